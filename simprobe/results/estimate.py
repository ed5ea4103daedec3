"""A mean, and how well it is known."""

import math
from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """A mean with the half width of its 95% interval, which one episode cannot give."""

    mean: float
    margin: float | None

    def __neg__(self) -> "Estimate":
        return Estimate(-self.mean + 0.0, self.margin)

    def times(self, sign: float) -> "Estimate":
        return self if sign > 0 else -self

    @property
    def interval(self) -> list[float] | None:
        return None if self.margin is None else [self.mean - self.margin, self.mean + self.margin]

    def may_be_zero(self, scale: float) -> bool:
        """`scale` is the size of the numbers that were subtracted, to allow for rounding."""
        return self.margin is None or abs(self.mean) <= self.margin + 1e-12 * abs(scale)

    def is_clearly_positive(self, scale: float) -> bool:
        return self.mean > 0 and not self.may_be_zero(scale)

    def is_a_gain(self, scale: float, beyond_doubt: bool) -> bool:
        """Clearly positive. `beyond_doubt` also rules out the luck of the best among many."""
        is_beyond = self.margin is not None and self.mean > 2 * self.margin
        return self.is_clearly_positive(scale) and (is_beyond or not beyond_doubt)

    def is_far_from(self, other: "Estimate", share: float = 0.1) -> bool:
        """By more than both their margins together and this share of the larger."""
        noise = math.hypot(self.margin or 0.0, other.margin or 0.0)
        size = max(abs(self.mean), abs(other.mean))
        return abs(self.mean - other.mean) > max(noise, share * size)

    def to_dict(self) -> dict[str, Any]:
        return {"mean": self.mean, "ci": self.interval}

    @classmethod
    def of(cls, mean: float, ci: list[float] | None) -> "Estimate":
        """From its JSON, with a margin that gives the same interval again to the last digit."""
        if ci is None:
            return cls(float(mean), None)
        low, high = ci
        margins = (high - low) / 2, high - mean, mean - low
        exact = (own for own in margins if cls(mean, own).interval == ci)
        return cls(float(mean), next(exact, margins[0]))
