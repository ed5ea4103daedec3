"""Fitting the law with memory: its cycles, and then how the departures from them carry on."""

from typing import NamedTuple

import numpy as np
from scipy import special

from simprobe.compiled import Floats, Ints
from simprobe.fitting.cycles import find_cycles
from simprobe.fitting.dependence import repaired
from simprobe.fitting.ranks import correlation_of, rank_scores
from simprobe.laws.gaussian.memory import LEVEL_KEPT, Cycles, Memory, rescored

_MOST_ROWS, _MOST_CELLS = 20_000, 5e5  # Only the latest rows say how departures carry on.
_MOST_LAGGED = 64  # More items have too many pairs to fit their leads and lags.
_RIDGES = 1e12, 1000.0, 200.0, 50.0, 10.0  # On the other items' lags. The first leaves them out.
_FOLDS = 4
_WORTH_IT = 0.003  # The share of the error that lags, or levels, must save on other rows.
_SLOWEST = 0.9995
_LEAST_SHOCK, _LEAST_SHRINKAGE = 1e-3, 0.02
_DECIMALS = 6  # Rounding keeps the machine's linear algebra library out of the results.


class Remembered(NamedTuple):
    """A memory, and what to say of it.

    Attributes:
        lengths: Each cycle's name, and its length in steps.
        cyclic_share: How much of the scores' variance the cycles explain.
        kept: For each item, the correlation of its departures one step apart.
        kept_differs: Whether that is clearly not the same for all of them.
    """

    memory: Memory
    lengths: dict[str, float]
    cyclic_share: float
    kept: Floats
    kept_differs: bool

    @property
    def leads(self) -> Floats:
        """The lags between different items."""
        return np.asarray(self.memory.lags - np.diag(np.diag(self.memory.lags)))


def fit_memory(rows: Floats, steps: Ints, seconds: float, step: float) -> Remembered:
    """`rows` is shaped [row, item], with NaN for a gap. `step` is in the scenario's time."""
    scores = rank_scores(rows)
    cycles, lengths = find_cycles(scores, steps, seconds)
    if lengths:  # Once more, on the scale on which the law will use them.
        spreads = _spreads(scores - cycles.at(steps.astype(float)))
        scores = np.column_stack(rescored(list(scores.T), cycles, spreads))
        again = find_cycles(scores, steps, seconds)
        cycles, lengths = again if again.lengths else (cycles, lengths)
    cycles = Cycles(cycles.periods, *(own.round(_DECIMALS) for own in cycles[1:]))
    latest = slice(-int(min(_MOST_ROWS, _MOST_CELLS / rows.shape[1])), None)
    departures = scores[latest] - cycles.at(steps[latest].astype(float))
    share = 1 - (_spreads(departures) ** 2).sum() / (_spreads(scores[latest]) ** 2).sum()
    pairs = np.flatnonzero(np.diff(steps[latest]) == 1)
    lags, pull, shocks = _carrying_on(departures, pairs)
    memory = _settling(Memory(step, cycles, lags, pull, shocks))
    return Remembered(memory, lengths, float(share), *_kept(departures, pairs))


def _spreads(values: Floats) -> Floats:
    squares = np.nansum(values**2, axis=0) / (~np.isnan(values)).sum(axis=0).clip(1)
    return np.asarray(np.sqrt(squares.clip(_LEAST_SHOCK)))


def _kept(departures: Floats, pairs: Ints) -> tuple[Floats, bool]:
    both = ~np.isnan(departures[pairs] + departures[pairs + 1])
    earlier, later = (np.where(both, departures[own], 0.0) for own in (pairs, pairs + 1))
    spread = np.sqrt((earlier**2).sum(axis=0) * (later**2).sum(axis=0))
    kept, varies = (earlier * later).sum(axis=0) / spread.clip(1e-300), spread > 0
    if varies.sum() < 2:
        return kept, False
    usual = kept[varies].mean()
    evidence = ((kept - usual) ** 2 * both.sum(axis=0))[varies].sum() / max(1 - usual**2, 0.01)
    return kept, bool(special.chdtrc(varies.sum() - 1, evidence) < 1e-5)


def _carrying_on(departures: Floats, pairs: Ints) -> tuple[Floats, Floats, Floats]:
    """The lags, the pulls and the shocks. Each item takes the ridge that predicts best."""
    count, gaps = departures.shape[1], np.isnan(departures)
    is_lagged = count <= _MOST_LAGGED
    filled = _filled(departures) if is_lagged else np.nan_to_num(departures)
    levels = np.zeros(filled.shape)
    for row in range(1, len(filled)):
        levels[row] = LEVEL_KEPT * levels[row - 1] + (1 - LEVEL_KEPT) * filled[row - 1]
    fits = []
    for item in range(count):
        own = pairs[~(gaps[pairs, item] | gaps[pairs + 1, item])]
        others = np.flatnonzero((np.arange(count) != item) & is_lagged)
        causes = np.column_stack((filled[own, item], levels[own, item], filled[own][:, others]))
        fits.append((own, others, causes, *_ridge_fits(causes, filled[own + 1, item])))
    errors = np.array([fit[-1] for fit in fits])
    errors = errors / errors[:, :1, :1]
    has_levels = int(errors[:, 1].mean(axis=0).min() < errors[:, 0].mean(axis=0).min() - _WORTH_IT)
    # An item's own few rows would choose at random, so it is judged half by the others.
    judged = (errors[:, has_levels] + errors[:, has_levels].mean(axis=0)) / 2
    judged[:, 1:] += _WORTH_IT + 5 / max(len(pairs), 1)
    lags, pull, rest = np.zeros((count, count)), np.zeros(count), np.full(filled.shape, np.nan)
    for item, (own, others, causes, weights, _) in enumerate(fits):
        best = weights[has_levels, judged[item].argmin()].round(_DECIMALS) + 0.0
        lags[item, item], pull[item], lags[item, others] = best[0], best[1], best[2:]
        rest[own, item] = filled[own + 1, item] - causes @ best
    return lags, pull, _shocks(rest)


def _ridge_fits(causes: Floats, effects: Floats) -> tuple[Floats, Floats]:
    """Without the level and with it, and for each ridge: the weights, and their held-out error."""
    size = causes.shape[1]
    ridges = np.ones((2, len(_RIDGES), size))
    ridges[0, :, 1], ridges[:, :, 2:] = _RIDGES[0], np.array(_RIDGES)[:, None]
    parts = np.array_split(np.column_stack((causes, effects)), _FOLDS)
    grams = np.array([part.T @ part for part in parts])

    def solved(gram: Floats) -> Floats:
        penalised = gram[:size, :size] + ridges[..., None] * np.eye(size)
        return np.asarray(np.linalg.solve(penalised, gram[None, None, :size, size:])[..., 0], float)

    errors = np.full(ridges.shape[:2], 1e-9)
    for gram in grams:
        misses = np.dstack((solved(grams.sum(axis=0) - gram), -np.ones(errors.shape)))
        errors += ((misses @ gram) * misses).sum(axis=2)
    return solved(grams.sum(axis=0)), errors


def _filled(departures: Floats) -> Floats:
    """A gap takes its expected value, given the rest of its row."""
    filled, gaps = np.nan_to_num(departures), np.isnan(departures)
    if not len(partial_rows := np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1))):
        return filled
    spreads, each = _spreads(departures), np.eye(gaps.shape[1])
    correlation = np.where(each, 1.0, correlation_of(departures))
    precision = np.linalg.inv(
        (0.98 * repaired(correlation) + 0.02 * each) * np.outer(spreads, spreads)
    )
    for rows in np.array_split(partial_rows, len(partial_rows) // 1000 + 1):
        unknown = gaps[rows]
        system = np.where(unknown[:, :, None] & unknown[:, None, :], precision, each)
        pushes = -(filled[rows] @ precision) * unknown
        filled[rows] += np.linalg.solve(system, pushes[:, :, None])[:, :, 0]
    return filled


def _shocks(rest: Floats) -> Floats:
    read, each = 1.0 - np.isnan(rest), np.eye(rest.shape[1])
    correlation = correlation_of(rest) * (1 - each)
    noise = ((1 - correlation**2) ** 2 * (1 - each) / (read.T @ read).clip(1)).sum()
    shrinkage = np.clip(noise / max((correlation**2).sum(), 1e-300), _LEAST_SHRINKAGE, 1.0)
    correlation = repaired((1 - shrinkage) * correlation + each)
    # An item that was never read twice running is all shock.
    spreads = np.where(read.any(axis=0), _spreads(rest), 1.0)
    return np.asarray(
        (correlation * np.outer(spreads, spreads) + 1e-4 * each).round(_DECIMALS) + 0.0
    )


def _settling(memory: Memory) -> Memory:
    """A trend can look like a departure that never fades."""
    while (slowest := np.abs(np.linalg.eigvals(memory.transition())).max()) > _SLOWEST:
        scale = round(min(_SLOWEST / slowest, 0.999), 3)
        lags, pull = ((scale * own).round(_DECIMALS) for own in (memory.lags, memory.pull))
        memory = memory._replace(lags=lags, pull=pull)
    return memory
