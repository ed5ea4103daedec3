"""Running means and intervals, in constant memory and with no loss of precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats, kernel
from simprobe.engine.drivers.drawn import Played
from simprobe.results.estimate import Estimate

_NORMAL_975 = 1.959963984540054
# This tunes the confidence sequence to be at its tightest near 100,000 episodes.
_MIXTURE = (-2 * math.log(0.05) + math.log(1 - 2 * math.log(0.05))) / 100_000
_LANES = 128
_NOTHING = np.empty(0)


class Moments(NamedTuple):
    """`norm` is the root of the summed squared deviations; the sum itself could overflow."""

    size: int
    mean: float
    norm: float

    @classmethod
    def of(cls, values: Floats, size: int, less: Floats = _NOTHING) -> "Moments":
        """`values` holds `size` numbers, or one that stands for all. `less` is subtracted."""
        if len(less) == 1 or (len(values) == 1 and len(less)):
            one, other = cls.of(values, size), cls.of(less, size)
            return cls(size, one.mean - other.mean, one.norm + other.norm)
        if len(values) == 1:
            return cls(size, float(values[0]), 0.0)
        first, shift, squares, largest = _sums(values, less, 1.0)
        if largest and not 1e-140 < largest < 1e140:
            return cls(size, first + shift, largest * math.sqrt(_sums(values, less, largest)[2]))
        return cls(size, first + shift, math.sqrt(squares))

    def merged(self, other: "Moments") -> "Moments":
        size, step = self.size + other.size, other.mean - self.mean
        between = step * math.sqrt(self.size * other.size / size)
        mean = self.mean + step * (other.size / size)
        return Moments(size, mean, math.hypot(self.norm, other.norm, between))

    def estimate(self) -> Estimate:
        if self.size < 2:
            return Estimate(self.mean, None)
        error = self.norm / math.sqrt(self.size * (self.size - 1))
        return Estimate(self.mean, student_975(self.size - 1) * error)


class Sequential(Moments):
    """Its interval holds at all sizes at once, so a run may stop on what it has seen.

    It is the asymptotic confidence sequence of Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas.
    """

    def estimate(self) -> Estimate:
        if self.size < 2:
            return Estimate(self.mean, None)
        grown = self.size * _MIXTURE + 1
        factor = math.sqrt(2 * grown / (grown - 1) * math.log(math.sqrt(grown) / 0.05))
        return Estimate(self.mean, factor * self.norm / math.sqrt(self.size * (self.size - 1)))


@kernel
def _sums(values: Floats, less: Floats, unit: float) -> tuple[float, float, float, float]:
    """The first value, the mean's distance from it, the squared deviations in `unit`s, and a size.

    Counting from the first value gives equal values exactly their own mean. The lanes fix the order
    of the sums, so that they vectorise and yet give the same digits on every machine.
    """
    first = values[0] - less[0] if len(less) else values[0]
    sums, squares, sizes = np.zeros(_LANES), np.zeros(_LANES), np.zeros(_LANES)
    steps, scale = np.empty(_LANES), 1 / unit
    for start in range(0, len(values), _LANES):
        own, other = values[start : start + _LANES], less[start : start + _LANES]
        if len(other):
            for lane in range(len(own)):
                steps[lane] = own[lane] - other[lane] - first
        else:
            for lane in range(len(own)):
                steps[lane] = own[lane] - first
        for lane in range(len(own)):
            sums[lane] += steps[lane]
            squares[lane] += (steps[lane] * scale) ** 2
            sizes[lane] += abs(steps[lane])
    shift = sums.sum() / len(values)
    return first, shift, max(squares.sum() - len(values) * (shift / unit) ** 2, 0.0), sizes.sum()


def student_975(freedom: int) -> float:
    if freedom < 100:
        from scipy import special  # Slow to import, and few runs are this short.

        return float(special.stdtrit(freedom, 0.975))
    z = _NORMAL_975
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


@dataclass
class Tally:
    """What is kept of some episodes, for several policies that all played them."""

    score: list[Moments]
    spend: list[Moments]
    time: list[Moments]
    max_spend: list[float]
    # Which policy is best is known only at the end, so every pair is kept.
    differences: dict[tuple[int, int], Moments]

    @classmethod
    def of(cls, played: Sequence[Played], summary: Callable[..., Any] = Moments.of) -> "Tally":
        size, pairs = len(played[0].score), combinations(range(len(played)), 2)
        columns = zip(*played, strict=True)
        score, spend, time = ([summary(own, size) for own in column] for column in columns)
        differences = {(i, j): summary(played[i].score, size, played[j].score) for i, j in pairs}
        return cls(score, spend, time, [float(one.spend.max()) for one in played], differences)

    def merged(self, other: "Tally") -> "Tally":
        return Tally(
            list(map(Moments.merged, self.score, other.score)),
            list(map(Moments.merged, self.spend, other.spend)),
            list(map(Moments.merged, self.time, other.time)),
            list(map(max, self.max_spend, other.max_spend)),
            {pair: own.merged(other.differences[pair]) for pair, own in self.differences.items()},
        )

    def sequential(self) -> "Tally":
        score, spend, time = ([Sequential(*one) for one in own] for own in self._columns)
        differences: Any = {pair: Sequential(*own) for pair, own in self.differences.items()}
        return Tally([*score], [*spend], [*time], self.max_spend, differences)

    @property
    def _columns(self) -> tuple[list[Moments], ...]:
        return self.score, self.spend, self.time

    def numbers(self) -> list[float]:
        """All of it but the number of episodes, for `of_numbers`."""
        moments = chain(*self._columns, self.differences.values())
        return [*self.max_spend, *(number for one in moments for number in one[1:])]

    @classmethod
    def of_numbers(cls, numbers: list[float], players: int, size: int) -> "Tally":
        pairs = zip(numbers[players::2], numbers[players + 1 :: 2], strict=True)
        moments = (Moments(size, *pair) for pair in pairs)
        score, spend, time = (list(islice(moments, players)) for _ in range(3))
        differences = dict(zip(combinations(range(players), 2), moments, strict=True))
        return cls(score, spend, time, numbers[:players], differences)

    def difference(self, i: int, j: int) -> Estimate:
        """The paired mean of score i minus score j."""
        if i == j:
            return Estimate(0.0, 0.0)
        return self.differences[i, j].estimate() if i < j else -self.differences[j, i].estimate()
