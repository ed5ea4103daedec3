"""Times that are written as numbers: since 1970, as in 20250314, or a part in each column."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables.cells.dates import DAY
from simprobe.io.tables.cells.zones import unix_unit

_COMPACT_DIGITS = (8, 10, 12, 14)


def epoch_unit(values: Floats) -> float | None:
    """The seconds in one unit, if these are recent times since 1970."""
    if not len(values):
        return None
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")  # A logger may start at 0.
    return unix_unit(low, high)


def are_compact_dates(values: Floats) -> bool:
    return bool(len(values)) and not np.isnan(compact_dates(values)).any()


def compact_dates(values: Floats) -> Floats:
    """From numbers like 20250314 or 202503140830. NaN where one is not."""
    digits = len(f"{np.nanmax(values):.0f}")
    if digits not in _COMPACT_DIGITS:
        return np.full(len(values), np.nan)
    full = np.where(values == np.floor(values), values * 10.0 ** (14 - digits), np.nan)
    year = full // 1e10
    month, day, hour, minute, second = (full // 10.0**power % 100 for power in (8, 6, 4, 2, 0))
    valid = (year >= 1800) & (year < 2100) & (hour <= 24) & (minute < 60) & (second <= 60)
    seconds = midnights(year, month, day) + 3600 * hour + 60 * minute + second
    return np.where(valid, seconds, np.nan)


def midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN where there is no such day."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    first, following = (
        (months + ahead).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        for ahead in (0, 1)
    )
    return np.where(valid & (first + day <= following), DAY * (first + day - 1), np.nan)
