"""Numbers as people and tools write them: with decimal commas, thousands marks and units."""

import re
import unicodedata
from functools import lru_cache
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.io.failures import is_timeout
from simprobe.io.tables.cells.durations import duration
from simprobe.io.tables.cells.units import meanings

BLANKS = frozenset(
    {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "–", "?", "---", "—", "\\n"}
    | {"undefined", "nil", "missing", "no data", "unknown", "unavailable", "<na>", "nat", "n.a."}
    | {"(null)", "<nil>", "[n/a]"}
)
_SLICE = 1 << 16
_PLAIN = re.compile(r"-?\d+(?:([.,])\d+)?", re.ASCII)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}.\d{3}")
_LEAD = re.compile(r"(?:[^\W\d][\w.]* ?(?:= ?|(?=<)))?(?P<limit>[<>]=?|[≤≥])? ?")
_TYPED = re.compile(
    r"[$€£¥]? ?(?P<number>[+-]?[.,]?\d(?:[\d.,' ]*[\d.,'])?(?:[eE][+-]?\d+)?)"
    r" *(?P<unit>\D.{0,23})?",
    re.ASCII,
)
_LIKE_A_UNIT = re.compile(r"([^\W\d_]|[%°$€£])([^\W\d_]|[%°/]){0,8}(/[^\W\d_]{1,2}\d)?")
_FORMS = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}((,\d{3})+|([' ]\d{3})+))(\.\d*)?([eE].*)?"),
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}((\.\d{3})+|([' ]\d{3})+))(,\d*)?([eE].*)?"),
}
_AS_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}

Numeral = tuple[float, float, str, bool]
"""The number with a decimal point and with a decimal comma, its unit, and if it is a limit."""
_NO_NUMBER: Numeral = (nan, nan, "", False)


class Numerals(NamedTuple):
    """Distinct texts, read with each decimal mark; NaN where that gives no number.

    Timeouts are infinite. `unit` is each text's place in `units`, whose first is the empty one.
    """

    by_mark: dict[str, Floats]
    blank: Flags
    limit: Flags
    units: list[str]
    unit: Ints

    @property
    def either(self) -> Floats:
        return np.where(np.isnan(self.by_mark["."]), self.by_mark[","], self.by_mark["."])

    def votes(self, mark: str) -> int:
        """How many texts are numbers only with this decimal mark."""
        own, other = self.by_mark[mark], self.by_mark["." if mark == "," else ","]
        return int(np.count_nonzero(~np.isnan(own) & np.isnan(other)))


def read_numerals(texts: Any) -> Numerals:
    """`texts` is an Arrow array. It is read in slices, as it may hold millions."""
    size, places = len(texts), {"": 0}
    point, comma, unit = np.empty(size), np.empty(size), np.zeros(size, np.int64)
    blank, limit = np.zeros(size, bool), np.zeros(size, bool)
    for start in range(0, size, _SLICE):
        own, part = texts.slice(start, _SLICE).to_pylist(), slice(start, start + _SLICE)
        point[part], comma[part], units, limit[part] = zip(*map(read_numeral, own), strict=True)
        if any(units):
            unit[part] = [places.setdefault(one, len(places)) for one in units]
        for place in np.flatnonzero(np.isnan(point[part]) & np.isnan(comma[part])).tolist():
            blank[start + place] = own[place].lower() in BLANKS
    return Numerals({".": point, ",": comma}, blank, limit, list(places), unit)


def rough_number(text: str) -> float:
    """Whatever its decimal mark and its unit; NaN if it is no number."""
    point, comma, _, _ = read_numeral(text.strip())
    return comma if isnan(point) else point


def is_numeral(text: str) -> bool:
    return not isnan(rough_number(text))


def read_numeral(text: str) -> Numeral:
    """Also `12.3 ms`, `<1ms`, `time=28.6`, a duration or a timeout."""
    if plain := _PLAIN.fullmatch(text):  # Most cells are, so they take this short way.
        if not (mark := plain[1]):
            return (value := float(text)), value, "", False
        value = float(text.replace(",", "."))
        grouped = float(text.replace(mark, "")) if _GROUPED.fullmatch(text) else nan
        return (value, grouped, "", False) if mark == "." else (grouped, value, "", False)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'")
    return _read_in_full(text)


def _read_in_full(text: str) -> Numeral:
    lead = _LEAD.match(text)
    assert lead is not None
    text, is_limit = text[lead.end() :], bool(lead["limit"])
    if (typed := _TYPED.fullmatch(text)) and _is_unit(unit := typed["unit"] or ""):
        return _number(typed["number"], "."), _number(typed["number"], ","), unit, is_limit
    if is_timeout(text):
        return inf, inf, "", False
    if (seconds := duration(text)) is not None:
        return seconds, seconds, "s", is_limit
    return _NO_NUMBER


@lru_cache(maxsize=4096)
def _is_unit(text: str) -> bool:
    return not text or bool(_LIKE_A_UNIT.fullmatch(text) or meanings(text))


def _number(text: str, mark: str) -> float:
    if not _FORMS[mark].fullmatch(text):
        return nan
    try:
        return float(text.translate(_AS_PYTHON[mark]))
    except ValueError:
        return nan
