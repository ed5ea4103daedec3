"""What later rounds add to a probe's worth, and what they ask of its battery."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, kernel, mask_of
from simprobe.engine.state import NEVER, Table
from simprobe.engine.views import Views
from simprobe.laws.fading import kept_share
from simprobe.model import Scenario
from simprobe.policies.adaptive.lookahead.cases import Future
from simprobe.policies.planning.batteries import need_pacing
from simprobe.policies.planning.shortlist import Shortlist

# The first did best over many scenarios. Foresight hardly matters where probes are free.
FORESIGHTS = 0.3, 0.8, 0.0
_SPANS = range(1), range(1, 4), range(4, 65)  # In rounds from now.
_FADED = 0.01  # A span in which less than this is left of any reading's weight is not weighed.
_LEAST_KEPT = 1e-6
_SLACK = 0.6  # A battery with less haste than this is well behind its time.


def future_of(scenario: Scenario, foresight: float) -> Future:
    """Each later round counts `foresight` times the one before, since its own probes will help."""
    timing, rates = scenario.timing, scenario.drift_rates
    to_come, weights, kept = np.arange(min(timing.rounds, _SPANS[-1].stop)), [], []
    for span in map(np.array, _SPANS):
        if not (own := foresight**span * (span < timing.rounds)).any():
            break
        delays = timing.lead + (span * timing.period if span[0] else span)
        left = own @ np.exp(-np.outer(delays, rates)).clip(_LEAST_KEPT)
        if span[0] and left.max() < _FADED:
            break
        weights.append((span <= to_come[:, None]) @ own)
        kept.append(left / own.sum())
    return Future(np.column_stack(weights), np.array(kept))


class Thrift(NamedTuple):
    """A scarce battery's fee, as a `share` of what a probe usually gains, times a `power` of its
    haste. That is the share of the rounds that is left, over the share of the battery.
    """

    share: float
    power: int


class Charges(NamedTuple):
    """Each is shaped [episode, item].

    Attributes:
        fees: The part of a probe's price that this round bears, and the fee for its battery.
        shares: That part. The rest falls on the later rounds that the reading will serve.
        spare: The worth of a probe that gains nothing now, but may in a later round or beside the
            fixed plan's. It counts where there is no price, and the battery would be left over.
    """

    fees: Floats
    shares: Floats
    spare: Floats


class Fees:
    """`usual_gains` gives what each item's probe gains when nothing is known."""

    def __init__(
        self,
        scenario: Scenario,
        items: Shortlist,
        thrift: Thrift,
        usual_gains: Callable[[], Floats],
    ) -> None:
        self._scenario, count = scenario, len(scenario.items)
        self._listed, self._planned = mask_of(items.order, count), mask_of(items.plan, count)
        self._spreads, self._usual = scenario.hints.spreads(scenario.law), np.zeros(count)
        if need_pacing(scenario) and len(items.order):
            # Halfway between its own and the mean, since all items compete for the same decisions.
            gains = usual_gains().clip(0)
            mean = gains[items.order].mean()
            self._usual = thrift.share * np.sqrt(gains.clip(mean / 10)) * np.sqrt(mean)
        self._power = thrift.power

    def usable(self, views: Views, odds: Floats) -> Flags:
        """The items that it may send now, given their `odds` to answer."""
        scenario = self._scenario
        state = views.status, views.items, views.hopeful
        return _usable(*state, odds, self._listed, scenario.costs, scenario.limit)

    def __call__(self, views: Views) -> Charges:
        scenario, state, timing = (
            self._scenario,
            (views.status, views.items),
            self._scenario.timing,
        )
        rates, prices = scenario.drift_rates, scenario.price * scenario.costs
        haste = _haste(*state, scenario.costs, scenario.batteries, timing.rounds)
        spare = _spare_worth(*state, views.ages, rates, self._spreads, self._planned, timing.rounds)
        shares = np.ones(haste.shape)
        if timing.rounds > 1 and (scenario.price or timing.delay_price):
            shares = _shares(views.status, views.ages, rates, timing.period, timing.rounds)
        fees = _fees(haste, prices * shares, self._usual, self._power)
        return Charges(fees, shares, spare * ((haste < _SLACK) & (prices == 0)))


@kernel
def _usable(
    status: Table,
    items: Table,
    hopeful: Flags,
    odds: Floats,
    listed: Flags,
    costs: Floats,
    limit: float,
) -> Flags:
    usable = np.empty(items.shape, np.bool_)
    for episode, now in enumerate(status):
        for item in range(len(costs)):
            # A second reading in one round must use up some budget, or the round might never end.
            ends = items[episode, item].read_round != now.round or (
                costs[item] > 0 and limit < np.inf
            )
            fits = listed[item] and now.spent + costs[item] <= limit
            usable[episode, item] = (
                hopeful[episode, item] and odds[episode, item] > 0 and ends and fits
            )
    return usable


@kernel
def _haste(status: Table, items: Table, costs: Floats, batteries: Floats, rounds: int) -> Floats:
    """0 for a battery that can pay for a probe in every round that is left."""
    haste = np.zeros(items.shape)
    for episode, now in enumerate(status):
        rounds_after = rounds - 1 - now.round
        for item in range(len(costs)):
            left = batteries[item] - items[episode, item].drained
            if 0 < left < costs[item] * (rounds_after + 1):
                haste[episode, item] = rounds_after / rounds * batteries[item] / left
    return haste


@kernel
def _shares(status: Table, ages: Floats, rates: Floats, period: float, rounds: int) -> Floats:
    """A reading serves until it fades or the rounds end, and at most for half the last one's age.

    Where what is lost grows evenly with age, that gives the best interval between readings.
    """
    shares = np.empty(ages.shape)
    for episode, now in enumerate(status):
        for item in range(len(rates)):
            served, fading = float(rounds - now.round), 2 * rates[item] * period
            if fading > 0:
                served = math.expm1(-fading * served) / math.expm1(-fading)
            shares[episode, item] = 1 / max(min(served, ages[episode, item] / period / 2), 1.0)
    return shares


@kernel
def _fees(haste: Floats, prices: Floats, usual: Floats, power: int) -> Floats:
    fees = prices.copy()
    for episode in range(len(haste)):
        for item in range(len(usual)):
            fees[episode, item] += usual[item] * haste[episode, item] ** power
    return fees


@kernel
def _spare_worth(
    status: Table,
    items: Table,
    ages: Floats,
    rates: Floats,
    spreads: Floats,
    planned: Flags,
    rounds: int,
) -> Floats:
    worth = np.zeros(items.shape)
    for episode, now in enumerate(status):
        for item in range(len(rates)):
            read = items[episode, item].read_round
            if now.round + 1 == rounds:
                worth[episode, item] = planned[item] and read == NEVER
            elif read != now.round:
                worth[episode, item] = (1 - kept_share(rates[item], ages[episode, item])) * spreads[
                    item
                ]
    return worth
