"""Playing policies on recorded rows in place of random worlds. A probe of a blank is lost."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.block import block_size
from simprobe.engine.drivers.on_simpy import Driver
from simprobe.engine.drivers.playing import blaming
from simprobe.engine.drivers.recorded import Decided, RecordedBlock
from simprobe.engine.ongoing.episode import Ongoing
from simprobe.engine.state import COMMITTED, OPEN, OVER
from simprobe.evaluation.live_policy import LivePolicy
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Scenario

_BLOCK = 1024


class Stage(NamedTuple):
    """A plan, and the rows that it plays: their `steps`, and their `values` with NaN for a blank.

    The values are shaped [quantity, item, row].
    """

    entrant: Entrant
    steps: Ints
    values: Floats

    def block(self, seed: int, rows: slice, with_averages: bool = True) -> RecordedBlock:
        """An episode for each of these rows, which starts at the row's time."""
        scenario, steps = self.entrant.scenario, self.steps[rows]
        block = RecordedBlock.numbered(
            scenario, seed, rows.start, len(steps), with_averages=with_averages
        )
        if scenario.drifts:
            block.start_at(steps.astype(float) * scenario.timing.period)
        return block


class RowDriver(Driver):
    """Plays rows as a `Controller` does that is told them. It scores nothing."""

    state: Ongoing
    block: RecordedBlock
    _tells_each = True

    def __init__(self, scenario: Scenario, seed: int, episode: int, horizon: bool) -> None:
        super().__init__(RecordedBlock.numbered(scenario, seed, episode, 1))
        self.state = Ongoing(self.block, seed, episode, horizon)

    def play(self, live_policy: LivePolicy, step: int, values: Floats, row: int) -> None:
        """A round at that step of the clock, on that row of the values."""
        state, entrant, scenario = self.state, live_policy.entrant, live_policy.entrant.scenario
        self.block.show(values[:, :, row : row + 1])
        self.score = None
        self._start_clock()
        origin = step * scenario.timing.period if step else 0.0
        state.refit(scenario)
        if state.count < 0:
            state.start_at(origin)
        elif scenario.timing.feedback and scenario.timing.gets_next_round:
            state.clock = origin - state.origin
            self._feed_back()
        state.begin_round(origin)
        with blaming(entrant.policy, entrant.name, f"row {step + 1} of the replay"):
            while state.phase == OPEN:
                for action in live_policy.moves(state.view()):
                    self.act(action)
        if state.phase == OVER and not scenario.timing.gets_next_round:
            self._feed_back()  # After its horizon it starts over, with all that it has read.

    def _settle_next(self) -> bool:
        return super()._settle_next() or self.state.phase != COMMITTED


def decided_by(drivers: Iterable[Driver]) -> Decided:
    """From the driver after each round."""
    decisions, spends, times, probed = [], [], [], []
    for driver in drivers:
        latest, problem = driver.latest, driver.state.scenario.problem
        decisions.append(problem.padded(latest.decided))
        spends.append(latest.spend)
        times.append(latest.time)
        probed.append(own := np.zeros(len(driver.state.scenario.probes), bool))
        own[list(latest.probed)] = True
    return Decided(np.hstack(decisions), np.array(spends), np.array(times), np.array(probed).T)


def rows_carrying(stages: Iterable[Stage], seed: int, horizon: bool) -> Iterator[Driver]:
    """One deployment, with a new plan from each stage on: its driver after each row.

    With a `horizon` it starts over after the scenario's rounds.
    """
    driver = None
    for entrant, steps, values in stages:
        driver, live_policy = (
            driver or RowDriver(entrant.scenario, seed, 0, horizon),
            LivePolicy(entrant),
        )
        for row, step in enumerate(steps.tolist()):
            driver.play(live_policy, step, values, row)
            yield driver


def rows_apart(stage: Stage, seed: int, rows: Iterable[int]) -> Iterator[Driver]:
    """Each of these rows as an episode of its own: its driver after each of its rounds."""
    (entrant, steps, values), live_policy = stage, LivePolicy(stage.entrant)
    for row in rows:
        driver = RowDriver(entrant.scenario, seed, row, horizon=True)
        for round in range(entrant.scenario.timing.rounds):
            driver.play(live_policy, round + int(steps[row]) * entrant.scenario.drifts, values, row)
            yield driver


def decided_apart(stage: Stage, seed: int) -> Decided:
    """As `rows_apart` on all the rows, and in the batch engine wherever no blank is probed."""
    entrant, _, values = stage
    scenario, count = entrant.scenario, values.shape[2]
    if entrant.built_in is None or entrant.engine != "fast":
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
    scenario, rule, values = (
        stage.entrant.scenario,
        stage.entrant.built_in,
        stage.values[:, :, rows],
    )
    count, timing = values.shape[2], scenario.timing
    assert rule is not None
    block = stage.block(seed, rows, rule.reads_averages)
    rounds = [block.play(rule, np.full(count, round), values) for round in range(timing.rounds)]
    by_row = (np.stack(own, axis=-1) for own in zip(*rounds, strict=True))
    return Decided(*(own.reshape(*own.shape[:-2], -1) for own in by_row))
