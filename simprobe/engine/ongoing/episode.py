"""An episode without end, whose rounds begin when its driver says so.

`Controller` and a rolling backtest both play one, so what was backtested is what runs. It also has
the moves that a real system needs and a simulation does not: a reading comes late, an item goes out
of service or silent, the clock steps back.
"""

import math
from collections.abc import Collection
from typing import Any, Self

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine import rules
from simprobe.engine.block import Block
from simprobe.engine.episode import Episode
from simprobe.engine.ongoing import suspects
from simprobe.engine.ongoing.suspects import Suspect
from simprobe.engine.state import AS_OF, COMMITTED, EARLIER, NEVER, OPEN
from simprobe.engine.views import Restrictions, Views
from simprobe.model import Scenario
from simprobe.model.belief import heard_in_turn, prior_at
from simprobe.model.marginals import Reading
from simprobe.model.problem import Decisions
from simprobe.model.streams import LAST_EPISODE, Purpose, episode_keys
from simprobe.model.timing import RoundTime, rounding_of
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
        carried: The items that have been read since the commit, which a new world keeps.
        suspects: By item.
    """

    recording, count = False, -1
    carried: tuple[int, ...] = ()

    def __init__(self, block: Block, seed: int, episode: int, horizon: bool) -> None:
        """The block has this one episode."""
        super().__init__(block)
        self.seed, self.episode, self.horizon = seed, episode, horizon
        self.suspects: dict[int, Suspect] = {}
        self.status["phase"] = COMMITTED

    @classmethod
    def told_by_user(cls, scenario: Scenario, seed: int, episode: int, horizon: bool) -> Self:
        return cls(Episode.without_world(scenario).block, seed, episode, horizon)

    def copy(self) -> Self:
        twin = super().copy()
        twin.suspects = self.suspects.copy()
        return twin

    # Its state.

    @property
    def restrictions(self) -> Restrictions:
        return self.block.restrictions

    @property
    def items(self) -> Any:
        """Their records, as `engine.state` describes them."""
        return self.block.state.items[0]

    @property
    def probes(self) -> Any:
        return self.block.state.probes[0]

    @property
    def known(self) -> list[int]:
        """The items that have been read."""
        return list(self.block.state.order[0, : self.status["known"]].tolist())

    @property
    def taken(self) -> list[int]:
        """Over rounds, the items whose values the latest decision gets."""
        return list(self.items["taken"].nonzero()[0].tolist())

    def fed_back(self, item: int) -> bool:
        return bool(rules.fed_back(self.block.state, self.scenario, self.rows)[0, item])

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
            self.items["drained"] = 0.0
        self.open_count(count, origin)
        self.suspects = {i: own._replace(idle=own.idle + 1) for i, own in self.suspects.items()}
        self.restrict(self.restrictions.excluded, frozenset())
        if timing.rounds == 1 and self.scenario.drifts:
            self._retrack()
        if timing.feedback:
            self._count_as_fresh()

    def open_count(self, count: int, origin: float) -> None:
        """The policy's seed is as in `Simulation`. Each new world is the next of its episodes."""
        rounds = self.scenario.timing.rounds
        episode, round = (self.episode + count, 0) if rounds == 1 else (self.episode, count)
        keys = episode_keys(self.seed, Purpose.POLICY, episode, 1)
        self.open_round(count % rounds, int(rules.round_keys(keys, np.array([round]))[0]))
        self.count, self.origin, self.status["episode"] = count, origin, episode

    def _count_as_fresh(self) -> None:
        """Feedback comes at the very start of a round, so it is a reading of that round."""
        rounding, start = rounding_of(self.origin, self.scenario.timing.period), (self.round, 0.0)
        for item in self.taken:
            if self.age_at(item, 0.0) <= rounding:
                stamp(self.items[item], start)
                stamp(self.status, start)

    def restrict(self, excluded: frozenset[int], barred: frozenset[int]) -> None:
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
        if len(excluded | silent) == len(scenario.items) or not problem.selects_items:
            held = {}
        elif not problem.backup:  # To hold an unread item would make it one that may be taken.
            held = {item: reading for item, reading in held.items() if item in self.known}
        self.block.restrictions = Restrictions(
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

    def _forget(self, origin: float) -> None:
        state, items, carried = self.block.state, self.items, list(self.carried)
        forgotten = [item for item in self.known if item not in carried]
        items["read_round"][forgotten], state.readings[0, forgotten] = NEVER, np.nan
        items["read_clock"][carried] -= origin - self.origin
        items["smoothed"] = state.readings[0, :, 0]
        state.order[0, : len(carried)], self.status["known"] = carried, len(carried)
        stamp(self.status, max((read_at(items[item]) for item in carried), default=(0, 0.0)))
        self.carried, state.bought[:] = (), 0.0

    def _recount(self, count: int, origin: float, starts_over: bool) -> None:
        """Ages are reckoned as if rounds began a period apart, so the readings' times make up."""
        timing, gap, known = self.scenario.timing, origin - self.origin, self.known
        round = count % timing.rounds
        delay = gap - (round - self.round) * timing.period
        if not starts_over and abs(delay) <= rounding_of(origin, timing.period):
            return
        if starts_over and known:
            for record in (self.status, *(self.items[item] for item in known)):
                stamp(record, self._before(round, gap + self._since(read_at(record), 0.0)))
            shift = count - round - (self.count - self.round)
            self.block.state.averages[0, known, AS_OF] -= shift
        else:
            self.items["read_clock"][known] -= delay
            self.status["read_clock"] -= delay

    def _since(self, then: RoundTime, clock: float) -> float:
        """As `rules.time_since`, and negative if `then` is the later."""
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
            self.block.adopt(scenario)
            self._retrack()

    def _retrack(self) -> None:
        """Make the belief again from each item's latest reading."""
        scenario, block, read = self.scenario, self.block, sorted(self.known)
        if not read:
            start = min(self.origin, 0.0)
            block.tracked = prior_at(scenario.prior, start) if scenario.readings_repeat else None
            stamp(self.status, (0, self._since((0, 0.0), start - self.origin)))
            return
        times = np.array([self.origin - self.age_at(item, 0.0) for item in read])
        stamp(self.status, read_at(self.items[read[times.argmax()]]))
        block.tracked = None
        if scenario.readings_repeat:
            readings = block.state.readings[0, read]
            block.tracked = heard_in_turn(scenario.prior, np.array(read), readings, times)

    # Readings and probes.

    def age_at(self, index: int, clock: float) -> float:
        """Of the item's reading, at that time: negative if it is later, infinite if it has none."""
        then = read_at(self.items[index])
        return math.inf if then[0] == NEVER else self._since(then, clock)

    def hear(self, item: int, reading: Reading, clock: float, probe: int = -1) -> None:
        """Its time may be long past."""
        timing, then, latest = self.scenario.timing, (self.round, clock), read_at(self.status)
        if clock < 0 and timing.rounds > 1:
            then = self._before(self.round, -clock)
        lateness, is_first = -self._since(latest, clock), not self.status["known"]
        if timing.rounds == 1 and self.phase != OPEN and item not in self.carried:
            self.carried += (item,)
        super().hear(item, reading, clock, probe)
        stamp(self.items[item], then)
        stamp(self.status, latest if lateness > 0 else then)
        before = self.suspects.get(item, Suspect())
        after = suspects.having_read(before, self.scenario, item, reading)
        if after is not None or item in self.suspects:
            self._suspect(item, after, self.restrictions.barred - {item})
        if lateness > 0 and (is_first or lateness * self.scenario.drift_rates.max() > _SAME_AGE):
            self._retrack()

    def _receive(self, item: int, reading: Reading, probe: int) -> None:
        if np.isnan(reading).any():  # A blank of a recorded row.
            self.miss(item)
        else:
            super()._receive(item, reading, probe)

    def _lose(self, probe: int) -> None:
        if probe < len(self.items):
            self.miss(probe)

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
        self.restrict(self.restrictions.excluded, barred)

    def drained(self) -> list[int]:
        """The items whose batteries have been used up."""
        scenario = self.scenario
        if not scenario.has_batteries:
            return []
        is_empty = self.views().refusals[0, : len(scenario.items)] == rules.NO_BATTERY
        return list(np.flatnonzero(is_empty & (self.items["drained"] > 0)).tolist())

    def exclude(self, items: Collection[int]) -> None:
        """From now on these are out of service, and no others."""
        self.restrict(frozenset(items), self.restrictions.barred - self.restrictions.excluded)

    def _default_decision(self, views: Views) -> tuple[Decisions, Floats | None]:
        (decisions, expected), scenario = super()._default_decision(views), self.scenario
        problem, first = scenario.problem, self.restrictions.first
        if first and scenario.selector is None:
            decisions = Withdrawal.of(problem).ties_from(first, decisions, views.joint_belief)
        return decisions, expected

    def _commit(self, decision: object) -> None:
        for probe in self.pending:
            if self.clock - self.probes[probe]["launched"] > self.scenario.slowest[probe]:
                self._lose(probe)  # Its answer will never come.
        super()._commit(decision)
        assert self.commitment is not None
        decided = self.commitment.decided
        problem, excluded = self.scenario.problem, self.restrictions.excluded
        self.decision = whole = problem.describe(decided[:, 0])
        if decision is not None and problem.taken(decided)[0, self._shunned()].any():
            self._commit(None)
        elif excluded:
            withdrawal = Withdrawal.of(problem)
            self.decision = withdrawal.struck(whole, {problem.names[item] for item in excluded})
            if decision is not None and withdrawal.avoids_items and self.decision != whole:
                self._commit(None)

    def _shunned(self) -> list[int]:
        return [item for item, reading in self.restrictions.held.items() if reading is None]


def read_at(record: Any) -> RoundTime:
    """When the latest reading came: of an item, by its record, or of any, by the status."""
    return int(record["read_round"]), float(record["read_clock"])


def stamp(record: Any, then: RoundTime) -> None:
    record["read_round"], record["read_clock"] = then
