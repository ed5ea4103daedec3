"""The state of a block of episodes, as plain arrays. Nothing in it is hidden from a policy."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.model import Scenario

Table = NDArray[Any]
"""An array of records."""

OPEN, COMMITTED, IN_EFFECT, OVER = range(4)
"""A round's phases: the policy may act; its decision is made; is in effect; was the last one."""

NEVER = -1
EARLIER = -2
"""Stands for the rounds before round 0, in a deployment that has started over."""
QUEUED = math.inf

STATUS = np.dtype(
    [
        ("episode", np.int64),
        ("key", np.uint64),  # The round's seed for the policy's own random choices.
        ("phase", np.int64),
        ("round", np.int64),
        ("clock", np.float64),  # The time since the round began,
        ("origin", np.float64),  # and when that was.
        ("spent", np.float64),
        ("steps", np.int64),  # The round's probes and purchases.
        ("pending", np.int64),  # How many probes are under way,
        ("queued", np.int64),  # and how many of those, the last ones, wait for a lane.
        ("known", np.int64),  # How many items have been read.
        ("read_round", np.int64),  # When the latest reading came, or else the episode began.
        ("read_clock", np.float64),
    ]
)
PROBE = np.dtype(
    [
        ("launched", np.float64),  # When it left; QUEUED, or NaN if it is not under way.
        ("attempts", np.int32),  # In this round.
        ("awaited", np.bool_),  # Whether it has outlasted a wait.
    ],
    align=True,
)
ITEM = np.dtype(
    [
        ("drained", np.float64),  # What its probes have taken from its battery, if there are any.
        ("read_clock", np.float64),
        ("smoothed", np.float64),  # The moving average of its readings; NaN before the first.
        ("read_round", np.int32),  # That of its latest reading, or NEVER.
        ("taken", np.bool_),  # Whether the standing decision gets its value.
    ],
    align=True,
)

MEMORIES = (2, 8, 32, 128, 1024)
"""In rounds. With a memory of m, a reading loses 1/m of its weight in each round."""
WEIGHT, TOTAL, AS_OF = range(3)
AVERAGES_SHAPE = 3, len(MEMORIES)
"""Of one item's: the readings' weight, their weighted total, and the round of the latest."""


class State(NamedTuple):
    """Each array has a row for each episode.

    Attributes:
        sent: The `pending` probes, in the order that they were sent.
        order: The `known` items, in the order that they were first read.
        readings: Each item's latest, with a last axis for the quantities.
        averages: Each item's discounted sums. There are none unless a policy may ask for them.
        bought: The amount of each good.
        standing: Over rounds, the latest decision, padded.
    """

    status: Table
    probes: Table
    items: Table
    sent: Ints
    order: Ints
    readings: Floats
    averages: Floats
    bought: Floats
    standing: Ints

    @classmethod
    def new(cls, scenario: Scenario, keys: Bits, first: int, with_averages: bool) -> "State":
        """The start of episode `first` and of those that follow it, with these policy keys."""
        size, law, problem, probes = len(keys), scenario.law, scenario.problem, len(scenario.probes)
        has_rounds = scenario.timing.rounds > 1
        at_once = probes if scenario.soft else min(scenario.most_probes + 1, probes)
        state = cls(
            np.empty(size, STATUS),
            np.empty((size, probes), PROBE),
            np.empty((size, law.count), ITEM),
            np.empty((size, at_once), np.int64),
            np.empty((size, law.count), np.int64),
            np.empty((size, law.count, law.width)),
            np.empty((size, law.count * (with_averages and has_rounds), *AVERAGES_SHAPE)),
            np.empty((size, problem.decision_size if problem.goods else 0)),
            np.empty((size, problem.decision_size * has_rounds), np.int64),
        )
        clear(state, np.arange(size), keys)
        state.status["episode"] = np.arange(first, first + size)
        return state

    def take(self, rows: Ints) -> "State":
        """A copy of these episodes."""
        return State._make([part.take(rows, 0) for part in self])


@kernel
def clear(state: State, rows: Ints, keys: Bits) -> None:
    """These episodes begin anew."""
    status, probes, items = state.status, state.probes, state.items
    for place, episode in enumerate(rows):
        now = status[episode]
        now.key, now.phase, now.round, now.clock, now.spent = keys[place], OPEN, 0, 0.0, 0.0
        now.steps = now.pending = now.queued = now.known = now.read_round = 0
        now.origin = now.read_clock = 0.0
        for probe in range(probes.shape[1]):
            flight = probes[episode, probe]
            flight.launched, flight.attempts, flight.awaited = np.nan, 0, False
        for item in range(items.shape[1]):
            own = items[episode, item]
            own.drained, own.read_round, own.read_clock = 0.0, NEVER, 0.0
            own.smoothed, own.taken = np.nan, False
    for episode in rows:
        state.readings[episode], state.averages[episode] = np.nan, 0.0
        state.bought[episode], state.standing[episode] = 0.0, -1


@kernel
def known_slots(status: Table, order: Ints, readings: Floats, rows: Ints) -> tuple[Ints, Floats]:
    """The latest readings of these episodes, as a belief's `items` and `values`."""
    depth, width = 0, readings.shape[2]
    for episode in rows:
        depth = max(depth, status[episode].known)
    items, values = np.full((depth, len(rows)), -1), np.full((width, depth, len(rows)), np.nan)
    for column, episode in enumerate(rows):
        for slot in range(status[episode].known):
            items[slot, column] = item = order[episode, slot]
            for quantity in range(width):
                values[quantity, slot, column] = readings[episode, item, quantity]
    return items, values


@kernel
def pending_slots(status: Table, sent: Ints, rows: Ints) -> Ints:
    """Their probes that are under way, shaped [slot, j] and padded with −1."""
    depth = 0
    for episode in rows:
        depth = max(depth, status[episode].pending)
    probes = np.full((depth, len(rows)), -1)
    for column, episode in enumerate(rows):
        for slot in range(status[episode].pending):
            probes[slot, column] = sent[episode, slot]
    return probes
