"""What the built-in policies share: checked options, and the exact value of a fixed plan."""

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from inspect import Parameter, Signature, get_annotations
from typing import Annotated, Any, ClassVar, Never, TypeVar, dataclass_transform

import numpy as np
from pydantic import Field, create_model

from simprobe.compiled import Floats, Ints
from simprobe.engine.actions import Action, Commit
from simprobe.engine.policy import DualPolicy
from simprobe.engine.rules import Rules
from simprobe.engine.selector import selected
from simprobe.engine.view import View
from simprobe.engine.views import Views
from simprobe.engine.waves import SameSet, Waves
from simprobe.errors import PolicyError, Unsuitable
from simprobe.model import Problem, Scenario
from simprobe.model.capabilities import Effort
from simprobe.model.keys import Keys
from simprobe.model.probes import EXACT
from simprobe.model.work import MILLISECOND, SECOND, Ration
from simprobe.notes import Note, info
from simprobe.notices import announcing_if_slow
from simprobe.policies.catalogue import GROUPS, POLICIES, PROBING
from simprobe.policies.planning.batteries import Rota, runs_out
from simprobe.policies.planning.flights import finishes
from simprobe.policies.planning.objective import exact_score
from simprobe.policies.planning.plans import remember_plan
from simprobe.policies.planning.shortlist import by_worth_alone
from simprobe.wording import listing

_MOST_REPLANS, _PLANNED_ITEMS = 8, 100
UNPROVED = "the best decision cannot be proved at this size"
OTHER_PROBES = "it plans as if each item had just one exact probe"
SLOW = "it is slow at this size; ask for it with --policy"


EffortOption = Annotated[float, Field(gt=0, le=1e6)]
"""Multiplies the work that a policy may do."""


class BuiltIn(DualPolicy):
    """`kind` is its name in the catalogue. A subclass is named by its `name`, or by its class.

    Attributes, set by `plan`:
        scenario: The scenario that it was planned for.
        planned: The plan itself, which never changes.
        exact: Its expected score, if that is known exactly.
        exact_spend: Its expected spend, if that is known exactly and matters.
        augmented: Whether `scenario` has a larger budget than the one it was given.
        notes: What a reader of its row should know, such as a guarantee that does not apply.
        adapts: Whether its probes may depend on earlier answers.
        buys_blindly: Whether its purchases are its own, and not the problem's decision.
    """

    scenario: Scenario
    planned: Waves
    exact: float | None = None
    exact_spend: float | None = None
    augmented = buys_blindly = False
    adapts = True
    notes: tuple[Note, ...] = ()

    takes_any_probes: ClassVar[bool] = False
    """If not, it plans as if each item had just the papers' exact probe."""
    kind: ClassVar[str]
    options_type: ClassVar[type[Keys]] = Keys
    given_options: tuple[str, ...] = ()
    unasked = False
    """Whether it runs only by default. It then declines where it would be slow, or not exact."""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name") or vars(cls).get("kind") or cls.__name__
        cls.runs_users_code = not cls.__module__.startswith("simprobe.")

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
        if not scenario.problem.is_built_in:  # Whatever it is called.
            name = "a problem of your own"
        suits_any = problems == PROBING and scenario.problem.goods is None
        if problems and name not in problems and not suits_any:
            group = GROUPS.get(problems, listing(problems))
            lead = "it is" if problems == PROBING else "it is for"
            raise Unsuitable(f"{lead} {group}, and this is {name}")
        if self.unasked and self.is_slow_to_plan(scenario):
            raise Unsuitable(SLOW)
        # The plan may call on the policy that made it, so that is a twin, which never plans again.
        twin = copy.copy(self)
        twin.exact, twin.exact_spend, twin.augmented, twin.notes = None, None, False, ()
        with announcing_if_slow(f"Planning {self.name}", self.planning_work(scenario) / SECOND):
            twin.make_plan(scenario)
        vars(self).update(vars(twin))

    def make_plan(self, scenario: Scenario) -> None:
        is_simplified = not (scenario.has_plain_probes or self.takes_any_probes)
        self.scenario = scenario.once(_with_plain_probes) if is_simplified else scenario
        if is_simplified:
            self.allow_for_other_probes()
        self.planned = self.prepare()
        if self.scenario.time_matters:
            self.allow_for_time()
        if is_simplified:
            self.planned = _OnOwnProbes(self.planned, self.scenario)
            self.scenario = replace(self.scenario, probe_kind=scenario.probe_kind)
            self.exact = self.exact_spend = None
        self.waits_for_all = self.planned.waits_for_all
        self.reads_averages = self.planned.reads_averages

    @abstractmethod
    def prepare(self) -> Waves:
        """The plan for `self.scenario`. It may raise Unsuitable."""

    def actions(self, views: Views) -> Ints:
        if not hasattr(self, "planned"):
            raise PolicyError(f"call plan(scenario) on {self.name} before act(view)")
        return self.planned.actions(views)

    def purchases(self, views: Views) -> Floats:
        return self.scenario.problem.decide(views.joint_belief).decisions.T

    def commits_plainly(self, scenario: Scenario) -> bool:
        """An episode of the scenario as it was given knows nothing of how this policy decides."""
        problem, selector = self.scenario.problem, self.scenario.selector
        decides_alike = problem is scenario.problem or not problem.decides_otherwise
        return problem.goods is None and decides_alike and selector in (None, scenario.selector)

    def closing(self, view: View) -> list[Action]:
        problem, selector, views = self.scenario.problem, self.scenario.selector, view.as_block
        if problem.goods is not None or self.commits_plainly(view.scenario):
            return super().closing(view)
        if selector is None:
            decision = problem.decide(views.joint_belief).decisions[:, 0]
            return [Commit(problem.as_committed(decision))]
        if selector.weight != view.scenario.once(Rules.of).weight:
            raise PolicyError(
                "this episode smooths its readings with another weight; make it of policy.scenario"
            )
        return [Commit(problem.as_committed(selected(views, selector)[:, 0]))]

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

    def allow_for_other_probes(self) -> None:
        """Before it plans as if they were the papers'."""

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


def _with_plain_probes(scenario: Scenario) -> Scenario:
    return replace(scenario, probe_kind=EXACT)


class _OnOwnProbes(Waves):
    """A plan for a `simpler` scenario, in which each item has just its own probe."""

    def __init__(self, plan: Waves, simpler: Scenario) -> None:
        self._plan, self._simpler = plan, simpler
        self.reads_averages, self.round_work = plan.reads_averages, plan.round_work

    def next_wave(self, views: Views) -> Ints:
        return self._plan.next_wave(views.under(self._simpler))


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


class BuiltInPlan(BuiltIn):
    """One set of probes, `chosen` in advance and sent at once."""

    chosen: Ints
    adapts = False
    plan_work: ClassVar[float] = 100 * MILLISECOND
    """About the most that `choose` takes on a hundred items. It limits how often it plans again."""

    def plan(self, scenario: Scenario) -> None:
        super().plan(scenario)
        if "kind" in vars(type(self)) and not self.given_options:  # A subclass may plan otherwise.
            remember_plan(self.kind, scenario, self.chosen)

    def allow_for_time(self) -> None:
        exact, scenario = self.exact, self.scenario
        if scenario.events:
            super().allow_for_time()
        elif exact is not None:
            self.exact = exact + delay_charge(scenario, self.chosen)

    def choose(self) -> Ints:
        """The items to probe, in the order to send them. By default there are none."""
        return np.empty(0, np.int64)

    def prepare(self) -> Waves:
        self.chosen = np.array(self.choose(), np.int64)
        self.exact = self.exact_value()
        return self.sending()

    def exact_value(self) -> float | None:
        """As if time did not matter."""
        return exact_score(self.scenario, self.chosen)

    def sending(self) -> Waves:
        """How it sends what it has chosen, in every round."""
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
