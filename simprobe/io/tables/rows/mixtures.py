"""Warnings that an item's readings are of several kinds, or that one item has several names."""

import re
import shlex
import unicodedata
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout import patterns
from simprobe.io.tables.names import FLAG_WORDS, KEY_WORDS, has_word
from simprobe.wording import brief, figure, listing

_SAMPLE, _MOST_ITEMS, _MOST_COLUMNS = 100_000, 100, 40
_MOST_GROUPS, _MOST_NUMBERED_GROUPS = 60, 3
_CLEAR = 0.85  # The chance that a reading of one group is above one of the rest.
_SIGNIFICANT = 4.0  # In standard errors, as many items and groups are tried.
_SUCCESS = re.compile(r"ok|200|success(ful)?|completed?|valid|good", re.IGNORECASE)
_SUMMARIES = re.compile(r"_?(aggregated?|total|grand total|all|overall|average)", re.IGNORECASE)


class _Split(NamedTuple):
    column: Column
    item: int
    group: int
    inside: float
    outside: float
    rows: bytes
    """Which of the item's readings are in the group, to find columns that say the same."""


def split_warnings(
    names: list[str],
    owner: Ints,
    values: Floats,
    rows: Ints | None,
    unused: list[Column],
    item: Column | None = None,
) -> list[str]:
    """`rows` are the readings' rows in the table; None if there is one reading a row."""
    candidates = [column for column in unused[:_MOST_COLUMNS] if _may_split(column)]
    if not candidates:
        return []
    # At random, as every nth row of a log may well be one item's.
    sample = np.flatnonzero(np.isfinite(values))
    if len(sample) > _SAMPLE:
        sample = np.sort(np.random.default_rng(0).choice(sample, _SAMPLE, replace=False))
    order = sample[np.lexsort((values[sample], owner[sample]))]
    by_item = np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)[:_MOST_ITEMS]
    alike: dict[tuple[int, bytes], list[_Split]] = {}
    for column in candidates:
        which = column.labels()[1] if rows is None else column.labels()[1][rows]
        splits = (_split(column, owner[own], values[own], which[own]) for own in by_item)
        if split := next(filter(None, splits), None):
            alike.setdefault((split.item, split.rows), []).append(split)
    return [_warning(names, own, item) for own in list(alike.values())[:3]]


def _may_split(column: Column) -> bool:
    if column.is_dates or len(column.sample.labels()[0]) > _MOST_GROUPS:
        return False
    has_codes = has_word(column.name, FLAG_WORDS | KEY_WORDS) and patterns.is_whole(
        patterns.finite(column)
    )
    most = _MOST_GROUPS if has_codes or patterns.holds_words(column) else _MOST_NUMBERED_GROUPS
    return 1 < len(column.labels()[0]) <= most


def _split(column: Column, owner: Ints, ascending: Floats, which: Ints) -> _Split | None:
    """One item's smallest group that stands clear of its other readings."""
    sizes = np.bincount(which)
    if np.count_nonzero(sizes) < 2:
        return None
    _, first, ties = np.unique(ascending, return_index=True, return_counts=True)
    ranks = np.repeat(first + (ties + 1) / 2, ties)
    for group in np.argsort(sizes, kind="stable").tolist():
        if sizes[group] >= 2 and _stands_clear(inside := which == group, ascending, ranks):
            ours, theirs = float(ascending[inside].mean()), float(ascending[~inside].mean())
            return _Split(
                column, int(owner[0]), group, ours, theirs, (inside ^ inside[0]).tobytes()
            )
    return None


def _stands_clear(inside: Flags, values: Floats, ranks: Floats) -> bool:
    """By the Mann-Whitney test, or, with too few readings for that, by a wide gap."""
    ours, theirs = int(inside.sum()), int((~inside).sum())
    above = (ranks[inside].sum() - ours * (ours + 1) / 2) / (ours * theirs)
    error = np.sqrt((ours + theirs + 1) / (12 * ours * theirs))
    if max(above, 1 - above) >= _CLEAR and abs(above - 0.5) >= _SIGNIFICANT * error:
        return True
    if above not in (0, 1) or theirs < 3:
        return False
    low, high = (values[inside], values[~inside])[:: 1 if above == 0 else -1]
    spread = max(np.subtract(*np.quantile(own, [0.75, 0.25])) for own in (low, high))
    return bool(high[0] - low[-1] > (1.5 if ours > 2 else 3) * spread)


def _warning(names: list[str], splits: list[_Split], item: Column | None) -> str:
    split = next((one for one in splits if patterns.says_yes_or_no(one.column)), splits[0])
    column, labels = split.column, split.column.labels()[0]
    remedy = f"To keep one kind, add --where {shlex.quote(f'{column.name}={_to_keep(column)}')}"
    if item is not None:
        remedy += f", or to keep them apart --item {shlex.quote(f'{item.name},{column.name}')}"
    if others := [repr(one.column.name) for one in splits if one is not split]:
        remedy += f". The same goes for {listing(others, 4)}"
    return (
        f"Warning: {column.name!r} splits the values of {names[split.item]!r} into different"
        f" groups: they average {figure(split.inside)} where it is {brief(labels[split.group])},"
        f" and {figure(split.outside)} elsewhere. {remedy}."
    )


def _to_keep(column: Column) -> str:
    """The label that means success, or else the commonest."""
    labels, which = column.labels()
    good = re.compile("true", re.IGNORECASE) if _SUCCESS.fullmatch(column.name) else _SUCCESS
    return next(filter(good.fullmatch, labels), labels[int(np.bincount(which).argmax())])


def alike_names(names: list[str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold()
        if not plain.isalnum():  # A mark between digits counts, as 10.1.11 is not 10.11.1.
            plain = re.sub(r"[\W_]+", "-", re.sub(r"(?<!\d)[\W_]++|[\W_]++(?!\d)", "", plain))
        alike.setdefault(plain, []).append(name)
    if not (groups := [own for plain, own in alike.items() if plain and len(own) > 1]):
        return []
    sets = [listing(map(brief, own), 3) for own in groups[:4]]
    more = f" So do {'; '.join(sets[1:])}{', and more' * (len(groups) > 4)}." * (len(sets) > 1)
    return [f"Warning: {sets[0]} differ only in case or punctuation, and were kept apart.{more}"]


def name_warnings(names: list[str], item: Column | None) -> list[str]:
    notes = alike_names(names)
    if len(names) > 2 and (summary := next(filter(_SUMMARIES.fullmatch, names), None)):
        leave_out = item and f"add --where {shlex.quote(f'{item.name}!={summary}')}"
        notes.append(
            f"Warning: the item {summary!r} may sum up the others; if so,"
            f" {leave_out or 'choose them with --columns'}."
        )
    return notes
