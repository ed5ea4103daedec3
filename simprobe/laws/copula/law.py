"""The Gaussian copula: each item keeps its distribution, and hidden normal scores join them.

A reading tells only the interval in which its item's score lies. The belief stays Gaussian by
matching the mean and variance of that truncation, one reading at a time in item order. Under a
drift the scores follow an Ornstein–Uhlenbeck process, and a Kalman filter tracks them.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Flags, Floats, Ints, frozen
from simprobe.laws.copula import kalman, scores
from simprobe.laws.copula.rare_worlds import shifted_sample, with_rare_items
from simprobe.laws.copula.scores import TINY_VARIANCE, Steps
from simprobe.laws.copula.wandering import Wandering, check_rates
from simprobe.laws.fading import Fading, InferringBelief, Pasts, without_drift
from simprobe.model import Belief, Branches, JointLaw, StoredWorlds, Worlds
from simprobe.model.belief import Outlook, slots_of
from simprobe.model.law import Support
from simprobe.model.marginals import Marginals, Reading
from simprobe.model.streams import Purpose, episode_keys, strata


class GaussianCopula(JointLaw):
    """Each item has at most one uncertain quantity, so its outcomes ascend in that one."""

    exact_beliefs = False

    def __init__(self, marginals: Marginals, correlation: Floats) -> None:
        super().__init__(marginals)
        self.correlation = frozen(correlation.copy())
        self.steps = Steps.of(self)
        self.prior_moments = np.vstack((correlation, np.zeros(self.count)))
        self._hypercubes: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def factor(self) -> Floats:
        return _cholesky(self.correlation)

    @cached_property
    def mean_grid(self) -> Floats:
        return scores.mean_grid(self.steps)

    def worlds(self, keys: Bits) -> Worlds:
        return StoredWorlds(self.values_at(self._correlated(scores.uniform_rows(keys, self.count))))

    def belief(self, items: Ints, values: Floats) -> Belief:
        return _NormalBelief(self, items, values)

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        return StoredWorlds(self.values_at(_wandering(self, rates.tobytes()).scores(keys, times)))

    def check_drift(self, rates: Floats, names: tuple[str, ...]) -> None:
        check_rates(self.correlation, rates, names)

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        return _KalmanFilter(self, Fading.of(rates, lead), Pasts.unread(self, self.prior_moments))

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
            self._hypercubes[samples] = hidden, self.values_at(hidden)
        return self._hypercubes[samples]

    def _correlated(self, uniforms: Floats) -> Floats:
        return scores.correlate(self.factor, special.ndtri(uniforms))

    def values_at(self, hidden: Floats) -> Floats:
        return scores.values_at(hidden, self.steps.start, self.steps.cuts, self.outcomes.values)

    def tail_sample(self, samples: int) -> Support:
        return shifted_sample(self, self.correlation, samples)

    def rare_union(self, worlds: int, met: Flags, rng: np.random.Generator) -> Flags | None:
        chances = self.prior_means[0]
        rare = chances[~met].sum() < 1
        return with_rare_items(chances, self.correlation, worlds, met, rng) if rare else None

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        return self.given_from(self.prior_moments, seen)

    def given_from(self, moments: Floats, seen: Mapping[int, Reading]) -> JointLaw:
        """As `given`, where the scores had this covariance, and in one more row these means."""
        slots = slots_of(seen, self.width)
        centre, variance, gains = scores.conditioned(*slots, self.steps, moments)
        spread = np.sqrt(np.maximum(variance, TINY_VARIANCE))
        correlation = (moments[:-1] - gains.T @ gains) / np.outer(spread, spread)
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


@lru_cache(maxsize=2)
def _wandering(law: GaussianCopula, rates: bytes) -> Wandering:
    return Wandering(law.correlation, law.factor, np.frombuffer(rates))


class _NormalBelief(Belief):
    """The scores are normal, before the slots are read and after."""

    law: GaussianCopula

    def _scores(self) -> tuple[Floats, Floats]:
        """Their means and spreads, shaped [episode, item]."""
        prior, alike = self.law.prior_moments[None], np.empty(0, np.int64)
        return scores.scores_given(self.items, self.values, self.law.steps, prior, alike)

    def outlook(self) -> Outlook | None:
        return without_drift(self.in_item_order()).outlook()

    def means(self) -> Floats:
        if not len(self.items):
            return self.law.prior_means[None].copy()
        return self._inferred_means

    @cached_property
    def _inferred_means(self) -> Floats:
        law, (centre, spread) = self.law, self._scores()
        scores.forget(self.items, centre, spread)
        return scores.means_given(centre, spread, law.prior_means, law.mean_grid, law.steps)

    def sample(self, samples: int) -> Floats:
        hidden, values = self.law.hypercube(samples)
        if not len(self.items):
            return values[:1].copy()
        table, steps = self.law.outcomes.values[0].copy(), self.law.steps
        prior = self.law.prior_moments
        return scores.moved_sample(self.items, self.values, hidden, table, steps, prior)

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        steps, (centre, spread) = self.law.steps, self._scores()
        own = centre[episodes, items], spread[episodes, items]
        found = scores.branches_given(*own, items, scores.group_ends(most), steps)
        return scores.with_quantities(found, items, self.law, steps)


class Continued(_NormalBelief):
    """The imagined readings of a filter. Episode e's scores start from `moments[origins[e]]`."""

    def __init__(
        self, law: GaussianCopula, imagined: Belief, moments: Floats, origins: Ints
    ) -> None:
        super().__init__(law, imagined.items, imagined.values)
        self._start = moments, origins

    def _scores(self) -> tuple[Floats, Floats]:
        return scores.scores_given(self.items, self.values, self.law.steps, *self._start)

    def means(self) -> Floats:
        return self._inferred_means


class _KalmanFilter(InferringBelief):
    """Every real reading, however old, is in the `moments` of its past.

    Those are the scores' covariance, with their means as one more row.
    """

    law: GaussianCopula

    @cached_property
    def cases(self) -> Belief:
        return Continued(self.law, self.imagined, self.pasts.moments, self.origins)

    def _move_moments(
        self, moments: Floats, items: Ints, values: Floats, silences: Floats, then: Floats
    ) -> None:
        law = self.law.steps, self.law.prior_moments, self.fading.rates
        kalman.move(moments, items, values, silences, then, *law)

    @cached_property
    def _recurring(self) -> Floats:
        return kalman.sharpnesses(self.items, self._slots[2], self.pasts.moments, self.origins)

    def _listed_outlook(self) -> Outlook:
        law, known = self.law, (*self.pasts, self.origins, self.fading.rates, self.law.steps)
        if len(self.imagined.items):
            return Outlook(*kalman.outlook(self.cases.means(), *known))
        return Outlook(*kalman.outlook_of_pasts(law.prior_means, law.mean_grid, *known))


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
