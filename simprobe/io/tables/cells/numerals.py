"""Numbers as people and tools write them: with decimal commas, thousands marks and units."""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Flags, Floats, Ints
from simprobe.io.failures import is_timeout
from simprobe.io.tables.cells.durations import duration
from simprobe.io.tables.cells.units import meanings

BLANKS = frozenset(
    {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "–", "?", "---", "—", "\\n"}
    | {"undefined", "nil", "missing", "no data", "unknown", "unavailable", "<na>", "nat", "n.a."}
    | {"(null)", "<nil>", "[n/a]"}
)
_CELL = re.compile(
    r"(?:[^\W\d][\w.]* ?(?:= ?|(?=<)))?(?P<limit>[<>]=?|[≤≥])? ?(?P<amount>.*)", re.DOTALL
)
_AMOUNT = re.compile(
    r"[$€£¥]? ?(?P<number>[+-]?[.,]?[0-9](?:[0-9.,' ]*[0-9.,'])?(?:[eE][+-]?[0-9]+)?)"
    r" *(?P<unit>\D.{0,23})?"
)
_LIKE_A_UNIT = re.compile(r"([^\W\d_]|[%°$€£])([^\W\d_]|[%°/]){0,8}(/[^\W\d_]{1,2}\d)?")
_FORMS = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}((,\d{3})+|([' ]\d{3})+))(\.\d*)?([eE].*)?"),
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}((\.\d{3})+|([' ]\d{3})+))(,\d*)?([eE].*)?"),
}
_AS_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class Numeral(NamedTuple):
    value: float = nan
    unit: str = ""
    is_limit: bool = False


class Written(NamedTuple):
    """A column's numbers before any unit is converted: NaN for none, infinity for a timeout."""

    values: Floats
    junk: Flags
    """The cells that hold other text."""
    units: tuple[str, ...] = ("",)
    unit: Ints | None = None
    """Each cell's place in `units`, if any has a unit."""
    limits: int = 0
    """How many are written like `<1ms`."""


def matching(cells: Any, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def read_numbers(cells: Any, mark: str, gaps: Collection[str]) -> Written:
    """`cells` are Arrow's texts, and `gaps` the words, in small letters, that are no junk."""
    values, junk = np.full(len(cells), nan), np.zeros(len(cells), bool)
    pointed = (
        pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        if mark == ","
        else cells
    )
    with suppress(pa.ArrowInvalid):  # Most columns hold nothing but plain numbers.
        if np.isfinite(whole := np.asarray(pc.cast(pointed, pa.float64()))).all():
            return Written(whole, junk)
    is_plain = matching(pointed, r"^-?\d+(\.\d+)?$")
    values[is_plain] = pc.cast(pointed.filter(is_plain), pa.float64())
    if is_plain.all():
        return Written(values, junk)
    others = cells.filter(~is_plain).combine_chunks().dictionary_encode()
    texts, which = others.dictionary.to_pylist(), others.indices.to_numpy()
    is_gap = np.array([text.lower() in gaps for text in texts])
    read = [Numeral() if text.lower() in gaps else read_numeral(text, mark) for text in texts]
    numbers, names, limits = zip(*read, strict=True)
    values[~is_plain] = np.array(numbers)[which]
    junk[~is_plain] = (np.isnan(numbers) & ~is_gap)[which]
    places = {name: place for place, name in enumerate(dict.fromkeys(["", *names]))}
    unit = np.zeros(len(cells), np.int64)
    unit[~is_plain] = np.array([places[name] for name in names])[which]
    limited = int(np.array(limits)[which].sum())
    return Written(values, junk, tuple(places), unit if unit.any() else None, limited)


def shown_marks(cells: Any) -> dict[str, str]:
    """Each decimal mark that a cell must have to be a number, with such a cell."""
    found: dict[str, str] = {}
    for mark, other in (".,", ",."):
        # What follows a mark of thousands is three digits, and what precedes it one to three.
        pattern = rf"[{mark}](\d\d?|\d{{4,}})(\D|$)|(\d{{4}}|\b0|[{other}' ]\d{{3}})[{mark}]\d"
        texts = cells.filter(matching(cells, pattern))[:20].to_pylist()
        for text in texts:
            if isnan(read_numeral(text, other).value) > isnan(read_numeral(text, mark).value):
                found.setdefault(mark, text)
    return found


def rough_number(text: str) -> float:
    """Whatever its decimal mark and its unit; NaN if it is no number."""
    value = read_numeral(text.strip()).value
    return read_numeral(text.strip(), ",").value if isnan(value) else value


def is_numeral(text: str) -> bool:
    return not isnan(rough_number(text))


@lru_cache(maxsize=4096)
def read_numeral(text: str, mark: str = ".") -> Numeral:
    """Also `12.3 ms`, `<1ms`, `time=28.6`, a duration or a timeout."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'")
    cell = _CELL.fullmatch(text)
    assert cell is not None
    text, is_limit = cell["amount"], bool(cell["limit"])
    if amount := _AMOUNT.fullmatch(text):
        unit, digits = amount["unit"] or "", amount["number"]
        if not unit or _LIKE_A_UNIT.fullmatch(unit) or meanings(unit):
            if not _FORMS[mark].fullmatch(digits):
                return Numeral()
            return Numeral(float(digits.translate(_AS_PYTHON[mark])), unit, is_limit)
    if is_timeout(text):
        return Numeral(inf)
    return Numeral() if (seconds := duration(text)) is None else Numeral(seconds, "s", is_limit)
