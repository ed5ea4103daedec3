"""The exact policies and the search, against brute force and the papers' values."""

import itertools

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute import Brute, coin, scenario
from builders import tightness
from cases import planned, rows, shortfall, small, walked


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 400, 100))
def test_optimal_and_best_fixed_equal_brute_force(first):
    for seed in range(first, first + 100):
        document = small(seed)
        brute, optimal = Brute(document), planned("optimal", document)
        assert optimal.exact == approx(brute.optimal(), abs=1e-9), seed
        assert walked(optimal, document)[0] == approx(brute.optimal(), abs=1e-9), seed
        best = planned("best-fixed", document)
        assert best.exact == approx(brute.best_fixed(), abs=1e-9), seed
        assert brute.fits(best.chosen)
        assert brute.fixed(best.chosen.tolist()) == approx(best.exact, abs=1e-9), seed


@pytest.mark.slow
def test_search_is_within_half_a_percent_of_the_best_fixed_plan():
    gaps = []
    for seed in range(300):
        document = small(seed)
        brute, search = Brute(document), planned("search", document)
        assert brute.fits(search.chosen)
        assert search.exact == approx(brute.fixed(search.chosen.tolist()), abs=1e-9)
        gaps.append(shortfall(document, search.exact, brute.best_fixed()))
    assert np.mean(gaps) < 0.005
    assert max(gaps) < 0.05


def test_exact_value_of_random_is_the_mean_over_all_orders():
    for seed in range(25):
        document = small(seed)
        brute = Brute(document)
        sets = []
        for order in itertools.permutations(range(brute.n)):
            chosen = []
            for item in order:
                chosen += [item] if brute.fits([*chosen, item]) else []
            sets.append(tuple(sorted(chosen)))
        scores = {chosen: brute.fixed(chosen) for chosen in set(sets)}
        assert planned("random", document).exact == approx(np.mean([scores[s] for s in sets]))


def test_b1_a_coin_has_mean_one_half():
    document = scenario("min-element", [coin(0.5)], budget=1, backup=False)
    assert planned("log-greedy", document).exact == 0.5
    assert planned("none", document).exact == 1


@pytest.mark.parametrize("problem", ["min-element", "max-element"])
@pytest.mark.parametrize("name", ["best-mean", "best-fixed", "optimal"])
def test_b2_a_rare_huge_value_keeps_its_weight(problem, name):
    rare = {"values": [0, 1e20], "probs": [1, 1e-20]}
    assert planned(name, scenario(problem, [rare], budget=1, backup=False)).exact == approx(1)


def test_b2_rare_values_add_up_in_a_maximum_and_the_row_warns():
    rare = {"values": [0, 1e20], "probs": [1, 1e-20]}
    document = scenario("max-element", [rare] * 3, budget=2, backup=False)
    result = simprobe.compare(document, ["none", "search", "optimal"], episodes=1000)
    assert [rows(result)[name]["exact"] for name in ("search", "optimal")] == approx([2, 2])
    assert "rare values" in rows(result)["search"]["notes"][0]
    assert result.verdict.startswith("Probe")


@pytest.mark.parametrize("name", ["log-greedy", "search", "best-fixed", "optimal"])
@pytest.mark.parametrize(("budget", "value"), [(4, 0.0625), (8, 0.025), (100, 0.025)])
def test_b3_greedy_neither_loops_nor_overshoots(name, budget, value):
    coins = [coin(0.4), *[coin(0.5)] * 4]
    document = scenario("min-element", coins, [4, 1, 1, 1, 1], budget=budget, backup=False)
    assert walked(planned(name, document), document)[0] == approx(value)


@pytest.mark.parametrize("name", ["log-greedy", "search", "best-fixed", "optimal"])
def test_b7_the_backup_is_held_in_reserve(name):
    document = scenario("min-element", [coin(0.5, 10), 4], budget=1)
    assert planned(name, document).exact == 2
    assert planned(name, document, backup=False).exact == 4


@pytest.mark.parametrize(
    ("problem", "p", "one", "all_three"),
    [("max-element", 0.1, 0.1, 0.271), ("min-element", 0.5, 0.5, 0.125)],
)
def test_three_coins(problem, p, one, all_three):
    document = scenario(problem, [coin(p)] * 3, backup=False)
    for name in ("search", "best-fixed", "optimal", "random"):
        assert planned(name, document, budget=1).exact == approx(one)
        assert planned(name, document, budget=3).exact == approx(all_three)


ONE_OR_TWO = {"values": [1, 2], "probs": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("problem", "values", "by_means", "best"),
    [
        ("max-element", [ONE_OR_TWO, coin(0.5), coin(0.2, 2)], 1.5, 1.6),
        ("min-element", [coin(0.5), ONE_OR_TWO, coin(0.8, 2)], 0.5, 0.4),
    ],
)
def test_the_best_means_are_not_the_best_probes(problem, values, by_means, best):
    document = scenario(problem, values, budget=2, backup=False)
    for name in ("best-mean", "entropy"):
        assert planned(name, document).exact == approx(by_means)
    for name in ("search", "best-fixed", "optimal"):
        assert planned(name, document).exact == approx(best)
    assert planned("search", document).chosen.tolist() == [0, 2]


@pytest.mark.parametrize(("size", "optimum", "needed"), [(5, 22.734314, 4), (8, 34.734314, 7)])
def test_plain_greedy_needs_many_probes_on_the_tightness_instance(size, optimum, needed):
    document = tightness(size)
    for name in ("best-fixed", "search", "log-greedy"):
        assert planned(name, document).exact == approx(optimum, abs=1e-6)
    plain = planned("log-greedy,seeds=0", document, budget=needed)
    assert plain.chosen[:2].tolist() == [size - 1, size - 2]
    assert plain.exact <= optimum < planned("log-greedy,seeds=0", document, budget=needed - 1).exact
    assert np.isfinite(rows(simprobe.compare(document, episodes=500))["none"]["behind"]["ci"]).all()


def wide(n, values, seed=0):
    rng = np.random.default_rng(seed)
    items = [
        {"values": rng.uniform(0, 100, values), "probs": rng.dirichlet(np.ones(values))}
        for _ in range(n)
    ]
    return scenario("min-element", items, budget=8)


@pytest.mark.slow
def test_optimal_solves_twenty_items_with_eight_probes():
    result = rows(simprobe.compare(wide(20, 8), ["optimal", "search"], episodes=200_000))
    low, high = result["optimal"]["ci"]
    assert result["optimal"]["exact"] == approx((low + high) / 2, abs=high - low)
    assert result["optimal"]["exact"] < result["search"]["exact"]


def test_exact_policies_that_would_be_slow_are_skipped():
    result = simprobe.compare(wide(60, 8), ["optimal", "best-fixed", "search"], episodes=100)
    assert [name for name, _ in result.skipped] == ["optimal", "best-fixed"]
    assert result.reference.kind == "bound"
    assert result.reference.value < result.rows[0].exact


def test_many_items_with_few_probes_and_many_free_ones_are_still_exact():
    document = wide(90, 2) | {"budget": 1, "backup": False}
    assert planned("optimal", document).exact == approx(planned("best-fixed", document).exact)
    coins = scenario("min-element", [coin(0.9)] * 42, [0] * 40 + [1, 1], budget=1, backup=False)
    for name in ("optimal", "best-fixed"):
        assert planned(name, coins).exact == approx(0.9**41)
    assert planned("optimal", coins, set={"budget": float("inf")}).exact == approx(0.9**42)
