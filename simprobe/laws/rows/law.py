"""The law of recorded rows: a world is one of them, so whatever came together there does here."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, frozen, kernel
from simprobe.laws.fading import Pasts
from simprobe.laws.filtering import Filter, FilteredBelief
from simprobe.laws.rows import chain, weights
from simprobe.laws.rows.chain import Chain, Succession
from simprobe.laws.rows.weights import WIDTHS, Recorded, Starts, Widths
from simprobe.laws.stepped import whole_steps
from simprobe.model.belief import NO_LINKS, Belief, Outlook, slots_of
from simprobe.model.distribution import DEFAULT_BINS, Distribution
from simprobe.model.law import JointLaw, LawWork, StoredWorlds, Worlds
from simprobe.model.marginals import Marginals, Reading
from simprobe.model.streams import Purpose, strata, stream, uniforms

_ROW_COUNTER = 2**41


class RecordedRows(JointLaw):
    """`rows` is shaped [row, item], and holds one quantity. The others must be sure.

    Its marginals replace those that are given for that quantity. Its belief is not the true
    conditional law, which would know the whole row from one reading.
    """

    exact_beliefs = False

    def __init__(
        self,
        marginals: Marginals,
        quantity: int,
        rows: Floats,
        probs: Floats,
        bins: int = DEFAULT_BINS,
        widths: Widths = WIDTHS,
        succession: Succession | None = None,
    ) -> None:
        own = (Distribution.weighted(column, probs, bins) for column in rows.T)
        pairs = zip(marginals, own, strict=True)
        super().__init__([(*item[:quantity], one, *item[quantity + 1 :]) for item, one in pairs])
        self.quantity, self._settings, self._succession = quantity, (bins, widths), succession
        self.recorded = Recorded.of(self, frozen(rows.copy()), frozen(probs.copy()), widths)
        self.cases = _independent_cases(self.recorded)
        self.first_weights = probs[None, None].copy()
        self.chain = None if succession is None else Chain.of(succession, probs)
        self.cycle = 0.0 if succession is None else succession.step * succession.cycle
        self._still = RowFilter(self.recorded, None, np.zeros(self.count), 0.0)
        self._unread = Pasts.unread(self, probs[None])

    def with_sure_quantities(self, numbers: Floats) -> Floats:
        """From the recorded quantity, shaped [j, item], all of them, shaped [j, quantity, item]."""
        values = np.repeat(self.prior_means[None], len(numbers), axis=0)
        values[:, self.quantity] = numbers
        return values

    def _values_of(self, rows: Ints) -> Floats:
        return self.with_sure_quantities(self.recorded.values[rows]).transpose(1, 2, 0).copy()

    def _rows_at(self, shares: Floats) -> Ints:
        return np.searchsorted(np.cumsum(self.recorded.probs)[:-1], shares, side="right")

    def worlds(self, keys: Bits) -> Worlds:
        return StoredWorlds(self._values_of(self._rows_at(uniforms(keys, _ROW_COUNTER))))

    def belief(self, items: Ints, values: Floats) -> Belief:
        return RowsBelief(self, self._still, self._unread, None, items, values)

    def stratified(self, items: Ints, samples: int) -> Floats:
        rows = self._rows_at((_order(samples) + 0.5) / samples)
        values = np.repeat(self.prior_means[:, items, None], samples, axis=2)
        values[self.quantity] = self.recorded.values[rows, items[:, None]]
        return values

    def given(self, seen: Mapping[int, Reading]) -> JointLaw:
        first = self.recorded.probs if self.chain is None else self.chain.jumps[0]
        starts = Starts(first[None, None].copy(), np.zeros(1, np.int64))
        _, (probs,) = next(weights.believed(*slots_of(seen, self.width), starts, self.recorded))
        rows, succession = self.recorded.values[probs > 0], self._succession
        for item, reading in seen.items():
            rows[:, item] = np.atleast_1d(reading)[self.quantity]
        if succession is not None:  # The weights have its place in the cycle already.
            succession = succession._replace(
                recorded_at=succession.recorded_at[probs > 0], cycle=0.0
            )
        marginals = self.marginals_with(seen)
        return RecordedRows(
            marginals, self.quantity, rows, probs[probs > 0], *self._settings, succession
        )

    def drifted(self, keys: Bits, times: Floats, rates: Floats) -> Worlds:
        if self.chain is None:
            return super().drifted(keys, times, rates)
        steps = whole_steps(times, self.chain.step).astype(np.int64)
        return StoredWorlds(self._values_of(chain.rows_at(keys, steps, self.chain)))

    def drifting_prior(self, rates: Floats, lead: float) -> Belief:
        if self.chain is None:
            return super().drifting_prior(rates, lead)
        pasts = Pasts.unread(self, np.append(self.chain.jumps[0], 0.0)[None])
        return RowsBelief.of_pasts(self, RowFilter(self.recorded, self.chain, rates, lead), pasts)

    def work(self, revealed: int) -> LawWork:
        rows = len(self.recorded.probs)
        means = rows * (6.0 + 0.2 * self.count + 1.5 * min(revealed, 8))
        return LawWork(100.0 + 4.0 * self.count, means, rows)


def _independent_cases(recorded: Recorded) -> float:
    """Rows that are like their neighbours count for less than their number."""
    scores = recorded.traits[recorded.by_row, 0]
    scores = scores - scores.mean(axis=0)
    kept = float(np.clip((scores[1:] * scores[:-1]).sum() / max((scores**2).sum(), 1e-300), 0, 1))
    return max((1 - kept) / (1 + kept) / float((recorded.probs**2).sum()), 1.0)


@lru_cache(maxsize=8)
def _order(samples: int) -> Ints:
    return strata(stream(0, Purpose.PLANNING_STRATA), samples)


class RowFilter(Filter):
    """A past's `moments` are one line: the rows' weights, and under a drift then the clock."""

    def __init__(self, recorded: Recorded, chain: Chain | None, rates: Floats, lead: float) -> None:
        super().__init__(recorded.levels, rates, lead, 0.0 if chain is None else chain.step)
        self._recorded, self._chain = recorded, chain

    def observe(self, moments: Floats, items: Ints, outcomes: Ints) -> None:
        weights.weigh(moments, items, outcomes, self._recorded)

    def advance(self, moments: Floats, times: Floats) -> None:
        if self._chain is not None:
            self._chain.advance(moments, times)


class RowsBelief(FilteredBelief):
    """A weight for each row."""

    law: RecordedRows

    @property
    def _state(self) -> tuple[Ints, Floats, Starts, Recorded]:
        return *self._fresh_slots(), Starts(self.pasts.moments, self.origins), self.law.recorded

    @cached_property
    def _listed_means(self) -> Floats:
        return self.law.with_sure_quantities(weights.means(*self._state))

    def _masses(self, episodes: Ints, items: Ints) -> Floats:
        return weights.masses(*self._state, episodes, items)

    def _still_sample(self, samples: int) -> Floats:
        if self.law.quantity:
            return np.repeat(self.law.prior_means[:1, :, None], samples, axis=2)
        if not len(self.items):
            return self.law.stratified(np.arange(self.law.count), samples)[:1]
        return weights.sample(*self._state, _order(samples))

    def _listed_outlook(self) -> Outlook:
        sure = np.full((len(self), self.law.count + 1), np.nan)  # The last is for unused slots.
        if not self.readings_hold:
            held = np.where(self._unchanged, self.pasts.readings[:, :, 0], np.nan)
            sure[:, :-1] = held.take(self.origins, 0)
        if len(self.fresh_items):
            sure[np.arange(len(self)), self.fresh_items] = self.fresh_values[0]
        chances, levels = weights.chances(*self._state), self.fading.levels
        found = _outlook(chances, sure, levels.start, levels.values, int(levels.sizes.max()))
        return Outlook(*found, *NO_LINKS)


@kernel
def _outlook(
    chances: Floats, sure: Floats, start: Ints, levels: Floats, most: int
) -> tuple[Floats, Floats, Floats]:
    """`sure` is shaped [episode, item], and has NaN for an item that is not known for sure."""
    episodes, count = len(sure), len(start) - 1
    means = np.zeros((episodes, count))
    answers, probs = np.zeros((episodes, count, most)), np.zeros((episodes, count, most))
    for episode in range(episodes):
        for item in range(count):
            if not np.isnan(sure[episode, item]):
                means[episode, item] = answers[episode, item, 0] = sure[episode, item]
                probs[episode, item, 0] = 1.0
                continue
            for outcome in range(start[item], start[item + 1]):
                place = outcome - start[item]
                answers[episode, item, place] = levels[outcome]
                probs[episode, item, place] = chances[episode, outcome]
                means[episode, item] += levels[outcome] * chances[episode, outcome]
    return means, answers, probs
