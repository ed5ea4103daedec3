"""Distributions, random streams and the joint laws, against formulas and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import simprobe
from brute import coin, scenario
from cases import rows
from simprobe.io.scenario_files.toml_writer import scenario_toml
from simprobe.model.distribution import Distribution
from simprobe.model.streams import Purpose, episode_keys, random_bits


def worlds(loaded, count, seed=0):
    keys = episode_keys(seed, Purpose.WORLD, 0, count)
    return loaded.law.worlds(keys).read_rows(np.arange(len(loaded.items)))[0]


def value_of(quantity, **keys):
    return simprobe.load(scenario("min-element", [quantity], **keys)).items[0]["value"]


def expected_maximum(values, probs, copies):
    return (values * np.diff(np.cumsum(probs) ** copies, prepend=0)).sum()


def test_bits_are_those_of_splitmix64():
    # The generator's published first outputs for the seed 1234567.
    outputs = [int(random_bits(np.uint64(1234567), counter)) for counter in range(3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_seeds_and_purposes_share_no_keys():
    keys = [episode_keys(seed, purpose, 0, 5000) for seed in (0, 1, 2**70) for purpose in Purpose]
    assert len(np.unique(keys)) == 5000 * len(keys)


@pytest.mark.parametrize("size", [2, 3, 7, 8, 33, 64])
def test_worlds_follow_the_probabilities_independently(size):
    probs = np.random.default_rng(size).dirichlet(np.full(size, 3.0))
    quantity = {"values": list(range(size)), "probs": probs}
    drawn = worlds(simprobe.load(scenario("min-element", [quantity] * 2)), 200_000).astype(int)
    assert stats.chisquare(np.bincount(drawn[0]), probs * 200_000).pvalue > 1e-3
    assert abs(np.corrcoef(drawn)[0, 1]) < 0.01
    assert abs(np.corrcoef(drawn[0, 1:], drawn[1, :-1])[0, 1]) < 0.01


def test_sixty_four_values_are_kept_and_more_are_reduced():
    assert value_of({"samples": list(range(64))}, bins=8).values.tolist() == list(range(64))
    assert len(value_of({"samples": list(range(65))}, bins=8).values) == 8
    assert len(value_of({"samples": list(range(200)), "bins": 100}).values) == 100


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.floats(-1e9, 1e9), min_size=70, max_size=150), st.integers(3, 64))
def test_reduction_keeps_the_mean_and_both_ends(samples, bins):
    reduced = Distribution.of_samples(np.array(samples), bins)
    assert reduced.mean == approx(np.mean(samples), abs=1e-12 * np.abs(samples).max() + 1e-300)
    assert (reduced.values[0], reduced.values[-1]) == (min(samples), max(samples))
    assert (np.diff(reduced.values) > 0).all()


@pytest.mark.parametrize("copies", [4, 50])
def test_reduction_keeps_expected_extremes(copies):
    samples = np.sort(np.random.default_rng(0).lognormal(0, 1.5, 20_000))
    reduced, even = value_of({"samples": samples}), np.full(20_000, 1 / 20_000)
    for side in (1, -1):
        truth = expected_maximum(side * samples[::side], even, copies)
        own = expected_maximum(side * reduced.values[::side], reduced.probs[::side], copies)
        assert own == approx(truth, rel=0.005 if side > 0 else 0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"dist": "lognorm", "s": 0.5, "scale": 20},
        {"dist": "norm", "loc": -3, "scale": 2},
        {"dist": "uniform", "loc": 1e6, "scale": 1},
        {"dist": "pareto", "b": 1.1},
        {"dist": "beta", "a": 0.2, "b": 0.2},
        {"dist": "poisson", "mu": 3.5},
        {"dist": "poisson", "mu": 1e5},
        {"dist": "geom", "p": 0.01},
        {"dist": "binom", "n": 10, "p": 0.3},
        {"dist": "randint", "low": -5, "high": 500},
    ],
    ids=str,
)
def test_scipy_distributions_keep_their_mean_and_shape(keys):
    frozen = getattr(stats, keys["dist"])(**{k: v for k, v in keys.items() if k != "dist"})
    made = value_of(keys)
    assert len(made.values) <= 64
    assert made.mean == approx(frozen.mean(), rel=1e-9)
    assert np.array_equal(made.values, value_of(frozen).values)
    if np.isfinite(frozen.var()):
        assert made.std == approx(frozen.std(), rel=0.005)


def test_the_minimum_of_exponentials_has_its_closed_form():
    document = scenario("min-element", [stats.expon(scale=10)] * 8, backup=False)
    assert simprobe.plan(document, "best-mean").expected == approx(10 / 8, rel=0.01)


def test_sampling_functions_are_seeded_and_apart():
    document = scenario(
        "min-element", [lambda rng: rng.normal(5), lambda rng, n: rng.normal(5, 1, n)]
    )
    first, second = simprobe.load(document), simprobe.load(document)
    means = [item["value"].mean for item in first.items]
    assert means == [item["value"].mean for item in second.items]
    assert means == approx([5, 5], abs=0.05)
    assert means[0] != means[1]


@pytest.mark.parametrize("rho", [-1, -0.6, 0.8, 1])
def test_two_coins_agree_as_the_orthant_formula_says(rho):
    document = scenario("max-element", [coin(0.5)] * 2, correlation=[[1, rho], [rho, 1]])
    drawn = worlds(simprobe.load(document), 200_000)
    assert drawn.mean(axis=1) == approx([0.5, 0.5], abs=0.005)
    assert (drawn[0] * drawn[1]).mean() == approx(0.25 + np.arcsin(rho) / (2 * np.pi), abs=0.005)


def test_the_belief_about_a_normal_is_the_regression_line():
    items = [stats.norm(10, 2), stats.norm(0, 5), stats.norm(3, 1)]
    correlation = np.array([[1, 0.5, 0.7], [0.5, 1, -0.1], [0.7, -0.1, 1]])
    loaded = simprobe.load(scenario("max-element", items, correlation=correlation))
    seen = {0: loaded.items[0]["value"].values[45], 1: loaded.items[1]["value"].values[20]}
    scores = np.array([(seen[0] - 10) / 2, seen[1] / 5])
    slope = np.linalg.solve(correlation[:2, :2], correlation[:2, 2])
    known = loaded.law.prior().told(seen)
    mean, spread = 3 + slope @ scores, np.sqrt(1 - slope @ correlation[:2, 2])
    assert known.means()[0, 0, 2] == approx(mean, abs=0.01)
    assert known.spreads()[0, 0, 2] == approx(spread, abs=0.01)
    assert loaded.given(seen).items[2]["value"].mean == approx(mean, abs=0.01)
    backwards = loaded.law.prior().told(dict(reversed(seen.items())))
    assert np.array_equal(known.means(), backwards.means())


def test_the_belief_after_a_coin_uses_its_interval_not_its_score():
    correlation = [[1, 0.8], [0.8, 1]]
    loaded = simprobe.load(scenario("max-element", [coin(0.3), coin(0.6)], correlation=correlation))
    drawn = worlds(loaded, 400_000)
    cut = stats.norm.isf(0.3)
    for reading, interval in ((0.0, (-np.inf, cut)), (1.0, (cut, np.inf))):
        belief = loaded.law.prior().told({0: reading}).means()[0, 0, 1]
        mean, variance = stats.truncnorm(*interval).stats()
        matched = stats.norm(0.8 * mean, np.sqrt(0.36 + 0.64 * variance))
        assert belief == approx(matched.sf(stats.norm.isf(0.6)))
        # A coin is the worst case for matching two moments.
        assert belief == approx(drawn[1, drawn[0] == reading].mean(), abs=0.025)


def test_one_probe_of_opposite_coins_tells_which_to_take():
    document = scenario("max-element", [coin(0.5)] * 2, budget=1, correlation=[[1, -1], [-1, 1]])
    result = simprobe.compare(document, episodes=2000)
    assert rows(result)["search"]["mean"] == 1
    assert rows(result)["search"]["exact"] is None
    assert {"optimal", "best-fixed"} <= {name for name, _ in result.skipped}
    assert (result.reference.kind, result.reference.value) == ("bound", 1)


def test_search_avoids_probing_twins():
    values = [coin(0.5, 10), coin(0.5, 10), coin(0.5, 9)]
    twins = [[1, 0.99, 0], [0.99, 1, 0], [0, 0, 1]]
    document = scenario("max-element", values, budget=2, backup=False)
    assert simprobe.plan(document).probe == ["x1", "x2"]
    assert "x3" in simprobe.plan(document, correlation=twins).probe


def exponentials(count, **keys):
    return scenario("min-element", [{"dist": "expon"}] * count, backup=False, **keys)


@pytest.mark.parametrize("count", [25, 51, 200])
def test_the_minimum_of_many_exponentials_is_within_two_percent_by_default(count):
    one = simprobe.load(exponentials(count)).items[0]["value"]
    at_least = np.append(np.cumsum(one.probs[::-1])[::-1], 0.0) ** count
    assert one.values @ -np.diff(at_least) == approx(1 / count, rel=0.02)


def test_bins_grow_only_with_the_probes_and_a_written_scenario_keeps_its_own(tmp_path):
    def values(source, **keys):
        return simprobe.load(source, **keys).items[0]["value"].values.tolist()

    coarse, fine = values(exponentials(30), bins=64), values(exponentials(30))
    assert values(exponentials(30), budget=5) == coarse != fine
    for budget, other, kept in ((5, 30, coarse), (30, 5, fine)):
        text = scenario_toml(simprobe.load(exponentials(30), budget=budget))
        (path := tmp_path / "written.toml").write_text(text)
        assert values(path, budget=other) == kept
