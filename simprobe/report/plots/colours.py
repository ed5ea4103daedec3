"""Which policies the plots show, and in what colours.

The colour-blind can tell these apart. They are Okabe and Ito's, and then Paul Tol's.
"""

import zlib
from collections.abc import Iterable

from simprobe.report.folding import Line, lines_of
from simprobe.results.comparison import ComparisonData

BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
RED, PINK, SKY = "#d55e00", "#cc79a7", "#56b4e9"
GREY, PALE, INK = "#78828c", "#cfd5db", "#1c2127"

_OWN_COLOURS = {
    "lookahead": BLUE,
    "search": ORANGE,
    "optimal": GREEN,
    "best-mean": PINK,
    "buy-expected": PINK,
    "random": SKY,
    "none": GREY,
}
_OTHERS = RED, "#332288", "#999933", "#882255", "#117733", "#aa4499"
MOST_LINES = 5
"""In one plot, so that each has a colour of its own and can be followed."""
FAMILIAR = ("lookahead", "search", "none", "best-mean", "buy-expected", "random")
"""After the recommended policy, these are the first to be drawn as lines."""


class Palette:
    """A policy's colour follows from its name, so it is the same in every plot and page.

    Only where two of those that are drawn as `lines` would share one does the later move on.
    """

    def __init__(self, lines: Iterable[str]) -> None:
        self._of_lines: dict[str, str] = {}
        for name in lines:
            free = (one for one in (self[name], *_OTHERS) if one not in self._of_lines.values())
            self._of_lines[name] = next(free)

    def __getitem__(self, name: str) -> str:
        by_name = _OTHERS[zlib.crc32(name.encode(errors="replace")) % len(_OTHERS)]
        return self._of_lines.get(name) or _OWN_COLOURS.get(name, by_name)


class Plotted:
    """`rows` has one for each plan. The `featured` among them are few enough to draw as lines."""

    def __init__(self, result: ComparisonData) -> None:
        self.result, self.rows = result, lines_of(result)
        benefit = result.benefit_of_probing
        wanted = [benefit and benefit.policy, self.rows[0].row.name, *FAMILIAR]

        def interest(line: Line) -> int:
            names = line.row.name, *line.alike
            return min((wanted.index(one) for one in names if one in wanted), default=len(wanted))

        most_wanted = sorted(self.rows, key=interest)[:MOST_LINES]
        self.featured = sorted(most_wanted, key=lambda line: line.place)
        self._palette = Palette(line.row.name for line in self.featured)

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.rows]

    def colour(self, policy: str) -> str:
        return self._palette[policy]
