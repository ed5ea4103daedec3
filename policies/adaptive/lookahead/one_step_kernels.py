"""The kernels of `one_step`, and its whole loop over recorded rounds under the law with memory."""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.situation import NEVER, Table, time_since
from simprobe.laws.fading import Pasts, note_readings
from simprobe.laws.memory import filtering
from simprobe.model.belief import Outlook
from simprobe.policies.adaptive.lookahead.picking_cases import Decision, State, linked_gains


class Preferences(NamedTuple):
    """For each item: what multiplies its gain, its price, and its worth if no probe gains."""

    boosts: Floats
    prices: Floats
    spare: Floats
    costs: Floats
    noise: float


@kernel
def open_items(
    status: Table,
    items: Table,
    listed: Flags,
    costs: Floats,
    limit: float,
    rates: Floats,
    period: float,
) -> tuple[Flags, Floats, bool]:
    """Which items may be probed now, how much of each reading has faded, and whether any may."""
    usable, staleness, is_any = np.empty(items.shape, np.bool_), np.ones(items.shape), False
    for episode, now in enumerate(status):
        for item, own in enumerate(items[episode]):
            if own.read_round != NEVER:
                age = time_since(now.round, now.clock, own.read_round, own.read_clock, period)
                staleness[episode, item] = -math.expm1(-rates[item] * age)
            fits = listed[item] and now.spent + costs[item] <= limit and np.isnan(own.launched)
            usable[episode, item] = fits and staleness[episode, item] > 0
            is_any |= usable[episode, item]
    return usable, staleness, is_any


@kernel
def pool_of(usable: Flags, episodes: Ints, order: Ints) -> Ints:
    pool = np.empty((len(episodes), len(order)), np.int64)
    for row, episode in enumerate(episodes):
        for place, item in enumerate(order):
            pool[row, place] = item if usable[episode, item] else -1
    return pool


@kernel
def pick(
    wave: Ints,
    episodes: Ints,
    pool: Ints,
    gains: Floats,
    staleness: Floats,
    preferences: Preferences,
) -> None:
    boosts, prices, spare, costs, noise = preferences
    for row, episode in enumerate(episodes):
        best_rate = idle_worth = 0.0
        for place, item in enumerate(pool[row]):
            if item < 0:
                continue
            merit, worth = (
                gains[row, place] - prices[item],
                spare[item] * staleness[episode, item],
            )
            rate = boosts[item] * merit / max(costs[item], 1e-9) if merit > noise else 0.0
            if rate > best_rate:
                wave[episode], best_rate = item, rate
            elif best_rate == 0 and worth > idle_worth:
                wave[episode], idle_worth = item, worth


class Settings(NamedTuple):
    """All that the rule and its scenario fix. `weights` are those of a `Future`."""

    order: Ints
    listed: Flags
    preferences: Preferences
    decision: Decision
    weights: Floats
    rates: Floats
    up: float
    backup: bool
    limit: float
    period: float
    rounds: int


@kernel
def probe_rows(
    rounds: Ints,
    values: Floats,
    records: tuple[Table, Table, Floats],
    tracked: Pasts,
    law: filtering.Filter,
    settings: Settings,
    out: tuple[Pasts, Floats, Flags],
) -> None:
    """One episode's probing in each of these rounds, with `values` shaped [round, item].

    A block of one spends most of its time in Python, which this spares. It updates the `records`
    and the `tracked` past, and fills `out` with each round's past, spend and probes.
    """
    (status, items, readings), (pasts, spends, probed) = records, out
    now, first = status[0], np.zeros(1, np.int64)
    item, value = np.empty((1, 1), np.int64), np.empty((1, 1, 1))
    silence, at_once = np.empty(1), np.zeros((1, 1))
    for j in range(len(rounds)):
        now.round, now.clock, now.spent, item[0, 0] = rounds[j], 0.0, 0.0, -1
        own = Pasts(pasts.ages[j : j + 1], pasts.readings[j : j + 1], pasts.moments[j : j + 1])
        _copy(tracked, own)
        before = max(now.read_round, 0), now.read_clock
        silence[0] = time_since(now.round, 0.0, *before, settings.period)
        while True:  # Time passes in its first turn, and a reading comes in each later one.
            note_readings(own.ages, own.readings, item, value, at_once, silence)
            filtering.move(own.moments, item, value, at_once, silence, law.steps, law.dynamics)
            item[0, 0] = chosen = _next_probe(status, items, own, first, law, settings)
            if chosen < 0:
                break
            value[0, 0, 0] = readings[0, chosen, 0] = values[j, chosen]
            read, silence[0], probed[j, chosen] = items[0, chosen], 0.0, True
            read.read_round = now.read_round = now.round
            read.read_clock = now.read_clock = 0.0
            read.drained += settings.preferences.costs[chosen]
            now.spent += settings.preferences.costs[chosen]
        spends[j] = now.spent
        if now.read_round == now.round:
            _copy(own, tracked)


@kernel
def _copy(source: Pasts, target: Pasts) -> None:
    _copy_numbers(source.ages.ravel(), target.ages.ravel())
    _copy_numbers(source.readings.ravel(), target.readings.ravel())
    _copy_numbers(source.moments.ravel(), target.moments.ravel())


@kernel
def _copy_numbers(source: Floats, target: Floats) -> None:
    for place in range(len(source)):  # Assigning a slice is slow to compile, and to run.
        target[place] = source[place]


@kernel
def _next_probe(
    status: Table, items: Table, past: Pasts, first: Ints, law: filtering.Filter, settings: Settings
) -> int:
    order, listed, preferences, decision, weights, rates, up, backup, limit, period, _ = settings
    usable, staleness, is_any = open_items(
        status, items, listed, preferences.costs, limit, rates, period
    )
    if not is_any:
        return -1
    means, answers, probs, links, scores = filtering.outlook(past, first, rates, law)
    outlook = Outlook(up * means, up * answers, probs, links, scores)
    takeable = np.empty((1, 1, len(rates)), np.bool_)
    for item in range(len(rates)):
        takeable[0, 0, item] = backup or past.ages[0, item] < np.inf
    state = State(outlook.means.reshape(takeable.shape), takeable, np.ones((1, 1)))
    to_come = min(settings.rounds - 1 - status[0].round, len(weights) - 1)
    pool, wave = pool_of(usable, first, order), np.full(1, -1)
    gains = linked_gains(pool, state, outlook, weights[to_come : to_come + 1], decision)
    pick(wave, first, pool, gains, staleness, preferences)
    return int(wave[0])
