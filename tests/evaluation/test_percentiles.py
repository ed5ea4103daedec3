"""`p50`, `p95` and `p99`, against sorting every score."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from brute import scenario
from cases import rows
from simprobe.results.spread import Sketch

NAMES = ("p50", "p95", "p99")


def by_sorting(scores, sign):
    return sign * np.quantile(sign * np.asarray(scores), [0.5, 0.95, 0.99], method="inverted_cdf")


def tails(result):
    return {name: [row[key] for key in NAMES] for name, row in rows(result).items()}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [1, 2, 100, 2000, 200_000])
def test_a_sketch_is_exact_for_few_scores_and_within_its_error_for_many(size, sign):
    rng = np.random.default_rng(size)
    scores = rng.lognormal(sigma=8, size=size) * rng.choice([-1, 0, 1, 1], size)
    sketch = reduce(Sketch.merged, map(Sketch.of, np.array_split(scores, min(size, 7))))
    found = [sketch.exceeded(worse, sign) for worse in (50, 5, 1)]
    assert found == approx(by_sorting(scores, sign), rel=0 if size <= 2000 else 0.004, abs=0)
    assert sketch.counts.sum() == size


def test_a_sketch_of_ordinary_scores_stays_small():
    scores = np.random.default_rng(0).lognormal(size=1_000_000)
    assert len(Sketch.of(scores).values) < 4000


@pytest.mark.parametrize(
    ("problem", "expected"), [("min-element", [10, 20, 30]), ("max-element", [30, 20, 10])]
)
def test_they_lie_on_the_bad_side(problem, expected):
    value = {"values": expected, "probs": [0.9, 0.07, 0.03]}
    result = simprobe.compare(scenario(problem, [value], budget=0), "none", episodes=5000)
    assert tails(result) == {"none": expected}


@pytest.mark.parametrize(("source", "sign"), [("routes", 1), ("sensors", -1), ("backbone", 1)])
def test_they_are_those_of_the_episodes_scores(source, sign, tmp_path):
    path = tmp_path / "scores.csv"
    result = simprobe.compare(source, ["search", "none"], episodes=3001, scores=path)
    scores = pd.read_csv(path)
    assert tails(result) == {name: approx(by_sorting(scores[name], sign)) for name in rows(result)}


def test_over_rounds_they_are_of_single_rounds():
    """The mean of 50 fresh rounds is never far from 1."""
    document = scenario("min-element", [{"values": [0, 10], "probs": [0.9, 0.1]}], budget=0)
    timing = {"rounds": 50, "period": 1, "drift": 100}
    assert tails(simprobe.compare(document, "none", episodes=50, timing=timing)) == {
        "none": [0, 10, 10]
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "episodes"), [("routes", 1500), ("failover", 700), ("sensor-field", 40)]
)
def test_engines_threads_and_resuming_agree(source, episodes, tmp_path):
    def run(**keys):
        return tails(simprobe.compare(source, ["best-mean", "random"], episodes=episodes, **keys))

    simprobe.compare(source, ["best-mean", "random"], episodes=episodes // 2, out=tmp_path)
    alone = run(threads=1)
    assert run(threads=3) == run(out=tmp_path) == run(out=tmp_path) == alone
    assert run(engine="simpy") == {name: approx(own) for name, own in alone.items()}
    assert None not in alone["random"]


def test_expected_scores_give_none():
    result = simprobe.compare("routes", "search", episodes=200, reduce_variance=True)
    assert tails(result) == {"search": [None] * 3}
    assert "no percentiles" in " ".join(str(result).split())


def test_a_backtests_are_of_its_replayed_rows():
    values = np.random.default_rng(0).lognormal(size=(400, 1)) + np.array([0, 100])
    result = simprobe.backtest(values, "none", budget=1)
    assert tails(result) == {"none": approx(by_sorting(values[200:, 0], 1))}
