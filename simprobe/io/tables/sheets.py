"""A table from any source, as columns without its empty rows, its units and its totals."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.errors import InputError, unknown
from simprobe.io import limits
from simprobe.io.tables import delimited
from simprobe.io.tables.cells import Column, Style
from simprobe.io.text import as_utf8, is_binary_table
from simprobe.wording import brief, listing

Named = list[tuple[str, Any]]
_INDEX_NAMES = ("", "Unnamed: 0", "__index_level_0__")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|avg|mean):?", re.IGNORECASE)


def read_columns(
    source: Any, style: Style, encoding: str | None = None, sheet: str | None = None
) -> list[Column]:
    """`source` is a file's bytes, a data frame or an array."""
    if not isinstance(source, bytes):
        named = _from_array(source) if isinstance(source, np.ndarray) else _from_frame(source)
    elif source.startswith(b"PAR1"):
        named = _from_parquet(source)
    elif is_binary_table(source):
        named = delimited.parse(_workbook_text(source, sheet, style.notes), style.notes)
    else:
        text, style.notes[len(style.notes) :] = as_utf8(source, encoding)
        named = delimited.parse(text, style.notes)
    limits.check(len(named), limits.COLUMNS, "columns")
    named = _trimmed(named, style.notes) if named else named
    columns = [Column(unicodedata.normalize("NFC", name), cells, style) for name, cells in named]
    return _checked(columns)


def _from_array(array: Any) -> Named:
    """A row for each time and a column for each item. The items are named by their indices."""
    if array.ndim != 2 or array.dtype.kind not in "fiu":
        raise InputError("an array must hold numbers, with a column for each item")
    return [(str(i), pa.chunked_array([column.astype(float)])) for i, column in enumerate(array.T)]


def _from_frame(frame: Any) -> Named:
    """From pandas, Polars or Arrow."""
    try:
        if hasattr(frame, "reset_index"):
            dated = getattr(frame.index.dtype, "kind", "") == "M"
            frame = frame.reset_index(drop=not (dated or any(frame.index.names)))
            named = [(name, _arrow(cells)) for name, cells in frame.items()]
        else:
            table = pa.table(frame)
            named = list(zip(table.column_names, table.columns, strict=True))
        return [(str(name).strip(), _simple(pa.chunked_array([cells]))) for name, cells in named]
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"a column holds neither plain numbers nor text: {error}") from None


def _arrow(cells: Any) -> Any:
    try:
        return pa.array(cells, from_pandas=True)
    except pa.ArrowException:  # Numbers and words in one column.
        return pa.array(cells.astype(str))


def _simple(cells: Any) -> Any:
    if pa.types.is_dictionary(cells.type):
        cells = pc.cast(cells, cells.type.value_type)
    if any(
        kind(cells.type)
        for kind in (pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal)
    ):
        return cells
    return pc.cast(cells, pa.float64() if pa.types.is_decimal(cells.type) else pa.string())


def _from_parquet(raw: bytes) -> Named:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.check(cells, limits.TABLE_BYTES // 4, "cells")
        table = file.read()
        table.validate(full=True)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file is damaged: {error}") from None
    return sorted(_from_frame(table), key=lambda one: one[0] not in _INDEX_NAMES)


def _workbook_text(raw: bytes, wanted: str | None, notes: list[str]) -> bytes:
    import openpyxl

    if not raw.startswith(b"PK"):
        raise InputError("this is an old or an encrypted Excel file; save it as .xlsx or CSV")
    out = io.StringIO()
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            unpacked = sum(one.file_size for one in archive.infolist())
            limits.check(unpacked, limits.WORKBOOK_BYTES, "bytes")
            warnings.simplefilter("ignore")  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if wanted is not None and wanted not in sheets:
                raise unknown("sheet", wanted, sheets)
            rows: list[list[str]] = []
            for title in [wanted] if wanted else sheets:
                sheets[title].reset_dimensions()
                rows = [
                    list(map(_cell_text, row)) for row in sheets[title].iter_rows(values_only=True)
                ]
                if any(map(any, rows)):
                    break
    except InputError:
        raise
    except Exception as error:  # Its readers raise many kinds on a damaged file.
        raise InputError(f"this is not a readable .xlsx workbook: {error}") from None
    if wanted is None and len(sheets) > 1:
        notes.append(
            f"Read the sheet {title!r} of {listing(map(repr, sheets))}; --sheet changes it."
        )
    width = max(map(len, rows), default=0)
    limits.check(width * len(rows), limits.WORKBOOK_BYTES // 8, "cells")
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(
        r + [""] * (width - len(r)) for r in rows
    )
    return b"sep=\t\n" + out.getvalue().encode(errors="replace")


def _cell_text(value: object) -> str:
    if isinstance(value, float):  # With an exponent, its point is no thousands mark.
        text = repr(value).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
    return "" if value is None else str(value)


def _row(named: Named, row: int) -> list[str]:
    values = (cells[row].as_py() for _, cells in named)
    return ["" if value is None else str(value).strip() for value in values]


def _trimmed(named: Named, notes: list[str]) -> Named:
    blank = None
    for _, cells in named:
        own = cells.is_null()
        if pa.types.is_string(cells.type):
            own = pc.equal(pc.utf8_trim_whitespace(cells), "").fill_null(True)
        elif pa.types.is_dictionary(cells.type) and any(
            c.dictionary.index("").as_py() >= 0 for c in cells.chunks
        ):
            own = pc.equal(pc.cast(cells, pa.string()), "")
        if not pc.any(blank := own if blank is None else pc.and_(blank, own)).as_py():
            break
    else:
        named = [(name, _undone(cells).filter(pc.invert(blank))) for name, cells in named]
    first, stop = 0, len(named[0][1])
    if stop > 2:
        units, following = _row(named, 0), _row(named, 1)
        pairs = zip(units, following, strict=True)
        measured = [unit for unit, below in pairs if re.match(r"[+-]?\d", below)]
        odd = [unit for unit in measured if unit.lower() not in _NO_READING]
        if odd and not any(re.match(r"[+-]?[.,]?\d", unit) for unit in units):
            notes.append(
                "Skipped the row below the header, which has no numbers:"
                f" {brief(', '.join(units))}."
            )
            first = 1
    while stop > first + 1 and _SUMMARY.fullmatch(
        label := next(filter(None, _row(named, stop - 1)), "")
    ):
        if any(label in _row(named, row) for row in range(first, min(stop - 1, first + 50))):
            break
        notes.append(f"Skipped the row {label!r} at the end.")
        stop -= 1
    whole = first == 0 and stop == len(named[0][1])
    return named if whole else [(name, _undone(cells)[first:stop]) for name, cells in named]


_NO_READING = ("", "na", "n/a", "nan", "null", "inf", "timeout")


def _undone(cells: Any) -> Any:
    """Without a dictionary, which would keep the texts of rows that are dropped."""
    return pc.cast(cells, pa.string()) if pa.types.is_dictionary(cells.type) else cells


def _checked(columns: list[Column]) -> list[Column]:
    if not columns or not len(columns[0]):
        raise InputError("the table is empty: it has no rows below its header")
    columns = [column for column in columns if column.name or not column.is_blank]
    for name, times in Counter(column.name for column in columns).items():
        if times > 1 and name:
            raise InputError(f"duplicate name: {times} columns are called {name!r}")
    if len(columns) > 1 and columns[0].name in _INDEX_NAMES:  # A data frame's index.
        if columns[0].is_numeric:
            columns = columns[1:]
        else:
            columns[0].name = "index" if columns[0].is_dates else "(first)"
    for place, column in enumerate(columns, 1):
        if not column.name:
            raise InputError(f"the column {place} has values but no name")
    return columns
