"""The cheapest flow between two nodes, when some of each arc's capacity is already paid for."""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.paths import Adjacency, dijkstra

_NOISE = 1e-12


@kernel
def cheapest_flow(
    halves: Adjacency,
    ends: Ints,
    prices: Floats,
    capacities: Floats,
    free: Floats,
    source: int,
    sink: int,
    demand: float,
    flows: Floats,
) -> float:
    """Fill in `flows` by successive shortest paths, and return how much cannot be sent."""
    start, neighbours, edges = halves
    n, slack = len(start) - 1, _NOISE * demand
    lengths, rooms = np.empty(len(edges)), np.empty(len(edges))
    distance, via, potential = np.empty(n), np.empty(n, np.int64), np.zeros(n)
    keys, heap = np.empty(len(edges) + 1), np.empty(len(edges) + 1, np.int64)
    for arc in range(len(flows)):
        flows[arc] = 0.0
    while demand > slack and source != sink:
        for arc in range(len(flows)):
            unused, drop = free[arc] - flows[arc], potential[ends[arc, 0]] - potential[ends[arc, 1]]
            ahead, back = 2 * arc, 2 * arc + 1
            rooms[ahead] = unused if unused > slack else capacities[arc] - flows[arc]
            rooms[back] = -unused if -unused > slack else flows[arc]
            lengths[ahead] = max((0.0 if unused > slack else prices[arc]) + drop, 0.0)
            lengths[back] = max((-prices[arc] if -unused > slack else 0.0) - drop, 0.0)
        for half in range(len(edges)):
            lengths[half] = lengths[half] if rooms[half] > slack else np.inf
        dijkstra(start, neighbours, edges, lengths, source, sink, distance, via, keys, heap)
        if distance[sink] == np.inf:
            return demand
        for node in range(n):
            potential[node] += min(distance[node], distance[sink])
        node, amount = sink, demand
        while node != source:
            amount, node = min(amount, rooms[via[node]]), ends[via[node] >> 1, via[node] & 1]
        node, demand = sink, demand - amount
        while node != source:
            flows[via[node] >> 1] += -amount if via[node] & 1 else amount
            node = ends[via[node] >> 1, via[node] & 1]
    return 0.0
