"""Reading a table of measurements, with the flags that say how."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simprobe.errors import Ambiguous, InputError, at, unknown
from simprobe.io.tables.attributes import read_attributes
from simprobe.io.tables.cells.units import is_a_rate, unit_in_name
from simprobe.io.tables.failures import Measure
from simprobe.io.tables.layout.choosing import columns_named
from simprobe.io.tables.layout.names import has_word
from simprobe.io.tables.layout.roles import Layout, find_layout
from simprobe.io.tables.measurements import Measurements, gathered
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.positions import positions_document
from simprobe.io.tables.rows.where import rows_where
from simprobe.io.tables.sheet import Sheet
from simprobe.io.tables.sources.reading import read_sheets
from simprobe.io.tables.sources.transposing import turned_if_dated
from simprobe.problems import problem_class

Document = dict[str, Any]
_RATE_WORDS = frozenset({"throughput", "bandwidth"})
_FLAGS = "item", "value", "columns", "time"


@dataclass
class Table:
    """A table that has been read. `overrides` are the scenario keys that are left to set."""

    keys: TableKeys
    overrides: Document
    problem: Any
    measured: str
    read: Measurements
    positions: Document | None = None

    @property
    def timeouts(self) -> str | float | None:
        return self.keys.timeout_rule


def read_table(source: Any, overrides: Mapping[str, Any]) -> Table:
    """`source` is a file's bytes, several files, a data frame or an array."""
    kind = problem_class(problem := overrides.get("problem", "min-element"))
    keys, rest = TableKeys.split(overrides, kind.keys_type.model_fields)
    if kind.needs_edges():
        raise InputError(f"{kind.name} needs edges, so give it a graph file or a scenario file")
    quantities = [quantity.name for quantity in kind.quantities if not quantity.is_chance]
    if (measured := keys.quantity or quantities[0]) not in quantities:
        raise unknown(f"quantity of {kind.name}", measured, quantities)
    roles = ["cost", "latency", "battery", *kind.item_keys, *(one.name for one in kind.quantities)]
    roles.remove(measured)
    sheets = rows_where(read_sheets(source, keys), keys.where)
    sheets = [_without_ignored(sheet, keys) for sheet in sheets]
    if isinstance(source, np.ndarray) and (keys.item, keys.value, keys.columns) == (None,) * 3:
        listed = [one.name for one in sheets[0].columns if one.name != str(keys.time)]
        keys = keys.model_copy(update={"columns": listed})  # An array holds nothing but items.
    given = {role: getattr(keys, role) for role in (*_FLAGS, "cost", "weight", "size", "profit")}
    given = {role: name for role, name in given.items() if name is not None}
    if stray := given.keys() - {*_FLAGS, *roles}:
        raise InputError(f"the items of {kind.name} have no {stray.pop()} besides what is measured")
    positions = None
    if kind.setting == "places":
        positions, read = positions_document(sheets, keys, given, roles)
    else:
        layouts = []
        for sheet in sheets:
            with at(sheet.name):
                sheet = sheet if given.keys() & {"columns", "value"} else turned_if_dated(sheet)
                layouts.append(find_layout(sheet, keys, given, roles))
        # Only what is maximised is better for being high, and a user's own problem may be any way.
        gains = kind.sense == "max" and measured == quantities[0]
        sign = (-1 if gains else 1) if isinstance(problem, str) else 0
        read = gathered(layouts, keys, Measure(problem, sign, unit := str(rest.get("unit", ""))))
        if "problem" not in overrides:
            _check_lower_is_better(unit or read.unit, layouts[0])
    if keys.attributes is not None:
        read.attributes |= read_attributes(keys, read.names, roles, read.notes)
    for entry in positions["items"] if positions else ():
        entry |= {
            role: own[entry["name"]]
            for role, own in read.attributes.items()
            if entry["name"] in own
        }
    return Table(keys, rest, problem, measured, read, positions)


def _without_ignored(sheet: Sheet, keys: TableKeys) -> Sheet:
    ignored = [] if keys.ignore is None else columns_named(sheet.columns, keys.ignore, "ignore")
    if not (columns := [one for one in sheet.columns if one not in ignored]):
        raise InputError("--ignore leaves no column")
    return replace(sheet, columns=columns)


def _check_lower_is_better(unit: str, layout: Layout) -> None:
    name = layout.values[0].name
    unit = unit or unit_in_name(name)[0]
    if is_a_rate(unit) or (not unit and has_word(name, _RATE_WORDS)):
        raise Ambiguous(
            f"{unit or name!r} is a rate; add --problem max-element if higher is better, or"
            " --problem min-element if lower is"
        )
