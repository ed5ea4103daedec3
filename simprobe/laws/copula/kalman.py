"""The kernels of the Kalman filter, which tracks the copula's scores under a drift.

A past's `moments` are the scores' covariance, with their means as one more row.
"""

import math

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.laws.copula.scores import TINY_VARIANCE, Steps, condition, last_below, means_given
from simprobe.laws.fading import kept_share
from simprobe.solvers.probability.normal import mass_between, truncated_moments

# An item with more values than this is read at so many standard scores, evenly spaced.
_NODES = np.linspace(-3.3, 3.3, 12)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@kernel
def move(
    moments: Floats,
    items: Ints,
    values: Floats,
    silences: Floats,
    then: Floats,
    steps: Steps,
    prior: Floats,
    rates: Floats,
) -> None:
    """In place: each slot is read after its silence, and `then` more time passes."""
    n = len(rates)
    centre, gains, kept = np.empty(n), np.empty((1, n)), np.empty(n)
    filled = centre, np.empty(n), gains, np.empty(1, np.int64)
    item, value = np.empty((1, 1), np.int64), np.empty((len(values), 1, 1))
    for episode in range(len(moments)):
        own = moments[episode]
        for slot in range(len(items)):
            if items[slot, episode] < 0:
                continue
            _forget(own, silences[slot, episode], prior, rates, kept)
            item[0, 0], gains[:] = items[slot, episode], 0.0
            for quantity in range(len(values)):
                value[quantity, 0, 0] = values[quantity, slot, episode]
            condition(item, value, 0, filled, steps, own)
            for row in range(n):
                own[n, row] = centre[row]
                for column in range(n):
                    own[row, column] -= gains[0, row] * gains[0, column]
        _forget(own, then[episode], prior, rates, kept)


@kernel
def _forget(moments: Floats, time: float, prior: Floats, rates: Floats, kept: Floats) -> None:
    if time == 0:
        return
    n, is_prior = len(rates), True
    for item in range(n):
        is_prior &= moments[n, item] == 0 and moments[item, item] == prior[item, item]
    if is_prior:
        return
    for item in range(n):
        kept[item] = math.exp(-rates[item] * time)
    for row in range(n):
        moments[n, row] *= kept[row]
        for column in range(n):
            share = kept[row] * kept[column]
            moments[row, column] = share * moments[row, column] + (1 - share) * prior[row, column]


@kernel
def _sharpness(kept: float, variance: float) -> float:
    """A normal belief blurs a reading. The less of its spread is drift, the more returns."""
    return min(max(1 - math.sqrt(1 - kept**2) / math.sqrt(max(variance, 1e-300)), 0.0), 1.0)


@kernel
def sharpnesses(items: Ints, kept: Floats, moments: Floats, origins: Ints) -> Floats:
    result = np.empty(items.shape)
    for slot in range(len(items)):
        for episode, past in enumerate(origins):
            item = max(items[slot, episode], 0)
            result[slot, episode] = _sharpness(kept[slot, episode], moments[past, item, item])
    return result


@kernel
def outlook(
    blurred: Floats,
    ages: Floats,
    readings: Floats,
    moments: Floats,
    origins: Ints,
    rates: Floats,
    steps: Steps,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of an `Outlook`. `blurred` has the means under the normal belief alone."""
    n, episodes = len(rates), len(origins)
    means, links, inverse = np.empty((episodes, n)), np.empty((episodes, n, n)), np.empty(n)
    shape = episodes, n, len(_NODES)
    answers, probs, scores = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for episode, past in enumerate(origins):
        for item in range(n):
            variance, mean = moments[past, item, item], blurred[episode, 0, item]
            spread = math.sqrt(max(variance, TINY_VARIANCE))
            own = answers[episode, item], probs[episode, item], scores[episode, item]
            _answers(item, moments[past, n, item], spread, steps, own)
            kept, sharp = kept_share(rates[item], ages[past, item]), 0.0
            if kept:
                sharp = _sharpness(kept, variance)
                mean += sharp * (readings[past, item, 0] - mean)
            # The answers are narrowed as the reading returns, and centred on the mean.
            rough = 0.0
            for answer in range(len(_NODES)):
                rough += own[0][answer] * own[1][answer]
            for answer in range(len(_NODES)):
                own[0][answer] = mean + (1 - sharp) * (own[0][answer] - rough)
            means[episode, item], inverse[item] = mean, 0.0 if sharp == 1 else 1 / spread
        for row in range(n):
            for column in range(n):
                scale = inverse[row] * inverse[column]
                links[episode, row, column] = moments[past, row, column] * scale
    return means, answers, probs, links, scores


@kernel
def outlook_of_pasts(
    usual: Floats,
    grid: Floats,
    ages: Floats,
    readings: Floats,
    moments: Floats,
    origins: Ints,
    rates: Floats,
    steps: Steps,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """With nothing imagined, in one call. `usual` and `grid` are as `means_given` takes them."""
    n = len(rates)
    centre, spread = np.empty((len(origins), n)), np.empty((len(origins), n))
    for episode, past in enumerate(origins):
        for item in range(n):
            centre[episode, item] = moments[past, n, item]
            spread[episode, item] = math.sqrt(max(moments[past, item, item], TINY_VARIANCE))
    blurred = means_given(centre, spread, usual, grid, steps)
    return outlook(blurred, ages, readings, moments, origins, rates, steps)


@kernel
def _answers(
    item: int, centre: float, spread: float, steps: Steps, out: tuple[Floats, Floats, Floats]
) -> None:
    (start, _, levels, cuts), (answers, probs, scores) = steps, out
    first, stop = start[item], start[item + 1]
    if stop - first > len(_NODES):
        for node in range(len(_NODES)):
            answers[node] = levels[last_below(cuts, first, stop, centre + spread * _NODES[node])]
            probs[node], scores[node] = _WEIGHTS[node], _NODES[node]
        return
    low = -np.inf
    for outcome in range(first, stop):
        high = (cuts[outcome + 1] - centre) / spread if outcome + 1 < stop else np.inf
        answers[outcome - first], probs[outcome - first] = levels[outcome], mass_between(low, high)
        scores[outcome - first], low = truncated_moments(low, high)[0], high
