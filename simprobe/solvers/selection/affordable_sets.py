"""All the subsets that fit a budget, numbered so that any one is found in a few steps."""

import itertools
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel


class Lattice(NamedTuple):
    """Subsets of elements that are sorted by cost, smaller sets first; set 0 is empty.

    A set is its `parent` plus its largest element, `last`. Costs ascend, so the children of a
    set add consecutive elements and have consecutive numbers, from `first_child`.
    """

    parent: Ints
    last: Ints
    first_child: Ints
    size: Ints
    cost: Floats


def affordable_sets(costs: Floats, limit: float, most: int) -> Lattice | None:
    """The sets of ascending `costs` that sum to at most `limit`; None if over `most` of them."""
    parents, lasts, sums = [np.array([-1])], [np.array([-1])], [np.zeros(1)]
    first_children = []
    total, layer_start = 1, 0
    while len(lasts[-1]):
        reach = np.searchsorted(costs, limit - sums[-1], side="right")
        children = np.maximum(reach - lasts[-1] - 1, 0)
        before = np.cumsum(children) - children
        first_children.append(total + before)
        added = int(children.sum())
        if total + added > most:
            return None
        source = np.repeat(np.arange(len(children)), children)
        last = lasts[-1][source] + 1 + np.arange(added) - before[source]
        parents.append(layer_start + source)
        lasts.append(last)
        sums.append(sums[-1][source] + costs[last])
        layer_start, total = total, total + added
    size = np.repeat(np.arange(len(lasts)), [len(layer) for layer in lasts])
    joined = [np.concatenate(parts) for parts in (parents, lasts, first_children)]
    return Lattice(joined[0], joined[1], joined[2], size, np.concatenate(sums))


def accumulate(lattice: Lattice, weights: Floats, combine: np.ufunc) -> Floats:
    """For every set, its elements' weights combined by `np.add` or `np.multiply`."""
    result = np.full(len(lattice.size), float(combine.identity))
    edges = np.searchsorted(lattice.size, np.arange(1, lattice.size[-1] + 2))
    for low, high in itertools.pairwise(edges):
        parents, lasts = lattice.parent[low:high], lattice.last[low:high]
        result[low:high] = combine(result[parents], weights[lasts])
    return result


@kernel
def list_members(lattice: Lattice, number: int, members: Ints) -> int:
    """Write a set's elements, ascending, into `members` and return how many there are."""
    count = int(lattice.size[number])
    for place in range(count - 1, -1, -1):
        members[place] = lattice.last[number]
        number = lattice.parent[number]
    return count


@kernel
def find_set(first_child: Ints, members: Ints, count: int, skip: int) -> int:
    """The number of the set `members[:count]`, ascending, leaving out the one at place `skip`."""
    number, previous = 0, -1
    for place in range(count):
        if place != skip:
            number = first_child[number] + members[place] - previous - 1
            previous = members[place]
    return number
