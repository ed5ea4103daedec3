"""`shortest-path`: pick a path between two nodes, and score its length. The edges are the items."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import InputError, at, unknown
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Quantity
from simprobe.model.keys import Keys
from simprobe.model.work import Evaluation
from simprobe.problems.layout import Graph, Layout
from simprobe.problems.network import node_name
from simprobe.problems.selection.base import Selection
from simprobe.problems.withdrawal import Withdrawal
from simprobe.solvers.networks.paths import Adjacency, dijkstra, empty_heap

Trip = tuple[int, int]  # The source and the sink.


class PathKeys(Keys):
    source: Any
    sink: Any


class ShortestPath(Selection, Layout, Withdrawal):
    """Edges are undirected. An unprobed edge counts at its expected length."""

    name = "shortest-path"
    sense = "min"
    quantities = (Quantity("length", may_be_negative=False),)
    keys_type = PathKeys
    items_key = "edges"
    item_keys = ("from", "to")
    trait_labels = ("directness",)

    def __init__(self, keys: PathKeys, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        nodes: dict[str, int] = {}
        self._ends = np.empty((len(items), 2), np.int64)
        for edge, entry in enumerate(entries):
            for side, key in enumerate(self.item_keys):
                with at(f"edge {self.names[edge]!r}"):
                    if key not in entry:
                        raise InputError(f"the key {key!r} is missing")
                    self._ends[edge, side] = nodes.setdefault(node_name(entry[key]), len(nodes))
        terminals = []
        for key, node in (("source", keys.source), ("sink", keys.sink)):
            with at(key):
                if node_name(node) not in nodes:
                    raise unknown("node", node_name(node), nodes)
            terminals.append(nodes[node_name(node)])
        self._source, self._sink = terminals
        self._graph = Adjacency.undirected(self._ends, len(nodes))
        if self._graph.distances(np.ones(len(items)), self._source)[self._sink] == np.inf:
            raise InputError(f"no path joins the source {keys.source!r} to the sink {keys.sink!r}")
        self.decision_size = len(nodes)

    def decide(self, belief: Belief) -> Choice:
        decisions, lengths = self._solve(belief, self.decision_size)
        used = max(np.count_nonzero(decisions.max(axis=1) >= 0), 1)
        return Choice(decisions[:used], lengths, lengths)

    def expected(self, belief: Belief) -> Floats:
        return self._solve(belief, 0)[1]

    def encode(self, decision: object, belief: Belief) -> Ints:
        edges, node = self._checked(decision, belief), self._source
        for edge in edges:
            if node not in self._ends[edge]:
                raise InputError(f"the edge {self.names[edge]!r} does not go on from the last one")
            node = self._ends[edge].sum() - node
        if node != self._sink:
            raise InputError("the edges do not lead from the source to the sink")
        return np.array(edges or [-1])

    def check_service(self, excluded: Collection[int]) -> None:
        lengths = np.ones(len(self.names))
        lengths[list(excluded)] = np.inf
        if self._graph.distances(lengths, self._source)[self._sink] == np.inf:
            raise InputError("every path has an edge that is out of service; include one")

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        return 40.0 + 22.0 * law.count + law.work(revealed).means

    def promise(self, law: JointLaw) -> Floats:
        return -self._through(law.prior_means[0])

    def traits(self, law: JointLaw) -> Floats:
        return self.promise(law)[None]

    def break_even(self, belief: Belief) -> Floats:
        lengths = np.ascontiguousarray(belief.expected_values()[0].T)
        return _break_even(lengths, self._graph, self._ends, (self._source, self._sink))

    def contests(self, belief: Belief) -> tuple[Floats, Floats]:
        rival = self.break_even(belief)
        return np.minimum(belief.expected_values()[0].T, rival), rival

    def graph(self) -> Graph:
        ends, nodes = self._ends, len(self._graph.start) - 1
        # The lengths are the items' own, and uncertain.
        sure, unlimited = np.zeros(len(ends)), np.full(len(ends), np.inf)
        return Graph(nodes, ends, sure, unlimited, ends, source=self._source, sink=self._sink)

    def worth_probing(self, law: JointLaw) -> Flags:
        uncertain = super().worth_probing(law)
        if not law.independent:  # Any edge may tell about the others.
            return uncertain
        start, values, _ = law.outcomes
        at_worst = self._graph.distances(values[0, start[1:] - 1], self._source)[self._sink]
        return np.asarray(uncertain & (self._through(values[0, start[:-1]]) <= at_worst))

    def _through(self, lengths: Floats) -> Floats:
        """The length of the shortest walk from the source to the sink by way of each edge."""
        there = self._graph.distances(lengths, self._source)[self._ends]
        back = self._graph.distances(lengths, self._sink)[self._ends]
        return np.asarray(lengths + (there + back[:, ::-1]).min(axis=1))

    def _solve(self, belief: Belief, rows: int) -> tuple[Ints, Floats]:
        graph = self._graph, self._ends, (self._source, self._sink)
        return _routes(belief.items, belief.values[0], belief.means(), *graph, rows)


@kernel
def _routes(
    items: Ints, values: Floats, means: Floats, graph: Adjacency, ends: Ints, trip: Trip, rows: int
) -> tuple[Ints, Floats]:
    (slots, episodes), (source, sink) = items.shape, trip
    decisions, expected = np.full((rows, episodes), -1), np.empty(episodes)
    lengths, heap = np.empty(len(ends)), empty_heap(len(graph.edges) + 1)
    distance, via = np.empty(len(graph.start) - 1), np.empty(len(graph.start) - 1, np.int64)
    for episode in range(episodes):
        row = episode if len(means) > 1 else 0
        for edge in range(len(ends)):
            lengths[edge] = means[row, 0, edge]
        for slot in range(slots):
            if items[slot, episode] >= 0:
                lengths[items[slot, episode]] = values[slot, episode]
        # Searching from the sink makes the trail back read from the source.
        dijkstra(graph, lengths, sink, source, distance, via, heap)
        expected[episode] = distance[source]
        node, place = source, 0
        while rows and node != sink:
            decisions[place, episode] = via[node]
            node, place = ends[via[node], 0] + ends[via[node], 1] - node, place + 1
    return decisions, expected


@kernel
def _break_even(lengths: Floats, graph: Adjacency, ends: Ints, trip: Trip) -> Floats:
    """The best path without an edge, less the rest of the best path through it."""
    (source, sink), nodes, found = trip, len(graph.start) - 1, np.empty(lengths.shape)
    there, back, other = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    onward, unused = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    heap = empty_heap(len(graph.edges) + 1)
    for episode in range(len(lengths)):
        own = lengths[episode].copy()
        dijkstra(graph, own, source, -1, there, unused, heap)
        dijkstra(graph, own, sink, -1, back, onward, heap)
        best, node = back[source], source
        for edge in range(len(ends)):
            u, v = ends[edge, 0], ends[edge, 1]
            found[episode, edge] = best - min(there[u] + back[v], there[v] + back[u])
        while node != sink:
            edge = onward[node]
            length, own[edge] = own[edge], np.inf
            dijkstra(graph, own, source, sink, other, unused, heap)
            found[episode, edge], own[edge] = other[sink] - (best - length), length
            node = ends[edge, 0] + ends[edge, 1] - node
    return found
