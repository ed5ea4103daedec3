"""What a problem must say: how to decide from what is known, and how to score a decision."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints
from simprobe.model.goods import Goods
from simprobe.model.item import Item
from simprobe.model.keys import Keys
from simprobe.model.knowledge import Knowledge, Reading
from simprobe.model.law import JointLaw, Worlds

if TYPE_CHECKING:
    from simprobe.model.scenario import Scenario


Decisions = NDArray[Any]
"""Whole numbers, or in preplanning the amounts bought."""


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


class Reference(NamedTuple):
    """A score that no policy within the budget beats on average, and how it was found."""

    kind: Literal["optimum", "bound"]
    value: float
    method: str


class SetObjective(ABC):
    """The expected loss of probing a fixed set and then deciding, before the probes' price."""

    exact = True

    @abstractmethod
    def loss(self, chosen: Ints) -> float: ...

    def loss_with_each(self, chosen: Ints, candidates: Ints) -> Floats:
        """The loss with each of `candidates` added in turn."""
        return np.array([self.loss(np.append(chosen, item)) for item in candidates])

    @abstractmethod
    def work(self, size: int, candidates: int) -> float:
        """Rough nanoseconds for `loss_with_each` on a set of this size."""


class Problem(ABC):
    """An objective. Its two rules work on blocks of episodes and serve both engines.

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

    uses_candidates = False
    """Whether the decision picks among the places' candidate points."""

    goods: Goods | None = None
    """What may be bought early. If there is something, the decision is what a policy buys."""

    decides_otherwise = False
    """Whether this is a policy's own copy, with another way to decide."""

    decision_size = 1
    """The most rows that `decisions` can have."""

    def __init__(
        self, keys: Any, items: Sequence[Item], entries: Sequence[Mapping[str, Any]]
    ) -> None:
        self.sign = 1.0 if self.sense == "min" else -1.0
        self.names = tuple(item.name for item in items)

    @classmethod
    def needs_edges(cls) -> bool:
        return cls.items_key != "items" or cls.setting == "network"

    @classmethod
    def default_name(cls, entry: Mapping[str, Any]) -> str | None:
        """The name of an item whose entry gives none, if it can do without."""
        return None

    @abstractmethod
    def decide(self, known: Knowledge) -> Choice:
        """The decisions with the best expected score."""

    @abstractmethod
    def score(self, decisions: Decisions, worlds: Worlds) -> Floats:
        """What the decisions are worth on the hidden values."""

    @abstractmethod
    def encode(self, decision: object, known: Knowledge) -> Decisions:
        """A policy's own decision as one column of `decisions`. InputError if it is illegal."""

    @abstractmethod
    def describe(self, decision: Decisions) -> Any:
        """One column of `decisions` in the user's names, as plain lists, dicts and text."""

    @abstractmethod
    def decide_work(self, law: JointLaw, revealed: int) -> float:
        """Rough nanoseconds to decide one episode. Effort is rationed by this, not by a clock."""

    # The rest is optional: it makes the generic policies faster or the references tighter.

    def expected(self, known: Knowledge) -> Floats:
        """The expected scores of the best decisions, where the decisions are not needed."""
        return self.decide(known).expected

    def fixed_scores(self, chosen: Ints, worlds: Worlds) -> Floats | None:
        """What probing `chosen` and deciding scores, if one kernel can do it all."""
        return None

    def expects_exactly(self, law: JointLaw) -> bool:
        """Whether `expected` is the decision's true expected score, and not a sample's mean."""
        return True

    @property
    def scores_by_means(self) -> bool:
        """Whether a decision may use unrevealed items, and is expected to score as their means."""
        return False

    def estimate(self, known: Knowledge) -> Floats:
        """A stand-in for `expected` that is quick enough to plan with."""
        return self.expected(known)

    def estimate_work(self, law: JointLaw, revealed: int) -> float:
        return self.decide_work(law, revealed)

    def faded_work(self, law: JointLaw, revealed: int) -> float:
        """What `estimate` takes when readings have faded."""
        return self.estimate_work(law, revealed)

    def clairvoyant(self, known: Knowledge) -> Floats:
        """Scores that no decision beats, in states where every item is revealed."""
        return self.decide(known).bound

    def clairvoyant_work(self, law: JointLaw) -> float:
        return self.decide_work(law, 0)

    def score_work(self, varied: bool) -> float:
        """Rough nanoseconds to score an episode, when the decisions are `varied` or alike."""
        return 15.0 * self.decision_size

    @property
    def exactly(self) -> "Problem":
        """The problem with decisions that are proved best, where that is a dearer way."""
        return self

    def with_effort(self, effort: float) -> "Problem":
        """The problem with its search for decisions rationed anew, where a policy may ask so."""
        return self

    def late_purchases(self, amounts: Floats, worlds: Worlds) -> Floats:
        """What one episode must still buy of the `goods`."""
        raise NotImplementedError

    def spreads(self, law: JointLaw) -> Floats:
        """How much each item varies, in the units of its values."""
        return np.asarray(np.hypot.reduce(law.prior_stds, axis=0, initial=0.0))

    def features(self, values: Floats) -> Floats:
        """Readings, shaped [quantity, reading], as numbers whose size means something."""
        return values

    def traits(self, law: JointLaw) -> Floats:
        """What else an agent needs to tell the items apart, shaped [trait, item]."""
        return np.empty((0, law.count))

    def shown(self, reading: Reading) -> Any:
        """A reading as policies and people see it."""
        return reading

    def coded(self, shown: Any) -> Reading:
        return shown  # type: ignore[no-any-return]

    def promise(self, law: JointLaw) -> Floats:
        """How good each item looks from its means alone; higher is better."""
        return -self.sign * law.prior_means[0]  # type: ignore[no-any-return]

    def worth_probing(self, law: JointLaw) -> Flags:
        """Which items a probe could make any difference to."""
        return law.sizes > 1

    def condense(self, known: Knowledge) -> Knowledge:
        """Equivalent states, with whatever can no longer matter made alike."""
        return known

    def under(self, law: JointLaw) -> "Problem":
        """The problem for this law: the scenario's, or one that readings have changed."""
        return self

    def set_objective(self, law: JointLaw) -> SetObjective | None:
        """A formula for the value of fixed plans, if there is one under this law."""
        return None

    def references(self, scenario: "Scenario") -> list[Reference]:
        """Bounds of the problem's own that hold for this scenario."""
        return []
