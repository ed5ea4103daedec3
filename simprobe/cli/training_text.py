"""A learning curve as text."""

from simprobe.report.plain_text import paragraph, table
from simprobe.training.stages import Point, Training
from simprobe.wording import figure

_BAR = 30


def training_text(result: Training) -> str:
    def row(point: Point) -> list[str]:
        share = point.share
        bar = "" if share is None else "#" * round(_BAR * min(max(share, 0), 1.2))
        shown = "" if share is None else f"{share:.1%}"
        return [f"{point.steps:,}", figure(point.score, 5), shown, bar]

    header = ["steps", "score", "share", f"of the gain of {result.rival}"]
    kept = result.kept
    summary = (
        f"Kept the policy at {kept.steps:,} steps, which scores {figure(kept.score, 5)} on held-out"
        f" worlds, against {figure(result.best, 5)} for {result.rival} and"
        f" {figure(result.idle, 5)} for none. The best point flatters it a little, so rank it with"
        f" `simprobe compare SOURCE --policy {result.output} --policy {result.rival}`."
    )
    notes = "\n".join(paragraph(note, "  ") for note in result.notes)
    curve = table([header, *map(row, result.curve)], ">>><", 40)
    return "\n\n".join(filter(None, (notes, curve, paragraph(summary))))
