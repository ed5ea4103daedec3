"""What a policy can do."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Probe:
    """Pay for the item with this index and send its probe. The answer comes during a `Wait`."""

    item: int


@dataclass(frozen=True, slots=True)
class Wait:
    """Let time pass, through all the events of the next instant at which any occur."""


@dataclass(frozen=True, slots=True)
class Buy:
    """In preplanning, buy early: a vertex or a point by name, an edge as a pair, or a "bin"."""

    what: object
    amount: float = 1


@dataclass(frozen=True, slots=True)
class Commit:
    """End the episode with this decision, or with the best one given what is known.

    In preplanning it ends with what has been bought, and `decision` lists more to buy.
    """

    decision: object = None


Action = Probe | Wait | Buy | Commit
