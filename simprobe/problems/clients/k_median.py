"""`k-median`: open k centres, assign the clients, and score the sum of their distances."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Scenario, Worlds
from simprobe.model.keys import Count, Keys
from simprobe.model.work import MILLISECOND, Evaluation, Ration
from simprobe.problems.bounds import Reference, outlier_bound
from simprobe.problems.clients.base import Distances, Sightings, fill_distances
from simprobe.problems.clients.clustering import Clustering
from simprobe.problems.clients.places import Places
from simprobe.problems.outliers import Outliers, OutlierSearch, Step
from simprobe.solvers.clustering import medians
from simprobe.solvers.clustering.metric import NOWHERE
from simprobe.solvers.clustering.outlier_medians import with_outliers

_MOST_KICKS = 30
_RIVALS = 32
_BOUND_STEPS, _CLAIRVOYANT_STEPS = 1000, 40


class KMedianKeys(Keys):
    k: Count
    centers: Literal["points", "clients"] = "points"


class KMedian(Clustering):
    """An unprobed client goes to the centre with the least expected distance.

    With clients as centres, only one that is sure to be present can be a centre.
    """

    name = "k-median"
    outlier_work = 4 * MILLISECOND
    keys_type = KMedianKeys

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries, places: Places) -> None:
        super().__init__(keys, items, entries, places)
        self._on_clients = keys.centers == "clients"
        self.uses_candidates = not self._on_clients
        if self._on_clients and all(item["location"].values[0] == NOWHERE for item in items):
            raise InputError("centers is 'clients', so some client must be sure to be present")

    @cached_property
    def sites(self) -> Ints:
        return np.arange(self.count) if self._on_clients else self.count + self.places.candidates

    @cached_property
    def table(self) -> Distances:
        return self.among_clients() if self._on_clients else self.to_points(self.places.candidates)

    @property
    def _may_be_absent(self) -> Flags:
        return np.asarray(self.clouds.points[self.clouds.start[:-1]] == NOWHERE)

    @cached_property
    def _unsure(self) -> Flags:
        """The clients that are columns, and may be absent."""
        return np.asarray(self._may_be_absent & self._on_clients)

    def _costs(self, where: Sightings) -> Floats:
        _fill(self.table, self._unsure, where, costs := np.empty(self.table.prior.shape))
        return costs

    @cached_property
    def _start(self) -> Ints:
        return medians.good_centres(self._costs(self.nowhere_known), self.k, Ration.START)

    @cached_property
    def _exact_work(self) -> float:
        work = 200 + medians.enumeration_work(self.count, len(self.sites), self.k)
        return work if work <= self.exact_limit else math.inf

    @cached_property
    def _kicks(self) -> int:
        return int(min(Ration.STATE_KICKS / self.table.prior.size, _MOST_KICKS))

    @cached_property
    def _rivals(self) -> tuple[Distances, Ints]:
        """For planning: only the start's centres and those most nearly as good."""
        if self._on_clients or len(self.sites) <= self.k + _RIVALS:
            return self.table, self._start
        costs, changes = self.table.prior, np.empty((self.k + 1, len(self.sites)))
        ranks = np.empty(self.count, np.int64), np.empty(self.count), np.empty(self.count)
        medians.nearest_two(costs, self._start, *ranks)
        medians.swap_changes(costs, *ranks, 0, changes)
        regrets = changes[:-1].min(axis=0) + changes[-1]
        regrets[self._start] = np.inf
        columns = np.append(self._start, np.argsort(regrets, kind="stable")[:_RIVALS])
        return self.table.narrowed(columns), np.arange(self.k)

    def solve(self, belief: Belief) -> Choice:
        exact = math.isfinite(self._exact_work)
        start, kicks = (np.arange(self.k), -1) if exact else (self._start, self._kicks)
        where = self.where(belief)
        centres, slots, expected = _placed(self.table, self._unsure, where, start, kicks)
        return Choice(self.columns(centres, slots), expected, expected * exact)

    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        if of != "decision":
            return 1e3 + 2.0 * self._rivals[0].prior.size
        return (1 + self._kicks) * (2e3 + 2.0 * self.table.prior.size)

    def estimate(self, belief: Belief) -> Floats:
        if self._estimates_exactly:
            return self.solve(belief).expected
        table, start = self._rivals
        return _placed(table, self._unsure, self.where(belief), start, 0)[2]

    def clairvoyant(self, belief: Belief) -> Floats:
        if math.isfinite(self._exact_work):
            return self.decide(belief).bound
        states, which = belief.distinct()
        steps = _CLAIRVOYANT_STEPS if self.law.sizes.max() > 1 else _BOUND_STEPS
        return _bounds(self.table, self._unsure, self.where(states), self._start, steps)[which]

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        return self.link_lengths(*self.journeys(decisions), worlds, largest=False)

    def _column(self, centre: object, where: Sightings) -> int:
        if not self._on_clients:
            return super()._column(centre, where)
        client = self.item_index(centre)
        point, trust = where[client]
        if point == NOWHERE or (trust < 1 and self._unsure[client]):
            raise InputError(f"{self.names[client]!r} may be absent, so it cannot be a centre")
        return client

    def references(self, scenario: Scenario) -> list[Reference]:
        # A probed client may be a centre that no unprobed one could match.
        if self._on_clients or not math.isfinite(scenario.limit):
            return []
        steps = int(min(_BOUND_STEPS, 20 * Ration.START / self.table.prior.size))
        budget = scenario.costs.copy(), float(scenario.price), scenario.limit
        return outlier_bound(medians.lower_bound(self.table.prior, self._start, *budget, steps))

    def as_theorem_asks(self) -> Self:
        return self.doubled() if self._on_clients else self

    def outliers(self, search: OutlierSearch) -> Outliers:
        lengths = self._costs(self.nowhere_known)
        apart = self.table.prior if self._on_clients else self.apart
        budget = search.costs, search.limit
        found = with_outliers(lengths, self.k, *budget, apart, self.clouds.presence, search.printed)
        left_out = np.arange(self.count) if search.costs.sum() <= search.limit else found.left_out
        # A client who is seldom there costs little when kept, yet holds a centre that a probe
        # would nearly always free. The theorem's clients are always somewhere.
        keeps_such_a_client = np.delete(self._may_be_absent, left_out).any()
        unproved = "unprobed clients who may be absent" if keeps_such_a_client else ""
        return Outliers(left_out, found.centres, unproved=unproved)

    def published_step(self, outliers: Outliers) -> Step:
        assert outliers.centres is not None
        return partial(self._swapped, outliers.centres)

    def _swapped(self, centres: Ints, belief: Belief) -> tuple[Ints, float]:
        """Swap search; with 2k centres, k of them for the probed clients alone (Section 5.4)."""
        where = self.where(belief)[0]
        costs, centres = self._costs(where), centres.copy()
        if len(centres) == self.k:
            medians.swap_search(costs, centres, 1000)
        elif len(probed := np.flatnonzero(where["point"] >= 0)):
            own = np.ascontiguousarray(costs[np.ix_(probed, probed)])
            more = medians.good_centres(own, min(len(centres), len(probed)), 0.0)
            centres = np.append(centres, np.setdiff1d(probed[more], centres))
        slots, nearest = np.empty(self.count, np.int64), np.empty((2, self.count))
        expected = medians.nearest_two(costs, centres, slots, nearest[0], nearest[1])
        return self.columns(centres[None], slots[None])[:, 0], expected


@kernel
def _fill(table: Distances, unsure: Flags, where: Sightings, costs: Floats) -> None:
    fill_distances(table, where, costs)
    barred = 0.0
    for client in range(len(where) if table.square else 0):
        if where[client].point == NOWHERE or (where[client].trust < 1 and unsure[client]):
            barred = barred or 2.0 * len(where) * costs.max() or 1.0
            for other in range(len(where)):
                costs[other, client] = barred


@kernel
def _placed(
    table: Distances, unsure: Flags, where: Sightings, start: Ints, kicks: int
) -> tuple[Ints, Ints, Floats]:
    """Exactly if `kicks` is −1."""
    episodes, n = where.shape
    centres, slots = np.empty((episodes, len(start)), np.int64), np.empty((episodes, n), np.int64)
    costs, expected, nearest = np.empty(table.prior.shape), np.empty(episodes), np.empty((2, n))
    for episode in range(episodes):
        _fill(table, unsure, where[episode], costs)
        own = centres[episode]
        for slot in range(len(start)):
            own[slot] = start[slot]
        if kicks < 0:
            medians.best_centres(costs, own)
        else:
            medians.kicked_search(costs, own, kicks)
        expected[episode] = medians.nearest_two(costs, own, slots[episode], nearest[0], nearest[1])
    return centres, slots, expected


@kernel
def _bounds(table: Distances, unsure: Flags, where: Sightings, start: Ints, steps: int) -> Floats:
    costs, bounds = np.empty(table.prior.shape), np.empty(len(where))
    fees = np.full(where.shape[1], 1.0)
    for episode in range(len(where)):
        _fill(table, unsure, where[episode], costs)
        centres = start.copy()
        total = medians.swap_search(costs, centres, 1000)
        bounds[episode] = min(medians.lower_bound(costs, centres, fees, 0.0, 0.0, steps), total)
    return bounds
