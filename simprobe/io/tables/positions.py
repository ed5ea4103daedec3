"""The clients that a table of positions implies."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simprobe.errors import Ambiguous, InputError
from simprobe.io.tables.attributes import attribute
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.values import Source, in_one_unit, without_missing
from simprobe.io.tables.doubts.alike import under_one_name
from simprobe.io.tables.layout.choosing import (
    column_named,
    columns_called,
    columns_named,
    joined_names,
)
from simprobe.io.tables.layout.item_column import find_items
from simprobe.io.tables.layout.patterns import is_steady
from simprobe.io.tables.layout.time_columns import find_time
from simprobe.io.tables.measurements import Measurements
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.sheet import Sheet
from simprobe.notes import info
from simprobe.wording import counted, listing

_UNIT = r"(_?\(?(deg|degrees|dd)\)?)?"
_LATITUDE = re.compile(rf"(.*[_.-])?(lat|latitude){_UNIT}")
_LONGITUDE = re.compile(rf"(.*[_.-])?(lon|lng|long|longitude){_UNIT}")
_AXES = [re.compile(rf"(pos_?)?{axis}(_?(pos|coord|m|km))?") for axis in "xyz"]


def positions_document(
    sheets: list[Sheet], keys: TableKeys, given: Mapping[str, object], roles: Collection[str]
) -> tuple[dict[str, Any], Measurements]:
    """A row is one sighting of one client. `given` names columns: several for `value`."""
    if len(sheets) > 1:
        raise InputError("files of positions must all have the same header")
    if "columns" in given or keys.every is not None or keys.hold:
        raise InputError("--columns, --every and --hold are for numbers, and these are places")
    if keys.failed_tests or keys.failed_codes:
        raise InputError("--failed is for numbers, and these are places; --where drops rows")
    sheet, columns, notes = sheets[0], sheets[0].columns, sheets[0].style.notes
    if sheet.misnamed:
        raise InputError(sheet.misnamed)
    axes = _axes(columns, given.get("value"))
    north, east = columns_called(axes, _LATITUDE), columns_called(axes, _LONGITUDE)
    if on_globe := len(axes) == 2 and len(north) == len(east) == 1:
        axes = north + east
    rest = [column for column in columns if column not in axes]
    timed = columns_named(columns, given["time"], "time") if "time" in given else None
    times = timed or list(find_time(rest).values())
    rest = [column for column in rest if column not in times]
    naming = _naming(sheet, rest, axes, times, given.get("item"))
    owners, rest = joined_names(naming), [column for column in rest if column not in naming]
    names, owner = under_one_name(*owners.labels, None, keys, notes)
    sources = [Source(one, without_missing(one.written.values, keys)) for one in axes]
    # Degrees are degrees, whatever letter follows them.
    rows = np.column_stack([one.values for one in sources] if on_globe else in_one_unit(sources)[0])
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
    said = (
        f"Read positions: {counted(len(items), 'client')} in {counted(len(rows), 'row')};"
        f" {owners.name!r} names the client, and {listing(repr(one.name) for one in axes)} give"
        f" its place, with {metric}. Took the clients as independent."
    )
    notes.insert(0, info("positions", said))
    read = Measurements([n for n in names if n], [], "clients are taken as independent", notes)
    for role in roles:
        steady = (one for one in columns_called(rest, re.compile(role)) if is_steady(one, owners))
        if found := column_named(columns, given[role]) if role in given else next(steady, None):
            read.attributes[role] = attribute(found, owners)
            rest = [column for column in rest if column is not found]
            notes.append(info("attribute", f"Took each client's {role} from {found.name!r}."))
    if rest:
        notes.append(info("unused", f"Columns not used: {listing(repr(c.name) for c in rest)}."))
    if gaps := int(np.count_nonzero(~whole)):
        said = f"{counted(gaps, 'row')} with a coordinate that is empty or no number"
        notes.append(
            info("gaps", f"Left out {said}, from {sheet.style.locate(int(whole.argmin()))}.")
        )
    if lost := [name for name, own in seen.items() if name and not len(own)]:
        notes.append(
            info("no-readings", f"Left out {listing(map(repr, lost))}, with no positions.")
        )
    return {"metric": "haversine" if on_globe else "euclidean", "items": items}, read


def _naming(
    sheet: Sheet, rest: list[Column], axes: list[Column], times: list[Column], given: object
) -> list[Column]:
    """The columns that name the clients. Among several files, each may be one client's track."""
    files = [] if sheet.files is None else [sheet.files]
    if given is not None:
        return columns_named(sheet.columns + files, given, "item")
    if found := find_items(rest, times, axes[:1]):
        return [found]
    if not files and len(rest) != 1:
        raise Ambiguous(f"no column names the clients; choose one with --item. {sheet.shown()}")
    return files or rest


def _axes(columns: list[Column], value: object) -> list[Column]:
    if value is not None:
        return columns_named(columns, value, "value")
    for patterns in ((_LATITUDE, _LONGITUDE), _AXES, _AXES[:2]):
        found = [columns_called(columns, pattern) for pattern in patterns]
        if all(len(own) == 1 for own in found):
            return [own[0] for own in found]
    raise Ambiguous("name the columns of the positions, as in --value lat,lon or --value x,y")
