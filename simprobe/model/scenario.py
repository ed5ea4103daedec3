"""A problem, its items and their law, and the rules for probing them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simprobe.compiled import Floats, Ints, frozen
from simprobe.model.item import Item
from simprobe.model.knowledge import Reading
from simprobe.model.law import JointLaw
from simprobe.model.problem import Problem
from simprobe.wording import counted

# Lets three probes of 0.1 fit a budget of 0.3.
TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Everything that is public about an episode. Build one with `simprobe.load`.

    `budget` is infinite when there is none, and `parallel` is None when any number of probes
    may be in flight. `notes` say what was read and what was assumed.
    """

    problem: Problem
    items: tuple[Item, ...]
    law: JointLaw
    budget: float = math.inf
    soft: bool = False
    price: float = 0.0
    parallel: int | None = None
    source: str = "scenario"
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        size = counted(len(self.items), "item")
        return f"<Scenario {self.source!r}: {self.problem.name}, {size}, budget {self.budget:g}>"

    def __deepcopy__(self, memo: object) -> "Scenario":
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return self.problem.names

    @cached_property
    def costs(self) -> Floats:
        return frozen(np.array([item.cost for item in self.items], float))

    @cached_property
    def latencies(self) -> Floats:
        return frozen(np.array([item.latency for item in self.items], float))

    @cached_property
    def limit(self) -> float:
        """The most that a plan's costs may sum to, rounding included."""
        return self.budget * (1 + TOLERANCE)

    @cached_property
    def hard_limit(self) -> float:
        """The spend beyond which a probe is refused. A soft budget holds only on average."""
        return math.inf if self.soft else self.limit

    @cached_property
    def candidates(self) -> Ints:
        """The items that a plan could want: a probe can matter, and is within the budget."""
        useful = self.problem.worth_probing(self.law)
        return np.flatnonzero(useful & (self.costs <= self.limit))

    @cached_property
    def most_probes(self) -> int:
        return int(np.searchsorted(np.cumsum(np.sort(self.costs)), self.limit, side="right"))

    def repriced(self, extra: float) -> "Scenario":
        """With a higher price in place of the budget."""
        return replace(self, budget=math.inf, soft=False, price=self.price + extra)

    def given(self, seen: Mapping[int, Reading]) -> "Scenario":
        """What is left to decide after these probes: they are certain, free and paid for."""
        if not seen:
            return self
        law = self.law.given(seen)
        quantities = [quantity.name for quantity in self.problem.quantities]
        items = [
            replace(item, quantities=dict(zip(quantities, marginals, strict=True)))
            for item, marginals in zip(self.items, law.marginals, strict=True)
        ]
        for index in seen:
            items[index] = replace(items[index], cost=0.0, latency=0.0)
        left = self.budget - math.fsum(self.items[index].cost for index in seen)
        problem = self.problem.under(law)
        return replace(self, problem=problem, items=tuple(items), law=law, budget=max(left, 0.0))
