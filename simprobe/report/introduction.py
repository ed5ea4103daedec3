"""How a page opens: its title, what the scenario is, and its unit."""

from simprobe.problems import PROBLEMS
from simprobe.report.ranking_table import sizes
from simprobe.report.suite_table import suite_heading
from simprobe.results.base import ResultData
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData
from simprobe.results.sweep import SweepData
from simprobe.wording import listing

_NO_UNIT = "Scores have no stated unit (--set unit=ms would give one)"
_SUITE = (
    "The scenarios are synthetic, and each has a unit of its own. So a figure is a share of a gain"
    " over deciding at once, and higher is better."
)


def introduction(result: ResultData) -> tuple[str, list[str]]:
    """The title, and the paragraphs below it."""
    if isinstance(result, SuiteData):
        title, size = suite_heading(result)
        return title, [_SUITE, f"{size}."]
    if isinstance(result, SweepData):
        results, keys = [run.result for run in result.runs], listing(result.runs[0].keys)
        return f"A sweep of {results[0].source} over {keys}", _shared(list(map(_about, results)))
    assert isinstance(result, ComparisonData)
    if result.replayed:
        return f"A backtest on {result.source}", _shared([_about(result)])
    return f"Policies compared on {result.source}", _shared([_about(result)])


def _about(result: ComparisonData) -> list[str]:
    task = f": {PROBLEMS[result.problem].summary}" if result.problem in PROBLEMS else ""
    unit = f"Scores are in {result.unit}" if result.unit else _NO_UNIT
    return [
        result.description,
        f"The problem is {result.problem}{task}.",
        f"It has {sizes(result)}.",
        f"{unit}, and {result.better} is better.",
    ]


def _shared(abouts: list[list[str]]) -> list[str]:
    """The description, and then the other sentences, as far as all the results agree on them."""
    versions = zip(*abouts, strict=True)
    description, *others = (own[0] if len(set(own)) == 1 else "" for own in versions)
    return list(filter(None, [description, " ".join(filter(None, others))]))
