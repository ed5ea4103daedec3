"""How a built-in policy acts where time matters. Both engines ask the same rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from simprobe.compiled import Bits, Flags, Ints
from simprobe.engine.situation import NEVER, Situation
from simprobe.model.belief import Belief


class TimedRule(ABC):
    """It sends a wave and waits. With no wave to send and nothing to wait for, it commits.

    It treats each episode on its own, and keeps nothing between calls that could change an answer.

    Attributes:
        waits_for_all: Whether it just waits for every probe, so that `keeps_waiting` is not asked.
        sends_midway: Whether it is also asked for a wave while probes are under way. It is then
            asked again at once, in place of waiting.
        reads_averages: Whether its situations must have the running `averages`.
        is_scripted: Whether it tells the spend from the readings, and cannot pass over an item.
            A live deployment then needs a stand-in for it at times.
        round_work: The work that it takes in each round of an episode.
    """

    waits_for_all, sends_midway, reads_averages = True, False, False
    is_scripted = False
    round_work = 0.0

    @abstractmethod
    def next_wave(self, situation: Situation) -> Ints:
        """The items to probe now, shaped [row, episode] and padded at the end with −1."""

    def keeps_waiting(self, situation: Situation) -> Flags:
        """For episodes that send nothing now. With no probe under way, it waits to the deadline."""
        return np.asarray(situation.status["pending"] > 0)

    def warm_up(self) -> None:  # noqa: B027
        """Do now whatever planning it has put off until it is needed."""


class SameSet(TimedRule):
    """Sends these items in every round, and a lost probe again, while the limits allow."""

    def __init__(self, items: Ints) -> None:
        self._wanted = items[:, None].copy()

    def next_wave(self, situation: Situation) -> Ints:
        usable = situation.hopeful & ~situation.fresh
        return situation.affordable(self._wanted, usable, situation.scenario.limit)


class Afresh(TimedRule):
    """Follows a rule that knows no time. That sees this round's readings, and nothing else.

    What it asks for is sent if it can be, so a lost probe is sent again while the budget lasts. An
    old reading of a value that holds still answers it at once.
    """

    is_scripted = True

    def __init__(self, wave: Callable[[Belief, Bits], Ints]) -> None:
        self._wave = wave

    def next_wave(self, situation: Situation) -> Ints:
        scenario, seen = situation.scenario, situation.fresh.copy()
        keys, columns = situation.status["key"].copy(), np.arange(len(situation))
        lasting = (situation.items["read_round"] != NEVER) & (scenario.drift_rates == 0) & ~seen
        while True:
            wanted = np.ascontiguousarray(self._wave(situation.knowing(seen), keys))
            is_old = (wanted >= 0) & lasting[columns, wanted] & ~seen[columns, wanted]
            rows, answered = np.nonzero(is_old & (is_old == (wanted >= 0)).all(axis=0))
            if not len(answered):
                return situation.affordable(wanted, situation.hopeful, scenario.hard_limit)
            seen[answered, wanted[rows, answered]] = True


def joined(parts: Sequence[tuple[Ints, Ints]], episodes: int) -> Ints:
    """One wave for all the episodes, from pairs of some of them and their wave."""
    wave = np.full((max((len(own) for _, own in parts), default=0), episodes), -1)
    for some, own in parts:
        wave[: len(own), some] = own
    return wave
