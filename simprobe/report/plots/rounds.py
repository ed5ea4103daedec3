"""The plots of a deployment or a backtest, round by round."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from simprobe.compiled import Floats, Ints
from simprobe.report.plots.canvas import (
    MOST_ROWS,
    Plot,
    canvas,
    layered,
    legend,
    rows_canvas,
)
from simprobe.report.plots.colours import INK, Plotted
from simprobe.report.ranking_table import score_label
from simprobe.results.details import Details, RoundLog
from simprobe.results.spread import stretches
from simprobe.wording import counted

_MOST_MARKED = 48  # Rounds side by side, so that their marks stay apart.


def round_plots(plotted: Plotted, details: Details) -> Iterator[Plot]:
    if details.rounds == 1 or (log := details.log) is None:
        return
    step = "replayed row" if plotted.result.replayed else "round"
    yield _scores(plotted, details, step)
    if any(log.probed) or any(log.chosen):
        yield _probed_and_chosen(plotted, log, details.scenario.names, step)
    if log.batteries is not None:
        yield _batteries(plotted, details, log, log.batteries, step)


def _along_rounds(axes: Axes, rounds: int) -> None:
    axes.set_xlim(0.4, rounds + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _scores(plotted: Plotted, details: Details, step: str) -> Plot:
    figure, axes = canvas(step, score_label(plotted.result), 3.8)
    bounds = stretches(details.rounds)
    middles = (bounds[:-1] + bounds[1:] + 1) / 2
    for depth, (row, place, _) in enumerate(plotted.featured):
        style = layered(row.name, plotted.colour(row.name), depth)
        axes.plot(middles, details.spreads[place].means, **style)
    _along_rounds(axes, details.rounds)
    legend(figure)
    width = counted(int(bounds[1]), step)
    caption = f"Each point is the mean of {width}" if bounds[1] > 1 else f"Each point is a {step}"
    if not plotted.result.replayed:
        caption += f", over {counted(details.spreads[0].episodes, 'episode')}"
    if len(plotted.featured) < len(plotted.rows):
        caption += f". These are {len(plotted.featured)} of the table's {len(plotted.rows)} rows"
    return Plot("rounds", f"The score, {_by(step)}", f"{caption}.", figure)


def _by(step: str) -> str:
    return "round by round" if step == "round" else "row by row"


def _busiest(uses: Floats) -> Ints:
    """The items that a plot has room for, in their own order."""
    return np.sort(np.argsort(-uses, kind="stable")[:MOST_ROWS])


def _whose(plotted: Plotted, log: RoundLog, shown: int, step: str) -> str:
    where = "" if plotted.result.replayed else " in the first episode"
    part = f": the first {shown:,} of {counted(log.rounds, step)}" if shown < log.rounds else ""
    return f"{log.policy}{where}{part}."


def _probed_and_chosen(plotted: Plotted, log: RoundLog, names: Sequence[str], step: str) -> Plot:
    shown = min(len(log.probed), _MOST_MARKED)
    probed, chosen = np.zeros((2, shown, len(names)), bool)
    for round in range(shown):
        probed[round, log.probed[round]] = chosen[round, log.chosen[round]] = True
    items = _busiest(probed.sum(axis=0) + 2.0 * chosen.sum(axis=0))
    figure, axes = rows_canvas([names[item] for item in items], step, 1.3)
    size = min(260 / shown, 9.0)
    rounds, rows = np.nonzero(probed[:, items])
    colour = plotted.colour(log.policy)
    axes.plot(rounds + 1, rows, "o", color=colour, markersize=0.6 * size, label="probed")
    if chosen.any():
        rounds, rows = np.nonzero(chosen[:, items])
        axes.plot(rounds + 1, rows, "s", color=INK, fillstyle="none", ms=size, label="chosen")
    _along_rounds(axes, shown)
    legend(figure)
    caption = f"By {_whose(plotted, log, shown, step)}"
    if len(items) < len(names):
        caption += f" These are the {len(items)} most used of {len(names):,} items."
    what = "probed and chosen" if chosen.any() else "probed"
    return Plot("choices", f"What was {what}, {_by(step)}", caption, figure)


def _batteries(plotted: Plotted, details: Details, log: RoundLog, left: Floats, step: str) -> Plot:
    full, names = details.scenario.batteries, details.scenario.names
    powered = np.flatnonzero(np.isfinite(full) & (full > 0))
    shares = left[:, powered] / full[powered]
    items = _busiest(1 - shares.mean(axis=0))
    figure, axes = rows_canvas([names[item] for item in powered[items]], step, 1.3)
    shades = LinearSegmentedColormap.from_list("", ["white", plotted.colour(log.policy)])
    bounds = stretches(len(left))
    at_ends, rows = shares[bounds[1:] - 1][:, items].T, np.arange(len(items) + 1) - 0.5
    mesh = axes.pcolormesh(bounds + 0.5, rows, at_ends, cmap=shades, vmin=0, vmax=1)
    axes.hlines(rows, 0.5, len(left) + 0.5, "white", linewidth=2)
    axes.grid(False)
    _along_rounds(axes, len(left))
    figure.colorbar(mesh, ticks=[0, 0.5, 1], format=lambda share, _: f"{share:.0%}")
    caption = f"The charge that is left, under {_whose(plotted, log, len(left), step)}"
    if len(items) < len(powered):
        caption += f" These are the {len(items)} most drained of {len(powered):,}."
    return Plot("batteries", f"The batteries, {_by(step)}", caption, figure)
