"""k-center by k-median on lengths truncated at T (Guha and Munagala, Exceeding Expectations)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.solvers.clustering.centres import Crowd, radius, travelled
from simprobe.solvers.clustering.medians import greedy_centres
from simprobe.solvers.clustering.outlier_medians import PROVED_COST, SPEND, alternate, charges
from simprobe.solvers.clustering.primal_dual import ClientMedians, PrimalDual
from simprobe.solvers.probability.maximum import EXACT
from simprobe.solvers.selection.knapsack import best_packing

# The primal-dual algorithm on lengths truncated at T is within 6 times their optimum, if its own
# are truncated at 9T (Theorem 3.2).
_FACTOR, _RELAXATION = 6, 9
_OUTLIER_CUT_RATIO = 0.75


class Centred(NamedTuple):
    """Client i goes to the centre in slot `slots[i]`, if clients are assigned."""

    radius: float
    centres: Ints
    slots: Ints


class Truncation:
    """`apart` has the distances between centres."""

    def __init__(self, crowd: Crowd, apart: Floats) -> None:
        self._crowd, self._apart, clouds = crowd, apart, crowd.clouds
        self._clouds, self._reach, self._assigned = crowd
        somewhere = clouds.points >= 0
        self._points, which = np.unique(clouds.points[somewhere], return_inverse=True)
        with np.errstate(divide="ignore"):
            vacant = np.bincount(which, np.log1p(-np.minimum(clouds.probs[somewhere], 1.0)))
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
        value = radius(self._crowd, centres, slots, EXACT)
        return Centred(value, centres, slots)

    def printed(self, k: int, epsilon: float) -> Centred:
        """The solution of the last T that passes: within 45·(1 + 2ε) times the optimum."""
        found = self._farthest_first(k)
        if found.radius == 0:  # The search would never end.
            return found
        for cut, centres, passes in self._descent(k, epsilon, printed=True):
            if passes and (found := self.judged(centres, _RELAXATION * cut)).radius == 0:
                break
        return found

    def best(self, k: int, epsilon: float) -> Centred:
        """The solution with the least expected maximum among those of every T."""
        best = self._farthest_first(k)
        if best.radius == 0:
            return best
        for cut, centres, _ in self._descent(k, epsilon, printed=False):
            own = (self.judged(centres, at) for at in (cut, _RELAXATION * cut))
            if (best := min(best, *own, key=_radius)).radius == 0:
                break
        return best

    def _farthest_first(self, k: int) -> Centred:
        """It has radius 0 if k centres can stand wherever a client may be."""
        if not len(self._points):
            return self.judged(np.arange(k), 0.0)
        return self.judged(greedy_centres(self._reach[self._points], k), 0.0)

    def _descent(self, k: int, epsilon: float, printed: bool) -> Iterator[tuple[float, Ints, bool]]:
        """Each T from the diameter down, its centres, and whether it passes (Figures 1 and 2).

        T passes if the cost at 9T is at most 6T. The first that fails proves that the optimum is
        at least T/3, and is the last.
        """
        distances = self._reach[self._points]
        order = None if self._assigned else np.argsort(distances, axis=None, kind="stable")
        cut, passes = float(distances.max()), True
        while passes:
            if self._assigned:
                relaxed = self.client_lengths(_RELAXATION * cut)
                clients = self._client_medians(self.client_lengths(cut))
                centres = clients.medians(k, np.full(len(relaxed), np.inf), relaxed, printed)
                cost = relaxed[:, centres].min(axis=1).sum()
            else:
                relaxed = np.maximum(distances - _RELAXATION * cut, 0.0)
                lengths = np.maximum(distances - cut, 0.0)
                solver = PrimalDual(lengths, self.weights, self._apart, order)
                centres = solver.medians(k, None, relaxed, printed)
                cost = self.weights @ relaxed[:, centres].min(axis=1)
            passes = cost <= _FACTOR * cut
            yield cut, centres, passes
            cut *= 1 - epsilon

    def _client_medians(self, lengths: Floats) -> ClientMedians:
        return ClientMedians(lengths, self._clouds.presence, self._apart)

    def printed_with_outliers(self, k: int, fees: Floats, limit: float) -> tuple[Centred, Ints]:
        """Centres for the rest, and the outliers, at the last T that passes (Section 6).

        T passes if the rest's cost at 9T is at most 12T, so that their radius is at most 21T.
        With `limit` at 5C, a T that fails proves that the optimum for C is at least T/3.
        """
        cut = float(self._reach[self._points].max(initial=0.0))
        found = self._leaving_out(np.arange(k), _RELAXATION * cut, fees, limit)
        while cut > 0:
            relaxed = self.client_lengths(_RELAXATION * cut)
            solver = self._client_medians(self.client_lengths(cut))
            centres = solver.medians(k, charges(fees, cut, limit), relaxed, printed=True)
            solution, left_out = self._leaving_out(centres, _RELAXATION * cut, fees, limit)
            if np.delete(relaxed[:, centres].min(axis=1), left_out).sum() > PROVED_COST * cut:
                break
            found, cut = (solution, left_out), min(_OUTLIER_CUT_RATIO * cut, solution.radius)
        return found

    def with_outliers(self, whole: Centred, fees: Floats, limit: float) -> tuple[Centred, Ints]:
        """The same search from a solution for everyone, with local search at each T.

        It keeps the solution whose remaining clients have the least expected maximum. It ends at
        a T that no solution's radius allows to pass, however many powers of ten that takes.
        """
        k, cut = len(whole.centres), whole.radius
        best = self._leaving_out(whole.centres, cut, fees, limit)
        while best[0].radius > 0:
            lengths, relaxed = self.client_lengths(cut), self.client_lengths(_RELAXATION * cut)
            solver = self._client_medians(lengths)
            # The proof's penalties, and those that aim at the whole limit.
            proved, lavish = (
                solver.medians(k, charges(fees, target, limit), relaxed)
                for target in (cut, cut / SPEND)
            )
            polished = (alternate(lengths, own, fees, limit) for own in (proved, lavish))
            searched = min(polished, key=lambda one: one.cost).centres
            trials = ((proved, _RELAXATION * cut), (searched, cut), (whole.centres, cut))
            found = (self._leaving_out(centres, at, fees, limit) for centres, at in trials)
            best = min(best, *found, key=lambda one: one[0].radius)
            if best[0].radius > (_RELAXATION + PROVED_COST) * cut:
                break
            cut = min(_OUTLIER_CUT_RATIO * cut, best[0].radius)
        return best

    def _leaving_out(
        self, centres: Ints, cut: float, fees: Floats, limit: float
    ) -> tuple[Centred, Ints]:
        """The clients who travel most beyond `cut` are the outliers."""
        slots = self.judged(centres, cut).slots
        distances = travelled(self._crowd, centres, slots)
        left_out = best_packing(self._clouds.means(np.maximum(distances - cut, 0.0)), fees, limit)
        kept = np.delete(np.arange(len(fees)), left_out)
        rest = self._crowd._replace(clouds=self._clouds.take(kept))
        value = radius(rest, centres, slots[kept], EXACT)
        return Centred(value, centres, slots), left_out


def _radius(solution: Centred) -> float:
    return solution.radius
