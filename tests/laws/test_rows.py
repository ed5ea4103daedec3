"""The law of recorded rows, and its blend with a copula."""

import numpy as np
import pytest
from pytest import approx

import simprobe
from histories import HIGHEST, frame, spikes
from simprobe.laws.rows import weights
from simprobe.model.belief import slots_of

ROWS = spikes(1500, groups=3, size=3, chance=0.08)


def law_of(rows, dependence="rows"):
    return simprobe.load(rows, dependence=dependence, **HIGHEST).law


def drawn(law, count):
    return law.planning_worlds(count).read_rows(np.arange(law.count))[0].T


def test_the_worlds_are_the_recorded_rows_in_equal_shares():
    rows = ROWS[:50]
    found, counts = np.unique(drawn(law := law_of(rows), 50_000), axis=0, return_counts=True)
    assert found.tolist() == np.unique(rows, axis=0).tolist()
    assert counts == approx(1000, abs=130)
    assert law.prior_means[0] == approx(rows.mean(axis=0))


def test_half_of_a_blends_worlds_are_recorded():
    worlds, recorded = drawn(law_of(ROWS, "blend"), 4000), set(map(tuple, ROWS))
    assert np.mean([tuple(world) in recorded for world in worlds]) == approx(0.5, abs=0.03)


def test_the_rows_may_be_of_any_one_quantity():
    keys = {"problem": "knapsack", "capacity": 200, "quantity": "size", "dependence": "rows"}
    law = simprobe.load(ROWS, **keys).law
    profits, sizes = law.planning_worlds(50).read_rows(np.arange(9))
    assert (profits == 1).all()
    assert set(map(tuple, sizes.T)) <= set(map(tuple, ROWS))
    assert law.prior().told({0: (1.0, 250.0)}).means()[0, :, 1] == approx(
        [1, ROWS[ROWS[:, 0] > 150, 1].mean()], rel=0.15
    )


@pytest.mark.parametrize("reading", [250.0, 1e9])
def test_a_spike_raises_its_own_group_and_no_other_even_if_never_seen(reading):
    means = law_of(ROWS).prior().told({0: reading}).means()[0, 0]
    spiking = ROWS[ROWS[:, 0] > 150].mean(axis=0)
    assert means[1:3] == approx(spiking[1:3], rel=0.12)
    assert means[3:] == approx(spiking[3:], rel=0.2)


def test_the_belief_never_rests_on_one_row():
    rows = np.random.default_rng(0).normal(size=(400, 12))
    law = law_of(rows)
    starts = weights.Starts(law.first_weights, np.zeros(1, np.int64))
    for row in (*rows[:20], np.full(12, 1e6)):
        slots = slots_of(dict(enumerate(row[:11])), 1)
        _, (own,) = next(weights.believed(*slots, starts, law.recorded))
        assert own.sum() == approx(1)
        assert 1 / (own**2).sum() > 20


@pytest.mark.slow
@pytest.mark.parametrize("dependence", ["rows", "blend"])
def test_a_beliefs_answers_agree_with_one_another(dependence):
    law = law_of(ROWS, dependence)
    belief = law.prior().told({3: 240.0, 7: 50.0})
    means, unread = belief.means()[0, 0], np.array([0, 4, 8])
    for most in (4, 1000):
        probe, values, probs = belief.branches(np.zeros(3, np.int64), unread, most)
        assert np.bincount(probe, probs) == approx(1)
        assert np.bincount(probe, probs * values[0]) == approx(means[unread], rel=0.01)
    assert belief.sample(4000)[0].mean(axis=1)[unread] == approx(means[unread], rel=0.03)
    assert belief.outlook().means[0, unread] == approx(means[unread], rel=0.01)
    given = law.given({3: 240.0, 7: 50.0}).prior_means[0]
    assert given[[3, 7, *unread]] == approx([240, 50, *means[unread]], rel=0.01)
    assert law.prior().told({7: 50.0, 3: 240.0}).means()[0, 0].tolist() == means.tolist()


def test_filled_gaps_keep_the_spikes_together():
    holed = np.where(np.random.default_rng(1).random(ROWS.shape) < 0.25, np.nan, ROWS)
    law = law_of(np.vstack((holed, np.full(9, np.nan))))
    filled, gaps = law.recorded.values, np.isnan(holed)
    assert filled[~gaps].tolist() == ROWS[~gaps].tolist()
    assert np.mean(filled[gaps & (ROWS > 150)] > 150) > 0.85
    assert np.mean(filled[gaps & (ROWS < 150)] > 150) < 0.01


def test_a_long_table_keeps_few_rows_and_its_rare_spikes():
    rows = spikes(100_000, groups=2, size=2, chance=0.002)
    values, probs = (law := law_of(rows)).recorded[:2]
    assert len(values) <= 4100
    assert probs @ (values > 150) == approx((rows > 150).mean(axis=0), rel=0.03)
    assert law.prior_means[0] == approx(rows.mean(axis=0), rel=0.003)


def test_in_time_a_row_is_followed_by_the_recorded_one_or_by_one_of_its_hour():
    rng, hours = np.random.default_rng(0), np.arange(720)
    slow = np.repeat(rng.normal(size=(72, 2)), 10, axis=0) + rng.normal(0, 0.1, (720, 2))
    rows = np.column_stack((slow, 10.0 * (hours % 24 < 6) + rng.normal(size=720)))
    scenario = simprobe.fit(frame(rows, "h"), drift=True, dependence="rows", **HIGHEST)
    law, keys = scenario.law, np.arange(4000, dtype=np.uint64)
    place = {tuple(row): number for number, row in enumerate(rows)}

    def recorded_at(time):
        worlds = law.drifted(keys, np.full(len(keys), time), scenario.drift_rates)
        return np.array([place[tuple(own)] for own in worlds.read_rows(np.arange(3))[0].T])

    follow = scenario.written["history"]["rows"]["follow"]
    assert follow > 0.5
    assert np.mean(recorded_at(15.0) == recorded_at(14.0) + 1) == approx(follow, abs=0.03)
    assert recorded_at(14.7).tolist() == recorded_at(14.0).tolist()
    for time in (3.0, 15.0):  # The table ends at midnight.
        believed = scenario.prior.after(np.array([time])).expected_values()[0, 2, 0]
        assert believed == approx(rows[recorded_at(time), 2].mean(), abs=0.2)
        assert believed == approx(10.0 * (time < 6), abs=0.7)
    after_low, after_high = (
        scenario.prior.told({0: value}).after(np.ones(1)).expected_values()[0, 0, 0]
        for value in (-1.5, 1.5)
    )
    assert 0.5 < after_high - after_low < follow * 3
