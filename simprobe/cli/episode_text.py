"""Advice and single episodes as text."""

import math

from simprobe.evaluation.trace import Moment, Trace
from simprobe.live.plan import Advice
from simprobe.report.plain_text import page_width, paragraph, table
from simprobe.wording import decision_text, figure, listing, plain, reading_text

TIMELINE_HEADER = f"{'time':>6}  {'event':<34}  {'budget':>6}  "
_MOST_HIDDEN = 40


def advice_text(advice: Advice) -> str:
    if advice.buy and not advice.probe:
        action = f"Buy {decision_text(advice.buy, 1000)}, then commit."
    elif not advice.probe:
        action = f"Commit to {decision_text(advice.commit, 1000)}."
    elif advice.fixed:
        action = f"Probe {listing(advice.probe, 1000)}, then decide."
    else:
        action = f"Probe {listing(advice.probe, 1000)}, then ask again with --seen."
    margin = f" ±{figure(advice.margin, 2)}" if advice.margin else ""
    outlook = f"The expected score with {advice.policy} is {figure(advice.expected, 5)}{margin}."
    notes = "".join(paragraph(note, "  ") + "\n" for note in advice.notes)
    return f"{notes}{chr(10) * bool(notes)}{paragraph(action)}\n{paragraph(outlook)}"


def moment_text(moment: Moment) -> str:
    event, time = moment.event, figure(moment.event.time, 5)
    if event.kind == "commit":
        return paragraph(f"{time:>6}  commit {decision_text(event.value, 40)}", " " * 8)
    what = event.kind if moment.item is None else f"{event.kind} {moment.item}"
    if event.kind == "buy":
        what = f"buy {decision_text(event.value)}{', late' * event.value.get('late', False)}"
    if event.kind == "reveal":
        what += f" = {reading_text(event.value)}"
    left = figure(moment.remaining) if math.isfinite(moment.remaining) else ""
    line = plain(f"{time:>6}  {what:<34}  {left:>6}  ")
    options = [plain(decision_text(moment.best, most)) for most in (12, 6, 4, 3, 2)]
    room = max(page_width() - len(line), 12)
    return line + next((one for one in options if len(one) <= room), f"{options[2][: room - 3]}...")


def outcome_text(trace: Trace) -> str:
    simulation = trace.simulation
    assert simulation.score is not None
    rows = [
        [name, reading_text(reading), "seen" if name in trace.seen else ""]
        for name, reading in trace.hidden.items()
    ]
    quantities = ", ".join(quantity.name for quantity in simulation.scenario.problem.quantities)
    hidden = table([["item", quantities, ""], *rows[:_MOST_HIDDEN]], "<><")
    if len(rows) > _MOST_HIDDEN:
        hidden += f"\n... and {len(rows) - _MOST_HIDDEN:,} more; --json lists them all"
    rounds = simulation.scenario.timing.rounds
    over = f"Means over {rounds:,} rounds: score" if rounds > 1 else "Score"
    last = " in the last round" if rounds > 1 else ""
    missed = figure(trace.missed, 6) if trace.missed else "nothing"
    summary = (
        f"{over} {figure(simulation.score, 6)}, spend {figure(simulation.spend, 6)}, time"
        f" {figure(simulation.time, 6)}. With every value known{last}, the best decision"
        f" {'was' if trace.hindsight_proved else 'found was'} {decision_text(trace.hindsight)},"
        f" worth {figure(trace.hindsight_score, 6)}: {missed} was missed."
    )
    return f"\n{hidden}\n\n{paragraph(summary)}"
