"""Picking columns by name."""

import re
import shlex
from collections.abc import Callable

from simprobe.errors import InputError, unknown
from simprobe.io.tables.cells.column import Column, joined
from simprobe.io.tables.layout import names

_SPELLINGS: tuple[Callable[[str], str], ...] = (str, str.casefold, names.key)


def flag(name: str, *values: str) -> str:
    """As it is typed in a shell."""
    return f"--{name} {shlex.quote(','.join(values))}"


def columns_called(columns: list[Column], pattern: re.Pattern[str]) -> list[Column]:
    return [one for one in columns if names.is_called(one.name, pattern)]


def column_named(columns: list[Column], wanted: object) -> Column:
    """In a table with no header, `3` is `column 3`."""
    if (found := _lookup(columns, str(wanted).strip())) is None:
        raise unknown("column", str(wanted), [column.name for column in columns])
    return found


def _lookup(columns: list[Column], wanted: str) -> Column | None:
    for name in (wanted, f"column {wanted}"):
        for spelt in _SPELLINGS:
            goal = spelt(name)
            if found := next((one for one in columns if spelt(one.name) == goal), None):
                return found
    bare = [one for one in columns if _without_unit(one.name) == wanted.casefold()]
    return bare[0] if len(bare) == 1 else None


def _without_unit(name: str) -> str:
    """`rtt` stands for `rtt (ms)`, and `Temp` for `Temp, °C`."""
    return re.split(r"[(\[,]", name)[0].strip().casefold()


def columns_named(columns: list[Column], given: object, role: str) -> list[Column]:
    """From a list, or from names joined by commas. A name may hold commas itself."""
    if isinstance(given, list | tuple):
        found = [column_named(columns, name) for name in given]
    else:
        found, parts = [], str(given).split(",")
        exact = {column.name: column for column in columns}
        longest = 1 + max(column.name.count(",") for column in columns)
        while parts:
            spans = (",".join(parts[:n]).strip() for n in range(min(longest, len(parts)), 0, -1))
            name = next((one for one in spans if one in exact or _lookup(columns, one)), parts[0])
            found.append(exact.get(name) or column_named(columns, name))
            parts = parts[name.count(",") + 1 :]
    if not found or len(set(found)) < len(found):
        raise InputError(f"--{role} names {'a column twice' if found else 'no column'}")
    return found


def joined_names(columns: list[Column]) -> Column:
    """Several columns as one, whose cells are theirs joined by a dash."""
    together, seen = joined(columns, "-"), dict[str, str]()
    for cells in joined(columns, "\x1f").labels[0]:
        if (other := seen.setdefault(cells.replace("\x1f", "-"), cells)) != cells:
            first, second = (tuple(one.split("\x1f")) for one in (other, cells))
            raise InputError(f"--item {together.name}: {first} and {second} would have one name")
    return together
