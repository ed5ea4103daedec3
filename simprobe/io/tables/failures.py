"""A table's failed measurements. They are made infinite, and none may pass for a reading."""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.errors import InputError, at
from simprobe.io.failures import are_durations, is_timeout
from simprobe.io.tables import names
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout import patterns
from simprobe.io.tables.layout.choosing import column_named
from simprobe.io.tables.layout.outcomes import names_a_failure, outcomes
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows.where import Test, equal_cells, read_tests
from simprobe.wording import brief, counted, figure, listing

# A spreadsheet's own errors and mistyped numbers say nothing of what was measured.
_SLIP = re.compile(r"#+[A-Z/0_]*[!?]?|[+-]?[.,]?\d(?!.*[^\W\d_]{3}).*")
_COST = "--timeouts N says what a failure costs, in the table's unit"
_NEAREST = 10


class Measure(NamedTuple):
    """What the values are for. `sign` is 1 if lower is better, -1 if higher, and 0 if unknown."""

    problem: object
    sign: int
    unit: str
    """The one that was set, if any."""


class Cells(NamedTuple):
    """A column of measurements, and its values so far."""

    layout: Layout
    column: Column
    values: Floats


def with_failures(cells: list[Cells], keys: TableKeys, notes: list[str]) -> list[Floats]:
    """The values as written, with infinity for each failure."""
    marks = [np.isinf(one.values) for one in cells]
    layouts = list({id(one.layout): one.layout for one in cells}.values())
    for code in keys.failed_codes:
        found = [_cells_with(one, code) for one in cells]
        if isinstance(code, str):
            found = _joined(found, _rows_saying(cells, layouts, code))
        if not any(map(np.any, found)):
            text = code if isinstance(code, str) else figure(code, 8)
            hint = "no measurement is that; for another column's cells, write column=value"
            _unmatched(f"--failed {text}", hint, names_a_failure(text), notes)
        marks = _joined(marks, found)
    tested = _rows_tested(cells, layouts, read_tests(keys.failed_tests, "--failed"), notes)
    marks = _joined(marks, tested)
    if not keys.has_no_failures:
        marks = _joined(marks, _rows_saying(cells, layouts, "timeout"))
        _check_words(cells, marks)
        for doubt in _status_doubts(cells, layouts, marks):
            if not any(map(np.any, tested)):
                raise InputError(
                    f"{doubt}, and {_COST}. --where leaves rows out, and --failed none says that"
                    " none failed"
                )
            notes.append(f"Warning: {doubt}.")
    pairs = zip(cells, marks, strict=True)
    return [np.where(own, np.inf, one.values) if own.any() else one.values for one, own in pairs]


def check_values(cells: list[Cells], keys: TableKeys, measure: Measure, unit: str) -> None:
    """Once they are in one unit."""
    if not keys.has_no_placeholders:
        _check_durations(cells, measure.problem, measure.unit or unit)
    if (cost := keys.timeout_rule) is None and (first := _first(cells, _flags(cells, np.isinf))):
        count = sum(int(np.isinf(one.values).sum()) for one in cells)
        raise InputError(
            f"{first[0].place(first[1])}: {counted(count, 'measurement')} failed or timed out, and"
            f" this is the first; {_COST}, and --timeouts drop leaves them out"
        )
    if isinstance(cost, float) and measure.sign and len(readings := _finite(cells)):
        usual = float(np.median(readings))
        if measure.sign * cost < measure.sign * usual:
            raise InputError(
                f"--timeouts {figure(cost, 8)} is better than the typical reading of"
                f" {figure(usual)}, so an item would gain by failing; give a"
                f" {'higher' if measure.sign > 0 else 'lower'} one, in the table's unit"
            )


def _joined(marks: list[Flags], more: list[Flags]) -> list[Flags]:
    return [one | other for one, other in zip(marks, more, strict=True)]


def _flags(cells: list[Cells], test: np.ufunc) -> list[Flags]:
    return [test(one.values) for one in cells]


def _finite(cells: list[Cells]) -> Floats:
    return np.concatenate([one.values[np.isfinite(one.values)] for one in cells])


def _first(cells: list[Cells], flags: list[Flags]) -> tuple[Column, int] | None:
    pairs = zip(cells, flags, strict=True)
    found = [(one.column, int(own.argmax())) for one, own in pairs if own.any()]
    return min(found, key=lambda place: place[1], default=None)


def _unmatched(flag: str, cause: str, is_usual: bool, notes: list[str]) -> None:
    """A usual mark may be absent on a good day, but any other is likely a slip."""
    if not is_usual:
        raise InputError(f"{flag}: {cause}")
    notes.append(f"Warning: {flag} marked nothing: {cause}.")


def _cells_with(cells: Cells, code: float | str) -> Flags:
    if isinstance(code, float):
        return np.asarray(cells.values == code)
    if is_timeout(code) or not cells.column.is_text:
        return np.isinf(cells.values) & is_timeout(code)
    return cells.column.texts_among([code])[cells.column.coded[1]]


def _spoken_of(status: Column, layout: Layout) -> list[Column]:
    """A whole row's values, unless a wide table has a status for each item, as in `a_status`."""
    if status in layout.values:
        return [status]
    words = set(names.words(status.name))
    shared = [len(words.intersection(names.words(one.name))) for one in layout.values]
    most = max(shared)
    return [one for one, count in zip(layout.values, shared, strict=True) if count == most]


def _by_cells(cells: list[Cells], found: list[tuple[Layout, Column, Flags]]) -> list[Flags]:
    """From the rows that each of some columns marks."""
    marks = {one.column: np.zeros(len(one.values), bool) for one in cells}
    for layout, status, rows in found:
        for column in _spoken_of(status, layout):
            marks[column] |= rows
    return list(marks.values())


def _rows_saying(cells: list[Cells], layouts: list[Layout], word: str) -> list[Flags]:
    """In a column of words that is not used otherwise. Any word for a timeout is as good."""
    found = []
    for layout in layouts:
        for column in filter(patterns.holds_words, layout.unused):
            if is_timeout(word):
                says = np.array([is_timeout(text) for text in column.coded[0].to_pylist()])
            else:
                says = column.texts_among([word])
            # In a wide table, a column of nothing but failures is an item that was not chosen.
            if says.any() and (layout.item is not None or column in layout.aside):
                found.append((layout, column, says[column.coded[1]]))
    return _by_cells(cells, found)


def _rows_tested(
    cells: list[Cells], layouts: list[Layout], tests: list[Test], notes: list[str]
) -> list[Flags]:
    """A row fails by any `=`, or by all the `!=` on one column."""
    found, absent = [], dict[Test, Column]()
    matched = set[Test]()
    for layout in layouts:
        others: dict[Column, Flags] = {}
        for test in tests:
            with at(f"--failed {test}"):
                column = column_named(layout.columns, test.column)
            if (same := equal_cells(column, test.value)).any():
                matched.add(test)
            absent.setdefault(test, column)
            if test.equal:
                found.append((layout, column, same))
            else:
                others[column] = ~same & others.get(column, True)
        found += [(layout, column, rows) for column, rows in others.items()]
    for test in (one for one in tests if one not in matched):
        spares_some = any(not one.equal and absent[one] is absent[test] for one in matched)
        is_usual = names_a_failure(test.value) if test.equal else spares_some
        holds = listing(map(brief, absent[test].sample.labels()[0]))
        cause = f"no row has {brief(test.value)}; the column holds {holds}"
        _unmatched(f"--failed {test}", cause, is_usual, notes)
    return _by_cells(cells, found)


def _check_words(cells: list[Cells], marks: list[Flags]) -> None:
    """Left out, a word for a failure would flatter its item."""
    flags, words = [], list[str]()
    for (_, column, _), marked in zip(cells, marks, strict=True):
        flags.append(own := np.zeros(len(marked), bool))
        if (junk := column.written.junk) is not None:
            texts, which = column.coded
            places = np.unique(which[junk & ~marked]).tolist()
            places = [place for place in places if not _SLIP.fullmatch(texts[place].as_py())]
            own |= np.isin(which, places) & ~marked
            words += [texts[place].as_py() for place in places]
    if first := _first(cells, flags):
        text = first[0].label(first[1])
        word = shlex.quote(text) if text.isprintable() else brief(text)
        others = [brief(one) for one in dict.fromkeys(words) if one != text]
        raise InputError(
            f"{first[0].place(first[1])}: {brief(text)} is no number. If the"
            f" measurement failed, add --failed {word}, and {_COST}; if none was made, add"
            f" --missing {word}{f'. The same goes for {listing(others, 4)}' * bool(others)}"
        )


def _status_doubts(cells: list[Cells], layouts: list[Layout], marks: list[Flags]) -> Iterator[str]:
    """For each column that speaks of failures which are not marked."""
    unmarked = {one.column: (one.values, ~own) for one, own in zip(cells, marks, strict=True)}
    for layout in layouts:
        for status in layout.unused:
            failed, doubtful, _ = outcomes(status)
            if not (failed or doubtful) or (layout.item is None and _is_an_item(status, layout)):
                continue
            labels, which = status.labels()
            spoken = [unmarked[column] for column in _spoken_of(status, layout)]
            owner = np.zeros(len(which), int) if layout.item is None else layout.item.labels()[1]
            failed += [
                text
                for text in doubtful
                if all(_fall_short(own, owner, which == labels.index(text)) for own, _ in spoken)
            ]
            failing = set(failed)
            rows = np.array([text in failing for text in labels])[which]
            if rows.all() and len(layouts) == 1:  # Such rows were asked for, and none has an edge.
                continue
            if (rows := rows & np.any([own for _, own in spoken], axis=0)).any():
                row, good = int(rows.argmax()), [text for text in labels if text not in failing]
                left = [labels[place] for place in np.unique(which[rows])[:4]]
                tests = [f"!={good[0]}"] if len(good) == 1 < len(left) else [f"={t}" for t in left]
                flags = " ".join(f"--failed {shlex.quote(status.name + one)}" for one in tests)
                yield (
                    f"{status.place(row)}: {brief(status.label(row))} looks like a failure, in"
                    f" {counted(int(rows.sum()), 'row')} in all; {flags} counts them as such"
                )


def _is_an_item(column: Column, layout: Layout) -> bool:
    """One of a wide table that `--columns` did not choose."""
    return column not in layout.aside and column.is_numeric and not outcomes(column).is_nothing_else


def _fall_short(values: Floats, owner: np.ndarray, rows: Flags) -> bool:
    """Whether most of these rows are blank, or below all their item's others, as errors are."""
    if not (others := np.isfinite(values) & ~rows).any():
        return False
    least = np.full(int(owner.max()) + 1, np.inf)
    np.minimum.at(least, owner[others], values[others])
    least[np.isinf(least)] = np.median(values[others])
    return bool(np.mean(values[rows] >= least[owner[rows]]) < 0.5)


def _check_durations(cells: list[Cells], problem: object, unit: str) -> None:
    if not (first := _first(cells, [one.values < 0 for one in cells])):
        return
    # A client's code for a failure is one whole number, which stands apart from the readings.
    lowest, *rest = np.unique(_finite(cells))[: _NEAREST + 1].tolist()
    step = np.diff(rest).min() if len(rest) > 1 else -2 * lowest
    is_code = bool(rest and lowest.is_integer() and rest[0] >= 0 and rest[0] - lowest > step)
    if are_durations(unit, problem, not is_code):
        column, row = first
        code = figure(float(column.written.values[row]), 8)
        raise InputError(
            f"{column.place(row)}: {code} is negative, which no duration is. If the measurement"
            f" failed, add --failed {code} --timeouts N; if none was made, --missing {code}; and if"
            " the values may go below 0, --missing none"
        )
