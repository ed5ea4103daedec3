"""A belief in which some items are out of service, under any law."""

from functools import cached_property
from typing import Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model.belief import Belief, Branches, CompositeBelief, Outlook
from simprobe.model.distribution import Distribution
from simprobe.model.marginals import Marginals


class Withdrawn(CompositeBelief):
    """Each `excluded` item seems to have shown its reading, which tells nothing of the others.

    `readings` is shaped [quantity, item], and has NaN for the items that are left as they are.
    """

    readings_hold = False  # No problem may remember its answers as those of the law's own belief.

    def __init__(self, whole: Belief, readings: Floats) -> None:
        self.law, self._whole, self._readings = whole.law, whole, readings
        self.parts = (whole,)
        self._is_excluded = np.append(~np.isnan(readings[0]), False)  # The last stands for −1.
        self._excluded = np.flatnonzero(self._is_excluded)
        self._firsts = readings[0, self._excluded]

    def _of(self, *parts: Belief) -> Self:
        return type(self)(parts[0], self._readings)

    @cached_property
    def items(self) -> Ints:  # type: ignore[override]
        own = np.where(self._is_excluded[self._whole.items], -1, self._whole.items)
        return np.vstack((own, np.repeat(self._excluded[:, None], len(self), axis=1)))

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        own = np.where(self._is_excluded[self._whole.items], np.nan, self._whole.values)
        placeholders = np.empty((self.law.width, len(self._excluded), len(self)))
        placeholders[:] = self._readings[:, self._excluded, None]
        return np.ascontiguousarray(np.concatenate((own, placeholders), axis=1))

    @cached_property
    def trust(self) -> Floats:  # type: ignore[override]
        own = np.broadcast_to(self._whole.trust, self._whole.items.shape)
        return np.vstack((own, np.ones((len(self._excluded), len(self)))))

    def means(self) -> Floats:
        return self._whole.means()

    def spreads(self) -> Floats:
        return self._whole.spreads()

    def sample(self, samples: int) -> Floats:
        sample = self._whole.sample(samples).copy()
        sample[:, self._excluded] = self._firsts[:, None]
        return sample

    def _pinned(self, branches: Branches, items: Ints) -> Branches:
        own = items[branches.probe]
        values = np.where(self._is_excluded[own], self._readings[:, own], branches.values)
        return branches._replace(values=np.ascontiguousarray(values))

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        return self._pinned(self._whole.branches(episodes, items, most), items)

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        return self._pinned(self._whole.outcomes(episode, items), items)

    def distributions(self, episode: int) -> Marginals:
        found = list(self._whole.distributions(episode))
        for item in self._excluded:
            found[item] = list(map(Distribution.certain, self._readings[:, item]))
        return found

    def outlook(self) -> Outlook | None:
        if (outlook := self._whole.outlook()) is None:
            return None
        means, answers = outlook.means.copy(), outlook.answers.copy()
        means[:, self._excluded], answers[:, self._excluded] = self._firsts, self._firsts[:, None]
        return outlook._replace(means=means, answers=answers)

    def holding(self, items: Ints, values: Floats) -> Self:
        """An excluded item's placeholder is no reading, so the law is not told of it."""
        is_out = self._is_excluded[items]
        return super().holding(np.where(is_out, -1, items), np.where(is_out, np.nan, values))
