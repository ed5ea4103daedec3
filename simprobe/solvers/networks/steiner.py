"""Steiner trees in a graph: Dreyfus and Wagner's program, and the shortest-path heuristic."""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.networks.paths import Adjacency, components, empty_heap, push, spread
from simprobe.solvers.quick_random import roll


@kernel
def sweep_work(nodes: int, edges: int) -> float:
    """The work of one pass of Dijkstra's algorithm."""
    return float(60.0 + 6.0 * edges + 4.0 * nodes * np.log2(nodes + 1.0))


@kernel
def exact_work(nodes: int, edges: int, terminals: int) -> float:
    others = min(terminals - 1, 60)
    return float(0.5 * nodes * 3.0**others + 2.0**others * sweep_work(nodes, edges))


@kernel
def extend(graph: Adjacency, ends: Ints, lengths: Floats, terminals: Ints, used: Flags) -> None:
    """Join the nearest terminal to the tree, again and again (Takahashi and Matsuyama).

    The tree is the `used` edges and the first terminal. From none it is within twice the best.
    """
    n = len(graph.start) - 1
    distance, via, joined = np.full(n, np.inf), np.empty(n, np.int64), np.zeros(n, np.bool_)
    heap, size = empty_heap(len(graph.edges) + n), 0
    joined[terminals[0]] = True
    for edge in range(len(used)):
        if used[edge]:
            joined[ends[edge, 0]] = joined[ends[edge, 1]] = True
    for node in range(n):
        if joined[node]:
            distance[node], size = 0.0, push(*heap, size, 0.0, node)
    while True:
        node = -1
        for terminal in terminals:
            node = terminal if not joined[terminal] else node
        if node < 0:
            return
        spread(graph, lengths, -1, distance, via, heap, size)
        for terminal in terminals:
            if not joined[terminal] and distance[terminal] < distance[node]:
                node = terminal
        size = 0
        while not joined[node]:
            joined[node], distance[node], used[via[node]] = True, 0.0, True
            size = push(*heap, size, 0.0, node)
            node = ends[via[node], 0] + ends[via[node], 1] - node


@kernel
def _exactly(graph: Adjacency, ends: Ints, lengths: Floats, terminals: Ints, used: Flags) -> None:
    n, sets = len(graph.start) - 1, 1 << (len(terminals) - 1)
    # The best tree on a set and a node comes by an edge, or is two trees that meet there (−part).
    least, via = np.full((sets, n), np.inf), np.full((sets, n), -sets)
    heap = empty_heap(len(graph.edges) + n)
    for place in range(1, len(terminals)):
        least[1 << (place - 1), terminals[place]] = 0.0
    for some in range(1, sets):
        own, how, rest = least[some], via[some], some & (some - 1)
        part, size = rest, 0
        while part:
            for node in range(n):
                joined = least[part, node] + least[some ^ part, node]
                how[node] = -part if joined < own[node] else how[node]
                own[node] = joined if joined < own[node] else own[node]
            part = (part - 1) & rest
        for node in range(n):
            size = push(*heap, size, own[node], node) if own[node] < np.inf else size
        spread(graph, lengths, -1, own, how, heap, size)
    waiting = [(sets - 1, terminals[0])]
    while waiting:
        some, node = waiting.pop()
        while via[some, node] >= 0:
            edge = via[some, node]
            used[edge], node = True, ends[edge, 0] + ends[edge, 1] - node
        if via[some, node] > -sets:
            waiting.append((-via[some, node], node))
            waiting.append((some ^ -via[some, node], node))


@kernel
def _apart(ends: Ints, lengths: Floats, nodes: int, terminals: Ints) -> Ints:
    """One terminal from each group that free edges join."""
    group = components(ends[lengths == 0], nodes)
    taken, kept, count = np.zeros(nodes, np.bool_), terminals.copy(), 0
    for terminal in terminals:
        kept[count] = terminal
        count += not taken[group[terminal]]
        taken[group[terminal]] = True
    return kept[:count]


@kernel
def _length(lengths: Floats, used: Flags) -> float:
    total = 0.0
    for edge in range(len(used)):
        total += lengths[edge] if used[edge] else 0.0
    return total


@kernel
def steiner_tree(
    graph: Adjacency, ends: Ints, lengths: Floats, terminals: Ints, limit: float, used: Flags
) -> tuple[float, float]:
    """Mark a tree's edges in the empty `used`. Returns its length, and a bound on the least.

    It is exact if that takes under `limit` work. Otherwise it regrows the tree from other
    terminals, on shaken lengths that favour the best tree so far, for up to a third of that.
    """
    if len(terminals) < 2:
        return 0.0, 0.0
    nodes = len(graph.start) - 1
    apart = _apart(ends, lengths, nodes, terminals)
    exact = len(apart) <= 2 or len(terminals) == nodes
    if not exact and exact_work(nodes, len(ends), len(apart)) <= limit:
        _exactly(graph, ends, lengths, apart, used)
        exact = True
    extend(graph, ends, lengths, terminals, used)
    best = _length(lengths, used)
    if exact:
        return best, best
    bound, shaken = best * len(apart) / (2.0 * len(apart) - 2.0), lengths.copy()
    for attempt in range(1, int(min(limit / 10 / sweep_work(nodes, len(ends)), 3000))):
        order, first = terminals.copy(), attempt % len(terminals)
        order[0], order[first] = order[first], order[0]
        for edge in range(len(ends)):
            noise = roll(attempt * len(ends) + edge, 1024) / 1024.0
            factor = 1.0 - noise * (attempt % 3) / 3 if used[edge] else 1.0
            shake = (0.02, 0.1, 0.4, 0.8)[attempt % 4]
            shaken[edge] = lengths[edge] * factor * (1.0 + shake * noise)
        trial = np.zeros(len(used), np.bool_)
        extend(graph, ends, shaken, order, trial)
        if _length(lengths, trial) <= best:
            best = _length(lengths, trial)
            for edge in range(len(used)):
                used[edge] = trial[edge]
    return best, min(bound, best)
