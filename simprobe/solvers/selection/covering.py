"""Greedy covering with 0/1 variables and real coefficients (Dobson; Wolsey)."""

import numpy as np

from simprobe.compiled import Floats


def greedy_cover(
    supply: Floats, demand: Floats, costs: Floats, limit: float
) -> tuple[list[int], bool]:
    """Pick rows of `supply` until the columns' unmet `demand` sums to at most 1.

    Each step takes the most demand met for the cost, among the rows that fit `limit`. Returns
    the rows and whether they suffice. They cost at most 1 + ln Σ demand times the cheapest cover.
    """
    unmet, spent = np.maximum(demand, 0.0), 0.0
    chosen: list[int] = []
    open_rows = np.ones(len(costs), bool)
    while unmet.sum() > 1:
        supply, unmet = supply[:, unmet > 0], unmet[unmet > 0]
        met = np.minimum(supply, unmet).sum(axis=1)
        useful = np.flatnonzero(open_rows & (met > 0) & (spent + costs <= limit))
        if not len(useful):
            return chosen, False
        row = int(useful[np.argmin(costs[useful] / met[useful])])
        chosen.append(row)
        open_rows[row], spent = False, spent + costs[row]
        unmet = np.maximum(unmet - supply[row], 0.0)
    return chosen, True
