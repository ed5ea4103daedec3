"""Time for the laws whose values move in steps, as a table's rows do, and hold in between.

The last of a past's `moments` is its *clock*: the steps since the episode began, with a fraction.
"""

import numpy as np

from simprobe.compiled import Flags, Floats, kernel

_SNAP = 1e-6  # Of a step. Without it, a sum of many periods would miss the start of one.
_LAST_STEP = 2.0**61


def whole_steps(times: Floats, step: float) -> Floats:
    """The step that each time falls in."""
    return np.asarray(np.floor(times / step + _SNAP).clip(max=_LAST_STEP))


def nearest_steps(times: Floats, step: float) -> Floats:
    """Halves go up, since rounding them to even would put two of them in every other step."""
    return whole_steps(times + step / 2, step)


@kernel
def advance_clocks(moments: Floats, times: Floats, step: float) -> Floats:
    """In place. Its two rows are the step that each past was in, and the one that it is in now."""
    steps = np.empty((2, len(moments)))
    for past in range(len(moments)):
        before = moments[past, -1, -1]
        later = before + times[past] / step
        if abs(later - np.floor(later + 0.5)) < _SNAP:
            later = np.floor(later + 0.5)
        moments[past, -1, -1] = later
        steps[0, past], steps[1, past] = np.floor(before), np.floor(later)
    return steps


def read_in_step(ages: Floats, moments: Floats, step: float) -> Flags:
    """Shaped [past, item]: whether it has been read in the present step."""
    return np.asarray(ages <= (moments[:, -1, -1:] % 1.0 + _SNAP / 2) * step)
