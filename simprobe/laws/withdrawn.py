"""A belief in which some items are out of service, under any law."""

from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from simprobe.compiled import Floats, Ints, mask_of
from simprobe.model.belief import Belief, Branches, Outlook
from simprobe.model.distribution import Distribution
from simprobe.model.marginals import Marginals


class Withdrawn(Belief):
    """Each `excluded` item seems to have shown this reading, which tells nothing of the others."""

    readings_hold: ClassVar[bool] = False

    def __init__(self, whole: Belief, excluded: Ints, reading: Floats) -> None:
        self.law, self._whole, self._excluded, self._reading = whole.law, whole, excluded, reading
        self._is_excluded = mask_of(excluded, whole.law.count + 1)  # The last stands for −1.

    def __len__(self) -> int:
        return len(self._whole)

    def _of(self, whole: Belief) -> Self:
        return type(self)(whole, self._excluded, self._reading)

    @cached_property
    def items(self) -> Ints:  # type: ignore[override]
        own = np.where(self._is_excluded[self._whole.items], -1, self._whole.items)
        return np.vstack((own, np.repeat(self._excluded[:, None], len(self), axis=1)))

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        own = np.where(self._is_excluded[self._whole.items], np.nan, self._whole.values)
        placeholders = np.empty((self.law.width, len(self._excluded), len(self)))
        placeholders[:] = self._reading[:, None, None]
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
        sample[:, self._excluded] = self._reading[0]
        return sample

    def _pinned(self, branches: Branches, items: Ints) -> Branches:
        is_pinned = self._is_excluded[items[branches.probe]]
        values = np.where(is_pinned, self._reading[:, None], branches.values)
        return branches._replace(values=np.ascontiguousarray(values))

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        return self._pinned(self._whole.branches(episodes, items, most), items)

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        return self._pinned(self._whole.outcomes(episode, items), items)

    def distributions(self, episode: int) -> Marginals:
        sure, whole = list(map(Distribution.certain, self._reading)), self._whole
        pairs = zip(self._is_excluded, whole.distributions(episode), strict=False)
        return [sure if is_excluded else own for is_excluded, own in pairs]

    def outlook(self) -> Outlook | None:
        if (outlook := self._whole.outlook()) is None:
            return None
        means, answers = outlook.means.copy(), outlook.answers.copy()
        means[:, self._excluded] = answers[:, self._excluded] = self._reading[0]
        return outlook._replace(means=means, answers=answers)

    def after(self, times: Floats) -> Self:
        return self._of(self._whole.after(times))

    def take(self, episodes: Ints) -> Self:
        return self._of(self._whole.take(episodes))

    def branched(self, parents: Ints, items: Ints, values: Floats) -> Self:
        return self._of(self._whole.branched(parents, items, values))

    def holding(self, items: Ints, values: Floats) -> Self:
        raise TypeError("this belief is more than its slots; ask readings_hold first")
