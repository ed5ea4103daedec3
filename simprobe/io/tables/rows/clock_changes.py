"""Times that go back: after midnight in a log with no dates, and in autumn's repeated hour."""

from datetime import UTC, datetime, timedelta

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.io.tables.cells.dates import DAY
from simprobe.io.tables.cells.zones import ahead_of_utc
from simprobe.io.tables.rows.times import Times
from simprobe.notes import Note, info

_HOUR = 3600.0
_AUTUMN = (3, 4, 9, 10, 11)  # South of the equator too.
_NIGHT = (23, 0, 1, 2, 3)
_WEEKEND = (3, 4, 5, 6)  # Some countries change their clocks from Thursday night.
_MOST_AGAINST = 0.1  # A log in order has no more steps than this share against its direction.


def unwrapped(stamps: Floats, owner: Ints, period: float, notes: list[Note]) -> Floats:
    """A log in order whose time falls back has reached the next day, or the next year."""
    # Where each item's rows stand together, each begins anew.
    in_blocks = np.count_nonzero(np.diff(owner)) < len(np.unique(owner))
    same = np.diff(owner) == 0 if in_blocks else np.ones(len(stamps) - 1, bool)
    steps = np.diff(stamps) * same
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    direction = 1 if rises >= falls else -1
    if min(rises, falls) > max(_MOST_AGAINST * (rises + falls), in_blocks * (~same).sum() + 1):
        return stamps
    turns, since, ahead = np.zeros(len(stamps)), 0, direction * stamps
    for row in (np.flatnonzero(direction * steps < -period / 24) + 1).tolist():
        # A log of working hours falls back less far, but to times that the item has had.
        had = ahead[since:row][owner[since:row] == owner[row]]
        if ahead[row - 1] - ahead[row] > period / 2 or _covers(had, ahead[row], period):
            turns[row], since = direction, row
    if not turns.any():
        return stamps
    turns = np.cumsum(turns)
    block_start = np.maximum.accumulate(np.where(np.append(False, same), 0, np.arange(len(stamps))))
    end = "midnight" if period == DAY else "the new year" if period > DAY else "the hour"
    notes.append(info("wrapped", f"The times come round again, so took them to run on past {end}."))
    return np.asarray(stamps + period * (turns - turns[block_start]))


def _covers(earlier: Floats, stamp: float, period: float) -> bool:
    return len(earlier) > 1 and bool(earlier.min() - period / 48 <= stamp < earlier.max())


def past_repeated_hours(times: Times, owner: Ints, notes: list[Note]) -> Times:
    """With each hour that came twice spread over two, and everything after it an hour later.

    A region such as Europe/Oslo leaves the hour in doubt, but has left room for its second pass.
    """
    stamps, zoned, rows = times.stamps, times.zoned, np.argsort(owner, kind="stable")
    same = np.diff(owner[rows]) == 0
    if np.count_nonzero(np.diff(stamps[rows])[same] < 0) > same.sum() / 2:  # Newest first.
        rows, same = rows[::-1], same[::-1]
    own = stamps[rows]
    steps = np.diff(own)
    if not (ahead := steps[same & (steps > 0)]).size:
        return times
    usual = float(np.median(ahead))
    # An hour more would make such a step about the usual one.
    early = same & (steps < usual - _HOUR / 2) & (steps > -_HOUR) & (usual < 1.2 * _HOUR)
    hours = np.floor(own / _HOUR)
    jumps = np.flatnonzero(early & (hours[1:] == hours[:-1])) + 1
    if early.sum() > max(_MOST_AGAINST * same.sum(), len(np.unique(owner))):
        return times
    shift, put_back = np.zeros(len(stamps)), list[float]()
    run = np.cumsum(np.append(True, ~same | (np.diff(hours) != 0)))
    for hour in np.unique(hours[jumps]).tolist():
        if not _may_repeat(hour, times) or (zoned and (hours == hour + 1).any()):
            continue
        second = np.zeros(len(own), bool)
        for jump in jumps[hours[jumps] == hour].tolist():
            second[jump : np.searchsorted(run, run[jump], "right")] = True
        shift[rows[second | ((hours > hour) & (not zoned))]] += _HOUR
        put_back += [(hour + 1 + len(put_back)) * _HOUR] * (not zoned)
        said = f"The hour from {_moment(hour):%Y-%m-%d %H:%M}{' UTC' * zoned} comes twice"
        notes.append(info("hour-twice", f"{said}, as when the clocks go back; kept both passes."))
    return times._replace(stamps=stamps + shift, put_back=tuple(put_back)) if shift.any() else times


def _moment(hour: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(hours=hour)


def _may_repeat(hour: float, times: Times) -> bool:
    if times.zoned:
        region = times.region or "UTC"
        return ahead_of_utc(region, hour * _HOUR) > ahead_of_utc(region, (hour + 1) * _HOUR)
    moment = _moment(hour)
    return moment.month in _AUTUMN and moment.weekday() in _WEEKEND and moment.hour in _NIGHT
