"""Playing policies on recorded rows in place of random worlds. A probe of a blank is lost."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.batch import BatchPlayer
from simprobe.engine.draws import Draws
from simprobe.engine.driver import Driver
from simprobe.engine.episode import Phase
from simprobe.engine.ongoing.episode import Ongoing
from simprobe.engine.playing import blaming
from simprobe.engine.timed.block import block_size
from simprobe.engine.timed.recorded import Decided, RecordedBlock
from simprobe.evaluation.deputy import Deputy
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Scenario, StoredWorlds, Worlds

_BLOCK = 1024


class Recorded(Draws):
    """The world is whichever row was shown last. Latency and loss are still drawn."""

    def world(self, time: float) -> Worlds:
        return self.still

    def reading(self, item: int, time: float) -> Any:
        reading = super().reading(item, time)
        return None if np.isnan(reading).any() else reading

    def show(self, values: Floats, row: int) -> Self:
        self.still = StoredWorlds(values[:, :, row : row + 1].copy())
        return self


class Stage(NamedTuple):
    """A plan, and the rows that it plays: their `steps`, and their `values` with NaN for a blank.

    The values are shaped [quantity, item, row].
    """

    entrant: Entrant
    steps: Ints
    values: Floats


class RowDriver(Driver):
    """Plays rows as a `Controller` does that is told them. It scores nothing."""

    state: Ongoing

    def __init__(self, scenario: Scenario, seed: int, episode: int, horizon: bool) -> None:
        self._recorded = Recorded.one(scenario, seed, episode)
        super().__init__(scenario, self._recorded, episode)
        self.state = Ongoing(scenario, seed, episode, horizon)

    def play(self, deputy: Deputy, step: int, values: Floats, row: int) -> None:
        """A round at that step of the clock, on that row of the values."""
        state, entrant, scenario = self.state, deputy.entrant, deputy.entrant.scenario
        self._recorded.show(values, row).scenario, self.score = scenario, None
        origin = step * scenario.timing.period if step else 0.0
        state.refit(scenario)
        if state.count < 0:
            state.start_at(origin)
        elif scenario.timing.feedback and scenario.timing.gets_next_round:
            state.clock = origin - state.origin
            self._feed_back()
        state.begin_round(origin)
        with blaming(entrant.policy, entrant.name, f"row {step + 1} of the replay"):
            while state.phase is Phase.OPEN:
                for action in deputy.moves(state.view()):
                    self.act(action)
        if state.phase is Phase.OVER and not scenario.timing.gets_next_round:
            self._feed_back()  # After its horizon it starts over, with all that it has read.

    def _worth(self) -> float:
        return 0.0

    def _settle_next(self) -> bool:
        return super()._settle_next() or self.state.phase is not Phase.COMMITTED


def decided_by(drivers: Iterable[Driver]) -> Decided:
    """From the driver after each round."""
    decisions, spends, times, probed = [], [], [], []
    for driver in drivers:
        latest, problem = driver.latest, driver.state.scenario.problem
        assert latest.decided is not None
        decisions.append(problem.padded(latest.decided))
        spends.append(latest.spend)
        times.append(latest.time)
        probed.append(own := np.zeros(len(problem.names), bool))
        own[list(latest.probed)] = True
    return Decided(np.hstack(decisions), np.array(spends), np.array(times), np.array(probed).T)


def rows_carrying(stages: Iterable[Stage], seed: int, horizon: bool) -> Iterator[Driver]:
    """One deployment, with a new plan from each stage on: its driver after each row.

    With a `horizon` it starts over after the scenario's rounds.
    """
    driver = None
    for entrant, steps, values in stages:
        driver, deputy = driver or RowDriver(entrant.scenario, seed, 0, horizon), Deputy(entrant)
        for row, step in enumerate(steps.tolist()):
            driver.play(deputy, step, values, row)
            yield driver


def rows_apart(stage: Stage, seed: int, rows: Iterable[int]) -> Iterator[Driver]:
    """Each of these rows as an episode of its own: its driver after each of its rounds."""
    (entrant, steps, values), deputy = stage, Deputy(stage.entrant)
    for row in rows:
        driver = RowDriver(entrant.scenario, seed, row, horizon=True)
        for round in range(entrant.scenario.timing.rounds):
            driver.play(deputy, round + int(steps[row]) * entrant.scenario.drifts, values, row)
            yield driver


def decided_apart(stage: Stage, seed: int) -> Decided:
    """As `rows_apart` on all the rows, and in the batch engine wherever no blank is probed."""
    entrant, _, values = stage
    scenario, count = entrant.scenario, values.shape[2]
    if entrant.rule is None or entrant.engine != "fast":
        return decided_by(rows_apart(stage, seed, range(count)))
    is_blank = np.isnan(values)
    filled = stage._replace(values=np.where(is_blank, scenario.law.prior_means[:, :, None], values))
    size = min(_BLOCK, block_size(scenario))
    blocks = (slice(first, first + size) for first in range(0, count, size))
    decided = Decided.joined([_in_batch(filled, seed, rows) for rows in blocks])
    if is_blank.any() and len(lost := np.flatnonzero((decided.probed & is_blank).any(axis=(0, 1)))):
        again = decided_by(rows_apart(stage, seed, lost.tolist()))
        for whole, own in zip(decided, again, strict=True):
            whole[..., lost] = own
    return decided


def _in_batch(stage: Stage, seed: int, rows: slice) -> Decided:
    scenario, rule, values = stage.entrant.scenario, stage.entrant.rule, stage.values[:, :, rows]
    count, timing, values = values.shape[2], scenario.timing, values.copy()
    assert rule is not None
    if rule.in_time is not None:
        starts = stage.steps[rows].astype(float) * timing.period if scenario.drifts else None
        block = RecordedBlock(scenario, rule.in_time, seed, rows.start, values, starts)
        rounds = [block.play(np.full(count, round), values) for round in range(timing.rounds)]
        by_row = (np.stack(own, axis=-1) for own in zip(*rounds, strict=True))
        return Decided(*(own.reshape(*own.shape[:-2], -1) for own in by_row))
    belief, spend, time = BatchPlayer(rule).probe(StoredWorlds(values), seed, rows.start, count)
    decisions = scenario.problem.padded(scenario.problem.decide(belief).decisions)
    spend, time = np.broadcast_to(spend, count), np.broadcast_to(time, count)
    return Decided(decisions, spend, time + timing.commit_latency, belief.trust_by_item().T > 0)
