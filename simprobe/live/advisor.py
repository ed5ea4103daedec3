"""Advice on a request path: plan once, then answer in about a millisecond."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from simprobe.engine.playing import blaming
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.evaluation.planned_policy import sole_entrant
from simprobe.live.plan import seen_readings
from simprobe.model.actions import Buy, Commit, Probe
from simprobe.policies.lookup import PolicyLike, make_policy
from simprobe.scenarios.loading import load


class Next(NamedTuple):
    """What to probe now. If that is nothing, `commit` is the decision, or what to buy."""

    probe: list[str]
    commit: Any


class Advisor:
    """Plans when it is made. `advisor(seen)` then says what to do, given readings by item name.

    Unlike `simprobe.plan` it does not plan afresh, so a fixed plan keeps to its own items. The
    arguments are as for `plan`.
    """

    def __init__(self, scenario: object, policy: PolicyLike = "lookahead", **keys: Any) -> None:
        self._entrant = sole_entrant(make_policy(policy), load(scenario, **keys).one_round())
        self.scenario = self._entrant.scenario
        self()  # The first answer is the dearest, and is remembered.

    def __call__(self, seen: Mapping[str | int, Any] | None = None) -> Next:
        scenario, problem, entrant = self.scenario, self.scenario.problem, self._entrant
        admitting, readings = seen_readings(scenario, seen or {})
        if admitting.problem is not problem:
            raise InputError("seen: a client at new coordinates needs simprobe.plan")
        revealed = {item: problem.shown(reading) for item, reading in readings.items()}
        view = View(scenario, revealed, (), math.fsum(scenario.costs[list(readings)]), 0.0, None, 0)
        if scenario.timing.drift:
            view._filtered = scenario.law.untracked()
            for item, reading in readings.items() if view._filtered else ():
                assert view._filtered is not None
                view._filtered = scenario.law.tracked(view._filtered, 0.0, 0.0, item, reading)
        with blaming(entrant.policy, entrant.name, "when asked"):
            while view.spent <= scenario.hard_limit:
                action = entrant.policy.act(view)
                if isinstance(action, Probe) and action.item in view.affordable:
                    spent = view.spent + scenario.costs[action.item]
                    view = replace(
                        view, pending=(*view.pending, int(action.item)), spent=spent, last=action
                    )
                elif isinstance(action, Buy) and problem.goods is not None:
                    name = problem.goods.names[problem.goods.index(action.what)]
                    view = replace(
                        view, bought=view.bought | {name: view.bought.get(name, 0) + action.amount}
                    )
                elif view.pending:
                    return Next([scenario.names[item] for item in view.pending], None)
                elif isinstance(action, Commit) and action.decision is not None:
                    return Next([], problem.describe(problem.encode(action.decision, view._known)))
                else:
                    break
        if problem.goods is not None and view.spent <= scenario.hard_limit:
            return Next([], problem.describe(problem.goods.amounts(view.bought)))
        return Next([], problem.describe(problem.decide(view._known).decisions[:, 0]))
