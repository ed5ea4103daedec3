"""The two engines agree, keep the rules, and hide what has not been paid for."""

import copy
import gc
import pickle
import types

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import coin, scenario
from brute_outliers import CLIENTS
from brute_preplanning import PREPLANNING
from builders import FirstAffordable, correlated
from cases import PROBING, SELECTION, rows, small
from simprobe import Buy, Commit, Probe, Simulation, Wait
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.playing import finish, play_stepwise
from simprobe.errors import Unsuitable
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model.law import Worlds
from simprobe.policies.catalogue import fitting
from simprobe.scenarios import catalogue


def timed(seed, problem=None):
    document = small(seed, problem, timing={"parallel": 1 + seed % 3, "latency": 0.3})
    document["timing"] |= {"delay_price": 0.2, "commit_latency": 0.7} if seed % 2 else {}
    for index, entry in enumerate(document.get("items") or document["edges"]):
        if index % 2:
            entry["latency"] = [0, 0.1, 2][(seed + index) % 3]
    return document


def entrants(source):
    loaded = simprobe.load(source)
    names = [*fitting(loaded.problem.name), "lookahead,exhaustive=false,effort=0.1"]
    for name in names + ["outlier,commit=paper", "outlier,augment=true"] * ("outlier" in names):
        try:
            yield Entrant(simprobe.make_policy(name), loaded)
        except Unsuitable:
            continue


def soft(seed, problem=None):
    return small(seed, problem, soft=True, budget=1.4)


SOURCES = [pytest.param(name, id=name) for name in catalogue()] + [
    pytest.param(make(seed, problem), id=f"{make.__name__}-{problem}-{seed}")
    for make in (correlated, timed, soft)
    for problem in PROBING
    for seed in range(3 if problem in SELECTION else 2)
    if make is not correlated or problem not in CLIENTS
]
SOURCES += [
    pytest.param(small(seed, problem, **keys), id=f"{problem}-{seed}")
    for problem in PREPLANNING
    for seed, keys in enumerate([{}, {}, {"budget": 1}, {"budget": 2, "price": 0.1}])
]


def check_both_engines_give_the_same_episodes(entrant):
    count = 25 if entrant.scenario.timing.rounds == 1 else 2
    score, spend, time = np.broadcast_arrays(*entrant.play(7, 1000, count))
    on_simpy = play_stepwise(entrant.scenario, entrant.policy, 7, 1000, count)
    assert np.array_equal(on_simpy, (score, spend, time)), entrant.name
    for offset in range(min(count, 10)):
        stepped = Simulation(entrant.scenario, 7, 1000 + offset)
        while not stepped.done:
            stepped.step(entrant.policy.act(stepped.view))
        played = (score[offset], spend[offset], time[offset])
        assert (stepped.score, stepped.spend, stepped.time) == played, entrant.name


def check_changing_unrevealed_values_changes_no_action(entrant):
    for episode in range(0 if entrant.scenario.timing.drift else 3):
        first = finish(Simulation(entrant.scenario, 0, episode), entrant.policy)
        probed = [event.item for event in first.events if event.kind == "probe"]
        second = Simulation(entrant.scenario, 0, episode)

        def true_values(simulation):
            world = simulation.block.worlds_at(simulation.block.all, np.zeros(1))
            return world.read_rows(np.arange(len(simulation.scenario.items)))

        values = true_values(Simulation(entrant.scenario, 1, episode))
        values += entrant.scenario.problem.name not in (*CLIENTS, *PREPLANNING)
        values[:, probed] = true_values(first)[:, probed]
        second.block.values = values
        # In preplanning the world is revealed after the commit.
        end = 1 + [event.kind for event in first.events].index("commit")
        assert finish(second, entrant.policy).events[:end] == first.events[:end], entrant.name


@pytest.mark.slow
@pytest.mark.parametrize("source", SOURCES)
def test_the_engines_agree_and_hide_what_is_unrevealed(source):
    for entrant in entrants(source):  # Planning is the slow part, so the checks share it.
        check_both_engines_give_the_same_episodes(entrant)
        check_changing_unrevealed_values_changes_no_action(entrant)


def test_no_reference_leads_from_a_view_to_the_world():
    simulation = Simulation(simprobe.load(correlated(1)))
    frontier, visited = [simulation.step(Probe(simulation.view.affordable[0]))], set()
    while frontier:
        node = frontier.pop()
        assert not isinstance(node, Worlds | Simulation | DrawnBlock)
        if id(node) not in visited and not isinstance(node, type | types.ModuleType):
            visited.add(id(node))
            frontier += gc.get_referents(node)
    assert len(visited) > 20


def test_a_policy_cannot_enlarge_its_budget_by_editing_what_it_sees():
    simulation = Simulation(simprobe.load("routes", budget=1))
    view = simulation.step(Probe(0))
    view.spent, view.pending = 0.0, ()
    with pytest.raises(simprobe.PolicyError, match="budget has 0 left"):
        simulation.step(Probe(1))
    with pytest.raises(AttributeError):
        view.scenario.budget = 9
    with pytest.raises(ValueError, match="read-only"):
        view.scenario.costs[1] = 0


def test_a_users_policy_meets_the_same_worlds_as_the_built_in_ones():
    # The best means are the first three routes.
    result = rows(
        simprobe.compare("routes", ["best-mean", FirstAffordable()], episodes=300, seed=4)
    )
    own, built_in = result["FirstAffordable"], result["best-mean"]
    assert (own["engine"], built_in["engine"]) == ("simpy", "fast")
    assert own["mean"] == built_in["mean"]
    assert own["behind"] == built_in["behind"] == {"mean": 0, "ci": [0, 0]}
    assert (own["time"], built_in["time"]) == (3, 1)


def test_a_users_random_choices_repeat():
    class Gambler(simprobe.Policy):
        def act(self, view):
            if view.affordable:
                return Probe(view.rng.choice(view.affordable))
            return Wait() if view.pending else Commit()

    first, second = (simprobe.compare("routes", [Gambler, "random"], episodes=1500) for _ in "ab")
    assert rows(first)["Gambler"]["mean"] == rows(second)["Gambler"]["mean"]
    assert rows(first)["Gambler"]["mean"] == approx(rows(first)["random"]["exact"], rel=0.05)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([Wait()], "never end"),
        ([Probe(0), Probe(0)], "still under way"),
        ([Probe(0), Wait(), Probe(0)], "already revealed"),
        ([Probe(0), Probe(1), Probe(2), Probe(3)], "budget has 0 left"),
        ([Probe(-1)], "numbered 0 to 9"),
        ([Probe(10)], "numbered 0 to 9"),
        ([Probe("fibre")], "index"),
        ([Probe(1.0)], "index"),
        ([Buy("bin")], "nothing to buy"),
        ([None], "an action is"),
        ([Commit(3)], "not revealed"),
        ([Commit(99)], "numbered 0 to 9"),
    ],
)
def test_an_illegal_action_names_the_policy_the_episode_and_the_action(actions, cause):
    class Faulty(simprobe.Policy):
        def plan(self, scenario):
            self.script = iter([Commit(), Commit(), *actions])

        def act(self, view):
            return next(self.script)

    with pytest.raises(simprobe.PolicyError, match=cause) as caught:
        simprobe.compare("routes", [Faulty()], episodes=5, backup=False)
    for part in ("'Faulty'", "episode 2", repr(actions[-1])):
        assert part in str(caught.value)


def test_a_failing_policy_is_named_with_its_line():
    class Broken(simprobe.Policy):
        def act(self, view):
            return 1 / 0

    with pytest.raises(simprobe.PolicyError, match=r"'Broken', episode 0: ZeroD.*test_engines.py"):
        simprobe.compare("routes", [Broken()], episodes=5)


def test_three_probes_of_a_tenth_fit_a_budget_of_three_tenths():
    document = scenario("min-element", [coin(0.5)] * 4, [0.1] * 4, budget=0.3, backup=False)
    for engine in ("fast", "simpy"):
        for name, row in rows(simprobe.compare(document, episodes=50, engine=engine)).items():
            assert row["exact"] == (1 if name == "none" else approx(0.125))
            assert row["max_spend"] == (0 if name == "none" else approx(0.3))


@pytest.mark.parametrize(("lanes", "time"), [(None, 2.5), (1, 12.5), (2, 7.5), (5, 2.5)])
def test_probes_queue_for_lanes(lanes, time):
    timing = {"latency": 2.5, "parallel": lanes}
    result = simprobe.compare("routes", ["variance"], episodes=3, budget=5, timing=timing)
    assert result.rows[0].time == time


def test_wait_returns_after_all_events_of_the_next_instant():
    latencies = {f"items.x{i}.latency": t for i, t in ((1, 3), (2, 1), (3, 1), (4, 0))}
    loaded = simprobe.load(scenario("min-element", [1, 2, 3, 4]), set=latencies)
    simulation = Simulation(loaded)
    for item in range(4):
        view = simulation.step(Probe(item))
    assert (view.revealed, view.pending, view.affordable) == ({}, (0, 1, 2, 3), ())
    timeline = [(v.now, v.revealed) for v in (simulation.step(Wait()) for _ in range(2))]
    assert timeline == [(0, {3: 4}), (1, {3: 4, 1: 2, 2: 3})]
    simulation.step(Commit(2))
    assert (simulation.done, simulation.score, simulation.spend) == (True, 3, 4)
    with pytest.raises(simprobe.PolicyError, match="over"):
        simulation.step(Wait())


@pytest.mark.slow
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
@pytest.mark.parametrize("source", [timed(1), correlated(2), "routes"])
def test_a_copy_taken_in_flight_ends_as_the_original_does(clone, source):
    original = Simulation(simprobe.load(source, budget=20), seed=3, episode=9)
    for action in (Probe(0), Wait(), Probe(1)):
        original.step(action)
    twin = clone(original)
    assert twin.view.pending == (1,)
    finish(original, FirstAffordable())
    assert not twin.done
    assert finish(twin, FirstAffordable()).events == original.events
    assert twin.score == original.score


@pytest.mark.slow
def test_a_score_does_not_depend_on_the_block_around_it():
    for source in ("routes", correlated(3)):
        for entrant in entrants(source):
            whole = entrant.play(0, 0, 40_000).score
            assert np.array_equal(whole[39_990:], entrant.play(0, 39_990, 10).score)


@pytest.mark.parametrize("seed", range(40))
def test_a_long_run_of_a_fixed_plan_scores_as_short_ones_do(seed):
    player = Entrant(
        simprobe.make_policy(["none", "variance", "search"][seed % 3]), simprobe.load(small(seed))
    )
    short = [player.play(0, first, 5000).score for first in range(0, 20_000, 5000)]
    assert np.array_equal(player.play(0, 0, 20_000).score, np.concatenate(short))
