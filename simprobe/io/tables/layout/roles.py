"""Telling what a table's columns mean."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from simprobe.errors import Ambiguous, InputError, at
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout import names, patterns
from simprobe.io.tables.layout.choosing import (
    column_named,
    columns_called,
    columns_named,
    flag,
    joined_names,
)
from simprobe.io.tables.layout.item_column import find_items, find_units
from simprobe.io.tables.layout.outcomes import outcomes
from simprobe.io.tables.layout.time_columns import (
    TimeColumns,
    counts_rows,
    find_time,
    given_time,
    is_a_time,
)
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows.where import read_tests
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources.prometheus import naming_labels
from simprobe.io.tables.sources.refusals import NEEDED
from simprobe.wording import listing


@dataclass
class Layout:
    """A wide table has no `item` column, and has one of `values` for each item."""

    sheet: Sheet
    item: Column | None = None
    values: list[Column] = field(default_factory=list)
    time: TimeColumns = field(default_factory=dict)
    units: Column | None = None
    attributes: dict[str, Column] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)
    aside: dict[Column, str] = field(default_factory=dict)
    """Those of `unused` that might have been taken for values, and what each is."""


def find_layout(
    sheet: Sheet, keys: TableKeys, given: Mapping[str, object], attributes: Collection[str]
) -> Layout:
    """`given` names the columns for `item`, `value`, `columns`, `time` and the attributes."""
    named = _named(sheet, given)
    layout = Layout(sheet, values=named.get("value") or named.get("columns") or [])
    if sheet.misnamed and not layout.values:
        raise InputError(f"{sheet.misnamed}; --columns or --value can choose among the others")
    rest = _without(sheet.columns, [column for own in named.values() for column in own])
    if "time" in named:
        layout.time = given_time(named["time"], keys.time_format is not None)
    else:
        layout.time = find_time(sheet.columns[:1] if sheet.series_labels else rest)
    rest = _without(rest, layout.time.values())
    naming = named.get("item", [])
    if sheet.series_labels and "columns" not in named:
        labels = [one for one in sheet.columns if one.name in sheet.series_labels]
        naming = naming_labels(labels, naming)
        rest = _without(rest, labels)
    layout.units = find_units(rest, has_items=bool(naming) or "columns" in named)
    layout.aside = dict.fromkeys(_statuses(rest, layout, keys), "a status")
    layout.aside |= {one: "another time" for one in rest if is_a_time(one)}
    rest = _without(rest, [layout.units, *layout.aside, *_fixed_by_where(sheet, rest)])
    with _showing(sheet):
        if naming:
            layout.item = joined_names(naming)
        elif "columns" not in named:
            layout.item = find_items(rest, [*layout.time.values()], layout.values)
        layout.attributes = {role: named[role][0] for role in attributes if role in named}
        rest = _without(rest, [layout.item])
        if layout.item is None:
            _complete_wide(layout, rest)
        else:
            time = None if "time" in named else layout.time.get("whole")
            _complete_long(layout, layout.item, rest, attributes, time)
    if sheet.files is not None and not naming and "columns" not in named:
        _name_by_file(layout, sheet.files)
    used = [layout.item, layout.units, *naming, *layout.values, *layout.time.values()]
    layout.unused = _without(sheet.columns, [*used, *layout.attributes.values()])
    return layout


@contextmanager
def _showing(sheet: Sheet) -> Iterator[None]:
    """A question about the columns shows them."""
    try:
        yield
    except Ambiguous as question:
        raise Ambiguous(f"{question}. {sheet.shown()}") from None


def _without(columns: list[Column], others: Collection[Column | None]) -> list[Column]:
    gone = set(others)
    return [column for column in columns if column not in gone]


def _named(sheet: Sheet, given: Mapping[str, object]) -> dict[str, list[Column]]:
    if "columns" in given and (clash := given.keys() & {"item", "value"}):
        raise InputError(f"--columns is for a wide table and --{min(clash)} for a long one")
    named = {
        role: columns_named(sheet.nameable, wanted, role)
        if role in ("item", "columns", "time")
        else [column_named(sheet.nameable, wanted)]
        for role, wanted in given.items()
    }
    chosen = [column for own in named.values() for column in own]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{listing(f'--{role}' for role in named)} must name different columns")
    return named


def _statuses(columns: list[Column], layout: Layout, keys: TableKeys) -> list[Column]:
    """A tested column is one too, unless it has the many numbers of a measurement, or names."""
    with at("--failed"):
        tests = read_tests(keys.failed_tests, "--failed")
        tested = [column_named(layout.sheet.nameable, test.column) for test in tests]
    tested = _without(tested, columns_called(tested, names.ITEM))
    coded = [
        one
        for one in columns
        if (one in tested or names.is_called(one.name, names.REMARK))
        and (not one.is_numeric or patterns.has_few_codes(one))
    ]
    found = [one for one in columns if one in coded or outcomes(one).is_nothing_else]
    if layout.values or any(one.is_numeric for one in _without(columns, found)):
        return found
    return [one for one in found if not one.is_numeric]  # The rest is all that was measured.


def _fixed_by_where(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """They name nothing and measure nothing, unless the one item that was kept needs its name."""
    fixed = [one for one in columns if one.name in sheet.fixed and patterns.is_constant(one)]
    numeric = [one for one in columns if one.is_numeric and one not in fixed]
    return [one for one in fixed if one.is_numeric or len(numeric) > 1]


def _complete_wide(layout: Layout, rest: list[Column]) -> None:
    if layout.attributes:
        raise InputError("a wide table has no place for an item's attributes; use --attributes")
    if layout.values:
        return
    first = layout.sheet.columns[0]
    is_a_label = first in rest[:-1] and (first.kind == "words" or patterns.counts(first))
    if is_a_label and not layout.time:
        layout.time, rest = {"whole": first}, rest[1:]
    layout.aside |= {one: "text" for one in rest if one.kind == "words"}
    layout.values = _but_counters(layout, _without(rest, layout.aside))
    if not layout.values:
        raise _no_numbers(layout.sheet)


def _but_counters(layout: Layout, columns: list[Column]) -> list[Column]:
    """Unless they all count, and so are what was measured."""
    groups = layout.item, layout.sheet.files
    counters = [one for one in columns if patterns.counts(one, *groups)]
    if not any(one.is_numeric for one in _without(columns, counters)):
        return columns
    layout.aside |= dict.fromkeys(counters, "a counter")
    return _without(columns, counters)


def _no_numbers(sheet: Sheet) -> InputError:
    hint = "; --separator says what parts the cells of a line" * (len(sheet.columns) == 1)
    return InputError(
        f"no column holds measurements{hint}. {sheet.shown()}. simprobe needs {NEEDED}"
    )


def _complete_long(
    layout: Layout, item: Column, rest: list[Column], roles: Collection[str], time: Column | None
) -> None:
    """`time` is the column that was found to be it, if that was not given."""
    if time is not None and counts_rows(time, fewest=2) and len(item.labels[0]) > 1:
        layout.time, layout.aside[time] = {}, "a counter"  # It says nothing of when a row was read.
    numeric = [column for column in rest if column.is_numeric]
    steady = [one for one in numeric if patterns.is_steady(one, item)]
    for role in roles:
        for column in columns_called(steady, re.compile(f"(probe_)?{role}")):
            if role not in layout.attributes and (layout.values or len(numeric) > 1):
                layout.attributes[role] = column
                numeric.remove(column)
    if layout.values:
        return
    steady = steady if len(item) >= 3 * len(item.labels[0]) else []
    if time is not None and _is_the_value(time, item, numeric):
        numeric, layout.time = [time], {}
    failing = [one for one in rest if one.kind == "failures"]
    if not (numeric := columns_called(numeric, names.VALUE) or numeric or failing):
        raise _no_numbers(layout.sheet)
    numeric = _but_counters(layout, numeric)
    layout.values = _without(numeric, steady) or numeric
    if len(layout.values) > 1:
        raise Ambiguous(
            f"{listing(repr(one.name) for one in layout.values)} could each be the measurements of"
            f" the items in {item.name!r}; choose one, as with"
            f" {flag('value', layout.values[0].name)}. If each column is an item, list them with"
            " --columns; for positions, give a --problem such as k-median"
        )


def _is_the_value(time: Column, item: Column, numeric: list[Column]) -> bool:
    """As in `job,time`."""
    if not time.is_numeric or is_a_time(time) or not names.has_word(time.name, frozenset({"time"})):
        return False
    if (
        numeric
        and not patterns.is_ordered(time.rough, 0)
        and not patterns.shares_times(item, [time])
    ):
        raise Ambiguous(
            f"{time.name!r} could be when a row was measured, or the measurement itself; add"
            f" {flag('time', time.name)} or {flag('value', time.name)}"
        )
    return not numeric


def _name_by_file(layout: Layout, files: Column) -> None:
    """Among several, a file with one column of values and none of names is one item."""
    item = layout.item
    names_nothing = item is None or (
        patterns.is_constant(item) and not columns_called([item], names.ITEM)
    )
    if names_nothing and len(layout.values) == 1:
        layout.item = files
