"""Playing policies on recorded rows in place of random worlds."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.engine.batch import BatchPlayer, Played
from simprobe.engine.draws import Draws
from simprobe.engine.playing import blaming, finish
from simprobe.engine.simulation import Simulation
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model.law import StoredWorlds, Worlds
from simprobe.model.scenario import Scenario

_BLOCK = 1024


class _Recorded(Draws):
    """The world is whichever row was set last. Latency and loss are still drawn."""

    def world(self, time: float) -> Worlds:
        return self.still

    def show(self, values: Floats, row: int) -> None:
        self.still = StoredWorlds(values[:, :, row : row + 1].copy())


class Replay(NamedTuple):
    """`probes` counts each item's, and `illegal` an agent's masked actions."""

    played: Played
    probes: Floats
    illegal: int = 0


def on_row(scenario: Scenario, seed: int, values: Floats, row: int) -> tuple[Simulation, _Recorded]:
    drawn = next(Draws.block(scenario, seed, row, 1))
    (recorded := _Recorded(scenario, drawn.world_key, drawn.policy_key)).show(values, row)
    return Simulation._on(scenario, seed, row, recorded, False), recorded


def replay_apart(entrant: Entrant, values: Floats, seed: int) -> Replay:
    """Each row is an episode of its own. `values` is shaped [quantity, item, row]."""
    results, probes = np.empty((3, rows := values.shape[2])), np.zeros(values.shape[1])
    before = entrant.illegal
    if entrant.rule is not None and entrant.engine == "fast":
        player = BatchPlayer(entrant.rule)
        for first in range(0, rows, _BLOCK):
            part = values[:, :, first : first + _BLOCK].copy()
            played, known = player.play_on(StoredWorlds(part), seed, first, part.shape[2])
            results[:, first : first + _BLOCK] = np.broadcast_arrays(*played)
            probes += np.bincount(known.items[known.items >= 0], minlength=len(probes))
        return Replay(Played(*results), probes)
    for row in range(rows):
        simulation = on_row(entrant.scenario, seed, values, row)[0]
        finish(simulation, entrant.policy, entrant.name)
        results[:, row] = simulation.score, simulation.spend, simulation.time
        probes[list(simulation._attempts)] += 1
    return Replay(Played(*results), probes, entrant.illegal - before)


def replay_carrying(
    stages: Iterable[tuple[Entrant, int]], values: Floats, wanted: Flags, seed: int
) -> Replay:
    """One deployment with a round for each row, and a new plan from each stage until its end.

    In the rows that are not `wanted`, time passes and nothing else.
    """
    results, probes, illegal, started = [], np.zeros(values.shape[1]), 0, None
    for entrant, end in stages:
        simulation, recorded = started = started or on_row(entrant.scenario, seed, values, 0)
        simulation._refit(entrant.scenario)
        simulation._recording, before = False, entrant.illegal
        for row in range(simulation.round, end):
            if not wanted[row]:
                simulation._skip_round()
                continue
            recorded.show(values, row)
            attempts = simulation._attempts  # The next round gets a new one.
            with blaming(entrant.policy, entrant.name, f"row {row + 1} of the replay"):
                while simulation.round == row and not simulation.done:
                    simulation.step(entrant.policy.act(simulation.view))
            results.append(simulation._latest_round)
            probes[list(attempts)] += 1
        illegal += entrant.illegal - before
    return Replay(Played(*np.array(results).T), probes, illegal)
