"""Numbers as people type them: with decimal commas, thousands marks and units."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Flags, Floats

BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "–", "?")
_PLAIN = r"(?i)^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$"
_UNENDING = r"(?i)^([+-]?(inf|infinity|∞)|(request )?time(d)?[ _-]?out\.?|t/o)$"
_TYPED = (
    r"^[$€£¥]? ?(?P<number>[+-]?[.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?) ?"
    r"(?P<unit>(?:[\pL%°$€£][\pL%°/²³]{0,8}(?:/\pL{1,2}\d)?)?)$"
)
_FORMS = {
    ".": r"^[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+|[1-9]\d{0,2}([' ]\d{3})+)(\.\d*)?([eE].*)?$",
    ",": r"^[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+|[1-9]\d{0,2}([' ]\d{3})+)(,\d*)?([eE].*)?$",
}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1, "sec": 1}
_SECONDS |= {"min": 60, "h": 3600, "hr": 3600}
_SCALES = (_SECONDS, {"mm": 1e-3, "cm": 0.01, "m": 1, "km": 1000}, {"g": 1, "kg": 1000})


class Numerals(NamedTuple):
    """Distinct texts, read with each decimal mark; NaN where that gives no number.

    Timeouts are infinite. `units` is empty if no text has one.
    """

    by_mark: dict[str, Floats]
    blank: Flags
    units: list[str]

    def votes(self, mark: str) -> int:
        """How many texts are numbers only with this decimal mark."""
        own, other = self.by_mark[mark], self.by_mark["." if mark == "," else ","]
        return int(np.count_nonzero(~np.isnan(own) & np.isnan(other)))


def _flags(array: Any) -> Flags:
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False))


def _floats(texts: Any, wanted: Any) -> Floats:
    valid = pc.and_(wanted, pc.match_substring_regex(texts, _PLAIN))
    return np.array(pc.cast(pc.if_else(valid, texts, None), pa.float64()).to_numpy(False))


def read_numerals(texts: Any) -> Numerals:
    blank = _flags(pc.is_in(pc.utf8_lower(texts), pa.array(BLANKS)))
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
        texts = pc.replace_substring(texts, "\u2019", "'")
    parts = pc.extract_regex(texts, _TYPED)
    numbers, by_mark = pc.utf8_rtrim_whitespace(pc.struct_field(parts, "number")), {}
    unending = _flags(pc.match_substring_regex(texts, _UNENDING))
    for mark, others in ((".", "[,' ]"), (",", "[.' ]")):
        bare = pc.replace_substring(pc.replace_substring_regex(numbers, others, ""), ",", ".")
        by_mark[mark] = _floats(bare, pc.match_substring_regex(numbers, _FORMS[mark]))
        by_mark[mark][unending] = np.where(
            _flags(pc.starts_with(texts, "-"))[unending], -np.inf, np.inf
        )
    units = pc.struct_field(parts, "unit").fill_null("")
    return Numerals(
        by_mark, blank, units.to_pylist() if pc.any(pc.not_equal(units, "")).as_py() else []
    )


def unit_factors(units: list[str]) -> tuple[str, Floats] | None:
    """The first unit, and what turns each text into that; None if they cannot be compared."""
    named = list(dict.fromkeys(filter(None, units)))
    if len({unit.lower() for unit in named}) == 1:
        return named[0], np.ones(len(units))
    for scale in _SCALES:
        if all(unit in scale for unit in named):
            return named[0], np.array([scale[unit or named[0]] / scale[named[0]] for unit in units])
    return None
