"""One scenario of a suite. Each policy plays it alone, so that one which fails spoils no other."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.drivers.drawn import Played
from simprobe.engine.policy import Policy
from simprobe.errors import PolicyError, Unsuitable
from simprobe.evaluation.compare import Run
from simprobe.evaluation.lineup import Lineup, plan_all
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.presenting import Comparison
from simprobe.evaluation.running.chunks import Job, Threads, in_order, silently, total_of
from simprobe.model import Scenario

_FIRST_BLOCK, _BLOCK = 16, 500  # Episodes that one thread plays at a time.


class _Replay(NamedTuple):
    """Stands for an entrant that has played already."""

    played: Played
    exact: float | None
    episode_work: float = 0.0
    engine: str = "fast"

    def play(self, seed: int, first: int, count: int) -> Played:
        return Played(*(own[first : first + count] for own in self.played))


class Heat:
    """`failed` has the error of each policy that raised one."""

    def __init__(self, scenario: Scenario, episodes: int, seed: int) -> None:
        self._scenario, self._episodes = scenario, episodes
        self._run = Run(episodes, seed, "auto", None, True, None, None)
        self._entrants: list[Entrant] = []
        self._skipped: list[tuple[str, str]] = []
        self._played: dict[str, Played] = {}
        self._seconds: list[float] = []
        self._illegal: list[int] = []
        self.failed: dict[str, PolicyError] = {}

    def enter(self, name: str, policy: Policy) -> None:
        try:
            self._play(Entrant(policy, self._scenario, expecting=True, name=name))
        except Unsuitable as error:
            self._skipped.append((name, str(error)))
        except PolicyError as error:
            self._skipped.append((name, f"it failed: {error}"))
            self.failed[name] = error

    def enter_algorithms(self) -> list[str]:
        """All that `compare` runs by default. Returns the names of those that fit."""
        entrants, skipped = plan_all(self._scenario, None, "auto", silently, expecting=True)
        self._skipped += skipped
        for entrant in entrants:
            self._play(entrant)
        return [entrant.name for entrant in entrants]

    def _play(self, entrant: Entrant) -> None:
        def block(first: int, size: int = _BLOCK) -> Floats:
            count = min(size, self._episodes - first)
            played = entrant.play(self._run.seed, first, count)
            return np.array([np.broadcast_to(own, count) for own in played])

        name, began, illegal = entrant.name, time.perf_counter(), entrant.illegal
        # The first block is played alone, so that whatever must be compiled is compiled once.
        blocks, later = [block(0, _FIRST_BLOCK)], range(_FIRST_BLOCK, self._episodes, _BLOCK)
        if entrant.may_keep_state:
            blocks += map(block, later)
        else:
            pool = ThreadPoolExecutor(self._run.threads)
            try:
                blocks += pool.map(block, later)
            finally:  # After Ctrl-C, it does not wait for the others.
                pool.shutdown(wait=False, cancel_futures=True)
        self._played[name] = Played(*np.hstack(blocks))
        self._seconds.append(time.perf_counter() - began)
        self._illegal.append(entrant.illegal - illegal)
        self._entrants.append(entrant)

    def has(self, name: str) -> bool:
        return name in self._played

    def gains(self, name: str, over: str = "none") -> Floats:
        """In each episode."""
        return self._scenario.problem.sign * (self._played[over].score - self._played[name].score)

    def result(self) -> Comparison:
        scenario, run, entrants = self._scenario, self._run, self._entrants
        skipped = [(name, why) for name, why in dict(self._skipped).items() if not self.has(name)]
        lineup = Lineup(scenario, None, "auto", True, planned=(entrants, skipped))
        replays = [_Replay(self._played[one.name], one.exact) for one in entrants]
        yardsticks = lineup.players[len(replays) :]
        job = Job([*replays, *yardsticks], run.seed, scenario.timing.rounds, keeps_spreads=True)
        with closing(Threads(job, run.threads)) as runner:
            total = total_of(in_order(runner, job.batches(self._episodes)), 0, silently)
        total.seconds[: len(replays)], total.illegal[: len(replays)] = self._seconds, self._illegal
        return lineup.result(total, run.seed, run.notes(lineup, total))[0]
