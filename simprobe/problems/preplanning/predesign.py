"""The published ways to choose a Steiner tree's early edges. Each gives amounts for all edges."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import networkx as nx
import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.laws.listed import Listed
from simprobe.model import JointLaw
from simprobe.model.streams import Purpose, generator
from simprobe.problems.network import Network
from simprobe.solvers.networks import hierarchies
from simprobe.solvers.networks.forests import closure_tree, steiner_forest
from simprobe.solvers.networks.hierarchies import Hierarchy, pays_early, union_chance
from simprobe.solvers.networks.steiner import extend

# A randomised algorithm is run this often, unless it is told otherwise.
RUNS = 10
_MOST_ULTRAMETRIC = 1500
# Worlds are drawn this many at a time, until the items not yet met are rare enough to skip to.
_BLOCK = 1024


class Predesign:
    """Without a root, the rules that need one take the likeliest client in its place.

    If `printed`, nodes are joined by their spanning tree in the metric closure, as in the papers.
    """

    def __init__(
        self,
        network: Network,
        nodes: Ints,
        root: int,
        inflation: float,
        law: JointLaw,
        printed: bool = False,
    ) -> None:
        self._printed = printed
        self._network, self._nodes, self.inflation, self._law = network, nodes, inflation, law
        self.chances = np.zeros(len(network.names))
        self.chances[nodes] = law.prior_means[0]
        # A sum of scenarios' chances may round either way, so sureness is read off the outcomes.
        sure = nodes[(law.sizes == 1) & (law.prior_means[0] > 0)]
        self.chances[sure] = 1.0
        self.rooted = bool(root >= 0 or len(sure))
        stand_in = sure.min() if len(sure) else self.chances.argmax()
        self._root = root if root >= 0 else int(stand_in)
        self.chances[self._root] = 1.0 if self.rooted else self.chances[self._root]
        near = (self.chances > 0) & (network.pieces == network.pieces[self._root])
        self.points = np.append(self._root, np.setdiff1d(np.flatnonzero(near), self._root))
        """The root, and then the clients that can reach it."""

    @cached_property
    def patterns(self) -> list[Ints] | None:
        """The nodes of each listed scenario, a given root included."""
        if not isinstance(self._law, Listed):
            return None
        root = [self._root] * self.rooted
        return [np.union1d(self._nodes[own], root).astype(np.int64) for own in self._law.patterns]

    @property
    def is_paths(self) -> bool:
        return self.patterns is not None and max(map(len, self.patterns)) <= 2

    def _tree(self, nodes: Iterable[int] | Ints) -> Floats:
        """No longer than the spanning tree of the root and these nodes in the metric closure."""
        network, used = self._network, np.zeros(len(self._network.ends), bool)
        pieces = network.pieces
        terminals = np.array([self._root, *(n for n in nodes if pieces[n] == pieces[self._root])])
        graph = network.adjacency, network.ends, network.lengths
        if self._printed:
            return closure_tree(*graph, terminals).astype(float)
        extend(*graph, terminals, used)
        return used.astype(float)

    def spanning(self) -> Floats:
        return self._tree(self.points)

    def _marked(self, rng: np.random.Generator) -> Floats:
        odds = self.inflation * self.chances
        return self._tree(np.flatnonzero(rng.random(len(odds)) < odds))

    def rent_or_buy(self, runs: int = RUNS, seed: int = 0) -> Iterator[Floats]:
        """Mark each client, or each pair, with chance min(1, λp), and join those marked."""
        rng, network = generator(seed, Purpose.PLANNING_POLICY, 1), self._network
        for _ in range(runs):
            if self.rooted or not self.is_paths:
                yield self._marked(rng)
                continue
            assert isinstance(self._law, Listed)
            assert self.patterns is not None
            marked = rng.random(len(self.patterns)) < self.inflation * self._law.probs
            pairs = [
                own
                for own, mark in zip(self.patterns, marked, strict=True)
                if mark and len(own) > 1
            ]
            ends = np.array(pairs, np.int64).reshape(-1, 2)
            yield steiner_forest(len(network.names), network.ends, network.lengths, ends).astype(
                float
            )

    def boosted(self, runs: int = RUNS, seed: int = 0) -> Iterator[Floats]:
        """Join the clients of ⌈λ⌉ scenarios drawn from the joint law.

        For independent clients, its authors mark each with chance min(1, λp) instead.
        """
        rng, draws = generator(seed, Purpose.PLANNING_POLICY, 2), math.ceil(self.inflation)
        for _ in range(runs):
            if self._law.independent:
                yield self._marked(rng)
            else:
                yield self._tree(self._nodes[present_in_any(self._law, draws, rng)])

    def _closure(self, nodes: Ints) -> Floats:
        network = self._network
        table = np.array(
            [network.adjacency.distances(network.lengths, one)[nodes] for one in nodes]
        )
        return np.asarray(np.minimum(table, table.T))

    @cached_property
    def _hierarchy(self) -> tuple[Ints, Hierarchy, bool]:
        """Its nodes, itself, and whether the whole graph is an ultrametric."""
        network = self._network
        piece = np.flatnonzero(network.pieces == network.pieces[self._root])
        # On an ultrametric no path of two edges is shortest, so every pair has an edge.
        inside = (network.pieces[network.ends[:, 0]] == network.pieces[self._root]).sum()
        dense = inside == math.comb(len(piece), 2) or network.lengths.min(initial=1) == 0
        if dense and len(piece) <= _MOST_ULTRAMETRIC:
            nodes = np.append(self._root, piece[piece != self._root])
            if (whole := Hierarchy.of(self._closure(nodes))).is_ultrametric:
                return nodes, whole, True
        return self.points, Hierarchy.of(self._closure(self.points)), False

    @cached_property
    def is_ultrametric(self) -> bool:
        nodes, edges = len(self._network.names), len(self._network.ends)
        complete = edges >= math.comb(len(self.points), 2)
        return nodes <= _MOST_ULTRAMETRIC and complete and self._hierarchy[2]

    def clustered(self) -> Floats:
        nodes, hierarchy, _ = self._hierarchy
        return self._tree(nodes[hierarchy.clustered_hubs(self.chances[nodes], self.inflation)])

    def by_hubs(self) -> Floats:
        nodes, hierarchy, _ = self._hierarchy
        return self._tree(nodes[hierarchy.best_hubs(self.chances[nodes], self.inflation)])

    def embedded(self, runs: int = RUNS, seed: int = 0) -> Iterator[Floats]:
        """The threshold rule on random tree metrics, with each link mapped to a shortest path."""
        rng = generator(seed, Purpose.PLANNING_POLICY, 3)
        points, network = self.points, self._network
        distances = self._closure(points)

        def needed(members: Ints) -> bool:
            return bool(pays_early(self._chance_of_any(points[members]), self.inflation))

        for _ in range(runs):
            bought = np.zeros(len(network.ends))
            for pair in hierarchies.embedded_links(distances, needed, self.chances[points], rng):
                path = np.zeros(len(network.ends), bool)
                extend(network.adjacency, network.ends, network.lengths, points[list(pair)], path)
                bought[path] = 1.0
            yield bought

    @property
    def knows_joint_chances(self) -> bool:
        """Whether the chance that a set of nodes has a client is exact."""
        return self._law.independent or isinstance(self._law, Listed)

    def _chance_of_any(self, nodes: Ints) -> float:
        if not isinstance(self._law, Listed):
            return union_chance(self.chances[nodes])
        meets = self._law.patterns[:, np.isin(self._nodes, nodes)].any(axis=1)
        return float(self._law.probs[meets].sum())

    @cached_property
    def is_forest(self) -> bool:
        network = self._network
        return len(network.ends) == len(network.names) - len(np.unique(network.pieces))

    @property
    def has_forest_formula(self) -> bool:
        return self._law.independent and self.is_forest

    @property
    def _has_hub_formula(self) -> bool:
        return self._law.independent and self.rooted and self.is_ultrametric

    @cached_property
    def edge_chances(self) -> Floats:
        """In a forest with independent clients: the chance that both sides of an edge have one."""
        network = self._network
        graph = nx.empty_graph(len(network.names))
        graph.add_edges_from((u, v, {"edge": e}) for e, (u, v) in enumerate(network.ends.tolist()))
        # The log of the chance of no client: in each node's subtree, and outside it. Both are
        # plain sums, since a difference would lose a rare client beside a likely one.
        own, children = _log_absence(self.chances), dict(nx.bfs_successors(graph, self._root))
        below, outside = own.copy(), np.zeros(len(own))
        for parent in reversed(children):
            below[parent] += below[children[parent]].sum()
        chances = np.zeros(len(network.ends))
        for parent, nodes in children.items():
            before = np.cumsum([0.0, *below[nodes]])[:-1]
            after = np.cumsum([0.0, *below[nodes][::-1]])[-2::-1]
            outside[nodes] = outside[parent] + own[parent] + before + after
            edges = [graph.edges[parent, child]["edge"] for child in nodes]
            chances[edges] = np.expm1(below[nodes]) * np.expm1(outside[nodes])
        return chances

    def best(self) -> Floats | None:
        """The best purchase, where a formula or a dynamic program gives it."""
        if self.has_forest_formula:
            return pays_early(self.edge_chances, self.inflation).astype(float)
        return self.by_hubs() if self._has_hub_formula else None

    def late_length(self, amounts: Floats) -> float | None:
        """The expected length bought late, where a formula gives it."""
        network = self._network
        if self.has_forest_formula:
            return float((network.lengths * self.edge_chances)[amounts == 0].sum())
        if not self._has_hub_formula:
            return None
        free = network.adjacency.distances(network.lengths * (amounts == 0), self._root) == 0
        if not free[network.ends[amounts > 0]].all():
            return None
        nodes, hierarchy, _ = self._hierarchy
        hubs: Flags = free[nodes]
        return hierarchy.late_length(self.chances[nodes], hubs)


def _log_absence(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log1p(-np.minimum(chances, 1.0))


def present_in_any(law: JointLaw, worlds: int, rng: np.random.Generator) -> Flags:
    """For a law that is not independent. Presence is its only quantity."""
    if isinstance(law, Listed):
        return np.asarray(law.patterns[rng.multinomial(worlds, law.probs) > 0].any(axis=0))
    chances, met = law.prior_means[0], np.zeros(law.count, bool)
    while worlds > 0 and chances[~met].any():
        keys = rng.integers(2**64, size=min(worlds, _BLOCK), dtype=np.uint64)
        met |= law.worlds(keys).read_rows(np.arange(law.count))[0].any(axis=1)
        worlds -= len(keys)
        if worlds and (rest := law.rare_union(worlds, met, rng)) is not None:
            return rest
    return met
