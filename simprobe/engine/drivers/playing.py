"""Running any policy on the SimPy engine."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.block import IllegalAction, block_size
from simprobe.engine.drivers.drawn import DrawnBlock, Played
from simprobe.engine.drivers.on_simpy import Driver, Round
from simprobe.engine.policy import Policy, name_of
from simprobe.errors import InputError, PolicyError, describe_failure
from simprobe.model import Scenario
from simprobe.model.streams import Purpose

AnyDriver = TypeVar("AnyDriver", bound=Driver)


@contextmanager
def blaming(policy: Policy, name: str, moment: str, in_block: bool = False) -> Iterator[None]:
    """Turn whatever goes wrong in a user's policy into an error that names it."""
    try:
        yield
    except PolicyError as error:
        is_placed = in_block and isinstance(error, IllegalAction)
        place = f"episode {error.episode}" if is_placed else moment  # type: ignore[attr-defined]
        raise PolicyError(f"policy {name!r}, {place}: {error}") from None
    except (Exception, SystemExit) as error:
        if not policy.runs_users_code:
            raise
        cause = str(error) if isinstance(error, InputError) else describe_failure(error)
        raise PolicyError(f"policy {name!r}, {moment}: {cause}") from error


def finish(driver: AnyDriver, policy: Policy, name: str = "") -> AnyDriver:
    """Let the policy act until the episode is over."""
    with blaming(policy, name or name_of(policy), f"episode {driver.episode}"):
        while not driver.done:
            driver.follow(policy)
    return driver


def play_round(driver: Driver, policy: Policy, name: str) -> Round:
    round = driver.state.round
    with blaming(policy, name, f"episode {driver.episode}"):
        while driver.state.round == round and not driver.done:
            driver.follow(policy)
    return driver.latest


def play_stepwise(
    scenario: Scenario,
    policy: Policy,
    seed: int,
    first: int,
    count: int,
    name: str = "",
    planning: bool = False,
    expecting: bool = False,
    by_round: Floats | None = None,
) -> Played:
    """Where nothing follows a commit, the default decisions are made for a block at a time.

    Over several rounds, `by_round` is filled as `DrawnBlock.by_round` is.
    """
    results, stream = [], Purpose.PLANNING_WORLD if planning else Purpose.WORLD
    # A belief that is tracked would be copied for the whole block at each reading.
    size = 1 if scenario.readings_repeat else block_size(scenario)
    for start in range(0, count, size):
        block = DrawnBlock.numbered(scenario, seed, first + start, min(size, count - start), stream)
        block.expecting, deferred = expecting, []
        block.by_round = None if by_round is None else by_round[:, start : start + size]
        for row in range(len(block.all)):
            driver = Driver(block, row)
            driver.state.recording, driver.state.defers = False, scenario.timing.rounds == 1
            try:  # Entering `blaming` for every episode would be slow.
                while driver.score is None:
                    driver.follow(policy)
            except BaseException:
                with blaming(policy, name or name_of(policy), f"episode {driver.episode}"):
                    raise
            if driver.state.commitment is None:
                deferred.append(row)
        if deferred:
            block.end_round(np.array(deferred))
        results.append(block.results(block.all))
    return Played(*np.concatenate(results, axis=1))
