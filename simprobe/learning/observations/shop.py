"""What an agent sees of the things to buy."""

import numpy as np

from simprobe.compiled import Floats, kernel
from simprobe.learning.observations.scaling import squashed, typical
from simprobe.problems.preplanning.base import Preplanning

GOOD_FEATURES = ("bought", "price", "need")


class Shop:
    """A good's *need* is λ times the chance that hindsight uses one more unit of it, less 1."""

    def __init__(self, problem: Preplanning) -> None:
        self.goods, demands = problem.goods, problem.demands(problem.law, work=0.0)
        late = problem.hindsight(demands.needs)
        self.usual_cost = float((demands.probs * late.costs).sum()) or 1.0
        self._usage, self._weights = late.usage.T.astype(float), problem.inflation * demands.probs
        self._prices = squashed(self.goods.prices / typical(self.goods.prices))

    def features(self, bought: Floats) -> Floats:
        shares = bought / np.where(self.goods.useful > 0, self.goods.useful, 1.0)
        needs = squashed(_needs(bought, self._usage, self._weights) - 1)
        return np.stack(np.broadcast_arrays(np.minimum(shares, 1.0), self._prices, needs), axis=2)


@kernel
def _needs(bought: Floats, usage: Floats, weights: Floats) -> Floats:
    needs = np.zeros(bought.shape)
    for episode in range(len(bought)):
        for good in range(len(usage)):
            if episode and bought[episode, good] == bought[episode - 1, good]:
                needs[episode, good] = needs[episode - 1, good]
                continue
            for world in range(len(weights)):
                short = min(max(usage[good, world] - bought[episode, good], 0.0), 1.0)
                needs[episode, good] += weights[world] * short
    return needs
