"""Running averages of each item's readings over the rounds, for rules that use no model.

Policies keep no state of their own, so a deployment keeps these, at a few lengths of memory.
"""

import numpy as np

from simprobe.compiled import Floats, kernel

MEMORIES = (2, 8, 32, 128, 1024)
"""In rounds. With a memory of m, a reading loses 1/m of its weight in each round."""

WEIGHT, TOTAL, AS_OF = range(3)
SHAPE = 3, len(MEMORIES)
"""Of one item's: the readings' weight, their weighted total, and the round of the latest."""

_DISCOUNTS = 1 - 1 / np.array(MEMORIES)


@kernel
def add_reading(averages: Floats, round: int, value: float) -> None:
    for memory in range(len(_DISCOUNTS)):
        kept = _DISCOUNTS[memory] ** (round - averages[AS_OF, memory])
        averages[WEIGHT, memory] = kept * averages[WEIGHT, memory] + 1.0
        averages[TOTAL, memory] = kept * averages[TOTAL, memory] + value
        averages[AS_OF, memory] = round
