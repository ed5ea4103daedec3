"""The rules that all the environments share."""

import copy
from functools import partial
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit

from simprobe.compiled import Flags
from simprobe.engine.actions import Commit, Probe
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.on_simpy import Driver
from simprobe.engine.expectation import can_expect
from simprobe.engine.view import View
from simprobe.environments.picture import picture
from simprobe.environments.reset_options import asked_episode
from simprobe.environments.source import Source
from simprobe.environments.vector import BatchVectorEnv, SteppedVectorEnv
from simprobe.errors import InputError, unknown
from simprobe.learning.observations.flat import Observer
from simprobe.learning.observations.forms import observer_class
from simprobe.learning.observations.named import NamedObserver
from simprobe.model.streams import Purpose, episode_keys, whole_number
from simprobe.policies.learned.agent import action_number
from simprobe.problems import PROBLEMS
from simprobe.wording import counted, decision_text, figure, listing, plain, reading_text

_DRAWN_AHEAD = 64


class ProbingEnv(gymnasium.Env[Any, Any]):
    """Probe items within a budget, then commit to the best decision given what is known.

    ## Actions
    With n items, 0 to n−1 probe that item, n waits for the next answer, and n+1 commits.
    In preplanning, each higher one buys one unit of one of `scenario.problem.goods.names`.
    `action_masks()` and `info["action_mask"]` give the legal ones. A masked action counts as a
    commit and sets `info["illegal"]`.

    ## Observations
    A flat vector in [−1, 1]: the features of each item in turn, of each thing to buy, and of the
    episode. `feature_names` names them. `observation="dict"` gives named arrays that also hold the
    quantiles, the graph or the positions, the correlation and the timing; see `column_names`.

    ## Start
    `reset(seed=s)` starts the training worlds of seed s, which no comparison meets, and each later
    `reset()` takes the next. `options={"episode": i}` is the world of episode i in `compare`.

    ## Rewards
    0 until a commit takes effect. Then the round's score with its prices, over the number of
    rounds, and negated when minimising. `reward="expected"` scores a decision by its expectation
    given what is known, wherever that is exact. The mean is the same, with less noise.

    ## Episode end
    The last round's commit terminates the episode, also one that a deadline forces during a wait.
    Only `max_episode_steps` truncates it.

    ## Arguments
    `scenario` is a scenario or any source that `simprobe.load` takes; other keywords go to `load`.
    With a generator's name, `resample=True` draws a new scenario at each reset. So does
    `size=(low, high)`, and the spaces are then those of the largest.
    """

    metadata = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 4}  # noqa: RUF012
    family: ClassVar[str | None] = None
    default_scenario: ClassVar[str] = "routes"

    def __init__(
        self,
        scenario: object = None,
        render_mode: str | None = None,
        reward: str = "score",
        resample: bool = False,
        observation: str = "flat",
        **keys: Any,
    ):
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        if reward not in ("score", "expected"):
            raise unknown("reward", reward, ("score", "expected"))
        self.render_mode, self._reward = render_mode, reward
        scenario = self.default_scenario if scenario is None else scenario
        self.source = Source[Observer | NamedObserver](
            scenario, resample, keys, observer_class(observation)
        )
        self._adopt(self.source.largest)
        name = self.scenario.problem.name
        if self.family and name in PROBLEMS and PROBLEMS[name].family != self.family:
            own = listing(key for key, entry in PROBLEMS.items() if entry.family == self.family)
            right = f"simprobe/{PROBLEMS[name].family.title()}-v0"
            raise InputError(f"{self.family.title()}-v0 is for {own}; for {name} use {right}")
        self.observation_space, self.action_space = self.observer.spaces()
        self._driver: Driver | None = None

    @classmethod
    def vector(
        cls,
        num_envs: int = 1,
        autoreset_mode: Any = "NextStep",
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> BatchVectorEnv | SteppedVectorEnv:
        """What `gymnasium.make_vec` calls."""
        env = cls(**arguments)
        num_envs, mode = whole_number("num_envs", num_envs, 1), AutoresetMode(autoreset_mode)
        unlimited = max_episode_steps in (None, -1)  # As `gymnasium.make` takes it.
        most = None if unlimited else whole_number("max_episode_steps", max_episode_steps, 1)
        if env.source.resamples or env.render_mode:
            return SteppedVectorEnv([partial(_twin, env, most)] * num_envs, autoreset_mode=mode)
        return BatchVectorEnv(env, num_envs, mode, most)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """One for each entry of the flat observation, such as `items.fibre.value.mean`."""
        own = self.observer
        return (own if isinstance(own, Observer) else Observer(self.scenario)).feature_names

    @property
    def column_names(self) -> dict[str, tuple[str, ...]]:
        """The columns of those arrays of `observation="dict"` that hold several features."""
        own = self.observer
        return dict(
            (own if isinstance(own, NamedObserver) else NamedObserver(self.scenario)).column_names
        )

    def _adopt(self, observer: Observer | NamedObserver) -> None:
        self.observer, self.scenario = observer, observer.scenario
        self.expecting = self._reward == "expected" and can_expect(self.scenario)

    @property
    def view(self) -> View:
        """The episode as a `simprobe.Policy` sees it."""
        return self._current.view

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        episode = asked_episode(options)
        super().reset(seed=seed)
        if seed is not None or self._driver is None:
            self._seed = int(self.np_random.integers(2**63)) if seed is None else seed
            self._episode, self._unplayed = 0, list[int]()
        if episode is not None:
            block, row = DrawnBlock.numbered(self.scenario, self._seed, episode, 1), 0
        else:
            block, row = self._next_training_world()
        block.expecting, self._driver = self.expecting, Driver(block, row)
        self._driver.state.recording = self.render_mode is not None
        return self._observe(self._driver, {}, has_news=True)

    def _next_training_world(self) -> tuple[DrawnBlock, int]:
        seed, episode = self._seed, self._episode
        if self.source.resamples:
            self._adopt(
                self.source.drawn(int(episode_keys(seed, Purpose.GENERATOR, episode, 1)[0]))
            )
        if not self._unplayed:
            lasts = episode and not (self.source.resamples or self.scenario.readings_repeat)
            count, stream = _DRAWN_AHEAD if lasts else 1, Purpose.TRAINING_WORLD
            self._ahead = DrawnBlock.numbered(self.scenario, seed, episode, count, stream)
            self._unplayed = list(range(count))[::-1]
        self._episode += 1
        return self._ahead, self._unplayed.pop()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        driver = self._current
        if driver.done:
            raise gymnasium.error.ResetNeeded("the episode is over; call reset()")
        number, before = action_number(action, len(self._mask)), driver.state.round
        legal = bool(self._mask[number])
        move = self.observer.action(number, self._view) if legal else Commit()
        driver.act(move)
        is_scored = driver.done or driver.state.round > before
        gained = driver.latest.score / self.scenario.timing.rounds if is_scored else 0.0
        reward = float(-self.scenario.problem.sign * gained + 0.0)
        info: dict[str, Any] = {"illegal": not legal}
        if driver.score is not None:
            info |= {"score": driver.score, "spend": driver.spend, "time": driver.time}
        observation, info = self._observe(driver, info, has_news=not isinstance(move, Probe))
        return observation, reward, driver.done, False, info

    def action_masks(self) -> Flags:
        """Which actions are legal now."""
        _ = self._current
        return self._mask.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self.render_mode == "rgb_array":
            return picture(self.view, self.observer.items)
        text = self._text()
        if self.render_mode == "ansi":
            return text
        print(text)
        return None

    @property
    def _current(self) -> Driver:
        if self._driver is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._driver

    def _observe(
        self, driver: Driver, info: dict[str, Any], has_news: bool
    ) -> tuple[Any, dict[str, Any]]:
        self._view = view = driver.view
        if has_news:
            self._expected = self.observer.expected(view.as_block)
        observation, self._mask = self.observer.of_view(view, self._expected)
        if self.render_mode == "human":
            self.render()
        # Gymnasium's spaces sample from int8 masks only.
        info["action_mask"] = self._mask.astype(np.int8)
        info["now"], info["round"] = float(view.now), view.round
        return observation, info

    def _text(self) -> str:
        driver, view = self._current, self.view
        left = "no budget" if view.remaining == np.inf else f"budget left {figure(view.remaining)}"
        if view.time_left < np.inf:
            left += f", time left {figure(view.time_left)}"
        if self.scenario.timing.rounds > 1:
            left += f", round {view.round + 1}"
        lines = [f"{self.scenario.problem.name}, time {figure(view.now)}, {left}"]
        names = [plain(name) for name in self.scenario.names]
        width = min(max(map(len, names)), 40)
        means = view.means
        for index, name in enumerate(names):
            status = "probing" if index in view.pending else "unknown"
            if index in view.revealed:
                state = f"seen     {plain(reading_text(view.revealed[index]))}"
            elif self.scenario.problem.quantities[-1].is_place:
                state = f"{status}  {counted(int(self.scenario.law.sizes[index]), 'outcome')}"
            else:
                state = f"{status}  mean {reading_text(tuple(means[:, index]))}"
            if index in view.revealed and self.scenario.drifts:
                state += f", age {figure(view.ages[index])}{', probing' * (index in view.pending)}"
            if view.batteries[index] < np.inf:
                state += f", battery {figure(view.batteries[index])}"
            lines.append(f"{index:>4}  {name:<{width}}  {state}")
        if (goods := self.scenario.problem.goods) and not driver.done:
            bought = goods.entries(view.as_block.bought[0])
            lines.append(f"bought {plain(decision_text(bought))}")
        if driver.score is not None:
            chosen = plain(decision_text(driver.state.decision))
            lines.append(f"committed to {chosen}, score {figure(driver.score)}")
        return "\n".join(lines) + "\n"


def _twin(env: ProbingEnv, most_steps: int | None) -> gymnasium.Env[Any, Any]:
    twin = copy.copy(env)
    twin.action_space, twin.metadata = copy.deepcopy(env.action_space), dict(env.metadata)
    return twin if most_steps is None else TimeLimit(twin, most_steps)
