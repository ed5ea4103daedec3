"""A table's column, and what kind of cells it holds."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Flags, Floats, Ints
from simprobe.errors import InputError
from simprobe.io.failures import went_badly
from simprobe.io.tables.cells import dates
from simprobe.io.tables.cells.durations import CLOCK
from simprobe.io.tables.cells.numerals import Numerals, read_numerals
from simprobe.io.tables.cells.units import comparable, dimensions
from simprobe.wording import brief

_RUNS, _RUN_ROWS = 20, 100  # A long column's sample.
_MOST_GAP_WORDS = 2
_MOST_STRAY_UNITS = 0.1  # Up to this share of cells in a foreign unit are slips.


def data_row(row: int) -> str:
    return f"data row {row + 1}"


@dataclass(eq=False)
class Style:
    """What the columns of one table share. `notes` gathers what was done to their cells."""

    decimal: str | None = None
    dates: str | None = None
    missing: tuple[object, ...] = ()
    failed: tuple[str, ...] = ()
    """The words that are read as a timeout is."""
    notes: list[str] = field(default_factory=list)
    locate: Callable[[int], str] = data_row
    """Where a row is in the user's files."""
    columns: list["Column"] = field(default_factory=list, init=False)

    @cached_property
    def votes(self) -> dict[str, int]:
        numerals = [one.numerals for one in self.columns if one.is_text and one.is_numeric]
        return {mark: sum(one.votes(mark) for one in numerals) for mark in ".,"}

    @cached_property
    def gap_words(self) -> frozenset[str]:
        """A word that stands among many different numbers is the tool's own mark for a gap."""
        found = {word for word in self.missing if isinstance(word, str)}
        for column in self.columns:
            words = column.contents[2]
            if 0 < len(words) <= _MOST_GAP_WORDS:
                numbers = np.count_nonzero(np.isfinite(column.sample.numerals.either))
                found |= words if numbers > _MOST_GAP_WORDS and column.contents[0] else set()
        return frozenset(found)


class Written(NamedTuple):
    """A column's numbers before any unit is converted: NaN for none, infinity for a timeout."""

    values: Floats
    junk: Flags | None = None
    """The cells that hold other text."""
    units: tuple[str, ...] = ("",)
    unit: Ints | None = None
    """Each cell's place in `units`, if any has a unit."""


@dataclass(eq=False)
class Column:
    """`cells` is a chunked Arrow array of text, numbers or times. `unit` is from a row of units."""

    name: str
    cells: Any
    style: Style
    unit: str = ""

    def __post_init__(self) -> None:
        self.style.columns.append(self)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def is_text(self) -> bool:
        kind = self.cells.type
        return not (pa.types.is_floating(kind) or pa.types.is_integer(kind))

    @cached_property
    def coded(self) -> tuple[Any, Ints]:
        """The distinct trimmed texts in order of appearance, and which each row has."""
        cells = self.cells
        if not pa.types.is_dictionary(cells.type):
            if pa.types.is_string(cells.type) and cells.num_chunks == 1 and not cells.null_count:
                coded = pc.utf8_trim_whitespace(cells.chunk(0)).dictionary_encode()
                return coded.dictionary, coded.indices.to_numpy()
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
        numerals = read_numerals(self.coded[0])
        if self.style.failed:
            failed = self.texts_among(self.style.failed)
            numerals.blank[failed], numerals.unit[failed] = False, 0
            for values in numerals.by_mark.values():
                values[failed] = np.inf
        return numerals

    def texts_among(self, words: Iterable[str]) -> Flags:
        """Which of the distinct texts are one of these, in any case."""
        wanted = pa.array([word.lower() for word in words], pa.string())
        return np.asarray(pc.is_in(pc.utf8_lower(self.coded[0]), wanted).to_numpy(False))

    @cached_property
    def sample(self) -> "Column":
        """Runs of rows from all over a long column, which tell its kind."""
        if len(self) <= 2 * _RUNS * _RUN_ROWS:
            return self
        starts = np.linspace(0, len(self) - _RUN_ROWS, _RUNS).astype(int).tolist()
        parts = [self.cells.slice(start, _RUN_ROWS) for start in starts]
        cells = pa.chunked_array([chunk for part in parts for chunk in part.chunks])
        style = Style(failed=self.style.failed)
        return Column(self.name, pc.cast(cells, pa.string()) if self.is_text else cells, style)

    @cached_property
    def rough(self) -> Floats:
        """The sample's numbers, whatever their decimal mark and unit, to tell what they are for."""
        sample = self.sample
        return sample.numerals.either[sample.coded[1]] if self.is_text else sample.written.values

    @cached_property
    def shares(self) -> tuple[int, int]:
        """How many cells are numbers, and how many are other text."""
        numbers, others, words = self.contents
        are_gaps = others and (words <= self.style.gap_words or self.sample.is_often_failing)
        return numbers, 0 if are_gaps else others

    @property
    def is_often_failing(self) -> bool:
        """Whether it holds measurements, though words for failures may outnumber them."""
        numerals, texts = self.numerals, self.coded[0]
        is_number = np.isfinite(numerals.either) & (numerals.unit == 0)
        words = np.flatnonzero(np.isnan(numerals.either) & ~numerals.blank).tolist()
        if not is_number.any():
            is_full = 0 < len(words) <= _MOST_GAP_WORDS and not numerals.blank.any()
            return is_full and all(went_badly(texts[place].as_py()) for place in words)
        # Numbers that are names are whole, and recur.
        numbers, cells = numerals.either[is_number], self._counts[is_number].sum()
        are_readings = (numbers % 1).any() or cells < 2 * len(numbers)
        return len(numbers) > len(words) > _MOST_GAP_WORDS and bool(are_readings)

    @cached_property
    def contents(self) -> tuple[int, int, frozenset[str]]:
        """How many cells are numbers and how many other text, and the first few such texts."""
        if not self.is_text:
            return len(self) - self.cells.null_count, 0, frozenset()
        if self.sample is not self and sum((found := self.sample.contents)[:2]) > _RUN_ROWS:
            return found
        numerals, values = self.numerals, self.numerals.either
        is_number = ~np.isnan(values)
        if len(numerals.units) > 2 and self._stray_share > _MOST_STRAY_UNITS:  # Codes: 1a, 2b.
            is_number &= numerals.unit == 0
        is_word = ~is_number & ~numerals.blank
        if is_word.any() and not np.isfinite(values).any():  # A status: ok or timeout.
            is_number[:], is_word = False, ~numerals.blank
        places = np.flatnonzero(is_word)[: _MOST_GAP_WORDS + 1].tolist()
        words = frozenset(self.coded[0][place].as_py() for place in places)
        return int(self._counts[is_number].sum()), int(self._counts[is_word].sum()), words

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self.coded[1], minlength=len(self.coded[0]))

    @property
    def is_blank(self) -> bool:
        return not any(self.shares)

    @property
    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        return self.shares[0] >= self.shares[1]

    @cached_property
    def is_dates(self) -> bool:
        if pa.types.is_temporal(self.cells.type):
            return True
        return not self.is_numeric and self._mostly(dates.looks_dated)

    @cached_property
    def is_clock(self) -> bool:
        """Whether it holds cells like 1:02:03, which are times of day or durations."""
        return self.is_text and "s" in self.sample.numerals.units and self._mostly(CLOCK.fullmatch)

    def _mostly(self, test: Callable[[str], object]) -> bool:
        texts = list(filter(None, self.sample.coded[0][:200].to_pylist()))
        return sum(bool(test(text)) for text in texts) > 0.7 * len(texts)

    @cached_property
    def _strays(self) -> Flags:
        """Which texts have a unit that does not go with the column's usual one."""
        units, unit = self.numerals.units, self.numerals.unit
        if comparable(units[1:]) is not None or len(units) == 1:
            return np.zeros(len(unit), bool)
        uses = np.bincount(unit, self._counts * np.isfinite(self.numerals.either), len(units))
        by_dimension = Counter[str]()
        for text, count in zip(units[1:], uses[1:].tolist(), strict=True):
            by_dimension.update(dict.fromkeys(dimensions(text), count))
        usual, count = by_dimension.most_common(1)[0]
        fits = [not text or (count > uses[0] and usual in dimensions(text)) for text in units]
        return ~np.array(fits)[unit]

    @property
    def _stray_share(self) -> float:
        numbers = self._counts[~np.isnan(self.numerals.either)].sum()
        return float(self._counts[self._strays].sum() / max(numbers, 1))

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
    def written(self) -> Written:
        if not self.is_text:
            return Written(pc.cast(self.cells, pa.float64(), safe=False).to_numpy())
        which, numerals = self.coded[1], self.numerals
        values = numerals.by_mark[self._mark()].copy()
        # Many cells in a foreign unit are kept, so that the table is refused for them.
        if len(numerals.units) > 2 and self._strays.any():
            are_slips = self._stray_share <= _MOST_STRAY_UNITS
            if are_slips or not (numerals.unit[~self._strays] > 0).any():
                values[self._strays] = np.nan
        expected = numerals.blank
        if words := [one for one in self.style.missing if isinstance(one, str)]:
            declared = self.texts_among(words)
            values[declared], expected = np.nan, expected | declared
        junk = np.isnan(values) & ~expected
        unit = np.where(np.isfinite(values), numerals.unit, 0)
        return Written(
            values[which],
            junk[which] if junk.any() else None,
            tuple(numerals.units),
            unit[which] if unit.any() else None,
        )

    def junk(self, among: Flags | bool = True) -> tuple[int, str]:
        """How many cells are neither numbers nor empty, and where the first is."""
        if self.written.junk is None or not (junk := self.written.junk & among).any():
            return 0, ""
        row = int(junk.argmax())
        return int(junk.sum()), f"{brief(self.label(row))} in {self.place(row)}"

    def label(self, row: int) -> str:
        value = self.cells[row].as_py()
        return "" if value is None else str(value).strip()

    def labels(self) -> tuple[list[str], Ints]:
        """The distinct texts in order of appearance, and which of them each row has."""
        return self._labels

    @cached_property
    def _labels(self) -> tuple[list[str], Ints]:
        texts, which = self.coded
        names = [unicodedata.normalize("NFC", text) for text in texts.to_pylist()]
        numbers = {name: place for place, name in enumerate(dict.fromkeys(names))}
        if len(numbers) < len(names):
            return list(numbers), np.array([numbers[name] for name in names])[which]
        return names, which

    def place(self, row: int) -> str:
        return f"column {self.name!r}, {self.style.locate(row)}"


def joined(columns: list[Column], mark: str) -> Any:
    """Each row's trimmed cells, as one text."""
    texts = (pc.cast(one.cells, pa.string()).fill_null("") for one in columns)
    return pc.binary_join_element_wise(*map(pc.utf8_trim_whitespace, texts), mark)
