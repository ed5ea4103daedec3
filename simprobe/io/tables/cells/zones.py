"""Time zones, and the units of Unix times. A controller needs them too, so this has no Arrow."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from simprobe.compiled import Floats

_EPOCHS = 6e8, 2.6e9  # From 1989 to 2052, in seconds.
_YEARS = -6e10, 2.5e11  # Within those that a datetime can hold.
_QUARTER = 900  # Clocks change on a whole quarter of an hour.
_UNIVERSAL = "z", "utc", "gmt", "ut"
# For each common rule of summer time, a region that keeps it.
_WITH_SUMMER_TIME = (
    *("Europe/London", "Europe/Lisbon", "Europe/Berlin", "Europe/Athens", "Asia/Jerusalem"),
    *("America/St_Johns", "America/Halifax", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Santiago"),
    *("Australia/Adelaide", "Australia/Sydney", "Pacific/Auckland"),
)
_BY_HOURS = {
    0: "z utc gmt ut wet",
    1: "cet met mez bst west wat",
    2: "cest mest mesz eet sast cat",
    3: "eest msk eat idt",
    8: "awst hkt sgt",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -2: "brst",
    -2.5: "ndt",
    -3: "adt brt clst",
    -3.5: "nst",
    -4: "edt clt",
    -5: "est cdt",
    -6: "mdt",
    -7: "mst pdt",
    -8: "pst akdt",
    -9: "akst",
    -10: "hst",
}
_HOURS = {name: hours for hours, names in _BY_HOURS.items() for name in names.split()}
# Several zones go by each of these names. The name of its other season tells which is meant.
_BESIDE = {("cst", "cdt"): -6, ("ast", "adt"): -4, ("ist", "gmt"): 1, ("ist", "idt"): 2}


def zone_offset(name: str, local: float, all_names: Collection[str]) -> float | None:
    """Seconds ahead of UTC at that local time; None if the name is unknown or ambiguous.

    `all_names` are the zones of the whole column, in small letters as `name` is.
    """
    hours = (_BESIDE.get((name, other)) for other in all_names)
    if (found := _HOURS.get(name, next(filter(None, hours), None))) is not None:
        return 3600 * found
    if "/" in name and (region := region_called(name)):
        offset = ZoneInfo(region).utcoffset(datetime(1970, 1, 1) + timedelta(seconds=local))
        return offset.total_seconds() if offset else 0.0
    return None


def region_called(name: str) -> str:
    """As the database spells it. Empty for UTC, for an offset and for an unknown name."""
    return "" if name.lower() in _UNIVERSAL else _regions().get(name.lower(), "")


def region_of(stamps: Floats, ahead: Floats, names: Collection[str]) -> str:
    """The region that the cells name, or else one whose clock they keep to. Empty if none.

    The cells were `ahead` of UTC by so many seconds, and have these zones' `names`. An offset that
    never changes tells no region, and a name such as CET does.
    """
    if len(names) == 1 and "/" in (name := next(iter(names))):
        return region_called(name)
    order = np.flatnonzero(np.isfinite(stamps))
    order = order[np.argsort(stamps[order], kind="stable")]
    stamps, ahead = stamps[order], np.round(ahead[order])
    changes = np.diff(ahead) != 0
    if not changes.any() and set(names) <= set(_UNIVERSAL):
        return ""
    # Each day's first time, and those on either side of a change.
    telling = np.append(True, changes | (np.diff(stamps // 86400) != 0)) | np.append(changes, True)
    pairs = list(zip(stamps[telling].tolist(), ahead[telling].tolist(), strict=True))
    for region in _WITH_SUMMER_TIME if pairs else ():
        is_meant = changes.any() or str(_in(region, pairs[0][0]).tzname()).lower() in names
        if is_meant and all(ahead_of_utc(region, stamp) == own for stamp, own in pairs):
            return region
    return ""


def ahead_of_utc(region: str, stamp: float) -> float:
    """In seconds, at that Unix time."""
    return (_in(region, stamp).utcoffset() or timedelta()).total_seconds()


def on_the_wall(region: str, stamps: Floats) -> Floats:
    """Unix times as the region's clocks show them, in seconds since these showed 1970."""
    quarters, which = np.unique(stamps // _QUARTER * _QUARTER, return_inverse=True)
    ahead = np.array([ahead_of_utc(region, one) for one in quarters.tolist()])
    return np.asarray(stamps + ahead[which])


def _in(region: str, stamp: float) -> datetime:
    since = timedelta(seconds=min(max(stamp, _YEARS[0]), _YEARS[1]))
    return (datetime(1970, 1, 1, tzinfo=UTC) + since).astimezone(ZoneInfo(region))


def unix_unit(low: float, high: float) -> float | None:
    """The seconds in one unit, if numbers from `low` to `high` are recent times since 1970."""
    units = (1.0, 1e-3, 1e-6, 1e-9)
    return next(
        (unit for unit in units if _EPOCHS[0] < low * unit <= high * unit < _EPOCHS[1]), None
    )


@lru_cache
def _regions() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones()}
