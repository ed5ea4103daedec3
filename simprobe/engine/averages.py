"""Running averages of each item's readings over the rounds, for rules that use no model.

Policies keep no state of their own, so a deployment keeps these, at a few lengths of memory. It
also keeps one *smoothed* reading of each item, on which a `Selector` decides.
"""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.situation import UNRESTRICTED, Restrictions
from simprobe.model.scenario import Scenario, Selector
from simprobe.problems.selection.picking import Picking

MEMORIES = (2, 8, 32, 128, 1024)
"""In rounds. With a memory of m, a reading loses 1/m of its weight in each round."""

WEIGHT, TOTAL, AS_OF = range(3)
SHAPE = 3, len(MEMORIES)
"""Of one item's: the readings' weight, their weighted total, and the round of the latest."""

_DISCOUNTS = 1 - 1 / np.array(MEMORIES)
_USUAL = Selector()


@kernel
def add_reading(averages: Floats, round: int, value: float) -> None:
    for memory in range(len(_DISCOUNTS)):
        kept = _DISCOUNTS[memory] ** (round - averages[AS_OF, memory])
        averages[WEIGHT, memory] = kept * averages[WEIGHT, memory] + 1.0
        averages[TOTAL, memory] = kept * averages[TOTAL, memory] + value
        averages[AS_OF, memory] = round


def weight_of(scenario: Scenario) -> float:
    """That of a new reading in a smoothed one."""
    return (scenario.selector or _USUAL).weight


@kernel
def smoothed(before: float, reading: float, weight: float) -> float:
    """`before` is NaN for the first reading."""
    return reading if np.isnan(before) else (1 - weight) * before + weight * reading


def selected(
    scenario: Scenario,
    selector: Selector,
    readings: Floats,
    taken: Flags,
    restrictions: Restrictions = UNRESTRICTED,
) -> Ints:
    """The decisions on these smoothed readings, which are shaped [episode, item].

    The items that are `taken` stay unless beaten. Next best after those that have been read are
    those that have not, and then those that have gone silent.
    """
    problem, (episodes, count) = scenario.problem, readings.shape
    assert isinstance(problem, Picking)
    losses, standing = problem.sign * readings, np.isnan(readings).astype(np.int64)
    refused = (losses > problem.worst_accepted) | ((standing > 0) & (not problem.backup))
    refused |= (standing > 0) & (problem.worst_accepted < np.inf)
    standing[:, list(restrictions.held)], refused[:, list(restrictions.excluded)] = 2, True
    turns = np.broadcast_to((np.arange(count) - restrictions.first) % count, taken.shape)
    keys = turns, ~taken, losses - selector.tolerance * taken, standing, refused
    best = np.lexsort(keys)[:, : problem.decision_size].T
    return np.ascontiguousarray(np.where(refused[np.arange(episodes), best], -1, best))
