"""Columns of numbers that are no measurements: counters, ids, times, flags and events."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables import names
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.units import unit_in_name
from simprobe.io.tables.layout import patterns
from simprobe.io.tables.layout.time_columns import is_a_time
from simprobe.wording import listing

_NEARLY_EMPTY = 0.25
_FEW_CODES = 10
_FEWEST_FOR_EVEN_STEPS, _FEWEST_TO_DOUBT = 20, 12
_FAR_APART = 1000
_TOTALS = frozenset({"total", "cumulative", "uptime"})


def set_aside(
    candidates: list[Column], columns: list[Column], item: Column | None
) -> dict[Column, str]:
    """Those of `candidates` that are no measurements, and what each is instead. Never all."""
    numbers = {column: patterns.finite(column) for column in candidates if not column.is_blank}
    found = {
        one: why for one, own in numbers.items() if (why := _by_itself(one, own, columns, item))
    }
    rest = {column: own for column, own in numbers.items() if column not in found}
    found |= _beside_the_others(rest, item)
    found = {one: why for one, why in found.items() if why != "a flag" or _stays_few(one)}
    return found if len(found) < len(numbers) else {}


def has_few_codes(column: Column) -> bool:
    """Whether its numbers, if it has any, are a few whole ones that recur."""
    codes = np.unique(patterns.finite(column))
    are_few = len(codes) <= min(_FEW_CODES, len(column) / 2)
    return not len(codes) or (are_few and patterns.is_whole(codes))


def _stays_few(column: Column) -> bool:
    """Whether the whole column has no more different cells than a flag, as its sample has."""
    return len(column.coded[0]) <= len(column.sample.coded[0]) + 1


def _by_itself(column: Column, values: Floats, columns: list[Column], item: Column | None) -> str:
    if is_a_time(column, columns):
        return "another time"
    if not len(values):
        return ""
    if patterns.is_whole(values) and not _has_units(column):
        if _is_a_counter(column, values, item):
            return "a counter"
        is_id = names.is_id(column.name) and (item is not None or _runs_like_an_id(values))
        if is_id and not patterns.resembles(column, columns):
            return "an id"
        has_codes = names.has_word(column.name, names.CODE_WORDS)
        if (
            has_codes
            and len(np.unique(values)) <= _FEW_CODES
            and not patterns.resembles(column, columns)
        ):
            return "a flag"
    is_fixed = values.min() == values.max()
    if is_fixed and len(values) > 2 and names.has_word(column.name, names.PLACE_WORDS):
        return "a setting"
    is_an_event = (is_fixed and values[0] == 1) or names.has_word(column.name, names.FLAG_WORDS)
    if is_an_event and patterns.filled_share(column) <= _NEARLY_EMPTY:
        return "nearly empty"
    return ""


def _is_a_counter(column: Column, values: Floats, item: Column | None) -> bool:
    """One that goes up by one needs no name. Each item may count its own readings."""
    if patterns.counts_by_one(values):
        return True
    if item is not None:
        labels, owner = item.sample.labels()
        by_item = np.argsort(owner[np.isfinite(column.rough)], kind="stable")
        if patterns.counts_by_one(values[by_item], len(labels)):
            return True
    if not names.has_word(column.name, names.COUNTER_WORDS | _TOTALS):
        return False
    rises = len(values) > 3 and patterns.is_strictly_ordered(values)
    is_shuffled = len(values) > _FEWEST_TO_DOUBT and (np.diff(np.sort(values)) == 1).all()
    return rises or bool(is_shuffled) or patterns.is_ordered(values, _FEWEST_TO_DOUBT)


def _runs_like_an_id(values: Floats) -> bool:
    """It lasts, or never comes again. What comes back at random is a reading, as of `Boise ID`."""
    distinct, changes = len(np.unique(values)), np.count_nonzero(np.diff(values))
    return bool(changes < distinct + len(values) // 20)


def _has_units(column: Column) -> bool:
    return column.is_text and len(column.sample.numerals.units) > 1


def _beside_the_others(numbers: dict[Column, Floats], item: Column | None) -> dict[Column, str]:
    """A column of 0 and 1, or of even steps, is an item where the others are much the same."""
    numbers = {column: own for column, own in numbers.items() if len(own)}
    flags = {column for column, own in numbers.items() if _is_like_a_flag(column, own)}
    others = [own for column, own in numbers.items() if column not in flags]
    found: dict[Column, str] = {}
    if flags and others:
        low_counts = [np.isin(own, (0, 1)).mean() for own in others]
        if item is not None or np.mean(low_counts) <= 0.02:
            found |= {column: "a flag" for column in numbers if column in flags}
        elif not all(map(patterns.is_whole, others)):
            found |= {one: "a flag" for one in flags if names.has_word(one.name, names.FLAG_WORDS)}
    even = [one for one, own in numbers.items() if _rises_evenly(own)]
    if 2 * len(even) <= len(numbers):
        found |= dict.fromkeys(even, "a counter")
    return found


def _is_like_a_flag(column: Column, values: Floats) -> bool:
    if not patterns.is_whole(values) or _has_units(column):
        return False
    if names.has_word(column.name, names.FLAG_WORDS):
        return len(np.unique(values)) <= 3
    return (values.min(), values.max()) == (0, 1) and len(values) >= patterns.FEWEST_FOR_A_TREND


def _rises_evenly(values: Floats) -> bool:
    """A short run must also start from nothing, as 0, 5, 10 does."""
    if len(values) < patterns.FEWEST_FOR_A_TREND or (step := values[1] - values[0]) <= 0:
        return False
    is_long = len(values) >= _FEWEST_FOR_EVEN_STEPS and patterns.is_whole(values)
    if not is_long and values[0] not in (0, step):
        return False
    return bool(np.mean(np.abs(np.diff(values) - step) <= 1e-6 * step) > 0.9)


def doubts(items: list[Column]) -> list[str]:
    """Warnings on the columns that were kept as items, though they stand out from the others."""
    numbers = {one: own for one in items if len(own := patterns.finite(one)) >= _FEWEST_TO_DOUBT}
    found = []
    rising = [one for one, own in numbers.items() if _only_rises(own)]
    if rising and 2 * sum(map(patterns.is_ordered, numbers.values())) <= len(numbers):
        found.append(f"the values of {listing((repr(one.name) for one in rising), 4)} never fall")
    sizes = {one.name: size for one, own in numbers.items() if (size := np.abs(own).mean())}
    if sizes and not any(_has_units(one) or one.unit or unit_in_name(one.name)[0] for one in items):
        small, large = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
        if sizes[large] / _FAR_APART > sizes[small]:
            found.append(f"{large!r} is over {_FAR_APART:,} times as large as {small!r}")
    if not found:
        return []
    remedy = "if the columns do not all measure one thing, choose the items with --columns"
    return [f"Warning: {', and '.join(found)}; {remedy}."]


def _only_rises(values: Floats) -> bool:
    """As a running total does."""
    if values[-1] <= values[0] or (np.diff(values) < 0).any():
        return False
    return len(np.unique(values)) >= patterns.FEWEST_FOR_A_TREND
