"""A table's measurements, gathered by item and, where they line up, by time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Floats, Ints, kernel, offsets
from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.tables.cells import Column
from simprobe.io.tables.layout import Layout, is_steady
from simprobe.wording import counted, figure, listing

_MOST_CELLS = 2e8
_TIMED_OUT = re.compile(r"time(d)?[ _-]?out", re.IGNORECASE)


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


def gathered(layout: Layout, timeouts: object) -> Measurements:
    """`timeouts` is the option of that name, if it was given."""
    style = layout.values[0].style
    read = _wide(layout) if layout.item is None else _long(layout, layout.item, timeouts)
    limits.check(len(read.names), limits.ITEMS, "items")
    if layout.unused:
        read.notes.append(f"Columns not used: {listing(repr(one.name) for one in layout.unused)}.")
    read.notes += dict.fromkeys(style.notes)
    return read


def _cleaned(layout: Layout, notes: list[str]) -> list[Floats]:
    """The values, with a note of every cell that is left out."""
    columns, style = layout.values, layout.values[0].style
    values = [column.numbers() for column in columns]
    junk = [found for column in columns if (found := column.junk())[0]]
    total, wrong = sum(map(len, values)), sum(count for count, _ in junk)
    if gaps := sum(int(np.isnan(own).sum()) for own in values) - wrong:
        declared = ", or declared missing" * any(isinstance(one, str) for one in style.missing)
        notes.append(
            f"Left out {counted(gaps, 'cell')} ({gaps / total:.1%}): empty, NA or NaN{declared}."
        )
    if wrong:
        notes.append(
            f"Left out {counted(wrong, 'cell')} that held no number, such as {junk[0][1]}."
        )
    for code in (one for one in style.missing if isinstance(one, float)):
        count = sum(int((own == code).sum()) for own in values)
        values = [np.where(own == code, np.nan, own) for own in values]
        notes.append(f"Left out {counted(count, 'cell')} with {figure(code, 8)}, as asked.")
    return values


def _wide(layout: Layout) -> Measurements:
    columns, time = layout.values, layout.time
    when = "" if time is None else f", with {time.name!r} as the time"
    size = f"{counted(len(columns), 'item')} in {counted(len(columns[0]), 'row')}"
    notes = [f"Read a wide table: {size}{when}."]
    series = np.array(_cleaned(layout, notes))
    if time is not None and (np.diff(stamps := time.times()) < 0).any():
        series = series[:, np.argsort(stamps, kind="stable")]
        notes.append("Put the rows in the order of their times.")
    return Measurements([column.name for column in columns], series, "", notes)


def _long(layout: Layout, item: Column, timeouts: object) -> Measurements:
    (value,), time, (names, owner) = layout.values, layout.time, item.labels()
    when = "" if time is None else f", at the time in {time.name!r}"
    notes = [
        f"Read a long table: {counted(len(names) - ('' in names), 'item')} in"
        f" {counted(len(owner), 'row')}; {item.name!r} names the item and {value.name!r} is the"
        f" value{when}."
    ]
    values = _flagged(_cleaned(layout, notes)[0], layout.unused, timeouts, notes)
    if "" in names and (orphans := (owner == names.index("")) & ~np.isnan(values)).any():
        raise InputError(f"{item.place(int(orphans.argmax()))}: the item's name is empty")
    order = [place for place, name in enumerate(names) if name]
    if not order:
        raise InputError(f"the column {item.name!r}, which names the items, is empty")
    obstacle, series = "the table has no time column", None
    if time is not None:
        moment = np.zeros(len(stamps := time.times()), np.int32)
        if not _numbered_in_order(stamps, moment):  # Then the order of appearance is an accident.
            moment[:] = np.unique(stamps, return_inverse=True)[1]
            order.sort(key=lambda place: _natural(names[place]))
        obstacle, series = _lined_up(values, owner, moment, len(names))
    if series is None:
        own = _grouped(values, owner, start := offsets(np.bincount(owner, minlength=len(names))))
        parts: list[Floats] | Floats = [own[start[place] : start[place + 1]] for place in order]
    else:
        parts = series if order == list(range(len(names))) else series[order]
    read = Measurements([names[place] for place in order], parts, obstacle, notes)
    for role, column in layout.attributes.items():
        read.attributes[role] = attribute(column, item)
        notes.append(f"Took each item's {role} from {column.name!r}.")
    return read


def _flagged(values: Floats, others: list[Column], timeouts: object, notes: list[str]) -> Floats:
    """Rows that a status column marks as timeouts keep their values, unless there is an option."""
    for column in (one for one in others if not one.is_numeric):
        labels, which = column.labels()
        flagged = np.array([bool(_TIMED_OUT.fullmatch(label)) for label in labels])[which]
        if flagged.any() and timeouts is None:
            notes.append(
                f"{column.name!r} marks {counted(int(flagged.sum()), 'row')} as timeouts. Took"
                " their values as recorded, though the true ones are higher; --timeouts N"
                " changes them."
            )
        values = np.where(flagged & (np.isnan(values) | (timeouts is not None)), np.inf, values)
    return values


def _lined_up(
    values: Floats, owner: Ints, moment: NDArray[np.int32], items: int
) -> tuple[str, Floats | None]:
    times = int(moment.max()) + 1
    if (items > 1 and len(owner) < 1.5 * times) or times * items > _MOST_CELLS:
        return "the items are not read at the same times", None
    series = np.full((items, times), np.nan)
    if not _placed(values, owner, moment, series):
        return "an item has two readings at one time", None
    return "", series


def attribute(column: Column, item: Column) -> dict[str, object]:
    (names, owner), values = item.labels(), column.numbers()
    if count := column.junk()[0]:
        raise InputError(f"{counted(count, 'cell')} held no number, such as {column.junk()[1]}")
    filled = ~np.isnan(values)
    if is_steady(column, item):
        pairs = zip(owner[filled].tolist(), values[filled].tolist(), strict=True)
        return {names[place]: one for place, one in pairs}
    return {
        name: {"samples": values[filled & (owner == place)]} for place, name in enumerate(names)
    }


def _natural(name: str) -> list[tuple[int, str]]:
    """So that n2 comes before n10."""
    return [(len(p.lstrip("0")) * p.isdigit(), p) for p in re.split(r"(\d+)", name)]


@kernel
def _numbered_in_order(stamps: Floats, moment: NDArray[np.int32]) -> bool:
    for row in range(1, len(stamps)):
        if stamps[row] < stamps[row - 1]:
            return False
        moment[row] = moment[row - 1] + (stamps[row] > stamps[row - 1])
    return True


@kernel
def _placed(values: Floats, owner: Ints, moment: NDArray[np.int32], series: Floats) -> bool:
    for row in range(len(values)):
        if not np.isnan(values[row]):
            if not np.isnan(series[owner[row], moment[row]]):
                return False
            series[owner[row], moment[row]] = values[row]
    return True


@kernel
def _grouped(values: Floats, owner: Ints, start: Ints) -> Floats:
    result, ends = np.empty(len(values)), start.copy()
    for row in range(len(values)):
        result[ends[owner[row]]] = values[row]
        ends[owner[row]] += 1
    return result
