"""`lookahead` where time matters: one policy for each size of batch, and the choice among them.

Small batches adapt more, and large ones are over sooner. Which is better depends on the whole
scenario, so a few sizes are played against one another on planning episodes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simprobe.compiled import Bits, Ints
from simprobe.engine.batch import BatchPlayer
from simprobe.engine.playing import play_stepwise
from simprobe.engine.view import View
from simprobe.engine.waves import WavePolicy
from simprobe.model import Belief, Scenario
from simprobe.model.work import Overhead, Ration
from simprobe.policies.adaptive.lookahead.batches import Batches, given_up
from simprobe.policies.adaptive.lookahead.tree_search import SHARED_STATES, TreeSearch
from simprobe.policies.base import GivenPlan
from simprobe.policies.planning.flights import Flights
from simprobe.policies.planning.shortlist import Shortlist

# A trial of a deployment is this long, which lets readings go stale and still allows many episodes.
_TRIAL_ROUNDS = 8
_FEWEST_TRIALS, _MOST_TRIALS = 4, 200_000  # Episodes; the ration sets the number between.
_MOST_REMEMBERED = 100_000  # States; beyond these a long run starts its memory afresh.


class Paced(WavePolicy):
    """Sends up to `batch` probes at a time. If `hurried`, more where the deadline demands it."""

    def __init__(self, items: Shortlist, effort: float, batch: int, hurried: bool) -> None:
        self._items, self._effort, self.batch, self._hurried = items, effort, batch, hurried

    def prepare(self) -> None:
        scenario, timing, order = self.scenario, self.scenario.timing, self._items.order
        # The tree search and the memory know nothing of stale readings or of later rounds.
        self._is_one_shot = scenario.prior.readings_hold and timing.rounds == 1
        self._memory: dict[object, list[int]] = {}
        tree, flights = None, Flights(scenario)
        if self._is_one_shot and len(order):
            at_once = min(self.batch, timing.parallel or self.batch)
            waiting = timing.delay_price * scenario.latencies / at_once
            tree = TreeSearch(scenario, self._items, self._effort, waiting)
        self._batches = Batches(scenario, self._items, self._effort, tree)
        self._wait = float(flights.wave(order[: self.batch], math.inf)[1].mean())
        # A random latency before a deadline gives each episode a time left of its own.
        recurs = self._is_one_shot and (flights.is_sure or timing.cutoff == math.inf)
        self.episode_work = self._episode_work(tree, recurs)

    def _episode_work(self, tree: TreeSearch | None, states_recur: bool) -> float:
        scenario, order, batches = self.scenario, self._items.order, self._batches
        probes = min(scenario.most_probes, len(order))
        later = probes * (1 - 1 / self.batch)
        thinking = (probes - later + 1) * batches.pick_work + later * batches.later_pick_work
        if tree is not None:
            thinking += tree.episode_work(probes, remembered=False)
        if states_recur:
            silences = 1 if scenario.timing.loss else 0
            outcomes = scenario.law.sizes[order].mean() + silences if probes else 1
            thinking *= min(outcomes ** min(probes, 30) / SHARED_STATES, 1)
        looking_up = 2e4 * probes if scenario.needs_simpy else 0.0
        return looking_up + 3e3 + thinking

    def wave(self, belief: Belief, keys: Bits) -> Ints:
        scenario = self.scenario
        states, which = scenario.shortcuts.condense(belief.in_item_order()).distinct()
        waves = np.full((self.batch, len(states)), -1)
        for state, spent in enumerate(states.spent(scenario.costs).tolist()):
            own = self._chosen(View(scenario, self._shown(states, state), (), spent, 0.0, None, 0))
            waves[: len(own), state] = own
        return waves[:, which]

    def next_probes(self, view: View) -> list[int]:
        return self._chosen(view) if self.scenario.needs_simpy else super().next_probes(view)

    def keeps_waiting(self, view: View) -> bool:
        hasty = self.scenario.needs_simpy and self.scenario.timing.delay_price
        return not hasty or self._batches.worth_waiting(view)

    def _chosen(self, view: View) -> list[int]:
        if not self._is_one_shot:
            return self._batches.choose(view, self._most(view))
        belief = self.scenario.shortcuts.condense(view.joint_belief.in_item_order())
        limits = view.affordable, frozenset(given_up(view)), round(view.spent, 9), view.time_left
        if (state := (belief.keys()[0], limits)) not in self._memory:
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.clear()
            alike = replace(view, revealed=self._shown(belief, 0))
            self._memory[state] = self._batches.choose(alike, self._most(view))
        return self._memory[state]

    def _shown(self, belief: Belief, state: int) -> dict[int, Any]:
        return {i: self.scenario.problem.shown(one) for i, one in belief.readings(state).items()}

    def _most(self, view: View) -> int:
        """If hurried, enough that the batches which still fit the time can spend the budget."""
        if not self._hurried or view.time_left == math.inf or not self._wait:
            return self.batch
        costs = self.scenario.costs[self._items.order]
        probes = min(view.remaining / (costs.mean() or 1.0), len(costs))
        return max(self.batch, math.ceil(probes / max(view.time_left // self._wait, 1) - 1e-9))


def _contenders(scenario: Scenario, items: Shortlist, effort: float) -> Iterator[WavePolicy]:
    """From fully adaptive to fully parallel, and last the fixed plan."""
    probes = min(scenario.most_probes, len(items.order))
    sizes = sorted({1, 2, math.ceil(probes / 2), probes} & set(range(1, probes + 1)))
    for batch in sizes or [1]:
        yield Paced(items, effort, batch, hurried=True)
    if scenario.timing.rounds == 1:
        yield GivenPlan(sorted(items.plan.tolist()))


def best_paced(scenario: Scenario, items: Shortlist, effort: float) -> WavePolicy:
    """Try each contender on the same planning episodes, of a few rounds and without batteries."""
    timing, trial = scenario.timing, scenario
    if timing.rounds > 1:
        lasting = tuple(replace(item, battery=math.inf) for item in scenario.items)
        shorter = replace(timing, rounds=min(timing.rounds, _TRIAL_ROUNDS))
        trial = replace(scenario, items=lasting, timing=shorter)
    policies = list(_contenders(scenario, items, effort))
    for policy in policies:
        policy.plan(trial)
    deciding = scenario.workload.decide_work(scenario.law, scenario.most_probes)
    stepping = Overhead.SIMPY_STEP if trial.needs_simpy else 0.0
    each = sum(policy.episode_work + deciding + stepping for policy in policies)
    affordable = Ration.PACE_TRIAL * effort / each / trial.timing.rounds
    episodes = int(np.clip(affordable, _FEWEST_TRIALS, _MOST_TRIALS))

    def loss(policy: WavePolicy) -> float:
        if trial.needs_simpy:
            scores = play_stepwise(trial, policy, 0, 0, episodes, planning=True).score
        else:
            scores = BatchPlayer(policy, planning=True).play(0, 0, episodes).score
        return float(scenario.problem.sign * scores.mean())

    best = min(policies, key=loss)
    if trial is not scenario:
        best.plan(scenario)
    return best
