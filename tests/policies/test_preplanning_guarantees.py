"""When a preplanning policy disclaims its guarantee, and what `printed`, `runs` and `seed` do."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import simprobe
from brute_preplanning import small_preplan
from builders import cover as cover_of
from builders import one_of, steiner, ultrametric
from cases import FIXTURES, is_only_cause, noted, planned
from simprobe.notes import WEAK_GUARANTEE
from simprobe.problems.preplanning import cover, valuing
from simprobe.solvers.networks import vertex_cover
from simprobe.solvers.networks.paths import Adjacency

TOGETHER = FIXTURES / "cases" / "clients_come_together.toml"
RANDOMISED = ("rent-or-buy", "tree-embedding", "boosted-sampling")
DESIGNS = (*RANDOMISED, "mst", "cluster", "ultrametric")
# It meets the conditions of every Steiner theorem but the one for trees.
FITS_ALL = ultrametric(0, 3, [0.3], 4)
CORRELATED = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
IN_THEOREM = {
    "lp": "spot-capacity",
    "threshold": small_preplan(0, "preplan-bins"),
    "lp-rounding": small_preplan(0, "preplan-cover", listed=True),
    "k-matching": cover_of(["ab", "bc", "cd"], 0.3, 4),
    **dict.fromkeys(DESIGNS, FITS_ALL),
}


def disclaimer_of(policy):
    assert all(note.code == WEAK_GUARANTEE for note in policy.notes)
    return noted(policy, WEAK_GUARANTEE)


def disclaimed(name, source, **keys):
    return disclaimer_of(planned(name, source, **keys))


@pytest.mark.parametrize("name", IN_THEOREM)
def test_neither_time_nor_the_probes_of_others_touch_a_guarantee(name):
    timing = {"latency": 3, "deadline": 0, "timeout": 2, "commit_latency": 1, "delay_price": 1}
    for policy in (name, f"{name},printed=true"):
        assert not disclaimed(policy, IN_THEOREM[name])
        assert not disclaimed(policy, IN_THEOREM[name], budget=1, timing=timing)
    plain, timed = (
        simprobe.compare(IN_THEOREM[name], [name], episodes=8, **keys).rows[0]
        for keys in ({}, {"timing": timing})
    )
    assert timed.buy == plain.buy
    with pytest.raises(simprobe.InputError, match="unknown option 'augment'"):
        simprobe.make_policy(f"{name},augment=true")


@pytest.mark.parametrize("name", DESIGNS)
def test_which_steiner_guarantees_need_independence_and_a_root(name):
    dependent = "independent"
    groups = one_of([["c0", "c1"], ["c1", "c2"], [], ["c0"]])
    under_copula = disclaimed(name, FITS_ALL, correlation=CORRELATED)
    assert is_only_cause(under_copula, ("" if name == "boosted-sampling" else dependent))
    listed = disclaimed(name, FITS_ALL, scenarios=groups)
    assert (dependent in listed) == (name not in ("boosted-sampling", "tree-embedding"))
    unrooted = {key: value for key, value in FITS_ALL.items() if key != "root"}
    assert is_only_cause(disclaimed(name, unrooted), "root")


def test_a_client_of_every_listed_scenario_is_a_root():
    groups = one_of([["c0", "c1", "c2"], *[["c0"], ["c0", "c1"], ["c0", "c2"]] * 3])
    unrooted = {key: value for key, value in FITS_ALL.items() if key != "root"}
    assert not disclaimed("boosted-sampling", unrooted, scenarios=groups)


def test_clients_that_come_together():
    assert is_only_cause(disclaimed("tree-embedding", TOGETHER), "independent")
    policy = planned("boosted-sampling", TOGETHER)
    assert not policy.notes
    assert policy.amounts[0] == 0  # The long edge costs 1000, and waiting about 110.


def test_the_k_matching_needs_independent_edges_of_one_chance():
    document = IN_THEOREM["k-matching"]
    assert "edges" in disclaimed("k-matching", document, correlation=CORRELATED)
    assert is_only_cause(
        disclaimed("k-matching", document, set={"edges.a-b.present": 0.2}), "unequal"
    )


@pytest.mark.slow
def test_the_threshold_needs_a_sample_that_resolves_its_chance():
    items = [
        {"name": item, "present": 0.2 + item / 1e9, "size": 0.6 + item / 100} for item in range(30)
    ]
    document = {"problem": "preplan-bins", "items": items}
    for inflation, note in ((10, ""), (1e6, "coarse")):
        policy = planned("threshold", document, inflation=inflation)
        assert is_only_cause(disclaimer_of(policy), note)
        assert policy.amounts[0] == stats.binom.isf(1 / inflation, 30, 0.2)
    star = steiner([("r", leaf, 1) for leaf in "abc"], dict.fromkeys("abc", 0.3), root="r")
    assert not disclaimed("threshold", star, correlation=CORRELATED)
    assert "too coarse" in disclaimed("threshold", star, correlation=CORRELATED, inflation=1e6)


def test_the_threshold_needs_late_solutions_that_are_proved():
    sizes = np.random.default_rng(0).uniform(1, 2, 30).tolist()
    items = [{"name": item, "size": size} for item, size in enumerate(sizes)]
    document = {"problem": "preplan-machines", "inflation": 2, "machines": 7, "items": items}
    assert is_only_cause(disclaimed("threshold", document), "proved")
    assert not disclaimed("threshold", document, items=items[:9])


def test_rounding_checks_its_factor_against_the_program(monkeypatch):
    document, real = cover_of(["ab", "bc", "cd"], 0.1, 2), cover.PreplanCover.complete

    def wasteful(*arguments):
        late = real(*arguments)
        return late._replace(costs=3 * late.costs)

    monkeypatch.setattr(cover.PreplanCover, "complete", wasteful)
    assert is_only_cause(disclaimed("lp-rounding", document), "proved")
    assert not disclaimed("lp-rounding,printed=true", document)


def test_rounding_takes_every_listed_scenario_and_disclaims_a_sample(monkeypatch):
    monkeypatch.setattr(valuing, "MOST_SAMPLES", 128)
    pairs = [[f"hub{edge % 3}", str(edge)] for edge in range(47)]
    groups = [[one, other] for i, one in enumerate(pairs) for other in pairs[:i]]
    assert len(groups) > 1024
    assert not disclaimed("lp-rounding", cover_of(pairs, 1, 4), scenarios=one_of(groups))
    assert is_only_cause(disclaimed("lp-rounding", cover_of(pairs, 0.1, 4)), "sampled")


def test_a_late_cover_is_within_twice_the_least_however_badly_its_search_does(monkeypatch):
    def takes_all(graph, live, members, steps, found):
        found[members] = True

    monkeypatch.setattr(vertex_cover, "_walk", takes_all)
    uncompiled = getattr(vertex_cover.smallest_cover, "py_func", vertex_cover.smallest_cover)
    ends, found = np.array(nx.complete_bipartite_graph(2, 64).edges), np.zeros(66, bool)
    uncompiled(Adjacency.undirected(ends, 66), np.ones(len(ends), bool), 0.0, found)
    assert found[ends].any(axis=1).all()
    assert found.sum() <= 4


def test_a_coarse_sample_does_not_undo_the_k_matching():
    """Each edge pays a hundred times over, and a sample holds hardly any."""
    document = cover_of([(f"u{edge}", f"v{edge}") for edge in range(300)], 1e-7, 1e9)
    policy = planned("k-matching", document)
    assert not policy.notes
    assert (policy.amounts.reshape(-1, 2).sum(axis=1) >= 1).all()


@pytest.mark.parametrize("name", ["boosted-sampling", "rent-or-buy"])
def test_a_coarse_sample_does_not_choose_among_runs(name):
    """Every spoke should be bought, and a sample that sees no client favours buying fewest."""
    leaves = [f"c{leaf}" for leaf in range(40)]
    edges = [("c0", "c1", 5), *(("r", leaf, 1) for leaf in leaves)]
    document = steiner(edges, dict.fromkeys(leaves, 0.9e-9), inflation=1e9, root="r")
    for seed in range(3):
        first = planned(f"{name},runs=1,seed={seed}", document).amounts
        assert (planned(f"{name},seed={seed}", document).amounts == first).all()


@pytest.mark.parametrize("name", RANDOMISED)
def test_runs_and_seeds(name):
    points = np.random.default_rng(0).random((7, 2))
    pairs = itertools.combinations(range(7), 2)
    edges = [(str(u), str(v), math.dist(points[u], points[v])) for u, v in pairs]
    loaded = simprobe.load(steiner(edges, dict.fromkeys("123456", 0.15), root="0"))

    def costs(options):
        return np.array([planned(f"{name},seed={s}{options}", loaded).exact for s in range(8)])

    once, default = costs(",runs=1"), costs("")
    assert len(set(once)) > 1
    assert planned(name, loaded).exact == default[0]
    assert (default == costs(",runs=10")).all()
    assert (default <= once).all()
    assert default.mean() < once.mean()
    assert (costs(",printed=true") == costs(",printed=true,runs=1")).all()
    assert costs(",printed=true,runs=10").mean() < costs(",printed=true").mean()


def test_printed_implies_the_older_switches():
    assert planned("k-matching,printed=true", cover_of(["uv"], 0.5, 4)).exact == 2
    assert planned("lp-rounding,printed=true", cover_of(["ab", "bc", "ca"], 1, 2)).exact == 3
    for policy in ("k-matching,printed=true,improve=true", "lp-rounding,printed=true,rule=sweep"):
        with pytest.raises(simprobe.InputError, match="printed=true"):
            simprobe.make_policy(policy)


@pytest.mark.parametrize("name", DESIGNS[:1] + DESIGNS[2:])
def test_as_printed_clients_are_joined_by_their_spanning_tree(name):
    """From the path to `a`, the client `b` is 4 away. From `a` itself, by its own edge, 6."""
    edges = [("r", "m", 4), ("m", "a", 3), ("m", "b", 4), ("a", "b", 6)]
    document = steiner(edges, {"a": 1, "b": 1}, root="r")
    assert planned(f"{name},printed=true", document).exact == 13
    assert planned(name, document).exact == 11
