"""Colours that the colour-blind can tell apart, Okabe and Ito's and then Paul Tol's."""

import zlib
from collections.abc import Iterable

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
