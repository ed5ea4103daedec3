"""The keys of `[history]`: recorded rows, and how the values moved from one row to the next."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats
from simprobe.errors import InputError, at, unknown
from simprobe.io import limits
from simprobe.io.scenario_files.quantity import numbers
from simprobe.io.scenario_files.timing import is_only_a_clock
from simprobe.io.tables.cells.zones import region_called
from simprobe.laws.blend import Blend
from simprobe.laws.gaussian.law import CopulaWithMemory, GaussianCopula
from simprobe.laws.gaussian.memory import Cycles, Memory
from simprobe.laws.rows.chain import Succession
from simprobe.laws.rows.law import RecordedRows
from simprobe.laws.rows.weights import WIDTHS
from simprobe.model.distribution import Distribution
from simprobe.model.item import Item
from simprobe.model.keys import LARGEST_AMOUNT, Amount, Keys
from simprobe.model.law import JointLaw
from simprobe.notes import Note, info
from simprobe.solvers.probability.definite import is_positive_definite
from simprobe.wording import brief, counted

MOST_REMEMBERED = 250
"""Items in a law with memory. Its work grows with their cube."""

Length = Annotated[float, Field(ge=1e-100, le=LARGEST_AMOUNT)]
Width = Annotated[float, Field(ge=0.01, le=1e6)]
_LAST_STEP, _LARGEST_SCORE = 1e15, 1e3


class _HistoryKeys(Keys):
    quantity: str | None = None
    drift: Amount = 0.0
    step: Length = 1.0
    start: Any = None
    seconds: Length | None = None
    zone: str | None = None
    origin: Annotated[float, Field(allow_inf_nan=False)] | None = None
    spacing: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    uneven: bool = False


class _RowKeys(Keys):
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    rank_width: Width = WIDTHS[0]
    size_width: Width = WIDTHS[1]
    follow: Annotated[float, Field(ge=0, le=0.95)] = 0.0
    cycle: Annotated[float, Field(ge=0, le=_LAST_STEP)] = 0.0


def with_history(
    table: Any, plain: JointLaw, items: Sequence[Item], drift: float, bins: int
) -> tuple[JointLaw, list[Note]]:
    """The law, and notes. `plain` is the one without this table, and `drift` that of `[timing]`."""
    keys = _HistoryKeys.parse(table, also=("rows", "memory"))
    _check_clock(keys, is_only_a_clock(table))
    if is_only_a_clock(table):
        return plain, []
    names = list(items[0].quantities)
    if (quantity := keys.quantity or names[0]) not in names:
        raise unknown("quantity", quantity, names)
    if cause := misfit(items, quantity, drift, keys.drift):
        text = f"Set the history aside, and went by the correlation alone: {cause}."
        return plain, [info("history-unused", text)]
    marginals, rows, share = plain.marginals, None, 0.0
    if "rows" in table:
        with at("rows"):
            rows, share = _rows(table["rows"], items, names.index(quantity), bins, keys)
        marginals = rows.marginals
    correlation = plain.correlation if isinstance(plain, GaussianCopula) else np.eye(len(items))
    if rows is not None and share == 1:
        return rows, []
    if "memory" in table:
        with at("memory"):
            memory = _memory(table["memory"], len(items), keys.step)
            smooth: JointLaw = CopulaWithMemory(marginals, correlation, memory)
    elif drift:
        raise InputError("under a drift, rows with a share below 1 need a memory for the rest")
    else:
        smooth = GaussianCopula(marginals, correlation)
    if rows is None:
        return smooth if drift else plain, []
    return Blend(smooth, rows, share), []


def _check_clock(keys: _HistoryKeys, is_alone: bool) -> None:
    is_dated = None not in (keys.start, keys.seconds)
    if (keys.origin is None) != (keys.spacing is None):
        raise InputError("give both origin and spacing, or neither")
    if is_alone and not is_dated and keys.origin is None:
        raise InputError(
            "it needs rows or a memory, or else a start and seconds, or an origin and a spacing"
        )
    try:
        datetime.fromisoformat("2025-03-14" if keys.start is None else keys.start)
    except (TypeError, ValueError):
        raise InputError('start must be a time in quotes, like "2025-03-14T08:00:00"') from None
    if keys.zone is not None and not is_dated:
        raise InputError("a zone needs a start and seconds")
    if keys.zone is not None and not region_called(keys.zone):
        raise InputError(f'zone must be a region, like "Europe/Oslo", not {brief(keys.zone)}')


def misfit(items: Sequence[Item], quantity: str, drift: float, fitted: float) -> str:
    """Why the history does not describe these items, if their keys have been changed so."""
    if any(item.drift is not None for item in items) or drift not in (0, fitted):
        return "the drift is not the one that it was fitted with"
    for item in items:
        for name, one in item.quantities.items():
            if not one.is_certain and (name != quantity or one.labels):
                return f"it has no record of the {name} of {item.name!r}"
    return ""


def _rows(
    table: Any, items: Sequence[Item], quantity: int, bins: int, history: _HistoryKeys
) -> tuple[RecordedRows, float]:
    keys = _RowKeys.parse(table, also=("values", "weights", "steps"))
    values = _matrix(table, "values", None, len(items))
    weights = _vector(table, "weights", len(values), 1.0)
    if not 1e-12 * weights.max() < weights.min():
        raise InputError("weights must be positive, and within 1e12 times of one another")
    probs, succession = weights / weights.sum(), None
    if history.drift:
        steps = _vector(table, "steps", len(values), np.arange(-len(values), 0.0))
        if (steps % 1).any() or (np.diff(steps) <= 0).any() or np.abs(steps).max() > _LAST_STEP:
            raise InputError("steps must be whole numbers that rise")
        succession = Succession(history.step, steps.astype(np.int64), keys.follow, keys.cycle)
    marginals = [list(item.quantities.values()) for item in items]
    for column, own in zip(values.T, marginals, strict=True):
        column[:] = _as_distributed(column, probs, own[quantity])
    widths = keys.rank_width, keys.size_width
    return RecordedRows(marginals, quantity, values, probs, bins, widths, succession), keys.share


def _as_distributed(column: Floats, probs: Floats, given: Distribution) -> Floats:
    """An item whose distribution has been changed keeps only its rank in each row."""
    recorded = column.min(), probs @ column, column.max()
    stated = given.values[0], given.mean, given.values[-1]
    if np.allclose(recorded, stated, 0, 1e-9 * np.abs(column).max()):
        return column
    order, ranks = np.argsort(column, kind="stable"), np.empty(len(column))
    ranks[order] = np.cumsum(probs[order]) - probs[order] / 2
    return np.asarray(given.values[np.searchsorted(np.cumsum(given.probs)[:-1], ranks)])


def _memory(table: Any, count: int, step: float) -> Memory:
    names = "persistence", "lags", "pull", "shocks", "periods", "cosines", "sines"
    Keys.parse(table, also=names)
    limits.check(count, MOST_REMEMBERED, "items")
    lags = np.diag(_vector(table, "persistence", count, 0.0))
    if "lags" in table:
        lags += _matrix(table, "lags", count, count)
    shocks = _matrix(table, "shocks", count, count)
    cycles = Cycles.none(count)
    if table.keys() & {"periods", "cosines", "sines"}:
        periods = numbers(_needed(table, "periods"), "periods")
        if not 2 <= periods.min() <= periods.max() <= _LAST_STEP:
            raise InputError(f"periods must be from 2 to {_LAST_STEP:g} steps")
        waves = (_matrix(table, key, len(periods), count) for key in ("cosines", "sines"))
        cycles = Cycles(periods, *waves)
    pull = _vector(table, "pull", count, 0.0)
    if (
        max(np.abs(one).max(initial=0) for one in (lags, pull, shocks, *cycles[1:]))
        > _LARGEST_SCORE
    ):
        raise InputError(f"its numbers are in standard scores, so at most {_LARGEST_SCORE:g}")
    if np.abs(shocks - shocks.T).max() > 1e-9 or not is_positive_definite(shocks):
        raise InputError("shocks is a covariance, so it must be symmetric and positive definite")
    return Memory(step, cycles, lags, pull, shocks)


def _needed(table: Mapping[str, Any], key: str) -> Any:
    if key not in table:
        raise InputError(f"the key {key!r} is missing")
    return table[key]


def _vector(table: Mapping[str, Any], key: str, size: int, default: Floats | float) -> Floats:
    found = numbers(table[key], key) if key in table else np.zeros(size) + default
    if len(found) != size:
        raise InputError(f"{key} has {counted(len(found), 'number')}, not {size}")
    return found


def _matrix(table: Mapping[str, Any], key: str, rows: int | None, columns: int) -> Floats:
    given = _needed(table, key)
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] == columns:
        found = numbers(given.ravel(), key).reshape(given.shape)
    elif isinstance(given, list | tuple) and given:
        lines = {f"row {place} of {key}": line for place, line in enumerate(given, 1)}
        found = np.array([_vector(lines, name, columns, 0.0) for name in lines])
    else:
        raise InputError(f"{key} must be a list of rows, each with a number for every item")
    if rows is not None and len(found) != rows:
        raise InputError(f"{key} has {counted(len(found), 'row')}, not {rows}")
    return found
