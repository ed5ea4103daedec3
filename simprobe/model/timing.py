"""How time enters a scenario."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

# Lets an answer after 0.1 and 0.2 meet a deadline of 0.3.
SAME_INSTANT = 1e-9

ENDLESS = 10**9
"""So many rounds that a policy plans as if another always follows."""

Scored = Literal["same", "next"]
"""Whether a decision gets the values of its own round, or those of the next."""

RoundTime = tuple[int, float]
"""A round, and the time since it began. A single number would lose digits in late rounds."""


@dataclass(frozen=True)
class Timing:
    """The keys of `[timing]` but `latency`, which each item has. Absent limits are infinite.

    An item may have its own `loss` and `drift`, so ask the scenario for those that apply.
    `scored` and `feedback` are keys of the scenario itself.
    """

    parallel: int | None = None
    loss: float = 0.0
    timeout: float = math.inf
    deadline: float = math.inf
    commit_latency: float = 0.0
    delay_price: float = 0.0
    drift: float = 0.0
    rounds: int = 1
    period: float = math.inf
    scored: Scored = "same"
    feedback: bool = False

    @cached_property
    def lead(self) -> float:
        """How long after its commit a decision gets its values."""
        return max(self.commit_latency, self.period if self.scored == "next" else 0.0)

    @property
    def until_scored(self) -> float:
        """What is left of the `lead` once the decision has taken effect."""
        return self.lead - self.commit_latency

    @property
    def gets_next_round(self) -> bool:
        """Whether those are the next round's values. Feedback then comes at that round's start."""
        return self.lead >= self.period * (1 - SAME_INSTANT)

    @cached_property
    def cutoff(self) -> float:
        """When a round's commit is forced: its deadline, or in time for the next round."""
        next_round = self.period - self.commit_latency if self.rounds > 1 else math.inf
        return min(self.deadline, next_round)


def rounding_of(time: float, span: float) -> float:
    """How far off a span may be that was taken from a clock which shows about that time."""
    return 4 * math.ulp(time) + SAME_INSTANT * abs(span)


def most_attempts(loss: float) -> int:
    """After so many probes of an item in one round, the built-in policies give it up."""
    return 1 if loss == 1 else min(max(math.ceil(-21 / math.log(loss or 0.5)), 1), 100)
