"""The part of training that needs PyTorch: the network under MaskablePPO, and imitation."""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from simprobe.learning.network import forward, layout, parts
from simprobe.learning.observation import PADDING, Shape
from simprobe.training.rollouts import Lessons, Practice

_ACTOR_WIDTH, _CRITIC_WIDTH = 48, 24
_LEAST_SPREAD = 0.1  # A feature that hardly varies is not blown up.
_BATCH, _IMITATION_BATCH, _IMITATION_RATE = 512, 256, 3e-3


@contextmanager
def isolated() -> Iterator[None]:
    """One thread, which gives the same result on any number of cores. Global seeds are put back."""
    threads, state = torch.get_num_threads(), random.getstate()
    legacy = np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng([]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(state)
        np.random.set_state(legacy)  # noqa: NPY002


class _Network(torch.nn.Module):  # type: ignore[misc]
    def __init__(self, shape: Shape, width: int, actor: bool) -> None:
        super().__init__()
        self.shape, self.weights = shape, {}
        for name, size in layout(shape, width, actor).items():
            values = torch.zeros(size)
            if not name.endswith(("bias", "scaling")):
                values.normal_(0, (0.03 if name.endswith("out") else 1.0) / size[0] ** 0.5)
            self.weights[name] = torch.nn.Parameter(values, not name.endswith("scaling"))
            self.register_parameter(name.replace(".", "_"), self.weights[name])

    def forward(self, observations: Any) -> Any:
        return forward(self.weights, observations, self.shape, torch)


class _Pair(torch.nn.Module):  # type: ignore[misc]
    """In the place of Stable-Baselines3's two MLPs. It gives the logits and the value."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.forward_actor = _Network(shape, _ACTOR_WIDTH, True)
        self.forward_critic = _Network(shape, _CRITIC_WIDTH, False)

    def forward(self, observations: Any) -> tuple[Any, Any]:
        return self.forward_actor(observations), self.forward_critic(observations)


class _SharedPolicy(MaskableActorCriticPolicy):  # type: ignore[misc]
    def __init__(self, *arguments: Any, shape: Shape) -> None:
        self._shape = shape
        super().__init__(*arguments)

    def _build(self, schedule: Callable[[float], float]) -> None:
        self.mlp_extractor = _Pair(self._shape)
        self.action_net = self.value_net = torch.nn.Identity()
        learnt = [one for one in self.parameters() if one.requires_grad]
        self.optimizer = torch.optim.Adam(learnt, schedule(1), eps=1e-5)


class _Environments(VecEnv):  # type: ignore[misc]
    """The practice, behind Stable-Baselines3's interface."""

    def __init__(self, practice: Practice) -> None:
        self._practice = practice
        super().__init__(practice.count, *practice.spaces)

    def reset(self) -> Any:
        return self._practice.reset()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, ...]:
        return *self._practice.step(self._actions), [{}] * self.num_envs

    def env_method(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        return getattr(self._practice, name)()

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._practice, name)] * self.num_envs

    def set_attr(self, name: str, value: Any, indices: Any = None) -> None:
        setattr(self._practice, name, value)

    def env_is_wrapped(self, wrapper: type, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        pass


class _RenewingPPO(MaskablePPO):  # type: ignore[misc]
    """Before each rollout it reports its steps, and draws new scenarios if the practice does."""

    practice: Practice
    report: Callable[[int], None]

    def collect_rollouts(self, *arguments: Any, **keywords: Any) -> Any:
        self.report(self.num_timesteps)
        if self.practice.renews and self.num_timesteps:
            self._last_obs = self.practice.reset()
            self._last_episode_starts = np.ones(self.practice.count, bool)
        return super().collect_rollouts(*arguments, **keywords)


class Learner:
    """Its whole state is plain arrays, so that a checkpoint needs no pickle."""

    def __init__(self, practice: Practice, seed: int) -> None:
        self._practice = practice
        self._model = _RenewingPPO(
            _SharedPolicy,
            _Environments(practice),
            n_steps=practice.rollout // practice.count,
            batch_size=_BATCH,
            n_epochs=3,
            gamma=1.0,
            gae_lambda=0.9,
            ent_coef=0.003,
            policy_kwargs={"shape": practice.shape},
            seed=seed % 2**32,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))
        self._pair = self._model.policy.mlp_extractor

    def scale_inputs(self, observations: Any) -> None:
        for kind, rows in parts(observations, self._practice.shape).items():
            rows = rows if kind == "episode" else rows[rows[:, :, 0] != PADDING]
            scaling = np.array([rows.mean(axis=0), 1 / np.maximum(rows.std(axis=0), _LEAST_SPREAD)])
            for network in self._pair.children():
                network.weights[f"{kind}.scaling"].data[:] = torch.as_tensor(scaling)

    def imitate(self, lessons: Lessons, updates: int, report: Callable[[int, int], None]) -> None:
        observations, masks, actions, returns = map(torch.as_tensor, lessons)
        optimizer = torch.optim.Adam(self._model.policy.optimizer.param_groups[0]["params"])
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _IMITATION_RATE, updates + 1)
        for update in range(updates):
            report(update, updates)
            rows = torch.randint(len(actions), (_IMITATION_BATCH,))
            logits, values = self._pair(observations[rows])
            legal = logits.masked_fill(~masks[rows], -1e8)
            loss = torch.nn.functional.cross_entropy(legal, actions[rows])
            optimizer.zero_grad()
            (loss + 0.5 * ((values[:, 0] - returns[rows]) ** 2).mean()).backward()
            optimizer.step()
            schedule.step()

    def learn(self, steps: int, rate: float, seed: int, report: Callable[[int], None]) -> None:
        """The outcome depends only on the state and the arguments, so a resumed run ends alike."""
        self._practice.seed(seed)
        self._model.set_random_seed(seed % 2**32)
        self._model.lr_schedule = lambda remaining: rate
        self._model.practice, self._model.report = self._practice, report
        self._model.learn(steps, log_interval=None)

    def weights(self) -> dict[str, Any]:
        return {k: v.detach().numpy().copy() for k, v in self._pair.forward_actor.weights.items()}

    def state(self) -> dict[str, Any]:
        arrays = {f"network/{k}": v.numpy() for k, v in self._pair.state_dict().items()}
        for place, moments in self._model.policy.optimizer.state_dict()["state"].items():
            arrays |= {f"adam/{place}/{key}": own.numpy() for key, own in moments.items()}
        return arrays

    def restore(self, arrays: Mapping[str, Any]) -> None:
        network, optimizer = {}, self._model.policy.optimizer
        state = optimizer.state_dict()
        for name, values in arrays.items():
            kind, *path = name.split("/")
            if kind == "network":
                network[path[0]] = torch.tensor(values)
            elif kind == "adam":
                state["state"].setdefault(int(path[0]), {})[path[1]] = torch.tensor(values)
        self._pair.load_state_dict(network)
        optimizer.load_state_dict(state)
