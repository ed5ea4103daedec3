"""Steiner trees for several worlds that share edges, by ruining some trees and growing them again.

Each world has a weight. An edge costs its length times the summed weight of the worlds that use it,
but never more than its length.
"""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.networks.paths import Adjacency
from simprobe.solvers.networks.steiner import extend
from simprobe.solvers.quick_random import roll

MOST_RUINED = 12
"""Worlds in one step. Each is grown `PASSES` times."""
PASSES = 3

_FIRST_TOLERANCE = 0.03  # A step may worsen the cost by up to this share, falling to 0 by the end.
_SLIGHT = 1e-3  # A shared edge still costs this much, so that no tree takes it without need.
_SIDES = 1024


@kernel
def _uniform(step: int, draw: int) -> float:
    return roll(step * 1_000_003 + draw, _SIDES) / _SIDES


@kernel
def _cost(lengths: Floats, shares: Floats) -> float:
    total = 0.0
    for edge in range(len(lengths)):
        total += lengths[edge] * min(shares[edge], 1.0)
    return total


@kernel
def _count_in(shares: Floats, tree: Flags, weight: float) -> None:
    for edge in range(len(shares)):
        shares[edge] = max(shares[edge] + weight * tree[edge], 0.0)


@kernel
def annealed(
    graph: Adjacency,
    ends: Ints,
    lengths: Floats,
    starts: Ints,
    terminals: Ints,
    weights: Floats,
    trees: Flags,
    steps: int,
) -> Floats:
    """Improve the `trees`, shaped [world, edge]. Returns each edge's summed weight in the best.

    World w must join `terminals[starts[w] : starts[w + 1]]`, which are at least two.
    """
    worlds, edges = trees.shape
    shares, prices, shaken = np.zeros(edges), np.empty(edges), np.empty(edges)
    for world in range(worlds):
        _count_in(shares, trees[world], weights[world])
    cost = least = _cost(lengths, shares)
    best, deck = shares.copy(), np.arange(worlds)
    for step in range(steps):
        count = min(2 + int(_uniform(step, 0) * (MOST_RUINED - 1)), worlds)
        trial, grown = shares.copy(), np.zeros((count, edges), np.bool_)
        for place in range(count):
            other = place + roll(step * MOST_RUINED + place, worlds - place)
            deck[place], deck[other] = deck[other], deck[place]
            _count_in(trial, trees[deck[place]], -weights[deck[place]])
        # The first trees count on company to come, and see shaken lengths.
        company, shake = _uniform(step, 1), _uniform(step, 2)
        for edge in range(edges):
            shaken[edge] = lengths[edge] * (1 + shake * _uniform(step, 100 + edge))
        for turn in range(PASSES * count):
            tree, world = grown[turn % count], deck[turn % count]
            weight, is_first = weights[world], turn < count
            _count_in(trial, tree, -weight)
            for edge in range(edges):
                added = min(max(1 - trial[edge], 0.0), weight)
                if is_first and trial[edge] > 0:
                    added *= 1 - company
                length = shaken[edge] if is_first else lengths[edge]
                prices[edge], tree[edge] = length * (added + _SLIGHT * weight), False
            own = terminals[starts[world] : starts[world + 1]].copy()
            first = int(_uniform(step, 3 + turn) * len(own))
            own[0], own[first] = own[first], own[0]
            extend(graph, ends, prices, own, tree)
            _count_in(trial, tree, weight)
        tolerance = _FIRST_TOLERANCE * (1 - step / steps) * _uniform(step, 99) * count / worlds
        found = _cost(lengths, trial)
        if found <= cost * (1 + tolerance):
            cost, shares = found, trial
            for place in range(count):
                for edge in range(edges):
                    trees[deck[place], edge] = grown[place, edge]
            if cost < least:
                least, best = cost, trial
    return best
