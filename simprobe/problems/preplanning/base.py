"""What the preplanning problems share. A decision's column is the amount bought of each good.

The source is Immorlica, Karger, Minkoff and Mirrokni, On the Costs and Benefits of
Procrastination.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Quantity, Scenario, Worlds
from simprobe.model.capabilities import Effort, Features
from simprobe.model.goods import Goods
from simprobe.model.keys import Keys
from simprobe.model.marginals import Reading
from simprobe.model.work import Ration
from simprobe.problems.bounds import Reference
from simprobe.problems.preplanning.bounds import BATCH_VARIABLES, may_probe, sampled_bound
from simprobe.problems.preplanning.demands import (
    ABSENT,
    SAMPLES_TO_COMPARE,
    Demands,
    Late,
    distinct_rows,
    multisets,
)
from simprobe.problems.preplanning.purchase_search import PurchaseSearch
from simprobe.problems.remembering import Remembering
from simprobe.problems.withdrawal import Unaffected
from simprobe.solvers.programs.highs import SolveError
from simprobe.solvers.programs.program import Program
from simprobe.wording import brief

PRESENT = Quantity("present", is_chance=True)
_FEWEST_SAMPLES, _MOST_SAMPLES = 128, 2048
_WHOLE_BOUND_VARIABLES = 60_000
# The most needs, over all worlds and items, that are held at once.
_MOST_NEEDS = 4e6
# A cost within this share of a bound meets it. The programs are solved more closely than that.
_PROOF = 1e-9
_QUICKLY_VALUED, _VALUED_BYTES = 512, 2e7


class PreplanKeys(Keys):
    inflation: Annotated[float, Field(ge=1, le=1e12)]


class Purchase(NamedTuple):
    """No purchase has an expected cost below `bound`."""

    amounts: Floats
    bound: float = 0.0


def meets(cost: float, bound: float) -> bool:
    return cost <= bound * (1 + _PROOF)


class Preplanning(Remembering, Effort, Features, Unaffected):
    """The default decision is the best purchase that a local search finds; see `exactly`."""

    sense = "min"
    goods: Goods
    _exact = False
    _effort = 1.0

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.inflation = float(keys.inflation)
        self.count = len(items)

    @property
    def decision_size(self) -> int:  # type: ignore[override]
        return len(self.goods.names)

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        return {"inflation": self.inflation}

    @abstractmethod
    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        """Meet each row of `needs`, given a row of `bought` for each or one for all.

        `limit` is the work that proving one row may take.
        """

    @abstractmethod
    def late_work(self, limit: float) -> float:
        """The work of one row of `complete`."""

    @abstractmethod
    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        """Add the late purchases of every scenario to a program that has the `early` ones."""

    @abstractmethod
    def program_size(self, demands: Demands) -> float:
        """How many variables that adds."""

    def starts(self, law: JointLaw, demands: Demands) -> Iterator[Floats]:
        """Good purchases for the search to improve."""
        yield self.threshold(demands)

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

    def clairvoyant_work(self, law: JointLaw) -> float:
        return self.score_work(varied=False)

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
            return multisets(law, most)
        found = law.support(most)
        return None if found is None else self._gathered(*found, exact=True)

    def demands(self, law: JointLaw, work: float = Ration.PURCHASE) -> Demands:
        """To plan on: every world, or a sample that a search with this `work` can afford."""
        each = self.late_work(Ration.QUICK_LATE) * (10 + self.decision_size)
        samples = int(np.clip(work / each, _FEWEST_SAMPLES, _MOST_SAMPLES))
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

    @property
    def values_quickly(self) -> bool:
        """Whether `expected_costs` can be had for every episode of a long run."""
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

    # Ways to choose a purchase.

    def threshold(self, demands: Demands) -> Floats:
        """Solve each scenario alone, and buy each unit that is used at least 1/λ of the time."""
        return demands.quantiles(self.hindsight(demands.needs).usage, self.inflation)

    def typical_needs(self) -> Floats:
        """The items that are present at least half the time, each as it most often is."""
        marginals = self.law.marginals
        modes = np.array([[one.values[one.probs.argmax()] for one in item] for item in marginals])
        modes[:, 0] = self.law.prior_means[0] >= 0.5
        return self.needs(modes.T[:, :, None])

    def by_program(
        self, demands: Demands, relaxed: bool = False, seconds: float = np.inf
    ) -> Purchase:
        """The extensive form: one program over all the scenarios. It may raise SolveError."""
        program, goods = Program(), self.goods
        early = program.variables(goods.prices, goods.useful, goods.whole)
        self.extensive_form(program, early, demands)
        usage = self.late(np.zeros(len(early)), demands.needs, quick=True).usage
        incumbent = self.value(demands.quantiles(usage, self.inflation), demands, quick=True)
        values, bound = program.solve(relaxed, seconds, incumbent)
        amounts = values[early]
        if goods.whole and not relaxed:
            amounts = amounts.round()
        return Purchase(amounts.clip(0, goods.useful) + 0.0, bound)

    def searched(self, law: JointLaw, work: float) -> Purchase:
        demands = self.demands(law, work)
        if law is self.law or len(demands.probs) * self.decision_size <= 400:
            starts = [np.zeros(self.decision_size), *self.starts(law, demands)]
        else:
            starts = [self._start.amounts]
        return Purchase(self.improved(starts, demands, work))

    def improved(self, starts: list[Floats], demands: Demands, work: float) -> Floats:
        each = 3e4 + len(demands.probs) * self.late_work(Ration.QUICK_LATE)
        complete = partial(self.late, needs=demands.needs, quick=True)
        search = PurchaseSearch(complete, self.goods.prices, self.inflation, demands)
        finalists = search.best(starts, trials=int(work / each))
        return min(finalists, key=lambda amounts: self.value(amounts, demands))

    @cached_property
    def _start(self) -> Purchase:
        return self.searched(self.law, Ration.PURCHASE * self._effort)

    @cached_property
    def exactly(self) -> Self:
        """The same problem, decided by the extensive form."""
        return self.varied(_exact=True)

    def with_effort(self, effort: float) -> Self:
        return self if effort == self._effort else self.changed(_effort=effort)

    def best_purchase(self, law: JointLaw) -> Purchase:
        whole = self.support(law)
        assert whole is not None
        return self.by_program(whole)

    def program_work(self) -> float:
        if self._support is None:
            return math.inf
        return float(4e6 + 4e3 * (self.program_size(self._support) + self.decision_size) ** 1.3)

    def solve(self, belief: Belief) -> Choice:
        purchases, expected, bounds = [], np.empty(len(belief)), np.empty(len(belief))
        for state in range(len(belief)):
            law = self.law_given(belief, state)
            if self._exact:
                amounts, bound = self.best_purchase(law)
            elif law is self.law:
                amounts, bound = self._start
            else:
                amounts, bound = self.searched(law, Ration.STATE_PURCHASE * self._effort)
            value = self.exact_value(amounts, law)
            expected[state] = self.value(amounts, self.demands(law)) if value is None else value
            proved = value is not None and meets(value, bound)
            bounds[state] = expected[state] if proved else bound
            purchases.append(amounts)
        return Choice(np.array(purchases).T, expected, bounds)

    def law_given(self, belief: Belief, state: int) -> JointLaw:
        seen = belief.readings(state)
        seen = {item: one for item, one in seen.items() if self.law.sizes[item] > 1}
        return self.law.given(seen) if seen else self.law

    def decide_work(self, law: JointLaw, revealed: int) -> float:
        if self._exact:
            return self.program_work()
        return self._search_work(Ration.STATE_PURCHASE * self._effort)

    def _search_work(self, work: float) -> float:
        worlds = min(len(self._support.probs) if self._support else math.inf, _FEWEST_SAMPLES)
        each = 3e4 + worlds * self.late_work(Ration.QUICK_LATE)
        trials = min(2.0 ** min(self.decision_size, 30), work / each)
        return 5e5 + trials * each + 3 * worlds * self.late_work(self.late_limit)

    def estimate(self, belief: Belief) -> Floats:
        return self._sketch.expected(belief)

    def estimate_work(self, law: JointLaw, revealed: int) -> float:
        return self._sketch.decide_work(law, revealed)

    @cached_property
    def _sketch(self) -> Self:
        """A copy that searches less and completes quickly, if that saves much."""
        if self._exact or self._search_work(Ration.STATE_PURCHASE) <= 2 * Ration.ESTIMATED_PURCHASE:
            return self
        effort = self._effort * Ration.ESTIMATED_PURCHASE / Ration.STATE_PURCHASE
        return self.varied(_start=self._start, _effort=effort, late_limit=Ration.QUICK_LATE)

    def references(self, scenario: Scenario) -> list[Reference]:
        found, whole = [], self._support
        if whole is not None:
            foreseen = float((whole.probs * self.hindsight(whole.needs).bounds).sum())
            found.append(Reference("bound", foreseen, "clairvoyant value"))
        if may_probe(scenario):  # A policy that probes can beat every plan that does not.
            return found
        with suppress(SolveError):
            if whole is not None and self.program_size(whole) <= _WHOLE_BOUND_VARIABLES:
                bound = self.by_program(whole, relaxed=True).bound
                found.append(Reference("bound", bound, "relaxed extensive form"))
            else:
                found += sampled_bound(self._batch_bound, self._batch_size())
        return found

    def _batch_size(self) -> int:
        """How many worlds make a program of the size that a sampled bound wants."""
        typical = self._even_sample(self.law, _FEWEST_SAMPLES)
        each = self.program_size(typical) / len(typical.probs)
        size = int(min(BATCH_VARIABLES / max(each, 1.0), _MOST_SAMPLES))
        # Worlds that are alike share their variables.
        while 0 < size <= _MOST_SAMPLES / 2:
            if self.program_size(self._even_sample(self.law, 2 * size)) > BATCH_VARIABLES:
                break
            size *= 2
        return size

    def _batch_bound(self, first: int, count: int) -> float:
        values = self.law.planning_worlds(count, first).read_rows(np.arange(self.count))
        batch = self._gathered(values, np.full(count, 1 / count), exact=False)
        return self.by_program(batch, relaxed=True).bound

    # Purchases and readings as people write them.

    def encode(self, decision: object, belief: Belief) -> Floats:
        amounts = np.zeros(self.decision_size)
        if not isinstance(decision, Mapping | list | tuple):
            raise InputError(f"the decision is a list of things to buy, not {brief(decision)}")
        if isinstance(decision, Mapping):
            decision = [{"what": what, "amount": amount} for what, amount in decision.items()]
        for entry in decision:
            entry = entry if isinstance(entry, Mapping) else {"what": entry}
            good = self.goods.index(entry.get("what"))
            amounts[good] += self.goods.checked(good, entry.get("amount", 1), amounts[good])
        return amounts

    def describe(self, decision: Floats) -> list[dict[str, Any]]:
        return self.goods.entries(decision)

    def condense(self, belief: Belief) -> Belief:
        """An absent item has no size and no place."""
        values = np.where(belief.values[0] == 0, 0.0, belief.values)
        return belief.holding(belief.items, values)

    def shown(self, reading: Reading) -> Any:
        return (reading[1] if reading[0] else None) if isinstance(reading, tuple) else reading

    def coded(self, shown: Any) -> Reading:
        if len(self.quantities) == 1:
            return float(shown)
        return (0.0, 0.0) if shown is None else (1.0, float(shown))

    def promise(self, law: JointLaw) -> Floats:
        return law.prior_stds[0]  # type: ignore[no-any-return]


@kernel
def _priced(bought: Floats, prices: Floats) -> Floats:
    costs = np.zeros(len(bought))
    for row in range(len(bought)):
        for good in range(len(prices)):
            costs[row] += bought[row, good] * prices[good]
    return costs
