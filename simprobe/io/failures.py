"""What marks a failed measurement and what it costs, in a log and in live use alike."""

import re

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables.cells.units import dimensions
from simprobe.notes import Note, info
from simprobe.problems import is_about_routes
from simprobe.wording import counted, figure

_TIMEOUT = re.compile(r"[+-]?(inf|infinity|∞)|(request )?time(d)?[ _-]?out\.?|t/o", re.IGNORECASE)
_WELL = re.compile(r"ok(ay)?|succe\w+|complete\w*|pass(ed)?|done|good|no.?err\w*")
_BADLY = re.compile(r"fail|\berr|error|refus|unreach|timed?.?out|abort|crash|^ko$")


def is_timeout(word: str) -> bool:
    """`timeout`, `Timed out`, `inf` and the like."""
    return bool(_TIMEOUT.fullmatch(word.strip()))


def went_well(text: str) -> bool:
    return bool(_WELL.fullmatch(text.lower()))


def went_badly(text: str) -> bool:
    return bool(_BADLY.search(text.lower())) and not went_well(text)


def are_durations(unit: str, problem: object, go_below_zero: bool) -> bool:
    """With no unit, a route's values are, unless they are known to go below zero."""
    if unit:
        return set(dimensions(unit)) == {"time"}
    return is_about_routes(problem) and not go_below_zero


def priced(values: Floats, cost: str | float | None) -> Floats:
    """Failures, which are infinite, take the cost. With no number for it, they are gaps."""
    return np.where(np.isinf(values), cost if isinstance(cost, float) else np.nan, values)


def pricing_note(count: int, cost: str | float | None) -> Note:
    failures = counted(count, "failed measurement")
    if isinstance(cost, float):
        return info("failures", f"Took {failures} as {figure(cost, 8)}, as asked.")
    return info("failures", f"Left out {failures}, as asked, which flatters those items.")
