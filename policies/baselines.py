"""The rules of thumb that people use today. They spend the budget, whatever the price."""

from abc import abstractmethod

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.engine.situation import Situation
from simprobe.engine.timed.rule import TimedRule
from simprobe.engine.waves import packed
from simprobe.model import Belief
from simprobe.model.streams import uniform, uniforms
from simprobe.policies.base import BuiltIn, BuiltInPlan, fill_in_order
from simprobe.policies.planning.objective import exact_score
from simprobe.problems.preplanning.base import Preplanning
from simprobe.solvers.selection.affordable_sets import affordable_sets


class NoProbes(BuiltInPlan):
    """Commit at once."""

    kind = "none"
    buys_blindly = True

    def prepare(self) -> None:
        problem = self.scenario.problem
        if isinstance(problem, Preplanning):
            nothing = np.zeros(problem.decision_size)
            self.chosen, self.exact = self.choose(), problem.exact_value(nothing, self.scenario.law)
        else:
            super().prepare()

    def purchases(self, belief: Belief, keys: Bits) -> Floats:
        return np.zeros((self.scenario.problem.decision_size, len(belief)))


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
    _MOST_SETS = 1200
    _BUYING_COUNTER = 2**42

    def prepare(self) -> None:
        self.episode_work = 20.0 * self.scenario.most_probes
        self.exact = None if self.scenario.problem.goods else self._exact()

    def purchases(self, belief: Belief, keys: Bits) -> Floats:
        goods = self.scenario.problem.goods
        assert goods is not None
        draws = [uniforms(keys, self._BUYING_COUNTER + good) for good in range(len(goods.names))]
        amounts = np.reshape(draws, (-1, len(keys))) * (goods.useful[:, None] + goods.whole)
        return np.asarray(np.floor(amounts) if goods.whole else amounts)

    def wave(self, belief: Belief, keys: Bits) -> Ints:
        costs, limit = self.scenario.costs, self.scenario.limit
        # A reading that was paid for can only have come from the one wave.
        if len(belief.items) and belief.spent(costs).all():
            return np.empty((0, len(belief)), np.int64)
        wave = _shuffled(keys, costs, limit, self.scenario.most_probes)
        return packed(np.where(belief.holds(wave), -1, wave)) if len(belief.items) else wave

    def usual_rule_in_time(self) -> TimedRule:
        return _InRandomOrder()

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


class _InRandomOrder(TimedRule):
    def next_wave(self, situation: Situation) -> Ints:
        scenario, keys = situation.scenario, situation.status["key"].copy()
        order = _shuffled(keys, np.ones(len(scenario.items)), np.inf, len(scenario.items))
        return situation.affordable(order, situation.hopeful & ~situation.fresh, scenario.limit)


@kernel
def _shuffled(keys: Bits, costs: Floats, limit: float, most: int) -> Ints:
    n = len(costs)
    wave = np.full((most + 1, len(keys)), -1)
    deck, swaps = np.empty(n, np.int64), np.empty(n, np.int64)
    cheapest = np.inf
    for item in range(n):  # `np.arange` alone takes half a second to compile.
        deck[item], cheapest = item, min(cheapest, costs[item])
    for episode in range(len(keys)):
        spent, sent, dealt = 0.0, 0, 0
        while dealt < n and sent <= most and spent + cheapest <= limit:
            other = dealt + int(uniform(keys[episode], dealt) * (n - dealt))
            deck[dealt], deck[other], swaps[dealt] = deck[other], deck[dealt], other
            if spent + costs[deck[dealt]] <= limit:
                spent += costs[deck[dealt]]
                wave[sent, episode] = deck[dealt]
                sent += 1
            dealt += 1
        for place in range(dealt - 1, -1, -1):  # Put the deck back for the next episode.
            deck[place], deck[swaps[place]] = deck[swaps[place]], deck[place]
    return wave
