"""The outcome of a comparison, as plain data."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simprobe.evaluation.statistics import Estimate
from simprobe.model.problem import Reference

FORMAT = 1


@dataclass(frozen=True)
class Row:
    """One policy's results.

    Attributes:
        rank: Rows that cannot be told from the first of their group share its rank.
        behind: How much worse it is than the best row, episode by episode.
        gap: How much worse it is than the reference; from `exact` where there is one.
        gain: How much better it is than probing nothing.
        probe: The items that it probes first; None if that varies or is unknown.
        buy: In preplanning, what it buys; None if that varies or is unknown.
        fixed: Whether those are all its probes.
        adaptive: Whether its probes may depend on earlier answers.
        apart: Why it is ranked apart from the others, if it is.
        predicted: In a backtest, the score that the fitted scenario promised.
    """

    name: str
    rank: int
    score: Estimate
    exact: float | None
    behind: Estimate
    gap: float | None
    gain: Estimate
    spend: float
    max_spend: float
    time: float
    probe: list[str] | None
    buy: list[dict[str, Any]] | None
    fixed: bool
    adaptive: bool
    apart: str | None
    notes: tuple[str, ...]
    engine: str
    plan_seconds: float
    run_seconds: float
    predicted: Estimate | None = None

    @property
    def expected(self) -> float:
        return self.score.mean if self.exact is None else self.exact

    def to_dict(self) -> dict[str, Any]:
        predicted = self.predicted
        return {
            "name": self.name,
            "rank": self.rank,
            "mean": self.score.mean,
            "ci": self.score.interval,
            "exact": self.exact,
            **(
                {"predicted": predicted.mean, "predicted_ci": predicted.interval}
                if predicted
                else {}
            ),
            "behind": {"mean": self.behind.mean, "ci": self.behind.interval},
            "gap": self.gap,
            "gain": {"mean": self.gain.mean, "ci": self.gain.interval},
            "spend": self.spend,
            "max_spend": self.max_spend,
            "time": self.time,
            "probe": self.probe,
            "buy": self.buy,
            "fixed": self.fixed,
            "apart": self.apart,
            "notes": list(self.notes),
            "engine": self.engine,
            "plan_seconds": self.plan_seconds,
            "run_seconds": self.run_seconds,
        }


@dataclass(frozen=True)
class Advantage:
    """How much better one policy's expected score is than another's."""

    policy: str
    over: str
    size: Estimate
    share: float | None
    """The size as a share of the other policy's score, unless that is 0."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "policy": self.policy,
            "over": self.over,
            "value": self.size.mean,
            "ci": self.size.interval,
            "share": self.share,
        }


class PreplanningValues(NamedTuple):
    """What the best purchase gains over buying for the mean, and foresight over that purchase."""

    stochastic_solution: Advantage | None
    perfect_information: Advantage | None


@dataclass(frozen=True)
class Comparison:
    """What `simprobe.compare` returns. `to_dict()` is the JSON of `simprobe compare --json`."""

    source: str
    problem: str
    sense: str
    items: int
    budget: float | None
    soft: bool
    price: float
    rounds: int
    episodes: int
    seed: int
    reference: Reference | None
    rows: tuple[Row, ...]
    skipped: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]
    benefit_of_probing: Advantage | None
    adaptivity_gap: Advantage | None
    verdict: str
    preplanning: PreplanningValues | None
    replayed: bool = False

    @property
    def engine(self) -> str:
        """`simpy` if any row ran on it."""
        return "simpy" if any(row.engine == "simpy" for row in self.rows) else "fast"

    def to_dict(self) -> dict[str, Any]:
        values = {} if self.preplanning is None else self.preplanning._asdict()
        return {
            "format": FORMAT,
            "source": self.source,
            "problem": self.problem,
            "sense": self.sense,
            "items": self.items,
            "budget": self.budget,
            "soft": self.soft,
            "price": self.price,
            "rounds": self.rounds,
            "episodes": self.episodes,
            "seed": self.seed,
            "engine": self.engine,
            "reference": self.reference and self.reference._asdict(),
            "policies": [row.to_dict() for row in self.rows],
            "skipped": [{"name": name, "reason": reason} for name, reason in self.skipped],
            "benefit_of_probing": self.benefit_of_probing and self.benefit_of_probing.to_dict(),
            "adaptivity_gap": self.adaptivity_gap and self.adaptivity_gap.to_dict(),
            **{f"value_of_{name}": one and one.to_dict() for name, one in values.items()},
            "notes": list(self.notes),
            "verdict": self.verdict,
        }

    def __str__(self) -> str:
        # The one place where a lower layer calls the reports, so that `print(result)` works.
        from simprobe.report.comparison import comparison_text

        return comparison_text(self)
