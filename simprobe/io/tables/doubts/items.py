"""Items that may be none: counters, flags, running totals, and sums of the others."""

from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables.layout import names as naming
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.layout.patterns import FEWEST_FOR_A_TREND, rises_and_falls
from simprobe.io.tables.options import TableKeys
from simprobe.wording import listing

_JUDGED_ROWS, _MOST_LISTED = 2000, 12
_FEWEST_STEPS, _FEWEST_OF_TOTALS = 11, 19  # Readings that wander may go one way for a while.
_FAR_APART = 1000


def check_columns(names: list[str], series: Floats, has_unit: bool, keys: TableKeys) -> None:
    """Of a wide table whose items were not listed. `series` is in the order of its times."""
    values = {name: own[np.isfinite(own)] for name, own in zip(names, series, strict=True)}
    values = {name: own for name, own in values.items() if len(own)}
    found: dict[str, str] = {}
    for why, odd in (
        (
            "is named like bookkeeping",
            [n for n in values if _is_bookkeeping(n)],
        ),
        (
            "moves one way, as a counter does",
            [n for n, own in values.items() if _moves_one_way(own)],
        ),
        ("holds only 0 and 1, as a flag does", _flags(values, series.shape[1])),
        (
            f"is {_FAR_APART:,} times as large or as small as another",
            [] if has_unit else _far_apart(values),
        ),
    ):
        found |= dict.fromkeys(odd if len(odd) < len(values) else (), why)
    found |= summaries(names, series)
    if not (rest := [name for name in values if name not in found]) or not found:
        return
    choice = flag("columns", *rest) if len(rest) <= _MOST_LISTED else flag("ignore", *found)
    doubts = listing((f"{name!r} {why}" for name, why in found.items()), 4)
    keys.ask(
        "columns",
        f"{doubts}. The columns of numbers are {listing(map(repr, names), _MOST_LISTED)}; --columns"
        f" lists the items, so to leave {'that' if len(found) == 1 else 'those'} out add {choice}",
    )


def check_not_totals(series: Sequence[Floats] | Floats, keys: TableKeys) -> None:
    """The mean of a running total says only how long it has run."""
    values = [own for one in series if len(own := one[np.isfinite(one)]) and np.ptp(own)]
    if values and all(map(_is_a_running_total, values)):
        keys.ask(
            "rising",
            "every item only rises, as a running total does. Export the rate of each, as"
            " Prometheus's rate() gives it",
        )


def summaries(names: list[str], series: Sequence[Floats] | Floats) -> dict[str, str]:
    """Those that are called a total, or that follow from all the items before or after them."""
    called = [name for name in names if naming.is_called(name, naming.TOTAL)]
    found = dict.fromkeys(called if len(names) > len(called) + 1 else (), "may sum up the others")
    if not isinstance(series, np.ndarray) or len(names) < 3:
        return found
    rows = series[:, :_JUDGED_ROWS]
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] < FEWEST_FOR_A_TREND:
        return found
    digits = next((d for d in range(7) if np.allclose(rows, rows.round(d), 0, 1e-9)), 7)
    for way in (1, -1):
        own, count = rows[::way], np.arange(1, len(rows))[:, None]
        total, slack = np.cumsum(own[:-1], axis=0), 1.01 * 10.0**-digits
        # A summary of parts that all move alike would be any of them, shifted.
        has_parts = (count[:, 0] > 1) & (np.ptp(own[1:] - own[0], axis=1) > 4 * slack)
        for what, summary, error in (
            ("sum", total, slack * (count + 1) / 2),
            ("mean", total / count, slack),
            ("least", np.minimum.accumulate(own[:-1]), 0),
            ("greatest", np.maximum.accumulate(own[:-1]), 0),
        ):
            is_same = (np.abs(own[1:] - summary) <= error).all(axis=1)
            varies = np.ptp(own[1:], axis=1) > 4 * np.ravel(error)
            for place in np.flatnonzero(is_same & varies & has_parts)[:1].tolist():
                if not (own[: place + 1] == own[place + 1]).all(axis=1).any():  # No mere copy.
                    found[names[::way][place + 1]] = f"is the {what} of the others"
    return found


def _is_bookkeeping(name: str) -> bool:
    is_a_time = naming.is_called(name, naming.TIME) and len(name) > 1
    return is_a_time or naming.has_word(name, naming.BOOKKEEPING_WORDS)


def _moves_one_way(values: Floats) -> bool:
    """But for a rare restart. Even steps tell it in fewer rows."""
    few, most = sorted(rises_and_falls(values))
    steps = np.diff(values)
    is_even = most >= FEWEST_FOR_A_TREND - 1 and steps[0] and np.mean(steps == steps[0]) > 0.9
    return bool(is_even or (most >= _FEWEST_STEPS and few <= most // _FEWEST_OF_TOTALS))


def _is_a_running_total(values: Floats) -> bool:
    """It falls only to start again. What rises in even steps adds up no readings."""
    steps = np.diff(values)
    restarts = (steps < 0) & (values[1:] < values[:-1] / 2)
    rises = steps[steps > 0]
    are_even = len(rises) and np.mean(np.isclose(rises, rises.min())) > 0.5 and not restarts.any()
    is_long = len(rises) >= _FEWEST_OF_TOTALS * max(restarts.sum(), 1)
    return bool(is_long and not are_even and (restarts == (steps < 0)).all())


def _flags(values: dict[str, Floats], rows: int) -> list[str]:
    """Among counts that are often 0 or 1, a quiet item may have no others."""
    shares = {name: np.isin(own, (0, 1)).mean() for name, own in values.items()}
    flags = [
        n
        for n, share in shares.items()
        if share == 1 and values[n].sum() < rows >= FEWEST_FOR_A_TREND
    ]
    others = [share for name, share in shares.items() if name not in flags]
    return flags if others and np.mean(others) <= 0.02 else []


def _far_apart(values: dict[str, Floats]) -> list[str]:
    """The fewer of those on either side of a wide gap between their sizes."""
    sizes = sorted((size, name) for name, own in values.items() if (size := np.abs(own).mean()))
    for place in range(1, len(sizes)):
        if sizes[place][0] / _FAR_APART > sizes[place - 1][0]:
            return [name for _, name in min(sizes[place:], sizes[:place], key=len)]
    return []
