"""`spanning-tree` and `steiner-tree`: join the clients by edges, and score their length."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, JointLaw, Scenario, Worlds
from simprobe.model.keys import Keys
from simprobe.model.work import MILLISECOND, Evaluation, Ration
from simprobe.problems.bounds import Reference, least_left, outlier_bound
from simprobe.problems.clients.base import Clients, Distances, Sightings, fill_distances
from simprobe.problems.outliers import Outliers, OutlierSearch, Step, listed
from simprobe.solvers.networks import spanning
from simprobe.solvers.networks.outlier_trees import SPEND, with_outliers
from simprobe.solvers.networks.paths import components
from simprobe.wording import brief

# The proof needs every edge, and a million of them take a second for each penalty.
_MOST_PROVED_NODES = 1500


class Joining(Clients):
    """Problems on the matrix of expected distances, with outliers from prize-collecting trees."""

    keys_type = Keys
    outlier_spend = SPEND

    @cached_property
    def points(self) -> Ints:
        """The Steiner points that may be used."""
        return self.places.candidates[: None if self.uses_candidates else 0]

    @cached_property
    def table(self) -> Distances:
        return self.among_clients(self.points)

    def outliers(self, search: OutlierSearch) -> Outliers:
        lengths, costs, limit = self.table.prior, search.costs, search.limit
        too_many = len(lengths) > _MOST_PROVED_NODES and 0 < limit < costs.sum()
        every_edge = search.for_proof and not too_many
        left_out = with_outliers(lengths, costs, limit, every_edge, search.printed)[1]
        unproved = f"more than {_MOST_PROVED_NODES:,} clients and points" if too_many else ""
        return Outliers(left_out, unproved=unproved)

    def least_edges(self) -> Floats:
        """No edge at an unprobed client is shorter on average than to its best point."""
        return np.asarray(self.table.reach[:-1, : self.count].min(axis=0))

    def spanned(self, belief: Belief) -> tuple[Floats, Floats]:
        """The length of the clients' minimum spanning tree, and of its longest edge."""
        table = self.table.narrowed(np.arange(self.count)) if len(self.points) else self.table
        return _spanned(table, self.where(belief))


class SpanningTree(Joining):
    """A decision's column has each edge's one end, and then each one's other end."""

    name = "spanning-tree"

    @property
    def decision_size(self) -> int:  # type: ignore[override]
        return 2 * max(self.count + min(self.count - 2, len(self.points)) - 1, self.count - 1, 1)

    @cached_property
    def _exact_work(self) -> float:
        work = 100 + spanning.enumeration_work(self.count, len(self.points))
        return work if work <= self.exact_limit or not len(self.points) else math.inf

    @cached_property
    def _start(self) -> Ints:
        """From the spanning tree, which is within twice the best."""
        size = len(self.table.prior)
        kicks = int(min(Ration.START / (2e3 + 12.0 * self.count * size), 20 * size))
        return spanning.kicked_steiner(self.table.prior, self.count, np.arange(self.count), kicks)

    @cached_property
    def _trees(self) -> int:
        return int(np.clip(Ration.STATE_TREES / len(self._start) ** 2, 12, 300))

    def _joined(self, belief: Belief, start: Ints, trees: int) -> tuple[Ints, Floats]:
        rows = self.decision_size // 2
        ends, expected = _joined(self.table, self.where(belief), start, trees, rows)
        nodes = np.concatenate((np.arange(self.count), self.count + self.points, [-1]))
        return nodes[ends], expected

    def solve(self, belief: Belief) -> Choice:
        exact = math.isfinite(self._exact_work)
        search = (np.arange(self.count), -1) if exact else (self._start, self._trees)
        decisions, expected = self._joined(belief, *search)
        return Choice(decisions, expected, expected * exact)

    @property
    def _estimates_exactly(self) -> bool:
        return not len(self.points) or super()._estimates_exactly

    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        if of == "decision":
            return 1.3 * self._trees * len(self._start) ** 2 + self.table.prior.size
        if self.table.prior.size * 10 <= Ration.QUICK_STATE:
            return 2e3 + 4.0 * self.table.prior.size
        return 500 + 3.0 * len(self._start) ** 2

    def clairvoyant(self, belief: Belief) -> Floats:
        if math.isfinite(self._exact_work):
            return self.decide(belief).bound
        return self.spanned(belief)[0] * self.count / (2 * self.count - 2)

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        ones, others = np.split(decisions, 2)
        return self.link_lengths(ones, others, worlds, largest=False)

    def encode(self, decision: object, belief: Belief) -> Ints:
        pairs = [listed(edge, "an edge") for edge in listed(decision, "the decision")]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError("an edge is a pair of ends")
        edges = [(self._node(one), self._node(other)) for one, other in pairs]
        pieces = components(np.array(edges or [(0, 0)]), self.count + len(self.places.names))
        if apart := [name for client, name in enumerate(self.names) if pieces[client] != pieces[0]]:
            raise InputError(f"the edges do not join {apart[0]!r} to {self.names[0]!r}")
        return np.array(edges or [(-1, -1)]).T.ravel()

    def _node(self, end: object) -> int:
        if not isinstance(end, Mapping):
            return self.item_index(end)
        if set(end) != {"point"} or (point := self.places.index(end["point"])) not in self.points:
            raise InputError(f"{brief(end)} is not a point that {self.name} may use")
        return self.count + point

    def describe(self, decision: Ints) -> list[list[Any]]:
        def name(node: int) -> Any:
            n = self.count
            return self.names[node] if node < n else {"point": self.places.names[node - n]}

        return [[name(u), name(v)] for u, v in decision.reshape(2, -1).T.tolist() if u >= 0]

    def struck(self, decision: Any, names: Collection[str]) -> Any:
        """The neighbours of a client that is out of service are joined in a chain."""
        for name in sorted(names):
            neighbours = [v if u == name else u for u, v in decision if name in (u, v)]
            others = [pair for pair in decision if name not in pair]
            decision = [*others, *map(list, pairwise(neighbours))]
        return decision

    def worth_of_struck(
        self, belief: Belief, decision: Ints, left: Any, excluded: Collection[int]
    ) -> float:
        nodes = [*range(self.count), *(self.count + self.points).tolist()]
        lengths = self.table.given(self.where(belief)[0])
        column = {node: place for place, node in enumerate(nodes)}
        return float(sum(lengths[column[self._node(u)], column[self._node(v)]] for u, v in left))

    def references(self, scenario: Scenario) -> list[Reference]:
        # Hang the tree from any client: each of the others has an edge of its own.
        least = self.least_edges()
        least[least.argmin()] = 0.0
        return outlier_bound(least_left(least, scenario))

    def published_step(self, outliers: Outliers) -> Step:
        return self._on_clients_alone

    def _on_clients_alone(self, belief: Belief) -> tuple[Ints, float]:
        decisions, expected = self._joined(belief, np.arange(self.count), 0)
        return decisions[:, 0], float(expected[0])


class SteinerTree(SpanningTree):
    """Small scenarios try every set of points. Larger ones add and drop points."""

    name = "steiner-tree"
    outlier_work = 10 * MILLISECOND
    uses_candidates = True

    @cached_property
    def _start_table(self) -> Distances:
        return self.table.narrowed(np.sort(self._start))

    def estimate(self, belief: Belief) -> Floats:
        if self._estimates_exactly:
            return self.solve(belief).expected
        nodes, where = np.arange(len(self._start)), self.where(belief)
        if self.table.prior.size * 10 <= Ration.QUICK_STATE:
            return _joined(self.table, where, self._start, 8, 0)[1]
        return _joined(self._start_table, where, nodes, 0, 0)[1]


@kernel
def _joined(
    table: Distances, where: Sightings, start: Ints, trees: int, rows: int
) -> tuple[Ints, Floats]:
    """Exactly if `trees` is −1. With no `rows`, only the lengths are wanted."""
    episodes, n = where.shape
    ends, expected = np.full((2 * rows, episodes), -1), np.empty(episodes)
    lengths, parents = np.empty(table.prior.shape), np.empty(len(table.prior), np.int64)
    for episode in range(episodes):
        fill_distances(table, where[episode], lengths)
        if len(lengths) == n:
            nodes = start.copy()
        elif trees < 0:
            nodes = spanning.best_steiner(lengths, n)
        else:
            nodes, expected[episode] = spanning.steiner_search(lengths, n, start, trees)
            if not rows:
                continue
        nodes, expected[episode] = spanning.pruned(lengths, n, nodes, parents)
        for place in range(1, len(nodes) if rows else 0):
            ends[place - 1, episode] = nodes[parents[place]]
            ends[rows + place - 1, episode] = nodes[place]
    return ends, expected


@kernel
def _spanned(table: Distances, where: Sightings) -> tuple[Floats, Floats]:
    episodes, n = where.shape
    totals, longest = np.empty(episodes), np.zeros(episodes)
    lengths, parents = np.empty((n, n)), np.empty(n, np.int64)
    for episode in range(episodes):
        fill_distances(table, where[episode], lengths)
        nodes = np.arange(n)
        totals[episode] = spanning.prim(lengths, nodes, parents)
        for place in range(1, n):
            longest[episode] = max(longest[episode], lengths[nodes[place], nodes[parents[place]]])
    return totals, longest
