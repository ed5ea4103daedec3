"""One episode on SimPy, whose events say when the rules' next instant comes.

One event stands for all that falls due at an instant, which is faster than a process for each
probe. A copy makes its events again from the episode's state, since an environment does not pickle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import simpy

from simprobe.engine.actions import Action, Commit, Wait
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.host import Instant
from simprobe.engine.episode import Episode
from simprobe.engine.expectation import late_purchases
from simprobe.engine.policy import Policy, action_of, acts_on_blocks, asked, moves
from simprobe.engine.state import COMMITTED, IN_EFFECT, OPEN, OVER
from simprobe.engine.view import View
from simprobe.model.belief import as_readings
from simprobe.model.problem import Decisions

_WAIT, _COMMIT = Wait(), Commit()


class Round(NamedTuple):
    """How a round turned out. `worth` is its `score` before prices."""

    score: float
    spend: float
    time: float
    worth: float
    probed: list[int]
    decided: Decisions


class Driver:
    """Plays the episode in this `row` of the block.

    Attributes:
        state: The episode itself.
        score: The mean score of a round, prices included; None until `done`.
        latest: The last round that has ended.
    """

    score: float | None = None
    latest: Round

    def __init__(self, block: DrawnBlock, row: int = 0) -> None:
        self.block, self.state = block, Episode(block, row)
        self._start_clock()

    def _start_clock(self) -> None:
        """Each round has an environment of its own, so that late ones keep all their digits."""
        self._env, self._scheduled = simpy.Environment(0.0), set[float]()

    @property
    def episode(self) -> int:
        return self.state.number

    @property
    def done(self) -> bool:
        """Whether the last round's decision has taken effect."""
        return self.score is not None

    @property
    def view(self) -> View:
        """What a policy may know now."""
        return self.state.view()

    @property
    def total_score(self) -> float:
        """The sum over the rounds that have ended."""
        return float(self.block.totals[0, self.state.row])

    @property
    def spend(self) -> float:
        """The cost of the probes sent so far, as a mean over the rounds begun."""
        state = self.state
        unsettled = state.status["spent"] if state.phase in (OPEN, COMMITTED) else 0.0
        return float(self.block.totals[1, state.row] + unsettled) / (state.round + 1)

    @property
    def time(self) -> float:
        """The mean time until a decision took effect, over the rounds that have ended."""
        ended = self.state.round + (self.state.phase in (IN_EFFECT, OVER))
        return float(self.block.totals[2, self.state.row]) / max(ended, 1)

    def act(self, action: Action) -> None:
        """Take one action, and let time pass until the next can be taken."""
        self.state.take(action)
        if isinstance(action, (Wait, Commit)):
            self._pass_time()

    def follow(self, policy: Policy) -> None:
        """Let a planned policy act once. A block policy's whole wave leaves on a single view."""
        if self.state.recording or not acts_on_blocks(policy):
            for action in moves(policy, self.view):
                self.act(action)
            return
        views, rows = self.state.views(), self.state.rows
        actions = asked(policy, views)
        self.block.send(rows, actions)
        if (last := actions.item(-1)) == views.wait:
            self.act(_WAIT)
        elif last == views.commit:
            is_plain = policy.commits_plainly(views.scenario)
            for action in [_COMMIT] if is_plain else policy.closing(self.view):
                self.act(action)
        elif last > views.commit:
            self.act(action_of(last, self.view))

    def __getstate__(self) -> dict[str, Any]:
        state = self.state.copy()
        return vars(self) | {"state": state, "block": state.block, "_env": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._start_clock()
        if self.state.phase in (COMMITTED, IN_EFFECT):
            self._pass_time()

    def _pass_time(self) -> None:
        while not self._settle_next():
            pass

    def _dues(self) -> set[float]:
        """The times in the round at which a probe will end, or the deadline will come."""
        dues = self.block.dues(self.state.rows)[:, 0].tolist()
        return {*dues, self.block.rules.cutoff} - {math.inf}

    def _next_instant(self) -> Instant:
        state, timing = self.state, self.state.scenario.timing
        if state.phase == OPEN:
            return Instant(state.origin, min(self._dues(), default=math.inf))
        if state.phase == COMMITTED:
            return Instant(state.origin, state.clock + timing.commit_latency)
        if state.phase == IN_EFFECT:
            return Instant((state.round + 1) * timing.period, 0.0)
        return Instant(state.origin, math.inf)

    def _settle_next(self) -> bool:
        """Go on to the next instant. Returns False while a commit is still running its course."""
        if (phase := self.state.phase) == OPEN:
            self._deliver()
        elif self.state.commitment is None:  # Its decision is deferred, and so is all that follows.
            self.score = math.nan
        elif phase == COMMITTED:
            self._score_round()
        else:
            self._begin_round()
        return self.score is not None or self.state.phase == OPEN

    def _next_event(self) -> float:
        """Runs SimPy up to the next instant at which something falls due, and returns its time."""
        env = self._env
        for due in self._dues() - self._scheduled:
            self._scheduled.add(due)
            env.timeout(max(due - env.now, 0.0), due).callbacks.append(self._ring)
        env.step()
        return self._rung

    def _ring(self, event: simpy.Event) -> None:
        self._rung = float(event.value)  # type: ignore[arg-type]
        self._scheduled.remove(self._rung)

    def _deliver(self) -> None:
        state, block = self.state, self.block
        before = state.pending if self._tells_each else ()
        heard, (too_late,) = block.let_pass(state.rows, self._next_event())
        if self._tells_each:
            still_out = set(state.pending)
            state.receive(heard, [probe for probe in before if probe not in still_out])
        else:
            block.hear(state.rows, heard)
        if too_late:
            state.meet_deadline()

    @property
    def _tells_each(self) -> bool:
        """Whether the episode is told of each probe's end in turn, which is slower."""
        return self.state.recording

    def _score_round(self) -> None:
        state, block, timing = self.state, self.block, self.state.scenario.timing
        assert state.commitment is not None
        worth, played = block.settle(state.rows, *state.commitment)
        probed = block.state.probes["attempts"][state.row].nonzero()[0].tolist()
        score, spend, time = (own.item() for own in played)
        self.latest = Round(score, spend, time, worth.item(), probed, state.commitment.decided)
        if state.phase == OVER:
            self.score = self.total_score / timing.rounds
            if state.recording and state.scenario.problem.goods is not None:
                self._buy_late()
        elif not timing.gets_next_round:
            self._feed_back()

    def _feed_back(self) -> None:
        if self.state.scenario.timing.feedback:
            self.state.receive(self.block.feedback(self.state.rows))

    def values_at(self, time: float) -> list[Any]:
        """Every item's true value at that time since the episode began, as a person sees it."""
        scenario, worlds = (
            self.state.scenario,
            self.block.worlds_at(self.state.rows, np.array([time])),
        )
        values = worlds.read_rows(np.arange(len(scenario.items)))[:, :, 0]
        return list(map(scenario.problem.shown, as_readings(values)))

    def _buy_late(self) -> None:
        """The demand is revealed, and what it still needs is bought."""
        state, view = self.state, self.state.view()
        for item, reading in enumerate(self.values_at(0.0)):
            if item not in view.revealed:
                state.record("reveal", item, reading)
        worlds = self.block.worlds_at(state.rows, np.zeros(1))
        for entry in late_purchases(state.scenario.problem, view.as_block.bought[0], worlds):
            state.record("buy", None, entry | {"late": True})

    def _begin_round(self) -> None:
        state, timing = self.state, self.state.scenario.timing
        state.open_round(state.round + 1)
        self._start_clock()
        if timing.gets_next_round:
            self._feed_back()
