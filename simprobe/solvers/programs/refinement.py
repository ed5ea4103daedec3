"""A linear program whose numbers span more powers of ten than HiGHS can resolve at once.

The method is iterative refinement (Gleixner, Steffy and Wolter). The point and the duals are kept
as exact fractions. Each round magnifies what is still wrong with them, and HiGHS corrects that.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Floats
from simprobe.solvers.programs import highs
from simprobe.solvers.programs.highs import Model, SolveError

Fractions = NDArray[np.object_]

# A round gains seven digits or more, in the amounts or in the costs.
_MOST_ROUNDS = 80
# What is left wrong may be this share of the cost: less than a float can show.
_PRECISION = 1e-17
# Magnified numbers are cut off here. HiGHS still resolves 1e-7 beside it.
_FARTHEST = 1e8


def refined(model: Model, amount: float, cost: float) -> tuple[Floats, float]:
    """The optimum and a bound, which is proved. Variables range from 0 to a finite `most`.

    The first round is in these units of `amount` and `cost`.
    """
    state, basis = _Refinement(_with_slacks(model)), None
    units: tuple[float, float] | None = (amount, cost)
    for _ in range(_MOST_ROUNDS):
        if units is None:
            return state.point[: len(model.costs)].astype(float), state.bound()
        amount, cost = units
        answer = highs.run(state.magnified(amount, cost), basis=basis)
        state.correct(answer.values, amount, answer.duals, cost)
        units, basis = state.largest_fault(cost), answer.basis
    raise SolveError("HiGHS cannot resolve numbers that span so many powers of ten")


def _with_slacks(model: Model) -> Model:
    """A variable for each inequality's sum, so that all rows are equations."""
    from scipy import sparse  # Slow to import.

    loose = model.row_least < model.row_most
    # Twice what a sum can reach, so that rounding cuts nothing off.
    reach = 2 * (abs(model.matrix) @ model.most)[loose]
    slacks = -sparse.eye_array(len(loose), format="csc")[:, np.flatnonzero(loose)]
    targets = np.where(loose, 0.0, model.row_least)
    return Model(
        np.append(model.costs, np.zeros(len(reach))),
        np.append(model.least, np.maximum(model.row_least[loose], -reach)),
        np.append(model.most, np.minimum(model.row_most[loose], reach)),
        sparse.hstack((model.matrix, slacks), format="csc"),
        targets,
        targets,
    )


class _Refinement:
    """A point within the variables' limits, which may miss the equations by its `residuals`."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._least, self._most = _exact(model.least), _exact(model.most)
        self._targets, self._costs = _exact(model.row_least), _exact(model.costs)
        self.point = self._least.copy()
        self._residuals = self._targets - _product(model.matrix, self.point)
        self._duals, self._reduced = _exact(np.zeros(len(self._targets))), self._costs.copy()

    def magnified(self, amount: float, cost: float) -> Model:
        """The program for the correction, in these units."""

        def in_units(numbers: Fractions, unit: float) -> Floats:
            farthest = _FARTHEST * unit
            return np.asarray(numbers.astype(float).clip(-farthest, farthest) / unit)

        residuals = in_units(self._residuals, amount)
        return Model(
            in_units(self._reduced, cost),
            in_units(self._least - self.point, amount),
            in_units(self._most - self.point, amount),
            self._model.matrix,
            residuals,
            residuals,
        )

    def correct(self, step: Floats, amount: float, dual_step: Floats, cost: float) -> None:
        matrix, moved = self._model.matrix, np.flatnonzero(step)
        point = self.point.copy()
        point[moved] += _exact(step[moved] * amount)
        point[moved] = point[moved].clip(self._least[moved], self._most[moved])
        self._residuals -= _product(matrix[:, moved], point[moved] - self.point[moved])
        self.point, change = point, _exact(dual_step * cost)
        self._duals += change
        self._reduced -= _product(matrix.T, change)

    def largest_fault(self, cost: float) -> tuple[float, float] | None:
        """The units of amount and of cost in which to correct next, or None if nothing matters."""
        model, reduced = self._model, self._reduced.astype(float)
        # An optimum of 0 is reached once the faults are small beside the least that could be paid.
        smallest = model.costs[model.costs > 0].min() * model.most[model.most > 0].min()
        value = float(model.costs @ self.point.astype(float))
        allowed = _PRECISION * max(value, _PRECISION * smallest)
        missed = float(np.abs(self._residuals).max())
        if missed * model.costs.sum() > allowed:
            return missed, cost
        # Each variable belongs at the limit that its reduced cost points to.
        distances = np.abs((self._best_limits() - self.point).astype(float))
        losses = np.abs(reduced) * distances
        if losses.sum() <= allowed:
            return None
        worst = losses.argmax()
        return distances[worst], abs(reduced[worst])

    def bound(self) -> float:
        """Weak duality, which holds for any duals."""
        return float(self._duals @ self._targets + self._reduced @ self._best_limits())

    def _best_limits(self) -> Fractions:
        return np.where(self._reduced > 0, self._least, self._most)


def _exact(numbers: Floats) -> Fractions:
    distinct, which = np.unique(numbers, return_inverse=True)
    return np.array([Fraction(one) for one in distinct.tolist()], object)[which]


def _product(matrix: Any, vector: Fractions) -> Fractions:
    """Most of a vector is 0 here, and fractions are slow, so only the rest is multiplied."""
    entries, result = matrix.tocoo(), _exact(np.zeros(matrix.shape[0]))
    used = vector.astype(bool)[entries.col]
    np.add.at(result, entries.row[used], _exact(entries.data[used]) * vector[entries.col[used]])
    return result
