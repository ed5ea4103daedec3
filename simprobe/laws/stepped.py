"""What the laws share whose values move in steps, as a table's rows do, and hold in between.

The last of a past's `moments` is its *clock*: the steps since the episode began, with a fraction.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from simprobe.compiled import Flags, Floats, kernel
from simprobe.laws.fading import Fading, InferringBelief

_SNAP = 1e-6  # Of a step. Without it, a sum of many periods would miss the start of one.
_LAST_STEP = 2.0**61


@kernel
def clock_after(clock: float, time: float, step: float) -> float:
    later = clock + time / step
    whole = float(np.floor(later + 0.5))
    return whole if abs(later - whole) < _SNAP else later


def whole_steps(times: Floats, step: float) -> Floats:
    """The step that each time falls in."""
    return np.asarray(np.floor(times / step + _SNAP).clip(max=_LAST_STEP))


def nearest_steps(times: Floats, step: float) -> Floats:
    """Halves go up, since rounding them to even would put two of them in every other step."""
    return whole_steps(times + step / 2, step)


def stepped_fading(rates: Floats, lead: float, step: float) -> Fading:
    return Fading.of(rates, step * float(whole_steps(np.array(lead), step)))


class SteppedBelief(InferringBelief):
    """A reading is sure until its step ends. After that it counts only through the `cases`."""

    _forecast: Floats | None = None

    @property
    def _pull(self) -> Floats:
        """Cycles and lags count as the law has them. Only imagined readings fade roughly."""
        # It asks another belief's `values`, so the lock of a `cached_property` would deadlock.
        if self._forecast is None:
            now = type(self)(self.law, Fading.of(self.fading.rates, 0.0), self.pasts)
            later = now.after(np.full(len(now), self.fading.lead)).expected_values()
            pull = later - self.fading.lasting[:, None] * now.expected_values()
            self._forecast = pull.transpose(2, 0, 1)
        return self._forecast

    @property
    @abstractmethod
    def _step(self) -> float:
        """Its length in the scenario's time."""

    @cached_property
    def _holding(self) -> Flags:
        """Shaped [past, item]: whether it has been read in the present step."""
        return read_in_step(self.pasts.ages, self.pasts.moments, self._step)

    @cached_property
    def _recurring(self) -> Floats:
        recurring = self._holding[self.origins, self.items].astype(float)
        recurring[len(recurring) - len(self.imagined.items) :] = 1.0
        return np.asarray(recurring)


@kernel
def read_in_step(ages: Floats, moments: Floats, step: float) -> Flags:
    holding = np.empty(ages.shape, np.bool_)
    for past in range(len(ages)):
        begun = (moments[past, -1, -1] % 1.0 + _SNAP / 2) * step
        for item in range(ages.shape[1]):
            holding[past, item] = ages[past, item] <= begun
    return holding
