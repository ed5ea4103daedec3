"""The kernels of `one_step`: which items are open, and which of them to probe."""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.rules import time_since
from simprobe.engine.state import NEVER, Table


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
            fits = listed[episode, item] and now.spent + costs[item] <= limit
            is_stale = own.read_round != now.round and staleness[episode, item] > 0
            usable[episode, item] = fits and is_stale
            is_any |= usable[episode, item]
    return usable, staleness, is_any


@kernel
def empty_wave(usable: Flags) -> tuple[Ints, Ints]:
    """With the episodes that have an item to probe."""
    going, count = np.empty(len(usable), np.int64), 0
    for episode in range(len(usable)):
        going[count] = episode
        for is_usable in usable[episode]:
            if is_usable:
                count += 1
                break
    return np.full((1, len(usable)), -1), going[:count]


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
