"""The reference engine: one episode, with answers, timeouts, deadlines and commits as SimPy events.

At one instant, answers and timeouts come first, in the order in which their probes left, and each
frees a lane for the next in the queue. The deadline comes last. Only then does the policy act.

The state is plain data, with times counted from the round's start. SimPy's events are rebuilt
from it, which is what lets an episode be copied. They are always in an environment of the
episode's own. A user's environment only sets the pace; see `host.py`.
"""

import math
import operator
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import numpy as np
import simpy

from simprobe.engine.draws import Draws
from simprobe.engine.expectation import settled
from simprobe.engine.host import Host, Instant
from simprobe.engine.policy import Policy
from simprobe.engine.view import View
from simprobe.errors import InputError, PolicyError
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.belief import Filtered
from simprobe.model.goods import Goods, Name
from simprobe.model.knowledge import Knowledge
from simprobe.model.problem import Decisions
from simprobe.model.scenario import Scenario
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.model.timing import SAME_INSTANT
from simprobe.wording import brief

_MOST_STEPS, _STEPS_PER_THING = 10_000, 100
_MOST_EVENTS = 20_000


class Event(NamedTuple):
    """One line of an episode's history. `value` is a reading, a purchase or a decision."""

    time: float
    kind: str
    item: int | None = None
    value: Any = None
    round: int = 0


class Simulation:
    """One episode, to be stepped action by action. It can be copied or pickled between steps.

    Given your own `simpy.Environment`, it starts at that one's present time; see `process`. A
    copy has an environment of its own.

    Attributes:
        score: The mean score of a round, prices included; None until `done`.
        decision: The latest decision, in the scenario's names.
        round: The present round, from 0.
        events: The history. A long deployment keeps only its latest ten thousand or so.
    """

    score: float | None = None
    decision: Any = None
    round = 0
    _recording, _deferring, _effects = True, False, 0
    _host: Host | None = None
    _after_commit: simpy.Event | None = None  # With a host: the effect, and then the next round.
    _expecting = False
    _expected: float | None = None
    _listener: Callable[[Event], None] | None = None
    _last: Action | None = None
    _filtered: Filtered | None = None
    _decided: Decisions | None = None
    _clock = _origin = _spent = _worth = _total_score = _total_spend = _total_time = 0.0
    _steps = 0

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        episode: int = 0,
        env: simpy.Environment | None = None,
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"expected a scenario from simprobe.load, not {brief(scenario)}")
        if not isinstance(env, simpy.Environment | None):
            raise InputError(f"env must be a simpy.Environment, not {brief(env)}")
        seed, episode = (
            whole_number("seed", seed),
            whole_number("episode", episode, 0, LAST_EPISODE),
        )
        self._start(scenario, seed, episode, next(Draws.block(scenario, seed, episode, 1)))
        if env is not None:
            self._set_deadline()
            self._host = Host(env, self._next_instant, self._settle_next)

    @classmethod
    def _on(
        cls, scenario: Scenario, seed: int, episode: int, draws: Draws, expecting: bool
    ) -> "Simulation":
        """On these draws, with no checks. If `expecting`, a default decision scores its mean."""
        simulation = cls.__new__(cls)
        simulation._start(scenario, seed, episode, draws)
        simulation._expecting = expecting
        return simulation

    def _start(self, scenario: Scenario, seed: int, episode: int, draws: Draws) -> None:
        self.scenario, self.seed, self.episode, self._draws = scenario, seed, episode, draws
        self._env = simpy.Environment(0.0)
        self._key = draws.policy_key
        self.events: list[Event] = []
        self._revealed: dict[int, Any] = {}
        self._seen_at: dict[int, tuple[int, float]] = {}
        self._pending: dict[int, float] = {}
        self._attempts: dict[int, int] = {}
        self._drained: dict[int, float] = {}
        self._bought: dict[Name, float] = {}
        self._queue: deque[int] = deque()
        self._due: dict[float, list[tuple[int, bool]]] = {}
        self._alarms: dict[float, simpy.Event] = {}
        if scenario.timing.drift and not scenario.law.independent:
            self._filtered = scenario.law.untracked()

    @property
    def done(self) -> bool:
        """Whether the last round's decision has taken effect."""
        if self._host is not None:
            self._host.catch_up()
        return self.score is not None

    @property
    def now(self) -> float:
        """The time since the episode began. It stops when the episode ends."""
        clock = self._present_clock()
        return self._origin + clock

    @property
    def spend(self) -> float:
        """The cost of the probes sent so far, as a mean over the rounds begun."""
        return (self._total_spend + self._spent) / (self.round + 1)

    @property
    def time(self) -> float:
        """The mean time until a decision took effect, over the rounds that have ended."""
        return self._total_time / max(self._effects, 1)

    @property
    def view(self) -> View:
        """What a policy may know now."""
        return self._view(self._clock if self._host is None else self._present_clock())

    def _view(self, clock: float) -> View:
        return View(
            self.scenario,
            self._revealed.copy(),
            tuple(self._pending),
            self._spent,
            self._origin + clock,
            self._last,
            self._key,
            self._bought.copy(),
            self.round,
            clock,
            self._attempts.copy(),
            self._pending.copy(),
            self._seen_at.copy(),
            self._drained.copy(),
            self._filtered,
        )

    def _known(self) -> Knowledge:
        return self._view(self._clock)._known

    def step(self, action: Action) -> View:
        """Take one action and return the new view. An illegal one raises and changes nothing."""
        if self._host is None:
            self._pass(self._begin(action))
            return self.view
        if self._host.env.active_process is not None:
            raise InputError("inside a SimPy process, use `yield from simulation.steps(action)`")
        for awaited in self.steps(action):
            while not awaited.processed:
                self._host.env.step()
        return self.view

    def steps(self, action: Action) -> Generator[simpy.Event, Any, View]:
        """As `step`, for a process in your own environment: `view = yield from steps(action)`.

        Time may pass between two calls. Answers then arrive, and a deadline still forces a commit.
        From a commit until the next round, only `Wait()` is legal, and it lasts that long.
        """
        yield from self._act_in_host(action)
        return self.view

    def process(self, policy: Policy) -> Generator[simpy.Event, Any, float | None]:
        """For `env.process`: lets a planned policy act to the end, and returns the score.

        Started between two rounds, it waits for the next.
        """
        while not self.done:
            yield from self._act_in_host(Wait() if self._after_commit else policy.act(self.view))
        return self.score

    def hidden_values(self) -> list[Any]:
        """Every item's true value when the last decision took effect, once the episode is over."""
        if not self.done:
            raise InputError("the values stay hidden until the episode is over")
        return self._draws.shown(self._origin + self._clock)

    def __getstate__(self) -> dict[str, Any]:
        clock = self._present_clock()
        live = ("_env", "_alarms", "_host", "_after_commit", "_listener")
        own = {name: value for name, value in vars(self).items() if name not in live}
        if self._after_commit is None:
            own["_clock"] = clock
        own = {k: v.copy() if isinstance(v, dict | list | deque) else v for k, v in own.items()}
        return own | {"_due": {due: flights.copy() for due, flights in self._due.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._env, self._alarms = simpy.Environment(0.0), {}
        for due in self._due:
            self._alarm(due)
        if self._decided is not None:  # It was copied between a commit and the next round.
            pending = self._effects == self.round
            self._pass(self._schedule_effect() if pending else self._schedule_round())

    # An action returns the event that it waits for. That event's value lists the next, if any.

    def _pass(self, awaited: simpy.Event | None) -> None:
        while awaited is not None:
            while awaited.callbacks is not None:
                self._env.step()
            awaited = awaited._value.pop() if awaited._value else None

    def _after(self, delay: float, callback: Callable[[simpy.Event], None]) -> simpy.Event:
        event = self._env.timeout(delay, [])
        event.callbacks.append(callback)
        return event

    def _begin(self, action: Any) -> simpy.Event | None:
        awaited = None
        try:
            if self.score is not None:
                raise InputError("the episode is over")
            if self._after_commit is not None:
                raise InputError("this round's decision is made, and the next has not begun")
            if isinstance(action, Probe):
                self._probe(self._index(action.item))
                action = Probe(int(action.item))
            elif isinstance(action, Wait):
                awaited = self._wait()
            elif isinstance(action, Commit):
                awaited, action = self._commit(action.decision), Commit()
            elif isinstance(action, Buy):
                action = self._buy(action)
            else:
                raise InputError("an action is Probe(item), Wait(), Buy(what) or Commit()")
        except InputError as error:
            raise PolicyError(f"illegal action {brief(action)}: {error}") from None
        self._last = action
        return awaited

    def _record(self, kind: str, item: int | None = None, value: Any = None) -> None:
        self.events.append(
            event := Event(self._origin + self._clock, kind, item, value, self.round)
        )
        if self._listener is not None:
            self._listener(event)

    def _count_step(self, things: int) -> None:
        """With this, and no waiting for nothing, every round ends."""
        if self._steps > _MOST_STEPS + _STEPS_PER_THING * things:
            raise InputError(f"it has acted {self._steps:,} times in one round, and may never stop")
        self._steps += 1

    # In a user's environment.

    def _present_clock(self) -> float:
        """The time since the round began. `_clock` is only that of the latest event or action."""
        return self._clock if self._host is None or self.done else self._host.clock()

    def _act_in_host(self, action: Action) -> Iterable[simpy.Event]:
        """Returns the events to wait for, if the action takes time."""
        if (host := self._host) is None:
            raise InputError("steps and process need your environment: Simulation(..., env=env)")
        clock = self._present_clock()
        if self._after_commit is None:
            self._clock = clock
        elif isinstance(action, Wait):
            return host.wait()
        awaited = self._begin(action)
        if isinstance(action, Commit):
            self._after_commit = awaited
        host.acted(clock)
        return () if awaited is None else host.wait()

    def _next_instant(self) -> Instant:
        timing = self.scenario.timing
        if self._after_commit is None:
            return Instant(self._origin, min(self._alarms, default=math.inf))
        if self._effects == self.round:
            return Instant(self._origin, self._clock + timing.commit_latency)
        return Instant((self.round + 1) * timing.period, 0.0)

    def _settle_next(self) -> bool:
        event = self._after_commit or self._wait()
        while not event.processed:
            self._env.step()
        self._after_commit = event.value.pop() if event.value else None
        return self._after_commit is None

    # Probes.

    def _index(self, wanted: Any) -> int:
        if isinstance(wanted, bool) or not isinstance(wanted, int | np.integer):
            raise InputError("an item is given by its index, a whole number")
        if not 0 <= wanted < len(self.scenario.items):
            raise InputError(f"the items are numbered 0 to {len(self.scenario.items) - 1}")
        return operator.index(wanted)

    def _probe(self, index: int) -> None:
        scenario, pending = self.scenario, self._pending
        item = scenario.items[index]
        if index in self._revealed and not scenario.timing.drift:
            raise InputError(f"{item.name!r} is already revealed")
        if index in pending:
            raise InputError(f"the probe of {item.name!r} is still under way")
        if self._spent + item.cost > scenario.hard_limit:
            left = self._view(self._clock).remaining
            raise InputError(f"{item.name!r} costs {item.cost:g}, and the budget has {left:g} left")
        if scenario.needs_simpy:
            drained = self._drained.get(index, 0.0) + item.cost
            if drained > scenario.battery_limits[index]:
                left = self._view(self._clock).batteries[index]
                raise InputError(
                    f"{item.name!r} costs {item.cost:g}, and its battery has {left:g} left"
                )
            self._count_step(len(scenario.items))
            self._drained[index] = drained
        self._spent += item.cost
        self._attempts[index] = self._attempts.get(index, 0) + 1
        if self._recording:
            self._record("probe", index)
        lanes = scenario.timing.parallel
        if lanes is not None and len(pending) >= lanes:
            self._queue.append(index)
            pending[index] = math.nan
        else:
            self._launch(index)

    def _launch(self, index: int) -> None:
        scenario, self._pending[index] = self.scenario, self._clock
        if scenario.needs_simpy:
            duration, lost = self._draws.flight(index, self.round, self._attempts[index] - 1)
            due, cutoff = self._clock + duration, scenario.timing.cutoff
            due = cutoff if cutoff < due <= cutoff * (1 + SAME_INSTANT) else due
        else:
            due, lost = self._clock + scenario.latency_tables[index][0][0], False
        if due not in self._due:
            self._due[due] = []
            self._alarm(due)
        self._due[due].append((index, lost))

    def _alarm(self, due: float) -> None:
        """One SimPy event stands for all that falls due at an instant."""
        if due <= self.scenario.timing.cutoff:
            self._alarms[due] = self._after(due - self._clock, self._ring)

    def _ring(self, event: simpy.Event) -> None:
        if not self._alarms or self._alarms[due := min(self._alarms)] is not event:
            return  # Its round is over, or rounding in SimPy's clock has rung it too early.
        self._clock, shown = due, self.scenario.problem.shown
        for index, lost in self._due[due]:  # A probe with no latency joins this very list.
            del self._pending[index]
            if not lost:
                reading = self._draws.reading(index, self._origin + due)
                self._revealed[index], self._seen_at[index] = shown(reading), (self.round, due)
                if self._filtered is not None:
                    drift = self.scenario.timing.drift
                    self._filtered = self.scenario.law.tracked(
                        self._filtered, self._origin + due, drift, index, reading
                    )
            if self._recording:
                self._record(
                    *(("lost", index) if lost else ("reveal", index, self._revealed[index]))
                )
            if self._queue:
                self._launch(self._queue.popleft())
        del self._due[due], self._alarms[due]
        if due == self.scenario.timing.cutoff:
            if self._recording:
                self._record("deadline")
            event._value.append(self._commit(None))

    def _set_deadline(self) -> None:
        if (cutoff := self.scenario.timing.cutoff) < math.inf:
            self._due[cutoff] = []
            self._alarm(cutoff)

    def _wait(self) -> simpy.Event:
        if not self._alarms:
            if self.scenario.timing.cutoff == math.inf:
                raise InputError("no probe is under way, so the wait would never end")
            self._set_deadline()
        if self._alarms[due := min(self._alarms)].callbacks is None:
            self._alarm(due)
        return self._alarms[due]

    # Purchases.

    def _buy(self, action: Buy) -> Buy:
        goods = self.scenario.problem.goods
        if goods is None:
            raise InputError(f"{self.scenario.problem.name} has nothing to buy")
        name = goods.names[good := goods.index(action.what)]
        amount = goods.checked(good, action.amount, self._bought.get(name, 0.0))
        self._count_step(len(goods.names))
        self._bought[name] = self._bought.get(name, 0.0) + amount
        if self._recording:
            self._record("buy", None, goods.entry(good, amount))
        return Buy(name, amount)

    def _purchase(self, goods: Goods, decision: object) -> Decisions:
        more = self.scenario.problem.encode([] if decision is None else decision, self._known())
        for good in np.flatnonzero(more).tolist():  # Check them all before buying any.
            goods.checked(good, more[good], self._bought.get(goods.names[good], 0.0))
        for entry in goods.entries(more):
            self._buy(Buy(**entry))
        return goods.amounts(self._bought)[:, None].copy()

    def _buy_late(self, goods: Goods, early: Decisions) -> None:
        """The demand is revealed, and what it still needs is bought."""
        for index, reading in enumerate(self._draws.shown(self._origin + self._clock)):
            if index not in self._revealed:
                self._record("reveal", index, reading)
        for entry in goods.entries(self.scenario.problem.late_purchases(early, self._draws.still)):
            self._record("buy", None, entry | {"late": True})

    # Commits and rounds.

    def _commit(self, decision: object) -> simpy.Event:
        """Probes still under way are abandoned."""
        problem, self._expected = self.scenario.problem, None
        if self._expecting and not self._deferring and decision is None and not problem.goods:
            self._decided, expected, _ = problem.decide(self._known())
            self._expected = float(expected[0])
        elif problem.goods is not None:
            self._decided = bought = self._purchase(problem.goods, decision)
            if self._expecting:
                known, worlds = self._known(), self._draws.still
                self._expected = float(settled(self.scenario, known, worlds, True, bought)[0])
        elif decision is not None:
            self._decided = problem.encode(decision, self._known())[:, None].copy()
        elif not self._deferring:
            self._decided = problem.decide(self._known()).decisions
        if self._due:
            for collection in (self._pending, self._queue, self._due, self._alarms):
                collection.clear()
        if self._recording and self._decided is not None:
            self.decision = problem.describe(self._decided[:, 0])
            self._record("commit", None, self.decision)
        return self._schedule_effect()

    def _schedule_effect(self) -> simpy.Event:
        return self._after(self.scenario.timing.commit_latency, self._take_effect)

    def _take_effect(self, event: simpy.Event) -> None:
        scenario, timing = self.scenario, self.scenario.timing
        self._clock += timing.commit_latency
        if self._expected is not None:
            self._worth = self._expected
        elif self._decided is not None:
            world = self._draws.world(self._origin + self._clock)
            self._worth = float(scenario.problem.score(self._decided, world)[0])
        score = self._worth + scenario.charges(self._spent, self._clock)
        self._total_score += score
        self._latest_round = score, self._spent, self._clock
        self._total_time, self._effects = self._total_time + self._clock, self._effects + 1
        if self._effects < timing.rounds:
            event._value.append(self._schedule_round())
            return
        self.score = self._total_score / timing.rounds
        if self._decided is not None:
            if self._recording and scenario.problem.goods is not None:
                self._buy_late(scenario.problem.goods, self._decided[:, 0])
            self._decided, self._deferring = None, False

    def _refit(self, scenario: Scenario) -> None:
        """Between two rounds of a replay, go on under a new fit of the same items."""
        self.scenario = self._draws._scenario = scenario
        if not scenario.timing.drift or scenario.law.independent:
            self._filtered = None
        elif self._filtered is None:
            self._filtered = scenario.law.untracked()

    def _skip_round(self) -> None:
        self._effects += 1
        self._pass(self._schedule_round())

    def _schedule_round(self) -> simpy.Event:
        return self._after(max(self.scenario.timing.period - self._clock, 0.0), self._next_round)

    def _next_round(self, event: simpy.Event) -> None:
        self.round += 1
        self._origin, self._key = (
            self.round * self.scenario.timing.period,
            self._draws.round_key(self.round),
        )
        self._total_spend += self._spent
        self._clock, self._spent, self._steps, self._attempts = 0.0, 0.0, 0, {}
        self._last = self._decided = None
        if self._host is not None:
            self._set_deadline()
        if len(self.events) > _MOST_EVENTS:
            del self.events[: -_MOST_EVENTS // 2]
