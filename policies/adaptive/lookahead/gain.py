"""The gains that `lookahead` plans on, from quick estimates and a few answers of each probe.

Beside probes that have yet to answer, one is weighed in each of the *cases* in which those may turn
out. A *pool* lists the probes to weigh. It is shaped [episode, place], and padded with −1.
"""

from functools import cache
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.gain import mean_gains
from simprobe.model import Belief, Scenario, StoredWorlds
from simprobe.model.probes import Answers
from simprobe.model.streams import Purpose, generator
from simprobe.model.work import Evaluation
from simprobe.policies.adaptive.lookahead.picking import Picks, has_formula

FEWEST_PROBES, FEWEST_ANSWERS, MOST_ANSWERS, MOST_CASES = 6, 6, 16, 12
"""The ration of work sets the sizes of pools, answers and cases within these limits."""
NONE_PENDING = np.empty((0, 0), np.int64)


class Cases(NamedTuple):
    """After so many `turns`, case j belongs to episode `owners[j]`. Those ascend."""

    chances: Floats
    owners: Ints
    turns: int = 0

    @classmethod
    def one_each(cls, episodes: int) -> Self:
        return cls(np.ones(episodes), np.arange(episodes))

    def mean(self, values: Floats) -> Floats:
        """Over each episode's cases, which are the first axis."""
        if not self.turns:
            return values
        firsts = np.searchsorted(self.owners, np.arange(self.owners[-1] + 1))
        return np.asarray(np.add.reduceat((values.T * self.chances).T, firsts))

    def split(self, parents: Ints, probs: Floats, most: int) -> tuple["Cases", Flags]:
        """Into these branches, whose `parents` ascend. Also returns which of them are kept.

        Where an episode would have more than `most`, an even sample of them takes all the weight.
        """
        owners, chances = self.owners[parents], self.chances[parents] * probs
        if (counts := np.bincount(owners)).max() > most:
            # Each episode is summed in its own row, so that its rounding owes nothing to others.
            own = owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
            table = np.zeros((len(counts), counts.max() + 1))
            table[:, 1:][own] = chances
            passed = np.searchsorted(_sample(most, self.turns), np.cumsum(table, axis=1))
            chances = np.where(counts[owners] > most, np.diff(passed)[own] / most, chances)
        kept = chances > 0
        return Cases(chances[kept], owners[kept], self.turns + 1), kept


class Gain:
    """It values each answer's belief, so it serves any problem, law and kind of probe."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.has_formula = scenario, has_formula(scenario)
        self._revalues = scenario.estimator.scores_by_means and not scenario.law.exact_beliefs

    def loss(self, belief: Belief) -> Floats:
        return self._scenario.problem.sign * self._scenario.estimator.estimate(belief)

    def answer_count(self, wanted: float) -> int:
        """About how many answers a probe has, when it is asked for so many."""
        law = self._scenario.law
        return int(min(max(wanted, law.fewest_branches), max(law.sizes.max(), 2)))

    def work(self, revealed: int) -> float:
        """Of one answer in `weighed`: branching, copying the readings, and estimating the loss."""
        law = self._scenario.law
        of: Evaluation = "faded estimate" if self._scenario.drifts else "estimate"
        branching = 40.0 if law.independent else 480.0
        return self._scenario.workload.work(law, revealed + 1, of) + branching + 3.0 * revealed

    def is_news(self, belief: Belief, pool: Ints) -> Flags:
        """False for padding, and for the own probe of an item that is known for sure."""
        scenario = self._scenario
        if not (belief.readings_hold and scenario.probe_kind.is_exact):
            return pool >= 0
        is_own = pool < len(scenario.items)
        return np.asarray((pool >= 0) & ~(is_own & belief.holds((pool * is_own).T).T))

    def weighed(
        self, belief: Belief, loss: Floats, episodes: Ints, probes: Ints, most: int
    ) -> tuple[Floats, Answers, Floats]:
        """The gain of `probes[j]` in `episodes[j]`, with all the answers and each one's loss."""
        problem = self._scenario.problem
        answers = self._scenario.probe_kind.answers(belief, episodes, probes, most)
        parents, after = episodes[answers.probe], self.loss(answers.belief)
        before = loss[parents]
        if self._revalues:
            # An approximate belief can seem to improve on average, and a search would chase that.
            # So the decision of before is valued anew under each answer's belief.
            kept = problem.decide(belief).decisions.take(parents, 1)
            means = StoredWorlds(answers.belief.expected_values())
            before = problem.sign * problem.score(kept, means)
        return mean_gains(answers.probe, answers.probs, before, after, len(probes)), answers, after

    def of(
        self, belief: Belief, pool: Ints, answers: int, pending: Ints = NONE_PENDING, most: int = 1
    ) -> tuple[Floats, Cases]:
        """The pool's gains, shaped [case, place], in at `most` so many cases for each episode.

        Those are of the `pending` probes, which are shaped [turn, episode] with no padding.
        """
        cases = Cases.one_each(len(pool))
        if self.has_formula:
            picks = Picks(self._scenario, belief)
            for probes in pending:
                probs = picks.probs[cases.owners, probes[cases.owners]]
                parents, shown = np.nonzero(probs)
                cases, kept = cases.split(parents, probs[parents, shown], most)
                picks.branch(probes, parents[kept], shown[kept], cases.owners)
            return picks.gains(pool, cases.owners), cases
        for probes in pending:
            belief, cases = self.branched(belief, cases, probes, most)
        pool = pool[cases.owners]
        gains, (case, place) = np.zeros(pool.shape), np.nonzero(self.is_news(belief, pool))
        if len(case):
            probes = pool[case, place]
            gains[case, place] = self.weighed(belief, self.loss(belief), case, probes, answers)[0]
        return gains, cases

    def branched(
        self, belief: Belief, cases: Cases, probes: Ints, most: int
    ) -> tuple[Belief, Cases]:
        """The cases and their beliefs, once each episode's probe has answered too."""
        every, kind = np.arange(len(belief)), self._scenario.probe_kind
        found = kind.answers(belief, every, probes[cases.owners], FEWEST_ANSWERS)
        order = np.argsort(found.probe, kind="stable")
        cases, kept = cases.split(found.probe[order], found.probs[order], most)
        return found.belief.take(order[kept]), cases


@cache
def _sample(count: int, turn: int) -> Floats:
    """A point in each of so many equal parts of [0, 1].

    Their middles would give each of as many equal cases its median answer, so the places vary.
    """
    places = generator(0, Purpose.PLANNING_STRATA, turn).permutation(count)
    return np.asarray((np.arange(count) + (places + 0.5) / count) / count)


def first_open(ranked: Ints, is_open: Flags, size: int) -> Ints:
    """The pool of the first open probes. `ranked` has a row for each episode, or one for all."""
    places = np.argsort(~is_open, axis=1, kind="stable")[:, :size]
    rows = np.arange(len(places))[:, None]
    return np.where(is_open[rows, places], np.broadcast_to(ranked, is_open.shape)[rows, places], -1)
