"""Episodes in drawn worlds, which say what each probe shows, how long it takes, and the scores."""

from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine import rules
from simprobe.engine.actions import Buy
from simprobe.engine.block import Block, Heard, IllegalAction
from simprobe.engine.expectation import expected_costs
from simprobe.engine.state import IN_EFFECT, Table
from simprobe.engine.waves import packed
from simprobe.model import Scenario, StoredWorlds, Worlds
from simprobe.model.problem import Decisions
from simprobe.model.streams import Purpose, episode_keys, random_bits, uniform


class Played(NamedTuple):
    """One entry for each episode. `spend` and `time` have one entry if all episodes agree."""

    score: Floats
    spend: Floats
    time: Floats


class Fates(NamedTuple):
    """Probe p takes `latencies[j]`, for j in `start[p]:start[p + 1]`; `below` sums chances."""

    start: Ints
    latencies: Floats
    below: Floats
    losses: Floats
    timeout: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        start, latencies, _ = scenario.latency_outcomes
        below = np.concatenate([[*chances, np.inf] for _, chances in scenario.latency_tables])
        losses, timeout = scenario.loss_chances.copy(), float(scenario.timing.timeout)
        return cls(start.copy(), latencies[0].copy(), below, losses, timeout)


class DrawnBlock(Block):
    """Each episode has the world of its key, or of the given `worlds` where values hold still.

    Attributes:
        values: If the worlds are kept, all their values, shaped [quantity, item, episode].
        expecting: Whether a default decision scores its expectation, in place of its true score.
        totals: Each episode's score, spend and time, summed over the rounds that have ended.
        starts: Under a drift, when each episode began in its world, if not at 0.
        by_round: If it is set, [round, episode] gets the score, and whether that was a switch.
    """

    expecting = False
    by_round: Floats | None = None
    starts: Floats | None = None

    def __init__(
        self,
        scenario: Scenario,
        keys: Bits,
        policy_keys: Bits,
        first: int = 0,
        with_averages: bool = False,
        worlds: Worlds | None = None,
    ) -> None:
        super().__init__(scenario, policy_keys, first, with_averages)
        self.keys, self.totals = keys.copy(), np.zeros((3, len(keys)))
        self.values = self._kept_values(keys, worlds)

    @classmethod
    def numbered(
        cls,
        scenario: Scenario,
        seed: int,
        first: int,
        count: int,
        stream: Purpose = Purpose.WORLD,
        with_averages: bool = True,
        worlds: Worlds | None = None,
    ) -> Self:
        """So many episodes from the `first`, in this stream of worlds."""
        lots = Purpose.POLICY if stream is Purpose.WORLD else Purpose.PLANNING_POLICY
        keys, policy_keys = (episode_keys(seed, own, first, count) for own in (stream, lots))
        return cls(scenario, keys, policy_keys, first, with_averages, worlds)

    def adopt(self, scenario: Scenario) -> None:
        super().adopt(scenario)
        self.fates = scenario.once(Fates.of)
        self._is_priced = bool(scenario.price or scenario.timing.delay_price)

    def _kept_values(self, keys: Bits, worlds: Worlds | None = None) -> Floats | None:
        """Those of still worlds that are given, or are dear to draw again for each reading."""
        law = self.scenario.law
        if worlds is None and (self.scenario.drifts or law.independent):
            return None
        return (worlds or law.worlds(keys)).read_rows(np.arange(law.count))

    def start_at(self, times: Floats) -> None:
        """Before any move: under a drift, the episodes begin at these times in their worlds."""
        self.starts, self.tracked = times, self.tracked and self.tracked.after(times)

    def restart(self, rows: Ints, keys: Bits) -> None:
        """Begin new episodes in these worlds."""
        self.begin_anew(rows)
        self.keys[rows], self.totals[:, rows] = keys, 0.0
        if self.values is not None:
            self.values[:, :, rows] = self._kept_values(keys)

    def take(self, rows: Ints) -> Self:
        twin = super().take(rows)
        twin.keys, twin.totals = self.keys[rows], self.totals.take(rows, 1)
        twin.values, twin.by_round = (
            None if self.values is None else self.values.take(rows, 2),
            None,
        )
        twin.starts = None if self.starts is None else self.starts[rows]
        return twin

    # The hidden world.

    def worlds_at(self, rows: Ints, times: Floats) -> Worlds:
        """For each j, the world of `rows[j]` at that time since its episode began."""
        scenario = self.scenario
        if self.values is not None:
            return StoredWorlds(self.values.take(rows, 2))
        if not scenario.drifts:
            return scenario.law.worlds(self.keys[rows])
        times = times if self.starts is None else times + self.starts[rows]
        return scenario.law.drifted(self.keys[rows], times, scenario.drift_rates)

    def flights(self, rows: Ints) -> tuple[Floats, Flags]:
        """How long each probe under way holds its lane, and whether it is then lost."""
        state = self.state
        return _flights(state.status, state.probes, state.sent, self.fates, self.keys, rows)

    def dues(self, rows: Ints) -> Floats:
        """When each of those will end, as far as that is settled."""
        state, durations = self.state, self.flights(rows)[0]
        return rules.dues(
            state.status, state.probes, state.sent, rows, durations, self.rules.cutoff
        )

    def read(self, rows: Ints, probes: Ints, clocks: Floats) -> Heard:
        """What these probes show when they answer. They are shaped [turn, j]."""
        scenario, kind, items = self.scenario, self.scenario.probe_kind, probes
        if kind.further:
            read = np.where(probes >= 0, scenario.items_read[:, probes], -1).swapaxes(0, 1)
            turns = packed(
                np.where(read >= 0, np.indices(read.shape)[0], -1).reshape(-1, len(rows))
            )
            items, columns = packed(read.reshape(-1, len(rows))), np.arange(len(rows))
            probes, clocks = (
                np.where(turns >= 0, probes[turns, columns], -1),
                clocks[turns, columns],
            )
        values = self._true_values(rows, items, clocks)
        if not kind.is_exact:
            keys = _noise_keys(self.state.status, self.state.probes, self.keys, rows, probes, items)
            values = np.ascontiguousarray(kind.shown(probes, values, keys))
        return Heard(probes, items, values, clocks)

    def _true_values(self, rows: Ints, items: Ints, clocks: Floats) -> Floats:
        if self.values is not None or not self.scenario.drifts:
            return self.worlds_at(rows, clocks).read(items)
        slots, columns = np.nonzero(items >= 0)
        times = self.state.status["origin"][rows[columns]] + clocks[slots, columns]
        values = np.full((self.scenario.law.width, *items.shape), np.nan)
        worlds = self.worlds_at(rows[columns], times)
        values[:, slots, columns] = worlds.read(items[slots, columns][None])[:, 0]
        return values

    def feedback(self, rows: Ints) -> Heard:
        """The true values of the items that feedback reads now."""
        is_read = rules.fed_back(self.state, self.scenario, rows)
        items = packed(np.where(is_read, np.arange(is_read.shape[1]), -1).T)
        items = np.ascontiguousarray(items[: is_read.sum(axis=1).max()])
        clocks = np.tile(self.state.status["clock"][rows], (len(items), 1))
        return Heard(
            np.full(items.shape, -1), items, self._true_values(rows, items, clocks), clocks
        )

    # The moves that the world has a hand in.

    def let_pass(self, rows: Ints, until: float) -> tuple[Heard, Flags]:
        """As `rules.wait`. The readings are still to be heard."""
        found = rules.wait(self.state, self.rules, rows, *self.flights(rows), until)
        answered, clocks, too_late = found
        return self.read(rows, answered, clocks), too_late

    def step(self, rows: Ints, actions: Ints, for_all: bool = False) -> tuple[Flags, Flags]:
        """Takes numbered actions, shaped [turn, j], but for the commits.

        Returns who has chosen to commit, and who must, for its deadline has come.
        """
        wait, last, too_late = len(self.rules.costs), actions[-1], np.zeros(len(rows), bool)
        self.send(rows, actions)
        if self.state.bought.size and len(buying := np.flatnonzero(last > wait + 1)):
            self._buy_portions(rows[buying], last[buying] - wait - 2)
        if len(waiting := (last == wait).nonzero()[0]):
            self.check_wait(own := rows[waiting])
            heard, too_late[waiting] = self.let_pass(own, np.inf if for_all else -np.inf)
            self.hear(own, heard)
        return last == wait + 1, too_late

    def _buy_portions(self, rows: Ints, which: Ints) -> None:
        goods = self.scenario.problem.goods
        assert goods is not None
        amounts = goods.portions(self.state.bought[rows])[np.arange(len(rows)), which]
        if not amounts[first := amounts.argmin()]:
            episode = int(self.state.status[rows[first]]["episode"])
            raise IllegalAction(Buy(goods.names[which[first]]), "no more is of use", episode)
        self.buy(rows, which, amounts)

    def settle(
        self, rows: Ints, decisions: Decisions, expected: Floats | None, before: Decisions
    ) -> tuple[Floats, Played]:
        """The decisions take effect. Returns their worth before charges, and the round's results.

        `expected` and `before` are as `default_decisions` and `commit` gave them.
        """
        scenario, problem = self.scenario, self.scenario.problem
        latency, rounds = self.rules.commit_latency, self.rules.rounds
        found = rules.take_effect(self.state.status, rows, latency, rounds)
        spend, time, moment = found
        worth = self._worth(rows, decisions, expected, moment)
        score = worth + (scenario.charges(spend, time) if self._is_priced else 0.0)
        if rounds > 1:
            score = score + scenario.goal.charges(problem, decisions, before)
            self._note_switches(rows, score, decisions, before)
        _add_round(self.totals, rows, score, found)
        return worth, Played(score, spend, time)

    def _worth(
        self, rows: Ints, decisions: Decisions, expected: Floats | None, moment: Floats
    ) -> Floats:
        problem, timing = self.scenario.problem, self.scenario.timing
        if self.expecting and expected is not None:
            return expected
        if self.expecting and problem.goods is not None:
            return expected_costs(problem, decisions, self.views(rows).joint_belief)
        return problem.score(decisions, self.worlds_at(rows, moment + timing.until_scored))

    def _note_switches(
        self, rows: Ints, score: Floats, decisions: Decisions, before: Decisions
    ) -> None:
        if self.by_round is not None:
            rounds = self.state.status["round"][rows]
            switched = self.scenario.problem.differ(decisions, before) & (rounds > 0)
            self.by_round[rounds, rows] = np.column_stack((score, switched))

    def end_round(self, rows: Ints) -> tuple[Decisions, Played]:
        """Commits to the default decisions, and settles them."""
        decisions, expected = self.default_decisions(self.views(rows))
        _, played = self.settle(rows, decisions, expected, self.commit(rows, decisions))
        if self.scenario.timing.feedback and not self.scenario.timing.gets_next_round:
            self._feed_back(rows[self.state.status["phase"][rows] == IN_EFFECT])
        return decisions, played

    def next_round(self, rows: Ints, rounds: Ints | None = None) -> None:
        """Or these later `rounds`. In those between, only time passes."""
        self.open_round(rows, self.state.status["round"][rows] + 1 if rounds is None else rounds)
        if self.scenario.timing.feedback and self.scenario.timing.gets_next_round:
            self._feed_back(rows)

    def _feed_back(self, rows: Ints) -> None:
        if len(rows):
            self.hear(rows, self.feedback(rows))

    def results(self, rows: Ints) -> Played:
        """The means over the rounds, of episodes that are over."""
        return Played(*self.totals.take(rows, 1) / self.rules.rounds)


@kernel
def _probe_key(key: np.uint64, probe: int, round: int, attempt: int) -> np.uint64:
    return random_bits(random_bits(random_bits(key, -2 - probe), round), attempt)


@kernel
def _flights(
    status: Table, probes: Table, sent: Ints, fates: Fates, keys: Bits, rows: Ints
) -> tuple[Floats, Flags]:
    start, latencies, below, losses, timeout = fates
    depth = 0
    for episode in rows:
        depth = max(depth, status[episode].pending)
    durations, lost = np.zeros((depth, len(rows))), np.zeros((depth, len(rows)), np.bool_)
    for column, episode in enumerate(rows):
        for slot in range(status[episode].pending):
            probe = sent[episode, slot]
            outcome, is_lost = start[probe], False
            if start[probe + 1] > outcome + 1 or losses[probe]:
                attempt = probes[episode, probe].attempts - 1
                own = _probe_key(keys[episode], probe, status[episode].round, attempt)
                slowness, is_lost = uniform(own, 0), uniform(own, 1) < losses[probe]
                while below[outcome] < slowness:
                    outcome += 1
            lost[slot, column] = is_lost or latencies[outcome] > timeout
            durations[slot, column] = timeout if lost[slot, column] else latencies[outcome]
    return durations, lost


@kernel
def _noise_keys(
    status: Table, probes: Table, keys: Bits, rows: Ints, answered: Ints, items: Ints
) -> Bits:
    """A key for each reading, which is the same whatever else a policy has done."""
    found = np.zeros(items.shape, np.uint64)
    for slot in range(len(items)):
        for column, episode in enumerate(rows):
            probe = answered[slot, column]
            if probe >= 0:
                attempt = probes[episode, probe].attempts - 1
                own = _probe_key(keys[episode], probe, status[episode].round, attempt)
                found[slot, column] = random_bits(own, 2 + items[slot, column])
    return found


@kernel
def _add_round(totals: Floats, rows: Ints, score: Floats, spend_and_time: Floats) -> None:
    for column, episode in enumerate(rows):
        totals[0, episode] += score[column]
        totals[1, episode] += spend_and_time[0, column]
        totals[2, episode] += spend_and_time[1, column]
