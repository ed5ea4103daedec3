"""One thing that can be probed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from simprobe.model.distribution import Distribution

USUAL_LATENCY = Distribution.certain(1.0)


@dataclass(frozen=True, eq=False)
class Item:
    """`item["value"]` is the distribution of one of its quantities. A probe reveals them all."""

    name: str
    quantities: Mapping[str, Distribution]
    cost: float = 1.0
    latency: Distribution = USUAL_LATENCY
    battery: float = math.inf
    known: bool = False
    """Whether it has been seen already, so that its probe is a formality and is never lost."""
    drift: float | None = None
    loss: float | None = None
    """Its own, in place of those of `[timing]`."""

    def __getitem__(self, quantity: str) -> Distribution:
        return self.quantities[quantity]
