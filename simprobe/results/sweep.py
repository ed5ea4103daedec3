"""The comparisons of a sweep, and what they come to."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple

import numpy as np

from simprobe.results.base import FORMAT, ResultData
from simprobe.results.comparison import AnyComparison, Row
from simprobe.wording import figure, figures_that_add_up, listing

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
    saved_verdict: str = ""
    """A sweep that is opened from a file keeps the words that it was saved with."""

    @property
    def is_over_budget_alone(self) -> bool:
        return list(self.runs[0].keys) == ["budget"]

    def idle_score(self, run: Setting[AnyComparison]) -> float | None:
        """Of deciding at once. No budget changes it, so runs share one estimate where they can."""
        if self.is_over_budget_alone and run.best and _serves(self._surest, run):
            run = self._surest
        benefit = run.result.benefit_of_probing
        if run.best is None or benefit is None:
            return None
        return run.best.listed.mean + run.result.sign * benefit.size.mean

    @cached_property
    def _surest(self) -> Setting[AnyComparison]:
        """The run with the most episodes, and of those the one with the least budget."""
        ranked = (run for run in self.runs if run.best)
        return min(ranked, key=lambda run: (-run.result.episodes, float(run.keys["budget"])))

    @property
    def verdict(self) -> str:
        return self.saved_verdict or self._conclusion()

    def _conclusion(self) -> str:
        ranked = [(run, row) for run in self.runs if (row := run.best)]
        if not ranked:
            return "No policy could run on these settings."
        if len({(run.result.problem) for run in self.runs}) > 1:
            return "The settings are different problems, so their scores cannot be compared."
        sign = self.runs[0].result.sign
        top, best = min(ranked, key=lambda pair: sign * pair[1].expected)
        if self.is_over_budget_alone:
            return _budget_verdict(list(ranked), lambda run: self.idle_score(run) or 0.0)
        worst, last = max(ranked, key=lambda pair: sign * pair[1].expected)
        names = listing(dict.fromkeys(row.name for _, row in ranked), 4, " or ")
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


def _serves(lender: Setting[AnyComparison], run: Setting[AnyComparison]) -> bool:
    """Whether its score for deciding at once is exact, or from the same episodes as the run's."""
    benefit, best = lender.result.benefit_of_probing, lender.best
    if benefit is None or best is None:
        return False
    is_exact = best.exact is not None and not benefit.size.margin
    return is_exact or lender.result.episodes == run.result.episodes


def _budget_verdict(
    ranked: list[tuple[Setting[AnyComparison], Row]],
    idle: Callable[[Setting[AnyComparison]], float],
) -> str:
    def clear_gain(run: Setting[AnyComparison], row: Row) -> float:
        benefit = run.result.benefit_of_probing
        is_clear = benefit is not None and not benefit.size.may_be_zero(0.0)
        return run.result.sign * (idle(run) - row.expected) if is_clear else 0.0

    ranked = sorted(ranked, key=lambda pair: float(pair[0].keys["budget"]))
    gains = [clear_gain(*pair) for pair in ranked]
    if (most := max(gains)) <= 0:
        return "No budget here is worth buying: no policy is clearly better than deciding at once."
    least = gains[0] if ranked[0][0].result.preplanning else 0.0  # Buying early gains by itself.
    wanted = _MOST_OF_THE_GAIN * (most - least)
    enough = next(i for i, own in enumerate(gains) if own - least >= wanted)
    (run, row), (top, best) = ranked[enough], ranked[gains.index(most)]
    score, base, gain = figures_that_add_up(row.expected, idle(run))
    sentence = (
        f"A budget of {value_text(run.keys['budget'])} is worth buying: with {row.name} the"
        f" expected score is {score}, against {base} for deciding at once, a gain of {gain}"
    )
    if top is not run:
        at_best = f"{figure(best.expected)} at a budget of {value_text(top.keys['budget'])}"
        return f"{sentence}, which is {gains[enough] / most:.0%} of the most here ({at_best})."
    tail = "It is the largest tried, so try more" if run is ranked[-1][0] else "More adds nothing"
    return f"{sentence}. {tail}."
