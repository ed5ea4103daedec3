"""What the built-in policies see where time matters: a `View`, for a block of episodes at once."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.model import Belief, Problem, Scenario
from simprobe.model.belief import slots_where
from simprobe.model.timing import SAME_INSTANT
from simprobe.problems.withdrawal import in_service

NEVER = -1
EARLIER = -2
"""Stands for the rounds before round 0, in a deployment that has started over."""
QUEUED = math.inf

STATUS = np.dtype(
    [
        ("key", np.uint64),  # The round's seed for the policy's own random choices.
        ("round", np.int64),
        ("clock", np.float64),  # The time since the round began.
        ("spent", np.float64),
        ("pending", np.int64),  # How many probes are under way.
        ("read_round", np.int64),  # When the latest reading came, or NEVER.
        ("read_clock", np.float64),
    ]
)
ITEM = np.dtype(
    [
        ("attempts", np.int64),  # Its probes in this round.
        ("drained", np.float64),  # What its probes have cost in all the rounds.
        ("read_round", np.int64),
        ("read_clock", np.float64),
        ("launched", np.float64),  # When its probe left; QUEUED, or NaN if none is under way.
        ("awaited", np.int64),  # Whether that probe has outlasted a wait.
        ("taken", np.int64),  # Whether the latest decision gets its value.
        ("smoothed", np.float64),  # The moving average of its readings; NaN before the first.
    ]
)
Table = NDArray[Any]


def untouched_items(episodes: int, count: int) -> Table:
    _clear(items := np.empty((episodes, count), ITEM))
    return items


@kernel
def _clear(items: Table) -> None:
    """NumPy would fill one field at a time, which is many times slower."""
    for episode in range(len(items)):
        for own in items[episode]:
            own.attempts, own.drained, own.read_round, own.read_clock = 0, 0.0, NEVER, 0.0
            own.launched, own.awaited, own.taken, own.smoothed = np.nan, 0, 0, np.nan


def run_of(items: Collection[int], numbers: Iterable[float] = ()) -> Iterable[float]:
    """A part of what `fill_items` takes: how many items, which, and then each one's numbers."""
    return chain((len(items),), items, numbers)


@kernel
def _next_run(runs: Floats, width: int) -> tuple[Ints, Floats, Floats]:
    """The first run's items and their numbers, and the other runs."""
    count = int(runs[0])
    end = 1 + count + count * width
    items = np.empty(count, np.int64)
    for place in range(count):
        items[place] = int(runs[1 + place])
    return items, runs[1 + count : end].reshape(count, width), runs[end:]


@kernel
def fill_items(items: Table, readings: Floats, runs: Floats) -> None:
    """Of a block of one episode. Python passes one flat array far sooner than many small ones."""
    _clear(items)
    own, readings[:] = items[0], np.nan
    some, numbers, runs = _next_run(runs, readings.shape[2])
    for place, item in enumerate(some):
        for quantity in range(readings.shape[2]):
            readings[0, item, quantity] = numbers[place, quantity]
    some, numbers, runs = _next_run(runs, 2)
    for place, item in enumerate(some):
        own[item].read_round, own[item].read_clock = int(numbers[place, 0]), numbers[place, 1]
    some, numbers, runs = _next_run(runs, 1)
    for place, item in enumerate(some):
        own[item].drained = numbers[place, 0]
    some, numbers, runs = _next_run(runs, 1)
    for place, item in enumerate(some):
        own[item].attempts = int(numbers[place, 0])
    some, numbers, runs = _next_run(runs, 1)
    for place, item in enumerate(some):
        own[item].launched = QUEUED if np.isnan(numbers[place, 0]) else numbers[place, 0]
    some, _, runs = _next_run(runs, 0)
    for item in some:
        own[item].awaited = 1
    for item in _next_run(runs, 0)[0]:
        own[item].taken = 1


class Records(NamedTuple):
    """Plain arrays with a row for each episode, and but for `status` a column for each item.

    Attributes:
        readings: The latest, with a last axis for the quantities.
        averages: As in `engine.averages`. They have no columns unless a rule asks for them.
    """

    status: Table
    items: Table
    readings: Floats
    averages: Floats


class Restrictions(NamedTuple):
    """What a live deployment adds to the rules.

    Attributes:
        excluded: The items that may be neither probed nor chosen.
        barred: Those that may not be probed, the `excluded` among them.
        held: Those that are set aside, each with its latest reading, or None if it is silent.
        due: Those of them that are to be tried again, the longest overdue first.
        doubted: Those in use whose latest probe was bad, though not enough to set them aside.
        first: A tie goes to this item, or to the first after it.
    """

    excluded: frozenset[int] = frozenset()
    barred: frozenset[int] = frozenset()
    held: Mapping[int, float | None] = {}
    due: tuple[int, ...] = ()
    doubted: tuple[int, ...] = ()
    first: int = 0

    def on(self, belief: Belief, problem: Problem) -> Belief:
        """The belief to act on."""
        return in_service(belief, problem, self.excluded, self.held)


UNRESTRICTED = Restrictions()


class Situation:
    """Nothing in it is hidden. It lasts until the episodes' next move, and must not be changed.

    Under a drift, `tracked` is the belief as of each episode's latest reading, or of its start,
    and `rows` says which of its episodes these are.
    """

    def __init__(
        self,
        scenario: Scenario,
        records: Records,
        tracked: Belief | None,
        rows: Ints,
        restrictions: Restrictions = UNRESTRICTED,
    ) -> None:
        self.scenario, self._tracked, self._rows = scenario, tracked, rows
        self._restrictions = restrictions
        self.status, self.items, self.readings, self.averages = self._records = records

    def __len__(self) -> int:
        return len(self.status)

    def take(self, episodes: Ints) -> Self:
        """`episodes` ascend."""
        if len(episodes) == len(self):
            return self
        records = Records(*(part.take(episodes, 0) for part in self._records))
        rows = self._rows[episodes]
        return type(self)(self.scenario, records, self._tracked, rows, self._restrictions)

    @cached_property
    def belief(self) -> Belief:
        if (tracked := self._tracked) is None:
            whole = self.knowing(self.items["read_round"] != NEVER)
        else:
            tracked = tracked if len(tracked) == len(self) else tracked.take(self._rows)
            whole = tracked.after(_silences(self.status, self.scenario.timing.period))
        return self._restrictions.on(whole, self.scenario.problem)

    def unbarred(self, items: Flags) -> Flags:
        """These items, but for any that a live deployment has barred. They are the last axis."""
        if self._restrictions.barred:
            items = items.copy()
            items[..., list(self._restrictions.barred)] = False
        return items

    def knowing(self, read: Flags) -> Belief:
        """The belief from the latest readings of these items alone, as if values held still."""
        return self.scenario.law.belief(*slots_where(read, self.readings))

    @cached_property
    def fresh(self) -> Flags:
        """The items that have been read in this round."""
        return np.asarray(self.items["read_round"] == self.status["round"][:, None])

    @cached_property
    def paid_for(self) -> Flags:
        """The `fresh` items that were probed. A live deployment may read others for nothing."""
        return np.asarray(self.fresh & (self.items["attempts"] > 0))

    @cached_property
    def ages(self) -> Floats:
        """Of each item's latest reading; infinite where there is none."""
        return _ages(self.status, self.items, self.scenario.timing.period)

    @cached_property
    def time_left(self) -> Floats:
        return np.asarray(np.maximum(self.scenario.timing.cutoff - self.status["clock"], 0.0))

    @cached_property
    def batteries(self) -> Floats:
        return np.asarray(np.maximum(self.scenario.batteries - self.items["drained"], 0.0))

    @cached_property
    def under_way(self) -> tuple[Ints, Floats]:
        """The pending probes as slots, and how long each has been out; 0 if it is queued."""
        launched = self.items["launched"]
        items, (times,) = slots_where(~np.isnan(launched), launched[:, :, None].copy())
        return items, np.maximum(self.status["clock"] - times, 0.0)

    @cached_property
    def allowed(self) -> Flags:
        """The items that the rules let an episode probe now."""
        scenario, items = self.scenario, self.items
        allowed = self.status["spent"][:, None] + scenario.costs <= scenario.hard_limit
        allowed &= items["drained"] + scenario.costs <= scenario.battery_limits
        allowed = self.unbarred(allowed & np.isnan(items["launched"]))
        return np.asarray(allowed if scenario.drifts else allowed & (items["read_round"] == NEVER))

    @cached_property
    def hopeful(self) -> Flags:
        """The items whose probe the battery can pay for, and could bring news in time."""
        scenario, timing = self.scenario, self.scenario.timing
        limits = scenario.costs, scenario.battery_limits, scenario.most_attempts
        news, times = (scenario.quickest, scenario.drift_rates), (timing.cutoff, timing.timeout)
        return self.unbarred(_hopeful(self.status, self.items, *limits, *news, *times))

    def affordable(self, wanted: Ints, usable: Flags, limit: float) -> Ints:
        """The wave of those `wanted` items that are usable, while the spend stays in the limit.

        `wanted` is shaped like a wave, with a single column if all episodes want the same.
        """
        return _affordable(wanted, usable, self.status, self.scenario.costs, limit)


@kernel
def time_since(
    round: int, clock: float, then_round: int, then_clock: float, period: float
) -> float:
    """As `Timing.between`."""
    rounds = round - then_round
    return max((rounds * period if rounds else 0.0) + clock - then_clock, 0.0)


@kernel
def _silences(status: Table, period: float) -> Floats:
    """The time since each episode's latest reading, or since its start."""
    result = np.empty(len(status))
    for episode, now in enumerate(status):
        before = 0 if now.read_round == NEVER else now.read_round, now.read_clock
        result[episode] = time_since(now.round, now.clock, *before, period)
    return result


@kernel
def _ages(status: Table, items: Table, period: float) -> Floats:
    ages = np.full(items.shape, np.inf)
    for episode, now in enumerate(status):
        for item in range(items.shape[1]):
            own = items[episode, item]
            if own.read_round != NEVER:
                age = time_since(now.round, now.clock, own.read_round, own.read_clock, period)
                ages[episode, item] = age
    return ages


@kernel
def _hopeful(
    status: Table,
    items: Table,
    costs: Floats,
    battery_limits: Floats,
    most_attempts: Ints,
    quickest: Floats,
    rates: Floats,
    cutoff: float,
    timeout: float,
) -> Flags:
    hopeful = np.empty(items.shape, np.bool_)
    for episode, now in enumerate(status):
        within = min(max(cutoff - now.clock, 0.0) * (1 + SAME_INSTANT), timeout)
        for item in range(len(costs)):
            own = items[episode, item]
            hopeful[episode, item] = (
                (own.drained + costs[item] <= battery_limits[item])
                & (own.attempts < most_attempts[item])
                & (quickest[item] <= within)
                & ((own.read_round == NEVER) | (rates[item] > 0))
                & np.isnan(own.launched)
            )
    return hopeful


@kernel
def _affordable(wanted: Ints, usable: Flags, status: Table, costs: Floats, limit: float) -> Ints:
    wave, depth = np.full((len(wanted), len(status)), -1), 0
    for episode, now in enumerate(status):
        spent, sent, column = now.spent, 0, episode if wanted.shape[1] > 1 else 0
        for row in range(len(wanted)):
            item = wanted[row, column]
            if item >= 0 and usable[episode, item] and spent + costs[item] <= limit:
                wave[sent, episode] = item
                spent, sent = spent + costs[item], sent + 1
        depth = max(depth, sent)
    return wave[:depth]
