"""What the Gaussian and rows beliefs share: a filter infers every item from all the readings."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.laws.fading import Fading, FadingBelief, Pasts
from simprobe.laws.levels import Levels
from simprobe.laws.stepped import read_in_step, whole_steps
from simprobe.model.belief import Branches, Outlook, mixed_spreads


class Filter(Fading, ABC):
    """Keeps the `moments` of pasts up to date. A law's subclass writes `observe` and `advance`.

    Attributes:
        step: How long values hold between two moves, or 0 if they move all the time.
    """

    def __init__(self, levels: Levels, rates: Floats, lead: float, step: float = 0.0) -> None:
        super().__init__(rates, step * float(whole_steps(np.array(lead), step)) if step else lead)
        self.levels, self.step = levels, step

    @abstractmethod
    def observe(self, moments: Floats, items: Ints, outcomes: Ints) -> None:
        """In place: past p sees `items[p]` show `outcomes[p]`, unless that is −1."""

    @abstractmethod
    def advance(self, moments: Floats, times: Floats) -> None:
        """In place: this much time passes for each past."""

    def hear(self, pasts: Pasts, items: Ints, values: Floats, silences: Floats) -> None:
        super().hear(pasts, items, values, silences)
        outcomes = self.levels.nearest(items, values)
        for slot in range(len(items)):
            if np.count_nonzero(silences[slot]):
                self.advance(pasts.moments, np.where(items[slot] < 0, 0.0, silences[slot]))
            self.observe(pasts.moments, items[slot], outcomes[slot])

    def wait(self, pasts: Pasts, times: Floats) -> None:
        super().wait(pasts, times)
        self.advance(pasts.moments, times)


class FilteredBelief(FadingBelief):
    """Every reading of a past, however old, is in its `moments`.

    A filter takes a reading for its item's nearest listed value. A family answers in those terms,
    and this class adds back what lay beyond them, and looks ahead to the end of the lead.
    """

    fading: Filter

    # What a family of laws writes, beside `_still_sample`.

    @property
    @abstractmethod
    def _listed_means(self) -> Floats:
        """The items' present means by the filter alone, shaped [episode, quantity, item]."""

    @abstractmethod
    def _masses(self, episodes: Ints, items: Ints) -> Floats:
        """The chances of each of these items' outcomes, laid end to end."""

    @abstractmethod
    def _listed_outlook(self) -> Outlook:
        """With nothing `_beyond` the listed values, but for a reading that is still sure."""

    # What follows from those.

    @cached_property
    def _unchanged(self) -> Floats:
        """Where values move in steps, a reading is sure until its step ends."""
        return read_in_step(self.pasts.ages, self.pasts.moments, self.fading.step).astype(float)

    @cached_property
    def _beyond(self) -> Floats | None:
        """What is left of each reading's distance from its item's listed values, if any has one."""
        (ages, readings, _), (low, high) = self.pasts, self.law.ranges
        if self.readings_hold or not np.count_nonzero((readings > high) | (readings < low)):
            return None
        beyond = np.fmax(readings - high, 0.0) + np.fmin(readings - low, 0.0)
        kept = np.exp(-self.law.fading_rates(self.fading.rates) * np.where(ages < np.inf, ages, 0))
        return np.asarray(beyond * kept[:, :, None])

    def _present_values(self) -> Floats:
        """What each slot's item is expected to be now."""
        inferred = self._listed_means[np.arange(len(self)), :, self.items]
        if self._beyond is not None:
            inferred += self._beyond[self.origins, self.items]
        inferred = inferred.transpose(2, 0, 1)
        return np.asarray(inferred + self._by_slot(self._unchanged) * (self._slots[1] - inferred))

    def present_means(self) -> Floats:
        """Of every item, read or not, shaped [episode, quantity, item]."""
        means, (slot, episode) = self._listed_means.copy(), np.nonzero(self.items >= 0)
        means[episode, :, self.items[slot, episode]] = self._present_values()[:, slot, episode].T
        return means

    @cached_property
    def _pull(self) -> Floats:
        """What is expected after the lead, less the share of the present that lasts until then.

        It is shaped [past, quantity, item]. Where values move in steps, cycles and lags count as
        the law has them, and only fresh readings fade roughly.
        """
        lead, lasting = self.fading.lead, self.fading.lasting
        if not self.fading.step:
            pull = (1 - lasting) * self.law.prior_means
            return np.broadcast_to(pull, (len(self.pasts.ages), *pull.shape))
        now = self.of_pasts(self.law, self.fading, self.pasts)
        later = now.after(np.full(len(now), lead))
        return np.asarray(later.present_means() - lasting * now.present_means())

    def _faded_values(self) -> Floats:
        values = self._present_values()
        if self.fading.lead:
            pull = self._pull[self.origins, :, self.items].transpose(2, 0, 1)
            values = pull + self.fading.lasting[self.items] * values
        return np.ascontiguousarray(values)

    def means(self) -> Floats:
        if self.readings_hold and not len(self.items):
            return self.law.prior_means[None].copy()
        if not self.fading.lead:
            return self._listed_means
        return np.asarray(self._pull[self.origins] + self.fading.lasting * self._listed_means)

    def spreads(self) -> Floats:
        """Those of `distributions`: during the lead, each item may be drawn afresh."""
        if not self.fading.lead:
            return super().spreads()
        usual = self.law.prior_means, self.law.prior_stds
        return mixed_spreads(self._present_moments(), usual, 1 - self.fading.lasting)

    def _inferred_branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        found = self.fading.levels.branches(items, self._masses(episodes, items), most)
        if self._beyond is None:
            return found
        beyond = self._beyond[self.origins[episodes], items][found.probe]
        return found._replace(values=found.values + beyond.T)

    def branches(self, episodes: Ints, items: Ints, most: int) -> Branches:
        return self._inferred_branches(episodes, items, most)

    def outlook(self) -> Outlook:
        outlook = self._listed_outlook()
        if self._beyond is None:
            return outlook
        changed = np.ones((len(self), self.law.count + 1))
        changed[np.arange(len(self)), self.items] = 1 - self._by_slot(self._unchanged)
        beyond = self._beyond[self.origins, :, 0] * changed[:, :-1]
        return outlook._replace(
            means=outlook.means + beyond, answers=outlook.answers + beyond[:, :, None]
        )
