"""`one_step` on recorded rounds under the law with memory, as one compiled loop."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.engine.situation import Records, Table, time_since
from simprobe.engine.timed.rule import ProbedRows
from simprobe.laws.fading import Pasts, note_readings
from simprobe.laws.memory import filtering
from simprobe.laws.memory.law import Filtered
from simprobe.model.belief import Belief, Outlook
from simprobe.policies.adaptive.lookahead.one_step_kernels import (
    Preferences,
    open_items,
    pick,
    pool_of,
)
from simprobe.policies.adaptive.lookahead.picking_cases import Decision, State, linked_gains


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


def probed_rows(
    records: Records, tracked: Belief, rounds: Ints, values: Floats, settings: Settings
) -> ProbedRows | None:
    """As `TimedRule.probed_rows`. None under any other law."""
    if not isinstance(tracked, Filtered):
        return None
    law, latest = tracked.law, tracked.pasts.take(tracked.origins)
    length, count = rounds.shape
    pasts = Pasts(*(np.empty((count * length, *part.shape[1:])) for part in latest))
    spends, probed = np.empty((count, length)), np.zeros((count, length, law.count), bool)
    for episode in range(count):
        one = slice(episode, episode + 1)
        all_rounds = slice(episode * length, (episode + 1) * length)
        own = records.status[one], records.items[one], records.readings[one]
        shown = rounds[:, episode].copy(), values[0, :, :, episode].T.copy()
        out = pasts.within(all_rounds), spends[episode], probed[episode]
        _probe_rows(*shown, own, latest.within(one), law.filter, settings, out)
    at_commits, as_tracked = (Filtered(law, tracked.fading, one) for one in (pasts, latest))
    return ProbedRows(at_commits, as_tracked, spends, probed)


@kernel
def _probe_rows(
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
