"""Playing many episodes for several policies, in chunks that merge in a fixed order."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from simprobe.engine.batch import Played
from simprobe.evaluation.statistics import Tally

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is finished, and how much there is."""

RUN_WORK, LONGEST_RUN_WORK = 8e9, 2.4e10
_FAIR_EPISODES = 1000
FEWEST_EPISODES, MOST_EPISODES = 200, 100_000
_SMALLEST_CHUNK, _LARGEST_CHUNK = 128, 32_768


class Player(Protocol):
    @property
    def engine(self) -> str: ...

    @property
    def episode_work(self) -> float: ...

    @property
    def exact(self) -> float | None: ...

    def play(self, seed: int, first: int, count: int) -> Played: ...


def fewest_episodes(rounds: int) -> int:
    """A deployment's mean over many rounds varies less, so fewer are needed."""
    return max(FEWEST_EPISODES // rounds, 20 if rounds <= 200 else 2)


def default_episodes(players: Sequence[Player], rounds: int = 1) -> int:
    """A round number that takes a few seconds. It is the same on every machine."""
    work = max(sum(player.episode_work for player in players), 1.0)
    affordable = max(RUN_WORK / work, min(LONGEST_RUN_WORK / work, _FAIR_EPISODES))
    affordable = min(max(affordable, fewest_episodes(rounds)), MOST_EPISODES)
    power = 10 ** math.floor(math.log10(affordable) + 1e-9)
    return int(max(digit * power for digit in (1, 2, 5) if digit * power <= affordable))


def default_threads() -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return min(len(usable) if usable else os.cpu_count() or 1, 8)


def chunks(episodes: int, rounds: int = 1) -> Iterator[tuple[int, int]]:
    """(first, count) pairs. They start small, and depend on nothing but the episode's number."""
    first = 0
    while first < episodes:
        count = min(max(first // 4, _SMALLEST_CHUNK // rounds, 1), _LARGEST_CHUNK, episodes - first)
        yield first, count
        first += count


def run_episodes(
    players: Sequence[Player],
    episodes: int,
    seed: int,
    threads: int,
    progress: Progress,
    rounds: int = 1,
) -> tuple[Tally, list[float]]:
    """The tally, and the seconds that each player took, summed over the threads."""

    def play(first: int, count: int) -> tuple[Tally, list[float]]:
        played, seconds = [], []
        for player in players:
            began = time.perf_counter()
            played.append(player.play(seed, first, count))
            seconds.append(time.perf_counter() - began)
        return Tally.of(played), seconds

    # A Python policy may keep state, so its episodes run one at a time and in order.
    if any(player.engine == "simpy" for player in players):
        threads = 1
    progress("Simulating", 0, episodes)
    results = _in_order(play, chunks(episodes, rounds), threads)
    total, seconds = next(results)
    for tally, more in results:
        total = total.merged(tally)
        seconds = [a + b for a, b in zip(seconds, more, strict=True)]
        progress("Simulating", total.score[0].size, episodes)
    return total, seconds


def _in_order(
    play: Callable[[int, int], tuple[Tally, list[float]]],
    parts: Iterator[tuple[int, int]],
    threads: int,
) -> Iterator[tuple[Tally, list[float]]]:
    yield play(*next(parts))  # Alone, so that whatever must be compiled is compiled once.
    if threads == 1:
        yield from (play(*part) for part in parts)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        running: deque[Future[tuple[Tally, list[float]]]] = deque()
        for part in parts:
            running.append(pool.submit(play, *part))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
