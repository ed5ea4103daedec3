"""Keeping the rows that `--where` asks for."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from simprobe.compiled import Flags
from simprobe.errors import InputError, at
from simprobe.io.tables.cells.column import Column, Style
from simprobe.io.tables.layout.choosing import column_named
from simprobe.io.tables.sources.sheets import Sheet
from simprobe.io.tables.sources.trimming import undone
from simprobe.wording import brief, counted, listing


class Test(NamedTuple):
    column: str
    equal: bool
    value: str

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


def rows_where(sheets: list[Sheet], where: object) -> list[Sheet]:
    """A row must pass the tests on every column. Several `=` on one column are alternatives."""
    if not (tests := read_tests(where, "--where")):
        return sheets
    notes, kept, matched = sheets[0].style.notes, [], set()
    for sheet in sheets:
        wanted: dict[Column, Flags] = {}
        keep = np.ones(len(sheet.columns[0]), bool)
        for test in tests:
            with at(f"--where {test}"):
                column = column_named(sheet.nameable, test.column)
            if (same := equal_cells(column, test.value)).any():
                matched.add(test)
            if test.equal:
                wanted[column] = same | wanted.get(column, False)
            else:
                keep &= ~same
        if (keep := np.logical_and.reduce([keep, *wanted.values()])).any():
            kept.append(_filtered(sheet, keep, wanted))
    for test in (one for one in tests if one not in matched):
        column = column_named(sheets[0].nameable, test.column)
        found = listing(map(brief, column.sample.labels()[0]))
        if test.equal:
            raise InputError(f"--where {test}: no row has that; the column holds {found}")
        notes.append(f"Warning: --where {test} left out no row; the column holds {found}.")
    if not kept:
        raise InputError(f"no row has {listing(map(str, tests))} at once")
    before, after = (sum(len(one.columns[0]) for one in own) for own in (sheets, kept))
    notes.append(f"Kept {after:,} of {counted(before, 'row')}, where {listing(map(str, tests))}.")
    return kept


def read_tests(where: object, flag: str) -> list[Test]:
    if isinstance(where, Mapping):
        listed = {k: own if isinstance(own, list | tuple) else [own] for k, own in where.items()}
        return [Test(str(k), True, str(one)) for k, own in listed.items() for one in own]
    tests = []
    for given in where if isinstance(where, list | tuple) else [where]:
        column, equals, value = str(given).partition("=")
        if not isinstance(given, str) or not equals or not column.strip(" !"):
            raise InputError(f"{flag} is written column=value or column!=value, not {brief(given)}")
        if column.endswith(("<", ">")):
            raise InputError(f"{flag} tests only = and !=, not {brief(given)}")
        name, value = column.removesuffix("!").strip(), value.removeprefix("=").strip()
        tests.append(Test(name, not column.endswith("!"), value))
    return tests


def equal_cells(column: Column, value: str) -> Flags:
    """As the same text, or else as the same number or date, or in another case."""
    labels, which = column.labels()
    for spelt in (str, _as_number, _as_moment, str.casefold):
        goal = spelt(value)
        if any(same := [spelt(label) == goal for label in labels]):
            break
    return np.asarray(np.array(same)[which])


def _as_number(text: str) -> object:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text


def _as_moment(text: str) -> object:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return text


def _filtered(sheet: Sheet, keep: Flags, wanted: Mapping[Column, Flags]) -> Sheet:
    rows, locate, mask = np.flatnonzero(keep), sheet.style.locate, pa.array(keep)
    style = replace(sheet.style, locate=lambda row: locate(int(rows[row])))

    def filtered(column: Column, style: Style) -> Column:
        return Column(column.name, undone(column.cells).filter(mask), style, column.unit)

    columns = [filtered(column, style) for column in sheet.columns]
    files = sheet.files and filtered(sheet.files, Style(locate=style.locate))
    fixed = frozenset(column.name for column in wanted)
    return replace(sheet, columns=columns, style=style, files=files, fixed=fixed)
