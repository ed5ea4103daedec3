"""A table from any source, as columns."""

import unicodedata
from bisect import bisect_right
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import offsets
from simprobe.errors import InputError, at
from simprobe.io import limits
from simprobe.io.several_files import Files
from simprobe.io.tables.cells.column import Column, Style, data_row
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.sources import delimited, frames, records, refusals
from simprobe.io.tables.sources.delimited import Dialect
from simprobe.io.tables.sources.grid import Grid
from simprobe.io.tables.sources.trimming import trimmed, undone
from simprobe.io.tables.sources.workbook import workbook_text
from simprobe.io.text import as_utf8, read_bytes

_TABLES = Dialect()


@dataclass
class Sheet:
    """The rows of a file, or of all the files that have one header."""

    columns: list[Column]
    style: Style
    files: Column | None = None
    """Among several files, the stem of each row's."""
    series_labels: tuple[str, ...] = ()
    is_array: bool = False
    has_header: bool = True
    misnamed: str = ""
    """Why the names cannot all stand. It matters only if all the columns are to be used."""
    fixed: frozenset[str] = frozenset()
    """The columns that `--where` has left with one value."""

    @property
    def nameable(self) -> list[Column]:
        """All the columns that a flag may name."""
        return [*self.columns, *filter(None, [self.files])]


def read_sheet(source: Any, keys: ReadingKeys, style: Style, dialect: Dialect = _TABLES) -> Sheet:
    """`source` is a file's bytes, a data frame or an array."""
    grid = _read_grid(source, keys, dialect, style.notes)
    if (lines := grid.lines) is not None:
        style = replace(style, locate=lambda row: f"line {lines[row]}")
    return replace(_sheet(grid, style), is_array=isinstance(source, np.ndarray))


def read_sheets(source: Any, keys: ReadingKeys, style: Style) -> list[Sheet]:
    """`source` may also be several files. Those with the same header become one sheet."""
    if not isinstance(source, Files):
        return [read_sheet(source, keys, style)]
    groups: dict[object, list[tuple[str, str, Grid]]] = {}
    style.notes += source.notes
    said = Counter[str]()
    for path, stem in zip(source.paths, source.stems, strict=True):
        own: list[str] = []
        with at(path.name):
            grid = _read_grid(read_bytes(path), keys, _TABLES, own)
        header = tuple(grid.names), tuple(grid.units.items()), grid.series_labels
        groups.setdefault(header, []).append((path.name, stem, grid))
        for note in own:  # A hundred files may all have a title, and a few examples will do.
            said[kind := note[:12]] += 1
            style.notes += [f"{path.name}: {note}"] * (said[kind] <= 2 or "did not fit" in note)
    sheets = []
    for group in groups.values():
        with at(group[0][0]) if len(groups) > 1 else nullcontext():
            sheets.append(_stacked(group, style))
    return sheets


def _read_grid(source: Any, keys: ReadingKeys, dialect: Dialect, notes: list[str]) -> Grid:
    if isinstance(source, np.ndarray):
        grid = frames.from_array(source)
    elif not isinstance(source, bytes):
        grid = frames.from_frame(source)
    elif source.startswith(b"PAR1"):
        grid = frames.from_parquet(source)
    elif source.startswith(b"PK\x03\x04") and b"xl/" in source:
        text = workbook_text(source, None if keys.sheet is None else str(keys.sheet), notes)
        grid = delimited.parse(text, keys, dialect._replace(separator="\t"), notes)
    else:
        refusals.refuse_binary(source)
        if source.startswith(b"PK\x03\x04"):
            raise refusals.refusal("a zip archive; unpack it, and give the folder")
        text, notes[len(notes) :] = as_utf8(source, keys.encoding)
        if records.is_json(text):
            grid = records.from_json(text, keys.skip_bad_lines, notes)
        else:
            refusals.refuse_text(text)
            grid = delimited.parse(text, keys, dialect, notes)
    limits.check(len(grid.names), limits.COLUMNS, "columns")
    if not len(grid := trimmed(grid, dialect.lists_edges, notes)):
        raise InputError("the table is empty: it has no rows below its header")
    return grid


def _stacked(parts: list[tuple[str, str, Grid]], style: Style) -> Sheet:
    """Each part is a file's name, its stem and its rows."""
    names, stems, grids = zip(*parts, strict=True)
    starts = offsets([len(grid) for grid in grids]).tolist()

    def locate(row: int) -> str:
        file = bisect_right(starts, row) - 1
        return f"{data_row(row - starts[file])} of {names[file]}"

    cells = [_end_to_end(own) for own in zip(*(grid.cells for grid in grids), strict=True)]
    sheet = _sheet(replace(grids[0], cells=cells), replace(style, locate=locate))
    which = pa.array(np.repeat(np.arange(len(grids), dtype=np.int32), np.diff(starts)))
    files = pa.chunked_array([pa.DictionaryArray.from_arrays(which, stems)])
    return replace(sheet, files=Column("file", files, Style(locate=locate)))


def _end_to_end(parts: tuple[Any, ...]) -> Any:
    if len({part.type for part in parts}) > 1:
        parts = tuple(pc.cast(undone(part), pa.string()) for part in parts)
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)


def _sheet(grid: Grid, style: Style) -> Sheet:
    columns = [
        Column(unicodedata.normalize("NFC", name), cells, style, grid.units.get(place, ""))
        for place, (name, cells) in enumerate(zip(grid.names, grid.cells, strict=True))
    ]
    columns = [column for column in columns if column.name or not column.is_blank]
    if not columns:
        raise InputError("the table is empty: it has no column with a name or a value")
    if len(columns) > 1 and columns[0].name in frames.INDEX_NAMES:  # A data frame's index.
        first = columns[0]
        if first.is_numeric and not first.is_clock:
            columns = columns[1:]
        else:
            first.name = "index" if first.is_dates or first.is_clock else "(first)"
    sheet = Sheet(columns, style, series_labels=grid.series_labels, has_header=grid.has_header)
    return replace(sheet, misnamed=_named_apart(columns))


def _named_apart(columns: list[Column]) -> str:
    """Gives every column a name of its own, and says what was wrong, if anything."""
    uses, seen, faults = Counter(column.name for column in columns), Counter[str](), []
    for place, column in enumerate(columns, 1):
        seen[name := column.name] += 1
        if not name:
            column.name = f"column {place}"
            faults.append(f"the column {place} has values but no name")
        elif uses[name] > 1:
            column.name = f"{name} ({seen[name]})"
            faults.append(f"duplicate name: {uses[name]} columns are called {name!r}")
    return next(iter(faults), "")
