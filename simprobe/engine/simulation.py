"""The reference engine: one episode, with probes, answers and the commit as SimPy events."""

import copy
import operator
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import simpy

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, PolicyError
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.goods import Goods, Name
from simprobe.model.scenario import Scenario
from simprobe.model.streams import LAST_EPISODE, Purpose, episode_keys, whole_number
from simprobe.model.view import View
from simprobe.wording import brief

_MOST_PURCHASES = 10_000


class Event(NamedTuple):
    """One line of an episode's history. `value` is a reading, a purchase or a decision."""

    time: float
    kind: str
    item: int | None = None
    value: Any = None


class Simulation:
    """One episode, to be stepped action by action. It can be copied or pickled at any point.

    Attributes:
        done: Whether the decision has been made.
        score: The decision's score, the probes' price included; None until `done`.
        decision: The decision in the scenario's names; None until `done`.
        spend: The cost of the probes sent so far.
        events: The history so far.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, episode: int = 0) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"expected a scenario from simprobe.load, not {brief(scenario)}")
        self.scenario = scenario
        self.seed = whole_number("seed", seed)
        self.episode = whole_number("episode", episode, most=LAST_EPISODE)
        self.done = False
        self.score: float | None = None
        self.decision: Any = None
        self.spend = 0.0
        self.events: list[Event] = []
        self._world = scenario.law.worlds(episode_keys(self.seed, Purpose.WORLD, self.episode, 1))
        self._policy_key = int(episode_keys(self.seed, Purpose.POLICY, self.episode, 1)[0])
        self._env = simpy.Environment(0.0)
        self._actions: list[Action] = []
        self._revealed: dict[int, Any] = {}
        self._pending: dict[int, None] = {}
        self._queue: deque[int] = deque()
        self._bought: dict[Name, float] = {}

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def view(self) -> View:
        """What a policy may know now."""
        last = self._actions[-1] if self._actions else None
        revealed, pending = self._revealed.copy(), tuple(self._pending)
        state = revealed, pending, self.spend, self.now, last
        return View(self.scenario, *state, self._policy_key, self._bought.copy())

    def step(self, action: Action) -> View:
        """Take one action and return the new view. An illegal one raises and changes nothing."""
        try:
            self._actions.append(self._take(action))
        except InputError as error:
            raise PolicyError(f"illegal action {brief(action)}: {error}") from None
        return self.view

    def hidden_values(self) -> list[Any]:
        """Every item's true value, once the episode is over."""
        if not self.done:
            raise InputError("the values stay hidden until the episode is over")
        return self._read(np.arange(len(self.scenario.items)))

    def __reduce__(self) -> tuple[Any, ...]:
        # A live SimPy environment cannot be copied, but the same actions rebuild it exactly.
        return type(self), (self.scenario, self.seed, self.episode), list(self._actions)

    def __setstate__(self, actions: list[Action]) -> None:
        for action in actions:
            self.step(action)

    def _take(self, action: object) -> Action:
        if self.done:
            raise InputError("the episode is over")
        if isinstance(action, Probe):
            return Probe(self._probe(action.item))
        if isinstance(action, Wait):
            self._wait()
            return action
        if isinstance(action, Commit):
            return self._commit(action.decision)
        if isinstance(action, Buy):
            return self._buy(action)
        raise InputError("an action is Probe(item), Wait(), Buy(what) or Commit()")

    def _buy(self, action: Buy) -> Buy:
        goods = self.scenario.problem.goods
        if goods is None:
            raise InputError(f"{self.scenario.problem.name} has nothing to buy")
        if len(self._actions) > _MOST_PURCHASES + 100 * len(goods.names) + 2 * len(self._revealed):
            raise InputError(f"it has bought {len(self._actions):,} times, and may never stop")
        name = goods.names[good := goods.index(action.what)]
        amount = goods.checked(good, action.amount, self._bought.get(name, 0.0))
        self._bought[name] = self._bought.get(name, 0.0) + amount
        self._happen(Event(self.now, "buy", None, goods.entry(good, amount)))
        return Buy(name, amount)

    def _happen(self, event: Event) -> None:
        """Schedule it for this instant, and let it pass."""
        timeout = self._env.timeout(0)
        timeout.callbacks.append(lambda _: self.events.append(event))
        while not timeout.processed:
            self._env.step()

    def _probe(self, wanted: Any) -> int:
        items = self.scenario.items
        if isinstance(wanted, bool) or not isinstance(wanted, int | np.integer):
            raise InputError("an item is given by its index, a whole number")
        index = operator.index(wanted)
        if not 0 <= index < len(items):
            raise InputError(f"the items are numbered 0 to {len(items) - 1}")
        item = items[index]
        if index in self._revealed:
            raise InputError(f"{item.name!r} is already revealed")
        if index in self._pending:
            raise InputError(f"the probe of {item.name!r} is still under way")
        if self.spend + item.cost > self.scenario.hard_limit:
            left = self.view.remaining
            raise InputError(f"{item.name!r} costs {item.cost:g}, and the budget has {left:g} left")
        self.spend += item.cost
        self.events.append(Event(self.now, "probe", index))
        lanes = self.scenario.parallel
        if lanes is not None and len(self._pending) >= lanes:
            self._queue.append(index)
        else:
            self._launch(index)
        self._pending[index] = None
        return index

    def _launch(self, index: int) -> None:
        self._env.timeout(self.scenario.items[index].latency, index).callbacks.append(self._answer)

    def _answer(self, event: simpy.Event) -> None:
        index: int = event.value  # type: ignore[assignment]
        del self._pending[index]
        (reading,) = self._read(np.array([index]))
        self._revealed[index] = reading
        self.events.append(Event(self.now, "reveal", index, reading))
        if self._queue:
            self._launch(self._queue.popleft())

    def _wait(self) -> None:
        # Refusing an empty wait is what makes every episode end.
        if not self._pending:
            raise InputError("no probe is under way, so the wait would never end")
        instant = self._env.peek()
        while self._env.peek() == instant:
            self._env.step()

    def _commit(self, decision: object) -> Commit:
        problem = self.scenario.problem
        known = self.view._known
        if (goods := problem.goods) is not None:
            more = goods.entries(problem.encode(decision or [], known))
            for entry in more:  # Check them all before buying any.
                good = goods.index(entry["what"])
                goods.checked(good, entry["amount"], self._bought.get(goods.names[good], 0.0))
            for entry in more:
                self._buy(Buy(**entry))
            coded = goods.amounts(self._bought)[:, None].copy()
        elif decision is None:
            coded = problem.decide(known).decisions
        else:
            coded = problem.encode(decision, known)[:, None].copy()
        self._env.timeout(0, coded).callbacks.append(self._take_effect)
        while not self.done:
            self._env.step()
        if goods is not None:
            self._buy_late(goods, coded[:, 0])
        return Commit(copy.deepcopy(decision))

    def _buy_late(self, goods: Goods, early: Floats) -> None:
        """The demand is revealed, and what it still needs is bought."""
        for index, reading in enumerate(self.hidden_values()):
            if index not in self._revealed:
                self._happen(Event(self.now, "reveal", index, reading))
        for entry in goods.entries(self.scenario.problem.late_purchases(early, self._world)):
            self._happen(Event(self.now, "buy", None, entry | {"late": True}))

    def _take_effect(self, event: simpy.Event) -> None:
        problem, coded = self.scenario.problem, np.asarray(event.value)
        worth = float(problem.score(coded, self._world)[0])
        self.score = worth + problem.sign * self.scenario.price * self.spend
        self.decision = problem.describe(coded[:, 0])
        self.events.append(Event(self.now, "commit", None, self.decision))
        self.done = True

    def _read(self, items: Ints) -> list[Any]:
        values = self._world.read_rows(items)[:, :, 0]
        readings = values[0].tolist() if len(values) == 1 else map(tuple, values.T.tolist())
        return list(map(self.scenario.problem.shown, readings))
