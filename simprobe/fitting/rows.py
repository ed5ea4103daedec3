"""Which of a table's rows a law keeps, what fills their gaps, and how alike two rows must be."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.laws.rows.law import RecordedRows
from simprobe.laws.rows.weights import WIDTHS, Starts, Widths, means
from simprobe.model.distribution import Distribution
from simprobe.model.streams import Purpose, generator

_MOST_ROWS, _FEWEST_ROWS, _MOST_CELLS = 4096, 512, 160_000
_RUN = 16  # Under a drift, rows are kept in runs of so many, since each must have its next.
_ROWS_AT_ONCE = 512
_UNUSED = 100.0  # So wide a kernel tells nothing apart.
_OTHER_WIDTHS = (0.45, 0.45), (1.2, 1.2), (_UNUSED, 0.5), (_UNUSED, 0.9), (0.5, _UNUSED)
_BLOCKS, _GUESSES, _READINGS, _FEWEST_TO_TUNE = 6, 600, 3, 60


class KeptRows(NamedTuple):
    """`places` are their numbers in the table. `weights` is None if all count the same."""

    places: Ints
    values: Floats
    weights: Floats | None
    filled: int


def kept_rows(rows: Floats, in_runs: bool) -> KeptRows:
    """`rows` is shaped [row, item], with NaN for a gap. Every item has a reading."""
    places, weights = np.flatnonzero(~np.isnan(rows).all(axis=1)), None
    most = int(np.clip(_MOST_CELLS / rows.shape[1], _FEWEST_ROWS, _MOST_ROWS))
    if len(places) > most:
        kept, weights = _thinned(rows[places], most, _RUN if in_runs else 1)
        places = places[kept]
    values = rows[places]
    gaps = int(np.isnan(values).sum())
    for item in np.flatnonzero(np.isnan(values).all(axis=0)):  # Its few readings were passed over.
        values[:, item] = np.resize(rows[~np.isnan(rows[:, item]), item], len(values))
    return KeptRows(places, _filled(values), weights, gaps)


def _standard(rows: Floats) -> Floats:
    """Each item with a mean of 0 and a spread of 1."""
    scaled = rows / np.fmax(np.nanmax(np.abs(rows), axis=0), 1e-300)
    scaled -= np.nanmean(scaled, axis=0)
    return np.asarray(scaled / np.fmax(np.nanstd(scaled, axis=0), 1e-12))


def _thinned(rows: Floats, most: int, run: int) -> tuple[Ints, Floats]:
    """Unusual rows are kept more often and weigh less, so that rare spikes keep their chances."""
    starts = np.arange(0, len(rows), run)
    standard = _standard(rows)
    unusual = np.maximum.reduceat(np.nanmax(standard**2, axis=1), starts)
    wanted, sizes = most // run, 1 + unusual / max(unusual.mean(), 1e-300)
    chances = sizes * wanted / sizes.sum()
    for _ in range(20):
        sure = chances >= 1
        chances = np.where(
            sure, 1.0, sizes * (wanted - sure.sum()) / max(sizes[~sure].sum(), 1e-300)
        )
    # An even sample of runs that are sorted by their most unusual item, and then by how unusual.
    which = np.nanargmax(np.abs(standard), axis=1)[starts]
    order = np.lexsort((np.nan_to_num(standard[starts, which]), which))
    taken = np.zeros(len(starts), bool)
    taken[order] = np.diff(np.floor(np.cumsum(chances[order].clip(max=1)) + 0.5), prepend=0) > 0
    kept = np.flatnonzero(np.repeat(taken, run)[: len(rows)])
    return kept, (1 / chances.clip(max=1)[kept // run]).round(3)


def _filled(rows: Floats) -> Floats:
    """A gap takes the item's reading in the row that is most like its own.

    So what came together in other rows does in this one, which no smooth fit would keep.
    """
    gaps = np.isnan(rows)
    if not len(partial_rows := np.flatnonzero(gaps.any(axis=1))):
        return rows
    traits, read, filled = np.nan_to_num(np.arcsinh(_standard(rows))), 1.0 - gaps, rows.copy()
    both, terms = np.hstack((traits**2, read, traits)), np.hstack((read, traits**2, -2 * traits))
    rng = generator(0, Purpose.PLANNING_STRATA)
    for own in np.array_split(partial_rows, len(partial_rows) // _ROWS_AT_ONCE + 1):
        # Rows that share few items are not taken for alike, and ties are broken at random.
        distances = ((both[own] @ terms.T + 1) / (read[own] @ read.T + 0.5)).round(6)
        distances += 1e-6 * rng.random(distances.shape)
        for item in np.flatnonzero(gaps[own].any(axis=0)):
            needy, barred = gaps[own, item], np.where(gaps[:, item], np.inf, 0.0)
            filled[own[needy], item] = rows[(distances[needy] + barred).argmin(axis=1), item]
    return filled


def best_widths(kept: KeptRows) -> Widths:
    """Those with which a few of a row's values best predict its others, from other blocks of rows.

    Where only spikes come together, ranks would tell rows apart by their noise.
    """
    rows, count = kept.values.shape
    if rows < _FEWEST_TO_TUNE:
        return WIDTHS
    values, is_known = _standard(kept.values), np.arange(rows) * _BLOCKS // rows % 3 != 1
    chances = np.ones(rows) if kept.weights is None else kept.weights
    sure, probs = [[Distribution.certain(0.0)]] * count, chances[is_known] / chances[is_known].sum()
    law, rng = RecordedRows(sure, 0, values[is_known], probs), generator(0, Purpose.PLANNING_STRATA)
    guessed = np.resize(rng.permutation(np.flatnonzero(~is_known)), _GUESSES)
    items = rng.random((count, _GUESSES)).argsort(axis=0)[: min(_READINGS, count - 1)].copy()
    read, starts = (
        values[guessed, items][None],
        Starts(law.first_weights, np.zeros(_GUESSES, np.int64)),
    )

    def error(widths: Widths) -> float:
        recorded = law.recorded._replace(traits=law.recorded.traits * WIDTHS / widths)
        misses = (means(items, read, starts, recorded) - values[guessed]) ** 2
        misses[np.arange(_GUESSES), items] = 0.0
        return round(float(chances[guessed] @ misses.sum(axis=1)), 6)

    return min((WIDTHS, *_OTHER_WIDTHS), key=error)
