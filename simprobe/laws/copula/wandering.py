"""The copula's scores under a drift: Ornstein–Uhlenbeck processes that can be read at any moment.

Far-apart anchors are drawn alone, and the moments between by halving, as Lévy builds Brownian
motion. Each score forgets at its item's rate, and at every moment they have the law's correlation.
"""

import math

import numpy as np
from scipy import special

from simprobe.compiled import Bits, Flags, Floats, kernel
from simprobe.errors import InputError
from simprobe.laws.copula.scores import correlate, uniform_rows
from simprobe.laws.drift import DRIFT_COUNTER
from simprobe.laws.paths import Paths, normals
from simprobe.model.streams import random_bits

# Scores this many relaxation times apart share nothing that a float can hold.
_FORGETTING, _HALVINGS = 36.0, 36
_WIDEST_RATIO = 1e9  # Of two rates. Beyond it, halving a span runs out of digits.


class Wandering(Paths):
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
    before = normals(random_bits(anchors, 2 * span), len(first)) if span else first.copy()
    after = normals(random_bits(anchors, 2 * span + 2), len(first))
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
            noise, later = normals(node, n), offset >= width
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
            middle, noise, later = np.zeros(n), normals(node, n), offset >= width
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
