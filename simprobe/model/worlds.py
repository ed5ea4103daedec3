"""The hidden values of episodes. Engines and scores read them, and policies never do."""

from abc import ABC, abstractmethod

import numpy as np

from simprobe.compiled import Floats, Ints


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
