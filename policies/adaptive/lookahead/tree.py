"""The depth of `lookahead`, where values hold still: a probe also gains what it makes possible.

After each answer the best further probe adds its own gain, if that is more than its price, and so
on down. The whole tree is too large, so the search runs in stages. The first weighs many probes one
deep, and each later one looks a probe deeper at the pool that did best. A state's ration of work
shrinks with the number of states like it, so the first probes, which all episodes share, get most.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints, mask_of
from simprobe.engine.gain import NOISE
from simprobe.engine.waves import free_items_first
from simprobe.model import Belief, Scenario
from simprobe.model.work import Ration
from simprobe.policies.adaptive.lookahead.gain import (
    FEWEST_ANSWERS,
    FEWEST_PROBES,
    MOST_ANSWERS,
    MOST_CASES,
    Cases,
    Gain,
    first_open,
)
from simprobe.policies.adaptive.lookahead.picking import answer_work
from simprobe.policies.planning.flights import Fates
from simprobe.policies.planning.shortlist import Shortlist

_DEEPEST = 8  # The answers of later probes hardly bear on the first.
_FULLY_RATIONED = 4  # An episode with more probes than this shares as many rations among them.
_MOST_LEAVES, _MOST_REMEMBERED = 100_000, 200_000  # These two bound the memory.
_SHARED_STATES = 3000  # About so many states recur in a run, and are found remembered.
# A probe must gain this many times what one of the fixed plan's does: the first where scores come
# from a quick solver, and the second where they are sampled.
_LOYALTY, _MOST_LOYALTY = 2.0, 16.0
_FAIR_CASES = 400.0  # A law of rows with fewer independent cases than this is rougher still.


class _Stage(NamedTuple):
    """Try `pool` first probes, each with so many `answers`. Below them, follow the `width` best."""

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

    def grown(self, largest: "_Stage", leaves: float) -> "_Stage":
        """As far as so many leaves allow. The pool grows twice as fast as the rest."""
        stage, before = self, None
        while stage != before:
            before = stage
            for name in ("pool", "width", "pool", "answers"):
                more = stage._replace(**{name: getattr(stage, name) + 1})
                if getattr(more, name) <= getattr(largest, name) and more.leaves <= leaves:
                    stage = more
        return stage


class _States(NamedTuple):
    """Each with the loss of committing there, and the budget that is left."""

    belief: Belief
    loss: Floats
    left: Floats

    def take(self, which: Ints) -> "_States":
        return _States(self.belief.take(which), self.loss[which], self.left[which])


class Tree:
    """Finds each state's best next probe, and remembers it. `delay` is added to each one's price.

    A law of recorded rows, or one that `is_fitted`, rests on too few cases to bear any depth. It
    may also be wrong, so there a probe that costs nothing is sent even if it gains nothing.

    Attributes:
        state_work: Of a new state that few episodes share.
    """

    def __init__(
        self,
        scenario: Scenario,
        probes: Shortlist,
        effort: float = 1.0,
        delay: Floats | float = 0.0,
        is_fitted: bool = False,
    ) -> None:
        self._scenario, self._probes, self._gain = scenario, probes, Gain(scenario)
        self._costs, self._fees = scenario.costs, scenario.price * scenario.costs + delay
        self._spends = np.maximum(self._costs, 1e-9 * self._costs.max() or 1.0)  # Never 0.
        self._odds = Fates(scenario).answer_chances(np.array([np.inf]))[0]
        self._free = np.sort(probes.order[(self._costs + self._fees)[probes.order] == 0])
        self._cheapest_sums = np.cumsum(np.sort(self._costs[probes.order]))
        self._distinctive_rank = np.full(len(self._costs) + 1, np.inf)
        self._distinctive_rank[probes.distinctive] = np.arange(len(probes.distinctive))
        self._loyalty = np.where(mask_of(probes.plan, len(self._costs)), _loyalty(scenario), 1.0)
        share = min(_FULLY_RATIONED / max(scenario.most_probes, 1), 1)
        self._ration, self._effort = Ration.TREE_STAGE * effort * share, max(effort, 1.0)
        self._is_fitted = scenario.law.empirical or is_fitted
        # Under an approximate belief, the formula over all the probes does as well as depth.
        is_exact = scenario.law.exact_beliefs and not self._is_fitted
        self._uses_formula = self._gain.has_formula and not is_exact
        self._memory: dict[tuple[bytes, float], int] = {}
        revealed = scenario.most_probes // 2
        least = self._stages(0.0, revealed, horizon=1)[0]
        self.state_work = 2e3 + least.leaves * self._gain.work(revealed)
        if self._uses_formula:
            self.state_work = scenario.law.outlook_work() + least.leaves * answer_work(scenario)

    def episode_work(self, probes: int, remembered: bool) -> float:
        """Looking each state up, and searching those too deep to be shared, unless `remembered`."""
        shared = int(np.log(_SHARED_STATES) / np.log(self._scenario.law.sizes.mean() + 0.1))
        new = 0 if remembered or not len(self._probes.order) else max(probes - shared, 0.5)
        return float(probes * (500.0 + 40.0 * probes) + new * self.state_work)

    def __call__(self, belief: Belief) -> Ints:
        """The next wave, where the readings are all there is to an episode's state."""
        return free_items_first(self._free, belief, self._scenario, self.best)

    def best(self, belief: Belief, spent: Floats | None = None) -> Ints:
        """Each episode's probe, or −1 to commit. By default `spent` is its readings' cost."""
        states, which = self._scenario.shortcuts.condense(belief.in_item_order()).distinct()
        if spent is None:
            spent = states.spent(self._costs)
        else:
            (own, spent), which = np.unique([which, spent], axis=1, return_inverse=True)
            states = states.take(own.astype(np.int64))
        keys, unknown = list(zip(states.keys(), spent.tolist(), strict=True)), -2
        chosen = np.array([self._memory.get(key, unknown) for key in keys])
        if len(new := np.flatnonzero(chosen == unknown)):
            chosen[new] = self._searched(states.take(new), self._scenario.limit - spent[new])
            if len(self._memory) < _MOST_REMEMBERED:
                self._memory.update((keys[state], int(chosen[state])) for state in new)
        return chosen[which.ravel()]

    def _searched(self, belief: Belief, left: Floats) -> Ints:
        """States that get the same stages are searched together."""
        order, revealed = self._probes.order, (belief.items >= 0).sum(axis=0)
        is_open = self._gain.is_news(belief, np.tile(order, (len(belief), 1)))
        is_open &= self._costs[order] <= left[:, None]
        horizons = np.searchsorted(self._cheapest_sums, left, side="right")
        horizons = np.minimum(horizons, is_open.sum(axis=1))
        # Each halving of the ration stands for twice as many other ways that the same items could
        # have answered. Counting in 256ths keeps the order of the slots out of the sum.
        bits = np.round(256 * np.append(np.log2(self._scenario.law.sizes), 0.0))
        halvings = np.minimum(bits[belief.items].sum(axis=0) // 256, 40).astype(int)
        kinds, kind_of = np.unique([halvings, revealed, horizons], axis=1, return_inverse=True)
        chosen = np.full(len(belief), -1)
        for kind, (own_halvings, own_revealed, horizon) in enumerate(kinds.T.tolist()):
            if horizon <= 0:
                continue
            stages = self._stages(self._ration / 2**own_halvings, own_revealed, horizon)
            members = np.flatnonzero(kind_of.ravel() == kind)
            leaves = max(stage.leaves for stage in stages)
            size = max(int(_MOST_LEAVES / leaves), 1)
            for first in range(0, len(members), size):
                own = belief.take(part := members[first : first + size])
                pool = first_open(order, is_open[part], stages[0].pool)
                states = _States(own, self._gain.loss(own), left[part])
                chosen[part] = self._deepened(states, pool, stages, horizon)
        return chosen

    def _stages(self, ration: float, revealed: int, horizon: int) -> list[_Stage]:
        """Each fits the ration, for a state that can afford `horizon` more probes."""
        gain, count = self._gain, max(len(self._probes.order), 1)
        if self._uses_formula:
            return [_Stage(1, count, 0, MOST_ANSWERS)]
        work = gain.work(revealed)
        leaves = max(ration, Ration.LEAST_TREE_STATE * self._effort) / work
        answers = gain.answer_count(max(leaves / count, FEWEST_ANSWERS))
        fewest = np.clip(Ration.PICK * self._effort / work / answers, 4, 2 * FEWEST_PROBES)
        stages = [_Stage(1, int(min(max(leaves / answers, fewest), count)), 0, answers)]
        if self._is_fitted:
            return stages
        for depth in range(2, min(horizon, _DEEPEST) + 1):
            stage = _Stage(depth, min(FEWEST_PROBES, stages[-1].pool), 1, gain.answer_count(4))
            if stage.leaves > leaves:
                break
            pool = stages[-1].pool
            stages.append(
                stage.grown(_Stage(depth, pool, pool, min(answers, MOST_ANSWERS)), leaves)
            )
        return stages

    def _deepened(self, states: _States, listed: Ints, stages: list[_Stage], horizon: int) -> Ints:
        pool, merit = listed, np.zeros(listed.shape)
        for stage in stages:
            pool = self._narrowed(pool, merit, listed, stage.pool)
            # Where the search cannot reach the end of the budget, what is not spent has other
            # uses, so branches are compared by their gain for each unit that they spend.
            by_rate = horizon > stage.depth
            gain, spend = self._explored(states, pool, stage, stage.depth, by_rate)
            # Among equal gains the cheaper branch wins.
            thrift = spend if by_rate else 1 + 100 * NOISE * spend / spend.max(axis=1)[:, None]
            merit = gain / thrift * (self._loyalty[pool] if len(stages) == 1 else 1.0)
        rows, best = np.arange(len(pool)), merit.argmax(axis=1)
        chosen = np.where(merit[rows, best] > 0, pool[rows, best], -1)
        if not self._fees.any() and len(stalled := np.flatnonzero(chosen < 0)):
            if self._is_fitted:
                chosen[stalled] = listed[stalled, self._loyalty[listed[stalled]].argmax(axis=1)]
            elif horizon > stages[-1].depth:
                chosen[stalled] = self._long_shots(states.belief.take(stalled), listed[stalled])
        return chosen

    def _narrowed(self, pool: Ints, merit: Floats, listed: Ints, size: int) -> Ints:
        """Drawn in turn by merit and by being distinctive. Merit alone would take near copies."""
        if pool.shape[1] <= size:
            return pool
        by_merit = np.take_along_axis(pool, np.argsort(-merit, 1, kind="stable")[:, :size], 1)
        ranks = np.argsort(self._distinctive_rank[listed], 1, kind="stable")[:, :size]
        distinctive = np.take_along_axis(listed, ranks, 1)
        distinctive[self._distinctive_rank[distinctive] == np.inf] = -1
        merged = np.stack((by_merit, distinctive), axis=2).reshape(len(pool), -1)
        is_repeat = np.tril(merged[:, :, None] == merged[:, None], -1).any(axis=2)
        return first_open(merged, (merged >= 0) & ~is_repeat, size)

    def _explored(
        self, states: _States, pool: Ints, stage: _Stage, depth: int, by_rate: bool
    ) -> tuple[Floats, Floats]:
        """The gain and the spend of starting with each probe of the pool; −inf if it cannot."""
        gain, spend = np.full(pool.shape, -np.inf), np.ones(pool.shape)
        is_open = self._gain.is_news(states.belief, pool) & (
            self._costs[pool] <= states.left[:, None]
        )
        if not is_open.any():
            return gain, spend
        own = np.nonzero(is_open)
        state, probes = own[0], pool[own]
        if self._uses_formula:
            worth = self._gain.of(states.belief, pool, stage.answers)[0][own]
        else:
            worth, answers, loss = self._gain.weighed(*states[:2], state, probes, stage.answers)
        gain[own], spend[own] = (
            self._odds[probes] * worth - self._fees[probes],
            self._spends[probes],
        )
        if depth == 1:
            return gain, spend

        # Every first probe is followed. Further down, only those with the best rates are.
        followed, parent = np.ones(pool.shape, bool), answers.probe
        if depth < stage.depth and stage.width < pool.shape[1]:
            ranks = np.argsort(-gain / spend, axis=1, kind="stable")
            np.put_along_axis(followed, ranks[:, stage.width :], False, 1)
        left = (states.left[state] - self._costs[probes])[parent]
        on = np.flatnonzero(followed[own][parent] & (left >= self._cheapest_sums[0]))
        if not len(on):
            return gain, spend

        # Each answer goes on with the best of the rest of the pool, if that gains anything.
        children, parent = _States(answers.belief, loss, left).take(on), parent[on]
        more, more_spend = self._explored(children, pool[state[parent]], stage, depth - 1, by_rate)
        best = np.arange(len(on)), (more / more_spend if by_rate else more).argmax(axis=1)
        chance = answers.probs[on] * self._odds[probes[parent]] * (more[best] > 0)
        gain[own] += np.bincount(parent, chance * np.maximum(more[best], 0), len(probes))
        spend[own] += np.bincount(parent, chance * more_spend[best], len(probes))
        return gain, spend

    def _long_shots(self, belief: Belief, pool: Ints) -> Ints:
        """For probes that pay only with more others than the search can reach.

        It is the first of the pool that gains anything once those before it have answered.
        """
        chosen, cases = np.full(len(pool), -1), Cases.one_each(len(pool))
        going = np.arange(len(pool))
        for turn in range(min(pool.shape[1], 2 * FEWEST_PROBES)):
            probes = pool[going, turn]
            gains = self._gain.of(belief, probes[cases.owners, None], FEWEST_ANSWERS)[0]
            pays = cases.mean(gains)[:, 0] > 0
            chosen[going[pays]] = probes[pays]
            if not (goes_on := (probes >= 0) & ~pays).any():
                break
            kept = np.flatnonzero(goes_on[cases.owners])
            owners = (np.cumsum(goes_on) - 1)[cases.owners[kept]]
            cases = Cases(cases.chances[kept], owners, cases.turns)
            going, probes = going[goes_on], probes[goes_on]
            belief, cases = self._gain.branched(belief.take(kept), cases, probes, MOST_CASES)
        return chosen


def _loyalty(scenario: Scenario) -> float:
    """The best of many rough gains is mostly the luckiest, and a fixed plan holds up better."""
    law, workload = scenario.law, scenario.workload
    if not scenario.estimator.expects_exactly(law):
        return _MOST_LOYALTY
    is_estimated = workload.work(law, 1, "estimate") < workload.work(law, 1)
    by_cases = min(1 + (_FAIR_CASES / law.cases) ** 2, _MOST_LOYALTY)
    return max(by_cases, _LOYALTY if is_estimated else 1.0)
