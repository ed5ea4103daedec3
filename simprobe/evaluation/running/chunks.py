"""Playing many episodes for several policies, in chunks that merge in a fixed order."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.drivers.drawn import Played
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.statistics.moments import Tally
from simprobe.model.work import SECOND, Overhead, Ration
from simprobe.results.spread import Spread

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is finished, and how much there is."""

_FAIR_EPISODES = 1000  # Fewer seldom tell policies apart, so a run may take longer for these.
FEWEST_EPISODES, MOST_EPISODES = 200, 100_000
_FEWEST_DEAR_EPISODES = 10  # However long they take, since fewer give no useful interval.
MOST_STEPPED_EPISODES = 2_000  # For a forecast: nothing tells how long a Python policy thinks.
_SMALLEST_CHUNK, _LARGEST_CHUNK = 128, 65_536
_GROWTH = 8  # A chunk is this part of all before it, so a stop comes at most that late.
_LARGEST_BATCH = 64
AHEAD_EACH = 4  # Batches that are kept under way for each thread.
_FAIR_BLOCK = 256  # Episodes of a deployment that share the cost of stepping through its rounds.
# The percentiles are of about so many first decisions. More would hardly move them, and a long
# run's saved work would be hundreds of times as large.
_SKETCHED = 2_000_000


def silently(doing: str, done: int, total: int) -> None:
    """The progress of a run that nobody watches."""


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
    affordable = max(Ration.RUN / work, min(Ration.LONGEST_RUN / work, _FAIR_EPISODES))
    fewest = min(fewest_episodes(rounds), _FEWEST_DEAR_EPISODES)
    affordable = min(max(affordable, fewest), MOST_EPISODES)
    power = 10 ** math.floor(math.log10(affordable) + 1e-9)
    return int(max(digit * power for digit in (1, 2, 5) if digit * power <= affordable))


def default_threads() -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return min(len(usable) if usable else os.cpu_count() or 1, 8)


Batch = list[tuple[int, int]]
"""Some chunks in a row, each as its first episode and its count. It is one piece of work."""


class Chunk(NamedTuple):
    """`seconds`, `illegal`, `spreads` and the rows of `scores` have an entry for each player.

    `spreads` is empty for episodes that have no part in the percentiles. An entry is None where
    they should have one, but their true scores are not known.
    """

    tally: Tally
    seconds: list[float]
    illegal: list[int]
    scores: Floats | None = None
    spreads: Sequence[Spread | None] = ()

    @property
    def size(self) -> int:
        return self.tally.score[0].size

    def merged(self, other: "Chunk") -> "Chunk":
        seconds = [a + b for a, b in zip(self.seconds, other.seconds, strict=True)]
        illegal = [a + b for a, b in zip(self.illegal, other.illegal, strict=True)]
        spreads = self.spreads
        if other.spreads:
            spreads = [a and b and a.merged(b) for a, b in zip(spreads, other.spreads, strict=True)]
        return Chunk(self.tally.merged(other.tally), seconds, illegal, None, spreads)


class Job(NamedTuple):
    """All that a worker needs to play any chunk."""

    players: Sequence[Player]
    seed: int
    rounds: int = 1
    keeps_scores: bool = False
    keeps_spreads: bool = False

    def has_spreads(self, first: int) -> bool:
        """Whether the chunk that starts at this episode has a part in the percentiles."""
        return self.keeps_spreads and first * self.rounds < _SKETCHED

    def batches(self, episodes: int) -> Iterator[Batch]:
        """Chunks start small, and depend on nothing but the episode's number."""
        work = max(sum(player.episode_work for player in self.players), 1.0)
        first = 0
        while first < episodes:
            most = min(first // _GROWTH, Ration.BATCH / work, _LARGEST_BATCH * _LARGEST_CHUNK)
            if self._plays_batches_whole:
                stepping = self.rounds * len(self.players) * Overhead.STEP_IN_PYTHON
                most = max(most, min(_FAIR_BLOCK, max(Ration.DEPLOYED_BATCH, 2 * stepping) / work))
            batch, enough = [], first + max(most, 1)
            while first < min(enough, episodes):
                count = max(first // _GROWTH, _SMALLEST_CHUNK // self.rounds, 1)
                batch.append((first, count := min(count, _LARGEST_CHUNK, episodes - first)))
                first += count
            yield batch

    def seconds(self, episodes: int, at_once: int) -> float:
        """An estimate, with so many batches played at once. It knows nothing of a user's code."""
        work = sum(player.episode_work for player in self.players)
        if self._plays_batches_whole:
            blocks = math.ceil(episodes / _FAIR_BLOCK)
            at_once = min(at_once, blocks)
            work += self.rounds * len(self.players) * Overhead.STEP_IN_PYTHON / min(episodes, 4096)
        return work * episodes / at_once / SECOND

    @property
    def _plays_batches_whole(self) -> bool:
        """A deployment's chunks are small, and the batch engine steps through rounds for each."""
        return self.rounds > 1 and all(player.engine == "fast" for player in self.players)

    def play(self, batch: Batch) -> list[Chunk]:
        parts = [[one] for one in batch]
        if self._plays_batches_whole:
            parts = [list(own) for _, own in groupby(batch, lambda one: self.has_spreads(one[0]))]
        return [chunk for part in parts for chunk in self._chunks(part)]

    def _chunks(self, batch: Batch) -> list[Chunk]:
        """Played in one go. The first of them has the seconds and the illegal moves of all."""
        start, size = batch[0][0], sum(count for _, count in batch)
        parts = [slice(first - start, first - start + count) for first, count in batch]
        played, spreads, seconds, illegal = [], [], [], []
        for player in self.players:
            began, before = time.perf_counter(), getattr(player, "illegal", 0)
            episodes, by_round = self._played(player, start, size)
            seconds.append(time.perf_counter() - began)
            illegal.append(getattr(player, "illegal", 0) - before)
            played.append(episodes)
            spreads.append([None if by_round is None else Spread.of(by_round[:, p]) for p in parts])
        chunks = []
        for part, own_spreads in zip(parts, zip(*spreads, strict=True), strict=True):
            own = [
                Played(*(row[part] if len(row) == size else row for row in one)) for one in played
            ]
            scores = [one.score for one in own]
            kept = np.array(np.broadcast_arrays(*scores)) if self.keeps_scores else None
            sketched = own_spreads if self.has_spreads(start) else ()
            chunks.append(Chunk(Tally.of(own), seconds, illegal, kept, sketched))
            seconds, illegal = [0.0] * len(own), [0] * len(own)
        return chunks

    def _played(self, player: Player, first: int, count: int) -> tuple[Played, Floats | None]:
        if self.has_spreads(first) and isinstance(player, Entrant) and player.plays_true_scores:
            return player.play_rounds(self.seed, first, count)
        return player.play(self.seed, first, count), None


Pending = Callable[[], list[Chunk]]
"""Waits for a batch that has been started."""


class Runner(Protocol):
    """Where batches are played. `ahead` of them are kept under way."""

    @property
    def ahead(self) -> int: ...

    def start(self, batch: Batch) -> Pending: ...

    def close(self) -> None: ...


class Threads:
    def __init__(self, job: Job, threads: int) -> None:
        # A Python policy may keep state, so its episodes run one at a time and in order.
        alone = threads == 1 or any(getattr(one, "may_keep_state", False) for one in job.players)
        self._job, self._pool = job, None if alone else ThreadPoolExecutor(threads)
        self.ahead = 0 if alone else AHEAD_EACH * threads

    def start(self, batch: Batch) -> Pending:
        # The first is played alone, so that whatever must be compiled is compiled once.
        if self._pool is None or batch[0][0] == 0:
            chunks = self._job.play(batch)
            return lambda: chunks
        return self._pool.submit(self._job.play, batch).result

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)


def in_order(runner: Runner, batches: Iterable[Batch]) -> Iterator[Chunk]:
    running: deque[Pending] = deque()
    for batch in batches:
        running.append(runner.start(batch))
        while len(running) > runner.ahead:
            yield from running.popleft()()
    while running:
        yield from running.popleft()()


def total_of(
    chunks: Iterable[Chunk],
    episodes: int,
    progress: Progress,
    enough: Callable[[Tally], Any] = lambda tally: False,
) -> Chunk:
    """Merged one by one and in order, which gives the same digits wherever they were played."""
    progress("Simulating", 0, episodes)
    total = None
    for chunk in chunks:
        total = chunk if total is None else total.merged(chunk)
        progress("Simulating", total.size, episodes)
        if enough(total.tally):
            break
    assert total is not None
    return total


def tally_of(job: Job, episodes: int, threads: int, progress: Progress) -> Tally:
    with closing(Threads(job, threads)) as runner:
        return total_of(in_order(runner, job.batches(episodes)), episodes, progress).tally
