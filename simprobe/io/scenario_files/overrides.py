"""Changing a scenario's keys from outside, as `--set timing.latency=2` does."""

import tomllib
from collections.abc import Mapping
from typing import Any

from simprobe.errors import InputError, unknown


def parse_value(text: str) -> object:
    """A TOML value if it is one, and otherwise the text itself."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


def with_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the dotted keys set. An entry of a list goes by its name: `items.a.cost`."""
    result = dict(document)
    for key, value in overrides.items():
        if key == "timing" and isinstance(value, Mapping):
            result = with_overrides(result, {f"timing.{k}": v for k, v in value.items()})
        else:
            result = _set(result, key, value)
    return result


def _set(node: object, path: str, value: object) -> Any:
    if isinstance(node, list | tuple):
        return _set_in_entry(list(node), path, value)
    if not isinstance(node, Mapping):
        raise InputError(f"cannot set {path!r} inside {node!r}, which is not a table")
    key, dot, rest = path.partition(".")
    return {**node, key: _set(node.get(key, {}), rest, value) if dot else value}


def _set_in_entry(entries: list[Any], path: str, value: object) -> list[Any]:
    names = {
        str(entry.get("name", f"{entry.get('from')}-{entry.get('to')}")): place
        for place, entry in enumerate(entries)
        if isinstance(entry, Mapping)
    }
    # Names may hold dots themselves, so the longest that matches wins.
    name = max((name for name in names if path.startswith(f"{name}.")), key=len, default=None)
    if name is None:
        raise unknown("item", path.rpartition(".")[0] or path, names)
    entries[names[name]] = _set(entries[names[name]], path[len(name) + 1 :], value)
    return entries
