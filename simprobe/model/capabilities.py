"""What a problem may offer beyond its core, to make policies faster or references tighter.

A problem offers a capability by inheriting from it, and overriding what it can do better. Callers
ask `Capability.of(problem)`, which gives the defaults for a problem that does not. Five more have
files of their own: `Workload` in `work`, and in `problems` the `withdrawal` of an item, `bounds`,
the `layout` on a graph or on points, and the goods to buy in `preplanning`.
"""

from abc import ABC, abstractmethod
from typing import Self, cast

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.model.belief import Belief
from simprobe.model.law import JointLaw
from simprobe.model.problem import Problem


class Capability:
    _stands_for: Problem | None = None

    def __init__(self, problem: Problem) -> None:
        self._stands_for = problem

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return problem if isinstance(problem, cls) else cls(problem)

    @property
    def _owner(self) -> Problem:
        return self._stands_for or cast(Problem, self)


class Estimator(Capability):
    """Expected scores, where the decisions themselves are not needed."""

    def expected(self, belief: Belief) -> Floats:
        """Those of the best decisions."""
        return self._owner.decide(belief).expected

    def estimate(self, belief: Belief) -> Floats:
        """A stand-in for `expected` that is quick enough to plan with."""
        return self.expected(belief)

    def contests(self, belief: Belief) -> tuple[Floats, Floats] | None:
        """For a loss that is each item's own or its rival's, whichever is less, plus a rest.

        They are that lesser loss at present, and the rival's, each shaped [episode, item].
        """
        return None

    def expects_exactly(self, law: JointLaw) -> bool:
        """Whether `expected` is the decision's true expected score, and not a sample's mean."""
        return True

    def expects_quickly(self, law: JointLaw) -> bool:
        """Whether that true expected score can be had for every episode of a long run."""
        return self.expects_exactly(law)

    def expects_faded_exactly(self, law: JointLaw) -> bool:
        """Whether it is also true of faded readings. An item's quantities then vary together."""
        return law.one_number_each

    @property
    def scores_by_means(self) -> bool:
        """Whether a decision may use unrevealed items, and is expected to score as their means."""
        return False


class Hints(Capability):
    """What can be said of each item before any probe. The rules of thumb rank by these."""

    def promise(self, law: JointLaw) -> Floats:
        """How good each item looks from its means alone; higher is better."""
        return np.asarray(-self._owner.sign * law.prior_means[0])

    def spreads(self, law: JointLaw) -> Floats:
        """How much each item varies, in the units of its values."""
        return np.asarray(np.hypot.reduce(law.prior_stds, axis=0, initial=0.0))

    def worth_probing(self, law: JointLaw) -> Flags:
        """Which items a probe could make any difference to."""
        return law.sizes > 1


class SetObjective(ABC):
    """The expected loss of probing a fixed set and then deciding, before the probes' price."""

    exact = True

    @abstractmethod
    def loss(self, chosen: Ints) -> float: ...

    def loss_with_each(self, chosen: Ints, candidates: Ints) -> Floats:
        """The loss with each of `candidates` added in turn."""
        return np.array([self.loss(np.append(chosen, item)) for item in candidates])

    @abstractmethod
    def work(self, size: int, candidates: int) -> float:
        """The work of `loss_with_each` on a set of this size."""


class Shortcuts(Capability):
    """Faster ways to the same numbers."""

    def condense(self, belief: Belief) -> Belief:
        """Equivalent states, with whatever can no longer matter made alike."""
        return belief

    def set_objective(self, law: JointLaw) -> SetObjective | None:
        """A formula for the value of fixed plans, if there is one under this law."""
        return None

    def fixed_scores(self, chosen: Ints, law: JointLaw, keys: Bits) -> Floats | None:
        """What probing `chosen` and deciding scores in these worlds, if one kernel does it all."""
        return None


class Effort(Capability):
    """For a problem whose decisions come from a search that a policy may ration anew."""

    @property
    def exactly(self) -> Problem:
        """The problem with decisions that are proved best, where that is a dearer way."""
        return self._owner

    @property
    def exactly_if_quick(self) -> Problem:
        """The same, but where a proof would be long, it gives a decision and a bound apart."""
        return self.exactly

    def with_effort(self, effort: float) -> Problem:
        return self._owner


class Features(Capability):
    """How the problem and its items look to a learner."""

    trait_labels: tuple[str, ...] = ()
    compares_with_best = False
    """Whether values are shown from the most promising item's mean, and not from a typical one."""

    @property
    def feature_labels(self) -> tuple[str, ...]:
        """One for each row of `features`."""
        return tuple(quantity.name for quantity in self._owner.quantities)

    def features(self, values: Floats) -> Floats:
        """Readings, shaped [quantity, reading], as numbers whose size means something."""
        return values

    def traits(self, law: JointLaw) -> Floats:
        """What else an agent needs to tell the items apart, shaped [trait, item]."""
        return np.empty((0, law.count))

    def shown_traits(self, law: JointLaw) -> dict[str, Floats]:
        """The `traits` by name. Named observations may show more than the flat ones ever will."""
        rows = self.traits(law)
        labels = self.trait_labels or [f"trait {row + 1}" for row in range(len(rows))]
        return dict(zip(labels, rows, strict=True))

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        """The problem's own keys, as numbers with no unit. The names must never vary."""
        return {}

    def break_even(self, belief: Belief) -> Floats | None:
        """The first quantity at which each item would enter or leave the best decision.

        It is shaped [episode, item], may be rough or infinite, and assumes that the others stay.
        """
        return None
