"""Playing policies on recorded rows in place of random worlds."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Flags, Floats
from simprobe.engine.batch import Played
from simprobe.engine.draws import Draws
from simprobe.engine.driver import Driver
from simprobe.engine.playing import finish, play_round
from simprobe.engine.timed.player import player_of
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import StoredWorlds, Worlds

_BLOCK = 1024


class Recorded(Draws):
    """The world is whichever row was shown last. Latency and loss are still drawn."""

    def world(self, time: float) -> Worlds:
        return self.still

    def show(self, values: Floats, row: int) -> Self:
        self.still = StoredWorlds(values[:, :, row : row + 1].copy())
        return self


class Replay(NamedTuple):
    """`probes` counts each item's, and `illegal` an agent's masked actions."""

    played: Played
    probes: Floats
    illegal: int = 0


def replay_apart(entrant: Entrant, values: Floats, seed: int) -> Replay:
    """Each row is an episode of its own. `values` is shaped [quantity, item, row]."""
    results, probes = np.empty((3, rows := values.shape[2])), np.zeros(values.shape[1])
    before = entrant.illegal
    if entrant.rule is not None and entrant.engine == "fast":
        player = player_of(entrant.rule)
        for first in range(0, rows, _BLOCK):
            part = values[:, :, first : first + _BLOCK].copy()
            played, probed = player.play_on(StoredWorlds(part), seed, first, part.shape[2])
            results[:, first : first + _BLOCK] = np.broadcast_arrays(*played)
            probes += probed
        return Replay(Played(*results), probes)
    for row in range(rows):
        recorded = Recorded.one(entrant.scenario, seed, row).show(values, row)
        driver = finish(Driver(entrant.scenario, recorded, row), entrant.policy, entrant.name)
        results[:, row] = driver.score, driver.spend, driver.time
        probes[list(driver.latest.probed)] += 1
    return Replay(Played(*results), probes, entrant.illegal - before)


def replay_carrying(
    stages: Iterable[tuple[Entrant, int]], values: Floats, wanted: Flags, seed: int
) -> Replay:
    """One deployment with a round for each row, and a new plan from each stage until its end.

    In the rows that are not `wanted`, time passes and nothing else.
    """
    results, probes, illegal, driver = [], np.zeros(values.shape[1]), 0, None
    for entrant, end in stages:
        if driver is None:
            recorded = Recorded.one(entrant.scenario, seed, 0)
            driver = Driver(entrant.scenario, recorded)
        state, before = driver.state, entrant.illegal
        state.refit(entrant.scenario)
        recorded.scenario, state.recording = entrant.scenario, False
        for row in range(state.round, end):
            if not wanted[row]:
                state.next_round(recorded.round_key(row + 1))
                continue
            recorded.show(values, row)
            moment = f"row {row + 1} of the replay"
            played = play_round(driver, entrant.policy, entrant.name, moment)
            results.append((played.score, played.spend, played.time))
            probes[list(played.probed)] += 1
        illegal += entrant.illegal - before
    return Replay(Played(*np.array(results).T), probes, illegal)
