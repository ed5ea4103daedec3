"""The rows of a wide table, in the order of their times."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables.doubts.on_change import check_polled
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows.clock_changes import past_repeated_hours, unwrapped
from simprobe.io.tables.rows.lining_up import lined_up
from simprobe.io.tables.rows.readings import FEWER_ROWS, Readings, lining_note, times_of_rows
from simprobe.io.tables.rows.times import Times
from simprobe.notes import Note, info

_SPARSE = 0.75  # With a smaller share of its cells filled, a table's rows may be parts of one.
_JUDGED_ROWS, _JUDGED_ITEMS = 4000, 50


def melted(names: list[str], series: Floats, times: Times | None) -> tuple[Readings, np.ndarray]:
    """Its filled cells, row after row, and the row of each."""
    row, owner = np.nonzero(~np.isnan(series.T))
    own = times and times._replace(stamps=times.stamps[row])
    return Readings(names, owner, series[owner, row], own), row


def in_time_order(
    names: list[str], series: Floats, times: Times, keys: TableKeys, notes: list[Note]
) -> tuple[Floats, Times]:
    """With the time of each of its columns."""
    one_owner = np.zeros(len(times.stamps), np.int64)
    if times.period:
        times = times._replace(stamps=unwrapped(times.stamps, one_owner, times.period, notes))
    if times.kind == "date":
        times = past_repeated_hours(times, one_owner, notes)
    stamps = times.stamps
    if times.kind != "label":
        is_sparse = 0 < np.mean(~np.isnan(series)) < _SPARSE
        if is_sparse and (joined := _joined_rows(names, series, times, notes)) is not None:
            return joined
        first = times._replace(stamps=stamps[:_JUDGED_ROWS])
        judged, _ = melted(names, series[:_JUDGED_ITEMS, :_JUDGED_ROWS], first)
        assert judged.times is not None
        check_polled(names, judged.times.stamps, judged.owner, judged.values, keys)
    if (np.diff(stamps) < 0).any():
        notes.append(info("sorted", "Put the rows in the order of their times."))
        order = np.argsort(stamps, kind="stable")
        return series[:, order], times._replace(stamps=stamps[order])
    return series, times


def _joined_rows(
    names: list[str], series: Floats, times: Times, notes: list[Note]
) -> tuple[Floats, Times] | None:
    """Series that were read seconds apart and then joined by time have a row for each reading."""
    (_, owner, values, own), row = melted(names, series, times)
    assert own is not None
    distinct, used = np.unique(own.stamps), len(np.unique(row))
    lining = lined_up(own.stamps, owner, len(names), distinct, len(distinct) < used)
    if lining is None or lining.rows > FEWER_ROWS * used:
        return None
    joined = np.full((len(names), lining.rows), np.nan)
    joined[owner, lining.row] = values
    notes.append(lining_note(lining, times))
    return joined, times_of_rows(times, own.stamps, lining.row)
