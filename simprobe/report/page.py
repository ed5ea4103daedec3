"""A result as one HTML page that needs no network and runs no script."""

import io
import re

import matplotlib

from simprobe.report.markup import list_html, table_html, text
from simprobe.report.plots.canvas import Plot, styled
from simprobe.report.plots.problem import picture
from simprobe.report.plots.ranking import detail_plots, ranking_plots
from simprobe.report.plots.sweep import sweep_plots
from simprobe.report.summary import summary_of
from simprobe.results.base import ResultData
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData
from simprobe.results.sweep import SweepData
from simprobe.version import versions

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff; margin: 0 auto;
  max-width: 72rem; padding: 1.5rem 1rem; overflow-wrap: anywhere }
h1 { font-size: clamp(1.1rem, 3vw, 1.45rem); line-height: 1.35; font-weight: 600; margin: 0;
  border-left: 5px solid #0072b2; padding-left: .8rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .4rem }
.about, figcaption, li, footer { color: #4a535d; font-size: .9rem }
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
_MOST_COLUMNS = 8
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def plots(result: ResultData) -> list[Plot]:
    """A result that was read from a file has no episodes to show."""
    with styled():
        if isinstance(result, SweepData):
            return list(sweep_plots(result))
        if not isinstance(result, ComparisonData) or not result.rows:
            return []
        found = list(ranking_plots(result))
        if result.details is not None:
            details = result.details()
            found += [*detail_plots(result, details), picture(details)]
        return found


def page(result: ResultData, command: str | None) -> str:
    heading, notes, tables, footnotes, verdict = summary_of(result)
    warnings = [note for note in notes if note.startswith("Warning")]
    assumed = [note for note in notes if note not in warnings]
    figures = f'<div class="plots">{"".join(map(_figure, plots(result)))}</div>'
    narrow = (
        [*columns[:leading], *columns[first : first + _MOST_COLUMNS]]
        for columns, leading in tables
        for first in range(leading, len(columns), _MOST_COLUMNS)
    )
    ranking = "".join(map(table_html, narrow)) + list_html(footnotes)
    body = [ranking, figures]
    if isinstance(result, SweepData):
        body = [figures, "<h2>Every setting</h2>", ranking]
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<link rel="icon" href="data:,">',
        f"<title>{text(heading)}</title><style>{_STYLE}</style></head>",
        f'<body><h1>{text(verdict)}</h1><p class="about">{text(heading)}</p>',
        *(f'<p class="warning">{text(warning)}</p>' for warning in warnings),
        *body,
        f"<h2>What was read and assumed</h2>{list_html(assumed)}" if assumed else "",
        f"<footer><h2>To reproduce it</h2>{_provenance(result, command)}</footer></body></html>",
    ]
    return "\n".join(parts) + "\n"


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


def _provenance(result: ResultData, command: str | None) -> str:
    first = result
    if isinstance(result, SweepData):
        first = result.runs[0].result
    elif isinstance(result, SuiteData):
        first = result.trials[0].result
    assert isinstance(first, ComparisonData)
    made = f"<p>Made from Python, on {text(first.source)}.</p>"
    if command:
        made = f"<pre>{text(command)}</pre>"
    used = ", ".join(f"{name} {number}" for name, number in versions().items())
    return f"{made}<p>Seed {first.seed}. {text(used)}.</p>"
