"""The hidden scores of the law with memory, at any step without the steps before it.

Anchors so far apart that they share nothing are drawn alone, and the steps between by halving.
"""

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.laws.drift import DRIFT_COUNTER
from simprobe.laws.memory.dynamics import Dynamics
from simprobe.laws.paths import Paths, normals
from simprobe.model.streams import random_bits
from simprobe.solvers.products import add_product


class SteppedPaths(Paths):
    """Its times are whole steps."""

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics.cycles.cosines.shape[1])
        self._cycles, self._anchor = dynamics.cycles, _root(dynamics.usual)
        self._bridges = np.array(list(map(_bridge, dynamics.powers, dynamics.noises)))

    def _drawn(self, keys: Bits, times: Floats) -> Floats:
        states = _states(keys, times.astype(np.int64), self._anchor, self._bridges)
        return np.asarray((states[:, : self._count] + self._cycles.at(times)).T)


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return np.ascontiguousarray((axes * np.sqrt(variances.clip(0))) @ axes.T)


def _bridge(power: Floats, noise: Floats) -> Floats:
    """A midpoint's weights on the earlier end, the later end and the noise, each transposed."""
    whole = power @ noise @ power.T + noise
    later = noise @ power.T @ np.linalg.pinv(whole, 1e-12, hermitian=True)
    earlier = power - later @ power @ power
    return np.array((earlier.T, later.T, _root(noise - later @ power @ noise)))


@kernel
def _states(keys: Bits, steps: Ints, anchor: Floats, bridges: Floats) -> Floats:
    size, levels = len(anchor), len(bridges)
    states = np.empty((len(keys), size))
    for j in range(len(keys)):
        span, offset = steps[j] >> levels, steps[j] & ((1 << levels) - 1)
        anchors = random_bits(keys[j], DRIFT_COUNTER)
        before, after = np.zeros(size), np.zeros(size)
        add_product(normals(random_bits(anchors, 2 * span), size), anchor, before)
        add_product(normals(random_bits(anchors, 2 * span + 2), size), anchor, after)
        node, level = random_bits(anchors, 2 * span + 1), levels
        while offset:
            level -= 1
            middle, is_later = np.zeros(size), offset >> level
            add_product(before, bridges[level, 0], middle)
            add_product(after, bridges[level, 1], middle)
            add_product(normals(node, size), bridges[level, 2], middle)
            before, after = (middle, after) if is_later else (before, middle)
            offset, node = offset - (is_later << level), random_bits(node, size + 1 + is_later)
        for place in range(size):
            states[j, place] = before[place]
    return states
