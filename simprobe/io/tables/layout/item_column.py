"""Finding the columns that name each row's item and its unit, if the table is long."""

import re

import numpy as np

from simprobe.errors import Ambiguous
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.numerals import BLANKS, matching
from simprobe.io.tables.cells.units import is_unmistakable
from simprobe.io.tables.layout import names, patterns
from simprobe.io.tables.layout.choosing import columns_called, flag
from simprobe.wording import listing

_YES_OR_NO = re.compile(r"true|false|yes|no|on|off|", re.IGNORECASE)
_JUDGED_COLUMNS = 10
_CLEAR = 10  # Fisher's F, which is about 1 by chance.


def find_units(columns: list[Column], has_items: bool) -> Column | None:
    """A column called `unit` may name machines, and one of GB and US countries."""
    texts = [one for one in columns if one.kind == "words"]
    for column in texts:
        labels = [one for one in column.sample.labels[0] if one.lower() not in BLANKS]
        is_spare = has_items or len(texts) > 1 or len(labels) == 1
        are_sure = any(map(is_unmistakable, labels))
        if names.is_called(column.name, names.UNIT) and (are_sure or is_spare):
            return column
        if is_spare and are_sure and all(is_unmistakable(one) or one in "smh" for one in labels):
            return column
    return None


def find_items(columns: list[Column], time: list[Column], values: list[Column]) -> Column | None:
    """One of words that recur. Failing that one of numbers, or else one that has a name a row.

    `values` are the measurements, if they were given.
    """
    numeric = [one for one in columns if one.is_numeric and not patterns.counts(one)] + values
    texts = [one for one in columns if one.kind == "words" and not _is_a_remark(one, time)]
    called = columns_called(texts, names.ITEM)
    recurring = [one for one in texts if one.recurs and not patterns.is_constant(one)]
    if called and patterns.is_constant(called[0]):  # One host's log stays one item.
        recurring = [one for one in recurring if patterns.shares_times(one, time)]
    if found := recurring or _numbered(numeric, time, values):
        return _chosen(found)
    if time and len(time[0]) >= patterns.FEWEST_FOR_A_TREND:  # The others are the rows' ids.
        texts = list(filter(patterns.is_constant, texts))
    if len(numeric) > 1 and not values:
        texts = columns_called(texts, names.ITEM)
    return min(texts, key=lambda one: (one not in called, one.recurs), default=None)


def _is_a_remark(column: Column, time: list[Column]) -> bool:
    if names.is_called(column.name, names.ITEM):
        return False
    says_yes_or_no = all(map(_YES_OR_NO.fullmatch, column.sample.labels[0]))
    is_a_flag = says_yes_or_no and not patterns.shares_times(column, time)
    return is_a_flag or column.filled.mean() < 0.5


def _chosen(columns: list[Column]) -> Column:
    """The one with an item's name, or one that the others follow from, as a host's region does."""
    columns = columns_called(columns, names.ITEM) or columns
    for column in sorted(columns, key=lambda one: "name" not in names.words(one.name)):
        if all(patterns.is_steady(other, column) for other in columns if other is not column):
            return column
    first, second = (one.name for one in columns[:2])
    raise Ambiguous(
        f"{listing(repr(one.name) for one in columns)} could each name the items; choose, as with"
        f" {flag('item', first)} or {flag('item', first, second)}"
    )


def _numbered(numeric: list[Column], time: list[Column], values: list[Column]) -> list[Column]:
    """Those that are named like a key and run like one. One that does either is asked about."""
    # In `job,time`, what was taken for the time may be the measurement.
    unordered = [
        one for one in time[:1] if one.is_numeric and not patterns.is_ordered(one.rough, 0)
    ]
    numeric = numeric + unordered if len(numeric) == 1 else numeric
    coded = [one for one in numeric if one not in values + time and patterns.has_few_codes(one)]
    coded = [one for one in coded if len(numeric) > 1 and not patterns.is_constant(one)]
    keys = [one for one in coded if patterns.shares_times(one, time)]
    keys += [one for one in coded if one not in keys and _runs_like_a_key(one, numeric)]
    if found := [one for one in keys if names.is_a_key(one.name) or values]:
        return found
    if doubted := keys or [one for one in coded if names.is_a_key(one.name) and len(numeric) == 2]:
        raise Ambiguous(
            f"{doubted[0].name!r} could number the items of a long table; if so add"
            f" {flag('item', doubted[0].name)}, and if not, list the items with --columns"
        )
    return []


def _runs_like_a_key(column: Column, numeric: list[Column]) -> bool:
    """It takes turns, unlike the values. Names like 5G, beside plain numbers, need no more."""
    others = [one for one in numeric[:_JUDGED_COLUMNS] if one is not column]
    has_letters = [matching(one.sample.texts, r"\pL").all() for one in (column, *others)]
    if has_letters[0] and not any(has_letters[1:]):
        return True
    if not patterns.takes_turns(column):  # With several values, blocks are a logger's restarts.
        is_first = column is numeric[0] or names.is_a_key(column.name)
        if not (is_first and len(others) == 1 and patterns.stands_in_blocks(column)):
            return False
    elif all(map(patterns.takes_turns, others)):
        return False
    elif column.rough.min() in (0, 1) and np.ptp(column.rough) + 1 == len(column.labels[0]):
        return True
    return names.is_a_key(column.name) or any(_goes_with(column, one) for one in others)


def _goes_with(column: Column, values: Column) -> bool:
    read = np.isfinite(values.written.values)
    if not read.any():
        return False
    readings, which = values.written.values[read], column.labels[1][read]
    means = np.bincount(which, readings) / np.bincount(which).clip(1)
    between, within = means[which].var(), (readings - means[which]).var()
    return bool(between * (len(which) - len(means)) > _CLEAR * within * (len(means) - 1))
