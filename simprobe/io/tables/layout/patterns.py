"""What the run of a column's cells says: that it counts, that it is in order, and so on."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables.cells.column import Column

FEWEST_FOR_A_TREND = 8  # Fewer rows may well be in order by chance.
_MOSTLY = 0.8


def is_constant(column: Column) -> bool:
    """Whether every row has the same cell. Most columns show otherwise in their sample."""
    return all(len(own.coded[0]) == 1 for own in (column.sample, column))


def rises_and_falls(values: Floats) -> tuple[int, int]:
    earlier, later = values[:-1], values[1:]
    return int(np.count_nonzero(later > earlier)), int(np.count_nonzero(later < earlier))


def is_ordered(values: Floats, fewest_steps: int = 1) -> bool:
    """Whether nearly all its changes go one way."""
    rises, falls = rises_and_falls(values)
    return rises + falls >= fewest_steps and max(rises, falls) >= _MOSTLY * (rises + falls)


def counts(column: Column, *groups: Column | None, fewest: int = FEWEST_FOR_A_TREND) -> bool:
    """Whether it steps by 1 throughout, or else throughout each item or file of one of `groups`."""
    if not column.has_whole_numbers:
        return False
    if len(values := column.rough) < max(len(column), fewest):
        return False
    for group in filter(None, groups):
        labels, owner = group.labels
        order = np.argsort(owner, kind="stable")
        steps = np.diff(values[order])[np.diff(owner[order]) == 0]
        if (
            len(steps) >= fewest - 1
            and len(labels) > 1
            and abs(steps.mean()) == 1
            and not np.ptp(steps)
        ):
            return True
    return bool(np.ptp(values) == len(values) - 1 and len(np.unique(values)) == len(values))


def has_few_codes(column: Column) -> bool:
    """Whether every row has one of a few whole numbers, as an id or a status does."""
    is_full = column.has_whole_numbers and column.filled.all()
    return bool(is_full and len(column.coded[0]) <= len(column) / 2)


def is_steady(column: Column, item: Column) -> bool:
    """Whether each item has one cell in it, empty ones aside."""
    names, owner = item.labels
    if len(column.sample.coded[0]) > len(names) + 1:
        return False
    owner, which = owner[column.filled], column.coded[1][column.filled]
    own = np.empty(len(names), which.dtype)
    own[owner] = which
    return bool((own[owner] == which).all())


def distinct_rows(*columns: Column) -> int:
    """How many different rows these columns have between them."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        texts, which = column.coded
        codes = np.unique(codes * len(texts) + which, return_inverse=True)[1]
    return int(codes.max()) + 1


def shares_times(column: Column, time: list[Column]) -> bool:
    """Whether times repeat, and the column tells the rows of one time apart."""
    times = distinct_rows(*time) if time else len(column)
    if times > len(column) / 1.3:
        return False
    pairs = distinct_rows(column, *time)
    return pairs >= 0.95 * len(column) and pairs >= 0.5 * times * len(column.labels[0])


def takes_turns(column: Column) -> bool:
    """Whether its few cells come round and round, mostly in one order."""
    labels, which = column.sample.labels
    pairs = np.unique(which[:-1].astype(np.int64) * len(labels) + which[1:], return_counts=True)[1]
    in_order = np.sort(pairs)[-len(labels) :].sum()
    changes = np.count_nonzero(np.diff(which))
    return bool(2 * len(labels) <= len(which) and min(in_order, changes) > _MOSTLY * len(which))


def stands_in_blocks(column: Column) -> bool:
    labels, which = column.labels
    return bool(np.count_nonzero(np.diff(which)) == len(labels) - 1)
