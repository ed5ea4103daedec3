"""How a ration of work becomes the stages of a tree search: how deep, how wide and how fine.

A stage costs about the number of leaves in its tree. The first tries as many single probes as the
ration allows. Each later one looks one probe deeper, at a pool that is small enough to fit again.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Ints
from simprobe.model import Scenario
from simprobe.model.work import Ration

# Even a rich ration stops here: the answers of later probes hardly bear on the first.
_DEEPEST = 8
# The first stage shares its leaves among up to this many items, with at least so many answers each.
_FINELY_WEIGHED, _FEWEST_ANSWERS = 24, 6
# However small its ration, it weighs this many items if a state can bear that, and else the fewer.
_FAIR_POOL, _SMALLEST_POOL = 12, 4
# The floor under a state's ration buys no more items than this; only the ration itself does.
_LARGEST_FREE_POOL = 64
# A deeper stage takes the first (answers, width, fair pool) whose fair pool it can afford, so it
# gives up detail and width before it gives up items.
_SHAPES = ((16, 3, 16), (8, 2, 10), (5, 2, 8), (4, 1, 6))
# The last stage, which follows every probe of a small pool, may take this many rations.
_FULL_SEARCH_RATIONS = 3


class Stage(NamedTuple):
    """Try `pool` first probes, each with so many `answers`; below them, follow the `width` best."""

    depth: int
    pool: int
    width: int
    answers: int

    @property
    def leaves(self) -> float:
        leaves, paths = 0.0, 1.0
        for level in range(self.depth):
            left = max(self.pool - level, 0)
            leaves += paths * left * self.answers
            paths *= (min(left, self.width) if level else left) * self.answers
        return leaves


class Stages:
    """For a search among the items of `order`."""

    def __init__(self, scenario: Scenario, order: Ints, effort: float) -> None:
        self._scenario, self._items, self._floor = scenario, max(len(order), 1), max(effort, 1)
        self._outcomes = max(int(scenario.law.sizes[order].max(initial=1)), 2)

    def leaf_work(self, revealed: int) -> float:
        """Branching, copying the readings, and estimating. A dependent law conditions first."""
        law = self._scenario.law
        branching = 40.0 if law.independent else 480.0
        return self._scenario.workload.estimate_work(law, revealed + 1) + branching + 3.0 * revealed

    def answers(self, wanted: int) -> int:
        return min(max(wanted, self._scenario.law.fewest_branches), self._outcomes)

    def within(self, ration: float, revealed: int, horizon: int) -> list[Stage]:
        """Stages that each fit the ration, for a state that can afford `horizon` more probes."""
        leaf = self.leaf_work(revealed)
        leaves = ration / leaf
        stages = [self._first(leaves, leaf)]
        for depth in range(2, min(horizon, _DEEPEST) + 1):
            if (stage := self._deeper(depth, stages[-1].pool, leaves)) is None:
                break
            stages.append(stage)
        # A narrow search can miss the right follow-up, so a few items also get a full one.
        last = stages[-1]
        if last.depth > 2 and last.width < last.pool - 1:
            for pool in range(min(last.pool, _FAIR_POOL), _SMALLEST_POOL - 1, -1):
                full = last._replace(pool=pool, width=pool)
                if full.leaves <= _FULL_SEARCH_RATIONS * leaves:
                    return [*stages, full]
        return stages

    def _first(self, leaves: float, leaf: float) -> Stage:
        least = max(leaves, Ration.LEAST_TREE_STATE * self._floor / leaf)
        answers = self.answers(int(max(least / min(self._items, _FINELY_WEIGHED), _FEWEST_ANSWERS)))
        bearable = Ration.TREE_STATE * self._floor / (answers * leaf)
        wanted = max(least / answers, np.clip(bearable, _SMALLEST_POOL, _FAIR_POOL))
        allowed = max(leaves / answers, _LARGEST_FREE_POOL)
        return Stage(1, int(min(self._items, wanted, allowed)), 0, answers)

    def _deeper(self, depth: int, largest_pool: int, leaves: float) -> Stage | None:
        for wanted, width, fair_pool in _SHAPES:
            # The first two levels try the whole pool, so its size enters squared.
            answers = self.answers(wanted)
            below = sum((width * answers) ** level for level in range(depth - 1))
            pool = min(int(np.sqrt(leaves / below) / answers), largest_pool)
            if pool >= min(fair_pool, largest_pool):
                while width < pool and Stage(depth, pool, width + 1, answers).leaves <= leaves:
                    width += 1
                return Stage(depth, pool, width, answers)
        return None
