"""What old readings are still worth while values drift.

A reading of age a keeps the share e^(−rate·a) of its worth. A decision takes effect a little
later, so all that a problem asks (`values`, `trust`, `means` and the like) is answered for that
moment. What a probe may show (`branches`, `outcomes` and `outlook`) is answered for the present.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Belief, Branches, JointLaw
from simprobe.model.belief import clear_reread, slots_holding, slots_where, sorted_slots
from simprobe.model.marginals import Marginals


class Pasts(NamedTuple):
    """What some episodes have read so far. Each array has a row for each of those pasts.

    A controller's saved state holds these arrays, so their layout is a stored format.

    Attributes:
        ages: Of each item's latest reading; infinite where there is none.
        readings: Those readings, shaped [past, item, quantity].
        moments: Whatever else the law's belief keeps of them.
    """

    ages: Floats
    readings: Floats
    moments: Floats

    @classmethod
    def unread(cls, law: JointLaw, moments: Floats) -> Self:
        readings = np.full((1, law.count, law.width), np.nan)
        return cls(np.full((1, law.count), np.inf), readings, moments[None].copy())

    def take(self, rows: Ints) -> "Pasts":
        ages, readings, moments = self
        return Pasts(ages.take(rows, 0), readings.take(rows, 0), moments.take(rows, 0))


class Fading:
    """Each item's rate of drift, and how much of a reading is `lasting` for a decision's `lead`."""

    def __init__(self, rates: Floats, lead: float) -> None:
        self.rates, self.lead, self.lasting = rates.copy(), lead, np.exp(-rates * lead)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def hear(self, pasts: Pasts, items: Ints, values: Floats, silences: Floats) -> None:
        """In place: these slots are read in turn, each after a silence of that length."""
        _note_readings(pasts.ages, pasts.readings, items, values, silences)

    def wait(self, pasts: Pasts, times: Floats) -> None:
        """In place: this much time passes for each."""
        np.add(pasts.ages, times[:, None], out=pasts.ages)


class FadingBelief(Belief):
    """Each episode goes on from one of the `pasts`, with *fresh* slots that have just been read.

    A planner's imagined readings are fresh, so the nodes of its tree share their root's past. They
    become part of the past once time passes. Where values hold still every reading stays fresh, and
    all episodes share the one past that has read nothing.

    Attributes:
        origins: The past of each episode. Pass None if values hold still.
    """

    law: JointLaw

    def __init__(
        self,
        law: JointLaw,
        fading: Fading,
        pasts: Pasts,
        origins: Ints | None,
        items: Ints,
        values: Floats,
    ) -> None:
        self.law, self.fading, self.pasts = law, fading, pasts
        self.fresh_items, self.fresh_values = items, values
        self.readings_hold = origins is None
        if origins is None:
            self.items, self.values, self.trust = items, values, 1.0
        else:
            self.origins = origins

    @classmethod
    def of_pasts(cls, law: JointLaw, fading: Fading, pasts: Pasts) -> Self:
        """With an episode for each past, and nothing fresh."""
        count = len(pasts.ages)
        nothing = np.empty((0, count), np.int64), np.empty((law.width, 0, count))
        return cls(law, fading, pasts, np.arange(count), *nothing)

    def __len__(self) -> int:
        return int(self.fresh_items.shape[1])

    @cached_property
    def origins(self) -> Ints:
        return np.zeros(len(self), np.int64)

    # What a family of laws writes.

    @abstractmethod
    def _faded_values(self) -> Floats:
        """`values`, under a drift."""

    @abstractmethod
    def _inferred_branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        """What these items may show, if their own latest readings no longer hold."""

    @abstractmethod
    def _still_sample(self, samples: int) -> Floats:
        """`sample`, where values hold still."""

    @property
    @abstractmethod
    def _unchanged(self) -> Floats:
        """Shaped [past, item]: the chance that its latest reading is still its value."""

    # What happens in the episodes.

    def _own_pasts(self) -> Pasts:
        """A new copy for each episode, which has taken in the fresh slots."""
        pasts = self.pasts.take(self.origins)
        if len(self.fresh_items):
            items, values = sorted_slots(*self._fresh_slots())
            self.fading.hear(pasts, items, values, np.zeros(items.shape))
        return pasts

    def _settled(self) -> Self:
        """The same belief with nothing fresh."""
        return self.of_pasts(self.law, self.fading, self._own_pasts())

    def hearing(self, items: Ints, values: Floats, silences: Floats) -> Self:
        if self.readings_hold:
            return super().hearing(items, values, silences)
        self.fading.hear(pasts := self._own_pasts(), items, values, silences)
        return self.of_pasts(self.law, self.fading, pasts)

    def after(self, times: Floats) -> Self:
        if self.readings_hold or not np.count_nonzero(times):  # Quicker than `any`.
            return self
        self.fading.wait(pasts := self._own_pasts(), times)
        return self.of_pasts(self.law, self.fading, pasts)

    def replacing(self, episodes: Ints, others: Self) -> Self:
        if self.readings_hold:
            return super().replacing(episodes, others)
        pasts = self._own_pasts()
        for own, new in zip(pasts, others._own_pasts(), strict=True):
            own[episodes] = new
        return self.of_pasts(self.law, self.fading, pasts)

    def tracked(self) -> list[Floats]:
        return [] if self.readings_hold else list(self._own_pasts())

    def tracking(self, arrays: Iterator[Floats]) -> Self:
        if self.readings_hold:
            return self
        return self.of_pasts(self.law, self.fading, Pasts(*(next(arrays) for _ in self.pasts)))

    # What planners imagine.

    def holding(self, items: Ints, values: Floats) -> Self:
        return cast(Self, self.law.belief(items, values))

    def _fresh_slots(self) -> tuple[Ints, Floats]:
        return self.fresh_items, self.fresh_values

    def _continued(self, parents: Ints | slice, items: Ints, values: Floats) -> Self:
        origins = None if self.readings_hold else self.origins[parents]
        return type(self)(self.law, self.fading, self.pasts, origins, items, values)

    # Questions.

    @cached_property
    def _slots(self) -> tuple[Ints, Floats]:
        """The items and their readings: the past's, unless read again, and then the fresh ones."""
        items, readings = slots_where(self.pasts.ages < np.inf, self.pasts.readings)
        items, readings = items.take(self.origins, 1), readings.take(self.origins, 2)
        if len(self.fresh_items):
            items = np.concatenate((items, self.fresh_items))
            readings = np.concatenate((readings, self.fresh_values), axis=1)
            clear_reread(items, readings, self.law.count)
        return items, readings

    def _by_slot(self, shares: Floats) -> Floats:
        """From shares shaped [past, item], those of the slots. A fresh slot's is 1."""
        found = shares[self.origins, self.items]
        found[len(found) - len(self.fresh_items) :] = 1.0
        return found

    @cached_property
    def _kept(self) -> Floats:
        """Shaped [past, item]: how much is left of its latest reading by now."""
        return _kept_shares(self.fading.rates, self.pasts.ages)

    @cached_property
    def items(self) -> Ints:  # type: ignore[override]
        return self._slots[0]

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        return self._faded_values()

    @cached_property
    def trust(self) -> Floats | float:  # type: ignore[override]
        return self._by_slot(self._kept) * self.fading.lasting[self.items]

    def sample(self, samples: int) -> Floats:
        """Under a drift: the prior's, shifted and narrowed to the mean and the spread left."""
        if self.readings_hold:
            return self._still_sample(samples)
        deviations = self.law.prior().sample(samples) - self.law.prior_means[0][:, None]
        narrowing = np.sqrt(1 - self.trust_by_item() ** 2)
        means = self.expected_values()[0].T
        return np.asarray(means[:, :, None] + narrowing[:, :, None] * deviations)

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        if self.readings_hold:
            return super().outcomes(episode, items)
        episodes = np.full(len(items), episode)
        inferred = self._inferred_branches(episodes, items, int(self.law.sizes.max()) + 1)
        probes, slots = slots_holding(self.items, episodes, items, self.law.count)
        own, unchanged = episodes[probes], self._by_slot(self._unchanged)
        return inferred.mixed(probes, self._slots[1][:, slots, own], unchanged[slots, own])

    def distributions(self, episode: int) -> Marginals:
        """By the time that the decision takes effect, each item may have been drawn afresh."""
        present = super().distributions(episode)
        if self.readings_hold:
            return present
        return [
            [now.mixed(usual, 1 - lasting) for now, usual in zip(*pair, strict=True)]
            for *pair, lasting in zip(present, self.law.marginals, self.fading.lasting, strict=True)
        ]


@kernel
def kept_share(rate: float, age: float) -> float:
    """How much is left of a reading; nothing if there is none."""
    return math.exp(-rate * age) if age < np.inf else 0.0


@kernel
def _kept_shares(rates: Floats, ages: Floats) -> Floats:
    kept = np.empty(ages.shape)
    for past in range(len(ages)):
        for item in range(len(rates)):
            kept[past, item] = kept_share(rates[item], ages[past, item])
    return kept


@kernel
def _note_readings(
    ages: Floats, readings: Floats, items: Ints, values: Floats, silences: Floats
) -> None:
    for episode in range(len(ages)):
        for slot in range(len(items)):
            item = items[slot, episode]
            if item < 0:
                continue
            for other in range(ages.shape[1] if silences[slot, episode] else 0):
                ages[episode, other] += silences[slot, episode]
            ages[episode, item] = 0.0
            for quantity in range(len(values)):
                readings[episode, item, quantity] = values[quantity, slot, episode]
