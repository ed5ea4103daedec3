"""Episodes on recorded rows. Latency and loss are still drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine.drivers.batch import play_round
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.policy import BlockPolicy
from simprobe.model.law import StoredWorlds, Worlds
from simprobe.model.scenario import Scenario


class Decided(NamedTuple):
    """What a policy did on some rows, before that is scored. The rows are each one's last axis.

    Attributes:
        decisions: In the problem's coding, and padded.
        probed: Shaped [item, row].
    """

    decisions: Ints
    spend: Floats
    time: Floats
    probed: Flags

    @classmethod
    def joined(cls, parts: Sequence["Decided"]) -> "Decided":
        return cls(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))

    def first(self, rows: int) -> "Decided":
        decisions, spend, time, probed = self
        return Decided(decisions[:, :rows], spend[:rows], time[:rows], probed[:, :rows])

    def scores(self, scenario: Scenario, values: Floats) -> Floats:
        """On these worlds, shaped [quantity, item, row], with the prices."""
        worth = scenario.problem.score(np.ascontiguousarray(self.decisions), StoredWorlds(values))
        return np.asarray(worth + scenario.charges(self.spend, self.time))


class RecordedBlock(DrawnBlock):
    """Each episode's world is the row that it was last shown. It scores nothing."""

    def _worth(
        self, rows: Ints, decisions: Ints, expected: Floats | None, moment: Floats
    ) -> Floats:
        return np.zeros(len(rows))

    def _kept_values(self, keys: Bits, worlds: Worlds | None = None) -> None:
        """It has none until it is shown some."""

    def show(self, rows: Floats) -> None:
        """They are shaped [quantity, item, episode]."""
        self.values = np.ascontiguousarray(rows)

    def play(self, policy: BlockPolicy, rounds: Ints, rows: Floats) -> Decided:
        """Each episode plays that round on its row. In the rounds between, only time passes."""
        self.show(rows)
        self.next_round(later := np.flatnonzero(rounds), rounds[later])
        play_round(self, policy)
        probed = self.state.probes["attempts"].T > 0
        decisions, (_, spend, time) = self.end_round(self.all)
        return Decided(self.scenario.problem.padded(decisions), spend, time, probed)
