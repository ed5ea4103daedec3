"""A block of episodes under the rules, with what they believe. A block may hold one."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.engine import rules
from simprobe.engine.actions import Probe, Wait
from simprobe.engine.rules import Rules
from simprobe.engine.selector import selected
from simprobe.engine.state import State, clear
from simprobe.engine.views import UNRESTRICTED, Views
from simprobe.errors import PolicyError
from simprobe.model import Belief, Scenario
from simprobe.model.problem import Decisions
from simprobe.wording import brief

_BLOCK_NUMBERS, _LARGEST_BLOCK = 400_000, 4096


def block_size(scenario: Scenario) -> int:
    """Enough episodes to share the cost of a step in Python, and few enough to stay in cache."""
    tracked = scenario.law.work(0).tracked if scenario.drifts else 0
    return int(np.clip(_BLOCK_NUMBERS / (10 * len(scenario.items) + tracked), 1, _LARGEST_BLOCK))


class IllegalAction(PolicyError):
    """In the `episode` of that number."""

    def __init__(self, action: object, cause: object, episode: int = 0) -> None:
        super().__init__(f"illegal action {brief(action)}: {cause}")
        self.cause, self.episode = cause, episode

    def __reduce__(self) -> tuple[type[PolicyError], tuple[str]]:
        return PolicyError, (str(self),)


class Heard(NamedTuple):
    """Readings that have come in turn, in slots as for a `ProbeKind`, and the clock at each."""

    probes: Ints
    items: Ints
    readings: Floats
    clocks: Floats


class Block:
    """Its moves apply to some of its episodes, whose `rows` ascend. It knows no world.

    Attributes:
        tracked: The belief as of each episode's latest reading. It is None where the latest
            readings say it all, which is for exact probes of still values.
    """

    restrictions = UNRESTRICTED

    def __init__(
        self, scenario: Scenario, policy_keys: Bits, first: int = 0, with_averages: bool = False
    ) -> None:
        self.policy_keys, self.all = policy_keys.copy(), np.arange(len(policy_keys))
        self.state = State.new(scenario, self.policy_keys, first, with_averages)
        self.adopt(scenario)
        self.tracked = self._prior(len(self.all))

    def adopt(self, scenario: Scenario) -> None:
        """Go on under this scenario, which has the same items and probes."""
        self.scenario, self.rules = scenario, scenario.once(Rules.of)

    def _prior(self, episodes: int) -> Belief | None:
        scenario = self.scenario
        return (
            scenario.prior.take(np.zeros(episodes, np.int64)) if scenario.readings_repeat else None
        )

    def take(self, rows: Ints) -> Self:
        """A copy of these episodes, in any order and perhaps several times."""
        twin = copy.copy(self)
        twin.state, twin.policy_keys = self.state.take(rows), self.policy_keys[rows]
        twin.all, twin.tracked = np.arange(len(rows)), self.tracked and self.tracked.take(rows)
        return twin

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        whole = copy.copy(blocks[0])
        whole.state = State._make(map(np.concatenate, zip(*(b.state for b in blocks), strict=True)))
        whole.policy_keys = np.concatenate([block.policy_keys for block in blocks])
        whole.all = np.arange(len(whole.policy_keys))
        if whole.tracked is not None:
            parts = zip(
                *(block.tracked.tracked() for block in blocks if block.tracked), strict=True
            )
            whole.tracked = whole.tracked.tracking(map(np.concatenate, parts))
        return whole

    def views(self, rows: Ints) -> Views:
        return Views(self.scenario, self.state, self.tracked, rows, self.restrictions)

    # The moves.

    def begin_anew(self, rows: Ints) -> None:
        clear(self.state, rows, self.policy_keys[rows])
        if self.tracked is not None and (prior := self._prior(len(rows))):
            self.tracked = self.tracked.replacing(rows, prior)

    def send(self, rows: Ints, wave: Ints) -> None:
        """`wave` is shaped [turn, j]. The probes before an illegal one have been sent."""
        refusal, row, probe = rules.send(self.state, self.rules, rows, wave)
        if refusal:
            cause = self._cause(refusal, self.views(np.array([row])), probe)
            raise IllegalAction(Probe(probe), cause, int(self.state.status[row]["episode"]))

    def _cause(self, refusal: int, views: Views, probe: int) -> str:
        own, items = self.scenario.probes[probe], self.scenario.items_read[:, probe]
        battery = views.batteries[0, items[items >= 0]].min()
        costs = f"{own.name!r} costs {own.cost:g}, and"
        return {
            rules.OVER_BUDGET: f"{costs} the budget has {views.remaining[0]:g} left",
            rules.NO_BATTERY: f"{costs} its battery has {battery:g} left",
            rules.UNDER_WAY: f"the probe of {own.name!r} is still under way",
            rules.REVEALED: f"{own.name!r} is already revealed",
            rules.LOOPING: self._looping,
            rules.CLOSED: "the round is over",
        }[refusal]

    @property
    def _looping(self) -> str:
        return f"it has acted over {self.rules.most_steps:,} times in one round, and may never stop"

    def buy(self, rows: Ints, goods: Ints, amounts: Floats) -> None:
        """The amounts have been checked."""
        status = self.state.status
        if len(looping := rows[status["steps"][rows] > self.rules.most_steps]):
            raise IllegalAction("Buy", self._looping, int(status[looping[0]]["episode"]))
        status["steps"][rows] += 1
        self.state.bought[rows, goods] += amounts

    def check_wait(self, rows: Ints) -> None:
        """With this, and the limit on a round's steps, every round ends."""
        status = self.state.status
        pending = status["pending"][rows]
        if self.rules.cutoff == np.inf and np.count_nonzero(pending) < len(rows):
            cause = "no probe is under way, so the wait would never end"
            raise IllegalAction(Wait(), cause, int(status[rows[pending.argmin()]]["episode"]))

    def hear(self, rows: Ints, heard: Heard) -> None:
        """Readings come, asked for or not. That ends no probe."""
        probes, items, readings, clocks = heard
        silences = rules.note_readings(self.state, self.rules, rows, items, readings, clocks)
        if (tracked := self.tracked) is None:
            return
        evidence, kind = (probes, items, readings, silences), self.scenario.probe_kind
        if len(rows) == len(self.all):
            self.tracked = kind.heard(tracked, *evidence)
        else:
            self.tracked = tracked.replacing(rows, kind.heard(tracked.take(rows), *evidence))

    def default_decisions(self, views: Views) -> tuple[Decisions, Floats | None]:
        """What a plain commit decides, with the expected scores if they come with that."""
        scenario = self.scenario
        if scenario.problem.goods is not None:
            return views.bought.T.copy(), None
        if scenario.selector is not None:
            return selected(views, scenario.selector), None
        choice = scenario.goal.decide(scenario.problem, views.joint_belief, views.standing)
        return choice.decisions, choice.expected

    def commit(self, rows: Ints, decisions: Decisions | None) -> Decisions:
        """Returns the decisions that stood until now. With none, they are left to be made later."""
        state, problem = self.state, self.scenario.problem
        rules.commit(state.status, state.probes, state.sent, rows)
        before = state.standing.take(rows, 0).T
        if decisions is not None and self.rules.rounds > 1:
            state.standing[rows] = problem.padded(decisions).T
            state.items["taken"][rows] = problem.taken(decisions)
        return before

    def open_round(self, rows: Ints, rounds: Ints, keys: Bits | None = None) -> None:
        keys = rules.round_keys(self.policy_keys[rows], rounds) if keys is None else keys
        rules.open_round(
            self.state.status, self.state.probes, rows, rounds, keys, self.rules.period
        )
