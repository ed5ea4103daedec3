"""Values that change in time. Any moment can be read at once, and all policies see the same."""

import math

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.laws.lazy_worlds import LazyWorlds, lazy_values
from simprobe.model import Worlds
from simprobe.model.streams import random_bits, uniform

DRIFT_COUNTER = 2**43


class Redrawn(Worlds):
    """Independent items, each drawn afresh at random moments of its own."""

    def __init__(self, still: LazyWorlds, times: Floats, rates: Floats) -> None:
        self._still, self._times, self._rates = still, times, rates

    def read(self, items: Ints) -> Floats:
        keys = latest_keys(self._still.keys, self._times, self._rates, items)
        values = lazy_values(keys.ravel(), items.reshape(1, -1), self._still.sampler)
        return values.reshape(len(values), *items.shape)

    def read_rows(self, items: Ints) -> Floats:
        return self.read(np.repeat(items[:, None], len(self._times), axis=1))


@kernel
def latest_keys(keys: Bits, times: Floats, rates: Floats, items: Ints) -> Bits:
    """For each of `items[row, j]`, the key of its last fresh draw in the world of `keys[j]`."""
    latest = np.empty(items.shape, np.uint64)
    for row in range(len(items)):
        for j in range(len(keys)):
            item = max(items[row, j], 0)
            latest[row, j] = _latest_key(keys[j], item, rates[item] * times[j])
    return latest


@kernel
def _latest_key(key: np.uint64, item: int, time: float) -> np.uint64:
    """Fresh draws come at rate 1. Before the first, it is the world's own `key`."""
    latest, own, cell = key, random_bits(key, DRIFT_COUNTER + item), int(time)
    while cell >= 0 and latest == key:
        cell_key, moment, draw = random_bits(own, cell), 0.0, 0
        while True:
            moment -= math.log(uniform(cell_key, 2 * draw))
            if moment >= 1.0 or moment > time - cell:
                break
            latest, draw = random_bits(cell_key, 2 * draw + 1), draw + 1
        cell -= 1
    return latest
