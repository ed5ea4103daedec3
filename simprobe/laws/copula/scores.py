"""The copula's kernels: from readings to the scores' moments, and from scores to values."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.model.belief import Branches
from simprobe.model.marginals import MarginalLaw
from simprobe.model.streams import uniform
from simprobe.solvers.probability.normal import mass_between, truncated_moments, upper_tail

TINY_VARIANCE = 1e-12
# Items with many values read their conditional mean off a grid over the score's mean and spread.
_GRID_MEANS, _GRID_REACH = 161, 4.0
_GRID_SPREADS, _GRID_NARROWEST = 19, 0.1
_FEW_VALUES = 8  # Summing over so few is quicker than the grid.


class Steps(NamedTuple):
    """How scores become values. Item i's outcomes are those in `start[i]:start[i + 1]`.

    An outcome shows when the score is above its cut and not above the next one. Its level is the
    value of the item's one uncertain quantity, whose number is `axis[i]`.
    """

    start: Ints
    axis: Ints
    levels: Floats
    cuts: Floats

    @classmethod
    def of(cls, law: MarginalLaw) -> Self:
        """Under which a standard normal score gives each item its distribution."""
        start, values, probs = law.outcomes
        axis = np.array([np.argmax([len(q.values) for q in item]) for item in law.marginals])
        levels = values[np.repeat(axis, law.sizes), np.arange(len(probs))]
        cuts = np.concatenate([_score_cuts(part) for part in np.split(probs, start[1:-1])])
        return cls(start, axis, levels, cuts)


def _score_cuts(probs: Floats) -> Floats:
    below = np.concatenate(([0.0], np.cumsum(probs)[:-1]))
    above = np.cumsum(probs[::-1])[::-1]
    cuts = np.where(below < above, special.ndtri(below), -special.ndtri(np.minimum(above, 1.0)))
    return np.asarray(cuts)


# What conditioning fills in: the scores' means and variances, the gains, and the slots in order.
_Filled = tuple[Floats, Floats, Floats, Ints]


@kernel
def uniform_rows(keys: Bits, rows: int) -> Floats:
    result = np.empty((rows, len(keys)))
    for row in range(rows):
        for episode in range(len(keys)):
            result[row, episode] = uniform(keys[episode], row)
    return result


@kernel
def correlate(factor: Floats, noise: Floats) -> Floats:
    # Not a BLAS product, whose rounding would depend on the size of the block.
    scores = np.zeros(noise.shape)
    for item in range(len(factor)):
        out = scores[item]
        for other in range(item + 1):
            weight, source = factor[item, other], noise[other]
            for episode in range(len(out)):
                out[episode] += weight * source[episode]
    return scores


@kernel
def last_below(ascending: Floats, first: int, stop: int, value: float) -> int:
    """The last place in `first:stop` that holds less than `value`, or `first`."""
    size = stop - first
    while size > 1:
        half = size >> 1
        first += half if ascending[first + half] < value else 0
        size -= half
    return first


@kernel
def nearest_outcome(levels: Floats, first: int, stop: int, value: float) -> int:
    """A reading need not be among its item's levels, which are those in `first:stop`."""
    outcome = last_below(levels, first, stop, value)
    if outcome + 1 < stop and levels[outcome + 1] - value < value - levels[outcome]:
        outcome += 1
    return outcome


@kernel
def values_at(scores: Floats, start: Ints, cuts: Floats, table: Floats) -> Floats:
    values = np.empty((len(table), scores.shape[0], scores.shape[1]))
    for item in range(scores.shape[0]):
        for episode in range(scores.shape[1]):
            outcome = last_below(cuts, start[item], start[item + 1], scores[item, episode])
            for quantity in range(len(table)):
                values[quantity, item, episode] = table[quantity, outcome]
    return values


@kernel
def condition(
    items: Ints, values: Floats, episode: int, filled: _Filled, steps: Steps, moments: Floats
) -> None:
    """Take in one episode's readings. The covariance falls by gainsᵀ gains.

    `moments` is the covariance before these readings, with the means as one more row.
    """
    centre, variance, gains, order = filled
    n, (start, axis, levels, cuts) = len(centre), steps
    for other in range(n):
        centre[other], variance[other] = moments[n, other], moments[other, other]
    for slot in range(len(items)):
        place = slot
        while place > 0 and items[order[place - 1], episode] > items[slot, episode]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = slot
    used = 0
    for slot in order:
        item = items[slot, episode]
        if item < 0 or variance[item] < TINY_VARIANCE:
            continue
        stop = start[item + 1]
        outcome = nearest_outcome(levels, start[item], stop, values[axis[item], slot, episode])
        spread = np.sqrt(variance[item])
        high = cuts[outcome + 1] if outcome + 1 < stop else np.inf
        low, high = (cuts[outcome] - centre[item]) / spread, (high - centre[item]) / spread
        shift, kept = truncated_moments(low, high)
        for other in range(n):
            gains[used, other] = moments[item, other]
        for earlier in range(used):
            weight = gains[earlier, item]
            for other in range(n):
                gains[used, other] -= weight * gains[earlier, other]
        move, learnt = shift / spread, np.sqrt(1.0 - kept) / spread
        for other in range(n):
            centre[other] += gains[used, other] * move
            gains[used, other] *= learnt
            variance[other] -= gains[used, other] * gains[used, other]
        used += 1


@kernel
def scores_given(
    items: Ints, values: Floats, steps: Steps, moments: Floats, origins: Ints
) -> tuple[Floats, Floats]:
    """The mean and spread of every score, shaped [episode, item].

    Episode e starts from `moments[origins[e]]`, or if there are no `origins` from the first.
    """
    (slots, episodes), n = items.shape, len(steps.axis)
    centre, spread = np.empty((episodes, n)), np.empty((episodes, n))
    gains, order = np.empty((slots, n)), np.empty(slots, np.int64)
    for episode in range(episodes):
        row, own = spread[episode], moments[origins[episode] if len(origins) else 0]
        condition(items, values, episode, (centre[episode], row, gains, order), steps, own)
        for item in range(n):
            row[item] = np.sqrt(max(row[item], TINY_VARIANCE))
    return centre, spread


def conditioned(items: Ints, values: Floats, steps: Steps, moments: Floats) -> tuple[Floats, ...]:
    """For one episode: the scores' means and variances, and the gains of `condition`."""
    centre, variance = np.empty((2, len(steps.axis)))
    gains, order = np.zeros((len(items), len(centre))), np.empty(len(items), np.int64)
    condition(items, values, 0, (centre, variance, gains, order), steps, moments)
    return centre, variance, gains


@kernel
def moved_sample(
    items: Ints, values: Floats, prior: Floats, table: Floats, steps: Steps, moments: Floats
) -> Floats:
    """Move a sample of the `prior` scores to each episode's belief, as an ensemble filter does."""
    (slots, episodes), (n, samples) = items.shape, prior.shape
    result, centre, variance = np.empty((episodes, n, samples)), np.empty(n), np.empty(n)
    gains, order = np.empty((slots, n)), np.empty(slots, np.int64)
    for episode in range(episodes):
        condition(items, values, episode, (centre, variance, gains, order), steps, moments)
        deviations, left, used = prior.copy(), np.full(n, 1.0), 0
        for slot in order:
            item = items[slot, episode]
            if item < 0 or left[item] < TINY_VARIANCE:
                continue
            own, before = gains[used, item], deviations[item].copy()
            narrowing = np.sqrt(max(1.0 - own * own / left[item], 0.0)) - 1.0
            for other in range(n if own else 0):
                left[other] -= gains[used, other] * gains[used, other]
                weight = gains[used, other] / own * narrowing
                for sample in range(samples):
                    deviations[other, sample] += weight * before[sample]
            used += 1
        for item in range(n):
            for sample in range(samples):
                score = centre[item] + deviations[item, sample]
                outcome = last_below(steps.cuts, steps.start[item], steps.start[item + 1], score)
                result[episode, item, sample] = table[outcome]
    return result


@kernel
def forget(items: Ints, centre: Floats, spread: Floats) -> None:
    """Nobody asks for a revealed item's mean, and the prior's is the cheapest to give."""
    for slot in range(len(items)):
        for episode in range(len(centre)):
            if items[slot, episode] >= 0:
                centre[episode, items[slot, episode]] = 0.0
                spread[episode, items[slot, episode]] = 1.0


@kernel
def _mean_given_score(
    levels: Floats, cuts: Floats, first: int, stop: int, centre: float, spread: float
) -> float:
    # Stepping out from the likeliest value keeps both tails exact.
    middle = last_below(cuts, first, stop, centre)
    mean = float(levels[middle])
    for step, end in ((1, stop - 1), (-1, first)):
        for j in range(middle, end, step):
            beyond = upper_tail(abs(cuts[max(j, j + step)] - centre) / spread)
            if beyond * abs(levels[end] - levels[j]) < 1e-13 * abs(mean):
                break
            mean += (levels[j + step] - levels[j]) * beyond
    return mean


@kernel
def mean_grid(steps: Steps) -> Floats:
    start, _, levels, cuts = steps
    grid = np.zeros((len(start) - 1, _GRID_SPREADS, _GRID_MEANS))
    for item in range(len(grid)):
        first, stop = start[item], start[item + 1]
        if stop - first > _FEW_VALUES:
            for row in range(_GRID_SPREADS):
                spread = _GRID_NARROWEST + (1.0 - _GRID_NARROWEST) * row / (_GRID_SPREADS - 1)
                for column in range(_GRID_MEANS):
                    centre = _GRID_REACH * (2.0 * column / (_GRID_MEANS - 1) - 1.0)
                    grid[item, row, column] = _mean_given_score(
                        levels, cuts, first, stop, centre, spread
                    )
    return grid


@kernel
def means_given(
    centre: Floats, spread: Floats, prior: Floats, grid: Floats, steps: Steps
) -> Floats:
    start, axis, levels, cuts = steps
    means = np.empty((len(centre), prior.shape[0], prior.shape[1]))
    for episode in range(len(centre)):
        for item in range(len(axis)):
            for quantity in range(len(prior)):
                means[episode, quantity, item] = prior[quantity, item]
            mu, sigma = centre[episode, item], spread[episode, item]
            if mu == 0.0 and sigma == 1.0:
                continue
            x = (mu + _GRID_REACH) * ((_GRID_MEANS - 1) / (2.0 * _GRID_REACH))
            y = (sigma - _GRID_NARROWEST) * ((_GRID_SPREADS - 1) / (1.0 - _GRID_NARROWEST))
            if start[item + 1] - start[item] > _FEW_VALUES and 0 <= x < _GRID_MEANS - 1 and y >= 0:
                column, row = int(x), min(int(y), _GRID_SPREADS - 2)
                x, y = x - column, y - row
                near = grid[item, row, column] * (1 - x) + grid[item, row, column + 1] * x
                far = grid[item, row + 1, column] * (1 - x) + grid[item, row + 1, column + 1] * x
                mean = near * (1 - y) + far * y
            else:
                mean = _mean_given_score(levels, cuts, start[item], start[item + 1], mu, sigma)
            means[episode, axis[item], item] = mean
    return means


def group_ends(most: int) -> Floats:
    """The cumulative chances at which merged answers end. The tails get more than their share."""
    reach = min(2.5, 0.3 * most - 0.3)
    return np.append(special.ndtr(np.linspace(-reach, reach, most - 1)), np.inf)


@kernel
def merge(
    masses: Floats, levels: Floats, ends: Floats, probe: int, count: int, out: Branches
) -> int:
    """Write one probe's answers into `out` after the first `count`. Returns the new count."""
    alone, group = len(levels) <= len(ends), 0
    passed = mass = total = 0.0
    for outcome, chance in enumerate(masses):
        passed, mass, total = passed + chance, mass + chance, total + chance * levels[outcome]
        if mass > 0.0 and (alone or passed >= ends[group] or outcome + 1 == len(levels)):
            out.probe[count], out.probs[count] = probe, mass
            out.values[count] = levels[outcome] if alone else total / mass
            count += 1
            mass = total = 0.0
            while passed >= ends[group]:
                group += 1
    return count


@kernel
def branches_given(
    centre: Floats, spread: Floats, items: Ints, ends: Floats, steps: Steps
) -> Branches:
    """Their values are the levels alone."""
    (start, _, levels, cuts), room, count = steps, len(items) * len(ends), 0
    out = Branches(np.empty(room, np.int64), np.empty(room), np.empty(room))
    masses = np.empty(len(levels))
    for j, item in enumerate(items):
        first, stop, low = start[item], start[item + 1], -np.inf
        for outcome in range(first, stop):
            high = (cuts[outcome + 1] - centre[j]) / spread[j] if outcome + 1 < stop else np.inf
            masses[outcome], low = mass_between(low, high), high
        count = merge(masses[first:stop], levels[first:stop], ends, j, count, out)
    return Branches(out.probe[:count], out.values[:count], out.probs[:count])


def with_quantities(found: Branches, items: Ints, law: MarginalLaw, steps: Steps) -> Branches:
    """From branches of levels, those that also show the items' sure quantities."""
    probed = items[found.probe]
    values = law.prior_means.take(probed, 1)
    values[steps.axis[probed], np.arange(len(probed))] = found.values
    return found._replace(values=values)
