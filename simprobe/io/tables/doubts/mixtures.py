"""An item's readings that are of several kinds, which an unused column tells apart."""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.layout.choosing import flag
from simprobe.notes import Note, warning
from simprobe.wording import brief, figure

_SAMPLE, _MOST_ITEMS, _MOST_COLUMNS = 100_000, 100, 40
_MOST_GROUPS, _MOST_NUMBERED_GROUPS = 60, 3
_CLEAR = 0.85  # The chance that a reading of one group is above one of the rest.
_SIGNIFICANT = 4.0  # In standard errors, as many items and groups are tried.


def check_unmixed(item: Column, values: Floats, unused: list[Column]) -> list[Note]:
    """It asks if the items rank otherwise within a group. If not, a warning is enough."""
    if not (candidates := list(filter(_may_split, unused[:_MOST_COLUMNS]))):
        return []
    names, owner = item.labels
    # At random, as every nth row of a log may well be one item's.
    rows = np.flatnonzero(np.isfinite(values) & (owner < _MOST_ITEMS))
    if len(rows) > _SAMPLE:
        rows = np.random.default_rng(0).choice(rows, _SAMPLE, replace=False)
    rows = rows[np.lexsort((values[rows], owner[rows]))]
    by_item, notes = np.split(rows, np.flatnonzero(np.diff(owner[rows])) + 1), []
    for column in candidates:
        labels, which = column.labels
        splits = ((own, _clear_group(values[own], which[own])) for own in by_item)
        own, group = next((split for split in splits if split[1] is not None), (rows, None))
        if group is None:
            continue
        inside, usual = which[own] == group, labels[int(np.bincount(which).argmax())]
        said = (
            f"{column.name!r} splits the values of {names[owner[own[0]]]!r}: they average"
            f" {figure(values[own][inside].mean())} where it is {brief(labels[group])}, and"
            f" {figure(values[own][~inside].mean())} elsewhere. Keep one kind, as with"
            f" {flag('where', f'{column.name}={usual}')}, or keep them apart with"
            f" {flag('item', item.name, column.name)}"
        )
        if _ranks_otherwise(values[rows], owner[rows], which[rows]):
            item.style.keys.ask("mixed", said)
        else:
            notes.append(warning("mixed", f"{said}."))
    return notes[:3]


def _may_split(column: Column) -> bool:
    if column.kind == "dates" or len(column.sample.coded[0]) > _MOST_GROUPS:
        return False
    # A second measurement goes with the first, but has no few codes.
    has_codes = not column.is_numeric or (column.has_whole_numbers and len(column.coded[0]) <= 10)
    return 1 < len(column.coded[0]) <= (_MOST_GROUPS if has_codes else _MOST_NUMBERED_GROUPS)


def _clear_group(ascending: Floats, which: Ints) -> int | None:
    """One item's smallest group that stands clear of its other readings."""
    sizes = np.bincount(which)
    if np.count_nonzero(sizes) < 2:
        return None
    _, first, ties = np.unique(ascending, return_index=True, return_counts=True)
    ranks = np.repeat(first + (ties + 1) / 2, ties)
    groups = (group for group in np.argsort(sizes, kind="stable").tolist() if sizes[group] >= 2)
    return next((one for one in groups if _stands_clear(which == one, ascending, ranks)), None)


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


def _ranks_otherwise(values: Floats, owner: Ints, which: Ints) -> bool:
    """Whether, in some group, an item is clearly above one that it is below over all."""
    pooled = np.bincount(owner, values) / np.bincount(owner).clip(1)
    for group in np.unique(which).tolist():
        own, readings = owner[which == group], values[which == group]
        counts = np.bincount(own, minlength=len(pooled))
        means = np.bincount(own, readings, len(pooled)) / counts.clip(1)
        errors = np.bincount(own, (readings - means[own]) ** 2, len(pooled)) / (
            counts * (counts - 1)
        ).clip(1)
        is_above = means[:, None] - means > 2 * np.sqrt(errors[:, None] + errors)
        if (is_above & (pooled[:, None] < pooled) & np.outer(counts > 1, counts > 1)).any():
            return True
    return False
