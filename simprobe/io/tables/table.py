"""Reading a table of measurements, with the flags that say how."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from simprobe.errors import InputError, unknown
from simprobe.io.scenario_files.quantity import number
from simprobe.io.tables.attributes import read_attributes
from simprobe.io.tables.cells import Style
from simprobe.io.tables.layout import find_layout
from simprobe.io.tables.measurements import Measurements, gathered
from simprobe.io.tables.positions import positions_document
from simprobe.io.tables.sheets import read_columns
from simprobe.model.keys import Keys
from simprobe.problems import problem_class
from simprobe.wording import brief


class TableKeys(Keys):
    item: str | int | None = None
    value: str | int | None = None
    time: str | int | None = None
    cost: str | None = None
    weight: str | None = None
    size: str | None = None
    profit: str | None = None
    quantity: str | None = None
    dependence: Literal["auto", "copula", "independent"] = "auto"
    decimal: Literal["point", "comma", ".", ","] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Any = ()
    timeouts: Any = None
    attributes: Any = None


TABLE_KEYS = tuple(TableKeys.model_fields)
Document = dict[str, Any]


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
        return _timeouts(self.keys.timeouts)


def read_table(source: Any, overrides: Mapping[str, Any]) -> Table:
    """`source` is a file's bytes, a data frame or an array."""
    keys = TableKeys.parse({key: overrides[key] for key in TABLE_KEYS if key in overrides})
    rest = {key: value for key, value in overrides.items() if key not in TABLE_KEYS}
    kind = problem_class(problem := overrides.get("problem", "min-element"))
    if kind.needs_edges():
        raise InputError(f"{kind.name} needs edges, so give it a graph file or a scenario file")
    quantities = [quantity.name for quantity in kind.quantities if not quantity.is_chance]
    if (measured := keys.quantity or quantities[0]) not in quantities:
        raise unknown(f"quantity of {kind.name}", measured, quantities)
    roles = ["cost", "latency", "battery", *kind.item_keys, *(one.name for one in kind.quantities)]
    roles.remove(measured)
    flags = "item", "value", "time", "cost", "weight", "size", "profit"
    given = {role: getattr(keys, role) for role in flags}
    given = {role: str(name) for role, name in given.items() if name is not None}
    if stray := given.keys() - {"item", "value", "time", *roles}:
        raise InputError(f"the items of {kind.name} have no {stray.pop()} besides what is measured")
    decimal = keys.decimal and {"point": ".", "comma": ","}.get(keys.decimal, keys.decimal)
    style = Style(decimal, keys.dates, _missing(keys.missing))
    sheet = None if keys.sheet is None else str(keys.sheet)
    columns = read_columns(source, style, keys.encoding, sheet)
    positions = None
    if kind.setting == "places":
        positions, read = positions_document(columns, given, roles)
    else:
        read = gathered(find_layout(columns, given, roles), _timeouts(keys.timeouts))
    if keys.attributes is not None:
        read.attributes |= read_attributes(keys.attributes, read.names, roles, decimal, read.notes)
    for entry in positions["items"] if positions else ():
        entry |= {
            role: own[entry["name"]]
            for role, own in read.attributes.items()
            if entry["name"] in own
        }
    return Table(keys, rest, problem, measured, read, positions)


def _missing(given: Any) -> tuple[object, ...]:
    """Numbers as floats, and any other code as text."""
    codes = given if isinstance(given, list | tuple) else [given]
    found: list[object] = []
    for code in codes:
        try:
            found.append(float(code) if math.isfinite(float(code)) else str(code))
        except (TypeError, ValueError, OverflowError):
            found.append(str(code).strip())
    return tuple(found)


def _timeouts(given: Any) -> str | float | None:
    if given is None or given in ("drop", "max"):
        return given  # type: ignore[no-any-return]
    try:
        return number(float(given), "timeouts")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"timeouts is a finite number, 'max' or 'drop', not {brief(given)}"
        ) from None
