"""Taking out the rows that hold no readings: gaps, comments, repeated headers and totals."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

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
    if not len(sheet):
        return sheet
    first = sheet.columns[0]
    if first.is_text and (first.kind != "numbers" or len(first.rough) < len(first)):
        sheet = _with_one_header(sheet) if sheet.has_header else sheet
        first = sheet.columns[0]
        # A name may begin with # too, and a workbook's #N/A is a cell.
        comments = matching(first.cells, "^#( |$)" if first.kind == "words" else "^#([^A-Z]|$)")
        if comments.any():
            rows = counted(int(comments.sum()), "row")
            sheet.style.notes.append(info("comments", f"Skipped {rows} that began with '#'."))
            sheet = sheet.only(~comments)
    stop = len(sheet)
    while stop > max(len(sheet) - _MOST_FOOTERS, 1) and _is_a_footer(sheet, stop - 1, lists_edges):
        stop -= 1
        row = brief(", ".join(sheet.row(stop)))
        sheet.style.notes.append(info("footer", f"Skipped the row {row} at the end."))
    return sheet.only(np.arange(len(sheet)) < stop)


def _with_one_header(sheet: Sheet) -> Sheet:
    """Logs that were joined have theirs again, and perhaps in another order."""
    header = [column.name.lower() for column in sheet.columns]
    words = [mark + name for name in header for mark in ("", "#", "\ufeff") if not holds_data(name)]
    suspects = sheet.columns[0].among(words)
    for column in sheet.columns[1:] if suspects.any() else ():
        suspects &= column.among(header) | ~matching(column.texts, r"^[^\pL]*\d")
    orders = {0: list(range(len(header)))}
    for row in np.flatnonzero(suspects).tolist():
        cells = [re.sub(r"^[#\ufeff]", "", cell).lower() for cell in sheet.row(row)]
        if sorted(cells) == sorted(header):
            orders[row] = list(map(cells.index, header))
        elif sheet.columns[0].kind != "words" or len(set(cells) & set(header)) > 1:
            raise another_header(sheet.style.locate(row), brief(", ".join(sheet.row(row))))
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


def _is_a_footer(sheet: Sheet, row: int, lists_edges: bool) -> bool:
    """One that has no time where the others have, or is called a total, or adds them up."""
    cells, first = sheet.row(row), sheet.columns[0]
    words = [
        (c, cell)
        for c, cell in zip(sheet.columns, cells, strict=True)
        if cell.lower() not in BLANKS and not holds_data(cell)
    ]
    if lists_edges and (all(cells) or len(words) > 1):
        return False
    if words and words[0][0] is first and not lists_edges:
        is_time = (
            names.is_called(first.name, names.TIME) and first.is_numeric and is_ordered(first.rough)
        )
        if first.kind in ("dates", "clocks") or is_time:
            return first.kind != "clocks" or is_ordered(first.rough)
    if not cells[0] and first.kind == "dates" and first.filled[:row].all():
        return True
    if any(column.among([cell]).sum() > 1 for column, cell in words):
        return False
    if words and names.is_called(words[0][1], names.TOTAL):
        return True
    pairs = [
        (c, rough_number(cell))
        for c, cell in zip(sheet.columns, cells, strict=True)
        if c.is_numeric and holds_data(cell)
    ]
    return bool(pairs) and all(
        len(above := column.rough[: row - len(sheet)]) >= _FEWEST_SUMMED
        and np.count_nonzero(above) > 2
        and np.isclose(above.sum(), value, 1e-4, 0)
        for column, value in pairs
    )
