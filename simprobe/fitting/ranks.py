"""Normal scores of recorded rows, and sums over rows that follow one another closely."""

import math

import numpy as np

from simprobe.compiled import Floats
from simprobe.fitting.dependence import normal_scores, pairwise_correlation
from simprobe.model.distribution import standard_deviation

_BATCHES = 20


def rank_scores(rows: Floats) -> Floats:
    """Each value's mean normal score over its ranks, at unit variance. Gaps stay NaN."""
    return np.where(np.isnan(rows), np.nan, normal_scores(rows)[0])


def correlation_of(values: Floats) -> Floats:
    """Pair by pair, of values that centre on 0 and have NaN for a gap."""
    return pairwise_correlation(np.nan_to_num(values), 1.0 - np.isnan(values))[0]


def standard_error(series: Floats) -> float:
    """Of its mean, from the means of a few long stretches."""
    means = np.array([part.mean() for part in np.array_split(series, min(_BATCHES, len(series)))])
    return standard_deviation(means, np.full(len(means), 1 / len(means))) / math.sqrt(
        len(means) - 1
    )
