"""Delimited text. CleverCSV finds its separator, and Arrow parses it."""

import csv
import io
import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from simprobe.compiled import Ints
from simprobe.errors import Ambiguous, InputError
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.cells.numerals import is_numeral, matching
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources.header import (
    Row,
    another_header,
    find_heading,
    holds_data,
    is_aside,
)
from simprobe.notes import info, warning
from simprobe.wording import brief, counted

_HEAD_BYTES, _HEAD_ROWS, _JUDGED_LINES, _JUDGED_CHARACTERS = 1 << 22, 1000, 20, 20_000
_MARKS = frozenset(",;\t|")
_SPACINGS = {"space": rb"[ \t]+", " ": rb"[ \t]+", "spaces": rb"[ \t]{2,}|\t"}
_FEW_MISFITS = 0.02  # Of the lines.


def parse(text: bytes, style: Style, lists_edges: bool, separator: str | None) -> Sheet:
    """`text` is UTF-8 with line feeds."""
    if declared := re.match(rb'\s*"?sep=([ -~\t])"?[^\n]*', text[:100], re.IGNORECASE):
        separator, text = separator or declared[1].decode(), text[declared.end() :]
    separator = _separator(text) if separator is None else {"tab": "\t"}.get(separator, separator)
    if separator in _SPACINGS:
        text, separator = _with_tabs(text, _SPACINGS[separator]), "\t"
    elif len(separator.encode()) != 1 or separator in '"\n\r\0':
        raise InputError(f"--separator is one character, tab, space or spaces, not {separator!r}")
    if b' "' in text:  # Arrow takes a quote after a space as part of the text.
        text = re.sub(rb'(%s) +"' % re.escape(separator.encode()), rb'\1"', text)
    heading = find_heading(_head(text, separator), style, lists_edges)
    names = heading.names or [f"column {place + 1}" for place in range(heading.width)]
    if not heading.names:
        said = "Found no header, so the columns are 'column 1' and so on; --header LINE names one."
        style.notes.append(info("no-header", said))
    cells, lines = _body(text, separator, names, heading.first_line, style, lists_edges)
    style = replace(style, locate=lambda row: f"line {lines[row]}")
    sheet = Sheet.of(names, cells, style, dict(enumerate(heading.units)))
    return replace(sheet, has_header=bool(heading.names))


def _separator(text: bytes) -> str:
    """It is judged by lines that lie past any titles."""
    from clevercsv.detect import Detector

    lines = (line.strip(" ") for line in text[:_HEAD_BYTES].decode(errors="ignore").split("\n"))
    head = list(islice((line for line in lines if line and not is_aside(line)), _HEAD_ROWS))
    judged = [line[: _JUDGED_CHARACTERS // _JUDGED_LINES] for line in head[-_JUDGED_LINES:]]
    # Dates, names and units have spaces too, so these are offered only where nothing else is.
    is_marked = 2 * sum(not _MARKS.isdisjoint(line) for line in judged) > len(judged)
    is_one_column = len(judged) > 1 and all(map(is_numeral, judged[1:]))
    marks = sorted(_MARKS) if is_marked or is_one_column else [" "]
    if (dialect := Detector().detect("\n".join(judged), marks, method="consistency")) is None:
        raise Ambiguous("it is not clear what separates the cells; name it, as in --separator ';'")
    return dialect.delimiter or ","


def _with_tabs(text: bytes, spacing: bytes) -> bytes:
    text = re.sub(rb"(?m)^[ \t]+|[ \t]+$|(?<=^[#%])[ \t]+", b"", text)
    return re.sub(rb'("[^"\n]*")|' + spacing, lambda found: found[1] or b"\t", text)


def _head(text: bytes, separator: str) -> list[Row]:
    source = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n")
    rows, plain, size = [], 0, 0
    for number, line in enumerate(source, 1):
        rows.append(Row(_cells(line, separator), number))
        if not rows[-1].is_aside:
            plain, size = plain + 1, size + len(line)
        if plain >= _HEAD_ROWS or (plain >= _JUDGED_LINES and size > _HEAD_BYTES):
            break
    return rows


def _cells(line: str, separator: str) -> list[str]:
    try:
        reader = csv.reader([line.replace("\n", " ")], delimiter=separator)
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}") from None


def _body(
    text: bytes, separator: str, names: list[str], first_line: int, style: Style, pads: bool
) -> tuple[list[Any], Ints]:
    """The columns as text, and each row's line. If it `pads`, a row may lack its last cells."""
    start, bad, mended = 0, dict[int, str](), {}
    for _ in range(first_line - 1):
        start = text.find(b"\n", start) + 1 or len(text)
    if style.keys.skip_bad_lines and b'"' in text:  # An open quote swallows the lines after it.
        listed = dict(enumerate(text[start:].split(b"\n"), first_line))
        bad = {line: own.decode() for line, own in listed.items() if own.count(b'"') % 2}
        text, start = b"\n".join(b"" if line in bad else own for line, own in listed.items()), 0
    table, lines, odd = _by_arrow(text, start, separator, len(names), first_line)
    last = lines[np.asarray(pc.not_equal(table[0], ""))].max(initial=0) if odd else 0
    for line, own in odd.items():
        if not any(cells := _cells(own, separator)) or is_aside(own):
            continue
        if len(cells) == 1 and line > last > 0 and not holds_data(own):
            style.notes.append(info("footer", f"Skipped the line {brief(own)} at the end."))
        elif any(cells[len(names) :]) or len(cells) < (2 if pads else len(names)):
            bad[line] = own
        else:
            mended[line] = dict(zip(table.column_names, cells, strict=False))
    _report(sorted(bad.items()), len(lines) + len(odd), names, separator, style)
    if mended:
        table = pa.concat_tables([table, pa.Table.from_pylist([*mended.values()], table.schema)])
        lines = np.append(lines, list(mended))
        table, lines = table.take(np.argsort(lines)), np.sort(lines)
    return list(table.columns), lines


def _by_arrow(
    text: bytes, start: int, separator: str, width: int, first_line: int
) -> tuple[Any, Ints, dict[int, str]]:
    """The rows of that width with their lines, and the others by their lines."""
    keys, is_quoted, odd = list(map(str, range(width))), b'"' in text, dict[int, str]()

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text)[start:] if start < len(text) else pa.py_buffer(b"\n"),
            # With threads, it does not say which row was odd.
            pyarrow.csv.ReadOptions(use_threads=False, block_size=1 << 24, column_names=keys),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=is_quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowException as error:
        raise InputError(f"this is not a table: {error}") from None
    fits, lengths = np.ones(len(table) + len(odd), bool), np.ones(len(table) + len(odd), np.int32)
    fits[list(odd)], lengths[list(odd)] = False, [1 + own.count("\n") for own in odd.values()]
    for column in table.columns if is_quoted else ():
        lengths[fits] += np.asarray(pc.count_substring(column, "\n"))
    lines: Any = first_line + np.cumsum(lengths, dtype=np.int32) - lengths
    # A cell may have several lines, but not whole rows of the table.
    whole_row = rf"\n([^\n]*\Q{separator}\E){{{min(max(width - 1, 1), 100)}}}"
    for column in table.columns if len(table) and lengths[fits].max() > 1 else ():
        if (swallows := matching(column, whole_row)).any():
            line, remedy = lines[fits][swallows.argmax()], "close it, or add --skip-bad-lines"
            raise InputError(f"line {line} opens a quote that it does not close; {remedy}")
    return table, lines[fits], {int(lines[record]): own for record, own in odd.items()}


def _report(
    bad: list[tuple[int, str]], total: int, names: list[str], separator: str, style: Style
) -> None:
    """Of the lines that do not fit the header. Leaving them out is advised only if they are few."""
    rows = [(line, text, _cells(text, separator)) for line, text in bad]
    for line, text, cells in rows:
        if 2 * len(set(cells) & set(names)) >= len(names) > 1 and not any(map(holds_data, cells)):
            raise another_header(f"line {line}", brief(text))
    if bad and style.keys.skip_bad_lines:
        count, first = counted(len(bad), "line"), brief(bad[0][1])
        style.notes.append(warning("bad-lines", f"skipped {count} that did not fit, from {first}."))
    elif bad:
        line, text, cells = rows[0]
        with_readings = sum(any(map(holds_data, own)) for _, _, own in rows)
        remedy = "--skip-bad-lines leaves out such lines"
        if with_readings > max(_FEW_MISFITS * total, 2):
            remedy = (
                f"{with_readings:,} lines with readings do not fit. Quote the cells that hold the"
                " separator, and write the empty ones, or correct --separator or --header"
            )
        raise InputError(
            f"line {line} has {counted(len(cells), 'cell')}, but the header has {len(names)}:"
            f" {brief(text)}; {remedy}"
        )
