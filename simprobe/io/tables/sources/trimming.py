"""Taking out the rows that hold no readings: gaps, comments, repeated headers and totals."""

import math
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.dates import looks_dated
from simprobe.io.tables.cells.numerals import BLANKS, matching, rough_number
from simprobe.io.tables.layout import names
from simprobe.io.tables.layout.patterns import is_ordered
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources.header import another_header, holds_data
from simprobe.notes import info
from simprobe.wording import brief, counted

_MOST_FOOTERS = 10
_FEWEST_SUMMED = 4


def trimmed(sheet: Sheet, lists_edges: bool) -> Sheet:
    """An edge list needs every row, and a node may have any name, so less is taken from one."""
    sheet = sheet.only(np.logical_or.reduce([column.filled for column in sheet.columns]))
    first = sheet.columns[0]
    has_words = first.is_text and (first.kind != "numbers" or len(first.rough) < len(first))
    if has_words and len(sheet):
        sheet = _without_comments(_with_one_header(sheet) if sheet.has_header else sheet)
    last = range(max(len(sheet) - _MOST_FOOTERS, 1), len(sheet))
    stop = next((row for row in last if not lists_edges and _adds_up(sheet, row)), len(sheet))
    while stop - 1 in last and _is_a_footer(sheet, stop - 1, lists_edges):
        stop -= 1
    if stop < len(sheet):
        rows = f"{counted(len(sheet) - stop, 'row')} at the end, from {_shown(sheet, stop)}"
        sheet.style.notes.append(info("footer", f"Skipped {rows}."))
    sheet = sheet.only(np.arange(len(sheet)) < stop)
    if has_words and not lists_edges and _holds_times(sheet.columns[0]):
        _check_one_table(sheet)
    return sheet


def _shown(sheet: Sheet, row: int) -> str:
    return brief(", ".join(sheet.row(row)))


def _without_comments(sheet: Sheet) -> Sheet:
    """A name may begin with # too, and a workbook's #N/A is a cell."""
    first = sheet.columns[0]
    comments = matching(first.cells, "^#( |$)" if first.kind == "words" else "^#([^A-Z]|$)")
    if comments.any():
        rows = counted(int(comments.sum()), "row")
        sheet.style.notes.append(info("comments", f"Skipped {rows} that began with '#'."))
    return sheet.only(~comments)


def _check_one_table(sheet: Sheet) -> None:
    """A row with no time, and words in place of its numbers, names other columns or units."""
    rows = matching(sheet.columns[0].cells, r"^\D*$")
    for column in (one for one in sheet.columns[1:] if one.is_numeric and rows.any()):
        if not (rows := rows & column.written.junk).any():
            return
    if rows.any() and any(one.is_numeric for one in sheet.columns[1:]):
        raise another_header(sheet.style.locate(row := int(rows.argmax())), _shown(sheet, row))


def _with_one_header(sheet: Sheet) -> Sheet:
    """Logs that were joined have theirs again, and perhaps in another order."""
    header = [column.name.lower() for column in sheet.columns]
    words = [
        mark + name for name in header for mark in ("", "#", "# ", "\ufeff") if not holds_data(name)
    ]
    suspects = sheet.columns[0].among(words)
    for column in sheet.columns[1:] if suspects.any() else ():
        suspects &= column.among(header) | ~matching(column.texts, r"^[^\pL]*\d")
    orders = {0: list(range(len(header)))}
    for row in np.flatnonzero(suspects).tolist():
        cells = [re.sub(r"^[#\ufeff] ?", "", cell).lower() for cell in sheet.row(row)]
        if sorted(cells) == sorted(header):
            orders[row] = list(map(cells.index, header))
        elif sheet.columns[0].kind != "words" or len(set(cells) & set(header)) > 1:
            raise another_header(sheet.style.locate(row), _shown(sheet, row))
        else:
            suspects[row] = False
    if not suspects.any():
        return sheet
    said = f"Skipped {counted(int(suspects.sum()), 'row')} that repeated the header"
    if any(order != sorted(order) for order in orders.values()):
        said += ", and followed its changes of order"
        parts = list(zip(orders.items(), [*list(orders)[1:], len(sheet)], strict=True))
        columns = []
        for place, column in enumerate(sheet.columns):
            slices = (sheet.columns[order[place]].texts[start:end] for (start, order), end in parts)
            cells = pa.chunked_array([chunk for one in slices for chunk in one.chunks])
            columns.append(replace(column, cells=cells))
        sheet = replace(sheet, columns=columns)
    sheet.style.notes.append(info("header-again", f"{said}."))
    return sheet.only(~suspects)


def _holds_times(column: Column) -> bool:
    is_named = column.kind == "clocks" or names.is_called(column.name, names.TIME)
    return column.kind == "dates" or (is_named and column.is_numeric and is_ordered(column.rough))


def _words(sheet: Sheet, row: int) -> dict[Column, str]:
    pairs = zip(sheet.columns, sheet.row(row), strict=True)
    return {one: cell for one, cell in pairs if cell.lower() not in BLANKS and not holds_data(cell)}


def _are_new(words: dict[Column, str]) -> bool:
    """Unlike an item's name, which other rows have too."""
    return all(column.among([cell]).sum() == 1 for column, cell in words.items())


def _is_a_footer(sheet: Sheet, row: int, lists_edges: bool) -> bool:
    """One that has no time where the others have, or that is called a total."""
    first, words = sheet.columns[0], _words(sheet, row)
    if lists_edges and (all(sheet.row(row)) or len(words) > 1):
        return False
    lacks_a_time = first in words or (not first.filled[row] and first.filled[:row].all())
    if lacks_a_time and not lists_edges and _holds_times(first):
        return True
    label = next(iter(words.values()), "")
    # Among the names of a long table, Max may be one more.
    is_wide = sum(column.is_numeric for column in sheet.columns) > 1 and not lists_edges
    is_named = names.is_called(label, names.TOTAL) or (
        is_wide and names.is_called(label, names.STATISTIC)
    )
    return is_named and _are_new(words)


def _adds_up(sheet: Sheet, row: int) -> bool:
    """Whether each of its numbers is the sum of those above. One may be so by chance."""
    sums = 0
    for column in (one for one in sheet.columns if one.is_numeric):
        if not math.isnan(value := rough_number(column.label(row))):
            rest = (rough_number(column.label(below)) for below in range(row, len(sheet)))
            above = column.rough[: len(column.rough) - sum(map(math.isfinite, rest))]
            if np.count_nonzero(above) < _FEWEST_SUMMED or abs(above.sum() - value) > 1e-4 * abs(
                value
            ):
                return False
            sums += 1
    words = _words(sheet, row)
    names_no_item = any(column.recurs for column in words)
    is_dated = any(map(looks_dated, sheet.row(row)))
    return sums + names_no_item > 1 and not is_dated and _are_new(words)
