"""Reaching a copula's rare worlds, which decide what to buy early when λ is huge."""

import math

import numpy as np
from scipy import special

from simprobe.compiled import Flags, Floats
from simprobe.laws.gaussian.paths import symmetric_root
from simprobe.laws.tails import rare_items, weighted_back
from simprobe.model import JointLaw
from simprobe.model.law import Support
from simprobe.model.streams import Purpose, generator

# All scores are shifted by these many deviations. The last reaches 1 in 1e12.
_SHIFTS = np.arange(1.0, 8.0)
# A rare item's score is shifted this far past its cut, in so many worlds: one nearly surely has it.
_PAST_CUT, _WORLDS_FOR_ITEM = 1.0, 4


def shifted_sample(law: JointLaw, correlation: Floats, samples: int) -> Support:
    """The noise behind the scores is shifted so as to raise them all, or one rare item's."""
    factor, (start, table, probs) = symmetric_root(correlation), law.outcomes
    tops = probs[start[1:] - 1]
    rare = rare_items(tops, samples // 2)[: samples // _WORLDS_FOR_ITEM]
    together = factor.sum(axis=0) / (np.linalg.norm(factor.sum(axis=0)) or 1.0)
    alone = (_PAST_CUT - special.ndtri(tops[rare, None])) * factor[rare]
    shifts = np.vstack((np.zeros(law.count), _SHIFTS[:, None] * together, alone))
    each = max(samples // 2 // len(_SHIFTS), 1)
    counts = np.repeat([samples // 2, each, _WORLDS_FOR_ITEM], [1, len(_SHIFTS), len(rare)])
    noise = np.repeat(shifts, counts, axis=0)
    noise += generator(0, Purpose.PLANNING_WORLD).standard_normal(noise.shape)

    values = np.empty((law.width, law.count, len(noise)))
    for item, beyond in enumerate(special.ndtr(-factor @ noise.T)):
        # Counted down from the highest outcome, so that its small chance is not rounded away.
        tails = np.cumsum(probs[start[item] : start[item + 1]][::-1])[:-1]
        values[:, item] = table[:, start[item + 1] - 1 - np.searchsorted(tails, beyond)]
    by_shifts = np.log(counts) + noise @ shifts.T - (shifts**2).sum(axis=1) / 2
    return weighted_back(values, np.logaddexp.reduce(by_shifts, axis=1))


def with_rare_items(
    chances: Floats, correlation: Floats, worlds: int, met: Flags, rng: np.random.Generator
) -> Flags:
    """Skip from each world that holds a new item to the next, as Karp and Luby sample a union.

    Each new item proposes, with its own chance, a world that holds it. A world with k new items
    is then proposed k times too often, so it is accepted once in k.
    """
    cuts = -special.ndtri(chances)
    factor = symmetric_root(correlation)
    while (rate := float(chances[~met].sum())) > 0:
        wait = rng.exponential() / -math.log1p(-rate)
        if wait >= worlds:
            break
        worlds -= 1 + math.floor(wait)
        item = rng.choice(len(met), p=np.where(met, 0.0, chances) / rate)
        scores = factor @ rng.standard_normal(len(met))
        above_its_cut = -special.ndtri((1 - rng.random()) * chances[item])
        scores += correlation[item] * (above_its_cut - scores[item])
        new = (scores > cuts) & ~met
        new[item] = True
        if rng.random() * new.sum() < 1:
            met = met | new
    return met
