"""The shortest tree when terminals whose fees fit a limit may be left out."""

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.solvers.prize_collecting import prize_collecting_tree
from simprobe.solvers.spanning import prim

_GRID_RATIO, _GRID_STEPS = 1.25, 80
_EVERY_ROOT, _EVERY_EDGE, _NEIGHBOURS = 16, 400, 16


def with_outliers(lengths: Floats, fees: Floats, limit: float) -> tuple[float, Ints]:
    """The length and the outliers. The first rows of `lengths` are terminals, one for each fee.

    It tries the prize-collecting trees for penalties γ·fee on a geometric grid. With `limit` at
    4C the length is within 4.5 times the optimum for C. It never exceeds the limit.
    Beyond 400 nodes only the short edges are used, and that factor is not proved.
    """
    n = len(fees)
    best = _peeled(lengths, np.arange(n), fees, limit)
    if not 0 < limit < fees.sum():
        return best
    ends = _edges(lengths, n)
    edge_lengths, penalties = lengths[ends[:, 0], ends[:, 1]], np.zeros(len(lengths))
    roots = range(n) if len(lengths) <= _EVERY_ROOT else [-1]
    seen = set()
    for rate in 4 * best[0] / limit / _GRID_RATIO ** np.arange(_GRID_STEPS):
        penalties[:n], affordable = rate * fees, False
        for root in roots:
            nodes = np.sort(prize_collecting_tree(ends, edge_lengths, penalties, root)[0])
            if np.delete(fees, nodes[nodes < n]).sum() <= limit and nodes[0] < n:
                affordable = True
                if nodes.tobytes() not in seen:
                    seen.add(nodes.tobytes())
                    best = min(best, _peeled(lengths, nodes, fees, limit), key=lambda one: one[0])
        if best[0] == 0 or not affordable:
            break
    return best


def _edges(lengths: Floats, terminals: int) -> Ints:
    """All pairs, or on a large matrix those near one another and those of a spanning tree."""
    size = len(lengths)
    wanted = np.full(lengths.shape, size <= _EVERY_EDGE)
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
