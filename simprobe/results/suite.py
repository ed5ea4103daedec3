"""Policies' shares of the possible gain, over the scenarios of a suite."""

import statistics
from dataclasses import dataclass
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


@dataclass(frozen=True)
class SuiteData(ResultData, Generic[AnyComparison]):
    """`is_standard` if it has the episodes and the seed that make results comparable."""

    policies: tuple[str, ...]
    trials: tuple[Trial[AnyComparison], ...]
    version: int
    is_standard: bool

    def shares(self, policy: str) -> list[Estimate]:
        return [trial.shares[policy] for trial in self.trials if policy in trial.shares]

    def mean(self, policy: str) -> float | None:
        """Over the scenarios that it ran on."""
        return statistics.fmean(one.mean for one in own) if (own := self.shares(policy)) else None

    @property
    def verdict(self) -> str:
        def scored(policy: str) -> str:
            ran, total, mean = len(self.shares(policy)), len(self.trials), self.mean(policy)
            part = f" on {counted(ran, 'scenario')} of {total}" if ran < total else ""
            return f"{policy} ran on none" if mean is None else f"{policy} gains {mean:.1%}{part}"

        each = listing(map(scored, self.policies), 99)
        return f"Of the most that can be gained, on average, {each}."

    def to_dict(self) -> dict[str, Any]:
        policies = [
            {"name": name, "mean_share": self.mean(name), "scenarios": len(self.shares(name))}
            for name in self.policies
        ]
        scenarios = []
        for name, result, shares in self.trials:
            own = {policy: share.to_dict() for policy, share in shares.items()}
            scenarios.append({"name": name, "shares": own, **result.to_dict()})
        summary = {"format": FORMAT, "suite": self.version, "policies": policies}
        return summary | {"scenarios": scenarios, "verdict": self.verdict}

    def records(self) -> list[dict[str, Any]]:
        return [
            {"scenario": name, "family": PROBLEMS[result.problem].family}
            | row
            | {"share": shares[row["policy"]].mean}
            for name, result, shares in self.trials
            for row in result.records()
            if row["policy"] in shares
        ]
