"""The distribution of one uncertain number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simprobe.compiled import Floats, Ints, frozen
from simprobe.solvers.probability.quantize import quantize

KEPT_EXACTLY = 64
DEFAULT_BINS = 64
_MOST_DEFAULT_BINS = 512  # These resolve the best of thousands.
_BINS_A_DRAW = 2.5


def bins_for(draws: int) -> int:
    """The default, doubled until the best of so many draws is resolved to about 2%."""
    bins = DEFAULT_BINS
    while bins < min(_BINS_A_DRAW * draws, _MOST_DEFAULT_BINS):
        bins *= 2
    return bins


@dataclass(frozen=True, eq=False)
class Distribution:
    """Distinct ascending `values`, with positive `probs` that sum to 1.

    `entropy` is that of the distribution as it was given, since a reduced one's says more about
    the bins than about the quantity. `reduced` tells whether values were merged, and
    `log_concave` whether they came from a continuous law with a log-concave survival function.
    If the values are `labels`, their order and their mean say nothing.
    """

    values: Floats
    probs: Floats
    entropy: float
    reduced: bool = False
    log_concave: bool = False
    labels: bool = False

    def __post_init__(self) -> None:
        frozen(self.values)
        frozen(self.probs)

    @classmethod
    def certain(cls, value: float) -> "Distribution":
        return cls(np.array([value], float), np.ones(1), 0.0)

    @classmethod
    def weighted(
        cls, values: Floats, weights: Floats, bins: int = DEFAULT_BINS, keep_ends: bool = True
    ) -> "Distribution":
        """From values in any order. Repeats are pooled, and many values are reduced to `bins`."""
        possible = weights > 0
        distinct, which = np.unique(values[possible] + 0.0, return_inverse=True)
        return cls._pooled(distinct, np.bincount(which, weights[possible]), bins, keep_ends)

    @classmethod
    def of_samples(cls, samples: Floats, bins: int = DEFAULT_BINS) -> "Distribution":
        if not (samples[1:] >= samples[:-1]).all():  # A table's come sorted, and may be millions.
            samples = np.sort(samples)
        starts = np.flatnonzero(np.append(True, samples[1:] != samples[:-1]))
        return cls._pooled(samples[starts] + 0.0, np.diff(starts, append=len(samples)), bins, True)

    @classmethod
    def _pooled(
        cls, distinct: Floats, weights: Floats | Ints, bins: int, keep_ends: bool
    ) -> "Distribution":
        probs = weights.astype(float)
        if abs(probs.sum() - 1) > 1e-13:  # Otherwise a written scenario would read back changed.
            probs /= probs.sum()
        entropy = float(-(probs * np.log(probs)).sum())
        if len(distinct) <= max(KEPT_EXACTLY, bins):
            return cls(distinct, probs, entropy)
        return cls(*quantize(distinct, probs, bins, keep_ends), entropy, reduced=True)

    def mixed(self, other: "Distribution", chance: float) -> "Distribution":
        """The other with this chance, and otherwise this one."""
        weights = np.append((1 - chance) * self.probs, chance * other.probs)
        return Distribution.weighted(np.append(self.values, other.values), weights, len(weights))

    @property
    def is_certain(self) -> bool:
        return len(self.values) == 1

    @cached_property
    def mean(self) -> float:
        return float((self.values * self.probs).sum())

    @cached_property
    def std(self) -> float:
        return standard_deviation(self.values, self.probs)


def standard_deviation(values: Floats, probs: Floats) -> float:
    # hypot does not overflow where the squares would.
    return float(np.hypot.reduce((values - (values * probs).sum()) * np.sqrt(probs), initial=0.0))
