"""What planners need to know of probes in time: when they answer, and whether."""

import heapq
from collections.abc import Iterable

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.model import Scenario
from simprobe.model.streams import Purpose, generator
from simprobe.model.timing import SAME_INSTANT


def answer_chances(scenario: Scenario, within: float) -> Floats:
    """The chance that each item's probe, sent now on a free lane, answers within this time."""
    start, times, probs = scenario.latency_outcomes
    in_time = times[0] <= min(within * (1 + SAME_INSTANT), scenario.timing.timeout)
    return np.add.reduceat(probs * in_time, start[:-1]) * (1 - scenario.timing.loss)


def prospects(scenario: Scenario, item: int, silence: float, left: float) -> tuple[float, float]:
    """After this long a silence: a probe's chance to answer in the time left, and its mean wait."""
    timing, latency = scenario.timing, scenario.items[item].latency
    # The last outcome is a loss, which lasts until the timeout.
    waits = np.minimum(np.append(latency.values, np.inf), timing.timeout) - silence
    weights = np.append(latency.probs * (1 - timing.loss), timing.loss) * (waits > 0)
    weights /= weights.sum() or 1.0
    answers = np.append(latency.values <= min(timing.timeout, silence + left), False)
    wait = weights[weights > 0] @ np.minimum(waits, left)[weights > 0]
    return float(weights[answers].sum()), float(wait)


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
        start, times, _ = scenario.latency_outcomes
        self.is_sure = len(times[0]) == len(scenario.items) and timing.loss in (0, 1)
        samples, rng = 1 if self.is_sure else samples, generator(0, Purpose.PLANNING_STRATA)
        shares = np.tile((np.arange(samples) + 0.5) / samples, (2, len(scenario.items), 1))
        slowness, luck = rng.permuted(shares, axis=2)
        tables = zip(scenario.latency_tables, slowness, start, strict=False)
        latencies = np.array([times[0, j + np.searchsorted(own, u)] for (_, own), u, j in tables])
        self._lost = (luck < timing.loss) | (latencies > timing.timeout)
        self._durations = np.where(self._lost, timing.timeout, latencies)

    def wave(self, items: Ints, time_left: float) -> tuple[Flags, Floats]:
        """Which probes answer in time, shaped [item, sample], and how long the wait for all is."""
        ends, lanes = self._durations[items], self._timing.parallel
        if lanes is not None and lanes < len(items):
            ends = np.array([finishes(own, lanes) for own in ends.T.tolist()]).T
        answered = ~self._lost[items] & (ends <= time_left * (1 + SAME_INSTANT))
        return answered, np.minimum(ends.max(axis=0, initial=0.0), time_left)
