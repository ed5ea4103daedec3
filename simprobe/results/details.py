"""What a page shows beyond the ranking."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from simprobe.compiled import Floats
from simprobe.engine.episode import Event
from simprobe.model import Scenario
from simprobe.results.spread import Spread


class ExampleRound(NamedTuple):
    """One policy's first round. `values` are the true ones when its `decision` took effect."""

    policy: str
    events: list[Event]
    decision: Any
    values: list[Any]


class RoundLog(NamedTuple):
    """What one policy did in the first of so many `rounds`, with an entry for each.

    Attributes:
        chosen: The items that were picked; none where the decision is not a choice of items.
        batteries: What is left after each round, shaped [round, item]; None without batteries.
    """

    policy: str
    rounds: int
    probed: list[list[int]]
    chosen: list[list[int]]
    batteries: Floats | None


@dataclass(frozen=True)
class Details:
    """With a row for each policy, best first. `rates` are shares of the `counted` decisions.

    `rounds` is the length of a deployment or of a replay, and otherwise 1.
    """

    scenario: Scenario
    spreads: list[Spread]
    rates: Floats
    counted: int
    episode: ExampleRound
    rounds: int
    log: RoundLog | None
    first_scores: Callable[[], list[Floats]]

    @cached_property
    def scores(self) -> list[Floats]:
        """Of the first episodes, or of the replayed rows."""
        return self.first_scores()
