"""What a block of episodes knows at a moment. Each family of laws has its own kind of belief.

Problems, policies, observations and the view ask a belief and nothing else, so they need not know
which law made it, or whether its values drift. A belief never changes: each move gives a new one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.model.distribution import Distribution
from simprobe.model.marginals import MarginalLaw, Marginals, Reading


class Branches(NamedTuple):
    """What several possible probes may show: branch j belongs to probe `probe[j]`."""

    probe: Ints
    values: Floats
    probs: Floats

    def mixed(self, probes: Ints, values: Floats, chances: Floats) -> "Branches":
        """With `probes[j]` showing `values[:, j]` with `chances[j]`, and otherwise as before."""
        replaced = np.zeros(self.probe.max(initial=0) + 1)
        replaced[probes] = chances
        return Branches(
            np.append(self.probe, probes),
            np.hstack((self.values, values)),
            np.append(self.probs * (1 - replaced[self.probe]), chances),
        )

    def distribution(self, probe: int, quantity: int) -> Distribution:
        own = self.probe == probe
        return Distribution.weighted(self.values[quantity, own], self.probs[own], len(self.probs))


class Outlook(NamedTuple):
    """A belief about one number an item, as the plain arrays that compiled planners take.

    Attributes:
        means: Shaped [episode, item]: what each item is expected to be at present.
        answers: Shaped [episode, item, answer]: what its probe may show, with the chances `probs`.
        links: Shaped [episode, item, item]: how the items' standard scores correlate. It has no
            entries if they are independent.
        scores: The standard score that goes with each answer, where there are `links`.
    """

    means: Floats
    answers: Floats
    probs: Floats
    links: Floats
    scores: Floats


NO_LINKS = tuple(np.empty((2, 0, 0, 0)))
"""The last two fields of an `Outlook` of independent items."""


class Belief(ABC):
    """A law's subclass writes `branches` and `sample`. The rest follows from those.

    It may speed up `means`, `spreads` and `outlook`. For values that drift, `laws.fading` has a
    subclass that also lets time pass.

    Attributes:
        items: Shaped [slot, episode]: an item that has been read, or −1 for an unused slot. The
            order of the slots carries no meaning.
        values: Shaped [quantity, slot, episode]: what that item is expected to be, which is its
            reading unless that has faded. NaN in an unused slot.
        trust: How much of each slot's reading is left. It broadcasts against `items`.
        readings_hold: Whether no reading fades. Then the slots are all that tells two episodes
            apart, so an answer may be remembered by `keys`.
    """

    readings_hold = True
    trust: Floats | float = 1.0

    def __init__(self, law: MarginalLaw, items: Ints, values: Floats) -> None:
        self.law, self.items, self.values = law, items, values

    def __len__(self) -> int:
        return int(self.items.shape[1])

    # What a law writes.

    @abstractmethod
    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        """What probing `items[j]` in `episodes[j]` may show, merged into about `most` readings."""

    @abstractmethod
    def sample(self, samples: int) -> Floats:
        """A fixed, even sample of the first quantity of the items that are not known for sure.

        It is shaped [episode, item, sample], with one episode if all believe the same.
        """

    # What a law may speed up.

    def means(self) -> Floats:
        """The expected values of the items that have no slot, shaped [episode, quantity, item].

        The first axis has length 1 if all episodes believe the same.
        """
        return self._by_episode(self._every_branch()[2])

    def spreads(self) -> Floats:
        """The standard deviations that go with `means`."""
        return self._present_moments()[1]

    def outlook(self) -> Outlook | None:
        """Optional. With it, `lookahead` is much quicker on the problems that pick items."""
        return None

    def _every_branch(self) -> tuple[Branches, Ints, Floats]:
        """For each item in each episode: its branches, where they start, and their mean."""
        episodes, items = np.divmod(np.arange(len(self) * self.law.count), self.law.count)
        probe, values, probs = self.branches(episodes, items, int(self.law.sizes.max()) + 1)
        order = np.argsort(probe, kind="stable")  # A law may give its branches in any order.
        found = Branches(probe[order], values[:, order], probs[order])
        first = np.searchsorted(found.probe, np.arange(len(items)))
        return found, first, np.add.reduceat(found.values * found.probs, first, axis=1)

    def _present_moments(self) -> tuple[Floats, Floats]:
        """The means and the spreads of what the probes may show, each shaped as by `means`."""
        (probe, values, probs), first, means = self._every_branch()
        deviations = np.abs(values - means[:, probe]) * np.sqrt(probs)
        spreads = np.hypot.reduceat(deviations, first, axis=1)
        return self._by_episode(means), self._by_episode(spreads)

    def _by_episode(self, numbers: Floats) -> Floats:
        return numbers.reshape(self.law.width, len(self), self.law.count).swapaxes(0, 1).copy()

    # Questions that follow from those.

    def expected_values(self) -> Floats:
        """Of every item, read or not, shaped [quantity, item, episode]."""
        values = np.empty((self.law.width, self.law.count, len(self)))
        values[:] = self.means().transpose(1, 2, 0)
        slot, episode = np.nonzero(self.items >= 0)
        values[:, self.items[slot, episode], episode] = self.values[:, slot, episode]
        return values

    def outcomes(self, episode: int | Ints, items: Ints) -> Branches:
        """All that these items may be at present, read or not, with none merged.

        They are of one episode, or each of its own.
        """
        episodes = np.full(len(items), episode)
        unread = self.branches(episodes, items, int(self.law.sizes.max()) + 1)
        probes, slots = slots_holding(self.items, episodes, items, self.law.count)
        return unread.mixed(probes, self.values[:, slots, episodes[probes]], np.ones(len(slots)))

    def distributions(self, episode: int) -> Marginals:
        """What one episode should decide on: the distribution of each item's each quantity."""
        items, quantities = range(self.law.count), range(self.law.width)
        found = self.outcomes(episode, np.array(items))
        return [[found.distribution(item, quantity) for quantity in quantities] for item in items]

    def trust_by_item(self) -> Floats:
        """Shaped [episode, item]: 1 for a fresh reading, and 0 where there is none."""
        trust = np.zeros((len(self), self.law.count + 1))
        trust[np.arange(len(self)), self.items] = self.trust
        return trust[:, :-1].copy()

    def spent(self, costs: Floats) -> Floats:
        """What the revealed items cost in each episode."""
        return _spent(np.sort(self.items, axis=0), costs)

    def holds(self, items: Ints) -> Flags:
        """Whether episode e has revealed `items[..., e]`."""
        if len(self.items) * len(items) > 16 * self.law.count and items.ndim > 1:
            # A table of all the items is then far less work than comparing each pair.
            episodes = np.arange(len(self))
            is_read = np.zeros((self.law.count + 1, len(self)), bool)
            is_read[self.items, episodes] = True
            return np.asarray(is_read[items, episodes])
        held = np.zeros(np.broadcast_shapes(items.shape, (len(self),)), bool)
        for slot in self.items:
            held |= slot == items
        return held

    def by_item(self, quantity: int = 0) -> Floats:
        """The readings shaped [episode, item], and NaN where there is none."""
        readings = np.full((len(self), self.law.count + 1), np.nan)
        readings[np.arange(len(self)), self.items] = self.values[quantity]
        return readings[:, :-1].copy()

    def readings(self, episode: int) -> dict[int, Reading]:
        """One episode's slots, by item."""
        items, values = self.items[:, episode].tolist(), as_readings(self.values[:, :, episode])
        return {item: own for item, own in zip(items, values, strict=True) if item >= 0}

    # What happens in the episodes.

    def hearing(self, items: Ints, values: Floats, silences: Floats) -> Self:
        """Once these slots have been read in turn, each after a silence of that length.

        An item's new reading takes the place of its earlier one.
        """
        all_items = np.concatenate((self.items, items))
        all_values = np.concatenate((self.values, values), axis=1)
        clear_reread(all_items, all_values, self.law.count)
        used = (all_items >= 0).any(axis=1)
        if not used.all():
            all_items, all_values = all_items[used], all_values.compress(used, axis=1)
        return self.holding(all_items, all_values)

    def told(self, readings: Mapping[int, Reading]) -> Self:
        """One episode's belief once these readings have come."""
        items, values = slots_of(readings, self.law.width)
        if self.readings_hold and not len(self.items):
            return self.holding(items, values)
        return self.hearing(items, values, np.zeros(items.shape))

    def after(self, times: Floats) -> Self:
        """The belief once this much time has passed in each episode."""
        return self

    def replacing(self, episodes: Ints, others: Self) -> Self:
        """With other beliefs for these episodes."""
        own, new = len(self.items), len(others.items)
        items = np.full((max(own, new), len(self)), -1)
        values = np.full((self.law.width, *items.shape), np.nan)
        items[:own], values[:, :own] = self.items, self.values
        items[:, episodes], values[:, :, episodes] = -1, np.nan
        items[:new, episodes], values[:, :new, episodes] = others.items, others.values
        return self.holding(items, values)

    def tracked(self) -> list[Floats]:
        """For saving: what it keeps of readings that fade. Each array has a row for an episode."""
        return []

    def tracking(self, arrays: Iterator[Floats]) -> Self:
        """With the next of these arrays in place of those that it has `tracked`."""
        return self

    # What planners imagine.

    def holding(self, items: Ints, values: Floats) -> Self:
        """The belief that has read these slots and nothing else, of values that hold still."""
        return type(self)(self.law, items, values)

    def _fresh_slots(self) -> tuple[Ints, Floats]:
        """Those that have not begun to fade. A planner adds its imagined readings to them."""
        return self.items, self.values

    def _continued(self, parents: Ints | slice, items: Ints, values: Floats) -> Self:
        """These episodes, with other fresh slots."""
        return self.holding(items, values)

    def take(self, episodes: Ints) -> Self:
        items, values = self._fresh_slots()
        return self._continued(episodes, items.take(episodes, 1), values.take(episodes, 2))

    def plus(self, items: Ints, values: Floats) -> Self:
        """With more slots, shaped like the present ones, of items that are not known for sure."""
        own_items, own_values = self._fresh_slots()
        all_values = np.concatenate((own_values, values), axis=1)
        return self._continued(slice(None), np.concatenate((own_items, items)), all_values)

    def branched(self, parents: Ints, items: Ints, values: Floats) -> Self:
        """For each j, episode `parents[j]` once `items[j]` has shown `values[:, j]`."""
        return self._continued(parents, *_branched(*self._fresh_slots(), parents, items, values))

    def hiding_each(self, slots: Iterable[int]) -> Iterator[Self]:
        """The belief `holding` all its slots but each of these. Each lasts only until the next."""
        items, values = self.items.copy(), self.values.copy()
        for slot in slots:
            items[slot], values[:, slot] = -1, np.nan
            yield self.holding(items, values)
            items[slot], values[:, slot] = self.items[slot], self.values[:, slot]

    # Telling states apart.

    def in_item_order(self) -> Self:
        return self._continued(slice(None), *sorted_slots(*self._fresh_slots()))

    def distinct(self) -> tuple[Self, Ints]:
        """The different states, and which of them each episode is in. Sort the slots first."""
        if self.readings_hold and not len(self.items):
            return self.take(np.zeros(1, np.int64)), np.zeros(len(self), np.int64)
        _, first, which = np.unique(self.fingerprints(), return_index=True, return_inverse=True)
        return self.take(first), which

    def keys(self) -> list[bytes]:
        """For remembering states."""
        if self.readings_hold and not len(self.items):
            return [b""] * len(self)
        keys: list[bytes] = self.fingerprints().tolist()
        return keys

    def fingerprints(self) -> NDArray[np.void]:
        """The bytes of each episode's slots, and of all that it has `tracked`."""
        flat = np.concatenate((self.items[None].astype(float), self.values))
        flat = flat.reshape(-1, len(self)).T
        if tracked := self.tracked():
            flat = np.hstack([flat, *(own.reshape(len(self), -1) for own in tracked)])
        return np.ascontiguousarray(flat).view(np.dtype((np.void, flat.shape[1] * 8))).ravel()


class CompositeBelief(Belief):
    """It answers from other beliefs, its `parts`, and passes every move on to each of them."""

    parts: tuple[Belief, ...]

    @abstractmethod
    def _of(self, *parts: Belief) -> Self:
        """The same kind of belief, from these parts."""

    def __len__(self) -> int:
        return len(self.parts[0])

    def _each(self, move: Callable[[Belief], Belief]) -> Self:
        return self._of(*map(move, self.parts))

    def hearing(self, items: Ints, values: Floats, silences: Floats) -> Self:
        return self._each(lambda part: part.hearing(items, values, silences))

    def after(self, times: Floats) -> Self:
        return self._each(lambda part: part.after(times))

    def replacing(self, episodes: Ints, others: Self) -> Self:
        pairs = zip(self.parts, others.parts, strict=True)
        return self._of(*(own.replacing(episodes, other) for own, other in pairs))

    def tracked(self) -> list[Floats]:
        return [array for part in self.parts for array in part.tracked()]

    def tracking(self, arrays: Iterator[Floats]) -> Self:
        return self._each(lambda part: part.tracking(arrays))

    def holding(self, items: Ints, values: Floats) -> Self:
        return self._each(lambda part: part.holding(items, values))

    def take(self, episodes: Ints) -> Self:
        return self._each(lambda part: part.take(episodes))

    def plus(self, items: Ints, values: Floats) -> Self:
        return self._each(lambda part: part.plus(items, values))

    def branched(self, parents: Ints, items: Ints, values: Floats) -> Self:
        return self._each(lambda part: part.branched(parents, items, values))

    def in_item_order(self) -> Self:
        return self._each(lambda part: part.in_item_order())


def mixed_spreads(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], share: Floats | float
) -> Floats:
    """Of a mixture of two means and spreads, with this share of the second."""
    within = np.hypot(np.sqrt(1 - share) * first[1], np.sqrt(share) * second[1])
    return np.asarray(np.hypot(within, np.sqrt(share * (1 - share)) * (second[0] - first[0])))


def slots_of(readings: Mapping[int, Reading], width: int) -> tuple[Ints, Floats]:
    """One episode's readings as a belief's `items` and `values`."""
    values = np.array(list(readings.values()), float).reshape(-1, width)
    return np.array(list(readings), np.int64).reshape(-1, 1), values.T.copy()[:, :, None]


def sorted_slots(items: Ints, values: Floats) -> tuple[Ints, Floats]:
    order = np.argsort(items, axis=0, kind="stable")
    items, values = np.take_along_axis(items, order, 0), np.take_along_axis(values, order[None], 1)
    return np.ascontiguousarray(items), np.ascontiguousarray(values)


def slots_holding(held: Ints, episodes: Ints, items: Ints, count: int) -> tuple[Ints, Ints]:
    """Each j for which `episodes[j]` has `items[j]` in one of the slots `held`, and that slot."""
    slot_of = np.full((held.shape[1], count + 1), -1)
    slot_of[np.arange(held.shape[1]), held] = np.arange(len(held))[:, None]
    slots = slot_of[episodes, items]
    return np.flatnonzero(slots >= 0), slots[slots >= 0]


def prior_at(prior: Belief, time: float) -> Belief:
    """One episode's prior at another time than 0, which may be earlier."""
    if time < 0:  # A law can be set back, but finds its place in a cycle only by moving forward.
        lead = 1 - 2 * time
        return prior.after(np.array([time - lead])).after(np.array([lead]))
    return prior.after(np.array([time]))


def heard_in_turn(prior: Belief, items: Ints, readings: Floats, times: Floats) -> Belief:
    """One episode's belief as of the last of these readings, which are shaped [item, quantity]."""
    order, start = np.argsort(times, kind="stable"), float(times.min(initial=0.0))
    silences = np.diff(times[order], prepend=start)[:, None]
    values = readings[order].T[:, :, None].copy()
    return prior_at(prior, start).hearing(items[order, None], values, silences)


@kernel
def slots_where(known: Flags, readings: Floats) -> tuple[Ints, Floats]:
    """A belief's `items` and `values`, from arrays shaped [episode, item] and then by quantity."""
    (episodes, count, width), depth = readings.shape, 0
    for episode in range(episodes):
        used = 0
        for item in range(count):
            used += known[episode, item]
        depth = max(depth, used)
    items, values = np.full((depth, episodes), -1), np.full((width, depth, episodes), np.nan)
    for episode in range(episodes):
        slot = 0
        for item in range(count):
            if known[episode, item]:
                items[slot, episode] = item
                for quantity in range(width):
                    values[quantity, slot, episode] = readings[episode, item, quantity]
                slot += 1
    return items, values


@kernel
def clear_reread(items: Ints, values: Floats, count: int) -> None:
    """In place: empty each slot whose item, among so many, is read again in a later slot."""
    last_read_in = np.full(count, -1)
    for episode in range(items.shape[1]):
        for slot in range(len(items) - 1, -1, -1):
            item = items[slot, episode]
            if item >= 0 and last_read_in[item] == episode:
                items[slot, episode] = -1
                for quantity in range(len(values)):
                    values[quantity, slot, episode] = np.nan
            elif item >= 0:
                last_read_in[item] = episode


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
                parent = np.uint64(parents[child])
                all_values[quantity, slot, child] = values[quantity, slot, parent]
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


def as_readings(values: Floats) -> list[Any]:
    """A reading for each column of values shaped [quantity, column]."""
    return values[0].tolist() if len(values) == 1 else list(map(tuple, values.T.tolist()))
