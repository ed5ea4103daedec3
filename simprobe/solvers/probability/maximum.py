"""The exact expected maximum of independent variables that are never negative."""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.sorting import sort_descending

EXACT = 40.0
"""Once the chances of the values above a level sum to this, the maximum is surely above it."""

_BUCKETS = 128


@kernel
def descending_steps(
    start: Ints, values: Floats, probs: Floats, floor: float
) -> tuple[Ints, Floats]:
    """The outcomes above `floor` from the top, each with its chance given no higher of its own.

    Variable i takes `values[j]` with chance `probs[j]`, for j in `start[i]:start[i + 1]`.
    """
    order, hazards = np.empty(start[-1], np.int64), np.empty(start[-1])
    count = 0
    for variable in range(len(start) - 1):
        for j in range(start[variable], start[variable + 1]):
            if values[j] > floor:
                order[count], hazards[j] = j, variable
                count += 1
    order = order[:count]
    sort_descending(order, values, True)
    left = np.full(len(start) - 1, 1.0)
    for j in order:
        variable = int(hazards[j])
        hazards[j] = probs[j] / max(left[variable], probs[j])
        left[variable] -= probs[j]
    return order, hazards


@kernel
def expected_maximum(start: Ints, values: Floats, probs: Floats, enough: float) -> float:
    """Off by a share of at most e^(−enough). It sums from the top, so rare values count."""
    floor = top = 0.0
    for variable in range(len(start) - 1):
        least = np.inf
        for j in range(start[variable], start[variable + 1]):
            least, top = min(least, values[j]), max(top, values[j])
        floor = max(floor, least)
    if len(start) > enough and top > floor:  # Skip the sorting of values too low to matter.
        masses, width = np.zeros(_BUCKETS + 1), (top - floor) / _BUCKETS
        for j in range(start[-1]):
            masses[int(min(max((values[j] - floor) / width, 0.0), _BUCKETS))] += probs[j]
        for bucket in range(_BUCKETS, 1, -1):
            enough -= masses[bucket]
            if enough <= 0:
                floor += (bucket - 1) * width
                break
    order, hazards = descending_steps(start, values, probs, floor)
    mean, below = 0.0, 1.0
    for j in order:
        mean += below * hazards[j] * values[j]
        below *= 1.0 - hazards[j]
    return mean + below * floor
