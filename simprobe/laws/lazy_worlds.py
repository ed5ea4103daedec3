"""Worlds of independent items, whose values cost nothing until they are read.

Under a drift any moment can be read at once, and all policies see the same.
"""

import math

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.model.law import DRIFT_COUNTER, Worlds
from simprobe.model.streams import random_bits, uniform

Sampler = tuple[Bits, Bits, Bits, Floats]
"""The items' alias tables, with each column's two values in place of their outcomes."""


class LazyWorlds(Worlds):
    """Each value is computed from its episode's key when it is read."""

    def __init__(self, keys: Bits, sampler: Sampler) -> None:
        self.keys, self.sampler = keys, sampler

    def read(self, items: Ints) -> Floats:
        return lazy_values(self.keys, items, self.sampler)

    def read_rows(self, items: Ints) -> Floats:
        return lazy_rows(self.keys, items, self.sampler)


@kernel
def lazy_values(keys: Bits, items: Ints, sampler: Sampler) -> Floats:
    start, shift, cut, picks = sampler
    values = np.empty((len(picks), len(items), len(keys)))
    bits = np.empty(len(keys), np.uint64)
    for row in range(len(items)):
        wanted = items[row]
        for episode in range(len(keys)):  # Apart from the look-ups, this loop vectorises.
            bits[episode] = random_bits(keys[episode], wanted[episode])
        for quantity in range(len(picks)):
            table, out = picks[quantity], values[quantity, row]
            for episode in range(len(keys)):
                item = np.uint64(max(wanted[episode], 0))
                column = start[item] + (bits[episode] >> shift[item])
                value = table[column + column + np.uint64(bits[episode] > cut[column])]
                out[episode] = value if wanted[episode] >= 0 else np.nan
    return values


@kernel
def lazy_rows(keys: Bits, items: Ints, sampler: Sampler) -> Floats:
    """As `lazy_values`, and faster for having one table to a row."""
    start, shift, cut, picks = sampler
    values = np.empty((len(picks), len(items), len(keys)))
    bits = np.empty(len(keys), np.uint64)
    for row in range(len(items)):
        item = items[row]
        for episode in range(len(keys)):
            bits[episode] = random_bits(keys[episode], item)
        cuts, unused = cut[start[item] :], shift[item]
        for quantity in range(len(picks)):
            table, out = picks[quantity, start[item] + start[item] :], values[quantity, row]
            for episode in range(len(keys)):
                column = bits[episode] >> unused
                out[episode] = table[column + column + np.uint64(bits[episode] > cuts[column])]
    return values


class Redrawn(Worlds):
    """Independent items, each drawn afresh at random moments of its own."""

    def __init__(self, still: LazyWorlds, times: Floats, rates: Floats) -> None:
        self._still, self._times, self._rates = still, times, rates

    def read(self, items: Ints) -> Floats:
        keys = _latest_keys(self._still.keys, self._times, self._rates, items)
        values = lazy_values(keys.ravel(), items.reshape(1, -1), self._still.sampler)
        return values.reshape(len(values), *items.shape)

    def read_rows(self, items: Ints) -> Floats:
        return self.read(np.repeat(items[:, None], len(self._times), axis=1))


@kernel
def _latest_keys(keys: Bits, times: Floats, rates: Floats, items: Ints) -> Bits:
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
