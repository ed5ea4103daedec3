"""The plots of single decisions: how their scores spread, what they probe, and one's events."""

from collections.abc import Iterator
from typing import Any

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
from simprobe.report.plots.colours import GREEN, GREY, INK, RED, Plotted
from simprobe.report.ranking_table import score_label
from simprobe.results.details import Details, ExampleRound
from simprobe.wording import counted, decision_text, reading_text


def decision_plots(plotted: Plotted, details: Details) -> Iterator[Plot]:
    yield _spread(plotted, details)
    yield _tail(plotted, details)
    if details.rates.any():
        yield _probes(plotted, details)


def _spread(plotted: Plotted, details: Details) -> Plot:
    figure, axes = rows_canvas(plotted.names, score_label(plotted.result), 1.3)
    axes.plot([], [], color=GREY, linewidth=7, solid_capstyle="butt", label="middle half")
    for place, line in enumerate(plotted.rows):
        sketch, colour = details.spreads[line.place].sketch, plotted.colour(line.row.name)
        best, good, median, bad, p95, p99 = (
            sketch.exceeded(worse, plotted.result.sign) for worse in (95, 75, 50, 25, 5, 1)
        )
        axes.hlines(place, best, p95, GREY, linewidth=1, label="p5 to p95")
        axes.hlines(place, good, bad, colour, linewidth=7)
        axes.plot(median, place, "|", color=INK, markersize=11, label="p50")
        axes.plot(p99, place, "x", color=INK, label="p99")
    legend(figure, 4)
    return Plot("distribution", "How the scores spread", _sample(plotted, details), figure)


def _sample(plotted: Plotted, details: Details) -> str:
    result, episodes = plotted.result, details.spreads[0].episodes
    if result.replayed:
        return f"From the {counted(result.episodes, 'replayed row')}."
    rounds = "Single rounds, from" if result.rounds > 1 else "From"
    which = "all" if episodes == result.episodes else "the first"
    return f"{rounds} {which} {counted(episodes, 'episode')}."


def _tail(plotted: Plotted, details: Details) -> Plot:
    figure, axes = canvas(score_label(plotted.result), "share that is this bad or worse")
    for depth, (row, place, _) in enumerate(plotted.featured):
        scores, as_bad = details.spreads[place].sketch.tail(plotted.result.sign)
        kept = np.unique(np.geomspace(1, len(scores), 300).round().astype(int)) - 1
        shares, style = (
            as_bad[kept] / as_bad[-1],
            layered(row.name, plotted.colour(row.name), depth),
        )
        axes.step(scores[kept], shares, where="post", marker="o", markevery=[0], **style)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.yaxis.set_minor_formatter(lambda share, _: "")
    legend(figure)
    return Plot("tail", "The bad tail", _sample(plotted, details), figure)


def _probes(plotted: Plotted, details: Details) -> Plot:
    names, rates = details.scenario.names, details.rates[[line.place for line in plotted.rows]]
    items = np.argsort(-(rates.mean(axis=0) + rates[0]), kind="stable")[:MOST_ROWS]
    figure, axes = rows_canvas([names[item] for item in items], "", 1.9)
    spots = np.arange(len(rates)), np.arange(len(items))
    edges = (np.arange(len(own) + 1) - 0.5 for own in spots)
    mesh = axes.pcolormesh(*edges, rates[:, items].T, cmap="Greys", vmin=0, vmax=1, edgecolors="w")
    policies = [label(name, 18) for name in plotted.names]
    axes.set_xticks(spots[0], policies, rotation=60, ha="right", rotation_mode="anchor")
    axes.grid(False)
    figure.colorbar(mesh, ticks=[0, 0.5, 1], format=lambda share, _: f"{share:.0%}")
    decisions = counted(details.counted, "decision")
    caption = f"The share of {decisions} in which each policy probed the item."
    if len(items) < len(names):
        caption += f" These are the {len(items)} most probed of {len(names):,}."
    return Plot("probes", "What gets probed", caption, figure)


def timeline(episode: ExampleRound, names: tuple[str, ...], replayed: bool) -> Plot:
    commit = next(event.time for event in episode.events if event.kind == "commit")
    bars: list[list[Any]] = []
    under_way: dict[int | None, list[Any]] = {}
    for time, kind, item, value, _ in episode.events:
        if kind == "probe" and item is not None:
            bars.append(under_way.setdefault(item, [names[item], time, commit, "abandoned", ""]))
        elif item in under_way:
            shown = "" if kind == "lost" else reading_text(value)
            under_way.pop(item)[2:] = time, "lost" if kind == "lost" else "answered", shown
        elif kind == "commit":
            bars.append(decided := ["commit", time, time, "commit", ""])
        elif kind == "buy":
            how = "bought late" if value.get("late") else "bought early"
            bars.append([decision_text(value), time, time, how, ""])
    shown_bars = [bar for place, bar in enumerate(bars) if place < MOST_ROWS or bar is decided]
    cut, bars = len(bars) - len(shown_bars), shown_bars
    figure, axes = rows_canvas([bar[0] for bar in bars], "time", 1.2)
    styles = {"answered": (INK, "o"), "lost": (RED, "X"), "abandoned": (GREY, "|")}
    styles |= {"bought early": (INK, "s"), "bought late": (RED, "D"), "commit": (GREEN, "P")}
    for place, (_, start, end, how, shown) in enumerate(bars):
        colour, marker = styles[how]
        axes.plot([start, end], [place] * 2, color=colour, marker=marker, markevery=[1], label=how)
        text = label(shown, 14)
        axes.annotate(text, (end, place), (7, 0), textcoords="offset points", va="center")
    span = max(event.time for event in episode.events) or 1.0
    axes.set_xlim(-0.04 * span, 1.35 * span)
    legend(figure)
    first, decision = "replayed row" if replayed else "decision", decision_text(episode.decision)
    caption = f"The first {first} of {episode.policy}, which commits to {decision}."
    if cut:
        caption += f" {counted(cut, 'more event')} left out."
    return Plot("timeline", "One decision, event by event", caption, figure)
