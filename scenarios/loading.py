"""One entry for every source of a scenario."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simprobe.errors import InputError, at, unknown
from simprobe.io.document import build_scenario, named_problem, parse_toml
from simprobe.io.overrides import with_overrides
from simprobe.io.shorthand import with_items
from simprobe.io.text import read_text
from simprobe.model.scenario import Scenario
from simprobe.scenarios import FILES, GENERATORS
from simprobe.scenarios.generators import GeneratorKeys, generate
from simprobe.wording import brief

_GRAPH_SUFFIXES = (
    ".graphml",
    ".gml",
    ".stp",
    ".gr",
    ".graph",
    ".col",
    ".min",
    ".edges",
    ".edgelist",
)


def load(source: object = None, /, **keys: Any) -> Scenario:
    """Build a scenario.

    Args:
        source: A built-in scenario's name; the path of a TOML file, a table or a graph; a dict with
            a scenario file's keys; a data frame; an array with a column for each item; or a
            NetworkX graph whose edges have a `length`.
            Without it, `keys` are the whole scenario.
        keys: Scenario keys to set, such as `problem`, `budget` or `timing={"parallel": 2}`.
            `set={"items.a.cost": 2}` takes dotted keys, as `--set` does. For a table, also
            `item`, `value`, `time` and `dependence`; for a generator, `size` and `instance`.
            None leaves a key as it is.

    Raises:
        InputError: The message names the source, the place in it and the cause.
    """
    dotted = keys.pop("set", None) or {}
    if not isinstance(dotted, Mapping):
        raise InputError(f"set must be a dict of keys and values, not {brief(dotted)}")
    overrides = {str(k): v for k, v in {**keys, **dotted}.items() if v is not None}
    if isinstance(source, Scenario):
        if overrides:
            raise InputError("a loaded scenario is fixed; give its keys to load(source, ...)")
        return source
    if hasattr(source, "is_directed"):
        source = {"problem": "shortest-path", "graph": source}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _GRAPH_SUFFIXES:
        path = _locate(name := os.fspath(source), is_name=False)
        with at(name):
            return _built({"graph": path}, overrides, name)
    if source is None or isinstance(source, Mapping):
        with at("scenario"):
            return _built(source or {}, overrides, "scenario")
    if isinstance(source, str) and source in GENERATORS:
        with at(source):
            return _generated(source, overrides)
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        path = _locate(name, is_name=isinstance(source, str))
        with at(name):
            text = read_text(path)
            if not _is_toml(path, text):
                return _from_table(text, name, overrides)
            for key in ("item", "value", "time"):
                if key in overrides:
                    raise InputError(f"--{key} names a column, and this is not a table")
            return _built(parse_toml(text), overrides, name, folder=path.parent)
    if isinstance(source, np.ndarray) or hasattr(source, "columns"):
        with at("table"):
            return _from_table(source, "table", overrides)
    raise InputError(
        f"a source is a name, a path, a dict, a frame or an array, not {brief(source)}"
    )


def _built(
    document: Mapping[str, Any],
    overrides: Mapping[str, Any],
    name: str,
    notes: Sequence[str] = (),
    also: Sequence[str] = (),
    folder: Path = Path(),
) -> Scenario:
    """Dotted keys are set last, so that they reach the edges and items that shorthand makes."""
    document = with_overrides(document, {k: v for k, v in overrides.items() if "." not in k})
    kind, read = named_problem(document), list[str]()
    if "graph" in document:
        from simprobe.io.graph import with_graph  # NetworkX is slow to import.

        document, read = with_graph(document, kind, Path() if "graph" in overrides else folder)
    document, assumed = with_items(document, kind)
    document = with_overrides(document, {k: v for k, v in overrides.items() if "." in k})
    return build_scenario(document, name, [*notes, *read, *assumed], also)


def _generated(name: str, overrides: dict[str, Any]) -> Scenario:
    own = tuple(GeneratorKeys.__pydantic_fields__)
    keys = GeneratorKeys.parse({key: overrides.pop(key) for key in own if key in overrides})
    problem, description = GENERATORS[name]
    document = generate(name.replace("-", "_"), keys) | {"problem": problem}
    note = f"{description} This is size={keys.size}, instance={keys.instance}."
    return _built(document, overrides, name, [note], also=own)


def _locate(name: str, is_name: bool) -> Path:
    if is_name and name in FILES:
        return FILES[name]
    if os.path.exists(name):
        return Path(name)
    if not is_name or Path(name).suffix or os.sep in name:
        raise InputError(f"{name}: no such file")
    raise InputError(f"no such file, and {unknown('scenario', name, [*FILES, *GENERATORS])}")


def _is_toml(path: Path, text: str) -> bool:
    suffix = path.suffix.lower()
    if suffix in (".toml", ".csv", ".tsv"):
        return suffix == ".toml"
    return re.search(r"^\s*(format|problem)\s*=", text[:100_000], re.MULTILINE) is not None


def _from_table(table: Any, name: str, overrides: dict[str, Any]) -> Scenario:
    from simprobe.io import cells  # Arrow is slow to import.
    from simprobe.io.table import TABLE_KEYS, table_document

    if isinstance(table, str):
        columns = cells.from_csv(table)
    else:
        columns = (cells.from_array if isinstance(table, np.ndarray) else cells.from_frame)(table)
    document, notes = table_document(columns, overrides)
    rest = {key: value for key, value in overrides.items() if key not in TABLE_KEYS}
    return _built(document, rest, name, notes, also=TABLE_KEYS)
