"""k-median when clients whose fees fit a limit may be left out."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.solvers.knapsack import best_packing
from simprobe.solvers.medians import greedy_centres, swap_search
from simprobe.solvers.primal_dual import PrimalDual

_GRID_RATIO, _GRID_STEPS = 1.25, 40
_ALTERNATIONS = 8


class Clustering(NamedTuple):
    cost: float
    centres: Ints
    left_out: Ints


def with_outliers(costs: Floats, k: int, fees: Floats, limit: float, apart: Floats) -> Clustering:
    """The primal-dual solutions for penalties γ·fee on a geometric grid, each then improved.

    With `limit` at 5C the cost is O(1) times the optimum for C. It never exceeds the limit.
    """
    best = alternate(costs, greedy_centres(costs, k), fees, limit)
    if not 0 < limit < fees.sum():
        return best
    solver = PrimalDual(costs, np.ones(len(costs)), apart)
    for rate in 5 * best.cost / limit / _GRID_RATIO ** np.arange(_GRID_STEPS):
        found = penalised(solver, k, fees, limit, [rate])
        best = min(best, found, key=lambda one: one.cost)
        dropped = costs[:, found.centres].min(axis=1) > 3 * rate * fees
        if best.cost == 0 or fees[dropped].sum() > 2 * limit:
            break
    return best


def penalised(
    solver: PrimalDual, k: int, fees: Floats, limit: float, rates: Iterable[float]
) -> Clustering:
    """The best of the primal-dual solutions at these penalties for a unit of fee."""
    starts = (solver.medians(k, rate * fees) for rate in rates)
    found = (alternate(solver.lengths, centres, fees, limit) for centres in starts)
    return min(found, key=lambda one: one.cost)


def alternate(costs: Floats, centres: Ints, fees: Floats, limit: float) -> Clustering:
    """Choose the best outliers for the centres, then better centres for the rest, and so on."""
    best = Clustering(np.inf, centres, centres[:0])
    for _ in range(_ALTERNATIONS):
        nearest = costs[:, centres].min(axis=1)
        left_out = best_packing(nearest, fees, limit)
        cost = float(np.delete(nearest, left_out).sum())
        if cost >= best.cost:
            break
        best, centres = Clustering(cost, centres, left_out), centres.copy()
        swap_search(np.delete(costs, left_out, axis=0), centres, 100)
    return best
