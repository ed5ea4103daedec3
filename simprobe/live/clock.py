"""From the user's `now` to the scenario's time, and back."""

import math
from datetime import date, datetime, timedelta
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from simprobe.errors import InputError
from simprobe.io.scenario_files.document import has_history
from simprobe.model import Scenario
from simprobe.wording import brief

Now = float | datetime | str | None
_LATEST = 1e19  # Nanoseconds since 1970 are well within it.
_MICROSECOND = timedelta(microseconds=1)


class Calendar(NamedTuple):
    """Time 0 is at `start`. A row of the table lasts `seconds`, or a `step` of the scenario's."""

    start: datetime
    seconds: float
    step: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self | None:
        """None unless the scenario was fitted to timestamps."""
        if not has_history(scenario.written, type(scenario.problem)):
            return None
        keys = scenario.written["history"]
        if keys.get("start") is None or keys.get("seconds") is None:
            return None
        start = datetime.fromisoformat(keys["start"])
        return cls(start, float(keys["seconds"]), float(keys.get("step", 1.0)))

    def time_of(self, moment: datetime) -> float:
        """Where just one of the two has a zone, the other is in this machine's."""
        if self.start.tzinfo is not None:
            moment = moment.astimezone(self.start.tzinfo)
        elif moment.tzinfo is not None:
            moment = moment.astimezone().replace(tzinfo=None)
        return (moment - self.start).total_seconds() / self.seconds * self.step


class Told(NamedTuple):
    """A call's time. `moment` is its date, if it has one, and `is_text` says how that came."""

    time: float | None
    moment: datetime | None = None
    is_text: bool = False


class Clock:
    def __init__(self, scenario: Scenario) -> None:
        self.calendar = Calendar.of(scenario)

    def read(self, now: object) -> Told:
        if now is None:
            if self.calendar is None:
                return Told(None)
            now = datetime.now(self.calendar.start.tzinfo)
        is_real = isinstance(now, (float, int, Real))  # Real alone is slow.
        if is_real and not isinstance(now, (bool, np.timedelta64)):
            if not -_LATEST <= now <= _LATEST:  # type: ignore[operator]
                raise InputError(f"now must be finite, and at most {_LATEST:g} in size")
            return Told(float(now))  # type: ignore[arg-type]
        if self.calendar is None:
            why = ", as dates need a fit with --drift to timestamps at even steps (see --every)"
            is_date = isinstance(now, date | str)
            raise InputError(f"now must be a number{why * is_date}; not {brief(now)}")
        try:
            moment = _as_datetime(now)
            time = self.calendar.time_of(moment)
        except (TypeError, ValueError, OverflowError, OSError):
            form = 'a number, or a time like "2025-03-14T08:00:00"'
            raise InputError(f"now must be {form}, not {brief(now)}") from None
        return Told(self.read(time).time, moment, isinstance(now, str))

    def is_far_from_present(self, told: Told) -> bool:
        """By more than a row, as when a log is played back."""
        if self.calendar is None or told.time is None:
            return False
        present = self.calendar.time_of(datetime.now(self.calendar.start.tzinfo))
        return abs(told.time - present) > self.calendar.step

    def notes(self, scenario: Scenario) -> tuple[str, ...]:
        """A log's own numbers for its times are not kept, and would be taken for these."""
        if self.calendar is not None or not scenario.drifts:
            return ()
        period = f"a round, or a row of a log, lasts {scenario.timing.period:g}"
        start = ", and the cycles have 0 as the row after the fit's last" * bool(scenario.law.cycle)
        return (f"Give now in the scenario's own time: {period}{start}.",)

    def warning(self, told: Told) -> str | None:
        """Taken as the scenario's time, a Unix time would put the ages and the cycles far out."""
        if self.calendar is None or told.moment or (told.time or 0.0) < 1e9:
            return None
        return (
            "now looks like a Unix time, but a number counts rows from the end of the fit. Give a"
            " date and time, or leave now out."
        )

    def like(self, told: Told, time: float) -> Now:
        """That time, in the form that the call had."""
        if told.moment is None or told.time is None or self.calendar is None:
            return time
        seconds = (time - told.time) / self.calendar.step * self.calendar.seconds
        try:  # Rounded up, so that the time has come by then.
            moment = told.moment + math.ceil(seconds * 1e6 - 1e-3) * _MICROSECOND
        except OverflowError:
            moment = datetime.max.replace(tzinfo=told.moment.tzinfo)
        return moment.isoformat() if told.is_text else moment


def _as_datetime(now: object) -> datetime:
    """A plain one with a fixed offset, since adding to one in a region can skip an hour."""
    if isinstance(now, np.datetime64):
        now = now.astype("datetime64[us]").item()
    text = now.isoformat() if isinstance(now, date) else now
    return datetime.fromisoformat(text)  # type: ignore[arg-type]
