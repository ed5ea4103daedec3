"""Dijkstra's algorithm on one graph whose lengths change from call to call."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel, offsets


class Adjacency(NamedTuple):
    """For j in `start[u]:start[u + 1]`, the edge `edges[j]` joins u to `neighbours[j]`."""

    start: Ints
    neighbours: Ints
    edges: Ints

    @classmethod
    def undirected(cls, ends: Ints, nodes: int) -> "Adjacency":
        """`ends` has a row of two nodes for each edge."""
        order = np.argsort(ends.ravel(), kind="stable")
        start = offsets(np.bincount(ends.ravel(), minlength=nodes))
        return cls(start, ends[:, ::-1].ravel()[order], order // 2)

    def distances(self, lengths: Floats, source: int) -> Floats:
        distance, via = np.empty(len(self.start) - 1), np.empty(len(self.start) - 1, np.int64)
        room = len(self.edges) + 1
        heap = np.empty(room), np.empty(room, np.int64)
        dijkstra(*self, lengths.copy(), source, -1, distance, via, *heap)
        return distance


@kernel
def dijkstra(
    start: Ints,
    neighbours: Ints,
    edges: Ints,
    lengths: Floats,
    source: int,
    sink: int,
    distance: Floats,
    via: Ints,
    keys: Floats,
    nodes: Ints,
) -> None:
    """Fill in each node's distance and last edge, stopping at `sink`.

    `keys` and `nodes` are scratch space for a heap, one longer than `edges`.
    """
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[source], keys[0], nodes[0], size = 0.0, 0.0, source, 1
    while size:
        reached, node = keys[0], nodes[0]
        if node == sink:
            return
        size -= 1
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += child + 1 < size and keys[child + 1] < keys[child]
            if keys[child] >= keys[size]:
                break
            keys[hole], nodes[hole], hole = keys[child], nodes[child], child
        keys[hole], nodes[hole] = keys[size], nodes[size]
        if reached > distance[node]:
            continue
        for j in range(start[node], start[node + 1]):
            other, farther = neighbours[j], reached + lengths[edges[j]]
            if farther < distance[other]:
                distance[other], via[other] = farther, edges[j]
                hole, size = size, size + 1
                while hole and keys[(hole - 1) // 2] > farther:
                    parent = (hole - 1) // 2
                    keys[hole], nodes[hole], hole = keys[parent], nodes[parent], parent
                keys[hole], nodes[hole] = farther, other
