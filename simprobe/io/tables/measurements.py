"""A table's measurements, gathered by item and, where they line up, by time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import Ambiguous, InputError, at
from simprobe.io import limits
from simprobe.io.tables.attributes import attribute
from simprobe.io.tables.cleaning import check_no_placeholder, cleaned_values
from simprobe.io.tables.doubts.alike import alike_groups, under_one_name
from simprobe.io.tables.doubts.items import check_columns, check_not_totals, summaries
from simprobe.io.tables.doubts.mixtures import check_unmixed
from simprobe.io.tables.failures import Measure, Values
from simprobe.io.tables.layout import patterns
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.layout.time_columns import is_a_time
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows.readings import Readings, arranged, by_item, once_each
from simprobe.io.tables.rows.times import Times, end_to_end, read_times, with_date_order
from simprobe.io.tables.rows.wide import in_time_order, melted
from simprobe.notes import Note, info
from simprobe.wording import counted, listing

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
    notes: list[Note]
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
    merged = counted(count, "reading")
    notes.append(info("merged", f"Merged {merged} into others of the same item and time."))
    found = _by_time(readings, keys, notes, is_long=True)
    return replace(found, notes=[*dict.fromkeys(notes)], attributes=read.attributes, unit=read.unit)


def gathered(layouts: list[Layout], keys: TableKeys, measure: Measure) -> Measurements:
    """There are several layouts where files have different headers."""
    notes = list(map(_description, layouts[:_MOST_DESCRIBED]))
    times = _times(layouts, with_date_order([layout.time for layout in layouts], keys))
    values, unit = cleaned_values(layouts, keys, measure, notes)
    read = _arranged(layouts, times, values, keys, notes)
    read.unit, read.times = unit, read.times if any(times) else None
    limits.check(len(read.names), limits.ITEMS, "items")
    _check_items(read, layouts, values, keys)
    for layout in layouts:
        if (item := layout.item) is not None:
            for role, column in layout.attributes.items():
                read.attributes.setdefault(role, {}).update(attribute(column, item))
                notes.append(info("attribute", f"Took each item's {role} from {column.name!r}."))
            unused = filter(None, [*layout.unused, layout.sheet.files])
            suspects = [one for one in unused if one is not item and not is_a_time(one)]
            notes += check_unmixed(item, values[layout.values[0]], suspects)
        notes += _unused_notes(layout)
    notes += check_no_placeholder(layouts, values, keys, keys.hold)
    notes[:] = dict.fromkeys([*notes, *layouts[0].sheet.style.notes])
    return read


def _arranged(
    layouts: list[Layout],
    times: list[Times | None],
    values: Values,
    keys: TableKeys,
    notes: list[Note],
) -> Measurements:
    """One wide table keeps its rows. Any other is taken apart into its readings."""
    is_long = any(layout.item is not None for layout in layouts)
    is_stepped = keys.every is not None or keys.hold
    if is_long or is_stepped or len(layouts) > 1 or _is_renamed(values, keys):
        parts = [_readings(*own, values, keys) for own in zip(layouts, times, strict=True)]
        readings = _end_to_end(parts)
        stamps = readings.times and readings.times.stamps
        names, owner = under_one_name(readings.names, readings.owner, stamps, keys, notes)
        return _by_time(readings._replace(names=names, owner=owner), keys, notes, is_long)
    names, series = [column.name for column in values], np.array(list(values.values()))
    if times[0] is None:
        return Measurements(names, series, "", notes)
    series, in_order = in_time_order(names, series, times[0], keys, notes)
    return Measurements(names, series, "", notes, times=in_order)


def _description(layout: Layout) -> Note:
    rows, item = counted(len(layout.sheet), "row"), layout.item
    time = listing(repr(column.name) for column in layout.time.values())
    when = f", with {time} as the time" * bool(time)
    if item is None:
        return info(
            "wide", f"Read a wide table: {counted(len(layout.values), 'item')} in {rows}{when}."
        )
    names = item.labels[0]
    namer = "the file" if item is layout.sheet.files else repr(item.name)
    return info(
        "long",
        f"Read a long table: {counted(len(names) - ('' in names), 'item')} in {rows}; {namer} names"
        f" the item and {layout.values[0].name!r} is the value{when}.",
    )


def _unused_notes(layout: Layout) -> list[Note]:
    why = {column: f" ({what})" for column, what in layout.aside.items()}
    unused = [f"{column.name!r}{why.get(column, '')}" for column in layout.unused]
    return [info("unused", f"Columns not used: {listing(unused, 12)}.")] * bool(unused)


def _times(layouts: list[Layout], keys: TableKeys) -> list[Times | None]:
    found, fullest = list[Times | None](), max(layouts, key=_labelling)
    for layout in layouts:
        with at(layout.sheet.name):
            if _labelling(layout) < _labelling(fullest):
                raise Ambiguous(
                    f"it lacks the header or the time that {fullest.sheet.name} has; name only the"
                    " files of the log, as in 'logs/*.csv'"
                )
            found.append(times := read_times(layout.time, keys) if layout.time else None)
        if times is not None and layout.item is None:
            _check_files_differ(layout, times)
    return found


def _labelling(layout: Layout) -> int:
    return layout.sheet.has_header + bool(layout.time)


def _check_files_differ(layout: Layout, times: Times) -> None:
    """Wide files of one header are parts of one log, unless they cover the same times."""
    if (files := layout.sheet.files) is None or times.period:
        return
    starts = np.flatnonzero(np.diff(files.labels[1], prepend=-1))
    low, high = (extreme.reduceat(times.stamps, starts) for extreme in (np.minimum, np.maximum))
    start_anew = patterns.counts(next(iter(layout.time.values())), files)
    if not start_anew and (high - low).sum() > 1.5 * (high.max() - low.min()):
        raise Ambiguous(
            "the files have the same columns and cover the same times, so each may be an item;"
            f" choose its measurements, as with {flag('value', layout.values[0].name)}."
            f" {layout.sheet.shown()}"
        )


def _is_renamed(values: Values, keys: TableKeys) -> bool:
    """Whether a wide table has one item in two columns, the one filled where the other is not."""
    groups = alike_groups([column.name for column in values]) if keys.alike != "apart" else []
    filled = [~np.isnan(own) for own in values.values()] if groups else []
    return any(np.sum([filled[place] for place in group], axis=0).max() == 1 for group in groups)


def _check_items(
    read: Measurements, layouts: list[Layout], values: Values, keys: TableKeys
) -> None:
    if keys.columns is not None:
        return
    for layout in (one for one in layouts if one.item is None):
        series = np.array([values[one] for one in layout.values])
        check_columns([one.name for one in layout.values], series, bool(read.unit), keys)
    is_kept = layouts[0].item is None and keys.takes_as_it_is("columns")
    if (read.times is not None or read.unaligned is not None) and not is_kept:
        check_not_totals(read.names, read.recorded or read.series, keys)
    if (item := layouts[0].item) is not None and item in layouts[0].sheet.nameable:
        for name, why in summaries(read.names, read.series).items():
            without = flag("where", f"{item.name}!={name}")
            keys.ask("totals", f"the item {name!r} {why}; to leave it out, add {without}")


def _readings(layout: Layout, times: Times | None, values: Values, keys: TableKeys) -> Readings:
    own = [values[column] for column in layout.values]
    if layout.item is None:
        # Its rows are then the steps, unless other files have rows of their own.
        if times is None and keys.every is None and (keys.hold or not layout.sheet.name):
            times = Times(np.arange(len(own[0]), dtype=float), "number")
        readings = melted([one.name for one in layout.values], np.array(own), times)[0]
        if not len(readings.values):
            raise InputError("there are no measurements: every cell is empty or holds no number")
        return readings
    item, (names, owner) = layout.item, layout.item.labels
    if "" in names and (orphans := (owner == names.index("")) & ~np.isnan(own[0])).any():
        raise Ambiguous(
            f"{item.place(int(orphans.argmax()))}: the item's name is empty;"
            f" {flag('where', f'{item.name}!=')} leaves out such rows"
        )
    if not any(names):
        raise InputError(f"the column {item.name!r}, which names the items, is empty")
    return Readings(names, owner, own[0], times)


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


def _by_time(readings: Readings, keys: TableKeys, notes: list[Note], is_long: bool) -> Measurements:
    series, obstacle, in_order, times = arranged(readings, keys, notes)
    names = readings.names
    order = [place for place, name in enumerate(names) if name]
    if is_long and not in_order:  # Which item appears first is then an accident.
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
