"""The Gaussian laws: each item keeps its distribution, and hidden normal scores join them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Flags, Floats, Ints, frozen, kernel
from simprobe.laws.fading import Pasts
from simprobe.laws.filtering import FilteredBelief
from simprobe.laws.gaussian import paths
from simprobe.laws.gaussian.kalman import TINY_VARIANCE, Conditioned, KalmanFilter, MemoryFilter
from simprobe.laws.gaussian.memory import Dynamics, Memory, rescored
from simprobe.laws.gaussian.rare_worlds import shifted_sample, with_rare_items
from simprobe.laws.gaussian.scores import Scale, standard_lows
from simprobe.laws.levels import last_below
from simprobe.laws.stepped import whole_steps
from simprobe.model import Belief, JointLaw, StoredWorlds, Worlds
from simprobe.model.belief import Outlook, slots_of
from simprobe.model.law import LawWork, Support
from simprobe.model.marginals import Marginals, Reading
from simprobe.model.streams import Purpose, episode_keys, strata
from simprobe.solvers.probability.normal import mass_between, truncated_moments

_LEAST_KEPT = 1e-6
# In an outlook, an item with more values than this is read at so many evenly spaced scores.
_NODES = np.linspace(-3.3, 3.3, 12)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class GaussianCopula(JointLaw):
    """Each item has at most one uncertain quantity, so its outcomes ascend in that one.

    Under a drift the scores follow an Ornstein–Uhlenbeck process.
    """

    exact_beliefs = False

    def __init__(self, marginals: Marginals, correlation: Floats) -> None:
        super().__init__(marginals)
        self.correlation = frozen(correlation.copy())
        self.scale = Scale(self, np.concatenate(standard_lows(self)))
        self._still = KalmanFilter(self.scale, self.correlation, np.zeros(self.count), 0.0)
        self._unread = Pasts.unread(self, np.vstack((correlation, np.zeros(self.count))))
        self._hypercubes: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def factor(self) -> Floats:
        return _cholesky(self.correlation)

    def worlds(self, keys: Bits) -> Worlds:
        hidden = self._correlated(paths.uniform_rows(keys, self.count))
        return StoredWorlds(self.scale.values_at(hidden))

    def belief(self, items: Ints, values: Floats) -> Belief:
        return GaussianBelief(self, self._still, self._unread, None, items, values)

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        hidden = _reverting_paths(self, rates.tobytes()).scores(keys, times)
        return StoredWorlds(self.scale.values_at(hidden))

    def check_drift(self, rates: Floats, names: tuple[str, ...]) -> None:
        paths.check_rates(self.correlation, rates, names)

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        tracking = KalmanFilter(self.scale, self.correlation, rates, lead)
        return GaussianBelief.of_pasts(self, tracking, self._unread)

    def stratified(self, items: Ints, samples: int) -> Floats:
        return self.hypercube(samples)[1].take(items, axis=1)

    def correlations(self) -> Floats:
        return self.correlation

    def hypercube(self, samples: int) -> tuple[Floats, Floats]:
        """The scores and the values of a Latin hypercube."""
        if samples not in self._hypercubes:
            keys = episode_keys(0, Purpose.PLANNING_STRATA, 0, self.count)
            ranks = np.array([strata(key, samples) for key in keys])
            hidden = self._correlated((ranks + 0.5) / samples)
            self._hypercubes[samples] = hidden, self.scale.values_at(hidden)
        return self._hypercubes[samples]

    def _correlated(self, uniforms: Floats) -> Floats:
        return paths.correlate(self.factor, special.ndtri(uniforms))

    def tail_sample(self, samples: int) -> Support:
        return shifted_sample(self, self.correlation, samples)

    def rare_union(self, worlds: int, met: Flags, rng: np.random.Generator) -> Flags | None:
        chances = self.prior_means[0]
        rare = chances[~met].sum() < 1
        return with_rare_items(chances, self.correlation, worlds, met, rng) if rare else None

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        return self._given_from(self._still, self._unread.moments, seen)

    def _given_from(
        self, kalman: KalmanFilter, moments: Floats, seen: Mapping[int, Reading]
    ) -> JointLaw:
        """As `given`, starting from the `moments` of one past."""
        found = kalman.conditioned(moments, np.zeros(1, np.int64), *slots_of(seen, self.width))
        centres, spreads, gains = found.centres[0], found.spreads[0], found.gains[0]
        covariance = moments[0, : self.count, : self.count] - gains.T @ gains
        correlation = covariance / np.outer(spreads, spreads)
        np.fill_diagonal(correlation, 1.0)
        marginals, start, axis = self.marginals_with(seen), kalman.levels.start, kalman.levels.axis
        for item in set(range(self.count)) - set(seen):
            ends = np.append(kalman.scale.lows[start[item] : start[item + 1]], np.inf)
            probs = _masses((ends - centres[item]) / spreads[item])
            quantities = list(marginals[item])
            prior = quantities[axis[item]]
            values, chances = prior.values[probs > 0], probs[probs > 0] / probs.sum()
            quantities[axis[item]] = replace(prior, values=values, probs=chances)
            marginals[item] = quantities
        return GaussianCopula(marginals, np.clip(correlation, -1.0, 1.0))

    def work(self, revealed: int) -> LawWork:
        means = self.count * (18.0 + 0.5 * revealed**2) + 120.0 * revealed
        return LawWork(self.count * (50.0 + 0.1 * self.count), means, self.count**2)


class CopulaWithMemory(GaussianCopula):
    """While values hold still, it is the Gaussian copula.

    Under a drift its scores follow their `dynamics`, whatever the rates. Those then tell planners
    only roughly how soon a reading goes stale.
    """

    def __init__(self, marginals: Marginals, correlation: Floats, memory: Memory) -> None:
        super().__init__(marginals, correlation)
        self.dynamics = dynamics = Dynamics.of(memory)
        self.cycle = memory.step * float(memory.cycles.periods.max(initial=0.0))
        spreads = np.sqrt(np.maximum(np.diag(dynamics.usual)[: self.count], TINY_VARIANCE))
        lows = rescored(standard_lows(self), memory.cycles, spreads)
        self._moving_scale = Scale(self, np.concatenate(lows))
        moments = np.pad(dynamics.usual, (0, 1))  # The last column is for the clock.
        moments[-1, : self.count] = memory.cycles.at(np.zeros(1))[0]
        self._at_start = Pasts.unread(self, moments)

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        hidden = _stepped_paths(self).scores(keys, whole_steps(times, self.dynamics.step))
        return StoredWorlds(self._moving_scale.values_at(hidden))

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        if not rates.any():
            return super().drifting_prior(rates, lead)
        tracking = MemoryFilter(self._moving_scale, self.dynamics, rates, lead)
        return GaussianBelief.of_pasts(self, tracking, self._at_start)

    def fading_rates(self, rates: Floats) -> Floats:
        """From each departure's correlation with itself one step later."""
        if not rates.any():
            return rates
        step, _, powers, _, usual = self.dynamics
        kept = np.diag(powers[0] @ usual) / np.maximum(np.diag(usual), TINY_VARIANCE)
        return np.asarray(-np.log(np.abs(kept[: self.count]).clip(_LEAST_KEPT, 1)) / step)

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        """For the first step, and with no memory beyond it."""
        kalman = MemoryFilter(self._moving_scale, self.dynamics, np.zeros(self.count), 0.0)
        return self._given_from(kalman, self._at_start.moments, seen)

    def work(self, revealed: int) -> LawWork:
        return super().work(revealed)._replace(tracked=self._at_start.moments.size)


@lru_cache(maxsize=2)
def _reverting_paths(law: GaussianCopula, rates: bytes) -> paths.Paths:
    return paths.RevertingPaths(law.correlation, law.factor, np.frombuffer(rates))


@lru_cache(maxsize=2)
def _stepped_paths(law: CopulaWithMemory) -> paths.Paths:
    return paths.SteppedPaths(law.dynamics)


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


class GaussianBelief(FilteredBelief):
    """The scores are jointly normal, before the slots are read and after."""

    law: GaussianCopula
    fading: KalmanFilter

    @cached_property
    def _scores(self) -> Conditioned:
        return self.fading.conditioned(self.pasts.moments, self.origins, *self._fresh_slots())

    @cached_property
    def _listed_means(self) -> Floats:
        centres, spreads, _, _ = self._scores
        means = self.fading.scale.means(centres, spreads, self.fresh_items)
        return self.fading.levels.with_sure_quantities(means)

    def _masses(self, episodes: Ints, items: Ints) -> Floats:
        centres, spreads, _, _ = self._scores
        return self.fading.scale.masses(items, centres[episodes, items], spreads[episodes, items])

    @cached_property
    def _unchanged(self) -> Floats:
        """A normal belief blurs a reading. The less of its spread is drift, the more returns.

        That goes by the past's spread, so a fresh reading of another item does not change it.
        """
        if self.fading.step:
            return super()._unchanged
        return _sharpness(self._kept, self.pasts.moments)

    def _still_sample(self, samples: int) -> Floats:
        hidden, values = self.law.hypercube(samples)
        if not len(self.items):
            return values[:1].copy()
        start, scale = (self.pasts.moments, self.origins), self.fading.scale
        found = self.fading.conditioned(*start, self.items, self.values, with_gains=True)
        table = scale.levels.start, scale.lows, self.law.outcomes.values[0]
        return _moved_sample(hidden, found.centres, found.gains, found.order, *table)

    def outlook(self) -> Outlook:
        """Its links need each episode's own covariance."""
        return self._settled().outlook() if len(self.fresh_items) else super().outlook()

    def _listed_outlook(self) -> Outlook:
        (centres, spreads, _, _), scale = self._scores, self.fading.scale
        means, sharpness = self._listed_means[:, 0].copy(), self._unchanged.take(self.origins, 0)
        known = centres, spreads, sharpness, self.pasts.readings.take(self.origins, 0)
        table = scale.levels.start, scale.levels.values, scale.lows, scale.highs
        answers, probs, scores = _answers(means, *known, *table)
        links = _links(self.pasts.moments, self.origins, spreads, sharpness)
        return Outlook(means, answers, probs, links, scores)


@kernel
def _sharpness(kept: Floats, moments: Floats) -> Floats:
    sharpness = np.zeros(kept.shape)
    for past in range(len(kept)):
        for item in range(kept.shape[1]):
            if kept[past, item]:
                drift = math.sqrt(1 - kept[past, item] * kept[past, item])
                spread = math.sqrt(max(moments[past, item, item], 1e-300))
                sharpness[past, item] = max(1 - drift / spread, 0.0)
    return sharpness


@kernel
def _answers(
    means: Floats,
    centres: Floats,
    spreads: Floats,
    sharpness: Floats,
    readings: Floats,
    start: Ints,
    levels: Floats,
    lows: Floats,
    highs: Floats,
) -> tuple[Floats, Floats, Floats]:
    """An `Outlook`'s answers, probs and scores.

    As far as a reading returns, it moves its item's `means` in place, and narrows the answers.
    """
    shape = len(means), means.shape[1], len(_NODES)
    answers, probs, scores = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for episode in range(len(means)):
        for item in range(means.shape[1]):
            centre, spread = centres[episode, item], spreads[episode, item]
            first, stop, rough = start[item], start[item + 1], 0.0
            for place in range(min(stop - first, len(_NODES))):
                if stop - first > len(_NODES):
                    score, chance = _NODES[place], _WEIGHTS[place]
                    outcome = last_below(lows, first, stop, centre + spread * score)
                else:
                    outcome = first + place
                    low, high = (
                        (lows[outcome] - centre) / spread,
                        (highs[outcome] - centre) / spread,
                    )
                    score, chance = truncated_moments(low, high)[0], mass_between(low, high)
                answers[episode, item, place] = levels[outcome]
                probs[episode, item, place], scores[episode, item, place] = chance, score
                rough += levels[outcome] * chance
            mean, sharp = means[episode, item], sharpness[episode, item]
            if sharp:
                means[episode, item] = mean = mean + sharp * (readings[episode, item, 0] - mean)
            for place in range(len(_NODES)):
                deviation = answers[episode, item, place] - rough
                answers[episode, item, place] = mean + (1 - sharp) * deviation
    return answers, probs, scores


@kernel
def _links(moments: Floats, origins: Ints, spreads: Floats, sharpness: Floats) -> Floats:
    """The scores' correlations. An item that is known for sure has none."""
    episodes, count = spreads.shape
    links, scales = np.empty((episodes, count, count)), np.empty(count)
    for episode in range(episodes):
        past = origins[episode]
        for item in range(count):
            scales[item] = 1 / spreads[episode, item] if sharpness[episode, item] < 1 else 0.0
        for row in range(count):
            for column in range(count):
                scale = scales[row] * scales[column]
                links[episode, row, column] = moments[past, row, column] * scale
    return links


@kernel
def _moved_sample(
    prior: Floats,
    centres: Floats,
    gains: Floats,
    order: Ints,
    start: Ints,
    lows: Floats,
    table: Floats,
) -> Floats:
    """Move a sample of the `prior` scores to each episode's belief, as an ensemble filter does."""
    count, samples = prior.shape
    result = np.empty((len(centres), count, samples))
    for episode in range(len(centres)):
        deviations, left = prior.copy(), np.full(count, 1.0)
        for used, item in enumerate(order[episode]):
            if item < 0:
                break
            gain, before = gains[episode, used], deviations[item].copy()
            narrowing = math.sqrt(max(1.0 - gain[item] * gain[item] / left[item], 0.0)) - 1.0
            for other in range(count if gain[item] else 0):
                left[other] -= gain[other] * gain[other]
                weight = gain[other] / gain[item] * narrowing
                for sample in range(samples):
                    deviations[other, sample] += weight * before[sample]
        for item in range(count):
            for sample in range(samples):
                score = centres[episode, item] + deviations[item, sample]
                outcome = last_below(lows, start[item], start[item + 1], score)
                result[episode, item, sample] = table[outcome]
    return result
