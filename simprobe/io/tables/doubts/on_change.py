"""A log that is written only when a value changes, whose plain mean favours the busy spells."""

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.io.tables.options import TableKeys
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
        if (
            own.sum() >= _FEWEST_READINGS
            and (held := _over_time(stamps[own], values[own], stamps[~own])) is not None
        ):
            keys.ask(
                "uneven",
                f"the log looks written on change: {names[item]!r} averages"
                f" {figure(values[own].mean())} by reading and {figure(held)} over time. If a"
                " reading lasts until the next, add --hold",
            )


def _over_time(stamps: Floats, values: Floats, others: Floats) -> float | None:
    """An item's mean over time, if it never repeats itself, and what lasts long is unlike the rest.

    `others` are the times of the other items' readings.
    """
    gaps, scale = np.diff(stamps), np.abs(values).max()
    if np.mean(np.diff(values) == 0) > 0.1 or not (gaps > 0).any():
        return None
    short = float(np.quantile(gaps[gaps > 0], 0.1))
    is_long = gaps > _LONG * short
    if len(
        others
    ):  # Where all fall silent together, they are polled in bursts, or the logger is off.
        inner = (np.searchsorted(others, stamps[:-1] + share * gaps) for share in (0.9, 0.1))
        is_shared = is_long & (np.subtract(*inner) == 0)
        if is_shared.sum() > is_long.sum() / 2 and gaps[is_shared].sum() > gaps[is_long].sum() / 2:
            return None
    if is_long.sum() < 2:  # One is an outage.
        return None
    weights, lasted = gaps / gaps.sum(), values[:-1] / scale
    noise = lasted.std() * np.sqrt(((weights - weights.mean()) ** 2).sum())
    difference = abs(weights @ lasted - lasted.mean())
    # In a short log no difference reaches four errors, but then all that lasts is at one end.
    few, rest = lasted[is_long], lasted[~is_long]
    stands_apart = (
        len(rest) > 1
        and abs(few.mean() - rest.mean()) > _SIGNIFICANT * (few.std() + rest.std()) > 0
    )
    return (
        float(scale * weights @ lasted)
        if difference > _SIGNIFICANT * noise > 0 or stands_apart
        else None
    )
