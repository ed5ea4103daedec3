"""The clients that a table of positions implies."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.io.tables.cells import Column
from simprobe.io.tables.layout import column_named, columns_called, find_items, find_time, is_steady
from simprobe.io.tables.measurements import Measurements, attribute
from simprobe.wording import counted, listing

_UNIT = r"(_?\(?(deg|degrees|dd)\)?)?"
_LATITUDE = re.compile(rf"(.*[_.-])?(lat|latitude){_UNIT}")
_LONGITUDE = re.compile(rf"(.*[_.-])?(lon|lng|long|longitude){_UNIT}")
_AXES = [re.compile(rf"(pos_?)?{axis}(_?(pos|coord|m|km))?") for axis in "xyz"]


def positions_document(
    columns: list[Column], given: Mapping[str, str], roles: Collection[str]
) -> tuple[dict[str, Any], Measurements]:
    """A row is one sighting of one client. `given` names columns: several for `value`."""
    axes, style = _axes(columns, given.get("value")), columns[0].style
    north, east = columns_called(axes, _LATITUDE), columns_called(axes, _LONGITUDE)
    if on_globe := len(axes) == 2 and len(north) == len(east) == 1:
        axes = north + east
    rest = [column for column in columns if column not in axes]
    times = column_named(columns, given["time"]) if "time" in given else find_time(rest)
    rest = [column for column in rest if column is not times]
    owners = column_named(columns, given.get("item")) or find_items(rest, wide_allowed=False)
    if (owners := owners or (rest[0] if len(rest) == 1 else None)) is None:
        raise InputError("no column names the clients; choose one with --item")
    names, owner = owners.labels()
    rows = np.column_stack([column.numbers() for column in axes])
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
        found = column_named(columns, given.get(role)) or next(
            (one for one in columns_called(rest, re.compile(role)) if is_steady(one, owners)), None
        )
        if found:
            read.attributes[role] = attribute(found, owners)
            rest = [column for column in rest if column is not found]
            notes.append(f"Took each client's {role} from {found.name!r}.")
    if ignored := [column for column in rest if column is not owners]:
        notes.append(f"Columns not used: {listing(repr(one.name) for one in ignored)}.")
    if gaps := int(np.count_nonzero(~whole)):
        example = next((f", such as {one.junk()[1]}" for one in axes if one.junk()[0]), "")
        notes.append(
            f"Left out {counted(gaps, 'row')} with a coordinate that is empty or no"
            f" number{example}."
        )
    if lost := [name for name, own in seen.items() if name and not len(own)]:
        notes.append(f"Left out {listing(map(repr, lost))}, with no positions.")
    notes += dict.fromkeys(style.notes)
    return {"metric": "haversine" if on_globe else "euclidean", "items": items}, read


def _axes(columns: list[Column], value: str | None) -> list[Column]:
    if value is not None:
        named = [column_named(columns, name) for name in value.split(",")]
        if len(set(named)) < len(named):
            raise InputError("--value names a column twice")
        return [column for column in named if column]
    for patterns in ((_LATITUDE, _LONGITUDE), _AXES, _AXES[:2]):
        found = [columns_called(columns, pattern) for pattern in patterns]
        if all(len(own) == 1 for own in found):
            return [own[0] for own in found]
    raise InputError("name the columns of the positions, as in --value lat,lon or --value x,y")
