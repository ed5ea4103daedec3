"""k-median on a matrix: `costs[client, centre]`. Swap search, enumeration and a lower bound."""

import math

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.quick_random import roll

# Centres are weighed this many at a time, which vectorises and still swaps eagerly.
_CHUNK = 64
_NOISE = 1e-12
# A bound is a difference of far larger sums, so it gives up what rounding may have added.
_ROUNDING = 1e-14


def greedy_centres(costs: Floats, k: int, given: Ints | None = None) -> Ints:
    """Add centres to those `given`, each where it helps the client that is served worst."""
    centres = [] if given is None else given.tolist()
    centres = centres or [int(costs.sum(axis=0).argmin())]
    nearest, least = costs[:, centres].min(axis=1), costs.min(axis=1)
    while len(centres) < k:
        row = costs[(nearest - least).argmax()].copy()
        row[centres] = np.inf
        centres.append(int(row.argmin()))
        nearest = np.minimum(nearest, costs[:, centres[-1]])
    return np.array(centres, np.int64)


def good_centres(costs: Floats, k: int, work: float) -> Ints:
    """Swap search, restarted from small changes to its best for about this much `work`."""
    centres = greedy_centres(costs, k)
    kicks = int(min(work / (2e3 + 2.0 * costs.size), 10 * costs.shape[1]))
    kicked_search(costs, centres, kicks)
    return centres


def enumeration_work(clients: int, candidates: int, k: int) -> float:
    return float(min(math.comb(candidates + 1, k), 10**15)) * (clients + 4)


@kernel
def nearest_two(costs: Floats, centres: Ints, slots: Ints, first: Floats, second: Floats) -> float:
    """Fill in each client's nearest slot of `centres` and its two least costs. Returns the sum."""
    total = 0.0
    for client in range(len(costs)):
        best, least, next_least = 0, np.inf, np.inf
        for slot in range(len(centres)):
            cost = costs[client, np.uint64(centres[slot])]
            next_least = min(next_least, max(least, cost))
            best, least = (slot, cost) if cost < least else (best, least)
        slots[client], first[client], second[client] = best, least, next_least
        total += least
    return total


@kernel
def swap_changes(
    costs: Floats, slots: Ints, first: Floats, second: Floats, low: int, changes: Floats
) -> None:
    """`changes[slot, c] + changes[-1, c]` is what putting centre `low + c` in that slot adds.

    Gains and losses are summed apart, so costs of very different sizes do not cancel.
    """
    width = min(changes.shape[1], costs.shape[1] - low)
    shared = np.uint64(len(changes) - 1)
    for slot in range(len(changes)):
        for c in range(changes.shape[1]):
            changes[slot, c] = 0.0
    for client in range(len(costs)):
        own, least, next_least = np.uint64(slots[client]), first[client], second[client]
        row = costs[client, low:]
        for c in range(width):
            extra = (row[c] if row[c] < next_least else next_least) - least
            changes[own, c] += extra if extra > 0.0 else 0.0
        for c in range(width):
            extra = row[c] - least
            changes[shared, c] += extra if extra < 0.0 else 0.0


@kernel
def swap_search(costs: Floats, centres: Ints, most_passes: int) -> float:
    """Swap one centre at a time while that helps. Changes `centres`, and returns their cost.

    At its end the cost is within 5 times the least, on a metric (Arya and others).
    """
    n, m = costs.shape
    slots, first, second = np.empty(n, np.int64), np.empty(n), np.empty(n)
    total = nearest_two(costs, centres, slots, first, second)
    changes = np.empty((len(centres) + 1, min(_CHUNK, m)))
    chunks, idle = (m + _CHUNK - 1) // _CHUNK, 0
    for step in range(most_passes * chunks):
        low = step % chunks * _CHUNK
        swap_changes(costs, slots, first, second, low, changes)
        best, out, into = -_NOISE * total, -1, -1
        for slot in range(len(centres)):
            for c in range(min(_CHUNK, m - low)):
                if changes[slot, c] + changes[-1, c] < best:
                    best, out, into = changes[slot, c] + changes[-1, c], slot, low + c
        idle = 0 if out >= 0 else idle + 1
        if idle == chunks:
            break
        if out >= 0:
            total = _swap(costs, centres, out, into, slots, first, second)
    return total


@kernel
def _swap(
    costs: Floats, centres: Ints, out: int, into: int, slots: Ints, first: Floats, second: Floats
) -> float:
    closed, total = centres[out], 0.0
    centres[out] = into
    for client in range(len(costs)):
        cost = costs[client, into]
        if costs[client, closed] <= second[client]:
            first[client] = second[client] = np.inf
            for slot in range(len(centres)):
                cost = costs[client, centres[slot]]
                second[client] = min(second[client], max(first[client], cost))
                if cost < first[client]:
                    slots[client], first[client] = slot, cost
        elif cost < first[client]:
            slots[client], first[client], second[client] = out, cost, first[client]
        else:
            second[client] = min(second[client], cost)
        total += first[client]
    return total


@kernel
def kick(centres: Ints, candidates: int, counter: int) -> Ints:
    """A copy with up to three centres moved at random."""
    moved = centres.copy()
    for step in range(1 + counter % 3):
        centre, taken = roll(8 * counter + step, candidates), False
        for other in moved:
            taken |= other == centre
        if not taken:
            moved[roll(8 * counter + 4 + step, len(moved))] = centre
    return moved


@kernel
def kicked_search(costs: Floats, centres: Ints, kicks: int) -> float:
    best = swap_search(costs, centres, 1000)
    for counter in range(kicks):
        trial = kick(centres, costs.shape[1], counter)
        total = swap_search(costs, trial, 1000)
        if total < best * (1 - _NOISE):
            best = total
            for slot in range(len(centres)):
                centres[slot] = trial[slot]
    return best


@kernel
def best_centres(costs: Floats, centres: Ints) -> float:
    """Try every set. Fills in `centres`, and returns their cost."""
    (n, m), k = costs.shape, len(centres)
    nearest, trial = np.full((k + 1, n), np.inf), np.full(k, -1)
    best, depth = np.inf, 0
    while depth >= 0:
        trial[depth] += 1
        if trial[depth] > m - k + depth:
            depth -= 1
            continue
        total = 0.0
        for client in range(n):
            nearest[depth + 1, client] = min(nearest[depth, client], costs[client, trial[depth]])
            total += nearest[depth + 1, client]
        if depth + 1 < k:
            depth += 1
            trial[depth] = trial[depth - 1]
        elif total < best:
            best = total
            for slot in range(k):
                centres[slot] = trial[slot]
    return best


@kernel
def _take_best(worth: Floats, sizes: Floats, room: float, shares: Floats) -> float:
    """The fractional knapsack, by repeated scans: few items fit. Fills in `shares`."""
    total = 0.0
    for item in range(len(worth)):
        shares[item] = 0.0
    while True:
        best = -1
        for item in range(len(worth)):
            if worth[item] > 0 and shares[item] == 0 and (room > 0 or sizes[item] == 0):
                denser = best < 0 or worth[item] * sizes[best] > worth[best] * sizes[item]
                best = item if denser else best
        if best < 0:
            return total
        shares[best] = 1.0 if sizes[best] <= room else max(room / sizes[best], 1e-300)
        total += shares[best] * worth[best]
        room = max(room - sizes[best], 0.0)


@kernel
def lower_bound(
    costs: Floats, centres: Ints, fees: Floats, price: float, limit: float, steps: int
) -> float:
    """No k centres cost less, even if clients with mean total fees up to `limit` are left out.

    Leaving one out costs `price` times its fee. This is the Lagrangian relaxation of serving
    each client once, raised by subgradient steps from the given good `centres`.
    """
    n, m = costs.shape
    slots, duals, slack = np.empty(n, np.int64), np.empty(n), np.empty(n)
    target = nearest_two(costs, centres, slots, duals, slack)
    savings, opened, excused, ones = np.empty(m), np.empty(m), np.empty(n), np.full(m, 1.0)
    best, pace, stalled = 0.0, 1.0, 0
    for _ in range(steps):
        value = 0.0
        for c in range(m):
            savings[c] = 0.0
        for client in range(n):
            dual = duals[client]
            value += dual
            slack[client] = dual - price * fees[client]
            for c in range(m):
                saving = dual - costs[client, c]
                savings[c] += saving if saving > 0.0 else 0.0
        value -= _ROUNDING * abs(value)
        value -= _take_best(savings, ones, float(len(centres)), opened)
        value -= _take_best(slack, fees, limit, excused)
        best, stalled = (value, 0) if value > best else (best, stalled + 1)
        if stalled > steps // 40:
            pace, stalled = 0.7 * pace, 0
        for client in range(n):
            slack[client] = 1.0 - excused[client]
        for c in range(m):
            for client in range(n if opened[c] else 0):
                slack[client] -= opened[c] * (costs[client, c] < duals[client])
        squares = 0.0
        for client in range(n):
            squares += slack[client] ** 2
        if squares < 1e-12 or value >= target:
            break
        for client in range(n):
            duals[client] += pace * (target - value) / squares * slack[client]
    return best
