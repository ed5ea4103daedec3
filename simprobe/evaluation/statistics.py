"""Running means and intervals, in constant memory and with no loss of precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.batch import Played

_NORMAL_975 = 1.959963984540054


class Estimate(NamedTuple):
    """A mean with the half width of its 95% interval, which one episode cannot give."""

    mean: float
    margin: float | None

    def __neg__(self) -> "Estimate":
        return Estimate(-self.mean + 0.0, self.margin)

    def times(self, sign: float) -> "Estimate":
        return self if sign > 0 else -self

    @property
    def interval(self) -> list[float] | None:
        return None if self.margin is None else [self.mean - self.margin, self.mean + self.margin]

    def may_be_zero(self, scale: float) -> bool:
        """`scale` is the size of the numbers that were subtracted, to allow for rounding."""
        return self.margin is None or abs(self.mean) <= self.margin + 1e-12 * abs(scale)


class Moments(NamedTuple):
    """`norm` is the root of the summed squared deviations; the sum itself could overflow."""

    size: int
    mean: float
    norm: float

    @classmethod
    def of(cls, values: Floats, size: int) -> "Moments":
        """`values` holds `size` numbers, or one that stands for all."""
        if len(values) == 1:
            return cls(size, float(values[0]), 0.0)
        deviations = values - values[0]  # Equal values then give exactly their own mean.
        shift = deviations.sum() / size
        deviations -= shift
        norm = math.sqrt(np.einsum("i,i->", deviations, deviations))
        if not 1e-140 < norm < math.inf and (scale := float(np.abs(deviations).max())) > 0:
            norm = scale * math.sqrt(((deviations / scale) ** 2).sum())
        return cls(size, float(values[0] + shift), norm)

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
        size = len(played[0].score)
        return cls(
            [summary(one.score, size) for one in played],
            [summary(one.spend, size) for one in played],
            [summary(one.time, size) for one in played],
            [float(one.spend.max()) for one in played],
            {
                (i, j): summary(played[i].score - played[j].score, size)
                for i, j in combinations(range(len(played)), 2)
            },
        )

    def merged(self, other: "Tally") -> "Tally":
        return Tally(
            list(map(Moments.merged, self.score, other.score)),
            list(map(Moments.merged, self.spend, other.spend)),
            list(map(Moments.merged, self.time, other.time)),
            list(map(max, self.max_spend, other.max_spend)),
            {pair: own.merged(other.differences[pair]) for pair, own in self.differences.items()},
        )

    def difference(self, i: int, j: int) -> Estimate:
        """The paired mean of score i minus score j."""
        if i == j:
            return Estimate(0.0, 0.0)
        return self.differences[i, j].estimate() if i < j else -self.differences[j, i].estimate()
