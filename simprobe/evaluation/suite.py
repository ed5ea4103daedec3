"""Scoring policies on the standard suite, so that two people's results can be compared."""

from simprobe.errors import at
from simprobe.evaluation.compare import compare
from simprobe.evaluation.lineup import Policies, distinct_names, made_policies
from simprobe.evaluation.presenting import Comparison, Suite
from simprobe.evaluation.running.chunks import Progress, silently
from simprobe.policies.baselines import NoProbes
from simprobe.policies.learned.trained import Trained
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate
from simprobe.results.suite import Trial
from simprobe.scenarios.loading import load
from simprobe.scenarios.suite import EPISODES, SCENARIOS, VERSION

_USUAL = ("random", "search", "lookahead")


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
    made = made_policies(_USUAL if policies is None else policies) or []
    names, trials = distinct_names(made), list[Trial[Comparison]]()
    for name, (source, keys) in SCENARIOS.items():
        (progress or silently)(f"Scoring on {name}", len(trials), len(SCENARIOS))
        scenario = load(source, **keys)
        fitting = {
            label: one
            for label, one in zip(names, made, strict=True)
            if not isinstance(one, Trained) or one.problem == scenario.problem.name
        }
        lineup = [*fitting.values(), NoProbes()]
        with at(name):
            result = compare(scenario, lineup, episodes=episodes, seed=seed, reduce_variance=True)
        by_name = {row.name: row for row in result.rows}
        *rows, idle = map(by_name.get, distinct_names(lineup))
        assert idle is not None
        shares = {
            label: _share(row, idle, result)
            for label, row in zip(fitting, rows, strict=True)
            if row and not row.apart and result.reference  # A withdrawn one leaves no shares.
        }
        trials.append(Trial(name, result, shares))
    return Suite(tuple(names), tuple(trials), VERSION, (episodes, seed) == (EPISODES, 0))


def _share(row: Row, idle: Row, result: Comparison) -> Estimate:
    assert result.reference is not None
    most, sign = abs(result.reference.value - idle.expected), result.sign
    gain = row.gain
    if idle.exact is not None and (row.exact is not None or row.paired is not None):
        gain = Estimate(sign * (idle.exact - row.expected), row.estimate.margin)
    return Estimate(gain.mean / most + 0.0, gain.margin and gain.margin / most)
