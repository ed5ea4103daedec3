"""Values that change in time. Any moment can be read at once, and all policies see the same."""

import math

import numpy as np

from simprobe.compiled import Bits, Floats, kernel
from simprobe.model.streams import random_bits, uniform

# Scores this many relaxation times apart share nothing that a float can hold.
_FORGETTING, _HALVINGS = 36.0, 36
_DRIFT_COUNTER = 2**43


@kernel
def latest_keys(key: np.uint64, items: int, time: float) -> Bits:
    """For each item, the key of its last fresh draw, which come at rate 1; at first, `key`."""
    keys = np.full(items, key)
    for item in range(items):
        own, cell = random_bits(key, _DRIFT_COUNTER + item), int(time)
        while cell >= 0 and keys[item] == key:
            cell_key, moment, draw = random_bits(own, cell), 0.0, 0
            while True:
                moment -= math.log(uniform(cell_key, 2 * draw))
                if moment >= 1.0 or moment > time - cell:
                    break
                keys[item], draw = random_bits(cell_key, 2 * draw + 1), draw + 1
            cell -= 1
    return keys


@kernel
def _normals(key: np.uint64, count: int) -> Floats:
    result = np.empty(count + 1)
    for pair in range(0, count, 2):
        size = math.sqrt(-2.0 * math.log(uniform(key, pair)))
        angle = 2.0 * math.pi * uniform(key, pair + 1)
        result[pair], result[pair + 1] = size * math.cos(angle), size * math.sin(angle)
    return result[:count]


@kernel
def wandered(key: np.uint64, first: Floats, time: float) -> Floats:
    """Independent Ornstein–Uhlenbeck processes of rate 1 that start at `first`.

    Far-apart anchors are drawn alone, and the moments between by halving, as Lévy builds
    Brownian motion.
    """
    n, span = len(first), int(time / _FORGETTING)
    anchors = random_bits(key, _DRIFT_COUNTER)
    offset, width = time - span * _FORGETTING, _FORGETTING
    before = _normals(random_bits(anchors, 2 * span), n) if span else first.copy()
    after = _normals(random_bits(anchors, 2 * span + 2), n)
    node = random_bits(anchors, 2 * span + 1)
    for _ in range(_HALVINGS if offset > 0 else 0):
        width /= 2
        pull, spread, noise = 0.5 / math.cosh(width), math.sqrt(math.tanh(width)), _normals(node, n)
        later = offset >= width
        moved = before if later else after
        for item in range(n):
            moved[item] = pull * (before[item] + after[item]) + spread * noise[item]
        offset, node = offset - width * later, random_bits(node, n + 1 + later)
    return before
