"""The plots of one comparison."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simprobe.report.plots.canvas import MOST_ROWS, Plot, canvas, label, legend, rows_canvas
from simprobe.report.plots.colours import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, SERIES
from simprobe.report.ranking_table import score_label
from simprobe.results.comparison import ComparisonData, Row
from simprobe.results.details import Details, ExampleRound
from simprobe.results.estimate import Estimate
from simprobe.wording import counted, decision_text, reading_text


def ranking_plots(result: ComparisonData) -> Iterator[Plot]:
    yield _ranking(result)
    if len(result.rows) > 1:
        yield _differences(result)
    for name, title in (("spend", "spend on probes"), ("time", "time until the decision")):
        if not result.preplanning or any(getattr(row, name) for row in result.rows):
            yield _trade_off(result, name, title)


def detail_plots(result: ComparisonData, details: Details) -> Iterator[Plot]:
    yield _spread(result, details)
    yield _tail(result, details)
    if details.rates.any():
        yield _probes(result, details)
    yield _timeline(details.episode, details.scenario.names, result.replayed)


def _marks(row: Row) -> dict[str, Any]:
    if row.apart:
        return {"color": RED, "marker": "X", "label": "over the budget"}
    if row.fixed:
        return {"color": ORANGE, "marker": "s", "label": "fixed plan"}
    if row.adaptive:
        return {"color": BLUE, "marker": "o", "label": "adaptive"}
    return {"color": GREY, "marker": "D", "label": "at random"}


def _interval(axes: Axes, place: int, estimate: Estimate, row: Row) -> None:
    axes.errorbar(estimate.mean, place, xerr=estimate.margin or 0, linestyle="", **_marks(row))


def _ranking(result: ComparisonData) -> Plot:
    figure, axes = rows_canvas([row.name for row in result.rows], score_label(result), 1.3)
    for place, row in enumerate(result.rows):
        _interval(axes, place, row.score, row)
        if row.predicted is not None:
            axes.plot(row.predicted.mean, place, "|", color=INK, markersize=10, label="predicted")
    caption = "Means with 95% intervals, which may be smaller than the marks."
    if (reference := result.reference) is not None:
        axes.axvline(reference.value, color=INK, linestyle="--", linewidth=1, label=reference.kind)
        caption += f" The {reference.kind} is by {reference.method}."
    legend(figure)
    return Plot("ranking", "The ranking", caption, figure)


def _differences(result: ComparisonData) -> Plot:
    best, *others = result.rows
    xlabel = f"worse than {label(best.name)} by"
    figure, axes = rows_canvas([row.name for row in others], xlabel, 1.3)
    for place, row in enumerate(others):
        _interval(axes, place, row.behind, row)
    axes.axvline(0, color=INK, linewidth=1)
    legend(figure)
    caption = "On the same worlds, episode by episode. An interval that crosses 0 is a tie."
    return Plot("differences", "Paired differences", caption, figure)


def _trade_off(result: ComparisonData, name: str, title: str) -> Plot:
    figure, axes = canvas(f"mean {title}", score_label(result))
    sign, front = result.sign, list[Row]()

    def order(row: Row) -> tuple[float, float, bool]:
        rounded = (float(f"{one:.10g}") for one in (getattr(row, name), sign * row.expected))
        return next(rounded), next(rounded), row.name not in ("search", "lookahead")

    for row in sorted(result.rows, key=order):
        axes.plot(getattr(row, name), row.expected, linestyle="", **_marks(row))
        if not front or sign * (front[-1].expected - row.expected) > 1e-9 * abs(row.expected):
            front.append(row)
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


def _spread(result: ComparisonData, details: Details) -> Plot:
    figure, axes = rows_canvas([row.name for row in result.rows], score_label(result), 1.3)
    for place, scores in enumerate(details.scores):
        low, first, median, third, high = np.quantile(scores, [0.05, 0.25, 0.5, 0.75, 0.95])
        worst = np.quantile(scores, 0.99 if result.sense == "min" else 0.01)
        axes.hlines(place, low, high, GREY, linewidth=1, label="5% to 95%")
        axes.hlines(place, first, third, BLUE, linewidth=7, label="middle half")
        axes.plot(median, place, "|", color=INK, markersize=11, label="median")
        axes.plot(worst, place, "x", color=RED, label="1 in 100 is worse")
    legend(figure, 2)
    return Plot("distribution", "How the scores spread", _sample(result, details), figure)


def _sample(result: ComparisonData, details: Details) -> str:
    size = len(details.scores[0])
    if result.replayed:
        return f"From the {counted(size, 'replayed row')}."
    return f"From the first {counted(size, 'episode')}."


def _tail(result: ComparisonData, details: Details) -> Plot:
    figure, axes = canvas(score_label(result), "share that is this bad or worse")
    rows, sign = result.rows, result.sign
    familiar = (place for place, row in enumerate(rows) if row.name in ("search", "random"))
    shown = dict.fromkeys([0, *familiar, len(rows) - 1, *range(len(rows))])
    for place, (colour, marker), dashes in zip(shown, SERIES, ("-", "--", ":", "-."), strict=False):
        losses, counts = np.unique(-sign * details.scores[place], return_counts=True)
        kept = np.unique(np.geomspace(1, len(losses), 300).round().astype(int)) - 1
        shares, name = counts.cumsum()[kept] / counts.sum(), f" {label(rows[place].name)}"
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "marker": marker}
        axes.step(-sign * losses[kept], shares, label=name, where="post", markevery=[0], **style)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.yaxis.set_minor_formatter(lambda share, _: "")
    legend(figure, 2)
    return Plot("tail", "The bad tail", _sample(result, details), figure)


def _probes(result: ComparisonData, details: Details) -> Plot:
    names, rates = details.scenario.names, details.rates
    items = np.argsort(-(rates.mean(axis=0) + rates[0]), kind="stable")[:MOST_ROWS]
    figure, axes = rows_canvas([names[item] for item in items], "", 1.9)
    spots = np.arange(len(rates)), np.arange(len(items))
    edges = (np.arange(len(own) + 1) - 0.5 for own in spots)
    mesh = axes.pcolormesh(*edges, rates[:, items].T, cmap="Blues", vmin=0, vmax=1, edgecolors="w")
    policies = [label(row.name, 18) for row in result.rows]
    axes.set_xticks(spots[0], policies, rotation=60, ha="right", rotation_mode="anchor")
    axes.grid(False)
    figure.colorbar(mesh, ticks=[0, 0.5, 1], format=lambda share, _: f"{share:.0%}")
    decisions = counted(details.counted, "decision")
    caption = f"The share of {decisions} in which each policy probed the item."
    if len(items) < len(names):
        caption += f" These are the {len(items)} most probed of {len(names):,}."
    return Plot("probes", "What gets probed", caption, figure)


def _timeline(episode: ExampleRound, names: tuple[str, ...], replayed: bool) -> Plot:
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
    styles = {"answered": (BLUE, "o"), "lost": (RED, "X"), "abandoned": (GREY, "|")}
    styles |= {"bought early": (ORANGE, "s"), "bought late": (RED, "D"), "commit": (GREEN, "P")}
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
    return Plot("timeline", "One episode", caption, figure)
