"""A learning curve as text."""

from simprobe.notes import warnings_among
from simprobe.report.plain_text import paragraph, table
from simprobe.training.outcome import Interval, Point, Training
from simprobe.wording import figure

_BAR = 24


def training_text(result: Training) -> str:
    def row(point: Point) -> list[str]:
        bar = "#" * round(_BAR * min(max(point.share or 0.0, 0), 1.2))
        return [f"{point.steps:,}", _score(point.score, point.score_ci), _share(point), bar]

    header = ["steps", "score", "share", f"of the gain of {result.rival}"]
    kept, rival = result.kept, result.rival
    share = f" That is {_share(kept)} of the gain of {rival}." if kept.share is not None else ""
    summary = (
        f"Kept the policy at {kept.steps:,} steps. It scores {_score(kept.score, kept.score_ci)},"
        f" against {_score(result.best, result.best_ci)} for {rival} and"
        f" {_score(result.idle, result.idle_ci)} for none.{share} Each ± is a 95% interval, on"
        " worlds that neither trained the weights nor picked them. For a closer look, run"
        f" `simprobe compare SOURCE --policy {result.output} --policy {rival}`."
    )
    warnings = warnings_among(result.notes)
    notes = "\n".join(paragraph(note, "  ") for note in result.notes if note not in warnings)
    curve = table([header, *map(row, result.curve)], ">>><", 40)
    return "\n\n".join(filter(None, (notes, curve, *map(paragraph, (summary, *warnings)))))


def _score(mean: float, interval: Interval) -> str:
    margin = interval[1] - mean if interval else 0.0
    return figure(mean, 5) + (f" ±{figure(margin, 2)}" if margin else "")


def _share(point: Point) -> str:
    if point.share is None:
        return ""
    margin = point.share_ci[1] - point.share if point.share_ci else 0.0
    return f"{point.share:.1%} ±{100 * margin:.1f}"
