"""Each row's time, from the columns that hold it."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from simprobe.compiled import Floats
from simprobe.errors import at
from simprobe.io.tables import names
from simprobe.io.tables.cells import dates, stamps, zones
from simprobe.io.tables.cells.column import Column, joined
from simprobe.io.tables.cells.units import in_seconds, unit_in_name
from simprobe.io.tables.cells.values import numbers
from simprobe.io.tables.layout.patterns import finite
from simprobe.io.tables.layout.time_columns import TimeColumns
from simprobe.wording import brief, counted, listing

_MOST_UNREAD = 0.3  # With more than this share unread, a column's spelling is not understood.
_WORKBOOK_DAYS = 25_569  # From the day that spreadsheets count from, to 1970.
_SIZES = {"hour": 3600, "minute": 60, "second": 1}


class Beat(NamedTuple):
    """Steps of one `length` on the log's own clock, of which one is at `anchor`.

    The length is 0 where the rows just follow one another.
    """

    anchor: float = 0.0
    length: float = 0.0
    is_even: bool = True
    """Whether most rows are a step apart."""


class Times(NamedTuple):
    """`stamps` put the rows in order. They are seconds, unless `kind` is `number` or `label`."""

    stamps: Floats
    kind: str
    """`date`, `seconds`, `number` or `label`."""
    period: float = 0.0
    """After which they come round again, as times of day do."""
    zoned: bool = False
    unit: float = 1.0
    """The seconds in one of the column's own numbers."""
    region: str = ""
    """Whose clock the log keeps, such as Europe/Oslo."""
    put_back: tuple[float, ...] = ()
    """With no zone: the stamps from which the log's clock shows another hour less than they do."""
    ends: tuple[str, str] = ("", "")
    """Where the earliest time and the latest are in the user's files."""
    beat: Beat | None = None
    """Set once the rows are merged, so that each has a step of its own."""

    def on_the_wall(self) -> Floats:
        """The stamps as the log's own clock showed them, which is what daily cycles follow."""
        if self.region:
            return zones.on_the_wall(self.region, self.stamps)
        return self.stamps - _SIZES["hour"] * np.searchsorted(self.put_back, self.stamps, "right")

    def shown(self, row: int) -> str | float | None:
        """A date as ISO text, and a number as the log has it."""
        if self.kind == "label":
            return None
        if self.kind != "date":
            return float(self.stamps[row] / self.unit)
        moment = datetime(1970, 1, 1, tzinfo=UTC if self.zoned else None)
        moment += timedelta(seconds=self.stamps[row] if self.zoned else self._on_the_wall(row))
        return moment.time().isoformat() if self.period == dates.DAY else moment.isoformat()

    def _on_the_wall(self, row: int) -> float:
        return float(self._replace(stamps=self.stamps[row : row + 1]).on_the_wall()[0])


def end_to_end(parts: list[Times]) -> Times:
    earliest = min(parts, key=lambda one: one.stamps.min())
    latest = max(parts, key=lambda one: one.stamps.max())
    return parts[0]._replace(
        stamps=np.concatenate([one.stamps for one in parts]),
        region=next((one.region for one in parts if one.region), ""),
        ends=(earliest.ends[0], latest.ends[1]),
    )


def time_name(columns: TimeColumns) -> str:
    if "clock" in columns and len(columns) == 2:
        return repr(" ".join(column.name for column in columns.values()))
    return listing(repr(column.name) for column in columns.values())


def settle_date_order(tables: list[TimeColumns]) -> None:
    """Files with different headers put the day and the month alike, and one may show how."""
    dated = [one for time in tables for one in time.values() if one.is_dates and one.is_text]
    if len(tables) > 1 and dated and dated[0].style.dates is None:
        order = dates.read_dates(pa.concat_arrays([one.coded[0] for one in dated]), None).order
        for column in dated:
            column.style.dates = order


def read_times(columns: TimeColumns) -> Times:
    first = next(iter(columns.values()))
    times = _of_column(first) if "whole" in columns else _of_parts(columns)
    if not (lost := ~np.isfinite(times.stamps)).all():
        read = np.where(lost, np.nan, times.stamps)
        earliest, latest = (first.place(int(end(read))) for end in (np.nanargmin, np.nanargmax))
        times = times._replace(ends=(earliest, latest))
    if not lost.any():
        return times
    first.style.notes.append(
        f"{counted(int(lost.sum()), 'row')} had no time that could be read, as in"
        f" {first.place(int(lost.argmax()))}, and kept their place after the row above."
    )
    rows = np.maximum.accumulate(np.where(lost, lost.argmin(), np.arange(len(lost))))
    return times._replace(stamps=np.nan_to_num(times.stamps[rows], posinf=0, neginf=0))


def _of_column(column: Column) -> Times:
    if pa.types.is_temporal(column.cells.type):
        zone = getattr(column.cells.type, "tz", None)
        seconds = dates.temporal_seconds(column.cells.combine_chunks())
        return Times(seconds, "date", 0, bool(zone), region=zones.region_called(zone or "UTC"))
    if column.is_numeric and not column.is_clock:
        return _of_numbers(column)
    texts, which = column.coded
    with at(f"column {column.name!r}"):
        seconds, period, zoned, _, region = dates.read_dates(texts, column.style.dates)
    labels = texts.to_pylist() if np.isnan(seconds).any() else []
    unread = np.isnan(seconds) & np.array([bool(label) for label in labels] or False)
    if column.is_clock and np.isfinite(column.numerals.either[unread]).any():
        return Times(numbers(column), "seconds")  # As 25:00 is no time of day, it is time gone by.
    if unread[which].mean() <= _MOST_UNREAD and not np.isnan(seconds).all():
        return Times(seconds[which], "date", period, zoned, region=region)
    is_meant_as_time = names.is_called(column.name, names.MOMENT) or ":" in labels[unread.argmax()]
    column.style.notes.append(
        f"{'Warning: did' if is_meant_as_time else 'Did'} not understand"
        f" {brief(labels[unread.argmax()])} in {column.name!r} as a time, so took its cells as"
        " labels, in the order of the table. Write times like 2025-03-14 08:00:00."
    )
    return Times(which.astype(float), "label")


def _of_numbers(column: Column) -> Times:
    sample, values = finite(column), numbers(column)
    if stamps.are_compact_dates(sample):
        return Times(stamps.compact_dates(values), "date")
    if unit := stamps.epoch_unit(sample):
        return Times(values if unit == 1 else values / round(1 / unit), "seconds")
    written = column.written
    in_cells = written.units[1] if written.unit is not None else ""
    own = in_cells or column.unit or unit_in_name(column.name)[0] or names.key(column.name)
    if size := in_seconds(own):
        return Times(values * size, "seconds", unit=size)
    is_date = names.has_word(column.name, frozenset({"date", "datetime", "datum"}))
    if is_date and len(sample) and 30_000 < sample.min() <= sample.max() < 60_000:
        return Times(np.round((values - _WORKBOOK_DAYS) * dates.DAY, 3), "date")
    return Times(values, "number")


def _of_parts(columns: TimeColumns) -> Times:
    if "date" not in columns:
        start = Times(
            _days(columns), "date", dates.YEAR * ("month" in columns and "year" not in columns)
        )
    elif "clock" in columns and columns["date"].is_dates and not _has_midnights(columns["date"]):
        both = [columns["date"], columns["clock"]]
        name = " ".join(column.name for column in both)
        return _of_column(Column(name, joined(both, " "), both[0].style))
    else:
        start = _of_column(columns["date"])
    if "clock" in columns:
        return start._replace(stamps=start.stamps + _of_column(columns["clock"]).stamps)
    parts = {role: numbers(columns[role]) for role in _SIZES if role in columns}
    parts = {role: np.where(np.isinf(own), np.nan, own) for role, own in parts.items()}
    if "hour" in parts and np.nanmax(parts["hour"], initial=0) > 24:  # As in 1430.
        parts["hour"], parts["minute"] = np.divmod(parts["hour"], 100)
    seconds = start.stamps + sum(_SIZES[role] * own for role, own in parts.items())
    has_day = columns.keys() - _SIZES.keys()
    return start._replace(stamps=seconds, period=start.period if has_day else dates.DAY)


def _has_midnights(column: Column) -> bool:
    """A workbook writes a date with the time 00:00:00."""
    return ":" in "".join(column.sample.labels()[0][:3])


def _days(columns: TimeColumns) -> Floats:
    ones = np.ones(len(next(iter(columns.values()))))

    def part(role: str, default: float) -> Floats:
        if (column := columns.get(role)) is None:
            return default * ones
        if column.is_numeric:
            return numbers(column)
        labels, which = column.labels()
        return np.array(list(map(dates.month_number, labels)), float)[which]

    first = stamps.midnights(part("year", 2000), part("month", 1), part("day", 1))
    if "month" not in columns:  # The days then count on, perhaps from 0.
        first = stamps.midnights(part("year", 2000), ones, ones) + dates.DAY * (part("day", 1) - 1)
    return first + dates.DAY * (part("day of the year", 1) - 1)
