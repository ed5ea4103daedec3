"""Any result as a heading, tables, notes and a verdict. Every form of output shares it."""

from collections import Counter
from itertools import compress
from typing import NamedTuple

from rich.cells import cell_len

from simprobe.report.plain_text import Column, columns_text, page_width, paragraph
from simprobe.report.ranking_table import footnotes, heading, number_format, ranking_columns
from simprobe.report.suite_table import suite_heading, suite_table, suite_warnings
from simprobe.results.base import ResultData
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData
from simprobe.results.sweep import SweepData, value_text
from simprobe.wording import counted, figure, listing


class Summary(NamedTuple):
    """Each table comes with the number of its leading columns that name a row."""

    heading: str
    notes: list[str]
    tables: list[tuple[list[Column], int]]
    footnotes: list[str]
    verdict: str


def summary_of(result: ResultData) -> Summary:
    if isinstance(result, SweepData):
        return _of_sweep(result)
    if isinstance(result, SuiteData):
        return _of_suite(result)
    assert isinstance(result, ComparisonData)
    tables = [(ranking_columns(result), 2)] if result.rows else []
    return Summary(heading(result), [*result.notes], tables, [*footnotes(result)], result.verdict)


def summary_text(result: ResultData) -> str:
    title, notes, tables, below, verdict = summary_of(result)
    parts = [
        "\n".join([paragraph(title), *(paragraph(note, "  ") for note in notes)]),
        *(part for table in tables for part in _fitted(*table)),
        "\n".join(paragraph(line, "  ") for line in below),
        paragraph(verdict),
    ]
    return "\n\n".join(filter(None, parts))


def _fitted(columns: list[Column], leading: int) -> list[str]:
    """A table that is too wide goes on below, in the rows that have more to show."""
    parts, (first, *rest) = [], columns[leading:]
    shown = [*columns[:leading], first]
    for column in rest:
        if max(map(cell_len, columns_text([*shown, column]).splitlines())) > page_width():
            parts.append(shown)
            shown = columns[:leading]
        shown.append(column)
    top, *below = *parts, shown
    return [columns_text(top), *(columns_text(_filled_rows(part, leading)) for part in below)]


def _filled_rows(columns: list[Column], leading: int) -> list[Column]:
    filled = list(map(any, zip(*(cells for _, _, cells in columns[leading:]), strict=True)))
    return [(title, side, list(compress(cells, filled))) for title, side, cells in columns]


def _of_sweep(sweep: SweepData[ComparisonData]) -> Summary:
    runs, first = sweep.runs, sweep.runs[0].result
    keys = [(key, ">", [value_text(run.keys[key]) for run in runs]) for key in runs[0].keys]
    every = [row for run in runs for row in run.result.rows]
    number, best = number_format(every) if every else figure, [run.best for run in runs]
    gains = [run.result.benefit_of_probing for run in runs]
    bounds = [run.result.reference for run in runs]
    choice: list[Column] = [
        ("choose", "<", [row.name if row else "" for row in best]),
        ("score", ">", [row.shown(number) if row else "" for row in best]),
        ("gain", ">", [number(gain.size.mean) if gain else "" for gain in gains]),
        ("spend", ">", [figure(row.spend, 3) if row else "" for row in best]),
        ("reference", ">", [f"{number(own.value)} {own.kind:<7}" if own else "" for own in bounds]),
    ]
    cells = {row.name: [""] * len(runs) for row in every}
    for place, run in enumerate(runs):
        for row in run.result.rows:
            cells[row.name][place] = row.shown(number) + ("*" if row.apart else "")
    scores = [(name, ">", own) for name, own in cells.items()]
    fewest, most = (end(run.result.episodes for run in runs) for end in (min, max))
    size = (f"{fewest:,} to " if fewest < most else "") + counted(most, "episode")
    legend = "A score is exact unless it has ±, a 95% interval; gain is over deciding at once."
    below = [f"{size} at each setting, seed {first.seed}. {legend}"]
    if any(row.apart for row in every):
        below.append("* Spends more than the budget, so it is not chosen.")
    if skipped := dict.fromkeys(name for run in runs for name, _ in run.result.skipped):
        below.append(f"Skipped at some settings: {listing(skipped, 12)}; --json says why.")
    times = Counter(note for run in runs for note in dict.fromkeys(run.result.notes))
    notes = [note for note in times if note.startswith("Warning") or times[note] == len(runs)]
    problems = dict.fromkeys(run.result.problem for run in runs)
    better = f" ({first.better} is better)" if len(problems) == 1 else ""
    title = f"{first.source}: {listing(problems)}{better}, over {listing(runs[0].keys)}"
    tables = [([*keys, *own], len(keys)) for own in (choice, scores) if own]
    return Summary(title, notes, tables, below, sweep.verdict)


def _of_suite(suite: SuiteData[ComparisonData]) -> Summary:
    table, legend = suite_table(suite)
    return Summary(
        suite_heading(suite), [*suite_warnings(suite)], [(table, 1)], [legend], suite.verdict
    )
