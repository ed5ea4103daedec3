"""A scenario fitted to a table, which can be fitted again to other rows of it."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, Unsuitable
from simprobe.fitting.candidates import MOST_CORRELATED, PLAIN, Candidates
from simprobe.fitting.choice import LawChoice, chosen_law
from simprobe.fitting.clock import RowClock, merged
from simprobe.fitting.document import Draft, drafted
from simprobe.fitting.trial import FEWEST_ROWS, Build, folds_of
from simprobe.io.scenario_files.history import MOST_REMEMBERED, misfit
from simprobe.io.tables.options import Law
from simprobe.io.tables.table import Table
from simprobe.model.scenario import Scenario
from simprobe.model.streams import Purpose, generator
from simprobe.model.timing import Scored
from simprobe.notes import Note, info
from simprobe.problems import is_about_routes, problem_class
from simprobe.problems.selection.picking import Picking

_CHECKING_FOLDS, _FEWEST_CHECKED = 3, 6
_MOST_CHECKED = 6000
_SCORED_NEXT = info(
    "scored-next",
    "Took a decision to get the values of the next row, as a route does that is picked and then"
    " used; --scored same is for a reading that is itself the answer.",
)


class Fold(NamedTuple):
    """A scenario, the places of some rows that its fit never saw, and their steps on its clock."""

    scenario: Scenario
    places: Ints
    steps: Ints


class Fit:
    """With `rows`, nothing after that many has any part in it. A `choice` spares the trial.

    With a `drift`, decisions stand from round to round. One is also fitted for `scored = next`.

    Attributes:
        law: The one that was asked for or chosen; None if there was nothing to choose.
        choice: What the trial of the laws came to, if there was one.
        clock: Under a drift, when each row of the whole table falls.
    """

    def __init__(
        self,
        table: Table,
        build: Build,
        rows: int | None,
        drift: bool,
        choice: LawChoice | None = None,
    ) -> None:
        self._build = build
        is_ours = "scored" not in problem_class(table.problem).keys_type.model_fields
        asked = table.overrides.get("scored") if is_ours else None
        usual: Scored = "next" if drift and is_about_routes(table.problem) else "same"
        drift = drift or asked == "next"
        self._keys = {"scored": usual} if drift and is_ours else {}
        if drift:
            table, count = merged(table, rows / len(table.read.series[0]) if rows else 1.0)
            rows = rows and count
        self.table = table
        draft = self._drafted(rows)
        self._given_choice = choice
        self.choice: LawChoice | None = None
        self.law: Law | None = None
        self.clock, self._why = None, ""
        _check_lines_up(table, drift)
        if draft.rows is not None and drift:
            self.clock = RowClock.of(table.read.times, len(table.read.series[0]), len(draft.rows))
        self._candidates = self._candidates_of(draft)
        notes = [_SCORED_NEXT] * (usual == "next" and asked is None) + self._choose(draft)
        self.scenario = self._scenario(self._candidates, notes)

    def _drafted(self, rows: int | None, names: Sequence[str] | None = None) -> Draft:
        draft = drafted(self.table, rows, names)
        return draft._replace(document=draft.document | self._keys)

    @property
    def rows(self) -> Floats:
        """Those that were fitted, shaped [row, item]."""
        return self._candidates.rows

    def _candidates_of(self, draft: Draft) -> Candidates:
        clock = self.clock
        if clock is not None and draft.rows is not None:
            clock = clock._replace(steps=clock.steps[: len(draft.rows)])
        return Candidates(self.table, draft, clock)

    def _scenario(self, candidates: Candidates, notes: Sequence[Note] = ()) -> Scenario:
        draft, law = candidates.draft, self.law
        own = candidates.notes(law, self._why) if law else candidates.drift_notes("independent")
        document = candidates.document(law or "independent")
        return self._build(document, [*draft.notes, *notes, *own, *draft.warnings])

    def _choose(self, draft: Draft) -> list[Note]:
        """Sets the law, and returns notes on the choice."""
        table, asked, count = self.table, self.table.keys.dependence, len(draft.document["items"])
        if "correlation" in table.overrides and asked not in ("auto", *PLAIN):
            raise InputError(f"give a correlation or dependence={asked}, not both")
        if table.positions is not None or count == 1 or "correlation" in table.overrides:
            return []
        obstacle = table.read.obstacle
        if not obstacle and count > MOST_CORRELATED and asked != "rows":
            obstacle = f"a copula joins at most {MOST_CORRELATED:,} items"
        if asked == "independent":
            self.law, self._why = asked, ", as asked"
        elif obstacle and asked == "auto":
            self.law, self._why = "independent", f": {obstacle}"
        elif obstacle:
            raise InputError(f"dependence is {asked!r}, which needs rows that line up: {obstacle}")
        elif asked != "auto":
            self.law = asked
            if asked != "copula" and (cause := self._no_history(asked)):
                raise InputError(f"dependence is {asked!r}, but {cause}")
        else:
            return self._choose_by_trial()
        return []

    def _choose_by_trial(self) -> list[Note]:
        candidates, is_clear = self._candidates, self._candidates.clear_copula is not None
        self.law = "copula" if is_clear else "independent"
        self._why = "" if is_clear else ": the rows show no clear dependence"
        if len(candidates.rows) < FEWEST_ROWS:
            untried = f"Tried no law with memory, which takes {FEWEST_ROWS} rows."
            return [info("laws-untried", untried)] * bool(self.clock)
        try:
            self._check_trial()
            measured, sign = self.table.measured, self._plainest.problem.sign
            self.choice = self._given_choice or chosen_law(candidates, self._build, measured, sign)
        except Unsuitable as cause:
            return [info("laws-untried", f"Tried no other law on held-out rows: {cause}.")]
        self.law = self.choice.law
        return [info("law-chosen", self.choice.why)]

    def _check_trial(self) -> None:
        if self._candidates.rows.shape[1] > MOST_REMEMBERED:
            raise Unsuitable(f"there are over {MOST_REMEMBERED} items")
        if cause := self._unlike_the_rows(self._plainest) or self._no_history("blend"):
            raise Unsuitable(cause)

    def _unlike_the_rows(self, scenario: Scenario) -> str:
        """Why a recorded row cannot stand for one of the scenario's worlds, if it cannot."""
        measured = self.table.measured
        sets_values = re.compile(rf"items(\..+\.{re.escape(measured)}(\..+)?)?").fullmatch
        if key := next(filter(sets_values, self.table.overrides), None):
            return f"{key} is set, and so is not what was recorded"
        if not is_replayable(scenario, measured):
            return "a recorded row does not hold all that is uncertain"
        return ""

    @cached_property
    def _plainest(self) -> Scenario:
        return self._build(self._candidates.document("independent"), ())

    def _no_history(self, law: Law) -> str:
        """Why the scenario cannot have a law with a `[history]`, if it cannot."""
        scenario, drift = self._plainest, self._candidates.timing["drift"] if self.clock else 0.0
        if self._candidates.history_is_taken:
            return "the key 'history' is taken"
        if law == "memory" and self.clock is None:
            return "a memory needs a drift: use fit --drift, or backtest --rolling"
        if self.clock is not None and len(scenario.items) > MOST_REMEMBERED:
            return f"under a drift it takes at most {MOST_REMEMBERED} items"
        if len(scenario.items) != self._candidates.rows.shape[1]:
            return "the items are not the table's"
        return misfit(scenario.items, self.table.measured, scenario.timing.drift, drift)

    def refitted(self, rows: int) -> Scenario:
        """The same items and kind of law, from so many rows. Its time 0 stays where it was."""
        return self._scenario(self._candidates_of(self._drafted(rows, self.scenario.names)))

    def obstacle_to_folds(self) -> str:
        """Why plans for this scenario cannot be checked on held-out rows, if they cannot."""
        timing = self.scenario.timing
        if self.scenario.drifts and (timing.scored == "same" or timing.rounds > 1):
            return "the values drift, so use backtest --rolling"
        if cause := self._unlike_the_rows(self.scenario):
            return cause
        is_enough = len(self._checked_places()) >= _FEWEST_CHECKED
        return "" if is_enough else "there are too few rows"

    def _checked_places(self) -> Ints:
        """The last row has no next one."""
        rows = self.rows[:-1] if self.scenario.timing.scored == "next" else self.rows
        return np.flatnonzero(~np.isnan(rows).all(axis=1))

    def folds(self) -> list[Fold]:
        """For checking plans on held-out rows."""
        candidates, places = self._candidates, self._checked_places()
        if len(places) > _MOST_CHECKED:  # At random, since an even step could follow a cycle.
            rng = generator(0, Purpose.PLANNING_STRATA)
            places = places[np.sort(rng.choice(len(places), _MOST_CHECKED, replace=False))]
        folds = []
        for hidden, part in folds_of(places, len(candidates.rows), _CHECKING_FOLDS):
            fold = candidates.on(slice(None), hidden)
            scenario = self._build(fold.document(self.law or "independent"), ())
            if isinstance(own := scenario.problem, Picking):  # It defines the score, so it stays.
                own.empty = cast(Picking, self.scenario.problem).empty
            steps = places[part] if fold.clock is None else fold.clock.steps[places[part]]
            folds.append(Fold(scenario, places[part], steps))
        return folds


def is_replayable(scenario: Scenario, measured: str) -> bool:
    """Whether it is a probing problem in which a recorded row is a whole world."""
    quantities = (one for item in scenario.items for one in item.quantities.items())
    sure = all(one.is_certain or name == measured for name, one in quantities)
    return sure and scenario.problem.goods is None


def _check_lines_up(table: Table, drift: bool) -> None:
    is_joined = table.keys.dependence not in ("auto", "independent")
    if table.positions is not None and (drift or is_joined):
        what = "a copula" if table.keys.dependence in ("auto", *PLAIN) else "that dependence"
        raise InputError(f"{what} or a drift is fitted to numbers, and these are places")
    if drift and table.read.obstacle:
        raise InputError(f"a drift needs rows that line up in time: {table.read.obstacle}")
