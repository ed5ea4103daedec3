"""When each of a table's rows was recorded, in whole steps."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.io.tables.rows.times import Times

_NEAR = 0.3  # A gap this close to a whole number of steps is that many.
_DATED = 1e8, 1e11  # Seconds since 1970. Outside these, they count from something else.
_MOST_STEPS = 1e12


class RowClock(NamedTuple):
    """Step 0 follows the last row of the first fit. Later rows have no say in a step's length.

    Attributes:
        steps: Of every row, rising.
        seconds: In a step; 0 if that is unknown.
        start: The date and time of step 0, if known.
    """

    steps: Ints
    seconds: float = 0.0
    start: str | None = None

    @classmethod
    def in_order(cls, rows: int, fitted: int) -> Self:
        """Each row is one step after the last."""
        return cls(np.arange(rows) - fitted)

    @classmethod
    def of(cls, times: Times | None, rows: int, fitted: int) -> Self:
        """By the times, where most of the first `fitted` rows keep to even steps."""
        if times is None or times.kind == "label" or not (step := _step(times.stamps[:fitted])):
            return cls.in_order(rows, fitted)
        last = float(times.stamps[fitted - 1])
        nearest = np.round((times.stamps - last) / step).clip(-_MOST_STEPS, _MOST_STEPS)
        # A row that falls in its forerunner's step takes the next one.
        steps = np.maximum.accumulate(nearest.astype(np.int64) - np.arange(rows)) + np.arange(rows)
        steps -= steps[fitted - 1] + 1
        if times.kind == "number":
            return cls(steps)
        if times.period or not _DATED[0] < last + step < _DATED[1]:
            return cls(steps, step)
        start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=last + step)
        is_utc = times.zoned or times.kind == "seconds"
        return cls(steps, step, (start if is_utc else start.replace(tzinfo=None)).isoformat())


def _step(stamps: Floats) -> float:
    """The usual gap, or 0 if there is none."""
    gaps = np.diff(stamps)
    if not len(gaps) or (usual := float(np.median(gaps))) <= 0:
        return 0.0
    single = gaps[np.abs(gaps / usual - 1) <= _NEAR]
    if 2 * len(single) < len(gaps):
        return 0.0
    # With jitter, only the mean adds up to the right time over many rows.
    return float(f"{single.mean():.9g}")
