"""The main job: every policy on the same worlds, ranked against the optimum."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simprobe.compiled import Floats
from simprobe.engine.expectation import can_expect
from simprobe.errors import unknown
from simprobe.evaluation.lineup import Contest, Policies
from simprobe.evaluation.presenting import Comparison
from simprobe.evaluation.running.chunks import (
    MOST_EPISODES,
    Chunk,
    Job,
    Progress,
    Runner,
    Threads,
    default_episodes,
    default_threads,
    in_order,
    silently,
    total_of,
)
from simprobe.evaluation.running.cluster import Cluster, connected
from simprobe.evaluation.running.locking import check_not_in_use
from simprobe.evaluation.running.saved_runs import RESULT, Store, holding
from simprobe.evaluation.stopping_rule import Precision
from simprobe.io.scores import check_scores_path, writing_scores
from simprobe.io.writing import make_room
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.scenarios.loading import inputs_of, load

ENGINES = ("auto", "fast", "simpy")
PathLike = str | os.PathLike[str]


def compare(
    scenario: object,
    policies: Policies = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    precision: float | str | None = None,
    reduce_variance: bool = False,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: PathLike | None = None,
    scores: PathLike | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Comparison:
    """Play the same episodes with every policy, and rank them.

    Where the episodes are played changes no digit.

    Args:
        scenario: A scenario, or a source for `simprobe.load`, which also gets `keys`.
        policies: Names as for `--policy`, policies, their classes, or agents. The default is every
            built-in one that fits and ends within seconds.
        episodes: The default is up to 100,000, fewer where an episode is costly.
        engine: `auto` runs the built-in and trained policies in the batch engine, others on SimPy.
        precision: Run until each two policies are separated, or their difference is known to this
            width. `"0.1%"` is a share of the best mean. `episodes` is then the most to play.
        reduce_variance: Score each decision by its expectation given what was revealed.
        threads: For the batch engine.
        workers: Play on a local Dask cluster of this many processes.
        scheduler: Play on the Dask cluster at this address.
        client: Play on this `distributed.Client`.
        out: A folder that keeps the finished work, so that the same call resumes or extends it.
            Only one run at a time may use it.
        scores: A `.parquet` or `.csv` file for the score of each episode.
        report: An HTML page to write.
        progress: Called with what is being done, how much is finished and how much there is.
    """
    run = Run.checked(episodes, seed, engine, precision, reduce_variance, threads, progress)
    inputs = inputs_of(scenario, keys)
    check_not_in_use(out)
    make_room(out, report, scores)
    Comparison.check_page(report, inputs)
    if scores is not None:
        check_scores_path(Path(scores), inputs)
    loaded = load(scenario, **keys)
    with holding(out):
        store = None if out is None else Store(Path(out), loaded, run.seed, run.expecting)
        with connected(workers, scheduler, client) as cluster:
            contest = Contest(loaded, policies, engine, run.expecting, run.progress)
            result = run.play(contest, cluster, store, None if scores is None else Path(scores))
        if report is not None:
            result.save(report)
    return result


@dataclass(frozen=True)
class Run:
    """How many episodes to play, and how."""

    episodes: int | None
    seed: int
    precision: Precision | None
    expecting: bool
    threads: int
    progress: Progress

    @classmethod
    def checked(
        cls,
        episodes: int | None,
        seed: int,
        engine: str,
        precision: float | str | None,
        reduce_variance: bool,
        threads: int | None,
        progress: Progress | None,
    ) -> "Run":
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        return cls(
            None if episodes is None else whole_number("episodes", episodes, 1, LAST_EPISODE),
            whole_number("seed", seed),
            None if precision is None else Precision.parse(precision),
            bool(reduce_variance),
            default_threads() if threads is None else whole_number("threads", threads, 1, 1024),
            progress or silently,
        )

    def play(
        self, contest: Contest, cluster: Cluster | None, store: Store | None, scores: Path | None
    ) -> Comparison:
        scenario, rule = contest.scenario, self.precision
        job = Job(contest.players, self.seed, scenario.timing.rounds, scores is not None)
        usual = default_episodes(job.players, job.rounds)
        episodes = self.episodes or (rule.most(usual) if rule else usual)
        with ExitStack() as stack:
            runner: Runner = cluster.runner(job) if cluster else Threads(job, self.threads)
            stack.enter_context(closing(runner))
            if store is not None:
                runner = store.around(runner, job)
            chunks = in_order(runner, job.batches(episodes))
            if scores is not None:
                names = [one.name for one in contest.entrants]
                chunks = _written(chunks, stack.enter_context(writing_scores(scores, names)))
            if rule is None:
                total = total_of(chunks, episodes, self.progress)
            else:
                total = total_of(
                    chunks, 0, self.progress, lambda tally: rule.is_met(tally, contest)
                )
        notes = self._notes(contest, total)
        if rule is not None:
            total = total._replace(tally=total.tally.sequential())
        result = contest.result(total, self.seed, notes)
        if store is not None:
            result.save(store.folder / RESULT)
        return result

    def _notes(self, contest: Contest, total: Chunk) -> list[str]:
        notes = []
        if self.precision is not None:
            notes.append(self.precision.note(total.tally, contest))
        elif self.episodes is None and total.size < MOST_EPISODES:
            notes.append(
                f"Picked {total.size:,} episodes to suit their cost; --episodes changes that."
            )
        if self.expecting:
            notes.append(
                "Scored each default decision by its expectation given what was revealed."
                if can_expect(contest.scenario)
                else "The expected score is not exact here, so the variance is not reduced."
            )
        return notes


def _written(chunks: Iterator[Chunk], write: Callable[[Floats], None]) -> Iterator[Chunk]:
    for chunk in chunks:
        assert chunk.scores is not None
        write(chunk.scores)
        yield chunk
