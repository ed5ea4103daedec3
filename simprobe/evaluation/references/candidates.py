"""The yardsticks for a scenario: its optimum, or else bounds that hold."""

from collections.abc import Sequence

from simprobe.errors import Unsuitable
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.references import drifting
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.evaluation.references.priced import priced_bounds
from simprobe.model import Scenario
from simprobe.policies.adaptive.exact.in_time import Exactly
from simprobe.policies.adaptive.exact.optimal import Optimal
from simprobe.policies.adaptive.lookahead.policy import Lookahead
from simprobe.problems.bounds import Bounds, ClairvoyantValue, Reference
from simprobe.problems.preplanning.bounds import may_probe

# Nobody asked for the optimum by name, so it gets less time than `--policy optimal` does.
_UNASKED_EFFORT = 0.3


class _TimelessOptimum(Reference):
    """The optimum with time left out. It is no looser than the clairvoyant value."""


def exact_references(scenario: Scenario, entrants: Sequence[Entrant]) -> list[Reference]:
    """What can be said without sampling.

    Within one round of still values, time can only hurt, so what holds without it is a bound. Over
    rounds readings add up, and only knowing everything bounds that. Under a drift even that is not
    enough, since a policy can wait for a good moment.
    """
    if not scenario.time_matters:
        return _timeless_references(scenario, entrants)
    if (optimum := _optimum_in_time(scenario, entrants)) is not None:
        return [Reference("optimum", optimum, "dynamic program in time")]
    if scenario.drifts:
        return drifting.exact_bounds(scenario)
    timing, still = scenario.timing, scenario.timeless()
    if timing.rounds > 1 or not scenario.has_plain_probes:
        bounds = Bounds.of(still.problem).references(still)
        return [one for one in bounds if isinstance(one, ClairvoyantValue)]
    least, bounds = scenario.charges(0.0, timing.commit_latency), []
    for one in _timeless_references(still, []):
        if one.kind == "optimum":
            one = _TimelessOptimum("bound", one.value, f"{one.method}, with time left out")
        bounds.append(one._replace(value=one.value + least))
    return bounds


def _optimum_in_time(scenario: Scenario, entrants: Sequence[Entrant]) -> float | None:
    tried = [one.built_in for one in entrants if type(one.built_in) in (Optimal, Lookahead)]
    if solved := [rule.exact for rule in tried if rule and isinstance(rule.planned, Exactly)]:
        return solved[0]
    return _unasked_optimum(scenario)


def _unasked_optimum(scenario: Scenario) -> float | None:
    policy = Optimal(effort=_UNASKED_EFFORT)
    policy.unasked = True
    try:
        policy.plan(scenario)
    except Unsuitable:
        return None
    return policy.exact


def _timeless_references(scenario: Scenario, entrants: Sequence[Entrant]) -> list[Reference]:
    solved = next((one.built_in for one in entrants if type(one.built_in) is Optimal), None)
    if (optimum := _unasked_optimum(scenario) if solved is None else solved.exact) is not None:
        by_program = scenario.problem.goods is not None and not may_probe(scenario)
        method = "exact program" if by_program else "dynamic program"
        return [Reference("optimum", optimum, method)]
    found = (bounds := Bounds.of(scenario.problem)).references(scenario)
    return found if found and bounds.has_formulas else [*found, *priced_bounds(scenario)]


def sampled_yardstick(references: Sequence[Reference], scenario: Scenario) -> Clairvoyant | None:
    """A player for a bound, unless the `references` make that needless or none can be proved."""
    as_tight = ClairvoyantValue, _TimelessOptimum
    if any(one.kind == "optimum" or isinstance(one, as_tight) for one in references):
        return None
    return drifting.sampled_bound(scenario) if scenario.drifts else Clairvoyant(scenario)
