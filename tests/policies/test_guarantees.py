"""Each published guarantee, under its own conditions, against brute force."""

import itertools
import math
import random

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import simprobe
from brute import Brute, coin, scenario
from builders import certain, tightness
from cases import ELEMENT, noted, planned, rows, small, walked
from simprobe.notes import WEAK_GUARANTEE
from simprobe.problems.selection.picking import losses
from simprobe.solvers.selection.covering import greedy_cover
from simprobe.solvers.selection.reservation_values import reservation_values

EPSILON = 0.1
GAMMA = math.log(1 / math.log1p(EPSILON))


def needles(seed, problem="min-element"):
    """Two items that matter among many that do not, so that guessing fails."""
    rng = random.Random(seed)
    low, high = (rng.uniform(0.5, 2), rng.uniform(200, 400))
    if problem == "min-element":
        good = [{"values": [low, high], "probs": [p, 1 - p]} for p in (0.9, rng.uniform(0.7, 0.9))]
        poor = [{"values": [high / 2, high], "probs": [0.5, 0.5]}] * 30
    else:
        good = [{"values": [0, high], "probs": [p, 1 - p]} for p in (0.3, rng.uniform(0.2, 0.5))]
        poor = [{"values": [0, low], "probs": [0.5, 0.5]}] * 30
    values = good + poor
    rng.shuffle(values)
    return scenario(problem, values, budget=2, backup=False)


def best_of_two_probes(document):
    brute = Brute(document)
    return brute.best(brute.fixed([i, j]) for i in range(brute.n) for j in range(i))


def allowed_spend(name, document):
    """The theorem's spend, with the item that crosses the line."""
    brute = Brute(document)
    budget = brute.budget
    usable = [i for i in range(brute.n) if brute.costs[i] <= budget]
    values = sorted({0, *(v for outcomes in brute.outcomes for v, _ in outcomes)})
    least = sum(
        (b - a) * math.prod(sum(p for v, p in brute.outcomes[i] if v > a) for i in usable)
        for a, b in itertools.pairwise(values)
    )
    span = max(math.log(values[-1] / least), 1) if least else 700
    m = len(values)
    cover = 1 + math.log(m * (span + 3))
    factor = {
        "log-greedy": math.log(span) + GAMMA,
        "naive-greedy": span + math.log(1 / EPSILON),
        "cip-greedy": cover + math.log(math.log(2 * math.e * m)) + GAMMA,
        "scaled-cip": cover + math.log(math.log(4 * math.e * m)) + GAMMA,
        "truncated-greedy": 2 * GAMMA,
    }[name]
    return budget * factor + max((brute.costs[i] for i in usable), default=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["log-greedy", "naive-greedy", "cip-greedy", "scaled-cip"])
def test_augmented_greedies_come_within_epsilon_for_the_theorems_spend(name):
    cases = [(d, Brute(d).best_fixed()) for d in (small(s, "min-element", True) for s in range(60))]
    hard = [needles(seed) for seed in range(4)] + [tightness(5), tightness(8)]
    for document, best in cases + [(d, best_of_two_probes(d)) for d in hard]:
        policy = planned(f"{name},augment=true", document)
        assert not policy.notes
        assert policy.exact <= (1 + EPSILON) * best + 1e-12
        assert policy.scenario.costs[policy.chosen].sum() <= allowed_spend(name, document)
    for document in hard[:4]:
        budget = allowed_spend("log-greedy", document)
        for guess in ("none", "random"):
            score = simprobe.compare(document, guess, budget=budget, episodes=4000).rows[0].score
            assert score.mean - score.margin > (1 + 7 * EPSILON) * best_of_two_probes(document)


def test_truncated_greedy_on_log_concave_laws():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        laws = [stats.expon(0, rng.uniform(1, 3)), stats.uniform(rng.random(), 4)]
        laws += [stats.gamma(2, 0, rng.uniform(40, 90)) for _ in range(2)] * 12
        loaded = simprobe.load(scenario("min-element", laws, budget=2, backup=False))
        policy, best = (
            planned("truncated-greedy,augment=true", loaded),
            planned("best-fixed", loaded),
        )
        assert not policy.notes
        assert policy.exact <= (1 + 7 * EPSILON) * best.exact < planned("random", loaded).exact
        assert len(policy.chosen) <= 2 * 2 * GAMMA + 1
    for seed in range(30):
        rng = random.Random(seed)
        ranges = [range(start, start + rng.randint(2, 5)) for start in rng.choices(range(6), k=7)]
        laws = [{"values": list(own), "probs": [1 / len(own)] * len(own)} for own in ranges]
        document = scenario("min-element", laws, budget=rng.randint(1, 2), backup=False)
        policy = planned("truncated-greedy,augment=true", document)
        assert not policy.notes
        assert policy.exact <= (1 + 7 * EPSILON) * Brute(document).best_fixed()


@pytest.mark.parametrize(
    ("name", "values", "keys", "words"),
    [
        ("truncated-greedy", [stats.lognorm(1)] * 2, {}, "log-concave"),
        ("truncated-greedy", [coin(0.1, 100), coin(0.5)], {}, "log-concave"),
        ("log-greedy", [coin(0.5, -3), coin(0.5)], {}, "negative values"),
        ("scaled-cip", [coin(0.5, -3), coin(0.5)], {}, "negative values"),
        ("cip-greedy", [coin(0.5)] * 2, {"correlation": [[1, 0.5], [0.5, 1]]}, "correlated"),
        ("weitzman", [coin(0.5)] * 2, {"correlation": [[1, 0.5], [0.5, 1]]}, "correlated"),
        ("fixed-order", [coin(0.5)] * 2, {"correlation": [[1, 0.5], [0.5, 1]]}, "correlated"),
        ("knapsack-greedy", [coin(0.5, -3), coin(0.5)], {"problem": "max-element"}, "negative"),
    ],
)
def test_outside_its_conditions_an_algorithm_runs_and_says_so(name, values, keys, words):
    document = scenario("min-element", values, budget=1, backup=False) | keys
    result = simprobe.compare(document, name, episodes=100)
    assert result.rows[0].spend == 1
    assert words in noted(result.rows[0], WEAK_GUARANTEE)


def test_augmented_rows_are_marked_and_ranked_apart():
    result = simprobe.compare(
        "routes", ["log-greedy,augment=2", "none", "log-greedy"], episodes=999
    )
    assert [(row.name, row.apart) for row in result.rows] == [
        ("log-greedy", None),
        ("none", None),
        ("log-greedy,augment=2", "augmented"),
    ]
    assert 3 < result.rows[2].max_spend <= 6
    assert "augment" not in result.verdict
    stepped = simprobe.compare("routes", "log-greedy,augment=2", episodes=999, engine="simpy")
    assert stepped.rows[0].score == result.rows[2].score


def test_b6_the_cover_is_integral_and_within_its_bound():
    assert (
        1
        in greedy_cover(
            np.array([[99.0], [100]]) * 2, np.array([200.0]), np.array([1.0, 100]), np.inf
        )[0]
    )
    rng = np.random.default_rng(0)
    for _ in range(40):
        supply, costs = (
            rng.exponential(3, (12, 4)) * (rng.random((12, 4)) < 0.6),
            rng.uniform(1, 9, 12),
        )
        demand = supply.sum(axis=0) * rng.uniform(0.1, 0.6, 4)
        chosen, complete = greedy_cover(supply, demand, costs, np.inf)
        constraint = optimize.LinearConstraint(supply.T, demand)
        best = optimize.milp(costs, constraints=constraint, integrality=1, bounds=(0, 1)).fun
        assert complete
        assert np.maximum(demand - supply[chosen].sum(axis=0), 0).sum() <= 1
        assert costs[chosen].sum() <= (1 + math.log(demand.sum())) * best


GREEDY = (1 - 1 / math.e) / 2


@pytest.mark.parametrize("problem", ["knapsack", "top-k", "max-element"])
@pytest.mark.parametrize(
    ("name", "factor", "backup"),
    [
        ("knapsack-greedy", GREEDY, False),
        ("heavy-tail", GREEDY / 2, False),
        ("mixed", GREEDY / (2 + GREEDY), True),
    ],
)
def test_packing_guarantees(problem, name, factor, backup):
    ratios = []
    for seed in range(30):
        document = small(seed, problem, plain=True, backup=backup)
        brute, policy = Brute(document), planned(name, document)
        assert not policy.notes
        assert brute.fits(policy.chosen)
        ratios.append((brute.fixed(policy.chosen.tolist()) + 1e-9) / (brute.best_fixed() + 1e-9))
    assert min(ratios) >= factor
    assert np.mean(ratios) > 0.9  # The proved factors are loose enough to hide a fault.


@pytest.mark.parametrize("name", ["knapsack-greedy", "heavy-tail", "mixed"])
def test_packing_guarantees_where_guessing_fails(name):
    document = needles(0, "max-element")
    best = best_of_two_probes(document)
    assert planned(name, document).exact == approx(best)
    assert planned("random", document).exact < GREEDY / 2 * best


def test_mixed_keeps_its_guarantee_where_deciding_on_means_fails():
    lottery, steady = coin(0.02, 1000), {"values": [20, 22], "probs": [0.5, 0.5]}
    document = scenario("max-element", [lottery] * 12 + [steady] * 300, budget=12)
    best = 1000 * (1 - 0.98**12) + 21 * 0.98**12
    assert planned("mixed", document).exact == approx(best)
    for guess in ("none", "random"):
        assert simprobe.compare(document, guess).rows[0].score.mean < GREEDY / (2 + GREEDY) * best


@pytest.mark.parametrize("name", ["knapsack-greedy", "heavy-tail", "mixed", "search"])
@pytest.mark.parametrize(
    ("profits", "costs", "budget", "best"),
    [([2, 100], [1, 100], 100, 100), ([11, 10, 10, 10, 10], [4, 1, 1, 1, 1], 4, 40)],
    ids=["B4", "B5"],
)
def test_b4_b5_ratio_greedy_needs_partial_enumeration(name, profits, costs, budget, best):
    document = certain(profits, [1] * len(profits), 4, budget=budget, backup=False)
    for item, cost in zip(document["items"], costs, strict=True):
        item["cost"] = cost
    assert planned(name, document).exact == best
    assert planned("knapsack-greedy,seeds=0", document).exact == (2 if best == 100 else 40)


def test_heavy_tail_finds_profits_too_rare_to_sample():
    rare = {"values": [0, 1e13], "probs": [1 - 1e-12, 1e-12]}
    document = scenario("max-element", [1, 1, *[rare] * 3], budget=3, backup=False)
    assert planned("knapsack-greedy", document).exact == approx(1)
    assert planned("heavy-tail", document).exact == approx(30)


@pytest.mark.parametrize("name", ["knapsack-greedy", "heavy-tail", "mixed"])
def test_items_that_are_only_sampling_functions(name):
    profits = [lambda rng: rng.uniform(0, 1)] * 3 + [lambda rng: rng.exponential(5)]
    document = certain(profits, [1] * 4, 2, budget=1, backup=False)
    assert simprobe.plan(document, name).probe == ["3"]
    assert simprobe.plan(document, name).expected == approx(5, rel=0.03)


@pytest.mark.parametrize(
    "name",
    [
        "naive-greedy",
        "cip-greedy",
        "scaled-cip",
        "truncated-greedy",
        "weitzman",
        "fixed-order",
        "lookahead",
    ],
)
def test_b7_every_algorithm_holds_the_backup_in_reserve(name):
    assert planned(name, scenario("min-element", [coin(0.5, 10), 4], budget=1)).exact == 2


def test_weitzmans_worked_example():
    document = scenario("max-element", [coin(0.5, 10)] * 2, price=1)
    items = losses(simprobe.load(document).law, -1.0)
    assert reservation_values(items, np.ones(2)).tolist() == [-8, -8]
    assert planned("weitzman", document, backup=False).exact == approx(6)
    assert planned("weitzman", document).exact == planned("optimal", document).exact == approx(6.5)


def priced(seed, problem=None, **keys):
    document = small(seed, problem, **keys) | {"price": [0.2, 1, 3][seed % 3]}
    document.pop("budget", None)
    return document


@pytest.mark.slow
def test_weitzman_is_optimal_under_a_price():
    for seed in range(150):
        document = priced(seed, backup=False)
        policy, best = planned("weitzman", document), Brute(document).optimal()
        assert not policy.notes
        assert (policy.exact, walked(policy, document)[0]) == approx((best, best), abs=1e-9), seed


def test_weitzman_with_a_backup_gets_four_fifths():
    lotteries = scenario("max-element", [coin(0.1, 100)] * 5 + [coin(0.5)], [1] * 5 + [60], price=1)
    best = Brute(lotteries).optimal()
    assert max(planned(guess, lotteries).exact for guess in ("none", "random")) < 0.8 * best
    for document in [
        lotteries,
        *(priced(s, "max-element", plain=True, backup=True) for s in range(100)),
    ]:
        policy = planned("weitzman", document)
        assert not policy.notes
        assert policy.exact == approx(walked(policy, document)[0])
        assert policy.exact >= 0.8 * Brute(document).optimal()


@pytest.mark.slow
def test_fixed_order_lies_between_the_best_fixed_plan_and_the_optimum():
    for seed in range(150):
        document = small(seed)
        brute, policy = Brute(document), planned("fixed-order", document)
        assert not policy.notes
        assert policy.exact == approx(walked(policy, document)[0], abs=1e-9), seed
        low, own, high = (
            brute.sign * v for v in (brute.optimal(), policy.exact, brute.best_fixed())
        )
        assert low - 1e-9 <= own <= high + 1e-9, seed


@pytest.mark.slow
@pytest.mark.parametrize("problem", [*ELEMENT, "top-k"])
def test_b8_every_reference_is_a_computed_bound_that_holds(problem):
    tighter = 0
    for seed in range(120):
        document = small(seed, problem)
        brute, loaded = Brute(document), simprobe.load(document)
        references = loaded.problem.references(loaded)
        for reference in references:
            assert brute.sign * (brute.optimal() - reference.value) >= -1e-9, (seed, reference)
            if reference.kind == "optimum":
                assert reference.value == approx(brute.optimal(), abs=1e-9), seed
        if len(references) == 2:
            assert references[0].value == approx(
                Brute(document | {"price": 0}).fixed(range(brute.n))
            )
            tighter += brute.sign * (references[1].value - references[0].value) > 1e-6
    assert tighter >= 30


def test_b9_the_lagrangian_bound_is_exact_only_for_a_soft_budget():
    document = scenario("min-element", [coin(0.5)] * 2, budget=1.25, backup=False)
    hard = simprobe.load(document)
    assert hard.problem.references(hard)[1] == ("bound", approx(0.375), "Lagrangian relaxation")
    assert simprobe.compare(hard, "optimal", episodes=9).reference.value == approx(0.5)
    result = simprobe.compare(document, ["weitzman", "lookahead", "optimal"], soft=True)
    assert result.reference[:2] == ("optimum", approx(0.375))
    for row in rows(result).values():
        assert (row["exact"], row["max_spend"], row["apart"]) == (approx(0.375), 2, None)
        assert (row["mean"], row["spend"]) == approx((0.375, 1.25), abs=0.006)
