"""Paragraphs and tables as plain text, which reads the same on a terminal and through a pipe."""

import shutil
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from simprobe.wording import plain

Column = tuple[str, str, list[str]]
"""A title, `<` or `>`, and the cells."""


def columns_text(columns: Sequence[Column]) -> str:
    cells = [[title, *own] for title, _, own in columns]
    return table(list(zip(*cells, strict=True)), "".join(side for _, side, _ in columns), 22)


def page_width() -> int:
    return min(max(shutil.get_terminal_size((80, 24)).columns, 40), 110)


def paragraph(text: str, indent: str = "") -> str:
    """`indent` is for the lines after the first."""
    wrapper = textwrap.TextWrapper(page_width(), break_long_words=False, break_on_hyphens=False)
    wrapper.subsequent_indent = indent
    return wrapper.fill(plain(text))


def table(rows: Sequence[Sequence[str]], align: str, widest: int = 24) -> str:
    """`align` has `<` or `>` for each column.

    Nothing is cut short: after a cell wider than `widest`, its row goes on in the next line.
    """
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [
        max((size for size in map(cell_len, column) if size <= widest), default=0)
        for column in zip(*cells, strict=True)
    ]
    lines = []
    for row in cells:
        line = ""
        for place, (cell, width, side) in enumerate(zip(row, widths, align, strict=True)):
            padding = " " * (width - cell_len(cell))
            line += (cell + padding if side == "<" else padding + cell) + "  "
            if cell_len(cell) > width and any(row[place + 1 :]):
                lines.append(line.rstrip())
                line = " " * sum(size + 2 for size in widths[: place + 1])
        lines.append(line.rstrip())
    return "\n".join(lines)
