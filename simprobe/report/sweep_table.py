"""A sweep's results as tables: the choice at each setting, and then every policy's score."""

from collections import Counter
from collections.abc import Callable

from simprobe.notes import Note
from simprobe.report.plain_text import Column
from simprobe.report.ranking_table import number_format
from simprobe.results.comparison import ComparisonData
from simprobe.results.sweep import Setting, SweepData, value_text
from simprobe.wording import counted, figure, listing

_Sweep = SweepData[ComparisonData]
_Number = Callable[[float], str]


def sweep_heading(sweep: _Sweep) -> str:
    first, keys = sweep.runs[0].result, listing(sweep.runs[0].keys)
    problems = dict.fromkeys(run.result.problem for run in sweep.runs)
    if len(problems) > 1:
        return f"{first.source}: {listing(problems)}, over {keys}"
    unit = f", scores in {first.unit}" if first.unit else ""
    return f"{first.source}: {first.problem} ({first.better} is better), over {keys}{unit}"


def sweep_notes(sweep: _Sweep) -> list[Note]:
    """The warnings, and the notes that hold at every setting."""
    times = Counter(note for run in sweep.runs for note in dict.fromkeys(run.result.notes))
    return [note for note in times if note.level == "warning" or times[note] == len(sweep.runs)]


def sweep_tables(sweep: _Sweep) -> tuple[list[tuple[list[Column], int]], list[str]]:
    """Each with the number of its columns that name a setting; and the footnotes."""
    runs = sweep.runs
    keys = [(key, ">", [value_text(run.keys[key]) for run in runs]) for key in runs[0].keys]
    every = [row for run in runs for row in run.result.rows]
    number = number_format(every) if every else figure
    cells = {row.name: [""] * len(runs) for row in every}
    for place, run in enumerate(runs):
        for row in run.result.rows:
            cells[row.name][place] = row.shown(number) + ("*" if row.apart else "")
    scores = [(name, ">", own) for name, own in cells.items()]
    if len(scores) == 1 and all(run.best for run in runs):  # The choices have them all.
        scores = []
    tables = [([*keys, *own], len(keys)) for own in (_choices(sweep, number), scores) if own]
    return tables, _footnotes(sweep)


def _choices(sweep: _Sweep, number: _Number) -> list[Column]:
    def gain(run: Setting[ComparisonData]) -> str:
        """From the two scores as they are shown, so that the row adds up."""
        if run.best is None or (idle := sweep.idle_score(run)) is None:
            return ""
        return number(run.result.sign * (float(number(idle)) - float(number(run.best.expected))))

    runs, best = sweep.runs, [run.best for run in sweep.runs]
    idle, bounds = map(sweep.idle_score, runs), [run.result.reference for run in runs]
    return [
        ("choose", "<", [row.name if row else "" for row in best]),
        ("score", ">", [row.shown(number) if row else "" for row in best]),
        ("at once", ">", ["" if one is None else number(one) for one in idle]),
        ("gain", ">", list(map(gain, runs))),
        ("spend", ">", [figure(row.spend, 3) if row else "" for row in best]),
        ("reference", ">", [f"{number(own.value)} {own.kind:<7}" if own else "" for own in bounds]),
    ]


def _footnotes(sweep: _Sweep) -> list[str]:
    results = [run.result for run in sweep.runs]
    fewest, most = (end(result.episodes for result in results) for end in (min, max))
    size = (f"{fewest:,} to " if fewest < most else "") + counted(most, "episode")
    legend = "A score is exact unless it has ±, a 95% interval; gain is over deciding at once."
    below = [f"{size} at each setting, seed {results[0].seed}. {legend}"]
    if any(row.apart for result in results for row in result.rows):
        below.append("* Spends more than the budget, so it is not chosen.")
    if skipped := dict.fromkeys(name for result in results for name, _ in result.skipped):
        below.append(f"Skipped at some settings: {listing(skipped, 12)}; --json says why.")
    return below
