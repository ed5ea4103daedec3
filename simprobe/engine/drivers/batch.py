"""The batch engine: a policy plays blocks of episodes in drawn worlds, with no event queue.

Every kernel treats each episode on its own, so a score never depends on the block around it.
"""

import math

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.engine.block import block_size
from simprobe.engine.drivers.drawn import DrawnBlock, Played
from simprobe.engine.policy import BlockPolicy, asked
from simprobe.engine.waves import SameSet
from simprobe.model import Scenario, Worlds
from simprobe.model.streams import Purpose, episode_keys
from simprobe.model.work import Overhead
from simprobe.solvers.quick_random import evenly_spread

# A block of a fixed plan holds about this many readings, which keeps it in cache.
_BLOCK_READINGS = 65_536
# Shorter runs would not repay compiling a kernel for them.
_LONG_RUN = 16_384


def play_round(block: DrawnBlock, policy: BlockPolicy) -> None:
    """Until every episode would commit."""
    rows, willing = block.all, []
    while len(rows):
        actions = asked(policy, block.views(rows))
        commits, too_late = block.step(rows, actions, policy.waits_for_all)
        willing.append(rows[commits])
        rows = rows[~(commits | too_late)]
    # A deadline leaves no time to buy.
    if block.state.bought.size and len(buyers := np.sort(np.concatenate(willing))):
        block.state.bought[buyers] = policy.purchases(block.views(buyers))


class Player:
    """Plays a planned policy on a scenario. Threads may share one.

    With `planning`, the episodes are ones that no comparison ever meets. If it `spreads` them over
    the law's cycle, a short trial can stand for a long deployment.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: BlockPolicy,
        planning: bool = False,
        expecting: bool = False,
        spreads: bool = False,
    ) -> None:
        self._scenario, self._policy, self._expecting = scenario, policy, expecting
        self._stream, self._spreads = Purpose.PLANNING_WORLD if planning else Purpose.WORLD, spreads

    def play(self, seed: int, first: int, count: int, by_round: Floats | None = None) -> Played:
        """`by_round` is filled as `DrawnBlock.by_round` is."""
        size, parts = block_size(self._scenario), []
        for start in range(0, count, size):
            block = self._block(seed, first + start, min(size, count - start))
            block.by_round = None if by_round is None else by_round[:, start : start + size]
            parts.append(self._played(block))
        return Played(*np.concatenate(parts, axis=1))

    def play_on(self, worlds: Worlds, count: int) -> Played:
        """In these worlds, which hold still."""
        return self._played(self._block(0, 0, count, worlds))

    def probe_counts(self, seed: int, count: int) -> Floats:
        """In how many rounds of the first episodes each probe was sent."""
        counts = np.zeros(len(self._scenario.probes))
        self._played(self._block(seed, 0, count), counts)
        return counts

    def _block(self, seed: int, first: int, count: int, worlds: Worlds | None = None) -> DrawnBlock:
        scenario, averages = self._scenario, self._policy.reads_averages
        block = DrawnBlock.numbered(scenario, seed, first, count, self._stream, averages, worlds)
        block.expecting, cycle, period = self._expecting, scenario.law.cycle, scenario.timing.period
        if self._spreads and cycle and period < math.inf:
            phases = evenly_spread(np.arange(first, first + count))
            block.start_at(np.floor(phases * cycle / period) * period)
        return block

    def _played(self, block: DrawnBlock, counts: Floats | None = None) -> Played:
        for round in range(self._scenario.timing.rounds):
            if round:
                block.next_round(block.all)
            play_round(block, self._policy)
            if counts is not None:
                counts += np.count_nonzero(block.state.probes["attempts"], axis=0)
            block.end_round(block.all)
        return block.results(block.all)


class FixedPlayer(Player):
    """A shortcut for a plan that probes these items, where every answer is sure to come.

    All its episodes then make the same moves, so the rules play only one.
    """

    def __init__(
        self, scenario: Scenario, policy: BlockPolicy, chosen: Ints, planning: bool, expecting: bool
    ) -> None:
        super().__init__(scenario, policy, planning, expecting)
        block = self._block(0, 0, 1)
        play_round(block, SameSet(chosen))
        views, self._chosen = block.views(block.all), chosen
        self._spend, self._time = views.spent, views.elapsed + scenario.timing.commit_latency
        readings = len(chosen) if scenario.law.independent else len(scenario.items)
        readings = max(readings, scenario.problem.decision_size, 4)
        self._size = max(_BLOCK_READINGS >> (readings - 1).bit_length(), 64)

    @staticmethod
    def suits(scenario: Scenario) -> bool:
        return not scenario.events and scenario.problem.goods is None

    def play(self, seed: int, first: int, count: int, by_round: Floats | None = None) -> Played:
        scenario, keys, score = self._scenario, episode_keys(seed, self._stream, first, count), None
        if count >= _LONG_RUN and not self._expecting:
            score = scenario.shortcuts.fixed_scores(self._chosen, scenario.law, keys)
        if score is None:
            starts = range(0, count, self._size)
            score = np.concatenate([self._scores(keys[at : at + self._size]) for at in starts])
        if scenario.price or scenario.timing.delay_price:
            score = score + scenario.charges(self._spend, self._time)
        return Played(score, self._spend, self._time)

    def _scores(self, keys: Bits) -> Floats:
        scenario, problem = self._scenario, self._scenario.problem
        worlds = scenario.law.worlds(keys)
        belief = scenario.law.after_probing(self._chosen, worlds.read_rows(self._chosen))
        choice = scenario.goal.decide(problem, belief, np.empty((0, len(keys)), np.int64))
        return choice.expected if self._expecting else problem.score(choice.decisions, worlds)


def round_work(scenario: Scenario, steps: int = 1) -> float:
    """What the engine takes for a round of one episode, with so many waves and with its commit."""
    law = scenario.law
    each = (
        Overhead.STEP + Overhead.ITEM * law.count + (law.drift_work() if scenario.drifts else 0.0)
    )
    return (steps + 1) * each
