"""What a page shows beyond the ranking."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simprobe.compiled import Floats
from simprobe.engine.episode import Event
from simprobe.model import Scenario


class ExampleRound(NamedTuple):
    """One policy's first round. `values` are the true ones when its `decision` took effect."""

    policy: str
    events: list[Event]
    decision: Any
    values: list[Any]


@dataclass(frozen=True)
class Details:
    """With a row for each policy, best first. `rates` are shares of the `counted` decisions."""

    scenario: Scenario
    scores: list[Floats]
    rates: Floats
    counted: int
    episode: ExampleRound
