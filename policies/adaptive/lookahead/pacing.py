"""`lookahead` where time matters: one policy for each size of batch, and the choice among them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simprobe.compiled import Bits, Ints
from simprobe.engine.batch import BatchPlayer
from simprobe.engine.playing import play_stepwise
from simprobe.engine.view import View
from simprobe.engine.waves import WavePolicy
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario
from simprobe.policies.adaptive.lookahead.batches import Batches
from simprobe.policies.adaptive.lookahead.tree_search import TreeSearch
from simprobe.policies.base import GivenPlan
from simprobe.policies.planning.flights import Flights
from simprobe.policies.planning.shortlist import Shortlist

_TRIAL_WORK = 3e9
_TRIAL_ROUNDS = 8
_MOST_REMEMBERED = 100_000
_SHARED_STATES = 3000


class Paced(WavePolicy):
    """Sends up to `batch` probes at a time. If `hurried`, more where the deadline demands it."""

    def __init__(self, items: Shortlist, effort: float, batch: int, hurried: bool) -> None:
        self._items, self._effort, self.batch, self._hurried = items, effort, batch, hurried

    def prepare(self) -> None:
        scenario, timing = self.scenario, self.scenario.timing
        self._batches = Batches(scenario, self._items, self._effort)
        self._memory: dict[object, list[int]] = {}
        flights, self._tree = Flights(scenario), None
        order = self._items.order
        self._wait = float(flights.wave(order[: self.batch], math.inf)[1].mean())
        probes = min(scenario.most_probes, len(order))
        later = probes * (1 - 1 / self.batch)
        work = (
            probes - later + 1
        ) * self._batches.pick_work + later * self._batches.later_pick_work
        # The tree search looks deeper, and knows nothing of stale readings or scarce batteries.
        if not timing.drift and timing.rounds == 1 and len(order):
            waiting = (
                timing.delay_price
                * scenario.latencies
                / min(self.batch, timing.parallel or self.batch)
            )
            self._tree = TreeSearch(scenario, self._items, self._effort, waiting)
            work += self._tree.episode_work(probes, remembered=False)
        states = (
            (scenario.law.sizes[order].mean() + (timing.loss > 0)) ** min(probes, 30)
            if len(order)
            else 1
        )
        steady = (
            not timing.drift
            and timing.rounds == 1
            and (flights.is_sure or timing.cutoff == math.inf)
        )
        self.episode_work = (
            2e4 * bool(scenario.needs_simpy) * probes
            + 3e3
            + work * (min(states / _SHARED_STATES, 1) if steady else 1)
        )

    def wave(self, known: Knowledge, keys: Bits) -> Ints:
        scenario = self.scenario
        states, which = scenario.problem.condense(known.in_item_order()).distinct()
        waves = np.full((self.batch, len(states)), -1)
        for state, spent in enumerate(states.spent(scenario.costs).tolist()):
            seen = {i: scenario.problem.shown(one) for i, one in states.readings(state).items()}
            own = self._chosen(View(scenario, seen, (), spent, 0.0, None, 0))
            waves[: len(own), state] = own
        return waves[:, which]

    def next_probes(self, view: View) -> list[int]:
        return self._chosen(view) if self.scenario.needs_simpy else super().next_probes(view)

    def keeps_waiting(self, view: View) -> bool:
        scenario = self.scenario
        if not scenario.needs_simpy or not scenario.timing.delay_price:
            return True
        return self._batches.worth_waiting(view)

    def _chosen(self, view: View) -> list[int]:
        scenario, timing = self.scenario, self.scenario.timing
        if timing.drift or timing.rounds > 1:
            return self._batches.choose(view, self._most(view), lambda: None)
        known = scenario.problem.condense(view._known.in_item_order())
        worn = frozenset(
            item for item, times in view.attempts.items() if times >= timing.most_attempts
        )
        state = known.keys()[0], view.affordable, worn, round(view.spent, 9), view.time_left
        if state not in self._memory:
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.clear()
            seen = {i: scenario.problem.shown(one) for i, one in known.readings(0).items()}
            alike = replace(view, revealed=seen)
            self._memory[state] = self._batches.choose(
                alike, self._most(view), lambda: self._first(known)
            )
        return self._memory[state]

    def _first(self, known: Knowledge) -> int | None:
        return None if self._tree is None else int(self._tree(known)[0, 0])

    def _most(self, view: View) -> int:
        if not self._hurried or view.time_left == math.inf or not self._wait:
            return self.batch
        costs = self.scenario.costs[self._items.order]
        probes = min(view.remaining / (costs.mean() or 1.0), len(costs))
        return max(self.batch, math.ceil(probes / max(view.time_left // self._wait, 1) - 1e-9))


def contenders(scenario: Scenario, items: Shortlist, effort: float) -> Iterator[WavePolicy]:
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
        trial = replace(
            scenario,
            items=lasting,
            timing=replace(timing, rounds=min(timing.rounds, _TRIAL_ROUNDS)),
        )
    policies = list(contenders(scenario, items, effort))
    for policy in policies:
        policy.plan(trial)
    deciding = scenario.problem.decide_work(scenario.law, scenario.most_probes)
    each = sum(
        policy.episode_work + deciding + 1e5 * bool(trial.needs_simpy) for policy in policies
    )
    episodes = int(np.clip(_TRIAL_WORK * effort / each / trial.timing.rounds, 4, 200_000))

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
