"""A block of episodes that each take one numbered action at a time, and show what an agent sees.

The vector environments step it, and learners practise on it.
"""

from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.drivers.drawn import DrawnBlock, Played
from simprobe.engine.policy import PASS
from simprobe.engine.state import OVER, Table
from simprobe.learning.observations.observer import BaseObserver
from simprobe.model import Branches
from simprobe.model.work import Overhead

_FADING_WORK = 1000.0  # Of bringing one episode's belief up to the present.
_NOTHING = Played(*np.empty((3, 0)))


class Outcome(NamedTuple):
    """Of a step: who has `ended`, with what results, and whose action was masked.

    Those that are `scored` have ended a round, which adds the `gains` to their mean scores.
    """

    ended: Ints
    played: Played
    illegal: Flags
    scored: Ints
    gains: Floats


class Lockstep:
    """An episode that is over, or is given a `PASS`, stays as it is. A masked action commits.

    Attributes:
        masks: The legal actions, as of the latest `observe` or `look`.
        expected: The episodes' expected scores, as of the latest `observe`.
    """

    def __init__(self, observer: BaseObserver, keys: Bits, expecting: bool = False) -> None:
        self._observer, self._scenario, scenario = observer, observer.scenario, observer.scenario
        # An agent draws its own random numbers, so the policies' keys go unused.
        self._block = DrawnBlock(scenario, keys, np.zeros_like(keys))
        self._block.expecting = expecting
        self.expected, self._changed = np.zeros(len(keys)), np.ones(len(keys), bool)
        self.masks = np.zeros((len(keys), observer.actions), np.bool_)
        work = scenario.workload.work(scenario.law, scenario.most_probes, "faded estimate")
        # That may be quicker than making a second belief for only those that have changed.
        self._estimates_all = work < Overhead.CALL / len(keys) + _FADING_WORK * scenario.drifts

    @property
    def over(self) -> Flags:
        return np.asarray(self._block.state.status["phase"] == OVER)

    def restart(self, which: Ints, keys: Bits) -> None:
        if len(which):
            self._block.restart(which, keys)
            self._changed[which] = True

    def stop(self, which: Ints) -> None:
        """Treat these episodes as over."""
        self._block.state.status["phase"][which] = OVER

    def clocks(self) -> tuple[Floats, Ints]:
        """Each episode's time since it began, and its round."""
        status = self._block.state.status
        return status["origin"] + status["clock"], status["round"].copy()

    def observe(self) -> tuple[Any, Flags]:
        """Call it before each step. The arrays are new, and the masks must be left as they are."""
        views = self._block.views(self._block.all)
        if self._estimates_all:
            self.expected = self._observer.expected(views)
        elif len(changed := self._changed.nonzero()[0]):
            self.expected[changed] = self._observer.expected(views.take(changed))
            self._changed[:] = False
        observations, self.masks = self._observer.observe(views, self.expected)
        return observations, self.masks

    def look(self) -> Flags:
        """Only the masks, in place of `observe`."""
        self.masks = self._observer.masks(self._block.views(self._block.all))
        return self.masks

    def step(self, actions: Ints) -> Outcome:
        block, wait = self._block, self._observer.wait
        padding = wait - len(self._scenario.probes)
        moves, illegal = _legal(
            actions, self.masks, block.state.status, self._changed, wait, padding
        )
        commits, too_late = block.step(block.all, moves)
        return self._ended((commits | too_late).nonzero()[0], illegal)

    def _ended(self, rows: Ints, illegal: Flags) -> Outcome:
        """These episodes commit."""
        block, rounds = self._block, self._block.rules.rounds
        if not len(rows):
            return Outcome(rows, _NOTHING, illegal, rows, _NOTHING.score)
        _, played = block.end_round(rows)
        if rounds == 1:
            return Outcome(rows, played, illegal, rows, played.score)
        is_over = self.over[rows]
        block.next_round(rows[~is_over])
        ended = rows[is_over]
        return Outcome(ended, block.results(ended), illegal, rows, played.score / rounds)

    # What a learner's rewards are made of. It is hidden from the learner itself.

    def totals(self) -> tuple[Floats, Floats]:
        """The summed score of the rounds that have ended, and the charges of the present one."""
        status = self._block.state.status
        return self._block.totals[0].copy(), self._scenario.charges(
            status["spent"], status["clock"]
        )

    def next_outcomes(self, rows: Ints) -> tuple[Ints, Ints, Branches]:
        """Those of the episodes whose wait will bring an answer, its item, and its outcomes."""
        block, views = self._block, self._block.views(rows)
        dues = np.vstack((block.dues(rows), np.full(len(rows), np.inf)))
        slots, (ending,) = dues.argmin(axis=0), np.nonzero(dues.min(axis=0) < np.inf)
        answers = ending[~block.flights(rows)[1][slots[ending], ending]]
        first = slots[answers], answers
        items, delays = views.sent[first], dues[first] - views.elapsed[answers]
        belief = views.take(answers).joint_belief.after(delays)
        return rows[answers], items, belief.outcomes(np.arange(len(answers)), items)

    def suppose(self, rows: Ints, items: Ints, values: Floats) -> None:
        """For a copy: episode j becomes `rows[j]`, once `items[j]` has answered with that value.

        Its worlds are not changed to match, so it must be scored by expectation.
        """
        self._block = block = self._block.take(rows)
        self.expected, self._changed = self.expected[rows], np.ones(len(rows), bool)
        heard, too_late = block.let_pass(block.all, -np.inf)
        shown = np.where(heard.items == items, values[:, None], heard.readings).copy("C")
        block.hear(block.all, heard._replace(readings=shown))
        self._ended(np.flatnonzero(too_late), too_late)


@kernel
def _legal(
    actions: Ints, masks: Flags, status: Table, changed: Flags, wait: int, padding: int
) -> tuple[Ints, Flags]:
    """The actions as the block numbers them, and whose were masked. A probe sets no `changed`."""
    moves, illegal = np.empty((1, len(actions)), np.int64), np.zeros(len(actions), np.bool_)
    for episode, action in enumerate(actions):
        if action == PASS or status[episode].phase == OVER:
            action = PASS
        elif not masks[episode, action]:
            illegal[episode], action = True, wait + 1
        changed[episode] |= action >= wait
        moves[0, episode] = action - padding if action >= wait else action
    return moves, illegal
