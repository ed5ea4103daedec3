"""A comparison as a ranking table."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from simprobe.report.folding import Line
from simprobe.report.plain_text import Column
from simprobe.results.comparison import ComparisonData, Row
from simprobe.results.estimate import Estimate
from simprobe.results.spread import PERCENTILES
from simprobe.wording import counted, figure


def heading(result: ComparisonData) -> str:
    unit = f", scores in {result.unit}" if result.unit else ""
    return f"{result.source}: {result.problem} ({result.better} is better), {sizes(result)}{unit}"


def sizes(result: ComparisonData) -> str:
    budget = "no budget" if result.budget is None else f"budget {figure(result.budget, 6)}"
    if result.soft:
        budget += " on average"
    parts = [counted(result.items, "item")]
    parts.append("no probes" if result.preplanning and result.budget == 0 else budget)
    if result.price:
        parts.append(f"price {figure(result.price, 6)}")
    if result.rounds > 1:
        parts.append(f"{result.rounds:,} rounds")
    return ", ".join(parts)


def ranking_columns(result: ComparisonData, lines: Sequence[Line]) -> list[Column]:
    rows, number = [line.row for line in lines], number_format(result.rows)
    is_bound = result.reference is not None and result.reference.kind == "bound"
    sharing = Counter((row.apart is None, row.rank) for row in rows)

    def estimate(value: Estimate) -> str:
        return number(value.mean) + ("" if value.margin is None else f" ±{number(value.margin)}")

    def rank(row: Row) -> str:
        tied = sharing[row.apart is None, row.rank] > 1
        return "*" if row.apart else f"{row.rank}{'=' if tied else ''}"

    def gap(row: Row) -> str:
        if row.gap is None or result.reference is None:
            return ""
        size = abs(result.reference.value)
        # Beyond a bound of the other sign, the optimum may be 0, and no share is sure.
        if row.gap == 0 or size == 0 or (is_bound and row.expected * result.reference.value < 0):
            return figure(row.gap, 3)
        if abs(row.gap) >= 99.99 * size:
            return ">9999%"
        share = row.gap / size
        return f"{share:.{2 if abs(share) < 0.1 else 1 if share < 1 else 0}%}"

    held_out = [row.held_out_next if result.scored == "next" else row.held_out for row in rows]
    columns: list[Column] = [
        ("#", "<", [rank(row) for row in rows]),
        ("policy", "<", [line.name for line in lines]),
        ("replayed" if result.replayed else "mean", ">", _aligned(estimate(r.score) for r in rows)),
        ("held out", ">", _aligned(estimate(one) if one else "" for one in held_out)),
        _other_row(result, rows, number),
        ("predicted", ">", [number(row.predicted.mean) if row.predicted else "" for row in rows]),
        ("exact", ">", ["" if row.exact is None else number(row.exact) for row in rows]),
        ("behind", ">", ["", *_aligned(estimate(row.behind) for row in rows[1:])]),
        ("gap at most" if is_bound else "gap", ">", [gap(row) for row in rows]),
        ("spend", ">", [figure(row.spend, 3) for row in rows]),
        ("time", ">", [figure(row.time, 3) for row in rows]),
    ]
    if result.preplanning and not any(row.max_spend for row in rows):
        columns = columns[:-2]
    elif result.is_checked or result.replayed:  # A table's probes seldom have times.
        columns = columns[:-1]
    switches = ["" if row.switches is None else f"{row.switches:.0%}" for row in rows]
    blanks = [f"{row.blanks:,}" for row in rows] * any(row.blanks for row in rows)
    columns += [("switches", ">", switches), ("blank", ">", blanks)]
    return [column for column in columns if any(column[2])]


def _other_row(
    result: ComparisonData, rows: Sequence[Row], number: Callable[[float], str]
) -> Column:
    """The mean of the same decisions on the row that does not count."""
    if result.scored == "next":
        means = [row.held_out.mean if row.held_out else row.same_row for row in rows]
    else:
        means = [row.held_out_next.mean if row.held_out_next else row.next_row for row in rows]
    title = "same row" if result.scored == "next" else "next row"
    return title, ">", ["" if mean is None else number(mean) for mean in means]


def tail_columns(result: ComparisonData, lines: Sequence[Line]) -> list[Column]:
    number, columns = number_format(result.rows), list[Column]()
    for name in PERCENTILES:
        scores = [line.row.percentiles[name] for line in lines]
        columns.append((name, ">", ["" if one is None else number(one) for one in scores]))
    return [column for column in columns if any(column[2])]


def number_format(rows: Iterable[Row]) -> Callable[[float], str]:
    """The whole table's decimals: enough for the typical margin, and for three digits."""
    scores = [row.score for row in rows]
    margins = sorted(score.margin for score in scores if score.margin)
    largest = max(abs(score.mean) for score in scores)
    finest = margins[len(margins) // 2] if margins else largest / 300
    finest = min(finest, largest * 0.03) or finest
    if finest == 0:
        return figure
    decimals = max(0, -math.floor(math.log10(finest / 3)))
    if decimals > 6 or largest >= 1e8:
        return lambda value: f"{value + 0.0:.4g}"
    return lambda value: f"{round(value, decimals) + 0.0:.{decimals}f}"


def _aligned(cells: Iterable[str]) -> list[str]:
    """Line up the ± signs."""
    parts = [cell.partition(" ±") for cell in cells]
    width = max((len(margin) for _, _, margin in parts), default=0)
    return [mean + sign + margin.ljust(width) for mean, sign, margin in parts]


def score_label(result: ComparisonData) -> str:
    return f"{with_unit('score', result)} ({result.better} is better)"


def with_unit(what: str, result: ComparisonData) -> str:
    return f"{what} in {result.unit}" if result.unit else what
