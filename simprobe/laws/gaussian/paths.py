"""The hidden scores of a drifting world, which can be read at any moment and in any order.

Anchors so far apart that they share nothing are drawn alone, and the moments between by halving, as
Lévy builds Brownian motion.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.laws.gaussian.memory import Dynamics
from simprobe.model.law import DRIFT_COUNTER
from simprobe.model.streams import random_bits, uniform
from simprobe.solvers.products import add_product

_MOST_KEPT = 1e6  # Numbers in the moments that are kept for the next policy: about 8 MB.
# Scores this many relaxation times apart share nothing that a float can hold.
_FORGETTING, _HALVINGS = 36.0, 36
_WIDEST_RATIO = 1e9  # Of two rates. Beyond it, halving a span runs out of digits.


@kernel
def uniform_rows(keys: Bits, rows: int) -> Floats:
    result = np.empty((rows, len(keys)))
    for row in range(rows):
        for episode in range(len(keys)):
            result[row, episode] = uniform(keys[episode], row)
    return result


@kernel
def correlate(factor: Floats, noise: Floats) -> Floats:
    # Not a BLAS product, whose rounding would depend on the size of the block.
    scores = np.zeros(noise.shape)
    for item in range(len(factor)):
        out = scores[item]
        for other in range(item + 1):
            weight, source = factor[item, other], noise[other]
            for episode in range(len(out)):
                out[episode] += weight * source[episode]
    return scores


@kernel
def _normals(key: np.uint64, count: int) -> Floats:
    result = np.empty(count + 1)
    for pair in range(0, count, 2):
        size = math.sqrt(-2.0 * math.log(uniform(key, pair)))
        angle = 2.0 * math.pi * uniform(key, pair + 1)
        result[pair], result[pair + 1] = size * math.cos(angle), size * math.sin(angle)
    return result[:count]


class Paths(ABC):
    """A moment takes dozens of normal draws an item, so the latest are kept for all the policies.

    It holds hidden values, so it is never part of a law, which policies can see.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._kept: dict[tuple[int, float], bytes] = {}

    @abstractmethod
    def _drawn(self, keys: Bits, times: Floats) -> Floats:
        """As `scores`, from the keys alone."""

    def scores(self, keys: Bits, times: Floats) -> Floats:
        """For each j, those of `keys[j]` at `times[j]`. They are shaped [item, j]."""
        count, kept = self._count, self._kept
        moments = list(zip(keys.tolist(), times.tolist(), strict=True))
        found = {moment: kept.get(moment, b"") for moment in moments}
        if new := [moment for moment, scores in found.items() if not scores]:
            own_keys, own_times = zip(*new, strict=True)
            drawn = self._drawn(np.array(own_keys, np.uint64), np.array(own_times))
            found.update(zip(new, map(np.ndarray.tobytes, drawn.T), strict=True))
            if len(kept) * (count + 30) > _MOST_KEPT:
                kept.clear()
            kept.update(found)
        joined = b"".join([found[moment] for moment in moments])
        return np.frombuffer(joined).reshape(-1, count).T.copy()


class RevertingPaths(Paths):
    """Ornstein–Uhlenbeck processes, each of its item's rate, which keep the law's correlation."""

    def __init__(self, correlation: Floats, factor: Floats, rates: Floats) -> None:
        super().__init__(len(rates))
        self._factor, self._rates = factor, rates.copy()
        self._bridges = _bridges(correlation, rates) if np.ptp(rates) else None

    def _drawn(self, keys: Bits, times: Floats) -> Floats:
        first = special.ndtri(uniform_rows(keys, len(self._rates)))
        if self._bridges is None:
            return correlate(self._factor, _at_one_rate(keys, first, self._rates[0] * times))
        times = self._rates[self._rates > 0].min() * times
        return _at_own_rates(keys, first, times, self._factor, self._rates > 0, self._bridges)


def check_rates(correlation: Floats, rates: Floats, names: tuple[str, ...]) -> None:
    """Scores that forget at very different rates cannot stay closely correlated."""
    if not np.ptp(rates):
        return
    if rates.max() > _WIDEST_RATIO * rates[rates > 0].min():
        raise InputError(f"two rates of drift may be at most {_WIDEST_RATIO:g} times apart here")
    roots, sums = np.sqrt(rates), np.add.outer(rates, rates)
    with np.errstate(all="ignore"):
        closest = np.where(sums > 0, 2 * np.outer(roots, roots) / sums, 1.0)
    excess = np.abs(correlation) - closest
    if excess.max() > 1e-9:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"{names[i]!r} and {names[j]!r} drift at {rates[i]:g} and {rates[j]:g}, so their"
            f" correlation can be at most {closest[i, j]:.3g}, and it is {correlation[i, j]:g}"
        )
    moving = np.ix_(rates > 0, rates > 0)
    if np.linalg.eigvalsh(correlation[moving] / closest[moving])[0] < -1e-8 * len(rates):
        raise InputError(
            "no joint law keeps these correlations while the items drift at such different rates;"
            " bring the rates closer, or weaken the correlations"
        )


def _bridges(correlation: Floats, rates: Floats) -> Floats:
    """For each halving, the midpoint's weights on the earlier end, the later end, and the noise."""
    relative = rates / rates[rates > 0].min()
    levels = []
    for halving in range(1, _HALVINGS + math.ceil(math.log2(relative.max())) + 1):
        lengths = relative * _FORGETTING / 2**halving
        kept, sums = np.exp(-lengths), np.add.outer(lengths, lengths)
        half, whole = -correlation * np.expm1(-sums), -correlation * np.expm1(-2 * sums)
        # In units of each item's own step, so that the slow ones keep their digits.
        units = np.sqrt(np.where(rates > 0, np.diag(whole), 1.0))
        scale = np.outer(units, units)
        later = (half * kept) @ (np.linalg.pinv(whole / scale, 1e-10, hermitian=True) / scale)
        variances, axes = np.linalg.eigh((half - (later * kept) @ half) / scale)
        noise = units[:, None] * (axes * np.sqrt(variances.clip(0))) @ axes.T
        levels.append((np.diag(kept) - later * kept**2, later, noise * (rates > 0)[:, None]))
    return np.array(levels)


@kernel
def _span(key: np.uint64, first: Floats, time: float) -> tuple[Floats, Floats, np.uint64, float]:
    """The anchors on either side of this time, the key of their midpoint, and the time since."""
    span, anchors = int(time / _FORGETTING), random_bits(key, DRIFT_COUNTER)
    before = _normals(random_bits(anchors, 2 * span), len(first)) if span else first.copy()
    after = _normals(random_bits(anchors, 2 * span + 2), len(first))
    return before, after, random_bits(anchors, 2 * span + 1), time - span * _FORGETTING


@kernel
def _at_one_rate(keys: Bits, first: Floats, times: Floats) -> Floats:
    """Independent processes of rate 1 that start at `first`."""
    n, result = len(first), np.empty(first.shape)
    for j in range(len(keys)):
        before, after, node, offset = _span(keys[j], first[:, j].copy(), times[j])
        width = _FORGETTING
        for _ in range(_HALVINGS if offset > 0 else 0):
            width /= 2
            pull, spread = 0.5 / math.cosh(width), math.sqrt(math.tanh(width))
            noise, later = _normals(node, n), offset >= width
            moved = before if later else after
            for item in range(n):
                moved[item] = pull * (before[item] + after[item]) + spread * noise[item]
            offset, node = offset - width * later, random_bits(node, n + 1 + later)
        for item in range(n):
            result[item, j] = before[item]
    return result


@kernel
def _at_own_rates(
    keys: Bits, first: Floats, times: Floats, factor: Floats, moves: Flags, bridges: Floats
) -> Floats:
    """`times` are in units of the slowest item that `moves`."""
    n, result = len(first), correlate(factor, first)
    for j in range(len(keys)):
        start, end, node, offset = _span(keys[j], first[:, j].copy(), times[j])
        before = correlate(factor, start.reshape(n, 1)).ravel()
        after, width = correlate(factor, end.reshape(n, 1)).ravel(), _FORGETTING
        for level in range(len(bridges) if offset > 0 else 0):
            width /= 2
            middle, noise, later = np.zeros(n), _normals(node, n), offset >= width
            for item in range(n):
                for other in range(n):
                    middle[item] += bridges[level, 0, item, other] * before[other]
                    middle[item] += bridges[level, 1, item, other] * after[other]
                    middle[item] += bridges[level, 2, item, other] * noise[other]
            before, after = (middle, after) if later else (before, middle)
            offset, node = offset - width * later, random_bits(node, n + 1 + later)
        for item in range(n):
            if moves[item]:
                result[item, j] = before[item]
    return result


class SteppedPaths(Paths):
    """Those of the law with memory. Its times are whole steps."""

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics.cycles.cosines.shape[1])
        self._cycles, self._anchor = dynamics.cycles, symmetric_root(dynamics.usual)
        self._bridges = np.array(list(map(_step_bridge, dynamics.powers, dynamics.noises)))

    def _drawn(self, keys: Bits, times: Floats) -> Floats:
        states = _states(keys, times.astype(np.int64), self._anchor, self._bridges)
        return np.asarray((states[:, : self._count] + self._cycles.at(times)).T)


def symmetric_root(covariance: Floats) -> Floats:
    """It is the same whichever eigenvectors a machine picks."""
    variances, axes = np.linalg.eigh(covariance)
    return np.ascontiguousarray((axes * np.sqrt(variances.clip(0))) @ axes.T)


def _step_bridge(power: Floats, noise: Floats) -> Floats:
    """A midpoint's weights on the earlier end, the later end and the noise, each transposed."""
    whole = power @ noise @ power.T + noise
    later = noise @ power.T @ np.linalg.pinv(whole, 1e-12, hermitian=True)
    earlier = power - later @ power @ power
    return np.array((earlier.T, later.T, symmetric_root(noise - later @ power @ noise)))


@kernel
def _states(keys: Bits, steps: Ints, anchor: Floats, bridges: Floats) -> Floats:
    size, levels = len(anchor), len(bridges)
    states = np.empty((len(keys), size))
    for j in range(len(keys)):
        span, offset = steps[j] >> levels, steps[j] & ((1 << levels) - 1)
        anchors = random_bits(keys[j], DRIFT_COUNTER)
        before, after = np.zeros(size), np.zeros(size)
        add_product(_normals(random_bits(anchors, 2 * span), size), anchor, before)
        add_product(_normals(random_bits(anchors, 2 * span + 2), size), anchor, after)
        node, level = random_bits(anchors, 2 * span + 1), levels
        while offset:
            level -= 1
            middle, is_later = np.zeros(size), offset >> level
            add_product(before, bridges[level, 0], middle)
            add_product(after, bridges[level, 1], middle)
            add_product(_normals(node, size), bridges[level, 2], middle)
            before, after = (middle, after) if is_later else (before, middle)
            offset, node = offset - (is_later << level), random_bits(node, size + 1 + is_later)
        for place in range(size):
            states[j, place] = before[place]
    return states
