"""`preplan-facility`: open facilities for clients who may come. Distances are not inflated."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Entries, Item, JointLaw, Quantity
from simprobe.model.goods import Goods
from simprobe.model.keys import Amount
from simprobe.model.marginals import Reading
from simprobe.problems.clients.places import Places
from simprobe.problems.layout import Layout
from simprobe.problems.preplanning.base import PRESENT, PreplanKeys, Preplanning
from simprobe.problems.preplanning.demands import Demands, Late
from simprobe.solvers.clustering.facilities import open_sites
from simprobe.solvers.programs.program import Program

_START_LIMIT = 1e6


class FacilityKeys(PreplanKeys):
    opening: Amount


class PreplanFacility(Preplanning, Layout):
    """A present client's need is its point."""

    name = "preplan-facility"
    feature_labels = ("present", "distance_1", "distance_2")
    quantities = (PRESENT, Quantity("location", is_place=True))
    keys_type = FacilityKeys
    setting = "places"
    uses_candidates = True

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries, places: Places) -> None:
        super().__init__(keys, items, entries)
        self.places, self._opening = places, float(keys.opening)
        names = tuple(places.names[point] for point in places.candidates)
        self.goods = Goods.singles(names, np.full(len(names), self._opening))

    def ground(self) -> Places:
        return self.places

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        usual_distance = float(self._reach[self._reach < np.inf].mean()) or 1.0
        return super().shown_keys(law) | {"opening": self._opening / usual_distance}

    @cached_property
    def _reach(self) -> Floats:
        return self.places.metric.between(np.arange(len(self.places.names)), self.places.candidates)

    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        return Late(*_served(self._reach, bought, needs, inflation * self._opening, limit / 4))

    def late_work(self, limit: float) -> float:
        clients, sites = 1 + float(self.law.prior_means[0].sum()), self.decision_size
        searching = min((clients + 10) * sites ** min(clients / 3, 3), limit / 4)
        return float(1500 + 8.0 * clients * sites + searching)

    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        weights = demands.late_weights(self.inflation)
        for needs, chance, weight in zip(demands.needs, demands.probs, weights, strict=True):
            points, crowds = np.unique(needs[needs >= 0].astype(int), return_counts=True)
            late = program.variables(weight * self.goods.prices, 1, whole=True)
            served = program.variables(chance * crowds[:, None] * self._reach[points], 1)
            program.add(program.rows(np.ones((len(points), 1))), served)
            rows = program.rows(np.zeros(served.shape))
            for variables, factor in ((early, 1), (late, 1), (served, -1)):
                program.add(rows, variables, factor)

    def program_size(self, demands: Demands) -> float:
        return float(((demands.needs >= 0).sum() + len(demands.probs)) * self.decision_size)

    def starts(self, law: JointLaw, demands: Demands) -> Iterator[Floats]:
        """Also the best facilities for the mean crowd at each point, were none opened late."""
        yield from super().starts(law, demands)
        worlds, items = np.nonzero(demands.needs >= 0)
        crowds = np.bincount(demands.needs[worlds, items].astype(int), demands.probs[worlds], 1)
        if len(points := np.flatnonzero(crowds)):
            costs, base = crowds[points, None] * self._reach[points], np.full(len(points), np.inf)
            for factor in (1.0, 1.5, 2.5):
                opened = np.zeros(self.decision_size, bool)
                open_sites(costs, base, factor * self._opening, _START_LIMIT, opened)
                yield opened.astype(float)

    def shown(self, reading: Reading) -> Any:
        point = super().shown(reading)
        return None if point is None else self.places.names[int(point)]

    def coded(self, shown: Any) -> Reading:
        return super().coded(None if shown is None else self.places.index(shown))

    def features(self, values: Floats) -> Floats:
        """Presence, and the distances to the first and the last candidate."""
        distances = self._reach[values[1].astype(int)][:, [0, -1]].T
        return np.vstack((values[:1], np.where(values[0] > 0, distances, 0.0)))


@kernel
def _served(
    reach: Floats, bought: Floats, needs: Floats, price: float, limit: float
) -> tuple[Floats, Floats, Floats]:
    """The present clients come first in each row of `needs`."""
    worlds, m = len(needs), reach.shape[1]
    totals, bounds, usage = np.zeros(worlds), np.zeros(worlds), np.zeros((worlds, m))
    for world in range(worlds):
        early, n = bought[world if len(bought) > 1 else 0], 0
        while n < needs.shape[1] and needs[world, n] >= 0:
            n += 1
        costs, base, opened = np.empty((n, m)), np.full(n, np.inf), np.zeros(m, np.bool_)
        for client in range(n):
            row = reach[int(needs[world, client])]
            for site in range(m):
                base[client] = min(base[client], row[site]) if early[site] else base[client]
            for site in range(m):
                costs[client, site] = min(row[site], base[client])
        if n:
            totals[world], bounds[world] = open_sites(costs, base, price, limit, opened)
        for client in range(n):
            row, best = reach[int(needs[world, client])], -1
            for site in range(m):
                if (opened[site] or early[site]) and (best < 0 or row[site] < row[best]):
                    best = site
            usage[world, best] = 1.0
    return totals, bounds, usage
