"""Items' costs, weights, sizes and so on, from a column or from a second table."""

import os
from collections.abc import Collection
from pathlib import Path

import numpy as np

from simprobe.errors import InputError, at, unknown
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.values import numbers
from simprobe.io.tables.layout.patterns import is_steady
from simprobe.io.tables.options import ReadingKeys, TableKeys
from simprobe.io.tables.sources.reading import read_sheet
from simprobe.io.text import read_bytes
from simprobe.notes import Note, info
from simprobe.wording import counted, listing


def attribute(column: Column, item: Column) -> dict[str, object]:
    """By item: its one number in the column, or else all of them as samples."""
    (names, owner), values = item.labels, numbers(column)
    filled = ~np.isnan(values)
    if is_steady(column, item):
        pairs = zip(owner[filled].tolist(), values[filled].tolist(), strict=True)
        return {names[place]: one for place, one in pairs}
    return {
        name: {"samples": values[filled & (owner == place)]} for place, name in enumerate(names)
    }


def read_attributes(
    keys: TableKeys, names: Collection[str], roles: Collection[str], notes: list[Note]
) -> dict[str, dict[str, object]]:
    """For each role that has a column, the items' numbers. The first other column names them."""
    is_path = isinstance(source := keys.attributes, str | os.PathLike)
    label = os.fspath(source) if is_path else "attributes"
    with at(label):
        content = read_bytes(Path(source)) if is_path else source
        sheet = read_sheet(content, ReadingKeys(decimal=keys.decimal))
        if sheet.misnamed:
            raise InputError(sheet.misnamed)
        columns = sheet.columns
        by_role = {one.name.lower(): one for one in columns if one.name.lower() in roles}
        others = [one for one in columns if one not in by_role.values()]
        if not by_role or not others:
            raise InputError(f"it needs a column of names, and one or more of {listing(roles)}")
        key = next((one for one in others if set(one.labels[0]) & set(names)), others[0])
        labels, owner = key.labels
        if len(labels) < len(owner):
            raise InputError(
                f"duplicate name: {labels[np.bincount(owner).argmax()]!r} has two rows"
            )
        known = set(names)
        for label_of_row in labels:
            if label_of_row not in known:
                raise unknown("item", label_of_row, names)
        found: dict[str, dict[str, object]] = {}
        for role, column in by_role.items():
            pairs = zip(labels, numbers(column).tolist(), strict=True)
            found[role] = {name: value for name, value in pairs if not np.isnan(value)}
    said = f"Took {listing(found)} from {label}."
    if lacking := sum(any(name not in own for own in found.values()) for name in names):
        said += f" It has no entry for {counted(lacking, 'item')}, so the default stands there."
    if unused := [one.name for one in others if one is not key]:
        said += f" Its columns not used: {listing(map(repr, unused))}."
    notes.append(info("attribute", said))
    return found
