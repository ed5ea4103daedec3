"""Which items to read in which round, so that the best k of their expected values are highest.

Items are independent, and each reading fades with its age. The sum of the k highest values is the
integral, over all levels, of how many lie above that level, up to k. So a round's expected worth
follows from each item's chance to lie above each level of a grid. Simulated annealing then moves
probes between items and rounds.
"""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.quick_random import roll

_NEAR = 4  # Half of the moves between two rounds go no further than this.
_COOLING = 1e-3  # The last temperature, as a share of the first.


class Worth(NamedTuple):
    """`above[item, stage, cell]` is a chance, and `widths` are those of the grid's cells.

    A reading that is a rounds old is at `stages[a]`. The last stage is that of an unread item.
    """

    above: Floats
    widths: Floats
    stages: Ints
    places: int


class Limits(NamedTuple):
    """`uses` caps each item's probes, and `fees` prices them. If `cyclic`, the table repeats."""

    costs: Floats
    uses: Floats
    fees: Floats
    latencies: Floats
    limit: float
    lanes: int
    cutoff: float
    delay_price: float
    cyclic: bool


@kernel
def total_worth(table: Flags, worth: Worth, limits: Limits) -> float:
    """Of a table shaped [round, item], less its prices."""
    return float(_by_round(table, worth, limits)[1].sum())


@kernel
def annealed(start: Flags, worth: Worth, limits: Limits, heat: float, moves: int) -> Flags:
    table, best = start.copy(), start.copy()
    (stages, values), rounds = _by_round(start, worth, limits), len(start)
    new_values, dirty = values.copy(), np.zeros(rounds, np.bool_)
    scratch, lead = np.empty((worth.places, len(worth.widths))), 0.0
    for move in range(moves):
        here, there, item, other = _proposed(table, move)
        _exchange(table, here, there, item, other)
        dirty[:] = False
        dirty[here] = dirty[there] = True
        change = _charge(table[here], limits) + _charge(table[there], limits)
        change = 0.0 if change < np.inf else -np.inf
        for one in (item, other):
            if (
                change == 0
                and _restage(table, one, worth, limits, stages, dirty) > limits.uses[one]
            ):
                change = -np.inf
        for round in range(rounds if change == 0 else 0):
            if dirty[round]:
                gained = _round_worth(stages[round], worth, scratch)
                new_values[round] = gained - _charge(table[round], limits)
                change += new_values[round] - values[round]
        temperature = heat * _COOLING ** (move / moves)
        if change > temperature * math.log(_luck(move, 5)):
            for round in range(rounds):
                values[round] = new_values[round] if dirty[round] else values[round]
            lead += change
            if lead > 0:
                best, lead = table.copy(), 0.0
        else:
            _exchange(table, here, there, item, other)
            for one in (item, other):
                _restage(table, one, worth, limits, stages, dirty)
    return best


@kernel
def _luck(move: int, draw: int) -> float:
    """A number strictly between 0 and 1."""
    return (roll(8 * move + draw, 2**30) + 0.5) / 2**30


@kernel
def _proposed(table: Flags, move: int) -> tuple[int, int, int, int]:
    """Two rounds and two items for `_exchange`. Either pair may be the same one twice."""
    rounds, count = table.shape
    here, kind = int(_luck(move, 0) * rounds), _luck(move, 1)
    there = int(_luck(move, 2) * rounds)
    if _luck(move, 6) < 0.5:
        there = (here + int(_luck(move, 2) * (2 * _NEAR + 1)) - _NEAR) % rounds
    item, other = _one_of(table[here], _luck(move, 3)), int(_luck(move, 4) * count)
    if item < 0 or kind < 0.15:  # Add or drop a probe.
        return here, here, other, other
    if kind < 0.2:  # Drop one.
        return here, here, item, item
    if kind < 0.45:  # Give it to another item.
        return here, here, item, other
    partner = _one_of(table[there], _luck(move, 4))
    # Move it to another round, or swap it with one from there.
    return here, there, item, item if kind < 0.65 or partner < 0 else partner


@kernel
def _one_of(probed: Flags, luck: float) -> int:
    wanted = int(luck * probed.sum())
    for item in range(len(probed)):
        wanted -= probed[item]
        if wanted < 0:
            return item
    return -1


@kernel
def _exchange(table: Flags, here: int, there: int, item: int, other: int) -> None:
    """Flip each of the items in each of the rounds. Doing so twice undoes it."""
    for turn in range(1 + (here != there)):
        round = there if turn else here
        table[round, item] = not table[round, item]
        table[round, other] ^= other != item


@kernel
def _restage(
    table: Flags, item: int, worth: Worth, limits: Limits, stages: Ints, dirty: Flags
) -> int:
    """Bring the item's stages up to date, and mark the rounds that change. Returns its probes."""
    rounds, latest, probes = len(table), -len(worth.stages), 0
    for round in range(rounds if limits.cyclic else 0):
        latest = round - rounds if table[round, item] else latest
    for round in range(rounds):
        if table[round, item]:
            latest, probes = round, probes + 1
        stage = worth.stages[min(round - latest, len(worth.stages) - 1)]
        dirty[round] |= stage != stages[round, item]
        stages[round, item] = stage
    return probes


@kernel
def _by_round(table: Flags, worth: Worth, limits: Limits) -> tuple[Ints, Floats]:
    stages, values = np.zeros(table.shape, np.int64), np.empty(len(table))
    scratch, dirty = np.empty((worth.places, len(worth.widths))), np.zeros(len(table), np.bool_)
    for item in range(table.shape[1]):
        _restage(table, item, worth, limits, stages, dirty)
    for round in range(len(table)):
        values[round] = _round_worth(stages[round], worth, scratch) - _charge(table[round], limits)
    return stages, values


@kernel
def _round_worth(stages: Ints, worth: Worth, at_least: Floats) -> float:
    """`at_least[j, cell]` becomes the chance that more than j items lie above the cell."""
    at_least[:] = 0.0
    above, cells, first = worth.above, len(worth.widths), at_least[0]
    for item in range(len(stages)):
        own = above[item, stages[item]]
        for place in range(worth.places - 1, 0, -1):
            more, fewer = at_least[place], at_least[place - 1]
            for cell in range(cells):
                more[cell] += (fewer[cell] - more[cell]) * own[cell]
        for cell in range(cells):
            first[cell] += (1.0 - first[cell]) * own[cell]
    total = 0.0
    for place in range(worth.places):
        for cell in range(cells):
            total += at_least[place, cell] * worth.widths[cell]
    return total


@kernel
def _charge(probed: Flags, limits: Limits) -> float:
    """The price of a round's probes and of waiting for them; infinite if they do not fit."""
    spend = fees = slowest = busy = 0.0
    sent = 0
    for item in range(len(probed)):
        if probed[item]:
            spend, fees, sent = spend + limits.costs[item], fees + limits.fees[item], sent + 1
            slowest, busy = max(slowest, limits.latencies[item]), busy + limits.latencies[item]
    wait = max(slowest, busy / sent * math.ceil(sent / limits.lanes)) if sent else 0.0
    if spend > limits.limit or (sent > limits.lanes and wait > limits.cutoff):
        return np.inf
    return fees + limits.delay_price * min(wait, limits.cutoff)
