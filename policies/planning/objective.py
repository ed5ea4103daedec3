"""The expected loss of a fixed set of probes, on any problem and under any law."""

import math

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model import Scenario
from simprobe.model.capabilities import SetObjective
from simprobe.model.work import Evaluation, Overhead, Ration
from simprobe.policies.planning.flights import Flights
from simprobe.policies.planning.scored import Scored

_BLOCK = 16_384
_FEWEST_ESTIMATES = 128  # About as many as a search takes to rank the items and value its starts.


def objective_for(scenario: Scenario, work_per_set: float) -> SetObjective:
    return in_time(scenario, _timeless(scenario, work_per_set))


def in_time(scenario: Scenario, objective: SetObjective) -> SetObjective:
    timing = scenario.timing
    late = scenario.time_matters and min(timing.cutoff, timing.timeout) < math.inf
    late = late and not scenario.answers_at_once
    return Timed(scenario, objective) if late or timing.delay_price else objective


def _timeless(scenario: Scenario, work_per_set: float) -> SetObjective:
    """A formula if the problem has one, else all outcomes if they are few, else samples."""
    own = scenario.shortcuts.set_objective(scenario.law)
    if own is not None:
        return own
    by_means = scenario.problem.selects_items or scenario.estimator.scores_by_means
    if scenario.law.empirical and by_means:
        return Scored(scenario, work_per_set)
    each = scenario.workload.work(scenario.law, scenario.most_probes, "estimate")
    fewest = np.clip(Ration.DEAR_SET / each, 32, 256)
    samples = int(np.clip(work_per_set / each, fewest, 16_384))
    largest = np.sort(scenario.law.sizes[scenario.candidates])[::-1][: scenario.most_probes]
    if scenario.law.exact_beliefs and np.log(largest).sum() <= math.log(samples):
        return Enumerated(scenario, quick=True)
    return Sampled(scenario, samples)


def least_search_work(scenario: Scenario) -> float:
    """In preplanning each estimate searches for a purchase, so even the fewest can be slow."""
    if scenario.problem.goods is None or not len(scenario.candidates):
        return 0.0
    # Estimates are remembered. Each item is unread or shows a value, which bounds the states.
    log_states = np.log(scenario.law.sizes[scenario.candidates] + 1).sum()
    estimates = math.exp(min(log_states, math.log(_FEWEST_ESTIMATES)))
    return estimates * scenario.workload.work(scenario.law, scenario.most_probes, "estimate")


def exact_score(scenario: Scenario, chosen: Ints, work: float = Ration.EXACT_SCORE) -> float | None:
    """The expected score of probing `chosen`, price included, if it can be had exactly."""
    problem, law = scenario.problem, scenario.law
    objective = scenario.shortcuts.set_objective(law)
    if objective is None:
        informative = chosen[law.sizes[chosen] > 1]
        inexact = len(informative) and not law.exact_beliefs
        if inexact or not scenario.estimator.expects_exactly(law):
            return None
        each = scenario.workload.work(law, len(chosen))
        affordable = max(work / each, 64.0 if problem.goods else 1.0)
        if np.log(law.sizes[chosen]).sum() > math.log(affordable):
            return None
        objective = Enumerated(scenario)
    price = scenario.price * math.fsum(scenario.costs[chosen])
    return problem.sign * (objective.loss(chosen) + price) + 0.0


def sampled_score(scenario: Scenario, chosen: Ints, samples: int) -> float:
    """The mean score of the real decision on an even sample of the answers, without the price."""
    law = scenario.law
    belief = law.after_probing(chosen, law.stratified(chosen, samples))
    return float(scenario.estimator.expected(belief).mean())


class Enumerated(SetObjective):
    """Decides every combination of the set's outcomes. The law's beliefs must be exact."""

    def __init__(self, scenario: Scenario, quick: bool = False) -> None:
        """If `quick`, it takes the problem's estimates for the expected scores."""
        self._problem, self._law, self._workload = scenario.problem, scenario.law, scenario.workload
        self._value = scenario.estimator.estimate if quick else scenario.estimator.expected
        self._evaluation: Evaluation = "estimate" if quick else "decision"
        sizes = self._law.sizes[scenario.candidates]
        self._typical_size = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0

    def loss(self, chosen: Ints) -> float:
        total = self._by_products(chosen) if self._law.independent else self._by_branches(chosen)
        return self._problem.sign * total

    def _by_branches(self, chosen: Ints) -> float:
        belief, chances = self._law.prior(), np.ones(1)
        for item in chosen[self._law.sizes[chosen] > 1]:
            states, items = np.arange(len(belief)), np.full(len(belief), item)
            probe, values, probs = belief.branches(states, items, self._law.sizes[item])
            belief, chances = belief.branched(probe, items[probe], values), chances[probe] * probs
        if len(sure := chosen[self._law.sizes[chosen] == 1]):
            values = np.repeat(self._law.prior_means[:, sure, None], len(belief), axis=2)
            belief = belief.plus(np.repeat(sure[:, None], len(belief), axis=1), values)
        return float((chances * self._value(belief)).sum())

    def _by_products(self, chosen: Ints) -> float:
        start, values, probs = self._law.outcomes
        sizes = self._law.sizes[chosen]
        strides = (np.cumprod(sizes) // sizes)[:, None]
        combinations, total = math.prod(sizes.tolist()), 0.0
        for first in range(0, combinations, _BLOCK):
            numbers = np.arange(first, min(first + _BLOCK, combinations))
            outcomes = start[chosen, None] + numbers // strides % sizes[:, None]
            belief = self._law.after_probing(chosen, values.take(outcomes, 1))
            total += (self._value(belief) * probs[outcomes].prod(axis=0)).sum()
        return float(total)

    def work(self, size: int, candidates: int) -> float:
        each = self._workload.work(self._law, size + 1, self._evaluation) + 8.0 * size
        return float(candidates * (Overhead.CALL + each * self._typical_size ** (size + 1)))


class Sampled(SetObjective):
    """Decides one fixed batch of planning worlds, shared by all sets."""

    exact = False
    _FINALISTS = 4
    _SCREENING_SHARE = 8

    def __init__(self, scenario: Scenario, samples: int) -> None:
        self._scenario, self._law, self._samples = scenario, scenario.law, samples
        self._screening = max(samples // self._SCREENING_SHARE, min(samples, 32))

    def loss(self, chosen: Ints) -> float:
        return self._mean_loss(chosen, self._law.stratified(chosen, self._samples))

    def loss_with_each(self, chosen: Ints, candidates: Ints) -> Floats:
        if len(candidates) <= self._FINALISTS:
            return super().loss_with_each(chosen, candidates)
        # A few samples pick the few that deserve all the samples.
        screening = self._law.stratified(np.append(chosen, 0), self._screening)
        losses = np.empty(len(candidates))
        for place, item in enumerate(candidates):
            screening[:, -1:] = self._law.stratified(candidates[place : place + 1], self._screening)
            losses[place] = self._mean_loss(np.append(chosen, item), screening)
        finalists = np.argsort(losses, kind="stable")[: self._FINALISTS]
        final = super().loss_with_each(chosen, candidates[finalists])
        losses = np.maximum(losses + (final - losses[finalists]).mean(), final.max())
        losses[finalists] = final
        return np.asarray(losses)

    def work(self, size: int, candidates: int) -> float:
        each = self._scenario.workload.work(self._law, size + 1, "estimate") + 6.0 * size
        full = min(candidates, self._FINALISTS) * (Overhead.CALL + each * self._samples)
        screening = candidates * (Overhead.CALL + each * self._screening)
        return full + screening if candidates > self._FINALISTS else full

    def _mean_loss(self, chosen: Ints, values: Floats) -> float:
        # The expected score given what is seen has far less noise than the score itself.
        belief = self._law.after_probing(chosen, values)
        return self._scenario.problem.sign * float(self._scenario.estimator.estimate(belief).mean())


class Timed(SetObjective):
    """Counts only the probes that answer in time, and charges for the wait.

    They are sent in the order of their items, and none is sent twice.
    """

    def __init__(self, scenario: Scenario, timeless: SetObjective) -> None:
        self._timeless, self._timing = timeless, scenario.timing
        self._flights = Flights(scenario, 32)
        self._losses: dict[bytes, float] = {}
        self._outcomes = 1 if self._flights.is_sure else 8

    def _loss(self, answered: Ints) -> float:
        if (key := answered.tobytes()) not in self._losses:
            self._losses[key] = self._timeless.loss(answered)
        return self._losses[key]

    def loss(self, chosen: Ints) -> float:
        chosen = np.sort(chosen)
        answered, waits = self._flights.wave(chosen, self._timing.cutoff)
        losses = [self._loss(chosen[own]) for own in answered.T]
        return float(np.mean(losses) + self._timing.delay_price * waits.mean())

    def work(self, size: int, candidates: int) -> float:
        return candidates * self._outcomes * (4e4 + self._timeless.work(size, 1))
