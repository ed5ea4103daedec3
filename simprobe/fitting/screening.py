"""What to make of timeouts, and what to warn of in the measurements."""

import math
from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.failures import priced, pricing_note
from simprobe.io.tables.options import TableKeys
from simprobe.wording import counted, figure, listing

_CODES = {0, -1, -9, -99, -999, -9999, -99999, 99, 999, 9999, 99999, 999999, 32767, 65535, -32768}
_FEW_SAMPLES = 20
LONGEST_FILLED = 3
"""Rows. One value that stood for many would settle their mean by itself."""


def without_timeouts(
    series: Sequence[Floats] | Floats, timeouts: str | float | None, notes: list[str]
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


def warnings_for(names: Sequence[str], ascending: Sequence[Floats], keys: TableKeys) -> list[str]:
    """From each item's sorted samples. In a log written on change, 0 is what is switched off."""
    codes = set() if keys.has_no_placeholders else _CODES - {0} if keys.hold else _CODES
    suspects: dict[float, list[tuple[str, int]]] = {}
    for name, samples in zip(names, ascending, strict=True):
        for values in (samples, samples[::-1]):
            if len(values) and values[0] in codes and (count := _placeholders(values)):
                suspects.setdefault(float(values[0]), []).append((name, count))
    notes = []
    for code, found in suspects.items():
        cells, shown = counted(sum(count for _, count in found), "cell"), figure(code, 8)
        items = listing((repr(name) for name, _ in found), 4)
        notes.append(
            f"Warning: {shown} looks like a placeholder for a missing value, in {cells} of"
            f" {items}; if it is one, add --missing {shown}, and if not, --missing none."
        )
    sizes = sorted(zip(map(len, ascending), names, strict=True))
    if scarce := [repr(name) for size, name in sizes if size < _FEW_SAMPLES]:
        which = f"{listing(scarce, 4)} (as few as {sizes[0][0]})"
        notes.append(f"Warning: too few samples to trust for {which}; rare values will be missing.")
    return notes


def _placeholders(values: Floats) -> int:
    """How often the first value occurs, if it piles up or stands far from the others."""
    count = int(np.count_nonzero(values == values[0]))
    rest = values[count:]
    if np.count_nonzero(np.diff(rest)) < 3:
        return 0
    piles_up = count >= max(3, 0.02 * len(values), 3 * int(np.count_nonzero(rest == rest[0])))
    spread = abs(rest[len(rest) * 3 // 4] - rest[0])
    far = abs(rest[0] - values[0]) > 5 * spread > 0 or values[0] < 0 <= rest[0] < rest[-1] > 20
    return count if piles_up or far else 0
