"""What old readings are still worth while values drift.

A reading of age a keeps the share e^(−rate·a) of its worth. A decision takes effect a little
later, so all that a problem asks (`values`, `trust`, `means` and the like) is answered for that
moment. What a probe may show (`branches`, `outcomes` and `outlook`) is answered for the present.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Belief, Branches, JointLaw
from simprobe.model.belief import Outlook, slots_holding, slots_of, slots_where
from simprobe.model.marginals import Marginals, Reading


class Fading(NamedTuple):
    """Each item's rate of drift, and how much of a reading lasts for a decision's `lead`."""

    rates: Floats
    lasting: Floats
    lead: float

    @classmethod
    def of(cls, rates: Floats, lead: float) -> Self:
        return cls(rates.copy(), np.exp(-rates * lead), lead)


class Pasts(NamedTuple):
    """What some episodes have really read. Each array has a row for each of those pasts.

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


class FadingBelief(Belief):
    """Each episode goes on from one of the `pasts`, with what a planner imagines to follow at once.

    Time passes, and real readings come, only while nothing is imagined.

    Attributes:
        origins: The past of each episode.
        imagined: The slots of the imagined readings.
    """

    readings_hold: ClassVar[bool] = False
    law: JointLaw

    def __init__(
        self,
        law: JointLaw,
        fading: Fading,
        pasts: Pasts,
        origins: Ints | None = None,
        imagined: Belief | None = None,
    ) -> None:
        self.law, self.fading, self.pasts = law, fading, pasts
        self.origins = np.arange(len(pasts.ages)) if origins is None else origins
        self.imagined = law.prior(len(self.origins)) if imagined is None else imagined

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def cases(self) -> Belief:
        """A belief for still values, which starts from the pasts and has the imagined slots."""
        return self.imagined

    # What happens in the episodes.

    def told(self, readings: Mapping[int, Reading]) -> Self:
        items, values = slots_of(readings, self.law.width)
        return self.hearing(items, values, np.zeros(items.shape))

    def after(self, times: Floats) -> Self:
        if not np.count_nonzero(times):  # Quicker than `any`.
            return self
        nothing = np.empty((self.law.width, 0, len(self)))
        return self._moved(np.empty((0, len(self)), np.int64), nothing, nothing[0], times)

    def hearing(self, items: Ints, values: Floats, silences: Floats) -> Self:
        return self._moved(items, values, silences, np.zeros(len(self)))

    def _moved(self, items: Ints, values: Floats, silences: Floats, then: Floats) -> Self:
        pasts = self.pasts.take(self.origins)
        note_readings(pasts.ages, pasts.readings, items, values, silences, then)
        self._move_moments(pasts.moments, items, values, silences, then)
        return type(self)(self.law, self.fading, pasts, None, self.imagined)

    def _move_moments(
        self, moments: Floats, items: Ints, values: Floats, silences: Floats, then: Floats
    ) -> None:
        """In place: take in the readings as `hearing` does, and `then` let more time pass."""

    def replacing(self, episodes: Ints, others: Self) -> Self:
        pasts = self.pasts.take(self.origins)
        for own, new in zip(pasts, others.pasts.take(others.origins), strict=True):
            own[episodes] = new
        return type(self)(self.law, self.fading, pasts, None, self.imagined)

    def tracked(self) -> list[Floats]:
        return list(self.pasts.take(self.origins))

    def tracking(self, arrays: Iterator[Floats]) -> Self:
        return type(self)(self.law, self.fading, Pasts(*(next(arrays) for _ in self.pasts)))

    # What planners imagine.

    def holding(self, items: Ints, values: Floats) -> Self:
        raise TypeError("a fading belief is more than its slots; ask readings_hold first")

    def take(self, episodes: Ints) -> Self:
        return self._followed_by(episodes, self.imagined.take(episodes))

    def branched(self, parents: Ints, items: Ints, values: Floats) -> Self:
        return self._followed_by(parents, self.imagined.branched(parents, items, values))

    def _followed_by(self, parents: Ints, imagined: Belief) -> Self:
        return type(self)(self.law, self.fading, self.pasts, self.origins[parents], imagined)

    # Questions.

    @cached_property
    def _slots(self) -> tuple[Ints, Floats, Floats]:
        """The items, their readings, and how much of each is kept by now."""
        ages, readings, _ = self.pasts
        imagined = self.imagined.items, self.imagined.values
        return _joined_slots(ages, readings, self.fading.rates, self.origins, *imagined)

    @property
    def items(self) -> Ints:  # type: ignore[override]
        """The real readings, but for those that an imagined one replaces, and then the imagined."""
        return self._slots[0]

    @cached_property
    def trust(self) -> Floats:  # type: ignore[override]
        return self._slots[2] * self.fading.lasting[self.items]

    def sample(self, samples: int) -> Floats:
        """The prior's sample, shifted and narrowed to the mean and the spread that are left."""
        deviations = self.law.prior().sample(samples) - self.law.prior_means[0][:, None]
        narrowing = np.sqrt(1 - self.trust_by_item() ** 2)
        means = self.expected_values()[0].T
        return np.asarray(means[:, :, None] + narrowing[:, :, None] * deviations)

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        real, episodes = len(self.items) - len(self.imagined.items), np.full(len(items), episode)
        probes, slots = slots_holding(self.items[:real], episodes, items, self.law.count)
        own = episodes[probes]
        readings, chances = self._slots[1][:, slots, own], self._recurring[slots, own]
        return self._unread_outcomes(episodes, items).mixed(probes, readings, chances)

    def _unread_outcomes(self, episodes: Ints, items: Ints) -> Branches:
        """What the items may be, where their latest readings no longer hold."""
        return self.cases.outcomes(episodes, items)

    def distributions(self, episode: int) -> Marginals:
        """By the time that the decision takes effect, each item may have been drawn afresh."""
        own = super().distributions(episode), self.law.marginals, self.fading.lasting
        return [
            [now.mixed(usual, 1 - lasting) for now, usual in zip(*pair, strict=True)]
            for *pair, lasting in zip(*own, strict=True)
        ]

    @property
    @abstractmethod
    def _recurring(self) -> Floats:
        """For each slot, the chance that its reading is still the item's value."""


class InferringBelief(FadingBelief):
    """For a law under which readings tell about other items. Its `cases` have the old ones too."""

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        blurred = self.cases.means()[np.arange(len(self)), :, self.items].transpose(2, 0, 1)
        blurred = blurred + self._beyond[self.origins, self.items].transpose(2, 0, 1)
        now = blurred + self._recurring * (self._slots[1] - blurred)
        if not self.fading.lead:
            return np.ascontiguousarray(now)
        own = self._pull[self.origins, :, self.items].transpose(2, 0, 1)
        return np.ascontiguousarray(own + self.fading.lasting[self.items] * now)

    def means(self) -> Floats:
        if not self.fading.lead:
            return self.cases.means()
        return np.asarray(self._pull[self.origins] + self.fading.lasting * self.cases.means())

    @property
    def _pull(self) -> Floats:
        """What is expected after the lead, less the share of the present that lasts until then.

        It is shaped [past, quantity, item].
        """
        pull = (1 - self.fading.lasting) * self.law.prior_means
        return np.broadcast_to(pull, (len(self.pasts.ages), *pull.shape))

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        return self._moved_beyond(self.cases.branches(episodes, items, most), episodes, items)

    def _unread_outcomes(self, episodes: Ints, items: Ints) -> Branches:
        return self._moved_beyond(super()._unread_outcomes(episodes, items), episodes, items)

    @cached_property
    def _beyond(self) -> Floats:
        """What is left of each reading's distance from its item's listed values, as in `Pasts`.

        The `cases` take such a reading for the nearest value, and so would lose the rest at once.
        """
        (ages, readings, _), (low, high) = self.pasts, self.law.ranges
        beyond = np.fmax(readings - high, 0.0) + np.fmin(readings - low, 0.0)
        if not beyond.any():
            return np.asarray(beyond)
        kept = np.exp(-self.law.fading_rates(self.fading.rates) * np.where(ages < np.inf, ages, 0))
        return np.asarray(beyond * kept[:, :, None])

    def _moved_beyond(self, branches: Branches, episodes: Ints, items: Ints) -> Branches:
        if not self._beyond.any():
            return branches
        beyond = self._beyond[self.origins[episodes], items][branches.probe]
        return branches._replace(values=branches.values + beyond.T)

    @abstractmethod
    def _listed_outlook(self) -> Outlook:
        """With nothing `_beyond` the listed values, but for a reading that is still sure."""

    def outlook(self) -> Outlook:
        outlook = self._listed_outlook()
        if not self._beyond.any():
            return outlook
        is_lost = np.ones((len(self), self.law.count + 1))
        is_lost[np.arange(len(self)), self.items] = 1 - self._recurring
        beyond = self._beyond[self.origins, :, 0] * is_lost[:, :-1]
        return outlook._replace(
            means=outlook.means + beyond, answers=outlook.answers + beyond[:, :, None]
        )

    def spreads(self) -> Floats:
        """As if the faded values were fresh readings, which is what observations have promised."""
        return self.law.belief(self.items, self.values).spreads()


def without_drift(belief: Belief) -> Belief:
    """A belief about still values, in the form of one whose readings could fade."""
    assert isinstance(belief.law, JointLaw)
    prior = belief.law.drifting_prior(np.zeros(belief.law.count), 0.0)
    many = prior.take(np.zeros(len(belief), np.int64))
    return many.hearing(belief.items, belief.values, np.zeros(belief.items.shape))


@kernel
def kept_share(rate: float, age: float) -> float:
    """How much is left of a reading; nothing if there is none."""
    return math.exp(-rate * age) if age < np.inf else 0.0


@kernel
def note_readings(
    ages: Floats, readings: Floats, items: Ints, values: Floats, silences: Floats, then: Floats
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
        for item in range(ages.shape[1]):
            ages[episode, item] += then[episode]


@kernel
def _joined_slots(
    ages: Floats, readings: Floats, rates: Floats, origins: Ints, new_items: Ints, new: Floats
) -> tuple[Ints, Floats, Floats]:
    old_items, old = slots_where(ages < np.inf, readings)
    (width, real, pasts), episodes = old.shape, len(origins)
    items = np.empty((real + len(new_items), episodes), np.int64)
    values, kept = np.empty((width, len(items), episodes)), np.ones(items.shape)
    old_kept = np.ones(pasts)
    for slot in range(real):
        for past in range(pasts):
            item = old_items[slot, past]
            old_kept[past] = kept_share(rates[item], ages[past, item])
        for episode in range(episodes):
            past = origins[episode]
            item = old_items[slot, past]
            for other in range(len(new_items)):
                item = -1 if new_items[other, episode] == item else item
            items[slot, episode], kept[slot, episode] = item, old_kept[past]
            for quantity in range(width):
                values[quantity, slot, episode] = old[quantity, slot, past] if item >= 0 else np.nan
    for slot in range(len(new_items)):
        for episode in range(episodes):
            items[real + slot, episode] = new_items[slot, episode]
            for quantity in range(width):
                values[quantity, real + slot, episode] = new[quantity, slot, episode]
    return items, values, kept
