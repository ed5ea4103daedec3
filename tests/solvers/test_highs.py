"""HiGHS beside a user's own solves, and what is left when it fails."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import simprobe
from brute_preplanning import PreplanBrute, small_preplan
from builders import cover
from cases import planned, rows
from simprobe.errors import Unsuitable
from simprobe.solvers.programs import highs
from simprobe.solvers.programs.program import Program

ERROR = highspy.HighsStatus.kError


def users_highs(threads):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", threads)
    solver.addVar(1, 2)
    solver.changeColCost(0, 3)
    return solver.run() != ERROR and solver.getObjectiveValue() == 3


def users_scipy(threads):
    return optimize.milp([3], integrality=[1], bounds=optimize.Bounds(1, 2)).fun == 3


@pytest.mark.parametrize("theirs", [users_highs, users_scipy])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("theirs_first", [True, False])
def test_our_solves_and_a_users_leave_each_other_alone(theirs, threads, theirs_first):
    def take_turns():
        assert not theirs_first or theirs(threads)
        assert planned("lp", "spot-capacity").exact == approx(6.5)
        assert theirs(threads)
        document = small_preplan(1, "preplan-steiner")
        assert planned("optimal", document).exact == approx(PreplanBrute(document).optimal())

    with ThreadPoolExecutor(1) as fresh:  # HiGHS remembers each thread's first solve.
        fresh.submit(take_turns).result()


FAILURES = {
    "setOptionValue": ERROR,
    "passModel": ERROR,
    "run": ERROR,
    "getModelStatus": highspy.HighsModelStatus.kUnknown,
}


@pytest.fixture(params=FAILURES)
def failing(request, monkeypatch):
    """The call does its work and then reports a failure, so only its status gives it away."""
    real = getattr(highspy.Highs, request.param)

    def call(*arguments):
        real(*arguments)
        return FAILURES[request.param]

    monkeypatch.setattr(highspy.Highs, request.param, call)


@pytest.mark.parametrize(
    ("document", "by_program"),
    [("spot-capacity", "lp"), (cover(["ab", "bc", "cd"], 0.4, 4), "lp-rounding")],
)
@pytest.mark.usefixtures("failing")
def test_a_failed_solve_is_no_answer_and_no_bound(document, by_program):
    result = simprobe.compare(document, [by_program, "optimal", "search", "none"], episodes=20)
    assert [name for name, _ in result.skipped] == [by_program, "optimal"]
    assert all("HiGHS" in reason for _, reason in result.skipped)
    assert (result.reference.kind, result.reference.method) == ("bound", "clairvoyant value")
    assert rows(result)["search"]["exact"] < rows(result)["none"]["exact"]


@pytest.mark.parametrize("relaxed", [True, False])
def test_an_infeasible_program_has_no_solution(relaxed):
    program = Program()
    program.add(program.rows([3.0]), program.variables([1.0, 2.0], 1, whole=True))
    with pytest.raises(Unsuitable, match="Infeasible"):
        program.solve(relaxed)


def test_a_linear_answer_is_believed_only_if_its_duals_prove_it(monkeypatch):
    program, real = Program(), highs.run
    program.add(program.rows([1.0]), program.variables([1.0, 2.0], 1))

    def wrong_once(model, **keys):
        monkeypatch.setattr(highs, "run", real)
        answer = real(model, **keys)
        return answer._replace(values=np.array([0.0, 1.0]), duals=2 * answer.duals)

    monkeypatch.setattr(highs, "run", wrong_once)
    values, bound = program.solve()
    assert (values.tolist(), bound) == ([1, 0], 1)


def test_without_an_incumbent_a_dear_variable_does_not_drown_the_rest():
    program = Program()
    chosen = program.variables([1e30, 5.0, 3.0, 4.0, 1.0], 1, whole=True)
    program.add(program.rows(np.ones((3, 1))), chosen[[[0, 1, 2], [1, 2, 3], [0, 3, 4]]])
    for relaxed in (True, False):
        values, bound = program.solve(relaxed)
        assert (values.tolist(), bound) == ([0, 0, 1, 0, 1], approx(4))
