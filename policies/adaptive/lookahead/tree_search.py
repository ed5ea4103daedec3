"""The tree search behind `lookahead`, for many states at once.

It deepens one probe at a time. Each stage keeps the pool of items that did best in the one
before, as many as its ration allows. A state's ration shrinks with the number of states like it,
so the first probes, which all episodes share, get the most thought.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.waves import missing_from, packed
from simprobe.model.knowledge import Knowledge
from simprobe.model.law import StoredWorlds
from simprobe.model.scenario import Scenario
from simprobe.policies.adaptive.lookahead.pivotal_probes import could_matter, most_pivotal
from simprobe.policies.planning.shortlist import Shortlist

_STAGE_WORK = 1.5e8
_LEAST_STATE_WORK, _MOST_STATE_WORK = 1.2e5, 1.5e6
_BRANCH_WORK = 40.0
_BATCH_LEAVES = 100_000
_MOST_REMEMBERED = 200_000
_DEEPEST = 8


class _Stage(NamedTuple):
    """Try `pool` first probes with `nodes` answers each; below them, follow the `width` best."""

    depth: int
    pool: int
    width: int
    nodes: int

    @property
    def leaves(self) -> float:
        leaves, paths = 0.0, 1.0
        for level in range(self.depth):
            left = max(self.pool - level, 0)
            leaves += paths * left * self.nodes
            paths *= (min(left, self.width) if level else left) * self.nodes
        return leaves


class TreeSearch:
    """A rule. Its choice depends on the state alone, so choices are remembered."""

    def __init__(
        self, scenario: Scenario, items: Shortlist, effort: float, waiting: Floats | None = None
    ) -> None:
        """`waiting` is what each item's probe costs in delay."""
        order = items.order
        self._scenario, self._effort = scenario, effort
        self._problem, self._law, self._costs = scenario.problem, scenario.law, scenario.costs
        self._fees = scenario.price * self._costs + (0.0 if waiting is None else waiting)
        self._is_paid = (self._costs > 0) | (self._fees > 0)
        self._free, self._order = np.sort(order[~self._is_paid[order]]), order[self._is_paid[order]]
        self._plan = items.plan
        self._favour = np.full(len(self._costs) + 1, np.inf)
        self._favour[items.distinctive] = np.arange(len(items.distinctive))
        self._cheapest_first = np.cumsum(np.sort(self._costs[self._order]))
        self._outcomes = max(int(self._law.sizes[self._order].max(initial=1)), 2)
        # Every level of a long episode gets the same total, so each gets less.
        self._stage_work = _STAGE_WORK * effort * min(4 / max(scenario.most_probes, 1), 1)
        self._memory: dict[bytes, int] = {}
        probes = min(scenario.most_probes, 12)
        first = self._stages(0.0, probes, 1)[0]
        self.state_work = 2e3 + first.leaves * self._leaf_work(probes)

    def episode_work(self, probes: int, remembered: bool) -> float:
        """Rough nanoseconds for an episode, when few episodes share their later states."""
        if not len(self._order):
            return 100.0
        shared = np.log(3000) / np.log(
            self._law.sizes[self._order].mean() + 0.1 if len(self._order) else 2
        )
        fresh = 0 if remembered else max(probes - int(shared), 0.5)
        scale = self._leaf_work(probes // 2) / self._leaf_work(min(probes, 12))
        return float(probes * (500.0 + 40.0 * probes) + fresh * self.state_work * max(scale, 1))

    def __call__(self, known: Knowledge) -> Ints:
        wave = missing_from(self._free, known, self._scenario)
        ready = np.flatnonzero((wave < 0).all(axis=0))
        if not len(wave):
            wave = np.full((1, len(known)), -1)
        if len(ready) and len(self._order):
            states, which = self._problem.condense(known.take(ready).in_item_order()).distinct()
            wave[0, ready] = self._remembered(states)[which]
        return wave

    def _remembered(self, states: Knowledge) -> Ints:
        keys = states.keys()
        chosen = np.array([self._memory.get(key, -2) for key in keys])
        if len(new := np.flatnonzero(chosen == -2)):
            chosen[new] = self._choose(states.take(new))
            if len(self._memory) < _MOST_REMEMBERED:
                self._memory.update((keys[state], int(chosen[state])) for state in new)
        return chosen

    def _leaf_work(self, revealed: int) -> float:
        branching = _BRANCH_WORK if self._law.independent else 12 * _BRANCH_WORK
        return self._problem.estimate_work(self._law, revealed + 1) + branching + 3.0 * revealed

    def _nodes(self, wanted: int) -> int:
        return min(max(wanted, self._law.fewest_branches), self._outcomes)

    def _stages(self, work: float, revealed: int, horizon: int) -> list[_Stage]:
        """The stages that fit `work` each, for a state that can afford `horizon` more probes."""
        items, leaf = max(len(self._order), 1), self._leaf_work(revealed)
        leaves = work / leaf
        least = max(leaves, _LEAST_STATE_WORK * max(self._effort, 1) / leaf)
        nodes = self._nodes(int(max(least / min(items, 24), 6)))
        fewest = np.clip(_MOST_STATE_WORK * max(self._effort, 1) / (nodes * leaf), 4, 12)
        pool = int(min(items, max(least / nodes, fewest), max(leaves / nodes, 64)))
        stages = [_Stage(1, pool, 0, nodes)]
        for depth in range(2, min(horizon, _DEEPEST) + 1):
            most = stages[-1].pool
            # Full answers and a wide search if a fair pool allows them; otherwise less of each.
            for nodes, width, fair in ((16, 3, 16), (8, 2, 10), (5, 2, 8), (4, 1, 6)):
                unit = _Stage(depth, 1, width, self._nodes(nodes))
                below = sum((width * unit.nodes) ** level for level in range(depth - 1))
                pool = min(int(np.sqrt(leaves / below) / unit.nodes), most)
                if pool >= min(fair, most):
                    stage = unit._replace(pool=pool)
                    break
            else:
                break
            while stage.width < pool and stage._replace(width=stage.width + 1).leaves <= leaves:
                stage = stage._replace(width=stage.width + 1)
            stages.append(stage)
        # A narrow search can miss the right follow-up, so a few items also get a full one.
        last = stages[-1]
        if last.depth > 2 and last.width < last.pool - 1:
            full = (
                last._replace(pool=pool, width=pool) for pool in range(min(last.pool, 12), 3, -1)
            )
            stages += [stage for stage in full if stage.leaves <= 3 * leaves][:1]
        return stages

    def _choose(self, states: Knowledge) -> Ints:
        left = self._scenario.limit - states.spent(self._costs)
        revealed = (states.items >= 0).sum(axis=0)
        paid = np.append(self._is_paid, False)[states.items].sum(axis=0)
        horizon = np.searchsorted(self._cheapest_first, left, side="right")
        horizon = np.minimum(horizon, len(self._order) - paid)
        alike = np.append(np.log2(self._law.sizes), 0.0)
        tier = np.minimum(np.round(256 * alike)[states.items].sum(axis=0) // 256, 40).astype(int)
        chosen = np.full(len(states), -1)
        kinds, kind_of = np.unique([tier, revealed, horizon], axis=1, return_inverse=True)
        for kind, (own_tier, own_revealed, own_horizon) in enumerate(kinds.T.tolist()):
            if own_horizon > 0:
                stages = self._stages(self._stage_work / 2**own_tier, own_revealed, own_horizon)
                members = np.flatnonzero(kind_of.ravel() == kind)
                size = max(int(_BATCH_LEAVES / max(stage.leaves for stage in stages)), 1)
                for first in range(0, len(members), size):
                    part = members[first : first + size]
                    chosen[part] = self._deepen(states.take(part), left[part], stages, own_horizon)
        return chosen

    def _deepen(self, states: Knowledge, left: Floats, stages: list[_Stage], horizon: int) -> Ints:
        stop = self._problem.sign * self._problem.estimate(states)
        noise = 1e-12 * np.abs(stop)
        listed = self._open_items(states, left, stages[0].pool)
        pool, merit, depth = listed, np.empty(0), 0
        for stage in stages:
            narrow = pool if stage.depth == 1 else self._narrowed(pool, merit, listed, stage.pool)
            own = self._merit(states, stop, left, narrow, stage, stage.depth < horizon, noise)
            if stage.depth == depth:  # Both merits can be had, so the better one counts.
                narrow, own = np.vstack((pool, narrow)), np.vstack((merit, own))
            pool, merit, depth = narrow, own, stage.depth
        chosen = _best(pool, merit)
        stalled = np.flatnonzero((chosen < 0) & (listed[0] >= 0))
        if len(stalled) and stages[-1].depth < horizon:
            # Two probes may pay where one does not.
            pairs = _Stage(2, 8, 1, self._nodes(4))
            fits = pairs.leaves * self._leaf_work(len(states.items)) <= 4 * _MOST_STATE_WORK
            if len(stages) == 1 and (fits or self._effort > 1):
                pool = self._narrowed(
                    pool[:, stalled], merit[:, stalled], listed[:, stalled], pairs.pool
                )
                merit = self._merit(
                    states.take(stalled),
                    stop[stalled],
                    left[stalled],
                    pool,
                    pairs,
                    True,
                    noise[stalled],
                )
                chosen[stalled] = _best(pool, merit)
            if not self._fees.any() and self._law.independent:
                stalled = stalled[chosen[stalled] < 0]
                chosen[stalled] = self._long_shots(
                    states.take(stalled), left[stalled], listed[:, stalled]
                )
        return chosen

    def _open_items(self, states: Knowledge, left: Floats, count: int) -> Ints:
        """For each state, the first `count` of the order that it may probe, padded with −1."""
        head = self._order[:, None]
        if (self._costs[head[: count + len(states.items)]].max() <= left).all():
            head = head[: count + len(states.items)]
        legal = ~states.holds(head) & (self._costs[head] <= left)
        first = np.argsort(~legal, axis=0, kind="stable")[:count]
        return np.where(np.take_along_axis(legal, first, 0), head[first, 0], -1)

    def _narrowed(self, pool: Ints, merit: Floats, listed: Ints, count: int) -> Ints:
        """`count` items for each state, drawn in turn by merit and by being distinctive.

        Merit alone would fill the pool with near copies of the best item.
        """
        if len(pool) <= count:
            return pool
        by_merit = np.take_along_axis(pool, np.argsort(-merit, axis=0, kind="stable")[:count], 0)
        ranks = np.argsort(self._favour[listed], axis=0, kind="stable")[:count]
        favoured = np.take_along_axis(listed, ranks, 0)
        favoured[self._favour[favoured] == np.inf] = -1
        merged = np.stack((by_merit, favoured), axis=1).reshape(2 * count, -1)
        for row in range(1, len(merged)):
            merged[row, (merged[:row] == merged[row]).any(axis=0)] = -1
        return packed(merged)[:count]

    def _merit(
        self,
        states: Knowledge,
        stop: Floats,
        left: Floats,
        pool: Ints,
        stage: _Stage,
        by_rate: bool,
        noise: Floats,
    ) -> Floats:
        gain, spend = self._explore(states, stop, left, pool, stage, stage.depth, by_rate)
        merit = np.where(gain > noise, gain, np.minimum(gain, 0.0))
        if by_rate:
            return np.asarray(merit / spend)
        return np.asarray(
            np.where(merit > 0, merit * (1 - 1e-10 * spend / spend.max(axis=0)), merit)
        )

    def _explore(
        self,
        states: Knowledge,
        stop: Floats,
        left: Floats,
        pool: Ints,
        stage: _Stage,
        depth: int,
        by_rate: bool,
    ) -> tuple[Floats, Floats]:
        """The net gain and the spend of starting with each item of the pool; −inf if illegal.

        When the search cannot reach the end of the budget, what is not spent has other uses, so
        branches are compared `by_rate`: by gain for their spend.
        """
        gain, spend = np.full(pool.shape, -np.inf), np.ones(pool.shape)
        row, state = np.nonzero((pool >= 0) & (self._costs[pool] <= left))
        if not len(row):
            return gain, spend
        items = pool[row, state]
        probe, values, probs = self._law.branches(states, state, items, stage.nodes)
        children = states.branched(state[probe], items[probe], values)
        before, child_stop = self._before_and_after(states, stop, state[probe], children)
        costs = self._costs[items]
        worth = np.bincount(probe, probs * (before - child_stop), len(items))
        gain[row, state], spend[row, state] = (
            worth - self._fees[items],
            np.maximum(costs, 1e-9 * self._costs.max() or 1.0),
        )
        if depth == 1:
            return gain, spend

        followed = np.ones(pool.shape, bool)
        if depth < stage.depth and stage.width < len(pool):
            rate = np.where(np.abs(gain) > 1e-12 * np.abs(stop), gain / spend, 0.0)
            ranks = np.argsort(-rate, axis=0, kind="stable")
            np.put_along_axis(followed, ranks[stage.width :], False, 0)
        child_left = (left[state] - costs)[probe]
        on = np.flatnonzero(followed[row, state][probe] & (child_left >= self._cheapest_first[0]))
        if len(on):
            child_pool = pool[:, state[probe[on]]]
            child_pool[row[probe[on]], np.arange(len(on))] = -1
            more, more_spend = self._explore(
                children.take(on),
                child_stop[on],
                child_left[on],
                child_pool,
                stage,
                depth - 1,
                by_rate,
            )
            best = (more / more_spend if by_rate else more).argmax(axis=0), np.arange(len(on))
            weight = probs[on] * (more[best] > 1e-12 * np.abs(child_stop[on]))
            gain[row, state] += np.bincount(
                probe[on], weight * np.maximum(more[best], 0), len(items)
            )
            spend[row, state] += np.bincount(probe[on], weight * more_spend[best], len(items))
        return gain, spend

    def _before_and_after(
        self, states: Knowledge, stop: Floats, parents: Ints, children: Knowledge
    ) -> tuple[Floats, Floats]:
        """For each child, the loss of its parent's decision and of its own.

        An approximate belief can seem to improve on average, and a search would chase that. So
        there the parent's decision is valued anew under the child's belief.
        """
        problem = self._problem
        if self._law.exact_beliefs or not problem.scores_by_means:
            return stop[parents], problem.sign * problem.estimate(children)
        means = children.means()
        after = problem.estimate(replace(children, believed=means))
        values, (slot, child) = means.transpose(1, 2, 0).copy(), np.nonzero(children.items >= 0)
        values[:, children.items[slot, child], child] = children.values[:, slot, child]
        kept = problem.decide(states).decisions.take(parents, 1)
        return problem.sign * problem.score(kept, StoredWorlds(values)), problem.sign * after

    def _long_shots(self, states: Knowledge, left: Floats, listed: Ints) -> Ints:
        """With no price, a probe that may pay beyond the horizon is worth making."""
        chosen = np.full(len(states), -1)
        for state in range(len(states)):
            known = states.take(np.array([state]))
            rest = self._plan[~np.isin(self._plan, known.items)]
            rest = rest[self._costs[rest] <= left[state]]
            if len(rest) and could_matter(self._problem, known, rest):
                chosen[state] = rest[0]
            else:
                pool = listed[listed[:, state] >= 0, state]
                chosen[state] = most_pivotal(self._problem, known, pool, self._effort)
        return chosen


def _best(pool: Ints, merit: Floats) -> Ints:
    """Each column's item with the most merit, or −1 if none has any."""
    return np.where(merit.max(axis=0) > 0, pool[merit.argmax(axis=0), np.arange(pool.shape[1])], -1)
