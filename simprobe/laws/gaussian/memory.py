"""The law with memory: how its hidden scores move from one step to the next.

A score is its cycle plus a *departure*. The next departures are the `lags` times the present ones,
plus each item's `pull` times its own *level*, plus normal `shocks`. A level is a running mean of
the item's earlier departures. The *state* is the departures, and the levels if any pull counts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from simprobe.compiled import Floats, kernel
from simprobe.errors import InputError
from simprobe.solvers.quick_random import evenly_spread

LEVEL_KEPT = 0.85  # From one step to the next, so a level spans about seven.
_FORGOTTEN, _MOST_DOUBLINGS = 1e-6, 24
_PHASES, _GROUPS, _GRID = 2048, 64, 401


class Cycles(NamedTuple):
    """Waves with these `periods`, in steps. Their weights are shaped [wave, item]."""

    periods: Floats
    cosines: Floats
    sines: Floats

    @classmethod
    def none(cls, items: int) -> Self:
        return cls(np.empty(0), np.empty((0, items)), np.empty((0, items)))

    def at(self, steps: Floats) -> Floats:
        """Shaped [step, item]."""
        return _waves(*self, steps)


class Memory(NamedTuple):
    """All that a scenario file says of it. `step` is in the scenario's time."""

    step: float
    cycles: Cycles
    lags: Floats
    pull: Floats
    shocks: Floats

    def transition(self) -> Floats:
        """The matrix that takes a state to the next one's mean."""
        if not self.pull.any():
            return self.lags
        each = np.eye(len(self.pull))
        levels = [(1 - LEVEL_KEPT) * each, LEVEL_KEPT * each]
        return np.block([[self.lags, each * self.pull], levels])


class Dynamics(NamedTuple):
    """Over 2ʲ steps a state is multiplied by `powers[j]`, and gains the covariance `noises[j]`.

    After twice the last of those spans nothing is left of it, and its covariance is the `usual`.
    """

    step: float
    cycles: Cycles
    powers: Floats
    noises: Floats
    usual: Floats

    @classmethod
    def of(cls, memory: Memory) -> Self:
        power = memory.transition()
        noise = np.pad(memory.shocks, (0, len(power) - len(memory.shocks)))
        powers, noises = list[Floats](), list[Floats]()
        while not powers or np.abs(power).max() > _FORGOTTEN:
            if len(powers) == _MOST_DOUBLINGS or np.abs(power).max() > 1 / _FORGOTTEN:
                raise InputError(
                    "the values would never settle; lower the persistence, the lags or the pull"
                )
            powers.append(power)
            noises.append(noise)
            power, noise = power @ power, power @ noise @ power.T + noise
        return cls(memory.step, memory.cycles, np.array(powers), np.array(noises), noise)


@kernel
def _waves(periods: Floats, cosines: Floats, sines: Floats, steps: Floats) -> Floats:
    found = np.zeros((len(steps), cosines.shape[1]))
    for place in range(len(steps)):
        for wave in range(len(periods)):
            angle = 2 * math.pi * (steps[place] % periods[wave]) / periods[wave]
            along, across = math.cos(angle), math.sin(angle)
            for item in range(cosines.shape[1]):
                found[place, item] += along * cosines[wave, item] + across * sines[wave, item]
    return found


def rescored(standard: Sequence[Floats], cycles: Cycles, spreads: Floats) -> list[Floats]:
    """For each item's standard normal scores, the hidden ones with the same ranks.

    A cycle plus a normal departure is not normal, so without this an item would not keep its
    distribution over the whole cycle.
    """
    if not len(cycles.periods):
        return [own * spread for own, spread in zip(standard, spreads, strict=True)]
    longest = cycles.periods.max()
    span = round(longest * max(_PHASES // longest, 1))
    phases = evenly_spread(np.arange(_PHASES))
    waves = np.sort(cycles.at(np.floor(phases * span)), axis=0)
    found = []
    for own, wave, spread in zip(standard, waves.T, spreads, strict=True):
        centres = wave.reshape(_GROUPS, -1).mean(axis=1)
        grid = np.linspace(centres[0] - 6 * spread, centres[-1] + 6 * spread, _GRID)
        ranks = special.ndtri(special.ndtr((grid[:, None] - centres) / spread).mean(axis=1))
        found.append(np.where(np.isfinite(own), np.interp(own, ranks, grid), own))
    return found
