"""How the data that an earlier release stored is opened. Other code knows only today's forms.

| Stored | What an earlier one has | Opened by |
|---|---|---|
| run, checkpoint, state | a fingerprint that is the hash of TOML text | `is_known_as` |
| state | a fingerprint of a fit that did not place its rows in time | `is_state_of` |
| run | a law or bins that its source would no longer get | `chosen_keys` |
| run | no id, in `run.json` or in its chunks | `chunk_marks` |
| chunk | no count of switches | `upgraded_chunk` |
| result | notes as plain sentences, and a sweep with no verdict | `upgraded_result` |

Scenario files need nothing. Elsewhere a key that is newer than a file takes its field's default, in
`results/` and in a state's `Snapshot`, and `learning/first_network.py` plays policies of format 1.
"""

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np

from simprobe.io.scenario_files.document import has_history
from simprobe.io.scenario_files.timing import is_only_a_clock
from simprobe.io.scenario_files.toml_writer import fingerprint, telling_keys
from simprobe.model import Scenario
from simprobe.notes import Note

Document = Mapping[str, Any]

_FIRST_BINS = 64  # Once every scenario's default, and so not written.
_PLACING = "origin", "spacing", "uneven", "zone"
_WIDTH = 100


def is_known_as(scenario: Scenario, saved: object, but_for: Collection[str] = ()) -> bool:
    """Whether that is its fingerprint, now or in an earlier release."""
    if saved == fingerprint(scenario, but_for):
        return True
    return any(saved == one for one in text_fingerprints(scenario, but_for))


def is_state_of(scenario: Scenario, saved: object, but_for: Collection[str]) -> bool:
    """As `is_known_as`. A table's fit has gained keys since format 1, which change no world."""
    if is_known_as(scenario, saved, but_for):
        return True
    keys = dict(scenario.written)
    if not has_history(keys, type(scenario.problem)):
        return False
    keys["history"] = history = {k: v for k, v in keys["history"].items() if k not in _PLACING}
    if is_only_a_clock(history) and "start" not in history:
        del keys["history"], keys["format"]
    return is_known_as(replace(scenario, written=keys), saved, but_for)


def chosen_keys(document: Document) -> dict[str, Any]:
    """The keys that simprobe chooses for a source, as a run's `scenario.toml` shows them.

    A run's table is fitted with no drift, so its law is never a memory.
    """
    history = document.get("history")
    if isinstance(history, Mapping) and isinstance(rows := history.get("rows"), Mapping):
        law = "rows" if rows.get("share", 1) == 1 else "blend"
    else:
        law = "copula" if "correlation" in document else "independent"
    return {"dependence": law, "bins": document.get("bins", _FIRST_BINS)}


def chunk_marks(manifest: Document) -> tuple[str, *tuple[None, ...]]:
    """What a run's chunks may say of their run. New ones get the first."""
    if "id" in manifest:
        return (str(manifest["id"]),)
    return sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest(), None


def upgraded_chunk(arrays: Document) -> dict[str, Any]:
    sketches = arrays.get("sketches", np.empty((0, 4), int))
    unknown = {"round_means": (), "switches": np.full(len(sketches), np.nan)}
    return {"sketches": sketches, **unknown, **arrays}


def upgraded_result(result: Document) -> dict[str, Any]:
    """Of a comparison, a backtest or a sweep."""
    if "runs" in result:
        return {"verdict": "", **result, "runs": list(map(upgraded_result, result["runs"]))}
    return _with_coded_notes(result) | {"policies": [*map(_with_coded_notes, result["policies"])]}


def _with_coded_notes(holder: Document) -> dict[str, Any]:
    """Before notes had levels, only its first word told a warning."""
    if "note_details" in holder:
        return dict(holder)
    notes = (
        Note(text, "warning" if text.startswith("Warning: ") else "info", "uncoded")
        for text in holder["notes"]
    )
    return {**holder, "note_details": [note.to_dict() for note in notes]}


def text_fingerprints(scenario: Scenario, but_for: Collection[str] = ()) -> Iterator[str]:
    """Hashes of the text that earlier releases wrote, so not a character of that may change."""
    keys, items_key = telling_keys(scenario, but_for), scenario.problem.items_key
    yield _hashed(dict(keys), items_key)
    if keys.get("bins") == _FIRST_BINS:
        yield _hashed({key: own for key, own in keys.items() if key != "bins"}, items_key)


def _hashed(keys: dict[str, Any], items_key: str) -> str:
    entries = keys.pop(items_key)
    tables = {key: keys.pop(key) for key in list(keys) if isinstance(keys[key], dict)}
    lines = list(_pairs(keys))
    for name, table in tables.items():
        lines += ("", f"[{_key(name)}]", *_pairs(table))
    for entry in entries:
        lines += ("", f"[[{items_key}]]", *_pairs(entry))
    return sha256("\n".join(lines).encode()).hexdigest()


def _pairs(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        name = prefix + _key(key)
        if isinstance(value, dict):
            yield from _pairs(value, f"{name}.")
        elif len(line := f"{name} = {_value(value)}") <= _WIDTH or not isinstance(value, list):
            yield line
        else:
            yield from (f"{name} = [", *_wrapped(value), "]")


def _wrapped(values: Sequence[Any]) -> Iterator[str]:
    line = " "
    for text in map(_value, values):
        if line != " " and (len(line) + len(text) + 2 > _WIDTH or text[0] == "["):
            yield line
            line = " "
        line += f" {text},"
    yield line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
