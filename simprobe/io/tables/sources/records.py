"""JSON: a list of records, or records one after another."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources.prometheus import series_records
from simprobe.io.tables.sources.refusals import NEEDED
from simprobe.io.tables.sources.workbook import cell_text
from simprobe.notes import info, warning
from simprobe.wording import brief, counted, listing

_ASIDE = re.compile(rb"(?m)^[ \t]*(#|//|```).*$")
_START = re.compile(rb'\s*(\{\s*["}]|\[\s*(\{|\[\s*["\d\[{-]|\]|"[^"\n]*"\s*,|[-\d.]+\s*,))')
_NEXT = re.compile(r"[^\s,\ufeff].{0,80}")
_HEAD = 1 << 16
_FAR_LONGER = 5
Record = dict[str, Any]


def is_json(text: bytes) -> bool:
    return _START.match(_ASIDE.sub(b"", text[:_HEAD])) is not None


def from_json(text: bytes, style: Style) -> Sheet:
    try:
        values, lines = _values(_ASIDE.sub(b"", text).decode(), style)
        if (series := series_records(values, style.keys)) is not None:
            sheet = _sheet(series, style)
            return replace(sheet, series_labels=tuple(one.name for one in sheet.columns[2:]))
        if len(values) > 1:
            return _sheet(
                _records(values, style), replace(style, locate=lambda r: f"line {lines[r]}")
            )
        return _sheet(
            _records(values[0], style), replace(style, locate=lambda r: f"record {r + 1}")
        )
    except RecursionError:
        raise InputError("its lists or objects are nested too deeply") from None


def _values(text: str, style: Style) -> tuple[list[Any], list[int]]:
    """Those that stand one after another, and the line of each."""
    decoder, values, lines, bad = json.JSONDecoder(), list[Any](), [], []
    place = counted_to = 0
    line = 1
    while found := _NEXT.search(text, place):
        line, counted_to = line + text.count("\n", counted_to, found.start()), found.start()
        try:
            value, place = decoder.raw_decode(text, found.start())
        except ValueError as error:
            if not values and (found[0][0] == "[" or "\n{" not in text):  # It is one document.
                raise InputError(f"this is not valid JSON: {error}") from None
            value, place = None, text.find("\n", found.start()) + 1 or len(text)
        if isinstance(value, dict) or (isinstance(value, list) and not values):
            values.append(value)
            lines.append(line)
        elif style.keys.skip_bad_lines:
            bad.append(line)
            place = max(place, text.find("\n", found.start()) + 1 or len(text))
        else:
            raise InputError(
                f"line {line} is not a JSON record: {brief(found[0])}; --skip-bad-lines leaves out"
                " such lines"
            )
    if bad:
        said = f"skipped {counted(len(bad), 'line')} with no record, from line {bad[0]}."
        style.notes.append(warning("bad-lines", said))
    return values or [[]], lines


def _records(document: Any, style: Style) -> list[Record]:
    """The document itself, or the list of records inside it that is by far the longest."""
    lists = dict(_lists_of_records(document, ""))
    longest = max(map(len, lists.values()), default=0)
    lists = {path: own for path, own in lists.items() if _FAR_LONGER * len(own) > longest}
    if len(lists) != 1:
        found = f"has several lists of records, {listing(map(repr, lists))}"
        raise InputError(
            f"this JSON {found if lists else 'holds no list of records'}. simprobe needs {NEEDED},"
            ' such as [{"time": 1, "item": "a", "value": 2.5}]'
        )
    ((path, records),) = lists.items()
    style.notes += [info("records", f"Read the records under {path!r}.")] * bool(path)
    return [dict(_flat(record)) for record in records]


def _lists_of_records(node: Any, path: str) -> Iterator[tuple[str, list[Record]]]:
    if isinstance(node, list) and node and all(isinstance(one, dict) for one in node):
        yield path, node
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _lists_of_records(value, f"{path}.{key}" if path else key)


def _flat(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested keys are joined by dots."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _sheet(records: list[Record], style: Style) -> Sheet:
    names = list(dict.fromkeys(key for record in records for key in record))
    limits.check(len(names) * len(records), limits.TABLE_BYTES // 16, "cells")
    columns = {name: [record.get(name) for record in records] for name in names}
    for name in names:
        if lists := [one for one in columns[name] if isinstance(one, list)]:
            is_series = len(lists[0]) > 1 and type(lists[0][0]) in (int, float, list)
            if is_series and len({str(one.get(names[0])) for one in records}) == len(records):
                raise InputError(
                    f"each record of this JSON holds a list of readings, in {name!r}. simprobe"
                    f" needs {NEEDED}"
                )
            del columns[name]
    cells = [pa.chunked_array([list(map(_text, own))], pa.string()) for own in columns.values()]
    return Sheet.of(list(map(_text, columns)), cells, style)


def _text(value: object) -> str:
    """JSON can spell half of a character."""
    text = str(value).lower() if isinstance(value, bool) else cell_text(value)
    return text.encode(errors="replace").decode()
