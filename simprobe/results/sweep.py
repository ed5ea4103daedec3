"""The comparisons of a sweep, and what they come to."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np

from simprobe.results.base import FORMAT, ResultData
from simprobe.results.comparison import AnyComparison, ComparisonData, Row
from simprobe.wording import figure, listing

# A budget is worth buying once it gives this share of the most that any gives.
_MOST_OF_THE_GAIN = 0.9


class Setting(NamedTuple, Generic[AnyComparison]):
    keys: dict[str, Any]
    result: AnyComparison

    @property
    def best(self) -> Row | None:
        """The row that the comparison's verdict is about."""
        benefit = self.result.benefit_of_probing
        chosen = (row for row in self.result.rows if benefit and row.name == benefit.policy)
        return next(chosen, None)


def value_text(value: object) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(as_json(value), ensure_ascii=False).strip('"')


def setting_text(keys: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in keys.items())


def as_json(value: Any) -> Any:
    """As strict JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): as_json(own) for key, own in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(as_json, value))
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, str | int) else str(getattr(value, "name", value))


@dataclass(frozen=True)
class SweepData(ResultData, Generic[AnyComparison]):
    runs: tuple[Setting[AnyComparison], ...]

    @property
    def verdict(self) -> str:
        ranked = [(run, row) for run in self.runs if (row := run.best)]
        if not ranked:
            return "No policy could run on these settings."
        if len({(run.result.problem) for run in self.runs}) > 1:
            return "The settings are different problems, so their scores cannot be compared."
        sign = self.runs[0].result.sign
        top, best = min(ranked, key=lambda pair: sign * pair[1].expected)
        if list(top.keys) == ["budget"]:
            return _budget_verdict(list(ranked))
        worst, last = max(ranked, key=lambda pair: sign * pair[1].expected)
        names = listing(dict.fromkeys(row.name for _, row in ranked), 4).replace(" and ", " or ")
        return (
            f"The best expected score is {figure(best.expected)}, with {best.name} at"
            f" {setting_text(top.keys)}; at {setting_text(worst.keys)} it is"
            f" {figure(last.expected)}. Across the settings, choose {names}."
        )

    def to_dict(self) -> dict[str, Any]:
        runs = [{"setting": run.keys, **run.result.to_dict()} for run in self.runs]
        return {"format": FORMAT, "runs": runs, "verdict": self.verdict}

    def records(self) -> list[dict[str, Any]]:
        return [
            {f"setting.{key}" if key in row else key: own for key, own in run.keys.items()} | row
            for run in self.runs
            for row in run.result.records()
        ]


def _budget_verdict(ranked: list[tuple[Setting[ComparisonData], Row]]) -> str:
    ranked = sorted(ranked, key=lambda pair: float(pair[0].keys["budget"]))
    benefits = [run.result.benefit_of_probing for run, _ in ranked]
    gains = [own.size.mean if own and not own.size.may_be_zero(0.0) else 0.0 for own in benefits]
    if (most := max(gains)) <= 0:
        return "No budget here is worth buying: no policy is clearly better than deciding at once."
    least = gains[0] if ranked[0][0].result.preplanning else 0.0  # Buying early gains by itself.
    wanted = _MOST_OF_THE_GAIN * (most - least)
    enough = next(i for i, own in enumerate(gains) if own - least >= wanted)
    (run, row), (top, best) = ranked[enough], ranked[gains.index(most)]
    sentence = (
        f"A budget of {value_text(run.keys['budget'])} is worth buying: with {row.name} the"
        f" expected score is {figure(row.expected)}, a gain of {figure(gains[enough])}"
    )
    if top is not run:
        return (
            f"{sentence}, which is {gains[enough] / most:.0%} of the most here"
            f" ({figure(best.expected)} at a budget of {value_text(top.keys['budget'])})."
        )
    tail = "It is the largest tried, so try more" if run is ranked[-1][0] else "More adds nothing"
    return f"{sentence}. {tail}."
