"""The dynamic program for any problem: a state is the probed set and all that it showed.

A set's cells are its members' outcomes in mixed radix, with the free items as the leading digits.
"""

import math

import numpy as np

from simprobe.compiled import Floats, Ints, kernel, offsets
from simprobe.errors import Unsuitable
from simprobe.model import Belief, Scenario
from simprobe.model.marginals import Outcomes
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.table import NOISE, TOO_LARGE, Sets, Table
from simprobe.policies.base import UNPROVED
from simprobe.solvers.selection.affordable_sets import Lattice, accumulate, find_set, list_members

_MOST_CELLS = 2e7  # At 24 bytes each, about half a gigabyte.
_BLOCK_READINGS = 200_000


class OutcomeTable(Table):
    def __init__(self, scenario: Scenario, free: Ints, effort: float) -> None:
        super().__init__(scenario, free, effort)
        problem, law = scenario.problem, scenario.law
        if np.log(law.sizes[free]).sum() > math.log(_MOST_CELLS * effort + 1):
            raise Unsuitable(TOO_LARGE)
        self._lead = math.prod(law.sizes[free].tolist())
        sizes = law.sizes[self.paid].astype(float)
        cells = self._lead * accumulate(self.lattice, sizes, np.multiply)
        probes = len(free) + self.depth
        work = cells.sum() * (scenario.workload.work(law, probes) + 20.0 * probes)
        if cells.sum() > _MOST_CELLS * effort or work > Ration.EXACT_POLICY * effort:
            raise Unsuitable(TOO_LARGE)
        self._least_losses(law.prior())  # If one state is unproved, say so at once.
        self._row_start = offsets(cells.astype(np.int64))
        self._stop = np.empty(self._row_start[-1])
        block = max(_BLOCK_READINGS // (probes + problem.decision_size), 16)
        for first in range(0, len(self._stop), block):
            own = self._stop[first : first + block]
            items, outcomes = self._states(first, len(own))
            values = np.where(items >= 0, law.outcomes.values.take(outcomes, 1), np.nan)
            own[:] = self._least_losses(law.belief(items, values))
        self._lead_probs = law.outcomes.probs[self._states(0, self._lead)[1][: len(free)]].prod(0)

    def _least_losses(self, belief: Belief) -> Floats:
        choice = self.scenario.problem.decide(belief)
        if not np.allclose(choice.expected, choice.bound, rtol=1e-9, atol=0):
            raise Unsuitable(UNPROVED)
        return self.scenario.problem.sign * choice.expected

    def solve(self, price: float) -> float:
        law, fees = self.scenario.law, self.scenario.fees(price)[self.paid]
        loss, self._moves = self._stop.copy(), np.full(len(self._stop), -1)
        _solve((self.lattice, self._row_start), self.paid, law.outcomes, fees, loss, self._moves)
        return float((loss[: self._lead] * self._lead_probs).sum())

    def look_up(self, belief: Belief) -> Ints:
        digit = np.where(self.element_of >= 0, self.element_of + len(self.free), -1)
        digit[self.free] = np.arange(len(self.free))
        digits = digit[belief.items]
        order = np.ascontiguousarray(np.argsort(digits, axis=0))
        slots, sets = (belief.items, belief.values, digits, order), (self.lattice, self._row_start)
        return self._moves[_cells(slots, len(self.free), sets, self.scenario.law.outcomes)]

    def _states(self, first: int, count: int) -> tuple[Ints, Ints]:
        start = self.scenario.law.outcomes.start
        return _states(first, count, self.lattice, self._row_start, self.free, self.paid, start)


@kernel
def _states(
    first: int, count: int, lattice: Lattice, row_start: Ints, free: Ints, paid: Ints, start: Ints
) -> tuple[Ints, Ints]:
    """The items and the outcomes of `count` consecutive cells."""
    items = np.full((len(free) + lattice.size[-1], count), -1)
    outcomes = np.zeros(items.shape, np.int64)
    members, number = np.empty(lattice.size[-1], np.int64), 0
    for column in range(count):
        while row_start[number + 1] <= first + column:
            number += 1
        digits = first + column - row_start[number]
        slots = len(free) + list_members(lattice, number, members)
        for slot in range(slots - 1, -1, -1):
            item = free[slot] if slot < len(free) else paid[members[slot - len(free)]]
            digits, digit = divmod(digits, start[item + 1] - start[item])
            items[slot, column], outcomes[slot, column] = item, start[item] + digit
    return items, outcomes


@kernel
def _solve(
    sets: Sets, paid: Ints, outcomes: Outcomes, fees: Floats, loss: Floats, moves: Ints
) -> None:
    (lattice, row_start), (start, _, probs) = sets, outcomes
    _, _, first_child, size, _ = lattice
    first_outcome, sizes = start[paid], start[paid + 1] - start[paid]
    members = np.empty(size[-1], np.int64)
    for number in range(len(size) - 1, 0, -1):
        count = list_members(lattice, number, members)
        row, inner = loss[row_start[number] : row_start[number + 1]], 1
        for place in range(count - 1, -1, -1):
            probed = members[place]
            out = row_start[find_set(first_child, members, count, place)]
            for outer in range(0, len(row), inner * sizes[probed]):
                for cell in range(outer, outer + inner):
                    onward = fees[probed]
                    for digit in range(sizes[probed]):
                        onward += probs[first_outcome[probed] + digit] * row[cell + digit * inner]
                    if onward < loss[out] - NOISE * abs(loss[out]):
                        loss[out], moves[out] = onward, probed
                    out += 1
            inner *= sizes[probed]


@kernel
def _cells(
    slots: tuple[Ints, Floats, Ints, Ints], free: int, sets: Sets, outcomes: Outcomes
) -> Ints:
    """Each episode's cell, taking the nearest listed outcome for every reading."""
    (items, readings, digits, order), (start, values, _) = slots, outcomes
    first_child, row_start = sets[0].first_child, sets[1]
    cells = np.empty(items.shape[1], np.int64)
    for episode in range(len(cells)):
        number, previous, cell = 0, -1, 0
        for place in range(len(items)):
            slot = order[place, episode]
            item, element = items[slot, episode], digits[slot, episode] - free
            if element < -free:
                continue
            if element >= 0:
                number, previous = first_child[number] + element - previous - 1, element
            nearest, least = 0, np.inf
            for outcome in range(start[item], start[item + 1]):
                distance = 0.0
                for quantity in range(len(values)):
                    distance += abs(values[quantity, outcome] - readings[quantity, slot, episode])
                if distance < least:
                    nearest, least = outcome - start[item], distance
            cell = cell * (start[item + 1] - start[item]) + nearest
        cells[episode] = row_start[number] + cell
    return cells
