"""Playing an agent on the batch engine, one numbered action at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simprobe.compiled import Bits, Flags, Floats, Ints
from simprobe.engine.batch import Played
from simprobe.engine.timed.block import block_size
from simprobe.learning.element_lockstep import ElementLockstep
from simprobe.learning.lockstep import Lockstep
from simprobe.learning.observations.flat import Observer
from simprobe.learning.observations.observer import BaseObserver
from simprobe.learning.timed_lockstep import TimedLockstep
from simprobe.model.streams import Purpose, episode_keys

_BLOCK_ROWS = 16_384  # Actions over a block's episodes, which bounds the network's arrays.

AnyLockstep = ElementLockstep | Lockstep | TimedLockstep


def lockstep_for(observer: BaseObserver, keys: Bits, expecting: bool) -> AnyLockstep:
    if isinstance(observer, Observer) and not observer.scenario.events:
        kind = ElementLockstep if ElementLockstep.suits(observer) else Lockstep
        return kind(observer, keys, expecting)
    return TimedLockstep(observer, keys, expecting)


class LockstepPlayer:
    """Plays a rule from observations and masks to actions. Threads may share one."""

    def __init__(
        self,
        observer: BaseObserver,
        rule: Callable[[Any, Flags], Ints],
        planning: bool = False,
        expecting: bool = False,
        skips_forced: bool = False,
    ) -> None:
        """If it `skips_forced` moves, the rule may not be asked where only one action is legal."""
        self._skips_forced = skips_forced
        self._observer, self._rule, self._expecting = observer, rule, expecting
        self._stream = Purpose.PLANNING_WORLD if planning else Purpose.WORLD

    def play(self, seed: int, first: int, count: int, by_round: Floats | None = None) -> Played:
        """Over several rounds, `by_round` is filled as `Block.by_round` is."""
        observer, results = self._observer, np.empty((3, count))
        size = max(_BLOCK_ROWS // observer.actions, 16)
        if observer.scenario.events:
            size = min(size, block_size(observer.scenario))
        size = min(size, observer.most_episodes)
        for start in range(0, count, size):
            keys = episode_keys(seed, self._stream, first + start, min(size, count - start))
            block = lockstep_for(observer, keys, self._expecting)
            if by_round is not None and isinstance(block, TimedLockstep):
                block.write_scores_to(by_round[:, start : start + size])
            while len(going := np.flatnonzero(~block.over)):
                ended, played, *_ = block.step(self._actions(block, going))
                results[:, start + ended] = played
        return Played(*results)

    def _actions(self, block: AnyLockstep, going: Ints) -> Ints:
        actions = np.zeros(len(block.over), np.int64)
        if not isinstance(block, TimedLockstep):
            observations, masks = block.observe()
            whole = len(going) == len(actions)
            actions[going] = self._rule(
                observations if whole else observations[going], masks[going]
            )
            return actions
        if self._skips_forced:
            masks = block.look()
            actions, going = masks.argmax(axis=1), going[masks[going].sum(axis=1) > 1]
        if len(going):
            actions[going] = self._rule(*block.observe(going))
        return actions
