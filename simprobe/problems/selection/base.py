"""What the problems share whose decision is a list of items, scored by the sum of their values."""

from collections.abc import Iterable

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, JointLaw, Problem, Worlds
from simprobe.model.capabilities import Estimator, Features, Hints
from simprobe.model.work import Workload
from simprobe.problems.bounds import Bounds


class Selection(Problem, Estimator, Hints, Workload, Features, Bounds):
    """A decision's column lists items, with −1 for a place left empty."""

    selects_items = True
    sums_values = True

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        return total_of(worlds.read(decisions)[0], self.empty)

    def taken(self, decisions: Ints) -> Flags:
        taken = np.zeros((decisions.shape[1], len(self.names) + 1), bool)
        taken[np.arange(len(taken)), decisions] = True
        return taken[:, :-1]

    def differ(self, decisions: Ints, others: Ints) -> Flags:
        return np.asarray((self.taken(decisions) != self.taken(others)).any(axis=1))

    @property
    def scores_by_means(self) -> bool:
        return self.backup

    def swings(self, law: JointLaw) -> Floats | None:
        return np.ones(law.count)

    def describe(self, decision: Ints) -> str | list[str] | None:
        return [self.names[item] for item in decision if item >= 0]

    def as_committed(self, decision: Ints) -> int | list[int] | None:
        return decision[decision >= 0].tolist() or None

    def worth_probing(self, law: JointLaw) -> Flags:
        # Without a backup even a certain item must be probed before it can be used.
        return super().worth_probing(law) if self.backup else np.ones(law.count, bool)

    def _checked(self, decision: object, belief: Belief) -> list[int]:
        """A policy's own decision as distinct items that it is allowed to use."""
        if isinstance(decision, str) or not isinstance(decision, Iterable):
            raise InputError("the decision must be a list of item indices")
        items = [self.item_index(item, by_name=False) for item in decision]
        for item in items:
            if not self.backup and item not in belief.items:
                raise InputError(f"{self.names[item]!r} is not revealed, and backup is false")
        if len(set(items)) < len(items):
            raise InputError("the decision names an item twice")
        return items


@kernel
def total_of(values: Floats, empty: float) -> Floats:
    total = np.zeros(values.shape[1])
    for row in range(len(values)):
        line = values[row]
        for episode in range(len(total)):
            total[episode] += empty if np.isnan(line[episode]) else line[episode]
    return total
