"""The exact expected makespan of independent jobs, and branch and bound on it.

A machine's load is a sure part plus the sum of a set of uncertain jobs. The distributions of all
those sums are tabulated once.
"""

from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, kernel, offsets
from simprobe.solvers.scheduling.effective_sizes import Jobs
from simprobe.solvers.sorting import sort_descending

_MOST_UNCERTAIN, _MOST_ENTRIES = 13, 2e6
_NOISE = 1e-13


class Sums(NamedTuple):
    """The sum of the set with this bit mask takes `values[start[mask]:start[mask + 1]]`.

    They descend, and `hazards` are their chances given no higher one.
    """

    start: Ints
    values: Floats
    hazards: Floats


def all_sums(jobs: Jobs, uncertain: Ints) -> Sums | None:
    """Bit b stands for the job `uncertain[b]`. None if the table would be too large."""
    if len(uncertain) > _MOST_UNCERTAIN:
        return None
    sums: list[tuple[Floats, Any]] = [(np.zeros(1), np.ones(1))]
    entries = 0
    for job in uncertain:
        own = slice(jobs.start[job], jobs.start[job + 1])
        for values, probs in sums.copy():
            distinct, which = np.unique(np.add.outer(values, jobs.values[own]), return_inverse=True)
            chances = np.bincount(which.ravel(), np.outer(probs, jobs.probs[own]).ravel())
            sums.append((distinct, chances))
            if (entries := entries + len(distinct)) > _MOST_ENTRIES:
                return None
    hazards = [(probs / np.maximum(np.cumsum(probs), 5e-324))[::-1] for _, probs in sums]
    start = offsets([len(own) for own in hazards])
    start_to_end = np.concatenate([values[::-1] for values, _ in sums])
    return Sums(start, start_to_end, np.concatenate(hazards))


@kernel
def _expected_largest(sums: Sums, masks: Ints, sure: Floats, cursors: Ints) -> tuple[float, int]:
    """The mean of the largest load, and the steps that it took."""
    start, values, hazards = sums
    for machine in range(len(masks)):
        cursors[machine] = start[masks[machine]]
    mean, below, steps = 0.0, 1.0, 0
    while True:
        top, value = 0, -1.0
        for machine in range(len(masks)):
            load = sure[machine] + values[cursors[machine]]
            top, value = (machine, load) if load > value else (top, value)
        steps += len(masks)
        if cursors[top] + 1 == start[masks[top] + 1]:
            return mean + below * value, steps
        mean += below * hazards[cursors[top]] * value
        below *= 1.0 - hazards[cursors[top]]
        cursors[top] += 1


@kernel
def expected_makespan(sums: Sums, bits: Ints, means: Floats, machines: int, chosen: Ints) -> float:
    """`bits[job]` is the job's mask in `sums`, or 0 if its size is surely `means[job]`."""
    masks, sure = np.zeros(machines, np.int64), np.zeros(machines)
    for job in range(len(bits)):
        masks[chosen[job]] |= bits[job]
        sure[chosen[job]] += 0.0 if bits[job] else means[job]
    return _expected_largest(sums, masks, sure, masks.copy())[0]


@kernel
def best_schedule(
    sums: Sums, bits: Ints, means: Floats, machines: int, chosen: Ints, limit: float
) -> tuple[float, float]:
    """Replace `chosen` by the best schedule, giving up once the work is `limit`.

    Returns its expected makespan and the work done.
    """
    n = len(bits)
    best, work = expected_makespan(sums, bits, means, machines, chosen), 0.0
    order, level = np.arange(n), 0.0
    sort_descending(order, means, True)
    for mean in means:
        level += mean / machines
    masks, sure = np.zeros(machines, np.int64), np.zeros(machines)
    cursors = np.empty(machines, np.int64)
    trial, used, before = np.full(n + 1, -1), np.zeros(n + 1, np.int64), np.empty(n)
    depth = 0
    while depth >= 0 and work <= limit and best > level * (1 + _NOISE):
        job, machine = order[depth], trial[depth]
        if machine >= 0:
            masks[machine], sure[machine] = masks[machine] & ~bits[job], before[depth]
        machine = trial[depth] = machine + 1
        if machine > min(used[depth], machines - 1):  # Empty machines are all alike.
            depth -= 1
            continue
        before[depth] = sure[machine]
        masks[machine] |= bits[job]
        sure[machine] += 0.0 if bits[job] else means[job]
        value, steps = _expected_largest(sums, masks, sure, cursors)
        work += 25.0 + 2.5 * steps
        if value >= best * (1 - _NOISE):
            continue
        if depth + 1 < n:
            depth += 1
            trial[depth], used[depth] = -1, max(used[depth - 1], machine + 1)
        else:
            best = value
            for place in range(n):
                chosen[order[place]] = trial[place]
    return best, work
