"""Scoring a decision by its expectation given what was revealed: the same mean, with less noise."""

import numpy as np

from simprobe.compiled import Floats
from simprobe.model import Belief, Scenario, Worlds
from simprobe.model.problem import Decisions
from simprobe.problems.preplanning.base import Preplanning


def can_expect(scenario: Scenario) -> bool:
    """Whether that expectation is exact. Elsewhere it would bias the mean, so it is not used."""
    problem, law = scenario.problem, scenario.law
    if scenario.drifts or not law.exact_beliefs:
        return False
    if isinstance(problem, Preplanning):
        return problem.values_quickly
    return scenario.estimator.expects_exactly(law)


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


def settled(
    scenario: Scenario, belief: Belief, worlds: Worlds, expecting: bool, bought: Decisions | None
) -> Floats:
    """The scores of the best decisions, or in preplanning of what was `bought`."""
    problem = scenario.problem
    if bought is None:
        choice = problem.decide(belief)
        return choice.expected if expecting else problem.score(choice.decisions, worlds)
    if expecting and isinstance(problem, Preplanning):
        return problem.expected_costs(np.asarray(bought, float), belief)
    return problem.score(bought, worlds)
