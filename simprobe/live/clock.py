"""From the user's `now` to the scenario's time, and back."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta, tzinfo
from numbers import Real
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from simprobe.errors import InputError
from simprobe.io.scenario_files.document import has_history
from simprobe.io.tables.cells.zones import region_called, unix_unit
from simprobe.laws.stepped import nearest_steps
from simprobe.model import Scenario
from simprobe.notes import Note, info
from simprobe.wording import brief

Now = float | datetime | str | None
_LATEST = 1e19  # Nanoseconds since 1970 are well within it.
_MICROSECOND = timedelta(microseconds=1)


class Rows(NamedTuple):
    """A row of the log lasts a `step` of the scenario's time."""

    step: float
    are_uneven: bool

    def origin_of(self, time: float, gap: float) -> float:
        """A round that comes `gap` after the last begins on the row that a backtest gives it.

        Rounds that come much faster than the rows of an even log keep their own times.
        """
        if gap < self.step / 2 and not self.are_uneven:
            return time
        return float(nearest_steps(np.array(time), self.step)) * self.step


class Calendar(NamedTuple):
    """Time 0 is when the clocks of `zone` show `start`, and a row lasts so many `seconds` on them.

    With no zone, they are this machine's.
    """

    start: datetime
    seconds: float
    zone: tzinfo | None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self | None:
        """None unless the scenario was fitted to timestamps."""
        if keys.get("start") is None or keys.get("seconds") is None:
            return None
        start = datetime.fromisoformat(keys["start"])
        zone = ZoneInfo(region_called(keys["zone"])) if keys.get("zone") else start.tzinfo
        start = start.astimezone(zone).replace(tzinfo=None) if start.tzinfo else start
        return cls(start, float(keys["seconds"]), zone)

    def rows_until(self, moment: datetime) -> float:
        """A moment with no zone is in this machine's."""
        if self.zone is not None or moment.tzinfo is not None:
            moment = moment.astimezone(self.zone).replace(tzinfo=None)
        return (moment - self.start).total_seconds() / self.seconds

    def present(self) -> datetime:
        return datetime.now(self.zone)


class Told(NamedTuple):
    """A call's time.

    Attributes:
        moment: Its date, if it has one.
        is_text: Whether that came as text.
        unit: The seconds in one, if it came as a Unix time.
    """

    time: float | None
    moment: datetime | None = None
    is_text: bool = False
    unit: float | None = None


class Clock:
    def __init__(self, scenario: Scenario) -> None:
        is_fitted = has_history(scenario.written, type(scenario.problem))
        keys = scenario.written["history"] if is_fitted else {}
        self._rows = Rows(float(keys.get("step", 1.0)), bool(keys.get("uneven")))
        self._calendar = Calendar.of(keys)
        # In the log's own numbers. With no spacing, a number is in the scenario's time.
        self._origin, self._spacing = (float(keys.get(key) or 0) for key in ("origin", "spacing"))

    def read(self, now: object) -> Told:
        if now is None:
            if self._calendar is None:
                return Told(None)
            now = self._calendar.present()
        is_real = isinstance(now, (float, int, Real))  # Real alone is slow.
        if is_real and not isinstance(now, (bool, np.timedelta64)):
            return self._read_number(_checked(now))
        if self._calendar is None:
            why = ", as dates need a fit with --drift to timestamps at even steps (see --every)"
            is_date = isinstance(now, date | str)
            raise InputError(f"now must be a number{why * is_date}; not {brief(now)}")
        try:
            moment = _as_datetime(now)
            time = self._calendar.rows_until(moment) * self._rows.step
        except (TypeError, ValueError, OverflowError, OSError):
            form = 'a number, or a time like "2025-03-14T08:00:00"'
            raise InputError(f"now must be {form}, not {brief(now)}") from None
        return Told(_checked(time), moment, isinstance(now, str))

    def _read_number(self, now: float) -> Told:
        if self._spacing:
            return Told(_checked(self._time_of(now)))
        if self._calendar is not None and (unit := unix_unit(now, now)):
            return self.read(datetime.fromtimestamp(now * unit, UTC))._replace(unit=unit)
        return Told(now)

    def _time_of(self, number: float) -> float:
        return (number - self._origin) / self._spacing * self._rows.step

    def rows_for(self, told: Told) -> Rows | None:
        """None unless the call came in the log's own time."""
        return self._rows if told.moment or (self._spacing and told.time is not None) else None

    def is_far_from_present(self, told: Told) -> bool:
        """By more than a row, as when a log is played back."""
        if (calendar := self._calendar) is None or told.time is None:
            return False
        return abs(told.time / self._rows.step - calendar.rows_until(calendar.present())) > 1

    def notes(self, scenario: Scenario) -> tuple[Note, ...]:
        if self._spacing:
            row = f"the row after the fit's last is at {self._origin:.15g}"
            text = f"Give now in the log's own time: {row}, and a row lasts {self._spacing:g}."
            return (info("log-time", text),)
        if self._calendar is not None or not scenario.drifts:
            return ()
        period = f"a round, or a row of a log, lasts {scenario.timing.period:g}"
        start = ", and the cycles have 0 as the row after the fit's last" * bool(scenario.law.cycle)
        return (info("scenario-time", f"Give now in the scenario's own time: {period}{start}."),)

    def warning(self, told: Told) -> Note | None:
        """Taken as the scenario's time, a date's digits would put the ages and cycles far out."""
        if self._calendar is None or self.rows_for(told) or (told.time or 0.0) < 1e9:
            return None
        return Note(
            "now is no recent Unix time, so it counts rows from the end of the fit. Give a date and"
            " time, or leave now out.",
            "warning",
            "odd-time",
        )

    def like(self, told: Told, time: float) -> Now:
        """That time, in the form that the call had. Rounded up, so that it has come by then."""
        if told.moment is None or told.time is None or self._calendar is None:
            return self._in_own_numbers(time) if self._spacing else time
        seconds = (time - told.time) / self._rows.step * self._calendar.seconds
        try:
            moment = told.moment + math.ceil(seconds * 1e6 - 1e-3) * _MICROSECOND
        except OverflowError:
            moment = datetime.max.replace(tzinfo=told.moment.tzinfo)
        if told.unit:
            return moment.timestamp() * round(1 / told.unit)
        return moment.isoformat() if told.is_text else moment

    def _in_own_numbers(self, time: float) -> float:
        number = self._origin + time / self._rows.step * self._spacing
        nudge = math.ulp(max(abs(number), abs(self._origin)))
        while self._time_of(number) < time:
            number += nudge
        return number


def _checked(now: Any) -> float:
    if not -_LATEST <= now <= _LATEST:
        raise InputError(f"now must be finite, and at most {_LATEST:g} in size")
    return float(now)


def _as_datetime(now: object) -> datetime:
    """A plain one with a fixed offset, since adding to one in a region can skip an hour."""
    if isinstance(now, np.datetime64):
        now = now.astype("datetime64[us]").item()
    text = now.isoformat() if isinstance(now, date) else now
    return datetime.fromisoformat(text)  # type: ignore[arg-type]
