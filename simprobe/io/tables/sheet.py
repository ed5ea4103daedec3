"""A table's columns, whatever they were read from."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Flags
from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.io.tables.cells.column import Column, Style
from simprobe.wording import listing

_INDEX_NAMES = ("", "Unnamed: 0", "__index_level_0__")  # As pandas saves a frame's index.


@dataclass
class Sheet:
    """The rows of a file, or of all the files that have one header."""

    columns: list[Column]
    style: Style
    has_header: bool = True
    misnamed: str = ""
    """Why the names cannot all stand. It matters only if all the columns are to be used."""
    series_labels: tuple[str, ...] = ()
    """The columns that together name a series, where the format says so."""
    files: Column | None = None
    """Among several files, the stem of each row's."""
    name: str = ""
    """Of its first file, where others have another header."""
    fixed: frozenset[str] = frozenset()
    """The columns that `--where` has left with one value."""

    @classmethod
    def of(
        cls, names: Sequence[str], cells: Sequence[Any], style: Style, units: Mapping[int, str] = {}
    ) -> Self:
        """From Arrow's chunked arrays. Every column gets a name of its own."""
        limits.check(len(names), limits.COLUMNS, "columns")
        columns = []
        for place, (name, own) in enumerate(zip(names, cells, strict=True)):
            own = pc.utf8_trim_whitespace(own.fill_null("")) if own.type == pa.string() else own
            name = unicodedata.normalize("NFC", name.strip())
            column = Column(name, own, style, units.get(place, ""))
            if name or column.kind != "empty":
                columns.append(column)
        if not columns or not len(columns[0]):
            raise InputError("the table is empty: it has no rows below its header")
        if len(columns) > 1 and columns[0].name in _INDEX_NAMES:
            columns[0].name = "index"
            if columns[0].has_whole_numbers and columns[0].rough.max() < 1e8:  # So no Unix times.
                del columns[0]
        uses, seen, faults = Counter(one.name for one in columns), Counter[str](), []
        for place, column in enumerate(columns, 1):
            seen[name := column.name] += 1
            if not name:
                column.name = f"column {place}"
                faults.append(f"the column {place} has values but no name")
            elif uses[name] > 1:
                column.name = f"{name} ({seen[name]})"
                faults.append(f"duplicate name: {uses[name]} columns are called {name!r}")
        return cls(columns, style, misnamed=next(iter(faults), ""))

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def nameable(self) -> list[Column]:
        """All the columns that a flag may name."""
        return self.columns if self.files is None else [*self.columns, self.files]

    def row(self, row: int) -> list[str]:
        return [column.label(row) for column in self.columns]

    def only(self, keep: Flags) -> Self:
        """With these rows. Each still knows its place in the file."""
        if keep.all():
            return self
        locate, mask = self.style.locate, pa.array(keep)
        style = replace(self.style, locate=lambda row: locate(int(np.flatnonzero(keep)[row])))
        kept = [replace(one, cells=one.cells.filter(mask), style=style) for one in self.nameable]
        files = None if self.files is None else kept.pop()
        return replace(self, columns=kept, style=style, files=files)

    def shown(self) -> str:
        """For a question about what the columns mean."""
        return f"The columns are {listing((f'{c.name!r} ({c.kind})' for c in self.columns), 12)}"
