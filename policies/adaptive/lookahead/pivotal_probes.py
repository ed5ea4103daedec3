"""Probes that pay only together with more others than a tree search can reach.

Both tests reveal a pool of items in sampled worlds, and watch whether the decision changes.
"""

import numpy as np

from simprobe.compiled import Flags, Ints
from simprobe.model.knowledge import Knowledge
from simprobe.model.problem import Problem
from simprobe.model.streams import Purpose, episode_keys

_WORK = 1.5e6
_POOL, _FEWEST_SAMPLES, _MOST_SAMPLES = 24, 8, 48


def could_matter(problem: Problem, state: Knowledge, pool: Ints) -> bool:
    """Whether knowing the pool would sometimes change the decision. If asking is dear, yes."""
    if _FEWEST_SAMPLES * problem.decide_work(state.law, len(state.items) + len(pool)) > _WORK:
        return True
    informed = problem.decide(_informed(state, pool, _FEWEST_SAMPLES)).decisions
    return bool(_differ(problem.decide(state).decisions, informed).any())


def most_pivotal(problem: Problem, state: Knowledge, pool: Ints, effort: float) -> int:
    """The item whose hiding most often changes the informed decision, or −1 if none does."""
    pool = pool[:_POOL]
    each = (len(pool) + 1) * problem.decide_work(state.law, len(state.items) + len(pool))
    samples = min(int(_WORK * max(effort, 1) / each), _MOST_SAMPLES)
    if samples < _FEWEST_SAMPLES:
        return int(pool[0]) if could_matter(problem, state, pool) else -1
    known = _informed(state, pool, samples)
    ideal = problem.decide(known).decisions
    if not _differ(problem.decide(state).decisions, ideal).any():
        return -1
    changes = np.zeros(len(pool))
    for place, item in enumerate(pool):
        slot = len(state.items) + place
        values = known.values[:, slot].copy()
        known.items[slot], known.values[:, slot] = -1, np.nan
        changes[place] = _differ(problem.decide(known).decisions, ideal).sum()
        known.items[slot], known.values[:, slot] = item, values
    return int(pool[changes.argmax()]) if changes.any() else -1


def _informed(state: Knowledge, pool: Ints, samples: int) -> Knowledge:
    worlds = state.law.worlds(episode_keys(0, Purpose.PLANNING_WORLD, 0, samples))
    copies = state.take(np.zeros(samples, np.int64))
    return copies.plus(np.repeat(pool[:, None], samples, axis=1), worlds.read_rows(pool))


def _differ(one: Ints, other: Ints) -> Flags:
    rows = min(len(one), len(other))
    longer = (one[rows:] >= 0).any(axis=0) | (other[rows:] >= 0).any(axis=0)
    return np.asarray((one[:rows] != other[:rows]).any(axis=0) | longer)
