"""Effort is rationed by estimates of work, and never by a clock, so all machines give one result.

*Work* is roughly the nanoseconds that a step takes on one core. A job counts its evaluations of the
problem and the law, and each of those has one hint of what an evaluation takes: `Workload.work` and
`JointLaw.work`. A hint need be right only within a small factor. A `Ration` is what one job may
spend, and so says how many samples, restarts or episodes to take. A policy's `effort` scales it.

Changing any of these changes plans, and so the digits of results.
"""

from typing import Literal

from simprobe.model.capabilities import Capability
from simprobe.model.law import JointLaw

MICROSECOND, MILLISECOND, SECOND = 1e3, 1e6, 1e9


class Ration:
    """They are set so that a default comparison ends within seconds."""

    # A run.
    RUN = 8 * SECOND  # The default number of episodes, for all the policies together.
    LONGEST_RUN = 24 * SECOND  # The same, where RUN would buy too few episodes to rank by.
    BATCH = 250 * MILLISECOND  # One task of a worker, which is what an interruption loses.
    DEPLOYED_BATCH = 2 * SECOND  # The same for a deployment, which is quicker in large blocks.
    PAGE = 2 * SECOND  # Each of the two replays that a page's plots need.
    HELD_OUT = 4 * SECOND  # Replaying all the policies on a table's held-out rows.
    PRICED_BOUND = 500 * MILLISECOND  # Choosing a bound's price, and again for sampling at it.
    PREDICTION = 1 * SECOND  # Of the scores in a rolling backtest.
    VALIDATION = 1 * SECOND  # Each point of a learning curve.
    LESSONS = 20 * SECOND  # Watching the teacher before training.

    # Choosing a table's law.
    LAW_TRIAL = 1 * SECOND  # Deciding all the held-out rows under the dearest law.
    TRIAL_PLAN = 60 * MILLISECOND  # Each of the many plans that are made for that.

    # Planning.
    UNASKED_PLAN = 5 * SECOND  # A default policy that would plan for longer is skipped.

    # Fixed plans.
    SEARCH = 3 * SECOND  # The local search over sets of probes.
    ONE_MOVE = 15 * SECOND  # If trying every item in one place takes more, it makes no move.
    DEAR_SET = 400 * MILLISECOND  # Valuing one set on the fewest samples that rank sets well.
    FRESH_STARTS = 200 * MILLISECOND  # Its restarts, which seldom find more.
    SHORTLIST = 150 * MILLISECOND  # Each of the two rankings of single items.
    EXACT_SCORE = 200 * MILLISECOND  # Every row asks for one, so it is kept short.
    GREEDY_RESTARTS = 60 * MILLISECOND  # For each greedy for the minimum; `search` runs five.
    SEED_SETS = 150 * MILLISECOND  # The restarts of a greedy for knapsacks.

    # Exact policies. Beyond these they decline, and say so.
    EXACT_POLICY = 5 * SECOND
    EXACT_PURCHASES = 15 * SECOND  # In preplanning, where each state solves a program.

    # Adaptive rules.
    RESERVES = 200 * MILLISECOND  # The backups that an index policy tries.
    LEAVES = 2 * SECOND  # Deciding at the ends of a rule's tree, for its exact value.
    ENUMERATION = 500 * MILLISECOND  # Searching at all the states of that tree.
    TREE_STAGE = 150 * MILLISECOND  # One stage of the tree search, shared among like states.
    LEAST_TREE_STATE = 120 * MICROSECOND  # A state that few episodes share still gets this.
    PICK = 1.5 * MILLISECOND  # Choosing one probe of a batch, or weighing a state's fewest.
    PRICE_TRIAL = 250 * MILLISECOND  # Measuring the spend at one price, under a soft budget.

    # Deployments.
    TIMETABLE = 1 * SECOND  # Annealing a schedule, and again for playing several.
    TUNING = 500 * MILLISECOND  # Playing a rival's settings against one another.
    REPLANS = 1 * SECOND  # Planning again on the items that are left.

    # Deciding for jobs and clients.
    START = 300 * MILLISECOND  # The solution with nothing probed, which all others start from.
    EXACT_STATE = 3 * MILLISECOND  # A state is solved exactly if that takes no more.
    QUICK_STATE = 60 * MICROSECOND  # Planning uses the exact solver too, if it takes no more.
    STATE_KICKS = 200 * MICROSECOND  # The restarts of one state's k-median search.
    STATE_TREES = 600 * MICROSECOND  # The trees of one state's Steiner search.
    UNREMEMBERED = 3 * MICROSECOND  # Deciding this quickly is cheaper than looking it up.

    # Preplanning.
    PURCHASE = 3 * SECOND  # The search for the purchase with nothing probed.
    STATE_PURCHASE = 50 * MILLISECOND  # The search after some readings.
    ESTIMATED_PURCHASE = 10 * MILLISECOND  # The same, while planning the probes.
    VALUING = 400 * MILLISECOND  # Valuing one purchase on every world.
    QUANTILE = 1 * SECOND  # The sampled worlds whose quantile is the number of bins to buy.
    SHARING = 6 * SECOND  # Drawing the worlds' Steiner trees together.
    REGROWTH = 2 * SECOND  # Ruining some of those trees and growing them again.
    LATE = 1.5 * MILLISECOND  # Proving one world's late purchase the best.
    QUICK_LATE = 20 * MICROSECOND  # The same inside a search, which values many purchases.
    SURE_LATE = 200 * MILLISECOND  # The same where nothing is uncertain, so there is one world.


class Overhead:
    """The work of steps that are mostly Python, whatever the problem."""

    STEP, ITEM = 100.0, 10.0  # A step of one episode of a block, and for each of its items.
    CALL = 30 * MICROSECOND  # Handing a block to a kernel or to a problem, however small it is.
    STEP_IN_PYTHON = 300 * MICROSECOND  # A step that takes many such calls.


Evaluation = Literal["decision", "estimate", "faded estimate"]
"""`Problem.decide`, or `Estimator.estimate` on readings that hold or on ones that have faded."""


class Workload(Capability):
    remembers = False
    """Whether a state that was decided before takes no work."""

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        """For one episode that has read so many items. The default suits plain Python."""
        return (2e4 + 3e3 * law.count) * (1 if law.independent else 10)

    def score_work(self, varied: bool) -> float:
        """Scoring is a sum, unless it must buy late. The block's decisions may all be alike."""
        return 15.0 * self._owner.decision_size
