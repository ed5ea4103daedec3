"""The numbers of several columns, all in one unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import Ambiguous, InputError
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.numerals import BLANKS
from simprobe.io.tables.cells.units import (
    Unit,
    comparable,
    in_seconds,
    is_unmistakable,
    unit_in_name,
)
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.options import ReadingKeys
from simprobe.model.keys import LARGEST_VALUE
from simprobe.notes import Note, info
from simprobe.wording import counted, figure, listing

_ROUNDING = 1e-13
_FAR_APART = 20
_MEMORY = re.compile(r"mem|rss|vm|size|byte|disk|heap", re.IGNORECASE)


class Source(NamedTuple):
    """A column's numbers as written, and the columns that give its rows a unit or a name."""

    column: Column
    values: Floats
    units: Column | None = None
    item: Column | None = None


class _Marked(NamedTuple):
    """Each cell's place in `units`, or None if all have the first. The unit may be empty."""

    units: list[str]
    unit: Ints | None
    first_rows: dict[str, int]
    """Of the units in use."""


def in_own_unit(column: Column, units: Column | None = None) -> tuple[Floats, str]:
    """NaN where a cell is empty, missing or other text, and infinite for a timeout."""
    values = without_missing(column.written.values, column.style.keys)
    (converted,), unit = in_one_unit([Source(column, values, units)])
    return converted, unit


def numbers(column: Column, units: Column | None = None) -> Floats:
    """Of a column in which no cell may hold anything else. NaN is an empty one."""
    if (wrong := column.written.junk | np.isinf(column.written.values)).any():
        raise InputError(f"{column.first(wrong)} is not a finite number")
    return in_own_unit(column, units)[0]


def without_missing(values: Floats, keys: ReadingKeys) -> Floats:
    codes = keys.missing_numbers
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def in_one_unit(sources: Sequence[Source]) -> tuple[list[Floats], str]:
    """The unit is that of the first cell that has one."""
    columns, results = [one.column for one in sources], [one.values for one in sources]
    keys, notes = columns[0].style.keys, columns[0].style.notes
    others = [one.unit or "".join(one.written.units[1:2]) for one in columns]
    headers = _units_in_names([one.name for one in columns], others, keys)
    marked = [
        _marked(one, one.column.unit or own) for one, own in zip(sources, headers, strict=True)
    ]
    marked = _with_minutes(sources, marked)
    places = [(row, i, u) for i, one in enumerate(marked) for u, row in one.first_rows.items()]
    if used := list(dict.fromkeys(unit for _, _, unit in sorted(places) if unit)):
        is_memory = "G" in used or any(_MEMORY.search(column.name) for column in columns)
        if (sizes := comparable(used, "data" if is_memory else "")) is None:
            raise _incomparable(sources, marked)
        results = [_converted(*pair, sizes, used[0]) for pair in zip(results, marked, strict=True)]
        _check_bare_cells(results, marked, used[0], keys)
        if len(set(sizes.values())) > 1:
            others = list(map(repr, used[1:]))
            notes.append(info("unit", f"Converted {listing(others)} to the unit {used[0]!r}."))
    notes += _spelling_notes(columns)
    for column, values in zip(columns, results, strict=True):
        if (huge := np.isfinite(values) & (np.abs(values) > LARGEST_VALUE)).any():
            raise InputError(f"{column.first(huge)} is above {LARGEST_VALUE:g}")
    return results, next(iter(used), "")


def _units_in_names(names: list[str], others: list[str], keys: ReadingKeys) -> list[str]:
    """An ending such as `_s` or `_us` may be no unit, so all the names decide together.

    `others` are the units that the same columns have from elsewhere.
    """
    found = list(map(unit_in_name, names))
    endings = {name: unit for name, (unit, _) in zip(names, found, strict=True) if unit}
    is_borne_out = any(others) or any(
        is_sure or is_unmistakable(unit) or unit == "min" for unit, is_sure in found
    )
    # size_s beside size_l are two sizes, and cdn_us beside cdn_ms two places.
    are_of_one = (
        len({name.rpartition(unit)[0] for name, unit in endings.items()}) == 1 < len(endings)
    )
    has_a_word = any(
        len(unit) > 1 and not (is_sure or is_unmistakable(unit)) for unit, is_sure in found
    )
    are_all = all(unit or other for (unit, _), other in zip(found, others, strict=True))
    if is_borne_out and are_all and not (are_of_one and has_a_word):
        return [unit for unit, _ in found]
    differ = len(set(endings.values())) > 1 and (is_borne_out or not are_of_one)
    if differ and 2 * len(endings) > len(names) and not all(sure for unit, sure in found if unit):
        keys.ask(
            "units",
            f"{listing(map(repr, endings), 4)} may end in different units. Write each name's unit"
            " in brackets, as in 'rtt (ms)', or choose the items with --columns",
        )
    return [unit * is_sure for unit, is_sure in found]


def _marked(source: Source, header: str) -> _Marked:
    """A cell's own unit comes first, then its row's, its column's and its item's."""
    written, finite = source.column.written, np.isfinite(source.values)
    units, unit = [header, *written.units[1:]], written.unit
    labels, which = list[str](), np.zeros(0, np.int64)
    if source.units is not None:
        labels, which = source.units.labels
    elif source.item is not None and not any(units):
        labels, which = source.item.labels
        labels = _units_in_names(labels, [""] * len(labels), source.column.style.keys)
    if any(labels):
        unit = len(units) + which if unit is None else np.where(unit, unit, len(units) + which)
        units += [header if label.lower() in BLANKS else label for label in labels]
    if unit is None:
        return _Marked(units, None, {header: int(finite.argmax())} if finite.any() else {})
    rows = np.flatnonzero(finite)
    firsts = np.sort(rows[np.unique(unit[rows], return_index=True)[1]]).tolist()
    first_rows: dict[str, int] = {}
    for row in firsts:
        first_rows.setdefault(units[unit[row]], row)
    return _Marked(units, unit, first_rows)


def _with_minutes(sources: Sequence[Source], marked: list[_Marked]) -> list[_Marked]:
    """`m` is metres. Beside times it is minutes, surely so only if one item has both."""
    used = {unit for one in marked for unit in one.first_rows} - {""}
    if "m" not in used or len(used) == 1 or not all(map(in_seconds, used)):
        return marked
    is_sure = False
    for source, one in zip(sources, marked, strict=True):
        if one.unit is not None:
            owner = np.zeros(len(one.unit)) if source.item is None else source.item.labels[1]
            in_m, in_others = (
                np.isin(one.units, own)[one.unit] for own in (["m"], [*used - {"m"}])
            )
            is_sure |= bool(np.isin(owner[in_m], owner[in_others]).any())
    if not is_sure:
        sources[0].column.style.keys.ask(
            "units",
            f"some items are in 'm', and others in {listing(map(repr, used - {'m'}))}. If that is"
            " metres, choose those of one kind with --columns or --where; as it is, it is minutes",
        )
    renamed = {"m": "min"}
    return [
        one._replace(
            units=[renamed.get(unit, unit) for unit in one.units],
            first_rows={renamed.get(unit, unit): row for unit, row in one.first_rows.items()},
        )
        for one in marked
    ]


def _converted(values: Floats, marked: _Marked, sizes: dict[str, Unit], target: str) -> Floats:
    """A bare cell has the unit of its column's first cell, or the table's. But 950 is no 950K."""
    goal = sizes[target]
    first = sizes.get(next(iter(marked.first_rows), ""), goal)
    bare = Unit("count") if goal.dimension == "count" else first
    if all(sizes.get(text, bare) == goal for text in marked.first_rows):
        return values
    own = [sizes.get(text, bare) for text in marked.units]
    scale = np.array([unit.size / goal.size for unit in own])
    shift = np.array([(unit.zero - goal.zero) / goal.size for unit in own])
    which = 0 if marked.unit is None else marked.unit
    # 1.41 s and 1410 ms are one value, though rounding leaves them a hair apart.
    with np.errstate(over="ignore", invalid="ignore"):
        distinct, places = np.unique(values * scale[which] + shift[which], return_inverse=True)
        is_new = np.append(True, ~(np.diff(distinct) < _ROUNDING * np.abs(distinct[1:])))
    return np.asarray(distinct[is_new][np.cumsum(is_new) - 1][places])


def _check_bare_cells(
    columns: list[Floats], marked: list[_Marked], unit: str, keys: ReadingKeys
) -> None:
    """A bare 1.4 beside 850m may well be 1400m."""
    if not any("" in one.first_rows for one in marked):
        return
    groups: tuple[list[Floats], list[Floats]] = ([], [])
    for values, one in zip(columns, marked, strict=True):
        has_unit = np.array(list(map(bool, one.units)))[0 if one.unit is None else one.unit]
        for side, group in enumerate(groups):
            group.append(np.abs(values[np.isfinite(values) & (values != 0) & (has_unit == side)]))
    if all(map(len, sizes := list(map(np.concatenate, groups)))):
        bare, others = (float(np.median(own)) for own in sizes)
        if max(bare, others) / _FAR_APART > min(bare, others):
            keys.ask(
                "units",
                f"the cells with no unit would be around {figure(bare)} {unit}, and those with one"
                f" are around {figure(others)} {unit}. Write the unit of each, or choose the items"
                " with --columns",
            )


def _incomparable(sources: Sequence[Source], marked: list[_Marked]) -> Ambiguous:
    groups: dict[str, list[str]] = {}
    for source, own in zip(sources, marked, strict=True):
        units = [unit for unit in own.first_rows if unit]
        if units and comparable(units) is None:
            other = next((u for u in units if comparable([units[0], u]) is None), units[-1])
            remedy = "correct it, or keep one kind of row with --where"
            if (column := source.units or source.item) is not None:
                kept = column.label(own.first_rows[units[0]])
                remedy = f"keep one kind of row, as with {flag('where', f'{column.name}={kept}')}"
            return Ambiguous(
                f"{source.column.place(own.first_rows[other])}: a value in {other!r} cannot be"
                f" compared with one in {units[0]!r}; {remedy}"
            )
        if units:
            alike = next((one for one in groups if comparable([one, units[0]])), units[0])
            groups.setdefault(alike, []).append(source.column.name)
    kinds = [f"{listing(map(repr, names), 3)} in {unit!r}" for unit, names in groups.items()]
    return Ambiguous(
        f"the columns are in units that cannot be compared: {'; '.join(kinds[:4])}. Choose the"
        f" items, as with {flag('columns', *max(groups.values(), key=len))}"
    )


def _spelling_notes(columns: list[Column]) -> list[Note]:
    notes = []
    if limits := sum(one.written.limits for one in columns):
        cells = counted(limits, "cell")
        notes.append(info("limits", f"Took {cells} with < or > as the limit given."))
    clocks = (text for one in columns if one.kind == "clocks" for text in one.sample.labels[0])
    if short := next((text for text in clocks if text.count(":") == 1), None):
        notes.append(info("clocks", f"Took durations such as {short!r} as minutes and seconds."))
    return notes
