"""Finding the column that names each row's item, if the table is long."""

import re

from simprobe.errors import Ambiguous
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.numerals import BLANKS, matching
from simprobe.io.tables.cells.units import comparable, is_unmistakable, meanings
from simprobe.io.tables.layout import names, patterns
from simprobe.io.tables.layout.choosing import columns_called, flag
from simprobe.wording import listing

_YES_OR_NO = re.compile(r"true|false|yes|no|on|off|wahr|falsch|", re.IGNORECASE)
_MOST_UNITS = 100


def find_units(columns: list[Column], has_items: bool) -> Column | None:
    """A column called `unit` may name machines, and one of GB and US countries."""
    texts = [one for one in columns if one.kind == "words"]
    for column in texts:
        labels = [one for one in column.sample.labels[0][:_MOST_UNITS] if one.lower() not in BLANKS]
        is_spare = has_items or len(texts) > 1 or len(labels) == 1
        are_sure = any(map(is_unmistakable, labels))
        if names.is_called(column.name, names.UNIT):
            has_names = has_items or bool(columns_called(texts, names.ITEM))
            are_alike = all(map(meanings, labels)) and comparable(labels)
            if are_sure or len(labels) == 1 or has_names or (is_spare and are_alike):
                return column
        elif is_spare and are_sure and all(is_unmistakable(one) or one in "smh" for one in labels):
            return column
    return None


def find_items(columns: list[Column], time: list[Column], may_be_wide: bool) -> Column | None:
    """One of words that recur. Failing that one of numbers, or else the one name of one item."""
    numeric = [one for one in columns if one.is_numeric]
    texts = [one for one in columns if one.kind == "words" and not _is_a_remark(one, time)]
    called, is_wide = columns_called(texts, names.ITEM), may_be_wide and len(numeric) > 1
    varying = [one for one in texts if not patterns.is_constant(one)]
    recurring = [one for one in varying if len(one.coded[0]) < len(one)]
    # One host's log stays one item, unless another column tells its rows of one time apart.
    if called and called[0] not in varying:
        recurring = [one for one in recurring if patterns.shares_times(one, time)]
    if recurring:
        return _chosen(recurring)
    if (numbered := _numbered(numeric, time, may_be_wide)) is not None:
        return numbered
    if time and len(columns[0] if columns else ()) >= patterns.FEWEST_FOR_A_TREND:
        varying = []  # Each is another row's id.
    texts = [one for one in texts if one in varying or patterns.is_constant(one)]
    return next(
        iter([one for one in called if one in texts] or ([] if is_wide else varying or texts)), None
    )


def _is_a_remark(column: Column, time: list[Column]) -> bool:
    if names.is_called(column.name, names.ITEM):
        return False
    says_yes_or_no = all(map(_YES_OR_NO.fullmatch, column.sample.labels[0]))
    is_a_flag = says_yes_or_no and not patterns.shares_times(column, time)
    return is_a_flag or names.is_called(column.name, names.REMARK) or column.filled.mean() < 0.5


def _chosen(columns: list[Column]) -> Column:
    """One that the others follow from, as a host's region does, or the one with an item's name."""
    columns = columns_called(columns, names.ITEM) or columns
    by_preference = sorted(columns, key=lambda one: "name" not in names.words(one.name))
    for column in by_preference:
        if all(patterns.is_steady(other, column) for other in columns if other is not column):
            return column
    first, second = (one.name for one in columns[:2])
    raise Ambiguous(
        f"{listing(repr(one.name) for one in columns)} could each name the items; choose, as with"
        f" {flag('item', first)} or {flag('item', first, second)}"
    )


def _numbered(numeric: list[Column], time: list[Column], may_be_wide: bool) -> Column | None:
    """One that is named like a key and runs like one is taken. Either alone is asked about."""
    found, suspects = [], []
    for column in numeric if len(numeric) > 1 else ():
        is_named = names.is_called(column.name, names.ID) or names.is_called(
            column.name, names.ITEM
        )
        if not _has_few_codes(column):
            continue
        tells_apart = patterns.shares_times(column, time)
        is_lone_first = (
            column is numeric[0] and len(numeric) == 2 and not _has_few_codes(numeric[1])
        )
        runs_so = tells_apart or ((is_named or is_lone_first) and patterns.takes_turns(column))
        if (is_named or not may_be_wide) and (tells_apart or (runs_so and len(numeric) == 2)):
            found.append(column)
        elif (
            runs_so
            or (is_named and (len(numeric) == 2 or not may_be_wide))
            or (is_lone_first and _is_lettered(column) > _is_lettered(numeric[1]))
        ):
            suspects.append(column)
    if found:
        return _chosen(found)
    if suspects:
        others = [one.name for one in numeric if one not in suspects]
        raise Ambiguous(
            f"{suspects[0].name!r} could number the items of a long table; if so add"
            f" {flag('item', suspects[0].name)}, or else list the items, as with"
            f" {flag('columns', *(others if len(others) > 1 else [one.name for one in numeric])[:12])}"
        )
    return None


def _is_lettered(column: Column) -> bool:
    """As names like 5G and k=2 are."""
    return bool(matching(column.sample.texts, r"\pL").all())


def _has_few_codes(column: Column) -> bool:
    sample = column.sample
    if not patterns.is_whole(sample.rough) or not column.filled.all():
        return False
    return 2 <= len(column.coded[0]) <= len(column) / 2
