"""The rules of `Episode` and the clock of `Driver`, as kernels that treat each episode on its own.

An episode's `flights` list the probes under way in the order they were sent. The first hold the
lanes, and the others are queued. When each will end is hidden, so they are not in its `Situation`.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.averages import add_reading, smoothed
from simprobe.engine.draws import fate, round_key
from simprobe.engine.situation import NEVER, QUEUED, Table, time_since
from simprobe.model import Scenario
from simprobe.model.timing import SAME_INSTANT

FLIGHT = np.dtype([("item", np.int64), ("due", np.float64), ("lost", np.int64)])


class Rules(NamedTuple):
    """Item i takes `latencies[j]`, for j in `start[i]:start[i + 1]`. `below` sums their chances."""

    costs: Floats
    battery_limits: Floats
    losses: Floats
    start: Ints
    latencies: Floats
    below: Floats
    limit: float
    lanes: int
    timeout: float
    cutoff: float
    period: float
    drifts: bool

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        timing, (start, latencies, _) = scenario.timing, scenario.latency_outcomes
        below = np.concatenate([[*chances, np.inf] for _, chances in scenario.latency_tables])
        items = scenario.costs, scenario.battery_limits, scenario.loss_chances
        limits = scenario.hard_limit, timing.parallel or len(scenario.items), float(timing.timeout)
        times = float(timing.cutoff), float(timing.period), scenario.drifts
        return cls(*items, start, latencies[0], below, *limits, *times)


@kernel
def send(
    rows: Ints, wave: Ints, status: Table, items: Table, flights: Table, keys: Bits, rules: Rules
) -> int:
    """Column j of the wave is for episode `rows[j]`. Returns an item that is illegal, or −1."""
    costs, battery_limits, losses, start, latencies, below = rules[:6]
    for column, episode in enumerate(rows):
        now = status[episode]
        for row in range(len(wave)):
            item = int(wave[row, column])
            if item < 0:
                break
            own = items[episode, item]
            if (
                (own.read_round != NEVER and not rules.drifts)
                or not np.isnan(own.launched)
                or now.spent + costs[item] > rules.limit
                or own.drained + costs[item] > battery_limits[item]
            ):
                return item
            slowness, luck = fate(keys[episode], item, now.round, own.attempts)
            outcome = start[item]
            while below[outcome] < slowness:
                outcome += 1
            flight = flights[episode, now.pending]
            flight.item = item
            flight.lost = luck < losses[item] or latencies[outcome] > rules.timeout
            # While it is queued, this is how long it will take.
            flight.due = rules.timeout if flight.lost else latencies[outcome]
            own.launched, own.awaited = QUEUED, False
            if now.pending < rules.lanes:
                own.launched, flight.due = now.clock, due_at(now.clock, flight.due, rules.cutoff)
            own.drained += costs[item]
            own.attempts += 1
            now.spent += costs[item]
            now.pending += 1
    return -1


@kernel
def due_at(clock: float, duration: float, cutoff: float) -> float:
    """When a probe that leaves now ends; infinite if the deadline will abandon it."""
    return (
        np.inf if clock + duration > cutoff * (1 + SAME_INSTANT) else min(clock + duration, cutoff)
    )


@kernel
def wait(
    rows: Ints, for_all: bool, status: Table, items: Table, flights: Table, rules: Rules
) -> tuple[Ints, Floats, Floats, Flags]:
    """To the next instant, or `for_all` the probes under way.

    Returns the items that answered, shaped [turn, j] and padded with −1; for each the time since
    the episode began, and since the reading before, if any; and whether each has met its deadline.
    """
    most = 0
    for episode in rows:
        most = max(most, status[episode].pending)
    answered = np.full((most, len(rows)), -1)
    times, silences = np.zeros(answered.shape), np.zeros(answered.shape)
    too_late, deepest = np.zeros(len(rows), np.bool_), 0
    lanes, cutoff, period = rules.lanes, rules.cutoff, rules.period
    for column, episode in enumerate(rows):
        now, turn = status[episode], 0
        while True:
            queued, instant, kept = min(lanes, now.pending), cutoff, 0
            for slot in range(queued):
                instant = min(instant, flights[episode, slot].due)
            now.clock = instant
            for slot in range(now.pending):
                flight = flights[episode, slot]
                own = items[episode, flight.item]
                if slot >= queued or flight.due != instant:
                    own.awaited, flights[episode, kept] = True, flight
                    kept += 1
                    continue
                own.launched, own.awaited = np.nan, False
                if not flight.lost:
                    times[turn, column], silences[turn, column] = _read(now, own, period)
                    answered[turn, column], turn = flight.item, turn + 1
                if queued < now.pending:  # With no latency, it ends in this very loop.
                    leaving = flights[episode, queued]
                    items[episode, leaving.item].launched = instant
                    leaving.due, queued = due_at(instant, leaving.due, cutoff), queued + 1
            now.pending, too_late[column] = kept, instant >= cutoff
            if too_late[column] or not (for_all and kept):
                break
        deepest = max(deepest, turn)
    return answered[:deepest], times[:deepest], silences[:deepest], too_late


@kernel
def _read(now: Any, own: Any, period: float) -> tuple[float, float]:
    """Stamps an item as read. Returns the time since the start, and since the reading before."""
    silence = time_since(now.round, now.clock, max(now.read_round, 0), now.read_clock, period)
    own.read_round = now.read_round = now.round
    own.read_clock = now.read_clock = now.clock
    return time_since(now.round, now.clock, 0, 0.0, period), silence


@kernel
def feed_back(rows: Ints, status: Table, items: Table, rules: Rules) -> tuple[Ints, Floats, Floats]:
    """Reads the items of `Episode.fed_back`, and returns them as `wait` does."""
    answered, deepest = np.full((items.shape[1], len(rows)), -1), 0
    times, silences = np.zeros(answered.shape), np.zeros(answered.shape)
    for column, episode in enumerate(rows):
        turn = 0
        for item, own in enumerate(items[episode]):
            if own.taken and (own.attempts == 0 if rules.drifts else own.read_round == NEVER):
                stamps = _read(status[episode], own, rules.period)
                times[turn, column], silences[turn, column] = stamps
                answered[turn, column], turn = item, turn + 1
        deepest = max(deepest, turn)
    return answered[:deepest], times[:deepest], silences[:deepest]


@kernel
def still_values(values: Floats, answered: Ints, rows: Ints) -> Floats:
    """What the answers show, from worlds that are shaped [quantity, item, episode]."""
    shown = np.full((len(values), *answered.shape), np.nan)
    for quantity in range(len(values)):
        for turn in range(len(answered)):
            for column, episode in enumerate(rows):
                if answered[turn, column] >= 0:
                    shown[quantity, turn, column] = values[
                        quantity, answered[turn, column], episode
                    ]
    return shown


@kernel
def record(
    rows: Ints,
    answered: Ints,
    shown: Floats,
    status: Table,
    items: Table,
    readings: Floats,
    averages: Floats,
    averaging: bool,
    weight: float,
) -> None:
    for column, episode in enumerate(rows):
        for turn in range(len(answered)):
            item = answered[turn, column]
            if item < 0:
                break
            for quantity in range(len(shown)):
                readings[episode, item, quantity] = shown[quantity, turn, column]
            own = items[episode, item]
            own.smoothed = smoothed(own.smoothed, shown[0, turn, column], weight)
            if averaging:
                add_reading(averages[episode, item], status[episode].round, shown[0, turn, column])


@kernel
def take_effect(
    rows: Ints, latency: float, period: float, status: Table, items: Table, flights: Table
) -> tuple[Floats, Floats, Floats]:
    """After a commit. Returns the round's spend and time, and the time since the episode began."""
    spend, time, moment = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    for column, episode in enumerate(rows):
        now = status[episode]
        for slot in range(now.pending):
            own = items[episode, flights[episode, slot].item]
            own.launched, own.awaited = np.nan, False
        now.pending, now.clock = 0, now.clock + latency
        spend[column], time[column] = now.spent, now.clock
        moment[column] = time_since(now.round, now.clock, 0, 0.0, period)
    return spend, time, moment


@kernel
def next_round(rows: Ints, policy_keys: Bits, status: Table, items: Table) -> None:
    for episode in rows:
        now = status[episode]
        now.round, now.clock, now.spent = now.round + 1, 0.0, 0.0
        now.key = round_key(policy_keys[episode], now.round)
        for item in range(items.shape[1]):
            items[episode, item].attempts = 0
