"""Whether a Gaussian copula can have given some rows."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.fitting.dependence import fit_copula
from simprobe.fitting.ranks import rank_scores, standard_error
from simprobe.model.streams import Purpose, generator

_FEWEST_ROWS, _COPIES = 100, 3
_CLEAR, _WORTH_IT = 4.0, 0.05  # In standard errors, and as a share of what is usual.


def strays_together(rows: Floats) -> bool:
    """Whether the items are far from their usual pattern together more often than under a copula.

    It compares how much the complete rows' Mahalanobis distances vary with the same for normal
    samples that have the same ties and correlation.
    """
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < max(_FEWEST_ROWS, 2 * rows.shape[1]):
        return False
    scores, rng = rank_scores(rows), generator(0, Purpose.PLANNING_STRATA)
    copula = fit_copula(rows, only_if_significant=False)
    assert copula is not None
    factor, ascending = np.linalg.cholesky(copula.correlation), np.sort(scores, axis=0)
    usual = 0.0
    for _ in range(_COPIES):
        ranks = (rng.standard_normal(rows.shape) @ factor.T).argsort(axis=0).argsort(axis=0)
        usual += _straying(np.take_along_axis(ascending, ranks, 0)).mean() / _COPIES
    straying = _straying(scores)
    return bool(straying.mean() - usual > _CLEAR * standard_error(straying) + _WORTH_IT * usual)


def _straying(scores: Floats) -> Floats:
    covariance = scores.T @ scores / len(scores) + 0.01 * np.eye(scores.shape[1])
    sizes = np.log1p((np.linalg.solve(covariance, scores.T) * scores.T).sum(axis=0))
    return np.asarray(np.abs(sizes - sizes.mean()))
