"""The named points that clients stand on."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, unknown
from simprobe.model.keys import LARGEST_AMOUNT
from simprobe.solvers.clustering.metric import GLOBE, TABLE, Metric
from simprobe.wording import brief


@dataclass(frozen=True, eq=False)
class Places:
    """`candidates` are the points that may be centres, ascending. A graph has no `coordinates`."""

    names: tuple[str, ...]
    metric: Metric
    candidates: Ints
    coordinates: Floats | None

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def index(self, name: object) -> int:
        if str(name) not in self._numbers:
            raise unknown("node" if self.coordinates is None else "point", name, self.names)
        return self._numbers[str(name)]

    def including(self, given: object) -> tuple["Places", int]:
        """A point's index, from its name or its coordinates, which may be new."""
        if isinstance(given, str) and given not in self._numbers and "," in given:
            try:
                given = [float(part) for part in given.split(",")]
            except ValueError:
                raise unknown("point", given, self.names) from None
        if self.coordinates is None or not isinstance(given, list | tuple | np.ndarray):
            point = self.index(given)
            if self.metric.kind == TABLE and self.metric.data[point, self.candidates[0]] == np.inf:
                raise InputError(f"no path joins the node {given!r} to the other clients")
            return self, point
        on_globe = self.metric.kind == GLOBE
        row = checked_coordinates([given], on_globe, self.coordinates.shape[1])
        if len(same := np.flatnonzero((self.coordinates == row).all(axis=1))):
            return self, int(same[0])
        coordinates = np.vstack((self.coordinates, row))
        names, metric = (*self.names, name_at(row[0])), Metric.of(coordinates, on_globe)
        return replace(self, names=names, metric=metric, coordinates=coordinates), len(self.names)


def name_at(coordinates: Floats) -> str:
    return ",".join(repr(one + 0.0).removesuffix(".0") for one in coordinates.tolist())


def checked_coordinates(rows: object, on_globe: bool, axes: int | None) -> Floats:
    """A matrix with a row for each point. A bare number is a point on a line."""
    if not isinstance(rows, np.ndarray) or rows.dtype.kind not in "fiu":
        assert isinstance(rows, list | tuple | np.ndarray)
        rows = [list(row) if isinstance(row, list | tuple | np.ndarray) else [row] for row in rows]
        for row in rows:
            if not row or any(isinstance(one, bool) or not isinstance(one, Real) for one in row):
                raise InputError(f"coordinates must be a list of numbers, not {brief(row)}")
            if len(row) != len(rows[0]):
                raise InputError(f"{brief(row)} does not have {len(rows[0])} coordinates")
            if any(abs(one) > LARGEST_AMOUNT for one in row):
                raise InputError(f"the coordinates {brief(row)} are infinite or too large")
    matrix = np.array(rows, float).reshape(len(rows), -1)
    axes = 2 if on_globe else axes or matrix.shape[1]
    if matrix.shape[1] != axes:
        raise InputError(f"a point has {axes} coordinates here, not {matrix.shape[1]}")
    limits = np.array([90.0, 360.0]) if on_globe else LARGEST_AMOUNT
    if (wrong := ~(np.abs(matrix) <= limits).all(axis=1)).any():
        what = "a latitude and a longitude in degrees" if on_globe else "finite"
        raise InputError(f"the coordinates {matrix[wrong.argmax()].tolist()} are not {what}")
    return matrix
