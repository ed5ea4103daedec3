"""`simprobe train`: imitate, then learn in stages with a checkpoint after each."""

import math
import os
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simprobe.environments.source import Source
from simprobe.errors import InputError, at
from simprobe.evaluation.running.chunks import Progress, silently
from simprobe.io.arrays import FORMAT, read_arrays, write_arrays
from simprobe.io.scenario_files.toml_writer import fingerprint
from simprobe.io.writing import check_output
from simprobe.model.streams import whole_number
from simprobe.policies.learned.trained import PREFIX, Trained
from simprobe.training.rollouts import Practice
from simprobe.training.validation import Validator

if TYPE_CHECKING:
    from simprobe.training.ppo import Learner

DEFAULT_STEPS = 160_000
_STAGES, _LONGEST_STAGE = 10, 25
_IMITATION_UPDATES = 1500
_COLD_RATE, _WARM_RATE = 2e-3, 3e-4  # A high rate would undo the imitation.


class Point(NamedTuple):
    """`share` is its gain over `none` as a share of the best algorithm's, if that has any."""

    steps: int
    score: float
    share: float | None


@dataclass(frozen=True)
class Training:
    """What `simprobe.train` returns. `policy` is the one at the best point of the `curve`.

    `idle` is the score of `none`, and `best` that of `rival`, the best algorithm.
    """

    policy: Trained
    output: str | None
    curve: tuple[Point, ...]
    kept: Point
    rival: str
    best: float
    idle: float
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "output": self.output,
            "rival": {"name": self.rival, "mean": self.best},
            "none": self.idle,
            "kept": self.kept._asdict(),
            "curve": [point._asdict() for point in self.curve],
            "notes": list(self.notes),
        }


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
        steps: Of the environments, rounded up to whole rollouts.
        warm_start: Imitate `lookahead` first.
        resample: Train on ever new scenarios from a generator. `size=(10, 20)` implies it.
    """
    steps, seed = whole_number("steps", steps, 1), whole_number("seed", seed)
    if output is not None:
        check_output(Path(output), [scenario])
        if Path(output).suffix != ".npz":
            raise InputError(f"{output}: a trained policy's name must end in .npz")
    source = Source(scenario, resample, keys, hard=True)
    if not (find_spec("sb3_contrib") and find_spec("torch")):
        raise InputError(
            'training needs the learn extra; in the checkout, run pip install ".[learn]"'
        )
    from simprobe.training.ppo import Learner, isolated

    report = progress or silently
    settings = [fingerprint(source.largest.scenario), source.variety, steps, bool(warm_start), seed]
    with isolated():
        stages = _Stages(source, practice := Practice(source), Learner(practice, seed), report)
        return stages.run(settings, Path(output) if output else None, steps, bool(warm_start), seed)


class _Stages:
    def __init__(self, source: Source, practice: Practice, learner: "Learner", report: Progress):
        self._source, self._practice = source, practice
        self._learner, self._report = learner, report
        self._problem, self._notes = source.largest.scenario.problem, list[str]()
        self._curve: list[Point] = []
        self._kept: dict[str, Any] = {}

    def run(
        self, settings: list[Any], output: Path | None, steps: int, warm: bool, seed: int
    ) -> Training:
        checkpoint, rollout = output and checkpoint_of(output), self._practice.rollout
        if checkpoint and checkpoint.exists():
            with at(checkpoint):
                self._resume(checkpoint, settings)
        else:
            self._begin(warm, min(steps / DEFAULT_STEPS, 1.0), seed)
        self._report("Measuring the algorithms", 0, 0)
        judge = Validator(self._source, self._policy(self._learner.weights()))
        total = math.ceil(steps / rollout) * rollout
        stage = min(math.ceil(total / rollout / _STAGES), _LONGEST_STAGE) * rollout
        for done in [*range(0, total, stage), total][len(self._curve) :]:
            if done:
                self._learn(done, total, _WARM_RATE if warm else _COLD_RATE, seed, judge.rival)
            self._validate(judge, done)
            if checkpoint:
                about = {"settings": settings, "unit": self._practice.reward_unit}
                self._write(checkpoint, about, self._learner.state())
        if output and checkpoint:
            self._write(output, {"seed": seed}, {})
            checkpoint.unlink(missing_ok=True)
        kept = min(reversed(self._curve), key=lambda point: judge.sign * point.score)
        policy = self._policy(self._kept)
        policy.name = os.fspath(output or "trained")
        notes = (*self._source.largest.scenario.notes, *self._notes)
        results = judge.rival, judge.best, judge.idle, notes
        return Training(policy, policy.name if output else None, tuple(self._curve), kept, *results)

    def _begin(self, warm: bool, share: float, seed: int) -> None:
        self._practice.seed(seed)
        teacher = "lookahead,effort=0.1" if self._source.resamples else "lookahead"
        if warm:
            watching = partial(self._report, "Watching lookahead")
            lessons = self._practice.lessons(teacher, share, watching)
        else:  # These only set the scales.
            lessons = self._practice.lessons(
                "random", share / 10, partial(self._report, "Exploring")
            )
        self._learner.scale_inputs(lessons.observations)
        if warm:
            updates = math.ceil(share * _IMITATION_UPDATES)
            self._learner.imitate(lessons, updates, partial(self._report, "Imitating"))
            self._notes.append("Began by imitating lookahead; --no-warm-start leaves that out.")

    def _resume(self, checkpoint: Path, settings: list[Any]) -> None:
        remedy = "delete it to start afresh"
        about, arrays = read_arrays(checkpoint, remedy)
        if about.get("settings") != settings:
            raise InputError(
                "it is from another scenario, seed or number of steps; run that command again, or"
                f" {remedy}"
            )
        try:
            self._learner.restore(arrays)
            self._curve = [Point(*point) for point in about["curve"]]
            self._practice.reward_unit = float(about["unit"])
        except (KeyError, RuntimeError, TypeError, ValueError):
            raise InputError(f"the file is damaged; {remedy}") from None
        self._kept = {k.removeprefix(PREFIX): v for k, v in arrays.items() if k.startswith(PREFIX)}
        self._notes.append(f"Resumed from {checkpoint} at {self._curve[-1].steps:,} steps.")

    def _learn(self, until: int, total: int, first_rate: float, seed: int, rival: str) -> None:
        before, _, share = self._curve[-1]
        doing = "Training" + ("" if share is None else f" ({share:.0%} of {rival}'s gain)")
        steps, rate = until - before, first_rate * (1 - before / total)
        key = (seed << 64) + until + seed
        self._learner.learn(steps, rate, key, lambda new: self._report(doing, before + new, total))

    def _validate(self, judge: Validator, steps: int) -> None:
        score = judge.score(self._policy(weights := self._learner.weights()))
        if all(judge.sign * score <= judge.sign * point.score for point in self._curve):
            self._kept = weights
        gains = judge.sign * (judge.idle - judge.best) > 1e-9 * abs(judge.idle)
        share = (score - judge.idle) / (judge.best - judge.idle) + 0.0 if gains else None
        self._curve.append(Point(steps, score, share))

    def _policy(self, weights: dict[str, Any]) -> Trained:
        return Trained(weights, self._problem.name, self._practice.shape.detailed)

    def _write(self, path: Path, about: dict[str, Any], arrays: dict[str, Any]) -> None:
        about |= {"problem": self._problem.name, "detailed": self._practice.shape.detailed}
        weights = {PREFIX + name: own for name, own in self._kept.items()}
        write_arrays(path, about | {"curve": self._curve}, weights | arrays)
