"""As `lockstep`, with a whole step in one kernel, for picking one of some independent items.

It keeps each episode's flat observation and mask, and changes only what a step has touched.
"""

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.engine.batch import Played
from simprobe.laws.lazy_worlds import LazyWorlds, Sampler, lazy_values
from simprobe.learning.lockstep import Lockstep, Outcome
from simprobe.learning.observations.flat import (
    EPISODE_FEATURES,
    FIRST_QUANTITY,
    PENDING,
    REVEALED,
    Observations,
    Observer,
    ratio,
)
from simprobe.learning.observations.scaling import UNLIMITED
from simprobe.problems.selection.element import Element
from simprobe.problems.selection.picking import by_mean

_SPENT, _NOW, _BEST_LOSS, _BEST_ITEM, _PENDING, _OVER = range(6)
_ITEM, _DUE, _HIDDEN = range(3)
_OWN = len(EPISODE_FEATURES)

# The keys, the status, the probes under way, the observations and the masks; a row an episode.
_State = tuple[Bits, Floats, Floats, Observations, Flags]
# The costs, the latencies, the backups from the best and their losses, and single numbers.
_Rules = tuple[Floats, Floats, Ints, Floats, Floats]


class ElementLockstep:
    """Episodes that are over ignore their actions. A masked action counts as a commit."""

    @staticmethod
    def suits(observer: Observer) -> bool:
        scenario = observer.scenario
        is_lazy = isinstance(scenario.law.worlds(np.empty(0, np.uint64)), LazyWorlds)
        is_plain = not (observer.shape.detailed or scenario.events or scenario.timing.parallel)
        return isinstance(scenario.problem, Element) and is_lazy and is_plain

    def __init__(self, observer: Observer, keys: Bits, expecting: bool = False) -> None:
        self._scenario = scenario = observer.scenario
        problem, law, worlds = scenario.problem, scenario.law, scenario.law.worlds(keys)
        assert isinstance(problem, Element)
        assert isinstance(worlds, LazyWorlds)
        self._sampler, self._first = worlds.sampler, Lockstep(observer, keys[:1]).observe()
        observations = self._first[0].repeat(len(keys), 0)
        self.masks: Flags = self._first[1].repeat(len(keys), 0)
        self._status = np.zeros((len(keys), _OVER + 1))
        flights = np.empty((len(keys), law.count if scenario.soft else scenario.most_probes + 1, 3))
        self._state = keys.copy(), self._status, flights, observations, self.masks
        backups = by_mean(law, problem.sign)[: law.count * problem.backup]
        deciding = problem.worst_accepted, problem.empty, scenario.timing.commit_latency, expecting
        numbers = np.array([*observer.constants, *deciding, scenario.costs.max()], float)
        losses = problem.sign * law.prior_means[0, backups]
        self._rules = scenario.costs, scenario.latencies, backups, losses, numbers
        self.restart(np.arange(len(keys)), keys)

    def restart(self, which: Ints, keys: Bits) -> None:
        _restart(which, keys, self._state, *self._first)

    def stop(self, which: Ints) -> None:
        self._status[which, _OVER] = 1.0

    @property
    def over(self) -> Flags:
        return np.asarray(self._status[:, _OVER] > 0)

    def clocks(self) -> tuple[Floats, Ints]:
        return self._status[:, _NOW].copy(), np.zeros(len(self._status), np.int64)

    def observe(self) -> tuple[Observations, Flags]:
        """The observations are new. The masks last until the next step, and must not be changed."""
        return self._state[3].copy(), self.masks

    def step(self, actions: Ints) -> Outcome:
        ended, score, spend, time, illegal = _step(actions, self._state, self._rules, self._sampler)
        if self._scenario.price or self._scenario.timing.delay_price:
            score = score + self._scenario.charges(spend, time)
        return Outcome(ended, Played(score, spend, time), illegal)


@kernel
def _restart(which: Ints, keys: Bits, state: _State, first: Observations, mask: Flags) -> None:
    all_keys, status, _, out, masks = state
    for place, episode in enumerate(which):
        all_keys[episode] = keys[place]
        for column in range(status.shape[1]):
            status[episode, column] = 0.0
        status[episode, _BEST_LOSS], status[episode, _BEST_ITEM] = np.inf, -1
        for column in range(out.shape[1]):
            out[episode, column] = first[0, column]
        for action in range(masks.shape[1]):
            masks[episode, action] = mask[0, action]


@kernel
def _step(
    actions: Ints, state: _State, rules: _Rules, sampler: Sampler
) -> tuple[Ints, Floats, Floats, Floats, Flags]:
    """The episodes that end, their scores, spends and times, and whose actions were masked."""
    (keys, status, flights, out, masks), (costs, latencies, backups, losses, numbers) = state, rules
    budget, limit, cost_unit, time_unit, origin, unit, unprobed, sign = numbers[:8]
    wait, features, last = int(numbers[8]), int(numbers[9]), out.shape[1] - _OWN
    worst_accepted, empty, commit_latency, expecting, dearest = numbers[10:]
    shown = lazy_values(keys, np.minimum(actions, len(costs) - 1).reshape(1, -1), sampler)
    illegal, ended = np.zeros(len(actions), np.bool_), 0
    over, results = np.empty((2, len(actions)), np.int64), np.empty((3, len(actions)))
    for episode, action in enumerate(actions):
        if status[episode, _OVER]:
            continue
        if not masks[episode, action]:
            illegal[episode], action = True, wait + 1
        pending, now = int(status[episode, _PENDING]), status[episode, _NOW]
        if action < wait:
            flights[episode, pending, _ITEM] = action
            flights[episode, pending, _DUE] = now + latencies[action]
            flights[episode, pending, _HIDDEN] = shown[0, 0, episode]
            spent = status[episode, _SPENT] + costs[action]
            status[episode, _SPENT], status[episode, _PENDING] = spent, pending + 1
            masks[episode, action], masks[episode, wait] = False, True
            for item in range(len(costs) if spent + dearest > limit else 0):
                masks[episode, item] &= spent + costs[item] <= limit
            out[episode, action * features] = PENDING
            out[episode, last] = ratio(min(budget - spent, UNLIMITED * cost_unit), cost_unit)
            continue
        loss, choice, kept = status[episode, _BEST_LOSS], int(status[episode, _BEST_ITEM]), 0
        now = np.inf if action == wait else now + commit_latency
        for slot in range(pending if action == wait else 0):
            now = min(now, flights[episode, slot, _DUE])
        for slot in range(pending):
            item, value = int(flights[episode, slot, _ITEM]), flights[episode, slot, _HIDDEN]
            if action != wait:  # Probes under way are abandoned.
                out[episode, item * features] = 0.0
            elif flights[episode, slot, _DUE] == now:
                out[episode, item * features] = REVEALED
                out[episode, item * features + FIRST_QUANTITY] = ratio(value - origin, unit)
                is_better = (sign * value < loss) | ((sign * value == loss) & (item < choice))
                loss, choice = (sign * value, item) if is_better else (loss, choice)
            else:
                for column in range(3):
                    flights[episode, kept, column] = flights[episode, slot, column]
                kept += 1
        status[episode, _BEST_LOSS], status[episode, _BEST_ITEM] = loss, choice
        status[episode, _NOW], status[episode, _PENDING], masks[episode, wait] = now, kept, kept > 0
        for rank in range(len(backups)):
            if losses[rank] >= loss:
                break
            if out[episode, backups[rank] * features] != REVEALED:
                loss, choice = losses[rank], backups[rank]
        is_refused = choice < 0 or loss > worst_accepted
        expected = empty if is_refused else sign * loss
        out[episode, last + 1] = ratio(now, time_unit)
        out[episode, last + 2] = ratio(expected - origin, unit)
        out[episode, last + 3] = ratio(sign * (unprobed - expected), unit)
        if action != wait:
            for item in range(wait):
                masks[episode, item] = False
            status[episode, _OVER], over[0, ended] = 1.0, episode
            over[1, ended] = -1 if is_refused or expecting else choice
            results[0, ended], results[1, ended] = expected, status[episode, _SPENT]
            results[2, ended], ended = now, ended + 1
    episodes, choices = over[0, :ended], over[1, :ended]
    values = lazy_values(keys[episodes], choices.reshape(1, -1), sampler)[0, 0]
    scores = np.where(choices < 0, results[0, :ended], values + 0.0)
    return episodes, scores, results[1, :ended], results[2, :ended], illegal
