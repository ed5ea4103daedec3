"""Would the advice have worked? Fit on the earlier rows of a table, and replay the later ones."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.engine.batch import Played
from simprobe.errors import InputError, Unsuitable, at, unknown
from simprobe.evaluation.comparison import plan_all
from simprobe.evaluation.entrant import Entrant
from simprobe.evaluation.episodes import Progress, default_episodes, default_threads, run_episodes
from simprobe.evaluation.ranking import Ranking
from simprobe.evaluation.replay import replay_apart, replay_carrying
from simprobe.evaluation.result import Comparison, Row
from simprobe.evaluation.serial import Serial
from simprobe.evaluation.statistics import Estimate, Tally
from simprobe.evaluation.verdict import conclusions
from simprobe.io.screening import without_timeouts
from simprobe.io.table import Table
from simprobe.io.timing import with_period
from simprobe.model.independent import Independent
from simprobe.model.knowledge import Knowledge
from simprobe.model.problem import Reference
from simprobe.model.scenario import Scenario
from simprobe.model.streams import whole_number
from simprobe.policies.baselines import NoProbes
from simprobe.policies.lookup import PolicyLike
from simprobe.scenarios.loading import fitted, load_table
from simprobe.wording import brief, counted, figure, listing

_FITS = 4
_PREDICTED_ROUNDS, _PREDICTED_DEPLOYMENTS = 40, 12
_FAR_OFF = 0.1


def backtest(
    table: object,
    policies: Iterable[PolicyLike] | PolicyLike | None = None,
    *,
    train: float = 0.5,
    rolling: bool = False,
    gaps: str = "skip",
    seed: int = 0,
    progress: Progress | None = None,
    **keys: Any,
) -> Comparison:
    """Rank policies on what really happened. Each row also has the score that was `predicted`.

    Args:
        table: A table's path, a data frame or an array. `keys` are as for `simprobe.load`.
        train: The share of the rows, from the earliest, that the scenario is fitted on.
        rolling: Refit on all that came before as the replay goes on, and let the policies carry
            their readings from row to row.
        gaps: `skip` replays only the complete rows. `fill` takes an item's last value for a gap.
    """
    seed, report = whole_number("seed", seed), progress or (lambda doing, done, total: None)
    if isinstance(train, bool) or not isinstance(train, Real) or not 0 < float(train) < 1:
        raise InputError(f"train is a share of the rows, between 0 and 1, not {brief(train)}")
    if gaps not in ("skip", "fill"):
        raise unknown("rule for gaps", gaps, ("skip", "fill"))
    read, name = load_table(table, **keys)
    with at(name):
        history = _History(read, name, float(train), bool(rolling), gaps)
    scenario = history.scenario
    entrants, skipped = plan_all(history.for_predicting(), policies, "auto", report)
    players = list(entrants)
    idle = next(
        (i for i, one in enumerate(entrants) if isinstance(one.rule, NoProbes)), len(players)
    )
    players += [Entrant(NoProbes(), history.for_predicting())] * (idle == len(players))
    predictions = _predictions(players, seed, report)
    played = []
    for done, player in enumerate(players):
        report(f"Replaying {player.name}", done, len(players))
        played.append(history.replay(player, seed))
    tally, sign = Tally.of(played, Serial.of), scenario.problem.sign
    reference = history.hindsight()
    ranking = Ranking(
        scenario, entrants, tally, [0.0] * len(players), idle, reference, replayed=True
    )
    rows = [replace(row, predicted=predictions[ranking.column(row)]) for row in ranking.rows]
    benefit, adaptivity, verdict = conclusions(
        ranking.rows, None, sign, ranking.lead, False, "replayed"
    )
    return Comparison(
        source=name,
        problem=scenario.problem.name,
        sense=scenario.problem.sense,
        items=len(scenario.items),
        budget=scenario.budget if math.isfinite(scenario.budget) else None,
        soft=scenario.soft,
        price=scenario.price,
        rounds=1,
        episodes=len(played[0].score),
        seed=seed,
        reference=reference,
        rows=tuple(rows),
        skipped=tuple(skipped),
        notes=(*scenario.notes, *history.notes, *_far_off(rows)),
        benefit_of_probing=benefit,
        adaptivity_gap=adaptivity,
        verdict=verdict,
        preplanning=None,
        replayed=True,
    )


class _History:
    """The split of a table, the scenario fitted to its earlier part, and the rest as worlds."""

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
        others = (
            one for item in scenario.law.marginals for q, one in enumerate(item) if q != measured
        )
        if scenario.problem.goods is not None or not all(one.is_certain for one in others):
            raise InputError(
                "a backtest replays probing problems with one uncertain number an item"
            )
        place = {item: row for row, item in enumerate(table.read.names)}
        series = np.asarray(without_timeouts(series, table.timeouts, []))[
            [place[n] for n in scenario.names]
        ]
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
        self.notes = [
            f"Fitted on the first {counted(split, 'row')}, and replayed {count:,} of the"
            f" {self._later:,} later."
        ]
        if count < self._later:
            self.notes.append(
                "Skipped the later rows with an empty cell; --gaps fill takes the last value"
                " instead."
            )
        elif gaps == "fill":
            self.notes.append("An empty cell in the later rows took its item's last value.")
        if rolling:
            self.notes.append(
                f"Refitted up to {_FITS - 1} times on all the rows so far, and the policies carried"
                " their"
                " readings from row to row. The prediction is the first fit's."
            )

    def _fitted(self, rows: int, names: tuple[str, ...] | None) -> Scenario:
        scenario = fitted(self._table, self._name, rows, self._rolling, names)
        timing = scenario.timing
        if not self._rolling:
            return replace(
                scenario, timing=replace(timing, rounds=1, drift=0.0, deadline=timing.cutoff)
            )
        with at("timing"):
            return with_period(replace(scenario, timing=replace(timing, rounds=self._later + 1)))

    def for_predicting(self) -> Scenario:
        if "_short" not in vars(self):
            timing = replace(self.scenario.timing, rounds=min(self._later + 1, _PREDICTED_ROUNDS))
            self._short = replace(self.scenario, timing=timing) if self._rolling else self.scenario
        return self._short

    def replay(self, entrant: Entrant, seed: int) -> Played:
        if not self._rolling:
            return replay_apart(entrant, self._values[:, :, self._complete], seed)
        return replay_carrying(self._stages(entrant), self._values, self._complete, seed)

    def _stages(self, entrant: Entrant) -> Iterator[tuple[Entrant, int]]:
        ends = sorted({self._later * stage // _FITS for stage in range(1, _FITS + 1)} - {0})
        if "_fits" not in vars(self):
            later = [self._fitted(self._split + end, self.scenario.names) for end in ends[:-1]]
            self._fits = [self.scenario, *later]
        usable = self.for_predicting()
        for scenario, end in zip(self._fits, ends, strict=True):
            try:
                yield Entrant(entrant.policy, scenario), end
                usable = scenario
            except Unsuitable:  # It goes on with the last fit that suited it.
                yield Entrant(entrant.policy, replace(usable, timing=scenario.timing)), end

    def hindsight(self) -> Reference:
        scenario, values = self.scenario, self._values[:, :, self._complete].copy()
        law, items = Independent(scenario.law.marginals), np.arange(len(scenario.items))
        best = scenario.problem.clairvoyant(Knowledge.same_items(law, items, values))
        return Reference("bound", float(best.mean()), "knowing every value of each replayed row")


def _filled(series: Floats) -> Floats:
    latest = np.maximum.accumulate(
        np.where(np.isnan(series), 0, np.arange(series.shape[1])), axis=1
    )
    return np.take_along_axis(series, latest, 1)


def _predictions(players: list[Entrant], seed: int, report: Progress) -> list[Estimate]:
    sampled = [one for one in players if one.exact is None]
    found = {}
    if sampled:
        rounds = sampled[0].scenario.timing.rounds
        episodes = default_episodes(sampled, rounds) if rounds == 1 else _PREDICTED_DEPLOYMENTS
        tally, _ = run_episodes(sampled, episodes, seed, default_threads(), report, rounds)
        found = {id(one): own.estimate() for one, own in zip(sampled, tally.score, strict=True)}
    return [found[id(one)] if one.exact is None else Estimate(one.exact, 0.0) for one in players]


def _far_off(rows: list[Row]) -> list[str]:
    def excess(row: Row) -> float:
        assert row.predicted is not None
        size = max(abs(row.score.mean), abs(row.predicted.mean))
        noise = math.hypot(row.score.margin or 0.0, row.predicted.margin or 0.0)
        error = abs(row.score.mean - row.predicted.mean)
        return error / size if error > max(noise, _FAR_OFF * size) else 0.0

    if not (off := [row for row in rows if excess(row)]):
        return []
    assert off[0].predicted is not None
    return [
        f"Warning: the prediction is far off for {listing((row.name for row in off), 4)}"
        f" ({figure(off[0].predicted.mean)} predicted and {figure(off[0].score.mean)} replayed for"
        f" {off[0].name}). The later rows differ from the fit, so trust the replay."
    ]
