"""Reproducible choices inside local searches, where statistical quality matters little."""

import numpy as np

from simprobe.compiled import kernel


@kernel
def roll(counter: int, sides: int) -> int:
    """A number below `sides` that depends on `counter` alone."""
    bits = np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(bits >> np.uint64(33)) % sides)
