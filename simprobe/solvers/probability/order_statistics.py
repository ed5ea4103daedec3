"""The k smallest of independent discrete variables and some constants, exactly."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.probability.minimum import Variables


class Smallest(NamedTuple):
    """The expected sum of the k smallest, and the distribution of the k-th."""

    total: float
    values: Floats
    probs: Floats


def k_smallest(
    variables: Variables, members: Ints, constants: Floats, k: int, values: Floats | None = None
) -> Smallest:
    """There must be at least k `constants`. `values` stand in for the variables' own."""
    values = variables.values if values is None else values
    own = [values[variables.start[member] : variables.start[member + 1]] for member in members]
    constants = np.sort(constants)[:k]
    levels = np.unique(np.concatenate([*own, constants]))
    levels = levels[levels <= constants[-1]]
    wanted = k - np.searchsorted(constants, levels, side="right")
    short, found, enough, too_few = _counts(
        variables.start, values, variables.probs, members, levels, wanted
    )
    # Integrating out from 0 in both directions leaves nothing to cancel.
    above, below = np.diff(np.maximum(levels, 0)), np.diff(np.minimum(levels, 0))
    total = k * (max(levels[0], 0) + min(levels[-1], 0))
    total += (above * short[:-1]).sum() - (below * (k - wanted + found)[:-1]).sum()
    probs = np.where(enough < 0.5, np.diff(enough, prepend=0), -np.diff(too_few, prepend=1))
    return Smallest(float(total), levels, np.maximum(probs, 0.0))


@kernel
def _counts(
    start: Ints, values: Floats, probs: Floats, members: Ints, levels: Floats, wanted: Ints
) -> Floats:
    """With N members at or below a level: E[(wanted − N)⁺], E[min(N, wanted)] and both chances."""
    result = np.zeros((4, len(levels)))
    chances = np.empty(wanted[0] + 1)
    for level in range(len(levels)):
        most, reach = wanted[level], 0
        for count in range(most + 1):
            chances[count] = count == 0
        for member in members:
            if values[start[member]] > levels[level]:
                continue
            at_or_below = above = 0.0
            for outcome in range(start[member], start[member + 1]):
                if values[outcome] <= levels[level]:
                    at_or_below += probs[outcome]
                else:
                    above += probs[outcome]
            for count in range(min(reach, most - 1), -1, -1):
                chances[count + 1] += chances[count] * at_or_below
                chances[count] *= above
            reach += 1
        for count in range(most + 1):
            result[0, level] += (most - count) * chances[count]
            result[1, level] += count * chances[count]
            result[2 if count == most else 3, level] += chances[count]
    return result
