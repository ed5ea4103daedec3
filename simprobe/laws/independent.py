"""The law of items that tell nothing about one another."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel, offsets
from simprobe.model.distribution import Distribution
from simprobe.model.knowledge import Knowledge, Reading
from simprobe.model.law import Branches, JointLaw, Marginals, Outcomes, Support, Worlds
from simprobe.model.streams import Purpose, episode_keys, random_bits, strata, stream, uniform
from simprobe.solvers.probability.alias_tables import alias_tables
from simprobe.solvers.probability.quantize import quantize

Sampler = tuple[Bits, Bits, Bits, Floats]


class Independent(JointLaw):
    independent = True

    def __init__(self, marginals: Marginals) -> None:
        super().__init__(marginals)
        self._coarse: dict[int, Outcomes] = {}
        self._imagined: dict[int, Floats] = {}

    @cached_property
    def _sampler(self) -> Sampler:
        tables = alias_tables(self.outcomes.start, self.outcomes.probs)
        return tables.start, tables.shift, tables.cut, self.outcomes.values.take(tables.picks, 1)

    @cached_property
    def _means(self) -> Floats:
        return self.prior_means[None].copy()

    def worlds(self, keys: Bits) -> Worlds:
        return LazyWorlds(keys, self)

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

    def imagine(self, known: Knowledge, samples: int) -> Floats:
        if samples not in self._imagined:
            keys = episode_keys(0, Purpose.PLANNING_STRATA, 0, self.count)
            rows = [
                _slab_means(item[0], samples)[strata(key, samples)]
                for item, key in zip(self.marginals, keys, strict=True)
            ]
            self._imagined[samples] = np.array([rows])
        return self._imagined[samples]

    def means(self, known: Knowledge) -> Floats:
        return self._means

    def spreads(self, known: Knowledge) -> Floats:
        return self.prior_stds[None]

    def branches(self, known: Knowledge, episodes: Ints, items: Ints, most: int) -> Branches:
        start, values, probs = self._at_most(most)
        sizes = start[items + 1] - start[items]
        probe = np.repeat(np.arange(len(items)), sizes)
        which = np.arange(len(probe)) + (start[items] - offsets(sizes)[:-1])[probe]
        return Branches(probe, values.take(which, 1), probs[which])

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        return Independent(self._marginals_with(seen))

    def draw_work(self) -> float:
        return 1.0

    def belief_work(self, revealed: int) -> float:
        return 0.0

    def _at_most(self, most: int) -> Outcomes:
        if most >= self.sizes.max():
            return self.outcomes
        if most not in self._coarse:
            self._coarse[most] = Outcomes.of([_coarsened(item, most) for item in self.marginals])
        return self._coarse[most]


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


class LazyWorlds(Worlds):
    """Each value is computed from its episode's key when it is read."""

    def __init__(self, keys: Bits, law: Independent) -> None:
        self.keys, self.law, self.sampler = keys, law, law._sampler

    def read(self, items: Ints) -> Floats:
        return lazy_values(self.keys, items, *self.sampler)

    def read_rows(self, items: Ints) -> Floats:
        return lazy_rows(self.keys, items, *self.sampler)


@kernel
def lazy_values(
    keys: Bits, items: Ints, start: Bits, shift: Bits, cut: Bits, picks: Floats
) -> Floats:
    values = np.empty((len(picks), len(items), len(keys)))
    bits = np.empty(len(keys), np.uint64)
    for row in range(len(items)):
        wanted = items[row]
        for episode in range(len(keys)):  # Apart from the look-ups, this loop vectorises.
            bits[episode] = random_bits(keys[episode], wanted[episode])
        for quantity in range(len(picks)):
            table, out = picks[quantity], values[quantity, row]
            for episode in range(len(keys)):
                item = np.uint64(max(wanted[episode], 0))
                column = start[item] + (bits[episode] >> shift[item])
                value = table[column + column + np.uint64(bits[episode] > cut[column])]
                out[episode] = value if wanted[episode] >= 0 else np.nan
    return values


@kernel
def lazy_rows(
    keys: Bits, items: Ints, start: Bits, shift: Bits, cut: Bits, picks: Floats
) -> Floats:
    """As `lazy_values`, and faster for having one table to a row."""
    values = np.empty((len(picks), len(items), len(keys)))
    bits = np.empty(len(keys), np.uint64)
    for row in range(len(items)):
        item = items[row]
        for episode in range(len(keys)):
            bits[episode] = random_bits(keys[episode], item)
        cuts, unused = cut[start[item] :], shift[item]
        for quantity in range(len(picks)):
            table, out = picks[quantity, start[item] + start[item] :], values[quantity, row]
            for episode in range(len(keys)):
                column = bits[episode] >> unused
                out[episode] = table[column + column + np.uint64(bits[episode] > cuts[column])]
    return values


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
