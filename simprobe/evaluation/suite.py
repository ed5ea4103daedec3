"""Scoring policies on the standard suite, so that two people's results can be compared."""

import statistics
from dataclasses import dataclass
from typing import Any, NamedTuple

from simprobe.engine.policy import name_of
from simprobe.errors import at
from simprobe.evaluation.compare import compare
from simprobe.evaluation.lineup import Policies, made_policies
from simprobe.evaluation.presenting import Result
from simprobe.evaluation.result import FORMAT, Comparison, Row
from simprobe.evaluation.running.chunks import Progress, silently
from simprobe.evaluation.statistics.moments import Estimate
from simprobe.policies.learned.trained import Trained
from simprobe.problems import PROBLEMS
from simprobe.scenarios.loading import load
from simprobe.scenarios.suite import EPISODES, SCENARIOS, VERSION
from simprobe.wording import counted, listing

_USUAL = ("random", "search", "lookahead")


class Trial(NamedTuple):
    """`shares` has, for each policy that ran, its share of the reference's gain over `none`."""

    name: str
    result: Comparison
    shares: dict[str, Estimate]


@dataclass(frozen=True)
class Suite(Result):
    """What `simprobe.suite` returns. `to_dict()` is the JSON of `simprobe suite --json`."""

    policies: tuple[str, ...]
    trials: tuple[Trial, ...]

    def shares(self, policy: str) -> list[Estimate]:
        return [trial.shares[policy] for trial in self.trials if policy in trial.shares]

    def mean(self, policy: str) -> float | None:
        """Over the scenarios that it ran on."""
        return statistics.fmean(one.mean for one in own) if (own := self.shares(policy)) else None

    @property
    def verdict(self) -> str:
        def scored(policy: str) -> str:
            ran, mean = len(self.shares(policy)), self.mean(policy)
            part = f" on {counted(ran, 'scenario')} of {len(self.trials)}" * (
                ran < len(self.trials)
            )
            return f"{policy} ran on none" if mean is None else f"{policy} gains {mean:.1%}{part}"

        each = listing(map(scored, self.policies), 99)
        return f"Of the most that can be gained, on average, {each}."

    def to_dict(self) -> dict[str, Any]:
        policies = [
            {"name": name, "mean_share": self.mean(name), "scenarios": len(self.shares(name))}
            for name in self.policies
        ]
        scenarios = [
            {
                "name": name,
                "shares": {k: {"mean": v.mean, "ci": v.interval} for k, v in shares.items()},
                **result.to_dict(),
            }
            for name, result, shares in self.trials
        ]
        summary = {"format": FORMAT, "suite": VERSION, "policies": policies}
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


def suite(
    policies: Policies = None,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    progress: Progress | None = None,
) -> Suite:
    """Score policies on every scenario of the standard suite that they fit.

    Results are comparable only with the default `episodes` and `seed`. The default policies are
    `random`, `search` and `lookahead`.
    """
    made, trials = made_policies(_USUAL if policies is None else policies) or [], list[Trial]()
    for name, (source, keys) in SCENARIOS.items():
        (progress or silently)(f"Scoring on {name}", len(trials), len(SCENARIOS))
        scenario = load(source, **keys)
        own = [p for p in made if not isinstance(p, Trained) or p.problem == scenario.problem.name]
        with at(name):
            result = compare(
                scenario, [*own, "none"], episodes=episodes, seed=seed, reduce_variance=True
            )
        idle = next(row for row in result.rows if row.name == "none")
        rows = [row for row in result.rows if row.name in map(name_of, own) and not row.apart]
        if result.reference is None:  # It was withdrawn, so there is nothing to take a share of.
            rows = []
        trials.append(Trial(name, result, {row.name: _share(row, idle, result) for row in rows}))
    return Suite(tuple(dict.fromkeys(map(name_of, made))), tuple(trials))


def _share(row: Row, idle: Row, result: Comparison) -> Estimate:
    assert result.reference is not None
    most, sign = abs(result.reference.value - idle.expected), 1 if result.sense == "min" else -1
    gain = row.gain
    if idle.exact is not None and (row.exact is not None or row.paired is not None):
        gain = Estimate(sign * (idle.exact - row.expected), row.estimate.margin)
    return Estimate(gain.mean / most + 0.0, gain.margin and gain.margin / most)
