"""How time enters a scenario."""

import math
from dataclasses import dataclass
from functools import cached_property

# Lets an answer after 0.1 and 0.2 meet a deadline of 0.3.
SAME_INSTANT = 1e-9

RoundTime = tuple[int, float]
"""A round, and the time since it began. A single number would lose digits in late rounds."""


@dataclass(frozen=True)
class Timing:
    """The keys of `[timing]` but `latency`, which each item has. Absent limits are infinite."""

    parallel: int | None = None
    loss: float = 0.0
    timeout: float = math.inf
    deadline: float = math.inf
    commit_latency: float = 0.0
    delay_price: float = 0.0
    drift: float = 0.0
    rounds: int = 1
    period: float = math.inf

    @cached_property
    def cutoff(self) -> float:
        """When a round's commit is forced: its deadline, or in time for the next round."""
        next_round = self.period - self.commit_latency if self.rounds > 1 else math.inf
        return min(self.deadline, next_round)

    @cached_property
    def most_attempts(self) -> int:
        """After so many losses in a round, the built-in policies give an item up."""
        return (
            1 if self.loss == 1 else min(max(math.ceil(-21 / math.log(self.loss or 0.5)), 1), 100)
        )

    def trust(self, age: float) -> float:
        """How much of a reading is left at this age."""
        return math.exp(-self.drift * age)

    def between(self, earlier: RoundTime, later: RoundTime) -> float:
        rounds = later[0] - earlier[0]
        return max((rounds * self.period if rounds else 0.0) + later[1] - earlier[1], 0.0)
