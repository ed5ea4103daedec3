"""Recorded rows in time: each step goes on to the row that came next, or jumps to another.

A jump favours the rows that were recorded at the same place in the cycle, if there is one.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.laws.copula.scores import last_below
from simprobe.laws.drift import DRIFT_COUNTER
from simprobe.laws.rows.weights import Recorded, weigh
from simprobe.laws.stepped import clock_after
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


@kernel
def _place(chain: Chain, step: float) -> int:
    share = step % chain.cycle / chain.cycle if chain.cycle else 0.0
    return int(share * len(chain.jumps) + 0.5) % len(chain.jumps)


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
                below, luck = chain.below[_place(chain, float(step))], uniform(key, 2 * step + 1)
                row = last_below(below, -1, len(below) - 1, luck) + 1
        rows[j] = row
    return rows


@kernel
def move(
    moments: Floats,
    items: Ints,
    values: Floats,
    silences: Floats,
    then: Floats,
    recorded: Recorded,
    chain: Chain,
) -> None:
    """As the filter's. A past's `moments` are one line: the rows' weights, and then the clock."""
    for episode in range(len(moments)):
        own = moments[episode, 0]
        for slot in range(len(items)):
            item = items[slot, episode]
            if item >= 0:
                _pass_time(own, silences[slot, episode], chain)
                weigh(own, item, values[recorded.steps.axis[item], slot, episode], recorded)
        _pass_time(own, then[episode], chain)


@kernel
def _pass_time(weights: Floats, time: float, chain: Chain) -> None:
    before, rows = np.floor(weights[-1]), len(chain.followed)
    weights[-1] = clock_after(weights[-1], time, chain.step)
    now = np.floor(weights[-1])
    for left in range(int(min(now - before, chain.reach)), 0, -1):
        moved = 0.0
        for row in range(rows - 1, 0, -1):
            weights[row] = chain.follow * chain.followed[row - 1] * weights[row - 1]
            moved += weights[row]
        weights[0], landing = 0.0, chain.jumps[_place(chain, now - left + 1)]
        for row in range(rows):
            weights[row] += (1 - moved) * landing[row]
