"""A table's failed measurements. They are made infinite, and none may pass for a reading."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.errors import Ambiguous, InputError
from simprobe.io.failures import are_durations, is_timeout
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout import names
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.layout.outcomes import names_a_failure, outcomes
from simprobe.io.tables.layout.roles import Layout
from simprobe.io.tables.options import ReadingKeys
from simprobe.io.tables.rows.where import matches, read_tests, unmatched
from simprobe.notes import Note
from simprobe.wording import brief, counted, figure, listing

# A spreadsheet's own errors and mistyped numbers say nothing of what was measured.
_SLIP = re.compile(r"#+[A-Z/0_]*[!?]?|[+-]?[.,]?\d(?!.*[^\W\d_]{3}).*")
_COST = "--timeouts N says what a failure costs, in the table's unit"
_NEAREST = 10

Values = dict[Column, Floats]
"""Of each column of measurements."""
Marks = dict[Column, Flags]


class Measure(NamedTuple):
    """What the values are for. `sign` is 1 if lower is better, -1 if higher, and 0 if unknown."""

    problem: object
    sign: int
    unit: str
    """The one that was set, if any."""


def with_failures(layouts: list[Layout], keys: ReadingKeys, notes: list[Note]) -> Values:
    """The values as written, with infinity for each failure."""
    marks = {one: np.isinf(one.written.values) for layout in layouts for one in layout.values}
    for code in keys.failed_codes:
        found = [(column, _cells_with(column, code)) for column in marks]
        found += _rows_saying(layouts, code) if isinstance(code, str) else []
        if not _marked(marks, found):
            text = code if isinstance(code, str) else figure(code, 8)
            hint = "no measurement is that; for another column's cells, write column=value"
            notes.append(unmatched(f"--failed {text}", hint, names_a_failure(text)))
    _marked(marks, list(_rows_tested(layouts, keys)))
    if not keys.has_no_failures:
        _marked(marks, _rows_saying(layouts, "timeout"))
        _check_words(marks)
        _check_statuses(layouts, marks)
    return {
        column: np.where(own, np.inf, column.written.values) if own.any() else column.written.values
        for column, own in marks.items()
    }


def check_values(values: Values, keys: ReadingKeys, measure: Measure, unit: str) -> None:
    """Once they are in one unit."""
    if not keys.has_no_placeholders:
        _check_durations(values, measure.problem, measure.unit or unit)
    failed = {column: np.isinf(own) for column, own in values.items()}
    if (cost := keys.timeout_rule) is None and (first := first_of(failed)):
        count = counted(sum(int(own.sum()) for own in failed.values()), "measurement")
        raise Ambiguous(
            f"{first[0].place(first[1])}: {count} failed or timed out, and this is the first;"
            f" {_COST}, and --timeouts drop leaves them out"
        )
    if isinstance(cost, float) and measure.sign and len(readings := _finite(values)):
        usual = float(np.median(readings))
        if measure.sign * cost < measure.sign * usual:
            raise InputError(
                f"--timeouts {figure(cost, 8)} is better than the typical reading of"
                f" {figure(usual)}, so an item would gain by failing; give a"
                f" {'higher' if measure.sign > 0 else 'lower'} one, in the table's unit"
            )


def first_of(marks: Marks) -> tuple[Column, int] | None:
    """The column and the row of the first marked cell."""
    found = [(column, int(own.argmax())) for column, own in marks.items() if own.any()]
    return min(found, key=lambda place: place[1], default=None)


def number_as_typed(column: Column, row: int) -> str:
    """With every digit, so that a flag matches it."""
    return repr(float(column.written.values[row])).removesuffix(".0")


def failed_or_missing(code: str) -> str:
    """The flags that say what a cell means."""
    return (
        f"If the measurement failed, add {flag('failed', code)} --timeouts N, with what a failure"
        f" costs; if none was made, add {flag('missing', code)}"
    )


def _marked(marks: Marks, found: list[tuple[Column, Flags]]) -> bool:
    """Adds these, and says whether there were any."""
    for column, rows in found:
        marks[column] = marks[column] | rows
    return any(rows.any() for _, rows in found)


def _finite(values: Values) -> Floats:
    return np.concatenate([own[np.isfinite(own)] for own in values.values()])


def _cells_with(column: Column, code: float | str) -> Flags:
    if isinstance(code, float):
        return np.asarray(column.written.values == code)
    return np.isinf(column.written.values) if is_timeout(code) else column.among([code])


def _spoken_of(status: Column, layout: Layout) -> list[Column]:
    """A whole row's values, unless a wide table has a status for each item, as in `a_status`."""
    if status in layout.values:
        return [status]
    words = set(names.words(status.name))
    shared = [len(words.intersection(names.words(one.name))) for one in layout.values]
    most = max(shared)
    return [one for one, count in zip(layout.values, shared, strict=True) if count == most]


def _rows_saying(layouts: list[Layout], word: str) -> list[tuple[Column, Flags]]:
    """In a column of words that is not used otherwise. Any word for a timeout is as good."""
    found = []
    for layout in layouts:
        for status in layout.unused:
            # In a wide table, a column of nothing but failures is an item that was not chosen.
            is_a_status = layout.item is not None or status in layout.aside
            if status.kind in ("words", "failures") and is_a_status:
                words = filter(is_timeout, status.labels[0]) if is_timeout(word) else [word]
                rows = status.among(words)
                found += [(column, rows) for column in _spoken_of(status, layout)]
    return found


def _rows_tested(layouts: list[Layout], keys: ReadingKeys) -> Iterator[tuple[Column, Flags]]:
    """A row fails by any `=`, or by all the `!=` on one column."""
    tests = read_tests(keys.failed_tests, "--failed")
    found = matches([layout.sheet for layout in layouts], tests, "--failed")
    for layout, (equal, unequal) in zip(layouts, found, strict=True):
        for status, rows in [*equal.items(), *((one, ~own) for one, own in unequal.items())]:
            yield from ((column, rows) for column in _spoken_of(status, layout))


def _check_words(marks: Marks) -> None:
    """Left out, a word for a failure would flatter its item."""
    flags, words = Marks(), list[str]()
    for column, marked in marks.items():
        if (junk := column.written.junk & ~marked).any():
            texts = column.cells.filter(junk).unique().to_pylist()
            words += (own := [text for text in texts if not _SLIP.fullmatch(text)])
            flags[column] = junk & column.among(own)
    if first := first_of(flags):
        text = first[0].label(first[1])
        others = [brief(one) for one in dict.fromkeys(words) if one != text]
        raise Ambiguous(
            f"{first[0].place(first[1])}: {brief(text)} is no number."
            f" {failed_or_missing(text if text.isprintable() else brief(text))}"
            f"{f'. The same goes for {listing(others, 4)}' * bool(others)}"
        )


def _check_statuses(layouts: list[Layout], marks: Marks) -> None:
    """No column may speak of failures that are not marked."""
    for layout in layouts:
        for status in layout.unused:
            failed, doubtful, is_nothing_else = outcomes(status)
            is_an_item = (
                layout.item is None and status not in layout.aside and status.kind != "words"
            )
            if not (failed or doubtful) or (is_an_item and not is_nothing_else):
                continue
            (labels, which), spoken = status.labels, _spoken_of(status, layout)
            owner = np.zeros(len(which), int) if layout.item is None else layout.item.labels[1]
            for text in doubtful:
                rows = which == labels.index(text)
                if all(_fall_short(one.written.values, owner, rows) for one in spoken):
                    failed.append(text)
            failing = set(failed)
            rows = np.array([text in failing for text in labels])[which]
            if rows.all() and len(layouts) == 1:  # Such rows were asked for, and none has an edge.
                continue
            if (rows := rows & ~np.all([marks[one] for one in spoken], axis=0)).any():
                row, good = int(rows.argmax()), [text for text in labels if text not in failing]
                left = [labels[place] for place in np.unique(which[rows])[:4]]
                tests = [f"!={good[0]}"] if len(good) == 1 < len(left) else [f"={t}" for t in left]
                flags = " ".join(flag("failed", status.name + one) for one in tests)
                raise Ambiguous(
                    f"{status.place(row)}: {brief(status.label(row))} looks like a failure, in"
                    f" {counted(int(rows.sum()), 'row')} in all; {flags} counts them as such,"
                    f" and {_COST}. --where leaves rows out, and --failed none says that no others"
                    " failed"
                )


def _fall_short(values: Floats, owner: np.ndarray, rows: Flags) -> bool:
    """Whether most of these rows are blank, or below all their item's others, as errors are."""
    if not (others := np.isfinite(values) & ~rows).any():
        return False
    least = np.full(int(owner.max()) + 1, np.inf)
    np.minimum.at(least, owner[others], values[others])
    least[np.isinf(least)] = np.median(values[others])
    return bool(np.mean(values[rows] >= least[owner[rows]]) < 0.5)


def _check_durations(values: Values, problem: object, unit: str) -> None:
    if not (first := first_of({column: own < 0 for column, own in values.items()})):
        return
    # A client's code for a failure is one whole number, which stands apart from the readings.
    lowest, *rest = np.unique(_finite(values))[: _NEAREST + 1].tolist()
    step = np.diff(rest).min() if len(rest) > 1 else -2 * lowest
    is_code = bool(rest and lowest.is_integer() and rest[0] >= 0 and rest[0] - lowest > step)
    if are_durations(unit, problem, not is_code):
        column, row = first
        code = number_as_typed(column, row)
        raise Ambiguous(
            f"{column.place(row)}: {code} is negative, which no duration is."
            f" {failed_or_missing(code)}; and if the values may go below 0, --missing none"
        )
