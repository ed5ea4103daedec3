"""What the published algorithms share: `printed`, `augment`, and disclaiming a guarantee."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simprobe.compiled import Ints
from simprobe.errors import InputError
from simprobe.model import Scenario
from simprobe.model.timing import SAME_INSTANT
from simprobe.notes import WEAK_GUARANTEE, info
from simprobe.policies.base import BuiltIn, BuiltInPlan, with_options
from simprobe.policies.planning.flights import finishes

NOT_AUGMENTED = "a budget that is not augmented"


@with_options
class Published(BuiltIn):
    """An algorithm with a theorem. Its row names each of the theorem's conditions that fails.

    Correlation and timing are checked here. A subclass passes its own conditions to `disclaim`
    while it plans.

    Attributes:
        given: The scenario as it was given, before any budget was enlarged.
    """

    printed: bool = False
    """The paper's algorithm alone: no restarts, no local search, no best of several runs."""

    printed_implies: ClassVar[Mapping[str, object]] = {}
    """The narrower switches that `printed=true` sets."""
    needs_independence: ClassVar[bool] = True

    def check_options(self) -> None:
        for key, implied in self.printed_implies.items() if self.printed else ():
            if key in self.given_options and getattr(self, key) != implied:
                raise InputError(
                    f"printed=true implies {key}={str(implied).lower()}; leave one of them out"
                )
            setattr(self, key, implied)

    def make_plan(self, scenario: Scenario) -> None:
        self.given = scenario
        self._broken: list[str] = []
        correlated = self.needs_independence and not scenario.law.independent
        self.disclaim(
            {
                "correlated items": correlated,
                "probes of another kind": not scenario.has_plain_probes,
            }
        )
        super().make_plan(scenario)
        if scenario.time_matters:
            self.disclaim(self.timing_conditions())
        if self._broken:
            disclaimer = f"the guarantee does not apply to {' or '.join(self._broken)}"
            self.notes = (info(WEAK_GUARANTEE, disclaimer), *self.notes)

    def disclaim(self, conditions: Mapping[str, object]) -> None:
        """The keys are what the theorem rules out, and the values whether the scenario has it."""
        broken = (name for name, holds in conditions.items() if holds)
        self._broken = list(dict.fromkeys([*self._broken, *broken]))

    @property
    def guarantee_stands(self) -> bool:
        """Whether no condition has failed so far. Timing is checked last."""
        return not self._broken

    def timing_conditions(self) -> Mapping[str, object]:
        """The theorems know no time. Within one round of still values it can only hurt a rival,
        so a guarantee survives as long as time does not touch this policy's own probes.
        """
        if isinstance(self, BuiltInPlan):
            return self.troubles_in_time(self.chosen, at_once=True)
        return self.troubles_in_time(self.scenario.candidates, at_once=False)

    def troubles_in_time(self, probes: Ints, at_once: bool) -> Mapping[str, object]:
        """For sending all these probes at once, or any of them one by one within the budget."""
        scenario, timing = self.scenario, self.scenario.timing
        slowest = scenario.slowest[probes]
        if at_once:
            wait = max(finishes(slowest.tolist(), timing.parallel), default=0.0)
        else:
            most = None if scenario.soft else scenario.most_probes
            wait = np.sort(slowest)[::-1][:most].sum()
        return {
            "drift": scenario.drifts,
            "several rounds": timing.rounds > 1,
            "a price on delay": timing.delay_price and wait + timing.commit_latency,
            "lost probes": scenario.loss_chances[probes].any() or (slowest > timing.timeout).any(),
            "a deadline that cuts probes off": wait > timing.cutoff * (1 + SAME_INSTANT),
            "batteries that cannot pay for a probe": (~scenario.powered[probes]).any(),
        }


@with_options
class Augmentable(Published):
    """A published algorithm that takes `augment`. It plans as if the items were independent."""

    augment: bool | Annotated[float, Field(ge=1, le=1e9)] = False
    """A number multiplies the budget; true gives the algorithm what its theorem asks."""

    def multiply_budget(self) -> None:
        """Apply `augment`, if it is a number."""
        if not isinstance(self.augment, bool):
            self.enlarge_budget(self.augment * self.scenario.budget)

    def enlarge_budget(self, budget: float) -> None:
        if budget > self.scenario.budget:
            self.scenario, self.augmented = replace(self.scenario, budget=budget), True
