"""What planners need to know of probes in time: when they answer, and whether."""

import heapq
from collections.abc import Iterable

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.model import Scenario
from simprobe.model.streams import Purpose, generator
from simprobe.model.timing import SAME_INSTANT


def answer_chances(scenario: Scenario, within: Floats) -> Floats:
    """Shaped [j, item]: the chance that a probe on a free lane answers within `within[j]`."""
    reach = np.minimum(within * (1 + SAME_INSTANT), scenario.timing.timeout)
    return _chances(reach, scenario.loss_chances, *scenario.latency_outcomes)


def prospects(
    scenario: Scenario, items: Ints, silences: Floats, left: Floats
) -> tuple[Floats, Floats]:
    """After these silences: each probe's chance to answer in the time left, and its mean wait."""
    fates = scenario.timing.timeout, scenario.loss_chances, *scenario.latency_outcomes
    return _prospects(items, silences, left, *fates)


def finishes(durations: Iterable[float], lanes: int | None) -> list[float]:
    """When each of a wave's probes is done, if each holds a lane for this long."""
    if lanes is None:
        return list(durations)
    free, ends = list[float](), []
    for duration in durations:
        ends.append(duration + (heapq.heappop(free) if len(free) >= lanes else 0.0))
        heapq.heappush(free, ends[-1])
    return ends


class Flights:
    """A fixed, even sample of every item's latency and loss; one sample if nothing is random."""

    def __init__(self, scenario: Scenario, samples: int = 48) -> None:
        self._timing = timing = scenario.timing
        losses = scenario.loss_chances
        start, times, _ = scenario.latency_outcomes
        self.is_sure = len(times[0]) == len(scenario.items) and not (losses % 1).any()
        samples, rng = 1 if self.is_sure else samples, generator(0, Purpose.PLANNING_STRATA)
        shares = np.tile((np.arange(samples) + 0.5) / samples, (2, len(scenario.items), 1))
        slowness, luck = rng.permuted(shares, axis=2)
        tables = zip(scenario.latency_tables, slowness, start, strict=False)
        latencies = np.array([times[0, j + np.searchsorted(own, u)] for (_, own), u, j in tables])
        self._lost = (luck < losses[:, None]) | (latencies > timing.timeout)
        self._durations = np.where(self._lost, timing.timeout, latencies)

    def wave(self, items: Ints, time_left: float) -> tuple[Flags, Floats]:
        """Which probes answer in time, shaped [item, sample], and how long the wait for all is."""
        ends, lanes = self._durations[items], self._timing.parallel
        if lanes is not None and lanes < len(items):
            ends = np.array([finishes(own, lanes) for own in ends.T.tolist()]).T
        answered = ~self._lost[items] & (ends <= time_left * (1 + SAME_INSTANT))
        return answered, np.minimum(ends.max(axis=0, initial=0.0), time_left)

    def as_next(
        self, chosen: Ints, pool: Ints, left: Floats, odds: Floats
    ) -> tuple[Floats, Floats]:
        """For each of the pool after the wave `chosen`: its chance to answer, and the whole wait.

        `odds`, shaped [episode, item], are the chances on a free lane.
        """
        lanes = min(self._timing.parallel or len(chosen) + 1, len(chosen) + 1)
        hinders = lanes <= len(chosen) or self._timing.delay_price > 0
        return _as_next(chosen, pool, left, odds, self._durations, self._lost, lanes, hinders)


@kernel
def _chances(reach: Floats, losses: Floats, start: Ints, times: Floats, probs: Floats) -> Floats:
    chances = np.zeros((len(reach), len(losses)))
    for j in range(len(reach)):
        for item in range(len(losses)):
            if j and reach[j] == reach[j - 1]:
                chances[j, item] = chances[j - 1, item]
                continue
            for outcome in range(start[item], start[item + 1]):
                chances[j, item] += probs[outcome] * (times[0, outcome] <= reach[j])
            chances[j, item] *= 1 - losses[item]
    return chances


@kernel
def _prospects(
    items: Ints,
    silences: Floats,
    left: Floats,
    timeout: float,
    losses: Floats,
    start: Ints,
    times: Floats,
    probs: Floats,
) -> tuple[Floats, Floats]:
    odds, waits = np.zeros(len(items)), np.zeros(len(items))
    for j, item in enumerate(items):
        if item < 0:
            continue
        total = losses[item] * (timeout > silences[j])  # A loss lasts until the timeout.
        waits[j] = total * min(timeout - silences[j], left[j]) if total else 0.0
        for outcome in range(start[item], start[item + 1]):
            wait = min(times[0, outcome], timeout) - silences[j]
            if wait > 0:
                weight = probs[outcome] * (1 - losses[item])
                total, waits[j] = total + weight, waits[j] + weight * min(wait, left[j])
                odds[j] += weight * (times[0, outcome] <= min(timeout, silences[j] + left[j]))
        # If it cannot last any longer, it ends at this very instant.
        odds[j], waits[j] = (odds[j] / total, waits[j] / total) if total else (1.0, 0.0)
    return odds, waits


@kernel
def _as_next(
    chosen: Ints,
    pool: Ints,
    left: Floats,
    on_free_lane: Floats,
    durations: Floats,
    lost: Flags,
    lanes: int,
    hinders: bool,
) -> tuple[Floats, Floats]:
    odds, waits, samples = np.zeros(pool.shape), np.zeros(pool.shape), durations.shape[1]
    free_at, first_free, last = np.empty(lanes), np.empty(samples), np.empty(samples)
    for episode in range(len(pool)):
        for sample in range(samples if hinders else 0):
            free_at[:] = 0.0
            for item in chosen[:, episode]:
                free_at[free_at.argmin()] += durations[item, sample]
            first_free[sample], last[sample] = free_at.min(), free_at.max()
        for place, item in enumerate(pool[episode]):
            if item < 0:
                continue
            answers = 0
            for sample in range(samples if hinders else 0):
                end = first_free[sample] + durations[item, sample]
                answers += not lost[item, sample] and end <= left[episode] * (1 + SAME_INSTANT)
                waits[episode, place] += min(max(end, last[sample]), left[episode]) / samples
            queued = len(chosen) >= lanes
            odds[episode, place] = answers / samples if queued else on_free_lane[episode, item]
    return odds, waits
