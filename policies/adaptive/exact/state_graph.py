"""Every state that a tiny deployment can reach, and the best action in each.

A state is all that the policy knows, as one array. Its first row is the round, the clock, the spend
and whether the deadline has come. Each item's row is its latest reading and when that came, its
battery's drain, and when its probe left. The actions are all that the rules allow: any probe that
has a free lane, a wait, and the commit. Queueing a probe is left out, since sending it once the
lane is free does as well.

The clock is added up just as the engines add it, so that an episode's state is found bit for bit.
States are told apart by a hash of 64 bits.
"""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.engine.situation import NEVER, Table, time_since
from simprobe.engine.timed.moves import due_at
from simprobe.model.streams import random_bits

ROUND, CLOCK, SPENT, CLOSED = range(4)
OUTCOME, READ_ROUND, READ_CLOCK, DRAINED, LAUNCHED, AWAITED = range(6)
COMMIT, WAIT, UNKNOWN = -1, -2, -3
_FIELDS, _IDLE, _END = 6, -1.0, -1
_NOISE = 1e-13  # An action must beat an earlier one by more than rounding.


class Model(NamedTuple):
    """Item i's outcomes are those in `start[i]:start[i + 1]`, and its probe's fates likewise.

    A fate takes `durations[j]`, with the chance `answers[j]` of an answer and `losses[j]` of none.
    """

    costs: Floats
    batteries: Floats
    rates: Floats
    useful: Ints
    start: Ints
    values: Floats
    probs: Floats
    fate_start: Ints
    durations: Floats
    answers: Floats
    losses: Floats
    limit: float
    lanes: int
    cutoff: float
    period: float
    rounds: int
    drifts: bool


class Graph(NamedTuple):
    """State s has the edges `first_edge[s]:first_edge[s + 1]`, those of one action together.

    `hashes` and `numbers` are a hash table of the states. `counts` are of states and of edges.
    """

    states: Floats
    first_edge: Ints
    actions: Table
    children: Table
    chances: Floats
    hashes: Bits
    numbers: Table
    counts: Ints


def reachable(model: Model, most_states: int, most_edges: int) -> Graph | None:
    """None if there are more states or edges than that."""
    room = 1 << (2 * most_states).bit_length()
    graph = Graph(
        np.empty((most_states, len(model.costs) + 1, _FIELDS)),
        np.zeros(most_states + 1, np.int64),
        np.empty(most_edges, np.int16),
        np.empty(most_edges, np.int32),
        np.empty(most_edges),
        np.zeros(room, np.uint64),
        np.empty(room, np.int32),
        np.zeros(2, np.int64),
    )
    if not _explore(graph, model):
        return None
    return graph._replace(states=graph.states[: graph.counts[0]])


@kernel
def _hash(state: Floats, model: Model) -> np.uint64:
    """First, in place, whatever can no longer matter is made alike."""
    if model.limit == np.inf:
        state[0, SPENT] = 0.0
    to_spend = model.limit * (model.rounds - state[0, ROUND]) * (1 + 1e-9)
    for item in range(len(model.costs)):
        own = state[item + 1]
        if model.rates[item] == 0:
            own[READ_ROUND] = own[READ_CLOCK] = 0.0
        if model.batteries[item] == np.inf or own[DRAINED] + to_spend < model.batteries[item]:
            own[DRAINED] = -np.inf
        soonest = model.durations[model.fate_start[item]]
        if own[LAUNCHED] == _IDLE or due_at(own[LAUNCHED], soonest, model.cutoff) > own[LAUNCHED]:
            own[AWAITED] = 1.0
    code = np.uint64(0)
    for place, bits in enumerate(state.reshape(-1).view(np.uint64)):
        code ^= random_bits(bits, place)
    return code | np.uint64(1)  # 0 marks a free place in the table.


@kernel
def _place(hashes: Bits, code: np.uint64) -> int:
    """Where the hash is in the table, or where it would go."""
    place = int(code >> np.uint64(1)) & (len(hashes) - 1)
    while hashes[place] != 0 and hashes[place] != code:
        place = (place + 1) & (len(hashes) - 1)
    return place


@kernel
def _link(graph: Graph, model: Model, action: int, child: Floats, chance: float) -> bool:
    """Add an edge, and the child if it is new. Returns whether there was room."""
    states, edge = graph.counts[0], graph.counts[1]
    if states == len(graph.states) or edge == len(graph.actions):
        return False
    graph.actions[edge], graph.chances[edge], graph.children[edge] = action, chance, _END
    graph.counts[1] += 1
    if child[0, ROUND] < model.rounds:
        code = _hash(child, model)
        place = _place(graph.hashes, code)
        if graph.hashes[place] == 0:
            graph.hashes[place], graph.numbers[place] = code, states
            _copy(child, graph.states[states])
            graph.counts[0] += 1
        graph.children[edge] = graph.numbers[place]
    return True


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for field in range(_FIELDS):
            target[row, field] = source[row, field]


@kernel
def _explore(graph: Graph, model: Model) -> bool:
    child, count = np.zeros(graph.states.shape[1:]), len(model.costs)
    child[1:, OUTCOME], child[1:, LAUNCHED] = NEVER, _IDLE
    fits, number = _link(graph, model, COMMIT, child, 1.0), 0
    graph.counts[1] = 0
    pending = np.empty(count, np.int64)
    while fits and number < graph.counts[0]:
        state, out = graph.states[number], 0
        _copy(state, child)
        child[0], child[1:, LAUNCHED] = 0.0, _IDLE
        child[0, ROUND] = state[0, ROUND] + 1
        fits = _link(graph, model, COMMIT, child, 1.0)
        for item in range(count):
            pending[out] = item
            out += state[item + 1, LAUNCHED] != _IDLE
        if not state[0, CLOSED] and (out or (model.drifts and model.cutoff < np.inf)):
            fits = fits and _link_waits(graph, model, state, pending[:out], child)
        for item in model.useful if out < model.lanes and not state[0, CLOSED] else pending[:0]:
            own, cost = state[item + 1], model.costs[item]
            paid = (
                state[0, SPENT] + cost <= model.limit
                and own[DRAINED] + cost <= model.batteries[item]
            )
            if paid and own[LAUNCHED] == _IDLE and (model.drifts or own[OUTCOME] == NEVER):
                if _is_repeat(model, state, item):
                    continue
                _copy(state, child)
                child[0, SPENT] += cost
                child[item + 1, DRAINED] += cost
                child[item + 1, LAUNCHED], child[item + 1, AWAITED] = state[0, CLOCK], 0.0
                fits = fits and _link(graph, model, item, child, 1.0)
        number += 1
        graph.first_edge[number] = graph.counts[1]
    return fits


@kernel
def _is_repeat(model: Model, state: Floats, item: int) -> bool:
    """Whether the probe would surely end at once, and show what is known."""
    own, instant = state[item + 1], model.durations[model.fate_start[item + 1] - 1] == 0
    just_read = own[READ_ROUND] == state[0, ROUND] and own[READ_CLOCK] == state[0, CLOCK]
    return bool(instant and own[OUTCOME] != NEVER and (just_read or model.rates[item] == 0))


@kernel
def _link_waits(graph: Graph, model: Model, state: Floats, pending: Ints, child: Floats) -> bool:
    """For each instant that may come next, each way in which the probes may end then."""
    most = 0
    for item in pending:
        most = max(most, model.start[item + 1] - model.start[item])
    # A probe's ways are to go on, to be lost, and to show each of its outcomes.
    ways, way, earlier = np.zeros((len(pending), most + 2)), np.zeros(len(pending), np.int64), -1.0
    while True:
        instant = _fill_ways(model, state, pending, earlier, ways)
        closes = instant >= model.cutoff
        while True:
            chance = 1.0
            for slot in range(len(pending)):
                chance *= ways[slot, way[slot]]
            if chance > 0 and (closes or way.any()):
                _copy(state, child)
                child[0, CLOCK], child[0, CLOSED] = instant, closes
                for slot, item in enumerate(pending):
                    own = child[item + 1]
                    own[LAUNCHED], own[AWAITED] = (
                        _IDLE if way[slot] or closes else own[LAUNCHED],
                        1.0,
                    )
                    if way[slot] > 1:
                        own[OUTCOME], own[READ_ROUND], own[READ_CLOCK] = (
                            way[slot] - 2,
                            state[0, ROUND],
                            instant,
                        )
                if not _link(graph, model, WAIT, child, chance):
                    return False
            if not _next_way(way, ways):
                break
        if closes or not ways[:, 0].all():
            return True
        earlier = instant


@kernel
def _next_way(way: Ints, ways: Floats) -> bool:
    """Count on, as an odometer does, past the ways that have no chance. False once it is round."""
    for slot in range(len(way)):
        way[slot] += 1
        while way[slot] < ways.shape[1] and ways[slot, way[slot]] == 0:
            way[slot] += 1
        if way[slot] < ways.shape[1]:
            return True
        way[slot] = 0
    return False


@kernel
def _fill_ways(model: Model, state: Floats, pending: Ints, earlier: float, ways: Floats) -> float:
    """Returns the first possible instant after the `earlier`, and fills in the ways' chances."""
    instant = model.cutoff
    for item in pending:
        for fate in range(model.fate_start[item], model.fate_start[item + 1]):
            due = _due(model, state, item, fate)
            instant = min(instant, due) if due > earlier else instant
    ways[:] = 0.0
    for slot, item in enumerate(pending):
        possible = answered = 0.0
        for fate in range(model.fate_start[item], model.fate_start[item + 1]):
            due, chance = _due(model, state, item, fate), model.answers[fate] + model.losses[fate]
            possible += chance * (due >= 0)
            ways[slot, 0] += chance * (due > instant)
            ways[slot, 1] += model.losses[fate] * (due == instant)
            answered += model.answers[fate] * (due == instant)
        own, kept = state[item + 1], 0.0
        if own[OUTCOME] != NEVER:
            read = int(own[READ_ROUND]), own[READ_CLOCK]
            age = time_since(int(state[0, ROUND]), instant, *read, model.period)
            kept = math.exp(-model.rates[item] * age)
        for outcome in range(model.start[item + 1] - model.start[item]):
            afresh = (1 - kept) * model.probs[model.start[item] + outcome]
            ways[slot, outcome + 2] = answered * (afresh + kept * (outcome == own[OUTCOME]))
        for way in range(ways.shape[1]):
            ways[slot, way] /= possible
    return instant


@kernel
def _due(model: Model, state: Floats, item: int, fate: int) -> float:
    """When the probe ends under this fate, or −1 if its silence has ruled that out."""
    due = due_at(state[item + 1, LAUNCHED], model.durations[fate], model.cutoff)
    return due if due > state[0, CLOCK] or not state[item + 1, AWAITED] else -1.0


@kernel
def best_actions(graph: Graph, commits: Floats, fees: Floats) -> tuple[float, Table]:
    """The least expected loss, and each state's action. It is NaN if a state can recur.

    `commits` has each state's loss in this round if it commits, and `fees` each probe's price.
    """
    count, first = len(commits), graph.first_edge
    parents, order, known = np.zeros(count, np.int64), np.zeros(count, np.int64), 1
    for child in graph.children[: first[count]]:
        parents[child] += child != _END
    losses, actions = np.zeros(count), np.full(count, COMMIT, np.int16)
    for turn in range(count):  # Each state comes after all that lead to it.
        if turn == known or parents[0]:
            return np.nan, actions
        for child in graph.children[first[order[turn]] : first[order[turn] + 1]]:
            parents[child] -= child != _END
            if child != _END and parents[child] == 0:
                order[known], known = child, known + 1
    for state in order[::-1]:
        loss = 0.0
        for edge in range(first[state], first[state + 1]):
            action, child = graph.actions[edge], graph.children[edge]
            loss += graph.chances[edge] * (0.0 if child == _END else losses[child])
            if edge + 1 < first[state + 1] and graph.actions[edge + 1] == action:
                continue
            loss += commits[state] if action == COMMIT else fees[action] if action >= 0 else 0.0
            if action == COMMIT or loss < losses[state] - _NOISE * abs(losses[state]):
                losses[state], actions[state] = loss, action
            loss = 0.0
    return losses[0], actions


@kernel
def ages_of(states: Floats, rates: Floats, period: float) -> tuple[Floats, Bits]:
    """The readings' ages, shaped [state, item], and a hash of each state's belief."""
    ages, codes = np.full((len(states), len(rates)), np.inf), np.zeros(len(states), np.uint64)
    bits = ages.view(np.uint64)
    for number, state in enumerate(states):
        for item in range(len(rates)):
            own = state[item + 1]
            if own[OUTCOME] != NEVER:
                read = int(own[READ_ROUND]), own[READ_CLOCK]
                age = time_since(int(state[0, ROUND]), state[0, CLOCK], *read, period)
                ages[number, item] = age if rates[item] else 0.0
                codes[number] ^= random_bits(
                    random_bits(bits[number, item], item), int(own[OUTCOME])
                )
    return ages, codes


@kernel
def as_table(graph: Graph, actions: Table) -> tuple[Bits, Table]:
    """A hash table of the states, no larger than they need, with the action at each place."""
    room = 2
    while room < 2 * len(actions):
        room *= 2
    hashes, placed = np.zeros(room, np.uint64), np.zeros(room, np.int16)
    for code, number in zip(graph.hashes, graph.numbers):  # noqa: B905 (Numba has no strict.)
        if code != 0:
            place = _place(hashes, code)
            hashes[place], placed[place] = code, actions[number]
    return hashes, placed


@kernel
def looked_up(
    status: Table, items: Table, readings: Floats, model: Model, hashes: Bits, actions: Table
) -> Ints:
    """The action in each episode of a situation, or UNKNOWN. `actions` go with the `hashes`."""
    found, state = np.full(len(status), UNKNOWN), np.zeros((len(model.costs) + 1, _FIELDS))
    for episode, now in enumerate(status):
        state[0, ROUND], state[0, CLOCK], state[0, SPENT] = now.round, now.clock, now.spent
        for item in range(len(model.costs)):
            own, row = items[episode, item], state[item + 1]
            row[OUTCOME], row[READ_ROUND], row[READ_CLOCK] = NEVER, 0.0, 0.0
            if own.read_round != NEVER:
                row[OUTCOME] = _nearest_outcome(model, item, readings[episode, item])
                row[READ_ROUND], row[READ_CLOCK] = own.read_round, own.read_clock
            row[DRAINED], row[AWAITED] = own.drained, own.awaited
            row[LAUNCHED] = _IDLE if np.isnan(own.launched) else own.launched
        place = _place(hashes, _hash(state, model))
        if hashes[place] != 0:
            found[episode] = actions[place]
    return found


@kernel
def _nearest_outcome(model: Model, item: int, reading: Floats) -> int:
    """A recorded reading need not be one of the listed values."""
    nearest, least = 0, np.inf
    for outcome in range(model.start[item + 1] - model.start[item]):
        distance = 0.0
        for quantity in range(len(reading)):
            distance += abs(model.values[quantity, model.start[item] + outcome] - reading[quantity])
        if distance < least:
            nearest, least = outcome, distance
    return nearest
