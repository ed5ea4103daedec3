"""Goemans and Williamson's prize-collecting Steiner tree, in O(m log n) for each halving of slack.

Each edge is split between its ends, as Hegde, Indyk and Schmidt do. A cluster keeps its halves in
a pairing heap, by the time at which each is used up. A key there is relative to its parent's, so
a whole heap is delayed by changing its root.
"""

import heapq

import numpy as np

from simprobe.compiled import Floats, Ints, kernel

_CHILD, _NEXT, _PREVIOUS = range(3)
_TIGHT = 1e-11


def prize_collecting_tree(
    ends: Ints, lengths: Floats, penalties: Floats, root: int = -1
) -> tuple[Ints, Ints]:
    """The nodes and the edges of a tree: its length plus the penalties of the nodes that it
    leaves out is at most twice the least. It holds `root`, unless that is −1.
    """
    penalties = np.minimum(penalties, 2.0 * lengths.sum() + 1.0)
    forest = grow(ends, lengths, penalties, root)
    nodes, edges = best_subtree(ends[forest], lengths[forest], penalties, root)
    return nodes, forest[edges]


@kernel
def _link(keys: Floats, links: Ints, one: int, other: int) -> int:
    if one < 0 or other < 0:
        return max(one, other)
    if keys[other] < keys[one]:
        one, other = other, one
    keys[other] -= keys[one]
    links[other, _NEXT], links[other, _PREVIOUS] = links[one, _CHILD], one
    if links[one, _CHILD] >= 0:
        links[links[one, _CHILD], _PREVIOUS] = other
    links[one, _CHILD] = other
    return one


@kernel
def _pop(keys: Floats, links: Ints, top: int) -> int:
    """The heap without its root: pair the children off, then join the pairs from the last."""
    child, pairs = links[top, _CHILD], -1
    links[top, _CHILD] = -1
    while child >= 0:
        other = links[child, _NEXT]
        after = links[other, _NEXT] if other >= 0 else -1
        pair = _link(keys, links, child, other)
        links[pair, _NEXT], pairs, child = pairs, pair, after
    heap = -1
    while pairs >= 0:
        after = links[pairs, _NEXT]
        heap, pairs = _link(keys, links, heap, pairs), after
    if heap >= 0:
        keys[heap] += keys[top]
    return heap


@kernel
def _hasten(keys: Floats, links: Ints, heap: int, half: int, key: float, by: float) -> int:
    """Lower a half's key to `key`, which is `by` less than it was."""
    child = links[half, _CHILD]
    while child >= 0:
        keys[child] += by
        child = links[child, _NEXT]
    keys[half] = key
    if half == heap:
        return heap
    before, after = links[half, _PREVIOUS], links[half, _NEXT]
    links[before, _CHILD if links[before, _CHILD] == half else _NEXT] = after
    if after >= 0:
        links[after, _PREVIOUS] = before
    return _link(keys, links, heap, half)


@kernel
def _find(above: Ints, moats: Floats, node: int) -> tuple[int, float]:
    """The node's cluster, and the width of the moats round it before that cluster was formed."""
    total = 0.0
    while above[node] >= 0:
        if above[above[node]] >= 0:
            moats[node] += moats[above[node]]
            above[node] = above[above[node]]
        total, node = total + moats[node], above[node]
    return node, total


@kernel
def grow(ends: Ints, lengths: Floats, penalties: Floats, root: int) -> Ints:
    """The edges that become tight, in order."""
    n = len(penalties)
    keys, links = np.empty(2 * len(lengths)), np.full((2 * len(lengths), 3), -1)
    heaps, above, moats = np.full(2 * n, -1), np.full(2 * n, -1), np.zeros(2 * n)
    # A cluster grows from `born` until `spent`. The one that holds the root never does.
    born, spent, due = np.zeros(2 * n), np.zeros(2 * n), np.full(2 * n, -1.0)
    active = np.zeros(2 * n, np.bool_)
    for node in range(n):
        active[node] = penalties[node] > 0 and node != root
        spent[node] = penalties[node] if active[node] else 0.0
    for edge in range(len(lengths)):
        for side in range(2):
            own, far = ends[edge, side], ends[edge, 1 - side]
            keys[2 * edge + side] = lengths[edge] * (0.5 + 0.5 * active[own] - 0.5 * active[far])
            heaps[own] = _link(keys, links, heaps[own], 2 * edge + side)
    events, growing = [(np.inf, -1)], 0
    for node in range(n):
        if active[node]:
            due[node] = min(spent[node], keys[heaps[node]] if heaps[node] >= 0 else np.inf)
            heapq.heappush(events, (due[node], node))
            growing += 1
    forest, merged, now, home = np.empty(n, np.int64), 0, 0.0, root
    while growing > (root < 0):
        time, own = heapq.heappop(events)
        if not active[own] or time != due[own]:
            continue
        now, half, due[own] = max(now, time), heaps[own], -1.0
        if half < 0 or keys[half] > spent[own]:
            active[own], growing = False, growing - 1
            continue
        heaps[own], edge = _pop(keys, links, half), half >> 1
        far, far_load = _find(above, moats, ends[edge, 1 - (half & 1)])
        if far != own:
            far_time = now if active[far] else spent[far]
            load = _find(above, moats, ends[edge, half & 1])[1] + now - born[own]
            slack = lengths[edge] - load - far_load - (far_time - born[far])
            if slack > _TIGHT * max(lengths[edge], now):
                share = slack / 2 if active[far] else slack
                keys[half] = now + share
                heaps[own] = _link(keys, links, heaps[own], half)
                key = far_time + slack - share
                heaps[far] = _hasten(keys, links, heaps[far], half ^ 1, key, share)
            else:
                forest[merged], new = edge, n + merged
                merged += 1
                if heaps[far] >= 0:
                    keys[heaps[far]] += now - far_time
                heaps[new] = _link(keys, links, heaps[own], heaps[far])
                above[own] = above[far] = new
                moats[own], moats[far] = now - born[own], far_time - born[far]
                home = new if far == home else home
                born[new], active[new] = now, new != home
                spent[new] = spent[own] + spent[far] - far_time if active[new] else now
                growing += active[new] - 1 - active[far]
                active[own] = active[far] = False
                own = new
        for cluster in (own, far):
            time = min(spent[cluster], keys[heaps[cluster]] if heaps[cluster] >= 0 else np.inf)
            if active[cluster] and time != due[cluster]:
                due[cluster] = time
                heapq.heappush(events, (time, cluster))
    return forest[:merged]


@kernel
def best_subtree(ends: Ints, lengths: Floats, penalties: Floats, root: int) -> tuple[Ints, Ints]:
    """The subtree of a forest with the most penalty saved for its length, as nodes and edges."""
    n = len(penalties)
    # With leaves taken off one by one, the XOR of a node's edges is the one that is left.
    degree, last = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for edge in range(len(ends)):
        for node in (ends[edge, 0], ends[edge, 1]):
            degree[node], last[node] = degree[node] + 1, last[node] ^ edge
    net, order, count = penalties.copy(), np.empty(n, np.int64), 0
    for node in range(n):
        while degree[node] == 1 and node != root:
            edge = last[node]
            parent = ends[edge, 0] + ends[edge, 1] - node
            net[parent] += max(net[node] - lengths[edge], 0.0)
            degree[node], degree[parent], last[parent] = 0, degree[parent] - 1, last[parent] ^ edge
            order[count], count, node = node, count + 1, parent
    top = max(root, 0)
    for node in range(n if root < 0 else 0):
        top = node if net[node] > net[top] else top
    kept, nodes, edges = np.zeros(n, np.bool_), np.full(n, top), np.empty(n, np.int64)
    kept[top], size = True, 0
    for node in order[:count][::-1]:
        edge = last[node]
        if kept[ends[edge, 0] + ends[edge, 1] - node] and net[node] > lengths[edge]:
            kept[node], nodes[size + 1], edges[size] = True, node, edge
            size += 1
    return nodes[: size + 1], edges[:size]
