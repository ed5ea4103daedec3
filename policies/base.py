"""What the built-in policies share: checked options, and the exact value of a fixed plan."""

import copy
import math
from dataclasses import replace
from inspect import Parameter, Signature, get_annotations
from typing import Annotated, Any, ClassVar, Never, TypeVar, dataclass_transform

import numpy as np
from pydantic import Field, create_model

from simprobe.compiled import Ints
from simprobe.engine.timed.rule import SameSet, TimedRule
from simprobe.engine.waves import FixedPlan, WavePolicy
from simprobe.errors import Unsuitable
from simprobe.model import Problem, Scenario
from simprobe.model.capabilities import Effort
from simprobe.model.keys import Keys
from simprobe.model.work import MILLISECOND, SECOND, Ration
from simprobe.notes import info
from simprobe.notices import announcing_if_slow
from simprobe.policies.catalogue import GROUPS, POLICIES, PROBING
from simprobe.policies.planning.batteries import Rota, runs_out
from simprobe.policies.planning.flights import finishes
from simprobe.policies.planning.objective import exact_score
from simprobe.policies.planning.plans import remember_plan
from simprobe.policies.planning.shortlist import by_worth_alone
from simprobe.problems import custom
from simprobe.wording import listing

_MOST_REPLANS, _PLANNED_ITEMS = 8, 100
UNPROVED = "the best decision cannot be proved at this size"
SLOW = "it is slow at this size; ask for it with --policy"


EffortOption = Annotated[float, Field(gt=0, le=1e6)]
"""Multiplies the work that a policy may do."""


class BuiltIn(WavePolicy):
    """`kind` is its name in the catalogue. A subclass is named by its `name`, or by its class."""

    kind: ClassVar[str]
    options_type: ClassVar[type[Keys]] = Keys
    given_options: tuple[str, ...] = ()
    unasked = False
    """Whether it runs only by default. It then declines where it would be slow, or not exact."""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name") or vars(cls).get("kind") or cls.__name__

    def __init__(self, **options: Never) -> None:
        # A subclass may set an option as a class attribute.
        fields = self.options_type.model_fields.items()
        preset = {k: getattr(self, k) for k, one in fields if getattr(self, k) != one.default}
        vars(self).update(self.options_type.parse(preset | options, kind="option"))
        self.given_options = tuple(preset | options)
        self.check_options()

    @property
    def options(self) -> Any:
        """All of them, defaults included, as attributes of one object."""
        values = {key: getattr(self, key) for key in self.options_type.model_fields}
        return self.options_type.model_construct(**values)

    def check_options(self) -> None:
        """For what depends on several of them."""

    def spelt_out(self) -> str:
        """Its name and the options that it was given, as `--policy` takes them."""
        options = (f"{key}={getattr(self, key)}".lower() for key in self.given_options)
        return ",".join([self.name, *options])

    def plan(self, scenario: Scenario) -> None:
        problems, name = POLICIES[self.kind].problems, scenario.problem.name
        if isinstance(scenario.problem, custom.Problem):  # Whatever it is called.
            name = "a problem of your own"
        suits_any = problems == PROBING and scenario.problem.goods is None
        if problems and name not in problems and not suits_any:
            group = GROUPS.get(problems, listing(problems))
            lead = "it is" if problems == PROBING else "it is for"
            raise Unsuitable(f"{lead} {group}, and this is {name}")
        if self.unasked and self.is_slow_to_plan(scenario):
            raise Unsuitable(SLOW)
        with announcing_if_slow(f"Planning {self.name}", self.planning_work(scenario) / SECOND):
            super().plan(scenario)
        if scenario.time_matters:
            self.allow_for_time()

    def planning_work(self, scenario: Scenario) -> float:
        """Roughly, where that grows with the scenario or with `effort`."""
        return Ration.SEARCH * getattr(self, "effort", 0.0)

    def is_slow_to_plan(self, scenario: Scenario) -> bool:
        return self.planning_work(scenario) > Ration.UNASKED_PLAN

    def proving(self) -> Problem:
        """The problem with decisions that are proved best. Unasked, it gives up a long proof."""
        effort = Effort.of(self.scenario.problem)
        return effort.exactly_if_quick if self.unasked else effort.exactly

    def allow_for_time(self) -> None:
        """Mend what was worked out as if time did not matter."""
        self.exact = self.exact_spend = None

    def concede(self, reason: str) -> None:
        """For an exact policy that is not exact here."""
        if self.unasked:
            raise Unsuitable(f"{reason}; with --policy it tries an inexact plan")
        self.note(f"it is not exact here: {reason}", code="inexact")

    def note(self, text: str, code: str = "policy") -> None:
        self.notes = (*self.notes, info(code, text))

    def require_exactness(self) -> None:
        law = self.scenario.law
        if law.exact_beliefs and self.scenario.estimator.expects_exactly(law):
            return
        # In preplanning an exact law is enough, so there it is the size that is at fault.
        if law.exact_beliefs and (law.independent or self.scenario.problem.goods is not None):
            raise Unsuitable(UNPROVED)
        raise Unsuitable("it is exact only for independent items, and these are correlated")

    def adopt(self, problem: Problem) -> None:
        """Decide with this copy of the scenario's problem."""
        if problem is not self.scenario.problem:
            self.scenario = replace(self.scenario, problem=problem)


Kind = TypeVar("Kind", bound=type[BuiltIn])


@dataclass_transform(kw_only_default=True, eq_default=False)
def with_options(kind: Kind) -> Kind:
    """Make a class's annotated attributes its keyword options, checked against their types."""
    own: dict[str, Any] = {
        name: (hint, getattr(kind, name))
        for name, hint in get_annotations(kind).items()
        if getattr(hint, "__origin__", None) is not ClassVar
    }
    kind.options_type = create_model("Options", __base__=kind.options_type, **own)

    def initialise(self: BuiltIn, **options: Never) -> None:
        BuiltIn.__init__(self, **options)

    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=field.default, annotation=field.annotation)
        for name, field in kind.options_type.model_fields.items()
    ]
    first = Parameter("self", Parameter.POSITIONAL_ONLY)
    vars(initialise)["__signature__"] = Signature([first, *keywords])
    kind.__init__ = initialise  # type: ignore[method-assign]
    return kind


class BuiltInPlan(BuiltIn, FixedPlan):
    plan_work: ClassVar[float] = 100 * MILLISECOND
    """About the most that `choose` takes on a hundred items. It limits how often it plans again."""

    def plan(self, scenario: Scenario) -> None:
        super().plan(scenario)
        if "kind" in vars(type(self)) and not self.given_options:  # A subclass may plan otherwise.
            remember_plan(self.kind, scenario, self)

    def allow_for_time(self) -> None:
        exact, scenario = self.exact, self.scenario
        if scenario.events:
            super().allow_for_time()
        elif exact is not None:
            self.exact = exact + delay_charge(scenario, self.chosen)

    def choose(self) -> Ints:
        """The items to probe, in the order to send them. By default there are none."""
        return np.empty(0, np.int64)

    def prepare(self) -> None:
        self.chosen = np.array(self.choose(), np.int64)
        self.exact = exact_score(self.scenario, self.chosen)

    def usual_rule_in_time(self) -> TimedRule:
        if not len(self.chosen) or not runs_out(self.scenario):
            return SameSet(self.chosen)
        return Rota(self.scenario, self.chosen, *self.understudies())

    def understudies(self) -> tuple[Ints, float]:
        """The other items in the order that they step in, and the most that a round may spend.

        It plans again on those that are left, and again. The rest follow by their worth alone.
        """
        scenario, plans = self.scenario, [self.chosen]
        ranked = by_worth_alone(scenario)
        work = self.plan_work * max(len(scenario.items) / _PLANNED_ITEMS, 1)
        for _ in range(int(min(Ration.REPLANS / work, _MOST_REPLANS))):
            left = ranked[~np.isin(ranked, np.concatenate(plans))]
            if not len(plans[-1]) or math.fsum(scenario.costs[left]) <= scenario.limit:
                break
            plans.append(left[np.isin(left, self._plan_among(left))])
        rest = ranked[~np.isin(ranked, np.concatenate(plans))]
        most = max(math.fsum(scenario.costs[plan]) for plan in plans)
        return np.concatenate([*plans[1:], rest]), most if scenario.price else scenario.budget

    def _plan_among(self, items: Ints) -> Ints:
        """Its plan for one round, with the other items out of the budget's reach."""
        single, kept, twin = self.scenario.timeless(), set(items.tolist()), copy.copy(self)
        others = (
            item if index in kept else replace(item, cost=2 * single.budget + 1)
            for index, item in enumerate(single.items)
        )
        if self.augmented:  # Its budget has been enlarged already.
            vars(twin).update(augment=False, beta=None)
        try:
            twin.plan(replace(single, items=tuple(others), soft=False))
        except Unsuitable:
            return items[:0]
        return twin.chosen


class GivenPlan(FixedPlan):
    """Probes the listed items."""

    def __init__(self, items: list[int]) -> None:
        self.chosen = np.array(items, np.int64)

    def prepare(self) -> None:
        if not self.scenario.time_matters:
            self.exact = exact_score(self.scenario, self.chosen)


def delay_charge(scenario: Scenario, chosen: Ints) -> float:
    """What waiting for a fixed plan adds to the score, when latencies are sure."""
    timing = scenario.timing
    wait = max(finishes(scenario.latencies[chosen].tolist(), timing.parallel), default=0.0)
    return float(scenario.charges(0.0, wait + timing.commit_latency))


def fill_in_order(scenario: Scenario, order: Ints) -> Ints:
    """Go down a ranking, taking every item that still fits the budget."""
    chosen, spent = [], 0.0
    for item, cost in zip(order.tolist(), scenario.costs[order].tolist(), strict=True):
        if spent + cost <= scenario.limit:
            chosen.append(item)
            spent += cost
    return np.array(chosen, np.int64)
