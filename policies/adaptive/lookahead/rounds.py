"""What later rounds add to a probe's gain, and what they ask of its battery.

The arrays are shaped [episode, probe].
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.views import Views
from simprobe.model import Scenario

_LEAST_FORESIGHT = 0.5  # A price keeps a large budget from being spent in every round.
# The next round may differ from this one, so a probe also gets this share of its usual gain. One
# that gains nothing now is then sent, the stalest first, where it would otherwise be left over.
_UNFORESEEN = 0.05
# A battery's fee is this share of a usual gain while it drains on time, and rises with this power.
_FEE_SHARE, _FEE_POWER = 0.8, 4
_LONGEST_UNREAD = 4  # Periods.


class Terms(NamedTuple):
    """A probe that answers is worth `weight` times its gain, plus `extra`. Sending it costs `fee`.

    Its reading serves for `life` rounds, which share its price and its delay.
    """

    weight: Floats
    extra: Floats
    fee: Floats
    life: Floats


class Rounds:
    """`usual_gains` are those of each probe when nothing is known."""

    def __init__(self, scenario: Scenario, usual_gains: Floats) -> None:
        self._scenario, self._timing = scenario, scenario.timing
        self._rates = scenario.most_by_probe(scenario.drift_rates)
        self._is_paced = scenario.has_batteries and self._timing.rounds > 1
        # A later round counts by the chance that no round before it has read the item again.
        costs = np.maximum(scenario.costs[: len(scenario.items)], 1e-9)
        powered = np.minimum(scenario.batteries / costs / self._timing.rounds, 1.0).mean()
        read = min(scenario.most_probes / len(scenario.items), powered)
        self._foresight = max(1 - read, _LEAST_FORESIGHT)
        # Where no probe gains anything alone, the one that varies most is the likeliest to.
        spreads = scenario.most_by_probe(scenario.hints.spreads(scenario.law))
        self._usual = usual_gains.clip(0) + 1e-6 * spreads
        # Halfway between its own and the mean, since all probes compete for the same decisions.
        mean = np.mean(self._usual[scenario.candidates].tolist() or 0.0)
        self._usual_fees = _FEE_SHARE * np.sqrt(self._usual.clip(mean / 10)) * np.sqrt(mean)
        is_free = not (scenario.price or self._timing.delay_price or self._is_paced)
        may_fail = scenario.from_log and scenario.drifts and self._timing.rounds > 1
        self._checks = is_free and may_fail and scenario.problem.selects_items

    def ages(self, views: Views) -> Floats:
        return self._scenario.most_by_probe(views.ages)

    def terms(self, views: Views) -> Terms:
        scenario, timing, ages = self._scenario, self._timing, self.ages(views)
        prices, one = scenario.price * scenario.costs, np.ones(ages.shape)
        if timing.rounds == 1:
            return Terms(one, 0 * one, prices * one, one)
        left = (timing.rounds - views.status["round"])[:, None]
        # A gain fades as the variance that the reading explains.
        fading = np.maximum(2 * self._rates * timing.period, 1e-12)
        # A reading serves until it fades or the rounds end, and at most for half the last one's
        # age. Where what is lost grows evenly with age, that gives the best interval between them.
        life = np.minimum(np.expm1(-fading * left) / np.expm1(-fading), ages / timing.period / 2)
        life, kept = np.maximum(life, 1.0), self._foresight * np.exp(-fading)
        later = (kept - kept**left) / (1 - kept)
        faded = -np.expm1(-fading / 2 * ages / timing.period)
        fee = prices / life
        if self._is_paced:
            fee += (1 + later) * self._usual_fees * self._haste(views) ** _FEE_POWER
        extra = _UNFORESEEN * np.minimum(later, 1.0) * self._usual * faded
        return Terms((1 + later) * one, extra, fee, life)

    def _haste(self, views: Views) -> Floats:
        """The share of the rounds that is left, over that of the battery; 0 if that is ample."""
        scenario, left = self._scenario, views.batteries
        after = (self._timing.rounds - 1 - views.status["round"])[:, None]
        is_scarce = (left > 0) & (left < scenario.costs[: left.shape[1]] * (after + 1))
        inverse = np.divide(scenario.batteries, left, out=np.zeros(left.shape), where=is_scarce)
        return scenario.most_by_probe(after / self._timing.rounds * inverse)

    def overdue(self, views: Views, usable: Flags) -> Ints:
        """For each episode, an item in use that is to be checked before all else, or −1.

        A fit can take an item for so steady that no probe of it gains anything. An outage there
        would then never be noticed.
        """
        if not self._checks:
            return np.full(len(views), -1)
        ages, longest = views.ages, (_LONGEST_UNREAD - 0.5) * self._timing.period
        is_due = (views.items["taken"]) & (ages > longest) & usable[:, : ages.shape[1]]
        is_due &= ~views.probes["attempts"].any(axis=1, keepdims=True)
        return np.where(is_due.any(axis=1), np.where(is_due, ages, 0.0).argmax(axis=1), -1)
