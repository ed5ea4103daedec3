"""The rules: what is legal in an episode, and what each move does to its state.

They know budgets, lanes, batteries, deadlines and rounds. They do not know what a probe will show
or how long it will take: a driver says that. Each rule is for one episode. Where it takes `rows`,
it is applied to each of those episodes in turn, and column j of its other arguments is for
`rows[j]`.
"""

from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.state import (
    AS_OF,
    COMMITTED,
    IN_EFFECT,
    MEMORIES,
    NEVER,
    OPEN,
    OVER,
    QUEUED,
    TOTAL,
    WEIGHT,
    State,
    Table,
)
from simprobe.model import Scenario
from simprobe.model.scenario import Selector
from simprobe.model.streams import random_bits
from simprobe.model.timing import SAME_INSTANT

LEGAL, LOOPING, OVER_BUDGET, CLOSED, REVEALED, UNDER_WAY, NO_BATTERY = range(7)
"""Whether a probe may be sent, or else why not."""

# A policy that acts this often in one round, and so much more for each probe or good, is looping.
_MOST_STEPS, _STEPS_PER_THING = 10_000, 100


class Rules(NamedTuple):
    """A scenario's limits, as kernels take them.

    Attributes:
        repeats: Whether an item that has been read may be probed again.
        weight: That of a new reading in its item's moving average.
    """

    costs: Floats
    items_read: Ints
    battery_limits: Floats
    has_batteries: bool
    dearest: float
    limit: float
    lanes: int
    repeats: bool
    most_steps: int
    cutoff: float
    commit_latency: float
    period: float
    rounds: int
    weight: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        timing, goods, probes = scenario.timing, scenario.problem.goods, len(scenario.probes)
        return cls(
            scenario.costs.copy(),
            scenario.items_read.copy(),
            scenario.battery_limits.copy(),
            scenario.has_batteries,
            float(scenario.costs.max()),
            float(scenario.hard_limit),
            timing.parallel or probes,
            scenario.readings_repeat,
            _MOST_STEPS + _STEPS_PER_THING * (probes + (len(goods.names) if goods else 0)),
            float(timing.cutoff),
            float(timing.commit_latency),
            float(timing.period),
            timing.rounds,
            float((scenario.selector or Selector()).weight),
        )


@kernel
def time_since(
    round: int, clock: float, then_round: int, then_clock: float, period: float
) -> float:
    """A moment is a round and a time in it, since one number would lose digits in late rounds."""
    rounds = round - then_round
    return max((rounds * period if rounds else 0.0) + clock - then_clock, 0.0)


@kernel
def refusals(state: State, rules: Rules, rows: Ints, asked: Ints) -> Table:
    """The highest that applies to probe `asked[j]`, or if none are asked, to each probe.

    They are shaped [j, probe]. A number that is no probe's has no refusal.
    """
    probes, items, costs, items_read = state.probes, state.items, rules.costs, rules.items_read
    status, order, sent, own = state.status, state.order, state.sent, state.items.shape[1]
    count, further = 1 if len(asked) else len(costs), len(costs) - own
    found = np.zeros((len(rows), count), np.uint8)
    for column, episode in enumerate(rows):
        now, first = status[episode], asked[column] if len(asked) else 0
        if not 0 <= first < len(costs):
            continue
        for_all = max(LOOPING * (now.steps > rules.most_steps), CLOSED * (now.phase != OPEN))
        if for_all or now.spent + rules.dearest > rules.limit:
            spent = now.spent
            for place in range(count):
                is_dear = spent + costs[first + place] > rules.limit
                found[column, place] = max(for_all, OVER_BUDGET * is_dear)
        # Only a further probe, or that of a known item, can have no news.
        for turn in range(0 if rules.repeats else min(further + now.known, count)):
            probe = own + turn if turn < further else order[episode, turn - further]
            probe, has_news = first if count == 1 else probe, False
            for slot in range(len(items_read)):
                item = items_read[slot, probe]
                has_news |= (item >= 0) & (items[episode, item].read_round == NEVER)
            if not has_news:
                found[column, probe - first] = REVEALED
        for slot in range(min(now.pending, count)):  # Where all are asked, those sent are fewer.
            probe = first if count == 1 else sent[episode, slot]
            if probe < len(costs) and not np.isnan(probes[episode, probe].launched):
                found[column, probe - first] = UNDER_WAY
        for slot in range(len(items_read) if rules.has_batteries else 0):
            for place in range(count):
                item, cost = items_read[slot, first + place], costs[first + place]
                if item >= 0 and items[episode, item].drained + cost > rules.battery_limits[item]:
                    found[column, place] = NO_BATTERY
    return found


@kernel
def send(state: State, rules: Rules, rows: Ints, wave: Ints) -> tuple[int, int, int]:
    """Pays for each probe of the wave, which leaves or queues. Other numbers are passed over.

    It stops at an illegal one, and returns the refusal, the episode and that probe.
    """
    status, probes, items, sent = state.status, state.probes, state.items, state.sent
    costs, items_read = rules.costs, rules.items_read
    for turn in range(len(wave)):
        refused = refusals(state, rules, rows, wave[turn])
        for column, episode in enumerate(rows):
            now, probe = status[episode], wave[turn, column]
            if refused[column, 0] != LEGAL:
                return int(refused[column, 0]), episode, probe
            if not 0 <= probe < len(costs):
                continue
            for slot in range(len(items_read) if rules.has_batteries else 0):
                if items_read[slot, probe] >= 0:
                    items[episode, items_read[slot, probe]].drained += costs[probe]
            own, queues = probes[episode, probe], now.pending >= rules.lanes
            own.launched, own.awaited = QUEUED if queues else now.clock, False
            own.attempts += 1
            sent[episode, now.pending] = probe
            now.spent += costs[probe]
            now.pending, now.queued, now.steps = now.pending + 1, now.queued + queues, now.steps + 1
    return LEGAL, -1, -1


@kernel
def due_at(launched: float, duration: float, cutoff: float) -> float:
    """When a probe ends; infinite while it is queued, or if the deadline will abandon it."""
    due = launched + duration
    return np.inf if due > cutoff * (1 + SAME_INSTANT) else min(due, cutoff)


@kernel
def dues(
    status: Table, probes: Table, sent: Ints, rows: Ints, durations: Floats, cutoff: float
) -> Floats:
    """The same for all the probes in `sent`, shaped [slot, j]. An unused slot is never due."""
    found = np.empty(durations.shape)
    for column, episode in enumerate(rows):
        for slot in range(len(durations)):
            is_used = slot < status[episode].pending
            launched = probes[episode, sent[episode, slot]].launched if is_used else np.inf
            found[slot, column] = due_at(launched, durations[slot, column], cutoff)
    return found


@kernel
def end_probe(status: Table, probes: Table, sent: Ints, episode: int, probe: int) -> int:
    """Answered, lost or given up. Returns the queued probe that takes its lane, or −1.

    Call `drop_ended` before anything but the end of another probe that has left.
    """
    now, own = status[episode], probes[episode, probe]
    # No array is used past a branch, where Numba would count references to it at every call.
    next_in_line = sent[episode, now.pending - max(now.queued, 1)]
    heir, hands_over = probes[episode, next_in_line], (now.queued > 0) & (own.launched != QUEUED)
    own.launched, own.awaited, now.queued = np.nan, False, max(now.queued - 1, 0)
    if hands_over:
        heir.launched = now.clock
    return next_in_line if hands_over else -1


@kernel
def drop_ended(status: Table, probes: Table, sent: Ints, episode: int) -> None:
    now, kept = status[episode], 0
    for slot in range(now.pending):
        sent[episode, kept] = sent[episode, slot]
        kept += not np.isnan(probes[episode, sent[episode, slot]].launched)
    now.pending = kept


@kernel
def end_instant(status: Table, probes: Table, sent: Ints, episode: int, cutoff: float) -> bool:
    """Once all its answers have come. Returns whether the deadline now forces a commit."""
    for slot in range(status[episode].pending):
        probes[episode, sent[episode, slot]].awaited = True
    return bool(status[episode].clock >= cutoff)


@kernel
def wait(
    state: State, rules: Rules, rows: Ints, durations: Floats, lost: Flags, until: float
) -> tuple[Ints, Floats, Flags]:
    """Lets the next instant pass, and any more up to `until` while probes are under way.

    At one instant, probes end in the order that they were sent, and the deadline comes last.
    `durations` and `lost` are shaped [slot, j], and give the fates of the probes in `sent`.

    Returns the probes that answered, shaped [turn, j] and padded with −1; the clock at each; and
    whether each episode has met its deadline.
    """
    status, probes, sent, cutoff = state.status, state.probes, state.sent, rules.cutoff
    answered, clocks = np.empty(durations.shape, np.int64), np.zeros(durations.shape)
    too_late, deepest = np.zeros(len(rows), np.bool_), 0
    slots = np.empty(probes.shape[1], np.int64)
    for column, episode in enumerate(rows):
        now, turn, is_first = status[episode], 0, True
        for slot in range(len(durations)):
            answered[slot, column] = -1
            if slot < now.pending:
                slots[sent[episode, slot]] = slot
        while is_first or (now.pending and not too_late[column]):
            instant = cutoff
            for place in range(now.pending - now.queued):
                probe = sent[episode, place]
                duration = durations[slots[probe], column]
                instant = min(instant, due_at(probes[episode, probe].launched, duration, cutoff))
            if instant > until and not is_first:
                break
            now.clock, is_first = instant, False
            for place in range(now.pending):  # One that leaves now may end in this very loop.
                probe = sent[episode, place]
                duration = durations[slots[probe], column]
                if due_at(probes[episode, probe].launched, duration, cutoff) == instant:
                    end_probe(status, probes, sent, episode, probe)
                    if not lost[slots[probe], column]:
                        answered[turn, column], clocks[turn, column] = probe, instant
                        turn += 1
            drop_ended(status, probes, sent, episode)
            too_late[column] = end_instant(status, probes, sent, episode, cutoff)
        deepest = max(deepest, turn)
    return answered[:deepest], clocks[:deepest], too_late


@kernel
def note_readings(
    state: State, rules: Rules, rows: Ints, items: Ints, readings: Floats, clocks: Floats
) -> Floats:
    """Keeps the readings in these slots. Returns how long after the one before each has come."""
    silences, averages = np.zeros(items.shape), state.averages
    for column, episode in enumerate(rows):
        now = state.status[episode]
        for slot in range(len(items)):
            item, clock = items[slot, column], clocks[slot, column]
            if item < 0:
                break
            own, value = state.items[episode, item], readings[0, slot, column]
            if own.read_round == NEVER:
                state.order[episode, now.known] = item
                now.known += 1
            latest = now.read_round, now.read_clock
            silences[slot, column] = time_since(now.round, clock, *latest, rules.period)
            own.read_round = now.read_round = now.round
            own.read_clock = now.read_clock = clock
            for quantity in range(len(readings)):
                state.readings[episode, item, quantity] = readings[quantity, slot, column]
            blended = (1 - rules.weight) * own.smoothed + rules.weight * value
            own.smoothed = value if np.isnan(own.smoothed) else blended
            for memory in range(len(MEMORIES) if averages.shape[1] else 0):
                sums = averages[episode, item, :, memory]
                kept = (1 - 1 / MEMORIES[memory]) ** (now.round - sums[AS_OF])
                sums[WEIGHT], sums[TOTAL] = kept * sums[WEIGHT] + 1.0, kept * sums[TOTAL] + value
                sums[AS_OF] = now.round
    return silences


def fed_back(state: State, scenario: Scenario, rows: Ints) -> Flags:
    """The items that feedback reads: those in use, unless their values have been asked for."""
    items, timing = state.items.take(rows, 0), scenario.timing
    taken = items["taken"] & timing.feedback
    if not scenario.readings_repeat:
        return np.asarray(taken & (items["read_round"] == NEVER))
    asked = state.probes["attempts"][rows, : items.shape[1]] > 0
    return np.asarray(taken if timing.gets_next_round else taken & ~asked)


@kernel
def commit(status: Table, probes: Table, sent: Ints, rows: Ints) -> None:
    """Probes that are still under way are abandoned."""
    for episode in rows:
        now = status[episode]
        for slot in range(now.pending):
            own = probes[episode, sent[episode, slot]]
            own.launched, own.awaited = np.nan, False
        now.phase, now.pending, now.queued = COMMITTED, 0, 0


@kernel
def take_effect(status: Table, rows: Ints, commit_latency: float, rounds: int) -> Floats:
    """Returns three rows: the round's spend, its time, and the time since the episode began."""
    found = np.empty((3, len(rows)))
    for column, episode in enumerate(rows):
        now = status[episode]
        now.clock += commit_latency
        now.phase = IN_EFFECT if now.round + 1 < rounds else OVER
        found[0, column], found[1, column] = now.spent, now.clock
        found[2, column] = now.origin + now.clock
    return found


@kernel
def open_round(
    status: Table, probes: Table, rows: Ints, rounds: Ints, keys: Bits, period: float
) -> None:
    """The budget is whole again. Readings and batteries stay as they are."""
    for column, episode in enumerate(rows):
        now = status[episode]
        now.phase, now.round, now.key = OPEN, rounds[column], keys[column]
        now.clock, now.spent, now.steps = 0.0, 0.0, 0
        now.origin = now.round * period if now.round else 0.0
        for probe in range(probes.shape[1]):
            probes[episode, probe].attempts = 0


@kernel
def round_keys(policy_keys: Bits, rounds: Ints) -> Bits:
    """The policy's seed in each of these rounds of its episodes."""
    keys = policy_keys.copy()
    for place, round in enumerate(rounds):
        if round:
            keys[place] = random_bits(keys[place], -round - 1)
    return keys
