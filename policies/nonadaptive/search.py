"""Local search over fixed plans, on the true objective."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.waves import SameSet, Waves
from simprobe.errors import Unsuitable
from simprobe.model import Scenario
from simprobe.model.capabilities import Effort, SetObjective
from simprobe.model.work import Ration
from simprobe.policies.base import BuiltInPlan, EffortOption, fill_in_order, with_options
from simprobe.policies.catalogue import fitting
from simprobe.policies.nonadaptive.timetable import best_timetable
from simprobe.policies.planning.objective import least_search_work, objective_for, sampled_score
from simprobe.policies.planning.plans import is_slow_to_plan, plan_of
from simprobe.policies.planning.shortlist import by_worth_alone, shortlist

Plan = frozenset[int]

_STARTS = (
    *("log-greedy", "naive-greedy", "cip-greedy", "scaled-cip", "truncated-greedy"),
    *("knapsack-greedy", "heavy-tail", "mixed", "outlier"),
    *("best-mean", "variance", "entropy"),
)
_FINALISTS = 3  # Plans that the real solver judges, after a search on estimates.
_NOISE = 1e-13
_SEEDING_EFFORT = 0.1  # For a sampled plan that is only where a deployment's schedule starts from.


@with_options
class Search(BuiltInPlan):
    """The best of the published plans and the rules of thumb, improved by add, drop and swap.

    In a deployment it follows the best schedule that it can fix in advance; see `timetable`.

    Guarantee: on its objective it is no worse than any plan it starts from, so it keeps their
    guarantees. The objective is exact where the problem has a formula or the outcomes are few,
    and otherwise a mean over planning worlds drawn from the joint law.
    Time: rationed; `effort` multiplies the ration.
    """

    kind = "search"
    effort: EffortOption = 1.0

    def planning_work(self, scenario: Scenario) -> float:
        return max(super().planning_work(scenario), least_search_work(scenario))

    def choose(self) -> Ints:
        self.adopt(Effort.of(self.scenario.problem).with_effort(self.effort))
        scenario, effort = self.scenario, self.effort
        if scenario.timing.rounds > 1 and scenario.drifts and not scenario.law.independent:
            effort *= _SEEDING_EFFORT
        if not len(scenario.candidates):
            return scenario.candidates
        objective, reach = _rationed(scenario, effort)
        items, starts = scenario.candidates, list(self._starts())
        if scenario.time_matters:  # Probing nothing may then be best.
            starts.append(frozenset())
        size = min(scenario.most_probes, len(items))
        if reach < len(items):
            starts.append(frozenset(fill_in_order(scenario, by_worth_alone(scenario)).tolist()))
            items = np.sort(shortlist(scenario).order[: max(reach, size + 8)])
        climber = Climber(scenario, items, objective, Ration.SEARCH * effort)
        if not _affords_a_move(objective, size - 1, len(items), effort):
            self.note(
                "no move is affordable at this size, so it takes the best of its starts",
                code="no-moves",
            )
            return np.array(sorted(min(starts, key=climber.rank, default=())), np.int64)
        if reach > size or len(items) == len(scenario.candidates):
            starts.append(climber.fill(frozenset()))
        best = climber.best_of(map(climber.improve, sorted(set(starts), key=climber.rank)))
        # Fresh starts find the probes that pay only together.
        climber.allowance = min(climber.allowance, Ration.FRESH_STARTS * effort)
        for seed in climber.seeds():
            best = climber.best_of([best, climber.improve(climber.fill(seed))])
        return _confirmed(scenario, [best, *sorted(set(starts), key=climber.rank)], effort)

    def sending(self) -> Waves:
        if self.scenario.timing.rounds == 1 or not len(self.scenario.candidates):
            return SameSet(self.chosen)
        return best_timetable(self.scenario, self.chosen, self.effort)

    def _starts(self) -> Iterator[Plan]:
        useful = set(self.scenario.candidates.tolist())
        for name in fitting(self.scenario.problem.name):
            if name in _STARTS and not is_slow_to_plan(name, self.scenario):
                with suppress(Unsuitable):
                    yield frozenset(useful.intersection(plan_of(name, self.scenario).tolist()))


def improved(scenario: Scenario, chosen: Ints, effort: float = 0.4) -> Ints:
    """The plan after add, drop and swap moves, if they make it better."""
    if not len(scenario.candidates):
        return np.sort(chosen[(scenario.costs[chosen] == 0) | (scenario.price == 0)])
    objective, reach = _rationed(scenario, effort)
    items = scenario.candidates
    if not _affords_a_move(objective, len(chosen), min(len(items), len(chosen) + 8), effort):
        return np.sort(chosen)
    if reach < len(items):
        items = np.sort(by_worth_alone(scenario)[: max(reach, len(chosen) + 8)])
    climber = Climber(scenario, items, objective, Ration.SEARCH * effort)
    given = frozenset(chosen.tolist())
    best = climber.improve(given & frozenset(scenario.candidates.tolist()))
    gained = climber.total(best) < climber.total(given) - 1e-12 * abs(climber.total(given))
    return np.array(sorted(best if gained else given), np.int64)


def _affords_a_move(objective: SetObjective, kept: int, tried: int, effort: float) -> bool:
    """A move tries so many items, each beside those that are kept."""
    return objective.work(kept, tried) <= Ration.ONE_MOVE * effort


def _confirmed(scenario: Scenario, plans: list[Plan], effort: float) -> Ints:
    """The first plan, unless it was found on estimates and the real solver prefers another."""
    problem, law, size = scenario.problem, scenario.law, len(plans[0])
    finalists = [np.array(sorted(plan), np.int64) for plan in dict.fromkeys(plans)][:_FINALISTS]
    each = scenario.workload.work(law, size)
    samples = int(min(Ration.SEARCH * effort / 2 / _FINALISTS / each, 4096))
    used_estimates = each > scenario.workload.work(law, size, "estimate")
    if not used_estimates or samples < 128 or len(finalists) == 1 or scenario.time_matters:
        return finalists[0]

    def total(chosen: Ints) -> float:
        loss = problem.sign * sampled_score(scenario, chosen, samples)
        return float(loss + scenario.price * scenario.costs[chosen].sum())

    return min(finalists, key=total)


def _rationed(scenario: Scenario, effort: float) -> tuple[SetObjective, int]:
    """The objective, and how many of the items that deserve a look first a sweep can afford."""
    reach = len(scenario.candidates)
    size = min(scenario.most_probes, reach)
    expected_sets = 6 * size * (5 + min(reach, 200) / 8)
    objective = objective_for(scenario, Ration.SEARCH * effort / expected_sets)
    while reach > 4 and size * objective.work(size // 2, reach) > Ration.SEARCH * effort / 3:
        reach = reach * 3 // 4
    return objective, reach


class Climber:
    """Moves between affordable plans, remembering values and counting its work."""

    def __init__(
        self, scenario: Scenario, items: Ints, objective: SetObjective, allowance: float
    ) -> None:
        self.allowance = allowance
        self._objective = objective
        self._costs, self._limit, self._price = scenario.costs, scenario.limit, scenario.price
        self._candidates = items
        self._uneven = len(np.unique(self._costs[self._candidates])) > 1
        self._spends: dict[Plan, float] = {}
        self._totals: dict[Plan, float] = {}
        self._sweeps: dict[Plan, tuple[Ints, Floats]] = {}
        self._climbed: set[Plan] = set()

    def cost(self, plan: Plan) -> float:
        if plan not in self._spends:
            self._spends[plan] = math.fsum(self._costs[list(plan)])
        return self._spends[plan]

    def total(self, plan: Plan) -> float:
        """The plan's expected loss, price included."""
        if plan not in self._totals:
            self.allowance -= self._objective.work(len(plan) - 1, 1)
            loss = self._objective.loss(np.array(sorted(plan), np.int64))
            self._totals[plan] = loss + self._price * self.cost(plan)
        return self._totals[plan]

    def rank(self, plan: Plan) -> tuple[float, float, list[int]]:
        return self.total(plan), self.cost(plan), sorted(plan)

    def better(self, plan: Plan, than: Plan) -> bool:
        """A lower loss, or the same loss for less."""
        gain, noise = self.total(than) - self.total(plan), _NOISE * abs(self.total(than))
        cheaper = (self.cost(plan), len(plan)) < (self.cost(than), len(than))
        return gain > noise * len(self._costs) or (gain >= -noise and cheaper)

    def best_of(self, plans: Iterable[Plan]) -> Plan:
        best, *others = plans
        for plan in others:
            if self.better(plan, best):
                best = plan
        return best

    def seeds(self) -> Iterator[Plan]:
        """Single items and then pairs, the best singles first, while the allowance lasts."""
        if self.allowance <= 0:
            return
        items, totals = self._additions(frozenset())
        ranked = items[np.argsort(totals, kind="stable")].tolist()
        for size in (1, 2):
            for seed in map(frozenset, combinations(ranked, size)):
                self.allowance -= 2e4
                if self.allowance <= 0:
                    return
                if self.cost(seed) <= self._limit:
                    yield seed

    def fill(self, plan: Plan, without: int = -1) -> Plan:
        """Add items by gain per cost, and return the best plan on the way."""
        best, stalled = plan, 0
        # A probe that gains nothing alone may still pay with the next.
        while stalled < 3 and self.allowance > 0:
            items, totals = self._additions(plan)
            items, totals = items[items != without], totals[items != without]
            if not len(items):
                break
            gains, costs = self.total(plan) - totals, self._costs[items]
            with np.errstate(all="ignore"):
                worth = np.where(gains > 0, gains / costs, gains)
            # A huge first loss can swallow the differences between gains, but not between totals.
            plan = plan | {int(items[np.lexsort((totals, -worth))[0]])}
            best, stalled = (plan, 0) if self.better(plan, best) else (best, stalled + 1)
        return best

    def improve(self, plan: Plan) -> Plan:
        """Take improving moves until there are none, or the allowance is used up."""
        while plan not in self._climbed and self.allowance > 0:
            self._climbed.add(plan)
            for item in sorted(plan):
                if self.allowance > 0:
                    plan = self.best_of([plan, *self._replacements(plan, item)])
            plan = self.best_of([plan, self.fill(plan)])
            if self._uneven and plan in self._climbed:
                plan = self.best_of([plan, *self._forced_entries(plan)])
        return plan

    def _replacements(self, plan: Plan, item: int) -> Iterator[Plan]:
        rest = plan - {item}
        yield rest
        items, totals = self._additions(rest)
        if len(items):
            yield rest | {int(items[np.argmin(totals)])}
        if self._uneven:
            yield self.fill(rest, without=item)

    def _forced_entries(self, plan: Plan) -> Iterator[Plan]:
        """Bring in an item that is too dear for any one swap, evicting the least useful."""
        items, totals = self._additions(frozenset())
        for item in items[np.argsort(totals, kind="stable")[:16]].tolist():
            crowded = plan | {item}
            while self.allowance > 0 and self.cost(crowded) > self._limit:
                harm = {
                    other: (self.total(crowded - {other}) - self.total(crowded)) / cost
                    for other in sorted(crowded - {item})
                    if (cost := float(self._costs[other])) > 0
                }
                crowded -= {min(harm, key=harm.__getitem__)}
            if self.allowance > 0:
                yield self.fill(crowded)

    def _additions(self, plan: Plan) -> tuple[Ints, Floats]:
        """The items that fit beside the plan, and the total with each."""
        if plan not in self._sweeps:
            chosen, spent = np.array(sorted(plan), np.int64), self.cost(plan)
            fits = spent + self._costs <= self._limit
            fits[chosen] = False
            items = self._candidates[fits[self._candidates]]
            losses = np.empty(0)
            if len(items):
                self.allowance -= self._objective.work(len(plan), len(items)) + 5e4
                losses = self._objective.loss_with_each(chosen, items)
            self._sweeps[plan] = items, losses + self._price * (spent + self._costs[items])
        return self._sweeps[plan]
