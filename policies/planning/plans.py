"""The plans of other policies, for those that start from them."""

from typing import Any

from simprobe.compiled import Ints
from simprobe.engine.timed.rule import SameSet, TimedRule
from simprobe.engine.waves import FixedPlan
from simprobe.model import Scenario
from simprobe.policies.lookup import make_policy


def remember_plan(name: str, scenario: Scenario, policy: FixedPlan) -> None:
    """Planning is deterministic, so within a comparison each plan need be made only once."""
    scenario.plans[name] = policy.chosen.copy(), policy.in_time


def plan_of(name: str, scenario: Scenario) -> Ints:
    """What the named fixed policy probes with its default options. May raise Unsuitable."""
    return _made(name, scenario)[0]


def is_slow_to_plan(name: str, scenario: Scenario) -> bool:
    policy: Any = make_policy(name)
    return bool(policy.is_slow_to_plan(scenario))


def rule_of(name: str, scenario: Scenario) -> TimedRule:
    """How it sends those probes in time."""
    chosen, rule = _made(name, scenario)
    return rule or SameSet(chosen)


def _made(name: str, scenario: Scenario) -> tuple[Ints, TimedRule | None]:
    if name not in scenario.plans:
        policy = make_policy(name)
        assert isinstance(policy, FixedPlan)
        policy.plan(scenario)
        remember_plan(name, scenario, policy)
    chosen, rule = scenario.plans[name]
    return chosen, rule
