"""Each row's time, from the columns that hold it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Floats
from simprobe.errors import Ambiguous, InputError, at
from simprobe.io.tables.cells import dates, zones
from simprobe.io.tables.cells.column import Column, joined
from simprobe.io.tables.cells.numerals import BLANKS, matching
from simprobe.io.tables.cells.units import in_seconds, unit_in_name
from simprobe.io.tables.cells.values import in_own_unit
from simprobe.io.tables.layout import names
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.layout.time_columns import (
    MIDNIGHT,
    WITHIN_A_DAY,
    TimeColumns,
    has_compact_dates,
    looks_like_times,
    unix_unit_of,
)
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.sources.frames import seconds_of
from simprobe.notes import info
from simprobe.wording import counted

_WORKBOOK_DAYS = 25_569  # From the day that spreadsheets count from, to 1970.
_HOUR = 3600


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
    unknown_zone: str = ""
    """The name that they all have, if it does not tell how far they are from UTC."""

    def on_the_wall(self) -> Floats:
        """The stamps as the log's own clock showed them, which is what daily cycles follow."""
        if self.region:
            return zones.on_the_wall(self.region, self.stamps)
        return self.stamps - _HOUR * np.searchsorted(self.put_back, self.stamps, "right")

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
    if len({one.unknown_zone for one in parts}) > 1:
        raise dates.unknown_zone(max(one.unknown_zone for one in parts))
    earliest = min(parts, key=lambda one: one.stamps.min())
    latest = max(parts, key=lambda one: one.stamps.max())
    return parts[0]._replace(
        stamps=np.concatenate([one.stamps for one in parts]),
        region=next((one.region for one in parts if one.region), ""),
        ends=(earliest.ends[0], latest.ends[1]),
    )


def with_date_order(tables: list[TimeColumns], keys: TableKeys) -> TableKeys:
    """Files with different headers put the day and the month alike, and one may show how."""
    dated = [one for time in tables for one in time.values() if one.kind == "dates" and one.is_text]
    if len(tables) < 2 or not dated or keys.time_format:
        return keys
    is_first = dates.day_comes_first([text for one in dated for text in one.labels[0]], keys.dates)
    return keys.model_copy(update={"dates": "day-first" if is_first else "month-first"})


def read_times(columns: TimeColumns, keys: TableKeys) -> Times:
    first = next(iter(columns.values()))
    if keys.zone is not None and not zones.region_called(keys.zone) and keys.zone.upper() != "UTC":
        raise InputError(f"--zone is a region such as Europe/Oslo, or UTC; not {keys.zone!r}")
    if keys.time_format is not None or "whole" in columns:
        times = _of_column(joined([*columns.values()], " "), keys)
    else:
        times = _of_parts(columns, keys)
    if (lost := ~np.isfinite(times.stamps)).all():
        raise InputError(f"the column {first.name!r} holds no time; --time chooses another")
    stamps = np.where(lost, np.nan, times.stamps) if lost.any() else times.stamps
    earliest, latest = (first.place(int(end(stamps))) for end in (np.nanargmin, np.nanargmax))
    if lost.any():
        rows, place = counted(int(lost.sum()), "row"), first.place(int(lost.argmax()))
        said = f"{rows} had no time, as in {place}, and took that of the row above."
        first.style.notes.append(info("no-time", said))
        stamps = stamps[np.maximum.accumulate(np.where(lost, lost.argmin(), np.arange(len(lost))))]
    return times._replace(stamps=stamps, ends=(earliest, latest))


def _of_column(column: Column, keys: TableKeys) -> Times:
    if keys.time_format == "label":
        return Times(column.coded[1].astype(float), "label")
    if zone := getattr(column.cells.type, "tz", None):
        region = zones.region_called(keys.zone or zone)
        return Times(seconds_of(column.cells), "date", zoned=True, region=region)
    if column.kind == "dates" and not column.is_text and keys.zone is None:
        return Times(seconds_of(column.cells), "date")
    if keys.time_format is None and has_compact_dates(column):
        texts = pc.replace_substring_regex(column.texts, r"^(\d{10})$", r"\100")
        column = replace(column, cells=texts)
    elif keys.time_format is None and column.kind == "numbers":
        return _of_numbers(column, keys)
    texts, which = column.coded
    with at(f"column {column.name!r}"):
        read = dates.read_dates(texts, keys.dates, keys.time_format, keys.zone)
    unread = np.isnan(read.seconds[which])
    if unread.any() and (unread := unread & ~column.among(BLANKS)).any():
        if column.kind == "clocks" and not column.written.junk.any():  # 25:00 is time gone by.
            return Times(column.written.values, "seconds", _HOUR * (column.rough.max() < _HOUR))
        if (
            np.isnan(read.seconds).all()
            and keys.time_format is None
            and not _is_meant_as_time(column)
        ):
            return Times(which.astype(float), "label")
        raise _not_understood(column, unread)
    return Times(
        read.seconds[which],
        "date",
        read.period,
        read.zoned,
        region=read.region,
        unknown_zone=read.unknown_zone,
    )


def _is_meant_as_time(column: Column) -> bool:
    """Unlike labels such as `run 3`, which just follow one another."""
    has_parts = matching(column.sample.texts, r"\d\D+\d|^\pL{3}-\d\d$").any()
    return looks_like_times(column) or bool(has_parts and names.speaks_of_time(column.name))


def _not_understood(column: Column, unread: np.ndarray) -> Ambiguous:
    remedy = (
        "give its spelling, as in --time-format '%d.%m.%Y %H.%M.%S', where a * at the end stands"
        " for the rest; or --time-format label, to keep the order of the table"
    )
    if (
        len(np.unique(column.coded[1][unread])) == 1 < len(column.coded[0])
        and "," not in column.name
    ):
        test = f"{column.name}!={column.label(int(unread.argmax()))}"
        remedy = f"correct it, leave it out with {flag('where', test)}, or give --time-format"
    return Ambiguous(f"{column.first(unread)} was not understood as a time; {remedy}")


def _of_numbers(column: Column, keys: TableKeys) -> Times:
    is_date = names.has_word(column.name, names.DATE_WORDS)
    # Under such a name, 29.03 is a day and a month.
    unread = column.written.junk | (is_date and matching(column.texts, r"^\d\d?\.\d\d$"))
    if unread.any():
        raise _not_understood(column, unread)
    values, unit = in_own_unit(column)
    if size := unix_unit_of(column):
        region = zones.region_called(keys.zone or "UTC")
        return Times(values if size == 1 else values / round(1 / size), "seconds", region=region)
    if size := in_seconds(unit or unit_in_name(column.name)[0] or names.key(column.name)):
        return Times(values * size, "seconds", unit=size)
    if (
        is_date
        and 30_000 < column.rough.min(initial=np.inf) <= column.rough.max(initial=0) < 60_000
    ):
        return Times(np.round((values - _WORKBOOK_DAYS) * dates.DAY, 3), "date")
    return Times(values, "number")


def _of_parts(columns: TimeColumns, keys: TableKeys) -> Times:
    """The date and the clock are written out as one time, and the other parts are added to it."""
    first, parts = next(iter(columns.values())), dict(columns)
    if "date" in parts:
        day = pc.replace_substring_regex(parts.pop("date").texts, MIDNIGHT, "")
    else:
        # With no month, the days count on through the year.
        wanted = {"year": "2000", "month": "1", "day" * ("month" in parts): "1"}
        cells = [parts.pop(role).texts if role in parts else own for role, own in wanted.items()]
        day = pc.binary_join_element_wise(
            pa.chunked_array([pa.repeat("", len(first))]), *cells, "-"
        )
        day = pc.replace_substring_regex(day, r"^-|\.0+\b", "")
        day = pc.replace_substring_regex(day, r"^([0-6]\d)-", r"20\1-")
        day = pc.replace_substring_regex(day, r"^(\d\d)-", r"19\1-")
    written = [Column(first.name, day, first.style), *filter(None, [parts.pop("clock", None)])]
    times = _of_column(joined(written, " "), keys)
    numbers = {role: column.written.values for role, column in parts.items()}
    if "hour" in numbers and np.nanmax(numbers["hour"]) > 24:  # As in 1430.
        numbers["hour"], numbers["minute"] = np.divmod(numbers["hour"], 100)
    seconds = sum(
        WITHIN_A_DAY[role] * own if role in WITHIN_A_DAY else dates.DAY * (own - 1)
        for role, own in numbers.items()
    )
    if not columns.keys() & {"date", "year"}:
        has_days = columns.keys() & {"day", "day of the year"}
        period = dates.YEAR if "month" in columns else 0 if has_days else dates.DAY
        times = times._replace(period=period)
    return times._replace(stamps=times.stamps + seconds)
