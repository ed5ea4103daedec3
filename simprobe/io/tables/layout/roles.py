"""Telling what a table's columns mean."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from simprobe.errors import InputError, at
from simprobe.io.tables import names
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout import patterns
from simprobe.io.tables.layout.choosing import (
    column_named,
    columns_called,
    columns_named,
    joined_names,
)
from simprobe.io.tables.layout.item_column import find_items, find_units, series_columns
from simprobe.io.tables.layout.outcomes import outcomes
from simprobe.io.tables.layout.set_aside import doubts, has_few_codes, set_aside
from simprobe.io.tables.layout.time_columns import (
    TimeColumns,
    find_time,
    given_time,
    holds_moments,
    numbers_rows,
)
from simprobe.io.tables.sources.refusals import refusal
from simprobe.io.tables.sources.sheets import Sheet
from simprobe.wording import listing


@dataclass
class Layout:
    """A wide table has no `item` column, and has one of `values` for each item."""

    item: Column | None = None
    values: list[Column] = field(default_factory=list)
    time: TimeColumns = field(default_factory=dict)
    units: Column | None = None
    attributes: dict[str, Column] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)
    aside: dict[Column, str] = field(default_factory=dict)
    """Those of `unused` that might have been taken for items or values, and what each is."""
    files: Column | None = None
    columns: list[Column] = field(default_factory=list)
    """All that a flag may name."""


def find_layout(
    sheet: Sheet,
    given: Mapping[str, object],
    attributes: Collection[str],
    tested: Collection[str] = (),
) -> Layout:
    """`given` names the columns for `item`, `value`, `columns`, `time` and the attributes.

    `tested` are those that tell the failed rows.
    """
    named = _named(sheet, given)
    if sheet.misnamed and not {"value", "columns"} & named.keys():
        raise InputError(f"{sheet.misnamed}; --columns or --value can choose among the others")
    taken = {column for own in named.values() for column in own}
    rest = [column for column in sheet.columns if column not in taken]
    layout = Layout(files=sheet.files, values=named.get("value") or named.get("columns") or [])
    layout.columns = sheet.nameable
    layout.time = given_time(named["time"]) if "time" in named else _found_time(rest, sheet)
    rest = [column for column in rest if column not in layout.time.values()]
    if sheet.series_labels and "item" not in named and "columns" not in named:
        named["item"] = series_columns([one for one in rest if one.name in sheet.series_labels])
        named, rest = {k: own for k, own in named.items() if own}, _without(rest, named["item"])
    layout.units = find_units(rest, has_items="item" in named or "columns" in named)
    remarks = [c for c in columns_called(rest, names.REMARK) if not c.is_numeric or c.is_blank]
    statuses = [] if sheet.is_array else _statuses(rest, layout, tested)
    rest = _without(rest, [*remarks, *statuses, layout.units])
    if "item" in named:
        layout.item = joined_names(named["item"])
    elif "columns" not in named:
        rest = _without(rest, _fixed_by_where(sheet, rest))
        wide_allowed = "value" not in named
        layout.item, layout.aside = find_items(rest, layout.time, wide_allowed)
    layout.attributes = {role: named[role][0] for role in attributes if role in named}
    rest = _without(rest, [layout.item, *layout.aside])
    if layout.item is None:
        _complete_wide(layout, rest, sheet)
    else:
        _complete_long(layout, rest, sheet, attributes, "time" in named)
    if sheet.files is not None and "item" not in named and "columns" not in named:
        _name_by_file(layout, sheet.files)
    used = [layout.item, layout.units, *named.get("item", ()), *layout.values]
    layout.unused = _without(
        sheet.columns, [*used, *layout.time.values(), *layout.attributes.values()]
    )
    layout.unused.sort(key=remarks.__contains__)
    layout.aside |= dict.fromkeys(_without(statuses, remarks), "a flag")
    return layout


def _statuses(columns: list[Column], layout: Layout, tested: Collection[str]) -> list[Column]:
    """A tested column is one too, unless it has the many numbers of a measurement, or names."""
    with at("--failed"):
        named = [column_named(layout.columns, name) for name in tested]
    named = [one for one in named if not names.is_called(one.name, names.ITEM)]
    coded = [one for one in named if has_few_codes(one)]
    found = [one for one in columns if one in coded or outcomes(one).is_nothing_else]
    if layout.values or any(
        one.is_numeric and not one.is_blank for one in _without(columns, found)
    ):
        return found
    return []  # They are all that was measured, as whether each host is up.


def _without(columns: list[Column], others: Collection[Column | None]) -> list[Column]:
    gone = set(others)
    return [column for column in columns if column not in gone]


def _named(sheet: Sheet, given: Mapping[str, object]) -> dict[str, list[Column]]:
    if "columns" in given and (clash := given.keys() & {"item", "value"}):
        raise InputError(f"--columns is for a wide table and --{min(clash)} for a long one")
    columns = sheet.nameable
    named = {
        role: columns_named(columns, wanted, role)
        if role in ("item", "columns", "time")
        else [column_named(columns, wanted)]
        for role, wanted in given.items()
    }
    chosen = [column for own in named.values() for column in own]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{listing(f'--{role}' for role in named)} must name different columns")
    return named


def _found_time(columns: list[Column], sheet: Sheet) -> TimeColumns:
    if sheet.series_labels:
        return {"whole": sheet.columns[0]}
    return {} if sheet.is_array else find_time(columns)


def _fixed_by_where(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """They name nothing and measure nothing, unless the one item that was kept needs its name."""
    fixed = [one for one in columns if one.name in sheet.fixed and patterns.is_constant(one)]
    numeric = [one for one in columns if one.is_numeric and not one.is_blank and one not in fixed]
    return [one for one in fixed if one.is_numeric or len(numeric) > 1]


def _complete_wide(layout: Layout, rest: list[Column], sheet: Sheet) -> None:
    if layout.attributes:
        raise InputError("a wide table has no place for an item's attributes; use --attributes")
    if layout.values:
        return
    if rest and not layout.time and (not rest[0].is_numeric or patterns.counts_rows(rest[0])):
        layout.time, rest = {"whole": rest[0]}, rest[1:]
    layout.aside |= {one: "another time" for one in rest if one.is_dates}
    layout.aside |= {one: "text" for one in rest if not one.is_numeric and not one.is_dates}
    rest = _without(rest, layout.aside)
    if not rest:
        raise _no_numbers(sheet)
    if not sheet.is_array:
        layout.aside |= set_aside(rest, sheet.columns, None)
        rest = _without(rest, layout.aside)
        sheet.style.notes += doubts(rest)
    layout.values = rest
    if (time := layout.time.get("whole")) and _is_an_unlikely_time(time):
        sheet.style.notes.append(
            f"Warning: {time.name!r} was taken as the time, but is in no order; if it is an item,"
            " list the items with --columns."
        )


def _is_an_unlikely_time(time: Column) -> bool:
    """A column called `day` or `index` whose numbers are not even once they are sorted."""
    if not time.is_numeric or time.is_clock or names.is_called(time.name, names.MOMENT):
        return False
    values = patterns.finite(time)
    if len(values) < patterns.FEWEST_FOR_A_TREND or patterns.is_ordered(values, 1):
        return False
    steps = np.diff(np.sort(values))
    is_even = (usual := np.median(steps)) > 0 and np.mean(steps == usual) > 0.8
    return time.sample is time and not is_even


def _no_numbers(sheet: Sheet) -> InputError:
    if len(sheet.columns) == 1:
        return refusal("text with no columns of numbers")
    found = listing(repr(one.name) for one in sheet.columns)
    return InputError(f"no column holds numbers to use as the measurements, of {found}")


def _complete_long(
    layout: Layout, rest: list[Column], sheet: Sheet, roles: Collection[str], time_given: bool
) -> None:
    item, time = layout.item, layout.time.get("whole")
    assert item is not None
    numeric = [column for column in rest if column.is_numeric and not column.is_blank]
    for role in roles:
        for column in columns_called(numeric, re.compile(f"(probe_)?{role}")):
            is_spare = role not in layout.attributes and len(numeric) > (not layout.values)
            if is_spare and patterns.is_steady(column, item):
                layout.attributes[role] = column
                numeric.remove(column)
    if time and not time_given and numbers_rows(time) and _is_scattered(time, item):
        layout.time, layout.aside[time] = {}, "a counter"
    if layout.values:
        return
    may_be_value = time is not None and not time_given and _may_be_the_value(time)
    if not numeric and may_be_value:
        assert time is not None
        numeric, layout.time = [time], {}  # As in "job,time".
    moments = [one for one in numeric if holds_moments(one, sheet.columns)]
    layout.aside |= dict.fromkeys(moments, "another time")
    if not (numeric := _without(numeric, moments)):
        raise _no_numbers(sheet)
    layout.values = [_value_column(numeric, layout, sheet)]
    if time and layout.time and may_be_value and _says_little(layout.values[0], item):
        _check_is_a_time(time, item)


def _is_scattered(time: Column, item: Column) -> bool:
    """Whether no two items share a time. A row's number says nothing of when it was read."""
    return len(item.labels()[0]) > 1 and len(time.coded[0]) == len(time)


def _check_is_a_time(time: Column, item: Column) -> None:
    """In `job,cpus,time` it is none: it is out of order, and the items share none of its values."""
    lines_up = patterns.distinct_rows(time) <= len(item) / 1.5 < patterns.distinct_rows(time, item)
    if not lines_up and not patterns.is_ordered(patterns.finite(time), 1):
        raise InputError(
            f"{time.name!r} could be when a row was measured, or the measurement itself; add"
            f" --time {time.name!r} or --value {time.name!r}"
        )


def _may_be_the_value(time: Column) -> bool:
    return (
        time.is_numeric
        and "time" in names.words(time.name)
        and patterns.finite(time).max(initial=0) < 1e8
    )


def _says_little(column: Column, item: Column) -> bool:
    """Whether each item has one number in it, though it has several rows."""
    return len(item) >= 3 * len(item.labels()[0]) and patterns.is_steady(column, item)


def _value_column(numeric: list[Column], layout: Layout, sheet: Sheet) -> Column:
    item = layout.item
    assert item is not None
    if not (found := columns_called(numeric, names.VALUE)) and len(numeric) > 1:
        aside = set_aside(numeric, sheet.columns, item)
        steady = [one for one in _without(numeric, aside) if _says_little(one, item)]
        if len(steady) + len(aside) < len(numeric):
            aside |= dict.fromkeys(steady, "the same for each item's rows")
        layout.aside |= aside
    found = found or _without(numeric, layout.aside)
    if len(found) > 1:
        raise InputError(
            f"{listing(repr(one.name) for one in found)} each hold numbers; choose the measurements"
            f" with --value, as {item.name!r} names the items. If each column is an item, list them"
            " with --columns, and choose the rows with --where; for positions,"
            " give a --problem such as k-median"
        )
    return found[0]


def _name_by_file(layout: Layout, files: Column) -> None:
    """Among several, a file with one column of values and none of names is one item."""
    item = layout.item
    names_nothing = item is None or (
        patterns.is_constant(item) and not columns_called([item], names.ITEM)
    )
    if names_nothing and len(layout.values) == 1:
        layout.item = files
