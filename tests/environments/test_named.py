"""`observation="dict"`, and the names of the flat observation's entries."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

import simprobe
from cases import needs_learn, small
from environment_cases import assert_alike, id_of, random_actions
from simprobe.learning.observations.distributions import LEVELS
from simprobe.problems import PROBLEMS

EVEN = np.full((10, 10), 0.5) + 0.5 * np.eye(10)


def make(source, **keys):
    return gymnasium.make(id_of(source), scenario=source, observation="dict", **keys).unwrapped


def column(env, observation, array, name):
    """With the squashing undone."""
    shown = observation[array][..., env.column_names[array].index(name)].astype(float)
    return shown / (1 - np.abs(shown))


def states(env, steps=25):
    rng, (observation, info) = np.random.default_rng(0), env.reset(seed=0)
    for _ in range(steps):
        yield observation
        action = random_actions(rng, info["action_mask"][None])[0]
        observation, _, ended, _, info = env.step(action)
        if ended:
            observation, info = env.reset()


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
def test_gymnasiums_checker_has_no_warning(problem):
    name = f"simprobe/{PROBLEMS[problem].family.title()}-v0"
    env = gymnasium.make(name, scenario=small(1, problem), observation="dict").unwrapped
    check_env(env)
    for observation in states(env, 10):
        assert observation in env.observation_space
        assert all(observation[k].shape[-1] == len(v) for k, v in env.column_names.items())
    assert (
        len(set(env.feature_names))
        == gymnasium.make(name, scenario=env.scenario).observation_space.shape[0]
    )


@pytest.mark.parametrize("name", ["road-grid", "commuters", "patrols", "fibre-rollout"])
def test_smaller_scenarios_are_padded(name):
    env, sizes = make(name, size=(3, 6), budget=2), set()
    for seed in range(6):
        observation, _ = env.reset(seed=seed)
        assert observation in env.observation_space
        sizes.add(count := len(env.scenario.items))
        assert observation["item_features"][:, 0].sum() == count
        assert not observation["item_features"][count:].any()
    assert len(sizes) > 1


def roads(*pairs):
    length = {"values": [1, 3], "probs": [0.5, 0.5]}
    edges = [{"from": u, "to": v, "length": length} for u, v in pairs]
    return {"problem": "shortest-path", "budget": 2, "source": "s", "sink": "t", "edges": edges}


def test_two_graphs_with_the_same_flat_observation_differ():
    apart = roads("sa", "at", "sb", "bt")
    joined = roads("sa", "at", "sa", "at")
    for place, edge in enumerate(joined["edges"]):
        edge["name"] = str(place)
    flat = [
        gymnasium.make("simprobe/Routes-v0", scenario=one).reset()[0] for one in (apart, joined)
    ]
    assert np.array_equal(*flat)
    one, other = (make(source).reset()[0] for source in (apart, joined))
    assert (one["edge_from"].tolist(), one["edge_to"].tolist()) == ([0, 1, 0, 3], [1, 2, 3, 2])
    assert (other["edge_from"].tolist(), other["edge_to"].tolist()) == ([0, 1, 0, 1], [1, 2, 1, 2])
    assert one["nodes"].tolist() == [[1, 1, 0], [1, 0, 0], [1, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("source", "one", "other", "array"),
    [
        ("failover", {}, {"timing.loss": 0.2}, "timing"),
        ("failover", {}, {"items.laser.loss": 0.2}, "timing"),
        ("failover", {}, {"timing.parallel": 2}, "episode"),
        ("failover", {}, {"timing.timeout": 90}, "episode"),
        ("sensor-field", {}, {"timing.drift": 0.004}, "timing"),
        ("routes", {}, {"timing.drift": 0.01}, "timing"),
        ("routes", {}, {"correlation": EVEN}, "correlation"),
        ("routes", {"correlation": EVEN}, {"correlation": EVEN**2}, "correlation"),
        ("routes", {}, {"backup": False}, "episode"),
        ("rush-hour", {}, {"timing.delay_price": 1}, "episode"),
        ("hot-spots", {}, {"k": 2}, "episode"),
        ("jobs", {}, {"capacity": 3}, "episode"),
        ("backbone", {}, {"root": "hub"}, "nodes"),
        ("backbone", {}, {"inflation": 5}, "episode"),
    ],
)
def test_what_differs_is_seen_in_the_same_spaces(source, one, other, array):
    envs = [make(source, set=keys) for keys in (one, other)]
    assert envs[0].observation_space == envs[1].observation_space
    assert not np.array_equal(*(env.reset(seed=0)[0][array] for env in envs))


def test_listed_scenarios_show_their_correlation():
    patterns = [{"prob": 0.5, "active": ["mine", "mill"]}, {"prob": 0.5, "active": ["dam"]}]
    items = [{"name": name} for name in ("mine", "mill", "dam", "port")]
    shown = make("backbone", items=items, scenarios=patterns).reset()[0]["correlation"]
    assert shown == approx(np.array([[1, 1, -1, 0], [1, 1, -1, 0], [-1, -1, 1, 0], [0, 0, 0, 1]]))


@pytest.mark.parametrize("source", ["failover", "sensor-field", "shared-backbones-15", "clients"])
def test_nothing_hidden_is_observed(source):
    env, before, after = make(source), set(), set()
    for seed in range(12):
        env.reset(seed=seed)
        before.add(b"".join(own.tobytes() for own in env.step(1)[0].values()))
        after.add(env.step(len(env.scenario.items))[0]["item_features"].tobytes())
    assert len(before) == 1 < len(after)


@pytest.mark.parametrize("source", ["routes", "sensor-field", "shared-backbones-15", "jobs"])
def test_the_quantiles_are_those_of_the_views_belief(source):
    env = make(source)
    quantity, units = env.scenario.problem.quantities[0].name, env.observer.units
    for observation in states(env):
        beliefs = [env.view.belief(item) for item in range(len(env.scenario.items))]
        for level in LEVELS:
            shown = column(env, observation, "quantiles", f"{quantity}.p{100 * level:.0f}")
            right = [one.values[np.cumsum(one.probs) >= level - 1e-9][0] for one in beliefs]
            assert units.centre[0] + units.scale[0] * shown == approx(right, rel=1e-4, abs=1e-3)
        shown = column(env, observation, "item_features", f"{quantity}.mean")
        right = [one.mean for one in beliefs]
        assert units.centre[0] + units.scale[0] * shown == approx(right, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("source", ["routes", "hot-spots", "detour", "daily-drive-24"])
def test_a_stake_is_what_a_probe_is_expected_to_gain(source):
    env, most = make(source), 0.0
    for observation in states(env, 12):
        shown = column(env, observation, "item_features", "stake") * env.observer.units.scale[0] / 8
        right = [env.view.value_of(item) for item in range(len(shown))]
        assert shown == approx(right, rel=1e-4, abs=1e-4)
        most = max(most, *right)
    assert most > 0


def test_a_knapsacks_item_breaks_even_at_the_profit_that_it_displaces():
    items = [{"name": str(p), "profit": p, "size": s} for p, s in ((12, 2), (9, 3), (8, 4), (1, 9))]
    scenario = simprobe.load(problem="knapsack", capacity=6, items=items)
    # Without the first, its two units of room would hold half of the third, and so on.
    assert scenario.problem.break_even(scenario.prior)[0] == approx([4, 6, 9 + 1 / 9, np.inf])


def test_positions_are_where_the_clients_are_believed_to_be():
    env = make("roaming-clients-14")
    names = env.scenario.problem.places.names
    for observation in states(env):
        for item, shown in enumerate(observation["positions"]):
            chances = dict(zip(*env.view.belief(item)[:2], strict=True))
            assert shown == approx([chances.get(name, 0.0) for name in names], abs=1e-6)
    spots = env.scenario.problem.places.coordinates
    gaps = np.linalg.norm(spots[:, None] - spots, axis=2)
    assert observation["distances"] == approx(gaps / (gaps + np.median(gaps[gaps > 0])), abs=1e-6)


def test_the_flat_entries_follow_the_manuals_formula():
    coins = [(0, 10), (4, 8), (20, 40)]
    items = [
        {"name": f"c{low}", "value": {"values": [low, high], "probs": [0.5, 0.5]}}
        for low, high in coins
    ]
    env = gymnasium.make("simprobe/Routes-v0", scenario={"problem": "min-element", "items": items})
    shown = dict(zip(env.unwrapped.feature_names, env.reset()[0], strict=True))
    centre, unit = 5, np.median([np.hypot(5, 0), np.hypot(2, 1), np.hypot(10, 25)])
    for name, value in (("c20.value.mean", 30), ("c4.value.lowest", 4), ("c0.value.highest", 10)):
        assert shown[f"items.{name}"] == approx((value - centre) / (unit + abs(value - centre)))
    assert shown["items.c4.value.prior_spread"] == approx(2 / (unit + 2))
    env.step(1)
    assert env.step(0)[0][env.unwrapped.feature_names.index("items.c4.state")] == -0.5


def test_a_wrong_form_and_a_huge_scenario_are_refused(monkeypatch):
    with pytest.raises(simprobe.InputError, match=r"unknown observation 'dictt'"):
        gymnasium.make("simprobe/Routes-v0", observation="dictt")
    monkeypatch.setattr("simprobe.learning.observations.named._MOST_NUMBERS", 99)
    with pytest.raises(simprobe.InputError, match="100 numbers; the most is 99"):
        make("routes")


@pytest.mark.slow
@needs_learn
@pytest.mark.parametrize("source", ["detour", "sensor-field", "jobs", "clients", "backbone"])
def test_maskable_ppo_trains_with_no_wrapper_and_then_plays(source):
    from sb3_contrib import MaskablePPO

    env = gymnasium.make(id_of(source), scenario=source, observation="dict")
    model = MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    agents = simprobe.Agent(model, "stepped"), simprobe.Agent(model, "batched", batched=True)
    one, other = simprobe.compare(source, agents, episodes=2).rows
    assert {one.engine, other.engine} == {"fast", "simpy"}
    assert (one.score.mean, one.illegal, other.illegal) == (approx(other.score.mean), 0, 0)


@pytest.mark.parametrize("problem", [name for name in PROBLEMS if name.startswith("preplan")])
def test_a_batch_shows_no_more_of_an_absent_item_than_its_view_does(problem):
    keys = {"scenario": small(1, problem), "observation": "dict", "budget": 3}
    batch, singles = (
        gymnasium.make_vec("simprobe/Preplan-v0", 12, mode, **keys) for mode in (None, "sync")
    )
    for envs in (batch, singles):
        envs.reset(seed=list(range(12)))
    wait = len(batch.unwrapped.scenario.items)
    for action in (0, wait, 1, wait):
        assert_alike(batch.step([action] * 12)[0], singles.step([action] * 12)[0])


def test_a_client_that_may_not_come_has_only_that_chance_to_be_anywhere():
    location = {"values": ["a", "b"], "probs": [0.25, 0.75]}
    scenario = {"problem": "preplan-facility", "inflation": 3, "opening": 2, "budget": 1}
    scenario["points"] = {"a": [0, 0], "b": [1, 0]}
    scenario["items"] = [{"name": "shop", "present": 0.6, "location": location}]
    env, seen = make(scenario), set()
    for seed in range(30):
        assert env.reset(seed=seed)[0]["positions"][0] == approx([0.15, 0.45])
        env.step(0)
        seen.add(tuple(env.step(1)[0]["positions"][0]))
    assert seen == {(0, 0), (1, 0), (0, 1)}


def test_under_a_law_with_memory_each_item_keeps_its_own_share_of_a_reading():
    value, persistence = {"values": [1, 3], "probs": [0.5, 0.5]}, np.array([0.95, 0.1])
    memory = {"persistence": persistence.tolist(), "shocks": np.diag(1 - persistence**2).tolist()}
    env = make(
        {
            "format": 2,
            "problem": "min-element",
            "budget": 2,
            "items": [{"name": name, "value": value} for name in "ab"],
            "timing": {"drift": 0.3, "rounds": 4, "period": 1, "latency": 0},
            "history": {"drift": 0.3, "memory": memory},
        }
    )
    assert column(env, env.reset(seed=0)[0], "timing", "drift") == approx(-np.log(persistence))
    for action in (0, 2, 1, 2, 3):
        observation = env.step(action)[0]
    assert observation["timing"][:, env.column_names["timing"].index("kept")] == approx(persistence)


def test_an_edge_that_no_path_can_use_is_shown_as_the_least_direct():
    env = gymnasium.make("simprobe/Routes-v0", scenario=roads("st", "sa", "at", "xy"))
    observation, _ = env.reset(seed=0)
    shown = dict(zip(env.unwrapped.feature_names, observation, strict=True))
    assert observation in env.observation_space
    directness = [shown[f"items.{name}.trait.directness"] for name in ("s-t", "s-a", "x-y")]
    assert directness[0] > directness[1] == directness[2]
