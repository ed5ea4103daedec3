"""What planners need to know of probes in time: when they answer, and whether."""

import heapq
from collections.abc import Iterable

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.model import Scenario
from simprobe.model.streams import Purpose, generator
from simprobe.model.timing import SAME_INSTANT


def answer_chances(scenario: Scenario, within: Floats) -> Floats:
    return Fates(scenario).answer_chances(within)


class Fates:
    """When each probe answers on a free lane, and whether."""

    def __init__(self, scenario: Scenario) -> None:
        start, times, probs = scenario.latency_outcomes
        self._timeout, self._losses = scenario.timing.timeout, scenario.loss_chances
        # A row for each probe. A short one repeats its last latency, with no chance.
        outcomes = start[:-1, None] + np.arange(np.diff(start).max())
        listed = np.minimum(outcomes, start[1:, None] - 1)
        self._times, self._probs = times[0, listed], probs[listed] * (outcomes == listed)
        self._below = np.cumsum(np.column_stack((np.zeros(len(listed)), self._probs)), axis=1)

    def answer_chances(self, within: Floats) -> Floats:
        """Shaped [j, probe]: the chance of an answer within `within[j]`."""
        reach = np.minimum(within * (1 + SAME_INSTANT), self._timeout)
        reach, which = np.unique(reach, return_inverse=True) if len(reach) > 1 else (reach, ...)
        reached = (self._times <= reach[:, None, None]).sum(axis=2)
        chances = self._below[np.arange(len(self._losses)), reached] * (1 - self._losses)
        return np.asarray(chances[which])

    def prospects(self, probes: Ints, silences: Floats, left: Floats) -> tuple[Floats, Floats]:
        """After these silences: each probe's chance to answer in the time left, and its mean wait.

        Both are 0 for the probe −1.
        """
        losses, times = self._losses[probes, None], self._times[probes]
        # The last outcome is a loss, which lasts until the timeout.
        chances = np.concatenate((self._probs[probes] * (1 - losses), losses), axis=-1)
        times = np.concatenate((times, np.full(losses.shape, np.inf)), axis=-1)
        waits = np.minimum(times, self._timeout) - silences[..., None]
        # A probe with no latency is under way until the first wait.
        chances = chances * ((waits > 0) | (times == 0) & (waits == 0))
        reach = np.minimum(self._timeout, silences + left * (1 + SAME_INSTANT))[..., None]
        odds = (chances * ((times <= reach) & (times < np.inf))).sum(axis=-1)
        wait = (chances * np.where(chances > 0, np.minimum(waits, left[..., None]), 0.0)).sum(-1)
        # One that cannot last any longer ends at this very instant.
        is_over = (total := chances.sum(axis=-1)) == 0
        odds, wait = (odds + is_over) / (total + is_over), wait / (total + is_over)
        return odds * (probes >= 0), np.where(probes >= 0, wait, 0.0)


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
