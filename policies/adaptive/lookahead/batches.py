"""`lookahead` where time matters: which probes to send together, and whether to wait for them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.view import View
from simprobe.model.belief import Belief
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario
from simprobe.policies.planning.flights import Flights, answer_chances
from simprobe.policies.planning.shortlist import Shortlist

_PICK_WORK = 1.5e6
_FEWEST_ITEMS, _MOST_CASES, _NODES = 6, 48, 6
_PICK_OVERHEAD = 3e5
_NOISE = 1e-11


class _Cases(NamedTuple):
    """Ways that the probes chosen so far may turn out, and their chances."""

    known: Knowledge
    chances: Floats


class Batches:
    """Builds a batch by the gain of each further probe, less what it adds in price and delay.

    A probe's gain allows for its chance of answering in time, and for what is left of an older
    reading. A battery charges a shadow price that rises steeply when it drains ahead of time.
    """

    def __init__(self, scenario: Scenario, items: Shortlist, effort: float) -> None:
        self._scenario, self._problem, self._timing = scenario, scenario.problem, scenario.timing
        self._order, self._flights = items.order, Flights(scenario)
        self._planned = np.isin(np.arange(len(scenario.items)), items.plan)
        self._spreads = scenario.problem.spreads(scenario.law)
        law, probes = scenario.law, min(scenario.most_probes, 12)
        each = (self._problem.faded_work if self._timing.drift else self._problem.estimate_work)(
            law, probes
        )
        self._leaves = _PICK_WORK * effort / (each + 150.0)
        branches = max(law.fewest_branches, min(law.sizes.max(), _NODES)) + 2
        self._pool = int(max(self._leaves / branches / 4, _FEWEST_ITEMS))
        self._most_cases = int(
            np.clip(
                self._leaves / branches / min(self._pool, len(items.order) or 1), 2, _MOST_CASES
            )
        )
        leaves = min(self._pool, len(items.order)) * branches
        self.pick_work = _PICK_OVERHEAD + leaves * (each + 150.0)
        self.later_pick_work = _PICK_OVERHEAD + leaves * (each + 150.0) * self._most_cases
        self._usual_gain = 0.0
        if np.isfinite(scenario.batteries).any() and len(self._order):
            belief, pool = Belief(scenario, {}, {}, None), self._order[: self._pool]
            gains = self._gains(belief, _Cases(belief.start, np.ones(1)), pool)
            self._usual_gain = float(np.sort(gains)[-probes - 1 :].mean())

    def choose(self, view: View, most: int, first: Callable[[], int | None]) -> list[int]:
        """Up to `most` probes. `first` gives the first, or −1 to stop, or None if it cannot say."""
        scenario, left = self._scenario, view.time_left
        chances = answer_chances(scenario, left)
        usable = view._allowed & (chances > 0) & (view.spent + scenario.costs <= scenario.limit)
        usable[[i for i, times in view.attempts.items() if times >= self._timing.most_attempts]] = (
            False
        )
        usable[list(view._fresh)] &= (scenario.costs[list(view._fresh)] > 0) & np.isfinite(
            scenario.limit
        )
        if not len(pool := self._order[usable[self._order]]):
            return []
        given = first()
        if given == -1:
            return []
        pool = self._narrowed(view, pool, given)
        given = given if given is not None and usable[given] else None
        if given is not None and most == 1 and not self._usual_gain:
            return [given]
        waits = np.minimum(scenario.latencies[pool], left)
        belief = view._belief(float(np.median(waits)))
        cases, fees = _Cases(belief.start, np.ones(1)), self._fees(view)
        # While the first probe is out, the readings in hand fade.
        surplus = (
            self._loss(view._known)[0] - self._loss(belief.now)[0] if self._timing.drift else 0.0
        )
        chosen, waited, spent = list[int](), 0.0, view.spent
        while len(chosen) < most and len(pool):
            if self._timing.parallel is None and not self._timing.delay_price:
                odds, longer = chances[pool], np.zeros(len(pool))
            else:
                odds, longer = self._with_each(chosen, pool, left, chances)
            gains = odds * self._gains(belief, cases, pool) - fees[pool]
            net = gains - self._timing.delay_price * (longer - waited)
            # The first probe's delay is shared with those that follow it.
            merit = net if chosen else (net + (most - 1) * gains) / most
            place = int((merit / np.maximum(scenario.costs[pool], 1e-9)).argmax())
            if given is not None and not chosen and given in pool:
                place = int(np.flatnonzero(pool == given)[0])
            elif merit[place] <= _NOISE * self._spreads.max():
                place = self._for_later(view, pool, fees, odds, longer - waited)
            if place < 0:
                break
            chosen.append(item := int(pool[place]))
            surplus, waited, spent = (
                surplus + net[place],
                longer[place],
                spent + scenario.costs[item],
            )
            pool = pool[(pool != item) & (spent + scenario.costs[pool] <= scenario.limit)]
            if len(chosen) < most and len(pool):
                cases = self._after(belief, cases, item, odds[place])
        pays = surplus > 0 or (given is not None and most == 1) or not self._timing.delay_price
        return chosen if pays else []

    def worth_waiting(self, view: View) -> bool:
        """Whether the probes still out should gain more than waiting for them costs."""
        scenario, timing = self._scenario, self._timing
        start, times, probs = scenario.latency_outcomes
        belief = view._belief()
        cases, gain, delay = _Cases(belief.start, np.ones(1)), 0.0, 0.0
        for item in view.pending[:_FEWEST_ITEMS]:
            own, out = slice(start[item], start[item + 1]), view.in_flight.get(item, 0.0)
            # Given its silence so far: each latency that is still possible, and loss.
            ends = np.minimum(np.append(times[0, own], np.inf), timing.timeout) - out
            weights = np.append(probs[own] * (1 - timing.loss), timing.loss) * (ends > 0)
            weights /= weights.sum() or 1.0
            answers = np.append(times[0, own] <= min(timing.timeout, out + view.time_left), False)
            odds = float(weights[answers].sum())
            gain += odds * self._gains(belief, cases, np.array([item]))[0]
            delay = max(
                delay, float(weights[weights > 0] @ np.minimum(ends, view.time_left)[weights > 0])
            )
            cases = self._after(belief, cases, item, odds)
        return len(view.pending) > _FEWEST_ITEMS or gain >= timing.delay_price * delay

    def _narrowed(self, view: View, pool: Ints, given: int | None) -> Ints:
        """The head of the order, with the items whose old readings the decision may rest on."""
        if len(pool) <= self._pool:
            return pool
        seen = pool[np.isin(pool, list(view.revealed))]
        rested = sorted(seen.tolist(), key=view.ages.__getitem__)[: self._pool // 2]
        head = dict.fromkeys([*([given] if given in pool else []), *rested, *pool[: self._pool]])
        return np.array(list(head)[: self._pool], np.int64)

    def _fees(self, view: View) -> Floats:
        scenario, rounds_after = self._scenario, self._timing.rounds - 1 - view.round
        fees = scenario.price * scenario.costs
        if self._usual_gain and rounds_after:
            scarce = view.batteries < scenario.costs * (rounds_after + 1)
            with np.errstate(all="ignore"):
                haste = rounds_after / self._timing.rounds * scenario.batteries / view.batteries
                fees = fees + np.where(scarce & (haste < np.inf), self._usual_gain * haste**4, 0.0)
        return np.asarray(fees)

    def _with_each(
        self, chosen: Sequence[int], pool: Ints, left: float, chances: Floats
    ) -> tuple[Floats, Floats]:
        """For each item as the next of the batch: its chance to answer, and the whole wait."""
        odds, waits = chances[pool], np.empty(len(pool))
        for place, item in enumerate(pool):
            answered, wait = self._flights.wave(np.array([*chosen, item]), left)
            waits[place] = wait.mean()
            if len(chosen) >= (self._timing.parallel or np.inf):
                odds[place] = answered[-1].mean()
        return odds, waits

    def _for_later(self, view: View, pool: Ints, fees: Floats, odds: Floats, delay: Floats) -> int:
        """A probe that costs nothing in score, and may pay beside others or in a later round."""
        free = (fees[pool] == 0) & (odds > 0) & (delay * self._timing.delay_price <= 0)
        doubt = np.array(
            [1 - self._timing.trust(view.ages[i]) if i in view.ages else 1 for i in pool]
        )
        if view.round + 1 < self._timing.rounds:
            worth = free * doubt * self._spreads[pool] * ~np.isin(pool, list(view._fresh))
        else:
            worth = free * (doubt == 1) * self._planned[pool]
        return int(worth.argmax()) if worth.any() else -1

    def _loss(self, known: Knowledge) -> Floats:
        return self._problem.sign * self._problem.estimate(known)

    def _gains(self, belief: Belief, cases: _Cases, pool: Ints) -> Floats:
        count = len(cases.chances)
        which, items = np.tile(np.arange(count), len(pool)), np.repeat(pool, count)
        nodes = int(np.clip(self._leaves / len(items), _NODES, 16))
        probe, values, probs = belief.branches(cases.known, which, items, nodes)
        after = self._loss(
            belief.deciding(cases.known.branched(which[probe], items[probe], values))
        )
        gains = (self._loss(belief.deciding(cases.known))[which[probe]] - after) * probs
        return np.bincount(probe // count, gains * cases.chances[which[probe]], len(pool)).astype(
            float
        )

    def _after(self, belief: Belief, cases: _Cases, item: int, odds: float) -> _Cases:
        count = len(cases.chances)
        which, items = np.arange(count), np.full(count, item)
        probe, values, probs = belief.branches(cases.known, which, items, _NODES)
        silent = np.full((len(values), count), np.nan)
        known = cases.known.branched(
            np.append(probe, which),
            np.append(items[probe], np.full(count, -1)),
            np.hstack((values, silent)),
        )
        chances = np.append(cases.chances[probe] * probs * odds, cases.chances * (1 - odds))
        kept = np.flatnonzero(chances > 0)
        if len(kept) <= self._most_cases:
            return _Cases(known.take(kept), chances[kept])
        sums, marks = np.cumsum(chances), (np.arange(self._most_cases) + 0.5) / self._most_cases
        kept, times = np.unique(np.searchsorted(sums, marks * sums[-1]), return_counts=True)
        return _Cases(known.take(kept), times / self._most_cases)
