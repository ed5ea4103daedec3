"""Saying how long a long run will take. It reads the clock, and so decides nothing."""

import math
import time

from simprobe.notices import LONG_SECONDS, announce, duration

# Seconds over which the pace is first measured. Each later look is twice as long.
_FIRST_LOOK = 3.0
_FAR_OFF = 2.0  # A forecast is put right once it is off by this factor.


class Forecast:
    """`what` is the subject of its sentence, and `remedy` says how to make it shorter."""

    def __init__(self, what: str, remedy: str) -> None:
        self._what, self._remedy, self._look = what, remedy, _FIRST_LOOK
        self._since: tuple[float, float] | None = None
        self._end = -math.inf

    def expect(self, seconds: float) -> None:
        """So much is left."""
        now, is_first = time.monotonic(), self._end == -math.inf
        said = max(self._end - now, 0.0)
        if max(seconds, said) < LONG_SECONDS or said / _FAR_OFF <= seconds <= said * _FAR_OFF:
            return
        self._end = now + seconds
        if is_first:
            announce(f"{self._what} will take about {duration(seconds)}; {self._remedy}.")
        else:
            announce(f"At its present pace, what is left will take about {duration(seconds)}.")

    def is_due(self) -> bool:
        return self._since is None or time.monotonic() - self._since[0] >= self._look

    def reached(self, done: float, total: float) -> None:
        """The first call only starts the clock, since what came before may have been compiling."""
        if not self.is_due():
            return
        now = time.monotonic()
        if self._since is not None:
            then, before = self._since
            self.expect((total - done) * (now - then) / (done - before))
            self._look *= 2
        self._since = now, done
