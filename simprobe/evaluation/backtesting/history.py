"""A table split in time: a scenario fitted to its earlier rows, and the later ones as worlds."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.drivers.drawn import Played
from simprobe.engine.drivers.recorded import Decided
from simprobe.errors import InputError, Unsuitable
from simprobe.evaluation.backtesting.blanks import Record, Scores
from simprobe.evaluation.backtesting.next_row import has_next_rows
from simprobe.evaluation.backtesting.replay import (
    Stage,
    decided_apart,
    decided_by,
    rows_apart,
    rows_carrying,
)
from simprobe.evaluation.details import example_round, round_log
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.references.clairvoyant import Clairvoyant
from simprobe.fitting.clock import merged
from simprobe.fitting.fit import Fit, is_replayable
from simprobe.fitting.screening import LONGEST_FILLED, without_timeouts
from simprobe.io.scenario_files.timing import without_end
from simprobe.io.tables.table import Table
from simprobe.laws.independent import Independent
from simprobe.model import Scenario
from simprobe.model.timing import SAME_INSTANT, Timing
from simprobe.notes import Note, info
from simprobe.policies.planning.trials import rounds_for_batteries, shortened
from simprobe.policies.rivals import Rival
from simprobe.problems.bounds import Bounds, Reference
from simprobe.results.details import Details
from simprobe.results.spread import Spread
from simprobe.scenarios.loading import fit_table
from simprobe.wording import counted

_PREDICTED_ROUNDS = 40  # Enough that the first rounds, with no readings yet, weigh little.
_MOST_PREDICTED = 1000  # Rounds, where scarce batteries need more to show their pace.


class Replay(NamedTuple):
    """A policy's decisions, and their scores on the rows that count, the same and the next.

    `illegal` counts an agent's masked actions. `seconds` leaves out fitting and planning.
    """

    decided: Decided
    counted: Scores
    same_row: Floats
    next_row: Floats | None
    spread: Spread
    illegal: int
    seconds: float

    @property
    def played(self) -> Played:
        return Played(self.counted.scores, self.decided.spend, self.decided.time)


class History:
    """`fits` is how many fits a rolling replay makes in all, and 0 if each row stands alone.

    Attributes:
        ahead: How many rows after its probes a decision is scored.
        record: All the rows, the earlier ones too.
        guesses: Whether a decision on a blank gets a guess, which the user has not asked for.
    """

    def __init__(
        self, table: Table, name: str, train: float, fits: int, gaps: str | None = None
    ) -> None:
        self._fit_count, self._gaps = fits, gaps
        table, split = merged(table, train) if fits else (table, 0)
        if table.read.obstacle:
            raise InputError(f"a backtest needs rows that line up in time: {table.read.obstacle}")
        count = len(table.read.series[0])
        split = split or round(train * count)
        if not 2 <= split < count:
            raise InputError(
                f"{counted(count, 'row')} cannot be split at {train:g}: the fit needs at"
                " least two, and the replay one"
            )
        self._fit = fit = self._first_fit(table, name, split)
        self._split = len(fit.rows)
        self._steps = fit.clock.steps if fit.clock else np.arange(count) - split
        self._has_horizon = fit.scenario.timing.rounds > 1
        self.ahead = _rows_ahead(fit.scenario.timing)
        self.scenario = self._deployed(fit.scenario)
        if not is_replayable(self.scenario, table.measured):
            raise InputError(
                "a backtest replays probing problems with one uncertain number an item"
            )
        cost = None if gaps else self.scenario.timeouts
        lasting = math.inf if gaps == "fill" else LONGEST_FILLED
        self.record = Record(self.scenario, table.measured, self._rows(fit.table), cost, lasting)
        self.guesses = gaps is None and cost is None
        self._places = self._replayed_places()
        shown = self.record.filled if gaps == "fill" else self.record.rows
        self._values = self.record.worlds(shown[self._places])
        self.notes = list(self._notes())

    def _first_fit(self, table: Table, name: str, split: int) -> Fit:
        fit = fit_table(table, name, split, drift=bool(self._fit_count))
        if fit.clock is None and _rows_ahead(fit.scenario.timing):  # Its commit takes that long.
            table = replace(table, overrides={"scored": "same"} | table.overrides)
            return fit_table(table, name, split, drift=True)
        return fit

    def _rows(self, table: Table) -> Floats:
        place = {item: row for row, item in enumerate(table.read.names)}
        series = np.asarray(without_timeouts(np.asarray(table.read.series), table.timeouts, []))
        rows = series[[place[item] for item in self.scenario.names]].T
        quantity = next(q for q in self.scenario.problem.quantities if q.name == table.measured)
        if not quantity.may_be_negative and (rows < 0).any():
            item = self.scenario.names[(rows < 0).any(axis=0).argmax()]
            raise InputError(
                f"item {item!r}: {table.measured} must not be negative in the later rows"
            )
        return np.asarray(rows)

    def _replayed_places(self) -> Ints:
        places = np.arange(self._split, len(self.record.rows) - self.ahead)
        if not len(places):
            ahead = counted(self.ahead, "row")
            raise InputError(f"a decision is scored {ahead} later, and the table ends before that")
        if self._gaps == "skip":
            is_complete = ~self.record.is_blank.max(axis=1)
            if not len(places := places[is_complete[places] & is_complete[places + self.ahead]]):
                raise InputError("too few of the later rows are complete; leave out --gaps skip")
        return places

    def _notes(self) -> Iterator[Note]:
        count, later = len(self._places), len(self.record.rows) - self._split
        fitting = counted(self._split, "row")
        yield info(
            "replayed-rows",
            f"Fitted on the first {fitting}, and replayed {count:,} of the {later:,} later.",
        )
        if share := self.record.is_blank[self._split :].mean():
            yield info(
                "blank-cells", f"{share:.1%} of the later cells are blank. {self._on_blanks()}"
            )
        carried = "the policies carried their readings from row to row"
        told = "what they probed" + ", or used" * self.scenario.timing.feedback
        if self._fit_count == 1:
            yield info(
                "kept-fit", f"Kept the first fit, and {carried}, so they learnt nothing but {told}."
            )
        elif self._fit_count:
            yield info(
                "refitted",
                f"Refitted up to {self._fit_count - 1} times on all the rows so far, and {carried}."
                " The refits use values that were never probed, which a Controller does not have,"
                " so this assumes that a full log goes on being kept. The prediction, and the"
                " choice of law, are the first fit's.",
            )

    def _on_blanks(self) -> str:
        if self._gaps == "skip":
            return "Skipped the rows that have one, as asked."
        if self._gaps == "fill":
            return "Filled each with its item's last value, so there is no bound."
        lost = "A probe of one was lost, and a decision on one got"
        if self.guesses:
            return f"{lost} a guess from its item's other values, so there is no bound."
        return f"{lost} the cost of a failure. The fit counts no blank as one."

    def _deployed(self, scenario: Scenario) -> Scenario:
        if self._fit_count:
            return without_end(scenario)
        return scenario.one_round() if self.ahead else scenario.still()

    @cached_property
    def for_predicting(self) -> Scenario:
        scenario = self.scenario
        if self._has_horizon and scenario.timing.rounds <= _MOST_PREDICTED:
            return scenario
        wanted = max(rounds_for_batteries(scenario), scenario.law.cycle / scenario.timing.period)
        return shortened(scenario, round(np.clip(wanted, _PREDICTED_ROUNDS, _MOST_PREDICTED)))

    def replay(self, entrant: Entrant, seed: int) -> Replay:
        self._planning, self._illegal, began = 0.0, 0, time.perf_counter()
        if self._fit_count:
            decided = decided_by(rows_carrying(self._stages(entrant), seed, self._has_horizon))
        else:
            before, decided = entrant.illegal, decided_apart(self._stage(entrant), seed)
            self._illegal = entrant.illegal - before
        seconds = time.perf_counter() - began - self._planning
        scores_at = cache(partial(self._scores, decided))
        counted, same_row = scores_at(self.ahead), scores_at(0).scores
        has_next = has_next_rows(self._fit.table, self.ahead)
        is_last = self._places[0] + 1 == len(self.record.rows)
        next_row = scores_at(1).scores if has_next and not is_last else None
        made = decided.decisions
        switched = np.append(False, self.scenario.problem.differ(made[:, 1:], made[:, :-1]))
        spread = Spread.of(np.column_stack((counted.scores, switched))[:, None])
        return Replay(decided, counted, same_row, next_row, spread, self._illegal, seconds)

    def _scores(self, decided: Decided, ahead: int) -> Scores:
        places = self._places[self._places + ahead < len(self.record.rows)] + ahead
        return self.record.scores(decided.first(len(places)), places)

    @cached_property
    def _fits(self) -> list[tuple[Scenario, slice]]:
        """Each with those of the replayed rows that it serves."""
        later, fits = len(self.record.rows) - self._split, []
        starts = sorted({later * stage // self._fit_count for stage in range(self._fit_count)})
        for start, end in pairwise([*starts, later]):
            first, stop = np.searchsorted(self._places - self._split, (start, end))
            if first < stop:
                refitted = start and self._deployed(self._fit.refitted(self._split + start))
                fits.append((refitted or self.scenario, slice(first, stop)))
        return fits

    def _stage(self, entrant: Entrant, rows: slice = slice(None)) -> Stage:
        return Stage(entrant, self._steps[self._places[rows]], self._values[:, :, rows])

    def _stages(self, entrant: Entrant) -> Iterator[Stage]:
        policy, usable, began = entrant.policy, self.scenario, time.perf_counter()
        if isinstance(policy, Rival):  # Its row names its settings, so they must hold throughout.
            policy = policy.as_tuned()
        for scenario, rows in self._fits:
            try:
                planned, usable = Entrant(policy, scenario), scenario
            except Unsuitable:  # It goes on with the last fit that suited it.
                planned = Entrant(policy, usable)
            self._planning += time.perf_counter() - began
            before = planned.illegal
            yield self._stage(planned, rows)
            self._illegal += planned.illegal - before
            began = time.perf_counter()

    def details(self, ranked: list[tuple[Entrant, Replay]], shown: int, seed: int) -> Details:
        """`shown` is the place of the policy whose rows are drawn one by one."""
        best, scenario, rows = ranked[shown][0], self.scenario.one_round(), len(self._places)
        spreads = [replay.spread for _, replay in ranked]
        rates = np.array([replay.decided.probed.mean(axis=1) for _, replay in ranked])
        if self._fit_count:
            stages = self._stages(best)
            stage = next(stages)
            played = rows_carrying(chain([stage], stages), seed, self._has_horizon)
        else:
            stage = self._stage(Entrant(best.policy, scenario, name=best.name))
            played = rows_apart(stage, seed, range(rows))
        block = stage.block(seed, slice(0, 1))
        block.show(self.record.worlds(self.record.filled[self._places[:1]]))
        first, log = example_round(stage.entrant, block), round_log(stage.entrant, played, rows)

        def scores() -> list[Floats]:
            return [replay.counted.scores for _, replay in ranked]

        return Details(scenario, spreads, rates, rows, first, rows, log, scores)

    def hindsight(self) -> list[Reference]:
        """No bound rests on a guess."""
        scenario, record, places = self.scenario, self.record, self._places + self.ahead
        if record.is_blank[places].any() and (self.guesses or self._gaps):
            return []
        law, items = Independent(scenario.law.marginals), np.arange(len(scenario.items))
        known = law.after_probing(items, record.worlds(record.filled[places]))
        best = float(Bounds.of(scenario.problem).clairvoyant(known).mean())
        method = Clairvoyant(scenario, "knowing every value of each scored row").true_method()
        return [Reference("bound", best, method)]

    def row_labels(self) -> list[dict[str, Any]]:
        """For each replayed row, its number among all from 1, and its time if it has one."""
        times = self._fit.table.read.times
        return [
            {"row": place + 1, "time": times and times.shown(place)}
            for place in self._places.tolist()
        ]


def _rows_ahead(timing: Timing) -> int:
    row = timing.period if timing.period < math.inf else 1.0
    return math.floor(timing.lead / row + SAME_INSTANT)
