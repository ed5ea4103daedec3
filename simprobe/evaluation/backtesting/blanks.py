"""What a decision gets where the recorded row has a blank, and whether a verdict hangs on that."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.drivers.recorded import Decided
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped
from simprobe.fitting.screening import LONGEST_FILLED, carried_forward
from simprobe.model import Scenario

IDLE = "deciding at once"
"""The name under which that is played, beside the policies that were asked for."""

_MANY = 0.1  # Of a policy's decisions. With more on blanks, its mean is largely a guess.


class Scores(NamedTuple):
    """For each decision: its score, that if a blank is a bad value, and whether it met one."""

    scores: Floats
    at_worst: Floats
    on_blank: Flags

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Record:
    """A table's rows, shaped [row, item], with NaN for a blank.

    A decision on a blank gets the `cost` of a failure. If that is None, it gets a guess: the
    item's last value, or its mean once that is more than `lasting` rows old.
    """

    def __init__(
        self,
        scenario: Scenario,
        measured: str,
        rows: Floats,
        cost: float | None,
        lasting: float = LONGEST_FILLED,
    ) -> None:
        self._scenario, self._measured, self.rows, self._cost = scenario, measured, rows, cost
        self.is_blank, self._lasting = np.isnan(rows), lasting

    @cached_property
    def filled(self) -> Floats:
        if not self.is_blank.any():
            return self.rows
        if self._cost is not None:
            return np.where(self.is_blank, self._cost, self.rows)
        carried = carried_forward(self.rows.T, self._lasting).T
        return np.where(np.isnan(carried), np.nanmean(self.rows, axis=0), carried)

    @cached_property
    def _at_worst(self) -> Floats:
        """The item's worst value, or that of a typical item if it is worse."""
        sign = self._scenario.problem.sign
        worst = np.nanmax(sign * self.rows, axis=0)
        return np.where(self.is_blank, sign * np.maximum(worst, np.median(worst)), self.rows)

    @property
    def known(self) -> Floats:
        """The rows with no guess in them: a blank stays one unless its cost is known."""
        return self.rows if self._cost is None else self.filled

    def worlds(self, rows: Floats) -> Floats:
        from simprobe.fitting.trial import recorded_worlds  # It needs SciPy.

        return recorded_worlds(self._scenario, self._measured, rows)

    def scores(self, decided: Decided, places: Ints) -> Scores:
        """Of decisions that get the rows at these places."""
        scenario = self._scenario
        on_blank = (scenario.problem.taken(decided.decisions) & self.is_blank[places]).max(axis=1)
        scores = decided.scores(scenario, self.worlds(self.filled[places]))
        if self._cost is not None or not on_blank.any():
            return Scores(scores, scores, on_blank)
        at_worst = decided.scores(scenario, self.worlds(self._at_worst[places]))
        return Scores(scores, at_worst, on_blank)


def no_verdict(played: Mapping[str, Scores], chosen: str, idle: str, sign: float) -> str:
    """Why the `chosen` policy cannot be recommended, if that hangs on the guesses for blanks."""

    def findings(scores: Mapping[str, Floats]) -> tuple[bool, bool]:
        """Whether another is clearly better, and whether it gains over deciding at once."""
        own, scale = scores[chosen], float(scores[chosen].mean())
        behind = {
            name: Bootstrapped.of(own, len(own), other).estimate().times(sign)
            for name, other in scores.items()
        }
        return any(one.is_clearly_positive(scale) for one in behind.values()), behind[idle].mean < 0

    name = max(chosen, idle, key=lambda name: played[name].on_blank.sum())
    guessed = findings({name: one.scores for name, one in played.items()})
    at_worst = findings({name: one.at_worst for name, one in played.items()})
    if (on_blank := played[name].on_blank).mean() <= _MANY and guessed == at_worst:
        return ""
    return (
        f"No verdict: {on_blank.sum():,} of the {len(on_blank):,} decisions of {name} landed on a"
        " blank, and what a blank means could change which policy is best. If it is a failure,"
        " give its cost with --timeouts N."
    )
