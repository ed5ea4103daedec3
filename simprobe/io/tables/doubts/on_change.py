"""A log that is written only when a value changes, whose plain mean favours the busy spells."""

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.io.tables.options import TableKeys
from simprobe.io.tables.rows.lining_up import gaps_of
from simprobe.wording import figure

_SAMPLE, _MOST_ITEMS, _FEWEST_READINGS = 200_000, 50, 6
_LONG = 3  # A long gap is this many times the short ones.
_SIGNIFICANT = 4.0  # In standard errors.


def check_polled(
    names: list[str], stamps: Floats, owner: Ints, values: Floats, keys: TableKeys
) -> None:
    read = np.flatnonzero(np.isfinite(values[:_SAMPLE]))
    read = read[np.argsort(stamps[read], kind="stable")]
    stamps, owner, values = stamps[read], owner[read], values[read]
    for item in np.unique(owner)[:_MOST_ITEMS].tolist():
        own = owner == item
        if own.sum() < _FEWEST_READINGS or (held := _over_time(stamps[own], values[own])) is None:
            continue
        if not _keeps_step(stamps[own], stamps[~own], owner[~own]):
            keys.ask(
                "uneven",
                f"the log looks written on change: {names[item]!r} averages"
                f" {figure(values[own].mean())} by reading and {figure(held)} over time. If a"
                " reading lasts until the next, add --hold",
            )


def _over_time(stamps: Floats, values: Floats) -> float | None:
    """An item's mean over time, if it hardly repeats itself and what lasts is unlike the rest."""
    gaps, scale = np.diff(stamps), np.abs(values).max()
    if np.mean(np.diff(values) == 0) > 0.1 or not gaps.any():
        return None
    is_long = gaps > _LONG * _short(gaps)
    if is_long.sum() < 2:  # One is an outage.
        return None
    weights, lasted = gaps / gaps.sum(), values[:-1] / scale
    error = lasted.std() * np.sqrt(((weights - weights.mean()) ** 2).sum())
    differs = abs(weights @ lasted - lasted.mean()) > _SIGNIFICANT * error
    # A short log never reaches that many errors, but then the two groups lie far apart.
    long, rest = lasted[is_long], lasted[~is_long]
    are_apart = abs(long.mean() - rest.mean()) > _SIGNIFICANT * (long.std() + rest.std()) > 0
    return float(scale * weights @ lasted) if differs or are_apart else None


def _keeps_step(stamps: Floats, others: Floats, owner: Ints) -> bool:
    """Whether it is read when the `others` are, and as often. Its pauses are then lost readings."""
    if not len(gaps := gaps_of(others, owner)):
        return True
    short = _short(np.diff(stamps))
    is_near = np.searchsorted(others, stamps + short, "right") > np.searchsorted(
        others, stamps - short
    )
    return bool(is_near.mean() > 0.8 and short < _LONG * _short(gaps))


def _short(gaps: Floats) -> float:
    return float(np.quantile(gaps[gaps > 0], 0.1))
