"""The shortest tree when terminals whose fees fit a limit may be left out."""

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.solvers.networks.prize_collecting import prize_collecting_tree
from simprobe.solvers.networks.spanning import prim

SPEND = 4.0
"""The theorem compares with the best outliers for a budget C, and leaves out this many times C."""

_GRID_RATIO = 1.25  # The search's step, which turns the factor 4 into 5.
# Up to this many nodes, each is tried as the root. The unrooted growth has the same factor.
_EVERY_ROOT = 16
# Up to this many nodes, all edges are used. Beyond, only those to each node's nearest few.
_EVERY_EDGE, _NEIGHBOURS = 400, 16


def with_outliers(
    lengths: Floats, fees: Floats, limit: float, every_edge: bool = False, printed: bool = False
) -> tuple[float, Ints]:
    """The length and the outliers. The first rows of `lengths` are terminals, one for each fee.

    It takes the shortest prize-collecting tree within the limit, for penalties γ·fee as γ falls.
    With `limit` at 4C and `every_edge`, that is within 5 times the optimum for C: the search ends
    only at a γ whose tree leaves out too much, which proves that optimum to be above γ·C.
    Unless `printed`, what is left of the limit goes on the trees' leaves.
    """
    n = len(fees)

    def finished(nodes: Ints) -> tuple[float, Ints]:
        if not printed:
            return _peeled(lengths, nodes, fees, limit)
        length = prim(lengths, nodes.copy(), np.empty(len(nodes), np.int64))
        return length, np.setdiff1d(np.arange(n), nodes)

    if printed and fees.sum() <= limit:
        return 0.0, np.arange(n)
    best = finished(np.flatnonzero(fees > 0) if printed else np.arange(n))
    if not 0 < limit < fees.sum():
        return best
    ends = _edges(lengths, n, every_edge or len(lengths) <= _EVERY_EDGE)
    edge_lengths, penalties = lengths[ends[:, 0], ends[:, 1]], np.zeros(len(lengths))
    roots = range(n) if len(lengths) <= _EVERY_ROOT else [-1]
    target, seen, affordable = best[0], set(), True
    while affordable and best[0] > 0:
        penalties[:n], affordable = SPEND * target * (fees / limit), False
        for root in roots:
            nodes = np.sort(prize_collecting_tree(ends, edge_lengths, penalties, root)[0])
            if np.delete(fees, nodes[nodes < n]).sum() <= limit and nodes[0] < n:
                affordable = True
                if nodes.tobytes() not in seen:
                    seen.add(nodes.tobytes())
                    best = min(best, finished(nodes), key=lambda one: one[0])
        target = min(target / _GRID_RATIO, best[0])
    return best


def _edges(lengths: Floats, terminals: int, every_edge: bool) -> Ints:
    """All pairs, or those near one another and those of a spanning tree."""
    size = len(lengths)
    wanted = np.full(lengths.shape, every_edge)
    for block in (lengths, lengths[:, :terminals]):
        near = np.argpartition(block, min(_NEIGHBOURS, terminals - 1), axis=1)[:, :_NEIGHBOURS]
        np.put_along_axis(wanted, near, True, 1)
    nodes, parents = np.arange(size), np.empty(size, np.int64)
    prim(lengths, nodes, parents)
    wanted[nodes, nodes[parents]] = True
    return np.ascontiguousarray(np.argwhere(np.triu(wanted | wanted.T, 1)))


def _peeled(lengths: Floats, nodes: Ints, fees: Floats, limit: float) -> tuple[float, Ints]:
    """Spend what is left of the limit on the leaves that are longest for their fee."""
    n, nodes, parents = len(fees), nodes.copy(), np.empty(len(nodes), np.int64)
    prim(lengths, nodes, parents)
    own_fees = np.append(fees, np.zeros(len(lengths) - n))[nodes]
    left = limit - np.delete(fees, nodes[nodes < n]).sum()
    ends = np.column_stack((np.arange(1, len(nodes)), parents[1:]))
    edges, kept = lengths[nodes[ends[:, 0]], nodes[ends[:, 1]]], np.ones(len(nodes), bool)
    while len(ends):
        leaves = (np.bincount(ends.ravel())[ends] == 1) & (own_fees[ends] <= left)
        if not leaves.any():
            break
        worth = np.where(leaves, edges[:, None] / np.maximum(own_fees[ends], 1e-200), -1.0)
        edge, side = np.unravel_index(worth.argmax(), worth.shape)
        kept[ends[edge, side]], left = False, left - own_fees[ends[edge, side]]
        ends, edges = np.delete(ends, edge, axis=0), np.delete(edges, edge)
    return float(edges.sum()), np.setdiff1d(np.arange(n), nodes[kept])
