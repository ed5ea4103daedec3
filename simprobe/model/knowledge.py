"""What has been revealed, in a block of episodes at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel

if TYPE_CHECKING:
    from simprobe.model.law import JointLaw

Reading = float | tuple[float, ...]
"""What one probe reveals: a number, or one number for each of the problem's quantities."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Column e lists what episode e knows. Both engines hand this to problems and policies.

    `items[slot, e]` is an item, or −1 for an unused slot. `values[quantity, slot, e]` is what
    its probe showed, NaN in an unused slot. The order of the slots carries no meaning.

    Where readings have faded, `trust[slot, e]` is how much of each is left, and numbers in `values`
    are what they are now expected to be. Under a copula `believed` then holds `means()`. Such a
    block is only for deciding: the methods that make new blocks drop both.
    """

    law: "JointLaw"
    items: Ints
    values: Floats
    trust: Floats | None = None
    believed: Floats | None = None

    def means(self) -> Floats:
        """The expected values of the unrevealed items, shaped as by `JointLaw.means`."""
        return self.law.means(self) if self.believed is None else self.believed

    def trust_by_item(self) -> Floats:
        """Shaped [episode, item]: 1 for a fresh reading, and 0 where there is none."""
        trust = np.zeros((len(self), self.law.count + 1))
        trust[np.arange(len(self)), self.items] = 1.0 if self.trust is None else self.trust
        return trust[:, :-1].copy()

    @classmethod
    def nothing(cls, law: "JointLaw", episodes: int = 1) -> "Knowledge":
        return cls(law, np.empty((0, episodes), np.int64), np.empty((law.width, 0, episodes)))

    @classmethod
    def of(cls, law: "JointLaw", revealed: Mapping[int, Reading]) -> "Knowledge":
        """The block of one episode."""
        items = np.array(list(revealed), np.int64).reshape(-1, 1)
        values = np.array(list(revealed.values()), float).reshape(-1, law.width)
        return cls(law, items, np.ascontiguousarray(values.T)[:, :, None])

    @classmethod
    def same_items(cls, law: "JointLaw", items: Ints, values: Floats) -> "Knowledge":
        """A block in which every episode has seen the same items."""
        return cls(law, np.repeat(items[:, None], values.shape[2], axis=1), values)

    def __len__(self) -> int:
        return int(self.items.shape[1])

    def take(self, episodes: Ints) -> "Knowledge":
        return Knowledge(self.law, self.items.take(episodes, 1), self.values.take(episodes, 2))

    def plus(self, items: Ints, values: Floats) -> "Knowledge":
        """With more slots, shaped like the present ones."""
        return Knowledge(
            self.law, np.concatenate((self.items, items)), np.concatenate((self.values, values), 1)
        )

    def branched(self, parents: Ints, items: Ints, values: Floats) -> "Knowledge":
        """For each j, episode `parents[j]` once `items[j]` has shown `values[:, j]`."""
        return Knowledge(self.law, *_branched(self.items, self.values, parents, items, values))

    def spent(self, costs: Floats) -> Floats:
        """What the revealed items cost in each episode."""
        return _spent(np.sort(self.items, axis=0), costs)

    def holds(self, items: Ints) -> Flags:
        """Whether episode e has revealed `items[..., e]`."""
        held = np.zeros(np.broadcast_shapes(items.shape, (len(self),)), bool)
        for slot in self.items:
            held |= slot == items
        return held

    def by_item(self, quantity: int = 0) -> Floats:
        """The readings shaped [episode, item], and NaN where there is none."""
        readings = np.full((len(self), self.law.count + 1), np.nan)
        readings[np.arange(len(self)), self.items] = self.values[quantity]
        return readings[:, :-1].copy()

    def in_item_order(self) -> "Knowledge":
        order = np.argsort(self.items, axis=0, kind="stable")
        values = np.take_along_axis(self.values, order[None], 1)
        items = np.take_along_axis(self.items, order, 0)
        return Knowledge(self.law, np.ascontiguousarray(items), np.ascontiguousarray(values))

    def distinct(self) -> tuple["Knowledge", Ints]:
        """The different states, and for each episode which of them it is in.

        Sort the slots with `in_item_order` first.
        """
        if not len(self.items):
            return Knowledge.nothing(self.law), np.zeros(len(self), np.int64)
        _, first, which = np.unique(self.fingerprints(), return_index=True, return_inverse=True)
        return self.take(first), which

    def readings(self, episode: int) -> dict[int, Reading]:
        """What one episode knows, by item."""
        pairs = zip(
            self.items[:, episode].tolist(), self.values[:, :, episode].T.tolist(), strict=True
        )
        return {item: own[0] if len(own) == 1 else tuple(own) for item, own in pairs if item >= 0}

    def keys(self) -> list[bytes]:
        """For remembering states."""
        return self.fingerprints().tolist() if len(self.items) else [b""] * len(self)

    def fingerprints(self) -> "np.typing.NDArray[np.void]":
        """The bytes of each episode's column."""
        rows = np.concatenate((self.items[None].astype(float), self.values))
        flat = np.ascontiguousarray(rows.reshape(-1, len(self)).T)
        return flat.view(np.dtype((np.void, flat.shape[1] * 8))).ravel()


@kernel
def _branched(
    items: Ints, values: Floats, parents: Ints, new_items: Ints, new_values: Floats
) -> tuple[Ints, Floats]:
    width, slots, _ = values.shape
    all_items = np.empty((slots + 1, len(parents)), np.int64)
    all_values = np.empty((width, slots + 1, len(parents)))
    for slot in range(slots):
        for child in range(len(parents)):
            all_items[slot, child] = items[slot, np.uint64(parents[child])]
    for child in range(len(parents)):
        all_items[slots, child] = new_items[child]
    for quantity in range(width):
        for slot in range(slots):
            for child in range(len(parents)):
                all_values[quantity, slot, child] = values[
                    quantity, slot, np.uint64(parents[child])
                ]
        for child in range(len(parents)):
            all_values[quantity, slots, child] = new_values[quantity, child]
    return all_items, all_values


@kernel
def _spent(items: Ints, costs: Floats) -> Floats:
    spent = np.zeros(items.shape[1])
    for slot in range(items.shape[0]):
        for episode in range(items.shape[1]):
            if items[slot, episode] >= 0:
                spent[episode] += costs[items[slot, episode]]
    return spent
