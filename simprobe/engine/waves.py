"""The plans of the built-in policies: each sends a wave of probes, waits, and repeats."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.policy import PASS, DualPolicy
from simprobe.engine.state import NEVER, Table
from simprobe.engine.views import Views
from simprobe.model import Belief, Scenario


class Waves(DualPolicy):
    """With no wave to send and nothing to wait for, it commits.

    It treats each episode on its own, and keeps nothing between calls that could change an answer.

    Attributes:
        sends_midway: Whether it is also asked for a wave while probes are under way. It is then
            asked again at once, in place of waiting.
        is_scripted: Whether it tells the spend from the readings, and cannot pass over an item.
            A live deployment then needs a stand-in for it at times.
        round_work: The work that it takes in each round of an episode.
    """

    waits_for_all = True
    sends_midway = is_scripted = False
    round_work = 0.0

    @abstractmethod
    def next_wave(self, views: Views) -> Ints:
        """The probes to send now, shaped [turn, episode] and padded at the end with −1."""

    def keeps_waiting(self, views: Views) -> Flags:
        """For episodes that send nothing now. With no probe under way, it waits to the deadline."""
        return np.asarray(views.status["pending"] > 0)

    def warm_up(self) -> None:
        """Do now whatever planning it has put off until it is needed."""

    def purchases(self, views: Views) -> Floats:
        return views.scenario.problem.decide(views.joint_belief).decisions.T

    def actions(self, views: Views) -> Ints:
        scenario = views.scenario
        ready = _ready(views.status, scenario.least_cost, scenario.hard_limit, self.sends_midway)
        wave = self.next_wave(views.take(ready)) if len(ready) else _NO_WAVE
        after = PASS if self.sends_midway else views.wait
        rows = _rows(np.ascontiguousarray(wave), ready, views.status, after, views.wait)
        if not self.waits_for_all and len(idle := np.flatnonzero(rows[0] == PASS)):
            rows[-1, idle] = np.where(
                self.keeps_waiting(views.take(idle)), views.wait, views.commit
            )
        return rows.T


_NO_WAVE = np.empty((0, 0), np.int64)


@kernel
def _ready(status: Table, least_cost: float, limit: float, midway: bool) -> Ints:
    """The episodes that are worth asking for a wave."""
    ready, count = np.empty(len(status), np.int64), 0
    for episode, now in enumerate(status):
        ready[count] = episode
        count += (midway or now.pending == 0) and now.spent + least_cost <= limit
    return ready[:count]


@kernel
def _rows(wave: Ints, ready: Ints, status: Table, after: int, wait: int) -> Ints:
    """The wave of the `ready` episodes and then `after`; for the others, a wait or the commit."""
    rows = np.empty((max(len(wave), 1) + 1, len(status)), np.int64)
    rows[:-1] = PASS
    for episode, now in enumerate(status):
        rows[-1, episode] = wait if now.pending else wait + 1
    for turn in range(len(wave)):
        for column, episode in enumerate(ready):
            if wave[turn, column] >= 0:
                rows[turn, episode], rows[-1, episode] = wave[turn, column], after
    return rows


class SameSet(Waves):
    """Sends these items in every round, and a lost probe again, while the limits allow."""

    def __init__(self, items: Ints) -> None:
        self.items = items.copy()

    def next_wave(self, views: Views) -> Ints:
        return within_budget(
            views, self.items[:, None], unread_this_round(views), views.scenario.limit
        )


class Afresh(Waves):
    """Follows a rule that knows no time. That sees this round's readings, and nothing else.

    What it asks for is sent if it can be, so a lost probe is sent again while the budget lasts. An
    old reading of a value that holds still answers it at once.
    """

    is_scripted = True

    def __init__(self, wave: Callable[[Belief, Bits], Ints]) -> None:
        self._wave = wave

    def next_wave(self, views: Views) -> Ints:
        scenario, keys = views.scenario, views.status["key"].copy()
        if scenario.timing.rounds == 1:
            wanted = self._wave(scenario.law.belief(*views.slots), keys)
        else:
            wanted = self._beyond_old_readings(views, keys)
        return within_budget(views, wanted, views.hopeful, scenario.hard_limit)

    def _beyond_old_readings(self, views: Views, keys: Bits) -> Ints:
        seen, columns = views.fresh.copy(), np.arange(len(views))
        lasting = (views.items["read_round"] != NEVER) & (views.scenario.drift_rates == 0) & ~seen
        while True:
            wanted = self._wave(views.knowing(seen), keys)
            is_old = (wanted >= 0) & lasting[columns, wanted] & ~seen[columns, wanted]
            rows, answered = np.nonzero(is_old & (is_old == (wanted >= 0)).all(axis=0))
            if not len(answered):
                return wanted
            seen[answered, wanted[rows, answered]] = True


def unread_this_round(views: Views) -> Flags:
    """The hopeful probes that would bring an item's first reading of the round."""
    if not views.scenario.readings_repeat:
        return views.hopeful
    return np.asarray(views.hopeful & views.scenario.of_any_item(~views.fresh))


def within_budget(views: Views, wanted: Ints, usable: Flags, limit: float) -> Ints:
    """The wave of those `wanted` probes that are usable, while the spend stays in the limit.

    `wanted` is shaped like a wave, with a single column if all episodes want the same.
    """
    wanted, costs = np.ascontiguousarray(wanted), views.scenario.costs
    return _within_budget(wanted, usable, views.status, costs, float(limit))


@kernel
def _within_budget(wanted: Ints, usable: Flags, status: Table, costs: Floats, limit: float) -> Ints:
    wave, depth = np.full((len(wanted), len(status)), -1), 0
    for episode, now in enumerate(status):
        spent, sent, column = now.spent, 0, episode if wanted.shape[1] > 1 else 0
        for row in range(len(wanted)):
            item = wanted[row, column]
            if item >= 0 and usable[episode, item] and spent + costs[item] <= limit:
                wave[sent, episode] = item
                spent, sent = spent + costs[item], sent + 1
        depth = max(depth, sent)
    return wave[:depth]


def joined(parts: Sequence[tuple[Ints, Ints]], episodes: int) -> Ints:
    """One wave for all the episodes, from pairs of some of them and their wave."""
    wave = np.full((max((len(own) for _, own in parts), default=0), episodes), -1)
    for some, own in parts:
        wave[: len(own), some] = own
    return wave


def free_items_first(
    free: Ints, belief: Belief, scenario: Scenario, choose: Callable[[Belief], Ints]
) -> Ints:
    """The wave of the `free` items, or where those are all seen, of the one item that is chosen."""
    if not len(free):
        return choose(belief)[None]
    wave = packed(np.where(belief.holds(free[:, None]), -1, free[:, None]))
    ready = np.flatnonzero(wave[0] < 0)
    if len(ready):
        wave[0, ready] = choose(belief if len(ready) == len(belief) else belief.take(ready))
    return wave


def packed(wave: Ints) -> Ints:
    """The same wave with each episode's unused places moved to the end."""
    return np.take_along_axis(wave, np.argsort(wave < 0, axis=0, kind="stable"), 0)
