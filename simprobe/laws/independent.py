"""The law of items that tell nothing about one another."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel, offsets
from simprobe.laws.drift import latest_keys
from simprobe.laws.fading import FadingBelief
from simprobe.laws.lazy_worlds import LazyWorlds, Sampler
from simprobe.laws.tails import tilted_sample
from simprobe.model import Belief, Branches, Distribution, JointLaw, StoredWorlds, Worlds
from simprobe.model.law import Support
from simprobe.model.marginals import Marginals, Outcomes, Reading
from simprobe.model.streams import Purpose, episode_keys, random_bits, strata, stream, uniform
from simprobe.solvers.probability.alias_tables import alias_tables
from simprobe.solvers.probability.quantize import quantize


class Independent(JointLaw):
    independent = True

    def __init__(self, marginals: Marginals) -> None:
        super().__init__(marginals)
        self._coarse: dict[int, Outcomes] = {}
        self._samples: dict[int, Floats] = {}
        self.shared_means = self.prior_means[None].copy()

    @cached_property
    def _sampler(self) -> Sampler:
        tables = alias_tables(self.outcomes.start, self.outcomes.probs)
        return tables.start, tables.shift, tables.cut, self.outcomes.values.take(tables.picks, 1)

    def worlds(self, keys: Bits) -> Worlds:
        return LazyWorlds(keys, self._sampler)

    def belief(self, items: Ints, values: Floats) -> Belief:
        return _StillBelief(self, items, values)

    def drifted(self, key: np.uint64, time: float) -> Worlds:
        """Each item is drawn afresh at random moments of its own."""
        values = self.worlds(latest_keys(key, self.count, time)).read(np.arange(self.count)[None])
        return StoredWorlds(np.ascontiguousarray(values.transpose(0, 2, 1)))

    def drifting_prior(self, drift: float, lead: float) -> Belief:
        return _DriftingBelief(self, self.prior(), drift, lead)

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

    def draw_work(self) -> float:
        return 1.0

    def belief_work(self, revealed: int) -> float:
        return 0.0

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


class _StillBelief(Belief):
    """An item that has not been read keeps its own distribution."""

    law: Independent

    def means(self) -> Floats:
        return self.law.shared_means

    def spreads(self) -> Floats:
        return self.law.prior_stds[None]

    def sample(self, samples: int) -> Floats:
        return self.law.even_sample(samples)

    def distributions(self, episode: int) -> Marginals:
        return self.law.marginals_with(self.readings(episode))

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        start, values, probs = self.law.merged_outcomes(most)
        sizes = start[items + 1] - start[items]
        probe = np.repeat(np.arange(len(items)), sizes)
        which = np.arange(len(probe)) + (start[items] - offsets(sizes)[:-1])[probe]
        return Branches(probe, values.take(which, 1), probs[which])


class _DriftingBelief(FadingBelief):
    """An old reading is either still true, or has given way to a fresh draw."""

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        if self.law.has_labels:  # Places have no mean, so their problems weigh them by `trust`.
            return self._readings
        usual = self.law.prior_means[:, self.items]
        return np.asarray(usual + self.trust * (self._readings - usual))

    def means(self) -> Floats:
        return self.cases.means()

    def spreads(self) -> Floats:
        return self.cases.spreads()

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        old, readings, kept = self._past
        slots = np.full(self.law.count, -1)
        slots[old] = np.arange(len(old))
        probes = np.flatnonzero(slots[items] >= 0)
        own = slots[items[probes]]
        return self.cases.branches(episodes, items, most).mixed(probes, readings[:, own], kept[own])

    def _recurring(self) -> Floats:
        return self._past[2]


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
