"""One episode, event by event."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simprobe.engine.simulation import Event, Simulation
from simprobe.engine.stepping import blaming
from simprobe.evaluation.entrant import Entrant
from simprobe.evaluation.result import FORMAT
from simprobe.model.knowledge import Knowledge, Reading


@dataclass(frozen=True)
class Moment:
    """An event, with the budget left and the best decision, or the early purchases, so far."""

    event: Event
    item: str | None
    remaining: float
    best: Any


@dataclass(frozen=True)
class Trace:
    """`hindsight` is the best decision on the hidden values, and `hindsight_score` its score."""

    policy: str
    simulation: Simulation
    moments: list[Moment]
    hidden: dict[str, Any]
    hindsight: Any
    hindsight_score: float
    hindsight_proved: bool

    def to_dict(self) -> dict[str, Any]:
        simulation = self.simulation
        return {
            "format": FORMAT,
            "policy": self.policy,
            "seed": simulation.seed,
            "episode": simulation.episode,
            "score": simulation.score,
            "spend": simulation.spend,
            "time": simulation.now,
            "events": [_event_dict(moment) for moment in self.moments],
            "hidden": self.hidden,
        }


def trace(entrant: Entrant, seed: int, episode: int, watch: Callable[[Moment], None]) -> Trace:
    """Play one episode on SimPy. `watch` sees each event as it happens."""
    scenario = entrant.scenario
    problem, law = scenario.problem, scenario.law
    simulation = Simulation(scenario, seed, episode)
    moments: list[Moment] = []
    revealed: dict[int, Reading] = {}
    best: Any = []
    while not simulation.done:
        with blaming(entrant.policy, entrant.name, f"episode {episode}"):
            view = simulation.step(entrant.policy.act(simulation.view))
        for event in simulation.events[len(moments) :]:
            if event.kind == "reveal" and event.item is not None:
                revealed[event.item] = problem.coded(event.value)
            if problem.goods is None:
                best = problem.describe(problem.decide(Knowledge.of(law, revealed)).decisions[:, 0])
            elif event.kind == "buy" and "late" not in event.value:
                best = [*best, event.value]
            name = None if event.item is None else scenario.names[event.item]
            moments.append(Moment(event, name, view.remaining, best))
            watch(moments[-1])
    hidden = simulation.hidden_values()
    ideal = problem.decide(Knowledge.of(law, dict(enumerate(map(problem.coded, hidden)))))
    return Trace(
        entrant.name,
        simulation,
        moments,
        dict(zip(scenario.names, hidden, strict=True)),
        problem.describe(ideal.decisions[:, 0]),
        float(ideal.expected[0]),
        bool(np.isclose(ideal.expected[0], ideal.bound[0], rtol=1e-9, atol=0)),
    )


def _event_dict(moment: Moment) -> dict[str, Any]:
    event = moment.event
    fields: dict[str, Any] = {"time": event.time, "kind": event.kind}
    if moment.item is not None:
        fields["item"] = moment.item
    if event.kind == "reveal":
        fields["value"] = event.value
    if event.kind == "buy":
        fields |= {"late": False, **event.value}
    if event.kind == "commit":
        fields["decision"] = event.value
    return fields
