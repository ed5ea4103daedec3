"""Bounds under a drift, where a policy gains both by what it picks and by when it commits.

Every round's values have the same law, so one round stands for all. A policy can act only at the
round's start, when a probe ends, or at the deadline. That gives two bounds:

- Where those *moments* are few: know every value at each of them, and commit at the best.
- Where items are independent, and each value is better one way: take each item at the best value
  that it has at any time in the round.
"""

import math
from dataclasses import replace

import numpy as np

from simprobe.compiled import Floats
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.laws.independent import Independent
from simprobe.model import Distribution, Scenario
from simprobe.model.timing import SAME_INSTANT
from simprobe.problems.bounds import Bounds, Reference

_MOST_MOMENTS = 64
_LUCKIEST = "knowing each item's best value in the round"


def exact_bounds(scenario: Scenario) -> list[Reference]:
    bounds = Bounds.of(scenario.problem)
    luckiest = _luckiest(scenario) if bounds.has_formulas else None
    if luckiest is None or (value := bounds.clairvoyant_value(luckiest.law)) is None:
        return []
    least = scenario.charges(0.0, scenario.timing.commit_latency)
    return [Reference("bound", value + least, _LUCKIEST)]


def sampled_bound(scenario: Scenario) -> Clairvoyant | None:
    if (moments := _moments(scenario)) is not None:
        return Clairvoyant(scenario, "knowing every value and the best moment", moments)
    luckiest = None if Bounds.of(scenario.problem).has_formulas else _luckiest(scenario)
    return None if luckiest is None else Clairvoyant(luckiest, _LUCKIEST)


def _durations(scenario: Scenario) -> tuple[Floats, float]:
    """How long a probe may take, and how many can follow one another in a round."""
    timeout, times = scenario.timing.timeout, scenario.latency_outcomes.values[0]
    times = np.append(times, timeout) if scenario.loss_chances.any() else times
    times = np.unique(np.minimum(times, timeout))
    bounded = scenario.least_cost > 0 and scenario.hard_limit < math.inf
    return times[times > 0], scenario.hard_limit // scenario.least_cost if bounded else math.inf


def _moments(scenario: Scenario) -> list[float] | None:
    """All the times in a round at which a commit can come, unless they are many."""
    (durations, probes), cutoff = _durations(scenario), scenario.timing.cutoff
    moments, latest, chained = {0.0, cutoff} - {math.inf}, {0.0}, 0
    while latest and chained < probes:
        # Sums that differ only by rounding are one moment.
        sums = {float(f"{time + more:.12g}") for time in latest for more in durations}
        latest = {time for time in sums if time * (1 + SAME_INSTANT) < cutoff} - moments
        moments, chained = moments | latest, chained + 1
        if len(moments) > _MOST_MOMENTS:
            return None
    return sorted(moments)


def _luckiest(scenario: Scenario) -> Scenario | None:
    """The scenario with still values, each the best that its item has within a round."""
    problem, law = scenario.problem, scenario.law
    is_monotone = Bounds.of(problem).is_monotone and not (law.has_labels or problem.setting)
    if not (isinstance(law, Independent) and law.one_number_each and is_monotone):
        return None
    durations, probes = _durations(scenario)
    window = scenario.timing.cutoff
    if window == math.inf:
        window = probes * durations.max() if len(durations) and probes else 0.0
    # Only what is maximised is better for being high: sizes and weights never are.
    marginals = [
        [
            _best_of_draws(one, rate * window if rate else 0.0, problem.sense == "max" and not row)
            for row, one in enumerate(item)
        ]
        for item, rate in zip(law.marginals, scenario.drift_rates, strict=True)
    ]
    return scenario.timeless().with_law(Independent(marginals))


def _best_of_draws(one: Distribution, redraws: float, highest: bool) -> Distribution:
    """The best of one draw, and of a Poisson number more with this mean."""
    step, redraws = -1 if highest else 1, min(redraws, 1e300)
    probs = one.probs[::step]  # From the best value to the worst.
    better, worse = np.cumsum(probs) - probs, np.cumsum(probs[::-1])[::-1] - probs
    # No draw is better, and either the first has this value, or a later one does.
    best = np.exp(-redraws * better) * (probs - worse * np.expm1(-redraws * probs))
    values, best = one.values, best[::step]
    return replace(one, values=values[best > 0], probs=best[best > 0] / best.sum())
