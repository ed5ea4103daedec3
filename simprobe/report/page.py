"""A result as one HTML page that needs no network and runs no script."""

import io
import re

import matplotlib

from simprobe.notes import warnings_among
from simprobe.problems import PROBLEMS
from simprobe.report.markup import WHOLE, list_html, table_html, text
from simprobe.report.plots.canvas import Plot, styled
from simprobe.report.plots.colours import Plotted
from simprobe.report.plots.decisions import decision_plots, timeline
from simprobe.report.plots.problem import picture
from simprobe.report.plots.ranking import ranking_plots
from simprobe.report.plots.rounds import round_plots
from simprobe.report.plots.suite import suite_plots
from simprobe.report.plots.sweep import sweep_plots
from simprobe.report.ranking_table import sizes
from simprobe.report.suite_table import suite_heading
from simprobe.report.summary import Summary, summary_of
from simprobe.results.base import ResultData
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData
from simprobe.results.sweep import SweepData
from simprobe.version import versions
from simprobe.wording import listing

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff; margin: 0 auto;
  max-width: 72rem; padding: 1.5rem 1rem; overflow-wrap: anywhere }
h1 { font-size: clamp(1.3rem, 4vw, 1.8rem); line-height: 1.25; font-weight: 600; margin: 0 0 .5rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .4rem }
figcaption, li, footer, summary { color: #4a535d; font-size: .9rem }
.about { color: #4a535d; margin: .2rem 0 }
.verdict { font-size: 1.1rem; background: #f3f5f7; border-left: 5px solid #1c2127;
  padding: .6rem .8rem }
summary { cursor: pointer }
.warning { background: #fff4dc; border-left: 5px solid #e69f00; padding: .4rem .8rem }
.table { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem }
th, td { padding: .2rem .7rem; white-space: nowrap; border-bottom: 1px solid #e1e5ea }
th { border-bottom: 2px solid #9aa4af }
ul { padding-left: 1.1rem }
.plots { display: grid; gap: 0 2.5rem; grid-template-columns: repeat(auto-fill, minmax(min(27rem,
100%), 1fr)) }
figure { margin: 0 }
svg { width: 100%; max-width: 36rem; height: auto }
pre { background: #f3f5f7; padding: .6rem .8rem; white-space: pre-wrap }
@media print { figure { break-inside: avoid } }
"""
_MOST_COLUMNS = 11  # All of a ranking's.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_NO_UNIT = "Scores have no stated unit (--set unit=ms would give one)"
_SUITE = (
    "The scenarios are synthetic, and each has a unit of its own. So a figure is a share of a gain"
    " over deciding at once, and higher is better."
)


def plots(result: ResultData) -> list[Plot]:
    """A result that was read from a file has no episodes to show."""
    with styled():
        if isinstance(result, SweepData):
            return list(sweep_plots(result))
        if isinstance(result, SuiteData):
            return list(suite_plots(result))
        if not isinstance(result, ComparisonData) or not result.rows:
            return []
        found = list(ranking_plots(plotted := Plotted(result)))
        if result.details is not None:
            details = result.details()
            found[1:1] = round_plots(plotted, details)
            found += decision_plots(plotted, details)
            found.append(timeline(details.episode, details.scenario.names, result.replayed))
            found.append(picture(details))
        return found


def page(result: ResultData, command: str | None) -> str:
    summary, whole = summary_of(result, more=f"“{WHOLE}”"), summary_of(result)
    warnings = warnings_among(summary.notes)
    first = _first_comparison(result)
    assumed = [note for note in summary.notes if note not in (*warnings, first.description)]
    drawn = (_figure(plot) for plot in plots(result) if not plot.repeats)
    figures, ranking = f'<div class="plots">{"".join(drawn)}</div>', _tables(summary)
    if whole != summary:
        ranking += f"<details><summary>{WHOLE}</summary>{_tables(whole)}</details>"
    body = [ranking, figures]
    if isinstance(result, SweepData):
        body = [figures, "<h2>Every setting</h2>", ranking]
    title, about = _introduction(result)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<link rel="icon" href="data:,">',
        f"<title>{text(title)}</title><style>{_STYLE}</style></head>",
        f"<body><h1>{text(title)}</h1>",
        *(f'<p class="about">{text(line)}</p>' for line in about),
        f'<p class="verdict">{text(summary.verdict)}</p>',
        *(f'<p class="warning">{text(warning)}</p>' for warning in warnings),
        *body,
        f"<h2>What was read and assumed</h2>{list_html(assumed)}" if assumed else "",
        f"<footer><h2>To reproduce it</h2>{_provenance(result, command)}</footer></body></html>",
    ]
    return "\n".join(parts) + "\n"


def _tables(summary: Summary) -> str:
    narrow = (
        [*columns[:leading], *columns[first : first + _MOST_COLUMNS]]
        for columns, leading in summary.tables
        for first in range(leading, len(columns), _MOST_COLUMNS)
    )
    return "".join(map(table_html, narrow)) + list_html(summary.footnotes)


def _figure(plot: Plot) -> str:
    unmarked = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    # Text stays text, so the browser draws any script; the salt keeps each plot's ids apart.
    with styled(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": plot.name}):
        plot.figure.savefig(out := io.StringIO(), format="svg", metadata=unmarked)
    found = re.search(r'<svg[^>]*(viewBox="[^"]*")[^>]*>(.*)', out.getvalue(), re.DOTALL)
    assert found is not None
    drawing = re.sub(r'<g id="[^"]*"', "<g", found[2])
    return (
        f'<figure><h2>{text(plot.title)}</h2><svg role="img" aria-label="{text(plot.title)}"'
        f" {found[1]}>{drawing}<figcaption>{text(plot.caption)}</figcaption></figure>"
    )


def _first_comparison(result: ResultData) -> ComparisonData:
    first = result
    if isinstance(result, SweepData):
        first = result.runs[0].result
    elif isinstance(result, SuiteData):
        first = result.trials[0].result
    assert isinstance(first, ComparisonData)
    return first


def _provenance(result: ResultData, command: str | None) -> str:
    first = _first_comparison(result)
    source = "the suite" if isinstance(result, SuiteData) else first.source
    made = f"<p>Made from Python, on {text(source)}.</p>"
    if command:
        made = f"<pre>{text(command)}</pre>"
    used = ", ".join(f"{name} {number}" for name, number in versions().items())
    return f"{made}<p>Seed {first.seed}. {text(used)}.</p>"


def _introduction(result: ResultData) -> tuple[str, list[str]]:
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
