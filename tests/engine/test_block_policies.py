"""A user's `BlockPolicy`, against its single form, and wherever a policy can be used."""

import json
import subprocess
import sys

import numpy as np
import pytest
import simpy
from pytest import approx

import simprobe
from builders import in_random_time
from cases import PROBING, ROOT, rows
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.running import chunks

TABLE = ROOT / "examples" / "latency.csv"


class OneByOne(simprobe.Policy):
    def act(self, view):
        if view.pending:
            return simprobe.Wait()
        prices = view.scenario.price * view.scenario.costs
        gains = {
            item: view.value_of(item) - prices[item]
            for item in view.affordable
            if item not in view.attempts
        }
        best = max(gains, key=gains.get, default=None)
        return simprobe.Commit() if best is None or gains[best] <= 0 else simprobe.Probe(best)


class Together(simprobe.BlockPolicy):
    def act(self, views):
        gains = views.value_of() - views.scenario.price * views.scenario.costs
        gains = np.where(views.affordable & (views.attempts == 0), gains, 0)
        chosen = np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), views.commit)
        return np.where(views.pending.any(axis=1), views.wait, chosen)


SOURCES = ["routes", "jobs", "clients", "failover", "rush-hour"]
SOURCES += [in_random_time(seed, problem) for problem in PROBING[:5] for seed in range(2)]


@pytest.mark.parametrize("source", SOURCES)
def test_it_scores_as_its_single_form_in_every_episode_on_both_engines(source):
    scenario = simprobe.load(source)
    single, block = Entrant(OneByOne(), scenario), Entrant(Together(), scenario)
    stepped = Entrant(Together(), scenario, engine="simpy")
    assert [one.engine for one in (single, block, stepped)] == ["simpy", "fast", "simpy"]
    expected = single.play(1, 20, 8)
    assert np.array_equal(block.play(1, 20, 8), expected)
    assert np.array_equal(stepped.play(1, 20, 8), expected)


@pytest.mark.parametrize("source", ["failover", "sensor-field", "jobs"])
def test_views_have_the_members_of_each_episodes_view(source):
    scenario, seen = simprobe.load(source), {}

    def members(spent, remaining, now, round, elapsed, time_left, expected_score, *arrays):
        scalars = spent, remaining, now, round, elapsed, time_left, expected_score
        return np.concatenate([scalars, *(np.ravel(own).astype(float) for own in arrays)])

    def dense(by_item, missing):
        return [by_item.get(item, missing) for item in range(len(scenario.items))]

    scalars = "spent", "remaining", "now", "round", "elapsed", "time_left", "expected_score"

    class Single(simprobe.Policy):
        def act(self, view):
            unread = np.nan if scenario.law.width == 1 else (np.nan,) * scenario.law.width
            dicts = (view.revealed, unread), (view.ages, np.inf), (view.in_flight, np.nan)
            masks = (dense(dict.fromkeys(own, 1), 0) for own in (view.pending, view.affordable))
            arrays = view.batteries, view.means, view.belief(1).mean, view.rng.random()
            found = *(dense(*own) for own in dicts), dense(view.attempts, 0), *masks, *arrays
            self.steps.append(members(*(getattr(view, name) for name in scalars), *found))
            if len(view.attempts) < 2 and view.affordable:
                return simprobe.Probe(view.affordable[-1])
            return simprobe.Wait() if view.pending else simprobe.Commit()

    class Block(simprobe.BlockPolicy):
        def act(self, views):
            names = *scalars, "revealed", "ages", "in_flight", "attempts", "pending", "affordable"
            found = [getattr(views, name) for name in (*names, "batteries", "means")]
            found += [views.belief(1).mean, [rng.random() for rng in views.rng]]
            for episode, *own in zip(views.episodes, *found, strict=True):
                seen.setdefault(episode, []).append(members(*own))
            probing = (np.count_nonzero(views.attempts, axis=1) < 2) & views.affordable.any(axis=1)
            last = views.wait - 1 - views.affordable[:, ::-1].argmax(axis=1)
            idle = np.where(views.pending.any(axis=1), views.wait, views.commit)
            return np.where(probing, last, idle)

    Entrant(Block(), scenario).play(0, 5, 3)
    assert sorted(seen) == [5, 6, 7]
    for episode, steps in seen.items():
        (single := Single()).steps = []
        Entrant(single, scenario).play(0, int(episode), 1)
        assert np.array(steps) == approx(np.array(single.steps), nan_ok=True)


def test_it_runs_wherever_a_policy_does(monkeypatch):
    monkeypatch.setattr(chunks, "default_episodes", lambda players: 4)  # For the predictions.

    def replayed(policy):
        result = simprobe.backtest(TABLE, [policy], budget=2, train=0.95, dependence="independent")
        return result.rows[0].score

    for use in (
        lambda policy: simprobe.plan("routes", policy, seen={"fibre": 40}).probe,
        lambda policy: simprobe.Advisor("routes", policy)({"fibre": 40}),
        lambda policy: simprobe.Controller("sensor-field", policy).ask().probe,
        lambda policy: replayed(policy),
    ):
        assert use(Together()) == use(OneByOne())
    scores = []
    for policy in (Together(), OneByOne()):
        env = simpy.Environment()
        simulation = simprobe.Simulation(simprobe.load("failover"), env=env)
        scores.append(env.run(env.process(simulation.process(policy))))
    assert scores[0] == scores[1]


def test_a_row_of_actions_sends_a_wave_and_goods_are_numbered_as_in_the_environments():
    class FirstThree(simprobe.BlockPolicy):
        def act(self, views):
            opening, ending = [0, 1, 2, views.wait], [-1, -1, -1, views.commit]
            return np.where(views.spent[:, None] == 0, opening, ending)

    class FirstGood(simprobe.BlockPolicy):
        def act(self, views):
            return views.commit + (views.bought[:, 0] == 0)

    class SameGood(simprobe.Policy):
        def act(self, view):
            return simprobe.Commit([view.scenario.problem.goods.names[0]])

    for engine in ("auto", "simpy"):
        found = rows(
            simprobe.compare("routes", [FirstThree, "best-mean"], episodes=200, engine=engine)
        )
        assert [found["FirstThree"][key] for key in ("mean", "time")] == [
            found["best-mean"]["mean"],
            1,
        ]
        found = rows(
            simprobe.compare("backbone", [FirstGood, SameGood], episodes=50, engine=engine)
        )
        assert found["FirstGood"]["mean"] == found["SameGood"]["mean"]


@pytest.mark.parametrize("engine", ["auto", "simpy"])
@pytest.mark.parametrize(
    ("answer", "named"),
    [
        (lambda views: np.where(views.episodes == 2, 0, views.commit), ("episode 2", "Probe")),
        (
            lambda views: np.where(views.episodes == 2, views.wait, views.commit),
            ("episode 2", "Wait"),
        ),
        (lambda views: np.full(len(views), 12), ("0 to 11",)),
        (lambda views: np.full(len(views), -1), ("0 to 11",)),
        (lambda views: np.full(len(views), 11.0), ("whole number",)),
        (lambda views: [11] * (len(views) + 1), ("0 to 11",)),
        (lambda views: simprobe.Commit(), ("Commit",)),
        (lambda views: 1 / 0, ("ZeroDivisionError", "test_block_policies.py")),
    ],
)
def test_a_wrong_answer_names_the_policy_and_the_cause(answer, named, engine):
    class Faulty(simprobe.BlockPolicy):
        def act(self, views):
            return answer(views)

    with pytest.raises(simprobe.PolicyError) as caught:
        simprobe.compare("routes", [Faulty()], episodes=5, engine=engine)
    assert all(part in str(caught.value) for part in ("'Faulty'", *named))


def test_a_plan_is_not_changed_by_planning_the_same_policy_again():
    for name in ("search", "weitzman", "thompson"):
        policy = simprobe.make_policy(name)
        entrant = Entrant(policy, simprobe.load("routes"))
        before = entrant.play(0, 0, 50)
        policy.plan(simprobe.load("sensors", budget=1, timing={"rounds": 2, "period": 5}))
        assert all(map(np.array_equal, entrant.play(0, 0, 50), before))


MINE = """
import numpy as np
import simprobe

class Lazy(simprobe.BlockPolicy):
    def act(self, views):
        return np.full(len(views), views.commit)

def first_legal(observations, masks):
    return masks.argmax(axis=-1)

agent = simprobe.Agent(first_legal, batched=True)

class Mine(simprobe.Agent):
    def __init__(self):
        super().__init__(first_legal)
"""


@pytest.mark.slow
def test_the_command_line_takes_a_block_policy_and_an_agent_in_any_form(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    names = [f"mine.py:{name}" for name in ("Lazy", "agent", "Mine", "first_legal")]
    flags = [part for name in (*names, "none") for part in ("--policy", name)]
    command = [sys.executable, "-m", "simprobe", "compare", "routes", "--episodes", "40", "--json"]
    done = subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, check=True)
    found = {row["name"]: row for row in json.loads(done.stdout)["policies"]}
    assert [found[name]["engine"] for name in names] == ["fast", "fast", "simpy", "simpy"]
    assert found[names[0]]["mean"] == found["none"]["mean"]
    assert len({found[name]["mean"] for name in names[1:]}) == 1


@pytest.mark.parametrize("problem", ["min-element", "max-element", "top-k", "shortest-path"])
def test_the_formula_for_a_probes_value_equals_deciding_after_each_answer(problem, monkeypatch):
    found = []

    class Recording(Together):
        def act(self, views):
            found.append(views.snapshot())
            return np.where(views.status["steps"] > 3, views.commit, super().act(views))

    for seed in range(12):
        Entrant(Recording(), simprobe.load(in_random_time(seed, problem))).play(0, 0, 5)
    by_formula = [views.snapshot().value_of() for views in found]
    monkeypatch.setattr(type(found[0].scenario.problem), "contests", lambda self, belief: None)
    assert np.hstack([own.ravel() for own in by_formula]).max() > 0
    for views, values in zip(found, by_formula, strict=True):
        assert views.value_of() == approx(values, abs=1e-9)
