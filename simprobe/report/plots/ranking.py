"""The plots of a ranking's means."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from simprobe.compiled import Floats
from simprobe.report.plots.canvas import Plot, canvas, label, legend, rows_canvas
from simprobe.report.plots.colours import INK, PALE, Plotted
from simprobe.report.ranking_table import score_label, with_unit
from simprobe.results.comparison import PREFERRED, Row
from simprobe.results.estimate import Estimate

_ALIKE = 0.1  # Spends or times within this share of one another make no trade-off.


def ranking_plots(plotted: Plotted) -> Iterator[Plot]:
    yield _ranking(plotted)
    rows = [line.row for line in plotted.rows]
    if len(plotted.result.rows) > 1:
        yield _differences(plotted)._replace(repeats=not _pairing_tells_more(rows))
    probing = [row for row in rows if row.spend]
    spends, times = (
        np.array([getattr(row, name) for row in probing]) for name in ("spend", "time")
    )
    if probing or not plotted.result.preplanning:
        yield _trade_off(plotted, "spend", "spend on probes")._replace(repeats=not _varies(spends))
    if any(row.time for row in rows) or not plotted.result.preplanning:
        is_news = _varies(times) and _varies(times / spends)
        yield _trade_off(plotted, "time", "time until the decision")._replace(repeats=not is_news)


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > _ALIKE * values.max())


def _pairing_tells_more(rows: list[Row]) -> bool:
    """Whether some row's own interval meets the leader's, though it is clearly behind."""
    best, *others = rows
    return any(
        row.behind.is_clearly_positive(best.expected)
        and not row.score.is_far_from(best.score, share=0.0)
        for row in others
    )


def _marker(axes: Axes, row: Row) -> str:
    """Its shape says what kind of policy it is, and so goes into the legend."""
    marker, kind = "D", "at random"
    if row.apart:
        marker, kind = "X", "over the budget"
    elif row.fixed:
        marker, kind = "s", "fixed plan"
    elif row.adaptive:
        marker, kind = "o", "adaptive"
    axes.plot([], [], marker, color=INK, fillstyle="none", label=kind)
    return marker


def _interval(axes: Axes, plotted: Plotted, place: int, estimate: Estimate, row: Row) -> None:
    marker, colour = _marker(axes, row), plotted.colour(row.name)
    axes.errorbar(estimate.mean, place, xerr=estimate.margin or 0, fmt=marker, color=colour)


def _ranking(plotted: Plotted) -> Plot:
    result = plotted.result
    figure, axes = rows_canvas(plotted.names, score_label(result), 1.3)
    for place, (row, *_) in enumerate(plotted.rows):
        _interval(axes, plotted, place, row.score, row)
        for name, other in (("predicted", row.predicted), ("held out", row.held_out)):
            if other is not None:
                axes.plot(other.mean, place, "|", color=INK, markersize=10, label=name)
    caption = "Means with 95% intervals, which may be smaller than the marks."
    if (reference := result.reference) is not None:
        style = {"color": INK, "linestyle": "--", "linewidth": 1, "zorder": 1}
        axes.axvline(reference.value, label=reference.kind, **style)  # type: ignore[arg-type]
        caption += f" The {reference.kind} is by {reference.method}."
    legend(figure)
    return Plot("ranking", "The ranking", caption, figure)


def _differences(plotted: Plotted) -> Plot:
    best, *others = plotted.rows
    xlabel = with_unit("difference", plotted.result)
    figure, axes = rows_canvas([line.name for line in others], xlabel, 1.3)
    for place, (row, *_) in enumerate(others):
        _interval(axes, plotted, place, row.behind, row)
    axes.axvline(0, color=INK, linewidth=1)
    legend(figure)
    caption = f"How much worse than {best.row.name}, on the same worlds."
    caption += " An interval that crosses 0 is a tie."
    return Plot("differences", "Paired differences", caption, figure)


def _trade_off(plotted: Plotted, name: str, title: str) -> Plot:
    figure, axes = canvas(f"mean {title}", score_label(plotted.result))
    sign, front = plotted.result.sign, list[Row]()

    def order(row: Row) -> tuple[float, float, bool]:
        rounded = (float(f"{one:.10g}") for one in (getattr(row, name), sign * row.expected))
        return next(rounded), next(rounded), row.name not in PREFERRED

    for row in sorted((line.row for line in plotted.rows), key=order):
        ahead = sign * (front[-1].expected - row.expected) if front else np.inf
        is_best = ahead > 1e-9 * abs(row.expected)
        if is_best:
            front.append(row)
        spot, marker = (getattr(row, name), row.expected), _marker(axes, row)
        axes.plot(*spot, marker, color=plotted.colour(row.name), zorder=2 + is_best)
    points = np.array([(getattr(row, name), row.expected) for row in front])
    axes.plot(*points.T, color=PALE, zorder=1)
    axes.margins(0.08, 0.14)
    (left, right), (low, high), last = axes.get_xlim(), axes.get_ylim(), np.full(2, np.inf)
    for row, point in zip(front[::-1], points[::-1], strict=True):
        spot = (point - (left, low)) / (right - left, high - low)
        if (np.abs(spot - last) > (0.4, 0.07)).any():  # Else it would run into the one before.
            side, last = ("left", "center", "right")[min(int(3 * spot[0]), 2)], spot
            shift = {"textcoords": "offset points", "xytext": (0, -12 * sign), "va": "center"}
            axes.annotate(label(row.name), tuple(point), ha=side, **shift)  # type: ignore[arg-type]
    legend(figure)
    caption = f"The line joins the policies that no other beats with as little {name}."
    return Plot(name, f"Score against {name}", caption, figure)
