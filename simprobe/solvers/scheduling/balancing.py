"""Local search on the mean makespan over sampled job sizes, `sizes[job, sample]`.

It works in fixed point: sums of integers vectorise, and give the same digits on every machine.
"""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.solvers.quick_random import roll
from simprobe.solvers.sorting import sort_descending


@kernel
def _partners(order: Ints, chosen: Ints, machine: int, turn: int, members: Ints, out: Ints) -> int:
    """List no job (the row past the last), then the machine's jobs or a spread of their sizes."""
    count = 0
    for job in order:
        members[count] = job
        count += chosen[job] == machine
    out[0], width, low = len(order), min(len(out) - 1, count), 0
    for place in range(width):
        high = max(low + 1, int((count + 1.0) ** ((place + 1) / width) + 1e-9) - 1)
        high = min(high, count - (width - 1 - place))
        out[place + 1], low = members[low + turn % (high - low)], high
    return width + 1


@kernel
def _outcome(
    sizes: Ints, one: int, other: int, here: Ints, there: Ints, rest: Ints
) -> tuple[int, int]:
    """The summed makespans after the two jobs trade places, and those of just their machines."""
    whole = pair = 0
    leaving, coming = np.uint64(one), np.uint64(other)
    for sample in range(len(rest)):
        step = sizes[leaving, sample] - sizes[coming, sample]
        larger = max(here[sample] - step, there[sample] + step)
        whole, pair = whole + max(larger, rest[sample]), pair + larger
    return whole, pair


@kernel
def rebalance(sizes: Floats, machines: int, chosen: Ints, width: int, visits: int) -> float:
    """Move and swap jobs between pairs of machines, and return the mean makespan.

    A visit to a pair tries up to `width` jobs of each. The first pairs join the machine with the
    most load to the one with the least.
    """
    n, samples = sizes.shape
    bulk, ceiling = np.zeros(n), 0.0
    for job in range(n):
        top = 0.0
        for sample in range(samples):
            top = max(top, sizes[job, sample])
        bulk[job], ceiling = top, ceiling + top
    if ceiling == 0:
        return 0.0
    unit = ceiling * samples / 2.0**61
    whole, loads = np.zeros((n + 1, samples), np.int64), np.zeros((machines, samples), np.int64)
    for job in range(n):
        for sample in range(samples):
            whole[job, sample] = np.int64(sizes[job, sample] * (1.0 / unit))
            loads[chosen[job], sample] += whole[job, sample]
    order, members = np.arange(n), np.empty(n + 1, np.int64)
    sort_descending(order, bulk, True)
    ones, others = np.empty(width + 1, np.int64), np.empty(width + 1, np.int64)
    rest, ranked, load = np.empty(samples, np.int64), np.arange(machines), np.empty(machines)
    pairs, idle = machines * (machines - 1) // 2, 0
    for visit in range(visits if pairs else 0):
        if idle == 0:
            for machine in range(machines):
                load[machine] = loads[machine].sum()
            sort_descending(ranked, load, False)
        heavy, light = 0, idle % pairs
        while light >= machines - 1 - heavy:
            heavy, light = heavy + 1, light - (machines - 1 - heavy)
        here, there = ranked[heavy], ranked[machines - 1 - light]
        for sample in range(samples):
            rest[sample] = 0
        for machine in range(machines):
            for sample in range(samples if machine != here and machine != there else 0):
                rest[sample] = max(rest[sample], loads[machine, sample])
        from_here, from_there = loads[here], loads[there]
        best, leaving, coming = _outcome(whole, n, n, from_here, from_there, rest), n, n
        some = _partners(order, chosen, here, visit, members, ones)
        more = _partners(order, chosen, there, visit // 2, members, others)
        for one in ones[:some]:
            for other in others[:more]:
                found = _outcome(whole, one, other, from_here, from_there, rest)
                if found[0] < best[0] or (found[0] == best[0] and found[1] < best[1]):
                    best, leaving, coming = found, one, other
        idle = idle + 1 if leaving == coming else 0
        if idle == pairs * (1 if width >= n // machines else 3):
            break
        for job, origin, target in ((leaving, here, there), (coming, there, here)):
            if job < n:
                chosen[job] = target
                for sample in range(samples):
                    loads[origin, sample] -= whole[job, sample]
                    loads[target, sample] += whole[job, sample]
    total = 0
    for sample in range(samples):
        largest = 0
        for machine in range(machines):
            largest = max(largest, loads[machine, sample])
        total += largest
    return float(total * unit / samples)


@kernel
def kicked_balance(
    sizes: Floats, machines: int, chosen: Ints, width: int, visits: int, kicks: int
) -> tuple[Ints, float]:
    """`rebalance`, restarted with a few jobs moved at random."""
    chosen = chosen.copy()
    best = rebalance(sizes, machines, chosen, width, visits)
    for counter in range(kicks):
        trial = chosen.copy()
        for step in range(2 + counter % 6):
            trial[roll(16 * counter + step, len(trial))] = roll(16 * counter + 8 + step, machines)
        value = rebalance(sizes, machines, trial, width, visits)
        chosen, best = (trial, value) if value < best else (chosen, best)
    return chosen, best
