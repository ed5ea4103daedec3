"""The part of training that needs PyTorch: the network under MaskablePPO, and imitation."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from simprobe.learning.links import links_of
from simprobe.learning.network import forward, layout
from simprobe.learning.observations.packed import PackedObserver, Packing
from simprobe.training.lessons import Lessons
from simprobe.training.rollouts import ROLLOUT_STEPS, Critic, Practice

_WIDTH = 32
_LEAST_SPREAD = 0.04  # A feature that hardly varies is not blown up.
_BATCH, _IMITATION_RATE, _CRITIC_RATE = 256, 3e-3, 3e-3
_COLD_RATE, _WARM_RATE = 2e-3, 6e-4  # The actor's. A high rate would undo the imitation.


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
    def __init__(self, packing: Packing, actor: bool) -> None:
        super().__init__()
        self.packing, self.weights = packing, {}
        for name, size in layout(packing, _WIDTH, actor).items():
            values = torch.zeros(size)
            # Links start at 0, so a relation that training never meets has no effect.
            if not name.endswith(("bias", "scaling", "link")):
                values.normal_(0, (0.03 if name.endswith("out") else 1.0) / size[0] ** 0.5)
            self.weights[name] = torch.nn.Parameter(values, not name.endswith("scaling"))
            self.register_parameter(name.replace(".", "_"), self.weights[name])

    def forward(self, observations: Any, links: Mapping[str, Any]) -> Any:
        """Each of the `links` has a matrix for each scenario that an observation's tag may name."""
        tags = observations[:, -1].long()
        senders = {
            name: partial(torch.matmul, own[tags] if len(own) > 1 else own)
            for name, own in links.items()
        }
        return forward(self.weights, observations, self.packing, senders, torch)


class _Pair(torch.nn.Module):  # type: ignore[misc]
    """In the place of Stable-Baselines3's two MLPs. It gives the logits and the value."""

    def __init__(self, packing: Packing) -> None:
        super().__init__()
        self.actor = _Network(packing, actor=True)
        self.critic = _Network(packing, actor=False)

    def link(self, observers: Sequence[PackedObserver]) -> None:
        """For observations that are tagged with their places among these."""
        each = list(map(links_of, observers))
        self._links = {
            name: torch.as_tensor(np.array([own[name].toarray() for own in each], np.float32))
            for name in each[0]
        }

    def forward_actor(self, observations: Any) -> Any:
        return self.actor(observations, self._links)

    def forward_critic(self, observations: Any) -> Any:
        return self.critic(observations, self._links)

    def forward(self, observations: Any) -> tuple[Any, Any]:
        return self.forward_actor(observations), self.forward_critic(observations)


class _SharedPolicy(MaskableActorCriticPolicy):  # type: ignore[misc]
    def __init__(self, *arguments: Any, packing: Packing) -> None:
        self._packing = packing
        super().__init__(*arguments)

    def _build(self, schedule: Callable[[float], float]) -> None:
        self.mlp_extractor = _Pair(self._packing)
        self.action_net = self.value_net = torch.nn.Identity()
        groups = [{"params": _learnt(network)} for network in self.mlp_extractor.children()]
        self.optimizer = torch.optim.Adam(groups, schedule(1), eps=1e-5, fused=True)


def _learnt(network: Any) -> list[Any]:
    return [one for one in network.parameters() if one.requires_grad]


class _Environments(VecEnv):  # type: ignore[misc]
    """The practice, behind Stable-Baselines3's interface."""

    def __init__(self, practice: Practice, critic: Critic) -> None:
        self._practice, self._critic = practice, critic
        largest = practice.largest
        tagged = Box(-1.0, np.inf, (largest.packing.size + 1,), np.float32)
        super().__init__(practice.count, tagged, Discrete(largest.actions))

    def reset(self) -> Any:
        return self._practice.reset()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, ...]:
        rewards, ended = self._practice.step(self._actions, self._critic)
        return self._practice.observations(), rewards, ended, [{}] * self.num_envs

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
    """Before each rollout it reports its steps, and now and then starts the practice afresh."""

    practice: Practice
    report: Callable[[int], None]
    share_left: Callable[[int], float]

    def collect_rollouts(self, *arguments: Any, **keywords: Any) -> Any:
        practice, steps = self.practice, self.num_timesteps
        self.report(steps)
        lasting = 1 + int(2 * practice.scales.length / ROLLOUT_STEPS)
        renews = practice.renews and steps // practice.rollout % lasting == 0
        if steps and renews:
            practice.reset()
        if renews or not steps:
            self.policy.mlp_extractor.link(practice.observers)
            practice.stagger(lambda seen, masks: self.predict(seen, action_masks=masks)[0])
            self._last_obs = practice.observations()
            self._last_episode_starts = np.ones(practice.count, bool)
        return super().collect_rollouts(*arguments, **keywords)

    def _update_learning_rate(self, optimizer: Any) -> None:
        actor, critic = optimizer.param_groups
        left = self.share_left(self.num_timesteps - self.practice.rollout)
        actor["lr"], critic["lr"] = self.learning_rate * left, _CRITIC_RATE * left


class Learner:
    """Its whole state is plain arrays, so that a checkpoint needs no pickle."""

    def __init__(self, practice: Practice, seed: int, warm_start: bool) -> None:
        self._practice = practice
        self._model = _RenewingPPO(
            _SharedPolicy,
            _Environments(practice, self._values),
            learning_rate=_WARM_RATE if warm_start else _COLD_RATE,
            n_steps=ROLLOUT_STEPS,
            batch_size=_BATCH,
            n_epochs=2,
            gamma=1.0,
            gae_lambda=0.8,
            ent_coef=0.003,
            policy_kwargs={"packing": practice.largest.packing},
            seed=seed % 2**32,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))
        self._pair = self._model.policy.mlp_extractor

    def _values(self, observations: Any) -> Any:
        with torch.no_grad():
            return self._pair.forward_critic(torch.as_tensor(observations))[:, 0].numpy()

    def scale_inputs(self, *observations: Any) -> None:
        """A feature that never varies is left out, so another value of it can do no harm."""
        for kind, rows in self._practice.largest.packing.parts(np.vstack(observations)).items():
            rows = rows if kind == "episode" else rows[rows[:, :, 0] > 0]
            factors = (np.ptp(rows, axis=0) > 0) / np.maximum(rows.std(axis=0), _LEAST_SPREAD)
            scaling = torch.as_tensor(np.array([rows.mean(axis=0), factors]))
            for network in self._pair.children():
                network.weights[f"{kind}.scaling"].data[:] = scaling

    def imitate(self, lessons: Lessons, updates: int, report: Callable[[int, int], None]) -> None:
        observations, masks, actions = map(torch.as_tensor, lessons[:3])
        self._pair.link(lessons.observers)
        optimizer = torch.optim.Adam(_learnt(self._pair.actor), fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _IMITATION_RATE, updates + 1)
        for update in range(updates):
            report(update, updates)
            rows = torch.randint(len(actions), (_BATCH,))
            legal = self._pair.forward_actor(observations[rows]).masked_fill(~masks[rows], -1e8)
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(legal, actions[rows]).backward()
            optimizer.step()
            schedule.step()

    def learn(
        self, steps: int, left: Callable[[int], float], seed: int, report: Callable[[int], None]
    ) -> None:
        """The outcome depends only on the state and the arguments, so a resumed run ends alike.

        `left` gives the share of all the training that is left. It and `report` are given the steps
        taken since the call.
        """
        self._practice.seed(seed)
        self._model.set_random_seed(seed % 2**32)
        self._model.practice, self._model.report = self._practice, report
        self._model.share_left = left
        self._model.learn(steps, log_interval=None)

    def weights(self) -> dict[str, Any]:
        return {k: v.detach().numpy().copy() for k, v in self._pair.actor.weights.items()}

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
