"""Intervals for the mean of a series whose rows follow one another closely."""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.evaluation.statistics.moments import student_975
from simprobe.results.estimate import Estimate


class Bootstrapped(NamedTuple):
    """Stands where `Moments` does for independent episodes."""

    size: int
    mean: float
    margin: float | None

    @classmethod
    def of(cls, values: Floats, size: int, less: Floats | float = 0.0) -> "Bootstrapped":
        """The circular block bootstrap. Its variance over all resamples has a closed form."""
        values = values - less
        deviations = np.broadcast_to(values, size) - values[0]
        mean = float(values[0] + deviations.mean())
        deviations = deviations - deviations.mean()
        if size < 2 or not (scale := float(np.abs(deviations).max())):
            return cls(size, mean, None if size < 2 else 0.0)
        deviations, length = deviations / scale, block_length(deviations / scale)
        sums = np.cumsum(np.concatenate(([0.0], deviations, deviations[: length - 1])))
        variance = ((sums[length:] - sums[:-length]) ** 2).mean() / length / (size - length)
        # Overlapping blocks are worth one and a half times as many as those laid end to end.
        freedom = max(round(1.5 * (size / length - 1)), 1)
        return cls(size, mean, student_975(min(freedom, size - 1)) * math.sqrt(variance) * scale)

    def estimate(self) -> Estimate:
        return Estimate(self.mean, self.margin)


def block_length(deviations: Floats) -> int:
    """Twice Politis and White's rule, which is tuned for the variance and not for coverage."""
    size = len(deviations)
    spectrum = np.abs(np.fft.rfft(deviations, 2 * size)) ** 2
    covariances = np.fft.irfft(spectrum)[: size // 2 + 1]
    correlations = covariances[1:] / covariances[0]
    quiet = np.abs(correlations) < 2 * math.sqrt(math.log10(size) / size)
    calm = np.flatnonzero(np.convolve(np.append(quiet, [True] * 5), np.ones(5), "valid") == 5)
    lags = np.arange(1, min(2 * int(calm[0]), len(correlations)) + 1)
    weighted = np.minimum(2 - 2 * lags / (len(lags) + 1), 1) * correlations[: len(lags)]
    reach = 2 * (lags * weighted).sum() / max(1 + 2 * weighted.sum(), 0.5)
    return int(np.clip(2 * (1.5 * reach**2 * size) ** (1 / 3), 1, max(size // 4, 1)))
