"""The joint law of all items: it draws worlds, and gives the belief once some are revealed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, frozen, offsets
from simprobe.laws.drift import latest_keys
from simprobe.model.distribution import Distribution
from simprobe.model.knowledge import Knowledge, Reading

if TYPE_CHECKING:
    from simprobe.model.belief import Filtered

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


class Branches(NamedTuple):
    """What several possible probes may show: branch j belongs to probe `probe[j]`."""

    probe: Ints
    values: Floats
    probs: Floats


class Support(NamedTuple):
    """Every world, shaped [quantity, item, world], and its chance."""

    values: Floats
    probs: Floats


class Worlds(ABC):
    """The hidden values of a block of episodes. Results are shaped [quantity, row, episode]."""

    @abstractmethod
    def read(self, items: Ints) -> Floats:
        """The values of `items[row, episode]`, and NaN where that is −1."""

    @abstractmethod
    def read_rows(self, items: Ints) -> Floats:
        """The values of `items[row]` in every episode."""


class StoredWorlds(Worlds):
    """Worlds whose values are all at hand, shaped [quantity, item, episode]."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def read(self, items: Ints) -> Floats:
        values = self.values[:, items, np.arange(items.shape[1])]
        return np.ascontiguousarray(np.where(items >= 0, values, np.nan))

    def read_rows(self, items: Ints) -> Floats:
        return self.values.take(items, axis=1)


class JointLaw(ABC):
    """Problems, engines and the generic policies reach the distributions only through this."""

    independent: ClassVar[bool]
    exact_beliefs: ClassVar[bool] = True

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
    def fewest_branches(self) -> int:
        """Labels cannot be merged, so `branches` typically gives this many whatever is asked."""
        sizes = self.sizes[self.sizes > 1]
        labelled = any(one.labels for item in self.marginals for one in item)
        return int(np.ceil(sizes.mean())) if labelled and len(sizes) else 2

    @abstractmethod
    def worlds(self, keys: Bits) -> Worlds:
        """One world for each episode key."""

    @abstractmethod
    def stratified(self, items: Ints, samples: int) -> Floats:
        """These items' values in a Latin hypercube of planning worlds, shaped as by `Worlds`.

        Each item covers its own distribution evenly, which removes most of a sum's noise.
        """

    def support(self, most: float) -> Support | None:
        """All the worlds, if their chances are known exactly and they are at most this many."""
        return None

    @abstractmethod
    def imagine(self, known: Knowledge, samples: int) -> Floats:
        """A fixed, even sample of the belief about the unrevealed items' first quantities.

        It is shaped [episode, item, sample], with one episode if all believe the same.
        """

    @abstractmethod
    def means(self, known: Knowledge) -> Floats:
        """The expected values of the unrevealed items, shaped [episode, quantity, item].

        The first axis has length 1 if all episodes believe the same.
        """

    @abstractmethod
    def spreads(self, known: Knowledge) -> Floats:
        """The standard deviations that go with `means`."""

    @abstractmethod
    def branches(self, known: Knowledge, episodes: Ints, items: Ints, most: int) -> Branches:
        """What probing `items[j]` in `episodes[j]` may show, merged into `most` readings."""

    @abstractmethod
    def given(self, seen: Mapping[int, Reading]) -> "JointLaw":
        """The law once these readings are known. They need not be among the listed values."""

    def drifted(self, key: np.uint64, time: float) -> Worlds:
        """One episode's world after drifting at rate 1: here each item is redrawn on its own."""
        items = np.arange(self.count)[None]
        values = self.worlds(latest_keys(key, self.count, time)).read(items)
        return StoredWorlds(np.ascontiguousarray(values.transpose(0, 2, 1)))

    # A law whose items drift together keeps a filter of what the readings have told.

    score_variances: Floats

    def untracked(self) -> "Filtered | None":
        return None

    def tracked(
        self, before: "Filtered", time: float, drift: float, item: int, reading: Reading
    ) -> "Filtered":
        raise NotImplementedError

    def tracking(self, filtered: "Filtered", time: float, drift: float) -> "JointLaw":
        """This law, with beliefs that start from the filter's at that time."""
        raise NotImplementedError

    @abstractmethod
    def draw_work(self) -> float:
        """Rough nanoseconds to draw a world before any of it is read."""

    @abstractmethod
    def belief_work(self, revealed: int) -> float:
        """Rough nanoseconds that `means` takes for each episode."""

    def _marginals_with(self, seen: Mapping[int, Reading]) -> list[Sequence[Distribution]]:
        marginals: list[Sequence[Distribution]] = list(self.marginals)
        for item, reading in seen.items():
            marginals[item] = [Distribution.certain(value) for value in np.atleast_1d(reading)]
        return marginals
