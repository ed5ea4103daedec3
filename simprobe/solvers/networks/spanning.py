"""Spanning and Steiner trees on a full matrix of lengths, whose first rows are the terminals.

A tree is a list of `nodes` in which each but the first hangs from the earlier place `parents[i]`.
"""

import math

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.quick_random import roll

_NOISE = 1e-12
# One search reads about this many lengths at most.
_MOST_READS = 1e9


@kernel
def prim(lengths: Floats, nodes: Ints, parents: Ints) -> float:
    """Reorder `nodes` into their minimum spanning tree, and return its length."""
    count, total = len(nodes), 0.0
    gaps = np.full(count, np.inf)
    parents[0] = 0
    for place in range(1, count):
        row, best, least = lengths[nodes[place - 1]], place, np.inf
        for other in range(place, count):
            length = row[np.uint64(nodes[other])]
            closer = length < gaps[other]
            gaps[other] = length if closer else gaps[other]
            parents[other] = place - 1 if closer else parents[other]
            best, least = (other, gaps[other]) if gaps[other] < least else (best, least)
        nodes[place], nodes[best] = nodes[best], nodes[place]
        parents[place], parents[best] = parents[best], parents[place]
        gaps[best] = gaps[place]
        total += least
    return total


@kernel
def pruned(lengths: Floats, terminals: int, nodes: Ints, parents: Ints) -> tuple[Ints, float]:
    """The spanning tree of `nodes`, without Steiner points that have under three edges."""
    while True:
        total = prim(lengths, nodes, parents)
        degrees, kept = np.full(len(nodes), 1), 0
        for place in range(1, len(nodes)):
            degrees[parents[place]] += 1
        for place in range(len(nodes)):
            if nodes[place] < terminals or degrees[place] > 2:
                nodes[kept] = nodes[place]
                kept += 1
        if kept == len(nodes):
            return nodes, total
        nodes = nodes[:kept]


@kernel
def _with_each(lengths: Floats, terminals: int, nodes: Ints, parents: Ints) -> Floats:
    """The tree's length once each Steiner point is added, by Chin and Houck's linear update."""
    spare = len(lengths) - terminals
    totals, heaviest = np.zeros(spare), np.empty((len(nodes), spare))
    for place in range(len(nodes)):
        row = lengths[nodes[place], terminals:]
        for point in range(spare):
            heaviest[place, point] = row[point]
    for place in range(len(nodes) - 1, 0, -1):
        own, above = heaviest[place], heaviest[parents[place]]
        edge = lengths[nodes[place], nodes[parents[place]]]
        for point in range(spare):
            totals[point] += own[point] if own[point] < edge else edge
            rival = edge if own[point] < edge else own[point]
            above[point] = rival if rival < above[point] else above[point]
    for point in range(spare):
        totals[point] += heaviest[0, point]
    return totals


@kernel
def _changed(nodes: Ints, without: int, added: int) -> Ints:
    """A copy less one node and plus another; −1 for neither."""
    result, count = np.empty(len(nodes) + 1, np.int64), 0
    for node in nodes:
        if node != without and node != added:
            result[count] = node
            count += 1
    result[count] = added
    return result[: count + (added >= 0)]


@kernel
def steiner_search(lengths: Floats, terminals: int, nodes: Ints, trees: int) -> tuple[Ints, float]:
    """Add and drop Steiner points while that helps, building at most about `trees` trees."""
    parents = np.empty(len(lengths), np.int64)
    nodes, best = pruned(lengths, terminals, nodes.copy(), parents)
    batch = 1 + terminals // 50
    while trees > 0:
        totals = _with_each(lengths, terminals, nodes, parents)
        grown, trees = nodes, trees - 2
        for _ in range(min(batch, len(totals))):
            point = int(totals.argmin())
            if totals[point] < best * (1 - _NOISE):
                grown, totals[point] = _changed(grown, -1, terminals + point), np.inf
        if len(grown) > len(nodes):
            # Points that each help may not help together; one alone always does.
            trial, total = pruned(lengths, terminals, grown, parents)
            if total < best:
                nodes, best = trial, total
            else:
                batch = max(batch // 4, 1)
                prim(lengths, nodes, parents)
            continue
        before = best
        for node in nodes.copy():
            if node >= terminals and trees > 0:
                trees -= 1
                trial, total = pruned(lengths, terminals, _changed(nodes, node, -1), parents)
                nodes, best = (trial, total) if total < best * (1 - _NOISE) else (nodes, best)
        if best == before:
            break
        prim(lengths, nodes, parents)
    return nodes, best


@kernel
def kicked_steiner(lengths: Floats, terminals: int, nodes: Ints, kicks: int) -> Ints:
    """`steiner_search`, restarted with a few of its points replaced at random."""
    most = min(20 * len(lengths), 20 + int(_MOST_READS / len(lengths) ** 2))
    nodes, best = steiner_search(lengths, terminals, nodes, most)
    for counter in range(kicks if len(lengths) > terminals else 0):
        trial = nodes
        for step in range(1 + counter % 8):
            old = trial[roll(32 * counter + step, len(trial))]
            new = terminals + roll(32 * counter + 16 + step, len(lengths) - terminals)
            trial = _changed(trial, old if old >= terminals else -1, new)
        trial, total = steiner_search(lengths, terminals, trial, most)
        nodes, best = (trial, total) if total <= best else (nodes, best)
    return nodes


def enumeration_work(terminals: int, points: int) -> float:
    sizes = range(min(points, max(terminals - 2, 0), 40) + 1)
    return float(sum(math.comb(points, s) * (60 + 1.5 * (terminals + s) ** 2) for s in sizes))


@kernel
def best_steiner(lengths: Floats, terminals: int) -> Ints:
    """Try every set of Steiner points. On a metric, terminals − 2 of them always suffice."""
    trial, parents = np.arange(len(lengths) + 1), np.empty(len(lengths), np.int64)
    nodes, count = trial[:terminals].copy(), terminals
    best = prim(lengths, nodes, parents)
    following = terminals
    while True:
        if following < len(lengths) and count < 2 * terminals - 2:
            trial[count] = following
            count += 1
            tree = trial[:count].copy()
            total = prim(lengths, tree, parents)
            nodes, best = (tree, total) if total < best * (1 - _NOISE) else (nodes, best)
        elif count == terminals:
            return nodes
        else:
            count -= 1
            following = trial[count]
        following += 1
