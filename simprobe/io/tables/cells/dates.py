"""Dates and times as seconds. dateutil reads them, or `strptime` where a format is given."""

import re
import unicodedata
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil.parser import parser

from simprobe.compiled import Floats
from simprobe.errors import Ambiguous
from simprobe.io.tables.cells.numerals import is_numeral
from simprobe.io.tables.cells.zones import region_of, zone_offset

DAY = 86400.0
YEAR = 366 * DAY
# strptime's year for a date that has none, and the leap year that such dates are put in.
_NO_YEAR, _SOME_YEAR = 1900, 2000
_DEFAULT = datetime(1904, 1, 1)  # dateutil's, which leaves room for 29 February.
_EPOCH = datetime(1970, 1, 1)
_PARSER = parser()
# dateutil also takes 5, 1.2.3 and "at" for dates.
_DATED = re.compile(
    r"(?<!\d)(18|19|20)\d\d|\d:\d\d|^(\d\d?([-/])(\d\d?|[A-Za-z]{3})\3|\d\d\.\d\d\.)\d\d\b"
)
# A day or a clock. Of two, as in a range, dateutil would make something else.
_DAYS = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d[-/.]\d\d?[-/.]\d{4}")
_CLOCKS = re.compile(r"(?<![\d:+-])\d+:\d")
_REGION = re.compile(r"\[?([A-Za-z]{3,}/[A-Za-z_/-]{3,})\]?$")
# dateutil turns the sign of GMT+1, and lets a name that follows an offset replace it.
_SPARE = re.compile(r"(?:GMT|UTC)(?=[+-])|(?<=[+-]\d{4}) [A-Z]+\b| \(.*\)$|[\[\]@]")
_DAY_OR_MONTH = re.compile(r"(?<![\d:])(?<!\d[-/.])(\d\d?)([-/.]) ?(\d\d?)\b(?:\2(\d\d)\b)?")
_DOTTED_CLOCK = re.compile(r"^(\d+[-/.]\d+[-/.]\d+)[ T_-]+(\d\d?)[.h_-](\d\d)(?:[._-](\d\d))?")
_CLOCK = (
    r"^(?P<head>(?:.*?\D)??\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?P<tail>.*)"
)


class Dates(NamedTuple):
    """`seconds` is NaN for a text that is no date. With no year or no date, they come round again
    after `period`.
    """

    seconds: Floats
    period: float = 0.0
    zoned: bool = False
    region: str = ""
    """Such as Europe/Oslo, where the texts tell it."""
    unknown_zone: str = ""
    """The name that they all have, if it does not tell how far they are from UTC."""


class _Moment(NamedTuple):
    local: float = np.nan
    has_year: bool = False
    offset: float | None = None
    zone: str = ""


def looks_dated(text: str) -> bool:
    """A clock such as 8:15 may as well be a duration, and so does not look it."""
    return not is_numeral(text) and not np.isnan(_parsed(_with_colons(text), False).local)


def read_dates(texts: Any, order: str | None, spelling: str | None, zone: str | None) -> Dates:
    """`texts` are Arrow's. `zone` is the region of those that do not say how far from UTC."""
    if spelling is None:
        hours, which, seconds = _by_hour(texts)
        day_first = day_comes_first(hours, order)
        moments = [_parsed(text, day_first) for text in hours]
    else:
        which, seconds = np.arange(len(texts)), np.zeros(len(texts))
        moments = [_by_format(text, spelling) for text in texts.to_pylist()]
    local = np.array([one.local for one in moments])
    period = 0.0
    if any(has_year := [one.has_year for one in moments]):
        local = np.where(has_year, local, np.nan)
    elif not np.isnan(local).all():
        period = DAY if np.nanmax(local) < _seconds(datetime(_SOME_YEAR, 1, 2)) else YEAR
    names = {one.zone for one in moments} - {""}
    local -= _seconds(datetime(_SOME_YEAR, 1, 1)) * (period == DAY)
    if not names and all(one.offset is None for one in moments) and (period or not zone):
        return Dates(local[which] + seconds, period)
    ahead = np.array([_ahead(one, names, zone) for one in moments])
    if (is_unknown := np.isnan(ahead) & ~np.isnan(local)).any():
        name = moments[int(is_unknown.argmax())].zone.upper()
        if len(names) > 1 or not np.isnan(ahead).all():
            raise unknown_zone(name)
        return Dates(local[which] + seconds, period, unknown_zone=name)
    # The end of a range such as 08:00-09:00 passes for an offset, which then moves with the hour.
    if len(np.unique(ahead)) > 2 and len(np.unique((local + ahead) % DAY // 7200)) <= 2:
        return Dates(np.full(len(texts), np.nan))
    region = "" if period else region_of(local - ahead, ahead, {zone.lower()} if zone else names)
    return Dates((local - ahead)[which] + seconds, period, True, region)


def unknown_zone(name: str) -> Ambiguous:
    cause = f"{name!r} does not tell" if name else "some cells do not tell"
    remedy = "name their region, as in --zone Asia/Bangkok"
    return Ambiguous(f"{cause} how far the times are from UTC; {remedy}")


def day_comes_first(texts: list[str], order: str | None) -> bool:
    """dateutil swaps the two wherever it must, so the whole column is judged here."""
    found = [one for one in map(_DAY_OR_MONTH.search, texts) if one]
    firsts, seconds, thirds = ({int(one[part] or 0) for one in found} for part in (1, 3, 4))
    if len(firsts) == 1 and len(thirds) > 2 and order is None:
        raise Ambiguous(
            f"in {found[0][0]!r} the year could come first; if so add --time-format, as in"
            " --time-format '%y-%m-%d %H:%M', and if not, --dates day-first or month-first"
        )
    possible = {
        name
        for name, months in (("day-first", seconds), ("month-first", firsts))
        if max(months, default=0) <= 12 and order in (None, name)
    }
    if not possible:
        cause = f"they are not all {order}" if order else "some have the day first, and some not"
        raise Ambiguous(f"the dates cannot be read: {cause}; --time-format gives their spelling")
    is_dotted = all(one[2] == "." for one in found)
    if len(possible) > 1 and not is_dotted and len(firsts) + len(seconds) > 2:
        raise Ambiguous(
            f"in {found[-1].string!r} the day or the month could come first; add --dates day-first"
            " or --dates month-first"
        )
    return bool(found) and "day-first" in possible


def _with_colons(text: str) -> str:
    return _DOTTED_CLOCK.sub(lambda at: f"{at[1]} {at[2]}:{at[3]}:{at[4] or '00'}", text)


def _by_hour(texts: Any) -> tuple[list[str], Any, Floats]:
    """The distinct texts once cut to the hour, which each text has, and the seconds that it lost.

    dateutil takes some 50 µs a text, and a log has far fewer hours than times.
    """
    if not pc.any(pc.match_substring(texts, ":")).as_py():
        texts = pa.array(map(_with_colons, texts.to_pylist()), pa.string())
    head, minute, second, tail = pc.extract_regex(texts, _CLOCK).flatten()
    hours = pc.coalesce(pc.binary_join_element_wise(head, tail, ":00"), texts).dictionary_encode()
    padded = (pc.utf8_lpad(part.fill_null(""), 1, "0") for part in (minute, second))
    minutes, seconds = (
        np.asarray(pc.replace_substring(own, ",", ".").cast("f8")) for own in padded
    )
    within = np.where((minutes < 60) & (seconds < 61), 60 * minutes + seconds, np.nan)
    return hours.dictionary.to_pylist(), hours.indices.to_numpy(), within


@lru_cache(maxsize=4096)
def _parsed(text: str, day_first: bool) -> _Moment:
    text, zones = unicodedata.normalize("NFKC", text), list[tuple[str | None, int | None]]()
    text = re.sub(r"(?<=/\d{4}):", " ", text)  # As web servers write it.
    if not _DATED.search(text) or len(_DAYS.findall(text)) > 1 or len(_CLOCKS.findall(text)) > 1:
        return _Moment()
    region = _REGION.search(text)
    text = _SPARE.sub("", _REGION.sub("", text))
    text, ends_the_day = re.subn(r"(?<![\d:])24(?=:00)", "00", text)
    try:
        # It would put the day first even after a leading year.
        day_first = day_first and not re.match(r"\D*\d{4}", text)
        found = _PARSER.parse(
            text, _DEFAULT, dayfirst=day_first, tzinfos=lambda *zone: zones.append(zone)
        )
    except (ValueError, ArithmeticError):
        return _Moment()
    name, offset = zones[0]
    moment = _moment(found, _DEFAULT.year)
    zone = (region[1] if region else name or "").lower()
    return moment._replace(local=moment.local + DAY * ends_the_day, offset=offset, zone=zone)


def _by_format(text: str, spelling: str) -> _Moment:
    """A star at the end of the format stands for the rest of the text."""
    for end in range(len(text), 0 if spelling.endswith("*") else len(text) - 1, -1):
        try:
            found = datetime.strptime(text[:end], spelling.removesuffix("*"))
        except (ValueError, re.error):
            continue
        offset = found.utcoffset()
        moment = _moment(found.replace(tzinfo=None), _NO_YEAR)
        return moment._replace(offset=None if offset is None else offset.total_seconds())
    return _Moment()


def _moment(found: datetime, no_year: int) -> _Moment:
    has_year = found.year != no_year
    return _Moment(_seconds(found if has_year else found.replace(year=_SOME_YEAR)), has_year)


def _seconds(moment: datetime) -> float:
    return (moment - _EPOCH).total_seconds()


def _ahead(moment: _Moment, names: set[str], zone: str | None) -> float:
    """Of UTC, in seconds; NaN if that is not known."""
    if np.isnan(moment.local) or moment.offset is not None:
        return np.nan if moment.offset is None else moment.offset
    offsets = (zone_offset(name.lower(), moment.local, names) for name in (moment.zone, zone or ""))
    return next((one for one in offsets if one is not None), np.nan)
