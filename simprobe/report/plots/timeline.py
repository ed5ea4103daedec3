"""One decision, event by event."""

from typing import Any

from simprobe.report.plots.canvas import MOST_ROWS, Plot, label, legend, rows_canvas
from simprobe.report.plots.colours import GREEN, GREY, INK, RED
from simprobe.results.details import ExampleRound
from simprobe.wording import counted, decision_text, reading_text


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
