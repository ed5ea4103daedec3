"""A table's column, and what kind of cells it holds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Flags, Floats, Ints
from simprobe.errors import Ambiguous
from simprobe.io.failures import is_timeout, went_badly
from simprobe.io.tables.cells.dates import looks_dated
from simprobe.io.tables.cells.durations import CLOCK
from simprobe.io.tables.cells.numerals import (
    BLANKS,
    Written,
    is_numeral,
    matching,
    read_numbers,
    shown_marks,
)
from simprobe.io.tables.options import ReadingKeys
from simprobe.notes import Note
from simprobe.wording import brief

Kind = Literal["empty", "numbers", "clocks", "dates", "failures", "words"]
_RUNS, _RUN_ROWS = 20, 100  # A long column's sample.
_JUDGED_TEXTS = 100
_ADD_DECIMAL = "add --decimal point or --decimal comma"


@dataclass
class Style:
    """What the columns of one table share. `notes` gathers what was done to their cells."""

    keys: ReadingKeys
    notes: list[Note] = field(default_factory=list)
    locate: Callable[[int], str] = lambda row: f"row {row + 1}"
    """Where a row is in the user's files."""
    mark: str | None = None
    """The decimal mark, if the table's numbers show one and no other."""


@dataclass(eq=False)
class Column:
    """`cells` is a chunked Arrow array of trimmed texts, floats or times."""

    name: str
    cells: Any
    style: Style
    unit: str = ""
    """From a row of units."""
    _by_mark: dict[str, Written] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @cached_property
    def texts(self) -> Any:
        return self.cells if self.is_text else pc.cast(self.cells, pa.string()).fill_null("")

    @cached_property
    def coded(self) -> tuple[Any, Ints]:
        """The distinct texts in order of appearance, and which each row has."""
        coded = pc.dictionary_encode(self.texts).combine_chunks()
        return coded.dictionary, coded.indices.to_numpy()

    @cached_property
    def labels(self) -> tuple[list[str], Ints]:
        """As `coded`, with one spelling for each accent."""
        names = [unicodedata.normalize("NFC", text) for text in self.coded[0].to_pylist()]
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        if len(places) == len(names):
            return names, self.coded[1]
        return list(places), np.array([places[name] for name in names])[self.coded[1]]

    @cached_property
    def filled(self) -> Flags:
        return np.asarray(pc.not_equal(self.cells, "") if self.is_text else self.cells.is_valid())

    @cached_property
    def sample(self) -> "Column":
        """Runs of the filled cells from all over a long column, which tell its kind."""
        if len(self) <= _RUNS * _RUN_ROWS:
            return self
        cells = self.cells if self.filled.all() else self.cells.filter(self.filled)
        starts = np.linspace(0, len(cells), _RUNS, endpoint=False).astype(int).tolist()
        length = min(_RUN_ROWS, -(-len(cells) // _RUNS))
        chunks = [chunk for start in starts for chunk in cells.slice(start, length).chunks]
        return replace(self, cells=pa.chunked_array(chunks, cells.type))

    @cached_property
    def kind(self) -> Kind:
        if not self.filled.any():
            return "empty"
        if not self.is_text:
            return "dates" if pa.types.is_temporal(self.cells.type) else "numbers"
        if matching(self.sample.cells, r"^-?\d+(\.\d+)?$").mean() > 0.5:
            return "numbers"
        return _kind_of(Counter(self.sample.cells.to_pylist()), self.style.keys)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("numbers", "clocks")

    @property
    def has_whole_numbers(self) -> bool:
        values = self.sample.rough if self.kind == "numbers" else np.zeros(0)
        return len(values) > 0 and not (values % 1).any()

    @property
    def recurs(self) -> bool:
        return any(len(own.coded[0]) < len(own) for own in (self.sample, self))

    @cached_property
    def rough(self) -> Floats:
        """Its finite numbers, whatever their decimal mark and unit, to tell what they are for."""
        values = self._read(self.style.keys.decimal_mark or self.style.mark or ".").values
        return values if (finite := np.isfinite(values)).all() else values[finite]

    @cached_property
    def written(self) -> Written:
        return self._read(self.style.keys.decimal_mark or (self._mark() if self.is_text else "."))

    def _read(self, mark: str) -> Written:
        if not self.is_text:
            values = pc.cast(self.cells, pa.float64()).to_numpy()
            return Written(values, np.zeros(len(self), bool))
        if mark not in self._by_mark:
            gaps = BLANKS.union(self.style.keys.missing_words)
            self._by_mark[mark] = read_numbers(self.cells, mark, gaps)
        return self._by_mark[mark]

    def _mark(self) -> str:
        has_commas = self.style.mark == "," or pc.any(pc.match_substring(self.cells, ",")).as_py()
        if not has_commas and not self._may_have_thousands_points():
            return "."
        if len(shown := shown_marks(self.cells)) > 1:
            both = " and ".join(map(repr, shown.values()))
            raise Ambiguous(f"column {self.name!r} has both {both}; {_ADD_DECIMAL}")
        if mark := next(iter(shown), self.style.mark if has_commas else None):
            return mark
        if (unclear := matching(self.cells, r"\d[.,]\d{3}\D*$")).any():
            raise Ambiguous(
                f"{self.place(row := int(unclear.argmax()))}: the mark in {brief(self.label(row))}"
                f" could be for thousands or for decimals; {_ADD_DECIMAL}"
            )
        return "."

    def _may_have_thousands_points(self) -> bool:
        """As 1.020 has beside 950."""
        values = self.sample.rough
        whole, dotted = values[(values % 1 == 0) & (values > 0)], values[values % 1 != 0]
        return bool(len(whole) and len(dotted) and 10 * dotted.mean() < whole.mean() < 1000)

    def among(self, words: Iterable[str]) -> Flags:
        """Which cells are one of these, in any case."""
        wanted = pa.array([word.lower() for word in words], pa.string())
        return np.asarray(pc.is_in(pc.utf8_lower(self.texts), wanted))

    def label(self, row: int) -> str:
        value = self.cells[row].as_py()
        return "" if value is None else str(value)

    def place(self, row: int) -> str:
        return f"column {self.name!r}, {self.style.locate(row)}"

    def first(self, rows: Flags) -> str:
        """The first of these cells, and where it is."""
        return f"{brief(self.label(row := int(rows.argmax())))} in {self.place(row)}"


def _kind_of(cells: Counter[str], keys: ReadingKeys) -> Kind:
    gaps = BLANKS.union(keys.missing_words)
    if not (texts := [text for text in cells if text.lower() not in gaps]):
        return "empty"
    numbers = [text for text in texts if is_numeral(text) and not is_timeout(text)]
    words = set(texts).difference(numbers)
    judged = texts[:: -(-len(texts) // _JUDGED_TEXTS)]
    if len(words) > len(numbers) and 2 * sum(map(looks_dated, judged)) > len(judged):
        return "dates"
    if not numbers:
        failed = (is_timeout(w) or went_badly(w) or w.lower() in keys.failed_words for w in words)
        return "failures" if all(failed) else "words"
    # Words for failures may outnumber the readings, but there are few of them.
    has_decimals = len(words) <= 2 and any(re.fullmatch(r"-?\d+[.,]\d+", one) for one in numbers)
    is_mostly = sum(cells[text] for text in numbers) >= sum(cells[text] for text in words)
    if not (is_mostly or has_decimals or len(numbers) > len(words)):
        return "words"
    are_clocks = 2 * sum(bool(CLOCK.fullmatch(text)) for text in numbers) > len(numbers)
    return "clocks" if are_clocks else "numbers"


def joined(columns: list[Column], mark: str) -> Column:
    """Each row's cells as one text."""
    if len(columns) == 1:
        return columns[0]
    texts = pc.binary_join_element_wise(*(one.texts for one in columns), mark)
    texts = pc.if_else(np.any([one.filled for one in columns], axis=0), texts, "")
    return Column(",".join(one.name for one in columns), texts, columns[0].style)
