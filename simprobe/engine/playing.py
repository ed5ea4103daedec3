"""Running any policy on the SimPy engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from simprobe.compiled import Bits, Floats
from simprobe.engine.batch import Played, runs_in_batch
from simprobe.engine.draws import Draws
from simprobe.engine.expectation import settled
from simprobe.engine.policy import Policy, name_of
from simprobe.engine.simulation import Simulation
from simprobe.engine.waves import WavePolicy
from simprobe.errors import InputError, PolicyError, describe_failure
from simprobe.model.knowledge import Knowledge
from simprobe.model.scenario import Scenario
from simprobe.model.streams import Purpose

_BLOCK = 1024


@contextmanager
def blaming(policy: Policy, name: str, moment: str) -> Iterator[None]:
    """Turn whatever goes wrong in a user's policy into an error that names it."""
    try:
        yield
    except PolicyError as error:
        raise PolicyError(f"policy {name!r}, {moment}: {error}") from None
    except (Exception, SystemExit) as error:
        if isinstance(policy, WavePolicy):
            raise
        cause = str(error) if isinstance(error, InputError) else describe_failure(error)
        raise PolicyError(f"policy {name!r}, {moment}: {cause}") from error


def finish(simulation: Simulation, policy: Policy, name: str = "") -> Simulation:
    """Let the policy act until the episode is over."""
    with blaming(policy, name or name_of(policy), f"episode {simulation.episode}"):
        _play(simulation, policy)
    return simulation


def _play(simulation: Simulation, policy: Policy) -> None:
    if not isinstance(policy, WavePolicy) or not runs_in_batch(policy):
        while not simulation.done:
            simulation._pass(simulation._begin(policy.act(simulation.view)))
        return
    # A built-in policy's whole wave leaves without a view for each probe.
    while not simulation.done:
        view = simulation.view
        if not view.pending and (wave := policy.next_probes(view)):
            for item in wave:
                simulation._probe(item)
            simulation._pass(simulation._wait())
        else:
            simulation._pass(simulation._begin(policy.without_probing(view)))


def play_stepwise(
    scenario: Scenario,
    policy: Policy,
    seed: int,
    first: int,
    count: int,
    name: str = "",
    planning: bool = False,
    expecting: bool = False,
) -> Played:
    """Where nothing follows a commit, the default decisions are made for a block at a time."""
    results, stream = [], Purpose.PLANNING_WORLD if planning else Purpose.WORLD
    deferring = scenario.timing.rounds == 1 and not scenario.timing.drift
    for start in range(first, first + count, _BLOCK):
        block = Draws.block(scenario, seed, start, min(_BLOCK, first + count - start), stream)
        waiting: list[tuple[int, int, dict[int, Any]]] = []
        rows = []
        for episode, draws in enumerate(block, start):
            simulation = Simulation._on(scenario, seed, episode, draws, expecting)
            simulation._recording, simulation._deferring = False, deferring
            try:
                _play(simulation, policy)
            except BaseException:
                with blaming(policy, name or name_of(policy), f"episode {episode}"):
                    raise
            rows.append((simulation.score, simulation.spend, simulation.time))
            if simulation._deferring:
                waiting.append((episode - start, draws.world_key, simulation._revealed))
        results.append(played := np.array(rows).T)
        if waiting:
            places, keys, readings = zip(*waiting, strict=True)
            played[0, places] += _scores(scenario, np.array(keys, np.uint64), readings, expecting)
    return Played(*np.concatenate(results, axis=1))


def _scores(
    scenario: Scenario, keys: Bits, readings: Sequence[dict[int, Any]], expecting: bool
) -> Floats:
    sizes = np.array(list(map(len, readings)))
    items = np.full((len(sizes), sizes.max()), -1)
    items[np.arange(sizes.max()) < sizes[:, None]] = list(chain.from_iterable(readings))
    items, worlds = items.T.copy(), scenario.law.worlds(keys)
    known = Knowledge(scenario.law, items, worlds.read(items))
    return settled(scenario, known, worlds, expecting, None)
