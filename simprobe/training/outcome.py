"""What `simprobe.train` returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simprobe.notes import Note, notes_as_json
from simprobe.policies.learned.trained import Trained
from simprobe.results.base import FORMAT
from simprobe.results.estimate import Estimate

Interval = list[float] | None


class _Figures(NamedTuple):
    steps: int
    score: float
    share: float | None


class Point(_Figures):
    """`share` is its gain over `none` as a share of the best algorithm's, if that has any.

    `score_ci` and `share_ci` are their 95% intervals. It unpacks into the three figures alone.
    """

    score_ci: Interval = None
    share_ci: Interval = None

    @classmethod
    def of(cls, steps: int, score: Estimate, share: Estimate | None) -> "Point":
        point = cls(steps, score.mean, share.mean if share else None)
        point.score_ci, point.share_ci = score.interval, share.interval if share else None
        return point

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"score_ci": self.score_ci, "share_ci": self.share_ci}

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> "Point":
        point = cls(int(given["steps"]), float(given["score"]), given["share"])
        point.score_ci, point.share_ci = given["score_ci"], given["share_ci"]
        return point


@dataclass(frozen=True)
class Training:
    """`policy` is that of `kept`, the point of the `curve` that did best on other worlds.

    `idle` is the score of `none`, and `best` that of `rival`, the best algorithm.
    """

    policy: Trained
    output: str | None
    curve: tuple[Point, ...]
    kept: Point
    rival: str
    best: float
    idle: float
    notes: tuple[Note, ...]
    best_ci: Interval = None
    idle_ci: Interval = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "output": self.output,
            "rival": {"name": self.rival, "mean": self.best, "ci": self.best_ci},
            "none": self.idle,
            "none_ci": self.idle_ci,
            "kept": self.kept.to_dict(),
            "curve": [point.to_dict() for point in self.curve],
            **notes_as_json(self.notes),
        }
