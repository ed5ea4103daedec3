"""A block of episodes that each take one numbered action at a time, on the batch engine's kernels.

The vector environments step it, and trained policies play on it. It follows the SimPy engine step
for step. It is for flat observations with no `events`; `player` picks among its kin.
"""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.batch import Played
from simprobe.engine.expectation import settled
from simprobe.learning.observations.flat import Observations, Observer, Sights
from simprobe.model import Belief, StoredWorlds, Worlds

_SPENT, _NOW, _EXPECTED, _OVER = range(4)


class Outcome(NamedTuple):
    """`played` has an entry for each of the episodes that `ended` in this step.

    `gained` is what each episode's score gains by it, if that may come before the end.
    """

    ended: Ints
    played: Played
    illegal: Flags
    gained: Floats | None = None


class _Slots(NamedTuple):
    """Each episode has `used` one slot for each probe. A value is `hidden` until it is revealed."""

    sent: Ints
    revealed: Ints
    values: Floats
    hidden: Floats
    times: Floats  # When each probe leaves, and when it answers.
    used: Ints
    status: Floats


# The costs, the latencies, the number of the wait, the lanes, and the commit's latency.
_Rules = tuple[Floats, Floats, int, int, float]


class Lockstep:
    """Episodes that are over ignore their actions. A masked action counts as a commit."""

    def __init__(self, observer: Observer, keys: Bits, expecting: bool = False) -> None:
        self._observer, self._scenario = observer, observer.scenario
        scenario, count, self._expecting = observer.scenario, len(keys), expecting
        self._law, self._problem = law, problem = scenario.law, scenario.problem
        slots = law.count if scenario.soft else min(scenario.most_probes + 1, law.count)
        self._keys = keys.copy()
        self._worlds: Worlds = law.worlds(self._keys)
        if not law.independent:
            self._worlds = StoredWorlds(self._worlds.read_rows(np.arange(law.count)))
        sent, revealed = np.full((2, slots, count), -1)
        values, hidden = np.full((2, law.width, slots, count), np.nan)
        times, used = np.zeros((2, slots, count)), np.zeros(count, np.int64)
        self.status, self._depth = np.zeros((4, count)), 0
        self.status[_EXPECTED] = observer.unprobed
        self._bought = np.zeros((count, problem.decision_size if problem.goods else 0))
        self._slots = _Slots(sent, revealed, values, hidden, times, used, self.status)
        lanes, latency = scenario.timing.parallel or slots + 1, scenario.timing.commit_latency
        self._rules = scenario.costs, scenario.latencies, observer.shape.items, lanes, latency
        self._lists = np.empty((2, count), np.int64)

    def restart(self, which: Ints, keys: Bits) -> None:
        _clear(which, keys, self._keys, self._observer.unprobed, self._slots)
        if self._problem.goods:
            self._bought[which] = 0.0
        if isinstance(self._worlds, StoredWorlds) and len(which):
            everything = np.arange(self._law.count)
            self._worlds.values[:, :, which] = self._law.worlds(keys).read_rows(everything)

    def stop(self, which: Ints) -> None:
        """Treat these episodes as over."""
        self.status[_OVER, which] = 1.0

    @property
    def over(self) -> Flags:
        return np.asarray(self.status[_OVER] > 0)

    def clocks(self) -> tuple[Floats, Ints]:
        """Each episode's time since it began, and its round."""
        return self.status[_NOW].copy(), np.zeros(len(self._keys), np.int64)

    def observe(self) -> tuple[Observations, Flags]:
        """Call it before each step. The arrays are new, and the masks must be left as they are."""
        depth, since = self._depth, None
        values = self._slots.values[:, :depth]
        belief = self._law.belief(self._slots.revealed[:depth], np.ascontiguousarray(values))
        if self._observer.shape.detailed:
            began = np.where(
                belief.items >= 0, self._slots.times[1, :depth], self._slots.times[0, :depth]
            )
            since = np.maximum(self.status[_NOW] - began, 0.0)
        sights = Sights(belief, self._slots.sent[:depth], self.status, self._bought, since)
        observations, self.masks = self._observer.of_block(sights)
        return observations, self.masks

    def step(self, actions: Ints) -> Outcome:
        scenario, problem, items = self._scenario, self._problem, self._observer.shape.items
        shown = self._worlds.read(np.minimum(actions, self._law.count - 1)[None])
        illegal = np.zeros(len(actions), np.bool_)
        state = self._rules, self._slots, self._lists
        learnt, ended, self._depth = _advance(actions, self.masks, shown, *state, illegal)
        learners, over = self._lists[0, :learnt], self._lists[1, :ended].copy()
        if problem.goods:
            buyers = np.flatnonzero((actions > items + 1) & (self.status[_OVER] == 0))
            self._observer.buy(self._bought, buyers, actions)
            self.status[_EXPECTED] = self._observer.paid(self._bought)
        elif learnt:
            self.status[_EXPECTED][learners] = scenario.estimator.estimate(self._known(learners))
        return Outcome(over, self._played(over) if ended else _NOTHING, illegal)

    def _known(self, which: Ints) -> Belief:
        items, values = self._slots.revealed[: self._depth], self._slots.values[:, : self._depth]
        return self._law.belief(items.take(which, 1), values.take(which, 2))

    def _played(self, over: Ints) -> Played:
        scenario, (spend, time, _, _) = self._scenario, self.status.take(over, 1)
        bought = self._bought[over].T.copy() if self._problem.goods else None
        worlds = self._law.worlds(self._keys[over])
        score = settled(scenario, self._known(over), worlds, self._expecting, bought)
        if scenario.price or scenario.timing.delay_price:
            score = score + scenario.charges(spend, time)
        return Played(score, spend, time)


_NOTHING = Played(*np.empty((3, 0)))


@kernel
def _clear(which: Ints, keys: Bits, all_keys: Bits, unprobed: float, state: _Slots) -> None:
    sent, revealed, values, _, _, used, status = state
    for place, episode in enumerate(which):
        for slot in range(used[episode]):
            sent[slot, episode] = revealed[slot, episode] = -1
            for quantity in range(len(values)):
                values[quantity, slot, episode] = np.nan
        all_keys[episode], used[episode] = keys[place], 0
        status[_SPENT, episode] = status[_NOW, episode] = status[_OVER, episode] = 0.0
        status[_EXPECTED, episode] = unprobed


@kernel
def _advance(
    actions: Ints, masks: Flags, shown: Floats, rules: _Rules, own: _Slots, lists: Ints, bad: Flags
) -> tuple[int, int, int]:
    """Lists the episodes that learn and those that end. Returns both counts, and the depth."""
    costs, latencies, wait, lanes, commit_latency = rules
    sent, revealed, values, hidden, times, used, status = own
    learnt = ended = depth = 0
    for episode in range(len(actions)):
        action, slots, now = actions[episode], used[episode], status[_NOW, episode]
        depth = max(depth, slots)
        if status[_OVER, episode]:
            continue
        if not masks[episode, action]:
            bad[episode], action = True, wait + 1
        if action < wait:
            if slots >= lanes:  # A lane is free once all but lanes − 1 of the others have answered.
                now = max(now, _ranked(times, episode, slots, slots - lanes))
            times[0, slots, episode], times[1, slots, episode] = now, now + latencies[action]
            for quantity in range(len(hidden)):
                hidden[quantity, slots, episode] = shown[quantity, 0, episode]
            sent[slots, episode], used[episode], depth = action, slots + 1, max(depth, slots + 1)
            status[_SPENT, episode] += costs[action]
        elif action == wait:
            now = np.inf
            for slot in range(slots):
                if revealed[slot, episode] < 0:
                    now = min(now, times[1, slot, episode])
            for slot in range(slots):
                if times[1, slot, episode] == now:
                    revealed[slot, episode] = sent[slot, episode]
                    for quantity in range(len(hidden)):
                        values[quantity, slot, episode] = hidden[quantity, slot, episode]
            status[_NOW, episode], lists[0, learnt] = now, episode
            learnt += 1
        elif action == wait + 1:
            for slot in range(slots):  # Probes under way are abandoned.
                sent[slot, episode] = revealed[slot, episode]
            status[_NOW, episode], status[_OVER, episode] = now + commit_latency, 1.0
            lists[1, ended] = episode
            ended += 1
    return learnt, ended, depth


@kernel
def _ranked(times: Floats, episode: int, slots: int, rank: int) -> float:
    """The answering time with this rank, from 0, among an episode's probes."""
    best = np.inf
    for slot in range(slots):
        due, no_later = times[1, slot, episode], 0
        for other in range(slots):
            no_later += times[1, other, episode] <= due
        if no_later > rank:
            best = min(best, due)
    return best
