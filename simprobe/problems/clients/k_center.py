"""`k-center`: open k centres, and score the largest distance that a client travels."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Scenario, Worlds
from simprobe.model.keys import Count, Keys
from simprobe.model.streams import Purpose, generator
from simprobe.model.work import MILLISECOND, Evaluation, Ration
from simprobe.problems.bounds import Reference, outlier_bound
from simprobe.problems.clients.base import Sightings
from simprobe.problems.clients.clustering import Clustering
from simprobe.problems.clients.places import Places
from simprobe.problems.outliers import Outliers, OutlierSearch, Step
from simprobe.solvers.clustering.centres import (
    Clouds,
    Crowd,
    best_radius,
    improve,
    radius,
    travelled,
)
from simprobe.solvers.clustering.medians import greedy_centres
from simprobe.solvers.clustering.truncated_medians import Centred, Truncation
from simprobe.solvers.probability.maximum import EXACT, descending_steps

# How often `strains` squares a distance, in each pass. Each finds moves that the others miss.
_START_SHARPNESS, _SHARPNESS = np.array([3, 1, 2, 4, 5, 6, 0, 3]), np.array([3, 5, 1])
# Tables of more entries than these are cut down for the states, and get a coarser grid of T.
_CHEAP_TABLE, _FINE_GRID_TABLE = 2e4, 3e5
_SPARE_COLUMNS, _PORTFOLIO, _TRIES = 48, 32, 6
_NEGLIGIBLE = 0.004  # An estimate stops going down the distances once so little chance is left.


class KCenterKeys(Keys):
    k: Count
    assigned: bool = True


class _Portfolio(NamedTuple):
    """Good solutions for various states, each with all outcomes from its farthest down.

    `nearest[s, point]` is a known point's distance in solution s.
    """

    centres: Ints
    slots: Ints
    owners: Ints
    values: Floats
    hazards: Floats
    nearest: Floats


class KCenter(Clustering):
    """If `assigned`, a client's centre is fixed at the commit; otherwise it goes to the nearest.

    Small scenarios are enumerated. Larger ones start from `truncated-median`'s solution. Each state
    takes the best of a portfolio grown from that, and improves it.
    """

    name = "k-center"
    outlier_work = 6 * MILLISECOND
    step_needs_more_centres = True
    keys_type = KCenterKeys

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries, places: Places) -> None:
        super().__init__(keys, items, entries, places)
        self.assigned = keys.assigned

    @property
    def _crowd(self) -> Crowd:
        return Crowd(self.clouds, self.table.reach, self.assigned)

    @cached_property
    def truncation(self) -> Truncation:
        return Truncation(self._crowd, self.apart)

    @cached_property
    def _entries(self) -> int:
        return len(self.clouds.points) * len(self.sites)

    @cached_property
    def _published(self) -> dict[float, Centred]:
        return {}

    def truncated_median(self, epsilon: float | None = None, printed: bool = False) -> Centred:
        """The best solution over all T, improved by swaps and single moves; or the last T's."""
        epsilon = epsilon or (0.1 if self._entries <= _FINE_GRID_TABLE else 0.3)
        if printed:
            return self.truncation.printed(self.k, epsilon)
        if epsilon not in self._published:
            _, centres, slots = self.truncation.best(self.k, epsilon)
            tries = int(np.clip(Ration.START / 8 / self._radius_work, _TRIES, 400))
            value = improve(self._crowd, centres, slots, _START_SHARPNESS, tries, 0)
            self._published[epsilon] = Centred(value, centres, slots)
        return self._published[epsilon]

    @cached_property
    def _radius_work(self) -> float:
        return 500.0 + (10.0 + 2.0 * self.k * (not self.assigned)) * len(self.clouds.points)

    @cached_property
    def _start(self) -> Centred:
        _, centres, slots = self.truncated_median()
        centres, slots = centres.copy(), slots.copy()
        each = self._radius_work + 2.0 * len(self.sites) * self._rows
        kicks = int(min(Ration.START / len(_START_SHARPNESS) / each, 10 * len(self.sites)))
        value = improve(self._crowd, centres, slots, _START_SHARPNESS, _TRIES, kicks)
        return Centred(value, centres, slots)

    @property
    def _rows(self) -> int:
        return self.count if self.assigned else len(self.clouds.points)

    @cached_property
    def _portfolio(self) -> tuple[_Portfolio, Ints, Floats]:
        """With the columns that states choose from, which its centres index, and their reach."""
        reach, found = self.table.reach, [self._start]
        distances = travelled(self._crowd, *found[0][1:])
        # Mostly reveal the clients that often decide the maximum.
        odds = self.clouds.means((distances / (distances.max() or 1.0)) ** 6) + 1e-9
        rng = generator(0, Purpose.PLANNING_POLICY)
        size = int(np.clip(5 * Ration.START / (5.0 * self._entries), 4, _PORTFOLIO))
        worlds = self.truth(self.law.planning_worlds(size))
        for number, world in enumerate(worlds.T if self.law.sizes.max() > 1 else []):
            seen = np.argsort(rng.exponential(size=self.count) / odds)[: 1 << number % 5]
            where = self.nowhere_known.copy()
            where["point"][seen], where["trust"][seen] = world[seen], 1.0
            centres, slots = found[0].centres.copy(), found[0].slots.copy()
            improve(_given(self._crowd, where), centres, slots, _SHARPNESS[:2], _TRIES, 2)
            # The revealed clients need centres that suit them unrevealed.
            slots[seen] = self.truncation.judged(centres, found[0].radius / 2).slots[seen]
            if not any(set(centres) == set(other.centres) for other in found):
                found.append(Centred(math.nan, centres, slots))
        centres = np.array([one.centres for one in found])
        columns = np.arange(len(self.sites))
        if self._entries > _CHEAP_TABLE * 5:
            closeness = self.apart[found[0].centres].argsort(axis=1, kind="stable").argsort(axis=1)
            spare = np.argsort(closeness.min(axis=0), kind="stable")[: self.k + _SPARE_COLUMNS // 2]
            columns = np.union1d(centres, spare)
        owner, tops = np.repeat(np.arange(self.count), np.diff(self.clouds.start)), []
        for _, own, slots in found:
            values = travelled(self._crowd, own, slots)
            order, hazards = descending_steps(self.clouds.start, values, self.clouds.probs, -1.0)
            tops.append((slots, owner[order], values[order], hazards[order], reach[:, own].min(1)))
        tables = (np.array(column) for column in zip(*tops, strict=True))
        portfolio = _Portfolio(np.searchsorted(columns, centres), *tables)
        return portfolio, columns, reach.take(columns, 1)

    @cached_property
    def _exact_work(self) -> float:
        """What enumeration takes with nothing probed; infinite if that is too much."""
        limit = self.exact_limit * 3
        if math.comb(len(self.sites), self.k) > limit / 250:
            return math.inf
        solution = np.arange(self.k), np.zeros(self.count, np.int64)
        work = best_radius(self._crowd, *solution, limit)[1]
        return work if work <= limit else math.inf

    @cached_property
    def _sharpness(self) -> Ints:
        entries = len(self.clouds.points) * len(self._portfolio[1])
        return _SHARPNESS if entries <= _CHEAP_TABLE * 2 else _SHARPNESS[:1]

    def solve(self, belief: Belief) -> Choice:
        where = self.where(belief)
        if math.isfinite(self._exact_work):
            limit = 60 * self.exact_limit
            centres, slots, expected, bound = _enumerated(self._crowd, where, self.k, limit)
            return Choice(self.columns(centres, slots), expected, bound)
        portfolio, columns, reach = self._portfolio
        picks = _best_in_portfolio(portfolio, where)[1]
        centres, slots = portfolio.centres[picks], portfolio.slots[picks]
        narrowed = self._crowd._replace(reach=reach)
        expected = _improved(narrowed, where, centres, slots, self._sharpness)
        return Choice(self.columns(columns[centres], slots), expected, np.zeros(len(belief)))

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        """The portfolio values only sure readings, so faded ones take a whole decision."""
        return super().work(law, revealed, "decision" if of == "faded estimate" else of)

    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        portfolio, columns, _ = self._portfolio
        if of != "decision":
            solutions, outcomes = portfolio.values.shape
            steps = min(outcomes, 5.0 * outcomes / self.count)
            return float(200.0 + 5.0 * self.count + solutions * (2.0 * steps + 2.0 * revealed))
        entries = len(self.clouds.points) * len(columns)
        each = (1.5 if self.assigned else 4.0) * entries + 2 * _TRIES * self._radius_work
        return len(self._sharpness) * each

    def estimate(self, belief: Belief) -> Floats:
        if self._estimates_exactly or not belief.readings_hold:
            return self.solve(belief).expected
        return _best_in_portfolio(self._portfolio[0], self.where(belief))[0]

    def clairvoyant(self, belief: Belief) -> Floats:
        if math.isfinite(self._exact_work):
            return self.decide(belief).bound
        return _crowded(self.table.reach, self.where(belief)["point"].copy(), self.k)

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        if self.assigned:
            return self.link_lengths(*self.journeys(decisions), worlds, largest=True)
        columns = np.searchsorted(self.sites, decisions[: self.k])
        columns = np.where(decisions[: self.k] >= 0, columns, columns[0])
        return _farthest(self.table.reach, self.truth(worlds), columns)

    def references(self, scenario: Scenario) -> list[Reference]:
        if scenario.soft or not self.assigned:
            return []
        # Some client among the costliest to serve, even alone, cannot be afforded a probe.
        alone = self.table.prior.min(axis=1)
        order = np.argsort(-alone, kind="stable")
        first = np.searchsorted(np.cumsum(scenario.costs[order]), scenario.limit, side="right")
        return outlier_bound(np.append(alone[order], 0.0)[first])

    def as_theorem_asks(self) -> Self:
        return self.doubled()

    def outliers(self, search: OutlierSearch) -> Outliers:
        budget = search.costs, search.limit
        if search.printed:
            solution, left_out = self.truncation.printed_with_outliers(self.k, *budget)
        else:
            solution, left_out = self.truncation.with_outliers(self._start, *budget)
        unproved = "" if self.assigned else "unassigned clients"
        return Outliers(left_out, np.append(solution.centres, solution.slots), unproved=unproved)

    def published_step(self, outliers: Outliers) -> Step:
        assert outliers.centres is not None
        centres, slots = np.split(outliers.centres, [-self.count])
        return partial(self.step_from, centres, slots)

    def step_from(self, centres: Ints, slots: Ints, belief: Belief) -> tuple[Ints, float]:
        """Keep this solution. If allowed, open as many centres again for the probed clients."""
        where, reach = self.where(belief)[0], self.table.reach
        probed, slots = np.flatnonzero(where["point"] >= 0), slots.copy()
        if len(probed) and len(centres) < self.k:
            lengths = reach[where["point"][probed]]
            first = lengths[:1].argmin(axis=1)
            more = greedy_centres(lengths, len(centres), first)
            centres = np.append(centres, np.setdiff1d(more, centres))
        slots[probed] = reach[np.ix_(where["point"][probed], centres)].argmin(axis=1)
        value = radius(_given(self._crowd, where), centres, slots, EXACT)
        return self.columns(centres[None], slots[None])[:, 0], value


@kernel
def _given(crowd: Crowd, where: Sightings) -> Crowd:
    clouds, reach, assigned = crowd
    start, size = clouds.start.copy(), 0
    room = len(clouds.points) + len(where)
    points, probs = np.empty(room, np.int64), np.empty(room)
    for client in range(len(where)):
        trust = where[client].trust
        points[size], probs[size] = where[client].point, trust
        size += trust > 0
        for j in range(clouds.start[client], clouds.start[client + 1] if trust < 1 else 0):
            points[size], probs[size] = clouds.points[j], clouds.probs[j] * (1 - trust)
            size += 1
        start[client + 1] = size
    return Crowd(Clouds(start, points[:size], probs[:size]), reach, assigned)


@kernel
def _enumerated(
    crowd: Crowd, where: Sightings, k: int, limit: float
) -> tuple[Ints, Ints, Floats, Floats]:
    centres, slots = np.zeros((len(where), k), np.int64), np.zeros(where.shape, np.int64)
    expected, bound = np.empty(len(where)), np.empty(len(where))
    for episode in range(len(where)):
        state = _given(crowd, where[episode])
        value, work = best_radius(state, centres[episode], slots[episode], limit)
        expected[episode], bound[episode] = value, value if work <= limit else 0.0
    return centres, slots, expected, bound


@kernel
def _improved(
    crowd: Crowd, where: Sightings, centres: Ints, slots: Ints, sharpness: Ints
) -> Floats:
    reach, expected = crowd.reach, np.empty(len(where))
    for episode in range(len(where)):
        own, serving = centres[episode], slots[episode]
        for client in range(where.shape[1]):
            point = where[episode, client].point
            for slot in range(len(own) if where[episode, client].trust > 0.5 else 0):
                if reach[point, own[slot]] < reach[point, own[serving[client]]]:
                    serving[client] = slot
        state = _given(crowd, where[episode])
        expected[episode] = improve(state, own, serving, sharpness, _TRIES, 0)
    return expected


@kernel
def _best_in_portfolio(portfolio: _Portfolio, where: Sightings) -> tuple[Floats, Ints]:
    """Each state's least expected maximum, less what lies below a negligible chance."""
    _, _, owners, values, hazards, nearest = portfolio
    least, picks = np.full(len(where), np.inf), np.zeros(len(where), np.int64)
    seen, hidden = np.empty(where.shape[1], np.int64), np.empty(where.shape[1])
    for episode in range(len(where)):
        count = 0
        for client in range(where.shape[1]):
            seen[count] = where[episode, client].point
            hidden[client] = where[episode, client].trust <= 0.5
            count += not hidden[client]
        for solution in range(len(values)):
            floor, mean, below = 0.0, 0.0, 1.0
            for place in range(count):
                floor = max(floor, nearest[solution, seen[place]])
            for j in range(values.shape[1] if floor < least[episode] else 0):
                if values[solution, j] <= floor or below < _NEGLIGIBLE:
                    floor = max(floor, values[solution, j])
                    break
                chance = below * (hazards[solution, j] * hidden[np.uint64(owners[solution, j])])
                mean, below = mean + chance * values[solution, j], below - chance
            if mean + below * floor < least[episode]:
                least[episode], picks[episode] = mean + below * floor, solution
    return least, picks


@kernel
def _crowded(reach: Floats, where: Ints, k: int) -> Floats:
    """Two of any k + 1 clients share a centre. Take k + 1 that are far apart in that sense."""
    bounds, shared = np.zeros(len(where)), np.empty(where.shape[1])
    for episode in range(len(where)):
        points, far = where[episode], 0
        for client in range(len(points)):
            shared[client] = np.inf
            bounds[episode] = max(bounds[episode], reach[points[client]].min())
        for _ in range(k):
            own = reach[points[far]]
            for client in range(len(points)):
                other, least = reach[points[client]], shared[client]
                for c in range(len(own)):
                    least = min(least, max(own[c], other[c]))
                shared[client] = least
            far = int(shared.argmax())
        bounds[episode] = max(bounds[episode], shared[far])
    return bounds


@kernel
def _farthest(reach: Floats, truth: Ints, columns: Ints) -> Floats:
    largest = np.zeros(truth.shape[1])
    for episode in range(len(largest)):
        for client in range(len(truth)):
            least = np.inf
            for slot in range(len(columns)):
                least = min(least, reach[truth[client, episode], columns[slot, episode]])
            largest[episode] = max(largest[episode], least)
    return largest
