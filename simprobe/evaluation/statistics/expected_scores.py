"""Each policy's expected score, as sharply as exact values and paired episodes give it."""

from collections.abc import Sequence

from simprobe.evaluation.statistics.moments import Tally
from simprobe.results.estimate import Estimate

FAR_OFF = 2.5
"""A mean this many margins from its true value is no accident of ordinary sampling."""


class ExpectedScores:
    """Each list has an entry for each of `exact`, which are the tally's first columns.

    Attributes:
        sampled: The means over the episodes.
        misled: Whether that mean is far from the exact score, as when rare values were missed.
        paired: For a score that is not exact, an exact one plus the paired difference from it, if
            that is sharper than its own mean. Policies that score alike then get the same value.
        best: The exact score, or else the paired one, or else the sampled one.
    """

    def __init__(self, tally: Tally, exact: Sequence[float | None]) -> None:
        self.tally, self.exact = tally, exact
        self.sampled = [moments.estimate() for moments in tally.score[: len(exact)]]
        self.misled = list(map(_misleads, self.sampled, exact))
        self.paired = [self._paired(i) if one is None else None for i, one in enumerate(exact)]
        self.best = [
            (paired or sampled) if one is None else Estimate(one, 0.0)
            for one, paired, sampled in zip(exact, self.paired, self.sampled, strict=True)
        ]

    def _paired(self, column: int) -> Estimate | None:
        own, found = self.sampled[column].margin, []
        for anchor, exact in enumerate(self.exact):
            mean, margin = self.tally.difference(column, anchor)
            if exact is None or own is None or margin is None or margin > own:
                continue
            # Rare values that move the anchor need not move a policy that plays differently.
            if not self.misled[anchor] or mean == margin == 0:
                found.append((margin, self.misled[anchor], Estimate(exact + mean, margin)))
        return min(found, key=lambda one: one[:2])[2] if found else None


def _misleads(score: Estimate, exact: float | None) -> bool:
    if exact is None or score.margin is None:
        return False
    return abs(score.mean - exact) > FAR_OFF * score.margin + 1e-9 * abs(exact)
