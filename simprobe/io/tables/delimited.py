"""Delimited text: finding its separator and its header, and parsing it with Arrow."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.csv

from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.wording import brief, counted

_HEAD_BYTES, _HEAD_ROWS, _MOST_TITLE_ROWS = 1 << 22, 200, 30
# From this size, columns that start with plain numbers are parsed as such, which is far faster.
_TYPED_FROM = 1 << 21
_PLAIN = re.compile(r"(-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)?")
_NUMBER = re.compile(r"[+-]?[\d.,]+")
_ASIDE = ("#", "```")


class _Row(NamedTuple):
    cells: list[str]
    end: int
    """The lines read up to the end of it."""

    @property
    def filled(self) -> set[int]:
        return {place for place, cell in enumerate(self.cells) if cell.strip()}


def parse(text: bytes, notes: list[str]) -> list[tuple[str, Any]]:
    """The columns' names and cells. `text` is UTF-8 with line feeds."""
    separator = None
    if declared := re.match(rb'\s*"?sep=(.)"?[^\n]*\n', text[:100], re.IGNORECASE):
        separator, text = declared[1].decode("latin-1"), text[declared.end() :]
        if separator not in ",;\t|: ":
            raise InputError(
                f"the separator {separator!r} in the sep= line is not one that is read"
            )
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    readings = {mark: _rows(head, mark) for mark in separator or "\t;|,"}
    separator = max(readings, key=lambda mark: _regularity(readings[mark]))
    rows = readings[separator]
    if not any(row.filled for row in rows):
        raise InputError("the table is empty")
    place = _header_place(rows)
    header, start = rows[place], 0
    limits.check(len(header.cells), limits.COLUMNS, "columns")
    if titles := [row for row in rows[:place] if row.filled]:
        if (
            all(_NUMBER.fullmatch(cell.strip()) for cell in header.cells)
            and len(titles[-1].cells) == 1
        ):
            _check_not_one_column(rows[place:], titles[-1], separator)
        first = separator.join(titles[0].cells).strip(separator)
        notes.append(
            f"Skipped {counted(len(titles), 'row')} above the header, from {brief(first)}."
        )
    for _ in range(header.end):
        start = text.find(b"\n", start) + 1 or len(text)
    body = pa.py_buffer(text)[start:]
    names = [cell.strip() for cell in header.cells]
    sample = [row.cells for row in rows[place + 1 : -1]]
    if not text[start : start + _HEAD_BYTES].strip():
        raise InputError("the table is empty: it has no rows below its header")
    # Arrow takes a quote after a space as part of the text.
    if re.search(rb'[,;|] +"', text[: start + 10_000]):
        body = pa.py_buffer(
            re.sub(rb'(%s) +"' % re.escape(separator.encode()), rb'\1"', text[start:])
        )
    columns, quoted = None, b'"' in text
    if len(text) >= _TYPED_FROM:
        whole = [cells for cells in sample if len(cells) == len(names)]
        plain = [all(map(_PLAIN.fullmatch, own)) and any(own) for own in zip(*whole, strict=True)]
        if plain and ("," not in "".join(map("".join, whole)) or separator == ","):
            columns = _parsed(body, separator, plain, quoted, quick=True)
    columns = columns or _parsed(body, separator, [False] * len(names), quoted, quick=False)
    return list(zip(names, columns, strict=True))


def _rows(head: str, separator: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(head, "\n"), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in islice(reader, _HEAD_ROWS):
            rows.append(_Row(cells, reader.line_num))
    except csv.Error:  # A cell too long for it; the rows so far must do.
        pass
    return rows


def _width(rows: list[_Row]) -> tuple[int, float]:
    """The usual number of cells, and the share of the rows that have it."""
    widths = Counter(len(row.cells) for row in rows if "".join(row.cells).strip())
    width = max(widths, key=lambda own: (widths[own], own), default=1)
    return width, widths[width] / max(widths.total(), 1)


def _regularity(rows: list[_Row]) -> tuple[bool, float]:
    width, share = _width(rows)
    return width > 1, share


def _header_place(rows: list[_Row]) -> int:
    """The first row that names every column in use, but perhaps the first."""
    width = _width(rows)[0]
    full = [row.filled for row in rows if len(row.cells) == width]
    uses = Counter(place for filled in full for place in filled)
    used = {place for place, times in uses.items() if times > 0.3 * len(full)} - {0}

    def names_all(row: _Row) -> bool:
        aside = "".join(row.cells[:1]).startswith("```")
        return len(row.cells) == width and bool(row.filled) and used <= row.filled and not aside

    def is_wordy(row: _Row) -> bool:
        return not any(re.match(r"\s*[+-]?\d", cell) for cell in row.cells)

    first = next(place for place, row in enumerate(rows) if row.filled)
    places = [p for p, row in enumerate(rows[: first + _MOST_TITLE_ROWS]) if names_all(row)]
    if not places:
        return first
    # Details of an export may be as wide as the table, and end with an empty row.
    for place in places[1:8]:
        if not rows[place - 1].filled and is_wordy(rows[place]) and place + 1 < len(rows):
            return place
    # A header with a gap, or too short, is still the header if only data follows it.
    above = rows[places[0] - 1] if places[0] > first else None
    if above and len(above.filled) > 1 and is_wordy(above):
        cells = rows[places[0]].cells
        if any(re.fullmatch(r"\s*-?\d+\.\d+\s*", cell) for cell in cells) or (
            len(above.filled) > width / 2 and not is_wordy(rows[places[0]])
        ):
            return places[0] - 1
    return places[0]


def _check_not_one_column(rows: list[_Row], title: _Row, separator: str) -> None:
    if separator == "," and len(rows[0].cells) == 2:
        raise InputError(
            f"{brief(title.cells[0])} could head one column with decimal commas, or be a title; put"
            " the line sep=; on top, or add a header that names both columns"
        )


def _parsed(body: Any, separator: str, numeric: list[bool], quoted: bool, quick: bool) -> Any:
    """The columns. If `quick`, None at the first surprise."""
    keys, ragged = [str(place) for place in range(len(numeric))], []
    text = pa.dictionary(pa.int32(), pa.string()) if quick else pa.string()

    def judge(row: Any) -> str:
        if not row.text.strip(f" \t{separator}") or row.text.startswith(_ASIDE):
            return "skip"
        ragged.append(row)
        return "error"

    try:
        return pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(
                column_names=keys,
                use_threads=quick,
                block_size=max(1 << 22, 400 * len(keys)) if quick else 1 << 26,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=quoted,
                invalid_row_handler=None if quick else judge,
            ),
            pyarrow.csv.ConvertOptions(
                column_types={
                    k: pa.float64() if n else text for k, n in zip(keys, numeric, strict=True)
                },
                null_values=["", "NA", "N/A", "n/a", "null", "NULL", "#N/A"],
            ),
        ).columns
    except pa.ArrowException as error:
        if quick:
            return None
        if not ragged:
            raise InputError(f"this is not a CSV table: {error}") from None
        raise InputError(
            f"data row {ragged[0].number} has {counted(ragged[0].actual_columns, 'cell')}, but the"
            f" header has {len(keys)}: {brief(ragged[0].text)}"
        ) from None
