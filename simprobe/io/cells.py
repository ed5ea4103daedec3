"""A table's cells, from a CSV file, a data frame or an array, as named columns."""

import csv
import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from simprobe.compiled import Flags, Floats, Ints
from simprobe.errors import InputError
from simprobe.model.keys import LARGEST_VALUE
from simprobe.wording import brief

_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_DATE = r"^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{1,2}:\d\d(:\d\d.*)?)$"
_BLANKS = ("", "na", "n/a", "nan", "null", "#n/a")


@dataclass(eq=False)
class Column:
    """`cells` is an Arrow array, of text or of numbers."""

    name: str
    cells: Any

    @cached_property
    def text(self) -> Any:
        return pc.utf8_trim_whitespace(pc.cast(self.cells, pa.string())).fill_null("")

    @cached_property
    def _parsed(self) -> tuple[Floats, Flags]:
        """The numbers, NaN where there is none, and which cells hold something else."""
        if pa.types.is_floating(self.cells.type) or pa.types.is_integer(self.cells.type):
            values = pc.cast(self.cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return values, np.zeros(len(values), bool)
        encoded = pc.dictionary_encode(self.text)
        distinct, which = encoded.dictionary, encoded.indices.to_numpy()
        numeric = pc.match_substring_regex(distinct, _NUMBER)
        values = pc.cast(pc.if_else(numeric, distinct, None), pa.float64())
        fine = pc.or_(numeric, pc.is_in(pc.utf8_lower(distinct), pa.array(_BLANKS)))
        return values.to_numpy(False)[which], ~fine.to_numpy(False)[which]

    @property
    def is_blank(self) -> bool:
        values, other = self._parsed
        return bool(np.isnan(values).all() and not other.any())

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        values, other = self._parsed
        return bool(np.count_nonzero(~np.isnan(values)) >= np.count_nonzero(other))

    @cached_property
    def is_dates(self) -> bool:
        if pa.types.is_temporal(self.cells.type):
            return True
        first = self.text[:200]
        dated = pc.sum(pc.match_substring_regex(first, _DATE)).as_py()
        return not self.is_numeric and bool(dated > 0.9 * len(first))

    @property
    def counts_rows(self) -> bool:
        values = self._parsed[0]
        return len(values) >= 8 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def numbers(self) -> Floats:
        """The column's numbers, with NaN for an empty cell."""
        values, other = self._parsed
        wrong = other | (np.abs(values) > LARGEST_VALUE)
        if wrong.any():
            row = int(wrong.argmax())
            cause = "is not a number" if other[row] else "is not a finite number"
            raise InputError(f"{self.place(row)}: {brief(self.text[row].as_py())} {cause}")
        return values

    def labels(self) -> tuple[list[str], Ints]:
        """The distinct texts in order of appearance, and which of them each row has."""
        encoded = pc.dictionary_encode(self.text)
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def place(self, row: int) -> str:
        return f"column {self.name!r}, data row {row + 1}"


def from_csv(text: str) -> list[Column]:
    text = text.lstrip("\n")
    first_line = text[: text.find("\n")] if "\n" in text else text
    separator = max(",\t;", key=first_line.count)
    try:
        header = next(csv.reader(io.StringIO(text[: 1 << 24]), delimiter=separator))
    except csv.Error as error:
        raise InputError(f"the header cannot be read: {error}") from None
    keys = [str(place) for place in range(len(header))]
    ragged = []

    def refuse(row: Any) -> str:
        if not row.text.strip():
            return "skip"
        ragged.append(row)
        return "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer((text + "\n").encode()),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=refuse
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            raise InputError(f"this is not a CSV table: {error}") from None
        raise InputError(
            f"data row {ragged[0].number - 1} has {ragged[0].actual_columns} cells, but the header"
            f" has {len(header)}: {brief(ragged[0].text)}"
        ) from None
    columns = [column[1:].combine_chunks() for column in table.columns]
    return [Column(name.strip(), cells) for name, cells in zip(header, columns, strict=True)]


def from_array(array: Any) -> list[Column]:
    """A row for each time and a column for each item. The items are named by their indices."""
    if array.ndim != 2 or array.dtype.kind not in "fiu":
        raise InputError("an array must hold numbers, with a column for each item")
    return [Column(str(i), pa.array(column.astype(float))) for i, column in enumerate(array.T)]


def from_frame(frame: Any) -> list[Column]:
    """From pandas, Polars or Arrow."""
    try:
        if hasattr(frame, "reset_index"):
            frame = frame.reset_index(drop=not any(frame.index.names))
            pairs = [(name, pa.array(cells, from_pandas=True)) for name, cells in frame.items()]
        else:
            table = pa.table(frame)
            pairs = list(zip(table.column_names, table.columns, strict=True))
        columns = [Column(str(name), pa.chunked_array([c]).combine_chunks()) for name, c in pairs]
        for column in columns:
            _ = column.is_blank
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"a column holds neither plain numbers nor text: {error}") from None
    return columns
