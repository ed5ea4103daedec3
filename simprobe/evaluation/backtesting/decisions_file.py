"""Each policy's probes, decision and score on each replayed row, as CSV."""

import json
from collections.abc import Iterator, Sequence
from itertools import compress, zip_longest
from pathlib import Path
from typing import Any

from simprobe.evaluation.backtesting.history import History, Replay
from simprobe.io.writing import write_atomically
from simprobe.report.exports import csv_bytes, csv_text


def write_decisions(path: Path, history: History, replays: Sequence[tuple[str, Replay]]) -> None:
    rows = history.row_labels()
    records = [one for name, replay in replays for one in _records(history, rows, name, replay)]
    write_atomically(path, csv_bytes(csv_text(records)))


def _records(
    history: History, rows: list[dict[str, Any]], name: str, replay: Replay
) -> Iterator[dict[str, Any]]:
    problem, decided = history.scenario.problem, replay.decided
    later = [] if replay.next_row is None else replay.next_row.tolist()
    for place, (row, next_row) in enumerate(zip_longest(rows, later)):
        yield row | {
            "policy": name,
            "probes": _text(list(compress(problem.names, decided.probed[:, place]))),
            "decision": _text(problem.describe(decided.decisions[:, place])),
            "score": float(replay.counted.scores[place]),
            "same_row": float(replay.same_row[place]),
            "next_row": next_row,
            "blank": int(replay.counted.on_blank[place]),
        }


def _text(decision: Any) -> str:
    """Names are joined by a plus, as `fixed` takes them. Anything else is JSON."""
    if decision is None or isinstance(decision, str):
        return decision or ""
    if isinstance(decision, list) and all(isinstance(name, str) for name in decision):
        return "+".join(decision)
    return json.dumps(decision, ensure_ascii=False, skipkeys=True, default=str)
