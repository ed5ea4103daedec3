"""The plans of other policies, for those that start from them."""

from typing import Any

from simprobe.compiled import Ints
from simprobe.model import Scenario
from simprobe.policies.lookup import make_policy


def remember_plan(name: str, scenario: Scenario, chosen: Ints) -> None:
    """Planning is deterministic, so within a comparison each plan need be made only once."""
    scenario.plans[name] = chosen.copy()


def plan_of(name: str, scenario: Scenario) -> Ints:
    """What the named fixed policy probes with its default options. May raise Unsuitable."""
    if name not in scenario.plans:
        make_policy(name).plan(scenario)
    chosen: Ints = scenario.plans[name]
    return chosen


def is_slow_to_plan(name: str, scenario: Scenario) -> bool:
    policy: Any = make_policy(name)
    return bool(policy.is_slow_to_plan(scenario))
