"""What every family's belief must do, whether its values hold still or drift."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import scenario
from histories import HIGHEST, Known, frame
from simprobe.laws.withdrawn import Withdrawn

STILL = [(law, False) for law in ("independent", "copula", "rows", "blend")]
DRIFTING = [(law, True) for law in ("independent", "copula", "memory", "rows", "blend")]
ITEMS, EPISODES = 5, 3


@cache
def prior_of(dependence, drift):
    table = frame(Known("cyclic", ITEMS).rows(240), "h")
    return simprobe.fit(table, drift=drift, dependence=dependence, **HIGHEST).prior


def hearing(belief, items):
    """A block that has read `items[slot][episode]`, each in a world of its own."""
    items = np.array(items)
    values = belief.law.planning_worlds(len(belief)).read(items)
    return belief.hearing(items, values, np.zeros(items.shape))


def block(dependence, drift, episodes=EPISODES):
    return prior_of(dependence, drift).take(np.zeros(episodes, np.int64))


def assert_alike(one, other):
    assert one.expected_values() == approx(other.expected_values())
    assert one.trust_by_item() == approx(other.trust_by_item())
    assert one.outlook().means == approx(other.outlook().means)


@pytest.mark.parametrize("law", STILL + DRIFTING, ids=str)
def test_an_imagined_reading_counts_as_a_real_one(law):
    before = hearing(block(*law), [[0, 1, -1]]).after(np.full(EPISODES, 2.0))
    items = np.array([3, 2, 4])
    values = before.law.planning_worlds(EPISODES).read(items[None])
    real, later = hearing(before, [items]), np.ones(EPISODES)
    branched = before.branched(np.arange(EPISODES), items, values[:, 0])
    for imagined in (branched, before.plus(items[None], values)):
        # The copula sharpens the old readings of items 0 and 1 by its past alone.
        assert imagined.expected_values()[:, 2:] == approx(real.expected_values()[:, 2:])
        assert imagined.means()[:, :, 0] == approx(real.means()[:, :, 0])
        assert imagined.outlook().means == approx(real.outlook().means)
        assert_alike(imagined.after(later), real.after(later))


@pytest.mark.parametrize("law", STILL + DRIFTING, ids=str)
def test_replacing_changes_only_those_episodes(law):
    own, others = hearing(block(*law), [[0, 1, 2]]), hearing(block(*law, 2), [[3, 4], [1, -1]])
    for old, new in ((own, others), (hearing(own, [[3, 3, 3], [4, 4, 4]]), others)):
        replaced = old.replacing(np.array([0, 2]), new)
        assert_alike(replaced.take(np.array([0, 2])), new)
        assert_alike(replaced.take(np.array([1])), old.take(np.array([1])))


@pytest.mark.parametrize("law", STILL, ids=str)
def test_a_still_item_that_is_read_again_keeps_one_slot(law):
    prior = prior_of(*law)
    low, high = prior.law.ranges[:, 1, 0]
    twice = prior.told({1: low, 2: high}).told({1: high})
    assert sorted(twice.items[:, 0]) == [1, 2]
    assert_alike(twice, prior.told({1: high, 2: high}))
    assert twice.after(np.array([1e9])).readings(0) == approx({1: high, 2: high})
    assert twice.tracked() == []


@pytest.mark.parametrize("law", DRIFTING, ids=str)
def test_states_that_differ_only_in_time_are_told_apart(law):
    alike = hearing(block(*law, 1), [[0]]).take(np.zeros(3, np.int64))
    belief = alike.after(np.array([1e4, 2e4, 1e4]))  # By now the slots hold the same numbers.
    states, which = belief.in_item_order().distinct()
    assert (len(states), which[0]) == (2, which[2])
    assert_alike(states.take(which), belief)
    assert_alike(block(*law).tracking(iter(belief.tracked())), belief)


@pytest.mark.parametrize("law", STILL + DRIFTING, ids=str)
def test_a_withdrawn_item_tells_nothing_of_the_others_whatever_is_heard(law):
    whole, placeholders = block(*law), np.full((1, ITEMS), np.nan)
    placeholders[0, 4] = -1e6
    heard = hearing(Withdrawn(whole, placeholders), [[0, 1, 2]])
    assert (heard.expected_values()[0, 4] == -1e6).all()
    expected = hearing(whole, [[0, 1, 2]]).expected_values()[0, :4]
    assert heard.expected_values()[0, :4] == approx(expected)
    still = whole.law.belief(heard.items[:1], heard.values[:, :1]).expected_values()[0, :4]
    assert heard.holding(heard.items, heard.values).expected_values()[0, :4] == approx(still)


def test_a_large_block_of_rows_answers_as_each_episode_does_alone():
    episodes, rng = 700, np.random.default_rng(0)  # Their weights are found in several parts.
    belief = hearing(block("rows", False, episodes), rng.integers(-1, 3, (1, episodes)))
    asked, items = rng.integers(episodes, size=900), rng.integers(3, ITEMS, size=900)
    probe, values, probs = belief.branches(asked, items, 6)
    for j in range(0, 900, 45):
        alone = belief.take(asked[j : j + 1])
        own = alone.branches(np.zeros(1, np.int64), items[j : j + 1], 6)
        assert values[:, probe == j].tolist() == own.values.tolist()
        assert probs[probe == j].tolist() == own.probs.tolist()
        assert belief.means()[asked[j]].tolist() == alone.means()[0].tolist()


@pytest.mark.parametrize("age", [0.0, 1.0, 4.0])
def test_an_unread_items_spread_widens_as_its_neighbours_reading_ages(age):
    link, rate = 0.8, 0.25
    document = scenario("max-element", [{"dist": "norm"}] * 2, correlation=[[1, link], [link, 1]])
    prior = simprobe.load(document, bins=400, timing={"drift": rate}).prior
    belief = prior.told({0: 1.0}).after(np.array([age]))
    spread = math.sqrt(1 - (link * math.exp(-rate * age)) ** 2)
    assert belief.spreads()[0, 0, 1] == approx(spread, abs=0.002)


@pytest.mark.parametrize("lead", [0, 2])
@pytest.mark.parametrize("dependence", ["copula", "memory", "rows"])
def test_spreads_are_those_of_the_distributions_that_a_decision_meets(dependence, lead):
    table = frame(Known("cyclic", ITEMS).rows(240), "h")
    fitted = simprobe.fit(table, drift=True, dependence=dependence, **HIGHEST)
    prior = simprobe.load(fitted, timing={"commit_latency": lead}).prior
    belief = hearing(prior, [[0], [1]]).after(np.ones(1))
    assert belief.spreads()[0, 0, 2:] == approx([one.std for (one,) in belief.distributions(0)[2:]])


def test_a_drifting_blends_spread_counts_how_far_its_halves_disagree():
    belief = hearing(block("blend", True, 1), [[0], [1]]).after(np.ones(1))
    spreads = [one.std for (one,) in belief.distributions(0)[2:]]
    assert belief.spreads()[0, 0, 2:] == approx(spreads, rel=0.002)
