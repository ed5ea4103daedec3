"""Weighted completion time on one machine, when jobs whose fees fit a limit may be left out."""

from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel

_STATES_IN_ALL = 1e7


class Pruned(NamedTuple):
    """No choice of outliers has a total below `total / factor`."""

    total: float
    left_out: Ints
    factor: float


def urgency(sizes: Floats, weights: Floats) -> Floats:
    """Smith's rule takes the highest first."""
    with np.errstate(all="ignore"):
        return np.where(sizes > 0, weights / sizes, np.inf)


def with_outliers(
    sizes: Floats, weights: Floats, fees: Floats, limit: float, epsilon: float = 0.0
) -> Pruned:
    """The Pareto program over (fees spent, length kept, total so far), in Smith's order.

    It is exact for `epsilon` 0, and otherwise an FPTAS. If the states grow too many, it rounds
    more coarsely and says so in `factor`.
    """
    n, order = len(sizes), np.argsort(-urgency(sizes, weights), kind="stable")
    most = np.searchsorted(np.cumsum(np.sort(fees)), limit, side="right")
    removable = np.sort(weights)[n - most :].sum()
    later = np.append(np.cumsum(weights[order][:0:-1])[::-1], 0.0)
    spent, length, total = np.zeros((3, 1))
    steps: list[tuple[Any, Flags]] = []
    factor, grain = 1.0, np.log1p(epsilon) / n
    for job, weight_to_come in zip(order.tolist(), later.tolist(), strict=True):
        dropping = np.flatnonzero(spent + fees[job] <= limit)
        parents = np.concatenate((np.arange(len(spent)), dropping))
        dropped = np.arange(len(parents)) >= len(spent)
        spent = spent[parents] + dropped * fees[job]
        length = length[parents] + ~dropped * sizes[job]
        total = total[parents] + ~dropped * weights[job] * length
        # The length delays whatever weight is kept later, and that lies between these two.
        ends = total + length * np.array([[max(weight_to_come - removable, 0)], [weight_to_come]])
        kept = _front(spent, ends, grain)
        while len(kept) > max(_STATES_IN_ALL / n, 1000):
            grain = max(2 * grain, 1e-6 / n)
            kept = _front(spent, ends, grain)
        factor *= np.exp(grain)
        spent, length, total = spent[kept], length[kept], total[kept]
        steps.append((parents[kept].astype(np.int32), dropped[kept]))
    state, left_out = int(total.argmin()), []
    for job, (parents, dropped) in zip(order[::-1].tolist(), reversed(steps), strict=True):
        left_out += [job] * int(dropped[state])
        state = parents[state]
    return Pruned(float(total.min()), np.array(sorted(left_out), np.int64), float(factor))


def _front(spent: Floats, ends: Floats, grain: float) -> Ints:
    """The states that no other beats in all three, with `ends` rounded to powers of e^grain."""
    if grain:
        with np.errstate(divide="ignore"):
            ends = np.maximum(np.floor(np.log(ends) / grain), -1e300)
    order = np.lexsort((ends[1], ends[0], spent))
    ranks = np.unique(ends[0], return_inverse=True)[1]
    return order[_undominated(ranks[order], ends[1, order])]


@kernel
def _undominated(ranks: Ints, values: Floats) -> Flags:
    """Whether no earlier point is as low in both. A Fenwick tree holds the least value by rank."""
    least, kept = np.full(len(ranks) + 1, np.inf), np.full(len(ranks), True)
    for point in range(len(ranks)):
        node = ranks[point] + 1
        while node > 0 and kept[point]:
            kept[point] = least[node] > values[point]
            node -= node & -node
        node = ranks[point] + 1
        while node < len(least) and kept[point]:
            least[node] = min(least[node], values[point])
            node += node & -node
    return kept
