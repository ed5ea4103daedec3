"""The outcomes of items that each have one uncertain number, as the Gaussian and rows laws need."""

from functools import lru_cache

import numpy as np
from scipy import special

from simprobe.compiled import Floats, Ints, frozen, kernel
from simprobe.model.belief import Branches
from simprobe.model.marginals import MarginalLaw


class Levels:
    """Item i's outcomes are those in `start[i]:start[i + 1]`, and their `values` ascend.

    Those are the values of its one uncertain quantity, whose number is `axis[i]`.
    """

    def __init__(self, law: MarginalLaw) -> None:
        self.start, table, probs = law.outcomes
        self.axis = np.array([np.argmax([len(q.values) for q in item]) for item in law.marginals])
        self.values = table[np.repeat(self.axis, law.sizes), np.arange(len(probs))]
        self.sizes, self._usual = law.sizes, law.prior_means

    def nearest(self, items: Ints, readings: Floats) -> Ints:
        """The outcome that each slot's reading counts as, which need not be a listed value."""
        slots = np.ascontiguousarray(items), np.ascontiguousarray(readings)
        return _nearest(*slots, self.start, self.axis, self.values)

    def with_sure_quantities(self, numbers: Floats) -> Floats:
        """From the uncertain ones, shaped [j, item], all quantities, as [j, quantity, item]."""
        if len(self._usual) == 1:
            return numbers[:, None]
        values = np.repeat(self._usual[None], len(numbers), axis=0)
        values[:, self.axis, np.arange(len(self.axis))] = numbers
        return values

    def branches(self, items: Ints, masses: Floats, most: int) -> Branches:
        """From the chances of each of these items' outcomes, laid end to end."""
        probe, levels, probs = _merged(items, masses, _group_ends(most), self.start, self.values)
        values = self._usual.take(items[probe], 1)
        values[self.axis[items[probe]], np.arange(len(probe))] = levels
        return Branches(probe, values, probs)


@lru_cache(maxsize=32)
def _group_ends(most: int) -> Floats:
    """The cumulative chances at which merged answers end. The tails get more than their share."""
    reach = min(2.5, 0.3 * most - 0.3)
    return frozen(np.append(special.ndtr(np.linspace(-reach, reach, most - 1)), np.inf))


@kernel
def last_below(ascending: Floats, first: int, stop: int, value: float) -> int:
    """The last place in `first:stop` that holds less than `value`, or `first`."""
    size = stop - first
    while size > 1:
        half = size >> 1
        first += half if ascending[first + half] < value else 0
        size -= half
    return first


@kernel
def _nearest(items: Ints, readings: Floats, start: Ints, axis: Ints, levels: Floats) -> Ints:
    outcomes = np.empty(items.shape, np.int64)
    for slot in range(len(items)):
        for episode in range(items.shape[1]):
            item, outcome = items[slot, episode], -1
            if item >= 0:
                value, stop = readings[axis[item], slot, episode], start[item + 1]
                outcome = last_below(levels, start[item], stop, value)
                if outcome + 1 < stop and levels[outcome + 1] - value < value - levels[outcome]:
                    outcome += 1
            outcomes[slot, episode] = outcome
    return outcomes


@kernel
def _merged(
    items: Ints, masses: Floats, ends: Floats, start: Ints, levels: Floats
) -> tuple[Ints, Floats, Floats]:
    """An item with no more outcomes than there are `ends` keeps them all."""
    room, count, place = len(items) * len(ends), 0, 0
    probe, values, probs = np.empty(room, np.int64), np.empty(room), np.empty(room)
    for j in range(len(items)):
        first, stop = start[items[j]], start[items[j] + 1]
        alone, group = stop - first <= len(ends), 0
        passed = mass = total = 0.0
        for outcome in range(first, stop):
            chance, place = masses[place], place + 1
            passed, mass, total = passed + chance, mass + chance, total + chance * levels[outcome]
            if mass > 0.0 and (alone or passed >= ends[group] or outcome + 1 == stop):
                probe[count], probs[count] = j, mass
                values[count] = levels[outcome] if alone else total / mass
                count += 1
                mass = total = 0.0
                while passed >= ends[group]:
                    group += 1
    return probe[:count], values[:count], probs[:count]
