"""The plots of a sweep. The first answers how much budget is worth buying."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simprobe.compiled import Floats
from simprobe.report.plots.canvas import Plot, canvas, label, layered, legend
from simprobe.report.plots.colours import FAMILIAR, GREY, INK, MOST_LINES, Palette
from simprobe.report.ranking_table import score_label, with_unit
from simprobe.results.comparison import PREFERRED, ComparisonData
from simprobe.results.sweep import Setting, SweepData, setting_text, value_text
from simprobe.wording import listing

Run = Setting[ComparisonData]
_MOST_PANELS = 12


def sweep_plots(sweep: SweepData[ComparisonData]) -> Iterator[Plot]:
    """Budget, or else the first key, goes along the axis. The other keys get a panel each."""
    key = "budget" if "budget" in sweep.runs[0].keys else next(iter(sweep.runs[0].keys))
    panels: dict[str, list[Run]] = {}
    for run in sweep.runs:
        others = setting_text({k: v for k, v in run.keys.items() if k != key})
        panels.setdefault(others, []).append(run)
    curves = _distinct_curves(sweep)
    drawn = list(curves)[:MOST_LINES]
    title = "How much budget is worth buying?" if key == "budget" else f"Score against {key}"
    caption = "Expected scores, with 95% intervals where they are not exact."
    for name in (name for name in drawn if curves[name]):
        caption += f" The line of {name} is also that of {listing(curves[name], 4)}."
    if len(curves) > len(drawn):
        caption += " The table has the other policies."
    if len(panels) > _MOST_PANELS:
        caption += f" The table has all {len(panels)} settings of the other keys."
    for others, runs in list(panels.items())[:_MOST_PANELS]:
        numeric = all(type(run.keys[key]) in (int, float) for run in runs)
        runs = sorted(runs, key=lambda run: run.keys[key]) if numeric else runs
        figure, axes = canvas(key, score_label(runs[0].result), 3.8)
        _curves(axes, runs, _spots(axes, [run.keys[key] for run in runs], numeric), drawn)
        legend(figure)
        at = f" ({others})" if others else ""
        yield Plot(f"sweep{at}", title + at, caption, figure)
        if key == "budget" and numeric and len(runs) > 1 and all(run.best for run in runs):
            yield _steps(runs, at)


def _scores(runs: Sequence[Run], name: str) -> Floats:
    found = [{row.name: row.expected for row in run.result.rows}.get(name) for run in runs]
    return np.array(found, float)


def _distinct_curves(sweep: SweepData[ComparisonData]) -> dict[str, list[str]]:
    """The policies in order of interest, each with the others that score the same throughout."""
    names = dict.fromkeys(row.name for run in sweep.runs for row in run.result.rows)
    chosen = [row.name for run in sweep.runs if (row := run.best)]
    wanted = [name for name in (*reversed(PREFERRED), *chosen, *FAMILIAR) if name in names]
    scores = {name: _scores(sweep.runs, name) for name in (*wanted, *names)}
    curves: dict[str, list[str]] = {}
    for name, own in scores.items():
        alike = (one for one in curves if np.allclose(own, scores[one], 1e-9, 0, equal_nan=True))
        if (earlier := next(alike, None)) is None:
            curves[name] = []
        else:
            curves[earlier].append(name)
    return curves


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


def _curves(axes: Axes, runs: list[Run], spots: Sequence[float], drawn: list[str]) -> None:
    palette = Palette(drawn)
    for depth, name in enumerate(drawn):
        rows = [{row.name: row for row in run.result.rows}.get(name) for run in runs]
        margins = [row.estimate.margin or 0 if row else 0 for row in rows]
        style = layered(name, palette[name], depth, step=1.5)  # These often coincide.
        axes.errorbar(spots, _scores(runs, name), margins, marker="o", elinewidth=1, **style)
    references = [run.result.reference for run in runs]
    for kind, marker in (("optimum", "x"), ("bound", "_")):
        values = [own.value if own and own.kind == kind else np.nan for own in references]
        if not np.isnan(values).all():  # As marks, since a line would cover the best policy's.
            axes.plot(spots, values, marker, color=INK, markersize=9, label=kind, zorder=10)


def _steps(runs: list[Run], at: str) -> Plot:
    budgets = np.array([run.keys["budget"] for run in runs], float)
    scores = np.array([row.expected for run in runs if (row := run.best)])
    gains = -runs[0].result.sign * np.diff(scores)
    figure, axes = canvas("budget", with_unit("gain", runs[0].result) + " for each unit added", 3.8)
    widths = np.maximum(np.diff(budgets), 1e-300)
    axes.bar(budgets[:-1], gains / widths, widths, align="edge", color=GREY, edgecolor="w")
    caption = "With the best policy at each budget."
    caption += " Buy more while this is above what a unit costs you."
    return Plot(f"marginal{at}", f"What each further unit gains{at}", caption, figure)
