"""The cheapest flow between two nodes, when some of each arc's capacity is already paid for."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.networks.paths import Adjacency, dijkstra, empty_heap

# A few roundings: demands of 0.1 and 0.2 fit a capacity of 0.3. Any more would be a gift, since
# the last part of a demand may be far dearer than all the rest.
_NOISE = 2e-15


class Arcs(NamedTuple):
    """`ends` has a row of two nodes for each arc, and `halves` both its directions."""

    halves: Adjacency
    ends: Ints
    prices: Floats
    capacities: Floats
    source: int
    sink: int


@kernel
def cheapest_flow(arcs: Arcs, free: Floats, demand: float, flows: Floats) -> float:
    """Fill in `flows` by successive shortest paths, and return how much cannot be sent."""
    halves, ends, prices, capacities, source, sink = arcs
    start, _, edges = halves
    n, slack = len(start) - 1, _NOISE * demand
    # Each direction of an arc keeps its length until the flow reaches its stop.
    lengths, stops = np.empty(len(edges)), np.empty(len(edges))
    distance, via, potential = np.empty(n), np.empty(n, np.int64), np.zeros(n)
    heap = empty_heap(len(edges) + 1)
    for arc in range(len(flows)):
        flows[arc] = 0.0
    while demand > slack and source != sink:
        for arc in range(len(flows)):
            flow, paid = flows[arc], min(free[arc], capacities[arc])
            drop = potential[ends[arc, 0]] - potential[ends[arc, 1]]
            ahead, back = 2 * arc, 2 * arc + 1
            stops[ahead] = paid if flow < paid else capacities[arc]
            stops[back] = paid if flow > paid else 0.0
            lengths[ahead] = max((0.0 if flow < paid else prices[arc]) + drop, 0.0)
            lengths[back] = max((-prices[arc] if flow > paid else 0.0) - drop, 0.0)
        for half in range(len(edges)):
            lengths[half] = np.inf if stops[half] == flows[half >> 1] else lengths[half]
        dijkstra(halves, lengths, source, sink, distance, via, heap)
        if distance[sink] == np.inf:
            return demand
        for node in range(n):
            potential[node] += min(distance[node], distance[sink])
        node, amount = sink, demand
        while node != source:
            arc, backward = via[node] >> 1, via[node] & 1
            amount, node = min(amount, abs(stops[via[node]] - flows[arc])), ends[arc, backward]
        node, demand = sink, demand - amount
        while node != source:
            arc, backward, stop = via[node] >> 1, via[node] & 1, stops[via[node]]
            # Set and not summed, so that no rounding is left over to be paid for.
            if amount >= abs(stop - flows[arc]):
                flows[arc] = stop
            else:
                flows[arc] += -amount if backward else amount
            node = ends[arc, backward]
    return 0.0
