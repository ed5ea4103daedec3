"""Lining up readings that were taken at nearly the same times. None is dropped or changed."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel

_SAMPLE = 200_000
_NEAR = 0.3  # A gap this close to the cycle, as a share of it, is one cycle.
_MOST_REPEATS = 0.1  # The share of readings that may be an item's second in one cycle.
_KEPT_TO = 0.9
_FEWEST_GAPS = 3


class Lining(NamedTuple):
    row: Ints
    """Of each reading."""
    cycle: float | None
    """None where the readings come in bursts at uneven times."""
    spread: float
    """The usual time from a row's first reading to its last."""
    repeats: int
    """How many readings were an item's second in a cycle, and got a row of their own."""

    @property
    def rows(self) -> int:
        return int(self.row.max()) + 1


def gaps_of(stamps: Floats, owner: Ints) -> Floats:
    """The times from each reading to its item's next."""
    order = np.lexsort((stamps, owner))
    gaps = np.diff(stamps[order])[np.diff(owner[order]) == 0]
    return np.asarray(gaps[gaps > 0])


def lined_up(
    stamps: Floats, owner: Ints, items: int, distinct: Floats, clash: bool
) -> Lining | None:
    """`distinct` are the stamps without repeats, in order. `clash` says that an item has two
    readings at one of them. None if there is no cycle, or if it would join no times.
    """
    gaps = gaps_of(stamps[:_SAMPLE], owner[:_SAMPLE])
    if len(gaps) < min(_FEWEST_GAPS, items):
        return None
    cycle = _cycle(gaps)
    if cycle and not clash and not _joins_safely(gaps, cycle, distinct):
        return None
    # With no cycle, only bursts that are far shorter than any pause between them line up.
    reach = cycle / 2 if cycle else float(np.quantile(gaps, 0.05)) / 4
    if not clash and np.diff(distinct).min(initial=np.inf) >= (1.5 if cycle else 1) * reach:
        return None
    adjusted = stamps - _offsets(stamps, owner, items, cycle)[owner] if cycle else stamps
    order = np.argsort(adjusted, kind="stable")
    sweep, repeat = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    _number_sweeps(adjusted, owner.astype(np.int64), order, items, reach, sweep, repeat)
    repeats = int(np.count_nonzero(repeat))
    if repeats > max(_MOST_REPEATS * len(stamps), 1):
        return None
    row = sweep
    if repeats:
        row = np.unique(sweep * (repeat.max() + 1) + repeat, return_inverse=True)[1]
    starts = np.flatnonzero(np.diff(sweep[order], prepend=-1))
    ends = (extreme.reduceat(stamps[order], starts) for extreme in (np.maximum, np.minimum))
    found = Lining(row, cycle, float(np.median(np.subtract(*ends))), repeats)
    needed = min(1.5, items) if cycle else 0.7 * items
    return found if len(stamps) >= needed * found.rows else None


def _cycle(gaps: Floats) -> float | None:
    """The gap that at least half of them are near. Lost readings make some gaps longer."""
    guess = float(np.quantile(gaps, 0.4, method="lower"))
    for _ in range(2):
        near = gaps[np.abs(gaps / guess - 1) <= _NEAR]
        guess = float(near.mean())
    return guess if 2 * len(near) >= len(gaps) else None


def _joins_safely(gaps: Floats, cycle: float, distinct: Floats) -> bool:
    """An even grid with many gaps can look like a longer cycle, but keeps to it poorly."""
    if np.diff(distinct).min(initial=np.inf) < _NEAR * cycle / 2:
        return True
    cycles = gaps / cycle
    return bool(np.mean(np.abs(cycles - np.round(cycles)) <= _NEAR) >= _KEPT_TO)


def _offsets(stamps: Floats, owner: Ints, items: int, cycle: float) -> Floats:
    """How long after the start of a cycle each item is read.

    They are measured from the best-covered item's nearest reading, so the cycle may wander.
    """
    marks = np.sort(stamps[owner == np.bincount(owner).argmax()])
    after = np.searchsorted(marks, stamps).clip(max=len(marks) - 1)
    ahead, behind = stamps - marks[after], stamps - marks[(after - 1).clip(min=0)]
    lag = np.where(np.abs(ahead) < np.abs(behind), ahead, behind) / cycle
    weight, angle = np.where(np.abs(lag) < 2, 1, 1e-3), 2 * np.pi * lag
    across, along = (np.bincount(owner, weight * part(angle), items) for part in (np.sin, np.cos))
    phase = np.round(np.arctan2(across, along) / (2 * np.pi), 9) % 1
    # A cycle begins after the longest pause, or with the log's first reading if that is near.
    present = np.unique(phase[np.bincount(owner, minlength=items) > 0])
    pauses = np.diff(present, prepend=present[-1] - 1)
    first = np.searchsorted(present, phase[owner[stamps.argmin()]])
    start = present[first if pauses[first] >= 0.6 * pauses.max() else pauses.argmax()]
    return np.asarray((phase - start) % 1 * cycle)


@kernel
def _number_sweeps(
    times: Floats, owner: Ints, order: Ints, items: int, reach: float, sweep: Ints, repeat: Ints
) -> None:
    """A sweep takes readings until one is beyond `reach` of their mean time."""
    last_sweep, count = np.full(items, -1), np.zeros(items, np.int64)
    number, size, middle = -1, 0, -np.inf
    for reading in order:
        if times[reading] - middle > reach:
            number, size, middle = number + 1, 0, times[reading]
        size += 1
        middle += (times[reading] - middle) / size
        item = owner[reading]
        count[item] = count[item] + 1 if last_sweep[item] == number else 0
        last_sweep[item], sweep[reading], repeat[reading] = number, number, count[item]
