"""What a policy sees of one episode: a row of `Views`, in Python's own types."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Floats
from simprobe.engine.actions import Action
from simprobe.engine.views import Views, quantity_row
from simprobe.lazy import lazy
from simprobe.model.belief import as_readings
from simprobe.model.goods import Name


class ItemBelief(NamedTuple):
    """An item is each of `values` with the chance in `probs`.

    Numbers ascend. Places are the points' names, or None for absence, and their `mean` is NaN.
    """

    values: NDArray[Any]
    probs: Floats
    mean: float


class Intentions(NamedTuple):
    """The moves that each block policy means to make in turn, by its name.

    A policy that is asked for one action at a time thus sends a whole wave, and keeps no state.

    Attributes:
        begun: What is left of those whose first moves have been made.
        stated: Those that have been asked for since the latest move.
    """

    begun: dict[str, list[Action]]
    stated: dict[str, list[Action]]

    def after(self, action: Action) -> "Intentions":
        both = (self.begun | self.stated).items()
        return Intentions({name: own[1:] for name, own in both if own[0] == action and own[1:]}, {})


class View:
    """A snapshot with nothing hidden in it. Changing it changes nothing in the episode.

    Items are indices into `scenario.items`, and each item's own probe has its index.

    Attributes:
        spent: The cost of the probes sent in this round.
        now: The time since the episode began.
        last: The action that led here, or None at the start of a round.
        key: The round's seed for the policy's own random choices; see `rng`.
        round: The present round, from 0.
        elapsed: The time since this round began.
        excluded: The items that a `Controller` has taken out of service.
        as_block: The same as a block of one episode.
    """

    def __init__(self, as_block: Views, last: Action | None, intentions: Intentions) -> None:
        self.as_block, self.last, self.intentions = as_block, last, intentions
        self.scenario, self.excluded = as_block.scenario, as_block.restrictions.excluded
        _, self.key, _, self.round, self.elapsed, origin, self.spent, *_ = as_block.status.item(0)
        self.now: float = origin + self.elapsed

    def __repr__(self) -> str:
        return f"<View at {self.now:g}: revealed {self.revealed}, pending {self.pending}>"

    @lazy
    def revealed(self) -> dict[int, Any]:
        """Each item's latest reading: a number, a tuple of them, or a point's name."""
        items, values = self.as_block.slots
        shown = map(self.scenario.problem.shown, as_readings(values[:, :, 0]))
        return dict(zip(items[:, 0].tolist(), shown, strict=True))

    @property
    def fresh(self) -> dict[int, Any]:
        """The readings of this round."""
        is_fresh = self.as_block.fresh[0]
        return {item: reading for item, reading in self.revealed.items() if is_fresh[item]}

    @lazy
    def pending(self) -> tuple[int, ...]:
        """The probes that are in flight or queued, in the order they were sent."""
        return self.as_block.sent_by(0)

    @lazy
    def affordable(self) -> tuple[int, ...]:
        """The probes that may be sent now, ascending."""
        return tuple(self.as_block.affordable[0].nonzero()[0].tolist())

    @lazy
    def attempts(self) -> dict[int, int]:
        """How often each probe has been sent in this round, if it has."""
        attempts = self.as_block.probes["attempts"][0]
        return {probe: attempts.item(probe) for probe in attempts.nonzero()[0].tolist()}

    @lazy
    def bought(self) -> dict[Name, float]:
        """The amount of each thing bought early, by its name or its edge's ends."""
        goods, (amounts,) = self.scenario.problem.goods, self.as_block.bought
        return goods.by_name(amounts) if goods else {}

    @property
    def remaining(self) -> float:
        """What is left of this round's budget; infinite if there is none, below 0 only if soft."""
        return float(self.as_block.remaining[0])

    @property
    def time_left(self) -> float:
        """Until the commit is forced; infinite if it never is."""
        return float(self.as_block.time_left[0])

    @lazy
    def ages(self) -> dict[int, float]:
        """How old each reading is."""
        return {item: self.as_block.ages.item(0, item) for item in self.revealed}

    @lazy
    def in_flight(self) -> dict[int, float]:
        """How long each probe that is not queued has been out."""
        (times,) = self.as_block.in_flight
        return {probe: times.item(probe) for probe in self.pending if not math.isnan(times[probe])}

    @property
    def batteries(self) -> Floats:
        """What each item's probes may still cost; infinite where it has no battery."""
        return np.asarray(self.as_block.batteries[0])

    @property
    def means(self) -> Floats:
        """The expected values, were one to commit now, shaped [quantity, item]. Not for places."""
        return np.asarray(self.as_block.means[0])

    def belief(self, item: int | str, quantity: str | None = None) -> ItemBelief:
        """An item's distribution at present. Of several quantities, the default is the first."""
        problem, row = self.scenario.problem, quantity_row(self.scenario, quantity)
        outcomes = self.as_block.joint_belief.outcomes(0, np.array([problem.item_index(item)]))
        if not problem.quantities[row].is_place:
            found = outcomes.distribution(0, row)
            return ItemBelief(found.values, found.probs, found.mean)
        places: dict[str | None, float] = {}
        for reading, chance in zip(as_readings(outcomes.values), outcomes.probs, strict=True):
            if chance > 0:
                place = problem.shown(reading)
                places[place] = places.get(place, 0.0) + chance
        return ItemBelief(np.array(list(places), object), np.array([*places.values()]), math.nan)

    @property
    def expected_score(self) -> float:
        """Of committing now, before prices. In preplanning, that is with what has been bought."""
        return float(self.as_block.expected_score[0])

    def value_of(self, item: int | str) -> float:
        """How much better the best decision is expected to score once this item is read.

        That is before prices, and as if the answer came at once and for sure. It is never below 0.
        """
        return float(self.as_block.value_of(item)[0])

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers for this step: the same in every run, and unrelated to the world."""
        return self.as_block.rng[0]
