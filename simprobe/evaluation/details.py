"""The details for a page, which come from playing the first episodes again."""

from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.draws import Draws
from simprobe.engine.driver import Driver
from simprobe.engine.playing import play_round
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Scenario
from simprobe.model.work import Overhead, Ration
from simprobe.results.details import Details, ExampleRound

_MOST_SCORED = 20_000  # Enough to draw a tail of 1 in 1,000.
_MOST_STEPPED = 400  # It gives the share of each probe to within 5 points.


def example_round(entrant: Entrant, draws: Draws) -> ExampleRound:
    driver = Driver(entrant.scenario, draws)
    values = draws.shown(play_round(driver, entrant.policy, entrant.name).time)
    events = [event for event in driver.state.events if not event.round]
    return ExampleRound(entrant.name, events, driver.state.decision, values)


def details_of(scenario: Scenario, ranked: Sequence[Entrant], seed: int, episodes: int) -> Details:
    entrants = [one.again(scenario) for one in ranked]
    work, rounds = sum(one.episode_work for one in entrants), scenario.timing.rounds
    scored = int(min(max(Ration.PAGE / work, 1, 100 // rounds), _MOST_SCORED, episodes))
    scores = [one.play(seed, 0, scored).score for one in entrants]
    steps = len(entrants) * (scenario.most_probes + 2) * Overhead.SIMPY_STEP
    counted = int(np.clip(Ration.PAGE / (work / rounds + steps), 30, _MOST_STEPPED))
    counted = min(counted, episodes * rounds)
    rates = np.array([_probe_rates(one, seed, counted) for one in entrants])
    first = example_round(entrants[0], Draws.one(entrants[0].scenario, seed, 0))
    return Details(scenario, scores, rates, counted, first)


def _probe_rates(entrant: Entrant, seed: int, decisions: int) -> Floats:
    counts = np.zeros(len(entrant.scenario.items))
    if entrant.fixed_plan is not None and not entrant.scenario.events:
        counts[entrant.fixed_plan] = 1.0
        return counts
    scenario, rounds = entrant.scenario, entrant.scenario.timing.rounds
    for first in range(0, decisions, rounds):
        driver = Driver(scenario, Draws.one(scenario, seed, first // rounds), first // rounds)
        driver.state.recording = False
        for _ in range(min(rounds, decisions - first)):
            counts[list(play_round(driver, entrant.policy, entrant.name).probed)] += 1
    return counts / decisions
