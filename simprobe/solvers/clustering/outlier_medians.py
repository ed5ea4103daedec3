"""k-median when clients whose fees fit a limit may be left out."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.solvers.clustering.medians import greedy_centres, swap_search
from simprobe.solvers.clustering.primal_dual import ClientMedians
from simprobe.solvers.selection.knapsack import best_packing

SPEND = 5.0
"""The theorem compares with the best outliers for a budget C, and leaves out this many times C."""

PROVED_COST = 12.5
"""At a penalty of γ for a unit of fee, the primal-dual solution costs at most 12·γ·C if the optimum
for C is at most γ·C. The rest is for the error of its search over prices.
"""

_GRID_RATIO = 1.25  # The search's step, which multiplies the proved factor.
_ALTERNATIONS = 8


class Clustering(NamedTuple):
    cost: float
    centres: Ints
    left_out: Ints


def with_outliers(
    costs: Floats,
    k: int,
    fees: Floats,
    limit: float,
    apart: Floats,
    presence: Floats | None = None,
    printed: bool = False,
) -> Clustering:
    """The best primal-dual solution for penalties γ·fee, as γ falls. It keeps to the limit.

    With `limit` at 5C the cost is within 16 times the optimum for C. The search ends only at a
    γ whose cost proves that optimum to be above γ·C, however many powers of ten that takes.
    Unless `printed`, each solution is improved by local search.
    """
    solver = ClientMedians(costs, np.ones(len(costs)) if presence is None else presence, apart)
    finish = leaving_out if printed else alternate

    def solved(target: float) -> Clustering:
        """For γ·C = `target`."""
        centres = solver.medians(k, charges(fees, target, limit), printed=printed)
        return finish(costs, centres, fees, limit)

    best = solved(np.inf) if printed else alternate(costs, greedy_centres(costs, k), fees, limit)
    target = best.cost
    while 0 < limit < fees.sum() and best.cost > 0:
        best = min(best, solved(target), key=lambda one: one.cost)
        if best.cost > PROVED_COST * target:
            break
        target = min(target / _GRID_RATIO, best.cost)
    return best


def charges(fees: Floats, target: float, limit: float) -> Floats:
    """What leaving each client out costs, when a fifth of the limit is charged `target`."""
    rate = SPEND * target / limit if 0 < limit < np.inf else np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(fees > 0, rate * fees, 0.0)


def leaving_out(costs: Floats, centres: Ints, fees: Floats, limit: float) -> Clustering:
    """The best outliers for these centres."""
    nearest = costs[:, centres].min(axis=1)
    left_out = best_packing(nearest, fees, limit)
    return Clustering(float(np.delete(nearest, left_out).sum()), centres, left_out)


def alternate(costs: Floats, centres: Ints, fees: Floats, limit: float) -> Clustering:
    """Choose the best outliers for the centres, then better centres for the rest, and so on."""
    best = Clustering(np.inf, centres, centres[:0])
    for _ in range(_ALTERNATIONS):
        found = leaving_out(costs, centres, fees, limit)
        if found.cost >= best.cost:
            break
        best, centres = found, centres.copy()
        swap_search(np.delete(costs, best.left_out, axis=0), centres, 100)
    return best
