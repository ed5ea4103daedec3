"""What a purchase costs: in one world, and on average over the demands that it must serve."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simprobe.compiled import Floats, kernel
from simprobe.model import Belief, Entries, Item, JointLaw, Worlds
from simprobe.model.goods import Goods
from simprobe.model.work import Ration
from simprobe.problems.bounds import is_tight
from simprobe.problems.preplanning.demands import (
    ABSENT,
    SAMPLES_TO_COMPARE,
    Demands,
    Late,
    distinct_rows,
    multisets,
)
from simprobe.problems.remembering import Remembering

FEWEST_SAMPLES, MOST_SAMPLES = 128, 2048
# The most needs, over all worlds and items, that are held at once.
_MOST_NEEDS = 4e6
_QUICKLY_VALUED, _VALUED_BYTES = 512, 2e7


class Valuing(Remembering):
    """The half of `Preplanning` that chooses nothing."""

    sense = "min"
    goods: Goods

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.inflation = float(keys.inflation)
        self.count = len(items)

    @property
    def decision_size(self) -> int:  # type: ignore[override]
        return len(self.goods.names)

    @abstractmethod
    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        """Meet each row of `needs`, given a row of `bought` for each or one for all.

        `limit` is the work that proving one row may take.
        """

    @abstractmethod
    def late_work(self, limit: float) -> float:
        """The work of one row of `complete`."""

    # What is needed, and what meeting it costs.

    def needs(self, values: Floats) -> Floats:
        """From [quantity, item, world] to [world, item]: the last quantity, or ABSENT."""
        needs = np.ascontiguousarray(np.where(values[0] > 0, values[-1], ABSENT).T)
        # With sizes or places, it does not matter which item has which, so they descend.
        return -np.sort(-needs, axis=1) if len(values) == 2 else needs

    @cached_property
    def late_limit(self) -> float:
        return Ration.LATE if self.law.sizes.max() > 1 else Ration.SURE_LATE

    def late(self, amounts: Floats, needs: Floats, quick: bool = False) -> Late:
        limit = Ration.QUICK_LATE if quick else self.late_limit
        return self.complete(np.array([amounts]), needs, self.inflation, limit)

    def hindsight(self, needs: Floats) -> Late:
        """With each world known in time to buy early."""
        return self.complete(np.zeros((1, self.decision_size)), needs, 1.0, self.late_limit)

    def score(self, decisions: Floats, worlds: Worlds) -> Floats:
        needs, bought = self.needs(worlds.read_rows(np.arange(self.count))), decisions.T.copy()
        which = np.arange(len(needs))
        if (bought == bought[0]).all():
            bought = bought[:1]
            needs, which = distinct_rows(needs)
        late = self.complete(bought, needs, self.inflation, self.late_limit).costs
        return np.asarray(_priced(bought, self.goods.prices) + late[which])

    def score_work(self, varied: bool) -> float:
        worlds = len(self._support.probs) if self._support and not varied else math.inf
        return 100.0 + 20.0 * self.count + self.late_work(self.late_limit) * min(worlds / 2000, 1)

    def late_purchases(self, amounts: Floats, worlds: Worlds) -> Floats:
        """What one episode must still buy."""
        usage = self.late(amounts, self.needs(worlds.read_rows(np.arange(self.count)))).usage[0]
        return np.asarray(np.maximum(usage - amounts, 0.0))

    def clairvoyant(self, belief: Belief) -> Floats:
        needs, which = distinct_rows(self.needs(belief.values))
        return self.hindsight(needs).bounds[which]

    def attains_clairvoyant(self, belief: Belief) -> bool:
        best = self.hindsight(distinct_rows(self.needs(belief.values))[0])
        return is_tight(best.bounds, best.costs)

    # The demands to plan and to value on.

    def _gathered(self, values: Floats, probs: Floats, exact: bool) -> Demands:
        needs, which = distinct_rows(self.needs(values))
        return Demands(needs, np.bincount(which, probs).astype(float), exact)

    def _even_sample(self, law: JointLaw, draws: int) -> Demands:
        values = law.stratified(np.arange(self.count), draws)
        return self._gathered(values, np.full(draws, 1 / draws), exact=False)._replace(draws=draws)

    def _sample(self, law: JointLaw, draws: int) -> Demands:
        """An even sample, unless worlds that it would miss can decide the purchase."""
        if draws >= SAMPLES_TO_COMPARE * self.inflation:
            return self._even_sample(law, draws)
        if (tails := law.tail_sample(draws)) is not None:
            return self._gathered(*tails, exact=False)
        return self.support(law) or self._even_sample(law, draws)

    def support(self, law: JointLaw) -> Demands | None:
        """Every world, if they are few enough to value a purchase on."""
        return self._support if law is self.law else self._every_world(law)

    @cached_property
    def _support(self) -> Demands | None:
        """Kept, since even finding that the worlds are too many takes long."""
        return self._every_world(self.law)

    def _every_world(self, law: JointLaw) -> Demands | None:
        most = min(Ration.VALUING / self.late_work(self.late_limit), _MOST_NEEDS / self.count)
        most = max(most, 1024 if self.count <= 12 else 1)
        if law.independent and law.width == 2:
            if law is not self.law and self._support is None:
                # Finding them too many takes long, and every state of a run would find that anew.
                most = min(most, 2 * MOST_SAMPLES)
            return multisets(law, most)
        found = law.support(most)
        return None if found is None else self._gathered(*found, exact=True)

    def demands(self, law: JointLaw, work: float = Ration.PURCHASE) -> Demands:
        """To plan on: every world, or a sample that a search with this `work` can afford."""
        each = self.late_work(Ration.QUICK_LATE) * (10 + self.decision_size)
        samples = int(np.clip(work / each, FEWEST_SAMPLES, MOST_SAMPLES))
        whole = self.support(law)
        most = max(2 * samples, 1024 if work > Ration.STATE_PURCHASE else 0)
        if whole is not None and len(whole.probs) <= most:
            return whole
        return self._sample(law, samples)

    def fine_demands(self, law: JointLaw, multiple: float = SAMPLES_TO_COMPARE) -> Demands | None:
        """Every world, or an even sample of at least this multiple of λ, if affordable."""
        draws = math.ceil(multiple * self.inflation)
        if (usual := self.demands(law)).as_fine_as(draws):
            return usual
        if (whole := self.support(law)) is not None:
            return whole
        most = min(Ration.VALUING / self.late_work(Ration.QUICK_LATE), _MOST_NEEDS / self.count)
        return self._even_sample(law, draws) if draws <= most else None

    def value(self, amounts: Floats, demands: Demands, quick: bool = False) -> float:
        late = self.late(amounts, demands.needs, quick).costs
        return float((amounts * self.goods.prices).sum() + (demands.probs * late).sum())

    def exact_value(self, amounts: Floats, law: JointLaw) -> float | None:
        whole = self.support(law)
        return None if whole is None else self.value(amounts, whole)

    def expected_cost(self, amounts: Floats, law: JointLaw) -> float:
        """Exactly if that can be had, and otherwise on a sample."""
        exact = self.exact_value(amounts, law)
        return self.value(amounts, self.demands(law)) if exact is None else exact

    def expects_exactly(self, law: JointLaw) -> bool:
        return self._support is not None

    def expects_quickly(self, law: JointLaw) -> bool:
        whole = self._support
        return whole is not None and len(whole.probs) <= _QUICKLY_VALUED

    def expected_costs(self, amounts: Floats, belief: Belief) -> Floats:
        """The exact expected score of each episode's purchase."""
        states, which = self.condense(belief.in_item_order()).distinct()
        cases, which = distinct_rows(np.ascontiguousarray(np.vstack((which, amounts)).T, float))
        keys, costs = states.keys(), []
        for state, bought in zip(cases[:, 0].astype(int).tolist(), cases[:, 1:], strict=True):
            if (cost := self._valued.get(key := keys[state] + b"/" + bought.tobytes())) is None:
                cost = self.exact_value(bought.copy(), self.law_given(states, state))
                assert cost is not None
                if len(self._valued) * (len(key) + 150) < _VALUED_BYTES:
                    self._valued[key] = cost
            costs.append(cost)
        return np.array(costs)[which]

    @cached_property
    def _valued(self) -> dict[bytes, float]:
        return {}

    def cheapest(self, options: Iterator[Floats] | list[Floats], demands: Demands) -> Floats:
        distinct = {amounts.tobytes(): amounts for amounts in options}
        return min(distinct.values(), key=lambda amounts: self.value(amounts, demands, quick=True))

    def law_given(self, belief: Belief, state: int) -> JointLaw:
        seen = belief.readings(state)
        seen = {item: one for item, one in seen.items() if self.law.sizes[item] > 1}
        return self.law.given(seen) if seen else self.law


@kernel
def _priced(bought: Floats, prices: Floats) -> Floats:
    costs = np.zeros(len(bought))
    for row in range(len(bought)):
        for good in range(len(prices)):
            costs[row] += bought[row, good] * prices[good]
    return costs
