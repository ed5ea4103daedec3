"""A plan that the user names."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Never

import numpy as np

from simprobe.compiled import Ints
from simprobe.engine.waves import SameSet, Waves
from simprobe.errors import InputError, Unsuitable, at
from simprobe.policies.base import BuiltInPlan
from simprobe.wording import brief, figure


class Fixed(BuiltInPlan):
    """Probe these items at once, in this order. Each is a name or an index, or all are `"a+b"`."""

    kind = "fixed"

    def __init__(self, items: Iterable[str | int] | None = None, **options: Never) -> None:
        super().__init__(**options)
        if not isinstance(items, Iterable):
            raise InputError(f"give the items to probe, as in fixed,items=a+b; not {brief(items)}")
        self.items = items if isinstance(items, str) else list(items)

    def spelt_out(self) -> str:
        listed = self.items if isinstance(self.items, str) else "+".join(map(str, self.items))
        return f"{self.name},items={listed}"

    def sending(self) -> Waves:
        return SameSet(self.chosen)

    def choose(self) -> Ints:
        scenario = self.scenario
        given = _split(self.items, scenario.names) if isinstance(self.items, str) else self.items
        with at(f"policy {self.name!r}"):
            chosen = np.array(list(map(scenario.problem.item_index, given)), np.int64)
            if (times := np.bincount(chosen, minlength=1)).max() > 1:
                raise InputError(f"it names {scenario.names[times.argmax()]!r} twice")
        if (cost := math.fsum(scenario.costs[chosen])) > scenario.limit:
            budget = figure(scenario.budget)
            raise Unsuitable(f"its items cost {figure(cost)}, and the budget is {budget}")
        return chosen


def _split(text: str, names: Collection[str]) -> Iterator[str]:
    """A name may hold a + itself, so the longest that matches wins."""
    parts = text.split("+") if text else []
    while parts:
        ends = range(len(parts), 0, -1)
        end = next((end for end in ends if "+".join(parts[:end]).strip() in names), 1)
        yield "+".join(parts[:end]).strip()
        del parts[:end]
