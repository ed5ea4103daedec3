"""A blend of two laws: a world is drawn from one or the other, and their beliefs are averaged.

The shares stay as they are whatever is read. Two rough laws seldom err alike, so their average is
often better than either.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Self

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.model.belief import (
    NO_LINKS,
    Belief,
    Branches,
    CompositeBelief,
    Outlook,
    mixed_spreads,
)
from simprobe.model.law import JointLaw, LawWork, StoredWorlds, Worlds
from simprobe.model.marginals import Reading
from simprobe.model.streams import uniforms

_COIN_COUNTER = 2**42


class Blend(JointLaw):
    """`share` is that of the second law."""

    exact_beliefs = False

    def __init__(self, first: JointLaw, second: JointLaw, share: float) -> None:
        super().__init__(
            [
                [
                    one if one is other else one.mixed(other, share)
                    for one, other in zip(*pair, strict=True)
                ]
                for pair in zip(first.marginals, second.marginals, strict=True)
            ]
        )
        self.parts, self.share, self.cycle = (first, second), share, max(first.cycle, second.cycle)
        self.cases = min(first.cases, second.cases)

    def _either(self, keys: Bits, worlds: Iterable[Worlds]) -> Worlds:
        first, second = (own.read_rows(np.arange(self.count)) for own in worlds)
        return StoredWorlds(np.where(uniforms(keys, _COIN_COUNTER) < self.share, second, first))

    def worlds(self, keys: Bits) -> Worlds:
        return self._either(keys, (part.worlds(keys) for part in self.parts))

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        return self._either(keys, (part.drifted(keys, times, rates) for part in self.parts))

    def stratified(self, items: Ints, samples: int) -> Floats:
        return _shared(
            (partial(part.stratified, items) for part in self.parts), samples, self.share
        )

    def belief(self, items: Ints, values: Floats) -> Belief:
        return BlendBelief(self, *(part.belief(items, values) for part in self.parts))

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        return BlendBelief(self, *(part.drifting_prior(rates, lead) for part in self.parts))

    def fading_rates(self, rates: Floats) -> Floats:
        first, second = (part.fading_rates(rates) for part in self.parts)
        return (1 - self.share) * first + self.share * second

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        first, second = (part.given(seen) for part in self.parts)
        return Blend(first, second, self.share)

    def work(self, revealed: int) -> LawWork:
        first, second = (part.work(revealed) for part in self.parts)
        return LawWork(
            first.draw + second.draw, first.means + second.means, first.tracked + second.tracked
        )


def _shared(draws: Iterable[Callable[[int], Floats]], samples: int, share: float) -> Floats:
    """Two samples joined along their last axis, with that share of the second evenly spread."""
    is_second = np.diff(np.floor(np.arange(samples + 1) * share)) > 0
    sizes = np.count_nonzero(~is_second), np.count_nonzero(is_second)
    first, second = (draw(max(int(size), 1)) for draw, size in zip(draws, sizes, strict=True))
    joined = np.empty((*np.broadcast_shapes(first.shape[:-1], second.shape[:-1]), samples))
    joined[..., ~is_second], joined[..., is_second] = first, second
    return joined


class BlendBelief(CompositeBelief):
    """Each part takes in the readings by its own law, and their answers are averaged."""

    law: Blend

    def __init__(self, law: Blend, *parts: Belief) -> None:
        self.law, self.parts, self.readings_hold = law, parts, parts[0].readings_hold

    def _of(self, *parts: Belief) -> Self:
        return type(self)(self.law, *parts)

    def _mean(self, numbers: Iterable[Floats]) -> Floats:
        first, second = numbers
        return np.asarray(first + self.law.share * (second - first))

    def _pooled(self, branches: Iterable[Branches]) -> Branches:
        first, second = branches
        probs = np.append((1 - self.law.share) * first.probs, self.law.share * second.probs)
        order = np.argsort(probe := np.append(first.probe, second.probe), kind="stable")
        values = np.hstack((first.values, second.values))
        return Branches(probe[order], values.take(order, 1), probs[order])

    @property
    def items(self) -> Ints:  # type: ignore[override]
        return self.parts[0].items

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        return self._mean(part.values for part in self.parts)

    @property
    def trust(self) -> Floats | float:  # type: ignore[override]
        return self.parts[0].trust

    def means(self) -> Floats:
        return self._mean(part.means() for part in self.parts)

    def spreads(self) -> Floats:
        if self.readings_hold:
            return super().spreads()
        # The pooled branches are of the present, and only the parts look beyond the lead.
        first, second = ((part.means(), part.spreads()) for part in self.parts)
        return mixed_spreads(first, second, self.law.share)

    def sample(self, samples: int) -> Floats:
        return _shared((part.sample for part in self.parts), samples, self.law.share)

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        each = most if most > self.law.sizes.max() else max(most // 2, 3)
        return self._pooled(part.branches(episodes, items, each) for part in self.parts)

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        return self._pooled(part.outcomes(episode, items) for part in self.parts)

    def outlook(self) -> Outlook | None:
        first, second = (part.outlook() for part in self.parts)
        if first is None or second is None:
            return None
        probs = (1 - self.law.share) * first.probs, self.law.share * second.probs
        return Outlook(
            self._mean((first.means, second.means)),
            np.concatenate((first.answers, second.answers), axis=2),
            np.concatenate(probs, axis=2),
            *NO_LINKS,
        )
