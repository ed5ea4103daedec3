"""Backward induction on a graph of states."""

import numpy as np

from simprobe.compiled import Bits, Floats, kernel
from simprobe.engine.situation import Table
from simprobe.policies.adaptive.exact.state_graph import END, Graph
from simprobe.policies.adaptive.exact.states import COMMIT, place_in

_NOISE = 1e-13  # An action must beat an earlier one by more than rounding.


@kernel
def best_actions(graph: Graph, commits: Floats, fees: Floats) -> tuple[float, Table]:
    """The least expected loss, and each state's action. It is NaN if a state can recur.

    `commits` has each state's loss in this round if it commits, and `fees` each probe's price.
    """
    count, first = len(commits), graph.first_edge
    parents, order, known = np.zeros(count, np.int64), np.zeros(count, np.int64), 1
    for child in graph.children[: first[count]]:
        parents[child] += child != END
    losses, actions = np.zeros(count), np.full(count, COMMIT, np.int16)
    for turn in range(count):  # Each state comes after all that lead to it.
        if turn == known or parents[0]:
            return np.nan, actions
        for child in graph.children[first[order[turn]] : first[order[turn] + 1]]:
            parents[child] -= child != END
            if child != END and parents[child] == 0:
                order[known], known = child, known + 1
    for state in order[::-1]:
        loss = 0.0
        for edge in range(first[state], first[state + 1]):
            action, child = graph.actions[edge], graph.children[edge]
            loss += graph.chances[edge] * (0.0 if child == END else losses[child])
            if edge + 1 < first[state + 1] and graph.actions[edge + 1] == action:
                continue
            loss += commits[state] if action == COMMIT else fees[action] if action >= 0 else 0.0
            if action == COMMIT or loss < losses[state] - _NOISE * abs(losses[state]):
                losses[state], actions[state] = loss, action
            loss = 0.0
    return losses[0], actions


@kernel
def as_table(graph: Graph, actions: Table) -> tuple[Bits, Table]:
    """A hash table of the states, no larger than they need, with the action at each place."""
    room = 2
    while room < 2 * len(actions):
        room *= 2
    hashes, placed = np.zeros(room, np.uint64), np.zeros(room, np.int16)
    for code, number in zip(graph.hashes, graph.numbers):  # noqa: B905 (Numba has no strict.)
        if code != 0:
            place = place_in(hashes, code)
            hashes[place], placed[place] = code, actions[number]
    return hashes, placed
