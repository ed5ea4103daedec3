"""Finding the cycles in the items' scores: by the clock, or without one by the strongest wave.

A cycle counts if one of its waves stands clearly above the noise at the frequencies around it. Its
waves are then shrunk, each as far as that noise warrants.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from simprobe.compiled import Floats, Ints
from simprobe.fitting.ranks import correlation_of
from simprobe.laws.gaussian.memory import Cycles
from simprobe.wording import figure

_DAY = 86_400.0
# Each with its length in seconds and its number of waves. A week needs many to shape its days.
_BY_THE_CLOCK = {
    "hourly": (3600.0, 6),
    "daily": (_DAY, 8),
    "weekly": (7 * _DAY, 30),
    "yearly": (365.2425 * _DAY, 2),
}
_FEWEST_TURNS, _SHORTEST = 1.9, 2.01  # A wave of two steps or fewer cannot be told from others.
_FALSE_ALARMS = 1e-4
_NEIGHBOURS = 10  # On each side, the frequencies that measure the noise.
_WORTH_KEEPING = 1.5  # Times the noise.
_MOST_BINS, _MOST_CELLS, _SPARSEST = 2**15, 1e6, 20


class Found(NamedTuple):
    """`lengths` has each cycle's name, and its length in steps."""

    cycles: Cycles
    lengths: dict[str, float]


class _Series(NamedTuple):
    """The scores' means over even bins of `width` steps, and the step at each bin's middle."""

    values: Floats
    middles: Floats
    width: int


def find_cycles(scores: Floats, steps: Ints, seconds: float) -> Found:
    """`scores` is shaped [row, item]. A step has so many `seconds`, or 0 if that is unknown."""
    series, count = _binned(scores, steps), scores.shape[1]
    families = _by_the_clock(series, seconds) if seconds else _strongest(series)
    nothing = Found(Cycles.none(count), {})
    if not families:
        return nothing
    periods = np.concatenate(list(families.values()))
    ratios, alike = _above_the_noise(series, periods)
    together = special.fdtrc(2 * alike, 2 * alike * _NEIGHBOURS, ratios.mean(axis=1))
    alone = special.fdtrc(2, 4 * _NEIGHBOURS, ratios.max(axis=1)) * count
    tries = len(families) if seconds else len(series.values) / 2
    family = np.repeat(np.arange(len(families)), list(map(len, families.values())))
    chances = np.minimum(together, alone) * np.bincount(family)[family] ** 0.5
    real = np.unique(family[chances * tries < _FALSE_ALARMS])
    # Items tend to have the same waves, so each is judged half by the others.
    judged = (ratios + ratios.mean(axis=1, keepdims=True)) / 2
    clear = (ratios.mean(axis=1) > _WORTH_KEEPING) | (alone < _FALSE_ALARMS)
    if not (kept := np.isin(family, real) & clear).any():
        return nothing
    shares = (1 - _WORTH_KEEPING / judged[kept].clip(1e-9)).clip(1e-6)
    names = list(families)
    lengths = {names[one]: float(families[names[one]][0]) for one in real}
    return Found(_fitted(series, periods[kept], shares), lengths)


def _binned(scores: Floats, steps: Ints) -> _Series:
    # The stretch with the most rows, since a long pause or a stray time would widen the bins.
    ends = np.searchsorted(steps, steps + _SPARSEST * len(steps))
    first = int(np.argmax(ends - np.arange(len(steps))))
    scores, steps = scores[first : ends[first]], steps[first : ends[first]]
    width = math.ceil((steps[-1] - steps[0] + 1) / min(_MOST_BINS, _MOST_CELLS / scores.shape[1]))
    bins = (steps - steps[0]) // width
    with np.errstate(invalid="ignore"):
        means = [
            np.bincount(bins, np.nan_to_num(own)) / np.bincount(bins, ~np.isnan(own))
            for own in scores.T
        ]
    middles = steps[0] + width * np.arange(bins[-1] + 1) + (width - 1) / 2
    return _Series(np.column_stack(means), middles, width)


def _waves(length: float, most: int, series: _Series) -> Floats:
    periods = length / np.arange(1, most + 1)
    is_seen = len(series.values) * series.width >= _FEWEST_TURNS * length
    return periods[(periods > _SHORTEST * series.width) & is_seen]


def _by_the_clock(series: _Series, seconds: float) -> dict[str, Floats]:
    families, taken = {}, np.empty(0)
    for name, (length, most) in _BY_THE_CLOCK.items():
        periods = _waves(length / seconds, most, series)
        periods = periods[~np.isclose(periods[:, None], taken).any(axis=1)]
        if len(periods):
            families[name], taken = periods, np.append(taken, periods)
    return families


def _strongest(series: _Series) -> dict[str, Floats]:
    """Of the whole numbers of steps that are near the highest peak, the one that fits best."""
    size, finer = len(series.values), 8
    if size < 8 * _NEIGHBOURS:
        return {}
    changes = np.nan_to_num(np.diff(series.values, axis=0))
    power = (np.abs(np.fft.rfft(np.nan_to_num(series.values), axis=0)) ** 2).mean(axis=1)
    around = np.pad(power, _NEIGHBOURS, mode="reflect")
    noise = np.median(sliding_window_view(around, 2 * _NEIGHBOURS + 1), axis=1)
    peaks = 4 + np.flatnonzero((power > 3 * noise)[4:-1])
    if not len(peaks) or not changes.any():
        return {}
    turns = peaks[np.argmax((power - 3 * noise)[peaks])] + np.arange(-finer, finer + 1) / finer
    lengths = size * series.width / turns
    lengths = np.append(np.unique(np.round(lengths)), lengths)
    angles = 2j * np.pi * np.outer(1 / lengths, series.middles)
    energy = (np.abs(np.exp(angles) @ np.nan_to_num(series.values)) ** 2).sum(axis=1)
    length = float(lengths[np.argmax(energy * np.where(lengths % 1, 0.95, 1.0))])
    periods = _waves(length, _BY_THE_CLOCK["daily"][1], series)
    return {f"{figure(length)}-row": periods} if len(periods) else {}


def _fitted(series: _Series, periods: Floats, shares: Floats) -> Cycles:
    """By least squares, with a ridge that leaves each wave of each item about its share."""
    angles = 2 * np.pi * np.outer(series.middles, 1 / periods)
    basis, gaps = np.hstack((np.cos(angles), np.sin(angles))), np.isnan(series.values)
    used = ~gaps.all(axis=1)
    basis, gaps, values = basis[used], gaps[used], np.nan_to_num(series.values[used])
    whole, weights = basis.T @ basis, basis.T @ values
    for item, missing in enumerate(gaps.T):
        ridge = 1 + np.count_nonzero(~missing) / 2 * (1 / np.tile(shares[:, item], 2) - 1)
        gram = whole - basis[missing].T @ basis[missing] + np.diag(ridge)
        weights[:, item] = np.linalg.solve(gram, weights[:, item])
    return Cycles(periods, weights[: len(periods)].copy(), weights[len(periods) :].copy())


def _above_the_noise(series: _Series, periods: Floats) -> tuple[Floats, float]:
    """Each wave's energy over what noise would give it, shaped [wave, item].

    With it comes the number of independent items that these are worth.
    """
    size, count = series.values.shape
    cycles = _fitted(series, periods, np.ones((len(periods), count)))
    rest, read = series.values - cycles.at(series.middles), (~np.isnan(series.values)).sum(axis=0)
    spectrum = np.abs(np.fft.rfft(np.nan_to_num(rest), axis=0)) ** 2 / read.clip(1)
    places, noise = size * series.width / periods, np.empty(cycles.sines.shape)
    for wave, place in enumerate(places):
        low = max(round(place) - _NEIGHBOURS, 1)
        around = spectrum[low : round(place) + _NEIGHBOURS + 1]
        # Each wave that was fitted has taken the noise of one frequency with it.
        fitted = np.count_nonzero((places > low - 0.5) & (places < low + len(around) - 0.5))
        noise[wave] = 4 * around.sum(axis=0) / max(len(around) - fitted, 1) / read.clip(1)
    alike = count**2 / max((correlation_of(rest) ** 2).sum(), count)
    return (cycles.cosines**2 + cycles.sines**2) / noise.clip(1e-12), float(alike)
