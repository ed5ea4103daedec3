"""`lookahead` where time matters: which probe to send next, and whether to wait.

A batch grows greedily, a probe at a time. A probe's *merit* is its gain beside those under way,
times its chance to answer in time, less its price, its battery's fee and the price of its delay.
The one with the most merit for what it uses of the budget and of the lanes' time is sent.

Answers that come first make for better choices, so as few probes are kept under way as will spend
the budget in time. Where delay has a price, one more goes if that beats waiting for the others.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, mask_of
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves
from simprobe.model import Scenario
from simprobe.model.belief import as_readings
from simprobe.model.timing import SAME_INSTANT
from simprobe.model.work import Overhead, Ration
from simprobe.policies.adaptive.lookahead.gain import (
    FEWEST_ANSWERS,
    FEWEST_PROBES,
    MOST_ANSWERS,
    MOST_CASES,
    Gain,
    first_open,
)
from simprobe.policies.adaptive.lookahead.picking import answer_work
from simprobe.policies.adaptive.lookahead.rounds import Rounds
from simprobe.policies.adaptive.lookahead.tree import Tree
from simprobe.policies.planning.flights import Fates
from simprobe.policies.planning.plans import plan_of
from simprobe.policies.planning.shortlist import Shortlist, by_worth_alone, shortlist

_FEWEST_CASES = 4
# A round's probes have all answered before a reading has lost the first share. Waiting is worth the
# second where an answer may also spare a probe that is paid for, or tells of other items.
_LITTLE_FADING, _MUCH_FADING = 0.02, 0.1
_MOST_NUMBERS = 2e6  # In the beliefs that are held at once, which bounds the memory.
_LONG_AGO = 1e150


def planned(scenario: Scenario, effort: float = 1.0, batch: int | None = None) -> Waves:
    """In a single round it knows the fixed plan of `search`, and may look deeper than one probe."""
    if scenario.timing.rounds > 1:
        return Batches(scenario, Shortlist.of(by_worth_alone(scenario)), effort, batch)
    probes = shortlist(scenario, plan_of("search", scenario))
    return Batches(scenario, probes, effort, batch, deeper=True)


def untuned(scenario: Scenario) -> Waves:
    """With no search, so it is quick to make, and copes with any state."""
    return Batches(scenario, Shortlist.of(by_worth_alone(scenario)))


class _Awaited(NamedTuple):
    """Probes under way, the soonest first, with their chances to answer and their mean waits.

    Each is shaped [turn, episode].
    """

    probes: Ints
    odds: Floats
    waits: Floats

    def take(self, episodes: Ints, turns: int | None = None) -> "_Awaited":
        own = slice(turns), episodes
        return _Awaited(self.probes[own], self.odds[own], self.waits[own])


class Batches(Waves):
    """Sends up to `batch` probes and waits, or by default keeps as many under way as suit the time.

    If `deeper`, a `Tree` picks the probes that leave alone, where values hold still and the
    deadline is of no concern.
    """

    def __init__(
        self,
        scenario: Scenario,
        probes: Shortlist,
        effort: float = 1.0,
        batch: int | None = None,
        deeper: bool = False,
    ) -> None:
        timing, order, count = scenario.timing, probes.order, len(scenario.costs)
        self._scenario, self._timing, self._batch, self._order = scenario, timing, batch, order
        self._listed, self._planned = mask_of(order, count), mask_of(probes.plan, count)
        # With no time at all the first wait ends the round, so probes must queue for their lanes.
        lanes = timing.parallel if timing.cutoff else None
        self._gain, self._lanes = Gain(scenario), min(lanes or math.inf, batch or math.inf)
        self._fates, whole_round = Fates(scenario), np.full(count, timing.cutoff)
        _, self._durations = self._fates.prospects(np.arange(count), np.zeros(count), whole_round)
        spreads = np.array([probe.latency.std for probe in scenario.probes])
        self._usual_cost, self._usual_duration, usual_spread = (
            float(own[order].sum()) / max(len(order), 1)
            for own in (scenario.costs, self._durations, spreads)
        )
        self._turn = self._usual_duration + usual_spread  # It allows for a probe that is slow.
        rate, most = float(scenario.drift_rates.mean()), min(scenario.most_probes, len(order))
        is_patient = scenario.price or scenario.has_batteries or not scenario.law.independent
        bearable = _MUCH_FADING if is_patient else _LITTLE_FADING
        self._horizon = min(timing.cutoff, bearable / rate if rate else math.inf)
        is_rushed = most * self._turn >= self._horizon
        is_priced = bool(timing.delay_price and self._turn)
        self.sends_midway = is_priced or (self._lanes > 1 and (is_rushed or batch is not None))
        self.waits_for_all = not self.sends_midway

        self._ration(Ration.PICK * effort, most)
        self._rounds, self._tree = Rounds(scenario, self._usual_gains()), None
        if deeper and len(order) and not is_rushed and scenario.prior.readings_hold:
            delay = timing.delay_price * self._durations / max(min(self._lanes, most), 1)
            self._tree = Tree(scenario, probes, effort, delay)
            self.round_work += self._tree.episode_work(most, remembered=False)

    def _ration(self, ration: float, most: int) -> None:
        """Shares the work of one pick among the pool, the answers and the cases."""
        scenario, gain, count = self._scenario, self._gain, max(len(self._order), 1)
        known = min(most * self._timing.rounds, len(scenario.items))
        work = answer_work(scenario) if gain.has_formula else gain.work(most // 2) + 10.0 * known
        leaves = ration / work / (_FEWEST_CASES if self.sends_midway else 1)
        self._answers = gain.answer_count(np.clip(leaves / count, FEWEST_ANSWERS, MOST_ANSWERS))
        self._pool_size = int(min(max(leaves / self._answers, FEWEST_PROBES), count))
        leaves, self._cases = self._pool_size * self._answers, 1
        if self.sends_midway:
            ways = self._answers ** min(self._lanes - 1, most, _FEWEST_CASES)
            self._cases = int(np.clip(min(ration / work / leaves, ways), _FEWEST_CASES, MOST_CASES))
        leaves *= self._cases
        held = count * (40 + count * (not scenario.law.independent))
        held += count * self._cases if gain.has_formula else leaves * (known + 4)
        self._most_episodes = max(int(_MOST_NUMBERS / held), 1)
        outlook = scenario.law.outlook_work() * gain.has_formula
        # Few picks have every case, and the pool shrinks as it is probed.
        self.round_work = most * (5 * Overhead.STEP + outlook + leaves * work / 2)

    def _usual_gains(self) -> Floats:
        """Of each probe, with nothing known. Those beyond the pool get the least that was found."""
        scenario, belief = self._scenario, self._scenario.prior
        found, pool = np.zeros(len(scenario.costs)), self._order[: self._pool_size]
        if self._timing.rounds == 1 or not len(pool):
            return found
        problem = scenario.problem
        if scenario.drifts and problem.selects_items and not problem.backup:
            # An item can be taken only once it has been read, however long ago that was.
            means = dict(enumerate(as_readings(scenario.law.prior_means)))
            belief = belief.told(means).after(np.array([_LONG_AGO]))
        gains = self._gain.of(belief, pool[None], self._answers)[0][0]
        found[:], found[pool] = gains.min(), gains
        return found

    def next_wave(self, views: Views) -> Ints:
        usable, pending = self._usable(views), views.status["pending"]
        if self.sends_midway and pending.any():
            most = self._lanes if self._timing.delay_price else self._needed(views)
            has_room = pending < most
            if self._batch is not None:  # A batch of a given size leaves all at once.
                has_room &= ~views.under_way[1].any(axis=0, where=views.under_way[0] >= 0)
            usable &= has_room[:, None]
        if not usable.any():
            return np.empty((0, len(views)), np.int64)
        chosen = self._rounds.overdue(views, usable)
        is_open = usable.any(axis=1) & (chosen < 0)
        if self._tree and len(alone := np.flatnonzero(is_open & (pending == 0))):
            own = views.take(alone)
            if own.joint_belief.readings_hold:
                chosen[alone] = best = self._tree.best(own.joint_belief, own.status["spent"])
                is_open[alone] = (best >= 0) & ~usable[alone, best]
        for rows, own, awaited in self._alike(views, np.flatnonzero(is_open)):
            chosen[rows] = self._best(own, usable[rows], awaited)[0]
        return chosen[None]

    def keeps_waiting(self, views: Views) -> Flags:
        """Whether the soonest few of the probes under way should gain more than the wait costs."""
        waits, price = views.status["pending"] > 0, self._timing.delay_price
        for rows, own, awaited in self._alike(views, np.flatnonzero(waits & (price > 0))):
            gain, pays = np.zeros(len(rows)), np.zeros(len(rows), bool)
            life = self._rounds.terms(own).life
            for turn, (probes, odds, wait) in enumerate(zip(*awaited, strict=True)):
                sizes = self._answers, awaited.probes[:turn], self._cases
                gains, cases = self._gain.of(own.joint_belief, probes[:, None], *sizes)
                gain += odds * cases.mean(gains)[:, 0] * life[np.arange(len(rows)), probes]
                pays |= gain >= price * wait
            usable = self._usable(own)
            # Their answers may also be what makes a further probe worth sending.
            if len(awaited.probes) and len(rest := np.flatnonzero(~pays & usable.any(axis=1))):
                _, further = self._best(own.take(rest), usable[rest], awaited.take(rest))
                pays[rest] = gain[rest] + further >= price * awaited.waits[-1, rest]
            waits[rows] = pays
        return np.asarray(waits)

    def _usable(self, views: Views) -> Flags:
        scenario = self._scenario
        usable = views.affordable & views.hopeful & self._listed
        if scenario.soft:  # The rules would allow more, but in time it is kept as a hard budget.
            usable &= views.status["spent"][:, None] + scenario.costs <= scenario.limit
        if scenario.probe_kind.is_exact:
            usable &= scenario.of_any_item(~views.fresh)
        return np.asarray(usable)

    def _probes_left(self, views: Views) -> Floats:
        """About how many more the budget pays for."""
        left = self._scenario.limit - views.status["spent"]
        untried = (self._listed & (views.probes["attempts"] == 0)).sum(axis=1)
        paid = np.floor(left / self._usual_cost) if self._usual_cost else np.inf
        return np.asarray(np.maximum(np.minimum(paid, untried), 1.0))

    def _needed(self, views: Views) -> Floats | float:
        """How many probes must be under way for the turns that are left to spend the budget."""
        if self._batch is not None or not (self._timing.cutoff and self._turn):
            return self._lanes
        time = (self._horizon - views.status["clock"]) * (1 + SAME_INSTANT)
        probes = self._probes_left(views) + views.status["pending"]
        turns = np.maximum(np.floor(time / self._turn), 1)
        return np.asarray(np.clip(np.ceil(probes / turns), 1, self._lanes))

    def _alike(self, views: Views, rows: Ints) -> Iterator[tuple[Ints, Views, _Awaited]]:
        """These episodes in small blocks, in each of which they await equally many answers.

        A probe that is likelier to stay silent than to answer in time is not counted on.
        """
        if not len(rows):
            return
        views, nothing = views.take(rows), np.empty((0, len(rows)))
        awaited = _Awaited(nothing.astype(np.int64), nothing, nothing)
        if views.status["pending"].any():
            probes, silences = views.under_way
            odds, waits = self._fates.prospects(probes, silences, views.time_left)
            is_counted = odds > odds.max(axis=0) / 2
            order = np.argsort(np.where(is_counted, waits, np.inf), axis=0, kind="stable")
            own = order, np.arange(len(rows))
            awaited = _Awaited(probes[own], (odds * is_counted)[own], waits[own])
        counts = (awaited.odds > 0).sum(axis=0)
        for count in sorted(set(counts.tolist())):
            members = np.flatnonzero(counts == count)
            for first in range(0, len(members), self._most_episodes):
                some = members[first : first + self._most_episodes]
                yield rows[some], views.take(some), awaited.take(some, count)

    def _best(self, views: Views, usable: Flags, awaited: _Awaited) -> tuple[Ints, Floats]:
        """Each episode's probe or −1, and the merit of one that is chosen after the answers."""
        scenario, timing, left = self._scenario, self._timing, views.time_left
        rows, pool = np.arange(len(views)), self._pool(views, usable)
        own = rows[:, None], pool
        weight, extra, fee, life = (term[own] for term in self._rounds.terms(views))
        odds = 1.0 if scenario.answers_at_once else self._fates.answer_chances(left)[own]
        sizes = self._answers, awaited.probes, self._cases
        gains, cases = self._gain.of(views.joint_belief, pool, *sizes)
        rest = np.where(pool >= 0, odds * extra - fee, -np.inf)
        nets = (odds * weight)[cases.owners] * gains + rest[cases.owners]
        merit, further = cases.mean(nets), np.zeros(len(rows))
        durations = np.minimum(self._durations[pool], left[:, None])

        if timing.delay_price:
            # The probes that could still go with it share the price of a probe's delay.
            room = np.minimum(self._probes_left(views), self._lanes)[:, None]
            price = timing.delay_price / life
            if len(awaited.probes):
                shares = (price * durations / room)[cases.owners]
                further = cases.mean((nets - shares).max(axis=1).clip(0))
                merit = merit - price * (durations - awaited.waits[-1][:, None]).clip(0) / room
                can_wait = views.status["pending"] >= self._needed(views)
                merit[can_wait & (merit.max(axis=1) < further)] = -np.inf
            else:  # A batch must beat committing at once as a whole.
                falling = -np.sort(-merit.clip(0), axis=1)
                whole = (falling * (np.arange(pool.shape[1]) < room)).sum(axis=1, keepdims=True)
                delays = price * durations
                merit = np.where(whole >= delays, merit - delays / room, -np.inf)
        # The fixed plan's probes may pay only together, so one that costs nothing is worth a try.
        is_idle = (merit <= 0).all(axis=1, keepdims=True)
        rates = merit / self._uses(views, pool, durations)
        rates = np.where(is_idle, (merit == 0) & self._planned[pool], rates)
        best = rows, rates.argmax(axis=1)
        return np.where(rates[best] > 0, pool[best], -1), further

    def _uses(self, views: Views, pool: Ints, durations: Floats) -> Floats:
        """Each probe's cost, and its time on a lane as far as the lanes cannot spend the budget."""
        uses, lanes = self._scenario.costs[pool] / (self._usual_cost or 1.0), self._timing.parallel
        if lanes and self._usual_duration:
            wanted = self._probes_left(views) * self._usual_duration
            spendable = np.minimum(lanes * views.time_left / wanted, 1.0)[:, None]
            uses = spendable * uses + (1 - spendable) * durations / self._usual_duration
        return np.asarray(np.maximum(uses, 1e-9))

    def _pool(self, views: Views, usable: Flags) -> Ints:
        """The head of the order. Over rounds the latest readings, which may be in use, get up to
        half of it, and the stalest a quarter.
        """
        order, size, is_open = self._order, self._pool_size, usable.take(self._order, 1)
        if len(order) <= size:
            return np.where(is_open, order, -1)
        if self._timing.rounds == 1:
            return first_open(order, is_open, size)
        rows, is_first = np.arange(len(usable))[:, None], np.zeros(is_open.shape, bool)
        ages = np.where(is_open, self._rounds.ages(views).take(order, 1), np.nan)
        latest = np.argsort(ages, axis=1, kind="stable")[:, : size // 2]
        is_first[rows, latest] = ages[rows, latest] < np.inf
        is_first[rows, np.argsort(-ages, axis=1, kind="stable")[:, : size // 4]] = True
        places = np.argsort(~is_first, axis=1, kind="stable")
        return first_open(order[places], is_open[rows, places], size)
