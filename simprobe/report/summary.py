"""Any result as a heading, tables, notes and a verdict. Every form of output shares it."""

import math
from itertools import compress
from typing import NamedTuple

from rich.cells import cell_len

from simprobe.notes import Note
from simprobe.report.folding import lines_of
from simprobe.report.footnotes import footnotes
from simprobe.report.plain_text import Column, columns_text, page_width, paragraph
from simprobe.report.ranking_table import heading, ranking_columns, tail_columns
from simprobe.report.suite_table import suite_heading, suite_table, suite_warnings
from simprobe.report.sweep_table import sweep_heading, sweep_notes, sweep_tables
from simprobe.results.base import ResultData
from simprobe.results.comparison import ComparisonData
from simprobe.results.suite import SuiteData
from simprobe.results.sweep import SweepData

# The columns that give way in a narrow terminal, since the scores on recorded rows matter more.
_SPARE_ON_ROWS = "exact", "gap at most", "gap", "predicted", "switches"


class Summary(NamedTuple):
    """Each table comes with the number of its leading columns that name a row."""

    heading: str
    notes: list[Note]
    tables: list[tuple[list[Column], int]]
    footnotes: list[str]
    verdict: str


def summary_of(result: ResultData, more: str = "", width: float = math.inf) -> Summary:
    """It is whole, unless `more` names where the rest can be had. Then a ranking is folded.

    It has as many percentiles as fit the `width`.
    """
    if isinstance(result, SweepData):
        return _of_sweep(result)
    if isinstance(result, SuiteData):
        return _of_suite(result)
    assert isinstance(result, ComparisonData)
    return _of_comparison(result, more, width)


def summary_text(result: ResultData, verbose: bool) -> str:
    more, width = ("", math.inf) if verbose else ("--verbose", page_width())
    title, notes, tables, below, verdict = summary_of(result, more, width)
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
        if _width([*shown, column]) > page_width():
            parts.append(shown)
            shown = columns[:leading]
        shown.append(column)
    top, *below = *parts, shown
    return [columns_text(top), *(columns_text(_filled_rows(part, leading)) for part in below)]


def _width(columns: list[Column]) -> int:
    return max(map(cell_len, columns_text(columns).splitlines()))


def _filled_rows(columns: list[Column], leading: int) -> list[Column]:
    filled = list(map(any, zip(*(cells for _, _, cells in columns[leading:]), strict=True)))
    return [(title, side, list(compress(cells, filled))) for title, side, cells in columns]


def _of_comparison(result: ComparisonData, more: str, width: float) -> Summary:
    lines, tables, tails = lines_of(result, folded=bool(more)), [], list[Column]()
    if lines:
        columns, tails = ranking_columns(result, lines), tail_columns(result, lines)
        for spare in _SPARE_ON_ROWS if result.is_checked or result.replayed else ("switches",):
            if _width(columns) > width:
                columns = [column for column in columns if column[0] != spare]
        while tails and _width(columns + tails) > width:
            tails.pop(-1 if tails[0][0] == "p95" else 0)  # p95 is the last to go.
        tables = [(columns + tails, 2)]
    below = footnotes(result, lines, more, [column[0] for own, _ in tables for column in own])
    return Summary(heading(result), [*result.notes], tables, [*below], result.verdict)


def _of_sweep(sweep: SweepData[ComparisonData]) -> Summary:
    tables, below = sweep_tables(sweep)
    return Summary(sweep_heading(sweep), sweep_notes(sweep), tables, below, sweep.verdict)


def _of_suite(suite: SuiteData[ComparisonData]) -> Summary:
    table, legend = suite_table(suite)
    title = ": ".join(suite_heading(suite))
    return Summary(title, [*suite_warnings(suite)], [(table, 1)], [legend], suite.verdict)
