"""One thing that can be probed."""

from collections.abc import Mapping
from dataclasses import dataclass

from simprobe.model.distribution import Distribution


@dataclass(frozen=True, eq=False)
class Item:
    """`item["value"]` is the distribution of one of its quantities. A probe reveals them all."""

    name: str
    quantities: Mapping[str, Distribution]
    cost: float = 1.0
    latency: float = 1.0

    def __getitem__(self, quantity: str) -> Distribution:
        return self.quantities[quantity]
