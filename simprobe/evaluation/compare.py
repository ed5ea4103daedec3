"""The main job: every policy on the same worlds, ranked against the optimum."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from simprobe.compiled import Floats
from simprobe.engine.expectation import can_expect
from simprobe.errors import unknown
from simprobe.evaluation.backtesting.held_out import HeldOut
from simprobe.evaluation.lineup import Lineup, Policies, made_policies
from simprobe.evaluation.public_results import Comparison
from simprobe.evaluation.running import chunks
from simprobe.evaluation.running.chunks import Chunk, Job, Progress, Runner, Threads
from simprobe.evaluation.running.cluster import Cluster, connected
from simprobe.evaluation.running.forecast import Forecast
from simprobe.evaluation.running.saved_runs import (
    RESULT,
    Store,
    check_not_in_use,
    holding,
    loaded_as_begun,
)
from simprobe.evaluation.statistics.moments import Tally
from simprobe.evaluation.stopping_rule import Precision
from simprobe.io.scores import check_scores_path, writing_scores
from simprobe.io.writing import make_room
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.notes import Note, info
from simprobe.scenarios.loading import fit_of, inputs_of

ENGINES = ("auto", "fast", "simpy")
_REMEDY = "fewer --episodes or policies take less, and --out keeps the work"
_PRECISION_REMEDY = "a wider --precision takes less, and --out keeps the work"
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
    held_out: bool = True,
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
        held_out: On a table whose rows line up, also score each policy on rows that its plan
            never saw, and rest the verdict on that. Each policy then plans four times.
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
    run = Run(episodes, seed, engine, precision, reduce_variance, threads, progress)
    inputs = inputs_of(scenario, keys)
    check_not_in_use(out)
    make_room(out, report, scores)
    Comparison.check_page(report, inputs)
    if scores is not None:
        check_scores_path(Path(scores), inputs)
    loaded = loaded_as_begun(out, scenario, keys)
    with holding(out):
        store = None if out is None else Store(Path(out), loaded, run.seed, run.expecting)
        with connected(workers, scheduler, client) as cluster:
            begun = store.policies if store else ()
            fit, made = fit_of(loaded) if held_out else None, made_policies(policies)
            check = HeldOut(fit, made, engine, run.seed, run.progress) if fit else None
            lineup = Lineup(loaded, made, engine, run.expecting, begun, run.progress)
            result = run.play(
                lineup, cluster, store, None if scores is None else Path(scores), check
            )
        if report is not None:
            result.save(report)
    return result


class Run:
    """How many episodes to play, and how. The arguments are those of `compare`, and are checked."""

    def __init__(
        self,
        episodes: int | None,
        seed: int,
        engine: str,
        precision: float | str | None,
        reduce_variance: bool,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        if episodes is not None:
            episodes = whole_number("episodes", episodes, 1, LAST_EPISODE)
        self.episodes, self.seed = episodes, whole_number("seed", seed)
        self.precision = None if precision is None else Precision.parse(precision)
        threads = chunks.default_threads() if threads is None else threads
        self.threads = whole_number("threads", threads, 1, 1024)
        self.expecting, self.progress = bool(reduce_variance), progress or chunks.silently

    def play(
        self,
        lineup: Lineup,
        cluster: Cluster | None,
        store: Store | None,
        scores: Path | None,
        check: HeldOut | None = None,
    ) -> Comparison:
        scenario, rule = lineup.scenario, self.precision
        job = Job(
            lineup.players,
            self.seed,
            scenario.timing.rounds,
            scores is not None,
            keeps_spreads=True,
        )
        usual = chunks.default_episodes(job.players, job.rounds)
        episodes = self.episodes or (rule.most(usual) if rule else usual)
        resumes = store is not None and bool(store.policies)
        with ExitStack() as stack:
            runner: Runner = cluster.runner(job) if cluster else Threads(job, self.threads)
            stack.enter_context(closing(runner))
            if store is not None:
                runner = store.around(runner, job)
            played = chunks.in_order(runner, job.batches(episodes))
            if scores is not None:
                names = [one.name for one in lineup.entrants]
                played = _written(played, stack.enter_context(writing_scores(scores, names)))
            forecast = Forecast("The episodes", _PRECISION_REMEDY if rule else _REMEDY)
            if rule is None and not resumes:
                forecast.expect(job.seconds(episodes, max(runner.ahead // chunks.AHEAD_EACH, 1)))

            def is_enough(tally: Tally) -> bool:
                if forecast.is_due():
                    wanted = episodes if rule is None else rule.needed(tally, lineup)
                    forecast.reached(tally.score[0].size, min(wanted, episodes))
                return rule is not None and rule.is_met(tally, lineup)

            total = chunks.total_of(played, 0 if rule else episodes, self.progress, is_enough)
        notes = [*(store.notes if store else ()), *self.notes(lineup, total)]
        if rule is not None:
            total = total._replace(tally=total.tally.sequential())
        result, found = lineup.result(total, self.seed, notes)
        if check is not None:
            result = check.applied_to(result, found)
        if store is not None:
            result.save(store.folder / RESULT)
        return result

    def notes(self, lineup: Lineup, total: Chunk) -> Iterator[Note]:
        if self.precision is not None:
            yield self.precision.note(total.tally, lineup)
        elif self.episodes is None and total.size < chunks.MOST_EPISODES:
            yield info(
                "picked-episodes",
                f"Picked {total.size:,} episodes to suit their cost; --episodes changes that.",
            )
        scenario = lineup.scenario
        if scenario.timing.feedback and scenario.timing.rounds == 1:
            yield info(
                "unused-feedback",
                "Feedback changes nothing in a single round; --set timing.rounds=N plays more.",
            )
        rounds = scenario.law.cycle / scenario.timing.period
        if scenario.drifts and rounds > scenario.timing.rounds:
            yield info(
                "part-of-cycle",
                "Every episode starts just after the recorded rows, and sees only part of their"
                f" cycle; --set timing.rounds={round(rounds)} covers it.",
            )
        if self.expecting and can_expect(lineup.scenario):
            yield info(
                "reduced-variance",
                "Scored each default decision by its expectation given what was revealed, so there"
                " are no percentiles.",
            )
        elif self.expecting:
            yield info(
                "variance-not-reduced",
                "The expected score is not exact here, so the variance is not reduced.",
            )


def _written(played: Iterator[Chunk], write: Callable[[Floats], None]) -> Iterator[Chunk]:
    for chunk in played:
        assert chunk.scores is not None
        write(chunk.scores)
        yield chunk
