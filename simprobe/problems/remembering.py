"""Problems that are dear to decide: each distinct state is solved once."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from simprobe.model import Belief, Choice, JointLaw, Problem
from simprobe.model.capabilities import Estimator, Hints, Shortcuts
from simprobe.model.work import Ration, Workload
from simprobe.problems.bounds import Bounds

_MOST_REMEMBERED = 4e6  # Numbers in all the remembered decisions: about 32 MB.


class Remembering(Problem, Estimator, Hints, Shortcuts, Bounds, Workload):
    """Its tables and its start are cached properties, made on first use for `law`."""

    law: JointLaw
    remembers = True

    @abstractmethod
    def solve(self, belief: Belief) -> Choice:
        """As `decide`, for states that are new."""

    def answer(self, belief: Belief) -> Choice:
        return self.solve(belief)

    def decide(self, belief: Belief) -> Choice:
        if not belief.readings_hold or self.work(self.law, len(belief.items)) < Ration.UNREMEMBERED:
            return self.answer(belief)
        states, which = self.condense(belief.in_item_order()).distinct()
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
