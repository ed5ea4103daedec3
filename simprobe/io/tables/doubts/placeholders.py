"""Numbers that stand for a missing value. They recur exactly, apart from all the readings."""

from collections.abc import Iterator, Sequence

import numpy as np

from simprobe.compiled import Floats, Ints

_MOST_CODES, _NEAREST = 3, 5  # Distinct values.
_FAR, _VERY_FAR = 3, 30  # Times the spread of the readings.
Tally = tuple[Floats, Ints]
"""An item's distinct values in order, and how often each comes."""


def find_placeholder(series: Sequence[Floats], is_held: bool) -> float | None:
    """From each item's readings, in the order of the table."""
    tallies = [_tally(own[np.isfinite(own)]) for own in series]
    if not (suspects := [*_apart_from_their_items(tallies), *_apart_from_the_others(tallies)]):
        return None
    # A value among the readings of another item is a reading, as 0 is among small counts.
    others = np.setdiff1d(np.concatenate([distinct for distinct, _ in tallies]), suspects)
    # In a log written on change, what is switched off reads about 0.
    for code in (one for one in suspects if not (is_held and 0 <= one < 1)):
        nearest = others[np.argsort(np.abs(others - code))[:_NEAREST]]
        if not len(nearest) or abs(nearest[0] - code) > np.ptp(nearest):
            return code
    return None


def _tally(readings: Floats) -> Tally:
    """In a log that often repeats its last reading, spikes too, a run counts once."""
    starts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    is_sticky = 3 * np.count_nonzero(np.diff(starts) > 1) > len(starts)
    return np.unique(readings[starts] if is_sticky else readings, return_counts=True)


def _apart_from_their_items(tallies: list[Tally]) -> Iterator[float]:
    """At either end. A second or a third may follow the first."""
    for distinct, counts in (
        (own[::way], times[::way]) for own, times in tallies for way in (1, -1)
    ):
        for codes in range(1, min(_MOST_CODES, len(distinct) - _NEAREST) + 1):
            if _are_apart(distinct, counts, codes):
                yield from distinct[:codes].tolist()


def _are_apart(distinct: Floats, counts: Ints, codes: int) -> bool:
    """Whether the first so many are."""
    recur, are_whole = counts[:codes].min() > 1, not (distinct[:codes] % 1).any()
    if not ((recur or are_whole) if codes == 1 else (recur and are_whole)):
        return False
    rest, times = distinct[codes:], counts[codes:]
    most = max(int(np.searchsorted(times.cumsum(), 0.75 * times.sum())), 1)
    gap, spread = abs(rest[0] - distinct[codes - 1]), abs(rest[most] - rest[0])
    if codes > 1:  # If they are most of the readings they are a level, as of a machine at rest.
        return bool(counts[:codes].sum() < times.sum() and gap > _FAR * spread)
    if not recur:  # Once is enough for a whole number among decimals.
        enough = _FAR if distinct[0] <= 0 < rest[0] else _VERY_FAR
        return bool(np.mean(rest % 1 != 0) > 0.5 and gap > enough * spread)
    piles_up = counts[0] >= max(3, times[:_NEAREST].mean())
    return bool(gap > _FAR * spread or (piles_up and gap > abs(rest[_NEAREST - 1] - rest[0])))


def _apart_from_the_others(tallies: list[Tally]) -> Iterator[float]:
    """Of an item with too few values to be judged by its own, such as a dead sensor."""
    if not (varied := [distinct for distinct, _ in tallies if len(distinct) > _NEAREST]):
        return
    low, high = min(own[0] for own in varied), max(own[-1] for own in varied)
    spread = min(own[_NEAREST] - own[0] for own in varied)
    for distinct in (own for own, _ in tallies if len(own) <= _NEAREST):
        enough = np.where((distinct <= 0) & (low > 0), spread, _VERY_FAR * (high - low))
        yield from distinct[np.maximum(low - distinct, distinct - high) > enough].tolist()
