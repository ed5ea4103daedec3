"""Each item's present distribution, in a few numbers."""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Belief
from simprobe.model.capabilities import Features

LEVELS = 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98
MEAN, SPREAD, FIRST_QUANTILE = range(3)
_LEVELS = np.array(LEVELS)
_ROUNDING = 1e-9  # A sum of chances that should equal a level still reaches it.
_FEW = 16  # Fewer outcomes are sorted by plain insertion.


def summaries(belief: Belief, features: Features, break_even: Floats) -> tuple[Floats, Floats]:
    """The mean, the spread and the quantiles, shaped [episode, item, feature, number], and stakes.

    An item's *stake* is what its reading is expected to gain, if the decision changes once the
    first feature passes `break_even`.
    """
    episodes, items = np.divmod(np.arange(break_even.size), belief.law.count)
    probe, values, probs = belief.outcomes(episodes, items)
    values = np.ascontiguousarray(features.features(values), float)
    numbers, stakes = _summaries(probe, values, probs, break_even.ravel())
    return numbers.reshape(*break_even.shape, *numbers.shape[1:]), stakes.reshape(break_even.shape)


@kernel
def _summaries(
    probe: Ints, values: Floats, probs: Floats, break_even: Floats
) -> tuple[Floats, Floats]:
    start, order = _grouped(probe, probs, len(break_even))
    numbers = np.empty((len(break_even), len(values), FIRST_QUANTILE + len(_LEVELS)))
    stakes = np.zeros(len(break_even))
    for feature in range(len(values)):
        own = values[feature]
        for pair in range(len(break_even)):
            first, stop = start[pair], start[pair + 1]
            _sort(order, first, stop, own)
            lowest, above, below = own[order[first]], 0.0, 0.0
            reach, shift, squares = own[order[stop - 1]] - lowest, 0.0, 0.0
            for place in range(first, stop):
                shift += probs[order[place]] * (own[order[place]] - lowest)
            covered, level = 0.0, 0
            for place in range(first, stop):
                value, chance = own[order[place]], probs[order[place]]
                if reach > 0:  # In this unit no square can overflow.
                    squares += chance * ((value - lowest - shift) / reach) ** 2
                above += chance * max(value - break_even[pair], 0.0)
                below += chance * max(break_even[pair] - value, 0.0)
                covered = covered + chance if place + 1 < stop else 1.0
                while level < len(_LEVELS) and covered >= _LEVELS[level] - _ROUNDING:
                    numbers[pair, feature, FIRST_QUANTILE + level] = value
                    level += 1
            numbers[pair, feature, MEAN] = lowest + shift
            numbers[pair, feature, SPREAD] = reach * np.sqrt(squares)
            if feature == 0:
                stakes[pair] = min(above, below)
    return numbers, stakes


@kernel
def _grouped(probe: Ints, probs: Floats, pairs: int) -> tuple[Ints, Ints]:
    """The possible outcomes of pair j are `order[start[j]:start[j + 1]]`."""
    start, order = np.zeros(pairs + 2, np.int64), np.empty(len(probe), np.int64)
    for outcome in range(len(probe)):
        start[probe[outcome] + 2] += probs[outcome] > 0
    for pair in range(pairs):
        start[pair + 2] += start[pair + 1]
    for outcome in range(len(probe)):
        if probs[outcome] > 0:
            order[start[probe[outcome] + 1]] = outcome
            start[probe[outcome] + 1] += 1
    return start, order


@kernel
def _sort(order: Ints, first: int, stop: int, values: Floats) -> None:
    """Shell's sort. Most outcomes are few, or come nearly in order."""
    gap = (stop - first) // _FEW + 1
    while gap:
        for place in range(first + gap, stop):
            moved, hole = order[place], place
            while hole - gap >= first and values[order[hole - gap]] > values[moved]:
                order[hole], hole = order[hole - gap], hole - gap
            order[hole] = moved
        gap = (gap + 1) // 3 if gap > 1 else 0
