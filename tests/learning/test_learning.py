"""Agents, and the trained policies of format 1."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from pytest import approx

import simprobe
from cases import FIXTURES, needs_learn, rows
from simprobe.evaluation.planned_policy import Entrant
from simprobe.learning.first_network import forward, layout
from simprobe.learning.observations.flat import Observer
from simprobe.policies.learned.trained import Trained

TRAINED = FIXTURES / "format-1" / "policy.npz"
IDS = [name for name in gymnasium.registry if name.startswith("simprobe/")]


def random_weights(shape, seed=0):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(size=size) / 3 for name, size in layout(shape, 8).items()}


def test_an_agent_meets_what_the_environment_shows():
    def first_legal(observation, mask):
        shown.append(observation)
        return int(mask.argmax())

    shown, scores = [], []
    result = simprobe.compare("jobs", simprobe.Agent(first_legal, "mine"), episodes=5, seed=2)
    compared, shown, env = shown, [], gymnasium.make("simprobe/Jobs-v0")
    for episode in range(5):
        (observation, info), done = env.reset(seed=2, options={"episode": episode}), False
        while not done:
            observation, _, done, _, info = env.step(first_legal(observation, info["action_mask"]))
        scores.append(info["score"])
    assert np.array_equal(compared, shown)
    assert rows(result)["mine"]["mean"] == approx(np.mean(scores))


@pytest.mark.parametrize("source", ["routes", "backbone", "failover"])
def test_an_agent_that_ignores_masks_ends_its_episodes_and_is_reported(source):
    class Stubborn:
        def predict(self, observation):
            return np.array(1), None

    result = simprobe.compare(source, [Stubborn(), "none"], episodes=150)
    assert (rows(result)["Stubborn"]["illegal"], rows(result)["none"]["illegal"]) == (150, 0)
    assert "150 illegal moves" in str(result)


def test_an_agents_nonsense_is_an_error_that_names_it():
    with pytest.raises(simprobe.PolicyError, match=r"'<lambda>', episode 0: an action is a whole"):
        simprobe.compare("routes", lambda observation, mask: 0.5, episodes=1)


@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("routes", {"timing": {"parallel": 2, "delay_price": 0.5}}),
        ("fair-coins", {}),
        ("clients", {}),
        ("backbone", {"budget": 1}),
    ],
)
def test_a_trained_policy_scores_alike_on_both_engines(source, keys):
    scenario = simprobe.load(source, **keys)
    shape, spends = Observer(scenario).shape, 0
    for seed in range(6):
        policy = Trained(random_weights(shape, seed), scenario.problem.name, shape.detailed)
        fast, stepped = (Entrant(policy, scenario, one).play(0, 7, 30) for one in ("fast", "simpy"))
        assert np.array(fast) == approx(np.array(stepped), rel=1e-12)
        spends += fast.spend.sum()
    assert spends > 0


def test_the_network_treats_all_items_alike_and_ignores_padding():
    scenario = simprobe.load("routes")
    plain, view = Observer(scenario), simprobe.Simulation(scenario).view
    padded = Observer(scenario, room=Observer(simprobe.load("multi-homing", size=14)))
    backwards = simprobe.load(scenario, items=scenario.written["items"][::-1])
    weights = random_weights(plain.shape)
    logits = [
        forward(weights, one.of_view(view)[0][None], one.shape)[0]
        for one in (plain, padded, Observer(backwards))
    ]
    assert np.delete(logits[1], range(10, 14)) == approx(logits[0])
    assert [*logits[2][9::-1], *logits[2][10:]] == approx(logits[0], rel=1e-5)
    assert len(set(logits[0])) == 12


@pytest.mark.slow
def test_a_trained_file_runs_everywhere_without_torch(tmp_path):
    values = np.random.default_rng(0).random((40, 3))
    np.savetxt(tmp_path / "t.csv", values, header="a,b,c", comments="", delimiter=",")
    script = (
        "import sys\nsys.modules['torch'] = None\nfrom simprobe.cli.commands import app\n"
        "for command in ('compare multi-homing --episodes 50', 'run failover', 'backtest t.csv'):\n"
        f"    app([*command.split(), '--policy', {str(TRAINED)!r}], standalone_mode=False)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("batch engine", "commit", "replayed"))


def test_a_wrong_policy_file_exits_2_and_says_what_to_do(cli, tmp_path):
    arrays, raw = dict(np.load(TRAINED)), TRAINED.read_bytes()
    (tmp_path / "cut.npz").write_bytes(raw[: len(raw) // 2])
    np.savez(tmp_path / "pickled.npz", **arrays | {"about": np.array({}, object)})
    np.savez(tmp_path / "newer.npz", **arrays | {"format": 3})
    np.savez(tmp_path / "nan.npz", **arrays | {"policy/out": arrays["policy/out"] * np.nan})
    np.savez(tmp_path / "short.npz", **arrays | {"policy/out": arrays["policy/out"][1:]})
    for source, name, words in (
        ("routes", "cut.npz", "damaged"),
        ("routes", "pickled.npz", "train it again"),
        ("routes", "newer.npz", "upgrade"),
        ("routes", "nan.npz", "damaged"),
        ("routes", "short.npz", "train it again"),
        ("routes", "absent.npz", "no such file"),
        ("sensors", TRAINED, "trained for min-element, and this is max-element; train one"),
    ):
        outcome = cli("compare", source, "--policy", name)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err


@needs_learn
@pytest.mark.parametrize("name", IDS)
def test_stable_baselines_checker_has_no_warning(name):
    from stable_baselines3.common.env_checker import check_env

    env = gymnasium.make(name).unwrapped
    check_env(env)
    assert env.observation_space.dtype == np.float32


@pytest.mark.slow
@needs_learn
def test_maskable_ppo_runs_in_subprocesses_with_a_thousand_actions():
    script = (
        "import gymnasium, simprobe\nfrom sb3_contrib import MaskablePPO\n"
        "from stable_baselines3.common.vec_env import SubprocVecEnv\n"
        "keys = dict(scenario='multi-homing', size=1100, budget=3)\n"
        "make = lambda: gymnasium.make('simprobe/Routes-v0', **keys)\n"
        "make().reset()\n"
        "envs = SubprocVecEnv([make] * 2, 'fork')\n"
        "model = MaskablePPO('MlpPolicy', envs, n_steps=32, n_epochs=1).learn(128)\n"
        "envs.close()\n"
        "print(simprobe.compare(keys.pop('scenario'), model, episodes=5, **keys).rows[0].illegal)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0"
