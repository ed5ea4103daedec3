"""Reading a table of measurements, with the flags that say how."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simprobe.errors import InputError, unknown
from simprobe.io.tables.attributes import read_attributes
from simprobe.io.tables.cells.column import Style
from simprobe.io.tables.failures import Measure
from simprobe.io.tables.layout.roles import find_layout
from simprobe.io.tables.layout.transposing import turned_if_dated
from simprobe.io.tables.measurements import Measurements, gathered
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.positions import positions_document
from simprobe.io.tables.rows.where import read_tests, rows_where
from simprobe.io.tables.sources.sheets import read_sheets
from simprobe.problems import problem_class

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
    flags = "item", "value", "columns", "time", "cost", "weight", "size", "profit"
    given = {role: getattr(keys, role) for role in flags}
    given = {role: name for role, name in given.items() if name is not None}
    if stray := given.keys() - {"item", "value", "columns", "time", *roles}:
        raise InputError(f"the items of {kind.name} have no {stray.pop()} besides what is measured")
    decimal = keys.decimal_mark
    words = tuple(code for code in keys.failed_codes if isinstance(code, str))
    sheets = read_sheets(source, keys, Style(decimal, keys.dates, keys.missing_codes, words))
    tested = [test.column for test in read_tests(keys.failed_tests, "--failed")]
    sheets = rows_where(sheets, keys.where)
    positions = None
    if kind.setting == "places":
        if len(sheets) > 1:
            raise InputError("files of positions must all have the same header")
        if "columns" in given or keys.every is not None or keys.hold:
            raise InputError("--columns, --every and --hold are for numbers, and these are places")
        if tested or keys.failed_codes:
            raise InputError("--failed is for numbers, and these are places; --where drops rows")
        positions, read = positions_document(sheets[0], given, roles)
    else:
        if not given.keys() & {"columns", "value"}:
            sheets = list(map(turned_if_dated, sheets))
        # Only what is maximised is better for being high, and a user's own problem may be any way.
        gains = kind.sense == "max" and measured == quantities[0]
        sign = (-1 if gains else 1) if isinstance(problem, str) else 0
        measure = Measure(problem, sign, str(rest.get("unit", "")))
        read = gathered([find_layout(one, given, roles, tested) for one in sheets], keys, measure)
    if keys.attributes is not None:
        read.attributes |= read_attributes(keys.attributes, read.names, roles, decimal, read.notes)
    for entry in positions["items"] if positions else ():
        entry |= {
            role: own[entry["name"]]
            for role, own in read.attributes.items()
            if entry["name"] in own
        }
    return Table(keys, rest, problem, measured, read, positions)
