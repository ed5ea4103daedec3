"""Bringing an observation's numbers into [−1, 1]."""

import numpy as np

from simprobe.compiled import Floats


def squashed(values: Floats) -> Floats:
    return values / (1.0 + np.abs(values))


def typical(sizes: Floats) -> float:
    """A typical size, which one huge item does not set."""
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 1.0
