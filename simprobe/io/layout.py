"""Telling what a table's columns mean, and gathering its measurements by item."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError, unknown
from simprobe.io.cells import Column
from simprobe.wording import counted, listing

_TIME_NAMES = re.compile(
    r"time|t|ts|timestamp|time_?stamp|date|date_?time|epoch|hour|day|minute|week|month|slice"
    r"|time_?(slice|step|s)|step|round|period|tick|index|row|sample|trial|instance|episode"
)
_ITEM_NAMES = re.compile(
    r"(item|name|route|sensor|station|job|task|client|node|host|server|link|path|device|site)"
    r"(_?(id|name))?"
)
_VALUE_NAMES = re.compile(r"value|reading|measurement")
_SUMMARY_NAMES = re.compile(r"(grand )?(totals?|sum|average|avg|mean):?", re.IGNORECASE)
_MOST_CELLS = 2e8


@dataclass(frozen=True)
class Measurements:
    """`rows` has a row for each time and NaN for a gap; it is None if the rows do not line up."""

    names: list[str]
    samples: list[Floats]
    rows: Floats | None
    why_not_lined_up: str
    notes: list[str]


def measurements(
    columns: list[Column], item: str | None, value: str | None, time: str | None
) -> Measurements:
    """The arguments name columns; those that are None are detected."""
    columns = checked_header(columns)
    named = [column_named(columns, wanted) for wanted in (item, value, time)]
    if len({id(one) for one in named if one}) < sum(one is not None for one in named):
        raise InputError("--item, --value and --time must name different columns")
    item_column, value_column, time_column = named
    rest = [column for column in columns if column not in named]
    time_column = time_column or find_time(rest)
    rest = [column for column in rest if column is not time_column]
    item_column = item_column or find_items(rest, wide_allowed=value_column is None)
    if item_column is None:
        if value_column is not None:
            return _wide([value_column], time_column)
        if rest and time_column is None and (not rest[0].is_numeric or rest[0].counts_rows):
            time_column, *rest = rest
        return _wide(rest, time_column)
    rest = [column for column in rest if column is not item_column]
    if value_column is None:
        numeric = [column for column in rest if column.is_numeric and not column.is_blank]
        if not rest and time is None and time_column and time_column.name.lower() == "time":
            numeric, time_column = [time_column], None  # As in "job,time".
        value_column = _value_column(numeric, rest)
    ignored = [column for column in rest if column is not value_column]
    return _long(item_column, value_column, time_column, ignored)


def checked_header(columns: list[Column]) -> list[Column]:
    columns = [column for column in columns if column.name or not column.is_blank]
    if not columns or not len(columns[0].cells):
        raise InputError("the table is empty: it has no rows below its header")
    for name, times in Counter(column.name for column in columns).items():
        if times > 1 and name:
            raise InputError(f"duplicate name: {times} columns are called {name!r}")
    if columns[0].name in ("", "Unnamed: 0"):  # A data frame's index.
        columns = columns[1:] or columns
    for column in columns:
        if not column.name:
            raise InputError(f"the column {columns.index(column) + 1} has values but no name")
    return columns


def column_named(columns: list[Column], wanted: str | None) -> Column | None:
    if wanted is None:
        return None
    for same in (str.__str__, str.casefold):
        for column in columns:
            if same(column.name) == same(str(wanted).strip()):
                return column
    raise unknown("column", wanted, [column.name for column in columns])


def columns_called(columns: list[Column], names: re.Pattern[str]) -> list[Column]:
    return [one for one in columns if names.fullmatch(one.name.lower().replace(" ", "_"))]


def find_time(columns: list[Column]) -> Column | None:
    dated = [column for column in columns if column.is_dates]
    # In a wide table "t" may well be an item, unless it comes first.
    called = [
        column
        for column in columns_called(columns, _TIME_NAMES)
        if len(column.name) > 1 or column is columns[0]
    ]
    return next(iter(dated + called), None)


def find_items(columns: list[Column], wide_allowed: bool) -> Column | None:
    called = columns_called(columns, _ITEM_NAMES)
    texts = [one for one in columns if not one.is_numeric and not one.is_dates]
    if called and len(columns) <= 2:
        texts = [one for one in called if one in texts or _repeats_whole_numbers(one)] or texts
    elif called:
        coded = [one for one in called if one.name.lower().endswith("id")]
        texts = [one for one in called if one in texts] or texts or coded
    if len(texts) > 1:
        raise InputError(
            f"{listing(repr(one.name) for one in texts)} all hold text, and any could name the"
            " items; choose one with --item, or write the measurements as plain numbers"
        )
    if not texts:
        return None
    labels_rows = len(texts[0].labels()[0]) == len(texts[0].cells) and texts[0] not in called
    return None if wide_allowed and labels_rows and len(columns) > 2 else texts[0]


def _repeats_whole_numbers(column: Column) -> bool:
    labels, _ = column.labels()
    return all(label.isdigit() for label in labels) and len(labels) < len(column.cells)


def _value_column(numeric: list[Column], rest: list[Column]) -> Column:
    numeric = columns_called(numeric, _VALUE_NAMES) or numeric
    if len(numeric) > 1:
        raise InputError(
            f"{listing(repr(one.name) for one in numeric)} all hold numbers; choose the"
            " measurements with --value, or for positions a --problem such as k-median"
        )
    if not numeric:
        for column in rest:
            column.numbers()
        raise InputError("no column holds numbers to use as the measurements")
    return numeric[0]


def _wide(columns: list[Column], time: Column | None) -> Measurements:
    if not columns:
        raise InputError("no column holds numbers to use as the measurements")
    if time is None and all(re.fullmatch(r"-?\d+\.\d+", column.name) for column in columns):
        raise InputError("the first row holds numbers; add a header row that names the items")
    if time and _SUMMARY_NAMES.fullmatch(last := time.text[-1].as_py()):
        place = time.place(len(time.cells) - 1)
        raise InputError(f"{place}: {last!r} is a summary, not a measurement; remove that row")
    rows = np.column_stack([column.numbers() for column in columns])
    when = f", with {time.name!r} as the time" if time else ""
    note = (
        f"Read a wide table: {counted(len(columns), 'item')} in {counted(len(rows), 'row')}{when}."
    )
    names = [column.name for column in columns]
    return _gathered(names, list(rows.T), rows, "", [note])


def _long(item: Column, value: Column, time: Column | None, ignored: list[Column]) -> Measurements:
    values = value.numbers()
    names, owner = item.labels()
    keep = np.ones(len(values), bool)
    if "" in names:
        keep = owner != names.index("")
        orphans = ~keep & ~np.isnan(values)
        if orphans.any():
            raise InputError(f"{item.place(int(orphans.argmax()))}: the item's name is empty")
        owner = (owner - (owner > names.index("")))[keep]
        values = values[keep]
        names.remove("")
    if not names:
        raise InputError("the table is empty: it has no rows below its header")
    order = np.argsort(owner, kind="stable")
    samples = np.split(values[order], np.cumsum(np.bincount(owner))[:-1])
    roles = f"{item.name!r} names the item and {value.name!r} is the value"
    notes = [
        f"Read a long table: {counted(len(names), 'item')} in {counted(len(values), 'row')};"
        f" {roles}{f', at the time in {time.name!r}' if time else ''}."
    ]
    if ignored:
        notes.append(f"Columns not used: {listing(repr(one.name) for one in ignored)}.")
    if time is None:
        return _gathered(names, samples, None, "the table has no time column", notes)
    times, moment = time.labels()
    if time.is_numeric:
        stamps = np.empty(len(times))
        stamps[moment] = time.numbers()
        moment = np.argsort(np.argsort(stamps, kind="stable"))[moment]
    moment = moment[keep]
    if len(np.unique(moment * len(names) + owner)) < len(owner):
        return _gathered(names, samples, None, "an item has two readings at one time", notes)
    if len(owner) < 1.5 * len(times) or len(times) * len(names) > _MOST_CELLS:
        return _gathered(names, samples, None, "the items are not read at the same times", notes)
    rows = np.full((len(times), len(names)), np.nan)
    rows[moment, owner] = values
    return _gathered(names, samples, rows, "", notes)


def _gathered(
    names: list[str], cells: list[Floats], rows: Floats | None, why: str, notes: list[str]
) -> Measurements:
    samples = [own[~np.isnan(own)] for own in cells]
    for name, own in zip(names, samples, strict=True):
        if not len(own):
            raise InputError(f"item {name!r} has no measurements: all its cells are empty")
    total = sum(map(len, cells))
    if gaps := total - sum(map(len, samples)):
        notes.append(f"Left out {counted(gaps, 'cell')} ({gaps / total:.1%}): empty, NA or NaN.")
    return Measurements(names, samples, rows, why, notes)
