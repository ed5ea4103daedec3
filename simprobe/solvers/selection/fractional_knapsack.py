"""Fractional knapsacks, one for each sample, that grow by an item at a time."""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel


class FractionalKnapsacks:
    """Each sample keeps the pieces that it has packed, densest first."""

    def __init__(self, samples: int, capacity: float, most_items: int) -> None:
        pieces, counts = np.empty((samples, most_items + 1, 2)), np.zeros(samples, np.int64)
        self._packed = pieces, counts, np.full(samples, capacity), capacity
        self.profit = 0.0

    def gain(self, profits: Floats, sizes: Floats) -> float:
        """The mean profit that an item would add. One that cannot fit alone adds nothing."""
        return _offer(self._packed, profits, sizes, False)

    def add(self, profits: Floats, sizes: Floats) -> None:
        self.profit += _offer(self._packed, profits, sizes, True)


@kernel
def _offer(
    packed: tuple[Floats, Ints, Floats, float], profits: Floats, sizes: Floats, keep: bool
) -> float:
    pieces, counts, slack, capacity = packed
    total = 0.0
    for sample in range(len(counts)):
        profit, size = profits[sample], sizes[sample]
        if profit <= 0.0 or size > capacity:
            continue
        if size == 0.0:
            total += profit
            continue
        density, placed, count = profit / size, min(size, slack[sample]), counts[sample]
        total += density * placed
        if keep:
            slack[sample] -= placed
        while placed < size and count and pieces[sample, count - 1, 0] < density:
            evicted = min(size - placed, pieces[sample, count - 1, 1])
            total += (density - pieces[sample, count - 1, 0]) * evicted
            if evicted < pieces[sample, count - 1, 1]:
                placed = size
                if keep:
                    pieces[sample, count - 1, 1] -= evicted
            else:
                placed, count = placed + evicted, count - 1
        if keep and placed > 0.0:
            counts[sample] = count + 1
            while count and pieces[sample, count - 1, 0] < density:
                pieces[sample, count, 0] = pieces[sample, count - 1, 0]
                pieces[sample, count, 1] = pieces[sample, count - 1, 1]
                count -= 1
            pieces[sample, count, 0], pieces[sample, count, 1] = density, placed
    return total / len(counts)
