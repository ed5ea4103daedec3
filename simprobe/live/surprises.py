"""Noticing that the world has changed: readings keep falling where the fit says they should not.

Page's cumulative sum weighs the chance that 35% of the readings are surprises against the chance
that 8% are, for each item and for all together. Under a right fit, fewer than 5% are.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from simprobe.model import Belief, Distribution, Scenario
from simprobe.model.marginals import Reading
from simprobe.notes import Note
from simprobe.wording import listing

_TAIL = 0.025
_FOR, _AGAINST = math.log(0.35 / 0.08), math.log(0.65 / 0.92)
_ONE_ITEM, _ALL_ITEMS = 14.0, 20.0  # Ten surprises in a row, and fourteen.
_CEILING = 1.25  # Times the threshold: a warning ends after as many usual readings as raised it.
_LEAST_WEIGHT = 0.3
# Asking the belief is slow, so up to this share of a threshold every unusual reading is a surprise.
_DOUBT = 0.25

ALL = -1
Evidence = dict[int, float]
"""The sums that are above 0, by item, and for `ALL`."""


class _Range(NamedTuple):
    """Of one quantity, whose `levels` are its listed values. From `low` to `high` is usual."""

    levels: list[float]
    low: float
    high: float
    wild_below: float
    wild_above: float

    @classmethod
    def of(cls, one: Distribution) -> "_Range":
        values, below = one.values, np.cumsum(one.probs)
        places = np.searchsorted(below[:-1], (_TAIL, 0.25, 0.75, 1 - _TAIL))
        low, lower, upper, high = values[places].tolist()
        least, most, margin = float(values[0]), float(values[-1]), (upper - lower) / 2
        wild = least - max(low - least, margin), most + max(most - high, margin)
        return cls(values.tolist(), low, high, *wild)


class Surprises:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        quantities = scenario.problem.quantities
        self._ranges = [
            [
                None if kind.is_place else _Range.of(one)
                for kind, one in zip(quantities, item, strict=True)
            ]
            for item in scenario.law.marginals
        ]

    def weigh(
        self,
        evidence: Evidence,
        item: int,
        reading: Reading,
        age: float,
        belief: Callable[[], Belief],
    ) -> None:
        """In place. `age` is that of the item's last reading, and `belief` is from before this."""
        numbers = reading if isinstance(reading, tuple) else (reading,)
        if self._scenario.problem.quantities[0].is_chance and not numbers[0]:
            numbers = numbers[:1]  # An absent item has no size and no place.
        weight, is_surprise, sums = 1.0, False, ((item, _ONE_ITEM), (ALL, _ALL_ITEMS))
        if rate := self._scenario.drift_rates.item(item):
            # A value that moves slowly tells the same story in many readings.
            weight = max(-math.expm1(-2 * rate * age), _LEAST_WEIGHT)
        for quantity, (value, own) in enumerate(zip(numbers, self._ranges[item], strict=False)):
            if own is None:
                is_surprise |= value not in self._scenario.law.marginals[item][quantity].values
            elif not own.wild_below <= value <= own.wild_above:
                weight, is_surprise = 1.0, True
            elif not own.low <= value <= own.high:
                is_doubted = any(evidence.get(key, 0.0) > _DOUBT * most for key, most in sums)
                is_surprise |= not is_doubted or _is_unforeseen(own, value, item, quantity, belief)
        step = weight * (_FOR if is_surprise else _AGAINST)
        for key, threshold in sums:
            if (total := min(evidence.pop(key, 0.0) + step, _CEILING * threshold)) > 0:
                evidence[key] = total

    def warning(self, evidence: Evidence, excluded: Collection[int]) -> Note | None:
        if max(evidence.values(), default=0.0) < _ONE_ITEM:
            return None
        sums = ((item, total) for item, total in sorted(evidence.items()) if item != ALL)
        changed = [item for item, total in sums if total >= _ONE_ITEM and item not in excluded]
        if not changed and evidence.get(ALL, 0.0) < _ALL_ITEMS:
            return None
        names = listing((repr(self._scenario.names[item]) for item in changed), 4)
        return Note(
            f"The readings{f' of {names}' * bool(changed)} keep falling where the fit says they"
            " should not. The world has changed, so fit again on a recent log.",
            "warning",
            "fit-again",
        )


def _is_unforeseen(
    own: _Range, value: float, item: int, quantity: int, belief: Callable[[], Belief]
) -> bool:
    """For an unusual value. A cycle, or other readings, may have led the belief to expect it."""
    levels, is_high = own.levels, value > own.high
    if not levels[0] <= value <= levels[-1]:
        return True
    known = belief()
    outlook = known.outlook() if known.law.width == 1 else None  # The quicker of the two.
    if outlook is None:
        _, values, probs = known.outcomes(0, np.array([item]))
        values = values[quantity]
    else:
        values, probs = outlook.answers[0, item], outlook.probs[0, item]
    if is_high:  # A belief knows only the levels, and blurs them, so half of one is near enough.
        place = bisect_right(levels, value) - 1
        near = values >= (levels[max(place - 1, 0)] + levels[place]) / 2
    else:
        place = bisect_left(levels, value)
        near = values <= (levels[place] + levels[min(place + 1, len(levels) - 1)]) / 2
    return bool(probs @ near < _TAIL)
