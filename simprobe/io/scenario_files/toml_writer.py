"""A scenario as TOML that loads back to the same numbers, and as a fingerprint."""

import json
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np

from simprobe.errors import InputError
from simprobe.io.scenario_files.document import FORMAT, document_of
from simprobe.model import Distribution, Scenario
from simprobe.wording import brief, plain


def scenario_toml(scenario: Scenario) -> str:
    """With its notes as comments."""
    import rtoml

    notes = (f"From {scenario.source}.", *scenario.notes)
    comments = [f"# {line}\n" for note in notes for line in textwrap.wrap(plain(note), 98)]
    return "".join(comments) + rtoml.dumps(_keys(scenario))


def fingerprint(scenario: Scenario, but_for: Collection[str] = ()) -> str:
    """The same for two scenarios only if their keys are, but for those that change no world."""
    return sha256(json.dumps(_canonical(telling_keys(scenario, but_for))).encode()).hexdigest()


def telling_keys(scenario: Scenario, but_for: Collection[str]) -> dict[str, Any]:
    ignored = {"unit", "timeouts", *but_for} - scenario.problem.keys_type.model_fields.keys()
    keys = {key: own for key, own in scenario.written.items() if key not in ignored}
    return _keys(replace(scenario, written=keys))


def _keys(scenario: Scenario) -> dict[str, Any]:
    keys = _plain(document_of(scenario) | {"problem": scenario.problem.name})
    return {"format": FORMAT, **keys}


def _plain(value: Any) -> Any:
    """In the types that TOML has."""
    if isinstance(value, Distribution):
        listed = {"values": value.values.tolist(), "probs": value.probs.tolist()}
        listed |= {"entropy": value.entropy} if value.reduced else {}
        return _plain(value.mean if value.is_certain else listed)
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, bool | int | float):
        return value
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, Mapping):
        return {_plain(str(key)): _plain(own) for key, own in value.items() if own is not None}
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if isinstance(value, list | set):
        return list(map(_plain, sorted(value, key=str) if isinstance(value, set) else value))
    raise InputError(f"{brief(value)} cannot be written to a scenario file")


def _canonical(value: Any) -> Any:
    """The same however a file lays it out. Keys are not sorted, as the order of points counts."""
    if isinstance(value, dict):
        pairs = sorted(value.items(), key=lambda pair: _kind(pair[1]))
        return {key: _canonical(own) for key, own in pairs}
    if isinstance(value, list | tuple):
        return list(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _kind(value: Any) -> tuple[bool, ...]:
    """A writer may move lists, tables and lists of tables behind the other keys."""
    is_list = isinstance(value, list | tuple)
    tables = [isinstance(one, dict) for one in value] if is_list else []
    return isinstance(value, dict), is_list, any(tables), all(tables)
