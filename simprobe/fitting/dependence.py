"""Fitting a Gaussian copula to measurements that line up in time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simprobe.compiled import Floats

# Independent items pass for dependent about this rarely.
_FALSE_ALARMS = 1e-4
_FEWEST_ROWS = 5  # A pair that shares fewer counts as independent.
_HERMITE_TERMS = 40
_SLOWEST_DRIFT, _FASTEST_DRIFT = 1e-6, 50.0


class Dependence(NamedTuple):
    correlation: Floats
    significant: bool
    shrinkage: float


def fit_copula(rows: Floats) -> Dependence:
    """From a matrix with a row for each time, in order, and NaN where a reading is missing.

    The correlation is that of the ranks' normal scores, pair by pair, corrected for ties, shrunk
    towards zero as far as its noise warrants, and repaired to be positive definite.
    """
    n = rows.shape[1]
    scores, series = np.zeros(rows.shape), np.zeros((n, _HERMITE_TERMS))
    present = np.isfinite(rows)
    for item in range(n):
        scores[present[:, item], item], series[item] = _normal_scores(rows[present[:, item], item])
    observed, overlap = _pairwise(scores, present.astype(float))
    # Rows that follow one another closely count for less than their number (Bartlett).
    lagged = (scores[1:] * scores[:-1]).sum(axis=0) / np.maximum((scores**2).sum(axis=0), 1e-300)
    memory = np.clip(np.outer(lagged, lagged), 0.0, 0.999)
    effective = np.maximum(overlap * (1 - memory) / (1 + memory) - 1, 1.0)
    varies = series[:, 0] > 0
    usable = np.triu((overlap >= _FEWEST_ROWS) & np.outer(varies, varies), 1)
    if not usable.any():
        return Dependence(np.eye(n), False, 1.0)
    r, weight = observed[usable], effective[usable]
    first, second = np.nonzero(usable)
    latent = _untie(r, series[first] * series[second])
    # The intensity of Schäfer and Strimmer: the share of the squares that noise explains.
    shrinkage = min(float(((1 - r**2) ** 2 / weight).sum() / max((r**2).sum(), 1e-300)), 1.0)
    matrix = np.eye(n)
    matrix[first, second] = matrix[second, first] = (1 - shrinkage) * latent
    evidence = weight * r**2
    together = special.chdtrc(len(r), evidence.sum())
    # One pair can stand out among many. Its rarer values must be common enough to trust that.
    smooth = np.minimum(series[first, 0], series[second, 0]) ** 2 > 0.3
    alone = special.chdtrc(1, evidence[smooth].max(initial=0.0)) * len(r)
    return Dependence(_repaired(matrix), bool(min(together, alone) < _FALSE_ALARMS), shrinkage)


def fit_drift(rows: Floats) -> float:
    """The rate a row at which values fade: minus the log of the scores' lag-one correlation."""
    scores, present = np.zeros(rows.shape), np.isfinite(rows)
    for item in range(rows.shape[1]):
        scores[present[:, item], item] = _normal_scores(rows[present[:, item], item])[0]
    both = present[1:] & present[:-1]
    earlier, later = scores[:-1][both], scores[1:][both]
    spread = math.sqrt((earlier**2).sum() * (later**2).sum())
    kept = (earlier * later).sum() / spread if spread else 0.0
    return min(max(-math.log(max(kept, 1e-300)), _SLOWEST_DRIFT), _FASTEST_DRIFT)


def _normal_scores(values: Floats) -> tuple[Floats, Floats]:
    """Each value's mean score over its rank interval, and that step function's Hermite series."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    series = np.zeros(_HERMITE_TERMS)
    if len(counts) < 2:
        return np.zeros(len(values)), series
    cuts = special.ndtri(np.cumsum(counts)[:-1] / len(values))
    density = np.exp(-0.5 * cuts**2) / np.sqrt(2 * np.pi)
    levels = -np.diff(density, prepend=0.0, append=0.0) * len(values) / counts
    levels /= np.sqrt((levels**2 * counts).sum() / len(values))
    weights = np.diff(levels) * density
    previous, hermite = np.zeros(len(cuts)), np.ones(len(cuts))
    for k in range(_HERMITE_TERMS):
        series[k] = (weights * hermite).sum() / np.sqrt(k + 1)
        previous, hermite = hermite, (cuts * hermite - np.sqrt(k) * previous) / np.sqrt(k + 1)
    return levels[which], series


def _pairwise(scores: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Each pair's correlation over the rows that have both, and the number of those rows."""
    overlap = present.T @ present
    count = np.maximum(overlap, 1.0)
    means = scores.T @ present / count
    variances = np.maximum((scores**2).T @ present / count - means**2, 0.0)
    spread = np.sqrt(variances * variances.T)
    covariance = scores.T @ scores / count - means * means.T
    return np.where(spread > 1e-9, covariance / np.maximum(spread, 1e-9), 0.0).clip(-1, 1), overlap


def _untie(observed: Floats, series: Floats) -> Floats:
    """The hidden correlation ρ that gives the observed one, Σ seriesₖ·ρᵏ, which ties weaken."""
    low, high = np.full(len(observed), -1.0), np.ones(len(observed))
    terms = np.ascontiguousarray(series.T[::-1])
    for _ in range(24):
        middle, implied = (low + high) / 2, np.zeros(len(observed))
        for term in terms:
            implied = (implied + term) * middle
        too_low = implied < observed
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.asarray((low + high) / 2)


def _repaired(matrix: Floats) -> Floats:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    floor = max(1e-4, min(-eigenvalues[0], 0.02))  # A negative eigenvalue measures the noise.
    if eigenvalues[0] < floor:
        matrix = (vectors * np.maximum(eigenvalues, floor)) @ vectors.T
        scale = np.sqrt(np.diag(matrix))
        matrix = matrix / np.outer(scale, scale)
    # Rounding keeps the machine's linear algebra library out of the results.
    decimals = 6 if len(matrix) <= 100 else 8
    matrix = np.round((matrix + matrix.T) / 2, decimals)
    np.fill_diagonal(matrix, 1.0)
    return matrix
