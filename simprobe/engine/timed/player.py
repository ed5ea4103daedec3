"""Playing a `TimedRule` on blocks of episodes, round by round."""

import math
from collections.abc import Callable

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine.batch import BatchPlayer, Played
from simprobe.engine.situation import Situation
from simprobe.engine.timed.block import Block, block_size
from simprobe.engine.timed.moves import Rules
from simprobe.engine.timed.rule import TimedRule, joined
from simprobe.engine.waves import WavePolicy
from simprobe.model import Belief, Scenario, Worlds
from simprobe.model.streams import Purpose, episode_keys
from simprobe.model.work import Overhead
from simprobe.solvers.quick_random import evenly_spread

Purchases = Callable[[Belief, Bits], Floats]


class TimedPlayer:
    """As `BatchPlayer`, for a rule in time. Threads may share one."""

    def __init__(
        self,
        scenario: Scenario,
        rule: TimedRule,
        planning: bool = False,
        expecting: bool = False,
        purchases: Purchases | None = None,
        spreads: bool = False,
    ) -> None:
        """In preplanning it buys the `purchases`, or by default the problem's decision."""
        self._scenario, self._rule, self._expecting = scenario, rule, expecting
        self._rules, self._purchases, self._spreads = Rules.of(scenario), purchases, spreads
        self._world_stream = Purpose.PLANNING_WORLD if planning else Purpose.WORLD
        self._policy_stream = Purpose.PLANNING_POLICY if planning else Purpose.POLICY

    def play(self, seed: int, first: int, count: int, by_round: Floats | None = None) -> Played:
        """`by_round` is filled as `Block.by_round` is."""
        size, parts = block_size(self._scenario), []
        for start in range(0, count, size):
            own = None if by_round is None else by_round[:, start : start + size]
            parts.append(self.play_on(None, seed, first + start, min(size, count - start), own)[0])
        return Played(*np.concatenate(parts, axis=1))

    def play_on(
        self,
        worlds: Worlds | None,
        seed: int,
        first: int,
        count: int,
        by_round: Floats | None = None,
    ) -> tuple[Played, Ints]:
        """With the number of rounds in which each item was probed, over all the episodes."""
        keys = episode_keys(seed, self._world_stream, first, count)
        policy_keys = episode_keys(seed, self._policy_stream, first, count)
        averages = self._rule.reads_averages
        starts = self._starts(first, count)
        block = Block(self._scenario, self._rules, keys, policy_keys, worlds, averages, starts)
        block.by_round = by_round
        probed = np.zeros(len(self._scenario.items), np.int64)
        for round in range(self._scenario.timing.rounds):
            if round:
                block.next_round(block.all)
            too_late = self.probe(block)
            if worlds is not None:
                probed += np.count_nonzero(block.items["attempts"], axis=0)
            block.commit(block.all, self._expecting, self._bought(block, too_late))
        return block.results(block.all), probed

    def _starts(self, first: int, count: int) -> Floats | None:
        """A short trial stands for a long deployment, so its episodes are spread over the cycle."""
        cycle, period = self._scenario.law.cycle, self._scenario.timing.period
        if not (self._spreads and cycle and period < math.inf):
            return None
        phases = evenly_spread(np.arange(first, first + count))
        return np.asarray(np.floor(phases * cycle / period) * period)

    def probe(self, block: Block) -> Flags:
        """Until every episode would commit. Returns whether each has met its deadline."""
        rule, rows, too_late = self._rule, block.all, np.zeros(len(block.all), bool)
        while len(rows):
            wave, sends, waits = self._moves(block.situation(rows))
            if len(wave):
                block.send(rows, wave)
            if len(waiting := rows[waits]):
                too_late[waiting] = block.wait(waiting, rule.waits_for_all)
            rows = rows[(sends | waits) & ~too_late[rows]]
        return too_late

    def _moves(self, situation: Situation) -> tuple[Ints, Flags, Flags]:
        """The wave, which episodes have a part in it, and which of them all then wait."""
        rule, count = self._rule, len(situation)
        if rule.waits_for_all or rule.sends_midway:
            wave = rule.next_wave(situation)
        else:
            ready = np.flatnonzero(situation.status["pending"] == 0)
            wave = joined(
                [(ready, rule.next_wave(situation.take(ready)))] if len(ready) else [], count
            )
        sends = wave[0] >= 0 if len(wave) else np.zeros(count, bool)
        waits = np.zeros(count, bool) if rule.sends_midway else sends.copy()
        if not rule.waits_for_all and len(idle := np.flatnonzero(~sends)):
            waits[idle] = rule.keeps_waiting(situation.take(idle))
        return np.ascontiguousarray(wave), sends, waits

    def _bought(self, block: Block, too_late: Flags) -> Floats | None:
        problem = self._scenario.problem
        if problem.goods is None:
            return None
        belief, keys = block.situation(block.all).belief, block.status["key"].copy()
        wanted = self._purchases(belief, keys) if self._purchases else problem.decide(belief)[0]
        return np.where(too_late, 0.0, wanted)  # A deadline leaves no time to buy.


def player_of(
    policy: WavePolicy, planning: bool = False, expecting: bool = False
) -> BatchPlayer | TimedPlayer:
    """The part of the batch engine that plays this planned policy."""
    if policy.in_time is None:
        return BatchPlayer(policy, planning, expecting)
    return TimedPlayer(policy.scenario, policy.in_time, planning, expecting, policy.purchases)


def round_work(scenario: Scenario) -> float:
    """What a round of one episode takes in the engine itself, with its decision."""
    law, probes = scenario.law, scenario.most_probes
    known = min(law.count, probes * scenario.timing.rounds)
    deciding = scenario.workload.decide_work(law, known)
    if scenario.drifts:
        deciding = max(deciding, scenario.workload.faded_work(law, known)) + 2 * law.drift_work()
    return Overhead.TIMED_ROUND + Overhead.TIMED_ITEM * law.count + deciding
