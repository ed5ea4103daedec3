"""The kernels of a belief that weighs recorded rows.

A reading favours the rows in which its item was about as high, by rank and by size. It counts as
its item's nearest listed value, so one that was never seen is no special case. Two guards keep the
belief from resting on a few rows: any reading may be a fluke, and the weights are flattened until
none is too large.
"""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simprobe.compiled import Floats, Ints, kernel
from simprobe.laws.copula.scores import Steps, merge, nearest_outcome
from simprobe.model.belief import Branches
from simprobe.model.distribution import standard_deviation
from simprobe.model.marginals import MarginalLaw
from simprobe.solvers.products import add_product

WIDTHS = 0.7, 0.7
"""Of the kernel, by rank and by size, in standard deviations. A fit finds its own."""

_FLUKE = 0.03  # The chance that a reading says nothing about the rest of its row.
_HEAVIEST, _MOST_FLATTENINGS = 0.04, 8
_NEGLIGIBLE = 3e-3  # Of a row's usual weight. Leaving such rows out saves much of the work.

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
    steps: Steps

    @classmethod
    def of(cls, law: MarginalLaw, values: Floats, probs: Floats, widths: Widths) -> Self:
        steps, chances = Steps.of(law), law.outcomes.probs
        codes, traits = np.empty(values.T.shape, np.int32), np.empty((len(chances), 2))
        for item, (first, stop) in enumerate(pairwise(steps.start)):
            levels, own = steps.levels[first:stop], chances[first:stop]
            codes[item] = first + np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, values[:, item])
            ranks = np.cumsum(own) - own / 2
            middle, spread = np.interp(0.5, ranks, levels), standard_deviation(levels, own)
            traits[first:stop, 0] = special.ndtri(ranks.clip(1e-9, 1 - 1e-9))
            traits[first:stop, 1] = np.arcsinh((levels - middle) / (spread or 1.0))
        masses = np.bincount(codes.ravel(), np.tile(probs, len(codes)), len(chances)).astype(float)
        heaviest = max(_HEAVIEST, 4 * float(probs.max()))
        return cls(values, probs, codes.T.copy(), codes, traits / widths, masses, heaviest, steps)


class Starts(NamedTuple):
    """Before its slots are read, episode e has the weights that begin `weights[origins[e], 0]`."""

    weights: Floats
    origins: Ints


@kernel
def weigh(weights: Floats, item: int, value: float, recorded: Recorded) -> None:
    """In place: take in one reading."""
    start, traits, codes = recorded.steps.start, recorded.traits, recorded.by_item[item]
    first, stop = start[item], start[item + 1]
    read = nearest_outcome(recorded.steps.levels, first, stop, value)
    likeness, usual, total = np.empty(stop), 1e-12, 0.0
    for outcome in range(first, stop):
        by_rank, by_size = (
            traits[outcome, 0] - traits[read, 0],
            traits[outcome, 1] - traits[read, 1],
        )
        likeness[outcome] = math.exp(-(by_rank**2 + by_size**2) / 2)
        usual += likeness[outcome] * recorded.masses[outcome]
    for row in range(len(codes)):
        weights[row] *= likeness[np.uint32(codes[row])] + _FLUKE * usual
        total += weights[row]
    for row in range(len(codes)):
        weights[row] *= 1 / total


@kernel
def _believed(
    items: Ints, values: Floats, episode: int, starts: Starts, recorded: Recorded, out: Floats
) -> None:
    """One episode's weights. Its slots are taken in the order of their items."""
    probs, start = recorded.probs, starts.weights[starts.origins[episode], 0]
    for row in range(len(out)):
        out[row] = start[row]
    done = -1
    for _ in range(len(items)):
        item, value = -1, 0.0
        for slot in range(len(items)):
            own = items[slot, episode]
            if own > done and (item < 0 or own < item):
                item, value = own, values[recorded.steps.axis[own], slot, episode]
        if item >= 0:
            weigh(out, item, value, recorded)
            done = item
    for _ in range(_MOST_FLATTENINGS):
        is_heavy = False
        for row in range(len(out)):
            is_heavy |= out[row] > recorded.heaviest
        if not is_heavy:
            break
        for row in range(len(out)):
            out[row] = math.sqrt(out[row] * probs[row])
        _normalise(out)
    for row in range(len(out)):
        out[row] = out[row] if out[row] >= _NEGLIGIBLE * probs[row] else 0.0
    _normalise(out)


@kernel
def _normalise(weights: Floats) -> None:
    scale = 1 / weights.sum()
    for row in range(len(weights)):
        weights[row] *= scale


@kernel
def believed(items: Ints, values: Floats, starts: Starts, recorded: Recorded) -> Floats:
    """The weights, shaped [episode, row]. That is large, so the questions below do without it."""
    weights = np.empty((items.shape[1], len(recorded.probs)))
    for episode in range(len(weights)):
        _believed(items, values, episode, starts, recorded, weights[episode])
    return weights


@kernel
def means(items: Ints, values: Floats, starts: Starts, recorded: Recorded) -> Floats:
    """Shaped [episode, item]."""
    found = np.zeros((items.shape[1], recorded.values.shape[1]))
    weights = np.empty(len(recorded.probs))
    for episode in range(len(found)):
        _believed(items, values, episode, starts, recorded, weights)
        add_product(weights, recorded.values, found[episode])
    return found


@kernel
def chances(items: Ints, values: Floats, starts: Starts, recorded: Recorded) -> Floats:
    """Of every item's outcomes, shaped [episode, outcome]."""
    found = np.zeros((items.shape[1], len(recorded.masses)))
    weights = np.empty(len(recorded.probs))
    for episode in range(len(found)):
        _believed(items, values, episode, starts, recorded, weights)
        own = found[episode]
        for row, weight in enumerate(weights):
            if weight > 0:
                for code in recorded.by_row[row]:
                    own[np.uint32(code)] += weight
    return found


@kernel
def branches(
    items: Ints,
    values: Floats,
    starts: Starts,
    recorded: Recorded,
    episodes: Ints,
    probed: Ints,
    ends: Floats,
) -> Branches:
    """As the copula's `branches_given`."""
    (start, _, levels, _), room, count = recorded.steps, len(probed) * len(ends), 0
    out = Branches(np.empty(room, np.int64), np.empty(room), np.empty(room))
    weights, masses = np.empty(len(recorded.probs)), np.empty(len(levels))
    for j, item in enumerate(probed):
        if j == 0 or episodes[j] != episodes[j - 1]:
            _believed(items, values, episodes[j], starts, recorded, weights)
        first, stop = start[item], start[item + 1]
        masses[first:stop] = 0.0
        for row, code in enumerate(recorded.by_item[item]):
            masses[np.uint32(code)] += weights[row]
        count = merge(masses[first:stop], levels[first:stop], ends, j, count, out)
    return Branches(out.probe[:count], out.values[:count], out.probs[:count])


@kernel
def sample(items: Ints, values: Floats, starts: Starts, recorded: Recorded, order: Ints) -> Floats:
    """Rows at even shares of the weight, shaped [episode, item, sample] and put in this order."""
    rows, count = recorded.values.shape
    found, weights = np.empty((items.shape[1], count, len(order))), np.empty(rows)
    for episode in range(len(found)):
        _believed(items, values, episode, starts, recorded, weights)
        row, passed = 0, weights[0]
        for rank, place in enumerate(order):
            while passed * len(order) < rank + 0.5 and row + 1 < rows:
                row += 1
                passed += weights[row]
            for item in range(count):
                found[episode, item, place] = recorded.values[row, item]
    return found
