"""Fitting a Gaussian copula to measurements that line up in time."""

import math
from collections import defaultdict
from typing import NamedTuple

import numba
import numpy as np
from scipy import special

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.probability.definite import is_positive_definite

# Independent items pass for dependent about this rarely.
_FALSE_ALARMS = 1e-4
_FEWEST_ROWS = 5  # A pair that shares fewer counts as independent.
_HERMITE_TERMS = 40
_BISECTIONS = 24
_PAIRS_WORTH_A_KERNEL = 50_000  # NumPy unties fewer in less time than a kernel takes to load.
_PAIRS_IN_CACHE = 80
_TERMS_AT_ONCE = 8  # Divides _HERMITE_TERMS.
_LOWEST_EIGENVALUE = 1e-4
_SLOWEST_DRIFT, _FASTEST_DRIFT = 1e-6, 50.0


class Dependence(NamedTuple):
    correlation: Floats
    significant: bool
    shrinkage: float


def fit_copula(rows: Floats, *, only_if_significant: bool) -> Dependence | None:
    """From a matrix with a row for each time, in order, and NaN where a reading is missing.

    The correlation is that of the ranks' normal scores, pair by pair, corrected for ties, shrunk
    towards zero as far as its noise warrants, and repaired to be positive definite.
    `only_if_significant` spares that work, and gives None, if the items may well be independent.
    """
    n, present = rows.shape[1], np.isfinite(rows)
    scores, series = normal_scores(rows, _HERMITE_TERMS)
    observed, overlap = pairwise_correlation(scores, present.astype(float))
    # Rows that follow one another closely count for less than their number (Bartlett).
    lagged = (scores[1:] * scores[:-1]).sum(axis=0) / np.maximum((scores**2).sum(axis=0), 1e-300)
    varies = series[:, 0] > 0
    usable = np.triu((overlap >= _FEWEST_ROWS) & np.outer(varies, varies), 1)
    if not usable.any():
        return None if only_if_significant else Dependence(np.eye(n), False, 1.0)
    r, (first, second) = observed[usable], np.nonzero(usable)
    memory = np.clip(lagged[first] * lagged[second], 0.0, 0.999)
    weight = np.maximum(overlap[usable] * (1 - memory) / (1 + memory) - 1, 1.0)
    evidence = weight * r**2
    together = special.chdtrc(len(r), evidence.sum())
    # One pair can stand out among many. Its rarer values must be common enough to trust that.
    smooth = np.minimum(series[first, 0], series[second, 0]) ** 2 > 0.3
    alone = special.chdtrc(1, evidence[smooth].max(initial=0.0)) * len(r)
    significant = bool(min(together, alone) < _FALSE_ALARMS)
    if only_if_significant and not significant:
        return None
    compiled = len(r) >= _PAIRS_WORTH_A_KERNEL and not numba.config.DISABLE_JIT
    latent = (_untie_many if compiled else _untie)(r, series, first, second)
    # The intensity of Schäfer and Strimmer: the share of the squares that noise explains.
    shrinkage = min(float(((1 - r**2) ** 2 / weight).sum() / max((r**2).sum(), 1e-300)), 1.0)
    matrix = np.eye(n)
    matrix[first, second] = matrix[second, first] = (1 - shrinkage) * latent
    return Dependence(repaired(matrix), significant, shrinkage)


def fit_drift(rows: Floats) -> float:
    """The rate a row at which values fade: minus the log of the scores' lag-one correlation."""
    scores, present = normal_scores(rows)[0], np.isfinite(rows)
    both = present[1:] & present[:-1]
    earlier, later = scores[:-1][both], scores[1:][both]
    spread = math.sqrt((earlier**2).sum() * (later**2).sum())
    kept = (earlier * later).sum() / spread if spread else 0.0
    return min(max(-math.log(max(kept, 1e-300)), _SLOWEST_DRIFT), _FASTEST_DRIFT)


def normal_scores(rows: Floats, terms: int = 0) -> tuple[Floats, Floats]:
    """Each value's mean score over its rank interval, and each item's Hermite series of those.

    The score is 0 for a missing reading, and for an item that never varies. A series has so many
    `terms`.
    """
    scores, series = np.zeros(rows.shape), np.zeros((rows.shape[1], terms))
    present = np.isfinite(rows)
    # Items with equally many distinct values are worked out together. Padding the others to fit
    # would change the order of the sums, and so their last digits.
    alike = defaultdict(list)
    for item, (own, read) in enumerate(zip(rows.T, present.T, strict=True)):
        _, which, counts = np.unique(own[read], return_inverse=True, return_counts=True)
        if len(counts) > 1:
            alike[len(counts)].append((item, which, counts))
    for group in alike.values():
        levels, own_series = _score_steps(np.array([counts for _, _, counts in group]), terms)
        for place, (item, which, _) in enumerate(group):
            scores[present[:, item], item], series[item] = levels[place, which], own_series[place]
    return scores, series


def _score_steps(counts: Ints, terms: int) -> tuple[Floats, Floats]:
    """For each row of counts of ascending values: their scores, and that step function's series."""
    total = counts.sum(axis=1, keepdims=True)
    cuts = special.ndtri(np.cumsum(counts, axis=1)[:, :-1] / total)
    density = np.exp(-0.5 * cuts**2) / np.sqrt(2 * np.pi)
    levels = -np.diff(density, prepend=0.0, append=0.0) * total / counts
    levels /= np.sqrt((levels**2 * counts).sum(axis=1, keepdims=True) / total)
    weights = np.diff(levels) * density
    series = np.empty((len(counts), terms))
    previous, hermite = np.zeros(cuts.shape), np.ones(cuts.shape)
    for k in range(terms):
        series[:, k] = (weights * hermite).sum(axis=1) / math.sqrt(k + 1)
        previous, hermite = hermite, (cuts * hermite - math.sqrt(k) * previous) / math.sqrt(k + 1)
    return levels, series


def pairwise_correlation(scores: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Each pair's correlation over the rows that have both, and the number of those rows."""
    overlap = present.T @ present
    count = np.maximum(overlap, 1.0)
    means = scores.T @ present / count
    variances = np.maximum((scores**2).T @ present / count - means**2, 0.0)
    spread = np.sqrt(variances * variances.T)
    covariance = scores.T @ scores / count - means * means.T
    return np.where(spread > 1e-9, covariance / np.maximum(spread, 1e-9), 0.0).clip(-1, 1), overlap


def _untie(observed: Floats, series: Floats, first: Ints, second: Ints) -> Floats:
    """Each pair's hidden correlation ρ, from the observed one, which ties weaken.

    That one is Σ aₖ·bₖ·ρᵏ, where a and b are the series of the pair's first and second item.
    """
    low, high = np.full(len(observed), -1.0), np.ones(len(observed))
    terms = [term[first] * term[second] for term in series.T[::-1]]
    for _ in range(_BISECTIONS):
        middle, implied = (low + high) / 2, np.zeros(len(observed))
        for term in terms:
            implied += term
            implied *= middle
        too_low = implied < observed
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.asarray((low + high) / 2)


@kernel
def _untie_many(observed: Floats, series: Floats, first: Ints, second: Ints) -> Floats:
    """`_untie`, to the last digit, a block of pairs at a time so that their terms stay in cache."""
    hidden = np.zeros(len(observed))
    # With a constant shape, the compiler makes the innermost loops three times as fast.
    runs = np.empty((_HERMITE_TERMS // _TERMS_AT_ONCE, _TERMS_AT_ONCE, _PAIRS_IN_CACHE))
    terms, implied = runs.reshape(_HERMITE_TERMS, _PAIRS_IN_CACHE), np.empty(_PAIRS_IN_CACHE)
    for start in range(0, len(observed), _PAIRS_IN_CACHE):
        middle = hidden[start : start + _PAIRS_IN_CACHE]
        target = observed[start : start + _PAIRS_IN_CACHE]
        for pair in range(len(middle)):
            one, other = first[start + pair], second[start + pair]
            for k in range(_HERMITE_TERMS):
                terms[_HERMITE_TERMS - 1 - k, pair] = series[one, k] * series[other, k]
        step = 1.0
        for _ in range(_BISECTIONS):
            for pair in range(len(middle)):
                implied[pair] = 0.0
            for run in runs:  # Within a run the total stays in a register.
                for pair in range(len(middle)):
                    total = implied[pair]
                    for k in range(_TERMS_AT_ONCE):
                        total = (total + run[k, pair]) * middle[pair]
                    implied[pair] = total
            step /= 2
            for pair in range(len(middle)):
                middle[pair] += step if implied[pair] < target[pair] else -step
    return hidden


def repaired(matrix: Floats) -> Floats:
    """A correlation matrix near this one that is positive definite."""
    # Twice the floor, so that the eigenvalues themselves decide every close case.
    if not is_positive_definite(matrix - 2 * _LOWEST_EIGENVALUE * np.eye(len(matrix))):
        eigenvalues, vectors = np.linalg.eigh(matrix)
        # A negative eigenvalue measures the noise.
        floor = max(_LOWEST_EIGENVALUE, min(-eigenvalues[0], 0.02))
        if eigenvalues[0] < floor:
            matrix = (vectors * np.maximum(eigenvalues, floor)) @ vectors.T
            scale = np.sqrt(np.diag(matrix))
            matrix = matrix / np.outer(scale, scale)
    # Rounding keeps the machine's linear algebra library out of the results.
    decimals = 6 if len(matrix) <= 100 else 8
    matrix = np.round((matrix + matrix.T) / 2, decimals)
    np.fill_diagonal(matrix, 1.0)
    return matrix
