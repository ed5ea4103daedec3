"""As `lockstep`, for every form of observation, and for the scenarios with events."""

import copy
from typing import Any, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine.timed.block import Block
from simprobe.engine.timed.moves import Rules
from simprobe.learning.lockstep import Outcome
from simprobe.learning.observations.observer import BaseObserver
from simprobe.model import Branches

_QUICK_ESTIMATE = 1000.0
REST = -1
"""In place of an action, for an episode that is to stay as it is."""


class TimedLockstep:
    """Episodes that are over ignore their actions. A masked action counts as a commit."""

    def __init__(self, observer: BaseObserver, keys: Bits, expecting: bool = False) -> None:
        self._observer, self._expecting = observer, expecting
        self._scenario = scenario = observer.scenario
        # An agent draws its own random numbers, so the policies' keys go unused.
        self._block = Block(scenario, Rules.of(scenario), keys, np.zeros_like(keys))
        self.over, self.expected = np.zeros(len(keys), bool), np.zeros(len(keys))
        self._changed = np.ones(len(keys), bool)  # Whose expected score is out of date.
        goods = scenario.problem.decision_size if scenario.problem.goods else 0
        self._bought = np.zeros((len(keys), goods))
        self.masks = np.zeros((len(keys), observer.actions), np.bool_)
        # A quick estimate takes less than making a second belief for only some of the episodes.
        work = scenario.workload.faded_work(scenario.law, scenario.most_probes)
        self._estimates_all = scenario.drifts and work < _QUICK_ESTIMATE

    def write_scores_to(self, by_round: Floats) -> None:
        self._block.by_round = by_round

    def restart(self, which: Ints, keys: Bits) -> None:
        if len(which):
            self._block.restart(which, keys)
            self.over[which], self._changed[which], self._bought[which] = False, True, 0.0

    def clocks(self) -> tuple[Floats, Ints]:
        """Each episode's time since it began, and its round."""
        status, timing = self._block.status, self._scenario.timing
        origins = status["round"] * timing.period if timing.rounds > 1 else 0.0
        return origins + status["clock"], status["round"].copy()

    def stop(self, which: Ints) -> None:
        """Treat these episodes as over."""
        self.over[which] = True

    def observe(self, rows: Ints | None = None) -> tuple[Any, Flags]:
        """Call it before each step, for all the episodes or for some ascending `rows` that act.

        The arrays are new, and the masks must be left as they are.
        """
        observer, rows = self._observer, self._block.all if rows is None else rows
        situation, bought = self._block.situation(rows), self._bought[rows]
        if self._scenario.problem.goods:
            self.expected[rows] = observer.paid(bought)
        elif len(changed := np.flatnonzero(self._changed[rows])):
            changed = np.arange(len(rows)) if self._estimates_all else changed
            self.expected[rows[changed]] = observer.estimates(situation.take(changed))
        self._changed[rows] = False
        shown = self.expected[rows], bought, self.over[rows]
        observations, masks = observer.of_situation(situation, *shown)
        self.masks[rows] = masks
        return observations, masks

    def look(self) -> Flags:
        """Only the masks, in place of `observe`."""
        situation = self._block.situation(self._block.all)
        self.masks = self._observer.masks_in(situation, self._bought, self.over)
        return self.masks

    def totals(self) -> tuple[Floats, Floats]:
        """The summed score of the rounds that have ended, and the charges of the present one."""
        block, scenario = self._block, self._scenario
        charges = scenario.charges(block.status["spent"], block.status["clock"])
        return block.results(block.all).score * scenario.timing.rounds, charges

    def next_outcomes(self, rows: Ints) -> tuple[Ints, Ints, Branches]:
        """Those of the episodes whose wait will bring an answer, its item, and its outcomes."""
        items, delays = self._block.next_answers(rows)
        rows, delays, items = rows[items >= 0], delays[items >= 0], items[items >= 0]
        belief = self._block.situation(rows).belief.after(delays)
        return rows, items, belief.outcomes(np.arange(len(rows)), items)

    def supposing(self, rows: Ints, items: Ints, values: Floats) -> Self:
        """As `Block.supposing`, for the next wait."""
        twin = copy.copy(self)
        own = "over", "expected", "masks", "_changed", "_bought"
        vars(twin).update({name: getattr(self, name)[rows] for name in own})
        vars(twin).update(_block=self._block.supposing(rows, items, values))
        return twin

    def step(self, actions: Ints) -> Outcome:
        block, wait, going = self._block, self._observer.items, ~self.over & (actions != REST)
        illegal = going & ~self.masks[block.all, actions]
        actions = np.where(illegal, wait + 1, actions)
        if len(probing := np.flatnonzero(going & (actions < wait))):
            block.send(probing, actions[probing][None])
        if len(buyers := np.flatnonzero(going & (actions > wait + 1))):
            self._observer.buy(self._bought, buyers, actions)
        commits = going & (actions == wait + 1)
        if len(waiting := np.flatnonzero(going & (actions == wait))):
            commits[waiting] = block.wait(waiting, for_all=False)
        self._changed[waiting] = True
        gained, ended = np.zeros(len(actions)), np.flatnonzero(commits)
        if len(rows := ended):
            bought = self._bought[rows].T.copy() if self._scenario.problem.goods else None
            rounds = self._scenario.timing.rounds
            gained[rows] = block.commit(rows, self._expecting, bought) / rounds
            is_last = block.status["round"][rows] + 1 == rounds
            block.next_round(rows[~is_last])
            ended, self._changed[rows] = rows[is_last], True
            self.over[ended] = True
        return Outcome(ended, block.results(ended), illegal, gained)
