"""Recorded rows in time: each step goes on to the row that came next, or jumps to another.

A jump favours the rows that were recorded at the same place in the cycle, if there is one.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.laws.levels import last_below
from simprobe.laws.stepped import advance_clocks
from simprobe.model.law import DRIFT_COUNTER
from simprobe.model.streams import random_bits, uniform

_PLACES, _WIDTH, _ANYWHERE = 48, 0.04, 1e-3  # The width is a share of the cycle.
_FORGOTTEN = 1e-4


class Succession(NamedTuple):
    """All that a scenario file says of it.

    Attributes:
        step: In the scenario's time.
        recorded_at: The step of each row, ascending. Those before the episode are negative.
        follow: The chance to go on to the next row.
        cycle: In steps, or 0.
    """

    step: float
    recorded_at: Ints
    follow: float
    cycle: float


class Chain(NamedTuple):
    """`jumps[place, row]` is the chance to land on a row, and `below` sums those along a place."""

    step: float
    follow: float
    cycle: float
    followed: Flags
    jumps: Floats
    below: Floats
    reach: int

    @classmethod
    def of(cls, succession: Succession, probs: Floats) -> Self:
        step, recorded_at, follow, cycle = succession
        jumps = probs[None].copy()
        if cycle:
            apart = (recorded_at / cycle - np.arange(_PLACES)[:, None] / _PLACES + 0.5) % 1 - 0.5
            jumps = probs * (np.exp(-0.5 * (apart / _WIDTH) ** 2) + _ANYWHERE)
            jumps /= jumps.sum(axis=1, keepdims=True)
        followed = np.append(np.diff(recorded_at) == 1, False)
        reach = math.ceil(math.log(_FORGOTTEN) / math.log(follow or _FORGOTTEN))
        return cls(step, follow, cycle, followed, jumps, np.cumsum(jumps, axis=1), reach)

    def advance(self, moments: Floats, times: Floats) -> None:
        """In place: this much time passes for the weights of each past."""
        steps = advance_clocks(moments, times, self.step)
        follows = np.where(self.followed, self.follow, 0.0)
        _pass_steps(moments, steps, follows, self.jumps, self.cycle, self.reach)


@kernel
def _place(step: float, cycle: float, places: int) -> int:
    share = step % cycle / cycle if cycle else 0.0
    return int(share * places + 0.5) % places


@kernel
def rows_at(keys: Bits, steps: Ints, chain: Chain) -> Ints:
    """It looks back to the last jump, and goes forward from there."""
    rows = np.empty(len(keys), np.int64)
    for j in range(len(keys)):
        key, first, row = random_bits(keys[j], DRIFT_COUNTER), steps[j], -1
        while first > 0 and uniform(key, 2 * first) < chain.follow:
            first -= 1
        for step in range(first, steps[j] + 1):
            if row >= 0 and chain.followed[row]:
                row += 1
            else:
                below = chain.below[_place(float(step), chain.cycle, len(chain.below))]
                luck = uniform(key, 2 * step + 1)
                row = last_below(below, -1, len(below) - 1, luck) + 1
        rows[j] = row
    return rows


@kernel
def _pass_steps(
    moments: Floats, steps: Floats, follows: Floats, jumps: Floats, cycle: float, reach: int
) -> None:
    """In place: each past's weights go on from the first of its two `steps` to the second."""
    rows = len(follows)
    for past in range(len(moments)):
        weights, now = moments[past, 0], steps[1, past]
        taken = int(now - steps[0, past]) if now - steps[0, past] < reach else reach
        for left in range(taken, 0, -1):
            moved = 0.0
            for row in range(rows - 1, 0, -1):
                weights[row] = follows[row - 1] * weights[row - 1]
                moved += weights[row]
            weights[0], place = 0.0, _place(now - left + 1, cycle, len(jumps))
            for row in range(rows):
                weights[row] += (1 - moved) * jumps[place, row]
