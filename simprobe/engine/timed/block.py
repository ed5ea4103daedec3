"""A block of episodes in time, each with a clock of its own. Its moves apply to some `rows`."""

import copy
from typing import Self

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine import averages
from simprobe.engine.batch import Played
from simprobe.engine.expectation import settled
from simprobe.engine.situation import NEVER, STATUS, Records, Situation, untouched_items
from simprobe.engine.timed import moves
from simprobe.errors import PolicyError
from simprobe.model import Scenario, StoredWorlds, Worlds

_BLOCK_NUMBERS, _LARGEST_BLOCK = 400_000, 4096


def block_size(scenario: Scenario) -> int:
    """Enough episodes to share the cost of a step in Python, and few enough to stay in cache."""
    tracked = scenario.law.tracked_numbers() if scenario.drifts else 0
    return int(np.clip(_BLOCK_NUMBERS / (10 * len(scenario.items) + tracked), 1, _LARGEST_BLOCK))


class Block:
    """`rows` always ascend. `worlds` replaces those of the `keys`, where values hold still.

    Under a drift, the episodes may begin at other `starts` in their worlds than time 0.
    """

    by_round: Floats | None = None
    """If it is set, [round, episode] gets the score, and whether the decision is a switch."""
    _supposed: tuple[Ints, Floats] | None = None

    def __init__(
        self,
        scenario: Scenario,
        rules: moves.Rules,
        keys: Bits,
        policy_keys: Bits,
        worlds: Worlds | None = None,
        with_averages: bool = False,
        starts: Floats | None = None,
    ) -> None:
        self.scenario, self._rules, law, size = scenario, rules, scenario.law, len(keys)
        self._keys, self._policy_keys, self.all = keys.copy(), policy_keys.copy(), np.arange(size)
        self.status, self.items = np.zeros(size, STATUS), untouched_items(size, law.count)
        self.status["key"], self.status["read_round"] = policy_keys, NEVER
        readings = np.full((size, law.count, law.width), np.nan)
        kept = np.zeros((size, law.count * with_averages, *averages.SHAPE))
        self._records = Records(self.status, self.items, readings, kept)
        most = law.count if scenario.soft else min(scenario.most_probes + 1, law.count)
        self._flights = np.empty((size, most), moves.FLIGHT)
        self._totals = np.zeros((3, size))
        self.decided = np.full((scenario.problem.decision_size, size), -1)
        self._tracked, self._starts = None, starts
        if scenario.drifts:
            self._tracked = scenario.prior.take(np.zeros(size, np.int64))
            if starts is not None:
                self._tracked = self._tracked.after(starts)
        else:
            self._values = (worlds or law.worlds(keys)).read_rows(np.arange(law.count))

    def restart(self, rows: Ints, keys: Bits) -> None:
        """Begin new episodes in these worlds."""
        new = Block(self.scenario, self._rules, keys, self._policy_keys[rows])
        self._keys[rows], self._totals[:, rows] = keys, 0.0
        for own, blank in zip(self._records, new._records, strict=True):
            own[rows] = blank
        if self._tracked is None or new._tracked is None:
            self._values[:, :, rows] = new._values
        else:
            self._tracked = self._tracked.replacing(rows, new._tracked)

    def next_answers(self, rows: Ints) -> tuple[Ints, Floats]:
        """The item whose probe will end first, or −1 if that brings no answer, and how soon.

        That is hidden, so only a learner's rewards may depend on it.
        """
        flights, status = self._flights[rows], self.status[rows]
        flying = (
            np.arange(flights.shape[1]) < status["pending"].clip(max=self._rules.lanes)[:, None]
        )
        dues = np.where(flying, flights["due"], np.inf)
        first, due = flights[np.arange(len(rows)), dues.argmin(axis=1)], dues.min(axis=1)
        answers = (due < np.inf) & (first["lost"] == 0)
        return np.where(answers, first["item"], -1), np.where(answers, due - status["clock"], 0.0)

    def supposing(self, rows: Ints, items: Ints, values: Floats) -> Self:
        """A copy of episode `rows[j]` in which `items[j]` shows `values[:, j]`, for each j.

        Its worlds are not changed to match, so it must be scored by expectation.
        """
        twin = copy.copy(self)
        vars(twin).update(
            _keys=self._keys[rows],
            _policy_keys=self._policy_keys[rows],
            _records=(records := Records(*(part.take(rows, 0) for part in self._records))),
            _flights=self._flights.take(rows, 0),
            _totals=self._totals.take(rows, 1),
            decided=self.decided.take(rows, 1),
            _supposed=(items, values),
        )
        twin.all, (twin.status, twin.items) = np.arange(len(rows)), records[:2]
        if self._tracked is None:
            vars(twin).update(_values=self._values.take(rows, 2))
        else:
            vars(twin).update(_tracked=self._tracked.take(rows))
        return twin

    def situation(self, rows: Ints) -> Situation:
        return Situation(self.scenario, self._records, self._tracked, self.all).take(rows)

    def send(self, rows: Ints, wave: Ints) -> None:
        state = self.status, self.items, self._flights, self._keys
        if (refused := moves.send(rows, wave, *state, self._rules)) >= 0:
            raise PolicyError(
                f"illegal action Probe({refused}): it is already probed, or over the budget"
            )

    def wait(self, rows: Ints, for_all: bool) -> Flags:
        """Returns whether each has met its deadline, and so must commit."""
        state = self.status, self.items, self._flights
        answered, times, silences, too_late = moves.wait(rows, for_all, *state, self._rules)
        self._take_in(rows, answered, times, silences)
        return too_late

    def _feed_back(self, rows: Ints) -> None:
        if self.scenario.timing.feedback:
            self._take_in(rows, *moves.feed_back(rows, self.status, self.items, self._rules))

    def _take_in(self, rows: Ints, answered: Ints, times: Floats, silences: Floats) -> None:
        if not len(answered):
            return
        if self._tracked is None:
            shown = moves.still_values(self._values, answered, rows)
        else:
            shown = self._shown_at(rows, answered, times)
        if self._supposed is not None:
            items, values = self._supposed
            shown = np.where(answered == items[rows], values[:, None, rows], shown).copy("C")
            self._supposed = None
        if self._tracked is not None:
            heard = answered, shown, silences
            if len(rows) == len(self.all):
                self._tracked = self._tracked.hearing(*heard)
            else:
                own = self._tracked.take(rows).hearing(*heard)
                self._tracked = self._tracked.replacing(rows, own)
        over_rounds = self.scenario.timing.rounds > 1 and self._records.averages.size > 0
        weight = averages.weight_of(self.scenario)
        moves.record(rows, answered, shown, *self._records, over_rounds, weight)

    def _shown_at(self, rows: Ints, answered: Ints, times: Floats) -> Floats:
        turns, columns = np.nonzero(answered >= 0)
        worlds = self._drifted(rows[columns], times[turns, columns])
        shown = np.full((self.scenario.law.width, *answered.shape), np.nan)
        shown[:, turns, columns] = worlds.read(answered[turns, columns][None])[:, 0]
        return shown

    def _drifted(self, rows: Ints, times: Floats) -> Worlds:
        times = times if self._starts is None else times + self._starts[rows]
        return self.scenario.law.drifted(self._keys[rows], times, self.scenario.drift_rates)

    def _worlds_at(self, rows: Ints, times: Floats) -> Worlds:
        if self.scenario.drifts:
            return self._drifted(rows, times)
        whole = len(rows) == len(self.all)
        return StoredWorlds(self._values if whole else self._values.take(rows, 2))

    def commit(self, rows: Ints, expecting: bool, bought: Floats | None = None) -> Floats:
        """To the best decision, or to what was `bought`. Returns what the total score gains."""
        scenario, timing, situation = self.scenario, self.scenario.timing, self.situation(rows)
        decisions, worth = self._decisions(situation, expecting) if bought is None else (None, None)
        state = self.status, self.items, self._flights
        spend, time, moment = moves.take_effect(rows, timing.commit_latency, timing.period, *state)
        worlds = self._worlds_at(rows, moment + timing.until_scored)
        if decisions is None:
            worth = settled(scenario, situation.belief, worlds, expecting, bought)
        elif worth is None:
            worth = scenario.problem.score(decisions, worlds)
        score = worth + scenario.charges(spend, time)
        if decisions is not None:
            self._stand_by(rows, decisions, score)
        if not timing.gets_next_round:
            self._feed_back(rows)
        before = self._totals.take(rows, 1)
        after = before + np.array((score, spend, time))
        self._totals[:, slice(None) if len(rows) == len(self.all) else rows] = after
        return np.asarray(after[0] - before[0])

    def _decisions(self, situation: Situation, expecting: bool) -> tuple[Ints, Floats | None]:
        """If `expecting`, with their expected scores. A selector has none to give."""
        scenario, items = self.scenario, situation.items
        if (selector := scenario.selector) is not None:
            taken = items["taken"] > 0
            return averages.selected(scenario, selector, items["smoothed"], taken), None
        choice = scenario.problem.decide(situation.belief)
        return choice.decisions, choice.expected if expecting else None

    def _stand_by(self, rows: Ints, decisions: Ints, score: Floats) -> None:
        problem, rounds = self.scenario.problem, self.status["round"][rows]
        if self.by_round is not None:
            switched = problem.differ(decisions, self.decided[:, rows]) & (rounds > 0)
            self.by_round[rounds, rows] = np.column_stack((score, switched))
        self.decided[:, rows] = problem.padded(decisions)
        if self.scenario.timing.rounds > 1:
            self.items["taken"][rows] = problem.taken(decisions)

    def next_round(self, rows: Ints) -> None:
        moves.next_round(rows, self._policy_keys, self.status, self.items)
        if self.scenario.timing.gets_next_round and len(rows):
            self._feed_back(rows)

    def results(self, rows: Ints) -> Played:
        """The means over the rounds, of episodes that are over."""
        return Played(*self._totals.take(rows, 1) / self.scenario.timing.rounds)
