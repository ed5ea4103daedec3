"""k-center by k-median on lengths truncated at T (Guha and Munagala, Exceeding Expectations)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.solvers.centres import Clouds, radius, travelled
from simprobe.solvers.knapsack import best_packing
from simprobe.solvers.maximum import EXACT
from simprobe.solvers.medians import greedy_centres
from simprobe.solvers.outlier_medians import penalised
from simprobe.solvers.primal_dual import PrimalDual

_LOWEST_CUT = 1e-12
_OUTLIER_CUTS = 0.75 ** np.arange(12)


class Centred(NamedTuple):
    """Client i goes to the centre in slot `slots[i]`, if clients are assigned."""

    radius: float
    centres: Ints
    slots: Ints


class Truncation:
    """The arguments are as in `solvers.centres`; `apart` has the distances between centres."""

    def __init__(self, clouds: Clouds, reach: Floats, assigned: bool, apart: Floats) -> None:
        self._clouds, self._reach, self._assigned, self._apart = clouds, reach, assigned, apart
        self._points, which = np.unique(clouds.points, return_inverse=True)
        with np.errstate(divide="ignore"):
            vacant = np.bincount(which, np.log1p(-np.minimum(clouds.probs, 1.0)))
        self.weights = -np.expm1(vacant)
        """The chance that some client is at each point."""

    def client_lengths(self, cut: float, centres: Ints | slice = slice(None)) -> Floats:
        """ρ: each client's expected distance beyond `cut` to each centre."""
        beyond = np.maximum(self._reach[:, centres][self._clouds.points] - cut, 0.0)
        return np.ascontiguousarray(self._clouds.means(beyond))

    def judged(self, centres: Ints, cut: float) -> Centred:
        """With the clients assigned by truncated length, and by distance where that is 0."""
        lengths = self.client_lengths(cut, centres), self.client_lengths(0.0, centres)
        slots = np.lexsort(lengths[::-1], axis=1)[:, 0].copy()
        value = radius(self._clouds, self._reach, self._assigned, centres, slots, EXACT)
        return Centred(value, centres, slots)

    def solutions(self, k: int, epsilon: float) -> Iterator[Centred]:
        """One for each T, from the diameter down until the cost at 9T exceeds 6T (Figures 1, 2).

        The best of them is within 45·(1 + 2ε) times the optimum.
        """
        distances = self._reach[self._points]
        yield (first := self.judged(greedy_centres(distances, k), 0.0))
        order = None if self._assigned else np.argsort(distances, axis=None, kind="stable")
        cut, least = float(distances.max()), first.radius
        while least > 0 and cut > _LOWEST_CUT * least:
            if self._assigned:
                lengths, weights = self.client_lengths(cut), np.ones(len(first.slots))
            else:
                lengths, weights = np.maximum(distances - cut, 0.0), self.weights
            centres = PrimalDual(lengths, weights, self._apart, order).medians(k)
            found = min((self.judged(centres, at) for at in (cut, 9 * cut)), key=_radius)
            yield found
            if self._assigned:
                cost = self.client_lengths(9 * cut, centres).min(axis=1).sum()
            else:
                cost = (weights * np.maximum(distances[:, centres].min(axis=1) - 9 * cut, 0)).sum()
            if cost > 6 * cut:
                return
            cut, least = cut * (1 - epsilon), min(least, found.radius)

    def best(self, k: int, epsilon: float) -> Centred:
        return min(self.solutions(k, epsilon), key=_radius)

    def with_outliers(self, whole: Centred, fees: Floats, limit: float) -> tuple[Centred, Ints]:
        """Centres for the rest, and the outliers (Section 6), given a solution for everyone.

        Each T gives a k-median problem with outliers. Its solutions are judged by the expected
        maximum of the clients that they keep.
        """
        found, k = [], len(whole.centres)
        for cut in whole.radius * _OUTLIER_CUTS:
            solver = PrimalDual(self.client_lengths(cut), np.ones(len(fees)), self._apart)
            rates = np.array([1.0, 5.0]) * cut / max(limit, 1e-300)
            centres = penalised(solver, k, fees, limit, np.minimum(rates, 1e200)).centres
            found += [self._leaving_out(own, cut, fees, limit) for own in (centres, whole.centres)]
        return min(found, key=lambda one: one[0].radius)

    def _leaving_out(
        self, centres: Ints, cut: float, fees: Floats, limit: float
    ) -> tuple[Centred, Ints]:
        slots = self.judged(centres, cut).slots
        distances = travelled(self._clouds, self._reach, self._assigned, centres, slots)
        left_out = best_packing(self._clouds.means(np.maximum(distances - cut, 0.0)), fees, limit)
        kept = np.delete(np.arange(len(fees)), left_out)
        rest = self._clouds.take(kept)
        value = radius(rest, self._reach, self._assigned, centres, slots[kept], EXACT)
        return Centred(value, centres, slots), left_out


def _radius(solution: Centred) -> float:
    return solution.radius
