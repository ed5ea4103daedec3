"""Which of an edge list's columns hold the ends, the length and the time."""

import re
from itertools import combinations
from typing import NamedTuple

from simprobe.errors import Ambiguous, InputError
from simprobe.io.graphs.graph_file import LENGTHS
from simprobe.io.tables.cells.column import Column, joined
from simprobe.io.tables.cells.numerals import is_numeral
from simprobe.io.tables.cells.units import dimensions, unit_in_name
from simprobe.io.tables.layout import names, patterns
from simprobe.io.tables.layout.choosing import column_named, columns_called, columns_named, flag
from simprobe.io.tables.layout.item_column import find_units
from simprobe.io.tables.layout.outcomes import outcomes
from simprobe.io.tables.layout.time_columns import is_a_time
from simprobe.io.tables.sheet import Sheet
from simprobe.notes import info
from simprobe.wording import listing

_LENGTH_WORDS = frozenset({*LENGTHS, "len", "länge"})
_COORDINATES = names.PLACE_WORDS | {"x", "y", "x1", "x2", "y1", "y2"}
_EDGE_KEYS = "cost", "capacity", "present"
_FEWEST_NUMBERED = 4  # Edges, for a column that counts them to be told from one of nodes.
_MOST_TITLES, _HEAD_BYTES = 60, 1 << 14


class EdgeColumns(NamedTuple):
    ends: list[Column]
    numbers: dict[str, Column]
    """By the edges' key that each gives."""
    units: Column | None = None
    time: Column | None = None


def names_ends(raw: bytes) -> bool:
    """Whether a text's header has two ends and no position, for a problem that takes either."""
    text = raw[:_HEAD_BYTES].replace(b"\0", b"").decode(errors="ignore")
    for line in text.splitlines()[:_MOST_TITLES]:
        cells = re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else r"\s+", line.strip("# "))
        if any(names.has_word(cell, _COORDINATES) for cell in cells):
            return False
        if not any(map(is_numeral, cells)) and names.ends(cells):
            return True
    return False


def find_edge_columns(sheet: Sheet, needs_lengths: bool) -> EdgeColumns:
    columns, keys = sheet.columns, sheet.style.keys
    if len(columns) > 3 and [one.name for one in columns[1:4]] == columns[0].labels[0][:3]:
        raise InputError("this is a matrix of distances; list its edges as from,to,length")
    length = None if keys.value is None else column_named(columns, keys.value)
    time = None if keys.time is None else columns_named(columns, keys.time, "time")[0]
    rest = [column for column in columns if column not in (length, time)]
    if keys.item is None:
        named = [rest[place] for place in names.ends([one.name for one in rest] * sheet.has_header)]
    elif len(named := columns_named(rest, keys.item, "item")) != 2:
        raise InputError("for an edge list, --item names two columns, as in --item from,to")
    ends = named or _likely_ends(rest, sheet)
    rest = [column for column in rest if column not in ends]
    time = time or _time([one for one in rest if not patterns.is_constant(one)], ends, length)
    rest = [column for column in rest if column is not time]
    units = find_units(columns_called(rest, names.UNIT), True)
    if sheet.has_header:
        numbers = _numbers(rest, length, needs_lengths)
    else:
        if len(rest) > 1 and rest[0] is columns[0] and patterns.counts(rest[0], fewest=2):
            rest = rest[1:]  # It numbers the edges.
        if length is None and len(rest) > 2:
            raise Ambiguous(
                f"its lines have {len(columns)} fields and no header; add one, or give the place of"
                " the length with --value"
            )
        numbers = dict(zip(("length", "capacity"), [length] if length else rest, strict=False))
    roles = [f"{ends[0].name!r} and {ends[1].name!r} as the ends"]
    roles += [f"{column.name!r} as the {key}" for key, column in numbers.items()]
    said = f"Took {', '.join(roles)}; --item and --value choose others."
    if unused := [repr(one.name) for one in rest if one not in [*numbers.values(), units]]:
        said += f" Columns not used: {listing(unused)}."
    sheet.style.notes.append(info("edge-list", said))
    return EdgeColumns(ends, numbers, units, time)


def _likely_ends(columns: list[Column], sheet: Sheet) -> list[Column]:
    """The first two columns that have a node in common, or else the first two of names."""
    columns = [one for one in columns if not is_a_time(one)] if len(columns) > 2 else columns
    if sheet.has_header:
        is_numbered = len(columns) > 2 and patterns.counts(columns[0], fewest=_FEWEST_NUMBERED)
        columns = [c for c in columns[is_numbered:] if not (c.is_numeric and _is_a_length(c.name))]
    if len(columns) < 2:
        raise InputError(f"an edge list needs two columns of nodes. {sheet.shown()}")
    texts = [one for one in columns if not one.is_numeric]
    if len(texts) > 1 and (sheet.has_header or columns[0].is_numeric):
        columns = texts
    pairs = combinations(columns if sheet.has_header else (), 2)
    sharing = ([a, b] for a, b in pairs if not set(a.labels[0]).isdisjoint(b.labels[0]))
    return next(sharing, columns[:2])


def _time(columns: list[Column], ends: list[Column], length: Column | None) -> Column | None:
    """In a log of edges. A column called `time` may also be their length, but then is no more."""
    if patterns.distinct_rows(*ends) == len(ends[0]):
        return None
    called = columns_called(columns, names.TIME)
    has_others = length is not None or any(one.is_numeric and one not in called for one in columns)
    edges = joined(ends, " ")
    counters = [one for one in columns if patterns.counts(one, edges) and one.recurs]
    found = [one for one in columns if is_a_time(one)] + called * has_others + counters
    return next(iter(found), None)


def _is_a_length(name: str) -> bool:
    is_of_length = "length" in dimensions(unit_in_name(name)[0] or name) and len(name) > 1
    return names.has_word(name, _LENGTH_WORDS) or is_of_length


def _numbers(
    columns: list[Column], length: Column | None, needs_lengths: bool
) -> dict[str, Column]:
    """A column called `cost` stays the cost, which most problems take as the length."""
    by_name = {column.name.lower(): column for column in columns}
    numbers = {key: by_name[key] for key in _EDGE_KEYS if key in by_name}
    numeric = [one for one in columns if one.is_numeric and not is_a_time(one)]
    numeric = [one for one in numeric if not outcomes(one).is_nothing_else]
    capacities = [c for c in numeric if names.has_word(c.name, frozenset({"capacity", "cap"}))]
    if "capacity" not in numbers and len(capacities) == 1:
        numbers["capacity"] = capacities[0]
    length = length or next((by_name[key] for key in LENGTHS if key in by_name), None)
    if length is not None or not needs_lengths:
        return numbers if length is None else {"length": length} | numbers
    others = [one for one in numeric if one not in [*numbers.values(), *capacities]]
    found = [one for one in others if _is_a_length(one.name)]
    if not found and "cost" not in numbers:
        others = [one for one in others if not names.has_word(one.name, _COORDINATES | {"id"})]
        found = [one for one in others if not patterns.counts(one, fewest=_FEWEST_NUMBERED)]
    if len(found) > 1:
        raise Ambiguous(
            f"{listing(repr(one.name) for one in found)} could each be the length; choose one, as"
            f" with {flag('value', found[0].name)}"
        )
    return {"length": found[0]} | numbers if found else numbers
