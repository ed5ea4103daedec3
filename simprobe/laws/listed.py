"""The law of listed scenarios: one of a few patterns says which items are present."""

from collections.abc import Mapping

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.errors import InputError
from simprobe.laws.independent import Independent
from simprobe.model import Belief, Branches, Distribution, JointLaw, StoredWorlds, Worlds
from simprobe.model.belief import slots_of
from simprobe.model.law import LawWork, Support
from simprobe.model.marginals import Marginals, Reading
from simprobe.model.streams import Purpose, strata, stream, uniforms

_PATTERN_COUNTER = 2**41


class Listed(JointLaw):
    """Presence is each item's first quantity. Any others are independent of everything."""

    def __init__(self, marginals: Marginals, patterns: Flags, probs: Floats) -> None:
        """`patterns[s, item]` is presence in scenario s; it replaces that in `marginals`."""
        self.patterns, self.probs = patterns[probs > 0], probs[probs > 0] / probs.sum()
        coins = [Distribution.weighted(own.astype(float), self.probs) for own in self.patterns.T]
        super().__init__([(coin, *own[1:]) for coin, own in zip(coins, marginals, strict=True)])
        self.others = Independent([(Distribution.certain(1.0), *own[1:]) for own in marginals])

    def _patterns_at(self, shares: Floats) -> Flags:
        picks = np.searchsorted(np.cumsum(self.probs)[:-1], shares, side="right")
        return np.asarray(self.patterns[picks].T)

    def worlds(self, keys: Bits) -> Worlds:
        values = self.others.worlds(keys).read_rows(np.arange(self.count))
        values[0] = self._patterns_at(uniforms(keys, _PATTERN_COUNTER))
        return StoredWorlds(values)

    def belief(self, items: Ints, values: Floats) -> Belief:
        return ListedBelief(self, items, values)

    def stratified(self, items: Ints, samples: int) -> Floats:
        values = self.others.stratified(items, samples)
        ranks = strata(stream(0, Purpose.PLANNING_STRATA), samples)
        values[0] = self._patterns_at((ranks + 0.5) / samples)[items]
        return values

    def support(self, most: float) -> Support | None:
        rest = self.others.support(max(most / len(self.probs), 1))
        if rest is None:
            return None
        values = np.tile(rest.values, len(self.probs))
        values[0] = np.repeat(self.patterns.T, len(rest.probs), axis=1)
        return Support(values, np.outer(self.probs, rest.probs).ravel())

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        weights = ListedBelief(self, *slots_of(seen, self.width)).posterior()[0]
        if not weights.any():
            raise InputError("seen: none of the listed scenarios agrees with all these readings")
        return Listed(self.marginals_with(seen), self.patterns, weights)

    def work(self, revealed: int) -> LawWork:
        means = 2e3 + len(self.probs) * (self.count + 3.0 * revealed)
        return LawWork(30.0 + 6.0 * self.count, means, 0)


class ListedBelief(Belief):
    """The scenarios that agree with the readings keep their weights, and the others have none."""

    law: Listed

    def posterior(self) -> Floats:
        """Each scenario's weight, shaped [episode, scenario]; they need not sum to 1."""
        weights = np.tile(self.law.probs, (len(self), 1))
        for items, present in zip(self.items, self.values[0], strict=True):
            weights *= (items < 0)[:, None] | (self.law.patterns.T[items] == present[:, None])
        return weights

    def _presence(self) -> Floats:
        weights = self.posterior()
        return np.array([own @ self.law.patterns / own.sum() for own in weights]).clip(0, 1)

    def sample(self, samples: int) -> Floats:
        ranks = (strata(stream(0, Purpose.PLANNING_STRATA), samples) + 0.5) / samples
        sums = np.cumsum(self.posterior(), axis=1)
        drawn = [self.law.patterns[np.searchsorted(own, ranks * own[-1])].T for own in sums]
        return np.array(drawn, float)

    def means(self) -> Floats:
        means = np.repeat(self.law.prior_means[None], len(self), axis=0)
        means[:, 0] = self._presence()
        return means

    def spreads(self) -> Floats:
        spreads, chances = np.repeat(self.law.prior_stds[None], len(self), axis=0), self._presence()
        spreads[:, 0] = np.sqrt(chances * (1 - chances))
        return spreads

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        probe, values, probs = self.law.others.prior().branches(episodes, items, most)
        weights, present = self.posterior()[episodes], self.law.patterns.T[items]
        sides = np.column_stack([(weights * side).sum(axis=1) for side in (~present, present)])
        probs = (probs[:, None] * (sides / sides.sum(axis=1, keepdims=True))[probe]).ravel()
        probe, values = np.repeat(probe, 2), np.repeat(values, 2, axis=1)
        values[0, ::2] = 0.0
        return Branches(probe[probs > 0], values[:, probs > 0], probs[probs > 0])
