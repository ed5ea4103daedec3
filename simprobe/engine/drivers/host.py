"""Keeping an episode in step with a user's SimPy environment, its host.

The episode keeps its own exact times, since a host's clock may be too large to hold them. The host
only says when the episode's next instant has come, and how long the user has paused.
"""

import heapq
import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from simprobe.model.timing import SAME_INSTANT

# Ahead of every timer of the host's at that instant, even the one that ends `run(until=...)`.
_FIRST = EventPriority(URGENT - 1)
# Two ways to reach one instant may round this many steps of the host's clock apart.
_ROUNDING_STEPS = 2


class Instant(NamedTuple):
    """`clock` counts from a round's start, and `origin` is that start, from the episode's."""

    origin: float
    clock: float

    def since(self, origin: float) -> float:
        return self.origin - origin + self.clock


class _Alarm(simpy.Event):
    """A timeout with a priority."""

    def __init__(self, env: simpy.Environment, time: float, priority: EventPriority) -> None:
        super().__init__(env)
        self._ok, self._value, self.time = True, None, time
        env.schedule(self, priority, time - env.now)


class Host:
    """Settles an episode's instants as the host's clock reaches them.

    Args:
        next_instant: When something next falls due. Its clock is infinite if nothing will.
        settle_next: Settles that instant. It returns False while a commit is still running its
            course, as nobody can act then.
    """

    def __init__(
        self,
        env: simpy.Environment,
        next_instant: Callable[[], Instant],
        settle_next: Callable[[], bool],
    ) -> None:
        self.env, self._began = env, env.now
        self._next_instant, self._settle_next = next_instant, settle_next
        self._alarms: list[_Alarm] = []  # The earliest is last.
        self._waits: list[simpy.Event] = []
        self._anchor_at(Instant(0.0, 0.0))
        # Not ahead of the host's events, so that a process started now acts before a deadline of 0.
        self._set_alarm(env.now, NORMAL)

    def catch_up(self) -> None:
        """Settle what is due by now, even if rounding has put its alarm a little later.

        Unless the host's clock has moved, instants pass one for each wait, as on a private clock.
        """
        if self.env.now != self._anchor_time:
            self._settle(with_slack=True)

    def clock(self) -> float:
        """The time since the present round began. Call `catch_up` first."""
        now, latest = self.env.now, self._latest
        settled_by = self._time(latest) + self._slack(latest)
        just_settled = latest is not self._anchor and now <= settled_by
        if just_settled or now == self._anchor_time:
            return latest.clock
        clock = self._anchor.since(latest.origin) + float(now - self._anchor_time)
        return min(max(clock, latest.clock), self._next_instant().since(latest.origin))

    def acted(self, clock: float) -> None:
        """An action at this time of the round may have changed what falls due next."""
        self._anchor_at(Instant(self._latest.origin, clock))
        self._ring_soon()

    def wait(self) -> Generator[simpy.Event, None, None]:
        """Until the next instant after which one can act, or the episode's end."""
        self._waits.append(woken := self.env.event())
        try:
            yield woken
        finally:  # The process may also be interrupted.
            self._waits.remove(woken)
            self._ring_soon()

    def _anchor_at(self, instant: Instant) -> None:
        """A pause counts from here, so that it takes on no rounding from earlier times."""
        self._latest = self._anchor = instant
        self._anchor_time = self.env.now

    def _time(self, instant: Instant) -> float:
        return self._began + instant.since(0.0)

    def _slack(self, instant: Instant) -> float:
        rounding = _ROUNDING_STEPS * math.ulp(self.env.now)
        return rounding + SAME_INSTANT * instant.since(self._latest.origin)

    def _settle(self, with_slack: bool) -> None:
        while (instant := self._next_instant()).clock < math.inf:
            if any(wait.triggered for wait in self._waits):
                return  # A process that was woken acts before the next instant.
            time = self._time(instant)
            if time > self.env.now + (self._slack(instant) if with_slack else 0):
                if not self._rings_by(time):
                    self._set_alarm(time, _FIRST)
                return
            self._latest = instant
            if self._settle_next() and self._waits:
                self._anchor_at(instant)
                for wait in self._waits:
                    wait.succeed()
        self._withdraw_alarms()

    def _ring_soon(self) -> None:
        """The next alarm is set once the process has done acting, so few are set in vain."""
        if not self._rings_by(now := self.env.now) and self._next_instant().clock < math.inf:
            self._set_alarm(now, _FIRST)

    def _rings_by(self, time: float) -> bool:
        return bool(self._alarms) and self._alarms[-1].time <= time

    def _set_alarm(self, time: float, priority: EventPriority) -> None:
        self._alarms.append(alarm := _Alarm(self.env, time, priority))
        alarm.callbacks.append(self._ring)

    def _ring(self, alarm: simpy.Event) -> None:
        self._alarms = [other for other in self._alarms if other is not alarm]
        self._settle(with_slack=False)

    def _withdraw_alarms(self) -> None:
        """SimPy cannot cancel an event, and one left in its queue would prolong `env.run()`."""
        if self._alarms:
            queue, own = self.env._queue, set(self._alarms)  # noqa: SLF001
            queue[:] = [entry for entry in queue if entry[-1] not in own]
            heapq.heapify(queue)
            self._alarms = []
