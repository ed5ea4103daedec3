"""Linear and integer programs, built from arrays, scaled for HiGHS, and checked afterwards."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.solvers.programs import highs
from simprobe.solvers.programs.highs import Model, SolveError
from simprobe.solvers.programs.refinement import refined

# The largest cost is scaled to this. HiGHS overlooks costs near its tolerance, 1e-7, and with
# larger ones its own rounding would reach that.
_LARGEST_COST = 1e8
# Costs are capped at this many times what a known point costs, which no optimum would pay.
_CEILING = 10
# An integer optimum this far below the largest cost is sought again, on a scale of its own.
_DWARFED = 100
# Of a linear program's cost, the share that its duals may leave unproved without refinement.
_GAP = 1e-10
# Of its smallest limit, the share by which its point may miss a constraint.
_MISS = 1e-6
_EPSILON = float(np.finfo(float).eps)


class Solution(NamedTuple):
    """`values` is the best point found. No point costs less than `bound`."""

    values: Floats
    bound: float


class Program:
    """Minimise costs that are not negative, over variables from 0 to a finite limit.

    With whole variables, some optimum must have every variable that costs anything at 0 or 1.
    """

    def __init__(self) -> None:
        self.size = self._rows = 0
        self._columns: list[list[Any]] = []
        self._limits: list[list[Any]] = []
        self._entries: list[list[Any]] = []

    def variables(self, costs: Any, most: Any, whole: bool = False) -> Ints:
        """One for each of `costs`. Returns their numbers, in the same shape."""
        parts = np.broadcast_arrays(costs, most, whole)
        self._columns.append([part.ravel() for part in parts])
        self.size += parts[0].size
        return np.arange(self.size - parts[0].size, self.size).reshape(parts[0].shape)

    def rows(self, least: Any, most: Any = np.inf) -> Ints:
        """Constraints with these limits, and as yet no terms. Returns their numbers."""
        parts = np.broadcast_arrays(least, most)
        self._limits.append([part.ravel() for part in parts])
        self._rows += parts[0].size
        return np.arange(self._rows - parts[0].size, self._rows).reshape(parts[0].shape)

    def add(self, rows: Ints, variables: Ints, factor: Any = 1.0) -> None:
        """Add terms to constraints; the three are broadcast together."""
        self._entries.append([one.ravel() for one in np.broadcast_arrays(rows, variables, factor)])

    def solve(
        self, relaxed: bool = False, seconds: float = np.inf, incumbent: float = np.inf
    ) -> Solution:
        """Raises SolveError if HiGHS fails.

        `incumbent` is the cost of some known point, and sets the scale. `seconds` limits the
        branching, and is for benchmarks only.
        """
        from scipy import sparse  # Slow to import.

        costs, most, whole = map(np.concatenate, zip(*self._columns, strict=True))
        if not self._rows or not (costs * most).any():
            return Solution(np.zeros(self.size), 0.0)
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((factors.astype(float), (rows, columns)), (self._rows, self.size))
        limits = (np.concatenate(side).astype(float) for side in zip(*self._limits, strict=True))
        model = Model(costs.astype(float), np.zeros(self.size), most.astype(float), matrix, *limits)
        # Costs that dwarf the optimum would drown it. Lowering them keeps every bound true.
        ceiling = _CEILING * (incumbent or np.inf) / float(most[most > 0].min())
        capped = model._replace(costs=np.minimum(costs, ceiling))
        if whole.any() and not relaxed:
            values, bound = _solve_whole(capped, whole, seconds)
        else:
            values, bound = _solve_linear(model, capped)
        return Solution(values, max(bound, 0.0))


def _solve_whole(model: Model, whole: Flags, seconds: float) -> Solution:
    """If the optimum proves to be far below the costs, they are capped anew."""
    costs = model.costs
    while True:
        unit = costs.max() / _LARGEST_COST
        answer = highs.run(model._replace(costs=costs / unit), whole, seconds=seconds)
        values = answer.values.round(5)  # HiGHS takes what is within 1e-6 for whole.
        cost = float(costs @ values)
        if cost == 0 or cost * _DWARFED >= costs.max():
            return Solution(values, float(min(answer.bound * unit, cost)))
        costs = np.minimum(costs, _CEILING * cost)


def _solve_linear(model: Model, capped: Model) -> Solution:
    """One solve, if its duals prove it right and it uses nothing capped. Otherwise refinement."""
    amount, cost = model.most.max(), capped.costs.max() / _LARGEST_COST
    scaled = model._replace(
        costs=capped.costs / cost,
        most=model.most / amount,
        row_least=model.row_least / amount,
        row_most=model.row_most / amount,
    )
    with suppress(SolveError):
        answer = highs.run(scaled)
        values = (answer.values * amount).clip(0, model.most)
        bound = max(_dual_bound(capped, answer.duals * cost), 0.0)
        if _is_proved(capped, values, bound) and not values[capped.costs < model.costs].any():
            return Solution(values, bound)
    return Solution(*refined(model, amount, capped.costs.max()))


def _dual_bound(model: Model, duals: Floats) -> float:
    """Weak duality, less all that rounding can add. It holds however wrong the duals are."""
    limits = np.where(duals > 0, model.row_least, model.row_most)
    finite = np.isfinite(limits)
    duals, limits = np.where(finite, duals, 0.0), np.where(finite, limits, 0.0)
    reduced = model.costs - model.matrix.T @ duals
    sizes = model.costs + abs(model.matrix).T @ np.abs(duals)
    reduced -= _EPSILON * (np.diff(model.matrix.indptr) + 1) * sizes
    terms = np.append(duals * limits, np.minimum(reduced, 0.0) * model.most)
    return math.fsum(terms) - _EPSILON * float(np.abs(terms).sum())


def _is_proved(model: Model, values: Floats, bound: float) -> bool:
    sums, cost = model.matrix @ values, float(model.costs @ values)
    missed = max((model.row_least - sums).max(), (sums - model.row_most).max(), 0.0)
    limits = np.abs(np.concatenate((model.most, model.row_least, model.row_most)))
    if missed > _MISS * limits[limits > 0].min():
        return False
    # Making up for a miss takes at most that much more of everything.
    return bool(abs(cost - bound) + missed * model.costs.sum() <= _GAP * cost)
