"""The covering algorithms for the expected minimum. Notation and source: see `minimum`."""

import math
from collections.abc import Iterator

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import Unsuitable
from simprobe.policies.nonadaptive.minimum import MinimumPlan
from simprobe.solvers.selection.covering import greedy_cover

_MOST_STEPS = 1e8


class CipGreedy(MinimumPlan):
    """Cover every interval between values down to a level e^z, then go on greedily (Section 5.1).

    The paper rounds a linear program, whose integrality gap is unbounded with 0/1 variables.
    So z is tried in steps of ln 2, and each program is covered greedily. With `printed` it goes on
    from the lowest z that it can cover; by default from every z, and keeps the best.

    Guarantee: 1 + ε for a spend of C·(1 + ln Σb + ln ln(2e·m) + γ) and one more item, with m
    intervals whose demands are b = (ln length − z)⁺.
    Time: O(k·n·m) for each z.
    """

    kind = "cip-greedy"
    _slack = 2 * math.e
    """A cover's expected minimum is at most this times m times the optimum."""

    def covered_values(self) -> Floats:
        return self.items.values

    def runs(self, cap: float, reserve: int) -> Iterator[Ints]:
        usable = np.flatnonzero(self.allowed & (np.arange(self.items.count) != reserve))
        lengths, supply = self._program(usable, cap)
        factor = math.log(math.log(self._slack * max(len(lengths), 1))) + self.gamma
        covers: list[tuple[int, ...]] = [()]
        for halvings in range(int(self.log_range(cap) / math.log(2)) + 3 if len(lengths) else 0):
            demand = np.maximum(np.log(lengths) - math.log(cap) + halvings * math.log(2), 0.0)
            limit = math.inf if self.by_theorem else self.scenario.limit
            rows, complete = greedy_cover(supply, demand, self.costs[usable], limit)
            if self.by_theorem:
                # A cover this dear shows that z is below the optimum's logarithm.
                allowance = self.scenario.limit * (1 + math.log(max(demand.sum(), 1.0)))
                if not complete or math.fsum(self.costs[usable[rows]]) > allowance:
                    break
            elif self.printed and not complete:
                break
            covers.append(tuple(usable[rows].tolist()))
            if not complete:
                break
        lowest_only = self.by_theorem or self.printed
        for cover in covers[-1:] if lowest_only else reversed(dict.fromkeys(covers)):
            yield self.greedy(cover, cap, reserve, factor)

    def _program(self, usable: Ints, cap: float) -> tuple[Floats, Floats]:
        """The intervals' lengths, and −ln Pr[X > the interval's start] for each usable item."""
        items, values = self.items, self.covered_values()
        levels = np.unique(np.concatenate(([0.0, cap], values[values < cap])))
        if len(usable) * len(levels) * (self.scenario.most_probes + 1) > _MOST_STEPS:
            raise Unsuitable("its covering program is too large here")
        supply = np.empty((len(usable), len(levels) - 1))
        for row, item in enumerate(usable):
            own = slice(items.start[item], items.start[item + 1])
            tails = np.append(np.minimum(items.tails[own], 1.0), 0.0)
            with np.errstate(divide="ignore"):
                supply[row] = -np.log(tails)[np.searchsorted(values[own], levels[:-1], "right")]
        return np.diff(levels), supply


class ScaledCip(CipGreedy):
    """`cip-greedy` with the program's values rounded up to powers of two (Section 5.2).

    Guarantee: as `cip-greedy` with 4e for 2e, where m is now only log₂ of the range of the
    positive values: log₂ M for whole numbers.
    Time: O(k·n·log M) for each z, and the greedy.
    """

    kind = "scaled-cip"
    _slack = 4 * math.e

    def covered_values(self) -> Floats:
        mantissa, exponent = np.frexp(self.items.values)
        return np.asarray(np.ldexp(np.where(mantissa > 0.5, 1.0, mantissa), exponent))
