"""The reference engine: it drives one episode on SimPy, with answers from a hidden world.

At one instant, answers and timeouts come first, in the order in which their probes left, and each
frees a lane for the next in the queue. The deadline comes last. Only then does the policy act.

One SimPy event stands for all that falls due at an instant, which is faster than a process for each
probe. The events are made again from plain data in a copy, since an environment does not pickle.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import simpy

from simprobe.compiled import Floats
from simprobe.engine.draws import Draws
from simprobe.engine.episode import Episode, Phase
from simprobe.engine.host import Instant
from simprobe.engine.policy import Policy
from simprobe.engine.view import View
from simprobe.engine.waves import runs_in_batch
from simprobe.model import Scenario
from simprobe.model.actions import Action, Commit, Wait
from simprobe.model.problem import Decisions
from simprobe.model.timing import SAME_INSTANT
from simprobe.problems.preplanning.base import Preplanning


class Round(NamedTuple):
    """How a round turned out. `worth` is its `score` before prices."""

    score: float
    spend: float
    time: float
    worth: float
    probed: Collection[int]
    decided: Decisions | None


class Driver:
    """Plays episode number `episode`. If `expecting`, a default decision scores its expectation.

    Attributes:
        state: The episode itself.
        score: The mean score of a round, prices included; None until `done`.
        total_score: The sum over the rounds that have ended, of which `latest` is the last.
        by_round: If it is set, it gets each round's score, and whether its decision is a switch.
    """

    score: float | None = None
    by_round: Floats | None = None
    latest: Round
    total_score = _total_spend = _total_time = 0.0
    _rounds_ended = 0

    def __init__(
        self, scenario: Scenario, draws: Draws, episode: int = 0, expecting: bool = False
    ) -> None:
        self.state, self.episode = Episode(scenario, draws.policy_key), episode
        self._draws, self._expecting = draws, expecting
        self._env = simpy.Environment(0.0)
        # For each time in the round: the probes that end then, and whether each is lost.
        self._due: dict[float, list[tuple[int, bool]]] = {}
        self._alarms: dict[float, simpy.Event] = {}

    @property
    def done(self) -> bool:
        """Whether the last round's decision has taken effect."""
        return self.score is not None

    @property
    def view(self) -> View:
        """What a policy may know now."""
        return self.state.view()

    @property
    def spend(self) -> float:
        """The cost of the probes sent so far, as a mean over the rounds begun."""
        return (self._total_spend + self.state.spent) / (self.state.round + 1)

    @property
    def time(self) -> float:
        """The mean time until a decision took effect, over the rounds that have ended."""
        return self._total_time / max(self._rounds_ended, 1)

    def act(self, action: Action) -> None:
        """Take one action, and let time pass until the next can be taken."""
        if self._begin(action):
            self._pass_time()

    def follow(self, policy: Policy) -> None:
        """Let a planned policy act once. A built-in's whole wave leaves on a single view."""
        view = self.view
        if not runs_in_batch(policy) or policy.sends_midway:
            self.act(policy.act(view))
        elif not view.pending and (wave := policy.next_probes(view)):
            for item in wave:
                if self.state.probe(item) is not None:
                    self._launch(item)
            self._pass_time()
        else:
            self.act(policy.without_probing(view))

    def __getstate__(self) -> dict[str, Any]:
        due = {time: flights.copy() for time, flights in self._due.items()}
        return vars(self) | {"state": self.state.copy(), "_due": due, "_env": None, "_alarms": {}}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._env = simpy.Environment(0.0)
        self._alarms = {time: self._env.timeout(time - self.state.clock) for time in self._due}
        if self.state.phase in (Phase.COMMITTED, Phase.IN_EFFECT):
            self._pass_time()

    def _begin(self, action: Action) -> bool:
        """Returns whether the action takes time."""
        if (leaving := self.state.take(action)) is not None:
            self._launch(leaving)
        return isinstance(action, (Wait, Commit))

    def _launch(self, item: int) -> None:
        state, scenario = self.state, self.state.scenario
        if scenario.events:
            duration, lost = self._draws.flight(item, state.round, state.attempts[item] - 1)
            due, cutoff = state.clock + duration, scenario.timing.cutoff
            if due > cutoff * (1 + SAME_INSTANT):
                return  # The deadline will abandon it.
            due = min(due, cutoff)
        else:
            due, lost = state.clock + scenario.latency_tables[item][0][0], False
        if due not in self._due:
            self._due[due], self._alarms[due] = [], self._env.timeout(due - state.clock)
        self._due[due].append((item, lost))

    def _pass_time(self) -> None:
        while not self._settle_next():
            pass

    def _next_instant(self) -> Instant:
        state, timing = self.state, self.state.scenario.timing
        if state.phase is Phase.OPEN:
            return Instant(state.origin, min(self._due, default=timing.cutoff))
        if state.phase is Phase.COMMITTED:
            return Instant(state.origin, state.clock + timing.commit_latency)
        if state.phase is Phase.IN_EFFECT:
            return Instant((state.round + 1) * timing.period, 0.0)
        return Instant(state.origin, math.inf)

    def _settle_next(self) -> bool:
        """Go on to the next instant. Returns False while a commit is still running its course."""
        state = self.state
        if state.phase is Phase.OPEN:
            self._deliver()
        elif state.phase is Phase.COMMITTED:
            self._score_round()
        else:
            self._begin_round()
        return state.phase is Phase.OPEN or self.score is not None

    def _run_until(self, event: simpy.Event) -> None:
        while not event.processed:
            self._env.step()

    def _deliver(self) -> None:
        state = self.state
        due = min(self._due, default=state.scenario.timing.cutoff)
        self._run_until(self._alarms.get(due) or self._env.timeout(max(due - state.clock, 0.0)))
        state.clock = due
        read, now = self._draws.reading, state.origin + due
        for item, lost in self._due.get(due, ()):  # A probe with no latency joins this very list.
            if (leaving := state.answer(item, None if lost else read(item, now))) is not None:
                self._launch(leaving)
        if self._due:
            del self._due[due], self._alarms[due]
        state.meet_deadline()

    def _score_round(self) -> None:
        state, scenario = self.state, self.state.scenario
        self._due, self._alarms = {}, {}
        if scenario.timing.commit_latency:
            self._run_until(self._env.timeout(scenario.timing.commit_latency))
        state.take_effect()
        worth = self._worth()
        score = worth + scenario.charges(state.spent, state.clock)
        if self.by_round is not None:
            self.by_round[state.round] = score, self._has_switched()
        self.latest = Round(score, state.spent, state.clock, worth, state.attempts, state.decided)
        self.total_score += score
        self._total_time += state.clock
        self._rounds_ended += 1
        if state.phase is Phase.OVER:
            self.score = self.total_score / scenario.timing.rounds
            if state.recording and isinstance(scenario.problem, Preplanning):
                self._buy_late(scenario.problem)
        elif not scenario.timing.gets_next_round:
            self._feed_back()

    def _has_switched(self) -> bool:
        now, before = self.state.decided, self.latest.decided if self.state.round else None
        if now is None or before is None:
            return False
        return bool(self.state.scenario.problem.differ(now, before)[0])

    def _feed_back(self) -> None:
        state = self.state
        for item in state.fed_back():
            state.answer(item, self._draws.reading(item, state.origin + state.clock))

    def _worth(self) -> float:
        state = self.state
        if state.decided is None:
            return 0.0  # It is deferred.
        if self._expecting and state.expected is not None:
            return state.expected
        problem = state.scenario.problem
        if self._expecting and isinstance(problem, Preplanning):
            return float(problem.expected_costs(state.decided, state.view().joint_belief)[0])
        return float(problem.score(state.decided, self._draws.world(self._scored_at()))[0])

    def _scored_at(self) -> float:
        """For a decision that has just taken effect."""
        state = self.state
        return state.origin + state.clock + state.scenario.timing.until_scored

    def _buy_late(self, problem: Preplanning) -> None:
        """The demand is revealed, and what it still needs is bought."""
        state = self.state
        for item, reading in enumerate(self._draws.shown(0.0)):
            if item not in state.revealed:
                state.record("reveal", item, reading)
        late = problem.late_purchases(problem.goods.amounts(state.bought), self._draws.still)
        for entry in problem.goods.entries(late):
            state.record("buy", None, entry | {"late": True})

    def _begin_round(self) -> None:
        state = self.state
        self._run_until(self._env.timeout(max(state.scenario.timing.period - state.clock, 0.0)))
        self._total_spend += state.spent
        state.next_round(self._draws.round_key(state.round + 1))
        if state.scenario.timing.gets_next_round:
            self._feed_back()
