"""What to make of timeouts, and what to warn of in the measurements."""

import math
from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.failures import priced, pricing_note
from simprobe.notes import Note, warning
from simprobe.wording import listing

_FEW_SAMPLES = 20
LONGEST_FILLED = 3
"""Rows. One value that stood for many would settle their mean by itself."""


def without_timeouts(
    series: Sequence[Floats] | Floats, timeouts: str | float | None, notes: list[Note]
) -> Sequence[Floats] | Floats:
    """Infinite cells take the cost, or become gaps. The reader has seen to it that one is given."""
    count = sum(int(np.isinf(own).sum()) for own in series)
    if not count:
        return series
    notes.append(pricing_note(count, timeouts))
    mended = [priced(own, timeouts) for own in series]
    return np.array(mended) if isinstance(series, np.ndarray) else mended


def carried_forward(series: Floats, most: float = math.inf) -> Floats:
    """In each item's series, a gap takes the last value, unless that is over `most` rows old."""
    rows = np.arange(series.shape[1])
    latest = np.maximum.accumulate(np.where(np.isnan(series), 0, rows), axis=1)
    return np.where(rows - latest <= most, np.take_along_axis(series, latest, 1), np.nan)


def scarcity_warnings(names: Sequence[str], counts: Sequence[int]) -> list[Note]:
    """From the number of each item's samples."""
    sizes = sorted(zip(counts, names, strict=True))
    if not (scarce := [repr(name) for size, name in sizes if size < _FEW_SAMPLES]):
        return []
    which = f"{listing(scarce, 4)} (as few as {sizes[0][0]})"
    said = f"too few samples to trust for {which}; rare values will be missing."
    return [warning("few-samples", said)]
