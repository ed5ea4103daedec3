"""Running any policy on the SimPy engine."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from simprobe.engine.batch import Played
from simprobe.engine.simulation import Simulation
from simprobe.errors import InputError, PolicyError
from simprobe.model.policy import Policy, name_of
from simprobe.model.scenario import Scenario
from simprobe.model.waves import WavePolicy


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code in one line, with the deepest place in their own file."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [f for f in frames if not {"site-packages", "simprobe"} & {*Path(f.filename).parts[-4:]}]
    where = [f" ({frame.filename}, line {frame.lineno})" for frame in (own or frames)[-1:]]
    return f"{type(error).__name__}: {error}{''.join(where)}"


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
        view = simulation.view
        while not simulation.done:
            view = simulation.step(policy.act(view))
    return simulation


def play_stepwise(
    scenario: Scenario, policy: Policy, seed: int, first: int, count: int, name: str = ""
) -> Played:
    results = np.empty((3, count))
    for offset in range(count):
        simulation = finish(Simulation(scenario, seed, first + offset), policy, name)
        results[:, offset] = simulation.score, simulation.spend, simulation.now
    return Played(*results)
