"""Scoring a decision by its expectation given what was revealed: the same mean, with less noise."""

from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.model import Belief, Problem, Scenario, Worlds
from simprobe.model.problem import Decisions
from simprobe.problems.preplanning.base import Preplanning


def can_expect(scenario: Scenario) -> bool:
    """Whether that expectation is exact. Elsewhere it would bias the mean, so it is not used."""
    law = scenario.law
    return not scenario.drifts and law.exact_beliefs and scenario.estimator.expects_quickly(law)


def can_expect_faded(scenario: Scenario) -> bool:
    """The same, also under a drift. Comparisons and the environments do not use it there."""
    if not scenario.drifts:
        return can_expect(scenario)
    law, estimator = scenario.law, scenario.estimator
    return (
        law.exact_beliefs
        and estimator.expects_exactly(law)
        and estimator.expects_faded_exactly(law)
    )


def expected_now(problem: Problem, bought: Floats, belief: Belief) -> Floats:
    """In preplanning: the expected cost of each episode's purchases, shaped [episode, good]."""
    assert isinstance(problem, Preplanning)
    each = (
        problem.expected_cost(own, problem.law_given(belief, e)) for e, own in enumerate(bought)
    )
    return np.fromiter(each, float)


def expected_costs(problem: Problem, bought: Decisions, belief: Belief) -> Floats:
    """The same for decisions, which have the episodes last, where `can_expect` holds."""
    assert isinstance(problem, Preplanning)
    return problem.expected_costs(np.asarray(bought, float), belief)


def late_purchases(problem: Problem, bought: Floats, world: Worlds) -> list[dict[str, Any]]:
    """What one world's demand still needs, beyond these amounts."""
    assert isinstance(problem, Preplanning)
    return problem.goods.entries(problem.late_purchases(bought, world))
