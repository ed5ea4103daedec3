"""What is said below a ranking."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from simprobe.notes import WEAK_GUARANTEE
from simprobe.report.folding import Line
from simprobe.results.comparison import Advantage, ComparisonData
from simprobe.results.spread import PERCENTILES
from simprobe.wording import counted, figure, figures_that_add_up, listing

_PREPLANNING_TITLES = ("Value of the stochastic solution", "Value of perfect information")
_APART = {
    "augmented": "* Given a larger budget, so ranked apart.",
    "over budget": "* Spends more than the budget on average, so ranked apart.",
}
_MEANINGS = {
    "same row": "same row scores the same decisions on the row that was probed.",
    "next row": "next row scores the same decisions a row after their probes.",
    "switches": "switches is the share of decisions that differ from the one before.",
    "blank": "blank counts the decisions that landed on one.",
}
_ENGINES = {"fast": "the batch engine", "simpy": "SimPy"}


def footnotes(
    result: ComparisonData, lines: Sequence[Line], more: str, titles: Sequence[str]
) -> Iterator[str]:
    """`more` says where the guarantees' notes are, and is empty if they are to stand here.

    `titles` are those of the table's columns.
    """
    if result.rows:
        yield " ".join([_legend(result), *(_MEANINGS[one] for one in titles if one in _MEANINGS)])
    for line in (line for line in lines if line.alike):
        yield f"The same plan as {line.row.name}: {listing(line.alike, 99)}."
    yield from _reference(result, not {"gap", "gap at most"}.isdisjoint(titles))
    yield from _tails(result, lines, [title for title in titles if title in PERCENTILES])
    yield from _advantages(result)
    yield from dict.fromkeys(_APART[row.apart] for row in result.rows if row.apart)
    yield from _notes(result, more)
    skipped = defaultdict(list)
    for name, reason in result.skipped:
        skipped[reason].append(name)
    yield from (f"Skipped {listing(names, 12)}: {why}." for why, names in skipped.items())


def _legend(result: ComparisonData) -> str:
    legend = "interval; behind is the paired difference from the first row; = marks rows that"
    legend += " cannot be told apart."
    if result.replayed:
        rows = counted(result.episodes, "row")
        return f"{rows} replayed as recorded. ± is a 95% block-bootstrap {legend}"
    used = listing(sorted({_ENGINES[row.engine] for row in result.rows}, reverse=True))
    episodes = counted(result.episodes, "episode")
    return f"{episodes} on {used}, seed {result.seed}. ± is a 95% {legend}"


def _reference(result: ComparisonData, has_gaps: bool) -> Iterator[str]:
    if (reference := result.reference) is None:
        return
    found = f"{figure(reference.value, 5)}, by {reference.method}."
    if not has_gaps:
        yield f"No policy can do better than {found}"
    elif reference.kind == "optimum":
        yield f"The gap is to the optimum: {found}"
    else:
        side = "lower" if result.sense == "min" else "upper"
        yield f"The gap is to a bound ({side}): {found} The gap to the optimum may be far less."


def _tails(result: ComparisonData, lines: Sequence[Line], shown: Sequence[str]) -> Iterator[str]:
    if not (known := [line.row for line in lines if line.row.p50 is not None]):
        return
    what, names = "A round" if result.rounds > 1 else "A decision", shown or [*PERCENTILES]
    cases = listing(str(PERCENTILES[name]) for name in names)
    meaning = f"{what} is worse than {listing(names)} in {cases} cases of 100."
    if shown:
        yield meaning
        return
    advantages = result.benefit_of_probing, result.adaptivity_gap
    named = {name for one in advantages if one for name in (one.policy, one.over)}
    each = (
        f"{' / '.join(figure(one or 0.0) for one in row.percentiles.values())} for {row.name}"
        for row in [row for row in known if row.name in named] or known[:1]
    )
    yield f"{meaning} They are {listing(each)}."


def _advantages(result: ComparisonData) -> Iterator[str]:
    benefit = f"Benefit of {'planning' if result.preplanning else 'probing'}"
    advantages = {benefit: result.benefit_of_probing, "Adaptivity gap": result.adaptivity_gap}
    advantages |= zip(_PREPLANNING_TITLES, result.preplanning or (), strict=False)
    for title, advantage in advantages.items():
        if advantage is not None and advantage.policy != advantage.over:
            size, share = advantage.size, advantage.share
            margin = f" ±{figure(size.margin, 2)}" if size.margin else ""
            part = f" ({share:.1%})" if share and abs(share) < 10 else ""
            who = f"{advantage.policy} over {advantage.over}"
            shown = _as_in_verdict(result, advantage) if title == benefit else figure(size.mean)
            yield f"{title}: {shown}{margin}{part}, {who}."


def _as_in_verdict(result: ComparisonData, benefit: Advantage) -> str:
    """The verdict rounds the gain so that its three figures add up."""
    score = next((row.listed.mean for row in result.rows if row.name == benefit.policy), None)
    if score is None or benefit.size.mean <= 0:
        return figure(benefit.size.mean)
    return figures_that_add_up(score, score + result.sign * benefit.size.mean)[2]


def _notes(result: ComparisonData, more: str) -> Iterator[str]:
    noted = defaultdict(list)
    for row in result.rows:
        for note in row.notes:
            noted[note].append(row.name)
    on_guarantees = [note for note in noted if note.code == WEAK_GUARANTEE]
    affected = dict.fromkeys(name for note in on_guarantees for name in noted[note])
    if more and (len(on_guarantees) > 1 or len(affected) > 3):
        names = listing(affected, 3)
        yield f"The guarantees of {names} do not hold here in full; {more} says why."
        noted = defaultdict(list, {k: v for k, v in noted.items() if k not in on_guarantees})
    yield from (f"{listing(names, 12)}: {note}." for note, names in noted.items())
