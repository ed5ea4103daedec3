"""A weighted sample that reaches worlds too rare for an even sample.

When λ is huge, those worlds decide what to buy. They are drawn from laws that favour high values,
and weighted back by their true chance over their chance under all those laws together.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model import Distribution, JointLaw
from simprobe.model.law import Support
from simprobe.model.marginals import Marginals

# Tilts run from one raised item in a world to nearly all, in steps of about this ratio.
_TILT_RATIO = 2.5
_STEEPEST_TILT = 0.99
# An item that a sample is expected to meet this often is missed once in a few thousand.
_SURE_MEETINGS = 8


def weighted_back(values: Floats, log_excess: Floats) -> Support:
    """From worlds, and the log of how much too often each was drawn."""
    weights = np.exp(-log_excess)
    return Support(values[:, :, weights > 0], weights[weights > 0] / weights.sum())


def rare_items(chances: Floats, draws: int) -> Ints:
    """Those that so many even draws may well miss, the likeliest first."""
    rare = np.flatnonzero(chances * draws < _SURE_MEETINGS)
    return rare[np.argsort(-chances[rare], kind="stable")]


def tilted_sample(law: JointLaw, samples: int, kind: Callable[[Marginals], JointLaw]) -> Support:
    """For independent items. `kind` makes their law from other marginals."""
    items = np.arange(law.count)
    steps = 2 + math.ceil(math.log(law.count, _TILT_RATIO))
    tilts = np.geomspace(0.5 / law.count, _STEEPEST_TILT, steps)
    laws = [law]
    for tilt in tilts:
        laws.append(kind([[_tilted(one, tilt) for one in item] for item in law.marginals]))
    counts = [samples // 2, *[max(samples // 2 // steps, 1)] * steps]
    parts = [one.stratified(items, count) for one, count in zip(laws, counts, strict=True)]

    # An item that is rarely present, or rarely at its highest, also gets a world in which it is.
    tops = np.array([first.values[-1] for first, *_ in law.marginals])
    chances = np.array([first.probs[-1] for first, *_ in law.marginals])
    rare = rare_items(chances, counts[0])[:samples]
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
    return weighted_back(values, np.logaddexp.reduce(np.vstack((by_laws, by_forcing)), axis=0))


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
