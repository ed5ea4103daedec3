"""The 0/1 knapsack with real sizes, by dynamic programming outwards from the greedy packing.

Items near the greedy's break are flipped in or out one at a time. Only undominated states whose
fractional bound beats the best packing are kept, so most items are never looked at twice.
"""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.sorting import sort_descending

# Beyond this many states, every other one is dropped and the answer is no longer proved best.
MOST_STATES = 8192
_PROOF_TOLERANCE = 1e-13


def best_packing(profits: Floats, sizes: Floats, capacity: float) -> Ints:
    """The indices of the most profitable items that fit."""
    packed, work = np.zeros(len(profits), bool), np.empty((2, 2, 2 * MOST_STATES))
    links = np.empty((2, 2 * MOST_STATES), np.int64)
    order = np.arange(len(profits))
    pack(profits.copy(), sizes.copy(), capacity, order, True, packed, work, links)
    return np.flatnonzero(packed)


@kernel
def pack(
    profits: Floats,
    sizes: Floats,
    capacity: float,
    order: Ints,
    shuffled: bool,
    packed: Flags,
    work: Floats,
    links: Ints,
) -> tuple[float, float]:
    """Fill in `packed`, and return its profit and a bound on every packing's.

    `order` is a guess at the order by density, `shuffled` if a poor one. `work` and `links` are
    scratch space, shaped as in `best_packing`.
    """
    items, density = np.empty(len(order), np.int64), np.empty(len(order))
    count, profit, used = 0, 0.0, 0.0
    for item in order:
        packed[item] = profits[item] > 0.0 and sizes[item] == 0.0
        if profits[item] > 0.0 and 0.0 < sizes[item] <= capacity:
            items[count], density[item] = item, profits[item] / sizes[item]
            count += 1
    items = items[:count]
    sort_descending(items, density, shuffled)
    split = 0
    while split < count and used + sizes[items[split]] <= capacity:
        packed[items[split]] = True
        profit, used = profit + profits[items[split]], used + sizes[items[split]]
        split += 1

    best, best_link, dropped = profit, -1, 0.0
    if split < count:
        rate = density[items[split]]
        ceiling = profit + (capacity - used) * rate
        # A state's link leads back through the trail of the items that it has flipped.
        trail, trail_end = np.empty((64, 2), np.int64), 0
        side, states = 0, 1
        work[0, 0, 0], work[0, 1, 0], links[0, 0] = used, profit, -1
        inner, outer = split - 1, split
        while states and (inner >= 0 or outer < count):
            adding = outer < count and (inner < 0 or outer - split < split - inner)
            item, turn = (items[outer], 1.0) if adding else (items[inner], -1.0)
            outer, inner = outer + adding, inner - (not adding)
            if ceiling - abs(profits[item] - rate * sizes[item]) <= best:
                continue
            if trail_end + states > len(trail):
                longer = np.empty((2 * (trail_end + states), 2), np.int64)
                for link in range(trail_end):
                    longer[link, 0], longer[link, 1] = trail[link, 0], trail[link, 1]
                trail = longer
            to_add = density[items[outer]] if outer < count else 0.0
            to_remove = density[items[inner]] if inner >= 0 else np.inf
            more_size, more_profit = turn * sizes[item], turn * profits[item]
            same = flipped = kept = 0
            richest = -np.inf
            while same < states or flipped < states:
                flip = same == states or (
                    flipped < states and work[side, 0, flipped] + more_size < work[side, 0, same]
                )
                source = flipped if flip else same
                same, flipped = same + (not flip), flipped + flip
                size = work[side, 0, source] + flip * more_size
                worth = work[side, 1, source] + flip * more_profit
                if worth <= richest:
                    continue
                richest = worth
                bound = worth + (capacity - size) * (to_add if size <= capacity else to_remove)
                record = size <= capacity and worth > best
                if not record and bound <= best * (1 + _PROOF_TOLERANCE):
                    continue
                link = links[side, source]
                if flip:
                    trail[trail_end, 0], trail[trail_end, 1] = link, item
                    link, trail_end = trail_end, trail_end + 1
                if record:
                    best, best_link = worth, link
                if kept and work[1 - side, 0, kept - 1] == size:
                    kept -= 1
                work[1 - side, 0, kept], work[1 - side, 1, kept] = size, worth
                links[1 - side, kept] = link
                kept += 1
            side, states = 1 - side, kept
            if states > MOST_STATES:
                states, dropped = states // 2, ceiling - profit
                for state in range(states):
                    work[side, 0, state] = work[side, 0, 2 * state]
                    work[side, 1, state] = work[side, 1, 2 * state]
                    links[side, state] = links[side, 2 * state]
        while best_link >= 0:
            packed[trail[best_link, 1]] = not packed[trail[best_link, 1]]
            best_link = trail[best_link, 0]

    total = 0.0
    for item in range(len(order)):
        if packed[item]:
            total += profits[item]
    return total, total + max(profit + dropped - best, 0.0)
