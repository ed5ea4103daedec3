"""Dates and times in their common spellings, as seconds."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.io.tables.cells.zones import ABBREVIATIONS, region_of, zone_offset

DAY = 86400.0
# A date with no year is put in a leap year, so that 29 February has a place.
_SOME_YEAR, YEAR = 2000, 366 * DAY
_MONTH_NAMES = (
    *("jan ene gen", "feb fev fév", "mar mär mrz mrt", "apr abr avr", "may mai mei mag"),
    *("jun juin giu", "jul juil lug", "aug ago aoû", "sep set", "oct okt out ott", "nov"),
    "dec dez dic déc",
)
_MONTHS = {start: n for n, starts in enumerate(_MONTH_NAMES, 1) for start in starts.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zéû]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<date>\d{1,4}(?P<mark>[-/._]|\. )\d\d?(?P=mark)\d{1,4}\.?"
    r"|(?:19|20)\d{6}|\d{4}:\d\d:\d\d(?= \d)"
    r"|\d{4}-\d\d"
    rf"|{_DAY}[ ./-]*{_MONTH}[ ,/-]*\d{{2,4}}"
    rf"|{_MONTH}[ /-]?{_DAY},?[ /-]\d{{4}}"
    rf"|\d{{4}}[ /-]{_MONTH}[ /-]{_DAY}"
    rf"|(?:{_MONTH} ?{_DAY}|{_DAY}[ .-]*{_MONTH}|\d\d?[-/]\d\d?)(?=,? \d\d?:))?"
    # Only after a date may the time of day do without its colons.
    r"(?:(?(date)(?:[t_:@,-]|,? (?:at |@ |- )?|(?=\d{4}))|(?=\d\d?:))"
    r"(?P<hour>\d\d|\d(?!\d))(?:[:._h-]?(?P<minute>\d\d)"
    r"(?:(?:[:._]|(?<=-\d\d)-|(?<=\d{4}))(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?:(?:utc|gmt)? ?(?P<sign>[+-])(?P<zone>\d\d?):?(?P<offset>\d\d)?)?"
    rf" ?[\[(]?(?P<region>{'|'.join(ABBREVIATIONS)}|[a-z]{{2,4}}t|[a-z]+/[a-z_/-]+)?[\])]?"
    r"(?: (?P<year>\d{4}))?(?: \([a-z ]+\))?)?",
    re.ASCII,
)
_CLOCK_FIRST = re.compile(r"(\d\d?:[\d:.]+(?: ?[ap]m)?),? (.*\d{4}.*|\d+[-/.]\d+[-/.]\d+)")
_EAST_ASIAN = str.maketrans("年月日時时分", "-- :::", "秒")
_PERIOD = re.compile(
    rf"(?P<month>{_MONTH})[ -](?P<year>\d{{4}})"
    r"|(?P<of>\d{4})[ -]?(?P<kind>[qw/])(?P<number>\d\d?)"
)
_ISO_OFFSET = r"(Z|[+-]\d\d:?(\d\d)?)$"
_EPOCH = date(1970, 1, 1).toordinal()


class Dates(NamedTuple):
    """`seconds` is NaN for a text that is no date. With no year or no date, they come round again
    after `period`.
    """

    seconds: Floats
    period: float = 0.0
    zoned: bool = False
    order: str | None = None
    """Of the day and the month, where the texts tell it."""
    region: str = ""
    """Such as Europe/Oslo, where the texts tell it."""


def looks_dated(text: str) -> bool:
    return _match(text) is not None


def month_number(text: str) -> float:
    text = text.lower()
    return _MONTHS.get(text[:4], _MONTHS.get(text[:3], np.nan))


def _match(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_EAST_ASIAN).rstrip(": ")
    text = " ".join(text.lower().split())
    if text[:1] in ("[", "'"):
        text = text.strip("[]'")
    if not (found := _STAMP.fullmatch(text)) and (swapped := _CLOCK_FIRST.fullmatch(text)):
        found = _STAMP.fullmatch(f"{swapped[2]} {swapped[1]}")
    return found if found and (found["date"] or found["hour"]) else None


def read_dates(texts: Any, order: str | None) -> Dates:
    """`order` is day-first, month-first or None."""
    for zone in (None, "UTC"):
        try:
            seconds = temporal_seconds(pc.cast(texts, pa.timestamp("ns", zone)))
        except pa.ArrowInvalid:
            continue
        return Dates(seconds, zoned=bool(zone), region=_iso_region(texts, seconds) if zone else "")
    listed = texts.to_pylist()
    found = list(map(_match, listed))
    if not (stamps := [one for one in found if one]):
        return Dates(np.array(list(map(_period_start, listed))))
    clock = np.array([_time_of_day(one) if one else np.nan for one in found])
    by_day, by_month = (
        clock + [_midnight(one["date"], one["year"], first) if one else np.nan for one in found]
        for first in (True, False)
    )
    dotted = all((one["mark"] or "").startswith(".") for one in stamps)
    order = order or _order_of(by_day, by_month, dotted, listed)
    local = by_month if order == "month-first" else by_day
    regions = {one["region"] for one in stamps} - {None}
    first, ahead = stamps[0], np.zeros(len(found))
    zoned = bool(regions or first["sign"])
    for place, one in enumerate(found):
        if one and one["sign"]:
            ahead[place] = _written_offset(one)
        elif one and one["region"] and not np.isnan(local[place]):
            ahead[place] = zone_offset(one["region"], local[place], regions)
    seconds = local - ahead
    period = (
        DAY if not first["date"] else 0.0 if first["year"] or _has_year(first["date"]) else YEAR
    )
    region = region_of(seconds, ahead, regions) if zoned and not period else ""
    return Dates(seconds, period, zoned, order, region)


def _iso_region(texts: Any, seconds: Floats) -> str:
    first = re.search(_ISO_OFFSET, texts[0].as_py())
    if first is None or pc.all(pc.ends_with(texts, first[0])).as_py():
        return ""
    local = pc.cast(pc.replace_substring_regex(texts, _ISO_OFFSET, ""), pa.timestamp("ns"))
    return region_of(seconds, temporal_seconds(local) - seconds, ())


def temporal_seconds(cells: Any) -> Floats:
    stamps = cells.to_numpy(zero_copy_only=False)
    return np.asarray((stamps - np.zeros(1, stamps.dtype)) / np.timedelta64(1, "s"))


def _order_of(by_day: Floats, by_month: Floats, dotted: bool, texts: list[str]) -> str | None:
    """None where it makes no difference."""
    failures = np.isnan(by_day).sum(), np.isnan(by_month).sum()
    if failures[0] != failures[1]:
        return "day-first" if failures[0] < failures[1] else "month-first"
    shifts = np.round(by_day - by_month)
    if dotted or len(np.unique(shifts[~np.isnan(shifts)])) <= 1:
        return None
    raise InputError(
        f"in {texts[int(np.nanargmax(np.abs(shifts)))]!r} the day or the month could come first;"
        " add --dates day-first or --dates month-first"
    )


def _time_of_day(found: re.Match[str]) -> float:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if hour > 24 or minute > 59 or second > 60:
        return np.nan
    hour = hour % 12 + 12 * (found["half"] == "p") if found["half"] else hour
    return 60 * (60 * hour + minute) + float(f"{second}.{found['fraction'] or 0}")


def _written_offset(found: re.Match[str]) -> int:
    size = 3600 * int(found["zone"]) + 60 * int(found["offset"] or 0)
    return -size if found["sign"] == "-" else size


def _has_year(text: str) -> bool:
    return len(re.findall(r"\d+|[a-z]{3,}", text)) > 2 or bool(re.search(r"\d{4}", text))


@lru_cache(maxsize=4096)
def _midnight(text: str | None, later_year: str | None, day_first: bool) -> float:
    if text is None:
        return 0.0
    groups = re.findall(r"\d+", text)
    numbers, year_first = list(map(int, groups)), len(groups[0]) > 2
    if not _has_year(text):
        numbers.append(int(later_year or _SOME_YEAR))
    if spelt := re.search(_MONTH, text):
        day, year = numbers[::-1] if year_first else numbers
        month = int(month_number(spelt[0]))
    elif len(groups[0]) == 8:
        year, month, day = numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100
    elif year_first:
        year, month, day = (*numbers, 1)[:3]
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    try:
        found = date(year if year >= 100 else year + (2000 if year < 70 else 1900), month, day)
    except ValueError:
        return np.nan
    return DAY * (found.toordinal() - _EPOCH)


def _period_start(text: str) -> float:
    """Of a month, a quarter or a week: `Mar 2025`, `2025/3`, `2025Q1` or `2025-W11`."""
    if not (found := _PERIOD.fullmatch(text.lower())):
        return np.nan
    try:
        if found["month"]:
            start = date(int(found["year"]), int(month_number(found["month"])), 1)
        elif found["kind"] == "w":
            start = date.fromisocalendar(int(found["of"]), int(found["number"]), 1)
        else:
            months = 3 if found["kind"] == "q" else 1
            start = date(int(found["of"]), months * (int(found["number"]) - 1) + 1, 1)
    except ValueError:
        return np.nan
    return DAY * (start.toordinal() - _EPOCH)
