"""A blend of two laws: a world is drawn from one or the other, and their beliefs are averaged.

The shares stay as they are whatever is read. Two rough laws seldom err alike, so their average is
often better than either.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.model.belief import NO_LINKS, Belief, Branches, Outlook
from simprobe.model.law import JointLaw, StoredWorlds, Worlds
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
        return _Averaged(self, *(part.belief(items, values) for part in self.parts))

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        return _AveragedInTime(self, *(part.drifting_prior(rates, lead) for part in self.parts))

    def fading_rates(self, rates: Floats) -> Floats:
        first, second = (part.fading_rates(rates) for part in self.parts)
        return (1 - self.share) * first + self.share * second

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        first, second = (part.given(seen) for part in self.parts)
        return Blend(first, second, self.share)

    def draw_work(self) -> float:
        return sum(part.draw_work() for part in self.parts)

    def drift_work(self) -> float:
        return sum(part.drift_work() for part in self.parts)

    def belief_work(self, revealed: int) -> float:
        return sum(part.belief_work(revealed) for part in self.parts)

    def outlook_work(self) -> float:
        return sum(part.outlook_work() for part in self.parts)

    def tracked_numbers(self) -> int:
        return sum(part.tracked_numbers() for part in self.parts)


def _shared(draws: Iterable[Callable[[int], Floats]], samples: int, share: float) -> Floats:
    """Two samples joined along their last axis, with that share of the second evenly spread."""
    is_second = np.diff(np.floor(np.arange(samples + 1) * share)) > 0
    sizes = np.count_nonzero(~is_second), np.count_nonzero(is_second)
    first, second = (draw(max(int(size), 1)) for draw, size in zip(draws, sizes, strict=True))
    joined = np.empty((*np.broadcast_shapes(first.shape[:-1], second.shape[:-1]), samples))
    joined[..., ~is_second], joined[..., is_second] = first, second
    return joined


class _Averaged(Belief):
    law: Blend

    def __init__(self, law: Blend, *parts: Belief) -> None:
        self.law, self._parts = law, parts

    def __len__(self) -> int:
        return len(self._parts[0])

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
        return self._parts[0].items

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        return self._mean(part.values for part in self._parts)

    def means(self) -> Floats:
        return self._mean(part.means() for part in self._parts)

    def sample(self, samples: int) -> Floats:
        return _shared((part.sample for part in self._parts), samples, self.law.share)

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        each = most if most > self.law.sizes.max() else max(most // 2, 3)
        return self._pooled(part.branches(episodes, items, each) for part in self._parts)

    def outlook(self) -> Outlook | None:
        first, second = (part.outlook() for part in self._parts)
        if first is None or second is None:
            return None
        probs = (1 - self.law.share) * first.probs, self.law.share * second.probs
        return Outlook(
            self._mean((first.means, second.means)),
            np.concatenate((first.answers, second.answers), axis=2),
            np.concatenate(probs, axis=2),
            *NO_LINKS,
        )

    def holding(self, items: Ints, values: Floats) -> Self:
        return type(self)(self.law, *(part.holding(items, values) for part in self._parts))


class _AveragedInTime(_Averaged):
    """Each part tracks the readings by its own law."""

    readings_hold: ClassVar[bool] = False

    def _each(self, move: Callable[[Belief], Belief]) -> Self:
        return type(self)(self.law, *map(move, self._parts))

    @property
    def trust(self) -> Floats | float:  # type: ignore[override]
        return self._parts[0].trust

    def spreads(self) -> Floats:
        return self._mean(part.spreads() for part in self._parts)

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        return self._pooled(part.outcomes(episode, items) for part in self._parts)

    def told(self, readings: Mapping[int, Reading]) -> Self:
        return self._each(lambda part: part.told(readings))

    def after(self, times: Floats) -> Self:
        return self._each(lambda part: part.after(times))

    def hearing(self, items: Ints, values: Floats, silences: Floats) -> Self:
        return self._each(lambda part: part.hearing(items, values, silences))

    def replacing(self, episodes: Ints, others: Self) -> Self:
        pairs = zip(self._parts, others._parts, strict=True)
        return type(self)(self.law, *(own.replacing(episodes, other) for own, other in pairs))

    def tracked(self) -> list[Floats]:
        return [array for part in self._parts for array in part.tracked()]

    def tracking(self, arrays: Iterator[Floats]) -> Self:
        return self._each(lambda part: part.tracking(arrays))

    def take(self, episodes: Ints) -> Self:
        return self._each(lambda part: part.take(episodes))

    def branched(self, parents: Ints, items: Ints, values: Floats) -> Self:
        return self._each(lambda part: part.branched(parents, items, values))
