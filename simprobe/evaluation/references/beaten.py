"""The last defence of a reference: one that a policy within the budget beats is withdrawn."""

from collections.abc import Mapping, Sequence

from simprobe.evaluation.references.rare_values import unseen_chance
from simprobe.evaluation.statistics.expected_scores import FAR_OFF, ExpectedScores
from simprobe.model import Scenario
from simprobe.notes import Note, warning
from simprobe.problems.bounds import Reference
from simprobe.results.estimate import Estimate
from simprobe.wording import figure

# Exact values are computed by different routes, and agree only to about this share.
_ROUNDING = 1e-9
# How often a short run may miss bad worlds, and so withdraw a reference that holds.
_RISK = 1e-3


def surviving(
    references: Sequence[Reference],
    scenario: Scenario,
    scores: ExpectedScores,
    names: Mapping[int, str],
    idle: int,
) -> tuple[Reference | None, list[Note]]:
    """The tightest reference that none of the named columns beats, and a note on each tighter one.

    `idle` is the column for deciding at once.
    """
    sign, notes = scenario.problem.sign, list[Note]()
    chance = unseen_chance(scenario, scores.tally.score[0].size, _RISK)
    unprobed = scores.tally.score[idle].mean
    has_negatives = not scenario.law.has_labels and scenario.law.outcomes.values.min() < 0
    claims = [(name, _evidence(scenario, scores, column)) for column, name in names.items()]

    def beats(score: Estimate, sampled: bool, value: float) -> bool:
        if score.margin is None:
            return False
        doubt = _ROUNDING * max(abs(value), abs(score.mean))
        if has_negatives:
            doubt += _ROUNDING * abs(unprobed)  # Values of both signs may cancel to about 0.
        if sampled:
            doubt += FAR_OFF * score.margin + chance * max(abs(value), abs(unprobed))
        return sign * (value - score.mean) > doubt

    for one in sorted(references, key=lambda one: (one.kind != "optimum", -sign * one.value)):
        winners = [
            (sign * score.mean, name, score.mean)
            for name, evidence in claims
            for score, sampled in evidence
            if beats(score, sampled, one.value)
        ]
        if not winners:
            return one, notes
        _, name, score = min(winners)
        text = (
            f"the {one.kind} of {figure(one.value, 5)}, by {one.method}, is withdrawn,"
            f" because {name} beats it with {figure(score, 5)}."
        )
        notes.append(warning("reference-withdrawn", text))
    return None, notes


def _evidence(
    scenario: Scenario, scores: ExpectedScores, column: int
) -> list[tuple[Estimate, bool]]:
    """What is known of a column's expected score, and whether each piece is sampled."""
    exact = scores.exact[column] is not None
    if not scenario.problem.is_built_in:
        # An exact score is only what the user's `choose` claims, so the episodes count too.
        return [(scores.best[column], not exact), (scores.sampled[column], True)]
    if not exact and any(scores.misled):
        return []  # These episodes are known to have missed rare values.
    return [(scores.best[column], not exact)]
