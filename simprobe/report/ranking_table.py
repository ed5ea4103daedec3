"""A comparison as a ranking table."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from simprobe.report.plain_text import Column
from simprobe.results.comparison import ComparisonData, Row
from simprobe.results.estimate import Estimate
from simprobe.wording import counted, figure, listing

_PREPLANNING_TITLES = ("Value of the stochastic solution", "Value of perfect information")
_APART = {
    "augmented": "* Given a larger budget, so ranked apart.",
    "over budget": "* Spends more than the budget on average, so ranked apart.",
}


def heading(result: ComparisonData) -> str:
    budget = "no budget" if result.budget is None else f"budget {figure(result.budget, 6)}"
    if result.soft:
        budget += " on average"
    parts = [counted(result.items, "item")]
    parts.append("no probes" if result.preplanning and result.budget == 0 else budget)
    if result.price:
        parts.append(f"price {figure(result.price, 6)}")
    if result.rounds > 1:
        parts.append(f"{result.rounds:,} rounds")
    return f"{result.source}: {result.problem} ({result.better} is better), {', '.join(parts)}"


def ranking_columns(result: ComparisonData) -> list[Column]:
    number = number_format(result.rows)
    sharing = Counter((row.apart is None, row.rank) for row in result.rows)

    def estimate(value: Estimate) -> str:
        return number(value.mean) + ("" if value.margin is None else f" ±{number(value.margin)}")

    def rank(row: Row) -> str:
        tied = sharing[row.apart is None, row.rank] > 1
        return "*" if row.apart else f"{row.rank}{'=' if tied else ''}"

    def gap(row: Row) -> str:
        if row.gap is None or result.reference is None:
            return ""
        size = abs(result.reference.value)
        if row.gap == 0 or size == 0:
            return figure(row.gap, 3)
        if abs(row.gap) >= 99.99 * size:
            return ">9999%"
        share = row.gap / size
        return f"{share:.{2 if abs(share) < 0.1 else 1 if share < 1 else 0}%}"

    rows = result.rows
    columns: list[Column] = [
        ("#", "<", [rank(row) for row in rows]),
        ("policy", "<", [row.name for row in rows]),
        ("replayed" if result.replayed else "mean", ">", _aligned(estimate(r.score) for r in rows)),
        ("predicted", ">", [number(row.predicted.mean) if row.predicted else "" for row in rows]),
        ("held out", ">", _aligned(estimate(r.held_out) if r.held_out else "" for r in rows)),
        ("exact", ">", ["" if row.exact is None else number(row.exact) for row in rows]),
        ("behind", ">", ["", *_aligned(estimate(row.behind) for row in rows[1:])]),
        ("gap", ">", [gap(row) for row in rows]),
        ("spend", ">", [figure(row.spend, 3) for row in rows]),
        ("time", ">", [figure(row.time, 3) for row in rows]),
    ]
    if result.preplanning and not any(row.max_spend for row in rows):
        columns = columns[:-2]
    elif result.is_checked:  # To keep within a terminal. A table's probes seldom have times.
        columns = columns[:-1]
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


def footnotes(result: ComparisonData) -> Iterable[str]:
    legend = "interval; behind is the paired difference from the first row; = marks rows that"
    legend += " cannot be told apart."
    if result.rows and result.replayed:
        rows = counted(result.episodes, "row")
        yield f"{rows} replayed as recorded. ± is a 95% block-bootstrap {legend}"
    elif result.rows:
        engines = {"fast": "the batch engine", "simpy": "SimPy"}
        used = listing(sorted({engines[row.engine] for row in result.rows}, reverse=True))
        episodes = counted(result.episodes, "episode")
        yield f"{episodes} on {used}, seed {result.seed}. ± is a 95% {legend}"
    if (reference := result.reference) is not None:
        side = "lower" if result.sense == "min" else "upper"
        what = "the optimum" if reference.kind == "optimum" else f"a bound ({side})"
        yield f"The gap is to {what}: {figure(reference.value, 5)}, by {reference.method}."
    benefit = f"Benefit of {'planning' if result.preplanning else 'probing'}"
    advantages = {benefit: result.benefit_of_probing, "Adaptivity gap": result.adaptivity_gap}
    advantages |= zip(_PREPLANNING_TITLES, result.preplanning or (), strict=False)
    for title, advantage in advantages.items():
        if advantage is not None:
            size, share = advantage.size, advantage.share
            margin = f" ±{figure(size.margin, 2)}" if size.margin else ""
            part = f" ({share:.1%})" if share and abs(share) < 10 else ""
            who = f"{advantage.policy} over {advantage.over}"
            yield f"{title}: {figure(size.mean)}{margin}{part}, {who}."
    yield from dict.fromkeys(_APART[row.apart] for row in result.rows if row.apart)
    noted, skipped = defaultdict(list), defaultdict(list)
    for row in result.rows:
        for note in row.notes:
            noted[note].append(row.name)
    for name, reason in result.skipped:
        skipped[reason].append(name)
    yield from (f"{listing(names, 12)}: {note}." for note, names in noted.items())
    yield from (f"Skipped {listing(names, 12)}: {why}." for why, names in skipped.items())


def score_label(result: ComparisonData) -> str:
    return f"score ({result.better} is better)"
