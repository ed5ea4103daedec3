"""Readings one by one, and how they become a matrix with a column for each time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Floats, Ints, kernel, offsets
from simprobe.errors import InputError
from simprobe.io.failures import priced, pricing_note
from simprobe.io.tables.doubts.on_change import check_polled
from simprobe.io.tables.layout.patterns import rises_and_falls
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows import steps
from simprobe.io.tables.rows.clock_changes import past_repeated_hours, unwrapped
from simprobe.io.tables.rows.lining_up import Lining, lined_up
from simprobe.io.tables.rows.times import Times
from simprobe.notes import Note, info
from simprobe.wording import counted

_ADD_EVERY = "--every takes each item's mean over steps such as 5min"
_FULL_ENOUGH = 0.9  # Of a matrix's cells; with fewer, the log may be written on change.
FEWER_ROWS = 0.9  # Times that line up already are joined only to leave this share, or less.


class Readings(NamedTuple):
    """`values` has NaN for a row with no number, and infinity for a timeout."""

    names: list[str]
    owner: Ints
    values: Floats
    times: Times | None


class Arranged(NamedTuple):
    series: Floats | list[Floats]
    """A matrix, unless there is an `obstacle`."""
    obstacle: str = ""
    in_order: bool = True
    times: Times | None = None
    """Of the matrix's columns."""


def arranged(readings: Readings, keys: TableKeys, notes: list[Note]) -> Arranged:
    if keys.every is not None or keys.hold:
        return _on_a_grid(readings, keys, notes)
    if (times := readings.times) is None:
        return Arranged(by_item(readings), "the table has no time column")
    (names, owner, values, _), items = readings, len(readings.names)
    stamps = unwrapped(times.stamps, owner, times.period, notes) if times.period else times.stamps
    moment, in_order = _moments(stamps)
    obstacle, series = _matrix(readings, moment)
    if times.kind == "label" or (series is not None and series.size == len(values)):
        if series is None:
            return Arranged(by_item(readings), obstacle, in_order)
        return Arranged(series, "", in_order, times_of_rows(times, stamps, moment))
    if times.kind == "date":
        times = past_repeated_hours(times._replace(stamps=stamps), owner, notes)
    if times.kind == "date" and times.stamps is not stamps:
        stamps, moment = times.stamps, _moments(times.stamps)[0]
        obstacle, series = _matrix(readings, moment)
    lining = _better_lining(readings, stamps, moment, series)
    if lining and (found := _matrix(readings, lining.row.astype(np.int32), True)[1]) is not None:
        obstacle, series, moment = "", found, lining.row.astype(np.int32)
        in_order = in_order or bool((np.diff(lining.row) >= 0).all())
        notes.append(lining_note(lining, times))
    if series is None or len(values) < _FULL_ENOUGH * series.size or items == 1:
        check_polled(names, stamps, owner, values, keys)
    if series is None:
        return Arranged(by_item(readings), f"{obstacle}; {_ADD_EVERY}", in_order)
    return Arranged(series, "", in_order, times_of_rows(times, stamps, moment))


def once_each(readings: Readings) -> Readings:
    """With an item's readings at one time as their mean, as where two exports overlap.

    If most times have different ones, they are of different things, and only exact repeats go.
    """
    names, owner, values, times = readings
    assert times is not None
    kept = firsts(times.stamps, owner, values)
    stamps, owner, values = times.stamps[kept], owner[kept], values[kept]
    key = _moments(stamps)[0].astype(np.int64) * len(names) + owner
    _, first, cell, counts = np.unique(key, True, True, True)
    if 2 * np.count_nonzero(counts > 1) < len(counts):
        means = steps.step_means(cell.astype(float), np.zeros_like(cell), values, 1, 1.0)[0][0]
        first = np.sort(first)
        stamps, owner, values = stamps[first], owner[first], means[cell[first]]
    return Readings(names, owner, values, times._replace(stamps=stamps))


def firsts(*keys: NDArray[np.number]) -> Ints:
    """The places, in order, at which these keys first come together."""
    order = np.lexsort(keys)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([own[order][1:] != own[order][:-1] for own in keys], axis=0)
    return np.sort(order[is_new])


def times_of_rows(times: Times, stamps: Floats, row: NDArray[np.integer]) -> Times:
    """Each row takes the stamp of its last reading in the table."""
    found = np.empty(int(row.max()) + 1)
    found[row] = stamps
    return times._replace(stamps=found)


def _better_lining(
    readings: Readings, stamps: Floats, moment: NDArray[np.int32], series: Floats | None
) -> Lining | None:
    distinct = np.empty(int(moment.max()) + 1)
    distinct[moment] = stamps
    read = ~np.isnan(readings.values)
    clash = series is None and not _is_scattered(readings, moment)
    lining = lined_up(stamps, readings.owner, len(readings.names), distinct, clash)
    if lining is None or series is None or not read.any():
        return lining
    is_fewer = lining.rows < (FEWER_ROWS if lining.repeats else 1) * len(distinct)
    return lining if is_fewer else None


def lining_note(lining: Lining, times: Times) -> Note:
    cycle, spread = (
        steps.span_text(own or 0, times.kind != "number") for own in (lining.cycle, lining.spread)
    )
    each = f"cycle of {cycle}" if lining.cycle else "burst"
    apart = f"; a row's readings are about {spread} apart" if lining.spread else ""
    repeats = (
        f" {counted(lining.repeats, 'reading')} came second in a cycle, each in a row of its own."
    )
    return info(
        "lined-up",
        f"Lined up the readings in {counted(lining.rows, 'row')}, one for each {each}{apart}."
        f"{repeats * bool(lining.repeats)} --every sets another step.",
    )


def _on_a_grid(readings: Readings, keys: TableKeys, notes: list[Note]) -> Arranged:
    (names, owner, values, times), flag = readings, "--hold" if keys.every is None else "--every"
    if times is None or times.kind == "label":
        cause = "has no time column; name one with --time" if times is None else "has labels"
        raise InputError(f"{flag} needs times, and the table {cause}")
    steps.check_clock(times)
    stamps, timed = times.stamps, times.kind != "number"
    stamps = unwrapped(stamps, owner, times.period, notes) if times.period else stamps
    if keys.every is None:
        step = steps.step_for_holding(stamps, owner, len(names))
    else:
        step, has_unit = steps.read_step(keys.every)
        if has_unit and not timed:
            notes.append(info("seconds", "The times are plain numbers, so took them as seconds."))
        step, timed = step if has_unit else step * times.unit, timed or has_unit
    # Longer steps stay with the wall clock, so that a day is a day.
    if times.kind == "date" and step <= 3600:
        times = past_repeated_hours(times._replace(stamps=stamps), owner, notes)
        stamps = times.stamps
    if failures := int(np.isinf(values).sum()):  # They count in their step's mean.
        notes.append(pricing_note(failures, keys.timeout_rule))
    values, span = priced(values, keys.timeout_rule), steps.span_text(step, timed)
    if keys.hold:
        # Of two readings with one stamp the later holds, and that is the first in some logs.
        rises, falls = rises_and_falls(stamps)
        way = -1 if falls > rises else 1
        series = steps.held_means(stamps[::way], owner[::way], values[::way], len(names), step)
        used = np.arange(series.shape[1], dtype=float)
        rows = (
            f"{counted(series.shape[1], 'row')}.{' --every sets the step.' * (keys.every is None)}"
        )
        said = f"Held each reading until the next, and took the mean over time of each {span}"
        notes.append(info("held", f"{said}: {rows}"))
    else:
        series, used = steps.step_means(stamps, owner, values, len(names), step)
        empty = int(used[-1] - used[0]) + 1 - len(used)
        left_out = f" Left out {counted(empty, 'step')} with no reading." * bool(empty)
        rows = counted(series.shape[1], "row")
        notes.append(info("steps", f"Took the mean of each {span}: {rows}.{left_out}"))
        check_polled(names, stamps, owner, values, keys)
    in_order = bool((np.diff(stamps) >= 0).all())
    starts = times._replace(stamps=steps.first_step(stamps, step) + step * used)
    return Arranged(series, "", in_order, starts)


def _moments(stamps: Floats) -> tuple[NDArray[np.int32], bool]:
    """Each stamp's place among the distinct ones, and whether they were in order."""
    moment = np.zeros(len(stamps), np.int32)
    if not (in_order := _numbered_in_order(stamps, moment)):
        moment[:] = np.unique(stamps, return_inverse=True)[1]
    return moment, in_order


def _is_scattered(readings: Readings, moment: NDArray[np.int32]) -> bool:
    return len(readings.names) > 1 and len(moment) < 1.5 * (int(moment.max()) + 1)


def _matrix(
    readings: Readings, moment: NDArray[np.int32], lined: bool = False
) -> tuple[str, Floats | None]:
    times, items = int(moment.max()) + 1, len(readings.names)
    if (_is_scattered(readings, moment) and not lined) or times * items > steps.MOST_CELLS:
        return "the items are not read at the same times", None
    series = np.full((items, times), np.nan)
    if not _placed(readings.values, readings.owner, moment, series):
        return "an item has two readings at one time", None
    return "", series


def by_item(readings: Readings) -> list[Floats]:
    start = offsets(np.bincount(readings.owner, minlength=len(readings.names)))
    return np.split(_grouped(readings.values, readings.owner, start), start[1:-1])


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
