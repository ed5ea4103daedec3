"""The plots of a sweep. The first answers how much budget is worth buying."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simprobe.report.plots.canvas import Plot, canvas, label, legend
from simprobe.report.plots.colours import BLUE, INK, PALE, SERIES
from simprobe.report.ranking_table import score_label
from simprobe.results.comparison import ComparisonData
from simprobe.results.sweep import Setting, SweepData, setting_text, value_text

Run = Setting[ComparisonData]
_MOST_PANELS = 12
_FAMILIAR = ("lookahead", "search", "best-mean", "buy-expected", "random", "none")


def sweep_plots(sweep: SweepData[ComparisonData]) -> Iterator[Plot]:
    """Budget, or else the first key, goes along the axis. The other keys get a panel each."""
    key = "budget" if "budget" in sweep.runs[0].keys else next(iter(sweep.runs[0].keys))
    panels: dict[str, list[Run]] = {}
    for run in sweep.runs:
        others = setting_text({k: v for k, v in run.keys.items() if k != key})
        panels.setdefault(others, []).append(run)
    names = list(dict.fromkeys(row.name for run in sweep.runs for row in run.result.rows))
    chosen = [row.name for run in sweep.runs if (row := run.best)]
    ranked = [name for name in (*_FAMILIAR[:2], *chosen, *_FAMILIAR) if name in names]
    coloured = list(dict.fromkeys(names if len(names) <= len(SERIES) else ranked))[: len(SERIES)]
    title = "How much budget is worth buying?" if key == "budget" else f"Score against {key}"
    caption = "Expected scores, with 95% intervals where they are not exact."
    if len(names) > len(coloured):
        caption += " The other policies are pale."
    if len(panels) > _MOST_PANELS:
        caption += f" The table has all {len(panels)} settings of the other keys."
    for others, runs in list(panels.items())[:_MOST_PANELS]:
        numeric = all(type(run.keys[key]) in (int, float) for run in runs)
        runs = sorted(runs, key=lambda run: run.keys[key]) if numeric else runs
        figure, axes = canvas(label(key), score_label(runs[0].result), 3.8)
        _curves(axes, runs, _spots(axes, [run.keys[key] for run in runs], numeric), names, coloured)
        legend(figure)
        at = f" ({others})" if others else ""
        yield Plot(f"sweep{at}", title + at, caption, figure)
        if key == "budget" and numeric and len(runs) > 1 and all(run.best for run in runs):
            yield _steps(runs, at)


def _spots(axes: Axes, values: Sequence[Any], numeric: bool) -> Sequence[float]:
    spots = values if numeric else range(len(values))
    if numeric and values[0] > 0 and values[-1] >= 30 * values[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
    linear = numeric and axes.get_xscale() == "linear"
    crowded = linear and min(np.diff(values), default=np.inf) < np.ptp(values) / 14
    if len(values) <= 12 and not crowded:
        labels = [label(value_text(one), 14) for one in values]
        axes.set_xticks(spots, labels, rotation=0 if numeric else 30)
    return spots


def _curves(
    axes: Axes, runs: list[Run], spots: Sequence[float], names: list[str], coloured: list[str]
) -> None:
    named = [{row.name: row for row in run.result.rows} for run in runs]
    for name in (*(name for name in names if name not in coloured), *coloured):
        rows = [own.get(name) for own in named]
        scores = [row.expected if row else np.nan for row in rows]
        if name not in coloured:
            axes.plot(spots, scores, color=PALE, linewidth=1, zorder=1)
            continue
        margins = [row.estimate.margin or 0 if row else 0 for row in rows]
        colour, marker = SERIES[coloured.index(name)]
        style: dict[str, Any] = {"color": colour, "zorder": 9 - coloured.index(name)}
        axes.errorbar(spots, scores, margins, marker=marker, label=f" {label(name)}", **style)
    references = [run.result.reference for run in runs]
    for kind, dashes in (("optimum", "--"), ("bound", ":")):
        values = [own.value if own and own.kind == kind else np.nan for own in references]
        if not np.isnan(values).all():
            axes.plot(spots, values, dashes, marker="_", color=INK, lw=1, label=kind, zorder=10)


def _steps(runs: list[Run], at: str) -> Plot:
    budgets = np.array([run.keys["budget"] for run in runs], float)
    scores = np.array([row.expected for run in runs if (row := run.best)])
    gains = -runs[0].result.sign * np.diff(scores)
    figure, axes = canvas("budget", "gain for each unit added", 3.8)
    widths = np.maximum(np.diff(budgets), 1e-300)
    axes.bar(budgets[:-1], gains / widths, widths, align="edge", color=BLUE, edgecolor="w")
    caption = "With the best policy at each budget."
    caption += " Buy more while this is above what a unit costs you."
    return Plot(f"marginal{at}", f"What each further unit gains{at}", caption, figure)
