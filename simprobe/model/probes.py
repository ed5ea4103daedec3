"""Probes: what each costs, how long it takes, which items it tells of, and how truly.

Every item has a probe of its own, with the item's number. A scenario's `ProbeKind` may add further
ones, which are numbered after those, and says what their readings are evidence of.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.model.belief import Belief, Branches
from simprobe.model.distribution import Distribution
from simprobe.model.item import USUAL_LATENCY


@dataclass(frozen=True, eq=False)
class FurtherProbe:
    """It reads all its `items`, and drains their batteries. With no `loss` it has the usual one."""

    name: str
    items: tuple[int, ...]
    cost: float = 1.0
    latency: Distribution = USUAL_LATENCY
    loss: float | None = None


class Answers(NamedTuple):
    """How several possible probes may turn out.

    Answer j belongs to probe `probe[j]`, has the chance `probs[j]`, and leads to episode j of the
    `belief`.
    """

    probe: Ints
    probs: Floats
    belief: Belief


class ProbeKind:
    """The papers' probe, which shows its items' true values. Another kind overrides what differs.

    Readings are shaped [quantity, slot, episode]. Each slot has one item's reading, so a probe of
    several items fills as many, and an unused slot has the item −1.
    """

    further: Sequence[FurtherProbe] = ()
    is_exact = True
    """If not, an item is worth reading again although it holds still."""

    def prior(self, belief: Belief) -> Belief:
        """The law's own prior, in a form that can take in this kind's evidence."""
        return belief

    def shown(self, probes: Ints, values: Floats, keys: Bits) -> Floats:
        """What these probes read, given the true values. Each slot has a key to draw noise from."""
        return values

    def heard(
        self, belief: Belief, probes: Ints, items: Ints, readings: Floats, silences: Floats
    ) -> Belief:
        """Once these slots have been read in turn, each after a silence of that length.

        The probe is −1 for a reading that none brought, such as feedback.
        """
        return belief.hearing(items, readings, silences)

    def answers(self, belief: Belief, episodes: Ints, probes: Ints, most: int | None) -> Answers:
        """Of `probes[j]` in `episodes[j]`, with about `most` readings for each of its items.

        With None, no readings are merged. An item's own probe is asked about only where the item is
        not known for sure.
        """
        if not self.further:
            probe, values, probs = _shown(belief, episodes, probes, most)
            return Answers(probe, probs, belief.branched(episodes[probe], probes[probe], values))
        found = Answers(np.arange(len(probes)), np.ones(len(probes)), belief.take(episodes))
        for items in self.items_of(probes, belief.law.count):
            found = _read_next(found, items[found.probe], most)
        return found

    def items_of(self, probes: Ints, count: int) -> Ints:
        """Shaped [slot, j]: the items that `probes[j]` reads, among so many."""
        depth = max((len(probe.items) for probe in self.further), default=1)
        table = np.full((depth, count + len(self.further)), -1)
        table[0, :count] = np.arange(count)
        for number, probe in enumerate(self.further, count):
            table[: len(probe.items), number] = probe.items
        return table.take(probes, 1)


EXACT = ProbeKind()


def _shown(belief: Belief, episodes: Ints, items: Ints, most: int | None) -> Branches:
    return (
        belief.outcomes(episodes, items) if most is None else belief.branches(episodes, items, most)
    )


def _read_next(so_far: Answers, items: Ints, most: int | None) -> Answers:
    """Each answer goes on with its item, unless it has none or knows that one for sure."""
    belief = so_far.belief
    is_open = (items >= 0) & ~(belief.holds(items[None])[0] & belief.readings_hold)
    reading, resting = np.flatnonzero(is_open), np.flatnonzero(~is_open)
    branch, values, probs = _shown(belief, reading, items[reading], most)
    parents = np.append(reading[branch], resting)
    values = np.hstack((values, np.full((len(values), len(resting)), np.nan)))
    after = belief.branched(parents, np.where(is_open, items, -1)[parents], values)
    chances = so_far.probs[parents] * np.append(probs, np.ones(len(resting)))
    return Answers(so_far.probe[parents], chances, after)
