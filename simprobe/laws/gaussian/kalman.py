"""The Kalman filter that tracks the hidden scores.

A past's `moments` are the state's covariance, with its means as one more row. The state begins with
the items' scores. A reading tells only the interval in which its item's score lies, and the belief
stays normal by matching the mean and the variance of that truncation.
"""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.laws.filtering import Filter
from simprobe.laws.gaussian.memory import Dynamics
from simprobe.laws.gaussian.scores import Scale
from simprobe.laws.stepped import advance_clocks
from simprobe.solvers.probability.normal import truncated_moments
from simprobe.solvers.products import add_product

TINY_VARIANCE = 1e-12


class Conditioned(NamedTuple):
    """The scores once some slots have been read, which spares each episode its own covariance.

    Attributes:
        centres, spreads: Shaped [episode, item].
        gains: Shaped [episode, slot, item]. The covariance has fallen by gainsᵀ gains.
        order: Shaped [episode, slot]: the item that gave each of the gains, or −1.
    """

    centres: Floats
    spreads: Floats
    gains: Floats
    order: Ints


class KalmanFilter(Filter):
    """Between readings, each score reverts at its item's rate, to the `usual` covariance."""

    wildest = math.inf
    """A reading moves the other scores no further than one so many deviations out would."""

    def __init__(
        self, scale: Scale, usual: Floats, rates: Floats, lead: float, step: float = 0.0
    ) -> None:
        super().__init__(scale.levels, rates, lead, step)
        self.scale, self.usual = scale, usual

    def observe(self, moments: Floats, items: Ints, outcomes: Ints) -> None:
        _observe(moments, items, outcomes, self.scale.lows, self.scale.highs, self.wildest)

    def advance(self, moments: Floats, times: Floats) -> None:
        _revert(moments, times, self.rates, self.usual)

    def conditioned(
        self, moments: Floats, origins: Ints, items: Ints, values: Floats, with_gains: bool = False
    ) -> Conditioned:
        """Episode e reads its slots in item order, starting from `moments[origins[e]]`.

        Unless it is asked `with_gains`, only the last episode's gains and order are kept.
        """
        outcomes = self.levels.nearest(items, values)
        read, ends = (np.ascontiguousarray(items), outcomes), (self.scale.lows, self.scale.highs)
        found = _conditioned(moments, origins, *read, *ends, len(self.rates), with_gains)
        return Conditioned(*found)


class MemoryFilter(KalmanFilter):
    """The state moves in steps, by its `Dynamics`. The scores' means have their cycles added."""

    wildest = 6.0

    def __init__(self, scale: Scale, dynamics: Dynamics, rates: Floats, lead: float) -> None:
        super().__init__(scale, dynamics.usual, rates, lead, dynamics.step)
        self._dynamics = dynamics

    def advance(self, moments: Floats, times: Floats) -> None:
        step, cycles, powers, noises, usual = self._dynamics
        steps = advance_clocks(moments, times, step)
        _predict(moments, steps, cycles.at(steps.ravel()), powers, noises, usual)


@kernel
def _observe(
    moments: Floats, items: Ints, outcomes: Ints, lows: Floats, highs: Floats, wildest: float
) -> None:
    size = moments.shape[1] - 1
    gains = np.empty(size)
    for past in range(len(moments)):
        item, outcome = items[past], outcomes[past]
        if item < 0 or moments[past, item, item] < TINY_VARIANCE:
            continue
        centre, spread = moments[past, size, item], math.sqrt(moments[past, item, item])
        low, high = (lows[outcome] - centre) / spread, (highs[outcome] - centre) / spread
        excess = 0.0
        if low > wildest:
            excess = low - wildest
        elif high < -wildest:
            excess = high + wildest
        shift, kept = truncated_moments(low - excess, high - excess)
        for row in range(size):
            gains[row] = moments[past, item, row] / spread
        for row in range(size):
            moments[past, size, row] += gains[row] * shift
            learnt = (1 - kept) * gains[row]
            for column in range(size):
                moments[past, row, column] -= learnt * gains[column]
        moments[past, size, item] += excess * spread


@kernel
def _conditioned(
    moments: Floats,
    origins: Ints,
    items: Ints,
    outcomes: Ints,
    lows: Floats,
    highs: Floats,
    count: int,
    with_gains: bool,
) -> tuple[Floats, Floats, Floats, Ints]:
    """The update of `_observe`, on the rows of the covariance that it needs and no others."""
    centres, spreads = np.empty((len(origins), count)), np.empty((len(origins), count))
    shape = len(origins) if with_gains else 1, len(items)
    gains, order = np.zeros((shape[0], shape[1], count)), np.empty(shape, np.int64)
    variances, slots = np.empty(count), np.empty(len(items), np.int64)
    for episode in range(len(origins)):
        own, past, used = episode if with_gains else 0, origins[episode], 0
        for item in range(count):
            centres[episode, item] = moments[past, -1, item]
            variances[item] = moments[past, item, item]
        for slot in range(len(items)):  # An insertion sort, by item.
            place = slot
            while place > 0 and items[slots[place - 1], episode] > items[slot, episode]:
                slots[place] = slots[place - 1]
                place -= 1
            slots[place], order[own, slot] = slot, -1
        for place in range(len(slots)):
            item, outcome = items[slots[place], episode], outcomes[slots[place], episode]
            if item < 0 or variances[item] < TINY_VARIANCE:
                continue
            centre, spread = centres[episode, item], math.sqrt(variances[item])
            low, high = (lows[outcome] - centre) / spread, (highs[outcome] - centre) / spread
            shift, kept = truncated_moments(low, high)
            for other in range(count):
                gains[own, used, other] = moments[past, item, other]
            for earlier in range(used):
                weight = gains[own, earlier, item]
                for other in range(count):
                    gains[own, used, other] -= weight * gains[own, earlier, other]
            move, learnt = shift / spread, math.sqrt(1.0 - kept) / spread
            for other in range(count):
                gain = gains[own, used, other]
                centres[episode, other] += gain * move
                gains[own, used, other] = gain = gain * learnt
                variances[other] -= gain * gain
            order[own, used] = item
            used += 1
        for item in range(count):
            spreads[episode, item] = math.sqrt(max(variances[item], TINY_VARIANCE))
    return centres, spreads, gains, order


@kernel
def _revert(moments: Floats, times: Floats, rates: Floats, usual: Floats) -> None:
    size = len(rates)
    kept = np.empty(size)
    for past in range(len(moments)):
        if times[past] <= 0:  # Only a prior is ever set back, and that stays as it is.
            continue
        for item in range(size):
            kept[item] = math.exp(-rates[item] * times[past])
        for row in range(size):
            moments[past, size, row] *= kept[row]
            for column in range(size):
                learnt = moments[past, row, column] - usual[row, column]
                moments[past, row, column] = usual[row, column] + kept[row] * kept[column] * learnt


@kernel
def _predict(
    moments: Floats, steps: Floats, cycles: Floats, powers: Floats, noises: Floats, usual: Floats
) -> None:
    """Each past goes between its two `steps` by powers of two. `cycles` has a row for each step."""
    size, count = len(usual), cycles.shape[1]
    for past in range(len(moments)):
        taken = steps[1, past] - steps[0, past]
        if taken == 0:
            continue
        own, knows_nothing = moments[past], True
        for row in range(size):
            knows_nothing &= own[row, row] == usual[row, row]
        if knows_nothing or taken >= 1 << len(powers):
            for row in range(size):
                own[size, row] = 0.0
                for column in range(size):
                    own[row, column] = usual[row, column]
        else:
            for item in range(count):
                own[size, item] -= cycles[past, item]
            for doubling in range(len(powers)):
                if int(taken) >> doubling & 1:
                    _transform(own, powers[doubling], noises[doubling])
        for item in range(count):
            own[size, item] += cycles[len(moments) + past, item]


@kernel
def _transform(moments: Floats, power: Floats, noise: Floats) -> None:
    """In place: the state is multiplied by `power`, and gains the covariance `noise`."""
    size = len(power)
    half, turned = np.zeros((size, size)), np.zeros((size, size + 1))
    for row in range(size):
        add_product(power[row], moments, half[row])
        for column in range(size):
            turned[column, row] = half[row, column]
        turned[row, size] = moments[size, row]
    whole = np.zeros((size, size + 1))
    for row in range(size):
        add_product(power[row], turned, whole[row])
        moments[size, row] = whole[row, size]
        for column in range(row + 1):
            moments[row, column] = moments[column, row] = whole[row, column] + noise[row, column]
