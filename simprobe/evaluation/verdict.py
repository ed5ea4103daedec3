"""What a comparison comes to: what probing gains, what adapting gains, and what to do."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simprobe.results.comparison import PREFERRED, Advantage, Row
from simprobe.results.estimate import Estimate
from simprobe.wording import decision_text, figure, figures_that_add_up, listing

Lead = Callable[[Row, Row], Estimate]
"""How much better the first row is than the second."""

_FEWEST_ROWS = 30  # Two policies may agree on fewer by chance, and then show no margin.
_WORTHWHILE = 0.05  # A gain, as a share of the score of deciding at once.


class Rows(NamedTuple):
    """Recorded rows that scores are of, and what such a score is called.

    `is_futile` says that the rows themselves, apart from any score, rule out a gain.
    """

    kind: str
    size: int
    is_futile: bool


class Conclusions(NamedTuple):
    benefit_of_probing: Advantage | None
    adaptivity_gap: Advantage | None
    verdict: str

    def place_among(self, rows: Sequence[Row]) -> int:
        """That of the row which the verdict is about, or else of the first."""
        chosen = self.benefit_of_probing and self.benefit_of_probing.policy
        return next((place for place, row in enumerate(rows) if row.name == chosen), 0)


class NoClearGain(Conclusions):
    """Policies ran within the budget, and none is clearly better than deciding at once."""


def conclusions(
    rows: Sequence[Row],
    unprobed: Estimate | None,
    sign: float,
    lead: Lead,
    buying: bool,
    deployed: bool,
    recorded: Rows | None = None,
) -> Conclusions:
    """`rows` are ranked, and `unprobed` is the score of deciding at once as a table lists it."""
    kind, count, is_futile = recorded or ("expected", math.inf, False)
    if not rows:
        return Conclusions(None, None, "No policy could run on this scenario.")
    within_budget = [row for row in rows if row.apart is None]
    best = _best(within_budget, lead)
    if best is None:
        return Conclusions(None, None, "No policy kept to the budget, so none is recommended.")
    plans = [row for row in within_budget if row.fixed]
    # In a deployment the schedule of `search` speaks for them, unless another is clearly better.
    plans.sort(key=lambda row: row.schedule is None)
    fixed, adaptivity = _best(plans, lead), None
    adaptive = _best([row for row in within_budget if row.adaptive], lead)
    if adaptive is not None and fixed is not None and (fixed.probe or (deployed and fixed.spend)):
        adaptivity = _advantage(adaptive, fixed.name, lead(adaptive, fixed), fixed.expected)
    # Probing at random does not adapt either, so a plan must hold its own against that too.
    if fixed and any(_beats(row, fixed, lead) for row in within_budget if not row.adaptive):
        fixed = None
    idle = _Idle(unprobed or Estimate(best.score.mean + sign * best.gain.mean, None), sign)
    # What needs no model is the easiest to run, and then a fixed plan. So they win a tie.
    simpler = [*(row for row in within_budget if row.model_free), *filter(None, [fixed])]
    ties = [row for row in simpler if lead(best, row).may_be_zero(best.expected)]
    gainful = (row for row in (*ties, best) if idle.is_beaten_by(row, is_futile))
    if (chosen := next(gainful, None)) is None:
        tried = [row for row in within_budget if (row.spend or buying) and not is_futile]
        hopes = [row for row in tried if count < _FEWEST_ROWS or idle.may_lose_much_to(row)]
        hope = max(hopes, key=lambda row: idle.sharpest_gain(row).mean, default=None)
        benefit = idle.benefit_of(hope or (ties[-1] if ties else best))
        return NoClearGain(benefit, adaptivity, _no_clear_gain(hope, idle, buying, kind))
    benefit = idle.benefit_of(chosen)
    sentences = [
        _advice(chosen, benefit, idle.score.mean, buying, deployed, kind),
        "" if kind == "held-out" else _ties(chosen, within_budget, lead),  # That has its own.
        "" if fixed is None or fixed is chosen else _alternative(fixed, deployed),
    ]
    return Conclusions(benefit, adaptivity, " ".join(filter(None, sentences)))


class _Idle(NamedTuple):
    """Deciding at once."""

    score: Estimate
    sign: float

    def benefit_of(self, row: Row) -> Advantage:
        return _advantage(row, "none", self._listed_gain(row), self.score.mean)

    def _listed_gain(self, row: Row) -> Estimate:
        """The difference of the table's figures. If both are sampled, they are paired."""
        own, idle = row.listed.margin, self.score.margin
        margin = own if idle == 0 else idle if own == 0 and idle else row.gain.margin
        return Estimate(self.sign * (self.score.mean - row.listed.mean) + 0.0, margin)

    def sharpest_gain(self, row: Row) -> Estimate:
        gains = self._listed_gain(row), row.gain
        return min(gains, key=lambda one: math.inf if one.margin is None else one.margin)

    def is_beaten_by(self, row: Row, must_be_sure: bool) -> bool:
        gain = self.sharpest_gain(row)
        return self._listed_gain(row).mean > 0 and gain.is_a_gain(self.score.mean, must_be_sure)

    def may_lose_much_to(self, row: Row) -> bool:
        mean, margin = self.sharpest_gain(row)
        return margin is None or (margin > 0 and mean + margin > _WORTHWHILE * abs(self.score.mean))


def _no_clear_gain(row: Row | None, idle: _Idle, buying: bool, kind: str) -> str:
    """`row` is the likeliest to gain much all the same, or None if that is ruled out."""
    way, unprobed = "waiting" if buying else "deciding at once", figure(idle.score.mean)
    if row is None:
        advice = "Buy nothing early" if buying else "Do not probe"
        where = f"where the {kind} score is {unprobed}"
        return f"{advice}: no policy here is clearly better than {way}, {where}."
    return (
        f"Too few {'episodes' if kind == 'expected' else 'rows'} to tell: the {kind} score is"
        f" {figure(row.listed.mean)} for {row.name} and {unprobed} for {way}, and chance could"
        " explain that difference, or hide a gain."
    )


def _advantage(row: Row, over: str, size: Estimate, base: float) -> Advantage:
    share = size.mean / abs(base) if abs(base) > 1e-300 * abs(size.mean) and base else None
    return Advantage(row.name, over, size, share)


def _beats(row: Row, other: Row, lead: Lead) -> bool:
    return lead(row, other).is_clearly_positive(other.expected)


def _best(rows: Sequence[Row], lead: Lead) -> Row | None:
    """Of those that none clearly beats: the leader, or one that is exactly as good and handier."""

    def burden(row: Row) -> tuple[float, bool]:
        return row.spend, row.name not in PREFERRED

    defeats = [sum(_beats(other, row, lead) for other in rows if other is not row) for row in rows]
    rows = [row for row, own in zip(rows, defeats, strict=True) if own == min(defeats)]
    best = rows[0] if rows else None
    for row in rows[1:]:
        assert best is not None
        ahead = lead(row, best)
        handier = ahead.mean == 0 and burden(row) < burden(best)
        if ahead.margin == 0 and (ahead.mean > 0 or handier):
            best = row
    return best


def _advice(
    best: Row, benefit: Advantage, unprobed: float, buying: bool, deployed: bool, kind: str
) -> str:
    if best.buy:
        advice = f"Buy {decision_text(best.buy, 10)} now ({best.name})"
    elif best.fixed and deployed:
        advice = f"Follow {_schedule(best)}"
    elif best.fixed and best.probe:
        advice = f"Probe {listing(best.probe, 10)}{', then buy' * buying} ({best.name})"
    elif best.probe and not best.model_free:
        advice = f"Probe {listing(best.probe, 10)} first, then follow {best.name}"
    else:
        advice = f"Follow {best.name}"
    share = f" ({benefit.share:.1%})" if benefit.share and benefit.share < 10 else ""
    idle = "nothing bought early" if buying else "no probes"
    score, base, gain = figures_that_add_up(best.listed.mean, unprobed)
    scores = f"the {kind} score is {score}, against {base} with {idle}"
    return f"{advice}: {scores}, a gain of {gain}{share}."


def _ties(best: Row, rows: Sequence[Row], lead: Lead) -> str:
    level, close = [], []
    for row in (row for row in rows if row is not best):
        if lead(best, row).may_be_zero(best.expected):
            level.append(row.name)
        elif row.rank == best.rank and None not in (row.exact, best.exact):
            close.append(row.name)
    sentences = [f"It ties with {listing(level, 4)}."] if level else []
    if close:
        tie = f"In these episodes it {'also ties' if level else 'ties'} with {listing(close, 4)}"
        sentences.append(f"{tie}, but the exact scores differ.")
    return " ".join(sentences)


def _alternative(fixed: Row, deployed: bool) -> str:
    score = figure(fixed.listed.mean)
    if deployed and fixed.spend:
        return f"To fix all probes in advance, follow {_schedule(fixed)}, for {score}."
    if not fixed.probe:
        return ""
    plan = f"{listing(fixed.probe, 10)} ({fixed.name})"
    return f"To send all probes at once, probe {plan}, for {score}."


def _schedule(row: Row) -> str:
    start = f", which starts with {listing(row.probe, 10)}" if row.probe else ""
    return f"the schedule of {row.name}{start}"
