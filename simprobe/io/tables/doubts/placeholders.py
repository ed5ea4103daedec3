"""Numbers that stand for a missing value. They recur exactly, apart from all the readings."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints

_MOST_CODES, _NEAREST = 3, 5  # Distinct values.
_FAR, _VERY_FAR = 3, 30  # Times the spread of the readings.
Tally = tuple[Floats, Ints]
"""An item's distinct values in order, and how often each comes."""


class Suspect(NamedTuple):
    value: float
    is_clear: bool = True
    """Otherwise nothing tells it from a reading: it comes once, or other items read next to it."""


def find_placeholder(series: Sequence[Floats], is_held: bool) -> Suspect | None:
    """From each item's readings, in the order of the table."""
    tallies = [_tally(own[np.isfinite(own)]) for own in series]
    suspects = [*_apart_from_their_items(tallies), *map(Suspect, _apart_from_the_others(tallies))]
    suspects += _piled_up(tallies)
    # In a log written on change, what is switched off reads about 0.
    if not (suspects := [one for one in suspects if not (is_held and 0 <= one.value < 1)]):
        return None
    every = np.unique(np.concatenate([distinct for distinct, _ in tallies]))
    others = np.setdiff1d(every, [one.value for one in suspects])
    for code in dict.fromkeys(one.value for one in suspects if one.is_clear):
        place = np.searchsorted(others, code)
        around = others[max(place - _NEAREST, 0) : place + _NEAREST]
        nearest = around[np.argsort(np.abs(around - code))[:_NEAREST]]
        if not len(nearest) or abs(nearest[0] - code) > 2 * np.ptp(nearest):
            return Suspect(code)
    return next(
        (Suspect(one.value, False) for one in suspects if one.value in every[[0, -1]]), None
    )


def _tally(readings: Floats) -> Tally:
    """In a log that often repeats its last reading, spikes too, a run counts once."""
    starts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    is_sticky = 3 * np.count_nonzero(np.diff(starts) > 1) > len(starts)
    return np.unique(readings[starts] if is_sticky else readings, return_counts=True)


def _apart_from_their_items(tallies: list[Tally]) -> Iterator[Suspect]:
    """At either end. A second or a third may follow the first."""
    ends = ((distinct[::way], counts[::way]) for distinct, counts in tallies for way in (1, -1))
    for distinct, counts in ends:
        for codes in range(1, min(_MOST_CODES, len(distinct) - _NEAREST) + 1):
            if _are_apart(distinct, counts, codes):
                is_clear = bool(counts[0] > 1 or distinct[0] <= 0)
                yield from (Suspect(value, is_clear) for value in distinct[:codes].tolist())


def _are_apart(distinct: Floats, counts: Ints, codes: int) -> bool:
    """Whether the first so many are."""
    are_whole = not (distinct[:codes] % 1).any()
    recur = counts[:codes].min() > (1 if are_whole else 2)
    if not ((recur or are_whole) if codes == 1 else (recur and are_whole)):
        return False
    rest, times = distinct[codes:], counts[codes:]
    most = max(int(np.searchsorted(times.cumsum(), 0.75 * times.sum())), 1)
    gap, spread = abs(rest[0] - distinct[codes - 1]), abs(rest[most] - rest[0])
    if codes > 1:  # If they are most of the readings they are a level, as of a machine at rest.
        return bool(counts[:codes].sum() < times.sum() and gap > _FAR * spread)
    if not recur and distinct[0] <= 0 < rest[0]:
        return bool(gap > _FAR * spread)
    if not recur:  # Once is enough for a whole number among decimals.
        return bool(np.mean(rest % 1 != 0) > 0.5 and gap > _VERY_FAR * spread)
    piles_up = counts[0] >= max(3, times[:_NEAREST].mean())
    return bool(gap > _FAR * spread or (piles_up and gap > abs(rest[_NEAREST - 1] - rest[0])))


def _piled_up(tallies: list[Tally]) -> list[Suspect]:
    """A 0 that is by far the commonest reading of a few items, where the others never have it."""
    zeros = [
        counts for distinct, counts in tallies if len(distinct) > _NEAREST and distinct[0] == 0
    ]
    is_common = any(counts[0] > 2 * counts[1:].max() for counts in zeros)
    return [Suspect(0, False)] if is_common and 2 * len(zeros) < len(tallies) else []


def _apart_from_the_others(tallies: list[Tally]) -> Iterator[float]:
    """Of an item with too few values to be judged by its own, such as a dead sensor."""
    few = [distinct for distinct, _ in tallies if len(distinct) <= _NEAREST]
    varied = [distinct for distinct, _ in tallies if len(distinct) > _NEAREST]
    if not few:
        return
    own, others = np.concatenate(few), np.unique(np.concatenate(varied or few))
    positive = others if varied else others[others > 0]
    if len(positive) > 2 and positive[0] > 0:  # Nothing, or less, where all else is well above it.
        is_far = positive[0] - own > _FAR * np.ptp(positive[:_NEAREST])
        yield from own[(own <= 0) & is_far].tolist()
    if varied:
        away = np.maximum(others[0] - own, own - others[-1])
        yield from own[away > _VERY_FAR * np.ptp(others)].tolist()
