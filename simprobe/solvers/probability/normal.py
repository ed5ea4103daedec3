"""The standard normal distribution, for use inside kernels. Tails are computed directly."""

import math

from simprobe.compiled import kernel


@kernel
def upper_tail(z: float) -> float:
    return 0.5 * math.erfc(z * math.sqrt(0.5))


@kernel
def mass_between(low: float, high: float) -> float:
    if low > 0.0:
        return upper_tail(low) - upper_tail(high)
    return upper_tail(-high) - upper_tail(-low)


@kernel
def truncated_moments(low: float, high: float) -> tuple[float, float]:
    """The mean and variance of a standard normal, given that it lies between two points."""
    low, high = max(low, -1e6), min(high, 1e6)
    if high - low < 1e-4:
        return 0.5 * (low + high), (high - low) ** 2 / 12.0
    mass = mass_between(low, high)
    if mass < 1e-250:  # So far out that nearly all of it sits at the nearer end.
        return (low if low > 0.0 else high), 0.0
    scale = mass * math.sqrt(2.0 * math.pi)
    at_low, at_high = math.exp(-0.5 * low * low) / scale, math.exp(-0.5 * high * high) / scale
    mean = at_low - at_high
    variance = 1.0 + low * at_low - high * at_high - mean * mean
    return mean, min(max(variance, 0.0), 1.0)
