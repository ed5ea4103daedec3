"""One episode in a user's hands: stepped by itself, or inside their own SimPy environment."""

from collections.abc import Generator, Iterable
from typing import Any

import simpy

from simprobe.engine.actions import Action, Commit, Wait
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.host import Host
from simprobe.engine.drivers.on_simpy import Driver
from simprobe.engine.episode import Event
from simprobe.engine.policy import Policy, next_action
from simprobe.engine.state import OPEN
from simprobe.engine.view import View
from simprobe.errors import InputError
from simprobe.model import Scenario
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.wording import brief


class Simulation(Driver):
    """One episode, to be stepped action by action. It can be copied or pickled between steps.

    Given your own `simpy.Environment`, it starts at that one's present time; see `process`. A
    copy has an environment of its own.

    Attributes:
        score: The mean score of a round, prices included; None until `done`.
    """

    _host: Host | None = None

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
        self.scenario, self.seed = scenario, whole_number("seed", seed)
        episode = whole_number("episode", episode, 0, LAST_EPISODE)
        super().__init__(DrawnBlock.numbered(scenario, self.seed, episode, 1))
        if env is not None:
            self._host = Host(env, self._next_instant, self._settle_next)

    @property
    def done(self) -> bool:
        """Whether the last round's decision has taken effect."""
        if self._host is not None:
            self._host.catch_up()
        return self.score is not None

    @property
    def view(self) -> View:
        """What a policy may know now."""
        return self.state.view(self._present_clock())

    @property
    def now(self) -> float:
        """The time since the episode began. It stops when the episode ends."""
        clock = self._present_clock()
        return self.state.origin + clock

    @property
    def round(self) -> int:
        """The present round, from 0."""
        return self.state.round

    @property
    def decision(self) -> Any:
        """The latest decision, in the scenario's names."""
        return self.state.decision

    @property
    def events(self) -> list[Event]:
        """The history. A long deployment keeps only its latest ten thousand or so."""
        return self.state.events

    def step(self, action: Action) -> View:
        """Take one action and return the new view. An illegal one raises and changes nothing."""
        self.act(action)
        return self.view

    def act(self, action: Action) -> None:
        if self._host is None:
            return super().act(action)
        if self._host.env.active_process is not None:
            raise InputError("inside a SimPy process, use `yield from simulation.steps(action)`")
        for awaited in self._act_in_host(action):
            while not awaited.processed:
                self._host.env.step()
        return None

    def follow(self, policy: Policy) -> None:
        if self._host is None:
            super().follow(policy)
        else:
            self.act(next_action(policy, self.view))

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
            is_open = self.state.phase == OPEN
            yield from self._act_in_host(next_action(policy, self.view) if is_open else Wait())
        return self.score

    def hidden_values(self) -> list[Any]:
        """Every item's true value as the last decision got it, once the episode is over."""
        if not self.done:
            raise InputError("the values stay hidden until the episode is over")
        return self.values_at(self.now + self.scenario.timing.until_scored)

    def __getstate__(self) -> dict[str, Any]:
        clock = self._present_clock()
        attributes: dict[str, Any] = super().__getstate__() | {"_host": None}
        if self.state.phase == OPEN:
            attributes["state"].clock = clock
        return attributes

    def _present_clock(self) -> float:
        """The time since the round began. The state has only that of its latest event or action."""
        return self.state.clock if self._host is None or self.done else self._host.clock()

    def _act_in_host(self, action: Action) -> Iterable[simpy.Event]:
        """Returns the events to wait for, if the action takes time."""
        if (host := self._host) is None:
            raise InputError("steps and process need your environment: Simulation(..., env=env)")
        clock = self._present_clock()
        if self.state.phase == OPEN:
            self.state.clock = clock
        elif isinstance(action, Wait) and self.score is None:
            return host.wait()
        self.state.take(action)
        host.acted(clock)
        return host.wait() if isinstance(action, Wait | Commit) else ()
