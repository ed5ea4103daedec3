"""A table's measurements, gathered by item and, where they line up, by time."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.tables.attributes import attribute
from simprobe.io.tables.cleaning import cleaned_values
from simprobe.io.tables.failures import Measure
from simprobe.io.tables.layout import patterns
from simprobe.io.tables.layout.choosing import columns_called
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.names import UNIT
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows.mixtures import name_warnings, split_warnings
from simprobe.io.tables.rows.readings import Readings, arranged, by_item, once_each
from simprobe.io.tables.rows.times import (
    Times,
    end_to_end,
    read_times,
    settle_date_order,
    time_name,
)
from simprobe.io.tables.rows.wide import in_time_order, melted
from simprobe.wording import brief, counted, listing

_MOST_DESCRIBED = 3


@dataclass
class Measurements:
    """`series[item]` has NaN for a gap and infinity for a timeout.

    If `obstacle` is empty, they line up: `series` is a matrix with a column for each time, in
    order.
    """

    names: list[str]
    series: Sequence[Floats] | Floats
    obstacle: str
    notes: list[str]
    attributes: dict[str, dict[str, object]] = field(default_factory=dict)
    recorded: list[Floats] | None = None
    """Each item's readings as they were, where `series` holds means over steps."""
    times: Times | None = None
    """Of the matrix's columns, if the table has any."""
    unit: str = ""
    unaligned: Readings | None = None
    """The readings, if they have times and yet do not line up."""


def without_repeats(read: Measurements, keys: TableKeys) -> Measurements:
    """Lined up, if only readings that are listed twice stood in the way."""
    if read.unaligned is None:
        return read
    readings, notes = once_each(read.unaligned), list(read.notes)
    if not (count := len(read.unaligned.values) - len(readings.values)):
        return read
    notes.append(f"Merged {counted(count, 'reading')} into others of the same item and time.")
    found = _by_time(readings, keys, notes, is_long=True)
    return replace(found, notes=[*dict.fromkeys(notes)], attributes=read.attributes, unit=read.unit)


def gathered(layouts: list[Layout], keys: TableKeys, measure: Measure) -> Measurements:
    """There are several layouts where files have different headers."""
    first, said = layouts[0], layouts[0].values[0].style.notes
    notes = [_description(layout) for layout in layouts[:_MOST_DESCRIBED]]
    values, unit = cleaned_values(layouts, keys, measure, notes)
    settle_date_order([layout.time for layout in layouts])
    times = [read_times(layout.time) if layout.time else None for layout in layouts]
    for layout, own_times in zip(layouts, times, strict=True):
        if own_times is not None:
            _check_files_differ(layout, own_times.stamps)
    if len(layouts) == 1 and first.item is None and keys.every is None and not keys.hold:
        names, series = [column.name for column in first.values], np.array(values[0])
        read = Measurements(names, series, "", notes)
        if times[0] is not None:
            read.series, read.times = in_time_order(names, series, times[0], notes)
    else:
        parts = [_readings(*own, keys) for own in zip(layouts, values, times, strict=True)]
        read = _by_time(_end_to_end(parts), keys, notes, any(one.item for one in layouts))
    read.unit, read.times = unit, read.times if any(times) else None
    limits.check(len(read.names), limits.ITEMS, "items")
    warnings = name_warnings(read.names, first.item)
    for layout, own in zip(layouts, values, strict=True):
        for role, column in layout.attributes.items():
            assert layout.item is not None
            read.attributes.setdefault(role, {}).update(attribute(column, layout.item))
            notes.append(f"Took each item's {role} from {column.name!r}.")
        notes += _unused_notes(layout)
        warnings += _split_warnings(layout, own)
    notes[:] = dict.fromkeys([*notes, *said, *warnings])
    return read


def _description(layout: Layout) -> str:
    rows, item = counted(len(layout.values[0]), "row"), layout.item
    if item is None:
        when = f", with {time_name(layout.time)} as the time" if layout.time else ""
        return f"Read a wide table: {counted(len(layout.values), 'item')} in {rows}{when}."
    names = item.labels()[0]
    namer = "the file" if item is layout.files else repr(item.name)
    when = f", at the time in {time_name(layout.time)}" if layout.time else ""
    return (
        f"Read a long table: {counted(len(names) - ('' in names), 'item')} in {rows}; {namer} names"
        f" the item and {layout.values[0].name!r} is the value{when}."
    )


def _unused_notes(layout: Layout) -> list[str]:
    notes = []
    if aside := [
        f"{one.name!r} ({layout.aside[one]})" for one in layout.unused if one in layout.aside
    ]:
        flag = "--columns chooses the items" if layout.item is None else "--item and --value choose"
        notes.append(f"Set aside {listing(aside, 12)}; {flag}.")
    if others := [repr(one.name) for one in layout.unused if one not in layout.aside]:
        notes.append(f"Columns not used: {listing(others)}.")
    for column in columns_called(layout.unused, UNIT):
        if len(labels := column.sample.labels()[0]) > 1 and not column.is_numeric:
            notes.append(
                f"Warning: {column.name!r} holds {listing(map(brief, labels), 4)}. They are not"
                " known as units, so nothing was converted; --where keeps the rows of one."
            )
    return notes


def _check_files_differ(layout: Layout, stamps: Floats) -> None:
    """Wide files of one header are parts of one log, unless they cover the same times."""
    files, time = layout.files, list(layout.time.values())
    if layout.item is not None or files is None or len(files.labels()[0]) < 2:
        return
    which = files.labels()[1]
    starts = np.flatnonzero(np.diff(which, prepend=-1))
    low, high = np.minimum.reduceat(stamps, starts), np.maximum.reduceat(stamps, starts)
    is_dated = not patterns.counts_by_one(stamps[which == 0]) and not time[0].is_clock
    if is_dated and (high - low).sum() > 1.5 * (high.max() - low.min()):
        raise InputError(
            "the files have the same columns and cover the same times, so each may be an item;"
            " choose its measurements with --value, from"
            f" {listing(repr(one.name) for one in layout.values)}"
        )


def _split_warnings(layout: Layout, values: list[Floats]) -> list[str]:
    suspects = [one for one in layout.unused if layout.aside.get(one) != "another time"]
    if layout.item is not None:
        names, owner = layout.item.labels()
        if layout.files is not None and layout.files is not layout.item:
            suspects.append(layout.files)
        return split_warnings(names, owner, values[0], None, suspects, layout.item)
    if not suspects:
        return []
    (names, owner, own, _), rows = melted(
        [one.name for one in layout.values], np.array(values), None
    )
    return split_warnings(names, owner, own, rows, suspects)


def _readings(
    layout: Layout, values: list[Floats], times: Times | None, keys: TableKeys
) -> Readings:
    if layout.item is None:
        if times is None and keys.hold and keys.every is None:  # Its rows are then the steps.
            times = Times(np.arange(len(values[0]), dtype=float), "number")
        readings = melted([one.name for one in layout.values], np.array(values), times)[0]
        if not len(readings.values):
            raise InputError("there are no measurements: every cell is empty or holds no number")
        return readings
    item, (names, owner) = layout.item, layout.item.labels()
    if "" in names and (orphans := (owner == names.index("")) & ~np.isnan(values[0])).any():
        raise InputError(
            f"{item.place(int(orphans.argmax()))}: the item's name is empty; --where"
            f" {shlex.quote(f'{item.name}!=')} leaves out such rows"
        )
    if not any(names):
        raise InputError(f"the column {item.name!r}, which names the items, is empty")
    return Readings(names, owner, values[0], times)


def _end_to_end(parts: list[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    places: dict[str, int] = {}
    owners = [
        np.array([places.setdefault(n, len(places)) for n in one.names])[one.owner] for one in parts
    ]
    clocks = [one.times for one in parts if one.times and one.times.kind != "label"]
    times = None
    if len(clocks) == len(parts):
        if len({one.kind == "number" for one in clocks}) > 1:
            raise InputError("some files have dates for their times, and others plain numbers")
        times = end_to_end(clocks)
    values = np.concatenate([one.values for one in parts])
    return Readings(list(places), np.concatenate(owners), values, times)


def _by_time(readings: Readings, keys: TableKeys, notes: list[str], is_long: bool) -> Measurements:
    series, obstacle, rows_in_order, stamps_in_order, times = arranged(readings, keys, notes)
    names = readings.names
    order = [place for place, name in enumerate(names) if name]
    # Out of order, which item appears first is an accident. The independent fit is promised to
    # stay as released, and so goes by the stamps themselves.
    if is_long and not (stamps_in_order if keys.dependence == "independent" else rows_in_order):
        order.sort(key=lambda place: _natural(names[place]))
    if order != list(range(len(names))):
        series = series[order] if isinstance(series, np.ndarray) else [series[p] for p in order]
    read = Measurements([names[place] for place in order], series, obstacle, notes, times=times)
    read.unaligned = readings if obstacle and readings.times else None
    if keys.every is not None or keys.hold:
        recorded = by_item(readings)
        read.recorded = [recorded[place] for place in order]
    return read


def _natural(name: str) -> list[tuple[int, str]]:
    """So that n2 comes before n10."""
    return [(len(p.lstrip("0")) * p.isdigit(), p) for p in re.split(r"(\d+)", name)]
