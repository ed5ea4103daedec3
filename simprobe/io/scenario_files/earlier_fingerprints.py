"""Fingerprints that stored runs, checkpoints and states may hold from earlier releases.

Each is the hash of the text that those releases wrote, so not a character of it may change.
"""

import json
import re
from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any

_WIDTH = 100


def earlier_fingerprints(keys: dict[str, Any], items_key: str) -> Iterator[str]:
    yield _hashed(dict(keys), items_key)
    if keys.get("bins") == 64:  # This was once every scenario's default, and so was not written.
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
