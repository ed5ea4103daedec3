"""Every state that a tiny deployment can reach under the rules, and the ways from each to the next.

The actions are any probe that has a free lane, a wait, and the commit. Queueing a probe is left
out, since sending it once the lane is free does as well. States are told apart by a hash of 64
bits.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine import rules
from simprobe.engine.block import Block, Heard
from simprobe.engine.state import NEVER, OPEN, Table
from simprobe.engine.views import Views
from simprobe.errors import Unsuitable
from simprobe.model import Scenario
from simprobe.model.marginals import Outcomes
from simprobe.model.streams import random_bits
from simprobe.policies.adaptive.exact.table import TOO_LARGE
from simprobe.policies.base import UNPROVED

END = -1  # In place of the state after the last commit.
_BLOCK = 2048  # States that are followed at once.
_EDGES_PER_BLOCK = 1000  # What that takes in Python, however few they are.


class Graph(NamedTuple):
    """Edge j leads from `parents[j]`, by the numbered `actions[j]`, to `children[j]`.

    `codes` has each state's hash, and `commits` what its round loses if it commits.
    """

    parents: Ints
    actions: Ints
    children: Ints
    chances: Floats
    codes: Bits
    commits: Floats


class Relevance(NamedTuple):
    """What can still matter about a state, so that those which differ in nothing else are one.

    Attributes:
        fades: For each item, whether the time of its reading does.
        may_end_at_once: For each probe, whether it matters that it has outlasted a wait.
    """

    fades: Flags
    may_end_at_once: Flags
    batteries: Floats
    limit: float
    rounds: int
    outcomes: Outcomes

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        timing, limit = scenario.timing, float(scenario.limit)
        at_once = (scenario.quickest == 0) | (min(timing.timeout, timing.cutoff) == 0)
        batteries, outcomes = scenario.battery_limits.copy(), scenario.law.outcomes
        own = Outcomes(*(part.copy() for part in outcomes))  # type: ignore[arg-type]
        return cls(scenario.drift_rates > 0, at_once, batteries, limit, timing.rounds, own)


def codes_of(views: Views) -> Bits:
    state = views.status, views.probes, views.items, views.readings
    return _codes(*state, views.scenario.once(Relevance.of))


class _Step(NamedTuple):
    """Episode j of the block follows from state `parents[j]` of those that are being followed."""

    parents: Ints
    actions: Ints
    chances: Floats
    block: Block


class Explorer:
    """It gives up beyond `most_edges`, or beyond `most_states`, each of which is decided."""

    def __init__(self, scenario: Scenario, most_states: float, most_edges: float) -> None:
        self._scenario, self._most_states, self._edges_left = scenario, most_states, most_edges
        self._wait, self._commit = len(scenario.probes), len(scenario.probes) + 1
        self._durations, self._is_lost, self._fate_chances = _fates(scenario)
        # Under a drift even a probe that tells nothing has a use: it passes the time.
        self._useful = np.array([scenario.drifts or item.known for item in scenario.items])
        self._useful[scenario.candidates] = True
        self._numbers: dict[int, int] = {}
        self._unfollowed: list[Block] = []

    def graph(self) -> Graph:
        """May raise Unsuitable. The start is state 0."""
        self._numbered(Block(self._scenario, np.zeros(1, np.uint64)))
        edges, commits, first = [], [], 0
        while self._unfollowed:
            level, self._unfollowed = Block.joined(self._unfollowed), []
            for rows in np.array_split(level.all, -(-len(level.all) // _BLOCK)):
                self._spend(_EDGES_PER_BLOCK)
                states = level.take(rows)
                commits.append(self._commit_losses(states))
                last = np.flatnonzero(states.state.status["round"] + 1 == states.rules.rounds)
                ends = np.ones(len(last), np.int64)
                edges.append((first + last, self._commit * ends, END * ends, 1.0 * ends))
                for step in filter(None, (way(states) for way in self._ways)):
                    children = self._numbered(step.block)
                    edges.append((first + step.parents, step.actions, children, step.chances))
                first += len(rows)
        parents, actions, children, chances = map(np.concatenate, zip(*edges, strict=True))
        codes = np.fromiter(self._numbers, np.uint64)
        return Graph(parents, actions, children, chances, codes, np.concatenate(commits))

    @property
    def _ways(self) -> tuple[Callable[[Block], _Step | None], ...]:
        return self._committing, self._waiting, self._probing

    def _numbered(self, block: Block) -> Ints:
        """The number of each of these states. The new ones are still to be followed."""
        numbers, known = self._numbers, len(self._numbers)
        codes = codes_of(block.views(block.all)).tolist()
        found = np.array([numbers.setdefault(code, len(numbers)) for code in codes])
        if len(numbers) > self._most_states:
            raise Unsuitable(TOO_LARGE)
        listed, first = np.unique(found, return_index=True)
        if len(new := first[listed >= known]):
            self._unfollowed.append(block.take(new))
        return found

    def _spend(self, edges: int) -> None:
        self._edges_left -= edges
        if self._edges_left < 0:
            raise Unsuitable(TOO_LARGE)

    def _commit_losses(self, states: Block) -> Floats:
        scenario, views = self._scenario, states.views(states.all)
        choice = scenario.problem.decide(views.joint_belief)
        if not np.allclose(choice.bound, choice.expected, rtol=1e-12, atol=0):
            raise Unsuitable(UNPROVED)
        charges = scenario.charges(0.0, views.elapsed + scenario.timing.commit_latency)
        return np.asarray(scenario.problem.sign * (choice.expected + charges))

    def _committing(self, states: Block) -> _Step | None:
        rounds = states.state.status["round"] + 1
        if not len(rows := np.flatnonzero(rounds < states.rules.rounds)):
            return None
        self._spend(len(rows))
        after = states.take(rows)
        after.commit(after.all, None)
        after.open_round(after.all, rounds[rows])
        return _Step(rows, np.full(len(rows), self._commit), np.ones(len(rows)), after)

    def _probing(self, states: Block) -> _Step | None:
        scenario, views = self._scenario, states.views(states.all)
        # It would surely end at once, and show what is known.
        is_known = (views.ages == 0) | ((views.ages < np.inf) & (scenario.drift_rates == 0))
        is_repeat = is_known & (self._durations[:-1].max(axis=1) == 0)
        has_lane = views.status["pending"] < states.rules.lanes
        rows, probes = np.nonzero(
            (views.refusals == rules.LEGAL) & self._useful & ~is_repeat & has_lane[:, None]
        )
        if not len(rows):
            return None
        self._spend(len(rows))
        after = states.take(rows)
        after.send(after.all, np.ascontiguousarray(probes[None]))
        return _Step(rows, probes, np.ones(len(rows)), after)

    def _waiting(self, states: Block) -> _Step | None:
        status, limits = states.state.status, states.rules
        may_idle = self._scenario.drifts and limits.cutoff < np.inf
        rows = np.flatnonzero((status["phase"] == OPEN) & ((status["pending"] > 0) | may_idle))
        if not len(rows):
            return None
        rows, chances, durations, lost = self._with_fates(states, rows)
        after = states.take(rows)
        answered, clocks, late = rules.wait(
            after.state, limits, after.all, durations, lost, -np.inf
        )
        kept = after.all
        for turn in range(len(answered)):
            after, parents, probs = self._answering(after, answered[turn, kept], clocks[turn, kept])
            kept, chances = kept[parents], chances[parents] * probs
        after.commit(np.flatnonzero(late[kept]), None)
        return _Step(rows[kept], np.full(len(kept), self._wait), chances, after)

    def _with_fates(self, states: Block, rows: Ints) -> tuple[Ints, Floats, Floats, Flags]:
        """Each way for the probes under way to end that their silence has not ruled out.

        Returns each way's row and its chance, and then the fates as `rules.wait` takes them.
        """
        state, views = states.state, states.views(rows)
        sent, cutoff, flights = (
            views.sent,
            states.rules.cutoff,
            (state.status, state.probes, state.sent),
        )
        each = (rules.dues(*flights, rows, own[sent].copy(), cutoff) for own in self._durations.T)
        is_new = ~views.probes["awaited"][np.arange(len(rows)), sent] | (sent < 0)
        is_possible = (np.stack(list(each), axis=2) > views.elapsed[:, None]) | is_new[:, :, None]
        weights = self._fate_chances[sent] * is_possible
        weights /= weights.sum(axis=2, keepdims=True)
        self._spend(int(np.count_nonzero(weights, axis=2).prod(axis=0, dtype=float).sum()))
        own, chances, fates = (
            np.arange(len(rows)),
            np.ones(len(rows)),
            np.empty((0, len(rows)), int),
        )
        for slot in weights:
            way, fate = np.nonzero(slot[own])
            own, fates = own[way], np.vstack((fates[:, way], fate))
            chances = chances[way] * slot[own, fate]
        picked = sent[:, own], fates
        return rows[own], chances, self._durations[picked].copy(), self._is_lost[picked].copy()

    def _answering(self, block: Block, items: Ints, clocks: Floats) -> tuple[Block, Ints, Floats]:
        """Once each episode's item, if it has one, has shown each of its outcomes."""
        hearing, resting = np.flatnonzero(items >= 0), np.flatnonzero(items < 0)
        belief = block.views(hearing).joint_belief
        own, values, probs = belief.outcomes(np.arange(len(hearing)), items[hearing])
        own, values, probs = hearing[own[probs > 0]], values[:, probs > 0], probs[probs > 0]
        self._spend(len(own))
        after, read = block.take(parents := np.append(own, resting)), items[own][None]
        after.hear(
            np.arange(len(own)), Heard(read, read, values[:, None].copy(), clocks[own][None])
        )
        return after, parents, np.append(probs, np.ones(len(resting)))


def _fates(scenario: Scenario) -> tuple[Floats, Flags, Floats]:
    """How long each probe may take, whether it is then lost, and the chance of that.

    They are shaped [probe, fate]. A last row, with one sure fate, stands for no probe.
    """
    timeout, most = scenario.timing.timeout, max(len(own) for own, _ in scenario.latency_tables)
    durations, chances = np.zeros((2, len(scenario.probes) + 1, most + 1))
    for row, (probe, loss) in enumerate(zip(scenario.probes, scenario.loss_chances, strict=True)):
        times, probs = probe.latency.values, probe.latency.probs * (1 - loss)
        chances[row, : len(times)] = probs * (times <= timeout)
        chances[row, -1] = loss + probs[times > timeout].sum()
        durations[row, : len(times)], durations[row, -1] = times, timeout
    chances[-1, 0] = 1.0
    is_lost = np.tile(np.arange(most + 1) == most, (len(chances), 1))
    return np.where(chances > 0, durations, 0.0), is_lost, chances


@kernel
def _codes(status: Table, probes: Table, items: Table, readings: Floats, kept: Relevance) -> Bits:
    codes, numbers = np.zeros(len(status), np.uint64), np.empty((items.shape[1] + 1, 6))
    bits = numbers.reshape(-1).view(np.uint64)
    for episode, now in enumerate(status):
        numbers[:] = 0.0
        numbers[-1, 0], numbers[-1, 1], numbers[-1, 2] = now.round, now.clock, now.phase
        numbers[-1, 3] = now.spent if kept.limit < np.inf else 0.0
        to_spend = kept.limit * (kept.rounds - now.round) * (1 + 1e-9)
        for item in range(items.shape[1]):
            own, probe, row = items[episode, item], probes[episode, item], numbers[item]
            if own.read_round != NEVER:
                row[0] = 1 + _nearest_outcome(kept.outcomes, item, readings[episode, item])
                row[1], row[2] = (
                    own.read_round * kept.fades[item],
                    own.read_clock * kept.fades[item],
                )
            if kept.batteries[item] < np.inf and own.drained + to_spend >= kept.batteries[item]:
                row[3] = 1 + own.drained
            if not np.isnan(probe.launched):
                row[4], row[5] = probe.launched, 1 + (probe.awaited and kept.may_end_at_once[item])
        for place in range(len(bits)):
            codes[episode] ^= random_bits(bits[place], place)
    return codes


@kernel
def _nearest_outcome(outcomes: Outcomes, item: int, reading: Floats) -> int:
    """A recorded reading need not be one of the listed values."""
    nearest, least = 0, np.inf
    for outcome in range(outcomes.start[item], outcomes.start[item + 1]):
        distance = 0.0
        for quantity in range(len(reading)):
            distance += abs(outcomes.values[quantity, outcome] - reading[quantity])
        if distance < least:
            nearest, least = outcome, distance
    return nearest
