"""How a comparison on a table checks itself: by plans that meet rows which they never saw.

The rows are cut into a few blocks in time. For each, every policy plans on a fit of the others, and
is then replayed on that block.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.drivers.drawn import Played
from simprobe.engine.drivers.recorded import Decided
from simprobe.evaluation.backtesting.blanks import IDLE, Record, Scores, no_verdict
from simprobe.evaluation.backtesting.next_row import Pair, assumption, has_next_rows, is_only_noise
from simprobe.evaluation.backtesting.replay import Stage, decided_apart
from simprobe.evaluation.lineup import Policies, plan_all
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.public_results import Comparison
from simprobe.evaluation.running.chunks import Progress, silently
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped
from simprobe.evaluation.statistics.moments import Tally
from simprobe.evaluation.verdict import Conclusions, NoClearGain, Rows, conclusions
from simprobe.model.work import Ration
from simprobe.notes import Note, info, warning
from simprobe.policies.baselines import NoProbes
from simprobe.results.comparison import PREFERRED, Row
from simprobe.results.estimate import Estimate
from simprobe.wording import counted, figure, listing

if TYPE_CHECKING:
    from simprobe.fitting.fit import Fit  # SciPy is slow to import.

_FAIR_ROWS = 600  # So many are replayed however dear they are.
_FAR_OFF_GAIN = 0.25  # A gain is a difference, so it may be further off than a score.
_DISAGREE = "the fit and the held-out rows disagree"


class _Checked(NamedTuple):
    """A policy's scores on the rows that it probed, and on the next ones where there are any."""

    same_row: Scores
    next_row: Scores


class HeldOut:
    """Make it before the comparison's own plans, so that those are what the policies keep."""

    def __init__(
        self, fit: "Fit", policies: Policies, engine: str, seed: int, progress: Progress
    ) -> None:
        scenario = fit.scenario
        self._sign, self._deployed = scenario.problem.sign, scenario.timing.rounds > 1
        self._obstacle = fit.obstacle_to_folds()
        if self._obstacle:
            return
        self._record = Record(scenario, fit.table.measured, fit.rows, scenario.timeouts)
        self._ahead = int(scenario.timing.scored == "next")
        self._guesses = scenario.timeouts is None
        self._has_next = has_next_rows(fit.table, self._ahead)
        self._is_noise = self._has_next and is_only_noise(self._record.known)
        folds, share = fit.folds(), 0.0
        parts: defaultdict[str, list[_Checked]] = defaultdict(list)
        for done, (scenario, places, steps) in enumerate(folds):
            progress("Checking on held-out rows", done, len(folds))
            entrants = {one.name: one for one in plan_all(scenario, policies, engine, silently)[0]}
            entrants[IDLE] = Entrant(NoProbes(), scenario)
            rows, work = len(places), sum(one.episode_work for one in entrants.values())
            share = share or min(max(Ration.HELD_OUT / work, _FAIR_ROWS) / len(folds) / rows, 1.0)
            some = (np.arange(math.ceil(rows * share)) / share).astype(np.int64)
            worlds = self._record.worlds(fit.rows[places[some]])
            for name, entrant in entrants.items():
                decided = decided_apart(Stage(entrant, steps[some], worlds), seed + done)
                parts[name].append(self._scored(decided, places[some]))
        self._checked = {
            name: _Checked(*map(Scores.joined, zip(*own, strict=True)))
            for name, own in parts.items()
            if len(own) == len(folds)
        }
        self._counted = {name: own[self._ahead] for name, own in self._checked.items()}
        self._columns, self._folds = {name: i for i, name in enumerate(self._counted)}, len(folds)
        played = [Played(own.scores, np.zeros(1), np.zeros(1)) for own in self._counted.values()]
        self._tally = Tally.of(played, Bootstrapped.of)

    def _scored(self, decided: Decided, places: Ints) -> _Checked:
        """Where a row is played for several rounds, it has their mean."""
        rounds, last = len(decided.spend) // len(places), len(self._record.rows) - 1

        def on(rows: Ints) -> Scores:
            each = self._record.scores(decided, np.repeat(rows.clip(max=last), rounds))
            scores, at_worst, on_blank = (own.reshape(-1, rounds)[rows <= last] for own in each)
            return Scores(scores.mean(axis=1), at_worst.mean(axis=1), on_blank.max(axis=1))

        return _Checked(on(places), on(places + 1))

    def applied_to(self, result: Comparison, of_the_fit: Conclusions) -> Comparison:
        """With each row's held-out scores, and a verdict that rests on those."""
        if self._obstacle:
            note = info("no-held-out", f"No held-out check: {self._obstacle}.")
            return replace(result, notes=(*result.notes, note))
        rows = tuple(map(self._with_scores, result.rows))
        if not (checked := [row for row in rows if row.held_out and row.apart is None]):
            return replace(result, rows=rows)
        notes = (*result.notes, self._note(), *self._warnings(checked))
        verdict = self._whole_verdict(checked, of_the_fit)
        return replace(result, rows=rows, notes=notes, verdict=verdict)

    def _with_scores(self, row: Row) -> Row:
        if row.name not in self._checked:
            return row
        same, later = (_estimate(own.scores) for own in self._checked[row.name])
        return replace(row, held_out=same, held_out_next=later if self._has_next else None)

    def _lead_of(self, name: str, over: str) -> Estimate:
        return self._tally.difference(self._columns[over], self._columns[name]).times(self._sign)

    def _lead(self, row: Row, over: Row) -> Estimate:
        return self._lead_of(row.name, over.name)

    def _note(self) -> Note:
        rows, blanks = counted(self._tally.score[0].size, "recorded row"), ""
        if most := max(int(own.on_blank.sum()) for own in self._counted.values()):
            got = "a guess" if self._guesses else "the cost of a failure"
            blanks = f" Up to {most:,} of a policy's decisions landed on a blank, and got {got}."
        return info(
            "held-out",
            f"The held-out scores are on {rows} in {self._folds} blocks, each decided by plans that"
            f" were made without it.{blanks} The verdict rests on these scores, and all else on"
            " the fit.",
        )

    def _replayed(self, row: Row) -> Row:
        """The row as if it had been played on the held-out rows."""
        score = self._tally.score[self._columns[row.name]].estimate()
        return replace(
            row, score=score, exact=None, paired=None, gain=self._lead_of(row.name, IDLE)
        )

    def _whole_verdict(self, rows: list[Row], of_the_fit: Conclusions) -> str:
        best, verdict, is_gain = self._verdict(rows)
        by_the_fit = f" By the fit alone: {of_the_fit.verdict}"
        if self._guesses and (why := no_verdict(self._counted, best.name, IDLE, self._sign)):
            return why + by_the_fit
        prober = next((row for row in (best, *rows) if row.spend), None)
        pairs = zip(self._checked[(prober or best).name], self._checked[IDLE], strict=True)
        same, later = (Pair(own.scores, idle.scores) for own, idle in pairs)
        figures = same, later if self._has_next else None
        rests = assumption(prober, *figures, self._ahead, self._sign, self._is_noise)
        agrees = is_gain or isinstance(of_the_fit, NoClearGain)
        return f"{verdict} {rests}" + by_the_fit * (not (agrees or self._is_futile))

    @property
    def _is_futile(self) -> bool:
        return self._is_noise and self._ahead > 0

    def _leaders(self, rows: list[Row]) -> list[Row]:
        """Those that the best of these does not clearly beat, in their order."""
        leader = max(rows, key=lambda row: row.gain.mean)
        return [row for row in rows if self._lead(leader, row).may_be_zero(row.expected)]

    def _verdict(self, rows: list[Row]) -> tuple[Row, str, bool]:
        """The simplest kind of policy whose best is not clearly beaten by another kind's.

        A kind's best is, of those that tie on the held-out rows, the best in the fit. It comes
        with the words, and with whether it clearly gains.
        """

        def handiness(row: Row) -> tuple[int, float, float, bool]:
            return _burden(row), self._sign * row.expected, row.spend, row.name not in PREFERRED

        rows = list(map(self._replayed, sorted(rows, key=handiness)))
        gainful = [row for row in rows if row.gain.is_a_gain(row.expected, self._is_futile)]
        if not gainful:
            rows.sort(key=lambda row: -row.gain.mean)
            found = self._conclusions(rows)
            return rows[found.place_among(rows)], found.verdict, False
        kinds = [self._leaders(list(own)) for _, own in groupby(gainful, _burden)]
        best, *others = self._leaders([own[0] for own in kinds])
        plan = kinds[0][0]
        named = [best, plan] if plan.fixed and not best.fixed else [best]
        verdict = self._conclusions(named).verdict
        if not (is_simpler := bool(others)):
            peers = next(own[1:] for own in kinds if own[0] is best)
            others = [row for row in peers if not (row.fixed and row.probe == best.probe)]
        if not others:
            return best, verdict, True
        why = "is the simpler" if is_simpler else "is no worse in the fit"
        names = listing((row.name for row in others), 3)
        return best, f"{verdict} That is a tie with {names}; {best.name} {why}.", True

    def _conclusions(self, rows: list[Row]) -> Conclusions:
        kind = self._deployed, Rows("held-out", self._tally.score[0].size, self._is_futile)
        return conclusions(rows, None, self._sign, self._lead, False, *kind)

    def _warnings(self, rows: list[Row]) -> Iterator[Note]:
        pairs = [(row, self._replayed(row)) for row in rows]
        scores = {row.name: (row.estimate, held.score) for row, held in pairs}
        gains = {row.name: (row.gain, held.gain) for row, held in pairs}
        if far_off := _far_off("scores", scores) or _far_off("gains", gains, _FAR_OFF_GAIN):
            yield warning("held-out-far-off", far_off)
        first, leader = rows[0], max(rows, key=lambda row: self._lead(row, rows[0]).mean)
        lead = self._lead(leader, first)
        if leader.rank > first.rank and lead.is_clearly_positive(first.expected):
            leads = f"{first.name} leads in the fit, and {leader.name} on those rows"
            yield warning("held-out-leader", f"{_DISAGREE}: {leads}.")


def _estimate(scores: Floats) -> Estimate:
    return Bootstrapped.of(scores, len(scores)).estimate()


def _far_off(verb: str, pairs: Mapping[str, tuple[Estimate, Estimate]], share: float = 0.1) -> str:
    """What to warn of, if any policy's estimate in the fit is far from its held-out one."""
    if not (names := [name for name, (fit, held) in pairs.items() if fit.is_far_from(held, share)]):
        return ""
    fitted, held_out = (figure(one.mean) for one in pairs[names[0]])
    return (
        f"{_DISAGREE} on {listing(names, 4)}: {names[0]} {verb} {fitted} in the fit, and {held_out}"
        " on those rows. Trust the held-out scores."
    )


def _burden(row: Row) -> int:
    """What needs no model is the easiest to act on, then a fixed plan, and last one that adapts."""
    return -1 if row.model_free else 0 if row.fixed else 2 if row.adaptive else 1
