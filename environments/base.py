"""The rules that all the environments share."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from simprobe.compiled import Flags
from simprobe.engine.simulation import Simulation
from simprobe.environments.observation import Observer
from simprobe.environments.picture import picture
from simprobe.errors import InputError, unknown
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.view import View
from simprobe.problems import PROBLEMS
from simprobe.scenarios.loading import load
from simprobe.wording import brief, counted, decision_text, figure, listing, plain, reading_text

Observation = NDArray[np.float32]
_MOST_STEPS = 10_000


class ProbingEnv(gymnasium.Env[Observation, Any]):
    """Probe items within a budget, then commit to the best decision given what is known.

    ## Actions
    With n items, 0 to n−1 probe that item, n waits for the next answer, and n+1 commits.
    In preplanning, each higher one buys one unit of one of `scenario.problem.goods.names`.
    `action_masks()` and `info["action_mask"]` give the legal ones. A masked action counts as a
    commit and sets `info["illegal"]`.

    ## Observations
    A flat vector in [−1, 1]: the features of each item in turn, then those of the episode.

    ## Start
    `reset(seed=s)` starts episode 0 of seed s, the world that `compare` meets under that seed.
    Each later `reset()` starts the next episode, and `options={"episode": i}` picks one.

    ## Rewards
    0 until a commit takes effect. Then the round's score with its prices, over the number of
    rounds, and negated when minimising.

    ## Episode end
    The last round's commit terminates the episode, also one that a deadline forces during a wait.
    It is never truncated.

    ## Arguments
    `scenario` is a scenario or any source that `simprobe.load` takes; other keywords go to `load`.
    """

    metadata = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 4}  # noqa: RUF012
    family: ClassVar[str]
    default_scenario: ClassVar[str]

    def __init__(self, scenario: object = None, render_mode: str | None = None, **keys: Any):
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.scenario = load(self.default_scenario if scenario is None else scenario, **keys)
        name = self.scenario.problem.name
        if name in PROBLEMS and PROBLEMS[name].family != self.family:
            own = listing(key for key, entry in PROBLEMS.items() if entry.family == self.family)
            raise InputError(
                f"{self.family.title()}-v0 is for {own}; for {name} use"
                f" simprobe/{PROBLEMS[name].family.title()}-v0"
            )
        self._observer = Observer(self.scenario)
        self.observation_space = self._observer.space
        self._goods = self.scenario.problem.goods
        self._actions = len(self.scenario.items) + 2 + len(self._goods.names if self._goods else ())
        self.action_space = Discrete(self._actions)
        self._simulation: Simulation | None = None

    @property
    def view(self) -> View:
        """The episode as a `simprobe.Policy` sees it."""
        return self._current.view

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        episode = 0
        if seed is None and self._simulation is not None:
            seed, episode = self._simulation.seed, self._simulation.episode + 1
        elif seed is None:
            seed = int(self.np_random.integers(2**63))
        self._simulation = Simulation(self.scenario, seed, (options or {}).get("episode", episode))
        self._steps = 0
        return self._observe({})

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulation, n = self._current, len(self.scenario.items)
        if simulation.done:
            raise gymnasium.error.ResetNeeded("the episode is over; call reset()")
        given = np.asarray(action)
        if given.size != 1 or given.dtype.kind not in "iu" or not 0 <= given.item() < self._actions:
            last = self._actions - 1
            raise InputError(f"an action is a whole number from 0 to {last}, not {brief(action)}")
        number = int(given.item())
        legal = bool(self._mask[number])
        move: Action = Commit()
        if legal and number <= n:
            move = Probe(number) if number < n else Wait()
        elif legal and self._goods and (good := number - n - 2) >= 0:
            move = Buy(self._goods.names[good], min(1.0, float(self._wanting[good])))
        before = simulation._total_score
        simulation.step(move)
        self._steps = self._steps + 1 if simulation.view.last is not None else 0
        gained = (simulation._total_score - before) / self.scenario.timing.rounds
        reward = -self.scenario.problem.sign * gained + 0.0
        info: dict[str, Any] = {"illegal": not legal}
        if simulation.score is not None:
            info |= {"score": simulation.score, "spend": simulation.spend, "time": simulation.time}
        observation, info = self._observe(info)
        return observation, reward, simulation.done, False, info

    def action_masks(self) -> Flags:
        """Which actions are legal now."""
        _ = self._current
        return self._mask.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self.render_mode == "rgb_array":
            return picture(self.view)
        text = self._text()
        if self.render_mode == "ansi":
            return text
        print(text)
        return None

    @property
    def _current(self) -> Simulation:
        if self._simulation is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._simulation

    def _observe(self, info: dict[str, Any]) -> tuple[Observation, dict[str, Any]]:
        simulation = self._current
        view = simulation.view
        n, goods = len(self.scenario.items), self._goods
        self._mask = np.zeros(self._actions, bool)
        self._mask[n + 1] = True
        if not simulation.done:
            self._mask[:n] = view._allowed & (self._steps < _MOST_STEPS)
            self._mask[n] = bool(view.pending) or view.time_left < np.inf
        if goods and not simulation.done:
            self._wanting = goods.useful - goods.amounts(view.bought)
            self._mask[n + 2 :] = (self._wanting > 1e-9 * goods.useful) & (
                self._steps < _MOST_STEPS + self._actions
            )
        if self.render_mode == "human":
            self.render()
        # Gymnasium's spaces sample from int8 masks only.
        return self._observer(view), {
            "action_mask": self._mask.astype(np.int8),
            "now": view.now,
            "round": view.round,
            **info,
        }

    def _text(self) -> str:
        simulation, view = self._current, self.view
        left = "no budget" if view.remaining == np.inf else f"budget left {figure(view.remaining)}"
        left += f", time left {figure(view.time_left)}" * (view.time_left < np.inf)
        left += f", round {view.round + 1}" * (self.scenario.timing.rounds > 1)
        lines = [f"{self.scenario.problem.name}, time {figure(view.now)}, {left}"]
        names = [plain(name) for name in self.scenario.names]
        width = min(max(map(len, names)), 40)
        means = view.means
        for index, name in enumerate(names):
            if index in view.revealed:
                state = f"seen     {plain(reading_text(view.revealed[index]))}"
            elif self.scenario.problem.quantities[-1].is_place:
                status = "probing" if index in view.pending else "unknown"
                state = f"{status}  {counted(int(self.scenario.law.sizes[index]), 'outcome')}"
            else:
                status = "probing" if index in view.pending else "unknown"
                state = f"{status}  mean {reading_text(tuple(means[:, index]))}"
            if index in view.revealed and self.scenario.timing.drift:
                state += f", age {figure(view.ages[index])}{', probing' * (index in view.pending)}"
            if view.batteries[index] < np.inf:
                state += f", battery {figure(view.batteries[index])}"
            lines.append(f"{index:>4}  {name:<{width}}  {state}")
        if self._goods and not simulation.done:
            bought = self._goods.entries(self._goods.amounts(view.bought))
            lines.append(f"bought {plain(decision_text(bought))}")
        if simulation.score is not None:
            chosen = plain(decision_text(simulation.decision))
            lines.append(f"committed to {chosen}, score {figure(simulation.score)}")
        return "\n".join(lines) + "\n"
