"""Reduce a discrete distribution to fewer values, keeping its mean and its tails."""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel

# Resolution stops growing this far into a tail: the extreme of a thousand draws is still sharp.
_DEEPEST_TAIL = 1e-3


def quantize(values: Floats, probs: Floats, count: int, keep_ends: bool) -> tuple[Floats, Floats]:
    """Merge neighbours among ascending `values` into `count` groups, each at its own mean.

    The group that misplaces the most mass is split first, with more weight on the tails,
    where minima and maxima are decided. Each side of the median is measured against its own
    spread, so that one long tail does not starve the other.
    `keep_ends` keeps the lowest and highest value as is.
    """
    size = len(values)
    if size <= count:
        return values, probs
    cuts = [0, 1, size - 1, size] if keep_ends and count > 2 else [0, size]
    edges = np.zeros(count + 1, np.int64)
    edges[: len(cuts)] = cuts
    below = np.concatenate(([0.0], np.cumsum(probs)))
    above = np.concatenate((np.cumsum(probs[::-1])[::-1], [0.0]))
    deviations = probs * (values - values[np.searchsorted(below[1:], 0.5)])
    sides = -deviations[deviations < 0].sum(), deviations[deviations > 0].sum()
    scales = np.maximum(sides, 1e-3 * max(sides))
    _split(values.copy(), probs.copy(), below, above, scales, edges, len(cuts) - 1)
    mass = np.add.reduceat(probs, edges[:-1])
    means = np.add.reduceat(values * (probs / np.repeat(mass, np.diff(edges))), edges[:-1])
    return np.clip(means, values[edges[:-1]], values[edges[1:] - 1]), mass


@kernel
def _split(
    values: Floats,
    probs: Floats,
    below: Floats,
    above: Floats,
    scales: Floats,
    edges: Ints,
    groups: int,
) -> None:
    count = len(edges) - 1
    urgency = np.full(count, np.nan)
    split_at = np.zeros(count, np.int64)
    while groups < count:
        worst = 0
        for group in range(groups):
            low, high = edges[group], edges[group + 1]
            if np.isnan(urgency[group]):
                mass = total = misplaced = 0.0
                for j in range(low, high):
                    mass += probs[j]
                    total += probs[j] * values[j]
                split_at[group] = low + 1
                for j in range(low, high):
                    misplaced += probs[j] * abs(values[j] - total / mass)
                    if values[j] <= total / mass and j + 1 < high:
                        split_at[group] = j + 1
                tail = min(below[high], above[low]) + _DEEPEST_TAIL
                scale = scales[0 if below[high] < above[low] else 1]
                urgency[group] = misplaced / scale / tail**0.75 if high - low > 1 else -1.0
            if urgency[group] > urgency[worst]:
                worst = group
        for group in range(groups, worst, -1):
            edges[group + 1] = edges[group]
            urgency[group], split_at[group] = urgency[group - 1], split_at[group - 1]
        edges[worst + 1] = split_at[worst]
        urgency[worst] = urgency[worst + 1] = np.nan
        groups += 1
