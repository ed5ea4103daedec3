"""Components, and Dijkstra's algorithm on a graph whose lengths change from call to call."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel, offsets

Heap = tuple[Floats, Ints]
"""Room for a binary heap: its distances, and their nodes."""


class Adjacency(NamedTuple):
    """For j in `start[u]:start[u + 1]`, the edge `edges[j]` joins u to `neighbours[j]`."""

    start: Ints
    neighbours: Ints
    edges: Ints

    @classmethod
    def of_halves(cls, ends: Ints, nodes: int) -> "Adjacency":
        """`ends` has a row of two nodes for each edge e, whose directions are 2e and 2e + 1."""
        order = np.argsort(ends.ravel(), kind="stable")
        start = offsets(np.bincount(ends.ravel(), minlength=nodes))
        return cls(start, ends[:, ::-1].ravel()[order], order)

    @classmethod
    def undirected(cls, ends: Ints, nodes: int) -> "Adjacency":
        halves = cls.of_halves(ends, nodes)
        return halves._replace(edges=halves.edges // 2)

    def paths(self, lengths: Floats, source: int) -> tuple[Floats, Ints]:
        """Each node's distance, and the last edge on the way to it."""
        distance, via = np.empty(len(self.start) - 1), np.full(len(self.start) - 1, -1)
        dijkstra(self, lengths.copy(), source, -1, distance, via, empty_heap(len(self.edges) + 1))
        return distance, via

    def distances(self, lengths: Floats, source: int) -> Floats:
        return self.paths(lengths, source)[0]


@kernel
def empty_heap(room: int) -> Heap:
    return np.empty(room), np.empty(room, np.int64)


@kernel
def dijkstra(
    graph: Adjacency, lengths: Floats, source: int, sink: int, far: Floats, via: Ints, heap: Heap
) -> None:
    """Fill in how `far` each node is and its last edge, stopping at `sink`.

    The heap needs room for one more than the graph's `edges`.
    """
    for node in range(len(far)):
        far[node] = np.inf
    far[source] = 0.0
    spread(graph, lengths, sink, far, via, heap, push(heap[0], heap[1], 0, 0.0, source))


@kernel
def push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> int:
    """Add to a heap of this size, and return its new size."""
    hole = size
    while hole and keys[(hole - 1) // 2] > key:
        parent = (hole - 1) // 2
        keys[hole], nodes[hole], hole = keys[parent], nodes[parent], parent
    keys[hole], nodes[hole] = key, node
    return size + 1


@kernel
def spread(
    graph: Adjacency, lengths: Floats, sink: int, far: Floats, via: Ints, heap: Heap, size: int
) -> None:
    """Lower the distances from the `size` nodes that are on the heap."""
    (start, neighbours, edges), (keys, nodes) = graph, heap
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
        if reached > far[node]:
            continue
        for j in range(start[node], start[node + 1]):
            other, farther = neighbours[j], reached + lengths[edges[j]]
            if farther < far[other]:
                far[other], via[other] = farther, edges[j]
                size = push(keys, nodes, size, farther, other)


@kernel
def components(ends: Ints, nodes: int) -> Ints:
    """For each node, one node of its component."""
    above = np.arange(nodes)
    for edge in range(len(ends)):
        above[_top(above, ends[edge, 0])] = _top(above, ends[edge, 1])
    for node in range(nodes):
        above[node] = _top(above, node)
    return above


@kernel
def _top(above: Ints, node: int) -> int:
    while above[node] != node:
        above[node] = above[above[node]]
        node = above[node]
    return node
