"""An episode without end, whose rounds begin when its driver says so.

`Controller` and a rolling backtest both play one, so what was backtested is what runs. It also has
the moves that a real system needs and a simulation does not: a reading comes late, an item goes out
of service or silent, the clock steps back.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Self

import numpy as np

from simprobe.engine import averages
from simprobe.engine.draws import round_key
from simprobe.engine.episode import Episode, Phase
from simprobe.engine.ongoing import suspects
from simprobe.engine.ongoing.snapshot import Snapshot, packed, unpacked
from simprobe.engine.ongoing.suspects import Suspect
from simprobe.engine.situation import EARLIER, UNRESTRICTED, Restrictions
from simprobe.model import Belief, Scenario
from simprobe.model.actions import Wait
from simprobe.model.belief import as_readings, heard_in_turn, prior_at
from simprobe.model.marginals import Reading
from simprobe.model.problem import Decisions
from simprobe.model.streams import LAST_EPISODE, Purpose, episode_keys
from simprobe.model.timing import RoundTime, rounding_of
from simprobe.problems.selection.base import Selection
from simprobe.problems.selection.picking import Picking
from simprobe.problems.withdrawal import Withdrawal
from simprobe.solvers.quick_random import evenly_spread

# Readings that fade by less than this between them may be taken in either order.
_SAME_AGE = 0.01


class Ongoing(Episode):
    """It starts between rounds. `seed` and `episode` key the policy's random choices.

    The seed also breaks ties, so that many controllers do not all crowd onto one item.

    With a `horizon`, it starts over with full batteries after the scenario's rounds. Otherwise the
    batteries are never refilled, and a period that passes unplayed counts as a round. In a scenario
    of one round, each is a new world.

    Attributes:
        count: The present round's number among all so far; −1 before the first.
        origin: When it began, in the scenario's time.
        suspects: By item.
    """

    phase, recording, count = Phase.COMMITTED, False, -1
    _carried: tuple[int, ...] = ()  # Read since the commit, so a new world keeps them.

    def __init__(self, scenario: Scenario, seed: int, episode: int, horizon: bool) -> None:
        super().__init__(scenario, key=0)
        self.seed, self.episode, self.horizon = seed, episode, horizon
        self.suspects: dict[int, Suspect] = {}

    def copy(self) -> Self:
        twin = super().copy()
        twin.suspects = self.suspects.copy()
        return twin

    # Rounds and the clock.

    def start_at(self, time: float) -> None:
        """Before anything else, if the clock does not start at 0."""
        self.origin = time
        self._retrack()

    def begin_round(self, origin: float) -> None:
        """At that time, or at the present if that is later."""
        timing, count = self.scenario.timing, self.count + 1
        origin = max(origin, self.origin + self.clock)
        if timing.rounds > 1 and not self.horizon:
            count = max(count, round(min(origin / timing.period, LAST_EPISODE / 2)))
        starts_over = count // timing.rounds != self.count // timing.rounds
        if timing.rounds == 1:
            self._forget(origin)
        else:
            self._recount(count, origin, starts_over)
        if starts_over and self.horizon:
            self._drained = {}
        self.count = count
        self._open(count % timing.rounds, self._round_key(), origin)
        self.suspects = {i: own._replace(idle=own.idle + 1) for i, own in self.suspects.items()}
        self._restrict(self.restrictions.excluded, frozenset())
        if timing.rounds == 1 and self.scenario.drifts:
            self._retrack()
        if timing.feedback:
            self._count_as_fresh()

    def _count_as_fresh(self) -> None:
        """Feedback comes at the very start of a round, so it is a reading of that round."""
        rounding, start = rounding_of(self.origin, self.scenario.timing.period), (self.round, 0.0)
        for item in self.taken:
            if self.age_at(item, 0.0) <= rounding:
                self._seen_at[item] = self._latest_reading = start

    def _restrict(self, excluded: frozenset[int], barred: frozenset[int]) -> None:
        """`barred` are the items that have been given up for this round."""
        scenario, problem = self.scenario, self.scenario.problem
        turn = evenly_spread(np.array([self.seed % 2**32]))[0]
        listed = sorted(self.suspects.items(), key=lambda one: (one[1].rest - one[1].idle, one[0]))
        aside = {i: own for i, own in listed if own.is_set_aside(scenario.timing.feedback)}
        resting = {i for i, own in aside.items() if own.reading is None and not own.is_due}
        held = {
            item: own.reading
            for item, own in listed
            if item in aside or suspects.has_just_gone_silent(own, scenario, item)
        }
        silent = {item for item, reading in held.items() if reading is None}
        if len(excluded | {*self.silent}) == len(scenario.items):  # Then none is any worse.
            resting = set()
        if len(excluded | silent) == len(scenario.items) or not isinstance(problem, Selection):
            held = {}
        elif not problem.backup:  # To hold an unread item would make it one that may be taken.
            held = {item: reading for item, reading in held.items() if item in self.revealed}
        self.restrictions = Restrictions(
            excluded=excluded,
            barred=excluded | barred | resting,
            held=held,
            due=tuple(item for item, own in aside.items() if own.is_due),
            doubted=tuple(
                i for i, _ in listed if scenario.from_log and i in self.taken and i not in aside
            ),
            first=int(turn * len(scenario.items)),
        )

    @property
    def silent(self) -> list[int]:
        """The items that are set aside for not answering."""
        feedback, listed = self.scenario.timing.feedback, sorted(self.suspects.items())
        return [i for i, own in listed if own.reading is None and own.is_set_aside(feedback)]

    def _round_key(self) -> int:
        """As in `Simulation`. Each new world is the next of its episodes."""
        worlds, rounds = (self.count, 0) if self.scenario.timing.rounds == 1 else (0, self.count)
        key = episode_keys(self.seed, Purpose.POLICY, self.episode + worlds, 1)[0]
        return int(round_key(key, rounds) if rounds else key)

    def _forget(self, origin: float) -> None:
        gap = origin - self.origin
        self.revealed = {item: self.revealed[item] for item in self._carried}
        self._seen_at = {item: (0, self._seen_at[item][1] - gap) for item in self._carried}
        self._latest_reading = max(self._seen_at.values(), default=(0, 0.0))
        self._carried, self.bought = (), {}

    def _recount(self, count: int, origin: float, starts_over: bool) -> None:
        """Ages are reckoned as if rounds began a period apart, so the readings' times make up."""
        timing, gap = self.scenario.timing, origin - self.origin
        round = count % timing.rounds
        delay = gap - (round - self.round) * timing.period
        if not starts_over and abs(delay) <= rounding_of(origin, timing.period):
            return

        def recounted(then: RoundTime) -> RoundTime:
            if starts_over:
                return self._before(round, gap + self._since(then, 0.0))
            return then[0], then[1] - delay

        if self._seen_at:
            self._seen_at = {item: recounted(then) for item, then in self._seen_at.items()}
            self._latest_reading = recounted(self._latest_reading)
        else:
            self._latest_reading = 0, self._latest_reading[1] - delay
        if starts_over:
            shift = np.zeros(averages.SHAPE)
            shift[averages.AS_OF] = count - round - (self.count - self.round)
            self._averages = {item: own - shift for item, own in self._averages.items()}

    def _since(self, then: RoundTime, clock: float) -> float:
        """As `Timing.between`, and negative if `then` is the later."""
        rounds = self.round - then[0]
        return (rounds * self.scenario.timing.period if rounds else 0.0) + clock - then[1]

    def _before(self, round: int, time: float) -> RoundTime:
        """That long before this round began, as a moment of an earlier one."""
        earlier = round - 1 if round else EARLIER
        return earlier, (round - earlier) * self.scenario.timing.period - time

    def set_back(self, origin: float) -> None:
        """The round is now taken to have begun at that earlier time. Readings keep their ages."""
        self.origin = origin
        self._retrack()

    def refit(self, scenario: Scenario) -> None:
        """Between two rounds, go on under a new fit of the same items."""
        if scenario is not self.scenario:
            self.scenario = scenario
            self._retrack()

    def _retrack(self) -> None:
        """Make the belief again from each item's latest reading."""
        scenario, read = self.scenario, sorted(self._seen_at)
        if not read:
            start = min(self.origin, 0.0)
            self._tracked = prior_at(scenario.prior, start) if scenario.drifts else None
            self._latest_reading = 0, self._since((0, 0.0), start - self.origin)
            return
        times = np.array([self.origin - self._since(self._seen_at[item], 0.0) for item in read])
        self._latest_reading = self._seen_at[read[times.argmax()]]
        if scenario.drifts:
            readings = np.array([scenario.problem.coded(self.revealed[item]) for item in read])
            readings = readings.reshape(len(read), -1)
            self._tracked = heard_in_turn(scenario.prior, np.array(read), readings, times)

    # Readings and probes.

    def age_at(self, index: int, clock: float) -> float:
        """Of the item's reading, at that time: negative if it is later, infinite if it has none."""
        return self._since(self._seen_at[index], clock) if index in self._seen_at else math.inf

    def whole_belief(self) -> Belief:
        """With every item in service."""
        return replace(self.view(), restrictions=UNRESTRICTED).joint_belief

    def hear(self, index: int, reading: Reading, clock: float) -> None:
        """A reading from that time, which may be long past. It ends no probe."""
        timing, then = self.scenario.timing, (self.round, clock)
        if clock < 0 and timing.rounds > 1:
            then = self._before(self.round, -clock)
        lateness = -self._since(self._latest_reading, clock)
        if timing.rounds == 1 and self.phase is not Phase.OPEN and index not in self._carried:
            self._carried += (index,)
        if lateness <= 0:
            self._hear(index, reading, then)
            return
        is_first = not self._seen_at
        self._hear(index, reading, self._latest_reading)
        self._seen_at[index] = then
        if is_first or lateness * self.scenario.drift_rates.max() > _SAME_AGE:
            self._retrack()

    def end_probe(self, index: int) -> int | None:
        """With no reading, whether it has left or is queued. Returns the probe that leaves next."""
        if math.isnan(self.pending.pop(index)):
            self._queue.remove(index)
            return None
        return self._next_in_queue() if self._queue else None

    def _hear(self, index: int, reading: Reading, now: RoundTime) -> None:
        super()._hear(index, reading, now)
        before = self.suspects.get(index, Suspect())
        after = suspects.having_read(before, self.scenario, index, reading)
        if after is not None or index in self.suspects:
            self._suspect(index, after, self.restrictions.barred - {index})

    def answer(self, index: int, reading: Reading | None) -> int | None:
        if reading is None:
            self.miss(index)
        return super().answer(index, reading)

    def miss(self, index: int) -> None:
        """The item gave no answer, to a probe or in use. It ends no probe."""
        barred, before = self.restrictions.barred, self.suspects.get(index, Suspect())
        if not suspects.chance_of_silence(self.scenario, index):
            barred |= {index}  # No plan allows for this, so it would be sent for ever.
        self._suspect(index, suspects.silent(before, self.scenario, index), barred)

    def _suspect(self, index: int, suspect: Suspect | None, barred: frozenset[int]) -> None:
        if suspect is None:
            del self.suspects[index]
        else:
            self.suspects[index] = suspect
        self._restrict(self.restrictions.excluded, barred)

    def drained(self) -> list[int]:
        """The items whose batteries have been used up."""
        scenario = self.scenario
        if not scenario.has_batteries:
            return []
        used = sorted(self._drained.items())
        return [i for i, own in used if own + scenario.costs[i] > scenario.battery_limits[i]]

    def exclude(self, items: Collection[int]) -> None:
        """From now on these are out of service, and no others."""
        self._restrict(frozenset(items), self.restrictions.barred - self.restrictions.excluded)

    def _best_decision(self, belief: Belief) -> tuple[Decisions, float]:
        (decisions, expected), problem = super()._best_decision(belief), self.scenario.problem
        if self.restrictions.first and isinstance(problem, Picking):
            decisions = problem.ties_from(self.restrictions.first, decisions, belief)
        return decisions, expected

    def _commit(self, decision: object) -> None:
        for item, launched in self.pending.items():
            if self.clock - launched > self.scenario.slowest[item]:  # Its answer will never come.
                self.miss(item)
        super()._commit(decision)
        if self.decided is None:
            return
        problem, excluded = self.scenario.problem, self.restrictions.excluded
        self.decision = whole = problem.describe(self.decided[:, 0])
        if decision is not None and problem.taken(self.decided)[0, self._shunned()].any():
            self._commit(None)
        elif excluded:
            withdrawal = Withdrawal.of(problem)
            self.decision = withdrawal.struck(whole, {problem.names[item] for item in excluded})
            if decision is not None and withdrawal.avoids_items and self.decision != whole:
                self._commit(None)

    def _shunned(self) -> list[int]:
        return [item for item, reading in self.restrictions.held.items() if reading is None]

    # Saving. A round that is open at rest has always waited.

    def snapshot(self) -> Snapshot:
        problem, goods = self.scenario.problem, self.scenario.problem.goods
        coded = {item: problem.coded(shown) for item, shown in self.revealed.items()}
        return Snapshot.of(
            seed=self.seed,
            episode=self.episode,
            count=self.count,
            is_open=self.phase is Phase.OPEN,
            origin=self.origin,
            clock=self.clock,
            spent=self.spent,
            steps=self._steps,
            readings={item: np.atleast_1d(own).tolist() for item, own in coded.items()},
            seen_at=self._seen_at,
            latest_reading=self._latest_reading,
            carried=list(self._carried),
            pending={item: None if math.isnan(at) else at for item, at in self.pending.items()},
            awaited=list(self._awaited),
            attempts=self.attempts,
            drained=self._drained,
            excluded=sorted(self.restrictions.excluded),
            barred=sorted(self.restrictions.barred),
            bought=[(goods.index(name), own) for name, own in self.bought.items()] if goods else [],
            averages={item: packed(own) for item, own in self._averages.items()},
            belief=[] if self._tracked is None else list(map(packed, self._tracked.tracked())),
            smoothed=self._smoothed,
            taken=list(self.taken),
            suspects={item: tuple(own) for item, own in self.suspects.items()},
        )

    def resume(self, saved: Snapshot) -> None:
        """For a new one. Raises ValueError or LookupError if the snapshot cannot be its own."""
        scenario, problem, goods = self.scenario, self.scenario.problem, self.scenario.problem.goods
        if saved.readings.keys() != saved.seen_at.keys() or {*saved.carried} - {*saved.readings}:
            raise ValueError("its readings and their times do not match")
        self.seed, self.episode, self.count = saved.seed, saved.episode, saved.count
        if saved.count >= 0:
            self._open(saved.count % scenario.timing.rounds, self._round_key(), saved.origin)
        self.phase, self._last = (Phase.OPEN, Wait()) if saved.is_open else (Phase.COMMITTED, None)
        self.origin, self.clock, self.spent = saved.origin, saved.clock, saved.spent
        for item, numbers in saved.readings.items():
            (reading,) = as_readings(np.reshape(numbers, (scenario.law.width, 1)))
            self.revealed[item] = problem.shown(reading)
        self._seen_at, self._latest_reading = saved.seen_at, saved.latest_reading
        self.pending = {item: math.nan if at is None else at for item, at in saved.pending.items()}
        self._queue = [item for item, at in saved.pending.items() if at is None]
        self._carried, self._awaited = tuple(saved.carried), tuple(saved.awaited)
        self.attempts, self._drained, self._steps = saved.attempts, saved.drained, saved.steps
        self.suspects = {item: Suspect(*own) for item, own in saved.suspects.items()}
        self._smoothed, self.taken = saved.smoothed, tuple(saved.taken)
        self._restrict(frozenset(saved.excluded), frozenset(saved.barred))
        self.bought = {goods.names[good]: own for good, own in saved.bought} if goods else {}
        self._averages = {i: unpacked(own, averages.SHAPE) for i, own in saved.averages.items()}
        if self._tracked is not None:
            pairs = zip(saved.belief, self._tracked.tracked(), strict=True)
            arrays = [unpacked(own, like.shape) for own, like in pairs]
            self._tracked = self._tracked.tracking(iter(arrays))
