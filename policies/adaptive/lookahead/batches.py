"""`lookahead` where time matters: which probes to send together, and whether to wait for them.

A batch grows greedily. Its probes leave before any has answered, so each further one is judged over
*cases*: the ways in which those already chosen may turn out, silence included. Its gain is how far
it lowers the expected loss over those cases, times its chance of answering in time. From that go
its price, a fee if its battery is draining too fast, and the price of the delay that it adds. The
probe with the most left for its cost joins the batch, until none has anything left.

Under a drift the belief fades the old readings, so a stale item is worth probing again.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.view import View
from simprobe.model import Belief, Scenario
from simprobe.model.work import Overhead, Ration
from simprobe.policies.adaptive.lookahead.tree_search import TYPICAL_PROBES, TreeSearch
from simprobe.policies.planning.flights import Flights, answer_chances, prospects
from simprobe.policies.planning.shortlist import Shortlist

# Each leaf also copies a case, beside the problem's own estimate.
_LEAF_WORK = 150.0
# The ration of a pick is split between the pool of items and the cases. The pool is as large as
# leaves this many cases for each item, and has at least so many items.
_CASES_PER_ITEM, _FEWEST_ITEMS = 4, 6
# Beyond the most cases, an even sample of them stands for all.
_FEWEST_CASES, _MOST_CASES = 2, 48
# A probe's answers are merged into at least the first of these, and more if the ration allows.
_FEWEST_ANSWERS, _MOST_ANSWERS = 6, 16
# A battery that drains on schedule charges a usual probe's gain. This power of its haste makes one
# that is a fifth ahead charge twice that, and one that is a fifth behind less than half.
_HASTE_POWER = 4
# Gains below this share of the largest spread are rounding.
_NOISE = 1e-11


class _Cases(NamedTuple):
    belief: Belief
    chances: Floats


class Batches:
    """A `tree` search, where one applies, looks deeper and so gives a batch its first probe.

    `pick_work` is for choosing a batch's first probe, and `later_pick_work` for each further one.
    """

    def __init__(
        self, scenario: Scenario, items: Shortlist, effort: float, tree: TreeSearch | None
    ) -> None:
        self._scenario, self._timing, self._tree = scenario, scenario.timing, tree
        self._order, self._flights = items.order, Flights(scenario)
        self._planned = np.isin(np.arange(len(scenario.items)), items.plan)
        law, workload = scenario.law, scenario.workload
        self._spreads = scenario.hints.spreads(law)
        probes = min(scenario.most_probes, TYPICAL_PROBES)

        holds = scenario.prior.readings_hold
        estimate_work = workload.estimate_work if holds else workload.faded_work
        leaf_work = estimate_work(law, probes) + _LEAF_WORK
        self._leaves = Ration.PICK * effort / leaf_work
        # An item's leaves in one case: its answers, its old reading, and the case itself.
        each = max(law.fewest_branches, min(law.sizes.max(), _FEWEST_ANSWERS)) + 2
        self._pool_size = int(max(self._leaves / each / _CASES_PER_ITEM, _FEWEST_ITEMS))
        pool = self._order[: self._pool_size]
        cases = self._leaves / each / max(len(pool), 1)
        self._most_cases = int(np.clip(cases, _FEWEST_CASES, _MOST_CASES))
        case_work = len(pool) * each * leaf_work
        self.pick_work = Overhead.STEP_IN_PYTHON + case_work
        self.later_pick_work = Overhead.STEP_IN_PYTHON + case_work * self._most_cases

        self._usual_gain = 0.0  # Of the probes that a first round would send. Batteries need it.
        if np.isfinite(scenario.batteries).any() and len(pool):
            gains = self._gains(_Cases(scenario.prior, np.ones(1)), pool)
            self._usual_gain = float(np.sort(gains)[-probes - 1 :].mean())

    def choose(self, view: View, most: int) -> list[int]:
        """Up to `most` probes to send now. With none, it is time to commit."""
        chances = answer_chances(self._scenario, view.time_left)
        usable = self._usable(view) & (chances > 0)
        if not len(pool := self._order[usable[self._order]]):
            return []
        first = None if self._tree is None else int(self._tree(view.joint_belief)[0, 0])
        if first == -1:
            return []
        first = first if first is not None and usable[first] else None
        if first is not None and most == 1:
            return [first]
        return self._grown(view, self._narrowed(view, pool, first), chances, most, first)

    def _usable(self, view: View) -> Flags:
        scenario, fresh = self._scenario, list(view.fresh)
        usable = view.allowed & (view.spent + scenario.costs <= scenario.limit)
        usable[given_up(view)] = False
        # A second reading in one round must use up some budget, or the round might never end.
        usable[fresh] &= (scenario.costs[fresh] > 0) & np.isfinite(scenario.limit)
        return usable

    def _narrowed(self, view: View, pool: Ints, first: int | None) -> Ints:
        """The head of the order. Up to half goes to the latest readings, which may be in use."""
        if len(pool) <= self._pool_size:
            return pool
        seen = pool[np.isin(pool, list(view.revealed))].tolist()
        latest = sorted(seen, key=view.ages.__getitem__)[: self._pool_size // 2]
        leading = [] if first is None else [first]
        head = dict.fromkeys([*leading, *latest, *pool[: self._pool_size]])
        return np.array(list(head)[: self._pool_size], np.int64)

    def _grown(
        self, view: View, pool: Ints, chances: Floats, most: int, first: int | None
    ) -> list[int]:
        costs, delay_price, now = self._scenario.costs, self._timing.delay_price, view.joint_belief
        # The answers come a typical latency from now, and the readings in hand fade meanwhile.
        latencies = np.minimum(self._scenario.latencies[pool], view.time_left)
        then = now.after(float(np.median(latencies)))
        surplus = 0.0 if then is now else self._loss(now)[0] - self._loss(then)[0]
        cases, fees = _Cases(then, np.ones(1)), self._fees(view)
        chosen, waited, spent = list[int](), 0.0, view.spent
        while len(chosen) < most and len(pool):
            odds, waits = self._as_next(chosen, pool, view.time_left, chances)
            gains = odds * self._gains(cases, pool) - fees[pool]
            net = gains - delay_price * (waits - waited)
            # The first probe's delay is shared with those that follow it.
            merit = net if chosen else (net + (most - 1) * gains) / most
            place = int((merit / np.maximum(costs[pool], 1e-9)).argmax())
            if first is not None and not chosen:
                place = pool.tolist().index(first)
            elif merit[place] <= _NOISE * self._spreads.max():
                free = (fees[pool] == 0) & (odds > 0) & (delay_price * (waits - waited) <= 0)
                worth = np.where(free, self._worth_later(view, pool), 0.0)
                if not worth.any():
                    break
                place = int(worth.argmax())
            chosen.append(item := int(pool[place]))
            surplus += net[place]
            waited, spent = waits[place], spent + costs[item]
            pool = pool[(pool != item) & (spent + costs[pool] <= self._scenario.limit)]
            if len(chosen) < most and len(pool):
                cases = self._after(cases, item, odds[place])
        # With a price on delay, a batch must beat committing at once as a whole.
        return chosen if surplus > 0 or not delay_price else []

    def _fees(self, view: View) -> Floats:
        """Each probe's price, and what it takes from a battery that cannot pay for every round."""
        scenario, rounds_after = self._scenario, self._timing.rounds - 1 - view.round
        fees = scenario.price * scenario.costs
        if self._usual_gain and rounds_after:
            scarce = view.batteries < scenario.costs * (rounds_after + 1)
            with np.errstate(all="ignore"):
                # The share of the rounds that is left, over the share of the battery.
                haste = rounds_after / self._timing.rounds * scenario.batteries / view.batteries
                drain = self._usual_gain * haste**_HASTE_POWER
                fees = fees + np.where(scarce & (haste < np.inf), drain, 0.0)
        return np.asarray(fees)

    def _as_next(
        self, chosen: list[int], pool: Ints, time_left: float, chances: Floats
    ) -> tuple[Floats, Floats]:
        """For each item as the next of the batch: its chance to answer, and the whole wait."""
        odds, waits, lanes = chances[pool], np.zeros(len(pool)), self._timing.parallel
        if lanes is not None or self._timing.delay_price:  # Otherwise no probe hinders another.
            for place, item in enumerate(pool):
                answered, wait = self._flights.wave(np.array([*chosen, item]), time_left)
                waits[place] = wait.mean()
                if lanes is not None and len(chosen) >= lanes:
                    odds[place] = answered[-1].mean()
        return odds, waits

    def _worth_later(self, view: View, pool: Ints) -> Floats:
        """A probe that gains nothing now may pay in a later round, or beside the fixed plan's."""
        trust = [self._timing.trust(view.ages[item]) if item in view.ages else 0.0 for item in pool]
        doubt = 1 - np.array(trust)
        if view.round + 1 < self._timing.rounds:
            return np.where(np.isin(pool, list(view.fresh)), 0.0, doubt * self._spreads[pool])
        return np.where(doubt == 1, self._planned[pool], 0.0)

    def worth_waiting(self, view: View) -> bool:
        """Whether the probes still out should gain more than waiting for them costs."""
        if len(view.pending) > _FEWEST_ITEMS:  # So many are dear to weigh, and likely to pay.
            return True
        cases, gain, delay = _Cases(view.joint_belief, np.ones(1)), 0.0, 0.0
        for item in view.pending:
            silence = view.in_flight.get(item, 0.0)
            odds, wait = prospects(self._scenario, item, silence, view.time_left)
            gain += odds * self._gains(cases, np.array([item]))[0]
            delay, cases = max(delay, wait), self._after(cases, item, odds)
        return gain >= self._timing.delay_price * delay

    def _loss(self, belief: Belief) -> Floats:
        return self._scenario.problem.sign * self._scenario.estimator.estimate(belief)

    def _gains(self, cases: _Cases, pool: Ints) -> Floats:
        """How far each item's answer would lower the expected loss, on average over the cases."""
        count = len(cases.chances)
        case, items = np.tile(np.arange(count), len(pool)), np.repeat(pool, count)
        answers = int(np.clip(self._leaves / len(items), _FEWEST_ANSWERS, _MOST_ANSWERS))
        probe, values, probs = cases.belief.branches(case, items, answers)
        after = self._loss(cases.belief.branched(case[probe], items[probe], values))
        gains = (self._loss(cases.belief)[case[probe]] - after) * probs * cases.chances[case[probe]]
        return np.bincount(probe // count, gains, len(pool)).astype(float)

    def _after(self, cases: _Cases, item: int, odds: float) -> _Cases:
        """The cases once this item has answered, which it does with these odds, or has not."""
        count = len(cases.chances)
        case, items = np.arange(count), np.full(count, item)
        probe, values, probs = cases.belief.branches(case, items, _FEWEST_ANSWERS)
        items = np.append(items[probe], np.full(count, -1))
        values = np.hstack((values, np.full((len(values), count), np.nan)))
        belief = cases.belief.branched(np.append(probe, case), items, values)
        chances = np.append(cases.chances[probe] * probs * odds, cases.chances * (1 - odds))
        kept = np.flatnonzero(chances > 0)
        if len(kept) <= self._most_cases:
            return _Cases(belief.take(kept), chances[kept])
        sums, marks = np.cumsum(chances), (np.arange(self._most_cases) + 0.5) / self._most_cases
        kept, times = np.unique(np.searchsorted(sums, marks * sums[-1]), return_counts=True)
        return _Cases(belief.take(kept), times / self._most_cases)


def given_up(view: View) -> list[int]:
    """The items whose probes have been lost too often in this round."""
    most = view.scenario.timing.most_attempts
    return [item for item, times in view.attempts.items() if times >= most]
