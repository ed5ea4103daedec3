"""`simprobe train`: imitate, then learn in stages with a checkpoint after each."""

import math
import os
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simprobe.compiled import Floats
from simprobe.environments.source import Source
from simprobe.errors import InputError, at
from simprobe.evaluation.running.chunks import Progress, silently
from simprobe.io import limits
from simprobe.io.arrays import read_arrays, write_arrays
from simprobe.io.migrations import is_known_as
from simprobe.io.scenario_files.toml_writer import fingerprint
from simprobe.io.writing import check_output
from simprobe.learning.observations.packed import PackedObserver
from simprobe.model.streams import whole_number
from simprobe.notes import Note, info, warning
from simprobe.policies.learned.trained import FORMAT, PREFIX, Trained
from simprobe.training.lessons import watched
from simprobe.training.outcome import Point, Training
from simprobe.training.rollouts import Practice, Scales
from simprobe.training.validation import Validator, is_clearly_worse

if TYPE_CHECKING:
    from simprobe.training.ppo import Learner

DEFAULT_STEPS = 160_000
_STAGES, _LONGEST_STAGE = 10, 25
_IMITATION_UPDATES, _LEAST_IMITATION = 1500, 0.25
_VALIDATION = 2.5  # Its effort at the default steps.
_FAR_BEHIND = 0.9  # As a share of the best algorithm's gain.


def checkpoint_of(output: str | os.PathLike[str]) -> Path:
    return Path(output).with_suffix(".checkpoint.npz")


def train(
    scenario: object,
    output: str | os.PathLike[str] | None = None,
    *,
    steps: int = DEFAULT_STEPS,
    warm_start: bool = True,
    resample: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    **keys: Any,
) -> Training:
    """Learn a policy with MaskablePPO. It needs the `learn` extra.

    Args:
        scenario: A scenario, or a source for `simprobe.load`, which also gets `keys`.
        output: The `.npz` file to write. A checkpoint beside it lets the same call resume.
        steps: The learner's choices, rounded up to whole rollouts.
        warm_start: Imitate `lookahead` first.
        resample: Train on ever new scenarios from a generator. `size=(10, 20)` implies it.
    """
    steps, seed = whole_number("steps", steps, 1), whole_number("seed", seed)
    if output is not None:
        check_output(Path(output), [scenario])
        if Path(output).suffix != ".npz":
            raise InputError(f"{output}: a trained policy's name must end in .npz")
    source = Source(scenario, resample, keys, PackedObserver, hard=True)
    if not (find_spec("sb3_contrib") and find_spec("torch")):
        raise InputError(
            'training needs the learn extra; in the checkout, run pip install ".[learn]"'
        )
    from simprobe.training.ppo import Learner, isolated

    run = _Run(steps, bool(warm_start), seed)
    with isolated():
        learner = Learner(practice := Practice(source), seed, run.warm_start)
        stages = _Stages(source, practice, learner, run, progress or silently)
        return stages.run(Path(output) if output else None)


class _Run(NamedTuple):
    steps: int
    warm_start: bool
    seed: int


class _Kept(NamedTuple):
    """The latest policy that is not clearly worse than the `least_losses` so far on the picking
    worlds, and its place on the curve.
    """

    policy: Trained
    place: int
    least_losses: Floats


class _Stages:
    def __init__(
        self,
        source: Source[PackedObserver],
        practice: Practice,
        learner: "Learner",
        run: _Run,
        report: Progress,
    ) -> None:
        self._source, self._practice, self._run = source, practice, run
        self._learner, self._report = learner, report
        self._scenario, self._notes = source.largest.scenario, list[Note]()
        limits.check_playable(self._scenario.timing.rounds, self._scenario.source)
        self._settings = [fingerprint(self._scenario), source.variety, *run]
        self._total = math.ceil(run.steps / practice.rollout) * practice.rollout
        self._curve: list[Point] = []
        self._kept: _Kept | None = None

    def run(self, output: Path | None) -> Training:
        checkpoint, first, earlier = output and checkpoint_of(output), 0, None
        if checkpoint and checkpoint.exists():
            with at(checkpoint):
                first, earlier = self._resume(checkpoint)
        if not self._curve:
            self._begin()
        self._report("Measuring the algorithms", 0, 0)
        effort = _VALIDATION * math.sqrt(self._stage() * _STAGES / DEFAULT_STEPS)
        judge = Validator(self._source, self._present(), effort)
        if earlier:
            self._validate(judge, first, earlier)
        for done in self._stops(first, includes_first=earlier is not None or not self._curve):
            if self._curve and done > self._curve[-1].steps:
                self._learn(done, judge.rival)
            self._validate(judge, done, self._present())
            if checkpoint:
                self._write_checkpoint(checkpoint)
        if output and checkpoint:
            self._write(output, {"seed": self._run.seed}, {})
            checkpoint.unlink(missing_ok=True)
        return self._result(judge, output)

    def _stage(self) -> int:
        rollout = self._practice.rollout
        return min(math.ceil(self._total / rollout / _STAGES), _LONGEST_STAGE) * rollout

    def _stops(self, first: int, includes_first: bool) -> list[int]:
        """The steps at which the curve has a point."""
        stops = *range(0, self._total, self._stage()), self._total
        return [first] * includes_first + [done for done in stops if done > first]

    def _begin(self) -> None:
        steps, warm_start, seed = self._run
        share = min(max(steps / DEFAULT_STEPS, _LEAST_IMITATION), 1.0)
        teacher = "lookahead,effort=0.1" if self._source.resamples else "lookahead"
        watch = partial(watched, self._source, seed=seed)
        # Random play shows features vary that the teacher's episodes may hold still.
        explored = watch("random", share / 10, report=partial(self._report, "Exploring"))
        lessons = explored
        if warm_start:
            lessons = watch(teacher, share, report=partial(self._report, "Watching lookahead"))
        self._practice.scales = lessons.scales
        self._learner.scale_inputs(explored.observations, lessons.observations)
        if warm_start:
            updates = math.ceil(share * _IMITATION_UPDATES)
            self._learner.imitate(lessons, updates, partial(self._report, "Imitating"))
            text = "Began by imitating lookahead; --no-warm-start leaves that out."
            self._notes.append(info("imitated", text))
        if warm_start and share < 1:
            text = f"Under {DEFAULT_STEPS:,} steps the imitation is cut too, here to {share:.0%}."
            self._notes.append(info("short-imitation", text))

    def _resume(self, checkpoint: Path) -> tuple[int, Trained | None]:
        """The steps that are done, and any policy of an older network, which can learn no more."""
        remedy = "delete it to start afresh"
        about, arrays = read_arrays(checkpoint, remedy, FORMAT)
        saved = about.get("settings")
        is_same_run = isinstance(saved, list) and saved[1:] == self._settings[1:]
        if not (is_same_run and is_known_as(self._scenario, about["settings"][0])):
            raise InputError(
                "it is from another scenario, seed or number of steps; run that command again, or"
                f" {remedy}"
            )
        try:
            policy = Trained.of(about, arrays)
            if "scales" not in about:
                done = min(int(about["curve"][-1][0]), self._total)
                text = (
                    f"Resumed from {checkpoint} at {done:,} steps. It is of format 1, so a new"
                    " network takes the other steps, and the better of the two is kept."
                )
                self._notes.append(info("resumed-older", text))
                return done, policy
            self._learner.restore(arrays)
            self._curve = list(map(Point.from_dict, about["curve"]))
            self._practice.scales = Scales(*map(float, about["scales"]))
            self._kept = _Kept(policy, int(about["place"]), arrays["least_losses"])
            done = self._curve[-1].steps
        except (IndexError, KeyError, RuntimeError, TypeError, ValueError):
            raise InputError(f"the file is damaged; {remedy}") from None
        self._notes.append(info("resumed", f"Resumed from {checkpoint} at {done:,} steps."))
        return done, None

    def _learn(self, until: int, rival: str) -> None:
        (before, _, share), total, seed = self._curve[-1], self._total, self._run.seed
        doing = "Training" + ("" if share is None else f" ({share:.0%} of {rival}'s gain)")
        self._learner.learn(
            until - before,
            lambda new: 1 - (before + new) / total,
            (seed << 64) + until + seed,
            lambda new: self._report(doing, before + new, total),
        )

    def _validate(self, judge: Validator, steps: int, policy: Trained) -> None:
        score, share, losses = judge.judged(policy)
        least = losses if self._kept is None else self._kept.least_losses
        # A checkpoint of another release may have played more or fewer of the same worlds.
        own, shared = losses[: len(least)], least[: len(losses)]
        if not is_clearly_worse(own, shared):
            least = losses if own.mean() < shared.mean() else least
            self._kept = _Kept(policy, len(self._curve), least)
        self._curve.append(Point.of(steps, score, share))

    def _present(self) -> Trained:
        return Trained(self._learner.weights(), self._scenario.problem.name)

    def _write_checkpoint(self, path: Path) -> None:
        kept = self._kept
        assert kept is not None
        about = {"settings": self._settings, "scales": self._practice.scales, "place": kept.place}
        self._write(path, about, self._learner.state() | {"least_losses": kept.least_losses})

    def _write(self, path: Path, about: dict[str, Any], arrays: dict[str, Any]) -> None:
        assert self._kept is not None
        policy, curve = self._kept.policy, [point.to_dict() for point in self._curve]
        about |= {"problem": policy.problem, "detailed": policy.detailed, "curve": curve}
        weights = {PREFIX + name: own.astype("f4") for name, own in policy.weights.items()}
        write_arrays(path, about, weights | arrays, FORMAT)

    def _result(self, judge: Validator, output: Path | None) -> Training:
        assert self._kept is not None
        policy, kept = self._kept.policy, self._curve[self._kept.place]
        policy.name = os.fspath(output or "trained")
        return Training(
            policy=policy,
            output=policy.name if output else None,
            curve=tuple(self._curve),
            kept=kept,
            rival=judge.rival,
            best=judge.best.mean,
            idle=judge.idle.mean,
            notes=(*self._scenario.notes, *self._notes, *_warnings(policy, kept, judge)),
            best_ci=judge.best.interval,
            idle_ci=judge.idle.interval,
        )


def _warnings(policy: Trained, kept: Point, judge: Validator) -> Iterator[Note]:
    rival = judge.rival
    if kept.share is None and judge.does_harm(policy):
        yield warning(
            "does-harm",
            f"this policy is far behind {rival}, and worse than deciding at once. No"
            " algorithm gains clearly here; train it with more --steps, or use none.",
        )
    if kept.share is not None and kept.share < _FAR_BEHIND:
        gains = f"only {kept.share:.0%} of what {rival} does" if kept.share > 0.005 else "nothing"
        yield warning(
            "far-behind",
            f"this policy is far behind {rival}. Over deciding at once it gains {gains};"
            f" train it with more --steps, or use {rival}.",
        )
