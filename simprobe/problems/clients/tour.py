"""`tour`: visit every client and return, and score the length."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Belief, Choice, JointLaw, Scenario, Worlds
from simprobe.model.work import Evaluation, Ration
from simprobe.problems.bounds import Reference, least_left, outlier_bound
from simprobe.problems.clients.base import Distances, Sightings, fill_distances
from simprobe.problems.clients.trees import Joining
from simprobe.problems.outliers import Outliers, Step
from simprobe.solvers.networks import tours

_KICKS = 30
_EXACTLY, _ONE_MOVE_EACH = -1, -2


class Tour(Joining):
    """Small scenarios use Held and Karp's program.

    Larger ones start from the walk round a spanning tree, and use 2-opt and Or-opt with restarts.
    """

    name = "tour"

    @property
    def decision_size(self) -> int:  # type: ignore[override]
        return self.count

    @cached_property
    def _exact_work(self) -> float:
        work = 200 + 2 * tours.exact_work(self.count)
        return work if work <= self.exact_limit else math.inf

    @cached_property
    def _kick_work(self) -> float:
        return 1e3 + 250.0 * self.count

    @cached_property
    def _start(self) -> Ints:
        lengths, everyone = self.table.prior, np.ones(self.count, bool)
        kicks = int(min(2 * Ration.START / self._kick_work, 200 * self.count))
        return tours.kicked_tour(lengths, tours.double_tree(lengths), everyone, kicks)

    def solve(self, belief: Belief) -> Choice:
        exact = math.isfinite(self._exact_work)
        search = (np.arange(self.count), _EXACTLY) if exact else (self._start, _KICKS)
        orders, expected = _toured(self.table, self.where(belief), *search)
        return Choice(orders, expected, expected * exact)

    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        if of != "decision":
            return 300 + 0.3 * self.table.prior.size + 18.0 * revealed * self.count
        return (_KICKS + revealed) * self._kick_work + self.table.prior.size

    def estimate(self, belief: Belief) -> Floats:
        if self._estimates_exactly:
            return self.solve(belief).expected
        return _toured(self.table, self.where(belief), self._start, _ONE_MOVE_EACH)[1]

    def clairvoyant(self, belief: Belief) -> Floats:
        if math.isfinite(self._exact_work):
            return self.decide(belief).bound
        # Without its longest edge a tour is a spanning tree.
        length, longest = self.spanned(belief)
        return length + longest

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        return self.link_lengths(decisions, np.roll(decisions, 1, axis=0), worlds, largest=False)

    def encode(self, decision: object, belief: Belief) -> Ints:
        return self.permutation(decision)

    def describe(self, decision: Ints) -> list[str]:
        return [self.names[client] for client in np.roll(decision, -decision.argmin())]

    def worth_of_struck(
        self, belief: Belief, decision: Ints, left: object, excluded: Collection[int]
    ) -> float:
        order = decision[~np.isin(decision, list(excluded))]
        return float(self.table.given(self.where(belief)[0])[order, np.roll(order, 1)].sum())

    def references(self, scenario: Scenario) -> list[Reference]:
        if scenario.soft or self.count - scenario.most_probes < 3:
            least = self.least_edges() * (self.count > 1)
        else:  # Cut past the probed clients: each of the others still has two edges.
            least = np.sort(self.table.prior, axis=1)[:, 1:3].mean(axis=1)
        return outlier_bound(least_left(least, scenario))

    def published_step(self, outliers: Outliers) -> Step:
        return self._double_tree

    def _double_tree(self, belief: Belief) -> tuple[Ints, float]:
        lengths = self.table.given(self.where(belief)[0])
        order = tours.double_tree(lengths)
        return order, tours.tour_length(lengths, order)


@kernel
def _toured(table: Distances, where: Sightings, start: Ints, kicks: int) -> tuple[Ints, Floats]:
    episodes, n = where.shape
    orders, expected = np.empty((n, episodes), np.int64), np.empty(episodes)
    lengths, dirty = np.empty((n, n)), np.zeros(n, np.bool_)
    for episode in range(episodes):
        fill_distances(table, where[episode], lengths)
        order = tours.best_tour(lengths) if kicks == _EXACTLY else start.copy()
        for client in range(n):
            dirty[client] = where[episode, client].trust > 0
        if kicks >= 0:
            order = tours.kicked_tour(lengths, order, dirty, kicks)
        for client in range(n if kicks == _ONE_MOVE_EACH else 0):
            if where[episode, client].trust > 0:
                tours.move_city(lengths, order, client, dirty)
        expected[episode] = tours.tour_length(lengths, order)
        for place in range(n):
            orders[place, episode] = order[place]
    return orders, expected
