"""The plots of single decisions: how their scores spread, and what they probe."""

from collections.abc import Iterator

import numpy as np

from simprobe.report.plots.canvas import (
    MOST_ROWS,
    Plot,
    canvas,
    label,
    layered,
    legend,
    rows_canvas,
)
from simprobe.report.plots.cast import Cast
from simprobe.report.plots.colours import GREY, INK
from simprobe.report.ranking_table import score_label
from simprobe.results.details import Details
from simprobe.wording import counted


def decision_plots(cast: Cast, details: Details) -> Iterator[Plot]:
    yield _spread(cast, details)
    yield _tail(cast, details)
    if details.rates.any():
        yield _probes(cast, details)


def _spread(cast: Cast, details: Details) -> Plot:
    figure, axes = rows_canvas(cast.names, score_label(cast.result), 1.3)
    axes.plot([], [], color=GREY, linewidth=7, solid_capstyle="butt", label="middle half")
    for place, line in enumerate(cast.rows):
        sketch, colour = details.spreads[line.place].sketch, cast.colour(line.row.name)
        best, good, median, bad, p95, p99 = (
            sketch.exceeded(worse, cast.result.sign) for worse in (95, 75, 50, 25, 5, 1)
        )
        axes.hlines(place, best, p95, GREY, linewidth=1, label="p5 to p95")
        axes.hlines(place, good, bad, colour, linewidth=7)
        axes.plot(median, place, "|", color=INK, markersize=11, label="p50")
        axes.plot(p99, place, "x", color=INK, label="p99")
    legend(figure, 4)
    return Plot("distribution", "How the scores spread", _sample(cast, details), figure)


def _sample(cast: Cast, details: Details) -> str:
    result, episodes = cast.result, details.spreads[0].episodes
    if result.replayed:
        return f"From the {counted(result.episodes, 'replayed row')}."
    rounds = "Single rounds, from" if result.rounds > 1 else "From"
    which = "all" if episodes == result.episodes else "the first"
    return f"{rounds} {which} {counted(episodes, 'episode')}."


def _tail(cast: Cast, details: Details) -> Plot:
    figure, axes = canvas(score_label(cast.result), "share that is this bad or worse")
    for depth, (row, place, _) in enumerate(cast.featured):
        scores, as_bad = details.spreads[place].sketch.tail(cast.result.sign)
        kept = np.unique(np.geomspace(1, len(scores), 300).round().astype(int)) - 1
        shares, style = as_bad[kept] / as_bad[-1], layered(row.name, cast.colour(row.name), depth)
        axes.step(scores[kept], shares, where="post", marker="o", markevery=[0], **style)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.yaxis.set_minor_formatter(lambda share, _: "")
    legend(figure)
    return Plot("tail", "The bad tail", _sample(cast, details), figure)


def _probes(cast: Cast, details: Details) -> Plot:
    names, rates = details.scenario.names, details.rates[[line.place for line in cast.rows]]
    items = np.argsort(-(rates.mean(axis=0) + rates[0]), kind="stable")[:MOST_ROWS]
    figure, axes = rows_canvas([names[item] for item in items], "", 1.9)
    spots = np.arange(len(rates)), np.arange(len(items))
    edges = (np.arange(len(own) + 1) - 0.5 for own in spots)
    mesh = axes.pcolormesh(*edges, rates[:, items].T, cmap="Greys", vmin=0, vmax=1, edgecolors="w")
    policies = [label(name, 18) for name in cast.names]
    axes.set_xticks(spots[0], policies, rotation=60, ha="right", rotation_mode="anchor")
    axes.grid(False)
    figure.colorbar(mesh, ticks=[0, 0.5, 1], format=lambda share, _: f"{share:.0%}")
    decisions = counted(details.counted, "decision")
    caption = f"The share of {decisions} in which each policy probed the item."
    if len(items) < len(names):
        caption += f" These are the {len(items)} most probed of {len(names):,}."
    return Plot("probes", "What gets probed", caption, figure)
