"""The plot of a suite."""

from collections.abc import Iterator

from simprobe.report.plots.canvas import Plot, label, legend, rows_canvas
from simprobe.report.plots.colours import INK, MOST_LINES, Palette
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData

_MARKERS = "osD^v"
_BAND = 0.6  # The share of a scenario's row that its marks are spread over, so that none is hidden.


def suite_plots(suite: SuiteData[ComparisonData]) -> Iterator[Plot]:
    shares = [one.shares for one in suite.standings or suite.trials]
    ranked = [name for name in suite.policies if any(name in own for own in shares)]
    if not (policies := ranked[:MOST_LINES]):
        return
    whose = "the best algorithm's" if suite.standings else "the reference's"
    names = [trial.name for trial in suite.trials]
    figure, axes = rows_canvas(names, f"share of {whose} gain", 1.3 + 0.1 * len(names))
    palette = Palette(policies)
    for depth, (policy, marker) in enumerate(zip(policies, _MARKERS, strict=False)):
        shift = _BAND * ((depth + 0.5) / len(policies) - 0.5)
        found = [(row + shift, own[policy]) for row, own in enumerate(shares) if policy in own]
        rows, means, margins = zip(*((y, s.mean, s.margin or 0) for y, s in found), strict=True)
        name, colour = f" {label(policy)}", palette[policy]
        axes.errorbar(means, rows, xerr=margins, fmt=marker, ms=4, color=colour, label=name)
    axes.axvline(1, color=INK, linestyle="--", linewidth=1, zorder=1)
    axes.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    legend(figure)
    caption = "Gains over deciding at once, with 95% intervals where they are not exact."
    if len(policies) < len(ranked):
        caption += f" The table has all {len(ranked)} policies."
    yield Plot("shares", "Each policy's share", caption, figure)
