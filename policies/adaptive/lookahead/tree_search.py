"""The tree search behind `lookahead`. For each state it finds the best probe to send next.

A probe's *gain* is how far it lowers the expected loss of committing, over its possible answers,
less its price. After each answer the best further probe adds its own gain, if that is positive, and
so on down to the search's depth. The probe with the most gain is sent. If none has any, it commits.

The whole tree is too large, so the search runs in `stages`. The first weighs many items one probe
deep, and each later one looks a probe deeper at the *pool* that did best. A state's ration shrinks
with the number of states like it, so the first probes, which all episodes share, get most thought.

Many states are searched at once: a pool is shaped [place, state], and padded with −1.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.waves import free_items_first, packed
from simprobe.model import Belief, Scenario, StoredWorlds
from simprobe.model.work import Ration
from simprobe.policies.adaptive.lookahead.pivotal_probes import could_matter, most_pivotal
from simprobe.policies.adaptive.lookahead.stages import Stage, Stages
from simprobe.policies.planning.shortlist import Shortlist

# Gains below this share of the loss are rounding.
_NOISE = 1e-12
# Among equal gains the cheaper branch wins, by this share.
_THRIFT = 1e-10
# These two bound the memory: the leaves that are held at once, and the choices that are kept.
_MOST_LEAVES, _MOST_REMEMBERED = 100_000, 200_000
# An episode of up to this many probes gets a full ration for each. Longer ones share as many.
_FULLY_RATIONED = 4
# Where single probes gain nothing, the pairs among so many items are tried with so many answers,
# if that takes no more than so many times a state's ration.
_PAIRED_ITEMS, _PAIRED_ANSWERS, _PAIRING_RATIONS = 8, 4, 4

SHARED_STATES = 3000
"""For estimates of work: about this many states recur in a run, and are found remembered."""
TYPICAL_PROBES = 12
"""A longer episode's work is estimated as at this many readings."""


class _States(NamedTuple):
    """A block of states, each with the loss of committing there and the budget that is left."""

    belief: Belief
    loss: Floats
    left: Floats

    def take(self, which: Ints) -> "_States":
        return _States(self.belief.take(which), self.loss[which], self.left[which])


class TreeSearch:
    """Call it with a belief for each episode's next wave. It remembers its choice in each state.

    `waiting` is what each item's probe costs in delay. `state_work` is for one new state.
    """

    def __init__(
        self, scenario: Scenario, items: Shortlist, effort: float, waiting: Floats | float = 0.0
    ) -> None:
        self._scenario, self._effort, self._plan = scenario, effort, items.plan
        self._costs, self._fees = scenario.costs, scenario.price * scenario.costs + waiting
        self._is_paid = (self._costs > 0) | (self._fees > 0)
        paid = self._is_paid[items.order]
        self._free, self._order = np.sort(items.order[~paid]), items.order[paid]
        self._cheapest_sums = np.cumsum(np.sort(self._costs[self._order]))
        self._distinctive_rank = np.full(len(self._costs) + 1, np.inf)
        self._distinctive_rank[items.distinctive] = np.arange(len(items.distinctive))
        self._stages = Stages(scenario, self._order, effort)
        share = min(_FULLY_RATIONED / max(scenario.most_probes, 1), 1)
        self._ration = Ration.TREE_STAGE * effort * share
        self._memory: dict[bytes, int] = {}
        probes = min(scenario.most_probes, TYPICAL_PROBES)
        least = self._stages.within(0.0, probes, horizon=1)[0]
        self.state_work = 2e3 + least.leaves * self._stages.leaf_work(probes)

    def episode_work(self, probes: int, remembered: bool) -> float:
        """Looking each state up, and searching those too deep to be shared, unless `remembered`."""
        if not len(self._order):
            return 100.0
        outcomes = self._scenario.law.sizes[self._order].mean() + 0.1
        shared = int(np.log(SHARED_STATES) / np.log(outcomes))
        new = 0 if remembered else max(probes - shared, 0.5)
        leaf_work = self._stages.leaf_work
        scale = max(leaf_work(probes // 2) / leaf_work(min(probes, TYPICAL_PROBES)), 1)
        return float(probes * (500.0 + 40.0 * probes) + new * self.state_work * scale)

    def __call__(self, belief: Belief) -> Ints:
        return free_items_first(self._free, belief, self._scenario, self._remembered)

    def _remembered(self, belief: Belief) -> Ints:
        if not len(self._order):
            return np.full(len(belief), -1)
        states, which = self._scenario.shortcuts.condense(belief.in_item_order()).distinct()
        keys, unknown = states.keys(), -2
        chosen = np.array([self._memory.get(key, unknown) for key in keys])
        if len(new := np.flatnonzero(chosen == unknown)):
            chosen[new] = self._choose(states.take(new))
            if len(self._memory) < _MOST_REMEMBERED:
                self._memory.update((keys[state], int(chosen[state])) for state in new)
        return chosen[which]

    def _choose(self, belief: Belief) -> Ints:
        """States that get the same stages are searched together."""
        left = self._scenario.limit - belief.spent(self._costs)
        revealed = (belief.items >= 0).sum(axis=0)
        unread = len(self._order) - np.append(self._is_paid, False)[belief.items].sum(axis=0)
        horizons = np.minimum(np.searchsorted(self._cheapest_sums, left, side="right"), unread)
        # Each halving of the ration stands for twice as many other ways that the same items could
        # have answered. Counting in 256ths keeps the order of the slots out of the sum.
        bits = np.round(256 * np.append(np.log2(self._scenario.law.sizes), 0.0))
        halvings = np.minimum(bits[belief.items].sum(axis=0) // 256, 40).astype(int)
        kinds, kind_of = np.unique([halvings, revealed, horizons], axis=1, return_inverse=True)
        chosen = np.full(len(belief), -1)
        for kind, (own_halvings, own_revealed, horizon) in enumerate(kinds.T.tolist()):
            if horizon <= 0:
                continue
            stages = self._stages.within(self._ration / 2**own_halvings, own_revealed, horizon)
            members = np.flatnonzero(kind_of.ravel() == kind)
            size = max(int(_MOST_LEAVES / max(stage.leaves for stage in stages)), 1)
            for first in range(0, len(members), size):
                own = belief.take(part := members[first : first + size])
                states = _States(own, self._loss(own), left[part])
                chosen[part] = self._deepen(states, stages, horizon)
        return chosen

    def _deepen(self, states: _States, stages: list[Stage], horizon: int) -> Ints:
        listed = pool = self._open_items(states, stages[0].pool)
        merit = self._merit(states, pool, stages[0], by_rate=horizon > 1)
        for before, stage in pairwise(stages):
            narrow = self._narrowed(pool, merit, listed, stage.pool)
            own = self._merit(states, narrow, stage, by_rate=horizon > stage.depth)
            if stage.depth == before.depth:  # Either merit can be had, so the better one counts.
                narrow, own = np.vstack((pool, narrow)), np.vstack((merit, own))
            pool, merit = narrow, own
        chosen = _best(pool, merit)
        # Where no probe pays within the depth searched, one may still pay together with others.
        stalled = np.flatnonzero((chosen < 0) & (listed[0] >= 0) & (horizon > stages[-1].depth))
        if len(stalled) and len(stages) == 1 and (pairs := self._pairs(states)):
            pool = self._narrowed(pool, merit, listed, pairs.pool)[:, stalled]
            chosen[stalled] = _best(pool, self._merit(states.take(stalled), pool, pairs, True))
        # That is a long shot, so it is taken only if probes are free of price. Its test draws
        # the other items from their priors, which needs independence.
        if not self._fees.any() and self._scenario.law.independent:
            for state in stalled[chosen[stalled] < 0]:
                chosen[state] = self._long_shot(states.take(np.array([state])), listed[:, state])
        return chosen

    def _pairs(self, states: _States) -> Stage | None:
        pairs = Stage(2, _PAIRED_ITEMS, 1, self._stages.answers(_PAIRED_ANSWERS))
        work = pairs.leaves * self._stages.leaf_work(len(states.belief.items))
        return pairs if work <= _PAIRING_RATIONS * Ration.TREE_STATE or self._effort > 1 else None

    def _long_shot(self, state: _States, listed: Ints) -> int:
        """The next item of the fixed plan if the rest of that could matter, or the most pivotal."""
        rest = self._plan[~np.isin(self._plan, state.belief.items)]
        rest = rest[self._costs[rest] <= state.left]
        if len(rest) and could_matter(self._scenario, state.belief, rest):
            return int(rest[0])
        return most_pivotal(self._scenario, state.belief, listed[listed >= 0], self._effort)

    def _open_items(self, states: _States, count: int) -> Ints:
        """For each state, the first `count` items of the order that it may probe."""
        head, enough = self._order[:, None], count + len(states.belief.items)
        if (self._costs[head[:enough]].max() <= states.left).all():
            head = head[:enough]
        legal = ~states.belief.holds(head) & (self._costs[head] <= states.left)
        first = np.argsort(~legal, axis=0, kind="stable")[:count]
        return np.where(np.take_along_axis(legal, first, 0), head[first, 0], -1)

    def _narrowed(self, pool: Ints, merit: Floats, listed: Ints, count: int) -> Ints:
        """`count` items for each state, drawn in turn by merit and by being distinctive.

        Merit alone would fill the pool with near copies of the best item.
        """
        if len(pool) <= count:
            return pool
        by_merit = np.take_along_axis(pool, np.argsort(-merit, axis=0, kind="stable")[:count], 0)
        ranks = np.argsort(self._distinctive_rank[listed], axis=0, kind="stable")[:count]
        distinctive = np.take_along_axis(listed, ranks, 0)
        distinctive[self._distinctive_rank[distinctive] == np.inf] = -1
        merged = np.stack((by_merit, distinctive), axis=1).reshape(2 * count, -1)
        for row in range(1, len(merged)):
            merged[row, (merged[:row] == merged[row]).any(axis=0)] = -1
        return packed(merged)[:count]

    def _merit(self, states: _States, pool: Ints, stage: Stage, by_rate: bool) -> Floats:
        """When the search cannot reach the end of the budget, what is not spent has other uses. So
        branches are then compared `by_rate`: by their gain for each unit that they spend.
        """
        gain, spend = self._explore(states, pool, stage, stage.depth, by_rate)
        merit = np.where(gain > _NOISE * np.abs(states.loss), gain, np.minimum(gain, 0.0))
        if by_rate:
            return merit / spend
        return np.where(merit > 0, merit * (1 - _THRIFT * spend / spend.max(axis=0)), merit)

    def _explore(
        self, states: _States, pool: Ints, stage: Stage, depth: int, by_rate: bool
    ) -> tuple[Floats, Floats]:
        """The gain and the spend of starting with each item of the pool; −inf if it is illegal."""
        gain, spend = np.full(pool.shape, -np.inf), np.ones(pool.shape)
        place, state = np.nonzero((pool >= 0) & (self._costs[pool] <= states.left))
        if not len(place):
            return gain, spend

        # Probe j tries `items[j]` in `state[j]`. Each of its answers is a child, of `probe[child]`.
        items = pool[place, state]
        probe, values, probs = states.belief.branches(state, items, stage.answers)
        belief = states.belief.branched(state[probe], items[probe], values)
        costs = self._costs[items]
        before, loss = self._before(states, state[probe], belief), self._loss(belief)
        worth = np.bincount(probe, probs * (before - loss), len(items))
        gain[place, state] = worth - self._fees[items]
        spend[place, state] = np.maximum(costs, 1e-9 * self._costs.max() or 1.0)  # Never 0.
        if depth == 1:
            return gain, spend

        # Every first probe is followed. Further down, only those with the best rates are.
        followed = np.ones(pool.shape, bool)
        if depth < stage.depth and stage.width < len(pool):
            rate = np.where(np.abs(gain) > _NOISE * np.abs(states.loss), gain / spend, 0.0)
            ranks = np.argsort(-rate, axis=0, kind="stable")
            np.put_along_axis(followed, ranks[stage.width :], False, 0)
        left = (states.left[state] - costs)[probe]
        on = np.flatnonzero(followed[place, state][probe] & (left >= self._cheapest_sums[0]))
        if not len(on):
            return gain, spend

        # Each child goes on with its best probe among the rest of the pool, if that gains anything.
        children = _States(belief, loss, left).take(on)
        probe, columns = probe[on], np.arange(len(on))
        rest = pool[:, state[probe]]
        rest[place[probe], columns] = -1
        more, more_spend = self._explore(children, rest, stage, depth - 1, by_rate)
        best = (more / more_spend if by_rate else more).argmax(axis=0), columns
        chance = np.where(more[best] > _NOISE * np.abs(children.loss), probs[on], 0.0)
        gain[place, state] += np.bincount(probe, chance * np.maximum(more[best], 0), len(items))
        spend[place, state] += np.bincount(probe, chance * more_spend[best], len(items))
        return gain, spend

    def _loss(self, belief: Belief) -> Floats:
        return self._scenario.problem.sign * self._scenario.estimator.estimate(belief)

    def _before(self, states: _States, parents: Ints, children: Belief) -> Floats:
        """For each child, the loss of its parent's decision.

        An approximate belief can seem to improve on average, and a search would chase that. So
        there the parent's decision is valued anew under the child's belief.
        """
        scenario, problem = self._scenario, self._scenario.problem
        if scenario.law.exact_beliefs or not scenario.estimator.scores_by_means:
            return states.loss[parents]
        kept = problem.decide(states.belief).decisions.take(parents, 1)
        return problem.sign * problem.score(kept, StoredWorlds(children.expected_values()))


def _best(pool: Ints, merit: Floats) -> Ints:
    """Each column's item with the most merit, or −1 if none has any."""
    return np.where(merit.max(axis=0) > 0, pool[merit.argmax(axis=0), np.arange(pool.shape[1])], -1)
