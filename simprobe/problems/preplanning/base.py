"""What the preplanning problems share. A decision's column is the amount bought of each good.

The source is Immorlica, Karger, Minkoff and Mirrokni, On the Costs and Benefits of
Procrastination.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, JointLaw, Quantity, Scenario
from simprobe.model.capabilities import Effort, Features
from simprobe.model.keys import Keys
from simprobe.model.marginals import Reading
from simprobe.model.work import Evaluation, Ration
from simprobe.notices import announcing_if_waiting
from simprobe.problems.bounds import CLAIRVOYANT, ClairvoyantValue, Reference, is_tight, true_name
from simprobe.problems.preplanning.bounds import BATCH_VARIABLES, may_probe, sampled_bound
from simprobe.problems.preplanning.demands import Demands
from simprobe.problems.preplanning.purchase_search import PurchaseSearch
from simprobe.problems.preplanning.valuing import FEWEST_SAMPLES, MOST_SAMPLES, Valuing
from simprobe.problems.withdrawal import Unaffected
from simprobe.solvers.programs.highs import SolveError
from simprobe.solvers.programs.program import Program
from simprobe.wording import brief

PRESENT = Quantity("present", is_chance=True)
# Branching on more variables than this can take minutes, and no count of nodes limits that.
_QUICKLY_BRANCHED = 5000
_LONG_PROGRAM = "The best purchase needs a large integer program, which may take minutes."
# A cost within this share of a bound meets it. The programs are solved more closely than that.
_PROOF = 1e-9


class PreplanKeys(Keys):
    inflation: Annotated[float, Field(ge=1, le=1e12)]


class Purchase(NamedTuple):
    """No purchase has an expected cost below `bound`."""

    amounts: Floats
    bound: float = 0.0


def meets(cost: float, bound: float) -> bool:
    return cost <= bound * (1 + _PROOF)


class Preplanning(Valuing, Effort, Features, Unaffected):
    """The default decision is the best purchase that a local search finds; see `exactly`."""

    _exact = _gives_up = _is_sketch = False
    _effort = 1.0
    _quickly_relaxed = 60_000  # The most variables in a relaxation that takes seconds.

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        return {"inflation": self.inflation}

    @abstractmethod
    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        """Add the late purchases of every scenario to a program that has the `early` ones."""

    @abstractmethod
    def program_size(self, demands: Demands) -> float:
        """How many variables that adds."""

    def starts(self, law: JointLaw, demands: Demands) -> Iterator[Floats]:
        """Good purchases for the search to improve."""
        yield self.threshold(demands)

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
        return self.varied(_exact=True, _gives_up=False)

    @cached_property
    def exactly_if_quick(self) -> Self:
        return self.varied(_exact=True, _gives_up=True, _relaxed=self._relaxed)

    def with_effort(self, effort: float) -> Self:
        return self if effort == self._effort else self.changed(_effort=effort)

    def best_purchase(self, law: JointLaw) -> Purchase:
        whole = self.support(law)
        assert whole is not None
        if not self._branches or self.program_size(whole) <= _QUICKLY_BRANCHED:
            return self.by_program(whole)
        if not self._gives_up:
            with announcing_if_waiting(_LONG_PROGRAM) if law is self.law else nullcontext():
                return self.by_program(whole)
        # Often the relaxation buys only whole goods, and so is a proof.
        amounts, bound = self._relaxation(law) or Purchase(np.zeros(self.decision_size))
        return Purchase(amounts.round(), bound)

    @property
    def _branches(self) -> bool:
        return self.goods.whole

    def _relaxation(self, law: JointLaw) -> Purchase | None:
        """Of the extensive form on every world, if that is quick. It may raise SolveError."""
        whole = self.support(law)
        if whole is None or self.program_size(whole) > self._quickly_relaxed:
            return None
        if law is not self.law:
            return self.by_program(whole, relaxed=True)
        if not self._relaxed:
            self._relaxed.append(self.by_program(whole, relaxed=True))
        return self._relaxed[0]

    @cached_property
    def _relaxed(self) -> list[Purchase]:
        """The relaxation with nothing probed, once it is solved. Copies share the list."""
        return []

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

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        if of != "decision":
            return self._sketch.work(law, revealed)
        if self._exact:
            return self.program_work()
        return self._search_work(Ration.STATE_PURCHASE * self._effort)

    def _search_work(self, work: float) -> float:
        worlds = min(len(self._support.probs) if self._support else math.inf, FEWEST_SAMPLES)
        each = 3e4 + worlds * self.late_work(Ration.QUICK_LATE)
        trials = min(2.0 ** min(self.decision_size, 30), work / each)
        return 5e5 + trials * each + 3 * worlds * self.late_work(self.late_limit)

    def estimate(self, belief: Belief) -> Floats:
        return self._sketch.expected(belief)

    @cached_property
    def _sketch(self) -> Self:
        """A copy that searches less and completes quickly, if that saves much."""
        if self._exact or self._search_work(Ration.STATE_PURCHASE) <= 2 * Ration.ESTIMATED_PURCHASE:
            return self
        effort = self._effort * Ration.ESTIMATED_PURCHASE / Ration.STATE_PURCHASE
        return self.varied(
            _start=self._start, _effort=effort, late_limit=Ration.QUICK_LATE, _is_sketch=True
        )

    def references(self, scenario: Scenario) -> list[Reference]:
        found, whole = list[Reference](), self._support
        if whole is not None:
            best = self.hindsight(whole.needs)
            value = float((whole.probs * best.bounds).sum())
            method = true_name(CLAIRVOYANT, is_tight(best.bounds, best.costs))
            found.append(ClairvoyantValue("bound", value, method))
        if may_probe(scenario):  # A policy that probes can beat every plan that does not.
            return found
        with suppress(SolveError):
            if (relaxed := self._relaxation(self.law)) is not None:
                found.append(Reference("bound", relaxed.bound, "relaxed extensive form"))
            else:
                found += sampled_bound(self._batch_bound, self._batch_size())
        return found

    def _batch_size(self) -> int:
        """How many worlds make a program of the size that a sampled bound wants."""
        typical = self._even_sample(self.law, FEWEST_SAMPLES)
        each = self.program_size(typical) / len(typical.probs)
        size = int(min(BATCH_VARIABLES / max(each, 1.0), MOST_SAMPLES))
        # Worlds that are alike share their variables.
        while 0 < size <= MOST_SAMPLES / 2:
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
