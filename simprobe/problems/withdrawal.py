"""The capability to decide while some items are out of service."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.laws.independent import Independent
from simprobe.laws.withdrawn import Withdrawn
from simprobe.model.belief import Belief
from simprobe.model.capabilities import Capability, Estimator
from simprobe.model.law import StoredWorlds
from simprobe.model.problem import Decisions, Problem

_FAR = 1000.0  # Times all the items' values together.
_SILENT = 0.01  # Of that.
_WORLDS = 512


class Withdrawal(Capability):
    """By default such an item looks far worse than any other, so that a decision avoids it.

    Where a decision lists every item, as a schedule does, it is then struck from the list.
    """

    avoids_items = True
    """Whether a decision that names such an item is spoilt, and must be made again."""

    def placeholder(self, belief: Belief) -> Floats | None:
        """The reading that such an item is taken to have; None leaves the belief as it is."""
        law, read = belief.law, belief.values[0][belief.items >= 0]
        largest = max(np.abs(law.outcomes.values[0]).max(), np.abs(read).max(initial=0.0))
        reading = law.prior_means.max(axis=1)
        reading[0] = self._owner.sign * _FAR * law.count * (largest or 1.0)
        return np.asarray(reading)

    def ties_from(self, first: int, decisions: Decisions, belief: Belief) -> Decisions:
        """One episode's decision, with each tie going to this item or to the first after it."""
        return decisions

    def check_service(self, excluded: Collection[int]) -> None:
        """Raises InputError if no decision is left without these items."""
        if len(excluded) == len(self._owner.names):
            raise InputError("every item is out of service; include one")

    def struck(self, decision: Any, names: Collection[str]) -> Any:
        """A decision in the user's names, without these."""
        if isinstance(decision, str):
            return None if decision in names else decision
        if isinstance(decision, dict):
            return {
                key: self.struck(own, names) for key, own in decision.items() if key not in names
            }
        if isinstance(decision, list | tuple):
            kept = (one for one in decision if not (isinstance(one, str) and one in names))
            return type(decision)(self.struck(one, names) for one in kept)
        return decision

    def expected_without(self, belief: Belief, excluded: Collection[int]) -> Floats:
        """The best decisions' expected scores once they are `struck`, on a belief `in_service`."""
        problem = self._owner
        choice, names = problem.decide(belief), {problem.names[item] for item in excluded}
        expected = choice.expected.copy()
        for state, decision in enumerate(choice.decisions.T):
            whole = problem.describe(decision)
            if (left := self.struck(whole, names)) != whole:
                own = belief.take(np.array([state]))
                expected[state] = self.worth_of_struck(own, decision, left, excluded)
        return expected

    def worth_of_struck(
        self, belief: Belief, decision: Decisions, left: Any, excluded: Collection[int]
    ) -> float:
        """In one state, that of what is `left` of the decision, which no placeholder may enter.

        By default it is a mean over an even sample, and NaN if the problem cannot score it.
        """
        problem, is_struck = self._owner, np.isin(decision, list(excluded))
        kept = np.append(decision[~is_struck], np.full(is_struck.sum(), -1))
        law = Independent(belief.distributions(0))
        worlds = StoredWorlds(law.stratified(np.arange(law.count), _WORLDS))
        with suppress(LookupError, ValueError):  # A user's code may count on a whole decision.
            self.check_service(excluded)
            if problem.describe(kept) == left:  # So the decision's numbers are items.
                return float(problem.score(np.tile(kept[:, None], _WORLDS), worlds).mean())
        return math.nan


class Vanishing(Withdrawal):
    """For a problem on jobs: one that is out of service takes no time."""

    avoids_items = False

    def placeholder(self, belief: Belief) -> Floats:
        return np.zeros(belief.law.width)

    def expected_without(self, belief: Belief, excluded: Collection[int]) -> Floats:
        return Estimator.of(self._owner).expected(belief)


class Unaffected(Withdrawal):
    """For a problem whose decision names no items: one that is out of service is not probed."""

    def placeholder(self, belief: Belief) -> None:
        return None

    def check_service(self, excluded: Collection[int]) -> None:
        pass

    def struck(self, decision: Any, names: Collection[str]) -> Any:
        return decision

    def expected_without(self, belief: Belief, excluded: Collection[int]) -> Floats:
        return Estimator.of(self._owner).expected(belief)


def expected_in_service(belief: Belief, problem: Problem, excluded: Collection[int]) -> Floats:
    """What the decisions that a `Controller` would hand out are worth."""
    if not excluded:
        return Estimator.of(problem).expected(belief)
    return Withdrawal.of(problem).expected_without(belief, excluded)


def in_service(
    belief: Belief, problem: Problem, excluded: Collection[int], held: Mapping[int, float | None]
) -> Belief:
    """The belief to decide on while these items are out of service, and those `held` at a reading.

    One that is held at None has gone silent. It is shunned too, but less than an excluded one.
    """
    if not (excluded or held) or (far := Withdrawal.of(problem).placeholder(belief)) is None:
        return belief
    readings = np.full((belief.law.width, belief.law.count), np.nan)
    for item, reading in held.items():
        readings[:, item] = far
        readings[0, item] = _SILENT * far[0] if reading is None else reading
    readings[:, list(excluded)] = far[:, None]
    return Withdrawn(belief, readings)
