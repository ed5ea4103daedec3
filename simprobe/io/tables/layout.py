"""Telling what a table's columns mean."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from simprobe.errors import InputError, unknown
from simprobe.io.tables.cells import Column
from simprobe.wording import listing

_TIME_NAMES = re.compile(
    r"time|t|ts|timestamp|time_?stamp|date|date_?time|epoch|hour|day|minute|week|month|slice"
    r"|time_?(slice|step|s|utc)|step|round|period|tick|index|row|sample|trial|instance|episode"
)
_ITEM_NAMES = re.compile(
    r"(item|name|route|sensor|station|job|task|client|node|host|server|link|path|device|site)"
    r"(_?(id|name))?"
)
_VALUE_NAMES = re.compile(r"value|reading|measurement")
_REMARK_NAMES = re.compile(
    r"(notes?|comments?|remarks?|description|status|flags?|extra|memo)(_\w+)?"
)


class Layout(NamedTuple):
    """A wide table has no `item` column, and has one of `values` for each item."""

    item: Column | None
    values: list[Column]
    time: Column | None
    attributes: dict[str, Column]
    unused: list[Column]


def find_layout(
    columns: list[Column], given: Mapping[str, str | None], attributes: Collection[str]
) -> Layout:
    """`given` names the columns for `item`, `value`, `time` and `attributes`; others are found."""
    found = {role: column_named(columns, name) for role, name in given.items()}
    named = {role: column for role, column in found.items() if column is not None}
    if len(set(named.values())) < len(named):
        raise InputError(f"{listing(f'--{role}' for role in named)} must name different columns")
    value, rest = named.get("value"), [one for one in columns if one not in named.values()]
    time = named["time"] if "time" in named else find_time(rest)
    rest = [column for column in rest if column is not time]
    remarks = [
        one for one in columns_called(rest, _REMARK_NAMES) if not one.is_numeric or one.is_blank
    ]
    rest = [column for column in rest if column not in remarks]
    item = named["item"] if "item" in named else find_items(rest, wide_allowed=value is None)
    own = {role: named[role] for role in attributes if role in named}
    if item is None:
        if own:
            raise InputError("a wide table has no place for an item's attributes; use --attributes")
        if value is not None:
            return Layout(None, [value], time, {}, rest + remarks)
        if rest and time is None and (not rest[0].is_numeric or rest[0].counts_rows):
            time, *rest = rest
        if time is None and rest and all(re.fullmatch(r"-?\d+\.\d+", one.name) for one in rest):
            raise InputError("the first row holds numbers; add a header row that names the items")
        if time is not None and time.is_dates and re.match(r"\d+[-/.]\d+", time.name):
            raise InputError("the first row holds data; add a header row that names the items")
        if not rest:
            raise InputError("no column holds numbers to use as the measurements")
        return Layout(None, rest, time, {}, remarks)
    rest = [column for column in rest if column is not item]
    numeric = [column for column in rest if column.is_numeric and not column.is_blank]
    for role in attributes:
        for column in columns_called(numeric, re.compile(f"(probe_)?{role}")):
            if role not in own and len(numeric) > (value is None) and is_steady(column, item):
                own[role] = column
                numeric.remove(column)
    if value is None:
        if not rest and "time" not in named and time is not None and time.name.lower() == "time":
            numeric, time = [time], None  # As in "job,time".
        value = _value_column(numeric)
    unused = [one for one in rest if one is not value and one not in own.values()]
    return Layout(item, [value], time, own, unused + remarks)


def is_steady(column: Column, item: Column) -> bool:
    """Whether each item has one number in it, empty cells aside."""
    values, (names, owner) = column.numbers(), item.labels()
    filled, own = ~np.isnan(values), np.empty(len(names))
    own[owner[filled]] = values[filled]
    return bool((own[owner[filled]] == values[filled]).all())


def column_named(columns: list[Column], wanted: str | None) -> Column | None:
    if wanted is None:
        return None
    for same in (str.__str__, str.casefold, _key):
        for column in columns:
            if same(column.name) == same(str(wanted).strip()):
                return column
    raise unknown("column", wanted, [column.name for column in columns])


def _key(name: str) -> str:
    return re.sub(r"[\s_()-]+", "_", name.casefold()).strip("_")


def columns_called(columns: list[Column], names: re.Pattern[str]) -> list[Column]:
    return [one for one in columns if names.fullmatch(_key(one.name))]


def find_time(columns: list[Column]) -> Column | None:
    """A date and a time of day become one column, and both leave `columns`."""
    dated = [column for column in columns if column.is_dates]
    if len(dated) == 2 and ":" not in dated[0].label(0) and re.match(r"\d\d?:", dated[1].label(0)):
        columns[:] = [column for column in columns if column not in dated]
        return dated[0].joined(dated[1])
    # In a wide table "t" may well be an item, unless it comes first.
    called = columns_called(columns, _TIME_NAMES)
    called = [column for column in called if len(column.name) > 1 or column is columns[0]]
    return next(iter(dated + called), None)


def find_items(columns: list[Column], wide_allowed: bool) -> Column | None:
    called = columns_called(columns, _ITEM_NAMES)
    texts = [one for one in columns if not one.is_numeric and not one.is_dates]
    if called and len(columns) <= 2:
        texts = [one for one in called if one in texts or _repeats_codes(one)] or texts
    elif called:
        coded = [one for one in called if one.name.lower().endswith("id") or _repeats_codes(one)]
        texts = [one for one in called if one in texts] or texts or coded[: len(called) == 1]
    if len(texts) > 1:
        raise InputError(
            f"{listing(repr(one.name) for one in texts)} each hold text, and any could name the"
            " items; choose one with --item, or write the measurements as plain numbers"
        )
    if not texts:
        return None
    labels_rows = texts[0] not in called and len(texts[0].labels()[0]) == len(texts[0])
    return None if wide_allowed and labels_rows and len(columns) > 2 else texts[0]


def _repeats_codes(column: Column) -> bool:
    labels, _ = column.labels()
    return all(label.isalnum() for label in labels) and len(labels) < len(column)


def _value_column(numeric: list[Column]) -> Column:
    numeric = columns_called(numeric, _VALUE_NAMES) or numeric
    if len(numeric) > 1:
        raise InputError(
            f"{listing(repr(one.name) for one in numeric)} each hold numbers; choose the"
            " measurements with --value, or for positions a --problem such as k-median"
        )
    if not numeric:
        raise InputError("no column holds numbers to use as the measurements")
    return numeric[0]
