"""A scenario as TOML that a person can read, and that loads back to the same numbers."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.io.document import FORMAT
from simprobe.model.distribution import Distribution
from simprobe.model.places import Places
from simprobe.model.scenario import Scenario
from simprobe.solvers.space import NOWHERE
from simprobe.wording import brief, plain

_WIDTH = 100


def scenario_toml(scenario: Scenario) -> str:
    """With its notes as comments."""
    notes = (f"From {scenario.source}.", *scenario.notes)
    comments = [f"# {line}" for note in notes for line in textwrap.wrap(plain(note), _WIDTH - 2)]
    return "\n".join([*comments, *_lines(scenario)]) + "\n"


def fingerprint(scenario: Scenario) -> str:
    """The same for two scenarios only if their keys are."""
    return sha256("\n".join(_lines(scenario)).encode(errors="replace")).hexdigest()


def _lines(scenario: Scenario) -> Iterator[str]:
    places: Places | None = getattr(scenario.problem, "places", None)
    keys: dict[str, Any] = {"format": FORMAT}
    keys |= {key: value for key, value in scenario.written.items() if value is not None}
    entries = keys.pop(items_key := scenario.problem.items_key)
    if places is not None and places.coordinates is not None:
        keys["points"] = dict(zip(places.names, places.coordinates.tolist(), strict=True))
    if odd := not isinstance((timing := keys.get("timing", {})).get("latency", 1), int | float):
        keys["timing"] = {key: value for key, value in timing.items() if key != "latency"}
    tables = {key: keys.pop(key) for key in list(keys) if isinstance(keys[key], Mapping)}
    yield from _pairs(keys)
    for name, table in tables.items():
        yield from ("", f"[{_key(name)}]", *_pairs(table))
    for entry, item in zip(entries, scenario.items, strict=True):
        own = dict(entry)
        for name in (name for name in item.quantities if name != "present"):
            own[name] = _quantity(item[name], places)
        if odd or "latency" in own:
            own["latency"] = _quantity(item.latency, None)
        yield from ("", f"[[{items_key}]]", *_pairs(own, dotted=True))


def _quantity(one: Distribution, places: Places | None) -> object:
    values: list[Any] = one.values.tolist()
    probs = one.probs
    if one.labels and places is not None:
        there = one.values != NOWHERE
        values = [places.names[int(point)] for point in one.values[there]] or [places.names[0]]
        probs = probs if there.all() else probs[there] / probs[there].sum()
    if len(values) == 1:
        return values[0]
    return {"values": values, "probs": probs.tolist()} | (
        {"entropy": one.entropy} if one.reduced else {}
    )


def _pairs(table: Mapping[str, Any], dotted: bool = False, prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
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
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else repr(value)
    if isinstance(value, bool | int | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple | set):
        value = sorted(value, key=str) if isinstance(value, set) else value
        return f"[{', '.join(map(_value, value))}]"
    raise InputError(f"{brief(value)} cannot be written to a scenario file")
