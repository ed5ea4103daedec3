"""The published preplanning algorithms: the paper's examples, and their factors."""

import itertools
import random

import numpy as np
import pytest
from pytest import approx

import simprobe
from brute_preplanning import PreplanBrute, small_preplan
from builders import cover, one_of, steiner, ultrametric
from cases import planned


def test_the_flows_of_figure_1():
    assert planned("lp", "spot-capacity").exact == approx(6.5)
    assert planned("lp", "spot-capacity").amounts.tolist() == [1, 0, 1, 0, 0]
    demand = {"values": [0, 1, 2], "probs": [0.25, 0.25, 0.5]}
    assert planned("lp", "spot-capacity", demand=demand).exact == approx(8)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_buying_the_mean_demand_is_unwise(scale):
    edges = [{"from": "s", "to": "t", "length": 1, "capacity": 8 * scale}]
    demand = {"values": [0, 8 * scale], "probs": [3 / 8, 5 / 8]}
    loaded = simprobe.load("spot-capacity", edges=edges, demand=demand, inflation=4)
    values = [planned(name, loaded).exact / scale for name in ("buy-expected", "lp", "optimal")]
    assert values == approx([12.5, 8, 8])


def test_the_threshold_property_misses_shared_structure():
    edges = [("r", "h", 10), *(("h", c, 1) for c in "abcde"), *(("r", c, 10) for c in "abcde")]
    document = steiner(edges, dict.fromkeys("abcde", 1), root="r", scenarios=one_of("abcde"))
    assert planned("threshold", document).exact == approx(40)
    assert planned("threshold", document).notes
    assert planned("search", document).exact == planned("optimal", document).exact == approx(14)


def test_the_k_matching_buys_both_ends_as_printed():
    document = cover(["uv"], 0.5, 4)
    assert planned("k-matching,improve=false", document).exact == 2
    assert planned("k-matching", document).exact == 1
    for chance, inflation, best in ((0, 4, 0), (0.5, 1, 0.5), (1, 4, 1), (0.5, 3, 1.5)):
        assert planned("k-matching,improve=false", cover(["uv"], chance, inflation)).exact == best


def test_the_tight_vertices_are_those_of_a_k_matching():
    star = cover([("hub", leaf) for leaf in range(9)], 0.05, 5)
    k = int(np.ceil(np.log(1 - 1 / 5) / np.log(0.95)))
    for leaves, bought in ((k - 1, 0), (k, 1)):
        policy = planned("k-matching,improve=false", star | {"edges": star["edges"][:leaves]})
        assert policy.amounts.sum() == policy.amounts[0] == bought


def test_rounding_a_triangle():
    loaded = simprobe.load(cover(["ab", "bc", "ca"], 1, 2))
    assert max(
        one.value for one in loaded.problem.references(loaded) if "relaxed" in one.method
    ) == approx(1.5)
    assert planned("lp-rounding,rule=printed", loaded).exact == 3
    assert planned("lp-rounding", loaded).exact == planned("optimal", loaded).exact == 2


def test_cluster_has_a_base_case_and_is_only_approximate():
    assert planned("cluster", steiner([("r", "a", 1)], {"a": 0.5}, root="r")).exact == 1
    triangle = steiner(
        [("a", "b", 10), ("r", "a", 10), ("r", "b", 10)], {"a": 0.15, "b": 0.15}, root="r"
    )
    assert planned("cluster", triangle).exact in (approx(12), approx(16))
    assert planned("ultrametric", triangle).exact == approx(12)
    pair = steiner([("a", "b", 1), ("r", "a", 10), ("r", "b", 10)], {"a": 0.2, "b": 0.2}, root="r")
    assert planned("ultrametric", pair).exact == approx(10.8)


def test_without_a_root_an_edge_needs_a_client_on_both_sides():
    document = steiner([("a", "b", 1)], {"a": 0.5, "b": 0.5}, inflation=3)
    assert planned("threshold", document).exact == approx(0.75)
    assert planned("threshold", document, inflation=5).exact == 1


def tree(seed, nodes, **keys):
    rng = random.Random(seed)
    edges = [(str(rng.randrange(i)), str(i), rng.randint(1, 9)) for i in range(1, nodes)]
    return steiner(edges, {str(i): rng.choice([0, 0.05, 0.2, 0.5]) for i in range(nodes)}, **keys)


def test_the_programs_for_ultrametrics_and_trees_equal_brute_force():
    for seed in range(12):
        document = ultrametric(seed, 3, [0, 0.05, 0.15, 0.3, 0.6], 4)
        assert planned("ultrametric", document).exact == approx(PreplanBrute(document).optimal())
        document = tree(seed, 6, **({"root": "2"} if seed % 2 else {}))
        assert planned("threshold", document).exact == approx(PreplanBrute(document).optimal())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 14))
def test_the_program_for_ultrametrics_equals_the_extensive_form(seed):
    loaded = simprobe.load(ultrametric(seed, 5, [0, 0.05, 0.1, 0.15, 0.3], 4))
    by_program = loaded.problem.by_program(loaded.problem.support(loaded.law)).bound
    assert planned("ultrametric", loaded).exact == approx(by_program, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("document", [ultrametric(0, 40, [0.01, 0.05, 0.3], 4), tree(0, 200)])
def test_their_formulas_hold_where_the_worlds_are_too_many_to_list(document):
    result = simprobe.compare(document, ["optimal", "none", "mst", "threshold"], episodes=400)
    assert result.reference.kind == "optimum"
    for row in result.rows:
        if row.name != "threshold":
            assert row.score.mean == approx(row.exact, abs=2 * row.score.margin + 1e-9)


def paths_to_root(seed, inflation, rare):
    document = small_preplan(seed, "preplan-steiner", listed=True, root="e", inflation=inflation)
    names = [item["name"] for item in document["items"]]
    chances = [{"prob": rare / len(names), "active": [name]} for name in names]
    return document | {"scenarios": [*chances, {"prob": 1 - rare, "active": []}]}


def pairs(seed, inflation, rare):
    document = paths_to_root(seed, inflation, rare)
    del document["root"]
    for one in document["scenarios"][:-1]:
        one["active"] = sorted({*one["active"], "abc"[seed % 3]})
    return document


def listed(problem, **keys):
    def make(seed, inflation, rare):
        document = small_preplan(seed, problem, listed=True, inflation=inflation, **keys)
        scaled = [one | {"prob": one["prob"] * rare} for one in document["scenarios"]]
        return document | {"scenarios": [*scaled, {"prob": 1 - rare, "active": []}]}

    return make


def independent(problem, chance, **keys):
    def make(seed, inflation, rare):
        document = small_preplan(seed, problem, listed=False, inflation=inflation, **keys)
        for entry in document["edges" if problem == "preplan-cover" else "items"]:
            entry["present"] = chance * rare
        return document

    return make


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factor", "make"),
    [
        ("lp-rounding,rule=printed", 4, listed("preplan-cover")),
        ("lp-rounding", 2, listed("preplan-cover")),
        ("k-matching,improve=false", 6.3, independent("preplan-cover", 0.4)),
        (
            "cluster",
            3,
            lambda seed, inflation, rare: ultrametric(seed, 3, [0.1 * rare, 0.5 * rare], inflation),
        ),
        ("rent-or-buy", 4, paths_to_root),
        ("rent-or-buy", 5, pairs),
        ("rent-or-buy", 8, independent("preplan-steiner", 0.25, root="e")),
        ("boosted-sampling", 4, listed("preplan-steiner", root="e")),
        ("tree-embedding", 4, independent("preplan-steiner", 0.4, root="e")),
        ("threshold", 1, listed("preplan-bins")),
        ("threshold", 1, independent("preplan-machines", 0.6)),
    ],
)
def test_the_factors_where_buying_nothing_or_everything_breaks_them(name, factor, make):
    nothing, everything = [], []
    for seed, (inflation, rare) in itertools.product(
        range(6), [(200, 1), (4, 1), (4, 0.01), (40, 0.1)]
    ):
        brute, policy = (
            PreplanBrute(document := make(seed, inflation, rare)),
            planned(name, document),
        )
        best = brute.optimal()
        assert not policy.notes
        assert policy.exact <= factor * best + 1e-9, (seed, inflation, rare)
        nothing.append(planned("none", document).exact > factor * best)
        everything.append(brute.value(max(brute.purchases())) > factor * best)
    assert any(nothing)
    assert any(everything)


def test_the_factor_of_the_spanning_tree():
    for seed, inflation in itertools.product(range(10), (4, 50)):
        document = independent("preplan-steiner", 0.25, root="e")(seed, inflation, 1)
        best, policy = PreplanBrute(document).optimal(), planned("mst", document)
        assert not policy.notes
        assert policy.exact <= 2 * best
        assert inflation == 4 or planned("none", document).exact > 2 * best
    rare = independent("preplan-steiner", 0.25, root="e")(0, 4, 0.01)
    assert planned("mst", rare).exact > 2 * PreplanBrute(rare).optimal()
    assert "rarer" in planned("mst", rare).notes[0]
