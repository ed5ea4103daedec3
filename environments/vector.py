"""The vector environments, which `gymnasium.make_vec` makes."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.learning.observations.flat import Observations, Observer
from simprobe.learning.player import AnyLockstep, lockstep_for
from simprobe.model.streams import Purpose, random_bits, stream, whole_number
from simprobe.wording import brief

Seeds = int | Sequence[int | None] | None
Info = dict[str, Any]


def _seeds(seed: Seeds, count: int) -> list[int | None]:
    """Gymnasium's seed + i would let the seeds 0 and 1 share all but one of their streams."""
    if isinstance(seed, Sequence | np.ndarray):
        if len(seed) != count:
            raise InputError(f"give one seed, or one for each of the {count} environments")
        return [None if one is None else whole_number("seed", one) for one in seed]
    if seed is None:
        return [None] * count
    return [whole_number("seed", seed) + (place << 64) for place in range(count)]


class SteppedVectorEnv(SyncVectorEnv):
    """For a new scenario at each reset, or for rendering."""

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> Any:
        return super().reset(seed=_seeds(seed, self.num_envs), options=options)

    def action_masks(self) -> Flags:
        return np.array(self.call("action_masks"))


class BatchVectorEnv(VectorEnv[Observations, Any, Any]):
    """Steps all its episodes through compiled kernels. The rules are those of `ProbingEnv`.

    With a list of seeds, each environment plays just as a single one with its seed does.
    """

    def __init__(
        self, observer: Observer, expecting: bool, num_envs: int, mode: AutoresetMode
    ) -> None:
        self.scenario, self.num_envs, self._mode = observer.scenario, num_envs, mode
        self.metadata = {"render_modes": [], "autoreset_mode": mode}
        self.observer, self.expecting = observer, expecting
        self.single_observation_space, self.single_action_space = observer.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._streams, self._episodes = np.zeros(num_envs, np.uint64), np.zeros(num_envs, np.int64)
        self._block: AnyLockstep | None = None
        self._ended: Ints = np.empty(0, np.int64)

    def reset(
        self, *, seed: Seeds = None, options: Info | None = None
    ) -> tuple[Observations, Info]:
        seeds = _seeds(seed, self.num_envs)
        super().reset(seed=seed if isinstance(seed, int) else None)
        if (options or {}).keys() - {"reset_mask"}:
            raise InputError(f"a vector environment's only option is reset_mask: {brief(options)}")
        wanted = (options or {}).get("reset_mask") if self._block else None
        which = np.arange(self.num_envs) if wanted is None else np.flatnonzero(wanted)
        for place in which.tolist():
            if (own := seeds[place]) is not None or self._block is None:
                own = int(self.np_random.integers(2**63)) if own is None else own
                self._streams[place], self._episodes[place] = stream(own, Purpose.TRAINING_WORLD), 0
        keys = _next_keys(which, self._streams, self._episodes)
        if self._block is None:
            self._block = lockstep_for(self.observer, keys, self.expecting)
        self._block.restart(which, keys)
        self._ended = np.setdiff1d(self._ended, which)
        return self._observed(self._block, {})

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, Info]:
        block, count, waiting = self._current, self.num_envs, self._ended
        if len(waiting) and self._mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded("some episodes are over; reset them with reset_mask")
        self._ended, played, illegal, gained = block.step(self._checked(actions))
        results, terminated = np.zeros((4, count)), np.zeros(count, np.bool_)
        _spread(self._ended, *played, self.scenario.problem.sign, results, terminated)
        if gained is not None:
            results[0] = -self.scenario.problem.sign * gained + 0.0
        info: Info = {"illegal": illegal, "_illegal": np.ones(count, np.bool_)}
        if len(self._ended):
            final = terminated.copy()
            info |= {"score": results[1], "spend": results[2], "time": results[3]}
            info |= {"_score": final, "_spend": final, "_time": final}
            if self._mode is AutoresetMode.SAME_STEP:
                info |= self._final(block, info, final)
                waiting, self._ended = self._ended, waiting
        if len(waiting):
            block.restart(waiting, _next_keys(waiting, self._streams, self._episodes))
        observations, info = self._observed(block, info)
        return observations, results[0], terminated, np.zeros(count, np.bool_), info

    def action_masks(self) -> Flags:
        """Which actions are legal now, with a row for each environment."""
        return self._current.masks.copy()

    @property
    def _current(self) -> AnyLockstep:
        if self._block is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._block

    def _checked(self, actions: Any) -> Ints:
        given, most = np.asarray(actions), self.observer.shape.actions
        if given.shape == (self.num_envs,) and given.dtype.kind in "iu":
            numbers = np.ascontiguousarray(given, np.int64)
            if _all_below(numbers, most):
                return numbers
        wanted = f"{self.num_envs} actions, each a whole number from 0 to {most - 1}"
        raise InputError(f"give {wanted}, not {brief(actions)}")

    def _observed(self, block: AnyLockstep, info: Info) -> tuple[Observations, Info]:
        observations, masks = block.observe()
        every = info["_illegal"] if info else np.ones(self.num_envs, np.bool_)
        now, round = block.clocks()
        info |= {"action_mask": masks.view(np.int8).copy(), "now": now, "round": round}
        return observations, info | {"_action_mask": every, "_now": every, "_round": every}

    def _final(self, block: AnyLockstep, info: Info, ended: Flags) -> Info:
        observations, final_info = self._observed(block, dict(info))
        final = np.full(self.num_envs, None, object)
        for place in np.flatnonzero(ended).tolist():
            final[place] = observations[place]
        masks = {"_final_obs": ended, "_final_info": ended}
        return {"final_obs": final, "final_info": final_info, **masks}


@kernel
def _next_keys(which: Ints, streams: Bits, episodes: Ints) -> Bits:
    keys = np.empty(len(which), np.uint64)
    for place, env in enumerate(which):
        keys[place] = random_bits(streams[env], episodes[env])
        episodes[env] += 1
    return keys


@kernel
def _all_below(actions: Ints, most: int) -> bool:
    wrong = False
    for place in range(len(actions)):
        wrong |= (actions[place] < 0) | (actions[place] >= most)
    return not wrong


@kernel
def _spread(
    ended: Ints, score: Floats, spend: Floats, time: Floats, sign: float, out: Floats, over: Flags
) -> None:
    for place, env in enumerate(ended):
        out[0, env], out[1, env] = -sign * score[place] + 0.0, score[place]
        out[2, env], out[3, env], over[env] = spend[place], time[place], True
