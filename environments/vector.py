"""The vector environments, which `gymnasium.make_vec` makes."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from simprobe.compiled import Bits, Flags, Floats, Ints, kernel
from simprobe.environments.reset_options import asked_episode
from simprobe.errors import InputError
from simprobe.learning.lockstep import Lockstep
from simprobe.learning.observations.observer import BaseObserver, rows_of
from simprobe.model.streams import (
    Purpose,
    episode_keys,
    random_bits,
    stream,
    whole_number,
)
from simprobe.policies.learned.agent import action_numbers
from simprobe.wording import brief

Seeds = int | Sequence[int | None] | None
Info = dict[str, Any]

_NOBODY = np.empty(0, np.int64)
# What a single environment has that is the same for all, whatever their episodes.
_SHARED = (
    *("scenario", "feature_names", "column_names", "observation_space", "action_space"),
    *("metadata", "render_mode", "spec"),
)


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
        # Gymnasium would take `reset_mask` out of the caller's own dict.
        return super().reset(seed=_seeds(seed, self.num_envs), options=options and dict(options))

    def action_masks(self) -> Flags:
        return np.array(self.call("action_masks"))

    @property
    def feature_names(self) -> tuple[str, ...]:
        """Those of the first environment."""
        return tuple(self.envs[0].get_wrapper_attr("feature_names"))

    @property
    def column_names(self) -> dict[str, tuple[str, ...]]:
        return dict(self.envs[0].get_wrapper_attr("column_names"))


class BatchVectorEnv(VectorEnv[Any, Any, Any]):
    """Steps all its episodes through compiled kernels. The rules are those of `ProbingEnv`.

    With a list of seeds, it gives just what a `SyncVectorEnv` of single environments does.
    """

    def __init__(self, single: Any, num_envs: int, mode: AutoresetMode, most_steps: int | None):
        """`single` is a `ProbingEnv`, which is never stepped."""
        self._single, self.num_envs, self._mode = single, num_envs, mode
        self.scenario, self.expecting, self._most_steps = (
            single.scenario,
            single.expecting,
            most_steps,
        )
        self.observer: BaseObserver = single.observer
        self.metadata = {**single.metadata, "autoreset_mode": mode}
        self.single_observation_space, self.single_action_space = self.observer.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._seeds: list[int | None] = [None] * num_envs
        self._streams, self._episodes = np.zeros(num_envs, np.uint64), np.zeros(num_envs, np.int64)
        self._steps, self._everyone = np.zeros(num_envs, np.int64), np.ones(num_envs, np.bool_)
        self._block: Lockstep | None = None
        self._ended: Ints = _NOBODY
        self._attributes: dict[str, tuple[Any, ...]] = {}

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[Any, Info]:
        seeds, episode = _seeds(seed, self.num_envs), asked_episode(options, "reset_mask")
        wanted = self._checked_mask((options or {}).get("reset_mask"))
        super().reset(seed=seed if isinstance(seed, int) else None)
        which = np.flatnonzero(wanted)
        for place in which.tolist():
            if (own := seeds[place]) is not None or self._seeds[place] is None:
                self._seeds[place] = own = (
                    int(self.np_random.integers(2**63)) if own is None else own
                )
                self._streams[place], self._episodes[place] = stream(own, Purpose.TRAINING_WORLD), 0
        if episode is None:
            keys = _next_keys(which, self._streams, self._episodes)
        else:
            each = (episode_keys(self._seeds[i] or 0, Purpose.WORLD, episode, 1)[0] for i in which)
            keys = np.fromiter(each, np.uint64)
        if self._block is None:
            self._block = Lockstep(self.observer, keys, self.expecting)
        self._block.restart(which, keys)
        self._steps[which], self._ended = 0, np.setdiff1d(self._ended, which)
        observations, state = self._observed(self._block)
        return observations, _held_by(wanted, state)

    def _checked_mask(self, mask: Any) -> Flags:
        """The first reset is of all the environments."""
        given = self._everyone if mask is None else np.asarray(mask)
        if given.shape != (self.num_envs,) or given.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {brief(mask)}")
        return given if self._block else self._everyone

    def step(self, actions: Any) -> tuple[Any, Floats, Flags, Flags, Info]:
        block, count, waiting = self._current, self.num_envs, self._ended
        if len(waiting) and self._mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded("some episodes are over; reset them with reset_mask")
        numbers, sign = (
            action_numbers(actions, count, self.observer.actions),
            self.scenario.problem.sign,
        )
        if self._most_steps is not None:
            block.stop(waiting)
        ended, played, illegal, scored, gains = block.step(numbers)
        results, flags = _spread(count, waiting, ended, *played)
        rewards = results[0]
        rewards[scored] = -sign * gains + 0.0
        terminated, truncated, stepped = flags[0], flags[1], flags[2]
        info: Info = {"illegal": illegal, "_illegal": stepped} if len(waiting) < count else {}
        if len(ended):
            info |= {"score": results[1], "spend": results[2], "time": results[3]}
            info |= {"_score": flags[3], "_spend": flags[4], "_time": flags[5]}
        if self._most_steps is not None:
            self._steps += 1
            truncated = stepped & (self._steps >= self._most_steps)
            ended = np.flatnonzero(terminated | truncated)
        if self._mode is AutoresetMode.SAME_STEP and len(ended):
            info, waiting, ended = self._with_finals(info, terminated | truncated), ended, waiting
        if len(waiting):
            block.restart(waiting, _next_keys(waiting, self._streams, self._episodes))
        observations, state = self._observed(block)
        if self._most_steps is not None:
            self._steps[waiting] = 0
        self._ended = ended
        state |= {"_action_mask": flags[6], "_now": flags[7], "_round": flags[8]}
        return observations, rewards, terminated, truncated, info | state

    def _observed(self, block: Lockstep) -> tuple[Any, Info]:
        (observations, masks), (now, round) = block.observe(), block.clocks()
        return observations, {"action_mask": masks.view(np.int8).copy(), "now": now, "round": round}

    def _with_finals(self, info: Info, ended: Flags) -> Info:
        """What the step says of the episodes that end moves into `final_info`."""
        observations, state = self._observed(self._current)
        final = np.full(self.num_envs, None, object)
        for place in np.flatnonzero(ended).tolist():
            final[place] = rows_of(observations, place)
        illegal = {"illegal": info.pop("illegal")}
        finals = {"final_obs": final, "final_info": info | _held_by(ended, illegal | state)}
        masks = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return finals | masks | _held_by(~ended, illegal)

    def action_masks(self) -> Flags:
        """Which actions are legal now, with a row for each environment."""
        return self._current.masks.copy()

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(self._single.feature_names)

    @property
    def column_names(self) -> dict[str, tuple[str, ...]]:
        return dict(self._single.column_names)

    def render(self) -> tuple[Any, ...]:
        """It has no `render_mode`, so each environment gives None."""
        return (None,) * self.num_envs

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each environment's attribute of this name, or what its method returns."""
        if name in ("action_masks", "render"):
            return tuple(getattr(self, name)(*arguments, **keywords))
        if name in _SHARED:
            return (getattr(self._single, name),) * self.num_envs
        if name in self._attributes:
            given = self._attributes[name]
            return tuple(one(*arguments, **keywords) if callable(one) else one for one in given)
        hint = '; pass vectorization_mode="sync"' if name in dir(self._single) else ""
        raise AttributeError(f"the environments of a batch have no {name!r} of their own{hint}")

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all, or a list with one for each. Built-in attributes are refused."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"give one value, or one for each of the {self.num_envs} environments")
        if name in dir(self._single):
            raise AttributeError(f'a batch cannot change {name!r}; pass vectorization_mode="sync"')
        self._attributes[name] = tuple(values)

    @property
    def _current(self) -> Lockstep:
        if self._block is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._block


def _held_by(holders: Flags, entries: Info) -> Info:
    """As Gymnasium gathers an `info` that only some have: zeros for the others, and a mask."""
    info: Info = {}
    for key, values in entries.items() if holders.any() else ():
        info[key], info[f"_{key}"] = values.copy(), holders.copy()
        info[key][~holders] = 0
    return info


@kernel
def _next_keys(which: Ints, streams: Bits, episodes: Ints) -> Bits:
    keys = np.empty(len(which), np.uint64)
    for place, env in enumerate(which):
        keys[place] = random_bits(streams[env], episodes[env])
        episodes[env] += 1
    return keys


@kernel
def _spread(
    count: int, waiting: Ints, ended: Ints, score: Floats, spend: Floats, time: Floats
) -> tuple[Floats, Flags]:
    """All of a step's arrays at once, which is quicker than making each in Python.

    The numbers are zeros for the reward, and the score, spend and time. The flags are for who is
    terminated, who is truncated and who has stepped, and then three that repeat the first and three
    that are all set.
    """
    numbers, flags = np.zeros((4, count)), np.zeros((9, count), np.bool_)
    flags[2], flags[6:] = True, True
    for env in waiting:
        flags[2, env] = False
    for place, env in enumerate(ended):
        numbers[1, env] = score[place]
        numbers[2, env], numbers[3, env] = spend[place], time[place]
        flags[0, env] = flags[3, env] = flags[4, env] = flags[5, env] = True
    return numbers, flags
