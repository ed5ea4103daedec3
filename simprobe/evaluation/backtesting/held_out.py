"""How a comparison on a table checks itself: by plans that meet rows which they never saw.

The rows are cut into a few blocks in time. For each, every policy plans on a fit of the others, and
is then replayed on that block.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.batch import Played
from simprobe.evaluation.backtesting.replay import replay_apart
from simprobe.evaluation.lineup import Policies, plan_all
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.presenting import Comparison
from simprobe.evaluation.running.chunks import Progress, silently
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped
from simprobe.evaluation.statistics.moments import Tally
from simprobe.evaluation.verdict import conclusions
from simprobe.model.work import Ration
from simprobe.policies.baselines import NoProbes
from simprobe.results.comparison import PREFERRED, Row
from simprobe.results.estimate import Estimate
from simprobe.wording import counted, figure, listing

if TYPE_CHECKING:
    from simprobe.fitting.fit import Fit  # SciPy is slow to import.

_FAIR_ROWS = 600  # So many are replayed however dear they are.
_FAR_OFF_GAIN = 0.25  # A gain is a difference, so it may be further off than a score.
_DISAGREE = "Warning: the fit and the held-out rows disagree"
_IDLE = ""  # The name under which deciding at once is played.


class HeldOut:
    """Make it before the comparison's own plans, so that those are what the policies keep."""

    def __init__(
        self, fit: "Fit", policies: Policies, engine: str, seed: int, progress: Progress
    ) -> None:
        self._sign, self._deployed = fit.scenario.problem.sign, fit.scenario.timing.rounds > 1
        self._obstacle = fit.obstacle_to_folds()
        self._columns: dict[str, int] = {}
        if self._obstacle:
            return
        (folds, self._gaps), share = fit.folds(), 0.0
        parts: defaultdict[str, list[Floats]] = defaultdict(list)
        for done, (scenario, worlds) in enumerate(folds):
            progress("Checking on held-out rows", done, len(folds))
            entrants = {one.name: one for one in plan_all(scenario, policies, engine, silently)[0]}
            entrants[_IDLE] = Entrant(NoProbes(), scenario)
            rows, work = worlds.shape[2], sum(one.episode_work for one in entrants.values())
            share = share or min(max(Ration.HELD_OUT / work, _FAIR_ROWS) / len(folds) / rows, 1.0)
            worlds = worlds.take((np.arange(math.ceil(rows * share)) / share).astype(np.int64), 2)
            for name, entrant in entrants.items():
                parts[name].append(replay_apart(entrant, worlds, seed + done).played.score)
        scores = {
            name: np.concatenate(own) for name, own in parts.items() if len(own) == len(folds)
        }
        self._columns, self._folds = {name: place for place, name in enumerate(scores)}, len(folds)
        played = [Played(own, np.zeros(1), np.zeros(1)) for own in scores.values()]
        self._tally = Tally.of(played, Bootstrapped.of)

    def applied_to(self, result: Comparison) -> Comparison:
        """With each row's `held_out`, and a verdict that rests on those."""
        if self._obstacle:
            return replace(result, notes=(*result.notes, f"No held-out check: {self._obstacle}."))
        rows = tuple(replace(row, held_out=self._score(row.name)) for row in result.rows)
        if not (checked := [row for row in rows if row.held_out and row.apart is None]):
            return replace(result, rows=rows)
        notes = (*result.notes, self._note(), *self._warnings(checked))
        return replace(
            result, rows=rows, notes=notes, verdict=self._verdict(checked, result.verdict)
        )

    def _score(self, name: str) -> Estimate | None:
        return self._tally.score[self._columns[name]].estimate() if name in self._columns else None

    def _ahead(self, name: str, over: str) -> Estimate:
        return self._tally.difference(self._columns[over], self._columns[name]).times(self._sign)

    def _lead(self, row: Row, over: Row) -> Estimate:
        return self._ahead(row.name, over.name)

    def _note(self) -> str:
        rows = counted(self._tally.score[0].size, "recorded row")
        return (
            f"The held-out scores are on {rows} in {self._folds} blocks, each decided by plans that"
            f" were made without it.{self._gaps} The verdict rests on these scores, and all else on"
            " the fit."
        )

    def _replayed(self, row: Row) -> Row:
        """The row as if it had been played on the held-out rows."""
        assert row.held_out is not None
        return replace(
            row, score=row.held_out, exact=None, paired=None, gain=self._ahead(row.name, _IDLE)
        )

    def _leaders(self, rows: list[Row]) -> list[Row]:
        """Those that the best of these does not clearly beat, in their order."""
        leader = max(rows, key=lambda row: row.gain.mean)
        return [row for row in rows if self._lead(leader, row).may_be_zero(row.expected)]

    def _verdict(self, rows: list[Row], of_the_fit: str) -> str:
        """The simplest kind of policy whose best is not clearly beaten by another kind's.

        A kind's best is, of those that tie on the held-out rows, the best in the fit.
        """

        def handiness(row: Row) -> tuple[int, float, float, bool]:
            return _burden(row), self._sign * row.expected, row.spend, row.name not in PREFERRED

        rows = list(map(self._replayed, sorted(rows, key=handiness)))
        gainful = [row for row in rows if row.gain.is_clearly_positive(row.expected)]
        if not gainful:
            verdict = self._sentence([max(rows, key=lambda row: row.gain.mean)])
            agrees = of_the_fit.startswith(("Do not", "Too few"))
            return verdict + f" By the fit alone: {of_the_fit}" * (not agrees)
        kinds = [self._leaders(list(own)) for _, own in groupby(gainful, _burden)]
        best, *others = self._leaders([own[0] for own in kinds])
        plan = kinds[0][0]
        verdict = self._sentence([best, plan] if plan.fixed and not best.fixed else [best])
        if not (is_simpler := bool(others)):
            peers = next(own[1:] for own in kinds if own[0] is best)
            others = [row for row in peers if not (row.fixed and row.probe == best.probe)]
        if not others:
            return verdict
        why = "is the simpler" if is_simpler else "is no worse in the fit"
        names = listing((row.name for row in others), 3)
        return f"{verdict} That is a tie with {names}; {best.name} {why}."

    def _sentence(self, rows: list[Row]) -> str:
        kind = self._deployed, "held-out"
        return conclusions(rows, None, self._sign, self._lead, False, *kind).verdict

    def _warnings(self, rows: list[Row]) -> Iterator[str]:
        pairs = [(row, self._replayed(row)) for row in rows]
        scores = {row.name: (row.estimate, held.score) for row, held in pairs}
        gains = {row.name: (row.gain, held.gain) for row, held in pairs}
        if far_off := _far_off("scores", scores) or _far_off("gains", gains, _FAR_OFF_GAIN):
            yield far_off
        first, leader = rows[0], max(rows, key=lambda row: self._lead(row, rows[0]).mean)
        lead = self._lead(leader, first)
        if leader.rank > first.rank and lead.is_clearly_positive(first.expected):
            yield f"{_DISAGREE}: {first.name} leads in the fit, and {leader.name} on those rows."


def _far_off(verb: str, pairs: Mapping[str, tuple[Estimate, Estimate]], share: float = 0.1) -> str:
    """A warning, if any policy's estimate in the fit is far from its held-out one."""
    if not (names := [name for name, (fit, held) in pairs.items() if fit.is_far_from(held, share)]):
        return ""
    fitted, held_out = (figure(one.mean) for one in pairs[names[0]])
    return (
        f"{_DISAGREE} on {listing(names, 4)}: {names[0]} {verb} {fitted} in the fit, and {held_out}"
        " on those rows. Trust the held-out scores."
    )


def _burden(row: Row) -> int:
    """A fixed plan is the easiest to act on, and one that adapts the hardest."""
    return 0 if row.fixed else 2 if row.adaptive else 1
