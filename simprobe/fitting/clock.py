"""When each of a table's rows was recorded, in whole steps of the log's own clock."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.fitting.screening import without_timeouts
from simprobe.io.tables.cells.zones import unix_unit
from simprobe.io.tables.measurements import without_repeats
from simprobe.io.tables.rows.readings import firsts
from simprobe.io.tables.rows.steps import check_clock, span_text, step_means
from simprobe.io.tables.rows.times import Beat, Times
from simprobe.io.tables.table import Document, Table
from simprobe.laws.stepped import nearest_steps
from simprobe.notes import info
from simprobe.wording import counted

_NEAR = 0.3  # A gap this close to a whole number of steps is that many.
_DATED = 1e8, 1e11  # Seconds since 1970. Outside these, they count from something else.
_MOST_STEPS = 1e12


class RowClock(NamedTuple):
    """Step 0 follows the last row of the first fit.

    Attributes:
        steps: Of every row, strictly rising.
        seconds: In a step; 0 if that is unknown.
        keys: Those of `[history]` that place step 0 in the log's own time, if that is known.
    """

    steps: Ints
    seconds: float = 0.0
    keys: Document | None = None

    @classmethod
    def of(cls, times: Times | None, rows: int, fitted: int) -> Self:
        """`times` are those of a table that has been `merged`."""
        if times is None or (beat := times.beat) is None or not beat.length:
            return cls(np.arange(rows) - fitted)
        steps = _steps(times, beat)
        first = int(steps[fitted - 1]) + 1
        keys = _placing(times, beat, beat.anchor + first * beat.length)
        return cls(steps - first, 0.0 if times.kind == "number" else beat.length, keys)


def _placing(times: Times, beat: Beat, origin: float) -> Document:
    keys = Document()
    if times.kind != "number" and not times.period and _DATED[0] < origin < _DATED[1]:
        is_utc = not times.region and (times.zoned or times.kind == "seconds")
        start = datetime(1970, 1, 1, tzinfo=UTC if is_utc else None) + timedelta(seconds=origin)
        keys["start"] = start.isoformat()
        keys |= {"zone": times.region} if times.region else {}
    # A Unix time shows its unit by its size, so the start places it.
    if times.kind != "date" and not (keys and times.unit == 1 and unix_unit(origin, origin)):
        keys |= {"origin": origin / times.unit, "spacing": beat.length / times.unit}
    return keys if beat.is_even else keys | {"uneven": True}


class Merged(NamedTuple):
    table: Table
    fitted: int
    """How many of its rows the first fit takes; 0 if they do not line up."""


def merged(table: Table, share: float = 1.0) -> Merged:
    """With one row for each step of the log's clock that has any. Doing it again changes nothing.

    The first fit takes that `share` of the times, and later rows have no say in the steps.
    """
    table = replace(table, read=(read := without_repeats(table.read, table.keys)))
    if read.obstacle or table.positions is not None:
        return Merged(table, 0)
    series, times = np.asarray(read.series), read.times
    as_it_is = Merged(table, round(share * series.shape[1]))
    if times is None or times.kind == "label" or times.beat or _is_coarse(times.stamps, series):
        return as_it_is
    distinct, first, steps = np.unique(times.on_the_wall(), return_index=True, return_inverse=True)
    if (count := round(share * len(distinct))) < 2:
        return as_it_is
    is_fitted = steps < count
    beat = _beat(distinct[:count], times.stamps[first[:count]], times.kind)
    notes = list(read.notes)
    if beat.length:
        check_clock(times)
        steps = _steps(times, beat)
        notes += [info("zone", f"The steps follow the clock of {times.region}.")] * bool(
            times.region
        )
    used, first, row = np.unique(steps, return_index=True, return_inverse=True)
    if len(used) < len(row):
        step = f"step of {span_text(beat.length, times.kind != 'number')}"
        said = (
            f"Merged {len(row):,} rows into {counted(len(used), 'row')}, one for each"
            f" {step if beat.length else 'time'}: each item's mean. An exact repeat counts once."
        )
        notes.append(info("merged", said))
    series = _means(series, times.stamps, row, first, table.timeouts)
    times = times._replace(stamps=times.stamps[first], beat=beat)
    read = replace(read, series=series, times=times, notes=notes)
    return Merged(replace(table, read=read), int(row[is_fitted].max()) + 1)


def _is_coarse(stamps: Floats, series: Floats) -> bool:
    """Whether most rows differ from the one before at the same time, as under a date alone."""
    same = np.flatnonzero(np.diff(stamps) == 0)
    before, after = series[:, same], series[:, same + 1]
    return bool(2 * ((before < after) | (before > after)).any(axis=0).sum() > len(stamps))


def _beat(wall: Floats, stamps: Floats, kind: str) -> Beat:
    """The usual gap between these distinct times on the `wall`. Uneven dates have none."""
    if not len(gaps := np.diff(wall)):
        return Beat()
    usual = float(np.median(gaps))
    single = np.abs(gaps / usual - 1) <= _NEAR
    if 2 * single.sum() < len(gaps):
        return Beat() if kind == "date" else Beat(float(wall[-1]), float(f"{usual:.9g}"), False)
    # A gap beside an odd one may end at a row that is off the beat.
    inner = single & np.append(True, single[:-1]) & np.append(single[1:], True)
    inner &= np.round(gaps - np.diff(stamps)) == 0  # The clocks did not change in it.
    single = inner if inner.any() else single
    # With jitter, only the mean adds up to the right time over many rows.
    return Beat(float(wall[1:][single][-1]), float(f"{gaps[single].mean():.9g}"))


def _steps(times: Times, beat: Beat) -> Ints:
    nearest = nearest_steps(times.on_the_wall() - beat.anchor, beat.length)
    return nearest.clip(-_MOST_STEPS, _MOST_STEPS).astype(np.int64)


def _means(
    series: Floats, stamps: Floats, row: Ints, first: Ints, timeouts: str | float | None
) -> Floats:
    """Of the columns that share a `row`. A timeout with no stated cost stays one."""
    result = series[:, first]
    shared = np.flatnonzero(np.bincount(row)[row] > 1)
    if not len(shared):
        return result
    owner, column = np.indices((len(series), len(shared))).reshape(2, -1)
    column = shared[column]
    kept = firsts(stamps[column], owner, series[owner, column])
    owner, column = owner[kept], column[kept]

    def means(values: Floats) -> Floats:
        return step_means(row[column].astype(float), owner, values, len(series), 1.0)[0]

    found = means(values := series[owner, column])
    if timeouts is not None:
        priced = means(np.asarray(without_timeouts(values[None], timeouts, []))[0])
        answered = ~np.isnan(means(np.where(np.isinf(values), np.nan, values)))
        found = np.where(answered, priced, found)
    result[:, np.unique(row[shared])] = found
    return result
