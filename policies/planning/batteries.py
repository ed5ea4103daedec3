"""Pacing: how a rule that knows nothing of batteries makes them last a deployment.

An item is *due* while its battery has drained no faster than the rounds have passed. A round's
*allowance* is an even share of all that the batteries can still pay for.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel, mask_of
from simprobe.engine.state import Table
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves
from simprobe.model import Scenario
from simprobe.model.scenario import TOLERANCE


class Pace(NamedTuple):
    due: Flags
    allowance: Floats


def need_pacing(scenario: Scenario) -> bool:
    return scenario.timing.rounds > 1 and scenario.has_batteries


def runs_out(scenario: Scenario) -> bool:
    """Whether what a plan probes can be used up: by its battery, or by having nothing more to tell.

    The second counts only where probes are free of price, so that going on cannot hurt.
    """
    timing, still = scenario.timing, scenario.drift_rates[scenario.candidates] == 0
    goes_on = timing.rounds > 1 and still.any() and not (scenario.price or timing.delay_price)
    return scenario.time_matters and bool(goes_on or scenario.has_batteries)


def pace(views: Views, wanted: Flags) -> Pace:
    """`wanted` marks the items that the rule has any use for."""
    scenario = views.scenario
    items = scenario.costs, scenario.battery_limits, scenario.drift_rates
    state = views.status, views.probes, views.items, views.hopeful
    return Pace(*_pace(*state, wanted, *items, scenario.timing.rounds))


def in_turn(views: Views, order: Ints, paced: Pace, most: float, enough: int = -1) -> Ints:
    """The wave of the due items in this `order`, which is shaped [episode or 1, place].

    With this round's readings they cost no more than `most`. If the first `enough` are all to be
    had, no others are sent.
    """
    scenario, state = views.scenario, (views.status, views.fresh, views.paid_for)
    return _in_turn(order, *paced, *state, scenario.costs, scenario.limit, most, enough)


class Rota(Waves):
    """A fixed plan. Where one of its items is not due, the next of the `understudies` steps in."""

    def __init__(self, scenario: Scenario, plan: Ints, understudies: Ints, most: float) -> None:
        self._order, self._planned = np.append(plan, understudies)[None], len(plan)
        self._wanted = mask_of(self._order, len(scenario.items))
        self._most = most * (1 + TOLERANCE)

    def next_wave(self, views: Views) -> Ints:
        paced = pace(views, self._wanted)
        return in_turn(views, self._order, paced, self._most, self._planned)


@kernel
def _pace(
    status: Table,
    probes: Table,
    items: Table,
    hopeful: Flags,
    wanted: Flags,
    costs: Floats,
    batteries: Floats,
    rates: Floats,
    rounds: int,
) -> tuple[Flags, Floats]:
    due, allowance = np.zeros(items.shape, np.bool_), np.zeros(len(status))
    for episode, now in enumerate(status):
        left = rounds - now.round
        for item in range(len(costs)):
            own, cost, attempts = items[episode, item], costs[item], probes[episode, item].attempts
            if not wanted[item]:
                continue
            # A value that holds still is read once, and the sooner the better.
            ample = rates[item] == 0 or own.drained + cost * left <= batteries[item]
            on_time = own.drained * rounds <= batteries[item] * now.round
            due[episode, item] = hopeful[episode, item] and (ample or on_time)
            if cost > 0 and (hopeful[episode, item] or attempts):
                paid = np.floor((batteries[item] - own.drained) / cost) + attempts
                allowance[episode] += cost * (1.0 if ample else min(paid / left, 1.0))
    return due, allowance


@kernel
def _in_turn(
    order: Ints,
    due: Flags,
    allowance: Floats,
    status: Table,
    fresh: Flags,
    paid_for: Flags,
    costs: Floats,
    limit: float,
    most: float,
    enough: int,
) -> Ints:
    wave, depth = np.full((order.shape[1], len(status)), -1), 0
    for episode, now in enumerate(status):
        spent, planned, sent, whole = now.spent, 0.0, 0, True
        for item in range(len(costs)):
            planned += costs[item] * paid_for[episode, item]
        for place, item in enumerate(order[episode if len(order) > 1 else 0]):
            if place == enough and whole:
                break
            if fresh[episode, item]:
                continue
            whole &= due[episode, item]
            within = planned < allowance[episode] * (1 - TOLERANCE) or costs[item] == 0
            fits = planned + costs[item] <= most and spent + costs[item] <= limit
            if due[episode, item] and within and fits:
                wave[sent, episode], sent = item, sent + 1
                spent, planned = spent + costs[item], planned + costs[item]
        depth = max(depth, sent)
    return wave[:depth]
