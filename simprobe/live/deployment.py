"""The driver of a live episode: the user keeps the clock and brings the answers.

Times here are the user's, as numbers in the scenario's unit. They may step back or jump ahead.
"""

import math
from typing import NamedTuple, Self

from simprobe.engine.actions import Probe, Wait
from simprobe.engine.ongoing.episode import Ongoing
from simprobe.engine.state import OPEN, QUEUED
from simprobe.evaluation.live_policy import LivePolicy
from simprobe.live.clock import Rows
from simprobe.live.surprises import Evidence, Surprises
from simprobe.model.marginals import Reading
from simprobe.model.timing import rounding_of
from simprobe.problems.withdrawal import Withdrawal

# With no timeout and no deadline, a probe is given up after so many times its longest latency.
_PATIENCE = 10.0


class Answer(NamedTuple):
    """An item's latest reading as it was told, by which a repeat is known."""

    time: float
    reading: Reading


class Deployment:
    """A call that raises may leave it half changed, so work on a `copy`.

    Attributes:
        began: When the present round began; None before the first call.
        has_news: Whether anything has happened since the policy chose to wait.
        unsent: The probes that a lane has come free for, which the next `ask` hands out.
        owed: The items with a probe that was given up, and may yet answer.
        answers: By item.
        backdated: The readings since the last `ask` that were stamped before the present. The next
            `ask` shows whether they were late, or the clock had stepped back.
    """

    began: float | None = None
    has_news = False

    def __init__(self, episode: Ongoing) -> None:
        self.episode = episode
        self.unsent: list[int] = []
        self.owed: frozenset[int] = frozenset()
        self.answers: dict[int, Answer] = {}
        self.backdated: dict[int, Answer] = {}
        self.evidence: Evidence = {}

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = vars(self).copy()
        twin.episode, twin.unsent = self.episode.copy(), self.unsent.copy()
        twin.answers, twin.evidence = self.answers.copy(), self.evidence.copy()
        twin.backdated = self.backdated.copy()
        return twin

    @property
    def is_open(self) -> bool:
        return self.episode.phase == OPEN

    # Asking.

    def ask(self, time: float | None, rows: Rows | None, live_policy: LivePolicy) -> list[int]:
        """Returns the probes to send. With `rows`, a round may begin on a whole one."""
        episode = self.episode
        if excluded := episode.restrictions.excluded:
            Withdrawal.of(episode.scenario.problem).check_service(excluded)
        waiting = self.is_open
        if time is not None:
            self._follow_clock(time)
        self.backdated = {}
        if waiting:
            self._give_up_overdue(at_this_instant=True)
        else:
            self._begin_round(time, rows)
        abandoned = self.in_flight()  # If this call commits.
        if waiting and (self.has_news or episode.clock >= episode.scenario.timing.cutoff):
            waiting = False
            episode.end_instant()
        self.has_news, leaving = False, []
        for item in self.unsent if self.is_open else ():
            episode.probes[item]["launched"] = episode.clock
        if self.is_open and not waiting:
            leaving = self._let_act(live_policy)
        if self.is_open:
            leaving = [*self.unsent, *leaving]
        elif abandoned or leaving:
            self.owed = self.owed.union(abandoned, leaving)
        self.unsent = []
        return leaving

    def _let_act(self, live_policy: LivePolicy) -> list[int]:
        """Until the policy waits or commits. Returns the probes that leave."""
        episode, leaving, action = self.episode, [], None
        try:
            while self.is_open and not isinstance(action, Wait):
                for action in live_policy.moves(episode.view()):
                    episode.take(action)
                    if isinstance(action, Probe) and self._launch_of(action.item) is not None:
                        leaving.append(int(action.item))
        except BaseException:
            with live_policy.blaming(episode.count):  # Only now, since entering it takes a while.
                raise
        return leaving

    def wait_until(self) -> float:
        assert self.began is not None
        return self.began + self._longest_wait()

    def _longest_wait(self) -> float:
        """Until the first timeout, or the deadline."""
        return min([self.episode.scenario.timing.cutoff, *map(self._overdue_at, self.in_flight())])

    # The clock.

    def _start(self, time: float) -> float:
        if self.began is None:
            self.began = time
            self.episode.start_at(time)
        return self.began

    def _clock_at(self, time: float, *instants: float) -> float:
        """The time since the round began, as one of these instants if only rounding parts them."""
        began, episode = self._start(time), self.episode
        clock = time - began
        if clock == episode.clock:
            return clock
        rounding = rounding_of(max(abs(time), abs(began)), clock)
        for instant in (episode.clock, episode.scenario.timing.cutoff, *instants):
            if abs(clock - instant) <= rounding:
                return instant
        return clock

    def _follow_clock(self, time: float) -> None:
        """If it has stepped back, no time has passed, and time goes on from there."""
        episode = self.episode
        clock = self._clock_at(time, *map(self._overdue_at, self.in_flight()))
        if self.is_open and time >= self.wait_until():  # Even if the clock is too coarse to tell.
            clock = max(clock, self._longest_wait())
        if clock >= episode.clock:
            episode.clock = clock if self.is_open else episode.clock  # Else a new round begins.
            return
        step, self.began = episode.clock - clock, time - episode.clock
        if episode.origin - self.began > episode.scenario.timing.period:
            episode.set_back(self.began)  # Or its cycles would stay ahead of the clock.
        for item, answer in self.backdated.items():
            if abs(time - answer.time) < step / 2:  # It was stamped by the new clock.
                if item in episode.pending:
                    self._end_probe(item)
                self._hear(item, answer, episode.clock)

    def _begin_round(self, time: float | None, rows: Rows | None) -> None:
        episode, is_first = self.episode, self.episode.count < 0
        if time is None:
            period = episode.scenario.timing.period
            gap = 0.0 if is_first or period == math.inf else period
            time = self._start(0.0) + max(gap, episode.clock)
        origin = self._origin_at(time, rows)
        if is_first and not episode.known:
            episode.start_at(origin)
        episode.begin_round(origin)
        self.began = time

    def _origin_at(self, time: float, rows: Rows | None) -> float:
        """That of a round which is asked for then."""
        if rows is None:
            return time
        return rows.origin_of(
            time, math.inf if self.episode.count < 0 else time - self._start(time)
        )

    def in_flight(self) -> list[int]:
        flying = (item for item in self.episode.pending if self._launch_of(item) is not None)
        return [item for item in flying if item not in self.unsent]

    def _launch_of(self, item: int) -> float | None:
        """When its probe left, if that is in flight."""
        launched = float(self.episode.probes[item]["launched"])
        return launched if launched < QUEUED else None

    def _overdue_at(self, item: int) -> float:
        scenario = self.episode.scenario
        patience = scenario.timing.timeout
        if patience == scenario.timing.cutoff == math.inf:
            patience = _PATIENCE * (scenario.slowest.item(item) or 1.0)
        return float(self.episode.probes[item]["launched"]) + patience

    def _give_up_overdue(self, at_this_instant: bool) -> None:
        """An answer exactly on its timeout counts, so only an `ask` ends that instant."""
        for item in self.in_flight():
            end, clock = self._overdue_at(item), self.episode.clock
            if end < clock or (at_this_instant and end == clock):
                self.owed |= {item}
                self._lose(item)

    # What the user tells.

    def tell(
        self,
        item: int,
        reading: Reading | None,
        time: float | None,
        rows: Rows | None,
        surprises: Surprises,
    ) -> None:
        """`rows` are as for `ask`."""
        episode, timing = self.episode, self.episode.scenario.timing
        is_fed_back = not self.is_open and item not in self.owed and episode.fed_back(item)
        opens_round = is_fed_back and timing.gets_next_round
        if time is None:
            time = self._start(0.0) + max(episode.clock, timing.period if opens_round else 0.0)
        clock = self._clock_at(time, *self._instants_of(item))
        if opens_round and (origin := self._origin_at(time, rows)) != time:
            clock = max(origin - episode.origin, episode.clock)
        if clock > episode.clock:
            episode.clock = clock
            self._give_up_overdue(at_this_instant=False)
        if reading is not None and self._is_repeat(item, Answer(time, reading), clock):
            return
        ends_probe = self._ends_probe(item, time, clock)
        is_unasked = item not in self.owed and not episode.probes[item]["attempts"]
        self.owed -= {item}
        if reading is None:
            if ends_probe and item in self.in_flight():
                self._lose(item)
            elif is_unasked or is_fed_back:
                episode.miss(item)
                self.has_news = True
            return
        if ends_probe:
            launched = self._launch_of(item)
            clock = clock if launched is None else max(clock, launched)
            self._end_probe(item)
        elif clock < episode.clock:
            self.backdated[item] = Answer(time, reading)
        if (age := episode.age_at(item, clock)) >= 0:
            surprises.weigh(self.evidence, item, reading, age, lambda: episode.views().whole_belief)
            self._hear(item, Answer(time, reading), clock)

    def _hear(self, item: int, answer: Answer, clock: float) -> None:
        self.episode.hear(item, answer.reading, clock)
        self.answers[item], self.has_news = answer, True

    def _ends_probe(self, item: int, time: float, clock: float) -> bool:
        """Clocks differ a little, so an answer may be stamped just before its probe left."""
        episode, last = self.episode, self.answers.get(item)
        if item not in episode.pending:
            return False
        if (launched := self._launch_of(item)) is None:
            launched = episode.clock
        if clock >= launched:
            return True
        has_forerunner = item in self.owed or episode.probes[item]["attempts"] > 1
        is_newer = last is None or time > last.time
        is_near = launched - clock < episode.scenario.timing.period / 2
        return is_newer and is_near and not has_forerunner

    def _instants_of(self, item: int) -> list[float]:
        """When the scenario has its probe end, so that a simulated one ends exactly then."""
        if (launched := self._launch_of(item)) is None:
            return []
        latencies, _ = self.episode.scenario.latency_tables[item]
        return [self._overdue_at(item), *(launched + latency for latency in latencies)]

    def _is_repeat(self, item: int, answer: Answer, clock: float) -> bool:
        """The same reading again: from before a new probe left, or with none in under a period."""
        last, episode = self.answers.get(item), self.episode
        if last is None or last.reading != answer.reading:
            return False
        if item in episode.pending:
            launched = self._launch_of(item)
            return last.time == answer.time and launched is not None and clock < launched
        timing = episode.scenario.timing
        if timing.rounds == 1 and not self.is_open:  # A later one is of the next world.
            return answer.time == last.time
        return item in episode.known and abs(answer.time - last.time) < timing.period / 2

    def _lose(self, item: int) -> None:
        self._end_probe(item)
        self.episode.miss(item)

    def _end_probe(self, item: int) -> None:
        self.has_news = True
        if item in self.unsent:
            self.unsent.remove(item)
        if (leaving := self.episode.end_probe(item)) is not None:
            self.unsent.append(leaving)

    def set_excluded(self, items: frozenset[int]) -> None:
        self.owed |= items.intersection(self.in_flight())
        for item in [item for item in self.episode.pending if item in items]:
            self._end_probe(item)
        self.has_news |= items != self.episode.restrictions.excluded
        self.episode.exclude(items)
