"""Numbers, lists and users' text as they appear in messages and reports."""

import math
import unicodedata
from collections.abc import Iterable
from typing import Any


def listing(names: Iterable[str], most: int = 8, joint: str = " and ") -> str:
    """Names as a phrase: 'a, b and c', cut short after `most`."""
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return joint.join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def brief(value: object) -> str:
    """A repr that fits in a message."""
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:67]}..."


def figure(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, without an exponent in the everyday range."""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value + 0.0:.{digits}g}"
    decimals = _decimals(value, digits)
    text = f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def figures_that_add_up(score: float, base: float) -> tuple[str, str, str]:
    """Both, and the distance between them, rounded alike so that a reader's own sum agrees."""
    distance, largest = abs(score - base), max(abs(score), abs(base))
    if not 1e-4 <= largest < 1e9 or distance < 1e-7 * largest:
        return figure(score), figure(base), figure(distance)
    smallest = min(abs(score) or largest, abs(base) or largest)
    # Four digits of each score and two of their distance, but no more than eight of any.
    wanted = max(_decimals(smallest, 4), _decimals(distance, 2))
    score, base = (round(one, min(wanted, _decimals(largest, 8))) for one in (score, base))
    return figure(score, 9), figure(base, 9), figure(round(abs(score - base), wanted), 9)


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def reading_text(reading: Any) -> str:
    if reading is None or isinstance(reading, str):
        return "absent" if reading is None else reading
    numbers = reading if isinstance(reading, Iterable) else [reading]
    return ", ".join(figure(one, 6) for one in numbers)


def good_text(name: Any) -> str:
    """A name, or an edge's ends."""
    return name if isinstance(name, str) else "-".join(name)


def purchase_text(entry: dict[str, Any]) -> str:
    what, amount = good_text(entry["what"]), entry["amount"]
    if what in ("bin", "machine"):
        return counted(amount, what)
    return what if amount == 1 and isinstance(amount, int) else f"{figure(amount, 6)} of {what}"


def decision_text(decision: Any, most: int = 12) -> str:
    """A name, a list of names or of groups of them, or a dict whose first entry matters most."""
    if not decision:
        return "nothing"
    if isinstance(decision, str):
        return decision
    if isinstance(decision, dict) and "amount" in decision:
        return purchase_text(decision)
    if isinstance(decision, dict):
        return decision_text(next(iter(decision.values())), most)
    inner, parts = max(most // len(decision), 2), []
    for part in decision:
        is_group = isinstance(part, list)
        parts.append(f"({decision_text(part, inner)})" if is_group else decision_text(part))
    return listing(parts, most)


def plain(text: str) -> str:
    """Text that cannot move a terminal's cursor or reorder a line: controls are spelt out."""
    if text.isprintable():
        return text
    return "".join(repr(char)[1:-1] if _is_control(char) else char for char in text)


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip()[:1] in {*"=+-@"} or text[:1] in {*"\t\r"} else text


def _is_control(char: str) -> bool:
    reorders = "\u202a" <= char <= "\u202e" or "\u2066" <= char <= "\u2069"
    return reorders or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
