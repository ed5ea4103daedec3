"""Where a table's header and its first readings are, among titles and rows of units."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from simprobe.errors import Ambiguous, InputError
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.cells.dates import looks_dated
from simprobe.io.tables.cells.numerals import BLANKS, is_numeral
from simprobe.io.tables.cells.units import is_unmistakable, meanings
from simprobe.io.tables.layout import names
from simprobe.notes import info
from simprobe.wording import brief, counted

_JUDGED_ROWS, _JUDGED_COLUMNS = 20, 50
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//(\s|$))")
# A fence, a rule or a count of rows, as terminals and Markdown put around a table.
_DECORATION = re.compile(r"```.*|(?=.*?[-=]{3})[-=+|:,\s]*+|\(\d+ rows?( affected)?\)")


def is_aside(line: str) -> bool:
    return bool(_COMMENT.match(line) or _DECORATION.fullmatch(line.strip()))


def holds_data(cell: str) -> bool:
    return is_numeral(cell) or looks_dated(cell)


@dataclass
class Row:
    cells: list[str]
    line: int

    @cached_property
    def is_aside(self) -> bool:
        return not any(self.cells) or is_aside(" ".join(self.cells))

    @cached_property
    def kinds(self) -> list[str]:
        return list(map(_kind, self.cells[:_JUDGED_COLUMNS]))

    @property
    def units(self) -> list[str]:
        """Its cells, if it is a row of units."""
        cells = ["" if cell.lower() in BLANKS else cell.strip("#()[] ") for cell in self.cells]
        are_known = all(map(meanings, filter(None, cells[1:]))) and any(cells[1:])
        return cells if are_known or any(map(is_unmistakable, cells)) else []

    def __str__(self) -> str:
        return brief(", ".join(self.cells).strip(", "))


class Heading(NamedTuple):
    """`names` is empty if there is no header."""

    names: list[str]
    width: int
    first_line: int
    units: list[str]


def find_heading(rows: list[Row], style: Style, lists_edges: bool) -> Heading:
    """The last of these first `rows` show what a row of readings is like."""
    given = style.keys.header
    if given and not any(rows[given - 1].cells if given <= len(rows) else ()):
        raise InputError(f"line {given} is empty, so it is no header")
    # Where every line looks like a comment, the names begin that way.
    plain = [row for row in rows if not row.is_aside] or [row for row in rows if any(row.cells)]
    if not plain:
        raise InputError("the table is empty")
    widths = Counter(len(row.cells) for row in plain[-_JUDGED_ROWS:])
    width = max(widths, key=lambda own: (widths[own], own))
    plain = [row for row in plain if len(row.cells) >= min(width, 2)]
    body = [row for row in plain[-_JUDGED_ROWS:] if len(row.cells) == width]
    body = body[1:] or body  # In a short table, the first is the header.
    columns = zip(*(row.kinds for row in body), strict=True)
    kinds = [
        max(("date", "number", "word", ""), key=lambda k: (k and own.count(k)) or 0)
        if any(own)
        else ""
        for own in columns
    ]
    later = [row for row in plain if row.line > (given or 0)]
    first = next((row for row in later if _holds_readings(row, kinds, body)), None)
    if given is None:
        header = _header(rows, first, plain[0], width, lists_edges)
    else:
        header = rows[given - 1] if given else None
    top = header or (first if first and given is None and not lists_edges else plain[0])
    if titles := [row for row in rows[: top.line - 1] if any(row.cells)]:
        said = f"Skipped {counted(len(titles), 'line')} at the top, from {titles[0]}."
        style.notes.append(info("titles", said))
    if header is None:
        width = max(len(row.cells) for row in plain) if lists_edges else width
        return Heading([], width, top.line, [])
    start, described = header.line + 1, rows[max(header.line - 2, 0) : header.line - 1]
    for row in rows[header.line : first.line - 1] if first else ():
        if not row.is_aside and not _describes(row, header, "date" in kinds, lists_edges):
            break
        start, described = row.line + 1, [*described, row]
        if not row.is_aside:
            style.notes.append(info("units-row", f"Skipped a row with no readings: {row}."))
    units = (row.units for row in described if len(row.cells) == len(header.cells))
    named, unnamed = _names(header, body), [""] * _lacks_its_first(header, body)
    return Heading(
        unnamed + named, len(unnamed + named), start, unnamed + next(filter(None, units), [])
    )


def _kind(cell: str) -> str:
    if cell.lower() in BLANKS:
        return ""
    return "number" if is_numeral(cell) else "date" if looks_dated(cell) else "word"


def _holds_readings(row: Row, kinds: list[str], body: list[Row]) -> bool:
    """It has a date where the others have, or numbers where they have, or one of their names."""
    pairs = list(zip(row.kinds, kinds, strict=False))
    if "date" in kinds:
        return ("date", "date") in pairs
    others = [one for one in body if one.cells != row.cells and "number" in one.kinds]
    words = [place for place, (own, _) in enumerate(pairs) if own == "word"]
    if any(one.cells[place] == row.cells[place] for place in words for one in others):
        return True
    is_full = len(pairs) == len(kinds) and bool(row.cells[0] or not all(r.cells[0] for r in body))
    return is_full and ("number", "number") in pairs and ("word", "number") not in pairs


def _header(
    rows: list[Row], first: Row | None, top: Row, width: int, lists_edges: bool
) -> Row | None:
    """Of the rows above the `first` readings, the one with the most names. A comment comes last."""
    above = [
        r for r in rows[: (first or top).line - 1] if any(r.cells) and len(r.cells) >= min(width, 2)
    ]
    if lists_edges:  # A node may be called anything, but hardly `from` and `to`.
        above = [
            row
            for row in above
            if "number" not in row.kinds and (names.ends(row.cells) or not row.is_aside)
        ]
        above += [top] * (
            first is None
            and bool(names.ends(top.cells))
            and not re.search(r"\d", top.cells[0])
            and len(top.cells[0]) > 1
        )
    elif first is None:
        return top
    comments = [
        row for row in above[-2:] if len(row.cells) == width and _COMMENT.match(row.cells[0])
    ]
    candidates = [row for row in above if not row.is_aside] or [
        r for r in comments if "date" not in r.kinds
    ]
    if not candidates:
        if first is not None and not lists_edges and not {"date", "word"} & set(first.kinds):
            raise Ambiguous(
                f"line {first.line} holds only numbers: {first}. If they name the columns add"
                f" --header {first.line}; if there is no header, --header 0; and if a comma in them"
                " is a decimal mark, --separator ';'"
            )
        return None

    def merit(row: Row) -> tuple[int, bool, int, bool]:
        named = {cell for cell in row.cells[1:width] if cell and not is_unmistakable(cell)}
        names_a_time = any(names.is_called(cell, names.TIME) for cell in row.cells)
        follows_a_gap = row.line > 1 and not any(rows[row.line - 2].cells)
        return len(named), names_a_time, row.kinds.count("word"), follows_a_gap

    best, *rest = sorted(candidates, key=merit, reverse=True)
    if (
        rest
        and merit(rival := rest[0]) == merit(best)
        and rival.cells != best.cells
        and not rival.units
    ):
        raise Ambiguous(
            f"the header could be {best} or {rival}; add --header {best.line} or --header"
            f" {rival.line}"
        )
    return best


def _describes(row: Row, header: Row, is_dated: bool, lists_edges: bool) -> bool:
    """Whether a row between the header and the first readings gives units, widths or the like."""
    if len(row.cells) != len(header.cells):
        return False
    if is_dated:
        return not any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in row.cells)
    return "number" not in row.kinds and (not row.cells[0] or bool(row.units and not lists_edges))


def _names(header: Row, body: list[Row]) -> list[str]:
    """Either the header or the rows may end in a separator that the other lacks."""
    cells, width = list(header.cells), len(body[0].cells)
    if not cells[1:] or cells[1][:1] != cells[0][:1]:  # As in %CPU and %MEM, it is then a name's.
        cells[0] = re.sub(r"^(#+\s*|(%|//)\s+)(?=[^\W\d])", "", cells[0])
    if not any(cells[width:]) and not any(any(row.cells[len(cells) :]) for row in body):
        return (cells + [""] * width)[:width]
    return cells


def _lacks_its_first(header: Row, body: list[Row]) -> bool:
    """R gives its row numbers no name, and spaces part a date from its time of day."""
    firsts = [int(row.cells[0]) for row in body if row.cells[0].isdecimal()]
    counts = len(firsts) > 2 and firsts == [row.line - header.line for row in body]
    is_parted = body[0].kinds[0] == "date" and ":" in "".join(body[0].cells[1:2])
    is_short = len(_names(header, body)) == len(body[0].cells) - 1
    return is_short and (
        is_parted
        or (
            counts and ("date" in body[0].kinds or not names.is_called(header.cells[0], names.TIME))
        )
    )
