"""The numbers of several columns, all in one unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.errors import InputError
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.header_units import header_units, usual_unit
from simprobe.io.tables.cells.numerals import BLANKS
from simprobe.io.tables.cells.units import Unit, comparable, meanings
from simprobe.model.keys import LARGEST_VALUE
from simprobe.wording import brief, counted, figure, listing

_ROUNDING = 1e-13
_FAR_APART = 100
_MEMORY = re.compile(r"mem|rss|vm|size|byte|disk|heap", re.IGNORECASE)


class Source(NamedTuple):
    """A column of numbers, and the column that holds their units, if there is one."""

    column: Column
    units: Column | None = None


class Converted(NamedTuple):
    columns: list[Floats]
    unit: str


class _Marked(NamedTuple):
    """Each cell's place in `units`, or None if all have the first. The unit may be empty."""

    units: list[str]
    unit: Ints | None
    first_rows: dict[str, int]
    """Of the units in use."""

    def bare(self, rows: int) -> Flags:
        """Which cells have no unit."""
        is_bare = np.array([not text for text in self.units])
        return np.full(rows, is_bare[0]) if self.unit is None else is_bare[self.unit]


def numbers(column: Column) -> Floats:
    """NaN where a cell is empty or other text, and infinite for a timeout."""
    return in_one_unit([Source(column)], [column.written.values]).columns[0]


def in_one_unit(sources: Sequence[Source], values: Sequence[Floats]) -> Converted:
    """`values` are the sources' as written. The unit is that of the first cell that has one."""
    columns = [source.column for source in sources]
    notes = columns[0].style.notes
    marked = list(map(_marked, sources, values, header_units(columns, notes)))
    places = [(row, i, u) for i, one in enumerate(marked) for u, row in one.first_rows.items()]
    used = list(dict.fromkeys(unit for _, _, unit in sorted(places) if unit))
    results = list(values)
    if used:
        is_memory = "G" in used or any(_MEMORY.search(column.name) for column in columns)
        if (sizes := comparable(used, "data" if is_memory else "")) is None:
            raise _incomparable(sources, marked)
        results = [_converted(*pair, sizes, used[0]) for pair in zip(values, marked, strict=True)]
        if any(new is not old for new, old in zip(results, values, strict=True)):
            results = _with_ties_kept(results)
            others = listing(map(repr, used[1:])) or "plain numbers"
            notes.append(f"Converted the cells to the unit {used[0]!r}, from {others}.")
        elif any(one.unit is not None for one in marked):
            notes.append(f"Read the cells in the unit {used[0]!r}.")
        notes += _bare_cell_warning(results, marked, used[0])
    notes += _spelling_notes(columns)
    return Converted(list(map(_checked, columns, results)), used[0] if used else "")


def _marked(source: Source, values: Floats, header: str) -> _Marked:
    """A cell's own unit comes first, then its row's, then its column's."""
    written, finite = source.column.written, np.isfinite(values)
    if written.unit is None and source.units is None:
        return _Marked([header], None, {header: int(finite.argmax())} if finite.any() else {})
    units = [header, *written.units[1:]]
    unit = np.zeros(len(values), np.int64) if written.unit is None else written.unit
    if not usual_unit(source.column):  # A rare mark after a number, such as 12e, is no unit.
        unit = np.where(np.array([bool(meanings(text)) for text in units])[unit], unit, 0)
    if source.units is not None:
        labels, which = source.units.labels()
        unit = np.where(unit > 0, unit, len(units) + which)
        units += [header if label.lower() in BLANKS else label for label in labels]
    rows = np.flatnonzero(finite)
    first = np.full(len(units), len(values))
    np.minimum.at(first, unit[rows], rows)
    first_rows: dict[str, int] = {}
    for place in np.argsort(first)[: np.count_nonzero(first < len(values))].tolist():
        first_rows.setdefault(units[place], int(first[place]))
    return _Marked(units, unit, first_rows)


def _converted(values: Floats, marked: _Marked, sizes: dict[str, Unit], target: str) -> Floats:
    """The same array if nothing changes."""
    goal = sizes[target]
    bare = _unit_of_bare_cells(values, marked, sizes, goal)
    own = [sizes.get(text, goal) if text else bare for text in marked.units]
    if all((sizes[text] if text else bare) == goal for text in marked.first_rows):
        return values
    scale = np.array([unit.size / goal.size for unit in own])
    shift = np.array([(unit.zero - goal.zero) / goal.size for unit in own])
    which = 0 if marked.unit is None else marked.unit
    with np.errstate(over="ignore"):
        return np.asarray(values * scale[which] + shift[which])


def _unit_of_bare_cells(
    values: Floats, marked: _Marked, sizes: dict[str, Unit], goal: Unit
) -> Unit:
    """That of the column's first cell, or else the table's. But 950 beside 1.2K is 950."""
    unit = sizes.get(next(iter(marked.first_rows), ""), goal)
    if unit.dimension != "count" or "" not in marked.first_rows:
        return unit
    if marked.unit is None or len(marked.first_rows) == 1:
        return Unit("count")
    is_bare, finite = marked.bare(len(values)), np.isfinite(values)
    bare, others = (np.median(np.abs(values[finite & own])) for own in (is_bare, ~is_bare))
    are_kelvins = marked.first_rows.keys() == {"", "K"} and others / 2 < bare < 2 * others
    return unit if are_kelvins else Unit("count")


def _bare_cell_warning(values: list[Floats], marked: list[_Marked], unit: str) -> list[str]:
    """A bare 1.4 beside 850m may well be 1400m."""
    if not any("" in one.first_rows for one in marked) or all(one.unit is None for one in marked):
        return []
    is_bare = np.concatenate([one.bare(len(own)) for one, own in zip(marked, values, strict=True)])
    sizes = np.abs(np.concatenate(values))
    bare, others = (sizes[np.isfinite(sizes) & (sizes > 0) & own] for own in (is_bare, ~is_bare))
    if not len(bare) or not len(others):
        return []
    low, high = sorted((np.median(bare), np.median(others)))
    return [
        f"Warning: the cells with no unit are around {figure(float(np.median(bare)))} {unit}, and"
        f" those with one around {figure(float(np.median(others)))} {unit}; if they are in another"
        " unit, write it after them."
    ] * bool(high / _FAR_APART > low)


def _with_ties_kept(columns: list[Floats]) -> list[Floats]:
    """1.41 s and 1410 ms are one value, though rounding leaves them a hair apart."""
    results = []
    for values in columns:
        distinct, which = np.unique(values, return_inverse=True)
        with np.errstate(invalid="ignore"):
            is_new = ~(np.diff(distinct) < _ROUNDING * np.abs(distinct[1:]))
        starts = np.flatnonzero(np.append(True, is_new))
        results.append(np.repeat(distinct[starts], np.diff(starts, append=len(distinct)))[which])
    return results


def _incomparable(sources: Sequence[Source], marked: list[_Marked]) -> InputError:
    for source, own in zip(sources, marked, strict=True):
        units = [unit for unit in own.first_rows if unit]
        if units and comparable(units) is None:
            other = next((u for u in units if comparable([units[0], u]) is None), units[-1])
            remedy = (
                f" {source.units.name}={units[0]}" if source.units and source.units.name else ""
            )
            return InputError(
                f"{source.column.place(own.first_rows[other])}: a value in {other!r} cannot be"
                f" compared with one in {units[0]!r}; keep one kind of row with --where{remedy}"
            )
    groups: dict[str, list[str]] = {}
    for source, own in zip(sources, marked, strict=True):
        if unit := next(filter(None, own.first_rows), ""):
            alike = next((one for one in groups if comparable([one, unit])), unit)
            groups.setdefault(alike, []).append(source.column.name)
    kinds = [f"{listing(map(repr, names), 3)} in {unit!r}" for unit, names in groups.items()]
    example = ",".join(max(groups.values(), key=len)[:4])
    return InputError(
        f"the columns are in units that cannot be compared: {'; '.join(kinds[:4])}. Choose the"
        f" items with --columns, as in --columns {example!r}"
    )


def _spelling_notes(columns: list[Column]) -> list[str]:
    notes, texts = [], [column for column in columns if column.is_text]
    if limited := [column for column in texts if column.numerals.limit.any()]:
        count = sum(int(one.numerals.limit[one.coded[1]].sum()) for one in limited)
        example = limited[0].coded[0][int(limited[0].numerals.limit.argmax())].as_py()
        notes.append(f"Took {counted(count, 'cell')} such as {brief(example)} as the limit given.")
    for column in texts:
        clocks = column.sample.coded[0].to_pylist() if column.is_clock else []
        if short := next((text for text in clocks if text.count(":") == 1), None):
            return [*notes, f"Took durations such as {brief(short)} as minutes and seconds."]
    return notes


def _checked(column: Column, values: Floats) -> Floats:
    if max(np.fmax.reduce(values), -np.fmin.reduce(values)) > LARGEST_VALUE:
        huge = np.isfinite(values) & (np.abs(values) > LARGEST_VALUE)
        if huge.any():
            place = column.place(int(huge.argmax()))
            raise InputError(f"{place}: the number is above {LARGEST_VALUE:g}")
    return values
