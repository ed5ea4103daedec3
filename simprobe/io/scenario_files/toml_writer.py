"""A scenario as TOML that a person can read, and that loads back to the same numbers."""

import json
import math
import re
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.io.scenario_files.document import FORMAT, document_of
from simprobe.model import Distribution, Scenario
from simprobe.model.distribution import DEFAULT_BINS
from simprobe.wording import brief, plain

_WIDTH = 100


def scenario_toml(scenario: Scenario) -> str:
    """With its notes as comments."""
    notes = (f"From {scenario.source}.", *scenario.notes)
    comments = [f"# {line}" for note in notes for line in textwrap.wrap(plain(note), _WIDTH - 2)]
    return "\n".join([*comments, *_lines(scenario)]) + "\n"


def fingerprint(scenario: Scenario, but_for: Collection[str] = ()) -> str:
    """The same for two scenarios only if their keys are, but for those that change no world."""
    ignored = {"unit", "timeouts", *but_for} - scenario.problem.keys_type.model_fields.keys()
    keys = {key: own for key, own in scenario.written.items() if key not in ignored}
    scenario = replace(scenario, written=keys)
    return sha256("\n".join(_lines(scenario)).encode(errors="replace")).hexdigest()


def is_known_as(scenario: Scenario, saved: object) -> bool:
    """Whether that is its fingerprint, now or from when 64 bins were every scenario's default."""
    if saved == fingerprint(scenario):
        return True
    keys = dict(scenario.written)
    was_default = keys.pop("bins", None) == DEFAULT_BINS
    return was_default and saved == fingerprint(replace(scenario, written=keys))


def _lines(scenario: Scenario) -> Iterator[str]:
    keys: dict[str, Any] = {"format": FORMAT}
    keys |= {key: value for key, value in document_of(scenario).items() if value is not None}
    keys["problem"], entries = scenario.problem.name, keys.pop(scenario.problem.items_key)
    tables = {key: keys.pop(key) for key in list(keys) if isinstance(keys[key], Mapping)}
    yield from _pairs(keys)
    for name, table in tables.items():
        yield from ("", f"[{_key(name)}]", *_pairs(table, dotted=True))
    for entry in entries:
        yield from ("", f"[[{scenario.problem.items_key}]]", *_pairs(entry, dotted=True))


def _plain(value: Any) -> Any:
    if isinstance(value, Distribution):
        listed = {"values": value.values.tolist(), "probs": value.probs.tolist()}
        listed |= {"entropy": value.entropy} if value.reduced else {}
        return value.mean if value.is_certain else listed
    if isinstance(value, set):
        return sorted(value, key=str)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _pairs(table: Mapping[str, Any], dotted: bool = False, prefix: str = "") -> Iterator[str]:
    for key, value in ((key, value) for key, value in table.items() if value is not None):
        value = _plain(value)
        name = prefix + _key(key)
        if dotted and isinstance(value, Mapping):
            yield from _pairs(value, True, f"{name}.")
        elif len(line := f"{name} = {_value(value)}") <= _WIDTH or not isinstance(value, list):
            yield line
        else:
            yield from (f"{name} = [", *_wrapped(value), "]")


def _wrapped(values: Sequence[Any]) -> Iterator[str]:
    """A matrix gets a line for each row."""
    line = " "
    for text in map(_value, values):
        if (line != " " and len(line) + len(text) + 2 > _WIDTH) or (text[0] == "[" and line != " "):
            yield line
            line = " "
        line += f" {text},"
    yield line


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _value(str(key))


def _value(value: object) -> str:
    value = _plain(value)
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else repr(value)
    if isinstance(value, bool | int | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    raise InputError(f"{brief(value)} cannot be written to a scenario file")
