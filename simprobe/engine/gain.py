"""The gain of a probe: how far its answer is expected to lower the loss of committing."""

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.model import Belief, Scenario
from simprobe.problems.withdrawal import expected_in_service

NOISE = 1e-12
"""A gain below this share of the loss is rounding."""

_MOST_NUMBERS = 1e6  # In the beliefs that `exact_gains` holds at once.


def mean_gains(probe: Ints, probs: Floats, before: Floats, after: Floats, count: int) -> Floats:
    """Of so many probes. Answer j is to `probe[j]`, and takes the loss from `before` to `after`."""
    gains = np.bincount(probe, probs * (before - after), count)
    scale = np.bincount(probe, probs * np.abs(after), count)
    return np.where(np.abs(gains) > NOISE * scale, gains, 0.0)


def exact_gains(
    scenario: Scenario,
    belief: Belief,
    expected: Floats,
    asked: Flags,
    excluded: frozenset[int],
    contests: tuple[Floats, Floats] | None,
) -> Floats:
    """Over all their answers, for the probes that are `asked`, shaped [episode, probe].

    `expected` has the scores of the best decisions. The problem's `contests`, if they hold, spare
    deciding after each answer.
    """
    sign, gains = scenario.problem.sign, np.zeros(asked.shape)
    loss = sign * expected
    each = (scenario.law.sizes.max() + 1) * (len(belief.items) + 4)
    pairs, size = np.nonzero(asked), max(int(_MOST_NUMBERS / each), 1)
    for first in range(0, len(pairs[0]), size):
        episodes, probes = (own[first : first + size] for own in pairs)
        if contests is None:
            probe, probs, beliefs = scenario.probe_kind.answers(belief, episodes, probes, None)
            after = sign * expected_in_service(beliefs, scenario.problem, excluded)
        else:
            probe, (values,), probs = belief.outcomes(episodes, probes)
            lesser, rival = (own[episodes, probes][probe] for own in contests)
            values = _when_decided(scenario, probes[probe], values)
            after = loss[episodes[probe]] - (lesser - np.minimum(sign * values, rival))
        gains[episodes, probes] = mean_gains(
            probe, probs, loss[episodes[probe]], after, len(probes)
        )
    return np.maximum(gains, 0.0)


def _when_decided(scenario: Scenario, items: Ints, values: Floats) -> Floats:
    """A reading fades until the decision gets its item."""
    if not (scenario.drifts and scenario.timing.lead):
        return values
    usual = scenario.law.prior_means[0, items]
    lasting = np.exp(-scenario.drift_rates * scenario.timing.lead)[items]
    return np.asarray(usual + lasting * (values - usual))
