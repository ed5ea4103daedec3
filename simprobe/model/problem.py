"""What a problem must say: how to decide from what is known, and how to score a decision."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats
from simprobe.errors import InputError, unknown
from simprobe.model.belief import Belief
from simprobe.model.goods import Goods
from simprobe.model.item import Item
from simprobe.model.keys import Keys
from simprobe.model.law import JointLaw, Worlds
from simprobe.model.marginals import Reading
from simprobe.wording import brief

Decisions = NDArray[Any]
"""Whole numbers, or in preplanning the amounts bought."""


Entries = Sequence[Mapping[str, Any]]
"""Each item's keys, as the scenario gives them."""


class Quantity(NamedTuple):
    """One number that each item has. For a place, the number only labels a point."""

    name: str
    may_be_negative: bool = True
    is_place: bool = False
    is_chance: bool = False
    """Whether it is 1 or 0, and is given as the chance of 1."""


class Choice(NamedTuple):
    """The best decisions for a block: `decisions[:, e]` is episode e's, in the problem's coding.

    `expected` is its expected score given what is known. No decision does better than `bound`,
    which is `expected` itself wherever the decision is proved best.
    """

    decisions: Decisions
    expected: Floats
    bound: Floats


class Problem(ABC):
    """An objective. Its rules work on blocks of episodes and serve both engines.

    This is all that a problem must have. What else it may offer is in `capabilities`.
    Algorithms minimise the *loss*, which is `sign` times the score.
    """

    name: ClassVar[str]
    sense: ClassVar[Literal["min", "max"]]
    quantities: ClassVar[tuple[Quantity, ...]]
    keys_type: ClassVar[type[Keys]]
    items_key: ClassVar[str] = "items"
    item_keys: ClassVar[tuple[str, ...]] = ()
    """What an entry under `items_key` may hold besides its name, cost, latency and quantities."""

    setting: ClassVar[Literal["places", "network"] | None] = None
    """What the items stand in. If there is something, the constructor gets it last."""

    is_built_in = True
    """Otherwise its name, its speed and its expected scores are only what a user's code claims."""

    takes_extremes = False
    """Whether the score is that of the best few readings, and so lies ever deeper in a tail."""

    selects_items = False
    """Whether a decision lists some of the items, and gets the sum of their values."""
    picks_the_best = False
    """Whether those are simply the `decision_size` best."""
    backup = True
    """Whether a decision may use an item that has not been read."""
    uses_candidates = False
    """Whether the decision picks among the places' candidate points."""

    goods: Goods | None = None
    """What may be bought early. If there is something, the decision is what a policy buys."""

    decides_otherwise = False
    """Whether this is a policy's own copy, with another way to decide."""

    decision_size = 1
    """The most rows that `decisions` can have."""

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        self.sign = 1.0 if self.sense == "min" else -1.0
        self.names = tuple(item.name for item in items)
        self._indices = {name: index for index, name in enumerate(self.names)}

    def item_index(self, given: object, by_name: bool = True) -> int:
        """A user's item, checked."""
        if by_name and isinstance(given, str):
            if given not in self._indices:
                raise unknown("item", given, self.names)
            return self._indices[given]
        if isinstance(given, bool) or not isinstance(given, (int, np.integer)):
            form = " or its name" if by_name else ", a whole number"
            raise InputError(f"an item is given by its index{form}, not {brief(given)}")
        if not 0 <= given < len(self.names):
            raise InputError(f"the items are numbered 0 to {len(self.names) - 1}")
        return int(given)

    @classmethod
    def needs_edges(cls) -> bool:
        return cls.items_key != "items" or cls.setting == "network"

    @classmethod
    def default_name(cls, entry: Mapping[str, Any]) -> str | None:
        """The name of an item whose entry gives none. Only an edge can do without."""
        ends = f"{entry.get('from', '?')}-{entry.get('to', '?')}"
        return ends if cls.items_key == "edges" else None

    @abstractmethod
    def decide(self, belief: Belief) -> Choice:
        """The decisions with the best expected score."""

    @abstractmethod
    def score(self, decisions: Decisions, worlds: Worlds) -> Floats:
        """What the decisions are worth on the hidden values."""

    @abstractmethod
    def encode(self, decision: object, belief: Belief) -> Decisions:
        """A policy's own decision as one column of `decisions`. InputError if it is illegal."""

    @abstractmethod
    def describe(self, decision: Decisions) -> Any:
        """One column of `decisions` in the user's names, as plain lists, dicts and text."""

    def as_committed(self, decision: Decisions) -> Any:
        """One column of `decisions` as `encode` takes it, or None if it is empty."""
        return self.describe(decision)

    def padded(self, decisions: Decisions) -> Decisions:
        """With all `decision_size` rows, so that those of different blocks line up."""
        if not (missing := self.decision_size - len(decisions)):
            return decisions
        return np.vstack((decisions, np.full((missing, decisions.shape[1]), -1)))

    def taken(self, decisions: Decisions) -> Flags:
        """The items whose values each decision gets, shaped [episode, item]."""
        return np.ones((decisions.shape[1], len(self.names)), bool)

    def differ(self, decisions: Decisions, others: Decisions) -> Flags:
        """For each episode, whether its two decisions do."""
        return np.asarray((self.padded(decisions) != self.padded(others)).any(axis=0))

    def shown(self, reading: Reading) -> Any:
        """A reading as policies and people see it."""
        return reading

    def coded(self, shown: Any) -> Reading:
        return shown  # type: ignore[no-any-return]

    def under(self, law: JointLaw) -> "Problem":
        """The problem for this law: the scenario's, or one that readings have changed."""
        return self
