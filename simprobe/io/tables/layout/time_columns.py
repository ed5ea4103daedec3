"""Finding the column that holds the time, or the several that hold its parts."""

import re

import numpy as np

from simprobe.io.tables.cells.column import Column, joined
from simprobe.io.tables.cells.dates import DAY
from simprobe.io.tables.cells.numerals import matching
from simprobe.io.tables.cells.units import in_seconds, unit_in_name
from simprobe.io.tables.cells.zones import unix_unit
from simprobe.io.tables.layout import names, patterns
from simprobe.io.tables.layout.patterns import FEWEST_FOR_A_TREND

# Each part's names, and its largest value. An hour may be written with its minutes, as 1430.
_PARTS = {
    "year": (re.compile(r"#?(year|yr|yy|yyyy|jahr)"), 2200),
    "month": (re.compile(r"month|mon|mo|mm|monat"), 12),
    "day": (re.compile(r"day|dd|dy|tag"), 31),
    "day of the year": (re.compile(r"doy|jday|yday|day_?of_?year|day"), 366),
    "hour": (re.compile(r"hour(_\w+)?|hr|hh|hhmm|stunde"), 2400),
    "minute": (re.compile(r"minutes?|min|mn|mm"), 59),
    "second": (re.compile(r"seconds?|sec|ss"), 61),
}
WITHIN_A_DAY = {"hour": 3600, "minute": 60, "second": 1}
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?Z?$"
_COMPACT_DATE = r"^(18|19|20)\d\d(0[1-9]|1[0-2])([012]\d|3[01])([012]\d([0-5]\d){0,2})?$"
_LIKE_A_CLOCK = r"^\d\d?([:.h]\d\d){1,2}([.,]\d+)?( ?[A-Za-z+-].*)?$"

TimeColumns = dict[str, Column]
"""By their roles: `whole`, or `date`, `clock` and those of `_PARTS`. Empty if there is no time."""


def find_time(columns: list[Column]) -> TimeColumns:
    """Dates come first, then parts of them, a time of day, Unix times, and a column so named."""
    dated = [one for one in columns if one.kind == "dates" or has_compact_dates(one)]
    clocks = [one for one in columns if _is_a_time_of_day(one, columns, bool(dated))]
    dated = [one for one in dated if one not in clocks]
    # The start of a query's range tells no rows apart, and the time of a rare event few.
    dated.sort(key=lambda one: (one.filled.mean() < 0.5, patterns.is_constant(one), _is_a_day(one)))
    parts = _calendar_parts(columns)
    hours = {role: parts.pop(role) for role in WITHIN_A_DAY if role in parts}
    within_day = {"clock": clocks[0]} if clocks else hours
    if not any(one.is_numeric and one not in [*dated, *within_day.values()] for one in columns):
        within_day = {}  # It is all that was measured.
    if dated:
        is_parted = _is_a_day(dated[0]) and within_day and (clocks or dated[0].recurs)
        return {"date": dated[0]} | within_day if is_parted else {"whole": dated[0]}
    if len(parts) + len(within_day) > 1:
        return parts | within_day
    called = [one for one in columns if _is_called_time(one, one is columns[0])]
    unix = [one for one in columns if has_unix_times(one, one is columns[0])]
    found = [*clocks, *unix, *sorted(called, key=counts_rows)]
    found += [one for one in columns if one.kind == "words" and looks_like_times(one)]
    return {"whole": found[0]} if found else {}


def given_time(columns: list[Column], has_format: bool) -> TimeColumns:
    """Those of `--time`. Parts whose names do not tell them are taken from the largest down."""
    if len(columns) == 1 or has_format:
        return {"whole": joined(columns, " ")}
    if len(found := _calendar_parts(columns)) == len(columns):
        return found
    roles = ["date"] if is_a_time(columns[0]) else ["year", "month", "day"]
    roles += WITHIN_A_DAY if columns[-1].has_whole_numbers else ["clock"]
    return dict(zip(roles, columns, strict=False))


def is_a_time(column: Column) -> bool:
    """Whether a column that was not taken as the time surely is one all the same."""
    return column.kind == "dates" or has_compact_dates(column) or has_unix_times(column)


def has_compact_dates(column: Column) -> bool:
    """As in 20250314 or 202503140830."""
    if column.kind != "numbers" or not column.sample.rough[:1].sum() > 1e7:
        return False
    return bool(matching(column.sample.texts, f"{_COMPACT_DATE}|^$").all())


def unix_unit_of(column: Column) -> float | None:
    """The seconds in one unit, if its numbers could be recent times since 1970."""
    if column.kind != "numbers" or not (values := column.sample.rough).max(initial=0) > 1e8:
        return None
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")  # A logger may start at 0.
    return unix_unit(low, high)


def has_unix_times(column: Column, is_first: bool = False) -> bool:
    """A count of bytes or of nanoseconds may be as large, and may grow."""
    if not unix_unit_of(column):
        return False
    is_expected = is_first or names.speaks_of_time(column.name) or column.name.startswith("column ")
    is_ordered = is_expected and patterns.is_ordered(column.sample.rough)
    return is_ordered or names.is_called(column.name, names.TIME)


def looks_like_times(column: Column) -> bool:
    """Though perhaps in no spelling that is known. A few such texts may be versions."""
    like = r"\d[:h]\d\d|\b(19|20)\d\d\b\D{1,12}\d|^\d\d?\.\d\d\.\d\d$"
    are_many = len(column.sample.coded[0]) >= min(len(column), FEWEST_FOR_A_TREND)
    return are_many and bool(matching(column.sample.texts, like).mean() > 0.9)


def _is_a_day(column: Column) -> bool:
    texts = column.sample.texts
    has_clock = matching(texts, r":|\d{10}|\d\D+\d+\D+\d+\D+\d") & ~matching(texts, MIDNIGHT)
    return not has_clock.any()


def _is_a_time_of_day(column: Column, columns: list[Column], beside_dates: bool) -> bool:
    """A cell like 08:15:00 is otherwise a duration, one like 18.30 a number, and 10.11.12 a day."""
    is_named = names.is_called(column.name, names.CLOCK)
    if column.kind == "numbers" and not (
        is_named and beside_dates and column.rough.max(initial=0) <= 24
    ):
        return False
    if not column.is_text or matching(column.sample.texts, _LIKE_A_CLOCK).mean() < 0.7:
        return False
    if column.kind != "clocks":
        is_unread = column.kind == "words" and looks_like_times(column)
        return is_named or is_unread or ":" in column.sample.labels[0][0]
    others = {one.kind for one in columns if one is not column and one.is_numeric}
    if not others or column.rough.max(initial=0) > DAY:
        return False
    if is_named or column is columns[0]:
        return "numbers" in others or patterns.is_ordered(column.rough, 3)
    return "numbers" in others and patterns.is_ordered(column.rough, FEWEST_FOR_A_TREND)


def _is_called_time(column: Column, is_first: bool) -> bool:
    """A name such as `t` or `day` may be an item's, so its numbers must run as times do."""
    is_named = names.is_called(column.name, names.TIME)
    if not column.is_numeric or names.is_called(column.name, names.CLOCK):
        return is_named and column.kind != "empty"
    if not is_named:
        is_a_span = names.speaks_of_time(column.name) or in_seconds(unit_in_name(column.name)[0])
        return bool(is_first and is_a_span) and patterns.is_ordered(
            column.sample.rough, FEWEST_FOR_A_TREND
        )
    if not is_first:
        return patterns.is_ordered(column.sample.rough, 2)
    if patterns.is_ordered(column.sample.rough, 0) or names.has_word(column.name, names.DATE_WORDS):
        return True
    # The rows may be shuffled, but then each step still comes equally often.
    return bool(np.ptp(column.rough) < len(column) and not np.ptp(np.bincount(column.coded[1])))


def counts_rows(column: Column, fewest: int = FEWEST_FOR_A_TREND) -> bool:
    return not names.is_called(column.name, names.CLOCK) and patterns.counts(column, fewest=fewest)


def _calendar_parts(columns: list[Column]) -> TimeColumns:
    """`mm` is the month where it comes first, and then the minute."""
    found: TimeColumns = {}
    for column in columns:
        is_mm = column.name.lower() == "mm"
        for role, (pattern, most) in _PARTS.items():
            is_open = role not in found and not (role == "month" and "hour" in found and is_mm)
            if is_open and names.is_called(column.name, pattern):
                is_part = column.is_numeric if role == "second" else column.has_whole_numbers
                is_part = is_part and 0 <= column.rough.min() <= column.rough.max() <= most
                if is_part or (role, column.kind) == ("month", "words"):
                    found[role] = column
                    break
    for finer, coarser in (("minute", "hour"), ("second", "minute")):
        if coarser not in found:
            found.pop(finer, None)
    if "day" in found:
        found.pop("day of the year", None)
    return found
