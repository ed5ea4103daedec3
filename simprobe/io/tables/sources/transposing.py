"""Turning a table that has a row for each item and a column for each date."""

from dataclasses import replace

import pyarrow as pa

from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.dates import looks_dated
from simprobe.io.tables.sheet import Sheet
from simprobe.notes import info

_FEWEST_DATES = 3


def turned_if_dated(sheet: Sheet) -> Sheet:
    """As a long table, if its columns are named by dates and its rows by text."""
    dated = [one for one in sheet.columns if looks_dated(one.name)]
    labels = [one for one in sheet.nameable if not looks_dated(one.name)]
    kinds = {one.kind for one in labels if one is not sheet.files}
    if len(dated) < _FEWEST_DATES or "words" not in kinds or "dates" in kinds:
        return sheet
    rows, locate = len(sheet), sheet.style.locate
    style = replace(sheet.style, locate=lambda r: f"{locate(r % rows)} ({dated[r // rows].name})")
    repeated = [
        Column(c.name, pa.chunked_array(c.cells.chunks * len(dated)), style) for c in labels
    ]
    files = None if sheet.files is None else repeated.pop()
    times = pa.chunked_array([pa.repeat(one.name, rows) for one in dated])
    values = pa.chunked_array([chunk for one in dated for chunk in one.texts.chunks])
    columns = [Column("time", times, style), *repeated, Column("value", values, style)]
    said = "The columns are dates, so took each row as an item; --columns keeps them."
    style.notes.append(info("turned", said))
    return replace(sheet, columns=columns, style=style, files=files)
