"""`makespan`: assign jobs to identical machines, and score the largest load."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Quantity, Worlds
from simprobe.model.capabilities import Features
from simprobe.model.keys import Count, Keys
from simprobe.model.streams import whole_number
from simprobe.model.work import Evaluation, Overhead, Ration
from simprobe.problems.outliers import Outliers, OutlierSearch, Recombinant, Step, listed
from simprobe.problems.withdrawal import Vanishing
from simprobe.solvers.scheduling import exact_makespan
from simprobe.solvers.scheduling.balancing import kicked_balance, rebalance
from simprobe.solvers.scheduling.effective_sizes import Jobs, graham
from simprobe.solvers.scheduling.exact_makespan import Sums, best_schedule, expected_makespan

_EPSILON = 0.1
_START_SAMPLES, _SAMPLES, _QUICK_SAMPLES = 4096, 512, 128
_WIDTH, _QUICK_WIDTH = 10, 4  # How many jobs of a machine a move or a swap may involve.
_SEARCH, _QUICK_SEARCH = (_SAMPLES, _WIDTH, 5), (_QUICK_SAMPLES, _QUICK_WIDTH, 2)
_BLOCK_SIZES = 2e6  # Sampled sizes held at once: 16 MB.


class MakespanKeys(Keys):
    machines: Count


class Makespan(Recombinant, Features, Vanishing):
    """A decision's column has each job's machine.

    Small scenarios are solved by branch and bound. Larger ones start from the published schedule
    and move and swap jobs, judged on a fixed stratified sample of what is not yet known.
    """

    name = "makespan"
    quantities = (Quantity("size", may_be_negative=False),)
    keys_type = MakespanKeys

    def __init__(self, keys: MakespanKeys, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.decision_size = self.count
        self._listed_machines = keys.machines
        self.machines = min(keys.machines, self.count)

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        return {"machines": self.machines}

    @cached_property
    def _jobs(self) -> Jobs:
        return Jobs.of([(size.values, size.probs) for (size,) in self.law.marginals])

    @cached_property
    def _bits(self) -> Ints:
        uncertain = self.law.sizes > 1
        return np.asarray(uncertain << np.minimum(np.cumsum(uncertain) - uncertain, 62))

    @cached_property
    def _sums(self) -> Sums | None:
        return (
            exact_makespan.all_sums(self._jobs, np.flatnonzero(self._bits))
            if self.law.independent
            else None
        )

    def _samples(self, wanted: int) -> int:
        if self.law.sizes.max() == 1:
            return 1
        return wanted if self.law.independent or wanted != _SAMPLES else wanted // 2

    def _visits(self, rounds: int) -> int:
        return rounds * min(math.comb(self.machines, 2), 3 * self.machines)

    def _settled(self, schedules: list[Ints], samples: int, work: float) -> Ints:
        sizes = self.law.prior().sample(self._samples(samples))[0]
        width, visits = 2 * _WIDTH, self._visits(12)
        each = 2e3 + sizes.size + 0.1 * visits * min(width, self.count) ** 2 * sizes.shape[1]
        search = self.machines, width, visits, int(min(work / each / len(schedules), 1000))
        found = [kicked_balance(sizes, search[0], one, *search[1:]) for one in schedules]
        return min(found, key=lambda one: one[1])[0]

    @cached_property
    def _by_means(self) -> Ints:
        return graham(self.law.prior_means[0], self.machines)

    @cached_property
    def _start(self) -> Ints:
        published = self._jobs.schedule(self.machines, _EPSILON)
        return self._settled([published, self._by_means], _START_SAMPLES, Ration.START)

    @cached_property
    def _quick_start(self) -> Ints:
        """Fitted to the few samples that planning uses, so that fitting them is no gain."""
        return self._settled([self._start], _QUICK_SAMPLES, Ration.START / 10)

    @cached_property
    def _exact_work(self) -> float:
        """What branch and bound takes with nothing probed; infinite if that is too much."""
        if self._sums is None:
            return math.inf
        state = self._bits, self.law.prior_means[0].copy(), self.machines, self._by_means.copy()
        work = best_schedule(self._sums, *state, self.exact_limit)[1]
        if self._bits.any():  # Other states may be harder to prove than this one.
            work = max(work, min(float(self.machines) ** min(self.count - 1, 60), 2e4) * 15)
        return work + 300 if work <= self.exact_limit else math.inf

    def solve(self, belief: Belief) -> Choice:
        if not belief.readings_hold:  # Branch and bound knows only sure readings.
            schedules, expected = self._searched(belief, self._start, _SAMPLES // 2, _WIDTH, 5)
            return Choice(schedules.T.copy(), expected, np.zeros(len(belief)))
        if math.isfinite(self._exact_work):
            schedules = np.repeat(self._by_means[None], len(belief), axis=0)
            expected = np.zeros(len(belief))
        else:
            schedules, expected = self._searched(belief, self._start, *_SEARCH)
        if self._sums is None:
            return Choice(schedules.T.copy(), expected, np.zeros(len(belief)))
        readings = belief.by_item()
        bits = np.where(np.isnan(readings), self._bits, 0)
        means = np.where(np.isnan(readings), self.law.prior_means[0], readings)
        limit = 10 * self.exact_limit if math.isfinite(self._exact_work) else -1.0
        expected, proved = _finished(self._sums, bits, means, self.machines, schedules, limit)
        return Choice(schedules.T.copy(), expected, expected * proved)

    def _searched(
        self, belief: Belief, start: Ints, samples: int, width: int, rounds: int
    ) -> tuple[Ints, Floats]:
        if belief.law is not self.law:  # The starts are fitted to this law's samples.
            belief = self.law.belief(belief.items, belief.values)
        samples, sure = self._samples(samples), belief.trust_by_item() == 1
        readings = np.where(sure, belief.by_item(), np.nan)
        block = max(int(_BLOCK_SIZES / samples / self.count), 1)
        search, parts = (self.machines, start, width, self._visits(rounds)), []
        for own in np.array_split(np.arange(len(belief)), -(-len(belief) // block)):
            sizes = belief.take(own).sample(samples).clip(0)
            parts.append(_rebalanced(sizes, readings[own], *search))
        schedules, expected = zip(*parts, strict=True)
        return np.concatenate(schedules), np.concatenate(expected)

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        if of == "faded estimate":  # However few the jobs, that is a search.
            return Overhead.CALL + self.search_work(law, 0, of)
        return super().work(law, revealed, of)

    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        samples, width, rounds = _SEARCH if of == "decision" else _QUICK_SEARCH
        trials = (min(width, self.count / self.machines) + 1) ** 2 + 2 * self.machines
        drawing = 2.0 if self.law.independent else 25.0 + revealed
        each = drawing * self.count + 0.3 * self._visits(rounds) * trials
        return 2e3 + self._samples(samples) * each

    def estimate(self, belief: Belief) -> Floats:
        if self._estimates_exactly and belief.readings_hold:
            return self.solve(belief).expected
        return self._searched(belief, self._quick_start, *_QUICK_SEARCH)[1]

    def expects_exactly(self, law: JointLaw) -> bool:
        return self._sums is not None

    def expects_faded_exactly(self, law: JointLaw) -> bool:
        return False

    def clairvoyant(self, belief: Belief) -> Floats:
        proved = self.decide(belief).bound if math.isfinite(self._exact_work) else 0.0
        sizes = -np.sort(-belief.values[0].T.copy(), axis=1)
        # Among the m + 1 longest jobs, two share a machine.
        shared = sizes[:, self.machines - 1 : self.machines + 1].sum(axis=1)
        unavoidable = np.max([sizes.sum(axis=1) / self.machines, sizes[:, 0], shared], 0)
        return np.asarray(np.maximum(proved, unavoidable))

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        return _largest_loads(worlds.read_rows(np.arange(self.count))[0], decisions, self.machines)

    def encode(self, decision: object, belief: Belief) -> Ints:
        parts = listed(decision, "the decision")
        if all(isinstance(part, int | np.integer) for part in parts):
            if len(parts) != self.count:
                raise InputError(f"give a machine for each of the {self.count} jobs")
            most = self._listed_machines - 1
            chosen = np.array([whole_number("a machine", part, 0, most) for part in parts])
        else:
            if len(parts) > self._listed_machines:
                raise InputError(f"there are only {self._listed_machines} machines")
            groups = [listed(part, "a machine's jobs") for part in parts]
            order = self.permutation([job for group in groups for job in group])
            chosen = np.repeat(np.arange(len(groups)), list(map(len, groups)))[np.argsort(order)]
        return np.unique(chosen, return_inverse=True)[1]

    def describe(self, decision: Ints) -> list[list[str]]:
        groups: dict[int, list[str]] = {}
        for name, machine in zip(self.names, decision.tolist(), strict=True):
            groups.setdefault(machine, []).append(name)
        return list(groups.values())

    def promise(self, law: JointLaw) -> Floats:
        return law.prior_means[0]  # type: ignore[no-any-return]

    def worth_probing(self, law: JointLaw) -> Flags:
        return super().worth_probing(law) & (1 < self.machines < self.count)

    def outliers(self, search: OutlierSearch) -> Outliers:
        epsilon = search.epsilon or _EPSILON
        found = self._jobs.with_outliers(self.machines, search.costs, search.limit, epsilon)
        return Outliers(found[1])

    def published_step(self, outliers: Outliers) -> Step:
        return self._appended

    @cached_property
    def _schedules_without(self) -> dict[bytes, Ints]:
        return {}

    def _appended(self, belief: Belief) -> tuple[Ints, float]:
        """Graham's rule on the probed jobs, on top of the published schedule of the others."""
        readings, chosen = belief.by_item()[0], np.empty(self.count, np.int64)
        hidden = np.isnan(readings)
        if hidden.any():
            if (key := hidden.tobytes()) not in self._schedules_without:
                sizes = [self.law.marginals[job][0] for job in np.flatnonzero(hidden)]
                rest = Jobs.of([(size.values, size.probs) for size in sizes])
                self._schedules_without[key] = rest.schedule(self.machines, _EPSILON)
            chosen[hidden] = self._schedules_without[key]
        chosen[~hidden] = graham(readings[~hidden], self.machines)
        if self._sums is None:
            return chosen, float(self._searched(belief, chosen, _SAMPLES, _WIDTH, 0)[1][0])
        means = np.where(hidden, self.law.prior_means[0], readings)
        state = self._bits * hidden, means, self.machines, chosen
        return chosen, expected_makespan(self._sums, *state)


@kernel
def _rebalanced(
    sizes: Floats, readings: Floats, machines: int, start: Ints, width: int, visits: int
) -> tuple[Ints, Floats]:
    episodes, n = readings.shape
    schedules, expected = np.empty((episodes, n), np.int64), np.empty(episodes)
    own = np.empty((n, sizes.shape[2]))
    for episode in range(episodes):
        row = episode if len(sizes) > 1 else 0
        for job in range(n):
            reading, schedules[episode, job] = readings[episode, job], start[job]
            for sample in range(sizes.shape[2]):
                own[job, sample] = sizes[row, job, sample] if np.isnan(reading) else reading
        expected[episode] = rebalance(own, machines, schedules[episode], width, visits)
    return schedules, expected


@kernel
def _finished(
    sums: Sums, bits: Ints, means: Floats, machines: int, schedules: Ints, limit: float
) -> tuple[Floats, Flags]:
    """Improve the schedules by branch and bound, if `limit` allows, and value them exactly."""
    expected, proved = np.empty(len(bits)), np.empty(len(bits), np.bool_)
    for episode in range(len(bits)):
        state = bits[episode], means[episode], machines, schedules[episode]
        expected[episode], work = best_schedule(sums, *state, limit)
        proved[episode] = work <= limit
    return expected, proved


@kernel
def _largest_loads(sizes: Floats, chosen: Ints, machines: int) -> Floats:
    loads, largest = np.zeros((machines, sizes.shape[1])), np.zeros(sizes.shape[1])
    for job in range(len(sizes)):
        for episode in range(len(largest)):
            loads[chosen[job, episode], episode] += sizes[job, episode]
            largest[episode] = max(largest[episode], loads[chosen[job, episode], episode])
    return largest
