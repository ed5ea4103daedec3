"""Everything random in one episode: its world at any time, and its probes' fates."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from simprobe.compiled import kernel
from simprobe.model import Scenario, Worlds
from simprobe.model.belief import as_readings
from simprobe.model.streams import Purpose, episode_keys, random_bits, uniform

_MOST_PREFETCHED = 128  # With more items, most of what is read ahead goes unused.


class Draws:
    """`readings` has every item's, where they were read ahead for a block of episodes."""

    def __init__(
        self, scenario: Scenario, world_key: int, policy_key: int, readings: list[Any] | None = None
    ) -> None:
        self.scenario, self.world_key, self.policy_key = scenario, world_key, policy_key
        self._readings = readings
        self._latest: tuple[float, Worlds] | None = None

    @classmethod
    def block(
        cls, scenario: Scenario, seed: int, first: int, count: int, world: Purpose = Purpose.WORLD
    ) -> Iterator[Self]:
        policy = Purpose.POLICY if world is Purpose.WORLD else Purpose.PLANNING_POLICY
        keys, rows = episode_keys(seed, world, first, count), [None] * count
        ahead = count > 1 and scenario.law.count <= _MOST_PREFETCHED and not scenario.drifts
        if ahead and scenario.law.width == 1:
            rows = scenario.law.worlds(keys).read_rows(np.arange(scenario.law.count))[0].T.tolist()
        policy_keys = episode_keys(seed, policy, first, count).tolist()
        return map(cls, [scenario] * count, keys.tolist(), policy_keys, rows)

    @classmethod
    def one(cls, scenario: Scenario, seed: int, episode: int) -> Self:
        return next(cls.block(scenario, seed, episode, 1))

    @cached_property
    def still(self) -> Worlds:
        """The world at time 0, and for ever unless it drifts."""
        return self.scenario.law.worlds(np.array([self.world_key], np.uint64))

    def world(self, time: float) -> Worlds:
        if not self.scenario.drifts:
            return self.still
        if self._latest is None or self._latest[0] != time:
            moment = np.array([self.world_key], np.uint64), np.array([time])
            self._latest = time, self.scenario.law.drifted(*moment, self.scenario.drift_rates)
        return self._latest[1]

    def reading(self, item: int, time: float) -> Any:
        if self._readings is not None:
            return self._readings[item]
        return as_readings(self.world(time).read_rows(np.array([item]))[:, :, 0])[0]

    def shown(self, time: float) -> list[Any]:
        """Every item's value, as a person would see it."""
        values = self.world(time).read_rows(np.arange(len(self.scenario.items)))
        return list(map(self.scenario.problem.shown, as_readings(values[:, :, 0])))

    def flight(self, item: int, round: int, attempt: int) -> tuple[float, bool]:
        """How long a probe holds its lane, and whether it is then lost."""
        scenario = self.scenario
        slowness, luck = fate(np.uint64(self.world_key), item, round, attempt)
        times, chances = scenario.latency_tables[item]
        latency = times[bisect_left(chances, slowness)]
        lost = luck < scenario.loss_chances.item(item) or latency > scenario.timing.timeout
        return scenario.timing.timeout if lost else latency, lost

    def round_key(self, round: int) -> int:
        return int(round_key(np.uint64(self.policy_key), round))


@kernel
def fate(key: np.uint64, item: int, round: int, attempt: int) -> tuple[float, float]:
    """Two uniform numbers: how slow the probe is, and whether it is lost."""
    own = random_bits(random_bits(random_bits(key, -2 - item), round), attempt)
    return uniform(own, 0), uniform(own, 1)


@kernel
def round_key(policy_key: np.uint64, round: int) -> np.uint64:
    """The policy's seed in a round after the first."""
    return random_bits(policy_key, -round - 1)
