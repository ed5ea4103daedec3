"""A table from any source, as a sheet."""

from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from simprobe.compiled import offsets
from simprobe.errors import InputError, at
from simprobe.io.several_files import Files
from simprobe.io.tables.cells.column import Column, Style
from simprobe.io.tables.cells.numerals import shown_marks
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources import delimited, frames, records, refusals
from simprobe.io.tables.sources.trimming import trimmed
from simprobe.io.tables.sources.workbook import workbook_text
from simprobe.io.text import as_utf8, read_bytes

_MOST_EXAMPLES = 2  # A hundred files may all have a title.


def read_sheet(source: Any, keys: ReadingKeys, lists_edges: bool = False) -> Sheet:
    """`source` is a file's bytes, a data frame or an array."""
    style = Style(keys)
    if not isinstance(source, bytes):
        sheet = frames.from_frame(source, style)
    elif source.startswith(b"PAR1"):
        sheet = frames.from_parquet(source, style)
    elif source.startswith(b"PK\x03\x04") and b"xl/" in source:
        sheet = delimited.parse(workbook_text(source, style), style, lists_edges, "\t")
    else:
        refusals.refuse_binary(source)
        text, style.notes = as_utf8(source, keys.encoding)
        if records.is_json(text):
            sheet = records.from_json(text, style)
        else:
            refusals.refuse_text(text)
            sheet = delimited.parse(text, style, lists_edges, keys.separator)
    return _with_its_mark(trimmed(sheet, lists_edges))


def read_sheets(source: Any, keys: ReadingKeys) -> list[Sheet]:
    """`source` may also be several files. Those with the same header become one sheet."""
    if not isinstance(source, Files):
        return [read_sheet(source, keys)]
    groups: dict[object, list[tuple[str, Sheet]]] = {}
    notes, said = list(source.notes), Counter[str]()
    for path, stem in zip(source.paths, source.stems, strict=True):
        with at(path.name):
            sheet = replace(read_sheet(read_bytes(path), keys), name=path.name)
        header = tuple((one.name, one.unit) for one in sheet.columns)
        groups.setdefault((header, sheet.series_labels), []).append((stem, sheet))
        for note in sheet.style.notes:
            said[note.code] += 1
            if said[note.code] <= _MOST_EXAMPLES or note.level == "warning":
                notes.append(note.at(path.name))
    sheets = [_with_its_mark(_stacked(group, Style(keys, notes))) for group in groups.values()]
    return sheets if len(sheets) > 1 else [replace(sheets[0], name="")]


def _stacked(parts: list[tuple[str, Sheet]], style: Style) -> Sheet:
    """Each part is a file's stem and its rows."""
    stems, sheets = [stem for stem, _ in parts], [sheet for _, sheet in parts]
    starts = offsets(list(map(len, sheets))).tolist()
    places = [(sheet.style.locate, sheet.name) for sheet in sheets]

    def locate(row: int) -> str:
        within, name = places[file := bisect_right(starts, row) - 1]
        return f"{within(row - starts[file])} of {name}"

    def end_to_end(columns: tuple[Column, ...]) -> Column:
        are_alike = len({one.cells.type for one in columns}) == 1
        chunks = [c for one in columns for c in (one.cells if are_alike else one.texts).chunks]
        return replace(columns[0], cells=pa.chunked_array(chunks), style=style)

    style.locate = locate
    columns = list(map(end_to_end, zip(*(sheet.columns for sheet in sheets), strict=True)))
    files = pa.array(stems).take(np.repeat(np.arange(len(stems)), np.diff(starts)))
    named = Column("file", pa.chunked_array([files]), style)
    return replace(sheets[0], columns=columns, style=style, files=named)


def _with_its_mark(sheet: Sheet) -> Sheet:
    """One column may show the decimal mark that another leaves open."""
    if not len(sheet):
        raise InputError("the table is empty: it has no rows below its header")
    samples = [one.sample.cells for one in sheet.columns if one.is_text and one.kind == "numbers"]
    marks = shown_marks(pa.chunked_array([c for own in samples for c in own.chunks], pa.string()))
    sheet.style.mark = next(iter(marks)) if len(marks) == 1 else None
    return sheet
