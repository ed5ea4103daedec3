"""Scoring policies on a suite, so that two people's results can be compared."""

import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.engine.drivers.drawn import Played
from simprobe.engine.policy import Policy
from simprobe.errors import InputError, PolicyError, Unsuitable, at, unknown
from simprobe.evaluation.compare import Run
from simprobe.evaluation.lineup import Lineup, Policies, distinct_names, made_policies, plan_all
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.public_results import Comparison, Suite
from simprobe.evaluation.running.chunks import Job, Progress, Threads, in_order, silently, total_of
from simprobe.evaluation.statistics.shares import share_of
from simprobe.model import Scenario
from simprobe.policies.base import BuiltIn
from simprobe.policies.baselines import NoProbes
from simprobe.policies.catalogue import POLICIES, RIVALS, policy_class
from simprobe.policies.learned.trained import Trained
from simprobe.problems import PROBLEMS
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate
from simprobe.results.suite import Failure, Standing, Trial
from simprobe.scenarios.loading import load
from simprobe.scenarios.suite import EPISODES, HARD_EPISODES, HARD_VERSION, SCENARIOS, VERSION

_USUAL = ("random", "search", "lookahead")
_NAMES = ("standard", "hard")
_FIRST_BLOCK, _BLOCK = 16, 500  # Episodes that one thread plays at a time.


def suite(
    policies: Policies = None,
    *,
    name: str | None = None,
    only: str | Iterable[str] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Suite:
    """Score policies on every scenario of a suite that they fit.

    Results are comparable only with the default `episodes` and `seed`. A policy that fails on one
    scenario keeps its other results.

    Args:
        policies: The default is `random`, `search` and `lookahead`, and on the hard suite's
            deployments also their rivals.
        name: `"standard"`, the default, or `"hard"`. That one also plays all the built-in
            algorithms, and scores each policy against the best of them.
        only: Scenarios, or families of them.
    """
    if (name := "standard" if name is None else name) not in _NAMES:
        raise unknown("suite", name, _NAMES)
    is_hard = name == "hard"
    sources = {one: (one, {}) for one in HARD_EPISODES} if is_hard else SCENARIOS
    scenarios = _chosen(
        {one: load(source, **keys) for one, (source, keys) in sources.items()}, only
    )
    has_rounds = any(one.timing.rounds > 1 for one in scenarios.values())
    usual = (*_USUAL, *RIVALS) if is_hard and has_rounds else _USUAL
    made = made_policies(usual if policies is None else policies) or []
    named = dict(
        zip(_names_beside_algorithms(made) if is_hard else distinct_names(made), made, strict=True)
    )
    trials, standings, failures = list[Trial[Comparison]](), list[Standing](), list[Failure]()
    is_standard = seed == 0
    for label, scenario in scenarios.items():
        (progress or silently)(f"Scoring on {label}", len(trials), len(scenarios))
        standard = HARD_EPISODES[label] if is_hard else EPISODES
        is_standard &= episodes in (None, standard)
        run = _ScenarioRun(scenario, standard if episodes is None else episodes, seed)
        with at(label):
            algorithms = run.enter_algorithms() if is_hard else []
            # By default the hard suite shows some of the algorithms, and adds nothing to them.
            idle = _enter(run, scenario, {} if is_hard and policies is None else named)
            result = run.result()
        rows = {row.name: row for row in result.rows if not row.apart}
        shown = [one for one in named if one in rows]
        # A withdrawn reference leaves no shares.
        shares = {one: _share(rows[one], rows[idle], result) for one in shown if result.reference}
        trials.append(Trial(label, result, shares))
        failures += [Failure(label, one, str(error)) for one, error in run.failed.items()]
        if is_hard:
            standings.append(_standing(run, result, [a for a in algorithms if a in rows], shown))
    if failures and not any(row.name in named for one in trials for row in one.result.rows):
        raise PolicyError(f"{failures[0].scenario}: {failures[0].error}")
    return Suite(
        policies=tuple(named),
        trials=tuple(trials),
        version=HARD_VERSION if is_hard else VERSION,
        is_standard=is_standard,
        name=name,
        size=len(sources),
        standings=tuple(standings),
        failures=tuple(failures),
    )


class _Replay(NamedTuple):
    """Stands for an entrant that has played already."""

    played: Played
    exact: float | None
    episode_work: float = 0.0
    engine: str = "fast"

    def play(self, seed: int, first: int, count: int) -> Played:
        return Played(*(own[first : first + count] for own in self.played))


class _ScenarioRun:
    """One scenario of a suite. Each policy plays it alone, so one that fails spoils no other.

    `failed` has the error of each policy that raised one.
    """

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


def _chosen(
    scenarios: dict[str, Scenario], only: str | Iterable[str] | None
) -> dict[str, Scenario]:
    if only is None:
        return scenarios
    wanted = [only] if isinstance(only, str) else list(only)
    families = {name: PROBLEMS[one.problem.name].family for name, one in scenarios.items()}
    known = list(dict.fromkeys((*families.values(), *scenarios)))
    if not wanted:
        raise InputError("only names no scenario; leave it out to score on all")
    for one in wanted:
        if one not in known:
            raise unknown("scenario or family", one, known)
    return {name: one for name, one in scenarios.items() if {name, families[name]} & {*wanted}}


def _names_beside_algorithms(policies: Sequence[Policy]) -> list[str]:
    """Only a built-in algorithm itself, as it comes, may have its name."""
    plain = {
        one.name: one
        for one in policies
        if isinstance(one, BuiltIn) and one.name in POLICIES and not one.given_options
        if type(one) is policy_class(one.name)
    }
    reserved = [plain.get(name) or policy_class(name)() for name in POLICIES if name != "fixed"]
    everyone = [*reserved, *(one for one in policies if plain.get(one.name) is not one)]
    names = dict(zip(map(id, everyone), distinct_names(everyone), strict=True))
    return [names[id(one)] for one in policies]


def _enter(run: _ScenarioRun, scenario: Scenario, policies: Mapping[str, Policy]) -> str:
    """Returns the name of the row that decides at once."""
    if run.has("none"):
        idle = "none"
    else:
        idle = distinct_names([*policies.values(), NoProbes()])[-1]
        policies = {**policies, idle: NoProbes()}
    for name, policy in policies.items():
        fits = not isinstance(policy, Trained) or policy.problem == scenario.problem.name
        if fits and not run.has(name):
            run.enter(name, policy)
    return idle


def _standing(
    run: _ScenarioRun, result: Comparison, algorithms: list[str], shown: list[str]
) -> Standing:
    def gain(name: str) -> float:
        return float(run.gains(name).mean())

    # Where `lookahead` follows `search`, they tie, and the simpler one comes first.
    best = max(algorithms, key=gain)
    other = max((one for one in algorithms if one not in shown), key=gain, default=None)
    names = [*shown, *filter(None, [other])]
    shares = {one: own for one in names if (own := share_of(run.gains(one), run.gains(best)))}
    (idle,), reference = (row for row in result.rows if row.name == "none"), result.reference
    bound = abs(reference.value - idle.score.mean) / gain(best) if reference and shares else None
    runner_up = (other, shares.pop(other)) if other in shares else None
    return Standing(best, shares, runner_up, bound)


def _share(row: Row, idle: Row, result: Comparison) -> Estimate:
    assert result.reference is not None
    most, sign = abs(result.reference.value - idle.expected), result.sign
    gain = row.gain
    if idle.exact is not None and (row.exact is not None or row.paired is not None):
        gain = Estimate(sign * (idle.exact - row.expected), row.estimate.margin)
    return Estimate(gain.mean / most + 0.0, gain.margin and gain.margin / most)
