"""Readings on a grid of even steps, for `--every`, `--hold` and a drift."""

import math
from datetime import timedelta
from numbers import Real
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError
from simprobe.io.tables.cells.dates import unknown_zone
from simprobe.io.tables.cells.numerals import read_numeral
from simprobe.io.tables.cells.units import in_seconds
from simprobe.io.tables.rows.lining_up import gaps_of
from simprobe.io.tables.rows.times import Times
from simprobe.wording import brief, figure

MOST_CELLS = 2e8
_MOST_CHOSEN_CELLS, _CELLS_A_READING = 1e6, 4
# Holding can make a vast table of a small log, and a fit needs some hundred bytes for each cell.
_MOST_HELD_ROWS, _MOST_HELD_CELLS = 1e7, 5e7
_ROUND_STEPS = (1e-3, 0.01, 0.1, 1, 5, 10, 30, 60, 300, 600, 1800, 3600, 21600, 86400)
_SPANS = {"d": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3}
_STRETCH = 3  # Fewer times than these, with a pause on either side, are no stretch of a log.
_PAUSE = 100  # In usual gaps.
_FAR = 3  # Times the length of the rest of the log.


class Step(NamedTuple):
    size: float
    in_seconds: bool
    """Otherwise it was given as a bare number."""


def read_step(given: object) -> Step:
    size, unit = math.nan, ""
    if isinstance(given, timedelta):
        size, unit = given.total_seconds(), "s"
    elif isinstance(given, Real | str) and not isinstance(given, bool):
        size, unit, _ = read_numeral(str(given).strip())
    factor = 604800 if unit.lower() == "w" else in_seconds(unit) if unit else 1
    if unit == "M" or factor is None or not 1e-9 <= size * factor < 1e12:
        raise InputError(f"every is a step such as 30s, 5min, 1h or 1d, not {brief(given)}")
    return Step(size * factor, bool(unit))


def span_text(size: float, in_seconds: bool) -> str:
    if not in_seconds:
        return figure(size, 3)
    unit = next((unit for unit, seconds in _SPANS.items() if size >= 0.995 * seconds), "ms")
    return f"{figure(size / _SPANS[unit], 3)} {unit}"


def check_clock(times: Times) -> None:
    """For all that goes by it. A lone time far outside the log would stretch that."""
    if times.unknown_zone:
        raise unknown_zone(times.unknown_zone)
    distinct = np.unique(times.stamps)
    if times.period or len(distinct) <= _STRETCH:
        return
    gaps = np.diff(distinct)
    stretch = np.cumsum(np.append(0, gaps > _PAUSE * np.median(gaps)))
    body = distinct[np.bincount(stretch)[stretch] >= _STRETCH]
    for end, side in ((0, "before"), (-1, "after")) if len(body) else ():
        if (away := abs(distinct[end] - body[end])) > _FAR * (body[-1] - body[0]):
            stamp, timed = distinct[end], times.kind != "number"
            shown = np.datetime64(int(stamp), "s") if times.kind == "date" else "this time"
            raise InputError(
                f"{times.ends[end]}: {shown}{' UTC' * times.zoned} is {span_text(away, timed)}"
                f" {side} the rest of the log, which spans {span_text(body[-1] - body[0], timed)};"
                " correct it, or leave out the row"
            )


def step_for_holding(stamps: Floats, owner: Ints, items: int) -> float:
    """The log's own, if it keeps to a grid, or else a round one near its shorter gaps."""
    distinct = np.unique(stamps)
    if len(distinct) < 2:
        return 1.0
    cells = max(_MOST_CHOSEN_CELLS, _CELLS_A_READING * len(stamps))
    shortest = float(distinct[-1] - distinct[0]) * items / cells
    grid = float(np.diff(distinct).min())
    if grid >= shortest and np.allclose(np.round(distinct / grid), distinct / grid, 0, 1e-6):
        return grid
    gaps = gaps_of(stamps, owner)
    usual = float(np.quantile(gaps, 0.1)) if len(gaps) else grid
    short_enough = max((step for step in _ROUND_STEPS if step <= usual), default=usual)
    return next(step for step in (*_ROUND_STEPS, shortest) if step >= max(short_enough, shortest))


def _slack(stamps: Floats, step: float) -> float:
    return float(4 * np.spacing(max(np.abs(stamps).max(), step)))


def first_step(stamps: Floats, step: float) -> float:
    """When it starts."""
    return float(np.floor((stamps.min() + _slack(stamps, step)) / step) * step)


def _in_steps(stamps: Floats, step: float) -> Floats:
    """From the start of the first step. Rounding keeps a reading at a step's start inside it."""
    slack, times = _slack(stamps, step), (stamps - first_step(stamps, step)) / step
    nearest = np.round(times)
    return np.asarray(np.where(np.abs(times - nearest) * step < slack, nearest, times).clip(min=0))


def _check_size(steps: float, most: float) -> None:
    if steps > most:
        raise InputError(
            f"that would make {steps:,.0f} rows, which is too many: with these items the limit is"
            f" {math.floor(most):,}; give --every a longer step"
        )


def step_means(
    stamps: Floats, owner: Ints, values: Floats, items: int, step: float
) -> tuple[Floats, Floats]:
    """A matrix of the steps that have a reading, and their numbers, counted from the first."""
    used, row = np.unique(np.floor(_in_steps(stamps, step)), return_inverse=True)
    _check_size(len(used), MOST_CELLS / items)
    read = ~np.isnan(values)
    cell, size = (owner.astype(np.int64) * len(used) + row)[read], items * len(used)
    with np.errstate(invalid="ignore"):
        means = np.bincount(cell, values[read], size) / np.bincount(cell, minlength=size)
    return means.reshape(items, -1), used


def held_means(stamps: Floats, owner: Ints, values: Floats, items: int, step: float) -> Floats:
    """Each step's mean over time, where a reading lasts until its item's next. NaN is a gap."""
    times = _in_steps(stamps, step)
    as_logged = _CELLS_A_READING * len(stamps) / items + 2  # No chosen step makes more.
    most = max(min(_MOST_HELD_ROWS, _MOST_HELD_CELLS / items), as_logged)
    _check_size(np.floor(times.max()) + 1, min(most, MOST_CELLS / items))
    edges = np.arange(int(times.max()) + 2, dtype=float)
    series = np.full((items, len(edges) - 1), np.nan)
    order = np.lexsort((times, owner))
    for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        cuts = np.union1d(times[rows], edges[edges > times[rows[0]]])
        held = values[rows][np.searchsorted(times[rows], cuts[:-1], "right") - 1]
        known = ~np.isnan(held)
        row, length = cuts[:-1][known].astype(np.int64), np.diff(cuts)[known]
        covered = np.bincount(row, length, len(edges) - 1)
        means = np.bincount(row, held[known] * (length / covered[row]), len(edges) - 1)
        series[owner[rows[0]]] = np.where(covered > 0, means, np.nan)
    return series
