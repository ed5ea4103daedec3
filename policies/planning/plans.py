"""The plans of other policies, for those that start from them."""

from weakref import WeakKeyDictionary

from simprobe.compiled import Ints
from simprobe.engine.waves import FixedPlan
from simprobe.model import Scenario
from simprobe.policies.lookup import make_policy

# Planning is deterministic, so within a comparison each plan need be made only once.
_MADE: WeakKeyDictionary[Scenario, dict[str, Ints]] = WeakKeyDictionary()


def remember_plan(name: str, scenario: Scenario, chosen: Ints) -> None:
    _MADE.setdefault(scenario, {})[name] = chosen.copy()


def plan_of(name: str, scenario: Scenario) -> Ints:
    """What the named fixed policy probes with its default options. May raise Unsuitable."""
    if name not in _MADE.get(scenario, {}):
        policy = make_policy(name)
        assert isinstance(policy, FixedPlan)
        policy.plan(scenario)
        remember_plan(name, scenario, policy.chosen)
    return _MADE[scenario][name]
