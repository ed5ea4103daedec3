"""A weighted sample that reaches worlds too rare for an even sample.

When λ is huge, those worlds decide what to buy. They are drawn from laws that favour high values,
and weighted back by their true chance over their chance under all those laws together.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from simprobe.compiled import Floats, Ints
from simprobe.laws.copula.law import GaussianCopula
from simprobe.laws.independent import Independent
from simprobe.model.distribution import Distribution
from simprobe.model.law import JointLaw
from simprobe.model.streams import Purpose, generator
from simprobe.problems.preplanning.unions import score_factor

# Tilts run from one raised item in a world to nearly all, in steps of about this ratio.
_TILT_RATIO = 2.5
_STEEPEST_TILT = 0.99
# Under a copula, all scores are shifted by these many deviations. The last reaches 1 in 1e12.
_SHIFTS = np.arange(1.0, 8.0)
# A rare item's score is shifted this far past its cut, in so many worlds: one nearly surely has it.
_PAST_CUT, _WORLDS_FOR_ITEM = 1.0, 4
# An item that a sample is expected to meet this often is missed once in a few thousand.
_SURE_MEETINGS = 8


def tail_sample(law: JointLaw, samples: int) -> tuple[Floats, Floats]:
    """Up to twice so many worlds, shaped [quantity, item, world], and weights that sum to 1.

    The items are independent, or joined by a copula.
    """
    if isinstance(law, GaussianCopula):
        values, weights = _shifted_sample(law, samples)
    else:
        values, weights = _tilted_sample(law, samples)
    return values[:, :, weights > 0], weights[weights > 0] / weights.sum()


def _shifted_sample(law: GaussianCopula, samples: int) -> tuple[Floats, Floats]:
    """The noise behind the scores is shifted so as to raise them all, or one rare item's."""
    factor, (start, table, probs) = score_factor(law), law.outcomes
    tops = probs[start[1:] - 1]
    rare = _rare_items(tops, samples // 2)[: samples // _WORLDS_FOR_ITEM]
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
    return values, np.exp(-np.logaddexp.reduce(by_shifts, axis=1))


def _rare_items(chances: Floats, draws: int) -> Ints:
    """Those that so many even draws may well miss, the likeliest first."""
    rare = np.flatnonzero(chances * draws < _SURE_MEETINGS)
    return rare[np.argsort(-chances[rare], kind="stable")]


def _tilted_sample(law: JointLaw, samples: int) -> tuple[Floats, Floats]:
    items = np.arange(law.count)
    steps = 2 + math.ceil(math.log(law.count, _TILT_RATIO))
    tilts = np.geomspace(0.5 / law.count, _STEEPEST_TILT, steps)
    laws = [law, *(_tilted_law(law, tilt) for tilt in tilts)]
    counts = [samples // 2, *[max(samples // 2 // steps, 1)] * steps]
    parts = [one.stratified(items, count) for one, count in zip(laws, counts, strict=True)]

    # An item that is rarely present, or rarely at its highest, also gets a world in which it is.
    tops = np.array([first.values[-1] for first, *_ in law.marginals])
    chances = np.array([first.probs[-1] for first, *_ in law.marginals])
    rare = _rare_items(chances, counts[0])[:samples]
    forced = parts[0].take(np.arange(len(rare)) % counts[0], axis=2)
    forced[0, rare, np.arange(len(rare))] = tops[rare]
    values = np.concatenate([*parts, forced], axis=2)

    # How often each way of drawing gives a world, over its true chance. Logs keep it finite.
    own = _log_chances(law, values)
    by_laws = [
        math.log(count) + _log_chances(one, values) - own
        for one, count in zip(laws, counts, strict=True)
    ]
    at_top = values[0, rare] == tops[rare, None]
    by_forcing = np.where(at_top, -np.log(chances[rare, None]), -np.inf)
    return values, np.exp(-np.logaddexp.reduce(np.vstack((by_laws, by_forcing)), axis=0))


def _tilted_law(law: JointLaw, tilt: float) -> JointLaw:
    return Independent([[_tilted(one, tilt) for one in item] for item in law.marginals])


def _tilted(one: Distribution, tilt: float) -> Distribution:
    """The share `tilt` of the chance moves: most to the highest value, and a tenth to all alike."""
    raised = np.full(len(one.probs), 0.1 / len(one.probs))
    raised[-1] += 0.9
    return replace(one, probs=(1 - tilt) * one.probs + tilt * raised)


def _log_chances(law: JointLaw, values: Floats) -> Floats:
    total = np.zeros(values.shape[2])
    for item, quantities in enumerate(law.marginals):
        for one, own in zip(quantities, values[:, item], strict=True):
            total += np.log(one.probs)[np.searchsorted(one.values, own)]
    return total
