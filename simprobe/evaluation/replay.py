"""Playing policies on recorded rows in place of random worlds."""

from collections.abc import Iterable, Iterator

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.engine.batch import BatchPlayer, Played
from simprobe.engine.draws import Draws
from simprobe.engine.simulation import Simulation
from simprobe.engine.stepping import blaming, finish
from simprobe.evaluation.entrant import Entrant
from simprobe.model.law import StoredWorlds, Worlds
from simprobe.model.scenario import Scenario

_BLOCK = 1024


class _Recorded(Draws):
    """The world is whichever row was set last. Latency and loss are still drawn."""

    def world(self, time: float) -> Worlds:
        return self.still

    def show(self, values: Floats, row: int) -> None:
        self.still = StoredWorlds(values[:, :, row : row + 1].copy())


def _simulation(scenario: Scenario, seed: int, episode: int) -> tuple[Simulation, _Recorded]:
    simulation = Simulation(scenario, seed, episode)
    drawn = simulation._draws
    simulation._draws = recorded = _Recorded(scenario, drawn.world_key, drawn.policy_key)
    simulation._recording = False
    return simulation, recorded


def replay_apart(entrant: Entrant, values: Floats, seed: int) -> Played:
    """Each row is an episode of its own. `values` is shaped [quantity, item, row]."""
    results = np.empty((3, rows := values.shape[2]))
    if entrant.rule is not None and entrant.engine == "fast":
        player = BatchPlayer(entrant.rule)
        for first in range(0, rows, _BLOCK):
            part = values[:, :, first : first + _BLOCK].copy()
            played = player.play_on(StoredWorlds(part), seed, first, part.shape[2])
            results[:, first : first + _BLOCK] = np.broadcast_arrays(*played)
        return Played(*results)
    for row in range(rows):
        simulation, recorded = _simulation(entrant.scenario, seed, row)
        recorded.show(values, row)
        finish(simulation, entrant.policy, entrant.name)
        results[:, row] = simulation.score, simulation.spend, simulation.time
    return Played(*results)


def replay_carrying(
    stages: Iterable[tuple[Entrant, int]], values: Floats, wanted: Flags, seed: int
) -> Played:
    """One deployment with a round for each row, and a new plan from each stage until its end.

    In the rows that are not `wanted`, time passes and nothing else.
    """
    return Played(*np.array(list(_rounds(stages, values, wanted, seed))).T)


def _rounds(
    stages: Iterable[tuple[Entrant, int]], values: Floats, wanted: Flags, seed: int
) -> Iterator[tuple[float, float, float]]:
    simulation = recorded = None
    for entrant, end in stages:
        if simulation is None or recorded is None:
            simulation, recorded = _simulation(entrant.scenario, seed, 0)
        simulation._refit(entrant.scenario)
        for row in range(simulation.round, end):
            if not wanted[row]:
                simulation._skip_round()
                continue
            recorded.show(values, row)
            with blaming(entrant.policy, entrant.name, f"row {row + 1} of the replay"):
                while simulation.round == row and not simulation.done:
                    simulation.step(entrant.policy.act(simulation.view))
            yield simulation._latest_round
