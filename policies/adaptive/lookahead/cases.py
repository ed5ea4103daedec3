"""The *cases* of a batch: the ways in which its probes so far may turn out, silence included.

These serve any problem under any law, by deciding each branch of the belief. `picking_cases` does
the same job much faster where the decision is to pick the best items.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.model import Belief, Scenario
from simprobe.model.work import Overhead, Ration
from simprobe.policies.adaptive.lookahead.tree_search import TYPICAL_PROBES

NOISE = 1e-11  # Gains below this share of the largest spread are rounding.
# Each leaf also copies a case, beside the problem's own estimate.
_LEAF_WORK = 150.0
# The ration of a pick is split between the pool of items and the cases. The pool is as large as
# leaves this many cases for each item, and has at least so many items.
_CASES_PER_ITEM, _FEWEST_ITEMS = 4, 6
# Beyond the most cases, an even sample of them stands for all.
_FEWEST_CASES, _MOST_CASES = 2, 48
# A probe's answers are merged into at least the first of these, and more if the ration allows.
_FEWEST_ANSWERS, _MOST_ANSWERS = 6, 16
_MOST_SLOTS = 1e6  # In the leaves that are held at once.


class Future(NamedTuple):
    """What a reading does for later rounds, which are taken in a few spans; the first is this one.

    Attributes:
        weights: Shaped [rounds to come, span]. The last row serves for more rounds than it has.
        kept: Shaped [span, item]: how much of a reading is left for those rounds' decisions.
    """

    weights: Floats
    kept: Floats

    def weights_in(self, rounds_after: Ints) -> Floats:
        return self.weights.take(rounds_after, 0, mode="clip")


class Cases(ABC):
    """For a block of episodes. A *pool* is shaped [episode, place], and padded with −1."""

    @abstractmethod
    def gains(self, pool: Ints) -> Floats:
        """How far each item's answer would lower the expected loss, on average over the cases."""

    @abstractmethod
    def add(self, items: Ints, odds: Floats) -> None:
        """Each episode's item joins its batch, and answers with these odds. At −1 it is done."""

    def shortlist(self, usable: Flags, fees: Floats) -> Floats | None:
        """A quick ranking of all the items, lowest first, if there is one."""
        return None


class Sizes(NamedTuple):
    """How much a kind of cases can weigh, and the work of a batch's first pick and of a later."""

    pool: int
    cases: int
    first_answers: int
    later_answers: int
    first_work: float
    later_work: float
    most_episodes: int


class BranchedCases(Cases):
    def __init__(
        self, scenario: Scenario, sizes: Sizes, future: Future, belief: Belief, rounds_after: Ints
    ) -> None:
        self._scenario, self._sizes, self._answers = scenario, sizes, sizes.first_answers
        self._belief, self._chances = belief, np.ones(len(belief))
        self._owners = np.arange(len(belief))
        # A gain is taken to fade as the variance that the reading explains.
        weights = future.weights_in(rounds_after)[:, 1:, None]
        self._lasting = 1 + (weights * future.kept[1:] ** 2).sum(axis=1)

    @staticmethod
    def sizes(scenario: Scenario, items: int, effort: float) -> Sizes:
        law, workload = scenario.law, scenario.workload
        known = min(scenario.most_probes * scenario.timing.rounds, law.count)
        estimate_work = workload.faded_work if scenario.drifts else workload.estimate_work
        leaf_work = estimate_work(law, min(scenario.most_probes, TYPICAL_PROBES)) + _LEAF_WORK
        leaf_work += 10.0 * known
        leaves = Ration.PICK * effort / leaf_work
        # An item's leaves in one case: its answers, its old reading, and the case itself.
        each = max(law.fewest_branches, min(law.sizes.max(), _FEWEST_ANSWERS)) + 2
        pool = max(min(int(max(leaves / each / _CASES_PER_ITEM, _FEWEST_ITEMS)), items), 1)
        cases = int(np.clip(leaves / each / pool, _FEWEST_CASES, _MOST_CASES))
        answers = np.clip([leaves / pool, leaves / pool / cases], _FEWEST_ANSWERS, _MOST_ANSWERS)
        work = Overhead.TIMED_ROUND + pool * each * leaf_work
        episodes = max(int(_MOST_SLOTS / (pool * each * cases * (law.count + 4))), 1)
        return Sizes(pool, cases, int(answers[0]), int(answers[1]), work, work * cases, episodes)

    def gains(self, pool: Ints) -> Floats:
        case, place = np.nonzero(pool[self._owners] >= 0)
        if not len(case):
            return np.zeros(pool.shape)
        belief, owners = self._belief, self._owners[case]
        items = pool[owners, place]
        probe, values, probs = belief.branches(case, items, self._answers)
        after = self._loss(belief.branched(case[probe], items[probe], values))
        each = np.bincount(probe, (self._loss(belief)[case[probe]] - after) * probs, len(case))
        each = each * self._chances[case] * self._lasting[owners, items]
        summed = np.bincount(owners * pool.shape[1] + place, each, pool.size)
        return np.asarray(summed, float).reshape(pool.shape)

    def add(self, items: Ints, odds: Floats) -> None:
        case = np.flatnonzero(items[self._owners] >= 0)
        sent, odds = items[self._owners[case]], odds[self._owners[case]]
        probe, values, probs = self._belief.branches(case, sent, _FEWEST_ANSWERS)
        parents, sent = np.append(case[probe], case), np.append(sent[probe], np.full(len(case), -1))
        values = np.hstack((values, np.full((len(values), len(case)), np.nan)))
        chances = self._chances[parents] * np.append(probs * odds[probe], 1 - odds)
        order = np.argsort(parents, kind="stable")
        chances = _thinned_each(chances[order], self._owners[parents[order]], self._sizes.cases)
        kept = order[chances > 0]
        self._belief = self._belief.branched(parents[kept], sent[kept], values.take(kept, 1))
        self._chances, self._owners = chances[chances > 0], self._owners[parents[kept]]
        self._answers = self._sizes.later_answers

    def _loss(self, belief: Belief) -> Floats:
        return self._scenario.problem.sign * self._scenario.estimator.estimate(belief)


@kernel
def thin(chances: Floats, most: int) -> None:
    """In place: where more than `most` cases are possible, an even sample takes all the weight."""
    total, possible = 0.0, 0
    for chance in chances:
        total, possible = total + chance, possible + (chance > 0)
    passed, drawn = 0.0, 0
    for case in range(len(chances) if possible > most else 0):
        passed += chances[case]
        before, drawn = drawn, min(int(passed / total * most + 0.5), most)
        chances[case] = (drawn - before) / most


@kernel
def _thinned_each(chances: Floats, owners: Ints, most: int) -> Floats:
    first = 0
    for stop in range(1, len(owners) + 1):
        if stop == len(owners) or owners[stop] != owners[first]:
            thin(chances[first:stop], most)
            first = stop
    return chances
