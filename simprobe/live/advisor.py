"""Advice on a request path: plan once, then answer in about a millisecond."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from simprobe.engine.actions import Action, Buy, Commit, Probe
from simprobe.engine.drivers.playing import blaming
from simprobe.engine.episode import Episode
from simprobe.engine.policy import next_action
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.evaluation.planned_policy import sole_entrant
from simprobe.live.readings import seen_readings
from simprobe.policies.lookup import PolicyLike, make_policy
from simprobe.scenarios.loading import load


class Next(NamedTuple):
    """What to probe now. If that is nothing, `commit` is the decision, or what to buy."""

    probe: list[str]
    commit: Any


class Advisor:
    """Plans when it is made. `advisor(seen)` then says what to do, given readings by item name.

    Unlike `simprobe.plan` it does not plan afresh, so a fixed plan keeps to its own items. The
    arguments are as for `plan`. It knows one clean round; for a deployment, see `Controller`.
    """

    def __init__(self, scenario: object, policy: PolicyLike = "lookahead", **keys: Any) -> None:
        self._entrant = sole_entrant(make_policy(policy), load(scenario, **keys).one_round())
        self.scenario = self._entrant.scenario
        if self._entrant.built_in:
            self._entrant.built_in.planned.warm_up()
        self()  # The first answer is the dearest, and is remembered.

    def __call__(self, seen: Mapping[str | int, Any] | None = None) -> Next:
        scenario, problem, entrant = self.scenario, self.scenario.problem, self._entrant
        admitting, readings = seen_readings(scenario, seen or {})
        if admitting.problem is not problem:
            raise InputError("seen: a client at new coordinates needs simprobe.plan")
        episode = Episode.without_world(scenario)
        episode.status["spent"] = spent = math.fsum(scenario.costs[list(readings)])
        for item, reading in readings.items():
            episode.hear(item, reading, 0.0)
        if spent > scenario.hard_limit:  # No policy has planned for this.
            decisions = problem.decide(episode.views().joint_belief).decisions
            return Next([], problem.describe(decisions[:, 0]))
        with blaming(entrant.policy, entrant.name, "when asked"):
            action = next_action(entrant.policy, view := episode.view())
            while _needs_no_answer(action, view):
                episode.take(action)
                action = next_action(entrant.policy, view := episode.view())
            if episode.pending:
                return Next([scenario.probes[probe].name for probe in episode.pending], None)
            episode.take(action if isinstance(action, Commit) else Commit())
        return Next([], episode.decision)


def _needs_no_answer(action: Action, view: View) -> bool:
    if isinstance(action, Buy):
        return view.scenario.problem.goods is not None
    return isinstance(action, Probe) and action.item in view.affordable
