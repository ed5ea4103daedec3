"""What the problems share whose decision is a list of items, scored by the sum of their values."""

from collections.abc import Iterable

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model.knowledge import Knowledge
from simprobe.model.law import JointLaw, Worlds
from simprobe.model.problem import Problem


class Selection(Problem):
    """A decision's column lists items, with −1 for a place left empty."""

    backup = True
    empty = 0.0

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        return total_of(worlds.read(decisions)[0], self.empty)

    @property
    def scores_by_means(self) -> bool:
        return self.backup

    def describe(self, decision: Ints) -> str | list[str] | None:
        return [self.names[item] for item in decision if item >= 0]

    def worth_probing(self, law: JointLaw) -> Flags:
        # Without a backup even a certain item must be probed before it can be used.
        return super().worth_probing(law) if self.backup else np.ones(law.count, bool)

    def _checked(self, decision: object, known: Knowledge) -> list[int]:
        """A policy's own decision as distinct items that it is allowed to use."""
        if isinstance(decision, str) or not isinstance(decision, Iterable):
            raise InputError("the decision must be a list of item indices")
        items = []
        for item in decision:
            if isinstance(item, bool) or not isinstance(item, int | np.integer):
                raise InputError("an item is given by its index, a whole number")
            if not 0 <= item < len(self.names):
                raise InputError(f"the items are numbered 0 to {len(self.names) - 1}")
            if not self.backup and item not in known.items:
                raise InputError(f"{self.names[item]!r} is not revealed, and backup is false")
            items.append(int(item))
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
