"""Kleinberg, Rabani and Tardos's schedule for jobs of random size on identical machines."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, offsets
from simprobe.solvers.selection.knapsack import best_packing


class Jobs(NamedTuple):
    """Job i has size `values[j]` with chance `probs[j]`, for j in `start[i]:start[i + 1]`."""

    start: Ints
    values: Floats
    probs: Floats

    @classmethod
    def of(cls, jobs: Sequence[tuple[Floats, Floats]]) -> "Jobs":
        values, probs = (np.concatenate(parts) for parts in zip(*jobs, strict=True))
        return cls(offsets([len(own) for own, _ in jobs]), values, probs)

    def means(self, values: Floats) -> Floats:
        return np.add.reduceat(values * self.probs, self.start[:-1])

    def effective_sizes(self, machines: int, scale: float) -> Floats:
        """η = log E[m^Y] / log m, where Y is the size over `scale`, or 0 if that is above 1."""
        usual = np.where(self.values <= scale, self.values, 0.0) / scale
        base = math.log(machines)
        return np.log1p(self.means(np.expm1(base * usual))) / base

    def burdens(self, machines: int, scale: float) -> Floats:
        """f: the mean of the sizes above `scale`, plus a machine's share of the effective size."""
        exceptional = self.means(np.where(self.values > scale, self.values, 0.0))
        return exceptional + scale * self.effective_sizes(machines, scale) / machines

    def with_outliers(
        self, machines: int, fees: Floats, limit: float, epsilon: float
    ) -> tuple[float, Ints]:
        """The least scale t at which the burdens, less the outliers', sum to at most t/2.

        That t is within a constant factor of the best expected makespan of any choice.
        """
        means = self.means(self.values)
        if machines == 1 or not means.any():
            return 1.0, np.empty(0, np.int64)
        scale = float(means[means > 0].min())
        while True:
            burdens = self.burdens(machines, scale)
            left_out = best_packing(burdens, fees, limit)
            if np.delete(burdens, left_out).sum() <= scale / 2:
                return scale, left_out
            scale *= 1 + epsilon

    def schedule(self, machines: int, epsilon: float) -> Ints:
        """Graham's rule on the effective sizes: within a constant factor of the best."""
        count = len(self.start) - 1
        if machines == 1:
            return np.zeros(count, np.int64)
        scale, _ = self.with_outliers(machines, np.ones(count), 0.0, epsilon)
        return graham(self.effective_sizes(machines, scale), machines)


def graham(sizes: Floats, machines: int) -> Ints:
    """Each job in turn, the largest first, goes to the machine with the least load."""
    loads, chosen = np.zeros(machines), np.empty(len(sizes), np.int64)
    for job in np.argsort(-sizes, kind="stable"):
        chosen[job] = loads.argmin()
        loads[chosen[job]] += sizes[job]
    return chosen
