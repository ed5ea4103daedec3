"""Where a table's header and its first readings are, among titles and rows of units."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from simprobe.errors import Ambiguous, InputError
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.cells.dates import looks_dated
from simprobe.io.tables.cells.numerals import BLANKS, is_numeral, rough_number
from simprobe.io.tables.cells.units import is_unmistakable, meanings
from simprobe.io.tables.cells.zones import unix_unit
from simprobe.io.tables.layout import names
from simprobe.io.tables.sources.refusals import NEEDED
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


def another_header(place: str, text: str) -> InputError:
    remedy = "give each part a file of its own, and name them all"
    return InputError(f"{place} is another header, {text}; {remedy}")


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
    columns = (Counter(filter(None, own)) for own in zip(*(r.kinds for r in body), strict=True))
    kinds = [max(sorted(own), key=own.__getitem__, default="") for own in columns]
    if len(plain) > 1 and not lists_edges and all(set(row.kinds) == {"word"} for row in plain):
        raise InputError(
            f"no column holds numbers, unless --separator parts them. simprobe needs {NEEDED}"
        )
    later = [row for row in plain if row.line > (given or 0)]
    first = next((row for row in later if _holds_readings(row, kinds, body)), None)
    above = [row for row in rows[: (first or plain[0]).line - 1] if len(row.cells) >= min(width, 2)]
    if given is not None:
        header = rows[given - 1] if given else None
    elif lists_edges:
        header = _header_of_edges(above if first else [*above, plain[0]], first is not None)
    else:
        header = _header(above, first, rows) if first else plain[0]
    top = header or (first if first and given is None and not lists_edges else plain[0])
    if titles := [row for row in rows[: top.line - 1] if any(row.cells)]:
        said = f"Skipped {counted(len(titles), 'line')} at the top, from {titles[0]}."
        style.notes.append(info("titles", said))
    if header is None:
        width = max(len(row.cells) for row in plain) if lists_edges else width
        return Heading([], width, top.line, [])
    start, described = header.line + 1, rows[max(header.line - 2, 0) : header.line - 1]
    for row in rows[header.line : first.line - 1] if first else ():
        is_a_remark = row.is_aside and "number" not in row.kinds[1:]  # A name may begin with #.
        if not is_a_remark and not _describes(row, header, "date" in kinds, lists_edges):
            break
        start, described = row.line + 1, [*described, row]
        if not row.is_aside:
            style.notes.append(info("units-row", f"Skipped a row with no readings: {row}."))
    units = (row.units for row in described if len(row.cells) == len(header.cells))
    named = _names(header, body)
    unnamed = [""] * (len(named) == width - 1 and _lacks_its_first(header, body))
    return Heading(unnamed + named, width, start, unnamed + next(filter(None, units), []))


def _kind(cell: str) -> str:
    if cell.lower() in BLANKS:
        return ""
    return "number" if is_numeral(cell) else "date" if looks_dated(cell) else "word"


def _holds_readings(row: Row, kinds: list[str], body: list[Row]) -> bool:
    """It has a date where the others have, or numbers where they have, or one of their names."""
    pairs = list(zip(row.kinds, kinds, strict=False))
    if "date" in kinds:
        return ("date", "date") in pairs or {"date", "number"} <= set(row.kinds)
    others = [one for one in body if one.cells != row.cells and "number" in one.kinds]
    words = [place for place, (own, _) in enumerate(pairs) if own == "word"]
    if any(one.cells[place] == row.cells[place] for place in words for one in others):
        return True
    is_full = len(pairs) == len(kinds) and bool(row.cells[0] or not all(r.cells[0] for r in body))
    return is_full and ("number", "number") in pairs and ("word", "number") not in pairs


def _header(above: list[Row], first: Row, rows: list[Row]) -> Row | None:
    """Of the rows above the `first` readings, the one with the most names. A comment comes last."""

    def merit(row: Row) -> tuple[bool, int, bool, int, bool]:
        named = {cell for cell in row.cells[1 : len(first.cells)] if not is_unmistakable(cell)}
        names_a_time = any(names.is_called(cell, names.TIME) for cell in row.cells)
        follows_a_gap = row.line > 1 and not any(rows[row.line - 2].cells)
        fits = len(row.cells) <= len(first.cells) + 1 or not row.cells[-1]
        return fits, len(named - {""}), names_a_time, row.kinds.count("word"), follows_a_gap

    comments = [
        row for row in above[-2:] if len(row.cells) == len(first.cells) and "word" in row.kinds[1:]
    ]
    titled = [
        row for row in above if 2 * row.cells.count("") <= len(first.cells) or any(row.cells[1:])
    ]
    if not (candidates := [row for row in titled if not row.is_aside] or comments):
        _check_headless(first, rows)
        return None
    best, *rest = sorted(candidates, key=merit, reverse=True)
    for earlier in rest:  # Its rows are narrower, and would pass for titles.
        is_followed = earlier.line < best.line and "number" in rows[earlier.line].kinds
        if is_followed and len(set(earlier.cells) & set(best.cells) - {""}) > 1:
            raise another_header(f"line {best.line}", str(best))
    for rival in rest[:1]:
        if merit(rival) == merit(best) and rival.cells != best.cells and not rival.units:
            choice = f"--header {best.line} or --header {rival.line}"
            raise Ambiguous(f"the header could be {best} or {rival}; add {choice}")
    return best


def _check_headless(first: Row, rows: list[Row]) -> None:
    """Numbers may name the columns, and a line just above them may be a header that was not cut."""
    if first.line > 1 and not (above := rows[first.line - 2]).is_aside:
        raise Ambiguous(
            f"line {above.line}, {above}, has fewer cells than the next. If it is a title add"
            " --header 0; if it is the header, say what separates its cells, as in --separator"
            " space or --separator ';'"
        )
    start, later = rough_number(first.cells[0]), rows[first.line :]
    words = [(place, cell) for place, cell in enumerate(first.cells) if _kind(cell) == "word"]
    names_an_item = any(row.cells[at : at + 1] == [cell] for at, cell in words for row in later)
    if not ("date" in first.kinds or unix_unit(start, start) or names_an_item):
        raise Ambiguous(
            f"line {first.line}, {first}, has numbers. If they name the columns add --header"
            f" {first.line}, and if there is no header, --header 0"
        )


def _header_of_edges(rows: list[Row], are_above_numbers: bool) -> Row | None:
    """A node may be called anything, such as `a` or `sw1`, but hardly `from` and `to`."""
    worded = [row for row in rows if "number" not in row.kinds and any(row.cells)]
    for row in worded:
        ends = [row.cells[place].strip("#/% ") for place in names.ends(row.cells)]
        if ends and (
            are_above_numbers or not re.fullmatch(r"[a-z]|(?!node)\w+\d", ends[0].lower())
        ):
            return row
    plain = [row for row in worded if not row.is_aside and are_above_numbers]
    return max(plain, key=lambda row: len(set(row.cells) - {""}), default=None)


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
    if body[0].kinds[0] == "date":
        return ":" in body[0].cells[1]
    counts = all(row.cells[0] == str(row.line - header.line) for row in body)
    return counts and ("date" in body[0].kinds or not names.is_called(header.cells[0], names.TIME))
