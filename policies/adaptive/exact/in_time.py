"""The exact best policy where time matters, by backward induction on the graph of its states."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves
from simprobe.errors import Unsuitable
from simprobe.model import Scenario
from simprobe.model.goal import Goal
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.state_graph import END, Explorer, Graph, codes_of
from simprobe.policies.adaptive.exact.table import TOO_LARGE
from simprobe.policies.base import UNPROVED

_EDGE_WORK = 450.0  # For each item, and for two more.
_EDGES_PER_STATE = 4  # Seldom fewer.
_MOST_EFFORT = 20  # More would not fit the memory.
_NOISE = 1e-13  # An action must beat an earlier one by more than rounding.
_UNKNOWN = -1
_ENDLESS = "probes could follow one another without end"


class Solution(NamedTuple):
    """`loss` is for a round, on average. `actions` go with the states' `codes`, which ascend."""

    loss: float
    codes: Bits
    actions: Ints


def solution(given: Scenario, scenario: Scenario, effort: float) -> Solution:
    """`scenario` is the `given` one, with decisions that are proved best. May raise Unsuitable."""
    # Within a comparison `optimal`, `lookahead` and the reference all ask for the same.
    known: dict[float, Solution | str] = given.plans.setdefault(Solution, {})
    # What is too large for more effort is so for less, and what less effort solves is solved.
    settled = (
        found
        for tried, found in known.items()
        if (tried >= effort if isinstance(found, str) else tried <= effort)
    )
    if (found := next(settled, None)) is None:
        try:
            found = _solve(scenario, min(effort, _MOST_EFFORT))
        except Unsuitable as error:
            found = str(error)
        known[effort] = found
    if isinstance(found, str):
        raise Unsuitable(found)
    return found


class Exactly(Waves):
    """Takes the best action at every instant.

    Where someone else has had a hand in an episode, its state may be one that the rules alone never
    reach. It then follows the plan that `stand_in` makes.
    """

    waits_for_all, sends_midway, is_scripted = False, True, True

    def __init__(self, solved: Solution, scenario: Scenario, stand_in: Callable[[], Waves]) -> None:
        self._solved, self._make_stand_in = solved, stand_in
        self.round_work = 300.0 * len(scenario.items) * scenario.most_probes

    @cached_property
    def _stand_in(self) -> Waves:
        return self._make_stand_in()

    def warm_up(self) -> None:
        self._stand_in.warm_up()

    def _best_actions(self, views: Views) -> Ints:
        (_, listed, actions), codes = self._solved, codes_of(views)
        places = listed.searchsorted(codes).clip(max=len(listed) - 1)
        return np.where(listed[places] == codes, actions[places], _UNKNOWN)

    def next_wave(self, views: Views) -> Ints:
        actions, idle = self._best_actions(views), views.status["pending"] == 0
        if len(strays := np.flatnonzero((actions == _UNKNOWN) & idle)):
            wave = self._stand_in.next_wave(views.take(strays))
            actions[strays] = wave[0] if len(wave) else -1
        return np.where(actions < views.wait, actions, -1)[None]

    def keeps_waiting(self, views: Views) -> Flags:
        actions, busy = self._best_actions(views), views.status["pending"] > 0
        return np.asarray((actions == views.wait) | ((actions == _UNKNOWN) & busy))


def _solve(scenario: Scenario, effort: float) -> Solution:
    _check(scenario)
    law, rounds, ration = scenario.law, scenario.timing.rounds, Ration.EXACT_POLICY * effort
    most_edges = ration / (_EDGE_WORK * (law.count + 2))
    deciding = scenario.workload.work(law, law.count)
    most_states = min(most_edges / _EDGES_PER_STATE, ration / deciding)
    # Each way in which some items can be read or not is a state, which shows many cases too large.
    dearest = scenario.costs[scenario.candidates].max(initial=0.0)
    reach = scenario.limit // dearest * rounds if dearest and scenario.limit < np.inf else np.inf
    sizes = np.sort(law.sizes[scenario.candidates])[: int(min(reach, law.count))]
    if np.log(sizes + 1).sum() + math.log(rounds) > math.log(max(most_states, 1)):
        raise Unsuitable(TOO_LARGE)
    graph = Explorer(scenario, most_states, most_edges).graph()
    loss, actions = _induced(graph, scenario)
    if math.isnan(loss):
        raise Unsuitable(_ENDLESS)
    order = np.argsort(graph.codes)
    return Solution(loss / rounds, graph.codes[order], actions[order])


def _check(scenario: Scenario) -> None:
    law, timing, estimator = scenario.law, scenario.timing, scenario.estimator
    if timing.feedback and timing.rounds > 1:
        raise Unsuitable("its states leave out the readings that feedback brings")
    if not scenario.has_plain_probes or (timing.rounds > 1 and type(scenario.goal) is not Goal):
        raise Unsuitable("it has no exact program for these probes or this goal")
    if not law.independent:
        raise Unsuitable("it is exact only for independent items, and these are correlated")
    if scenario.problem.goods is not None or scenario.soft:
        what = "a soft budget" if scenario.soft else "purchases"
        raise Unsuitable(f"it has no exact program for {what} where time matters")
    faded = scenario.drifts and not estimator.expects_faded_exactly(law)
    if faded or not estimator.expects_exactly(law):
        raise Unsuitable(
            "the best decision cannot be proved on faded readings" if faded else UNPROVED
        )
    is_free = (scenario.costs == 0) | (np.minimum(scenario.limit, scenario.batteries) == np.inf)
    repeats = (scenario.loss_chances > 0) | (scenario.drifts & (scenario.slowest > 0))
    if timing.cutoff == math.inf and (is_free & repeats)[scenario.candidates].any():
        raise Unsuitable(_ENDLESS)
    # Only then can a queued probe do more than one that is sent once its lane is free.
    queues = (timing.parallel or math.inf) < min(scenario.most_probes, law.count)
    ends_on_cutoff = not scenario.answers_at_once or not timing.cutoff
    if queues and timing.cutoff < math.inf and ends_on_cutoff and not scenario.quickest.all():
        raise Unsuitable("it has no exact program for instant probes that queue at a deadline")


def _induced(graph: Graph, scenario: Scenario) -> tuple[float, Ints]:
    """The least expected loss, and each state's action. The loss is NaN if a state can recur."""
    parents, actions, children, chances, codes, commits = graph
    wait = len(scenario.probes)
    # A tie goes to the commit, then to the wait, and then to the first probe.
    order = np.lexsort((np.where(actions < wait, actions, -actions), parents))
    first = np.searchsorted(parents[order], np.arange(len(codes) + 1))
    fees = np.append(scenario.price * scenario.costs, 0.0)
    return _backwards(first, actions[order], children[order], chances[order], commits, fees)


@kernel
def _backwards(
    first: Ints, actions: Ints, children: Ints, chances: Floats, commits: Floats, fees: Floats
) -> tuple[float, Ints]:
    """State s has the edges `first[s]:first[s + 1]`. `fees` has every action's but the commit's."""
    count, commit = len(commits), len(fees)
    parents, order, known = np.zeros(count, np.int64), np.zeros(count, np.int64), 1
    for child in children:
        parents[child] += child != END
    losses, best = np.zeros(count), np.zeros(count, np.int64)
    for turn in range(count):  # Each state comes after all that lead to it.
        if turn == known or parents[0]:
            return np.nan, best
        for child in children[first[order[turn]] : first[order[turn] + 1]]:
            parents[child] -= child != END
            if child != END and parents[child] == 0:
                order[known], known = child, known + 1
    for state in order[::-1]:
        loss = 0.0
        for edge in range(first[state], first[state + 1]):
            action, child = actions[edge], children[edge]
            loss += chances[edge] * (0.0 if child == END else losses[child])
            if edge + 1 < first[state + 1] and actions[edge + 1] == action:
                continue
            loss += commits[state] if action == commit else fees[action]
            if action == commit or loss < losses[state] - _NOISE * abs(losses[state]):
                losses[state], best[state] = loss, action
            loss = 0.0
    return losses[0], best
