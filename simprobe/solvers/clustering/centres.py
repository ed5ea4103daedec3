"""k-center for clients at random points: the expected largest distance, and searches on it.

Client i is at `points[j]` with chance `probs[j]`, for j in `start[i]:start[i + 1]`. The distance
from a point to a candidate centre is `reach[point, centre]`. If `assigned`, client i always goes
to the centre in slot `slots[i]`; otherwise to whichever is nearest.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.clustering.medians import kick, nearest_two, swap_changes, swap_search
from simprobe.solvers.probability.maximum import EXACT, expected_maximum
from simprobe.solvers.sorting import sort_descending

_ROUGH = 12.0
_NOISE = 1e-9


class Clouds(NamedTuple):
    start: Ints
    points: Ints
    probs: Floats

    def take(self, clients: Ints) -> "Clouds":
        sizes = np.diff(self.start)[clients]
        start = np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)
        outcomes = np.arange(start[-1]) + np.repeat(self.start[clients] - start[:-1], sizes)
        return Clouds(start, self.points[outcomes], self.probs[outcomes])

    @property
    def presence(self) -> Floats:
        """Each client's chance to be somewhere."""
        return self.means((self.points >= 0).astype(float))

    def means(self, values: Floats) -> Floats:
        """Each client's expectation, given a row of `values` for each outcome."""
        weighted = values * self.probs.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(weighted, self.start[:-1], axis=0)


class Crowd(NamedTuple):
    clouds: Clouds
    reach: Floats
    assigned: bool


@kernel
def travelled(crowd: Crowd, centres: Ints, slots: Ints) -> Floats:
    """The distance in each outcome."""
    (start, points, _), reach, assigned = crowd
    values = np.full(len(points), np.inf)
    for client in range(len(start) - 1):
        low, high = (slots[client], slots[client] + 1) if assigned else (0, len(centres))
        for j in range(start[client], start[client + 1]):
            for slot in range(low, high):
                values[j] = min(values[j], reach[points[j], centres[slot]])
    return values


@kernel
def radius(crowd: Crowd, centres: Ints, slots: Ints, enough: float) -> float:
    """The expected largest distance."""
    values = travelled(crowd, centres, slots)
    return expected_maximum(crowd.clouds.start, values, crowd.clouds.probs, enough)


@kernel
def strains(crowd: Crowd, scale: float, squarings: int) -> Floats:
    """A k-median matrix that stands in for the maximum, with a row for each client or outcome.

    A distance counts as a high power of itself below `scale`, and linearly above. That is the
    shape of its effect on an expected maximum near `scale`.
    """
    (start, points, probs), reach, assigned = crowd
    m, power = reach.shape[1], 2.0**squarings
    costs, low = np.zeros((len(start) - 1 if assigned else len(points), m)), np.empty(m)
    for client in range(len(start) - 1):
        for j in range(start[client], start[client + 1]):
            row, out, chance = reach[points[j]], costs[client if assigned else j], probs[j]
            for c in range(m):
                share = row[c] * (1.0 / scale)
                low[c] = share if share < 1.0 else 1.0
                out[c] += chance * power * (share - low[c])
            for _ in range(squarings):
                for c in range(m):
                    low[c] = low[c] * low[c] if low[c] > 1e-100 else 0.0
            for c in range(m):
                out[c] += chance * low[c]
    return costs


@kernel
def _adopt(
    crowd: Crowd, costs: Floats, trial: Ints, centres: Ints, slots: Ints, best: float
) -> float:
    """Take the `trial` centres, with the assignment that `costs` suggests, if that is better."""
    own = np.zeros(len(slots), np.int64)
    if crowd.assigned:
        nearest_two(costs, trial, own, np.empty(len(own)), np.empty(len(own)))
    value = radius(crowd, trial, own, _ROUGH)
    if not value < best * (1 - _NOISE):
        return best
    for slot in range(len(centres)):
        centres[slot] = trial[slot]
    for client in range(len(slots)):
        slots[client] = own[client]
    return value


@kernel
def improve(
    crowd: Crowd, centres: Ints, slots: Ints, sharpness: Ints, tries: int, kicks: int
) -> float:
    """Change the centres and the assignment in place, and return the exact expected maximum.

    Swap search on `strains` proposes moves, for each of `sharpness`; the true objective decides.
    """
    best = radius(crowd, centres, slots, _ROUGH)
    m, k = crowd.reach.shape[1], len(centres)
    for squarings in sharpness:
        if best == 0:
            break
        costs = strains(crowd, best, squarings)
        walker, strain = centres.copy(), np.inf
        for counter in range(kicks + 1):
            trial = kick(walker, m, counter) if counter else walker
            total = swap_search(costs, trial, 20)
            best = _adopt(crowd, costs, trial, centres, slots, best)
            walker, strain = (trial, total) if total <= strain else (walker, strain)
        rows = len(costs)
        near, first, second = np.empty(rows, np.int64), np.empty(rows), np.empty(rows)
        nearest_two(costs, centres, near, first, second)
        changes, around = np.empty((k + 1, m)), centres.copy()
        swap_changes(costs, near, first, second, 0, changes)
        for centre in centres:
            changes[k, centre] = np.inf
        for _ in range(min(tries, k * (m - k))):
            out = into = 0
            for slot in range(k):
                for c in range(m):
                    if changes[slot, c] + changes[k, c] < changes[out, into] + changes[k, into]:
                        out, into = slot, c
            trial = around.copy()
            trial[out], changes[out, into] = into, np.inf
            best = _adopt(crowd, costs, trial, centres, slots, best)
        if crowd.assigned and k > 1:
            best = _reassign(crowd, costs, centres, slots, tries, best)
    return radius(crowd, centres, slots, EXACT)


@kernel
def _reassign(
    crowd: Crowd, costs: Floats, centres: Ints, slots: Ints, tries: int, best: float
) -> float:
    """Move single clients to their next centre, the strained and undecided first."""
    promise, other = np.zeros(len(slots)), slots.copy()
    for client in range(len(slots)):
        least, own = np.inf, costs[client, centres[slots[client]]]
        for slot in range(len(centres)):
            if slot != slots[client] and costs[client, centres[slot]] < least:
                least, other[client] = costs[client, centres[slot]], slot
        promise[client] = 2.0 * own - least
    order = np.arange(len(slots))
    sort_descending(order, promise, True)
    for client in order[:tries]:
        before, slots[client] = slots[client], other[client]
        value = radius(crowd, centres, slots, _ROUGH)
        if value < best * (1 - _NOISE):
            best = value
        else:
            slots[client] = before
    return best


@kernel
def best_radius(crowd: Crowd, centres: Ints, slots: Ints, limit: float) -> tuple[float, float]:
    """Try all centres, and all assignments that could win, stopping once the work is `limit`.

    Fills in the best found, and returns its value and the work done.
    """
    (start, points, probs), reach, assigned = crowd
    n, k, m = len(slots), len(centres), reach.shape[1]
    trial, own = np.arange(k), np.zeros(n, np.int64)
    best, work, each = np.inf, 0.0, 250.0 + 12.0 * len(points)
    while work <= limit:
        values = travelled(Crowd(crowd.clouds, reach, False), trial, own)
        value = expected_maximum(start, values, probs, EXACT)
        work += each
        # Clients not yet assigned stay at their nearest centres, which gives a lower bound.
        nearest, client = values.copy(), (0 if assigned else n)
        own[0] = -1
        if not value < best:
            client = -1
        while client >= 0 and work <= limit:
            if client == n:
                best = value
                for slot in range(k):
                    centres[slot] = trial[slot]
                for other in range(n if assigned else 0):
                    slots[other] = own[other] % k
                client = n - 1 if assigned else -1
                continue
            own[client] += 1
            farther = False
            for j in range(start[client], start[client + 1]):
                values[j] = reach[points[j], trial[own[client]]] if own[client] < k else nearest[j]
                farther |= values[j] > nearest[j]
            if own[client] >= k:
                client -= 1
            elif not farther or start[client + 1] - start[client] > 1:
                value = expected_maximum(start, values, probs, EXACT)
                work += each
                own[client] += 0 if farther else k  # No other centre can beat this one.
                if value < best:
                    client += 1
                    own[min(client, n - 1)] = -1 if client < n else own[n - 1]
        place = k - 1
        while place >= 0 and trial[place] == m - k + place:
            place -= 1
        if place < 0:
            break
        trial[place] += 1
        for later in range(place + 1, k):
            trial[later] = trial[later - 1] + 1
    return best, work
