"""One episode, event by event."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simprobe.engine.actions import Action
from simprobe.engine.drivers.playing import blaming
from simprobe.engine.drivers.simulation import Simulation
from simprobe.engine.episode import Event
from simprobe.engine.policy import next_action
from simprobe.evaluation.planned_policy import Entrant
from simprobe.results.base import FORMAT

Chooser = Callable[[Simulation, Action], Action]
"""Given the policy's action, the one to take."""


@dataclass(frozen=True)
class Moment:
    """An event, with the budget left and the best decision, or the early purchases, so far."""

    event: Event
    item: str | None
    remaining: float
    best: Any

    def to_dict(self) -> dict[str, Any]:
        event = self.event
        fields: dict[str, Any] = {"time": event.time, "round": event.round, "kind": event.kind}
        if self.item is not None:
            fields["item"] = self.item
        if event.kind == "buy":
            fields |= {"late": False, **event.value}
        if event.kind in ("reveal", "commit"):
            fields["value" if event.kind == "reveal" else "decision"] = event.value
        return fields


@dataclass(frozen=True)
class Trace:
    """All of it is about the last round. `hindsight` is the best decision on the hidden values.

    `missed` is how much better that would have scored than the decision made, prices aside.
    """

    policy: str
    simulation: Simulation
    seen: set[str]
    hidden: dict[str, Any]
    hindsight: Any
    hindsight_score: float
    hindsight_proved: bool
    missed: float

    def to_dict(self, moments: list[Moment]) -> dict[str, Any]:
        simulation = self.simulation
        return {
            "format": FORMAT,
            "policy": self.policy,
            "seed": simulation.seed,
            "episode": simulation.episode,
            "score": simulation.score,
            "spend": simulation.spend,
            "time": simulation.time,
            "events": [moment.to_dict() for moment in moments],
            "hidden": self.hidden,
            "missed": self.missed,
        }


def trace(
    entrant: Entrant,
    seed: int,
    episode: int,
    watch: Callable[[Moment], None],
    choose: Chooser = lambda simulation, action: action,
) -> Trace:
    """Play one episode on SimPy. `watch` sees each event as it happens."""
    scenario = entrant.scenario
    problem, simulation = scenario.problem, Simulation(scenario, seed, episode)
    moments: list[Moment] = []

    def listen(event: Event) -> None:
        view = simulation.view
        if problem.goods is None:
            best = problem.describe(problem.decide(view.as_block.joint_belief).decisions[:, 0])
        else:
            best = problem.describe(view.as_block.bought[0])
        name = None if event.item is None else scenario.probes[event.item].name
        moments.append(Moment(event, name, view.remaining, best))

    simulation.state.listener = listen
    while not simulation.done:
        with blaming(entrant.policy, entrant.name, f"episode {episode}"):
            action = next_action(entrant.policy, simulation.view)
        action = choose(simulation, action)
        with blaming(entrant.policy, entrant.name, f"episode {episode}"):
            simulation.step(action)
        for moment in moments:
            watch(moment)
        moments.clear()
    hidden = simulation.hidden_values()
    ideal = problem.decide(scenario.law.prior().told(dict(enumerate(map(problem.coded, hidden)))))
    best = float(ideal.expected[0])
    missed = problem.sign * (simulation.latest.worth - best)
    return Trace(
        entrant.name,
        simulation,
        {scenario.names[item] for item in simulation.view.fresh},
        dict(zip(scenario.names, hidden, strict=True)),
        problem.describe(ideal.decisions[:, 0]),
        best,
        bool(np.isclose(best, ideal.bound[0], rtol=1e-9, atol=0)),
        missed if missed > 1e-12 * abs(best) else 0.0,
    )
