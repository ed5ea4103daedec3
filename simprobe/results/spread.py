"""How a policy's single decisions score, in little memory and whatever the order of merging."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints

PERCENTILES = {"p50": 50, "p95": 5, "p99": 1}
"""A decision is worse than each of these in so many cases of 100."""

_MOST_GROUPS = 2048
_MOST_DROPPED = 44  # Of a number's 52 binary places. The 8 that are left keep it within 0.4%.
_SORTED_AT_ONCE = 16_384  # So that sorting takes little memory beside the scores.
_MOST_STRETCHES = 60  # A plot of several policies has room for no more points.


class Sketch(NamedTuple):
    """Scores in ascending groups, each kept as its highest score and its count.

    A group's scores differ only in their last `dropped` bits. Those are as few as keep the groups
    to 2,048, so a law with no more scores than that loses nothing. Scores that span many powers of
    two need more groups, to stay within 0.4%.
    """

    values: Floats
    counts: Ints
    dropped: int

    @classmethod
    def of(cls, scores: Floats) -> "Sketch":
        values, counts = np.unique(scores + 0.0, return_counts=True)  # It makes −0 into 0.
        return cls(values, counts, 0).grouped()

    def merged(self, other: "Sketch") -> "Sketch":
        values = np.concatenate((self.values, other.values))
        counts, order = np.concatenate((self.counts, other.counts)), values.argsort(kind="stable")
        return Sketch(values[order], counts[order], max(self.dropped, other.dropped)).grouped()

    def grouped(self) -> "Sketch":
        bits, dropped = self.values.view(np.uint64), self.dropped
        changes = bits[1:] ^ bits[:-1]
        if len(changes) >= _MOST_GROUPS:
            too_fine = int(np.partition(changes, -_MOST_GROUPS)[-_MOST_GROUPS])
            dropped = max(dropped, min(too_fine.bit_length(), _MOST_DROPPED))
        lasts = np.append(np.flatnonzero(changes >> np.uint64(dropped)), len(changes))
        counts = np.diff(self.counts.cumsum()[lasts], prepend=0)
        return Sketch(self.values[lasts], counts, dropped)

    def tail(self, sign: float) -> tuple[Floats, Ints]:
        """The scores from the worst down, and how many decisions are that bad or worse."""
        from_worst = slice(None, None, -1 if sign > 0 else 1)
        return self.values[from_worst], self.counts[from_worst].cumsum()

    def exceeded(self, percent: int, sign: float) -> float:
        """The best score that no more than this percentage of the decisions are worse than."""
        scores, as_bad = self.tail(sign)
        return float(scores[np.searchsorted(as_bad, as_bad[-1] * percent // 100, side="right")])


class Spread(NamedTuple):
    """`means` has the mean score of each of the `stretches` of rounds, over so many `episodes`.

    `switches` is the share of the rounds after the first whose decision differs from the one
    before. It is NaN where that is not known.
    """

    sketch: Sketch
    means: Floats
    episodes: int
    switches: float = math.nan

    @classmethod
    def of(cls, by_round: Floats) -> "Spread":
        """`by_round[round, episode]` has the score, and whether the decision is a switch."""
        scores = np.ascontiguousarray(by_round[:, :, 0])
        switches = float(by_round[1:, :, 1].mean()) if len(scores) > 1 else math.nan
        bounds = stretches(len(scores))
        means = np.add.reduceat(scores.mean(axis=1), bounds[:-1]) / np.diff(bounds)
        parts = np.array_split(scores.ravel(), -(-scores.size // _SORTED_AT_ONCE))
        return cls(reduce(Sketch.merged, map(Sketch.of, parts)), means, scores.shape[1], switches)

    def merged(self, other: "Spread") -> "Spread":
        episodes = self.episodes + other.episodes
        means = self.means + (other.means - self.means) * (share := other.episodes / episodes)
        switches = self.switches + (other.switches - self.switches) * share
        return Spread(self.sketch.merged(other.sketch), means, episodes, switches)

    def percentiles(self, sign: float) -> dict[str, float]:
        return {name: self.sketch.exceeded(worse, sign) for name, worse in PERCENTILES.items()}


def stretches(rounds: int) -> Ints:
    """The first round of each stretch that a plot shows as one point, and then `rounds`."""
    return np.append(np.arange(0, rounds, -(-rounds // _MOST_STRETCHES)), rounds)
