"""Playing an agent on the batch engine, one numbered action at a time."""

from collections.abc import Callable

import numpy as np

from simprobe.compiled import Bits, Flags, Ints
from simprobe.engine.batch import Played
from simprobe.engine.timed.block import block_size
from simprobe.learning.lockstep import Lockstep
from simprobe.learning.observation import Observations, Observer
from simprobe.learning.timed_lockstep import TimedLockstep
from simprobe.model.streams import Purpose, episode_keys

_BLOCK_ROWS = 16_384  # Actions over a block's episodes, which bounds the network's arrays.

AnyLockstep = Lockstep | TimedLockstep


def lockstep_for(observer: Observer, keys: Bits, expecting: bool) -> AnyLockstep:
    return (TimedLockstep if observer.scenario.events else Lockstep)(observer, keys, expecting)


class LockstepPlayer:
    """Plays a rule from observations and masks to actions. Threads may share one."""

    def __init__(
        self,
        observer: Observer,
        rule: Callable[[Observations, Flags], Ints],
        planning: bool = False,
        expecting: bool = False,
    ) -> None:
        self._observer, self._rule, self._expecting = observer, rule, expecting
        self._stream = Purpose.PLANNING_WORLD if planning else Purpose.WORLD

    def play(self, seed: int, first: int, count: int) -> Played:
        results, size = np.empty((3, count)), max(_BLOCK_ROWS // self._observer.shape.actions, 16)
        if self._observer.scenario.events:
            size = min(size, block_size(self._observer.scenario))
        for start in range(0, count, size):
            keys = episode_keys(seed, self._stream, first + start, min(size, count - start))
            block = lockstep_for(self._observer, keys, self._expecting)
            actions = np.zeros_like(keys, int)
            while len(going := np.flatnonzero(~block.over)):
                observations, masks = block.observe()
                actions[going] = self._rule(observations[going], masks[going])
                ended, played, *_ = block.step(actions)
                results[:, start + ended] = played
        return Played(*results)
