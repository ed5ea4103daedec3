"""`lookahead` where time matters: which probes to send together, and whether to wait for them.

A batch grows greedily. Its probes leave before any has answered, so each further one is judged over
the `cases` of those already chosen. Its gain is how far it lowers the expected loss over those
cases, in this round and in later ones, times its chance of answering in time. From that go its
price, a fee if its battery is scarce, and the price of the delay that it adds. The probe with the
most left for its cost joins the batch, until none has anything left.

Under a drift the belief fades the old readings, so a stale item is worth probing again.
"""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves, joined
from simprobe.model import Belief, Scenario
from simprobe.model.belief import as_readings
from simprobe.policies.adaptive.lookahead.cases import NOISE, BranchedCases, Cases
from simprobe.policies.adaptive.lookahead.foresight import Charges, Fees, Thrift, future_of
from simprobe.policies.adaptive.lookahead.picking_cases import PickingCases
from simprobe.policies.adaptive.lookahead.tree_search import SHARED_STATES, TreeSearch
from simprobe.policies.planning.flights import Flights, answer_chances, prospects
from simprobe.policies.planning.shortlist import Shortlist
from simprobe.problems.selection.base import Selection

_MOST_STRAGGLERS = 6  # More are dear to weigh, and likely to pay.
_MOST_REMEMBERED = 100_000  # States; beyond these a long run starts its memory afresh.
_LONG_AGO = 1e150
_ANY = -2  # In place of a batch's first probe, where that is open.


class _Growing(NamedTuple):
    """Each episode's batch so far. `surplus` is what it gains over committing at once."""

    pool: Ints
    most: Ints
    first: Ints
    spent: Floats
    waited: Floats
    surplus: Floats


class Batches(Waves):
    """Sends up to `batch` probes at a time. If `hurried`, more where the deadline demands it.

    In a single round of still values, a tree search looks `deeper`, and so gives a batch its first
    probe. `foresight` is as in `future_of`.
    """

    def __init__(
        self,
        scenario: Scenario,
        items: Shortlist,
        effort: float,
        hurried: bool,
        batch: int,
        foresight: float,
        thrift: Thrift,
        deeper: bool = True,
    ) -> None:
        self._scenario, self._timing, self._order = scenario, scenario.timing, items.order
        self.batch, self._hurried, self._flights = batch, hurried, Flights(scenario)
        self.waits_for_all = not (scenario.events and self._timing.delay_price)
        self._kind = PickingCases if PickingCases.suit(scenario) else BranchedCases
        self._sizes = self._kind.sizes(scenario, len(items.order), effort)
        self._future = future_of(scenario, foresight)
        self._fees = Fees(scenario, items, thrift, self._usual_gains)
        self._rank = np.full(len(scenario.items), np.inf)
        self._rank[items.order] = np.arange(len(items.order))
        self._noise = NOISE * float(scenario.hints.spreads(scenario.law).max())
        self._usual_latency = float(np.median(scenario.latencies[items.order].tolist() or [0.0]))
        self._usual_cost = float(np.mean(scenario.costs[items.order].tolist() or 0.0)) or 1.0
        self._wait = float(self._flights.wave(items.order[:batch], math.inf)[1].mean())
        self._tree, self._memory = None, dict[bytes, Ints]()
        # The tree search and the memory know nothing of stale readings or of later rounds.
        self.is_scripted = is_one_shot = deeper and not scenario.drifts and self._timing.rounds == 1
        if is_one_shot and len(items.order):
            at_once = min(batch, self._timing.parallel or batch)
            waiting = self._timing.delay_price * scenario.latencies / at_once
            self._tree = TreeSearch(scenario, items, effort, waiting)
        self._remembers = is_one_shot and self._kind is BranchedCases
        self.round_work = self._round_work()

    def _round_work(self) -> float:
        scenario, order, sizes = self._scenario, self._order, self._sizes
        probes = min(scenario.most_probes, len(order))
        later = probes * (1 - 1 / self.batch)
        first = sizes.first_work + (scenario.law.drift_work() if scenario.drifts else 0.0)
        picking, recurring = (probes - later + 1) * first + later * sizes.later_work, 1.0
        if self._tree is None:
            return picking
        # A random latency before a deadline gives each episode a time left of its own.
        if self._flights.is_sure or self._timing.cutoff == math.inf:
            outcomes = scenario.law.sizes[order].mean() + scenario.loss_chances.any()
            recurring = min(outcomes ** min(probes, 30) / SHARED_STATES, 1)
        searching = self._tree.episode_work(probes, remembered=False) * recurring
        return 1e3 * probes + searching + picking * (recurring if self._remembers else 1.0)

    def _cases(self, belief: Belief, rounds: Ints) -> Cases:
        rounds_after = self._timing.rounds - 1 - rounds
        return self._kind(self._scenario, self._sizes, self._future, belief, rounds_after)

    def _usual_gains(self) -> Floats:
        """Of each item's probe, with nothing known. Those beyond the pool get the least of it."""
        scenario, belief = self._scenario, self._scenario.prior
        if scenario.drifts and isinstance(scenario.problem, Selection):
            # Some items can be taken only once they have been read, however long ago that was.
            means = dict(enumerate(as_readings(scenario.law.prior_means)))
            belief = belief.told(means).after(np.array([_LONG_AGO]))
        quick = self._kind is PickingCases and scenario.law.independent
        pool = self._order[: None if quick else self._sizes.pool]
        gains = self._cases(belief, np.zeros(1, np.int64)).gains(pool[None])[0]
        found = np.full(len(scenario.items), gains.min())
        found[pool] = gains
        return found

    def next_wave(self, views: Views) -> Ints:
        odds = answer_chances(self._scenario, views.time_left)
        usable = self._fees.usable(views, odds)
        going = np.flatnonzero(usable.any(axis=1))
        parts = []
        for start in range(0, len(going), self._sizes.most_episodes):
            own = going[start : start + self._sizes.most_episodes]
            choose = self._remembered if self._remembers else self._chosen
            parts.append((own, choose(views.take(own), usable[own], odds[own])))
        return joined(parts, len(views))

    def _remembered(self, views: Views, usable: Flags, odds: Floats) -> Ints:
        readings = views.readings.reshape(len(views), -1)
        rows = np.column_stack((readings, usable, views.status["spent"], views.time_left))
        states = list(map(np.ndarray.tobytes, rows))
        memory = self._memory
        found = {state: memory[state] for state in states if state in memory}
        unknown = {state: row for row, state in enumerate(states) if state not in found}
        if unknown:
            new = np.array(sorted(unknown.values()))
            waves = self._chosen(views.take(new), usable[new], odds[new]).T
            found |= {states[row]: own[own >= 0] for row, own in zip(new, waves, strict=True)}
            if len(memory) > _MOST_REMEMBERED:  # Other threads may still be reading the old one.
                self._memory = memory = {}
            memory.update(found)
        batches = [found[state] for state in states]
        sizes = np.array(list(map(len, batches)))
        wave = np.full((len(sizes), sizes.max()), -1)
        wave[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate(batches)
        return wave.T

    def _chosen(self, views: Views, usable: Flags, on_free_lane: Floats) -> Ints:
        scenario, count, now = self._scenario, len(views), views.joint_belief
        first, most, surplus = np.full(count, _ANY), self._most(views), np.zeros(count)
        if self._tree is not None:
            first = self._tree(now)[0]
            first = np.where((first < 0) | usable[np.arange(count), first], first, _ANY)
            if ((first == -1) | ((first >= 0) & (most == 1))).all():
                return first[None]
        then = now
        if scenario.drifts and self._usual_latency:  # The readings in hand fade as the probes fly.
            then = now.after(np.minimum(self._usual_latency, views.time_left))
            if self._timing.delay_price:
                before, after = map(scenario.estimator.estimate, (now, then))
                surplus = scenario.problem.sign * (before - after)
        cases, charges = self._cases(then, views.status["round"]), self._fees(views)
        pool = self._pool(views, cases, usable & (first != -1)[:, None], charges.fees, first)
        growing = _Growing(pool, most, first, views.status["spent"].copy(), surplus * 0, surplus)
        prices = scenario.costs, scenario.limit, self._timing.delay_price, self._noise
        wave = np.full((most.max(), count), -1)
        for turn in range(len(wave)):
            odds, waits = self._flights.as_next(wave[:turn], pool, views.time_left, on_free_lane)
            offers = cases.gains(pool), odds, waits, charges
            picked_odds, goes_on = _pick(wave, turn, growing, *offers, *prices)
            if not goes_on.any():
                break
            cases.add(np.where(goes_on, wave[turn], -1), picked_odds)
        if self._timing.delay_price:  # A batch must then beat committing at once as a whole.
            wave[:, (growing.surplus <= 0) & ((first < 0) | (most > 1))] = -1
        return wave[: turn + 1]

    def _most(self, views: Views) -> Ints:
        """If hurried, enough that the batches which still fit the time can spend the budget."""
        if not self._hurried or self._timing.cutoff == math.inf or not self._wait:
            return np.full(len(views), self.batch)
        left = (self._scenario.budget - views.status["spent"]) / self._usual_cost
        each = np.minimum(left, len(self._order)) / np.maximum(views.time_left // self._wait, 1)
        return np.asarray(np.maximum(self.batch, np.ceil(each - 1e-9)), np.int64)

    def _pool(self, views: Views, cases: Cases, usable: Flags, fees: Floats, first: Ints) -> Ints:
        """With no better ranking, it is the head of the order. But up to half goes to the latest
        readings, which may be in use, and over rounds a quarter to the stalest.
        """
        size = self._sizes.pool
        if len(self._order) <= size:
            return np.where(usable.take(self._order, 1), self._order, -1)
        rows = np.arange(len(views))[:, None]
        if (ranks := cases.shortlist(usable, fees)) is None:
            ranks = np.tile(self._rank, (len(rows), 1))
            ages = np.where(usable, views.ages, np.nan).take(self._order, 1)
            latest = np.argsort(np.where(ages < np.inf, ages, np.nan), axis=1, kind="stable")[
                :, : size // 2
            ]
            ranks[rows, self._order[latest]] -= len(self._rank) * (ages[rows, latest] < np.inf)
            if self._timing.rounds > 1:
                stalest = np.argsort(-ages, axis=1, kind="stable")[:, : size // 4]
                ranks[rows, self._order[stalest]] -= len(self._rank)
        ranks[np.arange(len(self._rank)) == first[:, None]] = -np.inf
        pool = np.argsort(np.where(usable, ranks, np.inf), axis=1, kind="stable")[:, :size]
        return np.where(usable[rows, pool], pool, -1)

    def keeps_waiting(self, views: Views) -> Flags:
        """Whether the probes still out should gain more than waiting for them costs."""
        pending = views.status["pending"]
        waits = pending > _MOST_STRAGGLERS
        weighed = np.flatnonzero((pending > 0) & ~waits)
        for start in range(0, len(weighed), self._sizes.most_episodes):
            own = weighed[start : start + self._sizes.most_episodes]
            waits[own] = self._worth_waiting(views.take(own))
        return np.asarray(waits)

    def _worth_waiting(self, views: Views) -> Flags:
        stragglers, silences = views.under_way
        cases = self._cases(views.joint_belief, views.status["round"])
        gain, delay = np.zeros((2, len(views)))
        for turn, items in enumerate(stragglers):
            odds, wait = prospects(self._scenario, items, silences[turn], views.time_left)
            gain, delay = gain + odds * cases.gains(items[:, None])[:, 0], np.maximum(delay, wait)
            if turn + 1 < len(stragglers):
                cases.add(np.where(stragglers[turn + 1] >= 0, items, -1), odds)
        return np.asarray(gain >= self._timing.delay_price * delay)


@kernel
def _pick(
    wave: Ints,
    turn: int,
    growing: _Growing,
    gains: Floats,
    odds: Floats,
    waits: Floats,
    charges: Charges,
    costs: Floats,
    limit: float,
    delay_price: float,
    noise: float,
) -> tuple[Floats, Flags]:
    """Add each episode's best probe to the wave. Returns its odds, and whether more may follow.

    Where none gains anything, the one with most `spare` worth is sent, if it adds no delay.
    """
    (pool, most, first, spent, waited, surplus), (fees, shares, spare) = growing, charges
    picked_odds, goes_on = np.zeros(len(pool)), np.zeros(len(pool), np.bool_)
    for episode in range(len(pool)):
        best = idle = -1
        best_rate = idle_worth = 0.0
        for place, item in enumerate(pool[episode]):
            if item < 0:
                continue
            gain = odds[episode, place] * gains[episode, place] - fees[episode, item]
            delay = delay_price * shares[episode, item] * (waits[episode, place] - waited[episode])
            # The first probe's delay is shared with those that follow it.
            merit = gain - (delay if turn else delay / most[episode])
            rate = merit / max(costs[item], 1e-9) if merit > noise else 0.0
            if turn == 0 and item == first[episode]:
                rate = np.inf
            if rate > best_rate:
                best, best_rate = place, rate
            free = odds[episode, place] > 0 and delay <= 0
            if free and spare[episode, item] > idle_worth:
                idle, idle_worth = place, spare[episode, item]
        best = best if best >= 0 else idle
        if best >= 0:
            wave[turn, episode] = item = pool[episode, best]
            picked_odds[episode], delay = (
                odds[episode, best],
                waits[episode, best] - waited[episode],
            )
            surplus[episode] += picked_odds[episode] * gains[episode, best] - fees[episode, item]
            surplus[episode] -= delay_price * shares[episode, item] * delay
            waited[episode], spent[episode] = waits[episode, best], spent[episode] + costs[item]
        for place, item in enumerate(pool[episode]):
            is_full = best < 0 or turn + 1 >= most[episode]
            if is_full or place == best or spent[episode] + costs[item] > limit:
                pool[episode, place] = -1
            goes_on[episode] |= pool[episode, place] >= 0
    return picked_odds, goes_on
