"""The law of items that tell nothing about one another."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel, offsets
from simprobe.laws.fading import Fading, FadingBelief, Pasts
from simprobe.laws.lazy_worlds import LazyWorlds, Redrawn, Sampler
from simprobe.laws.tails import tilted_sample
from simprobe.model import Belief, Branches, Distribution, JointLaw, Worlds
from simprobe.model.belief import NO_LINKS, Outlook
from simprobe.model.law import LawWork, Support
from simprobe.model.marginals import Marginals, Outcomes, Reading
from simprobe.model.streams import Purpose, episode_keys, random_bits, strata, stream, uniform
from simprobe.solvers.probability.alias_tables import alias_tables
from simprobe.solvers.probability.quantize import quantize

_OUTLOOK_ANSWERS = 12  # More would hardly change a choice of probes.
_NOTHING = np.empty((0, 0))  # A past's moments: the ages and the readings say all.


class Independent(JointLaw):
    independent = True

    def __init__(self, marginals: Marginals) -> None:
        super().__init__(marginals)
        self._coarse: dict[int, Outcomes] = {}
        self._samples: dict[int, Floats] = {}
        self.shared_means = self.prior_means[None].copy()
        self._still, self._unread = Fading(np.zeros(self.count), 0.0), Pasts.unread(self, _NOTHING)

    @cached_property
    def _sampler(self) -> Sampler:
        tables = alias_tables(self.outcomes.start, self.outcomes.probs)
        return tables.start, tables.shift, tables.cut, self.outcomes.values.take(tables.picks, 1)

    def worlds(self, keys: Bits) -> Worlds:
        return LazyWorlds(keys, self._sampler)

    def belief(self, items: Ints, values: Floats) -> Belief:
        return IndependentBelief(self, self._still, self._unread, None, items, values)

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        return Redrawn(LazyWorlds(keys, self._sampler), times, rates)

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        return self.aged(rates, lead, self._unread.ages, self._unread.readings)

    def aged(self, rates: Floats, lead: float, ages: Floats, readings: Floats) -> Belief:
        """The belief of a block whose latest readings are these, shaped as in `Pasts`."""
        pasts = Pasts(ages, readings, np.empty((len(ages), *_NOTHING.shape)))
        return IndependentBelief.of_pasts(self, Fading(rates, lead), pasts)

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        return Independent(self.marginals_with(seen))

    def stratified(self, items: Ints, samples: int) -> Floats:
        return _stratified(stream(0, Purpose.PLANNING_STRATA), items, samples, *self.outcomes)

    def support(self, most: float) -> Support | None:
        if np.log(self.sizes).sum() > np.log(most) + 1e-9:
            return None
        start, values, probs = self.outcomes
        strides = np.cumprod(self.sizes) // self.sizes
        digits = np.arange(self.sizes.prod()) // strides[:, None] % self.sizes[:, None]
        outcomes = start[:-1, None] + digits
        return Support(values.take(outcomes, 1), probs[outcomes].prod(axis=0))

    def tail_sample(self, samples: int) -> Support:
        return tilted_sample(self, samples, Independent)

    def work(self, revealed: int) -> LawWork:
        return LawWork(1.0, 0.0, 0)

    def even_sample(self, samples: int) -> Floats:
        if samples not in self._samples:
            keys = episode_keys(0, Purpose.PLANNING_STRATA, 0, self.count)
            rows = [
                _slab_means(item[0], samples)[strata(key, samples)]
                for item, key in zip(self.marginals, keys, strict=True)
            ]
            self._samples[samples] = np.array([rows])
        return self._samples[samples]

    def merged_outcomes(self, most: int) -> Outcomes:
        if most >= self.sizes.max():
            return self.outcomes
        if most not in self._coarse:
            self._coarse[most] = Outcomes.of([_coarsened(item, most) for item in self.marginals])
        return self._coarse[most]


class IndependentBelief(FadingBelief):
    """A reading is either still true, or has given way to a new draw of its item alone."""

    law: Independent

    @property
    def _unchanged(self) -> Floats:
        return self._kept

    def _faded_values(self) -> Floats:
        readings = self._slots[1]
        if self.law.has_labels:  # Places have no mean, so their problems weigh them by `trust`.
            return readings
        usual = self.law.prior_means.take(self.items, 1)
        return np.asarray(usual + self.trust * (readings - usual))

    def _still_sample(self, samples: int) -> Floats:
        return self.law.even_sample(samples)

    def _inferred_branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        start, values, probs = self.law.merged_outcomes(most)
        sizes = start[items + 1] - start[items]
        probe = np.repeat(np.arange(len(items)), sizes)
        which = np.arange(len(probe)) + (start[items] - offsets(sizes)[:-1])[probe]
        return Branches(probe, values.take(which, 1), probs[which])

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        redrawn = self._inferred_branches(episodes, items, most)
        if self.readings_hold:
            return redrawn
        probes = np.flatnonzero(self.pasts.ages[self.origins[episodes], items] < np.inf)
        own = self.origins[episodes[probes]], items[probes]
        return redrawn.mixed(probes, self.pasts.readings[own].T, self._kept[own])

    def means(self) -> Floats:
        return self.law.shared_means

    def spreads(self) -> Floats:
        return self.law.prior_stds[None]

    def distributions(self, episode: int) -> Marginals:
        if self.readings_hold:
            return self.law.marginals_with(self.readings(episode))
        return super().distributions(episode)

    def outlook(self) -> Outlook:
        if len(self.fresh_items):
            return self._settled().outlook()
        known = self._kept, self.pasts.readings, self.origins
        outcomes = self.law.merged_outcomes(_OUTLOOK_ANSWERS)
        return Outlook(*_outlook(*known, self.law.prior_means[0], *outcomes), *NO_LINKS)


@kernel
def _outlook(
    kept_shares: Floats,
    readings: Floats,
    origins: Ints,
    usual: Floats,
    start: Ints,
    values: Floats,
    probs: Floats,
) -> tuple[Floats, Floats, Floats]:
    """An item's first answer is its old reading, and the others are a fresh draw's."""
    count, most = len(usual), 0
    for item in range(count):
        most = max(most, start[item + 1] - start[item])
    means = np.empty((len(origins), count))
    answers, chances = np.zeros((*means.shape, most + 1)), np.zeros((*means.shape, most + 1))
    for episode, past in enumerate(origins):
        for item in range(count):
            kept = kept_shares[past, item]
            old = readings[past, item, 0] if kept else usual[item]
            means[episode, item] = old if kept == 1 else usual[item] + kept * (old - usual[item])
            answers[episode, item, 0], chances[episode, item, 0] = old, kept
            for place in range(start[item + 1] - start[item]):
                answers[episode, item, place + 1] = values[0, start[item] + place]
                chances[episode, item, place + 1] = (1 - kept) * probs[start[item] + place]
    return means, answers, chances


def _slab_means(one: Distribution, slabs: int) -> Floats:
    """The means of equally likely ranges, so that even the rarest value keeps its weight."""
    low = one.values[0]
    chances = np.cumsum(np.append(0.0, one.probs[::-1]))
    sums = np.cumsum(np.append(0.0, (one.probs * (one.values - low))[::-1]))
    return np.asarray(low + slabs * np.diff(np.interp(np.linspace(0, 1, slabs + 1), chances, sums)))


def _coarsened(quantities: tuple[Distribution, ...], most: int) -> list[Distribution]:
    sizes = [len(quantity.values) for quantity in quantities]
    while np.prod(sizes) > most and max(sizes) > 2:
        sizes[int(np.argmax(sizes))] -= 1
    return [
        one
        if one.labels or size == len(one.values)
        else Distribution(*quantize(one.values, one.probs, size, keep_ends=False), one.entropy)
        for one, size in zip(quantities, sizes, strict=True)
    ]


@kernel
def _stratified(
    key: np.uint64, items: Ints, samples: int, start: Ints, values: Floats, probs: Floats
) -> Floats:
    result = np.empty((len(values), len(items), samples))
    for row, item in enumerate(items):
        own = random_bits(key, item)
        order, offset = strata(own, samples), uniform(own, samples)
        outcome, covered = start[item], probs[start[item]] * samples
        for rank in range(samples):
            while covered < rank + offset and outcome + 1 < start[item + 1]:
                outcome += 1
                covered += probs[outcome] * samples
            for quantity in range(len(values)):
                result[quantity, row, order[rank]] = values[quantity, outcome]
    return result
