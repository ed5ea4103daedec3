"""Items that may be none: counters, flags, running totals, and sums of the others."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from simprobe.compiled import Floats
from simprobe.io.tables.layout import names as naming
from simprobe.io.tables.layout.choosing import flag
from simprobe.io.tables.layout.patterns import FEWEST_FOR_A_TREND, is_ordered, rises_and_falls
from simprobe.io.tables.options import TableKeys
from simprobe.wording import listing

_JUDGED_ROWS, _MOST_LISTED = 2000, 12
_FEWEST_STEPS = 11  # Readings that wander may go one way for a while.
_FAR_APART = 1000


def check_columns(names: list[str], series: Floats, has_unit: bool, keys: TableKeys) -> None:
    """Of a wide table whose items were not listed."""
    values = {name: own[np.isfinite(own)] for name, own in zip(names, series, strict=True)}
    values = {name: own for name, own in values.items() if len(own)}
    oddities = {
        "is named like bookkeeping": list(filter(_is_bookkeeping, values)),
        "moves one way, as a counter does": _alone(_moves_one_way, values),
        "holds only 0 and 1, as a flag does": _flags(values, series.shape[1]),
        f"is {_FAR_APART:,} times off the others": [] if has_unit else _far_apart(values),
    }
    found = {name: why for why, odd in oddities.items() if len(odd) < len(values) for name in odd}
    found |= {name: why for name, why in summaries(names, series).items() if name in values}
    if not (rest := [name for name in values if name not in found]) or not found:
        return
    choice = flag("columns", *rest) if len(rest) <= _MOST_LISTED else flag("ignore", *found)
    if 1 < len(np.unique(own := values[name := next(iter(found))])) <= len(own) / 2:
        choice += f"; if it names each row's item, add {flag('item', name)}"
    doubts = listing((f"{name!r} {why}" for name, why in found.items()), 4)
    keys.ask(
        "columns",
        f"{doubts}. The columns of numbers are {listing(map(repr, names), _MOST_LISTED)}; --columns"
        f" lists the items, so to leave {'that' if len(found) == 1 else 'those'} out add {choice}",
    )


def check_not_totals(names: list[str], series: Sequence[Floats] | Floats, keys: TableKeys) -> None:
    """The mean of a running total says only how long it has run."""
    if totals := list(
        map(repr, _alone(_is_a_running_total, dict(zip(names, series, strict=True))))
    ):
        keys.ask(
            "rising",
            f"the values of {listing(totals, 4)} only rise, as a running total does. Export the"
            " rate of each, as Prometheus's rate() gives it",
        )


def summaries(names: list[str], series: Sequence[Floats] | Floats) -> dict[str, str]:
    """Those that are called a total, or that follow from the other items."""
    called = [name for name in names if naming.is_called(name, naming.TOTAL)]
    found = dict.fromkeys(called if len(names) > len(called) + 1 else (), "may sum up the others")
    if not isinstance(series, np.ndarray) or len(names) < 3:
        return found
    rows = series[:, :_JUDGED_ROWS]
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] < FEWEST_FOR_A_TREND:
        return found
    steps = _last_digits(rows)
    for what, summary, parts in _summaries_of(rows):
        error = (steps + parts * np.median(steps)) / 2 + 1e-9
        is_same = (np.abs(rows - summary) <= error[:, None]).all(axis=1)
        for place in np.flatnonzero(is_same & (np.ptp(rows, axis=1) > 4 * error)).tolist():
            # Where items move exactly alike, each is a summary of others.
            if (np.ptp(rows - rows[place], axis=1) <= 2 * error[place]).sum() == 1:
                found[names[place]] = f"is the {what} of the others"
    return found


def _summaries_of(rows: Floats) -> Iterator[tuple[str, Floats, int]]:
    """For each item, of all the others or of those before or after it; and the roundings in it."""
    yield "sum", rows.sum(axis=0) - rows, len(rows)
    for way in (1, -1):
        own, none = rows[::way][:-1], np.full((2, rows.shape[1]), np.nan)
        total = np.cumsum(own, axis=0)
        for what, summary, parts in (
            ("sum", total, len(rows)),
            ("mean", total / np.arange(1, len(rows))[:, None], 1),
            ("least", np.minimum.accumulate(own), 0),
            ("greatest", np.maximum.accumulate(own), 0),
        ):
            yield what, np.vstack([none, summary[1:]])[::way], parts


def _last_digits(rows: Floats) -> Floats:
    """What each item's last decimal is worth."""
    digits = sum(np.abs(rows - rows.round(count)).max(axis=1) > 1e-9 for count in range(7))
    return np.asarray(10.0 ** -np.asarray(digits))


def _alone(rises: Callable[[Floats], bool], series: dict[str, Floats]) -> list[str]:
    """Those that do, unless most of the others nearly do, as readings that share a trend may."""
    found = [name for name, own in series.items() if rises(own)]
    others = (own[np.isfinite(own)] for name, own in series.items() if found and name not in found)
    trends = [is_ordered(own, FEWEST_FOR_A_TREND) for own in others]
    return [] if 2 * sum(trends) > len(trends) else found


def _is_bookkeeping(name: str) -> bool:
    is_a_time = naming.is_called(name, naming.TIME) and len(name) > 1
    return is_a_time or naming.has_word(name, naming.BOOKKEEPING_WORDS)


def _moves_one_way(values: Floats) -> bool:
    """But for a rare restart. Even steps tell it in fewer rows."""
    few, most = sorted(rises_and_falls(values))
    steps = np.diff(values)
    is_even = most >= FEWEST_FOR_A_TREND - 1 and steps[0] and np.mean(steps == steps[0]) > 0.9
    return bool(is_even or (most >= _FEWEST_STEPS and few <= most // (2 * _FEWEST_STEPS)))


def _is_a_running_total(series: Floats) -> bool:
    """It falls only to start again. What rises in even steps adds up no readings."""
    values = series[rows := np.flatnonzero(np.isfinite(series))]
    steps = np.diff(values) / np.diff(rows)
    falls, rises = steps < 0, steps[steps > 0]
    are_restarts = (values[1:] <= values[:-1] / 2)[falls].all()
    is_long = len(rises) >= _FEWEST_STEPS * max(falls.sum(), 1)
    return bool(is_long and are_restarts and not np.allclose(rises, rises[0]))


def _flags(values: dict[str, Floats], rows: int) -> list[str]:
    """Among counts that are often 0 or 1, a quiet item may have no others."""
    shares = {name: np.isin(own, (0, 1)).mean() for name, own in values.items()}
    flags = [name for name, share in shares.items() if share == 1 and values[name].sum() < rows]
    others = [share for name, share in shares.items() if name not in flags]
    return flags if rows >= FEWEST_FOR_A_TREND and others and np.mean(others) <= 0.02 else []


def _far_apart(values: dict[str, Floats]) -> list[str]:
    """The fewer of those on either side of a wide gap between their sizes."""
    sizes = sorted((size, name) for name, own in values.items() if (size := np.median(np.abs(own))))
    for place in range(1, len(sizes)):
        if sizes[place][0] / _FAR_APART > sizes[place - 1][0]:
            return [name for _, name in min(sizes[place:], sizes[:place], key=len)]
    return []
