"""Linear and integer programs, built from arrays and solved by HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints

_MOST_NODES = 1000
_INTERIOR_POINT_FROM = 20_000


class Solution(NamedTuple):
    """`values` is the best point found, if any. No point costs less than `bound`."""

    values: Floats | None
    bound: float


class Program:
    """Minimise over variables that are not negative."""

    def __init__(self) -> None:
        self.size = self._rows = 0
        self._columns: list[list[Any]] = []
        self._limits: list[list[Any]] = []
        self._entries: list[list[Any]] = []

    def variables(self, costs: Any, most: Any = np.inf, whole: bool = False) -> Ints:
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

    def solve(self, relaxed: bool = False, seconds: float = np.inf) -> Solution:
        """Branching is limited in nodes, so that the answer is the same on every machine."""
        import highspy  # Both are slow to import.
        from scipy import sparse

        costs, most, whole = map(np.concatenate, zip(*self._columns, strict=True))
        if not self._rows or not costs.any():
            return Solution(np.zeros(self.size), 0.0)
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((factors.astype(float), (rows, columns)), (self._rows, self.size))
        # The solver's tolerances are absolute, and unlikely scenarios have small costs.
        scale = 1e4 / np.abs(costs).max()
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = self.size, self._rows
        model.col_cost_, model.col_lower_, model.col_upper_ = costs * scale, 0 * costs, most
        model.row_lower_, model.row_upper_ = map(np.concatenate, zip(*self._limits, strict=True))
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if integer := whole.any() and not relaxed:
            kinds = highspy.HighsVarType
            model.integrality_ = [kinds.kInteger if one else kinds.kContinuous for one in whole]
        solver = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "time_limit": float(seconds)}
        options |= {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9, "mip_max_nodes": _MOST_NODES}
        for name, value in options.items():
            solver.setOptionValue(name, value)
        if not integer and self.size > _INTERIOR_POINT_FROM:
            solver.setOptionValue("solver", "ipm")
        solver.passModel(model)
        solver.run()
        info, solved = (
            solver.getInfo(),
            solver.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        )
        bound = info.mip_dual_bound if integer else info.objective_function_value * solved
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(solver.getSolution().col_value) if found else None
        return Solution(values, max(float(bound / scale), 0.0))
