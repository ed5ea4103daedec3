"""A table's values in one unit, with a note of every cell that is left out."""

import numpy as np
import pyarrow as pa

from simprobe.compiled import Floats
from simprobe.io.tables.cells.column import Column, Style
from simprobe.io.tables.cells.units import unit_in_name
from simprobe.io.tables.cells.values import Source, in_one_unit
from simprobe.io.tables.failures import Cells, Measure, check_values, with_failures
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.options import TableKeys
from simprobe.wording import counted, figure


def cleaned_values(
    layouts: list[Layout], keys: TableKeys, measure: Measure, notes: list[str]
) -> tuple[list[list[Floats]], str]:
    """For each layout, those of its columns of values; and their unit, if they have one."""
    units = [layout.units or _units_in_names(layout.item) for layout in layouts]
    sources = [
        Source(one, own)
        for layout, own in zip(layouts, units, strict=True)
        for one in layout.values
    ]
    columns, codes = [source.column for source in sources], keys.missing_codes
    values = [column.written.values for column in columns]
    owners = [layout for layout in layouts for _ in layout.values]
    values = with_failures(list(map(Cells, owners, columns, values)), keys, notes)
    notes += _gap_notes(columns, values, any(isinstance(code, str) for code in codes))
    for code in (one for one in codes if isinstance(one, float)):
        count = sum(int((own == code).sum()) for own in values)
        values = [np.where(own == code, np.nan, own) for own in values]
        notes.append(f"Left out {counted(count, 'cell')} with {figure(code, 8)}, as asked.")
    in_order, unit = in_one_unit(sources, values)
    check_values(list(map(Cells, owners, columns, in_order)), keys, measure, unit)
    converted = iter(in_order)
    return [[next(converted) for _ in layout.values] for layout in layouts], unit


def _units_in_names(item: Column | None) -> Column | None:
    """Each row's unit, where the items are named like `api (ms)` and `db (s)`."""
    if item is None or not all(name.endswith((")", "]")) for name in item.labels()[0]):
        return None
    found = list(map(unit_in_name, item.labels()[0]))
    if not all(unit for unit, _ in found) or not any(is_sure for _, is_sure in found):
        return None
    units = pa.array([unit for unit, _ in found]).take(item.labels()[1])
    return Column("", pa.chunked_array([units]), Style())


def _gap_notes(columns: list[Column], values: list[Floats], any_declared: bool) -> list[str]:
    gaps_of = list(map(np.isnan, values))
    junk = [found for found in map(Column.junk, columns, gaps_of) if found[0]]
    total, wrong = sum(map(len, columns)), sum(count for count, _ in junk)
    notes = []
    if gaps := sum(int(own.sum()) for own in gaps_of) - wrong:
        declared = ", or declared missing" * any_declared
        notes.append(
            f"Left out {counted(gaps, 'cell')} ({gaps / total:.1%}): empty, NA or NaN{declared}."
        )
    if wrong:
        notes.append(
            f"Left out {counted(wrong, 'cell')} that held no number, such as {junk[0][1]}."
        )
    return notes
