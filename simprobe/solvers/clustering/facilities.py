"""Facility location at one opening price, on a matrix `costs[client, site]`."""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.clustering.medians import swap_search

_ASCENTS = 12


@kernel
def _total_with(costs: Floats, nearest: Floats, site: int) -> float:
    total = 0.0
    for client in range(len(costs)):
        total += min(nearest[client], costs[client, site])
    return total


@kernel
def _gain(costs: Floats, nearest: Floats, site: int) -> float:
    """Summed by client: as a difference of totals, a far client would drown the near ones."""
    gain = 0.0
    for client in range(len(costs)):
        gain += max(nearest[client] - costs[client, site], 0.0)
    return gain


@kernel
def _grown(costs: Floats, base: Floats, price: float) -> tuple[Ints, float]:
    """Add the best site and swap, for as long as that pays."""
    best, chosen, nearest = base.sum(), np.empty(0, np.int64), base.copy()
    while len(chosen) < costs.shape[1]:
        trial, least = np.zeros(len(chosen) + 1, np.int64), np.inf
        for slot in range(len(chosen)):
            trial[slot] = chosen[slot]
        for site in range(costs.shape[1]):
            total = _total_with(costs, nearest, site)
            trial[-1], least = (site, total) if total < least else (trial[-1], least)
        total = swap_search(costs, trial, 20) + price * len(trial)
        if not total < best:
            break
        best, chosen = total, trial
        for client in range(len(costs)):
            nearest[client] = base[client]
            for opened in chosen:
                nearest[client] = min(nearest[client], costs[client, opened])
    return chosen, best


@kernel
def _dual_bound(costs: Floats, base: Floats, price: float) -> float:
    n, m = costs.shape
    duals, slack = np.zeros(n), np.full(m, price)
    for left in range(_ASCENTS, 0, -1):
        for client in range(n):
            room, own = base[client] - duals[client], duals[client]
            for site in range(m):
                room = min(room, slack[site] + max(costs[client, site] - own, 0.0))
            duals[client] += room / left
            for site in range(m):
                slack[site] -= max(duals[client] - max(costs[client, site], own), 0.0)
    return float(duals.sum())


@kernel
def open_sites(
    costs: Floats, base: Floats, price: float, limit: float, opened: Flags
) -> tuple[float, float]:
    """Mark the sites to open. Returns their price plus the distances, and a bound on the least.

    A client may instead pay its `base`, to which `costs` is already clipped.
    """
    n, m = costs.shape
    chosen, best = _grown(costs, base, price)
    nearest, trial = np.empty((m + 1, n)), np.full(m + 1, -1)
    floor = 0.0
    for client in range(n):
        nearest[0, client] = base[client]
        floor += costs[client].min()
    depth = 0
    while depth >= 0 and limit > 0:
        trial[depth] += 1
        if trial[depth] >= m or floor + price * (depth + 1) >= best:
            depth -= 1
            continue
        limit -= n + 10
        # A site that does not pay now never will.
        if _gain(costs, nearest[depth], trial[depth]) > price:
            total = 0.0
            for client in range(n):
                cost = costs[client, trial[depth]]
                nearest[depth + 1, client] = min(nearest[depth, client], cost)
                total += nearest[depth + 1, client]
            depth += 1
            trial[depth] = trial[depth - 1]
            if total + price * depth < best:
                best, chosen = total + price * depth, trial[:depth].copy()
    for site in chosen:
        opened[site] = True
    return best, best if depth < 0 else min(_dual_bound(costs, base, price), best)
