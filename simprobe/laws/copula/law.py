"""The Gaussian copula: each item keeps its distribution, and hidden normal scores join them.

A reading tells only the interval in which its item's score lies. The belief stays Gaussian by
matching the mean and variance of that truncation, one reading at a time in item order. Under a
drift the scores follow an Ornstein–Uhlenbeck process, and a Kalman filter tracks them.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Flags, Floats, Ints, frozen
from simprobe.laws.copula import scores
from simprobe.laws.copula.rare_worlds import shifted_sample, with_rare_items
from simprobe.laws.copula.scores import TINY_VARIANCE, Steps
from simprobe.laws.drift import wandered
from simprobe.laws.fading import FadingBelief
from simprobe.model import Belief, Branches, JointLaw, StoredWorlds, Worlds
from simprobe.model.belief import slots_of
from simprobe.model.law import Support
from simprobe.model.marginals import Marginals, Reading
from simprobe.model.streams import Purpose, episode_keys, strata


class GaussianCopula(JointLaw):
    """Each item has at most one uncertain quantity, so its outcomes ascend in that one."""

    exact_beliefs = False

    def __init__(self, marginals: Marginals, correlation: Floats) -> None:
        super().__init__(marginals)
        self.correlation = frozen(correlation.copy())
        start, values, probs = self.outcomes
        axis = np.array([np.argmax([len(q.values) for q in item]) for item in marginals])
        levels = values[np.repeat(axis, self.sizes), np.arange(len(probs))]
        cuts = np.concatenate([_score_cuts(part) for part in np.split(probs, start[1:-1])])
        self.steps = Steps(start, axis, levels, cuts)
        self.prior_moments = np.vstack((correlation, np.zeros(self.count)))
        self._hypercubes: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def _factor(self) -> Floats:
        return _cholesky(self.correlation)

    @cached_property
    def mean_grid(self) -> Floats:
        return scores.mean_grid(self.steps)

    def worlds(self, keys: Bits) -> Worlds:
        return StoredWorlds(self._values(self._correlated(scores.uniform_rows(keys, self.count))))

    def belief(self, items: Ints, values: Floats) -> Belief:
        return _NormalBelief(self, items, values, self.prior_moments)

    def drifted(self, key: np.uint64, time: float) -> Worlds:
        first = special.ndtri(scores.uniform_rows(np.array([key]), self.count))[:, 0].copy()
        noise = wandered(key, first, time)[:, None].copy()
        return StoredWorlds(self._values(scores.correlate(self._factor, noise)))

    def drifting_prior(self, drift: float, lead: float) -> Belief:
        return _KalmanFilter(self, self.prior(), drift, lead)

    def stratified(self, items: Ints, samples: int) -> Floats:
        return self.hypercube(samples)[1].take(items, axis=1)

    def hypercube(self, samples: int) -> tuple[Floats, Floats]:
        """The scores and the values of a Latin hypercube."""
        if samples not in self._hypercubes:
            keys = episode_keys(0, Purpose.PLANNING_STRATA, 0, self.count)
            ranks = np.array([strata(key, samples) for key in keys])
            hidden = self._correlated((ranks + 0.5) / samples)
            self._hypercubes[samples] = hidden, self._values(hidden)
        return self._hypercubes[samples]

    def _correlated(self, uniforms: Floats) -> Floats:
        return scores.correlate(self._factor, special.ndtri(uniforms))

    def _values(self, hidden: Floats) -> Floats:
        return scores.values_at(hidden, self.steps.start, self.steps.cuts, self.outcomes.values)

    def tail_sample(self, samples: int) -> Support:
        return shifted_sample(self, self.correlation, samples)

    def rare_union(self, worlds: int, met: Flags, rng: np.random.Generator) -> Flags | None:
        chances = self.prior_means[0]
        rare = chances[~met].sum() < 1
        return with_rare_items(chances, self.correlation, worlds, met, rng) if rare else None

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        slots = slots_of(seen, self.width)
        centre, variance, gains = scores.conditioned(*slots, self.steps, self.prior_moments)
        spread = np.sqrt(np.maximum(variance, TINY_VARIANCE))
        correlation = (self.correlation - gains.T @ gains) / np.outer(spread, spread)
        np.fill_diagonal(correlation, 1.0)
        marginals, (start, axis, _, cuts) = self.marginals_with(seen), self.steps
        for item in set(range(self.count)) - set(seen):
            ends = np.append(cuts[start[item] : start[item + 1]], np.inf)
            probs = _masses((ends - centre[item]) / spread[item])
            quantities = list(marginals[item])
            prior = quantities[axis[item]]
            values, chances = prior.values[probs > 0], probs[probs > 0] / probs.sum()
            quantities[axis[item]] = replace(prior, values=values, probs=chances)
            marginals[item] = quantities
        return GaussianCopula(marginals, np.clip(correlation, -1.0, 1.0))

    def draw_work(self) -> float:
        return self.count * (50.0 + 0.1 * self.count)

    def belief_work(self, revealed: int) -> float:
        return self.count * (18.0 + 0.5 * revealed**2) + 120.0 * revealed


class _NormalBelief(Belief):
    """`moments` is the scores' covariance before the slots are read, and their means below it."""

    law: GaussianCopula

    def __init__(self, law: GaussianCopula, items: Ints, values: Floats, moments: Floats) -> None:
        super().__init__(law, items, values)
        self.moments = moments
        self._means: Floats | None = None

    def holding(self, items: Ints, values: Floats) -> Self:
        return type(self)(self.law, items, values, self.moments)

    def starting_from(self, covariance: Floats, centre: Floats) -> Self:
        return type(self)(self.law, self.items, self.values, np.vstack((covariance, centre)))

    def means(self) -> Floats:
        law = self.law
        if not len(self.items) and self.moments is law.prior_moments:
            return law.prior_means[None].copy()
        if self._means is None:
            centre, spread = scores.scores_given(self.items, self.values, law.steps, self.moments)
            scores.forget(self.items, centre, spread)
            tables = law.prior_means, law.mean_grid, law.steps
            self._means = scores.means_given(centre, spread, *tables)
        return self._means

    def sample(self, samples: int) -> Floats:
        hidden, values = self.law.hypercube(samples)
        if not len(self.items):
            return values[:1].copy()
        table, steps = self.law.outcomes.values[0].copy(), self.law.steps
        return scores.moved_sample(self.items, self.values, hidden, table, steps, self.moments)

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        steps = self.law.steps
        centre, spread = scores.scores_given(self.items, self.values, steps, self.moments)
        # Groups end at evenly spaced scores, which gives the tails more than their share.
        reach = min(2.5, 0.3 * most - 0.3)
        ends = np.append(special.ndtr(np.linspace(-reach, reach, most - 1)), np.inf)
        own = centre[episodes, items], spread[episodes, items]
        probe, levels, probs = scores.branches_given(*own, items, ends, steps)
        values = self.law.prior_means.take(items[probe], 1)
        values[steps.axis[items[probe]], np.arange(len(probe))] = levels
        return Branches(probe, values, probs)


class _KalmanFilter(FadingBelief):
    """Every real reading, however old, is in the moments that `cases` start from."""

    law: GaussianCopula
    cases: _NormalBelief

    def told(self, readings: Mapping[int, Reading]) -> Self:
        cases = self.cases
        for item, reading in readings.items():
            slots = slots_of({item: reading}, self.law.width)
            centre, _, gains = scores.conditioned(*slots, self.law.steps, cases.moments)
            cases = cases.starting_from(cases.moments[:-1] - gains.T * gains, centre)
        return replace(super().told(readings), cases=cases)

    def after(self, time: float) -> Self:
        kept, moments = np.exp(-self.drift * time), self.cases.moments
        covariance = kept**2 * moments[:-1] + (1 - kept**2) * self.law.correlation
        cases = self.cases.starting_from(covariance, kept * moments[-1])
        return replace(super().after(time), cases=cases)

    def resuming(self, earlier: Belief) -> Self:
        cases = self.cases
        if isinstance(earlier, _KalmanFilter):  # A score means the same under any fit.
            cases = cases.starting_from(earlier.cases.moments[:-1], earlier.cases.moments[-1])
        return replace(super().resuming(earlier), cases=cases)

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        means = np.broadcast_to(self.cases.means(), (len(self), *self.law.prior_means.shape))
        blurred = means[np.arange(len(self)), :, self.items].transpose(2, 0, 1)
        now = blurred + self._sharpness(self.items, self._kept) * (self._readings - blurred)
        usual = self.law.prior_means[:, self.items]
        return np.asarray(usual + self._lasting * (now - usual))

    def _sharpness(self, items: Ints, kept: Floats) -> Floats:
        """A normal belief blurs a reading. The less of its spread is drift, the more returns."""
        spreads = np.sqrt(np.diag(self.cases.moments)[items].clip(1e-300))
        return np.asarray(1 - np.sqrt(1 - kept**2) / spreads).clip(0, 1)

    def means(self) -> Floats:
        usual = self.law.prior_means
        return usual + self._lasting * (self.cases.means() - usual)

    def spreads(self) -> Floats:
        """As if the faded values were fresh readings, which is what observations have promised."""
        return self.law.belief(self.items, self.values).spreads()

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        return self.cases.branches(episodes, items, most)

    def _recurring(self) -> Floats:
        return self._sharpness(self._past[0], self._past[2])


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
