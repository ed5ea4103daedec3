"""The policies over many rounds: schedules, pacing, the rivals, and how they rank."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import coin, scenario
from cases import mentions, planned, rows
from simprobe import Commit, Probe, Simulation, Wait
from simprobe.engine.drivers.playing import finish
from simprobe.policies.adaptive.lookahead.gain import Gain
from simprobe.policies.catalogue import RIVALS, fitting
from simprobe.policies.planning.sampled_worlds import drawn_worlds

DRIFTING = {"rounds": 12, "period": 2, "drift": 0.05}


def probes_by_round(policy, episode=0):
    found = [[] for _ in range(policy.scenario.timing.rounds)]
    for event in finish(Simulation(policy.scenario, 0, episode), policy).events:
        found[event.round] += [event.item] * (event.kind == "probe")
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sensor-field", "failover", "rush-hour"])
def test_search_and_lookahead_lead_on_the_built_in_deployments(name):
    extra = [] if name == "sensor-field" else [*fitting("min-element"), *RIVALS]
    result = simprobe.compare(name, extra or None, episodes=4000)
    sign, found = result.sign, {row.name: row for row in result.rows}
    assert result.engine == "fast"
    assert set(RIVALS) <= set(found)
    for other in ("random", "round-robin"):
        assert sign * found["search"].score.mean < sign * found[other].score.mean
    assert found["lookahead"].behind.mean == 0
    assert result.adaptivity_gap.over == "search"
    if name == "sensor-field":
        assert result.rows[1].behind.interval[0] > 0.5
        unpaced = found["random"].score.mean
        assert [one for one, row in found.items() if row.score.mean < unpaced] == [
            "smoothed",
            "none",
        ]
        assert mentions(result.verdict, "schedule ... search")


def test_the_rivals_are_defaults_only_over_rounds():
    assert not set(RIVALS) & set(rows(simprobe.compare("routes", episodes=5)))
    assert simprobe.plan("routes", "thompson").probe
    assert len(simprobe.Advisor("routes", "sticky")().probe) == 3


def test_search_follows_the_schedule_that_its_row_shows():
    policy = planned("search", "sensor-field")
    row = simprobe.compare(policy.scenario, [policy], episodes=2).to_dict()["policies"][0]
    for episode in range(3):
        played = probes_by_round(policy, episode)
        assert [[policy.scenario.names[i] for i in own] for own in played] == row["schedule"]
    assert max(Counter(name for own in row["schedule"] for name in own).values()) == 4


def test_search_reads_more_often_what_fades_sooner():
    document = scenario("max-element", [coin(0.1, 10)] * 6, budget=1)
    for item, rate in zip(document["items"], (0.3, 0.3, 0.005, 0.005, 0, 0), strict=True):
        item["drift"] = rate
    played = probes_by_round(planned("search", document, timing={"rounds": 60, "period": 1}))
    times = Counter(item for own in played for item in own)
    assert min(times[0], times[1]) > 3 * max(times[2], times[3])
    assert min(times[2], times[3]) > times[4] == times[5] == 1


def test_a_long_deployment_repeats_a_cycle_that_its_batteries_last():
    policy = planned("search", "multi-homing", battery=200, timing=DRIFTING | {"rounds": 1200})
    spends = np.array(list(map(len, probes_by_round(policy)))).reshape(4, -1).sum(axis=1)
    assert len(policy.planned.table) == 60
    assert spends == approx([800] * 4, rel=0.02)


@pytest.mark.parametrize(
    "name", ["best-mean", "variance", "knapsack-greedy", "mixed", "weitzman", "fixed-order"]
)
def test_the_batteries_are_paced_and_the_other_items_step_in(name):
    played = probes_by_round(planned(name, "sensor-field"))
    quarters = np.array(list(map(len, played))).reshape(4, -1).sum(axis=1)
    assert quarters.min() >= 9
    assert len({item for own in played for item in own}) >= 14


def test_it_plans_again_on_the_items_that_are_left():
    keys = {"size": 12, "budget": 3}
    first = simprobe.plan("multi-homing", "log-greedy", **keys).probe
    dear = {f"items.{name}.cost": 9 for name in first}
    second = simprobe.plan("multi-homing", "log-greedy", set=dear, **keys).probe
    policy = planned(
        "log-greedy", "multi-homing", battery=1, timing=DRIFTING | {"rounds": 4}, **keys
    )
    played = [{policy.scenario.names[item] for item in own} for own in probes_by_round(policy)]
    assert played[:2] == [set(first), set(second)]


def test_still_values_are_read_once_each():
    played = probes_by_round(planned("best-mean", "routes", timing={"rounds": 5}))
    assert played == [[0, 1, 2], *played[1:4], []]
    assert sorted(item for own in played for item in own) == list(range(10))


def test_round_robin_goes_round():
    played = probes_by_round(planned("round-robin", "routes", budget=2, timing=DRIFTING))
    assert played == [[2 * turn % 10, 2 * turn % 10 + 1] for turn in range(12)]


def test_sticky_watches_its_choice_and_the_stalest_of_the_others():
    policy = planned("sticky", "routes", budget=2, timing=DRIFTING)
    simulation = Simulation(policy.scenario)
    while not simulation.done:
        view = simulation.view
        chosen, other = policy.planned.next_wave(view.as_block)[:, 0]
        assert view.means[0, chosen] == view.means[0].min()
        ages = {item: view.ages.get(item, np.inf) for item in range(10) if item != chosen}
        assert ages[other] == max(ages.values())
        while simulation.round == view.round and not simulation.done:
            simulation.step(policy.act(simulation.view))


def test_ucb_ranks_by_its_index_of_the_readings_alone():
    timing = DRIFTING | {"rounds": 40}
    ample = {f"items.sensor{number}.battery": 99 for number in range(1, 6)}
    policy = planned(
        "ucb,memory=8,bonus=1", "sensor-field", size=5, budget=1, set=ample, timing=timing
    )
    events = finish(Simulation(policy.scenario), policy).events
    readings, count = (
        [event for event in events if event.kind == "reveal"],
        len(policy.scenario.items),
    )
    assert [event.item for event in readings[:count]] == list(range(count))
    for now in range(count, len(readings)):
        weights, totals = np.zeros((2, count))
        for event in readings[:now]:
            weights[event.item] += (weight := (7 / 8) ** (now - event.round))
            totals[event.item] += weight * event.value
        means = totals / weights
        bonus = np.abs(means - means.mean()).mean() * np.sqrt(np.log(2 + weights.sum()) / weights)
        assert readings[now].item == np.argmax(means + bonus)
    assert len(readings) == 40


def test_thompson_probes_an_item_as_often_as_it_is_the_best():
    document = scenario("max-element", [coin(0.3, 10), {"values": [4, 5], "probs": [0.5, 0.5]}])
    policy = planned("thompson,samples=1", document, budget=1, timing=DRIFTING)
    firsts = [policy.act(Simulation(policy.scenario, 0, one).view).item for one in range(1500)]
    assert np.mean(firsts) == approx(0.7, abs=0.035)


def correlated_normals(count, problem="max-element", **keys):
    items = [
        {"name": i, "value": {"dist": "norm", "loc": i / 5, "bins": 256}} for i in range(count)
    ]
    timing = {"rounds": 2, "period": 2, "drift": 0.2, "latency": 0}
    return simprobe.load(problem=problem, items=items, timing=timing, **keys)


def after_a_round(loaded):
    simulation = Simulation(loaded, 0, 2)
    for action in (Probe(1), Probe(3), Wait(), Commit()):
        view = simulation.step(action)
    return view


def test_thompsons_worlds_keep_the_beliefs_correlation():
    view = after_a_round(correlated_normals(4, correlation=0.3 * np.eye(4) + 0.7))
    worlds = drawn_worlds(view.as_block.joint_belief, np.array([5], np.uint64), 6000)[:, 0, 0]
    assert worlds.mean(axis=0) == approx(view.means[0], abs=0.05)
    assert np.cov(worlds.T) == approx(view.as_block.joint_belief.pasts.moments[0, :-1], abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"problem": "top-k", "k": 2}, {"backup": False}])
@pytest.mark.parametrize("link", [0, 0.6, -0.2])
def test_the_compiled_gains_are_those_of_deciding_every_branch(keys, link):
    loaded = correlated_normals(4, correlation=(1 - link) * np.eye(4) + link, **keys)
    view, found = after_a_round(loaded), []
    for has_formula in (True, False):
        gain, belief = Gain(loaded), view.as_block.joint_belief
        gain.has_formula = has_formula
        first, _ = gain.of(belief, np.array([[0, 1, 2, 3]]), 16)
        later, cases = gain.of(belief, np.array([[0, 1, 2]]), 16, np.array([[3]]), 48)
        found.append([*first[0], *cases.mean(later)[0]])
    assert found[0][:4] == approx([view.value_of(item) for item in range(4)], abs=0.025)
    assert found[0] == approx(found[1], abs=0.025)
    assert max(found[0]) > 0.1


def test_lookahead_pays_now_for_what_serves_later_rounds():
    # A probe gains 2.5 in a round and costs 2.8, but its reading lasts.
    document = scenario("max-element", [coin(0.5, 10), 5], price=2.8)
    timing = {"rounds": 10, "period": 1, "drift": 0.01}
    result = simprobe.compare(document, "lookahead,batch=1", episodes=2000, timing=timing)
    assert result.rows[0].gain.mean > 1.8


def long_run(count, **keys):
    value = {"dist": "expon", "scale": 10, "bins": 8}
    document = scenario("max-element", [value] * count, budget=1)
    policies = ["lookahead,batch=1", "search", "round-robin"]
    return rows(simprobe.compare(document, policies, episodes=100, **keys))


@pytest.mark.slow
def test_a_price_is_weighed_against_all_the_rounds_that_a_reading_serves():
    found = long_run(8, price=200, timing={"rounds": 1000})
    for name in ("lookahead,batch=1", "search"):
        assert found[name]["mean"] > found["round-robin"]["mean"] - 0.1 > 20


def test_a_schedule_has_the_time_to_read_many_still_values():
    policy = planned(
        "search", scenario("max-element", [coin(0.005)] * 200, budget=1), timing={"rounds": 900}
    )
    assert sum(map(len, probes_by_round(policy))) >= 199


def test_a_battery_too_small_for_every_cycle_still_lasts():
    timing = {"rounds": 4000, "period": 1, "drift": 0.001}
    document = scenario("max-element", [coin(0.2)] * 4, budget=1, battery=4, timing=timing)
    spends = np.array(list(map(len, probes_by_round(planned("search", document)))))
    assert spends[:1900].sum() <= 8 < 15 <= spends.sum()
