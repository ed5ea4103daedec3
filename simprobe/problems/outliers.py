"""Problems in which every item ends up in the solution, probed or not.

Guha and Munagala's outlier framework applies to them: each plugs in its own outlier solver.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, Entries, Item, JointLaw
from simprobe.model.work import MILLISECOND, Evaluation, Overhead, Ration
from simprobe.problems.remembering import Remembering
from simprobe.wording import brief

Step = Callable[[Belief], tuple[Ints, float]]
"""A published way to decide one episode: the decision's column, and its expected score."""


class OutlierSearch(NamedTuple):
    """How to look for the items whose `costs` fit the `limit`.

    If `printed`, no local search helps. If `for_proof`, no short cut is taken that the proof does
    not allow. `epsilon` is the rounding of the schedulers' problems.
    """

    costs: Floats
    limit: float
    epsilon: float | None = None
    printed: bool = False
    for_proof: bool = False


class Outliers(NamedTuple):
    """`centres` serve the other items, where the problem has any.

    `unproved` names what kept the search from its proved factor, if anything did.
    """

    items: Ints
    centres: Ints | None = None
    caveat: str = ""
    unproved: str = ""


class Recombinant(Remembering):
    """`solve` is exact on small scenarios, and otherwise improves on a start."""

    sense = "min"
    outlier_spend: ClassVar[float] = 1.0
    """The multiple of the budget that the theorem spends."""
    outlier_work: ClassVar[float] = MILLISECOND
    """For each item, the work of planning by outliers, at the size where that becomes slow."""

    step_needs_more_centres: ClassVar[bool] = False
    """Whether the published step exists only for the problem `as_theorem_asks`."""
    may_lose_to_step: ClassVar[bool] = False
    """Whether its own search plans on estimates and ends early, and so proves no factor."""

    _step: Step | None = None
    _step_work = 0.0
    _solves_too = False

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.count = len(items)

    @abstractmethod
    def outliers(self, search: OutlierSearch) -> Outliers:
        """Items within the limit whose removal leaves the cheapest problem, approximately."""

    @abstractmethod
    def published_step(self, outliers: Outliers) -> Step:
        """How the paper decides once the outliers are probed."""

    @abstractmethod
    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        """As `work`, where the state is not solved exactly."""

    def as_theorem_asks(self) -> Self:
        """With twice the centres, where the theorem opens that many."""
        return self

    def answer(self, belief: Belief) -> Choice:
        if self._step is None:
            return self.solve(belief)
        states = [belief] if len(belief) == 1 else map(belief.take, np.arange(len(belief))[:, None])
        columns, expected = zip(*map(self._step, states), strict=True)
        stepped = Choice(np.column_stack(columns), np.array(expected), np.zeros(len(belief)))
        if not self._solves_too:
            return stepped
        solved = self.solve(belief)
        better = stepped.expected < solved.expected
        decisions = np.where(better, stepped.decisions, solved.decisions)
        return Choice(decisions, np.where(better, stepped.expected, solved.expected), solved.bound)

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        stepping = self._step_work if of == "decision" else 0.0
        if stepping and not self._solves_too:
            return stepping
        is_exact = math.isfinite(self._exact_work) if of == "decision" else self._estimates_exactly
        return stepping + (self._exact_work if is_exact else self.search_work(law, revealed, of))

    @cached_property
    def _exact_work(self) -> float:
        """Of solving a state exactly; infinite if that is too much."""
        return math.inf

    @property
    def _estimates_exactly(self) -> bool:
        return self._exact_work <= Ration.QUICK_STATE

    def deciding_by(self, step: Step, work: float = Overhead.STEP_IN_PYTHON) -> Self:
        """The same problem, with another way to decide."""
        return self.varied(_step=step, _step_work=work, decides_otherwise=True)

    def no_worse_than(self, step: Step) -> Self:
        """The same problem, deciding by this step wherever that beats its own search."""
        own = self.solve(self.law.prior())
        if own.bound[0] == own.expected[0] > 0:  # It is solved exactly.
            return self
        return self.deciding_by(step).varied(_solves_too=True)

    @cached_property
    def exact_limit(self) -> float:
        """With nothing uncertain there is one state, which can have all the effort."""
        return Ration.EXACT_STATE if self.law.sizes.max() > 1 else Ration.START

    def permutation(self, decision: object) -> Ints:
        order = [self.item_index(one) for one in listed(decision, "the decision")]
        if sorted(order) != list(range(self.count)):
            raise InputError("the decision must list every item once")
        return np.array(order)


def listed(given: object, what: str) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list, not {brief(given)}")
    return list(given)
