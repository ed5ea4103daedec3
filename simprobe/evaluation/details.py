"""What a report shows beyond the ranking. It comes from playing the first episodes again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.playing import blaming
from simprobe.engine.simulation import Event, Simulation
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model.scenario import Scenario

_SCORING_WORK, _MOST_SCORED = 2e9, 20_000
_STEPPING_WORK, _MOST_STEPPED, _STEP_WORK = 2e9, 400, 1e5


class Episode(NamedTuple):
    """One policy's first round. `values` are the true ones when its `decision` took effect."""

    policy: str
    events: list[Event]
    decision: Any
    values: list[Any]


@dataclass(frozen=True)
class Details:
    """With a row for each policy, best first. `rates` are shares of the `counted` decisions."""

    scenario: Scenario
    scores: list[Floats]
    rates: Floats
    counted: int
    episode: Episode


def episode_of(entrant: Entrant, simulation: Simulation) -> Episode:
    with blaming(entrant.policy, entrant.name, f"episode {simulation.episode}"):
        while not simulation.round and not simulation.done:
            simulation.step(entrant.policy.act(simulation.view))
    events = [event for event in simulation.events if not event.round]
    values = simulation._draws.shown(simulation._latest_round[2])
    return Episode(entrant.name, events, simulation.decision, values)


def details_of(scenario: Scenario, ranked: Sequence[Entrant], seed: int, episodes: int) -> Details:
    entrants = [one.again(scenario) for one in ranked]
    work, rounds = sum(one.episode_work for one in entrants), scenario.timing.rounds
    scored = int(min(max(_SCORING_WORK / work, 1, 100 // rounds), _MOST_SCORED, episodes))
    scores = [one.play(seed, 0, scored).score for one in entrants]
    steps = len(entrants) * (scenario.most_probes + 2) * _STEP_WORK
    counted = int(np.clip(_STEPPING_WORK / (work / rounds + steps), 30, _MOST_STEPPED))
    counted = min(counted, episodes * rounds)
    rates = np.array([_probe_rates(one, seed, counted) for one in entrants])
    first = episode_of(entrants[0], Simulation(entrants[0].scenario, seed))
    return Details(scenario, scores, rates, counted, first)


def _probe_rates(entrant: Entrant, seed: int, decisions: int) -> Floats:
    counts = np.zeros(len(entrant.scenario.items))
    if entrant.fixed_plan is not None and not entrant.scenario.needs_simpy:
        counts[entrant.fixed_plan] = 1.0
        return counts
    simulation = Simulation(entrant.scenario, seed)
    for _ in range(decisions):
        if simulation.done:
            simulation = Simulation(entrant.scenario, seed, simulation.episode + 1)
        round, attempts, simulation._recording = simulation.round, simulation._attempts, False
        with blaming(entrant.policy, entrant.name, f"episode {simulation.episode}"):
            while simulation.round == round and not simulation.done:
                simulation.step(entrant.policy.act(simulation.view))
        counts[list(attempts)] += 1
    return counts / decisions
