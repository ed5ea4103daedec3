"""A law of one's own: routes that are slow together, because one storm may hang over them all."""

import numpy as np

from simprobe.model import Belief, Branches, Distribution, JointLaw, StoredWorlds
from simprobe.model.streams import uniforms


class Storms(JointLaw):
    """Route i takes `times[i]`, a fast time and a slow one. It is slow with chance `slow[w, i]`,
    where the weather w is 1 in a storm, and 0 otherwise.
    """

    def __init__(self, times, slow, storm):
        self.times, self.slow = np.array(times, float), np.array(slow)
        self.weather = np.array([1 - storm, storm])
        chances = zip(self.times, self.weather @ self.slow, strict=True)
        super().__init__([[Distribution.weighted(own, np.array([1 - p, p]))] for own, p in chances])

    def worlds(self, keys):
        weather = (uniforms(keys, self.count) < self.weather[1]).astype(int)
        luck = np.array([uniforms(keys, route) for route in range(self.count)])
        is_slow = luck < self.slow[weather].T
        return StoredWorlds(np.where(is_slow, self.times[:, 1:], self.times[:, :1])[None])

    def belief(self, items, values):
        return StormBelief(self, items, values)


class StormBelief(Belief):
    def slow_chances(self):
        """Shaped [episode, route], by Bayes' rule on the weather."""
        law, odds = self.law, np.tile(self.law.weather, (len(self), 1))
        for routes, times in zip(self.items, self.values[0], strict=True):
            was_slow, slow = times > law.times[routes].mean(axis=1), law.slow[:, routes]
            odds *= np.where(routes < 0, 1.0, np.where(was_slow, slow, 1 - slow)).T
        return odds @ law.slow / odds.sum(axis=1, keepdims=True)

    def branches(self, episodes, items, most):
        slow = self.slow_chances()[episodes, items]
        probe, probs = np.repeat(np.arange(len(items)), 2), np.column_stack((1 - slow, slow))
        return Branches(probe, self.law.times[items].reshape(1, -1), probs.ravel())

    def sample(self, samples):
        is_slow = np.random.default_rng(0).random((self.law.count, samples))
        is_slow = is_slow < self.slow_chances()[:, :, None]
        return np.where(is_slow, self.law.times[:, 1:], self.law.times[:, :1])
