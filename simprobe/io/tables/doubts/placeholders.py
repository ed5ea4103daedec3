"""Numbers that stand for a missing value. They recur exactly, apart from all the readings."""

from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Floats, Ints

_MOST_CODES, _NEAREST = 3, 5  # Distinct values.
_FAR, _VERY_FAR = 3, 30  # Times the spread of the readings.


def find_placeholder(series: Sequence[Floats], zero_is_off: bool) -> float | None:
    """From each item's readings, in the order of the table."""
    tallies = [_tally(own[np.isfinite(own) & ((own != 0) | (not zero_is_off))]) for own in series]
    for distinct, counts in tallies:
        for way in (1, -1):
            if _begins_with_one(distinct[::way], counts[::way]):
                return float(distinct[::way][0])
    # An item with too few values of its own, such as a dead sensor, is held against the others.
    varied = [distinct for distinct, _ in tallies if len(distinct) > _NEAREST]
    few = [own for own in tallies if len(own[0]) <= _NEAREST]
    if varied and few:
        low, high = min(own[0] for own in varied), max(own[-1] for own in varied)
        spread = min(np.ptp(own) for own in varied)
        for code in np.concatenate([distinct for distinct, _ in few]).tolist():
            if max(low - code, code - high) > (
                spread if code <= 0 < low else _VERY_FAR * (high - low)
            ):
                return float(code)
    return None


def _tally(readings: Floats) -> tuple[Floats, Ints]:
    """A log that often repeats its last reading repeats its spikes too, so there a run counts once."""
    changes = readings[np.diff(readings, prepend=np.nan) != 0]
    return np.unique(
        changes if 1.5 * len(changes) < len(readings) else readings, return_counts=True
    )


def _begins_with_one(distinct: Floats, counts: Ints) -> bool:
    """`distinct` values run from one end. A second or a third placeholder may follow the first."""
    for codes in range(1, min(_MOST_CODES, len(distinct) - _NEAREST) + 1):
        rest, times = distinct[codes:], counts[codes:]
        gap = abs(rest[0] - distinct[codes - 1])
        spread = abs(rest[max(np.searchsorted(times.cumsum(), 0.75 * times.sum()), 1)] - rest[0])
        # Several that make up most of the readings are a second level, as of a machine at rest.
        are_few = codes == 1 or counts[:codes].sum() < times.sum()
        if are_few and counts[:codes].min() > 1 and gap > _FAR * spread:
            return True
        piles_up = counts[0] >= max(3, 2 * times[:_NEAREST].max())
        # Once is enough for a whole number among decimals.
        is_odd = distinct[0] % 1 == 0 and np.mean(rest % 1 != 0) > 0.5
        enough = _FAR if distinct[0] <= 0 < rest[0] else _VERY_FAR
        if codes == 1 and (
            (piles_up and gap > abs(rest[_NEAREST - 1] - rest[0]))
            or (is_odd and gap > enough * spread)
        ):
            return True
    return False
