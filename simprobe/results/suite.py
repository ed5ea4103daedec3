"""Policies' shares of the possible gain, over the scenarios of a suite."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Generic, NamedTuple

from simprobe.problems import PROBLEMS
from simprobe.results.base import FORMAT, ResultData
from simprobe.results.comparison import AnyComparison
from simprobe.results.estimate import Estimate
from simprobe.wording import counted, listing


class Trial(NamedTuple, Generic[AnyComparison]):
    """`shares` has, for each policy that ran, its share of the reference's gain over `none`."""

    name: str
    result: AnyComparison
    shares: dict[str, Estimate]


class Standing(NamedTuple):
    """On a scenario of the hard suite: gains over `none`, as shares of the `best` algorithm's.

    Attributes:
        other: The best of the algorithms that are not among the suite's policies, with its share.
        bound: The reference's share, if there is one.
    """

    best: str
    shares: dict[str, Estimate]
    other: tuple[str, Estimate] | None
    bound: float | None

    def is_beaten_by(self, policy: str) -> bool:
        share = self.shares.get(policy)
        return share is not None and Estimate(share.mean - 1, share.margin).is_clearly_positive(1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "best": self.best,
            "against_best": {policy: share.to_dict() for policy, share in self.shares.items()},
            "reference_against_best": self.bound,
        }


class Failure(NamedTuple):
    scenario: str
    policy: str
    error: str


@dataclass(frozen=True)
class SuiteData(ResultData, Generic[AnyComparison]):
    """`is_standard` if it has the episodes and the seed that make results comparable.

    The whole suite has `size` scenarios. In the hard one, each trial has one of the `standings`.
    """

    policies: tuple[str, ...]
    trials: tuple[Trial[AnyComparison], ...]
    version: int
    is_standard: bool
    name: str = "standard"
    size: int = 0
    standings: tuple[Standing, ...] = ()
    failures: tuple[Failure, ...] = ()

    def shares(self, policy: str) -> list[Estimate]:
        return [trial.shares[policy] for trial in self.trials if policy in trial.shares]

    def mean(self, policy: str) -> float | None:
        """Over the scenarios that it ran on."""
        return _mean(self.shares(policy))

    def against_best(self, policy: str) -> list[Estimate]:
        return [one.shares[policy] for one in self.standings if policy in one.shares]

    def mean_against_best(self, policy: str) -> float | None:
        return _mean(self.against_best(policy))

    def has_played(self, policy: str) -> bool:
        return any(row.name == policy for one in self.trials for row in one.result.rows)

    @property
    def failed_everywhere(self) -> list[str]:
        """The policies that failed on every scenario that they were tried on."""
        failed = {failure.policy for failure in self.failures}
        return [one for one in self.policies if one in failed and not self.has_played(one)]

    @property
    def verdict(self) -> str:
        def scored(policy: str) -> str:
            shares = self.against_best(policy) if self.standings else self.shares(policy)
            ran, total, mean = len(shares), len(self.trials), _mean(shares)
            part = f" on {counted(ran, 'scenario')} of {total}" if ran < total else ""
            if mean is not None:
                return f"{policy} gains {mean:.1%}{part}"
            return f"{policy} has no share" if self.has_played(policy) else f"{policy} ran on none"

        each = listing(map(scored, self.policies), 99)
        if not self.standings:
            return f"Of the most that can be gained, on average, {each}."
        return " ".join([f"Of what the best algorithm gains, on average, {each}.", *self._wins()])

    def _wins(self) -> Iterator[str]:
        for policy in self.policies:
            pairs = zip(self.trials, self.standings, strict=True)
            if won := [trial.name for trial, own in pairs if own.is_beaten_by(policy)]:
                yield f"{policy} beats every built-in algorithm on {listing(won, 99)}."

    def to_dict(self) -> dict[str, Any]:
        policies = [
            {"name": name, "mean_share": self.mean(name), "scenarios": len(self.shares(name))}
            | ({"mean_against_best": self.mean_against_best(name)} if self.standings else {})
            for name in self.policies
        ]
        scenarios = []
        for name, result, shares in self.trials:
            own = {policy: share.to_dict() for policy, share in shares.items()}
            scenarios.append({"name": name, "shares": own, **result.to_dict()})
        for scenario, standing in zip(scenarios, self.standings, strict=False):
            scenario |= standing.to_dict()
        return {
            "format": FORMAT,
            "suite": self.version,
            "name": self.name,
            "policies": policies,
            "scenarios": scenarios,
            "failures": [failure._asdict() for failure in self.failures],
            "verdict": self.verdict,
        }

    def records(self) -> list[dict[str, Any]]:
        records = []
        for (name, result, shares), standing in zip_longest(self.trials, self.standings):
            against = standing.shares if standing else {}
            for row in result.records():
                if (policy := row["policy"]) in shares or policy in against:
                    record = {"scenario": name, "family": PROBLEMS[result.problem].family} | row
                    record["share"] = shares[policy].mean if policy in shares else None
                    records.append(record | _against_best(standing, policy))
        return records


def _against_best(standing: Standing | None, policy: str) -> dict[str, Any]:
    if standing is None or (share := standing.shares.get(policy)) is None:
        return {}
    low, high = share.interval or (None, None)
    figures = {"against_best": share.mean, "against_best_low": low, "against_best_high": high}
    return {"best": standing.best, **figures}


def _mean(shares: list[Estimate]) -> float | None:
    return statistics.fmean(one.mean for one in shares) if shares else None
