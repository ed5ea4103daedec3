"""Which probes deserve a look first, when there are too many to weigh them all."""

from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.gain import NOISE
from simprobe.laws.independent import Independent
from simprobe.model import Scenario
from simprobe.model.work import Ration

_MOST_WEIGHED = 256  # Weighing items in company takes time quadratic in their number.


class Shortlist(NamedTuple):
    """`order` has all the candidates, drawn in turn from `plan`, by worth alone and in company.

    `distinctive` lists those that are missed even when all the others are known. Among them are
    the probes that gain nothing until others are made.
    """

    order: Ints
    distinctive: Ints
    plan: Ints

    @classmethod
    def of(cls, order: Ints, plan: Ints | None = None) -> Self:
        """In this order, with none that is known to be distinctive."""
        return cls(order, order[:0], order[:0] if plan is None else plan)


def shortlist(scenario: Scenario, plan: Ints | None = None) -> Shortlist:
    """A good fixed `plan` brings in the items that matter only late in a long episode."""
    alone = by_worth_alone(scenario)
    plan = alone[np.isin(alone, () if plan is None else plan)]
    if len(alone) < 2:
        return Shortlist(alone, alone, plan)
    weighed = alone[alone < len(scenario.items)][:_MOST_WEIGHED]  # The items' own probes.
    worth = _worth_in_company(scenario, weighed)
    company = _ranked(scenario, weighed, worth)
    lists = plan, alone, company
    turns = np.concatenate([np.arange(len(own)) / (1 + (own is plan)) for own in lists])
    merged = np.concatenate(lists)[np.argsort(turns, kind="stable")]
    order = merged[np.sort(np.unique(merged, return_index=True)[1])]
    return Shortlist(order, company[: np.count_nonzero(worth > 0)], plan)


def by_worth_alone(scenario: Scenario) -> Ints:
    """The candidates by what probing each alone gains for its cost, and then by their promise."""
    promise = np.append(scenario.hints.promise(scenario.law), -np.inf)[scenario.items_read]
    items = scenario.candidates
    items = items[np.argsort(-promise.max(axis=0)[items], kind="stable")]
    return _ranked(scenario, items, worth_alone(scenario, items)) if len(items) > 1 else items


def _ranked(scenario: Scenario, items: Ints, worth: Floats) -> Ints:
    costs = np.maximum(scenario.costs[items], 1e-9 * scenario.costs.max() or 1.0)
    return items[np.argsort(-worth / costs, kind="stable")]


def worth_alone(scenario: Scenario, items: Ints) -> Floats:
    """What just this probe gains; 0 for those that the work ration does not reach."""
    problem, law = scenario.problem, scenario.law
    nodes = max(int(min(law.sizes.max(), 16)), law.fewest_branches)
    each = nodes * scenario.workload.work(law, 1, "estimate")
    reached = items[: max(int(Ration.SHORTLIST / each), 32)]
    nothing, first = scenario.probe_kind.prior(law.prior()), np.zeros(len(reached), np.int64)
    probe, probs, answered = scenario.probe_kind.answers(nothing, first, reached, max(nodes, 2))
    after = scenario.estimator.estimate(answered)
    gains = problem.sign * (scenario.estimator.estimate(nothing)[0] - after)
    worth = np.bincount(probe, probs * gains, len(items))
    return np.where(worth > NOISE * np.abs(after).max(), worth, 0.0)


def _worth_in_company(scenario: Scenario, items: Ints) -> Floats:
    """What hiding just this item loses, when all the others in `items` are known."""
    problem = scenario.problem
    law = scenario.law if scenario.law.exact_beliefs else Independent(scenario.law.marginals)
    each = len(items) * scenario.workload.work(law, len(items))
    samples = int(min(Ration.SHORTLIST / each, 1024)) if len(items) else 0
    if samples < 8:
        return np.zeros(len(items))
    worlds = law.planning_worlds(samples)
    belief = law.after_probing(items, worlds.read_rows(items))
    ideal = problem.score(problem.decide(belief).decisions, worlds)
    decisions = (problem.decide(one).decisions for one in belief.hiding_each(range(len(items))))
    regrets = [(problem.score(own, worlds) - ideal).mean() for own in decisions]
    return np.asarray(problem.sign * np.array(regrets))
