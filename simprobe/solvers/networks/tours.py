"""Round trips on a symmetric matrix of lengths. A tour is an order of all the cities."""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.networks.spanning import prim
from simprobe.solvers.quick_random import roll

_NOISE = 1e-12
_LONGEST_KICK = 30  # Short stretches keep the repair after a kick local.


def double_tree(lengths: Floats) -> Ints:
    """Walk round the minimum spanning tree with shortcuts: at most twice the best, on a metric."""
    nodes, parents = np.arange(len(lengths)), np.empty(len(lengths), np.int64)
    prim(lengths, nodes, parents)
    following = np.zeros(len(nodes), np.int64)
    for place in range(1, len(nodes)):  # Each goes straight after its parent.
        following[place], following[parents[place]] = following[parents[place]], place
    order = [0]
    while following[order[-1]]:
        order.append(following[order[-1]])
    return nodes[order]


@kernel
def tour_length(lengths: Floats, tour: Ints) -> float:
    total = 0.0
    for place in range(len(tour)):
        total += lengths[tour[place - 1], tour[place]]
    return total


@kernel
def _reverse(tour: Ints, first: int, count: int) -> None:
    n = len(tour)
    low, high = first % n, (first + count - 1) % n
    for _ in range(count // 2):
        tour[low], tour[high] = tour[high], tour[low]
        low, high = (low + 1 if low + 1 < n else 0), (high - 1 if high else n - 1)


@kernel
def _exchange(tour: Ints, first: int, one: int, other: int, flip: bool) -> None:
    """Swap two neighbouring stretches of these sizes, turning the first round if `flip`."""
    if not flip:
        _reverse(tour, first, one)
    _reverse(tour, first + one, other)
    _reverse(tour, first, one + other)


@kernel
def _rotated(tour: Ints, city: int, step: int, out: Ints) -> None:
    """The tour from `city`, forwards or backwards, closed by that city again."""
    n, place = len(tour), 0
    while tour[place] != city:
        place += 1
    for offset in range(n + 1):
        out[offset] = tour[np.uint64(place)]
        place += step
        place = 0 if place == n else n - 1 if place < 0 else place


@kernel
def move_city(lengths: Floats, tour: Ints, city: int, dirty: Flags) -> bool:
    """Make the best 2-opt move at the city, or move a stretch of up to three that it starts.

    Cities with new edges are marked `dirty`.
    """
    n = len(tour)
    path, gathered = np.empty(n + 1, np.int64), np.empty((3, n + 1))
    edges, own, last = gathered[0], gathered[1], gathered[2]
    for step in (1, -1):
        _rotated(tour, city, step, path)
        for at in range(n):
            u, v = np.uint64(path[at]), np.uint64(path[at + 1])
            # Counting each edge a little short keeps a long one's rounding from passing for a gain.
            edges[at], own[at] = lengths[u, v] * (1 - _NOISE), lengths[city, u]
        before = path[n - 1]
        best, size, place, flip = 0.0, 0, 0, False
        for at in range(1, n - 2):
            gain = edges[n - 1] + edges[at] - own[at + 1] - lengths[before, np.uint64(path[at])]
            if gain > best:
                best, place = gain, at
        for count in range(1, min(3, n - 3) + 1):
            end = np.uint64(path[count - 1])
            freed = edges[n - 1] + edges[count - 1] - lengths[before, path[count]]
            for at in range(n):
                last[at] = lengths[end, np.uint64(path[at])]
            for at in range(count, n - 1):
                u, v = np.uint64(at), np.uint64(at + 1)
                ahead, back = own[u] + last[v], last[u] + own[v]
                gain = freed + edges[u] - (back if back < ahead else ahead)
                if gain > best:
                    best, size, place, flip = gain, count, at, back < ahead
        if place:
            for at in (0, n - 1, max(size - 1, 0), size, place, place + 1):
                dirty[path[at]] = True
            if size:
                _exchange(path[:n], 0, size, place + 1 - size, flip)
            else:
                _reverse(path[:n], 0, place + 1)
            for at in range(n):
                tour[at] = path[at]
            return True
    return False


@kernel
def settle(lengths: Floats, tour: Ints, dirty: Flags) -> None:
    """Make 2-opt and Or-opt moves around the `dirty` cities until none helps."""
    for _ in range(100):
        moved = False
        for city in range(len(tour)):
            if dirty[city]:
                dirty[city] = False
                moved |= move_city(lengths, tour, city, dirty)
        if not moved:
            return


@kernel
def kicked_tour(lengths: Floats, tour: Ints, dirty: Flags, kicks: int) -> Ints:
    """`settle`, then restart it from random exchanges of two stretches."""
    n, tour = len(tour), tour.copy()
    settle(lengths, tour, dirty)
    best = tour_length(lengths, tour)
    for counter in range(kicks if n >= 8 else 0):
        trial, first = tour.copy(), roll(3 * counter, n)
        most = min(_LONGEST_KICK, n // 2 - 1)
        one, other = 1 + roll(3 * counter + 1, most), 1 + roll(3 * counter + 2, most)
        for cut in (first, first + one, first + one + other):
            dirty[trial[cut % n]] = dirty[trial[cut % n - 1]] = True
        _exchange(trial, first, one, other, False)
        settle(lengths, trial, dirty)
        total = tour_length(lengths, trial)
        tour, best = (trial, total) if total <= best else (tour, best)
    return tour


def exact_work(cities: int) -> float:
    return 2.0 ** min(cities - 1, 200) * cities**2 / 2


@kernel
def best_tour(lengths: Floats) -> Ints:
    """Held and Karp's program, over paths from the last city."""
    home = len(lengths) - 1
    least = np.full((1 << home, home), np.inf)
    for visited in range(1, 1 << home):
        for end in range(home):
            earlier = visited & ~(1 << end)
            if earlier != visited:
                best = np.inf if earlier else lengths[home, end]
                for via in range(home):
                    best = min(best, least[earlier, via] + lengths[end, via])
                least[visited, end] = best
    tour, visited = np.full(home + 1, home), (1 << home) - 1
    for place in range(1, home + 1):
        row, best = lengths[tour[place - 1]], np.inf
        for end in range(home):
            if least[visited, end] + row[end] < best:
                best, tour[place] = least[visited, end] + row[end], end
        visited &= ~(1 << tour[place])
    return tour
