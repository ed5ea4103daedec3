"""Items whose latest probes went worse than the scenario explains: silent, failing or far too slow.

A law that was fitted before an outage takes each such probe for bad luck, and expects the next to
be as good as ever. So once a run of them is unlikely enough, the item is *set aside*: it is taken
at its latest word until it gives a usual reading, and is tried again at growing intervals.
"""

from typing import NamedTuple

import numpy as np

from simprobe.model import Scenario
from simprobe.model.marginals import Reading

_UNLIKELY = 1e-3
_LEAST_LOSS = 0.03  # No real probe is sure, so even with no `loss` it takes two silences.
_BAD_TAIL = 0.025
_FAR_OUT = 3.0  # Tukey's outer fence, for an item whose spikes are more common than that.
_LONGEST_REST = 16  # Rounds, so that an item is back soon after it recovers.
_LAPSE = 2 * _LONGEST_REST


class Suspect(NamedTuple):
    """An item in a run of bad probes.

    Attributes:
        chance: Of that run, under the scenario.
        rest: The rounds to leave between two tries; 0 until it is set aside.
        idle: The rounds that have begun since the latest try.
        reading: What that try showed; None for silence.
    """

    chance: float = 1.0
    rest: int = 0
    idle: int = 0
    reading: float | None = None

    def after(self, chance: float, reading: float | None) -> "Suspect":
        """One more bad probe, which had that chance."""
        chance *= self.chance
        rest = min(2 * self.rest or 1, _LONGEST_REST) if chance < _UNLIKELY else 0
        return Suspect(chance, rest, 0, reading)

    def is_set_aside(self, feedback: bool) -> bool:
        """One that no probe has tried for long gets its chance in use, if that could clear it."""
        lapses = feedback or self.reading is not None
        return self.rest > 0 and not (lapses and self.idle >= _LAPSE)

    @property
    def is_due(self) -> bool:
        return self.idle >= self.rest


def chance_of_silence(scenario: Scenario, item: int) -> float:
    """As the scenario has it: the probe is lost, or answers after its timeout."""
    latency, loss = scenario.items[item].latency, scenario.loss_chances.item(item)
    return loss + (1 - loss) * float(latency.probs[latency.values > scenario.timing.timeout].sum())


def has_just_gone_silent(suspect: Suspect, scenario: Scenario, item: int) -> bool:
    """In this round, where silence may be a failure. It is then no item to choose for now."""
    may_be_failure = scenario.from_log or scenario.timeouts is not None
    is_new = suspect.reading is None and suspect.idle == 0
    return may_be_failure and is_new and not chance_of_silence(scenario, item)


def silent(suspect: Suspect, scenario: Scenario, item: int) -> Suspect:
    return suspect.after(max(chance_of_silence(scenario, item), _LEAST_LOSS), None)


def having_read(
    suspect: Suspect, scenario: Scenario, item: int, reading: Reading
) -> Suspect | None:
    """None if the reading clears it. Only where items are chosen is a value plainly bad."""
    problem = scenario.problem
    if isinstance(reading, tuple) or not problem.selects_items or scenario.selector:
        return None
    if scenario.timeouts is not None and problem.sign * (reading - scenario.timeouts) >= 0:
        return suspect.after(0.0, reading)
    if not scenario.drifts:
        return None
    (usual,), step = scenario.law.marginals[item], int(problem.sign)
    losses, probs = problem.sign * usual.values[::step], usual.probs[::step]
    chance = float(probs[np.searchsorted(losses, problem.sign * reading) :].sum())
    if not scenario.from_log:  # What a person wrote is taken as given, so it must rule this out.
        return None if chance else suspect.after(0.0, reading)
    lower, upper = losses[np.searchsorted(np.cumsum(probs), (0.25, 0.75))]
    is_spike = problem.sign * reading > upper + _FAR_OUT * (upper - lower)
    return suspect.after(chance, reading) if is_spike or chance <= _BAD_TAIL else None
