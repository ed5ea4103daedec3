"""Episodes on recorded rows, in the batch engine. Latency and loss are still drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.timed.block import Block
from simprobe.engine.timed.moves import Rules, still_values
from simprobe.engine.timed.player import TimedPlayer
from simprobe.engine.timed.rule import TimedRule
from simprobe.model.law import StoredWorlds, Worlds
from simprobe.model.scenario import Scenario
from simprobe.model.streams import Purpose, episode_keys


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


class RecordedBlock(Block):
    """In each round an episode's world is the row that it is shown.

    Rows are shaped [quantity, item, episode]. Where values hold still, the `first_rows` serve for
    all the rounds. `starts` are as for `Block`.
    """

    def __init__(
        self,
        scenario: Scenario,
        rule: TimedRule,
        seed: int,
        first: int,
        first_rows: Floats,
        starts: Floats | None = None,
    ) -> None:
        keys, policy_keys = (
            episode_keys(seed, purpose, first, first_rows.shape[2])
            for purpose in (Purpose.WORLD, Purpose.POLICY)
        )
        worlds, rules = StoredWorlds(first_rows), Rules.of(scenario)
        super().__init__(scenario, rules, keys, policy_keys, worlds, rule.reads_averages, starts)
        self._player = TimedPlayer(scenario, rule)

    def play(self, rounds: Ints, rows: Floats) -> Decided:
        """Each episode plays that round on its row. In the rounds between, only time passes."""
        self._rows, later = np.ascontiguousarray(rows), np.flatnonzero(rounds)
        self.status["round"][later] = rounds[later] - 1
        self.next_round(later)
        self._player.probe(self)
        probed = self.items["attempts"].T > 0
        self.commit(self.all, expecting=True)  # Its score goes unused.
        spend, time = self.status["spent"].copy(), self.status["clock"].copy()
        return Decided(self.decided.copy(), spend, time, probed)

    def _shown_at(self, rows: Ints, answered: Ints, times: Floats) -> Floats:
        return still_values(self._rows, answered, rows)

    def _drifted(self, rows: Ints, times: Floats) -> Worlds:
        return StoredWorlds(self._rows.take(rows, 2))
