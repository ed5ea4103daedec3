"""Which items are present in any of many worlds drawn from the joint law, however many."""

import math

import numpy as np
from scipy import special

from simprobe.compiled import Flags, Floats
from simprobe.laws.copula.law import GaussianCopula
from simprobe.laws.listed import Listed
from simprobe.model.law import JointLaw

# Worlds are drawn this many at a time, until the items not yet met are rare enough to skip to.
_BLOCK = 1024


def present_in_any(law: JointLaw, worlds: int, rng: np.random.Generator) -> Flags:
    """For a law that is not independent. Presence is its only quantity."""
    if isinstance(law, Listed):
        return np.asarray(law.patterns[rng.multinomial(worlds, law.probs) > 0].any(axis=0))
    chances, met = law.prior_means[0], np.zeros(law.count, bool)
    while worlds > 0 and chances[~met].any():
        keys = rng.integers(2**64, size=min(worlds, _BLOCK), dtype=np.uint64)
        met |= law.worlds(keys).read_rows(np.arange(law.count))[0].any(axis=1)
        worlds -= len(keys)
        if worlds and isinstance(law, GaussianCopula) and chances[~met].sum() < 1:
            return _with_rare_items(law, worlds, met, rng)
    return met


def score_factor(law: GaussianCopula) -> Floats:
    """Turns independent normal noise into the copula's scores.

    It is the symmetric root, which is the same whichever eigenvectors a machine picks.
    """
    variances, axes = np.linalg.eigh(law.correlation)
    return np.asarray((axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T)


def _with_rare_items(
    law: GaussianCopula, worlds: int, met: Flags, rng: np.random.Generator
) -> Flags:
    """Skip from each world that holds a new item to the next, as Karp and Luby sample a union.

    Each new item proposes, with its own chance, a world that holds it. A world with k new items
    is then proposed k times too often, so it is accepted once in k.
    """
    chances = law.prior_means[0]
    cuts = -special.ndtri(chances)
    factor = score_factor(law)
    while (rate := float(chances[~met].sum())) > 0:
        wait = rng.exponential() / -math.log1p(-rate)
        if wait >= worlds:
            break
        worlds -= 1 + math.floor(wait)
        item = rng.choice(law.count, p=np.where(met, 0.0, chances) / rate)
        scores = factor @ rng.standard_normal(law.count)
        above_its_cut = -special.ndtri((1 - rng.random()) * chances[item])
        scores += law.correlation[item] * (above_its_cut - scores[item])
        new = (scores > cuts) & ~met
        new[item] = True
        if rng.random() * new.sum() < 1:
            met = met | new
    return met
