"""What all the plots share: their style, their axes and their labels."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from rich.cells import cell_len, set_cell_size

from simprobe.report.plots.colours import GREY
from simprobe.wording import plain

MOST_ROWS = 24
_WIDTH, _ROW = 5.0, 0.23
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.family": "sans-serif",
    "text.usetex": False,
    "text.parse_math": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9ecef",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "lines.markersize": 5.5,
}


class Plot(NamedTuple):
    """A page leaves out one that `repeats` what another shows."""

    name: str
    title: str
    caption: str
    figure: Figure
    repeats: bool = False


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Its own font lacks many scripts, which the browser has.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def label(name: object, most: int = 22) -> str:
    """A user's text, short enough for an axis, and never taken for mathematics."""
    shown = plain(str(name))
    if cell_len(shown) > most:
        shown = set_cell_size(shown, most - 8) + "…" + set_cell_size(shown[::-1], 7)[::-1]
    return shown.replace("$", r"\$")


def layered(policy: str, colour: str, depth: int, step: float = 0.8) -> dict[str, Any]:
    """The style of a policy's line. Each is wider than those above it, so that none is hidden."""
    sizes = {"linewidth": 1.3 + step * depth, "markersize": 4 + 1.7 * depth}
    return sizes | {"zorder": 9 - depth, "color": colour, "label": f" {label(policy)}"}


def canvas(xlabel: str = "", ylabel: str = "", height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure((_WIDTH, height), layout="constrained")
    axes = figure.add_subplot(xlabel=label(xlabel, 60), ylabel=label(ylabel, 44))
    axes.locator_params(axis="x", nbins=5)
    axes.grid(True)
    return figure, axes


def rows_canvas(names: Sequence[str], xlabel: str, spare: float = 1.1) -> tuple[Figure, Axes]:
    """With a row for each name, from the top."""
    figure, axes = canvas(xlabel, height=spare + _ROW * max(len(names), 2))
    axes.set_yticks(range(len(names)), list(map(label, names)))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    return figure, axes


def legend(figure: Figure, columns: int = 3) -> None:
    """Above the plot, with each label once. Labels start with a space, since `_` would hide one."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if entries := dict(zip(map(str.strip, labels), handles, strict=True)):
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
