"""A scenario as TOML that a person can read, and that loads back to the same numbers."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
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


def scenario_toml(document: Mapping[str, Any], scenario: Scenario) -> str:
    """`document` holds the keys that `scenario` was built from. Its notes become comments."""
    notes = (f"Fitted to {scenario.source}.", *scenario.notes)
    lines = [f"# {line}" for note in notes for line in textwrap.wrap(plain(note), _WIDTH - 2)]
    places: Places | None = getattr(scenario.problem, "places", None)
    keys: dict[str, Any] = {"format": FORMAT} | {
        k: v for k, v in document.items() if k != "items" and v is not None
    }
    if places is not None and places.coordinates is not None:
        keys["points"] = dict(zip(places.names, places.coordinates.tolist(), strict=True))
    tables = {key: keys.pop(key) for key in list(keys) if isinstance(keys[key], Mapping)}
    lines += _pairs(keys)
    for name, table in tables.items():
        lines += ["", f"[{_key(name)}]", *_pairs(table)]
    for entry, item in zip(document["items"], scenario.items, strict=True):
        own = dict(entry)
        for name in item.quantities.keys() - {"present"}:
            own[name] = _quantity(item[name], places)
        lines += ["", "[[items]]", *_pairs(own, dotted=True)]
    return "\n".join(lines) + "\n"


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
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    raise InputError(f"{brief(value)} cannot be written to a scenario file")
