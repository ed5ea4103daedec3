"""Minimum vertex cover: leaves first, then branch and bound or local search on each component."""

import numpy as np

from simprobe.compiled import Flags, Ints, kernel
from simprobe.solvers.networks.paths import Adjacency
from simprobe.solvers.quick_random import roll

_MASK_BITS = 62  # A set of so many vertices fits a signed 64-bit number.


@kernel
def _count(mask: int) -> int:
    count = 0
    while mask:
        mask, count = mask & (mask - 1), count + 1
    return count


@kernel
def _largest_independent(masks: Ints, limit: float) -> tuple[int, bool]:
    """As a bit mask, and whether the search ended."""
    n = len(masks)
    stack, size, best, most = np.zeros((n + 1, 2), np.int64), 1, 0, 0
    stack[0, 0] = (1 << n) - 1
    while size and (limit > 0 or not most):
        size, limit = size - 1, limit - 10 * n
        left, chosen = stack[size, 0], stack[size, 1]
        busiest, degree, shrunk = 0, 0, True
        while shrunk:
            degree, shrunk = 0, False
            for vertex in range(n):
                own = _count(masks[vertex] & left) if left >> vertex & 1 else -1
                if 0 <= own <= 1:
                    chosen, shrunk = chosen | 1 << vertex, True
                    left &= ~(masks[vertex] | 1 << vertex)
                elif own > degree:
                    busiest, degree = vertex, own
        if not left and _count(chosen) > most:
            best, most = chosen, _count(chosen)
        rest, reach = left, _count(chosen)
        while rest:  # An independent set takes at most one vertex from each clique.
            clique, reach = rest, reach + 1
            for vertex in range(n):
                if clique >> vertex & 1:
                    clique, rest = clique & masks[vertex], rest & ~(1 << vertex)
        if left and reach > most:
            left &= ~(1 << busiest)
            stack[size, 0], stack[size, 1] = left & ~masks[busiest], chosen | 1 << busiest
            stack[size + 1, 0], stack[size + 1, 1] = left, chosen
            size += 2
    return best, size == 0


@kernel
def _walk(graph: Adjacency, live: Flags, members: Ints, steps: int, cover: Flags) -> None:
    """Grow an independent set, stepping sideways and now and then forcing a vertex in."""
    start, neighbours, edges = graph
    inside, clashes = np.zeros(len(cover), np.bool_), np.zeros(len(cover), np.int64)
    rested, size, most = np.zeros(len(cover), np.int64), 0, 0
    for step in range(len(members) + steps):
        offset, entrant, least = roll(step, len(members)), -1, 2
        for place in range(len(members)):
            turned = place + offset
            vertex = members[turned - len(members) if turned >= len(members) else turned]
            if not inside[vertex] and clashes[vertex] < least and rested[vertex] <= step:
                entrant, least = vertex, clashes[vertex]
                if least == 0:
                    break
        if size > most and (least > 0 or step + 1 == len(members) + steps):
            most = size
            for vertex in members:
                cover[vertex] = not inside[vertex]
        entrant = members[offset] if entrant < 0 or (least and step % 97 == 0) else entrant
        if inside[entrant]:
            continue
        inside[entrant], size = True, size + 1
        for j in range(start[entrant], start[entrant + 1]):
            other = neighbours[j]
            clashes[other] += live[edges[j]]
            if live[edges[j]] and inside[other]:
                inside[other], size, rested[other] = False, size - 1, step + 4 + step % 5
                for far in range(start[other], start[other + 1]):
                    clashes[neighbours[far]] -= live[edges[far]]


@kernel
def _take(graph: Adjacency, live: Flags, degrees: Ints, vertex: int, cover: Flags) -> None:
    start, neighbours, edges = graph
    cover[vertex], degrees[vertex] = True, 0
    for j in range(start[vertex], start[vertex + 1]):
        degrees[neighbours[j]] -= live[edges[j]] and neighbours[j] != vertex
        live[edges[j]] = False


@kernel
def smallest_cover(graph: Adjacency, live: Flags, limit: float, cover: Flags) -> int:
    """Mark a cover of the `live` edges, which it changes. Returns a size that none goes below.

    `limit` is the work for each component. However small that is, the cover is
    within twice the least: it is no larger than the ends of a maximal matching.
    """
    start, neighbours, edges = graph
    n = len(cover)
    degrees, bound = np.zeros(n, np.int64), 0
    for vertex in range(n):
        cover[vertex] = False
        for j in range(start[vertex], start[vertex + 1]):
            degrees[vertex] += live[edges[j]]
    before = -1
    while before < bound:
        before = bound
        for vertex in range(n):
            for j in range(start[vertex], start[vertex + 1] if degrees[vertex] else 0):
                if live[edges[j]] and (degrees[vertex] == 1 or neighbours[j] == vertex):
                    _take(graph, live, degrees, neighbours[j], cover)
                    bound += 1
    place, members, masks = np.full(n, -1), np.empty(n, np.int64), np.empty(n, np.int64)
    matched = np.zeros(n, np.bool_)
    for first in range(n):
        if not degrees[first] or place[first] >= 0:
            continue
        members[0], place[first], size, done, matching = first, 0, 1, 0, 0
        while done < size:
            vertex, masks[done] = members[done], 0
            for j in range(start[vertex], start[vertex + 1]):
                other = neighbours[j]
                if live[edges[j]]:
                    if place[other] < 0:
                        members[size], place[other], size = other, size, size + 1
                    masks[done] |= 1 << min(place[other], _MASK_BITS)
                    if not (matched[vertex] or matched[other]):
                        matched[vertex], matched[other], matching = True, True, matching + 1
            done += 1
        if size <= _MASK_BITS:
            independent, proved = _largest_independent(masks[:size], limit)
            for member in range(size):
                cover[members[member]] = not independent >> member & 1
            bound += size - _count(independent) if proved else matching
        else:
            _walk(graph, live, members[:size], int(limit / (100 + 2 * size)), cover)
            bound += matching
        taken = 0
        for vertex in members[:size]:
            taken += cover[vertex]
        if taken > 2 * matching:
            for vertex in members[:size]:
                cover[vertex] = matched[vertex]
    return bound
