"""How hidden normal scores become the items' values, and what a normal belief says of those."""

from functools import cached_property

import numpy as np
from scipy import special

from simprobe.compiled import Floats, Ints, kernel
from simprobe.laws.levels import Levels, last_below
from simprobe.model.marginals import MarginalLaw
from simprobe.solvers.probability.normal import mass_between, upper_tail

# Items with many values read their conditional mean off a grid over the score's mean and spread.
_GRID_MEANS, _GRID_REACH = 161, 4.0
_GRID_SPREADS, _GRID_NARROWEST = 19, 0.1
_FEW_VALUES = 8  # Summing over so few is quicker than the grid.


class Scale:
    """An outcome shows when its item's score is above its `lows` and not above its `highs`."""

    def __init__(self, law: MarginalLaw, lows: Floats) -> None:
        self.levels, self.lows, self.highs = Levels(law), lows, np.roll(lows, -1)
        self.highs[self.levels.start[1:] - 1] = np.inf
        self._table, self._usual = law.outcomes.values, law.prior_means

    def values_at(self, scores: Floats) -> Floats:
        """From scores shaped [item, j], the values shaped [quantity, item, j]."""
        return _values_at(scores, self.levels.start, self.lows, self._table)

    def masses(self, items: Ints, centres: Floats, spreads: Floats) -> Floats:
        """The chances of these items' outcomes, end to end, if their scores are normal so."""
        masses = np.empty(self.levels.sizes[items].sum())
        _masses(items, centres, spreads, self.levels.start, self.lows, self.highs, masses)
        return masses

    def means(self, centres: Floats, spreads: Floats, known: Ints) -> Floats:
        """The means of the uncertain quantities, shaped [episode, item] as the scores are.

        Nobody asks for those of the items in the slots `known`, so they get the prior's.
        """
        tables = self.levels.start, self.levels.values, self.lows, self._usual_levels
        return _means(centres, spreads, np.ascontiguousarray(known), *tables, self._grid)

    @cached_property
    def _usual_levels(self) -> Floats:
        return np.asarray(self._usual[self.levels.axis, np.arange(len(self.levels.axis))])

    @cached_property
    def _grid(self) -> Floats:
        """Shaped [item, spread, centre]."""
        count, many = len(self.levels.axis), np.flatnonzero(self.levels.sizes > _FEW_VALUES)
        grid = np.zeros((count, _GRID_SPREADS, _GRID_MEANS))
        _fill_grid(grid, many, self.levels.start, self.levels.values, self.lows)
        return grid


def standard_lows(law: MarginalLaw) -> list[Floats]:
    """For each item, the `lows` under which a standard normal score gives it its distribution."""
    start, _, probs = law.outcomes
    return [_score_cuts(own) for own in np.split(probs, start[1:-1])]


def _score_cuts(probs: Floats) -> Floats:
    below = np.concatenate(([0.0], np.cumsum(probs)[:-1]))
    above = np.cumsum(probs[::-1])[::-1]
    cuts = np.where(below < above, special.ndtri(below), -special.ndtri(np.minimum(above, 1.0)))
    return np.asarray(cuts)


@kernel
def _values_at(scores: Floats, start: Ints, lows: Floats, table: Floats) -> Floats:
    values = np.empty((len(table), scores.shape[0], scores.shape[1]))
    for item in range(scores.shape[0]):
        for episode in range(scores.shape[1]):
            outcome = last_below(lows, start[item], start[item + 1], scores[item, episode])
            for quantity in range(len(table)):
                values[quantity, item, episode] = table[quantity, outcome]
    return values


@kernel
def _masses(
    items: Ints,
    centres: Floats,
    spreads: Floats,
    start: Ints,
    lows: Floats,
    highs: Floats,
    out: Floats,
) -> None:
    place = 0
    for j in range(len(items)):
        for outcome in range(start[items[j]], start[items[j] + 1]):
            low, high = lows[outcome] - centres[j], highs[outcome] - centres[j]
            out[place] = mass_between(low / spreads[j], high / spreads[j])
            place += 1


@kernel
def _mean_given_score(
    levels: Floats, lows: Floats, first: int, stop: int, centre: float, spread: float
) -> float:
    # Stepping out from the likeliest value keeps both tails exact.
    middle = last_below(lows, first, stop, centre)
    mean = float(levels[middle])
    for step, end in ((1, stop - 1), (-1, first)):
        for j in range(middle, end, step):
            beyond = upper_tail(abs(lows[max(j, j + step)] - centre) / spread)
            if beyond * abs(levels[end] - levels[j]) < 1e-13 * abs(mean):
                break
            mean += (levels[j + step] - levels[j]) * beyond
    return mean


@kernel
def _fill_grid(grid: Floats, items: Ints, start: Ints, levels: Floats, lows: Floats) -> None:
    for item in items:
        for row in range(_GRID_SPREADS):
            spread = _GRID_NARROWEST + (1.0 - _GRID_NARROWEST) * row / (_GRID_SPREADS - 1)
            for column in range(_GRID_MEANS):
                centre = _GRID_REACH * (2.0 * column / (_GRID_MEANS - 1) - 1.0)
                grid[item, row, column] = _mean_given_score(
                    levels, lows, start[item], start[item + 1], centre, spread
                )


@kernel
def _means(
    centres: Floats,
    spreads: Floats,
    known: Ints,
    start: Ints,
    levels: Floats,
    lows: Floats,
    usual: Floats,
    grid: Floats,
) -> Floats:
    means, known_in = np.empty(centres.shape), np.full(len(usual) + 1, -1)  # The last is for −1.
    for episode in range(len(means)):
        for slot in range(len(known)):
            known_in[known[slot, episode]] = episode
        for item in range(len(usual)):
            mu, sigma = centres[episode, item], spreads[episode, item]
            first, stop = start[item], start[item + 1]
            x = (mu + _GRID_REACH) * ((_GRID_MEANS - 1) / (2.0 * _GRID_REACH))
            y = (sigma - _GRID_NARROWEST) * ((_GRID_SPREADS - 1) / (1.0 - _GRID_NARROWEST))
            if known_in[item] == episode or (mu == 0.0 and sigma == 1.0):
                mean = usual[item]
            elif stop - first > _FEW_VALUES and 0 <= x < _GRID_MEANS - 1 and y >= 0:
                column, row = int(x), min(int(y), _GRID_SPREADS - 2)
                x, y = x - column, y - row
                near = grid[item, row, column] * (1 - x) + grid[item, row, column + 1] * x
                far = grid[item, row + 1, column] * (1 - x) + grid[item, row + 1, column + 1] * x
                mean = near * (1 - y) + far * y
            else:
                mean = _mean_given_score(levels, lows, first, stop, mu, sigma)
            means[episode, item] = mean
    return means
