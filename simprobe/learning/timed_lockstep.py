"""As `lockstep`, for the scenarios with events: rounds, drift, batteries, loss and deadlines."""

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine.timed.block import Block
from simprobe.engine.timed.moves import Rules
from simprobe.learning.lockstep import Outcome
from simprobe.learning.observation import Observations, Observer


class TimedLockstep:
    """Episodes that are over ignore their actions. A masked action counts as a commit."""

    def __init__(self, observer: Observer, keys: Bits, expecting: bool = False) -> None:
        self._observer, self._expecting = observer, expecting
        self._scenario = scenario = observer.scenario
        # An agent draws its own random numbers, so the policies' keys go unused.
        self._block = Block(scenario, Rules.of(scenario), keys, np.zeros_like(keys))
        self.over, self._expected = np.zeros(len(keys), bool), np.zeros(len(keys))
        self._changed = np.ones(len(keys), bool)  # Whose expected score is out of date.
        goods = scenario.problem.decision_size if scenario.problem.goods else 0
        self._bought = np.zeros((len(keys), goods))

    def restart(self, which: Ints, keys: Bits) -> None:
        if len(which):
            self._block.restart(which, keys)
            self.over[which], self._changed[which], self._bought[which] = False, True, 0.0

    def clocks(self) -> tuple[Floats, Ints]:
        """Each episode's time since it began, and its round."""
        status, timing = self._block.status, self._scenario.timing
        origins = status["round"] * timing.period if timing.rounds > 1 else 0.0
        return origins + status["clock"], status["round"].copy()

    def observe(self) -> tuple[Observations, Flags]:
        """Call it before each step. The arrays are new, and the masks must be left as they are."""
        observer, situation = self._observer, self._block.situation(self._block.all)
        if self._scenario.problem.goods:
            self._expected = observer.paid(self._bought)
        elif len(changed := np.flatnonzero(self._changed)):
            self._expected[changed] = observer.estimates(situation.take(changed))
        self._changed[:] = False
        shown = self._expected, self._bought, self.over
        observations, self.masks = observer.of_situation(situation, *shown)
        return observations, self.masks

    def step(self, actions: Ints) -> Outcome:
        block, wait, going = self._block, self._observer.shape.items, ~self.over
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
