"""Which points of the plane are near which, without measuring every pair.

Distances are by `hypot`. Of two points that are as far, the one with the lower number is nearer.
"""

from collections.abc import Iterator

import numpy as np

from simprobe.compiled import Floats, Ints

_ROUNDING = 1e-9  # Far more than that of a distance within some hundreds of km.


def distances(spots: Floats, origin: Floats) -> Floats:
    return np.asarray(np.hypot(spots[:, 0] - origin[0], spots[:, 1] - origin[1]))


def nearest_earlier(spots: Floats, count: int) -> Iterator[list[int]]:
    """For each point, up to so many of those before it, the nearest first."""
    from scipy.spatial import KDTree  # Slow to import.

    known = 0
    for point, spot in enumerate(spots):
        if point >= known:  # At least half of the tree's points are then earlier ones.
            known = min(2 * point + 1, len(spots))
            tree = KDTree(spots[:known])
        asked, earlier = 2 * count, np.empty(0, np.int64)
        while len(earlier) < min(count, point):
            asked = min(2 * asked, known)
            found = np.atleast_1d(tree.query(spot, asked)[1])
            earlier = found[found < point]
        yield earlier[np.lexsort((earlier, distances(spots[earlier], spot)))][:count].tolist()


def neighbours_at(spots: Floats, ranks: Ints) -> Ints:
    """For each point i with a row of `ranks`, the points that are `ranks[i, j]`-th nearest to it.

    Points are taken in small patches, and all others are sorted once by their distance from a
    patch's middle. A point at r from there need then measure only a ring of those, 4r wide. For n
    points, that takes time in proportion to n^(5/3).
    """
    found = np.empty_like(ranks)
    for patch in _patches(spots, np.arange(len(ranks)), most=max(len(spots) ** (1 / 3), 8)):
        middle = spots[patch].mean(axis=0)
        radii = distances(spots, middle)
        order = radii.argsort()
        slacks, radii, ordered = 2 * radii[patch] + _ROUNDING, radii[order], spots[order]
        for point, slack in zip(patch.tolist(), slacks.tolist(), strict=True):
            for column, rank in enumerate(ranks[point].tolist()):
                first, end = radii.searchsorted((radii[rank] - slack, radii[rank] + slack))
                ring = distances(ordered[first:end], spots[point])
                length = np.partition(ring, rank - first)[rank - first]
                as_far = np.sort(order[first:end][ring == length])
                found[point, column] = as_far[rank - first - np.count_nonzero(ring < length)]
    return found


def _patches(spots: Floats, points: Ints, most: float) -> Iterator[Ints]:
    """Halve them across their longer side, until each part is small."""
    if len(points) <= most:
        yield points
        return
    along = spots[points, np.ptp(spots[points], axis=0).argmax()]
    for half in np.array_split(points[along.argsort()], 2):
        yield from _patches(spots, half, most)
