"""Every state that a tiny deployment can reach, and the ways from each to the next.

The actions are all that the rules allow: any probe that has a free lane, a wait, and the commit.
Queueing a probe is left out, since sending it once the lane is free does as well.
"""

import math
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.engine.situation import NEVER, Table, time_since
from simprobe.engine.timed.moves import due_at
from simprobe.policies.adaptive.exact.states import (
    AWAITED,
    CLOCK,
    CLOSED,
    COMMIT,
    DRAINED,
    FIELDS,
    IDLE,
    LAUNCHED,
    OUTCOME,
    READ_CLOCK,
    READ_ROUND,
    ROUND,
    SPENT,
    WAIT,
    Model,
    hash_of,
    place_in,
)

END = -1  # In place of the state after the last commit.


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
        np.empty((most_states, len(model.costs) + 1, FIELDS)),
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
def _link(graph: Graph, model: Model, action: int, child: Floats, chance: float) -> bool:
    """Add an edge, and the child if it is new. Returns whether there was room."""
    states, edge = graph.counts[0], graph.counts[1]
    if states == len(graph.states) or edge == len(graph.actions):
        return False
    graph.actions[edge], graph.chances[edge], graph.children[edge] = action, chance, END
    graph.counts[1] += 1
    if child[0, ROUND] < model.rounds:
        code = hash_of(child, model)
        place = place_in(graph.hashes, code)
        if graph.hashes[place] == 0:
            graph.hashes[place], graph.numbers[place] = code, states
            _copy(child, graph.states[states])
            graph.counts[0] += 1
        graph.children[edge] = graph.numbers[place]
    return True


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for field in range(FIELDS):
            target[row, field] = source[row, field]


@kernel
def _explore(graph: Graph, model: Model) -> bool:
    child, count = np.zeros(graph.states.shape[1:]), len(model.costs)
    child[1:, OUTCOME], child[1:, LAUNCHED] = NEVER, IDLE
    fits, number = _link(graph, model, COMMIT, child, 1.0), 0
    graph.counts[1] = 0
    pending = np.empty(count, np.int64)
    while fits and number < graph.counts[0]:
        state, out = graph.states[number], 0
        _copy(state, child)
        child[0], child[1:, LAUNCHED] = 0.0, IDLE
        child[0, ROUND] = state[0, ROUND] + 1
        fits = _link(graph, model, COMMIT, child, 1.0)
        for item in range(count):
            pending[out] = item
            out += state[item + 1, LAUNCHED] != IDLE
        if not state[0, CLOSED] and (out or (model.drifts and model.cutoff < np.inf)):
            fits = fits and _link_waits(graph, model, state, pending[:out], child)
        for item in model.useful if out < model.lanes and not state[0, CLOSED] else pending[:0]:
            own, cost = state[item + 1], model.costs[item]
            paid = (
                state[0, SPENT] + cost <= model.limit
                and own[DRAINED] + cost <= model.batteries[item]
            )
            if paid and own[LAUNCHED] == IDLE and (model.drifts or own[OUTCOME] == NEVER):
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
                        IDLE if way[slot] or closes else own[LAUNCHED],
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
