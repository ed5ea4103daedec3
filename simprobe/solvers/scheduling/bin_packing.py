"""Bin packing: first fit decreasing, Martello and Toth's bound, and a search bin by bin."""

import math

import numpy as np

from simprobe.compiled import Floats, kernel

_PACES = (1.0, 1.5, np.inf)


@kernel
def _first_fit(sizes: Floats, capacity: float) -> int:
    loads, count = np.zeros(len(sizes)), 0
    for size in sizes:
        place = 0
        while loads[place] + size > capacity and place < count:
            place += 1
        loads[place] += size
        count = max(count, place + 1)
    return count


@kernel
def _bound(sizes: Floats, capacity: float) -> int:
    """Large items each need a bin, and those that leave under α of room take no item of α."""
    large, filled = 0, 0.0
    while large < len(sizes) and sizes[large] > capacity / 2:
        large, filled = large + 1, filled + sizes[large]
    best, closed, room = large, large, 0.0
    for place in range(large, len(sizes)):
        while closed and sizes[closed - 1] + sizes[place] <= capacity:
            closed -= 1
            room += capacity - sizes[closed]
        room -= sizes[place]
        best = max(best, large + math.ceil(-room / capacity - 1e-12))
    return best


@kernel
def _fits(sizes: Floats, capacity: float, bins: int, pace: float, limit: float) -> int:
    """1 if the items fit, 0 if the search finds no way, and −1 if it runs out of steps.

    The room wasted so far may be `pace` times an even share; if that is infinite, 0 is a proof.
    """
    n = len(sizes)
    spare = bins * capacity - sizes.sum()
    placed, items = np.zeros(n, np.bool_), np.empty(n + 1, np.int64)
    # Before the item at each depth goes in: the bin's load, the waste, and the bins opened.
    loads, wastes, opened = np.zeros(n + 1), np.zeros(n + 1), np.full(n + 1, 1)
    depth, item, tried = 0, 0, -1.0
    while limit > 0:
        while item < n and (
            placed[item] or sizes[item] == tried or loads[depth] + sizes[item] > capacity
        ):
            item, limit = item + 1, limit - 1
        limit -= 4
        if item < n:
            placed[item], items[depth] = True, item
            loads[depth + 1] = loads[depth] + sizes[item]
            wastes[depth + 1], opened[depth + 1] = wastes[depth], opened[depth]
            depth, tried = depth + 1, -1.0
            if depth == n:
                return 1
            continue
        waste = wastes[depth] + capacity - loads[depth]
        if (
            tried < 0
            and opened[depth] < bins
            and waste <= spare * min(pace * opened[depth] / bins, 1)
        ):
            loads[depth], wastes[depth], item = 0.0, waste, 0
            opened[depth] += 1
            continue
        depth -= 1
        while depth >= 0 and loads[depth] == 0:  # A bin starts with the largest item left.
            placed[items[depth]] = False
            depth -= 1
        if depth < 0:
            return 0
        item = items[depth]
        placed[item], tried = False, sizes[item]
    return -1


@kernel
def fewest_bins(sizes: Floats, capacity: float, limit: float) -> tuple[int, int]:
    """The bins of a packing, and a bound on the fewest. `sizes` are positive and descend."""
    bins, bound = _first_fit(sizes, capacity), _bound(sizes, capacity)
    for pace in _PACES:
        outcome = 1
        while bins > bound and outcome == 1:
            outcome = _fits(sizes, capacity, bins - 1, pace, limit)
            bins -= outcome == 1
        bound = bins if outcome == 0 and pace == np.inf else bound
    return bins, bound
