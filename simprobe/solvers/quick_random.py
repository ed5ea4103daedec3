"""Reproducible stand-ins for random numbers, where statistical quality matters little."""

import math

import numpy as np

from simprobe.compiled import Floats, Ints, kernel


@kernel
def roll(counter: int, sides: int) -> int:
    """A number below `sides` that depends on `counter` alone."""
    bits = np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(bits >> np.uint64(33)) % sides)


def evenly_spread(counters: Ints) -> Floats:
    """A share in [0, 1) for each. Those of any run of counters cover that range about evenly."""
    return np.asarray(counters * (math.sqrt(5) - 1) / 2 % 1)
