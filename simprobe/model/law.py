"""The joint law of all items. It draws the hidden worlds, and makes the beliefs about them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.errors import InputError
from simprobe.model.belief import Belief
from simprobe.model.marginals import MarginalLaw, Reading
from simprobe.model.streams import Purpose, episode_keys

DRIFT_COUNTER = 2**43
"""Where the draws of a drift begin in a world's stream, far from those of its first moment."""

_CORRELATED_WORLDS = 1024


class Worlds(ABC):
    """A block's hidden values, which no policy may read. They come as [quantity, row, episode]."""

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


class Support(NamedTuple):
    """Every world, shaped [quantity, item, world], and its chance."""

    values: Floats
    probs: Floats


class LawWork(NamedTuple):
    """A law's hint of what it costs, in the units of `model.work`, for one episode.

    Attributes:
        draw: To draw a world, before any of it is read.
        means: For `Belief.means`.
        tracked: How many numbers a belief keeps under a drift, beside its readings.
    """

    draw: float
    means: float
    tracked: int


class JointLaw(MarginalLaw, ABC):
    """A new law writes `worlds` and `belief`. The rest is optional."""

    cycle = 0.0
    """Under a drift, the time in which its values' longest cycle comes round; 0 for none."""

    # What a law writes.

    @abstractmethod
    def worlds(self, keys: Bits) -> Worlds:
        """One world for each episode key. `streams.uniforms` draws from keys."""

    @abstractmethod
    def belief(self, items: Ints, values: Floats) -> Belief:
        """The belief of a block of episodes with these slots, while values hold still."""

    # What it writes to be planned afresh from readings, and to drift.

    def given(self, seen: Mapping[int, Reading]) -> "JointLaw":
        """The law once these readings are known. They need not be among the listed values."""
        raise self._lacks("given", "planning afresh from readings")

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        """For each j, the world of `keys[j]` at `times[j]`, when the items drift at these rates."""
        raise self._lacks("drifted", "a drift")

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        """One episode's prior under this drift, for decisions that take `lead` to take effect."""
        raise self._lacks("drifting_prior", "a drift")

    def fading_rates(self, rates: Floats) -> Floats:
        """How soon a reading of each item goes stale, under a drift at these rates."""
        return rates

    def check_drift(self, rates: Floats, names: tuple[str, ...]) -> None:
        """Raises InputError if the items, which have these names, cannot drift at these rates."""

    # What it may write to be quicker or more exact.

    def work(self, revealed: int) -> LawWork:
        """For an episode that has read so many items."""
        return LawWork(50.0 * self.count, 100.0 * len(self.outcomes.probs), self.count**2)

    def stratified(self, items: Ints, samples: int) -> Floats:
        """These items' values in a fixed sample of planning worlds, shaped as by `Worlds`.

        In a Latin hypercube each item covers its own distribution evenly, which removes most of a
        sum's noise. This default is a plain sample.
        """
        return self.planning_worlds(samples).read_rows(items)

    def correlations(self) -> Floats:
        """Between the items' scores. By default it is measured on a sample of worlds."""
        if self.independent:
            return np.eye(self.count)
        values = self.stratified(np.arange(self.count), _CORRELATED_WORLDS)
        uncertain = np.ptp(values, axis=2).astype(bool).argmax(axis=0)
        values = values[uncertain, np.arange(self.count)]
        # A value's rank is the middle of those that tie with it, which no far value can sway.
        ranks = np.array([_ranks(own) for own in values])
        ranks -= ranks.mean(axis=1, keepdims=True)
        ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1.0)
        np.fill_diagonal(found := (ranks @ ranks.T).clip(-1, 1), 1.0)
        return np.asarray(found)

    def support(self, most: float) -> Support | None:
        """All the worlds, if their chances are known exactly and they are at most this many."""
        return None

    def tail_sample(self, samples: int) -> Support | None:
        """Up to twice so many weighted worlds, among them ones too rare for an even sample."""
        return None

    def rare_union(self, worlds: int, met: Flags, rng: np.random.Generator) -> Flags | None:
        """`met`, and the items present in any of so many more worlds, without drawing them all."""
        return None

    # What follows from those.

    def prior(self, episodes: int = 1) -> Belief:
        return self.belief(np.empty((0, episodes), np.int64), np.empty((self.width, 0, episodes)))

    def after_probing(self, items: Ints, values: Floats) -> Belief:
        """The belief of a block in which every episode has read the same items."""
        return self.belief(np.repeat(items[:, None], values.shape[2], axis=1), values)

    def planning_worlds(self, count: int, first: int = 0) -> Worlds:
        """Worlds that no comparison meets."""
        return self.worlds(episode_keys(0, Purpose.PLANNING_WORLD, first, count))

    def drift_work(self) -> float:
        """To read a drifting world at one moment, and to bring a belief up to it."""
        draw, means, tracked = self.work(1)
        return 80.0 + 20.0 * draw + 2.0 * means + 3.0 * tracked

    def outlook_work(self) -> float:
        """For `Belief.outlook`."""
        _, means, tracked = self.work(2)
        return 60.0 * self.count + 4.0 * means + 3.0 * tracked

    def _lacks(self, method: str, purpose: str) -> InputError:
        return InputError(f"the law {type(self).__name__} has no {method}, which {purpose} needs")


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return np.asarray(ordered.searchsorted(values) + ordered.searchsorted(values, "right"), float)
