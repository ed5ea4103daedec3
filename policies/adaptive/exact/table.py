"""What the two dynamic programs share: the sets that they range over, and how they are read."""

from abc import ABC, abstractmethod

import numpy as np

from simprobe.compiled import Ints
from simprobe.engine.waves import free_items_first
from simprobe.errors import Unsuitable
from simprobe.model import Belief, Scenario
from simprobe.solvers.selection.affordable_sets import Lattice, affordable_sets

_MOST_SETS = 3e6
TOO_LARGE = "the exact program would take too long here"
# A probe must beat stopping by more than rounding.
NOISE = 4e-15


Sets = tuple[Lattice, Ints]
"""The sets of probes, and where each one's row of cells starts."""


def free_items(scenario: Scenario) -> Ints:
    """Those that cost neither budget nor time."""
    return np.intersect1d(scenario.candidates, np.flatnonzero(scenario.fees(1.0) == 0))


class Table(ABC):
    """The best next probe in every state.

    The `free` items are probed first. The others, `paid`, are the lattice's elements.
    """

    def __init__(self, scenario: Scenario, free: Ints, effort: float) -> None:
        self.scenario, self.free = scenario, free
        paid = np.setdiff1d(scenario.candidates, free)
        self.paid = paid[np.argsort(scenario.costs[paid], kind="stable")]
        self.costs = scenario.costs[self.paid]
        lattice = affordable_sets(self.costs, scenario.limit, int(_MOST_SETS * effort))
        if lattice is None:
            raise Unsuitable(TOO_LARGE)
        self.lattice = lattice
        self.depth = int(lattice.size[-1])
        # The extra entry sends an unused slot, −1, to −1.
        self.element_of = np.full(len(scenario.items) + 1, -1)
        self.element_of[self.paid] = np.arange(len(self.paid))

    @abstractmethod
    def solve(self, price: float) -> float:
        """Fill in the table, and return the least expected loss."""

    @abstractmethod
    def look_up(self, belief: Belief) -> Ints:
        """The element to probe next in each episode, or −1 to commit."""

    def wave(self, belief: Belief) -> Ints:
        scenario, items = self.scenario, np.append(self.paid, -1)
        return free_items_first(self.free, belief, scenario, lambda own: items[self.look_up(own)])
