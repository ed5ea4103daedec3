"""The goal: what counts about a decision."""

from simprobe.compiled import Floats
from simprobe.model.belief import Belief
from simprobe.model.problem import Choice, Decisions, Problem


class Goal:
    """The mean score. Another goal overrides what differs.

    `standing` has each episode's decision of the round before, padded, and only −1 in the first.
    """

    def posed(self, problem: Problem) -> Problem:
        """The problem whose mean score is what counts in a single round. Policies plan for it."""
        return problem

    def decide(self, problem: Problem, belief: Belief, standing: Decisions) -> Choice:
        """The default decisions. Their expected scores leave out the `charges`."""
        return problem.decide(belief)

    def charges(
        self, problem: Problem, decisions: Decisions, standing: Decisions
    ) -> Floats | float:
        """What going from the standing decisions to these adds to the round's score."""
        return 0.0


MEAN = Goal()
