"""Data frames, arrays and Parquet files."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.sheet import Sheet
from simprobe.notes import info
from simprobe.wording import listing


def from_frame(frame: Any, style: Style) -> Sheet:
    """From pandas, Polars, Arrow or NumPy. An array's columns are named by their indices."""
    if isinstance(frame, np.ndarray):
        if frame.ndim != 2 or frame.dtype.kind not in "fiu":
            raise InputError("an array must hold numbers, with a column for each item")
        return _sheet([(p, _arrow(own.astype(float))) for p, own in enumerate(frame.T)], style)
    try:
        if not hasattr(frame, "reset_index"):
            table = pa.table(frame)
            return _sheet(list(zip(table.column_names, table.columns, strict=True)), style)
        dated = getattr(frame.index.dtype, "kind", "") == "M"
        frame = frame.reset_index(drop=not (dated or any(frame.index.names)))
        return _sheet([(name, _arrow(cells)) for name, cells in frame.items()], style)
    except InputError:
        raise
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"a column holds neither plain numbers nor text: {error}") from None


def from_parquet(raw: bytes, style: Style) -> Sheet:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.check(cells, limits.TABLE_BYTES // 4, "cells")
        table = file.read()
        table.validate(full=True)
        names = table.column_names
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file is damaged: {error}") from None
    index_first = sorted(range(len(names)), key=lambda place: names[place] != "__index_level_0__")
    return from_frame(table.select(index_first), style)


def seconds_of(cells: Any) -> Any:
    """Of Arrow's times or durations."""
    stamps = cells.to_numpy()
    return (stamps - np.zeros(1, stamps.dtype)) / np.timedelta64(1, "s")


def _arrow(cells: Any) -> Any:
    try:
        return pa.chunked_array([pa.array(cells, from_pandas=True)])
    except (pa.ArrowException, OverflowError):  # Numbers and words in one column.
        return pa.chunked_array([pa.array(cells.astype(str))])


def _sheet(named: list[tuple[Any, Any]], style: Style) -> Sheet:
    if nested := [repr(name) for name, own in named if not _is_flat(own.type)]:
        style.notes.append(info("nested", f"Passed over {listing(nested)}, with no plain cells."))
    named = [(name, own) for name, own in named if _is_flat(own.type)]
    units = {place: "s" for place, (_, own) in enumerate(named) if pa.types.is_duration(own.type)}
    return Sheet.of([str(n) for n, _ in named], [_simple(own) for _, own in named], style, units)


def _is_flat(kind: Any) -> bool:
    is_binary = pa.types.is_binary(kind) or pa.types.is_fixed_size_binary(kind)
    return not (pa.types.is_nested(kind) or is_binary or isinstance(kind, pa.BaseExtensionType))


def _simple(cells: Any) -> Any:
    """As floats, times or text. Whole numbers may be ids, which only text keeps apart."""
    if pa.types.is_dictionary(cells.type):
        cells = pc.cast(cells, cells.type.value_type)
    if pa.types.is_duration(cells.type):
        return _arrow(seconds_of(cells))
    if pa.types.is_floating(cells.type) or getattr(cells.type, "scale", 0):
        return _arrow(pc.cast(cells, pa.float64()).to_numpy())
    is_time = pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type)
    return cells if is_time else pc.cast(cells, pa.string())
