"""The dynamic program for picking one item: a state is the probed set and its best value.

A set's row of cells has one for each value that could be the best: first those of the *base*
(the least of the free items and the empty score), then each member's.
"""

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, kernel, offsets
from simprobe.errors import Unsuitable
from simprobe.model import Belief, Scenario
from simprobe.policies.adaptive.exact.table import NOISE, TOO_LARGE, Sets, Table
from simprobe.problems.selection.element import Element
from simprobe.problems.selection.picking import by_mean, losses
from simprobe.solvers.probability.minimum import Variables
from simprobe.solvers.selection.affordable_sets import Lattice, accumulate, find_set, list_members

Small = NDArray[np.int32]
# Where each table of values starts, the values, their chances, and their ranks in the other tables.
Tables = tuple[Ints, Floats, Floats, Small]

_MOST_CELLS = 8e7  # At 12 bytes each, about 1 GB.
_MOST_STEPS = 3e9  # A few seconds.


class ElementTable(Table):
    def __init__(self, scenario: Scenario, free: Ints, effort: float) -> None:
        super().__init__(scenario, free, effort)
        problem, lattice = scenario.problem, self.lattice
        assert isinstance(problem, Element)
        self._problem = problem
        items = losses(scenario.law, problem.sign)
        base = items.minimum(free, problem.sign * problem.empty)
        self._tables = tables = Variables([base, *map(items.table, self.paid)])
        row = len(base[0]) + accumulate(lattice, np.diff(tables.start)[1:].astype(float), np.add)
        # Only a set that can still grow needs its row kept.
        is_open = _can_grow(lattice)
        self._row_start = offsets(np.where(is_open, row, 0).astype(np.int64))
        held = tables.start[lattice.last[is_open].max(initial=-1) + 2]
        cells = self._row_start[-1] + len(self.paid) * held / 3
        steps = ((row + 40) * lattice.size).sum() + 20 * len(self.paid) * held
        if cells > _MOST_CELLS * effort or steps > _MOST_STEPS * effort:
            raise Unsuitable(TOO_LARGE)
        self._below = np.empty((len(self.paid), held), np.int32)
        for element, counts in enumerate(self._below):
            counts[:] = np.searchsorted(tables.table(element + 1)[0], tables.values[:held])
        backups = by_mean(scenario.law, problem.sign)
        backups = backups[~np.isin(backups, free) & problem.backup]
        self._backups = self.element_of[backups], items.means[backups]

    def solve(self, price: float) -> float:
        tables = self._tables
        self._moves = np.full(self._row_start[-1], -1, np.int32)
        sets, fees = (self.lattice, self._row_start), self.scenario.fees(price)[self.paid]
        outcomes = tables.start, tables.values, tables.probs, self._below
        first_row = _solve(sets, outcomes, fees, self._backups, self._moves)
        return float((first_row * tables.table(0)[1]).sum())

    def look_up(self, belief: Belief) -> Ints:
        tables = self._tables
        best = np.minimum(self._problem.best_loss(belief), tables.table(0)[0][-1])
        members = np.sort(self.element_of[belief.items], axis=0)
        sets = self.lattice, self._row_start
        return _look_up(members, best, sets, tables.start, tables.values, self._moves)


@kernel
def _can_grow(lattice: Lattice) -> Flags:
    _, _, first_child, size, _ = lattice
    is_open = np.zeros(len(size), np.bool_)
    members = np.empty(size[-1], np.int64)
    for number in range(len(size)):
        count = list_members(lattice, number, members)
        for place in range(count):
            is_open[find_set(first_child, members, count, place)] = True
    return is_open


@kernel
def _solve(
    sets: Sets, tables: Tables, fees: Floats, backups: tuple[Ints, Floats], moves: Small
) -> Floats:
    """Finish each set's row, largest sets first, and offer it to the sets one probe earlier."""
    (lattice, row_start), (start, values, probs, below) = sets, tables
    (backup_elements, backup_losses), size = backups, lattice.size
    onward = np.full(len(moves), np.inf)
    members, at = np.empty(size[-1], np.int64), np.empty(size[-1] + 2, np.int64)
    row, lower, tail = np.empty(len(values)), np.empty(len(values) + 1), np.empty(len(values) + 1)
    in_set = np.full(len(fees), -1)
    for number in range(len(size) - 1, -1, -1):
        count = list_members(lattice, number, members)
        for place in range(count):
            in_set[members[place]] = number
        fallback = np.inf
        for rank in range(len(backup_elements)):
            if backup_elements[rank] < 0 or in_set[backup_elements[rank]] != number:
                fallback = backup_losses[rank]
                break
        cell, kept = 0, row_start[number]
        for part in range(count + 1):
            table = members[part - 1] + 1 if part else 0
            at[part] = cell
            for outcome in range(start[table], start[table + 1]):
                row[cell] = min(values[outcome], fallback)
                cell += 1
        for cell in range(row_start[number + 1] - kept):
            if onward[kept + cell] < row[cell] - NOISE * abs(row[cell]):
                row[cell] = onward[kept + cell]
            else:
                moves[kept + cell] = -1

        for place in range(count):
            probed = members[place]
            first, outcomes = start[probed + 1], start[probed + 2] - start[probed + 1]
            # lower[r]: the probe shows one of its r best values. tail[r]: the chance it does not.
            lower[0], tail[outcomes] = fees[probed], 0.0
            for r in range(outcomes):
                lower[r + 1] = lower[r] + probs[first + r] * row[at[place + 1] + r]
                tail[outcomes - r - 1] = tail[outcomes - r] + probs[first + outcomes - r - 1]
            out = row_start[find_set(lattice.first_child, members, count, place)]
            for part in range(count + 1):
                if part != place + 1:
                    table = members[part - 1] + 1 if part else 0
                    ranks = below[probed, start[table] : start[table + 1]]
                    own, best, move = row[at[part] :], onward[out:], moves[out:]
                    for j in range(len(ranks)):
                        beaten = np.uint64(ranks[j])
                        loss = lower[beaten] + tail[beaten] * own[j]
                        if loss <= best[j]:
                            best[j], move[j] = loss, probed
                    out += len(ranks)
    return row[: start[1]]


@kernel
def _look_up(
    members: Ints, best: Floats, sets: Sets, start: Ints, values: Floats, moves: Small
) -> Ints:
    first_child, row_start = sets[0].first_child, sets[1]
    result = np.full(len(best), -1)
    for episode in range(len(best)):
        number, previous, cell, nearest, distance = 0, -1, 0, 0, np.inf
        for slot in range(-1, len(members)):
            element = members[slot, episode] if slot >= 0 else -1
            if slot >= 0 and element < 0:
                continue
            if slot >= 0:
                number, previous = first_child[number] + element - previous - 1, element
            if distance > 0.0:
                for outcome in range(start[element + 1], start[element + 2]):
                    if abs(values[outcome] - best[episode]) < distance:
                        nearest, distance = cell, abs(values[outcome] - best[episode])
                    cell += 1
        if row_start[number + 1] > row_start[number]:
            result[episode] = moves[row_start[number] + nearest]
    return result
