"""The metric algorithms where distances span many powers of ten, so that guessing is far off."""

import itertools
import random

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

import simprobe
from brute_outliers import CLIENTS, spanning_length
from builders import on_a_line
from cases import FIXTURES, noted, planned
from simprobe.notes import WEAK_GUARANTEE
from simprobe.solvers.clustering import outlier_medians
from simprobe.solvers.clustering.primal_dual import ClientMedians, PrimalDual, _with_best
from simprobe.solvers.networks import outlier_trees, tours

AUGMENTED = ["outlier,augment=true", "outlier,augment=true,printed=true"]


def towns_and_strays(rng):
    """Two tight towns of 14 that lie a unit apart, and two strays, each at a scale of its own."""
    spread = 10.0 ** rng.integers(-9, -3)
    towns = [rng.random((14, 2)) * spread + [x, 0] for x in (0, 1)]
    strays = 10.0 ** rng.integers(1, 9, (2, 1)) * rng.standard_normal((2, 2))
    return rng.permutation(np.vstack([*towns, strays]))


def best_without_two(lengths, total):
    pairs = itertools.combinations(range(lengths.shape[1]), 2)
    return min(total(np.sort(lengths[:, pair].min(axis=1))[:-2]) for pair in pairs)


@pytest.mark.parametrize("printed", [False, True])
def test_the_penalties_fall_as_far_as_the_proof_needs(printed):
    rng = np.random.default_rng(0)
    for _ in range(10):
        lengths = cdist(*[towns_and_strays(rng)] * 2)
        found = outlier_medians.with_outliers(lengths, 2, np.ones(30), 10.0, lengths, None, printed)
        assert len(found.left_out) <= 10
        assert found.cost <= 16 * best_without_two(lengths, np.sum)


@pytest.mark.parametrize("printed", [False, True])
def test_t_falls_as_far_as_the_proof_needs(printed):
    rng = np.random.default_rng(1)
    for _ in range(6):
        spots = towns_and_strays(rng)
        points = {f"p{i}": spot for i, spot in enumerate(spots.tolist())}
        items = [{"name": name} for name in points]
        document = {"problem": "k-center", "k": 2, "points": points, "items": items, "budget": 2}
        options = "printed=true" if printed else "improve=false"
        kept = np.delete(spots, planned(f"outlier,augment=5,{options}", document).chosen, axis=0)
        assert len(kept) >= 20
        lengths = cdist(kept, spots)
        pairs = itertools.combinations(range(30), 2)
        radius = min(lengths[:, pair].min(axis=1).max() for pair in pairs)
        assert radius <= 90 * best_without_two(cdist(spots, spots), np.max)


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("far", [1e2, 1e6, 1e11])
def test_the_prize_collecting_tree_leaves_out_a_whole_far_town(far, printed):
    """No leaf of the far town is long, so dropping leaves alone would keep the road to it."""
    rng = np.random.default_rng(2)
    spots = np.vstack((rng.random((24, 2)), far + rng.random((3, 2)) * 1e-3, [[-(far**0.5), 0]]))
    lengths = cdist(spots, spots)
    total, left_out = outlier_trees.with_outliers(lengths, np.ones(28), 16.0, printed=printed)
    assert len(left_out) <= 16
    assert total == approx(spanning_length(np.delete(range(28), left_out), lengths.item))
    assert total <= 5 * spanning_length(range(24), lengths.item)


def test_the_rounding_is_sure_to_do_as_well_as_the_proofs_random_one():
    rng, rounded = np.random.default_rng(3), 0
    for _ in range(150):
        # Equal distances make the number of centres jump past k.
        groups = np.repeat(np.arange(4), 3)
        lengths = np.where(groups[:, None] == groups, 1.0, 9.0) * (1 - np.eye(12))
        weights, k = rng.choice([1.0, 1.0, 3.0], 12), int(rng.integers(5, 11))
        solver = PrimalDual(lengths, weights, lengths)
        few, many = solver._bracket(k, np.full(12, np.inf))
        if len(many) > k:
            share = (len(many) - k) / (len(many) - len(few))
            mixed = share * solver.cost(few) + (1 - share) * solver.cost(many)
            centres = solver.medians(k, printed=True)
            assert len(set(centres)) == k
            assert solver.cost(centres) <= (1 + max(share, 1 - share)) * mixed
            rounded += 1
    assert rounded > 50


def test_the_centres_that_save_most_beat_a_random_choice_of_them():
    rng = np.random.default_rng(4)
    for _ in range(20):
        costs = np.where(np.eye(10), 0.0, 10 ** rng.uniform(0, 3, (10, 1)))
        choices = itertools.combinations(range(2, 10), 3)
        random_cost = np.mean([costs[:, [0, 1, *some]].min(axis=1).sum() for some in choices])
        centres = _with_best(np.arange(2), np.arange(2, 10), 3, costs, np.full(10, np.inf))
        assert costs[:, centres].min(axis=1).sum() < random_cost


def test_a_rare_client_does_not_make_all_centres_clash():
    spots = np.array([[0.0], [100], [200], [1e4], [50]])
    lengths = cdist(spots.repeat([5, 5, 5, 1, 1], axis=0), spots)
    presence = np.array([1.0] * 15 + [1e-3, 1e-9])
    solver = ClientMedians(lengths * presence[:, None], presence, cdist(spots, spots))
    assert sorted(solver.medians(3, np.full(17, np.inf), printed=True)) == [0, 1, 2]


@pytest.mark.parametrize("assigned", [False, True])
@pytest.mark.parametrize("name", ["truncated-median", "truncated-median,printed=true"])
def test_the_search_over_t_ignores_far_places_that_are_too_rare_to_matter(name, assigned):
    """Opening a centre at each farthest place in turn would waste them all."""
    towns, wilds = [0, 1000, 2000, 3000], [10**5, -(10**5), 2 * 10**5, -2 * 10**5]
    locations = [{"values": [x, x + 1], "probs": [0.5, 0.5]} for x in towns]
    document = on_a_line("k-center", [*towns, *(x + 1 for x in towns), *wilds], locations + wilds)
    for item in document["items"][4:]:
        item["present"] = 1e-9
    value = planned(name, document, k=4, assigned=assigned).exact
    assert value == approx(1 - 0.5**4, abs=1e-3)
    # Swaps could get there too, so the default's search is also held to it before them.
    truncation = simprobe.load(document, k=4, assigned=assigned).problem.truncation
    assert truncation.best(4, 0.1).radius == approx(value, abs=1e-3)


@pytest.mark.parametrize("name", AUGMENTED)
def test_two_scales_of_distance(name):
    assert planned("optimal", case := FIXTURES / "cases" / "two_scales.toml").exact == approx(1)
    assert planned(name, case).exact <= 1


def commuters_among_fidgets(problem, seed):
    """Six clients are in either of two towns. Forty only move a step, and are less predictable."""
    rng, far = random.Random(seed), 10 ** (4 + 3 * seed)
    points = [x + step for x in (0, far) for step in (0, 1, 2)]
    locations = [[0, far]] * 6 + [points[:3], points[3:]] * 20
    rng.shuffle(locations)
    return on_a_line(problem, points, locations, budget=6), far


@pytest.mark.slow
@pytest.mark.parametrize("name", AUGMENTED)
@pytest.mark.parametrize("problem", CLIENTS)
def test_augmented_outliers_against_the_optimum_in_closed_form(problem, name):
    for seed in range(3):
        document, far = commuters_among_fidgets(problem, seed)
        # With the six probed, what is left is the fidgets' steps, and any road between the towns.
        steps = {"k-median": 40 * 2 / 3, "k-center": 1}
        best = steps.get(problem) or far * (2 if problem == "tour" else 1)
        keys = {"k": 2} if problem in steps else {}
        result = simprobe.compare(document, [name, "entropy"], episodes=40, **keys)
        guess, row = result.rows
        assert row.max_spend <= 30
        assert not noted(row, WEAK_GUARANTEE)
        assert row.expected <= (2 if problem in steps else 1.05) * best
        assert guess.expected > 1.5 * best


@pytest.mark.slow
@pytest.mark.parametrize("name", AUGMENTED)
@pytest.mark.parametrize("problem", CLIENTS)
def test_augmented_outliers_against_the_exact_optimum(problem, name):
    for seed in range(8):
        rng = random.Random(seed)
        points = sorted({rng.choice([-1, 1]) * 10 ** rng.randint(0, 8) for _ in range(6)})
        locations = [rng.sample(points, rng.choice([1, 2, 2])) for _ in range(8)]
        document = on_a_line(problem, points, locations, budget=1)
        loaded = simprobe.load(document, **({"k": 3} if problem.startswith("k-") else {}))
        assert planned(name, loaded).exact <= 2 * planned("optimal", loaded).exact


def test_the_probed_clients_get_k_centres_even_where_few_sites_are_spare():
    document = on_a_line("k-center", [0, 50, 100], [0, 0, 0, 50, 50, [0, 100]], k=2, budget=1)
    assert planned("outlier,printed=true", document).exact == 0


def test_with_its_guarantee_at_stake_it_never_decides_worse_than_the_paper():
    loaded = simprobe.load("drifters", size=40, budget=1)
    policy = planned("outlier,augment=true,improve=false", loaded)
    problem = policy.scenario.problem
    seen = loaded.law.stratified(policy.chosen, 16)
    known = loaded.law.after_probing(policy.chosen, seen)
    searched = problem.solve(known).expected
    stepped = problem.varied(_solves_too=False).expected(known)
    assert problem.expected(known) == approx(np.minimum(searched, stepped))
    worse = problem.varied(solve=lambda states: problem.solve(states)._replace(expected=np.inf))
    assert worse.expected(known) == approx(stepped)


@pytest.mark.parametrize("problem", ["k-median", "spanning-tree"])
def test_an_improvement_that_is_none_is_not_taken(problem, monkeypatch):
    monkeypatch.setattr("simprobe.policies.outlier.outlier.improved", lambda _, chosen: chosen[:0])
    document = commuters_among_fidgets(problem, 0)[0] | ({"k": 2} if problem == "k-median" else {})
    assert len(planned("outlier,augment=true", document).chosen) >= 6
    assert not len(planned("outlier", document).chosen)  # There it has no guarantee to keep.


def test_the_rounding_of_a_long_edge_is_no_gain_for_a_tour():
    lengths = simprobe.load(commuters_among_fidgets("tour", 2)[0]).problem.table.prior
    everyone = np.ones(len(lengths), bool)
    tour = tours.kicked_tour(lengths, tours.double_tree(lengths), everyone, 0)
    assert not any(tours.move_city(lengths, tour, city, everyone) for city in range(len(tour)))
