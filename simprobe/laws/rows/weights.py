"""How a belief weighs recorded rows.

A reading favours the rows in which its item was about as high, by rank and by size. It counts as
its item's nearest listed value, so one that was never seen is no special case. Two guards keep the
belief from resting on a few rows: any reading may be a fluke, and the weights are flattened until
none is too large.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simprobe.compiled import Floats, Ints, kernel, offsets
from simprobe.laws.levels import Levels
from simprobe.model.distribution import standard_deviation
from simprobe.model.marginals import MarginalLaw
from simprobe.solvers.products import add_product

WIDTHS = 0.7, 0.7
"""Of the kernel, by rank and by size, in standard deviations. A fit finds its own."""

_FLUKE = 0.03  # The chance that a reading says nothing about the rest of its row.
_HEAVIEST, _MOST_FLATTENINGS = 0.04, 8
_NEGLIGIBLE = 3e-3  # Of a row's usual weight. Leaving such rows out saves much of the work.
_WEIGHTS_AT_ONCE = 2**16  # A whole block's would be large, and so many stay in the cache.

Codes = NDArray[np.int32]
Widths = tuple[float, float]


class Recorded(NamedTuple):
    """The rows, arranged for the kernels.

    Attributes:
        values: Shaped [row, item].
        probs: Each row's chance.
        by_row, by_item: The nearest outcome to each value, shaped [row, item] and [item, row].
        traits: Shaped [outcome, 2]: its normal score, and its size on a scale that tames spikes.
            Each is in units of the kernel's width.
        masses: The chance of the rows that have each outcome.
        heaviest: The most weight that one row may have.
    """

    values: Floats
    probs: Floats
    by_row: Codes
    by_item: Codes
    traits: Floats
    masses: Floats
    heaviest: float
    levels: Levels

    @classmethod
    def of(cls, law: MarginalLaw, values: Floats, probs: Floats, widths: Widths) -> Self:
        levels, chances = Levels(law), law.outcomes.probs
        codes, traits = np.empty(values.T.shape, np.int32), np.empty((len(chances), 2))
        for item, (first, stop) in enumerate(pairwise(levels.start)):
            listed, own = levels.values[first:stop], chances[first:stop]
            codes[item] = first + np.searchsorted(listed[:-1] / 2 + listed[1:] / 2, values[:, item])
            ranks = np.cumsum(own) - own / 2
            middle, spread = np.interp(0.5, ranks, listed), standard_deviation(listed, own)
            traits[first:stop, 0] = special.ndtri(ranks.clip(1e-9, 1 - 1e-9))
            traits[first:stop, 1] = np.arcsinh((listed - middle) / (spread or 1.0))
        masses = np.bincount(codes.ravel(), np.tile(probs, len(codes)), len(chances)).astype(float)
        heaviest = max(_HEAVIEST, 4 * float(probs.max()))
        return cls(values, probs, codes.T.copy(), codes, traits / widths, masses, heaviest, levels)


class Starts(NamedTuple):
    """Before its slots are read, episode e has the weights that begin `weights[origins[e], 0]`."""

    weights: Floats
    origins: Ints


def weigh(weights: Floats, items: Ints, outcomes: Ints, recorded: Recorded) -> None:
    """In place: the weights that begin `weights[e, 0]` take in that `items[e]` has this outcome."""
    tables = recorded.levels.start, recorded.traits, recorded.masses, recorded.by_item
    _weigh(weights, items, outcomes, *tables)


def believed(
    items: Ints, values: Floats, starts: Starts, recorded: Recorded
) -> Iterator[tuple[slice, Floats]]:
    """A few episodes at a time, and their weights, shaped [episode, row]."""
    rows, outcomes = len(recorded.probs), items
    if len(items):  # Outcomes are numbered in the order of their items, so both sort alike.
        outcomes = np.sort(recorded.levels.nearest(items, values), axis=0)
        items = np.sort(items, axis=0)
    size = max(_WEIGHTS_AT_ONCE // rows, 1)
    for first in range(0, len(starts.origins), size):
        some = slice(first, first + size)
        weights = starts.weights.take(starts.origins[some], 0)
        for slot in range(len(items)):
            weigh(weights, items[slot, some], outcomes[slot, some], recorded)
        yield some, _flattened(weights, recorded.probs, recorded.heaviest)


def means(items: Ints, values: Floats, starts: Starts, recorded: Recorded) -> Floats:
    """Shaped [episode, item]."""
    found = np.zeros((items.shape[1], recorded.values.shape[1]))
    for some, weights in believed(items, values, starts, recorded):
        _add_means(weights, recorded.values, found[some])
    return found


def chances(items: Ints, values: Floats, starts: Starts, recorded: Recorded) -> Floats:
    """Of every item's outcomes, shaped [episode, outcome]."""
    found = np.zeros((items.shape[1], len(recorded.masses)))
    for some, weights in believed(items, values, starts, recorded):
        _add_chances(weights, recorded.by_row, found[some])
    return found


def masses(
    items: Ints, values: Floats, starts: Starts, recorded: Recorded, episodes: Ints, probed: Ints
) -> Floats:
    """The chances of the outcomes of `probed[j]` in `episodes[j]`, laid end to end."""
    asked, which = np.unique(episodes, return_inverse=True)
    order, places = np.argsort(which, kind="stable"), offsets(recorded.levels.sizes[probed])
    ascending, shifts = which[order], places[:-1] - recorded.levels.start[probed]
    own = items[:, asked], values[:, :, asked], starts._replace(origins=starts.origins[asked])
    found = np.zeros(places[-1])
    for some, weights in believed(*own, recorded):
        j = order[ascending.searchsorted(some.start) : ascending.searchsorted(some.stop)]
        _add_masses(weights, which[j] - some.start, probed[j], shifts[j], recorded.by_item, found)
    return found


def sample(items: Ints, values: Floats, starts: Starts, recorded: Recorded, order: Ints) -> Floats:
    """Rows at even shares of the weight, shaped [episode, item, sample] and put in this order."""
    found = np.empty((items.shape[1], recorded.values.shape[1], len(order)))
    for some, weights in believed(items, values, starts, recorded):
        _fill_sample(weights, recorded.values, order, found[some])
    return found


@kernel
def _weigh(
    weights: Floats,
    items: Ints,
    outcomes: Ints,
    start: Ints,
    traits: Floats,
    masses: Floats,
    by_item: Codes,
) -> None:
    likeness, rows = np.empty(len(masses)), by_item.shape[1]
    for episode in range(len(weights)):
        item, read, usual, total = items[episode], outcomes[episode], 1e-12, 0.0
        if item < 0:
            continue
        for outcome in range(start[item], start[item + 1]):
            by_rank = traits[outcome, 0] - traits[read, 0]
            by_size = traits[outcome, 1] - traits[read, 1]
            likeness[outcome] = math.exp(-(by_rank * by_rank + by_size * by_size) / 2)
            usual += likeness[outcome] * masses[outcome]
        for row in range(rows):
            weights[episode, 0, row] *= likeness[np.uint32(by_item[item, row])] + _FLUKE * usual
            total += weights[episode, 0, row]
        for row in range(rows):
            weights[episode, 0, row] *= 1 / total


@kernel
def _flattened(weights: Floats, probs: Floats, heaviest: float) -> Floats:
    """Shaped [episode, row]: flattened until no row is too heavy, and without the negligible."""
    found = np.empty((len(weights), len(probs)))
    for episode in range(len(weights)):
        own = found[episode]
        for row in range(len(own)):
            own[row] = weights[episode, 0, row]
        for _ in range(_MOST_FLATTENINGS):
            is_heavy = False
            for row in range(len(own)):
                is_heavy |= own[row] > heaviest
            if not is_heavy:
                break
            for row in range(len(own)):
                own[row] = math.sqrt(own[row] * probs[row])
            _normalise(own)
        for row in range(len(own)):
            own[row] = own[row] if own[row] >= _NEGLIGIBLE * probs[row] else 0.0
        _normalise(own)
    return found


@kernel
def _normalise(weights: Floats) -> None:
    total = 0.0
    for row in range(len(weights)):  # It compiles much sooner than `sum`.
        total += weights[row]
    for row in range(len(weights)):
        weights[row] *= 1 / total


@kernel
def _add_means(weights: Floats, values: Floats, out: Floats) -> None:
    for episode in range(len(weights)):
        add_product(weights[episode], values, out[episode])


@kernel
def _add_chances(weights: Floats, by_row: Codes, out: Floats) -> None:
    for episode in range(len(weights)):
        for row in range(len(by_row)):
            weight = weights[episode, row]
            for item in range(by_row.shape[1] if weight > 0 else 0):
                out[episode, np.uint32(by_row[row, item])] += weight


@kernel
def _add_masses(
    weights: Floats, episodes: Ints, items: Ints, shifts: Ints, by_item: Codes, out: Floats
) -> None:
    """Probe j's outcomes go `shifts[j]` further on in `out` than their own numbers."""
    for j in range(len(items)):
        episode, item, shift = episodes[j], items[j], shifts[j]
        for row in range(by_item.shape[1]):
            out[np.uint64(by_item[item, row] + shift)] += weights[episode, row]


@kernel
def _fill_sample(weights: Floats, values: Floats, order: Ints, out: Floats) -> None:
    rows, count = values.shape
    for episode in range(len(weights)):
        row, passed = 0, weights[episode, 0]
        for rank, place in enumerate(order):
            while passed * len(order) < rank + 0.5 and row + 1 < rows:
                row += 1
                passed += weights[episode, row]
            for item in range(count):
                out[episode, item, place] = values[row, item]
