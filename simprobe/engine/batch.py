"""The batch engine: blocks of episodes in lockstep through compiled kernels, with no event queue.

Every kernel treats each episode on its own, so a score never depends on the block around it.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.engine.expectation import settled
from simprobe.engine.policy import name_of
from simprobe.engine.waves import FixedPlan, WavePolicy
from simprobe.errors import PolicyError
from simprobe.model import Belief, Worlds
from simprobe.model.streams import Purpose, episode_keys

# A block holds about this many readings, which keeps it in cache.
_BLOCK_READINGS = 65_536
# Shorter runs would not repay compiling a kernel for them.
_LONG_RUN = 16_384


class Played(NamedTuple):
    """One entry for each episode. `spend` and `time` have one entry if all episodes agree."""

    score: Floats
    spend: Floats
    time: Floats


class BatchPlayer:
    """Plays a planned policy on its scenario. Threads may share one."""

    def __init__(self, policy: WavePolicy, planning: bool = False, expecting: bool = False) -> None:
        """With `planning`, the episodes are ones that no comparison ever meets."""
        self._policy, self._expecting = policy, expecting
        self._scenario = scenario = policy.scenario
        self._world_stream = Purpose.PLANNING_WORLD if planning else Purpose.WORLD
        self._policy_stream = Purpose.PLANNING_POLICY if planning else Purpose.POLICY
        self._fixed = policy.chosen if isinstance(policy, FixedPlan) else None
        readings = scenario.most_probes if self._fixed is None else len(self._fixed)
        if not scenario.law.independent:
            readings = len(scenario.items)
        readings = max(readings, scenario.problem.decision_size)
        rounded_up = 1 << (max(readings, 4) - 1).bit_length()  # To a power of two.
        self._block = max(_BLOCK_READINGS // rounded_up, 64)
        if self._fixed is not None:
            self._spend, self._time = np.zeros(1), np.zeros(1)
            nothing = scenario.law.prior()
            self._send(self._fixed[:, None], nothing, self._spend, self._time)
            self._sent = np.empty((len(self._fixed), 0), np.int64)

    def play(self, seed: int, first: int, count: int) -> Played:
        if self._fixed is not None and count >= _LONG_RUN and not self._expecting:
            keys = episode_keys(seed, self._world_stream, first, count)
            score = self._scenario.shortcuts.fixed_scores(self._fixed, self._scenario.law, keys)
            if score is not None:
                return self._charged(score, self._spend, self._time)
        parts, end = [], first + count
        for start in range(first, end, self._block):
            size = min(self._block, end - start)
            worlds = self._scenario.law.worlds(episode_keys(seed, self._world_stream, start, size))
            parts.append(self._played(worlds, seed, start, size)[0])
        if len(parts) == 1:
            return parts[0]
        score, spend, time = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Played(score, spend, time) if self._fixed is None else Played(score, *parts[0][1:])

    def play_on(self, worlds: Worlds, seed: int, first: int, count: int) -> tuple[Played, Ints]:
        """With the number of episodes in which each item was probed."""
        played, belief = self._played(worlds, seed, first, count)
        return played, np.bincount(belief.items[belief.items >= 0], minlength=belief.law.count)

    def probe(
        self, worlds: Worlds, seed: int, first: int, count: int
    ) -> tuple[Belief, Floats, Floats]:
        """Up to the commits: the belief then, the spend and the time."""
        if self._fixed is None:
            keys = episode_keys(seed, self._policy_stream, first, count)
            return self._probe_in_waves(worlds, keys)
        sent = self._sent
        if sent.shape[1] != count:
            sent = self._sent = np.repeat(self._fixed[:, None], count, axis=1)
        belief = self._scenario.law.belief(sent, worlds.read_rows(self._fixed))
        return belief, self._spend, self._time

    def _played(self, worlds: Worlds, seed: int, first: int, count: int) -> tuple[Played, Belief]:
        scenario = self._scenario
        belief, spend, time = self.probe(worlds, seed, first, count)
        bought = None
        if scenario.problem.goods is not None:
            keys = episode_keys(seed, self._policy_stream, first, count)
            bought = self._policy.purchases(belief, keys)
        score = settled(scenario, belief, worlds, self._expecting, bought)
        return self._charged(score, spend, time), belief

    def _charged(self, score: Floats, spend: Floats, time: Floats) -> Played:
        scenario = self._scenario
        time = time + scenario.timing.commit_latency
        if scenario.price or scenario.timing.delay_price:
            score = score + scenario.charges(spend, time)
        return Played(score, spend, time)

    def _probe_in_waves(self, worlds: Worlds, keys: Bits) -> tuple[Belief, Floats, Floats]:
        belief = self._scenario.law.prior(len(keys))
        spend, time = np.zeros(len(keys)), np.zeros(len(keys))
        active = np.arange(len(keys))
        while True:
            asked = belief if len(active) == len(keys) else belief.take(active)
            part = self._policy.wave(asked, keys[active])
            part = part[part.max(axis=1) >= 0]
            if not len(part):
                return belief, spend, time
            wave = part
            if len(active) < len(keys):
                wave = np.full((len(part), len(keys)), -1)
                wave[:, active] = part
            self._send(wave, belief, spend, time)
            belief = belief.plus(wave, worlds.read(wave))
            active = active[part[0] >= 0]

    def _send(self, wave: Ints, belief: Belief, spend: Floats, time: Floats) -> None:
        scenario = self._scenario
        lanes = min(scenario.timing.parallel or len(wave), len(wave))
        costs, latencies, limit = scenario.costs, scenario.latencies, scenario.hard_limit
        refused = _send(wave, belief.items, costs, latencies, limit, lanes, spend, time)
        if refused >= 0:
            raise PolicyError(
                f"policy {name_of(self._policy)!r}: illegal action Probe({refused}):"
                " it is already probed, or over the budget"
            )


@kernel
def _send(
    wave: Ints,
    earlier: Ints,
    costs: Floats,
    latencies: Floats,
    limit: float,
    lanes: int,
    spend: Floats,
    time: Floats,
) -> int:
    """Charge for a wave and move the clocks to its last answer. Returns an illegal item, or −1."""
    probed_in = np.full(len(costs), -1)
    free_at = np.empty(lanes)
    for episode in range(wave.shape[1]):
        for slot in range(len(earlier)):
            if earlier[slot, episode] >= 0:
                probed_in[earlier[slot, episode]] = episode
        start = time[episode]
        for row in range(len(wave)):
            item = int(wave[row, episode])
            if item < 0:
                break
            if item >= len(costs) or probed_in[item] == episode:
                return item
            probed_in[item] = episode
            spend[episode] += costs[item]
            if spend[episode] > limit:
                return item
            lane = min(row, lanes - 1)
            if row < lanes:
                free_at[lane] = start
            else:
                for other in range(lanes):
                    if free_at[other] < free_at[lane]:
                        lane = other
            free_at[lane] += latencies[item]
            time[episode] = max(time[episode], free_at[lane])
    return -1
