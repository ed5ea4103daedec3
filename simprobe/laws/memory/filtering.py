"""The kernels of the Kalman filter for the law with memory.

A past's `moments` are the state's covariance, with its means as one more row, which ends in the
clock. The departures' means are kept with their cycles added, so they are the scores' means.
"""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.laws.copula import kalman
from simprobe.laws.copula.scores import TINY_VARIANCE, Steps, nearest_outcome
from simprobe.laws.fading import Pasts
from simprobe.laws.memory.dynamics import Dynamics, add_cycles
from simprobe.laws.stepped import clock_after, read_in_step
from simprobe.solvers.probability.normal import truncated_moments
from simprobe.solvers.products import add_product

_WILDEST = 6.0  # Standard deviations.


class Filter(NamedTuple):
    """What the kernels need of the law. `usual` and `grid` are as `means_given` takes them."""

    steps: Steps
    dynamics: Dynamics
    usual: Floats
    grid: Floats


@kernel
def move(
    moments: Floats,
    items: Ints,
    values: Floats,
    silences: Floats,
    then: Floats,
    steps: Steps,
    dynamics: Dynamics,
) -> None:
    """In place: each slot is read after its silence, and `then` more time passes."""
    for episode in range(len(moments)):
        own = moments[episode]
        for slot in range(len(items)):
            item = items[slot, episode]
            if item >= 0:
                _pass_time(own, silences[slot, episode], dynamics)
                _read(own, item, values[steps.axis[item], slot, episode], steps)
        _pass_time(own, then[episode], dynamics)


@kernel
def _read(moments: Floats, item: int, value: float, steps: Steps) -> None:
    """As in the copula, the belief stays normal by matching the moments of a truncation."""
    size, (start, _, levels, cuts) = len(moments) - 1, steps
    if moments[item, item] < TINY_VARIANCE:
        return
    centre, spread, stop = moments[size, item], math.sqrt(moments[item, item]), start[item + 1]
    outcome = nearest_outcome(levels, start[item], stop, value)
    high = cuts[outcome + 1] if outcome + 1 < stop else np.inf
    low, high = (cuts[outcome] - centre) / spread, (high - centre) / spread
    # A wild reading moves the others no further than a very rare one would.
    excess = max(low - _WILDEST, 0.0) + min(high + _WILDEST, 0.0)
    shift, kept = truncated_moments(low - excess, high - excess)
    gains = moments[item, :size] / spread
    for row in range(size):
        moments[size, row] += gains[row] * shift
        line, learnt = moments[row], (1 - kept) * gains[row]
        for column in range(size):
            line[column] -= learnt * gains[column]
    moments[size, item] += excess * spread


@kernel
def _pass_time(moments: Floats, time: float, dynamics: Dynamics) -> None:
    size, (step, cycles, powers, noises, usual) = len(moments) - 1, dynamics
    before = np.floor(moments[size, size])
    moments[size, size] = clock_after(moments[size, size], time, step)
    now, means, is_usual = np.floor(moments[size, size]), moments[size], True
    if now == before:
        return
    for row in range(size):
        is_usual &= moments[row, row] == usual[row, row]
    if is_usual or now - before >= 2 ** len(powers):
        for row in range(size):
            means[row] = 0.0
            for column in range(size):
                moments[row, column] = usual[row, column]
    else:
        add_cycles(cycles, before, -1.0, means)
        for doubling in range(len(powers)):
            if int(now - before) >> doubling & 1:
                _predict(moments, powers[doubling], noises[doubling])
    add_cycles(cycles, now, 1.0, means)


@kernel
def _predict(moments: Floats, power: Floats, noise: Floats) -> None:
    size = len(power)
    half, whole = np.zeros((size, size)), np.zeros((size, size))
    for row in range(size):
        add_product(power[row], moments, half[row])
    turned, means = half.T.copy(), moments[size].copy()
    for row in range(size):
        add_product(power[row], turned, whole[row])
        mean = 0.0
        for column in range(size):
            mean += power[row, column] * means[column]
        moments[size, row] = mean
        for column in range(row + 1):
            moments[row, column] = moments[column, row] = whole[row, column] + noise[row, column]


@kernel
def of_scores(moments: Floats, count: int) -> Floats:
    """The moments of the scores alone, as the copula's kernels take them."""
    found = np.empty((len(moments), count + 1, count))
    for past in range(len(moments)):
        for row in range(count + 1):
            source = moments[past, row if row < count else -1]
            for column in range(count):
                found[past, row, column] = source[column]
    return found


@kernel
def outlook(
    pasts: Pasts, origins: Ints, rates: Floats, law: Filter
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of an `Outlook`."""
    count, moments = len(rates), of_scores(pasts.moments, len(rates))
    holding = read_in_step(pasts.ages, pasts.moments, law.dynamics.step)
    ages = np.empty(holding.shape)
    for past in origins:
        for item in range(count):
            ages[past, item] = 0.0 if holding[past, item] else np.inf  # Else only in the moments.
    known = ages, pasts.readings, moments, origins, rates, law.steps
    return kalman.outlook_of_pasts(law.usual, law.grid, *known)
