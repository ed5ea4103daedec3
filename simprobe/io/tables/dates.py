"""Dates and times in their common spellings, as seconds."""

import re
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Floats
from simprobe.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4})"
    r"|(?P<year>\d{4})-(?P<month>\d\d)"
    rf"|(?P<spelt>\d\d?(?:st|nd|rd|th)?[ .-]*{_MONTH}[ ,-]*\d{{2,4}}"
    rf"|{_MONTH} ?\d\d?(?:st|nd|rd|th)?,? \d{{4}}))?"
    r"(?:(?:^|t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone>\d\d):?(?P<offset>\d\d)?)?)?",
    re.ASCII,
)
_EPOCH = date(1970, 1, 1).toordinal()


def looks_dated(text: str) -> bool:
    return bool(text) and _STAMP.fullmatch(text.lower()) is not None


def seconds(texts: Any, order: str | None) -> Floats:
    """NaN for a text that is no date. `order` is day-first, month-first or None."""
    for zone in (None, "UTC"):
        try:
            return temporal_seconds(pc.cast(texts, pa.timestamp("ns", zone)))
        except pa.ArrowInvalid:
            continue
    found = [_STAMP.fullmatch(text.lower()) if text else None for text in texts.to_pylist()]
    by_day, by_month = (
        np.array([_seconds(one, first) for one in found]) for first in (True, False)
    )
    if order is not None:
        return by_day if order == "day-first" else by_month
    failures = np.isnan(by_day).sum(), np.isnan(by_month).sum()
    if failures[0] != failures[1]:
        return by_day if failures[0] < failures[1] else by_month
    shifts = by_day - by_month
    dotted = all(one["mark"] == "." for one in found if one)
    if dotted or len(np.unique(shifts[~np.isnan(shifts)])) <= 1:
        return by_day
    example = texts[int(np.nanargmax(np.abs(shifts)))].as_py()
    raise InputError(
        f"in {example!r} the day or the month could come first; add --dates day-first or"
        " --dates month-first"
    )


def temporal_seconds(cells: Any) -> Floats:
    stamps = cells.to_numpy(zero_copy_only=False)
    if stamps.dtype.kind not in "mM":
        return seconds(pc.cast(cells, pa.string()).fill_null(""), None)
    return np.asarray((stamps - np.zeros(1, stamps.dtype)) / np.timedelta64(1, "s"))


def _seconds(found: re.Match[str] | None, day_first: bool) -> float:
    if found is None:
        return np.nan
    year, month, day = int(found["year"] or 1970), int(found["month"] or 1), 1
    if found["spelt"]:
        day, year = map(int, re.findall(r"\d+", found["spelt"]))
        month = 1 + next(i for i, name in enumerate(_MONTHS) if name in found["spelt"])
    elif found["a"]:
        year, month, day = int(found["a"]), int(found["b"]), int(found["c"])
        if len(found["a"]) <= 2:
            year, month, day = (day, month, year) if day_first else (day, year, month)
    try:
        days = date(year if year >= 100 else year + (2000 if year < 70 else 1900), month, day)
    except ValueError:
        return np.nan
    hour = int(found["hour"] or 0)
    hour = hour % 12 + 12 * (found["half"] == "pm") if found["half"] else hour
    minutes = 60 * int(found["zone"] or 0) + int(found["offset"] or 0)
    zone = -minutes if found["sign"] == "-" else minutes
    minutes = 1440 * (days.toordinal() - _EPOCH) + 60 * hour + int(found["minute"] or 0) - zone
    return 60 * minutes + float((found["second"] or "0").replace(",", "."))
