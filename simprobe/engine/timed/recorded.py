"""Deployments on recorded rows, in the batch engine. Latency and loss are still drawn."""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.expectation import settled
from simprobe.engine.timed.block import Block
from simprobe.engine.timed.moves import Rules, still_values
from simprobe.engine.timed.player import TimedPlayer
from simprobe.engine.timed.rule import TimedRule
from simprobe.model.law import StoredWorlds, Worlds
from simprobe.model.scenario import Scenario
from simprobe.model.streams import Purpose, episode_keys

_MOST_TRACKED = 400_000  # Numbers in the beliefs that are held at once.


class RecordedBlock(Block):
    """In each round an episode's world is the row that it is shown. The scenario must drift."""

    def __init__(self, scenario: Scenario, rule: TimedRule, seed: int, episodes: int) -> None:
        keys = episode_keys(seed, Purpose.WORLD, 0, episodes)
        policy_keys = episode_keys(seed, Purpose.POLICY, 0, episodes)
        super().__init__(scenario, Rules.of(scenario), keys, policy_keys, None, rule.reads_averages)
        self._rule, self._player = rule, TimedPlayer(scenario, rule)

    def refit(self, scenario: Scenario, rule: TimedRule) -> None:
        """As `Episode.refit`, for a block of one episode, which follows this rule from now on."""
        if scenario is not self.scenario:
            self._tracked = self.situation(self.all).retracked(scenario.prior)
        self.scenario, self._rules = scenario, Rules.of(scenario)
        self._rule, self._player = rule, TimedPlayer(scenario, rule)

    def play(self, rounds: Ints, values: Floats) -> tuple[Floats, Flags]:
        """Play the round `rounds[j, e]` of episode e on `values[:, :, j, e]`, for each j in turn.

        In the rounds between, time passes and nothing else. Returns the score, the spend and the
        time, shaped [3, j, episode], and which items were probed, shaped [j, episode, item].
        """
        each_round = len(self.all) * (self.scenario.law.tracked_numbers() + 100)
        size = max(_MOST_TRACKED // each_round, 1)
        parts = (slice(first, first + size) for first in range(0, len(rounds), size))
        played = (self._played(rounds[part], values[:, :, part]) for part in parts)
        results, probed = zip(*played, strict=True)
        return np.concatenate(results, axis=1), np.concatenate(probed)

    def _played(self, rounds: Ints, values: Floats) -> tuple[Floats, Flags]:
        scenario = self.scenario
        assert self._tracked is not None
        if (found := self._rule.probed_rows(self._records, self._tracked, rounds, values)) is None:
            return self._stepped(rounds, values)
        self._tracked, spends = found.tracked, found.spends.T
        worlds = StoredWorlds(values.swapaxes(2, 3).reshape(*values.shape[:2], -1))
        scores = settled(scenario, found.beliefs, worlds, False, None).reshape(found.spends.shape).T
        times = np.full(rounds.shape, scenario.timing.commit_latency)
        scores = scores + scenario.charges(spends, times)
        return np.array((scores, spends, times)), found.probed.swapaxes(0, 1)

    def _stepped(self, rounds: Ints, values: Floats) -> tuple[Floats, Flags]:
        results = np.empty((3, *rounds.shape))
        probed = np.empty((*rounds.shape, values.shape[1]), bool)
        for j, own in enumerate(rounds):
            self._row, later = values[:, :, j].copy(), np.flatnonzero(own)
            self.status["round"][later] = own[later] - 1
            self.next_round(later)
            self._totals[:] = 0.0
            self._player.probe(self)
            probed[j] = self.items["attempts"]
            self.commit(self.all, expecting=False)
            results[:, j] = self._totals
        return results, probed

    def _shown_at(self, rows: Ints, answered: Ints, times: Floats) -> Floats:
        return still_values(self._row, answered, rows)

    def _drifted(self, rows: Ints, times: Floats) -> Worlds:
        return StoredWorlds(self._row.take(rows, 2))
