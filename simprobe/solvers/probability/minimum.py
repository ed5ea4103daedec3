"""The minimum of independent discrete variables, exactly.

Every probability is built from sums and products of others, never as 1 − cdf, so rare large
values keep their weight.
"""

from functools import cached_property

import numpy as np

from simprobe.compiled import Floats, Ints, kernel, offsets


class Variables:
    """Independent variables laid end to end: variable i owns `start[i]:start[i + 1]`, ascending."""

    def __init__(self, tables: list[tuple[Floats, Floats]]) -> None:
        self.count = len(tables)
        self.start = offsets([len(values) for values, _ in tables])
        self.values = np.concatenate([values for values, _ in tables])
        self.probs = np.concatenate([probs for _, probs in tables])
        self.owner = np.repeat(np.arange(self.count), np.diff(self.start))
        self.means = np.add.reduceat(self.values * self.probs, self.start[:-1])

    def table(self, index: int) -> tuple[Floats, Floats]:
        own = slice(self.start[index], self.start[index + 1])
        return self.values[own], self.probs[own]

    @cached_property
    def ascending(self) -> tuple[Floats, Floats, Ints]:
        """The values, probabilities and owners of all variables together, by rising value."""
        order = np.argsort(self.values, kind="stable")
        return self.values[order], self.probs[order], self.owner[order]

    @cached_property
    def tails(self) -> Floats:
        """For each outcome, the chance of it or a higher one of its variable."""
        parts = np.split(self.probs, self.start[1:-1])
        return np.concatenate([np.cumsum(part[::-1])[::-1] for part in parts])

    def expected_least(self, values: Floats, cap: float) -> float:
        """The expected minimum of all the variables and `cap`, were these their values."""
        order = np.argsort(values, kind="stable")
        beyond = np.append(self.tails[1:], 0.0)
        beyond[self.start[1:] - 1] = 0.0
        none_yet = np.concatenate(([1.0], np.cumprod((beyond / self.tails)[order][:-1])))
        chances = none_yet * (self.probs / self.tails)[order]
        return float((np.minimum(values[order], cap) * chances).sum())

    def minimum(self, members: Ints, cap: float) -> tuple[Floats, Floats]:
        """The distribution of the least of `members` and the constant `cap`."""
        return _minimum(self.start, self.values, self.probs, members, cap)

    def expected_minimum(self, members: Ints, cap: float) -> float:
        values, probs = self.minimum(members, cap)
        return float((values * probs).sum())

    def expected_minimum_with_each(self, members: Ints, cap: float) -> Floats:
        """For every variable, the expected minimum once an independent copy of it joins."""
        return self.expected_against(*self.minimum(members, cap))

    def expected_against(self, values: Floats, probs: Floats) -> Floats:
        """E[min(X, Y)] for every variable X, where Y has these ascending values."""
        return _expected_against(values, probs, *self.ascending, self.count)


@kernel
def _minimum(
    start: Ints, values: Floats, probs: Floats, members: Ints, cap: float
) -> tuple[Floats, Floats]:
    room = 1
    for member in members:
        room += start[member + 1] - start[member]
    # Filled from the right, largest value first, so that tails are sums from the top.
    old_values, old_probs = np.empty(room), np.empty(room)
    new_values, new_probs = np.empty(room), np.empty(room)
    first = room - 1
    old_values[first], old_probs[first] = cap, 1.0
    for member in members:
        a, b, out = room - 1, start[member + 1] - 1, room
        old_tail = own_tail = 0.0
        while a >= first or b >= start[member]:
            old = old_values[a] if a >= first else -np.inf
            own = values[b] if b >= start[member] else -np.inf
            old_prob = old_probs[a] if old >= own else 0.0
            own_prob = probs[b] if own >= old else 0.0
            a -= old >= own
            b -= own >= old
            prob = old_prob * (own_tail + own_prob) + own_prob * old_tail
            old_tail += old_prob
            own_tail += own_prob
            if prob > 0.0:
                out -= 1
                new_values[out], new_probs[out] = max(old, own), prob
        old_values, new_values, old_probs, new_probs = new_values, old_values, new_probs, old_probs
        first = out
    return old_values[first:], old_probs[first:]


@kernel
def _expected_against(
    rival_values: Floats, rival_probs: Floats, values: Floats, probs: Floats, owner: Ints, n: int
) -> Floats:
    size = len(rival_values)
    tail = np.zeros(size + 1)
    for j in range(size - 1, -1, -1):
        tail[j] = tail[j + 1] + rival_probs[j]
    expected = np.zeros(n)
    passed, partial_mean = 0, 0.0
    for j in range(len(values)):
        while passed < size and rival_values[passed] <= values[j]:
            partial_mean += rival_values[passed] * rival_probs[passed]
            passed += 1
        expected[owner[j]] += probs[j] * (partial_mean + values[j] * tail[passed])
    return expected
