"""`printed=true` against the papers' figures written out slowly, and each central step at work."""

import itertools
import math
import random

import pytest
from pytest import approx

import simprobe
from brute import coin, scenario, table
from builders import certain
from cases import FIXTURES, planned
from simprobe.errors import Unsuitable
from simprobe.policies.catalogue import POLICIES, RIVALS

CASES = FIXTURES / "cases"
UNPUBLISHED = {"none", "random", "best-mean", "variance", "entropy", "buy-expected"}
UNPUBLISHED |= {"fixed", "search", "lookahead", "best-fixed", "optimal", "smoothed", *RIVALS}


@pytest.mark.parametrize("name", sorted(set(POLICIES) - UNPUBLISHED))
def test_every_published_algorithm_takes_printed(name):
    assert simprobe.make_policy(f"{name},printed=true").options.printed
    assert not simprobe.make_policy(name).options.printed


@pytest.mark.parametrize(
    ("name", "switches", "source"),
    [
        ("log-greedy", "seeds=0", "greedy-trap"),
        ("knapsack-greedy", "seeds=0", "battery-sensors"),
        ("outlier", "commit=paper,improve=false", "clients"),
        ("outlier", "commit=paper", "query-queue"),
    ],
)
def test_it_implies_the_narrower_switches(name, switches, source):
    printed, narrower = (planned(f"{name},{own}", source) for own in ("printed=true", switches))
    assert (printed.chosen.tolist(), printed.exact) == (narrower.chosen.tolist(), narrower.exact)
    assert not printed.augmented


@pytest.mark.parametrize("policy", ["log-greedy,seeds=2", "outlier,improve=true"])
def test_a_switch_that_contradicts_it_is_refused(policy):
    with pytest.raises(simprobe.InputError, match="printed=true"):
        simprobe.make_policy(f"{policy},printed=true")


def many_scales(seed):
    rng, values = random.Random(seed), []
    for _ in range(12):
        weights = [rng.random() ** 3 + 0.001 for _ in range(4)]
        own = [10 ** rng.uniform(0, 5) for _ in weights]
        values.append({"values": own, "probs": [w / sum(weights) for w in weights]})
    costs = [rng.choice([1, 2, 3]) for _ in values]
    return scenario("min-element", values, costs, budget=5, backup=False)


def mean_minimum(document, chosen, cut=math.inf):
    tables = [table(item["value"]) for item in document["items"]]
    levels = sorted({0, *(min(value, cut) for own in tables for value, _ in own)})
    return sum(
        (high - low) * math.prod(sum(p for v, p in tables[i] if v > low) for i in chosen)
        for low, high in itertools.pairwise(levels)
    )


def figure_2(document, scale=math.log, cut=math.inf, start=()):
    costs, chosen = [item["cost"] for item in document["items"]], list(start)
    while True:
        left = document["budget"] - sum(costs[i] for i in chosen)
        now = mean_minimum(document, chosen, cut)
        after = {
            i: mean_minimum(document, [*chosen, i], cut)
            for i in range(len(costs))
            if i not in chosen and costs[i] <= left
        }
        if not after or min(after.values()) >= now * (1 - 1e-12):
            return chosen
        chosen.append(max(after, key=lambda i: (scale(now) - scale(after[i])) / costs[i]))


def figure_3(document):
    everything = range(len(document["items"]))
    cut, plans = min(mean_minimum(document, [i]) for i in everything) / 0.1, []
    while cut >= mean_minimum(document, everything):
        plans.append(figure_2(document, cut=cut))
        cut /= 2
    return min(plans, key=lambda plan: mean_minimum(document, plan))


def section_5(document, rounded=float):
    """The lowest z whose program is covered within the budget, and Figure 2 from that cover."""
    tables = [table(item["value"]) for item in document["items"]]
    costs, top = [item["cost"] for item in document["items"]], mean_minimum(document, [])
    levels = sorted({0, *(min(rounded(v), top) for own in tables for v, _ in own)})

    def supply(item, level):
        tail = sum(p for v, p in tables[item] if rounded(v) > level)
        return max(-math.log(tail), 0) if tail else math.inf

    def cover(z):
        unmet, chosen = {a: max(math.log(b - a) - z, 0) for a, b in itertools.pairwise(levels)}, []
        while sum(unmet.values()) > 1:
            left = document["budget"] - sum(costs[i] for i in chosen)
            fitting = (i for i, cost in enumerate(costs) if i not in chosen and cost <= left)
            met = {i: sum(min(supply(i, a), need) for a, need in unmet.items()) for i in fitting}
            if not any(met.values()):
                return None
            chosen.append(max(met, key=lambda i: met[i] / costs[i]))
            unmet = {a: max(need - supply(chosen[-1], a), 0) for a, need in unmet.items()}
        return chosen

    covers = (cover(math.log(top / 2**halvings)) for halvings in itertools.count())
    *_, start = itertools.takewhile(lambda own: own is not None, covers)
    return figure_2(document, start=start)


@pytest.mark.slow
def test_the_algorithms_for_the_minimum_are_those_of_the_paper():
    slow = {
        "log-greedy": figure_2,
        "naive-greedy": lambda document: figure_2(document, scale=float),
        "truncated-greedy": figure_3,
        "cip-greedy": section_5,
        "scaled-cip": lambda document: section_5(document, lambda v: 2 ** math.ceil(math.log2(v))),
    }
    values = {name: [] for name in slow}
    for seed in range(20):
        document = many_scales(seed)
        for name, figure in slow.items():
            values[name].append(mean_minimum(document, figure(document)))
            assert planned(f"{name},printed=true", document).exact == approx(values[name][-1])
    for one, other in itertools.combinations(values.values(), 2):
        assert one != approx(other, rel=0.05)  # So none of them could stand for another.


@pytest.mark.parametrize("name", ["cip-greedy", "scaled-cip"])
def test_by_default_the_covers_of_every_level_are_tried(name):
    def value(policy):
        return planned(policy, "greedy-trap", size=6).exact

    assert 1000 * value(name) < min(value(f"{name},printed=true"), value("log-greedy,seeds=0"))


def test_rounding_to_powers_of_two_keeps_the_program_small():
    rng = random.Random(0)
    values = [{"samples": [rng.uniform(1, 1000) for _ in range(40)]} for _ in range(500)]
    document = scenario("min-element", values, budget=12, backup=False)
    with pytest.raises(Unsuitable, match="too large"):
        planned("cip-greedy,printed=true", document)
    guess = planned("best-mean", document).exact
    assert planned("scaled-cip,printed=true", document).exact < guess


def test_figure_4_counts_what_an_item_adds_to_the_others():
    """Two sure profits of 10 exclude each other. The best second probe is a poorer long shot."""
    document = certain([10, 10, coin(0.1, 60)], [1, 1, 1], 1, budget=2, backup=False)
    for name in ("knapsack-greedy", "heavy-tail", "mixed"):
        assert planned(f"{name},printed=true", document).exact == approx(0.1 * 60 + 0.9 * 10)


def test_heavy_tail_has_the_best_single_item_where_the_ratio_greedy_fails():
    document = certain([2, 100], [1, 1], 4, budget=100, backup=False)
    document["items"][1]["cost"] = 100
    assert planned("knapsack-greedy,printed=true", document).exact == 2
    assert planned("heavy-tail,printed=true", document).exact == 100


@pytest.mark.parametrize("chance", [1e-3, 1e-4, 1e-5, 1e-7])
@pytest.mark.parametrize("options", ["", ",printed=true", ",samples=100"])
def test_heavy_tails_cut_is_within_sight_of_its_samples(chance, options):
    values = [coin(chance, 1 / chance)] * 20 + [1.01] * 30
    policy = planned(
        "heavy-tail" + options, scenario("max-element", values, budget=20), backup=False
    )
    all_lotteries = (1 - (1 - chance) ** 20) / chance
    one_sure = (1 - (1 - chance) ** 19) / chance + 1.01 * (1 - chance) ** 19
    assert policy.exact in (approx(all_lotteries), approx(one_sure))
    assert not policy.notes


def test_heavy_tail_takes_more_samples_where_profits_above_the_cut_come_together():
    document = scenario("max-element", [coin(0.004, 250)] * 100 + [1.01] * 100, budget=100)
    assert not planned("heavy-tail", document, backup=False).notes
    assert "too rare" in planned("heavy-tail,samples=2048", document, backup=False).notes[0]


def test_heavy_tail_on_the_lotteries():
    assert planned("heavy-tail", CASES / "lotteries.toml").exact == approx(20, rel=1e-3)


def test_mixed_decides_on_the_means_where_probing_does_not_pay():
    document = scenario("max-element", [coin(0.5, 10), coin(1e-6, 1e6)], budget=2, price=4)
    assert planned("heavy-tail,printed=true", document).exact < 3
    assert planned("mixed,printed=true", document).exact == 5


def test_only_by_default_does_mixed_hold_a_backup_in_reserve():
    document = scenario("max-element", [coin(0.5, 10), 6], budget=1)
    assert planned("mixed,printed=true", document).exact == 6
    assert planned("mixed", document).exact == 8


def test_weitzman_tries_other_prices_only_by_default():
    names = "weitzman", "weitzman,printed=true"
    pairs = [[planned(name, many_scales(seed)).exact for name in names] for seed in range(10)]
    assert all(default <= printed for default, printed in pairs)
    assert any(default < 0.99 * printed for default, printed in pairs)


@pytest.mark.parametrize("assigned", [False, True])
def test_truncated_median_as_printed_opens_a_median(assigned):
    case = CASES / "median_not_centre.toml"
    assert planned("truncated-median,printed=true", case, assigned=assigned).exact == 98
    assert planned("truncated-median", case, assigned=assigned).exact == 50


@pytest.mark.parametrize("size", [1, 2, 7, 12])
def test_the_papers_examples_at_any_size(size):
    def value(name, source):
        return planned(name, source, size=size).exact

    assert value("best-fixed", "fair-coins") == approx(0.5**size)
    assert value("best-fixed", "rare-highs") == approx(1 - 0.9**size)
    assert value("none", "rare-delays") == approx((size + 1) / 2)
    assert value("outlier,printed=true", "rare-delays") == approx(1.5 - 1 / (2 * size))
    ratio = value("buy-expected", "mean-demand") / value("optimal", "mean-demand")
    assert ratio == approx((1 + size) ** 2 / (4 * size))


@pytest.mark.parametrize(("size", "optimum", "needed"), [(5, 22.734314, 4), (8, 34.734314, 7)])
def test_the_greedys_trap_at_any_size(size, optimum, needed):
    def greedy(budget):
        return planned("log-greedy,printed=true", "greedy-trap", size=size, budget=budget).exact

    assert planned("best-fixed", "greedy-trap", size=size).exact == approx(optimum, abs=1e-6)
    assert greedy(needed) <= optimum < greedy(needed - 1)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("fair-coins", 3),
        ("rare-highs", 3),
        ("rare-delays", 4),
        ("greedy-trap", 5),
        ("mean-demand", 4),
    ],
)
def test_each_examples_file_is_one_of_its_sizes(name, size):
    small, resized = simprobe.load(name), simprobe.load(name, size=size)
    assert small.budget == resized.budget
    for own, other in zip(small.law.outcomes, resized.law.outcomes, strict=True):
        assert own == approx(other, rel=1e-12, abs=0)


@pytest.mark.parametrize(("size", "words"), [(9, "at most 8"), (0, "at least 1"), (2.5, "whole")])
def test_a_size_that_cannot_be_had_is_a_clear_error(size, words):
    with pytest.raises(simprobe.InputError, match=f"greedy-trap: size.*{words}"):
        simprobe.load("greedy-trap", size=size)
