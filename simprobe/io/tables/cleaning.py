"""A table's values in one unit, with a note of every cell that is left out."""

import numpy as np

from simprobe.errors import Ambiguous
from simprobe.io.tables.cells.values import Source, in_one_unit, without_missing
from simprobe.io.tables.doubts.placeholders import find_placeholder
from simprobe.io.tables.failures import (
    Measure,
    Values,
    check_values,
    failed_or_missing,
    first_of,
    number_as_typed,
    with_failures,
)
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.rows.readings import Readings, by_item
from simprobe.notes import Note, info, warning
from simprobe.wording import counted


def cleaned_values(
    layouts: list[Layout], keys: ReadingKeys, measure: Measure, notes: list[Note]
) -> tuple[Values, str]:
    """With their unit, if they have one."""
    written = with_failures(layouts, keys, notes)
    sources = [
        Source(column, without_missing(written[column], keys), layout.units, layout.item)
        for layout in layouts
        for column in layout.values
    ]
    converted, unit = in_one_unit(sources)
    values = dict(zip(written, converted, strict=True))
    notes += _gap_notes(values, keys)
    check_values(values, keys, measure, unit)
    return values, unit


def check_no_placeholder(
    layouts: list[Layout], values: Values, keys: ReadingKeys, is_held: bool = False
) -> list[Note]:
    """It asks about a clear one, and warns of one that may as well be a reading."""
    if keys.has_no_placeholders:
        return []
    series = []
    for layout in layouts:
        own = [values[column] for column in layout.values]
        series += (
            own if layout.item is None else by_item(Readings(*layout.item.labels, own[0], None))
        )
    if (found := find_placeholder(series, is_held)) is None:
        return []
    marks = {column: own == found.value for column, own in values.items()}
    first, count = first_of(marks), sum(int(own.sum()) for own in marks.values())
    assert first is not None
    code = number_as_typed(*first)
    said = (
        f"{first[0].place(first[1])}: {code} lies apart from the readings, as a placeholder does,"
        f" in {counted(count, 'cell')}. {failed_or_missing(code)}; and if it is a reading,"
        " --missing none"
    )
    if found.is_clear:
        raise Ambiguous(said)
    return [warning("placeholder", f"{said}.")]


def _gap_notes(values: Values, keys: ReadingKeys) -> list[Note]:
    junk = {column: column.written.junk & np.isnan(own) for column, own in values.items()}
    total, wrong = sum(map(len, values)), sum(int(own.sum()) for own in junk.values())
    notes = []
    if gaps := sum(int(np.isnan(own).sum()) for own in values.values()) - wrong:
        declared = ", or declared missing" * bool(keys.missing_words or keys.missing_numbers)
        cells = f"{counted(gaps, 'cell')} ({gaps / total:.1%})"
        notes.append(info("gaps", f"Left out {cells}: empty, NA or NaN{declared}."))
    if first := first_of(junk):
        cells = f"{counted(wrong, 'cell')} that held no number"
        notes.append(info("junk", f"Left out {cells}, such as {first[0].first(junk[first[0]])}."))
    return notes
