"""From a tally to ranked rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.references.beaten import surviving
from simprobe.evaluation.running.chunks import Chunk
from simprobe.evaluation.statistics.expected_scores import ExpectedScores
from simprobe.model import Scenario
from simprobe.model.streams import Purpose
from simprobe.notes import info
from simprobe.problems.bounds import Reference
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate
from simprobe.wording import counted

_MISLED = "these episodes missed rare values that matter, so the rows are ranked by exact value"
_NO_GAP = "these episodes missed rare values that matter, so its mean is too good to give a gap"
# A spend this many margins above a soft budget is over it, with 99.9% confidence.
_SURE = 1.6
_OPENINGS = 8  # Episodes that must begin alike for a row to name its first probes.


class Ranking:
    """`idle` is the tally's column for deciding at once.

    `exact` has the exact scores of the entrants and of that column. If the column was not played,
    `unplayed` is its exact score too.

    Attributes:
        reference: The tightest of the references that no row beats.
        notes: One for each reference that was withdrawn.
    """

    def __init__(
        self,
        scenario: Scenario,
        entrants: Sequence[Entrant],
        total: Chunk,
        idle: int,
        references: Sequence[Reference],
        exact: Sequence[float | None],
        unplayed: float | None = None,
    ) -> None:
        self._scenario, self._tally = scenario, (tally := total.tally)
        sign = scenario.problem.sign
        apart = [self._apart(entrant, i) for i, entrant in enumerate(entrants)]
        scores = ExpectedScores(tally, exact if unplayed is None else exact[: len(entrants)])
        within_budget = {i: one.name for i, one in enumerate(entrants) if apart[i] is None}
        self.reference, self.notes = surviving(references, scenario, scores, within_budget, idle)
        # Means that have missed rare values would put the rows in the wrong order.
        misled = any(scores.misled[: len(entrants)])
        self._exact = [one if misled else None for one in exact]
        values = scores.best if misled else scores.sampled
        order = sorted(
            range(len(entrants)),
            key=lambda i: (apart[i] is not None, sign * values[i].mean, tally.spend[i].mean),
        )
        rows, self._column = [], {}
        leader = rank = first_of_class = 0
        for place, i in enumerate(order):
            new_class = place == 0 or (apart[i] is None) != (apart[order[place - 1]] is None)
            first_of_class = place if new_class else first_of_class
            if new_class or not self._tied(i, leader):
                leader, rank = i, place - first_of_class + 1
            entrant, expected = entrants[i], scores.best[i].mean
            notes = list(entrant.built_in.notes if entrant.built_in else ())
            gap = None if self.reference is None else _gap(expected, self.reference.value, sign)
            if scores.misled[i]:
                notes.append(info("missed-rare-values", _MISLED))
            if any(scores.misled) and exact[i] is None and not apart[i] and (gap or 0.0) < 0:
                gap = None
                notes.append(info("no-gap", _NO_GAP))
            if total.illegal[i]:
                moves = counted(total.illegal[i], "illegal move")
                notes.append(info("illegal-moves", f"{moves}, each taken as a commit"))
            gain = tally.difference(idle, i).times(sign)
            if unplayed is not None:
                gain = Estimate(_gap(unplayed, expected, sign), 0.0)
            spread = total.spreads[i]
            percentiles: dict[str, Any] = spread.percentiles(sign) if spread else {}
            row = Row(
                name=entrant.name,
                rank=rank,
                score=scores.sampled[i],
                exact=exact[i],
                paired=scores.paired[i],
                behind=tally.difference(i, order[0]).times(sign),
                gap=gap,
                gain=gain,
                spend=tally.spend[i].mean,
                max_spend=tally.max_spend[i],
                time=tally.time[i].mean,
                probe=(probes := self._first_probes(entrant)),
                buy=self._purchases(entrant) if probes == [] else None,
                fixed=entrant.is_fixed,
                adaptive=not (entrant.is_fixed or entrant.draws_lots),
                apart=apart[i],
                notes=tuple(notes),
                engine=entrant.engine,
                plan_seconds=entrant.plan_seconds,
                run_seconds=total.seconds[i],
                illegal=total.illegal[i],
                schedule=self._schedule(entrant),
                switches=None if not spread or np.isnan(spread.switches) else spread.switches,
                model_free=entrant.scenario.selector is not None,
                **percentiles,
            )
            rows.append(row)
            self._column[id(row)] = i
        self.rows = tuple(rows)

    def column(self, row: Row) -> int:
        """The row's place among the entrants."""
        return self._column[id(row)]

    def lead(self, row: Row, over: Row) -> Estimate:
        """How much better `row` is: exactly if both values are known, else by paired episodes."""
        sign = self._scenario.problem.sign
        if row.exact is not None and over.exact is not None:
            return Estimate(_gap(over.exact, row.exact, sign), 0.0)
        return self._tally.difference(self._column[id(over)], self._column[id(row)]).times(sign)

    def _tied(self, i: int, j: int) -> bool:
        one, other = self._exact[i], self._exact[j]
        if one is not None and other is not None:
            return _gap(one, other, 1.0) == 0
        return self._tally.difference(i, j).may_be_zero(self._tally.score[i].mean)

    def _apart(self, entrant: Entrant, column: int) -> str | None:
        rule = entrant.built_in
        if rule and rule.augmented:
            return "augmented"
        if self._scenario.soft:
            # A policy that spends exactly the budget on average samples above it half the time.
            spend = self._tally.spend[column].estimate()
            least = spend.mean - _SURE * (spend.margin or 0.0)
            if rule and rule.exact_spend is not None:
                least = rule.exact_spend
            if least > self._scenario.budget * (1 + 1e-9):
                return "over budget"
        return None

    def _purchases(self, entrant: Entrant) -> list[dict[str, Any]] | None:
        goods = self._scenario.problem.goods
        if goods is None or entrant.built_in is None or entrant.draws_lots:
            return None
        block = DrawnBlock.numbered(entrant.scenario, 0, 0, 1, Purpose.PLANNING_WORLD)
        return goods.entries(entrant.built_in.purchases(block.views(block.all))[0])

    def _first_probes(self, entrant: Entrant) -> list[str] | None:
        probes = entrant.first_probes()
        return None if probes is None else [self._scenario.probes[one].name for one in probes]

    def _schedule(self, entrant: Entrant) -> list[list[str]] | None:
        names, rounds = self._scenario.names, entrant.schedule
        return None if rounds is None else [[names[item] for item in own] for own in rounds]


def _gap(score: float, reference: float, sign: float) -> float:
    gap = sign * (score - reference)
    return 0.0 if abs(gap) <= 1e-12 * abs(reference) else gap
