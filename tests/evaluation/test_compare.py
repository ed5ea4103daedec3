"""Statistics, ranking and advice."""

import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simprobe
from brute import Brute, coin, scenario
from cases import ADVISES_AGAINST, CANNOT_TELL, DATA, mentions, needs_data, rows, small
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.running.chunks import Job, silently, tally_of


@pytest.mark.parametrize("episodes", [2, 30, 5000])
def test_intervals_are_students(episodes):
    loaded = simprobe.load("sensors")
    result = simprobe.compare(loaded, ["search", "random"], episodes=episodes, seed=1).to_dict()
    best, other = result["policies"]
    scores = [
        Entrant(simprobe.make_policy(row["name"]), loaded).play(1, 0, episodes).score
        for row in (best, other)
    ]
    for values, interval in (
        (scores[1], other["ci"]),
        (scores[0] - scores[1], other["behind"]["ci"]),
    ):
        margin = stats.t.ppf(0.975, episodes - 1) * values.std(ddof=1) / episodes**0.5
        assert interval == approx([values.mean() - margin, values.mean() + margin])


@pytest.mark.slow
def test_intervals_cover_the_truth_nineteen_times_in_twenty():
    loaded = simprobe.load("routes")
    players = [Entrant(simprobe.make_policy(name), loaded) for name in ("search", "optimal")]
    truth, paired, single = players[0].exact - players[1].exact, [], []
    for seed in range(1000):
        tally = tally_of(Job(players, seed), 1000, 1, silently)
        difference, score = tally.difference(0, 1), tally.score[0].estimate()
        paired.append(abs(difference.mean - truth) <= difference.margin)
        single.append(abs(score.mean - players[0].exact) <= score.margin)
    assert 0.93 < np.mean(paired) < 0.97
    assert 0.93 < np.mean(single) < 0.97


@pytest.mark.slow
def test_means_agree_with_exact_values():
    for seed in range(12):
        for row in simprobe.compare(small(seed), episodes=20_000).rows:
            assert row.score.mean == approx(row.exact, abs=2.3 * row.score.margin + 1e-9)


def digits(result):
    return [{k: v for k, v in row.items() if "seconds" not in k} for row in rows(result).values()]


def test_threads_do_not_change_a_digit():
    one, two = (simprobe.compare("routes", episodes=150_000, threads=n) for n in (1, 3))
    assert digits(one) == digits(two)


def test_a_huge_offset_does_not_spoil_the_interval():
    margins = []
    for offset in (0, 1e12):
        quantity = {"values": [offset, offset + 1], "probs": [0.5, 0.5]}
        result = simprobe.compare(scenario("min-element", [quantity]), ["none"], episodes=10_000)
        margins.append(result.rows[0].score.margin)
    assert margins[1] == approx(margins[0], rel=1e-4)


def test_memory_does_not_grow_with_the_episodes():
    peaks = []
    for episodes in (1000, 400_000, 4_000_000):
        tracemalloc.start()
        simprobe.compare("routes", ["best-mean"], episodes=episodes, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_json_has_the_documented_keys_best_first():
    document = json.loads(json.dumps(simprobe.compare("sensors").to_dict(), allow_nan=False))
    header = {key: document[key] for key in ("format", "problem", "sense", "items", "engine")}
    assert header == {
        "format": 1,
        "problem": "max-element",
        "sense": "max",
        "items": 8,
        "engine": "fast",
    }
    assert document["reference"]["kind"] == "optimum"
    means = [row["mean"] for row in document["policies"]]
    assert means == sorted(means, reverse=True)
    for row in document["policies"]:
        assert row["behind"]["mean"] == approx(means[0] - row["mean"], abs=1e-9)
        assert row["gap"] >= 0
        assert row["spend"] <= row["max_spend"] + 1e-9 <= 4 + 1e-8


def test_rows_that_cannot_be_told_apart_share_a_rank():
    twins = scenario("min-element", [coin(0.5)] * 6, budget=2, backup=False)
    result = simprobe.compare(twins, ["random", "best-mean", "none"], episodes=5000)
    assert [row.rank for row in result.rows] == [1, 1, 3]
    assert str(result).count("1=") == 2


def test_the_verdict_says_what_to_probe_and_what_it_gains():
    document = scenario("min-element", [coin(0.5, 10), 4], budget=1)
    verdict = simprobe.compare(document, ["search"], episodes=100).verdict
    assert mentions(verdict, "x1 ... search ... expected ... 2 ... 4")
    assert simprobe.compare(document, price=3, episodes=100).verdict.startswith(ADVISES_AGAINST)


def test_a_gain_that_may_be_chance_is_no_advice_against_probing():
    table = np.array([[1, 9], [9, 1], [1, 9], [9, 1.0]])
    result = simprobe.backtest(table, ["search", "none"], train=0.75, budget=2, backup=False)
    assert result.verdict.startswith(CANNOT_TELL)


def test_one_episode_has_no_interval():
    result = simprobe.compare("routes", episodes=1)
    assert result.to_dict()["policies"][0]["ci"] is None
    assert "±" not in str(result).split("episode")[0]


def test_advice_after_a_reading_is_the_optimum_from_there():
    for seed in range(40):
        document = small(seed)
        brute = Brute(document)
        for item in brute.probes((None,) * brute.n)[:1]:
            reading = brute.outcomes[item][-1][0]
            seen = tuple(reading if i == item else None for i in range(brute.n))
            paid = brute.sign * brute.price * brute.costs[item]
            advice = simprobe.plan(document, "optimal", seen={f"x{item}": reading})
            assert advice.expected == approx(brute.onward(seen) + paid, abs=1e-9), seed
            assert f"x{item}" not in advice.probe
            idle = simprobe.plan(document, "none", seen={item: reading})
            assert idle.expected == approx(brute.decided(seen) + paid, abs=1e-9), seed


@pytest.mark.parametrize("backup", [True, False])
@pytest.mark.parametrize("name", ["none", "search", "optimal", "random"])
def test_a_reading_outside_the_listed_values_is_normal(name, backup):
    document = scenario("min-element", [coin(0.5), coin(0.5)], budget=1, backup=backup)
    low, high = (simprobe.plan(document, name, seen={"x1": value}) for value in (-3.5, 70))
    assert (low.probe, low.commit, low.expected) == ([], "x1", -3.5)
    assert (high.commit, high.expected) == (("x2", 0.5) if backup else ("x1", 70))


@pytest.mark.slow
@needs_data
def test_on_the_beijing_readings_the_copula_beats_assuming_independence():
    table = DATA / "sensors" / "beijing_pm25_wide.csv"
    policies = ["search", "random", "best-mean"]
    keys = {"problem": "max-element", "budget": 4, "backup": False}
    result = simprobe.compare(table, policies, episodes=20_000, **keys)
    assert result.rows[0].name == "search"
    assert result.rows[1].rank == 2
    assert result.reference.kind == "bound"
    # Fit on the first half of the year, and replay the complete rows of the second.
    earlier, later = np.array_split(np.genfromtxt(table, delimiter=",", skip_header=1)[:, 1:], 2)
    complete = later[~np.isnan(later).any(axis=1)]
    plans = (simprobe.plan(earlier, dependence=law, **keys) for law in ("auto", "independent"))
    fitted, naive = (complete[:, list(map(int, one.probe))].max(axis=1).mean() for one in plans)
    assert fitted > 165 > 125 > naive


@pytest.mark.slow
@needs_data
def test_the_seattle_routes_are_ranked_by_the_batch_engine():
    result = simprobe.compare(DATA / "latency" / "seattle_long.csv", budget=3, episodes=5000)
    assert (result.items, result.engine) == (40, "fast")
    assert all(result.reference.value <= row.score.mean for row in result.rows)
