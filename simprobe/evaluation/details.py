"""The details for a page. Most come from playing the first episodes again."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.block import block_size
from simprobe.engine.drivers.batch import Player
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.on_simpy import Driver
from simprobe.engine.drivers.playing import play_round
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Scenario
from simprobe.model.work import Overhead, Ration
from simprobe.results.details import Details, ExampleRound, RoundLog
from simprobe.results.spread import Spread

_FEWEST_SCORED, _MOST_SCORED = 1000, 20_000  # Decisions, for a tail of 1 in 100 or in 1,000.
_FEWEST_COUNTED, _MOST_COUNTED = 30, 400  # The latter gives each probe's share to within 5 points.
_FEWEST_LOGGED, _MOST_LOGGED = 60, 5000


def details_of(
    scenario: Scenario,
    ranked: Sequence[Entrant],
    spreads: Sequence[Spread | None],
    shown: int,
    seed: int,
    episodes: int,
) -> Details:
    """`shown` is the place of the policy whose first episode is drawn."""
    entrants, rounds = [one.again(scenario) for one in ranked], scenario.timing.rounds
    affordable = Ration.PAGE / sum(one.episode_work for one in entrants)
    scored = int(min(max(affordable, _FEWEST_SCORED / rounds, 1), _MOST_SCORED, episodes))
    # Where the run kept no spread, enough of it is played again to agree with the table.
    replayed = int(min(scored * Ration.LONGEST_RUN / Ration.PAGE, _MOST_SCORED, episodes))
    found = [
        spread or Spread.of(one.play_rounds(seed, 0, replayed)[1])
        for one, spread in zip(entrants, spreads, strict=True)
    ]
    counted = _counted_decisions(scenario, entrants, episodes)
    rates = np.array([_probe_counts(one, seed, counted) / counted for one in entrants])
    example = entrants[shown]
    first = example_round(example, DrawnBlock.numbered(example.scenario, seed, 0, 1))
    log = round_log(example, _rounds_of(example, seed, 0), rounds) if rounds > 1 else None

    def first_scores() -> list[Floats]:
        return [one.again(scenario).play(seed, 0, scored).score for one in entrants]

    return Details(scenario, found, rates, counted, first, rounds, log, first_scores)


def example_round(entrant: Entrant, block: DrawnBlock) -> ExampleRound:
    driver = Driver(block)
    values = driver.values_at(play_round(driver, entrant.policy, entrant.name).time)
    events = [event for event in driver.state.events if not event.round]
    return ExampleRound(entrant.name, events, driver.state.decision, values)


def round_log(entrant: Entrant, played: Iterable[Driver], rounds: int) -> RoundLog:
    """`played` gives the driver after each round. As many are taken as a page may spend on."""
    scenario, problem = entrant.scenario, entrant.scenario.problem
    affordable = Ration.PAGE / _stepped_round_work(entrant)
    probed, chosen, batteries = [], [], []
    capacities = scenario.batteries[np.isfinite(scenario.batteries)]
    has_batteries = scenario.timing.rounds > 1 and capacities.any()
    for driver in islice(played, int(np.clip(affordable, _FEWEST_LOGGED, _MOST_LOGGED))):
        latest, picked = driver.latest, []
        if problem.selects_items:
            names = problem.describe(latest.decided[:, 0]) or []
            picked = list(map(problem.item_index, [names] if isinstance(names, str) else names))
        probed.append(sorted(latest.probed))
        chosen.append(picked)
        if has_batteries:
            batteries.append(driver.view.batteries)
    left = np.array(batteries) if batteries else None
    return RoundLog(entrant.name, rounds, probed, chosen, left)


def _stepped_round_work(entrant: Entrant) -> float:
    scenario = entrant.scenario
    steps = (scenario.most_probes + 2) * Overhead.STEP_IN_PYTHON
    return entrant.episode_work / scenario.timing.rounds + steps


def _counted_decisions(scenario: Scenario, entrants: Sequence[Entrant], episodes: int) -> int:
    """Whole episodes where one is affordable, since later rounds differ from the first."""
    rounds = scenario.timing.rounds
    affordable = Ration.PAGE / sum(
        one.episode_work / rounds if _counts_in_batch(one) else _stepped_round_work(one)
        for one in entrants
    )
    most = max(_MOST_COUNTED, rounds * min(_FEWEST_COUNTED, block_size(scenario)))
    decisions = int(min(max(affordable, _FEWEST_COUNTED), most, episodes * rounds))
    return decisions if decisions < rounds else decisions - decisions % rounds


def _counts_in_batch(entrant: Entrant) -> bool:
    stepping = entrant.scenario.timing.rounds * Overhead.STEP_IN_PYTHON
    return entrant.built_in is not None and entrant.engine == "fast" and stepping < Ration.PAGE / 10


def _probe_counts(entrant: Entrant, seed: int, decisions: int) -> Floats:
    """In how many of the first decisions each item was probed."""
    scenario, rounds = entrant.scenario, entrant.scenario.timing.rounds
    if entrant.built_in is not None and _counts_in_batch(entrant) and decisions >= rounds:
        return Player(scenario, entrant.built_in).probe_counts(seed, decisions // rounds)
    counts = np.zeros(len(scenario.probes))
    for first in range(0, decisions, rounds):
        for driver in islice(_rounds_of(entrant, seed, first // rounds), decisions - first):
            counts[list(driver.latest.probed)] += 1
    return counts


def _rounds_of(entrant: Entrant, seed: int, episode: int) -> Iterator[Driver]:
    driver = Driver(DrawnBlock.numbered(entrant.scenario, seed, episode, 1))
    driver.state.recording = False
    while not driver.done:
        play_round(driver, entrant.policy, entrant.name)
        yield driver
