"""One call of HiGHS, with every status checked. Its tolerances are absolute: scale first."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.errors import Unsuitable

# Branching stops here, so that the answer is the same on every machine.
_MOST_NODES = 1000
# The simplex method takes a few steps for each row. This many means that it is going in circles.
_MOST_STEPS_PER_ROW = 1000
# With more variables than this, the interior point method is the faster.
_INTERIOR_POINT_FROM = 20_000


class SolveError(Unsuitable):
    """A program has no answer that can be trusted."""


class Model(NamedTuple):
    """Minimise `costs @ x`, with x from `least` to `most` and `matrix @ x` within the row limits.

    The matrix is a sparse array, stored by column.
    """

    costs: Floats
    least: Floats
    most: Floats
    matrix: Any
    row_least: Floats
    row_most: Floats


class Answer(NamedTuple):
    """A linear program has `duals` and a `basis`, and an integer one has the solver's `bound`."""

    values: Floats
    duals: Floats
    basis: Any
    bound: float


def run(
    model: Model, whole: Flags | None = None, basis: Any = None, seconds: float = np.inf
) -> Answer:
    """The optimum, or with `whole` variables the best point within the limits. Or SolveError."""
    return _on_a_new_thread(lambda: _run(model, whole, basis, seconds))


def _on_a_new_thread(solve: Callable[[], Answer]) -> Answer:
    """HiGHS fixes its number of workers at each thread's first solve, and refuses any other later.

    On a thread of its own, a solve neither meets the caller's number nor sets it.
    """
    outcome: list[Answer | BaseException] = []

    def keep_outcome() -> None:
        try:
            outcome.append(solve())
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=keep_outcome, name="simprobe-highs")
    thread.start()
    thread.join()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]


def _run(model: Model, whole: Flags | None, basis: Any, seconds: float) -> Answer:
    import highspy  # Slow to import.

    def check(status: Any, step: str) -> None:
        # A warning comes with a limit that was reached, which the model's status then names.
        if status == highspy.HighsStatus.kError:
            raise SolveError(f"HiGHS failed to {step}")

    solver = highspy.Highs()
    for name, value in _options(model, whole is not None, basis is not None, seconds).items():
        check(solver.setOptionValue(name, value), f"set its option {name}")
    check(solver.passModel(_translated(model, whole)), "take the program")
    if basis is not None:
        check(solver.setBasis(basis), "resume the program")
    check(solver.run(), "solve the program")

    status, statuses, info = solver.getModelStatus(), highspy.HighsModelStatus, solver.getInfo()
    at_limit = whole is not None and status in (statuses.kSolutionLimit, statuses.kTimeLimit)
    if status != statuses.kOptimal and not at_limit:
        raise SolveError(f"HiGHS did not solve the program: {solver.modelStatusToString(status)}")
    solution = solver.getSolution()
    if whole is None:
        found = solution.value_valid and solution.dual_valid
    else:
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values, duals = np.array(solution.col_value), np.array(solution.row_dual)
    if not (found and np.isfinite(values).all() and np.isfinite(duals).all()):
        raise SolveError("HiGHS found no solution within its limits")
    return Answer(values, duals, solver.getBasis(), float(info.mip_dual_bound))


def _options(model: Model, integer: bool, resumed: bool, seconds: float) -> dict[str, object]:
    rows, columns = model.matrix.shape
    options: dict[str, object] = {"output_flag": False, "threads": 1, "time_limit": float(seconds)}
    if integer:
        return options | {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9, "mip_max_nodes": _MOST_NODES}
    options["simplex_iteration_limit"] = min(_MOST_STEPS_PER_ROW * rows, 2**31 - 1)
    if columns > _INTERIOR_POINT_FROM and not resumed:
        options["solver"] = "ipm"
    return options


def _translated(model: Model, whole: Flags | None) -> Any:
    import highspy

    program, matrix = highspy.HighsLp(), model.matrix
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.col_lower_, program.col_upper_ = model.costs, model.least, model.most
    program.row_lower_, program.row_upper_ = model.row_least, model.row_most
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    if whole is not None:
        kinds = highspy.HighsVarType
        program.integrality_ = [kinds.kInteger if one else kinds.kContinuous for one in whole]
    return program
