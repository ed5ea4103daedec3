"""Probes that pay only together with more others than a tree search can reach.

Both tests reveal a pool of items in sampled worlds, and watch whether the decision changes.
"""

import numpy as np

from simprobe.compiled import Flags, Ints
from simprobe.model import Belief, Scenario
from simprobe.model.work import Ration

# Hiding each item in turn costs a decision in every sample, so the pool is kept small.
_LARGEST_POOL = 24
# Fewer samples cannot tell items apart, and more are not worth it for a long shot.
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 48


def could_matter(scenario: Scenario, state: Belief, pool: Ints) -> bool:
    """Whether knowing the pool would sometimes change the decision. If asking is dear, yes."""
    each = scenario.workload.decide_work(scenario.law, len(state.items) + len(pool))
    if _FEWEST_SAMPLES * each > Ration.PICK:
        return True
    informed = scenario.problem.decide(_informed(scenario, state, pool, _FEWEST_SAMPLES))
    return bool(_differ(scenario.problem.decide(state).decisions, informed.decisions).any())


def most_pivotal(scenario: Scenario, state: Belief, pool: Ints, effort: float) -> int:
    """The item whose hiding most often changes the informed decision, or −1 if none does."""
    pool, decide = pool[:_LARGEST_POOL], scenario.problem.decide
    slots = range(len(state.items), len(state.items) + len(pool))
    each = (len(pool) + 1) * scenario.workload.decide_work(scenario.law, slots.stop)
    samples = min(int(Ration.PICK * max(effort, 1) / each), _MOST_SAMPLES)
    if samples < _FEWEST_SAMPLES:
        return int(pool[0]) if could_matter(scenario, state, pool) else -1
    informed = _informed(scenario, state, pool, samples)
    ideal = decide(informed).decisions
    if not _differ(decide(state).decisions, ideal).any():
        return -1
    changes = [_differ(decide(one).decisions, ideal).sum() for one in informed.hiding_each(slots)]
    return int(pool[np.argmax(changes)]) if any(changes) else -1


def _informed(scenario: Scenario, state: Belief, pool: Ints, samples: int) -> Belief:
    values = scenario.law.planning_worlds(samples).read_rows(pool)
    copies = state.take(np.zeros(samples, np.int64))
    return copies.plus(np.repeat(pool[:, None], samples, axis=1), values)


def _differ(one: Ints, other: Ints) -> Flags:
    rows = min(len(one), len(other))
    longer = (one[rows:] >= 0).any(axis=0) | (other[rows:] >= 0).any(axis=0)
    return np.asarray((one[:rows] != other[:rows]).any(axis=0) | longer)
