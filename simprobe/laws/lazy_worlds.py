"""Worlds of independent items, whose values cost nothing until they are read."""

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.model import Worlds
from simprobe.model.streams import random_bits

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
