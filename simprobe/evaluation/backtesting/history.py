"""A table split in time: a scenario fitted to its earlier rows, and the later ones as worlds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.errors import InputError, Unsuitable, at
from simprobe.evaluation.backtesting.replay import Recorded, Replay, replay_apart, replay_carrying
from simprobe.evaluation.details import example_round
from simprobe.evaluation.planned_policy import Entrant
from simprobe.fitting.screening import without_timeouts
from simprobe.io.scenario_files.timing import with_period
from simprobe.io.tables.table import Table
from simprobe.laws.independent import Independent
from simprobe.model import Scenario
from simprobe.policies.planning.trials import rounds_for_batteries, shortened
from simprobe.problems.bounds import Bounds, Reference
from simprobe.results.details import Details
from simprobe.scenarios.loading import fitted
from simprobe.wording import counted

_FITS = 4  # Each fit plans every policy again, so they are few.
_PREDICTED_ROUNDS = 40  # Enough that the first rounds, with no readings yet, weigh little.
_MOST_PREDICTED = 1000  # Rounds, where scarce batteries need more to show their pace.


class History:
    def __init__(self, table: Table, name: str, train: float, rolling: bool, gaps: str) -> None:
        self._table, self._name, self._rolling = table, name, rolling
        if table.read.obstacle:
            raise InputError(f"a backtest needs rows that line up in time: {table.read.obstacle}")
        series = np.asarray(table.read.series)
        self._split = split = round(train * series.shape[1])
        if not 2 <= split < series.shape[1]:
            raise InputError(
                f"{counted(series.shape[1], 'row')} cannot be split at {train:g}: the fit needs at"
                " least two, and the replay one"
            )
        self._later = series.shape[1] - split
        self.scenario = scenario = self._fitted(split, None)
        quantities = [quantity.name for quantity in scenario.problem.quantities]
        measured = quantities.index(table.measured)
        others = (one for item in scenario.items for one in item.quantities.items())
        sure = all(one.is_certain or name == table.measured for name, one in others)
        if scenario.problem.goods is not None or not sure:
            raise InputError(
                "a backtest replays probing problems with one uncertain number an item"
            )
        place = {item: row for row, item in enumerate(table.read.names)}
        rows = [place[item] for item in scenario.names]
        series = np.asarray(without_timeouts(series, table.timeouts, []))[rows]
        later = (_filled(series) if gaps == "fill" else series)[:, split:]
        if not scenario.problem.quantities[measured].may_be_negative and (later < 0).any():
            item = scenario.names[(later < 0).any(axis=1).argmax()]
            raise InputError(
                f"item {item!r}: {table.measured} must not be negative in the later rows"
            )
        self._complete: Flags = np.asarray(~np.isnan(later).any(axis=0))
        if not (count := int(self._complete.sum())):
            raise InputError(
                "none of the later rows is complete; --gaps fill takes the last value for a gap"
            )
        self._values = np.repeat(scenario.law.prior_means[:, :, None], self._later, axis=2)
        self._values[measured] = later
        fitting, replaying = counted(split, "row"), f"{count:,} of the {self._later:,} later"
        self.notes = [f"Fitted on the first {fitting}, and replayed {replaying}."]
        if count < self._later:
            remedy = "--gaps fill takes the last value instead"
            self.notes.append(f"Skipped the later rows with an empty cell; {remedy}.")
        elif gaps == "fill":
            self.notes.append("An empty cell in the later rows took its item's last value.")
        if rolling:
            self.notes.append(
                f"Refitted up to {_FITS - 1} times on all the rows so far, and the policies carried"
                " their readings from row to row. The prediction is the first fit's."
            )

    def _fitted(self, rows: int, names: tuple[str, ...] | None) -> Scenario:
        scenario = fitted(self._table, self._name, rows, self._rolling, names)
        timing = scenario.timing
        if not self._rolling:
            return scenario.still()
        with at("timing"):
            return with_period(replace(scenario, timing=replace(timing, rounds=self._later + 1)))

    @cached_property
    def for_predicting(self) -> Scenario:
        rounds = np.clip(rounds_for_batteries(self.scenario), _PREDICTED_ROUNDS, _MOST_PREDICTED)
        return shortened(self.scenario, int(rounds))

    def replay(self, entrant: Entrant, seed: int) -> Replay:
        if not self._rolling:
            return replay_apart(entrant, self._values[:, :, self._complete], seed)
        return replay_carrying(self._stages(entrant), self._values, self._complete, seed)

    @cached_property
    def _fits(self) -> list[tuple[Scenario, int]]:
        """Each with the row of the replay at which the next takes over."""
        ends = sorted({self._later * stage // _FITS for stage in range(1, _FITS + 1)} - {0})
        later = [self._fitted(self._split + end, self.scenario.names) for end in ends[:-1]]
        return list(zip([self.scenario, *later], ends, strict=True))

    def _stages(self, entrant: Entrant) -> Iterator[tuple[Entrant, int]]:
        usable = self.scenario
        for scenario, end in self._fits:
            try:
                yield Entrant(entrant.policy, scenario), end
                usable = scenario
            except Unsuitable:  # It goes on with the last fit that suited it.
                yield Entrant(entrant.policy, replace(usable, timing=scenario.timing)), end

    def details(self, ranked: list[tuple[Entrant, Replay]], seed: int) -> Details:
        best, scenario = ranked[0][0], self.scenario.one_round()
        scores = [replay.played.score for _, replay in ranked]
        rates = [replay.probes / len(replay.played.score) for _, replay in ranked]
        row = Recorded.one(scenario, seed, 0).show(self._values[:, :, self._complete], 0)
        first = example_round(Entrant(best.policy, scenario, name=best.name), row)
        return Details(scenario, scores, np.array(rates), len(scores[0]), first)

    def hindsight(self) -> Reference:
        scenario, values = self.scenario, self._values[:, :, self._complete].copy()
        law, items = Independent(scenario.law.marginals), np.arange(len(scenario.items))
        best = Bounds.of(scenario.problem).clairvoyant(law.after_probing(items, values))
        return Reference("bound", float(best.mean()), "knowing every value of each replayed row")


def _filled(series: Floats) -> Floats:
    places = np.where(np.isnan(series), 0, np.arange(series.shape[1]))
    return np.take_along_axis(series, np.maximum.accumulate(places, axis=1), 1)
