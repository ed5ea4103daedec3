"""The worlds that a purchase must serve, and how each is served."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model import JointLaw
from simprobe.solvers.networks.hierarchies import pays_early

ABSENT = -1.0
# A purchase pays if it is used once in λ worlds, so a sample must be some multiple of λ. With this
# multiple, its error is a fraction of what the purchases cost: enough to tell good from bad.
SAMPLES_TO_COMPARE = 8


class Demands(NamedTuple):
    """`needs[world, item]` is ABSENT or what the item needs.

    If not `exact`, they are a sample, and were gathered from so many `draws`.
    """

    needs: Floats
    probs: Floats
    exact: bool
    draws: int = 0

    def as_fine_as(self, draws: float) -> bool:
        return self.exact or self.draws >= draws

    def late_weights(self, inflation: float) -> Floats:
        """What a unit bought late in each world adds to the expected cost, in early prices.

        Above 1 it is better bought early, so a cap at 2 changes no optimum, and spares a program
        the size of λ.
        """
        return np.minimum(inflation * self.probs, 2.0)

    def quantiles(self, usage: Floats, inflation: float) -> Floats:
        """For each good, the most that is used with a chance of at least 1/λ."""
        if usage.max(initial=0) <= 1 and (usage % 1 == 0).all():
            return pays_early((self.probs[:, None] * usage).sum(axis=0), inflation).astype(float)
        order = np.argsort(-usage, axis=0, kind="stable")
        enough = pays_early(np.cumsum(self.probs[order], axis=0), inflation)
        enough[-1] = True
        descending = np.take_along_axis(usage, order, 0)
        return np.asarray(descending[enough.argmax(axis=0), np.arange(usage.shape[1])])


class Late(NamedTuple):
    """For each world: the cost after the commit, a bound on its least, and the goods used."""

    costs: Floats
    bounds: Floats
    usage: Floats


def distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """The different rows, and which of them each row is."""
    if len(rows) == 1:
        return rows, np.zeros(1, np.int64)
    packed = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    _, first, which = np.unique(packed, return_index=True, return_inverse=True)
    return rows[first], which


def multisets(law: JointLaw, most: float) -> Demands | None:
    """Every descending list of independent items' needs, unless there are more than `most`."""
    sure = [own.values[0] if there.mean else ABSENT for there, own in law.marginals]
    needs, probs = np.array([sure])[:, law.sizes == 1].copy(), np.ones(1)
    for item in np.flatnonzero(law.sizes > 1):
        there, own = law.marginals[item]
        chances = np.append(1 - there.mean, there.mean * own.probs)
        options, chances = np.append(ABSENT, own.values)[chances > 0], chances[chances > 0]
        if len(probs) * len(options) > 4 * most:
            return None
        earlier = np.repeat(needs, len(options), axis=0)
        rows = np.column_stack((earlier, np.tile(options, len(needs))))
        needs, which = distinct_rows(np.ascontiguousarray(np.sort(rows, axis=1)))
        probs = np.bincount(which, np.outer(probs, chances).ravel()).astype(float)
    return Demands(-np.sort(-needs, axis=1), probs, True) if len(probs) <= most else None
