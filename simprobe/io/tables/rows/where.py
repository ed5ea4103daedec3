"""Tests on a column's cells, as `--where` and `--failed` write them."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags
from simprobe.errors import InputError, at
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout.choosing import column_named
from simprobe.io.tables.layout.outcomes import names_a_failure
from simprobe.io.tables.sheet import Sheet
from simprobe.notes import Note, info, warning
from simprobe.wording import brief, counted, listing


class Test(NamedTuple):
    column: str
    equal: bool
    value: str

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


class Matches(NamedTuple):
    """For each column that is tested, the rows that have any of its `=` values, or of its `!=`."""

    equal: dict[Column, Flags]
    unequal: dict[Column, Flags]


def rows_where(sheets: list[Sheet], where: object) -> list[Sheet]:
    """A row must pass the tests on every column. Several `=` on one column are alternatives."""
    if not (tests := read_tests(where, "--where")):
        return sheets
    kept = []
    for sheet, found in zip(sheets, matches(sheets, tests, "--where"), strict=True):
        keep = np.all([*found.equal.values(), *(~rows for rows in found.unequal.values())], axis=0)
        if keep.any():
            kept.append(replace(sheet.only(keep), fixed=frozenset(c.name for c in found.equal)))
    if not kept:
        raise InputError(f"no row has {listing(map(str, tests))} at once")
    rows = f"{sum(map(len, kept)):,} of {counted(sum(map(len, sheets)), 'row')}"
    sheets[0].style.notes.append(info("where", f"Kept {rows}, where {listing(map(str, tests))}."))
    return kept


def matches(sheets: list[Sheet], tests: list[Test], flag: str) -> list[Matches]:
    """One for each sheet. A value that no row has is refused, as it is likely a slip."""
    found, columns, matched = [Matches({}, {}) for _ in sheets], dict[Test, Column](), set[Test]()
    for test in tests:
        for sheet, own in zip(sheets, found, strict=True):
            with at(f"{flag} {test}"):
                columns[test] = column = column_named(sheet.nameable, test.column)
            rows = own.equal if test.equal else own.unequal
            rows[column] = (same := _equal_cells(column, test.value)) | rows.get(column, False)
            matched |= {test} if same.any() else set()
    for test in (one for one in tests if one not in matched):
        if test.equal == (flag == "--failed"):  # It names rows to be rid of.
            is_usual = names_a_failure(test.value)
        else:
            is_usual = not test.equal and any(columns[one] is columns[test] for one in matched)
        holds = listing(map(brief, columns[test].sample.labels[0]))
        cause = f"no row has {brief(test.value)}; the column holds {holds}"
        sheets[0].style.notes.append(unmatched(f"{flag} {test}", cause, is_usual))
    return found


def unmatched(flag: str, cause: str, is_usual: bool) -> Note:
    """A usual mark of failure may be absent on a good day, but any other is likely a slip."""
    if not is_usual:
        raise InputError(f"{flag}: {cause}")
    return warning("unmatched", f"{flag} matched nothing: {cause}.")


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


def _equal_cells(column: Column, value: str) -> Flags:
    """As the same text, or else as the same number or date, or in another case."""
    labels, which = column.labels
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
