"""The exact best policy where time matters, by a program over beliefs, batteries and the clock."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, offsets
from simprobe.engine.situation import NEVER, Situation, Table
from simprobe.engine.timed.rule import TimedRule
from simprobe.errors import Unsuitable
from simprobe.laws.independent import Independent
from simprobe.model import Scenario
from simprobe.model.belief import slots_where
from simprobe.model.work import Ration
from simprobe.policies.adaptive.exact.induction import as_table, best_actions
from simprobe.policies.adaptive.exact.state_graph import reachable
from simprobe.policies.adaptive.exact.states import (
    CLOCK,
    OUTCOME,
    UNKNOWN,
    WAIT,
    Model,
    ages_of,
    looked_up,
)
from simprobe.policies.adaptive.exact.table import TOO_LARGE
from simprobe.policies.base import UNPROVED

_MOST_NUMBERS, _EDGES_PER_STATE = 2e7, 12  # The states' numbers take about 160 MB.
_MOST_EFFORT = 20  # More would not fit the memory.
_BLOCK = 16_384


class Solution(NamedTuple):
    """`loss` is for a round, on average. `actions` go with the `hashes` of the states."""

    loss: float
    model: Model
    hashes: Bits
    actions: Table


def solution(given: Scenario, scenario: Scenario, effort: float) -> Solution:
    """`scenario` is the `given` one, with decisions that are proved best. May raise Unsuitable."""
    if given.timing.feedback and given.timing.rounds > 1:
        raise Unsuitable("its states leave out the readings that feedback brings")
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


class Exactly(TimedRule):
    """Takes the best action at every instant.

    Where someone else has had a hand in an episode, its state may be one that the rules alone never
    reach. It then follows the rule that `stand_in` makes.
    """

    waits_for_all, sends_midway, is_scripted = False, True, True

    def __init__(self, solved: Solution, stand_in: Callable[[], TimedRule]) -> None:
        self._table, self._make_stand_in = solved[1:], stand_in
        self.round_work = 300.0 * len(solved.model.costs) * solved.model.lanes

    @cached_property
    def _stand_in(self) -> TimedRule:
        return self._make_stand_in()

    def warm_up(self) -> None:
        self._stand_in.warm_up()

    def _actions(self, situation: Situation) -> Ints:
        known = situation.status, situation.items, situation.readings
        return looked_up(*known, *self._table)

    def next_wave(self, situation: Situation) -> Ints:
        actions, idle = self._actions(situation), situation.status["pending"] == 0
        if len(strays := np.flatnonzero((actions == UNKNOWN) & idle)):
            wave = self._stand_in.next_wave(situation.take(strays))
            actions[strays] = wave[0] if len(wave) else -1
        return np.maximum(actions, -1)[None]

    def keeps_waiting(self, situation: Situation) -> Flags:
        actions, busy = self._actions(situation), situation.status["pending"] > 0
        return np.asarray((actions == WAIT) | ((actions == UNKNOWN) & busy))


def _solve(scenario: Scenario, effort: float) -> Solution:
    _check(scenario)
    model = _model(scenario)
    most = int(_MOST_NUMBERS * effort / (6 * len(scenario.items) + 6))
    # Each way in which some items can be read or not is a state, which shows many cases too large.
    dearest = scenario.costs[scenario.candidates].max(initial=0.0)
    reach = scenario.limit // dearest * model.rounds if dearest and model.limit < np.inf else np.inf
    sizes = np.sort(scenario.law.sizes[scenario.candidates])[: int(min(reach, len(model.costs)))]
    if np.log(sizes + 1).sum() + math.log(model.rounds) > math.log(max(most, 1)):
        raise Unsuitable(TOO_LARGE)
    if (graph := reachable(model, most, most * _EDGES_PER_STATE)) is None:
        raise Unsuitable(TOO_LARGE)
    commits = _commit_losses(scenario, graph.states, effort)
    loss, actions = best_actions(graph, commits, scenario.price * scenario.costs)
    if math.isnan(loss):
        raise Unsuitable("probes could follow one another without end")
    return Solution(loss / model.rounds, model, *as_table(graph, actions))


def _check(scenario: Scenario) -> None:
    law, timing, estimator = scenario.law, scenario.timing, scenario.estimator
    if not isinstance(law, Independent):
        raise Unsuitable("it is exact only for independent items, and these are correlated")
    if scenario.problem.goods is not None or scenario.soft:
        what = "a soft budget" if scenario.soft else "purchases"
        raise Unsuitable(f"it has no exact program for {what} where time matters")
    faded = scenario.drifts and not estimator.expects_faded_exactly(law)
    if faded or not estimator.expects_exactly(law):
        raise Unsuitable(
            "the best decision cannot be proved on faded readings" if faded else UNPROVED
        )
    # Only then can a queued probe do more than one that is sent once its lane is free.
    queues = (timing.parallel or math.inf) < min(scenario.most_probes, law.count)
    ends_on_cutoff = not scenario.answers_at_once or not timing.cutoff
    if queues and timing.cutoff < math.inf and ends_on_cutoff and not scenario.quickest.all():
        raise Unsuitable("it has no exact program for instant probes that queue at a deadline")


def _model(scenario: Scenario) -> Model:
    timing, fates = scenario.timing, []
    for item, loss in zip(scenario.items, scenario.loss_chances, strict=True):
        times, probs = item.latency.values, item.latency.probs * (1 - loss)
        in_time = times <= timing.timeout
        own = [(time, prob, 0.0) for time, prob in zip(times[in_time], probs[in_time], strict=True)]
        own.append((timing.timeout, 0.0, loss + probs[~in_time].sum()))
        fates.append([fate for fate in own if fate[1] or fate[2]])
    # Under a drift even a probe that tells nothing has a use: it passes the time.
    useful = np.array([scenario.drifts or item.known for item in scenario.items])
    useful[scenario.candidates] = True
    durations, answers, losses = np.concatenate(fates).T.copy()
    return Model(
        scenario.costs,
        scenario.battery_limits,
        scenario.drift_rates,
        np.flatnonzero(useful),
        *scenario.law.outcomes,
        offsets(list(map(len, fates))),
        durations,
        answers,
        losses,
        scenario.limit,
        min(timing.parallel or len(fates), len(fates)),
        float(timing.cutoff),
        float(timing.period),
        timing.rounds,
        scenario.drifts,
    )


def _commit_losses(scenario: Scenario, states: Floats, effort: float) -> Floats:
    """What the round loses if it commits in each state. Each distinct belief is decided once."""
    law, timing, problem = scenario.law, scenario.timing, scenario.problem
    assert isinstance(law, Independent)
    ages, codes = ages_of(states, scenario.drift_rates, timing.period)
    _, distinct, which = np.unique(codes, return_index=True, return_inverse=True)
    if len(distinct) * scenario.workload.decide_work(law, law.count) > Ration.EXACT_POLICY * effort:
        raise Unsuitable(TOO_LARGE)
    expected = []
    for own in np.array_split(distinct, -(-len(distinct) // _BLOCK)):
        outcomes = states[own, 1:, OUTCOME].astype(int)
        readings = law.outcomes.values.T[law.outcomes.start[:-1] + outcomes].copy()
        if scenario.drifts:
            belief = law.aged(scenario.drift_rates, timing.lead, ages[own], readings)
        else:
            belief = law.belief(*slots_where(outcomes != NEVER, readings))
        choice = problem.decide(belief)
        if not np.allclose(choice.bound, choice.expected, rtol=1e-12, atol=0):
            raise Unsuitable(UNPROVED)
        expected.append(choice.expected)
    delays = timing.delay_price * (states[:, 0, CLOCK] + timing.commit_latency)
    return np.asarray(problem.sign * np.concatenate(expected)[which] + delays)
