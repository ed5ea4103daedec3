"""A state of a tiny deployment: all that the policy knows, as one array.

Its first row is the round, the clock, the spend and whether the deadline has come. Each item's row
is its latest reading and when that came, its battery's drain, and when its probe left. The clock is
added up just as the engines add it, so that an episode's state is found bit for bit. States are
told apart by a hash of 64 bits.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.engine.situation import NEVER, Table, time_since
from simprobe.engine.timed.moves import due_at
from simprobe.model.streams import random_bits

ROUND, CLOCK, SPENT, CLOSED = range(4)
OUTCOME, READ_ROUND, READ_CLOCK, DRAINED, LAUNCHED, AWAITED = range(6)
COMMIT, WAIT, UNKNOWN = -1, -2, -3
FIELDS, IDLE = 6, -1.0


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


@kernel
def hash_of(state: Floats, model: Model) -> np.uint64:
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
        if own[LAUNCHED] == IDLE or due_at(own[LAUNCHED], soonest, model.cutoff) > own[LAUNCHED]:
            own[AWAITED] = 1.0
    code = np.uint64(0)
    for place, bits in enumerate(state.reshape(-1).view(np.uint64)):
        code ^= random_bits(bits, place)
    return code | np.uint64(1)  # 0 marks a free place in the table.


@kernel
def place_in(hashes: Bits, code: np.uint64) -> int:
    """Where the hash is in the table, or where it would go."""
    place = int(code >> np.uint64(1)) & (len(hashes) - 1)
    while hashes[place] != 0 and hashes[place] != code:
        place = (place + 1) & (len(hashes) - 1)
    return place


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
def looked_up(
    status: Table, items: Table, readings: Floats, model: Model, hashes: Bits, actions: Table
) -> Ints:
    """The action in each episode of a situation, or UNKNOWN. `actions` go with the `hashes`."""
    found, state = np.full(len(status), UNKNOWN), np.zeros((len(model.costs) + 1, FIELDS))
    for episode, now in enumerate(status):
        state[0, ROUND], state[0, CLOCK], state[0, SPENT] = now.round, now.clock, now.spent
        for item in range(len(model.costs)):
            own, row = items[episode, item], state[item + 1]
            row[OUTCOME], row[READ_ROUND], row[READ_CLOCK] = NEVER, 0.0, 0.0
            if own.read_round != NEVER:
                row[OUTCOME] = _nearest_outcome(model, item, readings[episode, item])
                row[READ_ROUND], row[READ_CLOCK] = own.read_round, own.read_clock
            row[DRAINED], row[AWAITED] = own.drained, own.awaited
            row[LAUNCHED] = IDLE if np.isnan(own.launched) else own.launched
        place = place_in(hashes, hash_of(state, model))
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
