"""Problems that are dear to decide: each distinct state is solved once."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from simprobe.model.knowledge import Knowledge
from simprobe.model.law import JointLaw
from simprobe.model.problem import Choice, Problem

_DEAR_WORK = 3e3
_MOST_REMEMBERED = 4e6


class Remembering(Problem):
    """Its tables and its start are cached properties, made on first use for `law`."""

    law: JointLaw

    @abstractmethod
    def solve(self, known: Knowledge) -> Choice:
        """As `decide`, for states that are new."""

    def answer(self, known: Knowledge) -> Choice:
        return self.solve(known)

    def decide(self, known: Knowledge) -> Choice:
        if known.trust is not None or self.decide_work(known.law, len(known.items)) < _DEAR_WORK:
            return self.answer(known)
        states, which = self.condense(known.in_item_order()).distinct()
        keys = states.keys()
        found = [self._memory.get(key) for key in keys]
        if new := [state for state, one in enumerate(found) if one is None]:
            room = len(self._memory) * (self.decision_size + 40) < _MOST_REMEMBERED
            decisions, expected, bound = self.answer(states.take(np.array(new)))
            for state, *answer in zip(new, decisions.T.copy(), expected, bound, strict=True):
                found[state] = answer
                if room:
                    self._memory[keys[state]] = answer
        decisions, expected, bound = (np.array(part) for part in zip(*found, strict=True))
        return Choice(decisions.T.take(which, 1), expected[which], bound[which])

    @cached_property
    def _memory(self) -> dict[bytes, list[Any]]:
        return {}

    def under(self, law: JointLaw) -> Self:
        return self.changed(law=law)

    def changed(self, **attributes: object) -> Self:
        """A copy that has forgotten all that it had cached."""
        problem = self.varied(**attributes)
        for name in set(vars(problem)) - set(attributes):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(problem, name)
        return problem

    def varied(self, **attributes: object) -> Self:
        """A copy that keeps its tables, and forgets its decisions."""
        problem = copy.copy(self)
        vars(problem).update(attributes, _memory={})
        return problem
