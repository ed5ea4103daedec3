"""The rules of thumb that people use today. They spend the budget, whatever the price."""

from abc import abstractmethod

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves, unread_this_round, within_budget
from simprobe.model.streams import uniform, uniforms
from simprobe.policies.base import BuiltIn, BuiltInPlan, fill_in_order
from simprobe.policies.planning.objective import exact_score
from simprobe.problems.preplanning.base import Preplanning
from simprobe.solvers.selection.affordable_sets import affordable_sets


class NoProbes(BuiltInPlan):
    """Commit at once."""

    kind = "none"
    buys_blindly = True

    def exact_value(self) -> float | None:
        problem = self.scenario.problem
        if isinstance(problem, Preplanning):
            return problem.exact_value(np.zeros(problem.decision_size), self.scenario.law)
        return super().exact_value()

    def purchases(self, views: Views) -> Floats:
        return views.bought


class RuleOfThumb(BuiltInPlan):
    """Goes down a ranking of the items."""

    @abstractmethod
    def ranking(self) -> Ints: ...

    def choose(self) -> Ints:
        return fill_in_order(self.scenario, self.ranking())

    def understudies(self) -> tuple[Ints, float]:
        ranking = self.ranking()
        return ranking[~np.isin(ranking, self.chosen)], self.scenario.budget


class BestMean(RuleOfThumb):
    """Probe the items that look best from their means alone."""

    kind = "best-mean"

    def ranking(self) -> Ints:
        return np.argsort(-self.scenario.hints.promise(self.scenario.law), kind="stable")


class Variance(RuleOfThumb):
    """Probe the items with the highest variance, summed over their quantities."""

    kind = "variance"

    def ranking(self) -> Ints:
        return np.argsort(-self.scenario.hints.spreads(self.scenario.law), kind="stable")


class Entropy(RuleOfThumb):
    """Probe the items with the highest entropy; the higher variance breaks a tie."""

    kind = "entropy"

    def ranking(self) -> Ints:
        entropy = [sum(one.entropy for one in item) for item in self.scenario.law.marginals]
        spreads = self.scenario.hints.spreads(self.scenario.law)
        return np.lexsort((-spreads, -np.round(entropy, 12)))


class RandomProbes(BuiltIn):
    """In each episode, go through the items in a random order and probe all that fit.

    In preplanning it then buys a uniform share of whatever could be of use.
    """

    kind = "random"
    buys_blindly = True
    adapts = False
    takes_any_probes = True
    _MOST_SETS = 1200
    _BUYING_COUNTER = 2**42

    def prepare(self) -> Waves:
        scenario = self.scenario
        self.exact = None if scenario.problem.goods or scenario.time_matters else self._exact()
        return _InRandomOrder()

    def purchases(self, views: Views) -> Floats:
        goods, keys = self.scenario.problem.goods, views.status["key"].copy()
        assert goods is not None
        draws = [uniforms(keys, self._BUYING_COUNTER + good) for good in range(len(goods.names))]
        amounts = np.reshape(draws, (-1, len(keys))).T * (goods.useful + goods.whole)
        return np.asarray(np.floor(amounts) if goods.whole else amounts)

    def _exact(self) -> float | None:
        scenario = self.scenario
        if scenario.most_probes == len(scenario.items):
            return exact_score(scenario, np.arange(len(scenario.items)))
        if affordable_sets(np.sort(scenario.costs), scenario.limit, self._MOST_SETS) is None:
            return None
        costs, total = scenario.costs.tolist(), 0.0
        layer = {frozenset[int](): 1.0}
        while layer:
            following: dict[frozenset[int], float] = {}
            for chosen, chance in layer.items():
                left = scenario.limit - sum(costs[item] for item in chosen)
                fits = [i for i, cost in enumerate(costs) if cost <= left and i not in chosen]
                for item in fits:
                    grown = chosen | {item}
                    following[grown] = following.get(grown, 0.0) + chance / len(fits)
                if not fits:
                    score = exact_score(scenario, np.array(sorted(chosen), np.int64), work=5e5)
                    if score is None:
                        return None
                    total += chance * score
            layer = following
        return total


class _InRandomOrder(Waves):
    def next_wave(self, views: Views) -> Ints:
        order = _shuffled(views.status["key"].copy(), views.wait)
        return within_budget(views, order, unread_this_round(views), views.scenario.limit)


@kernel
def _shuffled(keys: Bits, count: int) -> Ints:
    """The numbers below `count` in a random order, with a column for each key."""
    decks, deck = np.empty((count, len(keys)), np.int64), np.empty(count, np.int64)
    for episode, key in enumerate(keys):
        for place in range(count):
            deck[place] = place
        for place in range(count):
            other = place + int(uniform(key, place) * (count - place))
            decks[place, episode], deck[other] = deck[other], deck[place]
    return decks
