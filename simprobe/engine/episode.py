"""The rules of an episode: plain state, and a few moves.

It knows budgets, lanes, batteries, deadlines and rounds. It does not know where answers come from,
or who keeps the clock: a *driver* supplies those. `Driver` does so from a world on SimPy, and
`Controller` from a user. The batch engine's kernels are a second form of the same rules.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine import averages
from simprobe.engine.situation import UNRESTRICTED
from simprobe.engine.view import View
from simprobe.errors import InputError, PolicyError
from simprobe.model import Belief, Item, Scenario
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.belief import slots_of
from simprobe.model.goods import Name
from simprobe.model.marginals import Reading
from simprobe.model.problem import Decisions
from simprobe.model.timing import RoundTime
from simprobe.wording import brief

# A policy that acts this often in one round, and so much more for each item or good, is looping.
_MOST_STEPS, _STEPS_PER_THING = 10_000, 100
# Beyond this a long deployment forgets the older half, so that its memory stays flat.
_MOST_EVENTS = 20_000
_CONTAINERS = (
    *("events", "revealed", "pending", "attempts", "bought"),
    *("_seen_at", "_drained", "_queue", "_averages", "_smoothed"),
)


class Event(NamedTuple):
    """One line of an episode's history. `value` is a reading, a purchase or a decision."""

    time: float
    kind: str
    item: int | None = None
    value: Any = None
    round: int = 0


class Phase(Enum):
    OPEN = "the policy may act"
    COMMITTED = "this round's decision is made, and the next has not begun"
    IN_EFFECT = "this round's decision is made and in effect, and the next has not begun"
    OVER = "the episode is over"


class Episode:
    """Times count from the start of the present round. `key` seeds the policy's random choices.

    Attributes:
        pending: When each probe under way left; NaN while it is queued for a lane.
        decided: This round's decision as the problem codes it, once it is made.
        expected: Its expected score, if it is the default decision.
        decision: The latest decision in the user's names, if `recording`.
        taken: Over rounds, the items whose values the latest decision gets.
        recording: Whether to keep `events`, and to tell each to the `listener`.
        defers: Whether to leave a default decision unmade, for a driver that makes many at once.
    """

    phase = Phase.OPEN
    round = 0
    origin = clock = spent = 0.0
    decided: Decisions | None = None
    expected: float | None = None
    decision: Any = None
    taken: tuple[int, ...] = ()
    recording, defers = True, False
    listener: Callable[[Event], None] | None = None
    restrictions = UNRESTRICTED
    _steps = 0
    _last: Action | None = None
    _latest_reading: RoundTime = 0, 0.0  # Before there is one, the start.
    _awaited: tuple[int, ...] = ()  # The probes under way that have outlasted a wait.

    def __init__(self, scenario: Scenario, key: int) -> None:
        self.scenario, self.key = scenario, key
        self.events: list[Event] = []
        self.revealed: dict[int, Any] = {}
        self.pending: dict[int, float] = {}
        self.attempts: dict[int, int] = {}
        self.bought: dict[Name, float] = {}
        self._seen_at: dict[int, RoundTime] = {}
        self._drained: dict[int, float] = {}
        self._queue: list[int] = []
        self._averages: dict[int, Floats] = {}
        self._smoothed: dict[int, float] = {}
        # Under a drift, the belief as of the latest reading. Otherwise `revealed` says it all.
        self._tracked = scenario.prior if scenario.drifts else None

    def copy(self) -> Self:
        """One that goes its own way, with no listener."""
        twin = object.__new__(type(self))  # `copy.copy` takes several times as long.
        twin.__dict__ = own = vars(self).copy()
        for name in _CONTAINERS:
            own[name] = own[name].copy()
        twin.listener = None
        return twin

    def view(self, clock: float | None = None) -> View:
        """What a policy may know now, or at a later time before which nothing happens."""
        clock = self.clock if clock is None else clock
        return View(
            self.scenario,
            self.revealed.copy(),
            tuple(self.pending),
            self.spent,
            self.origin + clock,
            self._last,
            self.key,
            self.bought.copy(),
            self.round,
            clock,
            self.attempts.copy(),
            self.pending.copy(),
            self._seen_at.copy(),
            self._drained.copy(),
            self._tracked,
            self._awaited,
            self._averages.copy(),
            self._latest_reading,
            self.restrictions,
            self.taken,
            self._smoothed.copy(),
        )

    def record(self, kind: str, item: int | None = None, value: Any = None) -> None:
        if self.recording:
            self.events.append(Event(self.origin + self.clock, kind, item, value, self.round))
            if self.listener is not None:
                self.listener(self.events[-1])

    # The policy's moves.

    def take(self, action: Any) -> int | None:
        """Returns the item, if a probe leaves now. An illegal action raises and changes nothing."""
        leaving = None
        try:
            if self.phase is not Phase.OPEN:
                raise InputError(self.phase.value)
            if isinstance(action, Probe):
                index = self.scenario.problem.item_index(action.item, by_name=False)
                leaving, action = self.probe(index), Probe(index)
            elif isinstance(action, Commit):
                self._commit(action.decision)
                action = Commit()
            elif isinstance(action, Buy):
                action = self._buy(action)
            elif not isinstance(action, Wait):
                raise InputError("an action is Probe(item), Wait(), Buy(what) or Commit()")
            elif not self.pending and self.scenario.timing.cutoff == math.inf:
                raise InputError("no probe is under way, so the wait would never end")
        except InputError as error:
            raise PolicyError(f"illegal action {brief(action)}: {error}") from None
        self._last = action
        return leaving

    def probe(self, index: int) -> int | None:
        """As `take`, for a caller that knows that the round is open and the index sound."""
        scenario, pending = self.scenario, self.pending
        item = scenario.items[index]
        if index in self.revealed and not scenario.drifts:
            raise InputError(f"{item.name!r} is already revealed")
        if index in pending:
            raise InputError(f"the probe of {item.name!r} is still under way")
        if self.spent + item.cost > scenario.hard_limit:
            raise _too_dear(item, "the budget", self.view().remaining)
        if scenario.events:
            drained = self._drained.get(index, 0.0) + item.cost
            if drained > scenario.battery_limits[index]:
                raise _too_dear(item, "its battery", self.view().batteries[index])
            self._count_step(len(scenario.items))
            self._drained[index] = drained
        self.spent += item.cost
        self.attempts[index] = self.attempts.get(index, 0) + 1
        if self.recording:
            self.record("probe", index)
        lanes = scenario.timing.parallel
        if lanes is not None and len(pending) >= lanes:
            self._queue.append(index)
            pending[index] = math.nan
            return None
        pending[index] = self.clock
        return index

    def _count_step(self, things: int) -> None:
        """With this, and no waiting for nothing, every round ends."""
        if self._steps > _MOST_STEPS + _STEPS_PER_THING * things:
            raise InputError(f"it has acted {self._steps:,} times in one round, and may never stop")
        self._steps += 1

    def _buy(self, action: Buy) -> Buy:
        goods = self.scenario.problem.goods
        if goods is None:
            raise InputError(f"{self.scenario.problem.name} has nothing to buy")
        name = goods.names[good := goods.index(action.what)]
        amount = goods.checked(good, action.amount, self.bought.get(name, 0.0))
        self._count_step(len(goods.names))
        self.bought[name] = self.bought.get(name, 0.0) + amount
        self.record("buy", None, goods.entry(good, amount))
        return Buy(name, amount)

    def _commit(self, decision: object) -> None:
        """Probes still under way are abandoned."""
        problem = self.scenario.problem
        if (goods := problem.goods) is not None:
            more = problem.encode([] if decision is None else decision, self.view().joint_belief)
            for good in np.flatnonzero(more).tolist():  # Check them all before buying any.
                goods.checked(good, more[good], self.bought.get(goods.names[good], 0.0))
            for entry in goods.entries(more):
                self._buy(Buy(**entry))
            self.decided = goods.amounts(self.bought)[:, None].copy()
        elif decision is not None:
            self.decided = problem.encode(decision, self.view().joint_belief)[:, None].copy()
        elif self.scenario.selector is not None:
            self.decided = self.view().selected(self.scenario.selector)
        elif not self.defers:
            self.decided, self.expected = self._best_decision(self.view().joint_belief)
        if self.decided is not None and self.scenario.timing.rounds > 1:
            self.taken = tuple(problem.taken(self.decided)[0].nonzero()[0].tolist())
        self.phase = Phase.COMMITTED
        self.pending.clear()
        self._queue.clear()
        self._awaited = ()
        if self.recording and self.decided is not None:
            self.decision = problem.describe(self.decided[:, 0])
            self.record("commit", None, self.decision)

    def _best_decision(self, belief: Belief) -> tuple[Decisions, float]:
        """With its expected score."""
        decisions, expected, _ = self.scenario.problem.decide(belief)
        return decisions, float(expected[0])

    def fed_back(self) -> list[int]:
        """The items that feedback reads: those `taken`, unless their values have been asked for."""
        if not (timing := self.scenario.timing).feedback:
            return []
        known = self.attempts if self.scenario.drifts else self.revealed
        has_moved = self.scenario.drifts and timing.gets_next_round
        return [item for item in self.taken if has_moved or item not in known]

    # The world's moves, at the time that the driver has set in `clock`.

    def answer(self, index: int, reading: Reading | None) -> int | None:
        """A reading comes, asked for or not; None is a loss. Returns the probe that leaves next."""
        awaited = self.pending.pop(index, None) is not None
        if reading is None:
            self.record("lost", index)
        else:
            self._hear(index, reading, (self.round, self.clock))
        return self._next_in_queue() if awaited and self._queue else None

    def _next_in_queue(self) -> int:
        self.pending[leaving := self._queue.pop(0)] = self.clock
        return leaving

    def _hear(self, index: int, reading: Reading, now: RoundTime) -> None:
        """No earlier reading may follow this one."""
        self._seen_at[index] = now
        self.revealed[index] = shown = self.scenario.problem.shown(reading)
        if self._tracked is not None:
            silence = self.scenario.timing.between(self._latest_reading, now)
            slots = slots_of({index: reading}, self.scenario.law.width)
            self._tracked = self._tracked.hearing(*slots, np.array([[silence]]))
        self._latest_reading = now
        if self.scenario.timing.rounds > 1:
            self._add_to_averages(index, reading)
        if self.recording:
            self.record("reveal", index, shown)

    def _add_to_averages(self, index: int, reading: Reading) -> None:
        before = self._averages.get(index)  # Views and copies hold on to it.
        own = self._averages[index] = np.zeros(averages.SHAPE) if before is None else before.copy()
        value, weight = (
            reading[0] if isinstance(reading, tuple) else reading,
            averages.weight_of(self.scenario),
        )
        averages.add_reading(own, self.round, value)
        self._smoothed[index] = averages.smoothed(
            self._smoothed.get(index, math.nan), value, weight
        )

    def meet_deadline(self) -> None:
        """Commit if the time is up. Deliver the answers of that instant first."""
        self._awaited = tuple(self.pending)
        if self.clock >= self.scenario.timing.cutoff:
            self.record("deadline")
            self._commit(None)

    def take_effect(self) -> None:
        timing = self.scenario.timing
        self.clock += timing.commit_latency
        self.phase = Phase.IN_EFFECT if self.round + 1 < timing.rounds else Phase.OVER

    def next_round(self, key: int) -> None:
        self._open(self.round + 1, key, (self.round + 1) * self.scenario.timing.period)

    def _open(self, round: int, key: int, origin: float) -> None:
        self.round, self.key, self.origin, self.phase = round, key, origin, Phase.OPEN
        self.clock, self.spent, self._steps, self.attempts = 0.0, 0.0, 0, {}
        self._last = self.decided = self.expected = None
        if len(self.events) > _MOST_EVENTS:
            del self.events[: -_MOST_EVENTS // 2]


def _too_dear(item: Item, purse: str, left: float) -> InputError:
    return InputError(f"{item.name!r} costs {item.cost:g}, and {purse} has {left:g} left")
