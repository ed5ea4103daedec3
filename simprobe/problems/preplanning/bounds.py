"""Bounds for purchases without probes: when they apply, and one that needs only a sample."""

from collections.abc import Callable

import numpy as np

from simprobe.compiled import Floats
from simprobe.model import Scenario
from simprobe.problems.bounds import Reference

# Even if all batches agree, the bound is lower than they are by about ln(1 / _RISK) / _BATCHES.
_BATCHES, _RISK = 64, 0.01
# Each batch's program has about this many variables, so that all take a second or so.
BATCH_VARIABLES = 1000
# With fewer worlds in a batch, the bound is hardly above the clairvoyant value.
_FEWEST_WORLDS = 3
# All but a tenth is staked on each batch, so that one that costs nothing does not end the bet.
_STAKE = 0.9
# A batch counts as at most this many times the bound, so that a lucky one cannot carry it.
_MOST_RATIO = 2.0


def may_probe(scenario: Scenario) -> bool:
    """Whether some policy could learn anything. A soft budget pays for any probe now and then."""
    if scenario.soft and scenario.budget > 0:
        scenario = scenario.repriced(0.0)
    return len(scenario.candidates) > 0


def sampled_bound(batch_bound: Callable[[int, int], float], worlds: int) -> list[Reference]:
    """On average, the best value on a random batch of worlds is no higher than the true best.

    `batch_bound(first, count)` is what no purchase beats on those planning worlds.
    """
    if worlds < _FEWEST_WORLDS:
        return []
    bounds = np.array([batch_bound(batch * worlds, worlds) for batch in range(_BATCHES)])
    confidence = f"with {1 - _RISK:.0%} confidence"
    method = f"{_BATCHES} relaxed programs on {worlds:,} sampled worlds, {confidence}"
    return [Reference("bound", least_mean(bounds), method)]


def least_mean(draws: Floats) -> float:
    """A lower confidence limit for the mean of any law that is never negative, however skewed.

    Bet on each draw being above m. If the mean is at most m the bet is at best fair, so by
    Markov's inequality it multiplies the purse by 1 / _RISK with a chance of at most _RISK.
    """

    def refuted(mean: float) -> bool:
        ratios = np.minimum(draws, _MOST_RATIO * mean) / mean
        return bool(np.log1p(_STAKE * (ratios - 1)).sum() >= -np.log(_RISK))

    # Any limit on the search is safe, and this one keeps a huge draw from coarsening it.
    low, high = 0.0, _MOST_RATIO * float(np.median(draws))
    for _ in range(40 if high > 0 else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if refuted(middle) else (low, middle)
    return low
