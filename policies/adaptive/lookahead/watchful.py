"""`lookahead` on a fitted law keeps an eye on what it has chosen.

A fit can take an item for so steady that no probe of it seems worth making. An outage there would
then never be noticed.
"""

import numpy as np

from simprobe.compiled import Flags, Ints, mask_of
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves, joined
from simprobe.model import Scenario
from simprobe.policies.planning.batteries import need_pacing
from simprobe.problems.selection.base import Selection

_LONGEST_UNREAD = 4  # Periods.


def watchful(rule: Waves, scenario: Scenario) -> Waves:
    """The same rule, unless the law may be wrong and a spare probe costs nothing."""
    is_free = not (scenario.price or scenario.timing.delay_price or need_pacing(scenario))
    may_fail = scenario.from_log and scenario.drifts and scenario.timing.rounds > 1
    chooses = isinstance(scenario.problem, Selection)
    return _Watchful(rule, scenario) if is_free and may_fail and chooses else rule


class _Watchful(Waves):
    """A round starts with the stalest item in use, if that has gone unread for a while."""

    def __init__(self, rule: Waves, scenario: Scenario) -> None:
        self._can_answer = mask_of(scenario.candidates, len(scenario.items))
        self._rule, self.round_work, self.is_scripted = rule, rule.round_work, rule.is_scripted
        self.waits_for_all, self.sends_midway = rule.waits_for_all, rule.sends_midway

    def next_wave(self, views: Views) -> Ints:
        longest = (_LONGEST_UNREAD - 0.5) * views.scenario.timing.period
        overdue = (views.items["taken"] > 0) & (views.ages > longest)
        if overdue.any():
            is_start = ~views.probes["attempts"].any(axis=1, keepdims=True)
            overdue &= is_start & views.affordable & self._can_answer
        if not (checks := overdue.any(axis=1)).any():
            return self._rule.next_wave(views)
        checking, others = np.flatnonzero(checks), np.flatnonzero(~checks)
        stalest = np.where(overdue, views.ages, 0.0)[checking].argmax(axis=1)
        parts = [(checking, stalest[None])]
        if len(others):
            parts.append((others, self._rule.next_wave(views.take(others))))
        return joined(parts, len(views))

    def keeps_waiting(self, views: Views) -> Flags:
        return self._rule.keeps_waiting(views)

    def warm_up(self) -> None:
        self._rule.warm_up()
