"""The Gaussian copula: each item keeps its distribution, and hidden normal scores join them.

A reading tells only the interval in which its item's score lies. The belief stays Gaussian by
matching the mean and variance of that truncation, one reading at a time in item order.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Floats, Ints, frozen, kernel
from simprobe.laws.drift import wandered
from simprobe.model.belief import Filtered
from simprobe.model.knowledge import Knowledge, Reading
from simprobe.model.law import Branches, JointLaw, Marginals, StoredWorlds, Worlds
from simprobe.model.streams import Purpose, episode_keys, strata, uniform
from simprobe.solvers.probability.normal import mass_between, truncated_moments, upper_tail

_TINY_VARIANCE = 1e-12
# Items with many values read their conditional mean off a grid over the score's mean and spread.
_GRID_MEANS, _GRID_REACH = 161, 4.0
_GRID_SPREADS, _GRID_NARROWEST = 19, 0.1
_FEW_VALUES = 8


class GaussianCopula(JointLaw):
    """Each item has at most one uncertain quantity, so its outcomes ascend in that one."""

    independent = exact_beliefs = False

    def __init__(self, marginals: Marginals, correlation: Floats) -> None:
        super().__init__(marginals)
        self.correlation = frozen(correlation.copy())
        start, values, probs = self.outcomes
        self._axis = np.array([np.argmax([len(q.values) for q in item]) for item in marginals])
        self._levels = values[np.repeat(self._axis, self.sizes), np.arange(len(probs))]
        # An outcome shows when the score is above its cut and not above the next one.
        self._cuts = np.concatenate([_score_cuts(part) for part in np.split(probs, start[1:-1])])
        self._hypercubes: dict[int, tuple[Floats, Floats]] = {}
        moments = np.vstack((correlation, np.zeros(self.count)))
        self._tables = (start, self._axis, self._levels, self._cuts, moments)
        self._tracking = False

    @cached_property
    def _factor(self) -> Floats:
        return _cholesky(self.correlation)

    @cached_property
    def _mean_grid(self) -> Floats:
        return _mean_grid(self.outcomes.start, self._levels, self._cuts)

    def worlds(self, keys: Bits) -> Worlds:
        return StoredWorlds(self._values(self._correlated(_uniform_rows(keys, self.count))))

    def stratified(self, items: Ints, samples: int) -> Floats:
        return self._hypercube(samples)[1].take(items, axis=1)

    def imagine(self, known: Knowledge, samples: int) -> Floats:
        scores, values = self._hypercube(samples)
        if not len(known.items):
            return values[:1].copy()
        sizes = self.outcomes.values[0].copy()
        return _imagined(known.items, known.values, scores, sizes, *self._tables)

    def _hypercube(self, samples: int) -> tuple[Floats, Floats]:
        """Its scores and its values."""
        if samples not in self._hypercubes:
            keys = episode_keys(0, Purpose.PLANNING_STRATA, 0, self.count)
            ranks = np.array([strata(key, samples) for key in keys])
            scores = self._correlated((ranks + 0.5) / samples)
            self._hypercubes[samples] = scores, self._values(scores)
        return self._hypercubes[samples]

    def _correlated(self, uniforms: Floats) -> Floats:
        return _correlate(self._factor, special.ndtri(uniforms))

    def _values(self, scores: Floats) -> Floats:
        return _values_at(scores, self.outcomes.start, self._cuts, self.outcomes.values)

    def means(self, known: Knowledge) -> Floats:
        if not len(known.items) and not self._tracking:
            return self.prior_means[None].copy()
        centre, spread = _scores(known.items, known.values, *self._tables)
        _forget(known.items, centre, spread)
        return _means(centre, spread, self.prior_means, self._mean_grid, *self._tables[:4])

    def spreads(self, known: Knowledge) -> Floats:
        episodes, items = np.divmod(np.arange(len(known) * self.count), self.count)
        probe, values, probs = self.branches(known, episodes, items, int(self.sizes.max()) + 1)
        first = np.searchsorted(probe, np.arange(len(items)))
        deviations = values - np.add.reduceat(values * probs, first, axis=1)[:, probe]
        spreads = np.hypot.reduceat(np.abs(deviations) * np.sqrt(probs), first, axis=1)
        return np.asarray(spreads.reshape(self.width, len(known), self.count).swapaxes(0, 1))

    def branches(self, known: Knowledge, episodes: Ints, items: Ints, most: int) -> Branches:
        centre, spread = _scores(known.items, known.values, *self._tables)
        # Groups end at evenly spaced scores, which gives the tails more than their share.
        reach = min(2.5, 0.3 * most - 0.3)
        ends = np.append(special.ndtr(np.linspace(-reach, reach, most - 1)), np.inf)
        probe, levels, probs = _branches(
            centre[episodes, items], spread[episodes, items], items, ends, *self._tables[:4]
        )
        values = self.prior_means.take(items[probe], 1)
        values[self._axis[items[probe]], np.arange(len(probe))] = levels
        return Branches(probe, values, probs)

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        known = Knowledge.of(self, seen)
        centre, variance = np.empty(self.count), np.empty(self.count)
        gains, order = np.zeros((len(seen), self.count)), np.empty(len(seen), np.int64)
        _condition(known.items, known.values, 0, centre, variance, gains, order, *self._tables)
        spread = np.sqrt(np.maximum(variance, _TINY_VARIANCE))
        correlation = (self.correlation - gains.T @ gains) / np.outer(spread, spread)
        np.fill_diagonal(correlation, 1.0)
        marginals = self._marginals_with(seen)
        start = self.outcomes.start
        for item in set(range(self.count)) - set(seen):
            cuts = np.append(self._cuts[start[item] : start[item + 1]], np.inf)
            probs = _masses((cuts - centre[item]) / spread[item])
            quantities = list(marginals[item])
            prior = quantities[self._axis[item]]
            quantities[self._axis[item]] = replace(
                prior, values=prior.values[probs > 0], probs=probs[probs > 0] / probs.sum()
            )
            marginals[item] = quantities
        return GaussianCopula(marginals, np.clip(correlation, -1.0, 1.0))

    def drifted(self, key: np.uint64, time: float) -> Worlds:
        first = special.ndtri(_uniform_rows(np.array([key]), self.count))[:, 0].copy()
        noise = wandered(key, first, time)[:, None].copy()
        return StoredWorlds(self._values(_correlate(self._factor, noise)))

    def untracked(self) -> Filtered:
        return Filtered(np.zeros(self.count), self.correlation, 0.0)

    def tracked(
        self, before: Filtered, time: float, drift: float, item: int, reading: Reading
    ) -> Filtered:
        _, covariance, _ = now = before.at(time, self.correlation, drift)
        known, moments = Knowledge.of(self, {item: reading}), np.vstack((covariance, now.centre))
        centre, variance = np.empty((2, self.count))
        gains, order = np.zeros((1, self.count)), np.empty(1, np.int64)
        _condition(
            known.items, known.values, 0, centre, variance, gains, order, *self._tables[:4], moments
        )
        return Filtered(centre, covariance - gains.T * gains, time)

    def tracking(self, filtered: Filtered, time: float, drift: float) -> JointLaw:
        centre, covariance, _ = filtered.at(time, self.correlation, drift)
        _ = self._mean_grid  # Made once, and shared with the copy.
        law = copy.copy(self)
        law._tables, law._tracking = (*self._tables[:4], np.vstack((covariance, centre))), True
        law.score_variances = np.diag(covariance)
        return law

    def draw_work(self) -> float:
        return self.count * (50.0 + 0.1 * self.count)

    def belief_work(self, revealed: int) -> float:
        return self.count * (18.0 + 0.5 * revealed**2) + 120.0 * revealed


def _score_cuts(probs: Floats) -> Floats:
    below = np.concatenate(([0.0], np.cumsum(probs)[:-1]))
    above = np.cumsum(probs[::-1])[::-1]
    cuts = np.where(below < above, special.ndtri(below), -special.ndtri(np.minimum(above, 1.0)))
    return np.asarray(cuts)


def _masses(cuts: Floats) -> Floats:
    upper, lower = -np.diff(special.ndtr(-cuts)), np.diff(special.ndtr(cuts))
    return np.asarray(np.where(cuts[:-1] > 0, upper, lower))


def _cholesky(matrix: Floats) -> Floats:
    """A lower factor that also exists when some items are perfectly correlated."""
    try:
        return np.ascontiguousarray(np.linalg.cholesky(matrix), float)
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.where(eigenvalues > 1e-12, eigenvalues, 0.0))
        lower = np.linalg.qr(root.T).R.T
        return np.ascontiguousarray(lower / np.linalg.norm(lower, axis=1, keepdims=True), float)


@kernel
def _uniform_rows(keys: Bits, rows: int) -> Floats:
    result = np.empty((rows, len(keys)))
    for row in range(rows):
        for episode in range(len(keys)):
            result[row, episode] = uniform(keys[episode], row)
    return result


@kernel
def _correlate(factor: Floats, noise: Floats) -> Floats:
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
def _last_below(ascending: Floats, first: int, stop: int, value: float) -> int:
    """The last place in `first:stop` that holds less than `value`, or `first`."""
    size = stop - first
    while size > 1:
        half = size >> 1
        first += half if ascending[first + half] < value else 0
        size -= half
    return first


@kernel
def _values_at(scores: Floats, start: Ints, cuts: Floats, table: Floats) -> Floats:
    values = np.empty((len(table), scores.shape[0], scores.shape[1]))
    for item in range(scores.shape[0]):
        for episode in range(scores.shape[1]):
            outcome = _last_below(cuts, start[item], start[item + 1], scores[item, episode])
            for quantity in range(len(table)):
                values[quantity, item, episode] = table[quantity, outcome]
    return values


@kernel
def _condition(
    items: Ints,
    values: Floats,
    episode: int,
    centre: Floats,
    variance: Floats,
    gains: Floats,
    order: Ints,
    start: Ints,
    axis: Ints,
    levels: Floats,
    cuts: Floats,
    moments: Floats,
) -> None:
    """Fill in the scores' means and variances. The covariance falls by gainsᵀ gains.

    `moments` is the covariance before these readings, with the means as one more row.
    """
    n = len(centre)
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
        if item < 0 or variance[item] < _TINY_VARIANCE:
            continue
        value, stop = values[axis[item], slot, episode], start[item + 1]
        outcome = _last_below(levels, start[item], stop, value)
        if outcome + 1 < stop and levels[outcome + 1] - value < value - levels[outcome]:
            outcome += 1
        spread = np.sqrt(variance[item])
        high = cuts[outcome + 1] if outcome + 1 < stop else np.inf
        shift, kept = truncated_moments(
            (cuts[outcome] - centre[item]) / spread, (high - centre[item]) / spread
        )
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
def _scores(
    items: Ints,
    values: Floats,
    start: Ints,
    axis: Ints,
    levels: Floats,
    cuts: Floats,
    moments: Floats,
) -> tuple[Floats, Floats]:
    """The mean and spread of every score, shaped [episode, item]."""
    slots, episodes = items.shape
    centre, spread = np.empty((episodes, len(axis))), np.empty((episodes, len(axis)))
    gains, order = np.empty((slots, len(axis))), np.empty(slots, np.int64)
    for episode in range(episodes):
        mean, row = centre[episode], spread[episode]
        _condition(
            items, values, episode, mean, row, gains, order, start, axis, levels, cuts, moments
        )
        for item in range(len(axis)):
            row[item] = np.sqrt(max(row[item], _TINY_VARIANCE))
    return centre, spread


@kernel
def _imagined(
    items: Ints,
    values: Floats,
    prior: Floats,
    table: Floats,
    start: Ints,
    axis: Ints,
    levels: Floats,
    cuts: Floats,
    moments: Floats,
) -> Floats:
    """Move a sample of the `prior` scores to each episode's belief, as an ensemble filter does."""
    (slots, episodes), (n, samples) = items.shape, prior.shape
    result, centre, variance = np.empty((episodes, n, samples)), np.empty(n), np.empty(n)
    gains, order = np.empty((slots, n)), np.empty(slots, np.int64)
    for episode in range(episodes):
        tables = start, axis, levels, cuts, moments
        _condition(items, values, episode, centre, variance, gains, order, *tables)
        deviations, left, used = prior.copy(), np.full(n, 1.0), 0
        for slot in order:
            item = items[slot, episode]
            if item < 0 or left[item] < _TINY_VARIANCE:
                continue
            own, before = gains[used, item], deviations[item].copy()
            narrowing = np.sqrt(max(1.0 - own * own / left[item], 0.0)) - 1.0
            for other in range(n if own else 0):
                left[other] -= gains[used, other] * gains[used, other]
                for sample in range(samples):
                    deviations[other, sample] += (
                        gains[used, other] / own * narrowing * before[sample]
                    )
            used += 1
        for item in range(n):
            for sample in range(samples):
                score = centre[item] + deviations[item, sample]
                outcome = _last_below(cuts, start[item], start[item + 1], score)
                result[episode, item, sample] = table[outcome]
    return result


@kernel
def _forget(items: Ints, centre: Floats, spread: Floats) -> None:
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
    middle = _last_below(cuts, first, stop, centre)
    mean = float(levels[middle])
    for step, end in ((1, stop - 1), (-1, first)):
        for j in range(middle, end, step):
            beyond = upper_tail(abs(cuts[max(j, j + step)] - centre) / spread)
            if beyond * abs(levels[end] - levels[j]) < 1e-13 * abs(mean):
                break
            mean += (levels[j + step] - levels[j]) * beyond
    return mean


@kernel
def _mean_grid(start: Ints, levels: Floats, cuts: Floats) -> Floats:
    grid = np.zeros((len(start) - 1, _GRID_SPREADS, _GRID_MEANS))
    for item in range(len(grid)):
        if start[item + 1] - start[item] > _FEW_VALUES:
            for row in range(_GRID_SPREADS):
                spread = _GRID_NARROWEST + (1.0 - _GRID_NARROWEST) * row / (_GRID_SPREADS - 1)
                for column in range(_GRID_MEANS):
                    centre = _GRID_REACH * (2.0 * column / (_GRID_MEANS - 1) - 1.0)
                    grid[item, row, column] = _mean_given_score(
                        levels, cuts, start[item], start[item + 1], centre, spread
                    )
    return grid


@kernel
def _means(
    centre: Floats,
    spread: Floats,
    prior: Floats,
    grid: Floats,
    start: Ints,
    axis: Ints,
    levels: Floats,
    cuts: Floats,
) -> Floats:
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


@kernel
def _branches(
    centre: Floats,
    spread: Floats,
    items: Ints,
    ends: Floats,
    start: Ints,
    axis: Ints,
    levels: Floats,
    cuts: Floats,
) -> tuple[Ints, Floats, Floats]:
    room = len(items) * len(ends)
    probe, readings, probs = np.empty(room, np.int64), np.empty(room), np.empty(room)
    count = 0
    for j in range(len(items)):
        first, stop = start[items[j]], start[items[j] + 1]
        low, group = -np.inf, 0
        passed = mass = total = 0.0
        for outcome in range(first, stop):
            high = (cuts[outcome + 1] - centre[j]) / spread[j] if outcome + 1 < stop else np.inf
            chance = mass_between(low, high)
            low, passed, mass = high, passed + chance, mass + chance
            total += chance * levels[outcome]
            alone = stop - first <= len(ends)
            if mass > 0.0 and (alone or passed >= ends[group] or outcome + 1 == stop):
                probe[count], probs[count] = j, mass
                readings[count] = levels[outcome] if alone else total / mass
                count += 1
                mass = total = 0.0
                while passed >= ends[group]:
                    group += 1
    return probe[:count], readings[:count], probs[:count]
