"""What a trained policy sees: the named rows in one vector, and only the sensible actions.

Trained files depend on these columns and masks, so a change needs a new format.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from simprobe.compiled import Flags
from simprobe.engine.views import Views
from simprobe.learning.observations.columns import Sight
from simprobe.learning.observations.flat import Observations
from simprobe.learning.observations.named import RowsObserver
from simprobe.model import Scenario

_LITTLE_FADING = 0.1  # Of a reading, in the time that all of a round's probes take in turn.


class Packing(NamedTuple):
    """`widths` has the columns of an `item`, of a `good` if there are any, and of the `episode`."""

    items: int
    goods: int
    widths: dict[str, int]

    @property
    def size(self) -> int:
        own = self.widths
        return self.items * own["item"] + self.goods * own.get("good", 0) + own["episode"]

    def parts(self, observations: Any) -> dict[str, Any]:
        """The rows of items and of goods, shaped [episode, row, column], and the episode's."""
        count, split = len(observations), self.items * self.widths["item"]
        last = self.size - self.widths["episode"]
        found = {"item": observations[:, :split].reshape(count, self.items, -1)}
        if self.goods:
            found["good"] = observations[:, split:last].reshape(count, self.goods, -1)
        return found | {"episode": observations[:, last : self.size]}


class PackedObserver(RowsObserver):
    def __init__(self, scenario: Scenario, room: "PackedObserver | None" = None) -> None:
        timing = scenario.timing
        in_turn = scenario.most_probes * min(scenario.slowest.max(), timing.timeout)
        fades = in_turn * scenario.drift_rates.max() > _LITTLE_FADING
        self._is_hurried = bool(timing.delay_price or fades or in_turn > timing.cutoff)
        self._waiting_costs = bool(timing.delay_price or fades)
        super().__init__(scenario, room)
        sizes = {name: len(columns) for name, columns in self.names.items()}
        widths = {"item": sizes["item_features"] + sizes["quantiles"] + sizes["timing"]}
        widths |= {"good": sizes["goods"]} if self.goods else {}
        self.packing = Packing(self.items, self.goods, widths | {"episode": sizes["episode"]})

    def space(self) -> Box:
        return Box(-1.0, 1.0, (self.packing.size,), np.float32)

    def masks(self, views: Views) -> Flags:
        """Less the moves that another is as good as, and letting time pass for its own sake."""
        masks, wait = super().masks(views), self.wait
        pending, lanes = views.status["pending"], self.scenario.timing.parallel or np.inf
        probes = masks[:, : len(self.scenario.items)]
        probes &= views.hopeful & (pending < (lanes if self._is_hurried else 1))[:, None]
        if not self._is_hurried:
            probes &= ~views.fresh
            masks[:, wait + 2 :] &= (pending == 0)[:, None]
        masks[:, wait] = pending > 0
        masks[:, wait + 1] = (pending == 0) | self._waiting_costs
        return masks

    def laid_out(self, sight: Sight) -> Observations:
        named, masks = self.rows(sight), sight.masks
        out = np.empty((len(masks), self.packing.size), np.float32)
        parts = self.packing.parts(out)
        np.concatenate(
            [named[n] for n in ("item_features", "quantiles", "timing")], 2, out=parts["item"]
        )
        if self.goods:
            parts["good"][:] = named["goods"]
        parts["episode"][:] = named["episode"]
        # Much of the squashing is undone, since what a reading is worth grows with its size.
        out /= 6 - 5 * np.abs(out)
        return out
