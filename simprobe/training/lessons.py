"""Watching a teacher, to imitate it."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Flags, Ints
from simprobe.engine.actions import Commit, Wait
from simprobe.engine.drivers.drawn import DrawnBlock
from simprobe.engine.drivers.on_simpy import Driver
from simprobe.engine.policy import Policy, next_action
from simprobe.environments.source import Source
from simprobe.learning.observations.flat import Observations
from simprobe.learning.observations.packed import PackedObserver
from simprobe.model.streams import Purpose, generator
from simprobe.model.work import Ration
from simprobe.policies.base import BuiltIn
from simprobe.policies.lookup import make_policy
from simprobe.training.rollouts import Scales, idle_score, tagged

_STEPS, _SCENARIOS, _NUMBERS = 16_000, 100, 5e7


class Lessons(NamedTuple):
    """A row for each choice in some episodes, tagged with its place among the `observers`."""

    observations: Observations
    masks: Flags
    actions: Ints
    observers: list[PackedObserver]
    scales: Scales


def watched(
    source: Source[PackedObserver],
    teacher: str,
    share: float,
    seed: int,
    report: Callable[[int, int], None],
) -> Lessons:
    """For a `share` of the usual number of steps."""
    scenarios = max(int(share * _SCENARIOS), 1) if source.resamples else 1
    keys = generator(seed, Purpose.TRAINING_WORLD, 1).integers(2**63, size=scenarios).tolist()
    observers, rows, gains, episodes = [], [], [], 0
    for place, key in enumerate(keys):
        observers.append(observer := source.drawn(key))
        scenario, policy = observer.scenario, make_policy(teacher)
        policy.plan(scenario)
        step_work = (policy.planned.round_work if isinstance(policy, BuiltIn) else 0.0) / (
            scenario.most_probes + 1
        )
        most = min(_STEPS, Ration.LESSONS / (step_work + 1), _NUMBERS / observer.packing.size)
        wanted, steps, idle = share * most / scenarios, 0, idle_score(observer)
        for episode in count():
            report(int(100 * (place + steps / wanted) / scenarios), 100)
            driver = Driver(DrawnBlock.numbered(scenario, key, episode, 1, Purpose.TRAINING_WORLD))
            driver.state.recording = False
            own = list(_choices(driver, observer, policy))
            rows += [(tagged(seen[None], place)[0], mask, action) for seen, mask, action in own]
            gains.append(scenario.problem.sign * (idle - (driver.score or 0.0)))
            episodes, steps = episodes + 1, steps + len(own)
            if steps >= wanted:
                break
    observations, masks, actions = (np.array(part) for part in zip(*rows, strict=True))
    unit = float(np.hypot.reduce(gains, initial=0.0) / np.sqrt(episodes)) or 1.0
    scales = Scales(float(np.mean(gains)), unit, len(rows) / episodes)
    return Lessons(observations, masks, actions, observers, scales)


def _choices(
    driver: Driver, observer: PackedObserver, teacher: Policy
) -> Iterator[tuple[Observations, Flags, int]]:
    """Plays an episode within the learner's masks. Its first step is given even if it is forced."""
    is_first = True
    while not driver.done:
        view = driver.view
        mask = observer.masks(view.as_block)[0]
        number, is_open = int(mask.argmax()), mask.sum() > 1
        if is_open and not mask[number := observer.number(next_action(teacher, view))]:
            number = observer.number(Wait() if view.pending else Commit())
        if is_open or is_first:
            yield *observer.of_view(view), number
        driver.act(observer.action(number, view))
        is_first = False
