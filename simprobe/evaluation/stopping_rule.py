"""The rule that stops a run once its policies are told apart, or are known well enough."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simprobe.errors import InputError
from simprobe.evaluation.lineup import Lineup
from simprobe.evaluation.running.chunks import fewest_episodes
from simprobe.evaluation.statistics.moments import Tally
from simprobe.notes import Note, info, warning
from simprobe.results.estimate import Estimate
from simprobe.wording import brief, figure

# The intervals are asymptotic, so the first few episodes decide nothing.
_FEWEST, _PATIENCE = 10, 10_000


@dataclass(frozen=True)
class Precision:
    """`width` is that of a whole interval. If `relative`, it is a share of the best mean."""

    width: float
    relative: bool

    @classmethod
    def parse(cls, given: float | str) -> "Precision":
        text = str(given).strip()
        try:
            width = float(text.removesuffix("%"))
        except ValueError:
            width = math.nan
        if not 0 < width < math.inf:
            raise InputError(
                f"precision is a width above 0, as in 0.01 or 0.1%, not {brief(given)}"
            )
        return cls(width / 100, True) if text.endswith("%") else cls(width, False)

    @staticmethod
    def most(usual: int) -> int:
        return _PATIENCE * usual

    def is_met(self, tally: Tally, lineup: Lineup) -> bool:
        if not lineup.entrants:
            return True
        if tally.score[0].size < _FEWEST * fewest_episodes(lineup.scenario.timing.rounds):
            return False
        return next(self._unsettled(tally, lineup), None) is None

    def needed(self, tally: Tally, lineup: Lineup) -> float:
        """About how many episodes it will take in all, if the means stay where they are."""
        width = self._width(tally, lineup)
        shrinkings = (
            (found.margin or 0.0) / max(width / 2, separates, 1e-300)
            for found, separates in self._unsettled(tally, lineup)
        )
        return tally.score[0].size * float(np.clip(max(shrinkings, default=1.0), 1, 1e9)) ** 2

    def _width(self, tally: Tally, lineup: Lineup) -> float:
        sign, means = lineup.scenario.problem.sign, tally.score[: len(lineup.entrants)]
        best = abs(min((sign * one.mean for one in means), default=0.0))
        return self.width * best if self.relative else self.width

    def _unsettled(self, tally: Tally, lineup: Lineup) -> Iterator[tuple[Estimate, float]]:
        """Each estimate that is still too wide, with the margin at which it would exclude 0."""
        tally, exact = tally.sequential(), [one.exact for one in lineup.entrants]
        width = self._width(tally, lineup)
        if len(exact) == 1 and not _is_narrow(mean := tally.score[0].estimate(), exact[0], width):
            yield mean, 0.0
        for (i, one), (j, other) in combinations(enumerate(exact), 2):
            found = tally.difference(i, j)
            truth = None if one is None or other is None else one - other
            if found.may_be_zero(tally.score[i].mean) and not _is_narrow(found, truth, width):
                yield found, abs(found.mean if truth is None else truth)

    def note(self, tally: Tally, lineup: Lineup) -> Note:
        share = f"{figure(100 * self.width)}% of the best mean"
        what = "each two policies were separated or their difference"
        what = what if len(lineup.entrants) > 1 else "the mean"
        goal = f"{what} was known to a width of {share if self.relative else figure(self.width)}"
        wider = "The intervals allow for stopping at any time, so they are wider."
        if self.is_met(tally, lineup):
            return info("precision-met", f"Ran until {goal}. {wider}")
        outcome = f"the episodes ran out before {goal}; --episodes raises the limit."
        return warning("precision-not-met", f"{outcome} {wider}")


def _is_narrow(found: Estimate, truth: float | None, width: float) -> bool:
    """Where the exact value is far outside the interval, rare values have yet to show."""
    margin = math.inf if found.margin is None else found.margin
    return 2 * margin <= width and (truth is None or abs(found.mean - truth) <= margin + width)
