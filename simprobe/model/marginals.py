"""Each item's own distribution, whatever joins it to the others."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints, frozen, offsets
from simprobe.model.distribution import Distribution

Reading = float | tuple[float, ...]
"""What one probe reveals: a number, or one number for each of the problem's quantities."""

Marginals = Sequence[Sequence[Distribution]]
"""For each item, the distribution of each of its quantities."""


class Outcomes(NamedTuple):
    """Item i shows `values[:, j]` with chance `probs[j]`, for j in `start[i]:start[i + 1]`."""

    start: Ints
    values: Floats
    probs: Floats

    @classmethod
    def of(cls, marginals: Marginals) -> "Outcomes":
        """An item's own quantities are independent, so its outcomes are all their combinations."""
        values, probs = [], []
        for first, *others in marginals:
            rows, chances = first.values[None], first.probs
            for other in others:
                repeated = np.repeat(rows, len(other.values), axis=1)
                rows = np.vstack((repeated, np.tile(other.values, len(chances))))
                chances = np.outer(chances, other.probs).ravel()
            values.append(rows)
            probs.append(chances)
        start = offsets([len(chances) for chances in probs])
        return cls(frozen(start), frozen(np.hstack(values)), frozen(np.concatenate(probs)))


class MarginalLaw:
    """What every law says of `count` items with `width` quantities and `sizes` outcomes each."""

    independent: ClassVar[bool] = False
    """Whether a reading tells nothing about the other items."""

    exact_beliefs: ClassVar[bool] = True
    """Whether its beliefs are the true conditional laws. Exact values and optima rest on that."""

    cases = math.inf
    """Where its worlds are recorded ones: how many independent cases those are worth."""

    def __init__(self, marginals: Marginals) -> None:
        self.marginals = tuple(tuple(quantities) for quantities in marginals)
        self.count = len(marginals)
        self.width = len(marginals[0])
        self.outcomes = Outcomes.of(marginals)
        self.sizes = frozen(np.diff(self.outcomes.start))

    @cached_property
    def prior_means(self) -> Floats:
        """Shaped [quantity, item]."""
        return frozen(np.array([[one.mean for one in item] for item in self.marginals]).T.copy())

    @cached_property
    def prior_stds(self) -> Floats:
        return frozen(np.array([[one.std for one in item] for item in self.marginals]).T.copy())

    @cached_property
    def ranges(self) -> Floats:
        """The lowest listed values and the highest, each shaped [item, quantity]."""
        ends = [[(one.values[0], one.values[-1]) for one in item] for item in self.marginals]
        return frozen(np.array(ends).transpose(2, 0, 1).copy())

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @property
    def empirical(self) -> bool:
        """Whether its worlds are recorded ones. Its beliefs are then dear, and rough."""
        return self.cases < math.inf

    @cached_property
    def has_labels(self) -> bool:
        return any(one.labels for item in self.marginals for one in item)

    @cached_property
    def one_number_each(self) -> bool:
        """Whether no item has more than one uncertain quantity."""
        return all(sum(not one.is_certain for one in item) <= 1 for item in self.marginals)

    @cached_property
    def fewest_branches(self) -> int:
        """Labels cannot be merged, so a probe has about this many branches whatever is asked."""
        sizes = self.sizes[self.sizes > 1]
        return int(np.ceil(sizes.mean())) if self.has_labels and len(sizes) else 2

    def marginals_with(self, seen: Mapping[int, Reading]) -> list[Sequence[Distribution]]:
        """The marginals, with the seen items made certain."""
        marginals: list[Sequence[Distribution]] = list(self.marginals)
        for item, reading in seen.items():
            marginals[item] = [Distribution.certain(value) for value in np.atleast_1d(reading)]
        return marginals
