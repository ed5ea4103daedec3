"""The outcome of a comparison, as plain data."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self, TypeVar

from simprobe.notes import Note, notes_as_json, stored_notes
from simprobe.problems.bounds import Reference
from simprobe.results.base import FORMAT, ResultData
from simprobe.results.details import Details
from simprobe.results.estimate import Estimate
from simprobe.results.spread import PERCENTILES

PREFERRED = ("search", "lookahead")
"""Of policies that are as good as one another, these are named first."""

_CHECKS = "predicted", "held_out", "held_out_next"  # Only the results on a table have them.


@dataclass(frozen=True)
class Row:
    """One policy's results.

    Attributes:
        rank: Rows that cannot be told from the first of their group share its rank.
        behind: How much worse it is than the best row, episode by episode.
        gap: How much worse `expected` is than the reference.
        gain: How much better it is than probing nothing.
        probe: The items that it probes first; None if that varies or is unknown.
        buy: In preplanning, what it buys; None if that varies or is unknown.
        fixed: Whether those are all its probes.
        adaptive: Whether its probes may depend on earlier answers.
        apart: Why it is ranked apart from the others, if it is.
        illegal: How many masked actions an agent took.
        predicted: In a backtest, the score that the fitted scenario promised.
        paired: Where `exact` is None, another row's exact score plus the paired difference from
            it, if that is sharper than `score`.
        schedule: In a deployment, what `search` probes in each round. At its end it starts over.
        held_out: On a table, its mean on recorded rows that its plan never saw.
        held_out_next: That of the same decisions on the rows that follow those.
        same_row: In a backtest, the mean of its decisions on the rows that they probed.
        next_row: That on the rows that follow those; None where the table has no times.
        blanks: In a backtest, how many of its decisions landed on a blank.
        switches: The share of the rounds whose decision differs from the one before.
        model_free: Whether it decides on its readings alone.
        p50: The score that a single decision is worse than in 50 cases of 100; `p95` in 5, and
            `p99` in 1. None where true scores were not kept.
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
    notes: tuple[Note, ...]
    engine: str
    plan_seconds: float
    run_seconds: float
    illegal: int = 0
    predicted: Estimate | None = None
    paired: Estimate | None = None
    schedule: list[list[str]] | None = None
    held_out: Estimate | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    held_out_next: Estimate | None = None
    same_row: float | None = None
    next_row: float | None = None
    blanks: int = 0
    switches: float | None = None
    model_free: bool = False

    @property
    def percentiles(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in PERCENTILES}

    @property
    def replayed(self) -> dict[str, float | None]:
        """What only a backtest has."""
        keys = () if self.same_row is None else ("same_row", "next_row", "blanks")
        return {key: getattr(self, key) for key in keys}

    @property
    def estimate(self) -> Estimate:
        """The expected score, as sharply as it is known."""
        if self.exact is not None:
            return Estimate(self.exact, 0.0)
        return self.paired or self.score

    @property
    def listed(self) -> Estimate:
        """The expected score as a table shows it: exact if it is, and otherwise the mean."""
        return self.score if self.exact is None else Estimate(self.exact, 0.0)

    @property
    def expected(self) -> float:
        return self.estimate.mean

    def shown(self, number: Callable[[float], str]) -> str:
        """The expected score as text, with a margin unless it is exact."""
        mean, margin = self.estimate
        sampled = self.exact is None and margin is not None
        return number(mean) + (f" ±{number(margin or 0.0)}" if sampled else "")

    def to_dict(self) -> dict[str, Any]:
        checks: dict[str, Any] = {}
        for key in _CHECKS:
            if (estimate := getattr(self, key)) is not None:
                checks |= {key: estimate.mean, f"{key}_ci": estimate.interval}
        return {
            "name": self.name,
            "rank": self.rank,
            **self.score.to_dict(),
            "exact": self.exact,
            "paired": self.paired and self.paired.to_dict(),
            **checks,
            **self.replayed,
            **self.percentiles,
            "switches": self.switches,
            "behind": self.behind.to_dict(),
            "gap": self.gap,
            "gain": self.gain.to_dict(),
            "spend": self.spend,
            "max_spend": self.max_spend,
            "time": self.time,
            "probe": self.probe,
            **({} if self.schedule is None else {"schedule": self.schedule}),
            "buy": self.buy,
            "fixed": self.fixed,
            "adaptive": self.adaptive,
            "model_free": self.model_free,
            "apart": self.apart,
            "illegal": self.illegal,
            **notes_as_json(self.notes),
            "engine": self.engine,
            "plan_seconds": self.plan_seconds,
            "run_seconds": self.run_seconds,
        }

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> "Row":
        own = {one.name: given[one.name] for one in fields(cls) if one.name in given}
        own |= {"score": Estimate.of(given["mean"], given["ci"]), "notes": stored_notes(given)}
        for key in ("behind", "gain", "paired"):
            own[key] = given.get(key) and Estimate.of(given[key]["mean"], given[key]["ci"])
        for key in _CHECKS:
            if given.get(key) is not None:
                own[key] = Estimate.of(given[key], given[f"{key}_ci"])
        return cls(**own)


@dataclass(frozen=True)
class Advantage:
    """How much better one policy's expected score is than another's."""

    policy: str
    over: str
    size: Estimate
    share: float | None
    """The size as a share of the other policy's score, unless that is 0."""

    def to_dict(self) -> dict[str, Any]:
        size = {"value": self.size.mean, "ci": self.size.interval, "share": self.share}
        return {"policy": self.policy, "over": self.over, **size}

    @classmethod
    def from_dict(cls, given: dict[str, Any] | None) -> "Advantage | None":
        if given is None:
            return None
        size = Estimate.of(given["value"], given["ci"])
        return cls(given["policy"], given["over"], size, given["share"])


class PreplanningValues(NamedTuple):
    """What the best purchase gains over buying for the mean, and foresight over that purchase."""

    stochastic_solution: Advantage | None
    perfect_information: Advantage | None


@dataclass(frozen=True)
class ComparisonData(ResultData):
    """Ranked rows. `details` plays the first episodes again, unless the result was read back."""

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
    notes: tuple[Note, ...]
    benefit_of_probing: Advantage | None
    adaptivity_gap: Advantage | None
    verdict: str
    preplanning: PreplanningValues | None
    replayed: bool = False
    details: Callable[[], Details] | None = field(default=None, repr=False, compare=False)
    description: str = ""
    unit: str = ""
    scored: str = "same"

    @property
    def sign(self) -> int:
        """A score times this is a loss."""
        return 1 if self.sense == "min" else -1

    @property
    def better(self) -> str:
        return "lower" if self.sense == "min" else "higher"

    @property
    def engine(self) -> str:
        """`simpy` if any row ran on it."""
        return "simpy" if any(row.engine == "simpy" for row in self.rows) else "fast"

    @property
    def is_checked(self) -> bool:
        """Whether its rows have held-out scores."""
        return any(row.held_out for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        values = {} if self.preplanning is None else self.preplanning._asdict()
        checks = "held_out", "held_out_ci", "held_out_next", "held_out_next_ci"
        unchecked = checks * self.is_checked
        return {
            "format": FORMAT,
            "source": self.source,
            "description": self.description,
            "unit": self.unit,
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
            "replayed": self.replayed,
            "scored": self.scored,
            "reference": self.reference and self.reference._asdict(),
            "policies": [
                row | {k: row.get(k) for k in unchecked} for row in map(Row.to_dict, self.rows)
            ],
            "skipped": [{"name": name, "reason": reason} for name, reason in self.skipped],
            "benefit_of_probing": self.benefit_of_probing and self.benefit_of_probing.to_dict(),
            "adaptivity_gap": self.adaptivity_gap and self.adaptivity_gap.to_dict(),
            **{f"value_of_{name}": one and one.to_dict() for name, one in values.items()},
            **notes_as_json(self.notes),
            "verdict": self.verdict,
        }

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> Self:
        own = {one.name: given[one.name] for one in fields(cls) if one.name in given}
        own.pop("details", None)
        own |= {k: Advantage.from_dict(given[k]) for k in ("benefit_of_probing", "adaptivity_gap")}
        keys = map("value_of_{}".format, PreplanningValues._fields)
        values = [given[key] for key in keys if key in given]
        own |= {
            "reference": given["reference"] and Reference(**given["reference"]),
            "rows": tuple(map(Row.from_dict, given["policies"])),
            "skipped": tuple((one["name"], one["reason"]) for one in given["skipped"]),
            "notes": stored_notes(given),
            "preplanning": PreplanningValues(*map(Advantage.from_dict, values)) if values else None,
        }
        return cls(**own)

    def records(self) -> list[dict[str, Any]]:
        return [_record(row, self.is_checked) for row in self.rows]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"details": None}  # They hold the policies, which may not pickle.


AnyComparison = TypeVar("AnyComparison", bound=ComparisonData, covariant=True)


def _record(row: Row, is_checked: bool) -> dict[str, Any]:
    record: dict[str, Any] = {"policy": row.name, "rank": row.rank}
    for name, estimate in (("mean", row.score), ("behind", row.behind)):
        low, high = estimate.interval or (None, None)
        record |= {name: estimate.mean, f"{name}_low": low, f"{name}_high": high}
    record |= {"predicted": row.predicted.mean} if row.predicted else {"exact": row.exact}
    record |= {"gap": row.gap, "gain": row.gain.mean, "spend": row.spend, "time": row.time}
    record["apart"] = row.apart
    if is_checked:
        low, high = (row.held_out and row.held_out.interval) or (None, None)
        mean = row.held_out and row.held_out.mean
        record |= {"held_out": mean, "held_out_low": low, "held_out_high": high}
        record["held_out_next"] = row.held_out_next and row.held_out_next.mean
    record |= row.percentiles | row.replayed
    return record if row.switches is None else record | {"switches": row.switches}
