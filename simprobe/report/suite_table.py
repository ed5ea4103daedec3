"""A suite's results as a table, with its heading and its warnings."""

from collections.abc import Iterator

from simprobe.notes import Note, warning, warnings_among
from simprobe.report.plain_text import Column
from simprobe.results.comparison import ComparisonData
from simprobe.results.estimate import Estimate
from simprobe.results.suite import SuiteData
from simprobe.wording import counted, listing

_Suite = SuiteData[ComparisonData]

_GAP = "An empty cell means that the policy does not fit the scenario or its budget."
_LEGEND = (
    "Each figure is the policy's gain over none, as a share of the reference's; no policy"
    f" reaches 100% of a bound. It is exact unless it has ±, a 95% interval. {_GAP}"
)
_HARD_LEGEND = (
    "Each figure is the policy's gain over none, as a share of the best built-in algorithm's, and"
    " ± is a paired 95% interval. No policy can pass the bound, and it may be far out of reach."
    f" {_GAP}"
)


def suite_heading(suite: _Suite) -> tuple[str, str]:
    """Its title, and its size."""
    results = [trial.result for trial in suite.trials]
    fewest, most = (end(result.episodes for result in results) for end in (min, max))
    size = (f"{fewest:,} to " if fewest < most else "") + counted(most, "episode")
    if len(results) < suite.size:
        size = f"{len(results)} of its {suite.size} scenarios, {size}"
    return f"The {suite.name} suite, version {suite.version}", f"{size}, seed {results[0].seed}"


def suite_warnings(suite: _Suite) -> Iterator[Note]:
    for name, result, _ in suite.trials:
        yield from (note.at(name) for note in warnings_among(result.notes))
    for trial, standing in zip(suite.trials, suite.standings, strict=False):
        if not standing.shares and not standing.other:
            yield warning(
                "no-shares",
                f"on {trial.name}, no algorithm gains clearly in"
                f" {counted(trial.result.episodes, 'episode')}, so there are no shares.",
            )
    for policy in suite.policies:
        if own := [failure for failure in suite.failures if failure.policy == policy]:
            where = listing((failure.scenario for failure in own), 99)
            first = f"on {own[0].scenario}, " if len(own) > 1 else ""
            yield warning("policy-failed", f"{policy} failed on {where}: {first}{own[0].error}")
    if not suite.is_standard:
        yield warning(
            "not-standard",
            "with other episodes or another seed, these are not the standard results.",
        )


def suite_table(suite: _Suite) -> tuple[list[Column], str]:
    """The columns, and their legend."""
    trials, standings = suite.trials, suite.standings
    failed = {(failure.scenario, failure.policy) for failure in suite.failures}

    def column(policy: str) -> Column:
        shares = [one.shares.get(policy) for one in standings or trials]
        mean = suite.mean_against_best(policy) if standings else suite.mean(policy)
        pairs = zip(trials, shares, strict=True)
        cells = ["failed" if (one.name, policy) in failed else _shown(own) for one, own in pairs]
        return policy, ">", [*cells, "" if mean is None else f"{mean:.1%}"]

    names: Column = "scenario", "<", [*(trial.name for trial in trials), "mean"]
    policies = list(map(column, suite.policies))
    if not standings:
        kinds = [own.kind if (own := trial.result.reference) else "" for trial in trials]
        problems: Column = "problem", "<", [*(trial.result.problem for trial in trials), ""]
        return [names, problems, ("against", "<", [*kinds, ""]), *policies], _LEGEND
    bests = [one.best for one in standings]
    bounds = ["" if one.bound is None else f"{one.bound:.0%}" for one in standings]
    others = [f"{_shown(one.other[1])} {one.other[0]}" if one.other else "" for one in standings]
    columns: list[Column] = [names, ("best", "<", [*bests, ""]), ("bound", ">", [*bounds, ""])]
    return [*columns, *policies, ("best of the others", "<", [*others, ""])], _HARD_LEGEND


def _shown(share: Estimate | None) -> str:
    if share is None:
        return ""
    return f"{share.mean:.1%}" + (f" ±{100 * share.margin:.1f}" if share.margin else "")
