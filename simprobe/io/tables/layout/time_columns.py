"""Finding the column that holds the time, or the several that hold its parts."""

import re

import numpy as np

from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.dates import DAY
from simprobe.io.tables.cells.numerals import matching
from simprobe.io.tables.cells.units import in_seconds, unit_in_name
from simprobe.io.tables.cells.zones import unix_unit
from simprobe.io.tables.layout import names, patterns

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
_LIKE_A_CLOCK = r"^\d\d?[:.h]\d\d"

TimeColumns = dict[str, Column]
"""By their roles: `whole`, or `date`, `clock` and those of `_PARTS`. Empty if there is no time."""


def find_time(columns: list[Column]) -> TimeColumns:
    """Dates come first, then parts of them, a time of day, Unix times, and a column so named."""
    dated = [one for one in columns if one.kind == "dates" or has_compact_dates(one)]
    clocks = [one for one in columns if _is_a_time_of_day(one, columns, bool(dated))]
    dated = [one for one in dated if one not in clocks]
    # The start of a query's range tells no rows apart, and the time of a rare event few.
    dated.sort(key=lambda one: (_is_a_day(one), patterns.is_constant(one), one.filled.mean() < 0.5))
    parts = _calendar_parts(columns)
    hours = {role: parts.pop(role) for role in WITHIN_A_DAY if role in parts}
    within_day = {"clock": clocks[0]} if clocks else hours
    if not any(one.is_numeric and one not in [*dated, *within_day.values()] for one in columns):
        within_day = {}  # It is all that was measured.
    if dated:
        is_daily = len(dated[0].sample.coded[0]) == len(dated[0].sample)
        if _is_a_day(dated[0]) and within_day and (clocks or not is_daily):
            return {"date": dated[0]} | within_day
        days = [one for one in dated if not patterns.is_constant(one)]
        return {"whole": (days or dated)[0]}
    if len(parts) > 1 or (parts and within_day) or len(within_day) > 1:
        return parts | within_day
    unix = [one for one in columns if has_unix_times(one)]
    called = [one for one in columns if _is_called_time(one, one is columns[0])]
    called.sort(
        key=lambda one: not names.is_called(one.name, names.MOMENT) and patterns.counts(one)
    )
    unread = [one for one in columns if one.kind == "words" and looks_like_times(one)]
    return (
        {"whole": found[0]}
        if (found := [*within_day.values()][: len(clocks)] + unix + called + unread)
        else {}
    )


def given_time(columns: list[Column], has_format: bool) -> TimeColumns:
    """Those of `--time`. Parts whose names do not tell them are taken from the largest down."""
    if len(columns) == 1:
        return {"whole": columns[0]}
    if len(found := _calendar_parts(columns)) == len(columns) or has_format:
        return {str(place): one for place, one in enumerate(columns)} if has_format else found
    has_date = not columns[0].is_numeric or has_compact_dates(columns[0])
    roles = ["date"] if has_date else ["year", "month", "day"]
    roles += (
        WITHIN_A_DAY
        if patterns.is_whole(columns[-1].rough) and columns[-1].kind == "numbers"
        else ["clock"]
    )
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
    return unix_unit(
        *np.quantile(values, [0.05, 0.95], method="nearest")
    )  # A logger may start at 0.


def has_unix_times(column: Column) -> bool:
    """A count of bytes may be as large."""
    if not unix_unit_of(column):
        return False
    is_named = names.has_word(column.name, names.TIME_WORDS) or names.is_called(
        column.name, names.TIME
    )
    return is_named or patterns.is_ordered(column.sample.rough, 3)


def looks_like_times(column: Column) -> bool:
    """Though perhaps in no spelling that is known."""
    like = r"\d[:h]\d\d|\b(19|20)\d\d\b\D{1,12}\d|^\d\d?\.\d\d\.\d\d$"
    return bool(matching(column.sample.texts, like).mean() > 0.9)


def _is_a_day(column: Column) -> bool:
    texts = column.sample.texts
    has_clock = matching(texts, r":|\d{10}|\d\D+\d+\D+\d+\D+\d") & ~matching(texts, MIDNIGHT)
    return not has_clock.any()


def _is_a_time_of_day(column: Column, columns: list[Column], beside_dates: bool) -> bool:
    """A cell like 08:15:00 is otherwise a duration, and one like 18.30 a number."""
    if not column.is_text or matching(column.sample.texts, _LIKE_A_CLOCK).mean() < 0.7:
        return False
    is_named = names.is_called(column.name, names.MOMENT) or names.is_called(
        column.name, _PARTS["hour"][0]
    )
    if column.kind == "numbers":
        return (
            beside_dates
            and is_named
            and column.rough.max() <= 24
            and bool((column.rough % 1 < 0.6).all())
        )
    if column.kind != "clocks":
        return not matching(column.sample.texts, r"\d{4}|^\d+\.\d+\.\d+ \d").any() and (
            is_named
            or (column.kind == "dates" and matching(column.sample.texts, "^..?:").any())
            or (beside_dates and column.kind == "words")
        )
    others = [one for one in columns[:30] if one is not column and one.is_numeric]
    if not others or column.rough.max() > DAY:
        return False
    is_expected = column is columns[0] or is_named
    if all(one.kind == "clocks" for one in others):
        return is_expected and patterns.is_ordered(column.rough, 3)
    return is_expected or patterns.is_ordered(column.rough, patterns.FEWEST_FOR_A_TREND - 1)


def _is_called_time(column: Column, is_first: bool) -> bool:
    """In a wide table `t` or `day` may be an item, and `time_a` one of several."""
    name = column.name
    if not column.is_numeric:
        return names.is_called(name, names.TIME) and column.kind != "empty"
    if re.fullmatch("time|time_?stamp|date", names.key(name)):
        return True
    is_a_span = names.has_word(name, names.TIME_WORDS) or in_seconds(
        unit_in_name(name)[0] or name.lower()
    )
    is_named = names.is_called(name, names.TIME) and (len(name) > 1 or is_first)
    values = column.sample.rough
    if is_named and not names.key(name).startswith("time_"):
        is_even = np.ptp(values) < len(values) and np.ptp(np.bincount(column.coded[1])) == 0
        return is_even or len(values) < patterns.FEWEST_FOR_A_TREND or patterns.is_ordered(values)
    fewest = 2 if is_named else patterns.FEWEST_FOR_A_TREND - 1
    return bool(is_first and is_a_span) and patterns.is_ordered(values, fewest)


def _calendar_parts(columns: list[Column]) -> TimeColumns:
    """`mm` is the month where it comes first, and then the minute."""
    found: TimeColumns = {}
    for column in columns:
        for role, (pattern, most) in _PARTS.items():
            is_open = role not in found and not (role == "month" and "hour" in found)
            if is_open and names.is_called(column.name, pattern):
                values = column.sample.rough
                is_part = column.kind == "numbers" and 0 <= values.min() <= values.max() <= most
                is_part = is_part and (role == "second" or patterns.is_whole(values))
                if is_part or (role, column.kind) == ("month", "words"):
                    found[role] = column
                    break
    for finer, coarser in (("minute", "hour"), ("second", "minute")):
        if coarser not in found:
            found.pop(finer, None)
    if "day" in found:
        found.pop("day of the year", None)
    return found
