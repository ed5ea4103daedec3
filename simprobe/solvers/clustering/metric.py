"""Metric spaces: points in Euclidean space, on the globe, or with a table of distances."""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel

EUCLIDEAN, GLOBE, TABLE = range(3)
EARTH_RADIUS_KM = 6371.0
NOWHERE = -1
"""A place at distance 0 from everything."""

_MEDOID_TRIALS = 48
_GOLDEN = (math.sqrt(5) - 1) / 2


class Metric(NamedTuple):
    """`data` has a row for each point: its coordinates, its unit vector, or its distances."""

    kind: int
    data: Floats

    @classmethod
    def of(cls, coordinates: Floats, on_globe: bool) -> "Metric":
        """On the globe, coordinates are latitude and longitude in degrees."""
        if not on_globe:
            return cls(EUCLIDEAN, np.array(coordinates, float, order="C"))
        latitude, longitude = np.radians(coordinates).T
        across = np.cos(latitude)
        parts = across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)
        return cls(GLOBE, np.column_stack(parts))

    def between(self, these: Ints, those: Ints) -> Floats:
        return self.to_clouds(these, np.arange(len(those) + 1), those, np.ones(len(those)))

    def to_clouds(self, these: Ints, start: Ints, points: Ints, probs: Floats) -> Floats:
        """Expected distances. Cloud i is at `points[j]` for some j in `start[i]:start[i + 1]`."""
        return _to_clouds(*self, these.copy(), start.copy(), points.copy(), probs.copy())

    def representatives(self, points: Ints, weights: Floats, count: int) -> tuple[Ints, Floats]:
        """Up to `count` of the points, with the weight that is nearest to each.

        Half go where the weight is and half to the farthest points, which keeps the tails.
        """
        chosen, cell = [int(weights.argmax())], np.zeros(len(points), np.int64)
        nearest = self.between(points[chosen], points)[0]
        while len(chosen) < count and nearest.max() > 0:
            pull = np.cumsum(weights * nearest)
            share = len(chosen) * _GOLDEN % 1
            far = len(chosen) % 2 or pull[-1] == 0
            chosen.append(int(nearest.argmax() if far else np.searchsorted(pull, share * pull[-1])))
            own = self.between(points[chosen[-1:]], points)[0]
            cell[own < nearest] = len(chosen) - 1
            nearest = np.minimum(nearest, own)
        for number in range(len(chosen)):
            members = np.flatnonzero(cell == number)
            trials = np.append(chosen[number], members[:: 1 + len(members) // _MEDOID_TRIALS])
            cloud = np.array([0, len(members)]), points[members], weights[members]
            chosen[number] = trials[self.to_clouds(points[trials], *cloud).argmin()]
        return points[chosen], np.bincount(cell, weights).astype(float)


@kernel
def distance(kind: int, data: Floats, one: int, other: int) -> float:
    if one < 0 or other < 0:
        return 0.0
    if kind == TABLE:
        return float(data[one, other])
    squares = 0.0
    for axis in range(data.shape[1]):
        step = data[one, axis] - data[other, axis]
        squares += step * step
    if kind == GLOBE:
        return 2.0 * EARTH_RADIUS_KM * math.asin(min(0.5 * math.sqrt(squares), 1.0))
    return math.sqrt(squares)


@kernel
def _to_clouds(
    kind: int, data: Floats, these: Ints, start: Ints, points: Ints, probs: Floats
) -> Floats:
    result = np.empty((len(these), len(start) - 1))
    for row in range(len(these)):
        for cloud in range(len(start) - 1):
            total = 0.0
            for j in range(start[cloud], start[cloud + 1]):
                total += probs[j] * distance(kind, data, these[row], points[j])
            result[row, cloud] = total
    return result
