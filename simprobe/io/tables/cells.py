"""A table's columns, read as labels, as numbers or as times."""

import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Flags, Floats, Ints
from simprobe.errors import InputError, at
from simprobe.io.tables import dates
from simprobe.io.tables.numerals import Numerals, read_numerals, unit_factors
from simprobe.model.keys import LARGEST_VALUE
from simprobe.wording import brief, counted

_SAMPLE = 2000


@dataclass(eq=False)
class Style:
    """What the columns of one table share. `notes` gathers what was done to their cells."""

    decimal: str | None = None
    dates: str | None = None
    missing: tuple[object, ...] = ()
    columns: list["Column"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def votes(self) -> dict[str, int]:
        numerals = [one.numerals for one in self.columns if one.is_text and one.is_numeric]
        return {mark: sum(one.votes(mark) for one in numerals) for mark in ".,"}


@dataclass(eq=False)
class Column:
    """`cells` is a chunked Arrow array of text, numbers or times."""

    name: str
    cells: Any
    style: Style

    def __post_init__(self) -> None:
        self.style.columns.append(self)

    def __len__(self) -> int:
        return len(self.cells)

    def joined(self, other: "Column") -> "Column":
        """With the other's text after its own, as a date and its time of day."""
        parts = (pc.utf8_trim_whitespace(pc.cast(one.cells, pa.string())) for one in (self, other))
        joined = pc.binary_join_element_wise(*parts, " ")
        return Column(f"{self.name} {other.name}", joined, self.style)

    @property
    def is_text(self) -> bool:
        kind = self.cells.type
        return not (pa.types.is_floating(kind) or pa.types.is_integer(kind))

    @cached_property
    def coded(self) -> tuple[Any, Ints]:
        """The distinct trimmed texts in order of appearance, and which each row has."""
        cells = self.cells
        if not pa.types.is_dictionary(cells.type):
            cells = pc.dictionary_encode(cells, null_encoding="encode")
        cells = cells.unify_dictionaries().combine_chunks()
        texts = pc.utf8_trim_whitespace(pc.cast(cells.dictionary, pa.string()).fill_null(""))
        merged = pc.dictionary_encode(texts)
        which = cells.indices.to_numpy()
        if len(merged.dictionary) < len(texts):
            which = merged.indices.to_numpy()[which]
        return merged.dictionary, which

    @cached_property
    def numerals(self) -> Numerals:
        return read_numerals(self.coded[0])

    @cached_property
    def _sample(self) -> "Column":
        """Rows from all over a long column, which tell its kind."""
        if len(self) <= 2 * _SAMPLE:
            return self
        rows = np.arange(_SAMPLE) * (len(self) // _SAMPLE)
        parts = [self.cells.slice(start, 100) for start in rows[::100].tolist()]
        cells = pa.chunked_array([chunk for part in parts for chunk in part.chunks])
        return Column(self.name, pc.cast(cells, pa.string()) if self.is_text else cells, Style())

    @cached_property
    def shares(self) -> tuple[int, int]:
        """How many cells are numbers, and how many are other text."""
        if not self.is_text:
            return len(self) - self.cells.null_count, 0
        if self._sample is not self and sum(shares := self._sample.shares) > 100:
            return shares
        by_mark, blank, units = self.numerals
        counts = np.bincount(self.coded[1], minlength=len(blank))
        is_number = ~(np.isnan(by_mark["."]) & np.isnan(by_mark[","]))
        if units and unit_factors(units) is None:
            is_number &= np.array(units) == ""
        finite = np.isfinite(by_mark["."]) | np.isfinite(by_mark[","])
        if not finite.any() and (~is_number & ~blank).any():  # A status: ok or timeout.
            is_number[:] = False
        return int(counts[is_number].sum()), int(counts[~is_number & ~blank].sum())

    @property
    def is_blank(self) -> bool:
        return not any(self.shares)

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        return self.shares[0] >= self.shares[1]

    @cached_property
    def is_dates(self) -> bool:
        if pa.types.is_temporal(self.cells.type) or self.is_numeric:
            return bool(pa.types.is_temporal(self.cells.type))
        texts = list(filter(None, self._sample.coded[0][:200].to_pylist()))
        return sum(map(dates.looks_dated, texts)) > 0.7 * len(texts)

    @property
    def counts_rows(self) -> bool:
        values = self._read[0] if self.is_numeric else np.empty(0)
        return len(values) >= 8 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def _mark(self) -> str:
        if self.style.decimal:
            return self.style.decimal
        numerals = self.numerals
        point, comma = numerals.by_mark["."], numerals.by_mark[","]
        votes = {mark: numerals.votes(mark) for mark in ".,"}
        if all(votes.values()):
            one, other = (
                self._text(np.isnan(b) > np.isnan(a)) for a, b in ((point, comma), (comma, point))
            )
            raise InputError(
                f"column {self.name!r} has both {one!r} and {other!r}; add --decimal point or"
                " --decimal comma"
            )
        votes = votes if any(votes.values()) else self.style.votes
        if bool(votes["."]) != bool(votes[","]):
            return "." if votes["."] else ","
        if (unclear := np.abs(point) > np.abs(comma)).any():
            raise InputError(
                f"column {self.name!r}: in {self._text(unclear)!r} the comma could mark thousands"
                " or decimals; add --decimal point or --decimal comma"
            )
        return "."

    def _text(self, which: Flags) -> str:
        return str(self.coded[0][int(which.argmax())].as_py())

    @cached_property
    def _read(self) -> tuple[Floats, Flags | None]:
        """The numbers, NaN where there is none, and which cells hold other text."""
        if not self.is_text:
            return pc.cast(self.cells, pa.float64(), safe=False).to_numpy(), None
        (texts, which), (by_mark, blank, units) = self.coded, self.numerals
        values = by_mark[self._mark()].copy()
        if units and (scaled := unit_factors(units)) is not None:
            values *= scaled[1]
            done = "Converted" if (scaled[1] != 1).any() else "Read"
            self.style.notes.append(f"{done} the cells in the unit {scaled[0]!r}.")
        elif units and len(set(units) - {""}) > 1:
            values[np.array(units) != ""] = np.nan
        words = [one for one in self.style.missing if isinstance(one, str)]
        declared = pa.array(words, pa.string())
        declared = pc.is_in(pc.utf8_lower(texts), pc.utf8_lower(declared)).to_numpy(False)
        values[declared] = np.nan
        junk = np.isnan(values) & ~blank & ~declared
        return values[which], junk[which] if junk.any() else None

    def numbers(self) -> Floats:
        """NaN where a cell is empty or other text, and infinite for a timeout."""
        values = self._read[0]
        if (huge := (values > LARGEST_VALUE) | (values < -LARGEST_VALUE)).any() and (
            huge := huge & np.isfinite(values)
        ).any():
            raise InputError(
                f"{self.place(int(huge.argmax()))}: the number is above {LARGEST_VALUE:g}"
            )
        return values

    def junk(self) -> tuple[int, str]:
        """How many cells are neither numbers nor empty, and where the first is."""
        if (junk := self._read[1]) is None:
            return 0, ""
        row = int(junk.argmax())
        return int(junk.sum()), f"{brief(self.label(row))} in {self.place(row)}"

    def label(self, row: int) -> str:
        texts, which = self.coded
        return str(texts[int(which[row])].as_py())

    def labels(self) -> tuple[list[str], Ints]:
        """The distinct texts in order of appearance, and which of them each row has."""
        texts, which = self.coded
        names = [unicodedata.normalize("NFC", text) for text in texts.to_pylist()]
        numbers = {name: place for place, name in enumerate(dict.fromkeys(names))}
        if len(numbers) < len(names):
            return list(numbers), np.array([numbers[name] for name in names])[which]
        return names, which

    def times(self) -> Floats:
        """Numbers that put the rows in order. Labels that are no times keep the table's order."""
        if pa.types.is_temporal(self.cells.type):
            stamps = dates.temporal_seconds(self.cells.combine_chunks())
        elif self.is_dates:
            with at(f"column {self.name!r}"):
                stamps = dates.seconds(self.coded[0], self.style.dates)[self.coded[1]]
        else:
            stamps = self._read[0] if self.is_numeric else self.coded[1].astype(float)
        if (lost := ~np.isfinite(stamps)).any():
            self.style.notes.append(
                f"{counted(int(lost.sum()), 'row')} had no time that could be read, as in"
                f" {self.place(int(lost.argmax()))}, and kept their place after the row above."
            )
            rows = np.maximum.accumulate(np.where(lost, 0, np.arange(len(lost))))
            stamps = np.nan_to_num(stamps[rows], nan=-1e300)
        return stamps

    def place(self, row: int) -> str:
        return f"column {self.name!r}, data row {row + 1}"
