"""Columns that say how each measurement went: a status, a success or an error."""

import math
import re
from http import HTTPStatus
from typing import NamedTuple

import numpy as np

from simprobe.io.failures import is_timeout, went_badly, went_well
from simprobe.io.tables.cells.column import Column
from simprobe.io.tables.cells.numerals import BLANKS, rough_number
from simprobe.io.tables.layout.names import has_word, words

_MOST_CODES = 20

# Words of a column's name.
_STATUS = frozenset({"status", "result", "outcome", "statuscode"})
_CODE = frozenset({"code", "http"})
_STATE = frozenset({"state"})
_EXIT = frozenset({"exit", "exitcode", "rc", "returncode", "retcode", "errno"})
_SUCCESS = frozenset(
    {"success", "successful", "succeeded", "passed", "ok", "up", "alive", "reachable", "healthy"}
)
_ERROR = frozenset({"error", "err", "exception", "fail", "failed", "failure", "timeout", "timed"})
_ANY = _STATUS | _CODE | _STATE | _EXIT | _SUCCESS | _ERROR

# What its cells say.
_YES, _NO = re.compile(r"1(\.0)?|t(rue)?|y(es)?"), re.compile(r"0(\.0)?|f(alse)?|no?")
_IS_OUT = re.compile(r"down|offline|false|unavailable")
_NOTHING = BLANKS - {"unavailable"}
_HTTP_CODES = frozenset(map(int, HTTPStatus))


class Outcomes(NamedTuple):
    """The texts of a column's cells that mean a failure, and those that may."""

    failed: list[str]
    doubtful: list[str]
    is_nothing_else: bool = False
    """Whether the column surely neither names the items nor measures them."""


def outcomes(column: Column) -> Outcomes:
    is_named, has_words = has_word(column.name, _ANY), column.kind in ("words", "failures")
    if column.kind == "dates" or not (
        is_named or has_words or HTTPStatus.OK in column.sample.rough
    ):
        return Outcomes([], [])
    is_message = has_word(column.name, _ERROR) and has_words
    if len(column.sample.coded[0]) > _MOST_CODES and not is_message:
        return Outcomes([], [])
    said = {text: text.lower() for text in column.labels[0] if text.lower() not in _NOTHING}
    leading = {text: rough_number(text.split()[0]) for text in said}  # As in `404 Not Found`.
    codes = {text: code for text, code in leading.items() if math.isfinite(code)}
    found = _by_code(column, said, codes) or _by_name(column, said, codes)
    return found or (Outcomes([], []) if codes else _by_word(column, said))


def names_a_failure(text: str) -> bool:
    """Whether it is a usual way to write one, wherever it stands."""
    low, code = text.lower(), int(text) if re.fullmatch(r"-?\d{1,9}", text) else math.nan
    is_code = code <= 0 or (code >= HTTPStatus.BAD_REQUEST and code in _HTTP_CODES)
    return is_code or is_timeout(text) or went_badly(low) or bool(_IS_OUT.fullmatch(low))


def _by_code(column: Column, said: dict[str, str], codes: dict[str, float]) -> Outcomes | None:
    """HTTP's, where 0 or a message stands for no answer, or a program's exit codes."""
    numbers, name = set(codes.values()), column.name
    if has_word(name, _EXIT) or words(name) == ("return", "code"):
        failed = [text for text in said if not re.fullmatch(r"0([.:]0)?", text)]  # Slurm has 0:0.
        if len(failed) < len(said) and all(map(float.is_integer, numbers)):
            return Outcomes(failed, [], True)
    if not numbers or not all(map(float.is_integer, numbers)):
        return None
    answers = {code for code in numbers if code > 0}
    if not answers or not all(code in _HTTP_CODES or 400 <= code < 600 for code in answers):
        return None
    failed = [
        text
        for text, low in said.items()
        if not 0 < codes.get(text, 0) < HTTPStatus.BAD_REQUEST and not went_well(low)
    ]
    if has_word(name, _STATUS) or (HTTPStatus.OK in numbers and has_word(name, _CODE | _ERROR)):
        return Outcomes(failed, [], True)
    # Under any other name they must look like nothing else: 200 and 500 may well be sizes.
    is_odd = any(code in _HTTP_CODES and code > 400 and code % 100 for code in answers)
    if HTTPStatus.OK in numbers and len(column) > 2 * len(said):
        return Outcomes(failed, [], True) if is_odd else Outcomes([], failed)
    return None


def _by_name(column: Column, said: dict[str, str], codes: dict[str, float]) -> Outcomes | None:
    """Where the name says what yes and no mean, or that anything at all is an error."""
    noes = [text for text, low in said.items() if _NO.fullmatch(low)]
    others = [text for text, low in said.items() if not (text in noes or went_well(low))]
    is_yes_or_no = all(_YES.fullmatch(said[text]) for text in others)
    if not all(map(float.is_integer, codes.values())):
        return None
    if has_word(column.name, _ERROR) and len(others) < len(column.labels[0]):
        is_sure = is_yes_or_no or not codes or has_word(column.name, _CODE)
        return Outcomes(others, [], bool(said)) if is_sure else Outcomes([], others)
    if has_word(column.name, _SUCCESS) and is_yes_or_no:
        return Outcomes(noes, [], bool(said))
    if has_word(column.name, _STATUS) and codes:  # Either of 0 and 1 may be the good one.
        labels, which = column.labels
        return Outcomes([], [text for text in said if text != labels[np.bincount(which).argmax()]])
    return None


def _by_word(column: Column, said: dict[str, str]) -> Outcomes:
    is_status = has_word(column.name, _STATUS | _CODE | _STATE | _SUCCESS)
    good = [text for text, low in said.items() if went_well(low)]
    bad = [
        text
        for text, low in said.items()
        if went_badly(low) or (is_status and _IS_OUT.fullmatch(low))
    ]
    if not good and not is_status:  # A remark may speak of any failure.
        return Outcomes([], bad)
    others = [text for text in said if good and text not in good and text not in bad]
    return Outcomes(bad, others, is_status and bool(bad) and bool(good))
