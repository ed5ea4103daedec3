"""What a verdict on recorded rows assumes, and what is left of its gain a row later."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate
from simprobe.wording import counted, figure

if TYPE_CHECKING:
    from simprobe.io.tables.table import Table

_FALSE_ALARMS = 1e-3
_LITTLE = 0.2  # A correlation between rows. Under it, next to nothing of a reading is left.
_PLAIN = 0.3  # Long tails often give sizes a lesser one by chance.
_MOST_CELLS = 1e6


class Pair(NamedTuple):
    """The scores of a policy's decisions and of deciding at once, on the same rows."""

    own: Floats
    idle: Floats

    def gain(self, sign: float) -> Estimate:
        return Bootstrapped.of(self.idle, len(self.idle), self.own).estimate().times(sign)

    def __str__(self) -> str:
        return f"{figure(self.own.mean())}, against {figure(self.idle.mean())} with no probes"


def has_next_rows(table: "Table", ahead: int) -> bool:
    """With no times, rows follow one another only if a decision is scored so many `ahead`."""
    return ahead > 0 or table.read.times is not None


def is_only_noise(rows: Floats) -> bool:
    """Whether it is clear that an item's value tells nothing of its next. `rows` is [row, item]."""
    from scipy import special  # Slow to import.

    from simprobe.fitting.ranks import rank_scores

    rows = rows[-max(int(_MOST_CELLS / rows.shape[1]), 100) :]
    rows = rows[:, np.fmax.reduce(rows) > np.fmin.reduce(rows)]
    if len(rows) < 3 or not rows.size:
        return False
    scaled = rows / np.nanmax(np.abs(rows), axis=0)
    by_rank, pairs = _carried_over(rank_scores(rows))
    by_size = _carried_over(scaled)[0]  # Ranks would miss a short outage.
    by_size[by_size < _PLAIN] = 0.0
    pooled, error = by_rank @ pairs / max(pairs.sum(), 1), 1 / math.sqrt(max(pairs.sum(), 1))
    strongest = (np.maximum(np.abs(by_rank), by_size) * np.sqrt(pairs)).max()
    chance = min(special.ndtr(-abs(pooled) / error), special.ndtr(-strongest) * len(pairs))
    return bool(chance > _FALSE_ALARMS / 2 and max(float(pooled), 0.0) + 2 * error < _LITTLE)


def _carried_over(rows: Floats) -> tuple[Floats, Floats]:
    """Each item's correlation with itself a row later, and how many pairs tell of it."""
    departures = rows - np.nanmean(rows, axis=0)
    products = departures[1:] * departures[:-1]
    pairs = np.count_nonzero(~np.isnan(products), axis=0)
    return np.nansum(products, axis=0) / pairs.clip(1) / np.nanmean(departures**2, axis=0), pairs


def assumption(
    prober: Row | None, same: Pair, later: Pair | None, ahead: int, sign: float, is_noise: bool
) -> str:
    """For a verdict on scores `ahead` rows after the probes. The pairs are the `prober`'s."""
    if ahead:
        when = "the next row" if ahead == 1 else f"the row that comes {counted(ahead, 'row')} later"
        rests = f"This rests on {when}: it assumes that a decision is made first, and then used."
        return f"{rests} On the row that it probed, {prober.name} gets {same}." if prober else rests
    rests = "This rests on the probed row: it assumes that a decision gets the very values read."
    if prober is None:
        return rests
    if later is None:
        return f"{rests} What is left a row later takes a time column, and a next row, to tell."
    return (
        f"{rests} A row later {prober.name} gets {later}{_left(same, later, sign, is_noise)}. If a"
        " decision is used after it is made, plan for that with --scored next."
    )


def _left(same: Pair, later: Pair, sign: float, is_noise: bool) -> str:
    first, left, scale = same.gain(sign), later.gain(sign), float(later.idle.mean())
    if left.is_a_gain(scale, beyond_doubt=is_noise):
        is_share = first.is_clearly_positive(scale) and left.mean <= first.mean
        return f", so {left.mean / first.mean:.0%} of the gain is left" if is_share else ""
    if (-left).is_clearly_positive(scale):
        return ", so probing then does harm"
    return ", so no gain is clearly left"
