"""The clients that a table of positions implies."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.io.tables.attributes import attribute
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.values import Source, in_one_unit, numbers
from simprobe.io.tables.layout.choosing import (
    column_named,
    columns_called,
    columns_named,
    joined_names,
)
from simprobe.io.tables.layout.item_column import find_items
from simprobe.io.tables.layout.patterns import is_steady
from simprobe.io.tables.layout.time_columns import TimeColumns, find_time, given_time
from simprobe.io.tables.measurements import Measurements
from simprobe.io.tables.rows.mixtures import name_warnings
from simprobe.io.tables.sources.sheets import Sheet
from simprobe.wording import counted, listing

_UNIT = r"(_?\(?(deg|degrees|dd)\)?)?"
_LATITUDE = re.compile(rf"(.*[_.-])?(lat|latitude){_UNIT}")
_LONGITUDE = re.compile(rf"(.*[_.-])?(lon|lng|long|longitude){_UNIT}")
_AXES = [re.compile(rf"(pos_?)?{axis}(_?(pos|coord|m|km))?") for axis in "xyz"]


def positions_document(
    sheet: Sheet, given: Mapping[str, object], roles: Collection[str]
) -> tuple[dict[str, Any], Measurements]:
    """A row is one sighting of one client. `given` names columns: several for `value`."""
    columns, style = sheet.columns, sheet.style
    if sheet.misnamed:
        raise InputError(sheet.misnamed)
    axes = _axes(columns, given.get("value"))
    north, east = columns_called(axes, _LATITUDE), columns_called(axes, _LONGITUDE)
    if on_globe := len(axes) == 2 and len(north) == len(east) == 1:
        axes = north + east
    rest = [column for column in columns if column not in axes]
    timed = columns_named(columns, given["time"], "time") if "time" in given else None
    times = given_time(timed) if timed else find_time(rest)
    rest = [column for column in rest if column not in times.values()]
    naming = _naming(sheet, rest, times, given.get("item"))
    owners, rest = joined_names(naming), [column for column in rest if column not in naming]
    names, owner = owners.labels()
    written = [column.written.values for column in axes]
    # Degrees are degrees, whatever letter follows them.
    rows = np.column_stack(
        [numbers(one) for one in axes]
        if on_globe
        else in_one_unit(list(map(Source, axes)), written).columns
    )
    for code in (one for one in style.missing if isinstance(one, float)):
        rows[rows == code] = np.nan
    whole = np.isfinite(rows).all(axis=1)
    if "" in names and (orphans := whole & (owner == names.index(""))).any():
        raise InputError(f"{owners.place(int(orphans.argmax()))}: the item's name is empty")
    order = np.flatnonzero(whole)[np.argsort(owner[whole], kind="stable")]
    sightings = np.split(rows[order], np.cumsum(np.bincount(owner[whole], None, len(names)))[:-1])
    seen = dict(zip(names, sightings, strict=True))
    items = [{"name": n, "location": {"samples": own}} for n, own in seen.items() if len(own)]
    if not items:
        raise InputError("there are no positions: every row lacks a coordinate")
    metric = "great-circle distances in km" if on_globe else "Euclidean distances"
    notes = [
        f"Read positions: {counted(len(items), 'client')} in {counted(len(rows), 'row')};"
        f" {owners.name!r} names the client, and {listing(repr(one.name) for one in axes)} give"
        f" its place, with {metric}. Took the clients as independent."
    ]
    read = Measurements([n for n in names if n], [], "clients are taken as independent", notes)
    for role in roles:
        steady = (one for one in columns_called(rest, re.compile(role)) if is_steady(one, owners))
        if found := column_named(columns, given[role]) if role in given else next(steady, None):
            read.attributes[role] = attribute(found, owners)
            rest = [column for column in rest if column is not found]
            notes.append(f"Took each client's {role} from {found.name!r}.")
    if rest:
        notes.append(f"Columns not used: {listing(repr(one.name) for one in rest)}.")
    if gaps := int(np.count_nonzero(~whole)):
        example = next((f", such as {one.junk()[1]}" for one in axes if one.junk()[0]), "")
        notes.append(
            f"Left out {counted(gaps, 'row')} with a coordinate that is empty or no"
            f" number{example}."
        )
    if lost := [name for name, own in seen.items() if name and not len(own)]:
        notes.append(f"Left out {listing(map(repr, lost))}, with no positions.")
    notes += [*dict.fromkeys(style.notes), *name_warnings(read.names, owners)]
    return {"metric": "haversine" if on_globe else "euclidean", "items": items}, read


def _naming(sheet: Sheet, rest: list[Column], times: TimeColumns, given: object) -> list[Column]:
    """The columns that name the clients. Among several files, each may be one client's track."""
    files = [] if sheet.files is None else [sheet.files]
    if given is not None:
        return columns_named(sheet.columns + files, given, "item")
    if found := find_items(rest, times, wide_allowed=False)[0]:
        return [found]
    if not files and len(rest) != 1:
        raise InputError("no column names the clients; choose one with --item")
    return files or rest


def _axes(columns: list[Column], value: object) -> list[Column]:
    if value is not None:
        return columns_named(columns, value, "value")
    for patterns in ((_LATITUDE, _LONGITUDE), _AXES, _AXES[:2]):
        found = [columns_called(columns, pattern) for pattern in patterns]
        if all(len(own) == 1 for own in found):
            return [own[0] for own in found]
    raise InputError("name the columns of the positions, as in --value lat,lon or --value x,y")
