"""A table split in time: a scenario fitted to its earlier rows, and the later ones as worlds."""

import time
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError, Unsuitable
from simprobe.evaluation.backtesting.replay import (
    Recorded,
    Replay,
    Stage,
    replay_apart,
    replay_carrying,
    rows_apart,
    rows_carrying,
)
from simprobe.evaluation.details import example_round, round_log
from simprobe.evaluation.planned_policy import Entrant
from simprobe.fitting.fit import is_replayable
from simprobe.fitting.screening import carried_forward, without_timeouts
from simprobe.fitting.trial import recorded_worlds
from simprobe.io.scenario_files.timing import with_rounds
from simprobe.io.tables.table import Table
from simprobe.laws.independent import Independent
from simprobe.model import Scenario
from simprobe.model.timing import ENDLESS
from simprobe.policies.planning.batteries import need_pacing
from simprobe.policies.planning.trials import rounds_for_batteries, shortened
from simprobe.policies.rivals import Rival
from simprobe.problems.bounds import Bounds, Reference
from simprobe.results.details import Details
from simprobe.scenarios.loading import fit_table
from simprobe.wording import counted

_PREDICTED_ROUNDS = 40  # Enough that the first rounds, with no readings yet, weigh little.
_MOST_PREDICTED = 1000  # Rounds, where scarce batteries need more to show their pace.


class History:
    """`fits` is how many fits a rolling replay makes in all, and 0 if each row stands alone."""

    def __init__(self, table: Table, name: str, train: float, fits: int, gaps: str) -> None:
        self._fit_count = fits
        if table.read.obstacle:
            raise InputError(f"a backtest needs rows that line up in time: {table.read.obstacle}")
        series = np.asarray(table.read.series)
        self._split = split = round(train * series.shape[1])
        if not 2 <= split < series.shape[1]:
            raise InputError(
                f"{counted(series.shape[1], 'row')} cannot be split at {train:g}: the fit needs at"
                " least two, and the replay one"
            )
        self._fit = fit = fit_table(table, name, split, drift=bool(fits))
        self._rounds = fit.clock.steps[split:] if fit.clock else np.arange(series.shape[1] - split)
        self._has_horizon = fit.scenario.timing.rounds > 1
        self.scenario = scenario = self._deployed(fit.scenario)
        if not is_replayable(scenario, table.measured):
            raise InputError(
                "a backtest replays probing problems with one uncertain number an item"
            )
        place = {item: row for row, item in enumerate(table.read.names)}
        rows = [place[item] for item in scenario.names]
        series = np.asarray(without_timeouts(series, table.timeouts, []))[rows]
        later = (carried_forward(series) if gaps == "fill" else series)[:, split:]
        quantity = next(one for one in scenario.problem.quantities if one.name == table.measured)
        if not quantity.may_be_negative and (later < 0).any():
            item = scenario.names[(later < 0).any(axis=1).argmax()]
            raise InputError(
                f"item {item!r}: {table.measured} must not be negative in the later rows"
            )
        self._complete = np.flatnonzero(~np.isnan(later).any(axis=0))
        if not len(self._complete):
            raise InputError(
                "none of the later rows is complete; --gaps fill takes the last value for a gap"
            )
        self._values = recorded_worlds(scenario, table.measured, later.T[self._complete])
        self.notes = list(self._notes(gaps))

    def _notes(self, gaps: str) -> Iterator[str]:
        count, later = len(self._complete), len(self._rounds)
        fitting = counted(self._split, "row")
        yield f"Fitted on the first {fitting}, and replayed {count:,} of the {later:,} later."
        if count < later:
            remedy = "--gaps fill takes the last value instead"
            yield f"Skipped the later rows with an empty cell; {remedy}."
        elif gaps == "fill":
            yield "An empty cell in the later rows took its item's last value."
        carried = "the policies carried their readings from row to row"
        if self._fit_count == 1:
            yield f"Kept the first fit, and {carried}, so they learnt nothing but what they probed."
        elif self._fit_count:
            yield (
                f"Refitted up to {self._fit_count - 1} times on all the rows so far, and {carried}."
                " The refits use values that were never probed, so this assumes that a full log"
                " goes on being kept; --no-refit keeps the first fit. The prediction, and the"
                " choice of law, are the first fit's."
            )
        if need_pacing(self.scenario) and not self._has_horizon:
            yield (
                "Made the batteries last the whole replay. A Controller knows no such end, so to"
                " replay what it does, give both the same timing.rounds."
            )

    def _deployed(self, scenario: Scenario) -> Scenario:
        if not self._fit_count:
            return scenario.still()
        if self._has_horizon:
            return scenario
        whole = int(self._rounds[-1]) + 2
        has_batteries = np.isfinite(scenario.batteries).any()
        return with_rounds(scenario, whole if has_batteries else max(whole, ENDLESS))

    @cached_property
    def for_predicting(self) -> Scenario:
        scenario = self.scenario
        if self._has_horizon and scenario.timing.rounds <= _MOST_PREDICTED:
            return scenario
        wanted = max(rounds_for_batteries(scenario), scenario.law.cycle / scenario.timing.period)
        return shortened(scenario, round(np.clip(wanted, _PREDICTED_ROUNDS, _MOST_PREDICTED)))

    def replay(self, entrant: Entrant, seed: int) -> Replay:
        self._planning, began = 0.0, time.perf_counter()
        if self._fit_count:
            replay = replay_carrying(self._stages(entrant), seed, entrant.engine, self._has_horizon)
        else:
            replay = replay_apart(entrant, self._values, seed)
        return replay._replace(seconds=time.perf_counter() - began - self._planning)

    @cached_property
    def _fits(self) -> list[tuple[Scenario, slice]]:
        """Each with those of the complete rows that it serves."""
        later, fits = len(self._rounds), []
        starts = sorted({later * stage // self._fit_count for stage in range(self._fit_count)})
        for start, end in pairwise([*starts, later]):
            first, stop = np.searchsorted(self._complete, (start, end))
            if first < stop:
                refitted = start and self._deployed(self._fit.refitted(self._split + start))
                fits.append((refitted or self.scenario, slice(first, stop)))
        return fits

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
            yield Stage(planned, self._rounds[self._complete[rows]], self._values[:, :, rows])
            began = time.perf_counter()

    def details(self, ranked: list[tuple[Entrant, Replay]], shown: int, seed: int) -> Details:
        """`shown` is the place of the policy whose rows are drawn one by one."""
        best, scenario, rows = ranked[shown][0], self.scenario.one_round(), len(self._complete)
        spreads = [replay.spread for _, replay in ranked]
        rates = np.array([replay.probes / rows for _, replay in ranked])
        alone = Entrant(best.policy, scenario, name=best.name)
        first = example_round(alone, Recorded.one(scenario, seed, 0).show(self._values, 0))
        if self._fit_count:
            log = round_log(best, rows_carrying(self._stages(best), seed, self._has_horizon), rows)
        else:
            log = round_log(alone, rows_apart(alone, self._values, seed), rows)

        def scores() -> list[Floats]:
            return [replay.played.score for _, replay in ranked]

        return Details(scenario, spreads, rates, rows, first, rows, log, scores)

    def hindsight(self) -> Reference:
        scenario = self.scenario
        law, items = Independent(scenario.law.marginals), np.arange(len(scenario.items))
        best = Bounds.of(scenario.problem).clairvoyant(law.after_probing(items, self._values))
        return Reference("bound", float(best.mean()), "knowing every value of each replayed row")
