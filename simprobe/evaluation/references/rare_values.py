"""What a sample cannot show: how far values too rare to have come up may move a mean."""

import math
from itertools import product

import numpy as np

from simprobe.compiled import Floats
from simprobe.laws.independent import Independent
from simprobe.model import Distribution, Scenario
from simprobe.problems.bounds import Bounds

# Each costs two calls of the user's `choose`.
_MOST_FLIPPED = 200


def unseen_chance(scenario: Scenario, episodes: int, risk: float) -> float:
    """Anything likelier than this comes up in so many episodes, in all but `risk` of runs."""
    if scenario.law.sizes.max() == 1:
        return 0.0
    return min(-math.log(risk) / episodes, 1.0)


def unseen_luck(scenario: Scenario, mean: float, chance: float, moments: int = 1) -> float:
    """How much better than its sampled `mean` the clairvoyant value may be, if the sample missed
    worlds with this total chance. It holds under any dependence between the items, and for the best
    of so many `moments` of each world.
    """
    problem, law = scenario.problem, scenario.law
    if problem.goods is not None or problem.setting is not None:
        return chance * mean  # These scores are lengths and costs, so 0 is the best.

    def luck(lowest: Floats, highest: Floats) -> float:
        losses = problem.sign * _clairvoyant(scenario, _extreme_worlds(scenario, lowest, highest))
        return chance * max(problem.sign * mean - float(losses.min()), 0.0)

    ends = [[one.values[[0, -1]] for one in item] for item in law.marginals]
    lowest, highest = np.array(ends).T
    whole = luck(lowest, highest)
    if not Bounds.of(problem).sums_values:
        return whole
    # A jackpot would make that useless. But where the score is a sum of values, what lies
    # beyond a cap adds no more than its own mean.
    caps, beyond = np.array([_capped(item[0], problem.sign, chance) for item in law.marginals]).T
    best_end = lowest if problem.sense == "min" else highest
    best_end[0] = caps
    return min(whole, luck(lowest, highest) + moments * math.fsum(beyond))


def _capped(one: Distribution, sign: float, chance: float) -> tuple[float, float]:
    """The best value that is not rarer than `chance`, and the mean excess of those beyond it."""
    values, probs = one.values[:: int(sign)], one.probs[:: int(sign)]
    rare = min(int(np.searchsorted(np.cumsum(probs), chance)), len(values) - 1)
    return float(values[rare]), float(probs[:rare] @ np.abs(values[:rare] - values[rare]))


def _extreme_worlds(scenario: Scenario, lowest: Floats, highest: Floats) -> Floats:
    """Worlds, shaped [quantity, item, world], among which is the luckiest.

    A built-in score moves one way with each quantity. A user's may not, so there each item also
    goes against all the others.
    """
    worlds = [np.array(rows) for rows in product(*zip(lowest, highest, strict=True))]
    if not Bounds.of(scenario.problem).is_monotone:
        for item in np.argsort(lowest[0] - highest[0], kind="stable")[:_MOST_FLIPPED]:
            alone = np.arange(scenario.law.count) == item
            worlds += [np.where(alone, lowest, highest), np.where(alone, highest, lowest)]
    return np.stack(worlds, axis=2)


def _clairvoyant(scenario: Scenario, worlds: Floats) -> Floats:
    law = Independent(scenario.law.marginals)
    return Bounds.of(scenario.problem).clairvoyant(law.after_probing(np.arange(law.count), worlds))
