"""Running any policy on the SimPy engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from simprobe.compiled import Bits, Floats
from simprobe.engine.batch import Played
from simprobe.engine.draws import Draws
from simprobe.engine.driver import Driver, Round
from simprobe.engine.expectation import settled
from simprobe.engine.policy import Policy, name_of
from simprobe.engine.waves import WavePolicy
from simprobe.errors import InputError, PolicyError, describe_failure
from simprobe.model import Scenario
from simprobe.model.streams import Purpose

# So many episodes are drawn, and decided, at once.
_BLOCK = 1024

AnyDriver = TypeVar("AnyDriver", bound=Driver)


@contextmanager
def blaming(policy: Policy, name: str, moment: str) -> Iterator[None]:
    """Turn whatever goes wrong in a user's policy into an error that names it."""
    try:
        yield
    except PolicyError as error:
        raise PolicyError(f"policy {name!r}, {moment}: {error}") from None
    except (Exception, SystemExit) as error:
        if isinstance(policy, WavePolicy) and type(policy).__module__.startswith("simprobe."):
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

    Over several rounds, `by_round` is filled as `Block.by_round` is.
    """
    results, stream = [], Purpose.PLANNING_WORLD if planning else Purpose.WORLD
    deferring = scenario.timing.rounds == 1 and not scenario.drifts
    for start in range(first, first + count, _BLOCK):
        block = Draws.block(scenario, seed, start, min(_BLOCK, first + count - start), stream)
        waiting: list[tuple[int, int, dict[int, Any]]] = []
        rows = []
        for episode, draws in enumerate(block, start):
            driver = Driver(scenario, draws, episode, expecting)
            driver.state.recording, driver.state.defers = False, deferring
            if by_round is not None:
                driver.by_round = by_round[:, episode - first]
            try:  # Entering `blaming` for every episode would be slow.
                while driver.score is None:
                    driver.follow(policy)
            except BaseException:
                with blaming(policy, name or name_of(policy), f"episode {episode}"):
                    raise
            rows.append((driver.score, driver.spend, driver.time))
            if driver.state.decided is None:
                waiting.append((episode - start, draws.world_key, driver.state.revealed))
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
    belief = scenario.law.belief(items, worlds.read(items))
    return settled(scenario, belief, worlds, expecting, None)
