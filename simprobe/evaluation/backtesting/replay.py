"""Playing policies on recorded rows in place of random worlds."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.batch import Played
from simprobe.engine.draws import Draws
from simprobe.engine.driver import Driver
from simprobe.engine.episode import Phase
from simprobe.engine.ongoing import Ongoing
from simprobe.engine.playing import blaming, finish
from simprobe.engine.timed.player import player_of
from simprobe.engine.timed.recorded import RecordedBlock
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Scenario, StoredWorlds, Worlds
from simprobe.results.spread import Spread

_BLOCK = 1024


class Recorded(Draws):
    """The world is whichever row was shown last. Latency and loss are still drawn."""

    def world(self, time: float) -> Worlds:
        return self.still

    def show(self, values: Floats, row: int) -> Self:
        self.still = StoredWorlds(values[:, :, row : row + 1].copy())
        return self


class Replay(NamedTuple):
    """`probes` counts each item's, and `illegal` an agent's masked actions. `seconds` leaves out
    the time spent on fitting and planning.
    """

    played: Played
    probes: Floats
    illegal: int = 0
    seconds: float = 0.0

    @property
    def spread(self) -> Spread:
        return Spread.of(self.played.score[:, None])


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
    for row, driver in enumerate(rows_apart(entrant, values, seed)):
        results[:, row] = driver.score, driver.spend, driver.time
        probes[list(driver.latest.probed)] += 1
    return Replay(Played(*results), probes, entrant.illegal - before)


def rows_apart(entrant: Entrant, values: Floats, seed: int) -> Iterator[Driver]:
    """On SimPy: the driver of each row, once that is played."""
    for row in range(values.shape[2]):
        recorded = Recorded.one(entrant.scenario, seed, row).show(values, row)
        yield finish(Driver(entrant.scenario, recorded, row), entrant.policy, entrant.name)


class Stage(NamedTuple):
    """A plan, and the rounds that it plays on these `values`, shaped [quantity, item, round]."""

    entrant: Entrant
    rounds: Ints
    values: Floats


def replay_carrying(stages: Iterable[Stage], seed: int, engine: str, horizon: bool) -> Replay:
    """One deployment, with a new plan from each stage on. Between its rounds, only time passes.

    With a `horizon` it starts over after the scenario's rounds, which the batch engine cannot do.
    """
    first = next(stages := iter(stages))
    in_batch = first.entrant.rule is not None and first.entrant.scenario.drifts and engine == "fast"
    if in_batch and not horizon:
        return _in_batch(chain([first], stages), seed)
    return _on_simpy(first, stages, seed, horizon)


def _in_batch(stages: Iterable[Stage], seed: int) -> Replay:
    results, probes, block = [], [], None
    for entrant, rounds, values in stages:
        assert entrant.rule is not None
        rule = entrant.rule.in_time
        assert rule is not None
        block = block or RecordedBlock(entrant.scenario, rule, seed, 1)
        block.refit(entrant.scenario, rule)
        played, probed = block.play(rounds[:, None], values[..., None])
        results.append(played[:, :, 0])
        probes.append(probed.sum(axis=(0, 1), dtype=float))
    return Replay(Played(*np.hstack(results)), np.sum(probes, axis=0))


class _RowDriver(Driver):
    """After a round it stops, until it is told when the next begins."""

    state: Ongoing

    def __init__(self, scenario: Scenario, seed: int, horizon: bool) -> None:
        self._recorded = Recorded.one(scenario, seed, 0)
        super().__init__(scenario, self._recorded)
        self.state = Ongoing(scenario, seed, 0, horizon)

    def play(self, stage: Stage, row: int) -> None:
        entrant, round = stage.entrant, int(stage.rounds[row])
        self._recorded.show(stage.values, row).scenario = entrant.scenario
        self.state.refit(entrant.scenario)
        self.state.begin_round(round * entrant.scenario.timing.period)
        self.score = None
        with blaming(entrant.policy, entrant.name, f"row {round + 1} of the replay"):
            while self.state.phase is Phase.OPEN:
                self.follow(entrant.policy)

    def _settle_next(self) -> bool:
        return super()._settle_next() or self.state.phase is not Phase.COMMITTED


def rows_carrying(stages: Iterable[Stage], seed: int, horizon: bool) -> Iterator[Driver]:
    """On SimPy: the one driver, after each row."""
    driver = None
    for stage in stages:
        driver = driver or _RowDriver(stage.entrant.scenario, seed, horizon)
        for row in range(len(stage.rounds)):
            driver.play(stage, row)
            yield driver


def _on_simpy(first: Stage, later: Iterable[Stage], seed: int, horizon: bool) -> Replay:
    illegal = 0

    def stages() -> Iterator[Stage]:
        nonlocal illegal
        for stage in chain([first], later):
            before = stage.entrant.illegal
            yield stage
            illegal += stage.entrant.illegal - before

    results, probes = [], np.zeros(first.values.shape[1])
    for driver in rows_carrying(stages(), seed, horizon):
        played = driver.latest
        results.append((played.score, played.spend, played.time))
        probes[list(played.probed)] += 1
    return Replay(Played(*np.array(results).T), probes, illegal)
