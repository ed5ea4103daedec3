"""The capability to decide while some items are out of service."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.laws.withdrawn import Withdrawn
from simprobe.model.belief import Belief
from simprobe.model.capabilities import Capability
from simprobe.model.problem import Problem

_FAR = 1000.0  # Times all the items' values together.
_SILENT = 0.01  # Of that.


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


class Vanishing(Withdrawal):
    """For a problem on jobs: one that is out of service takes no time."""

    avoids_items = False

    def placeholder(self, belief: Belief) -> Floats:
        return np.zeros(belief.law.width)


class Unaffected(Withdrawal):
    """For a problem whose decision names no items: one that is out of service is not probed."""

    def placeholder(self, belief: Belief) -> None:
        return None

    def check_service(self, excluded: Collection[int]) -> None:
        pass

    def struck(self, decision: Any, names: Collection[str]) -> Any:
        return decision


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
