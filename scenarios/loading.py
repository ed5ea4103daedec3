"""One entry for every source of a scenario."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from simprobe.errors import InputError, at, unknown
from simprobe.io import limits
from simprobe.io.scenario_files.document import (
    build_scenario,
    document_of,
    has_history,
    named_problem,
    parse_toml,
)
from simprobe.io.scenario_files.overrides import with_overrides
from simprobe.io.scenario_files.shorthand import with_items
from simprobe.io.scenario_files.timing import is_only_a_clock
from simprobe.io.several_files import Files, several_files
from simprobe.io.tables.options import TABLE_KEYS
from simprobe.io.text import STANDARD_INPUT, Piped, as_utf8, is_binary_table, read_bytes
from simprobe.model import Scenario
from simprobe.notes import Note, info, warnings_among
from simprobe.problems import PROBLEMS
from simprobe.scenarios import FILES, GENERATORS, HARD, RESIZABLE, UNITS, hard, paper_examples
from simprobe.scenarios.generators import GeneratorKeys, generate
from simprobe.wording import brief

if TYPE_CHECKING:
    from simprobe.fitting.choice import LawChoice
    from simprobe.fitting.fit import Fit
    from simprobe.io.tables.table import Table

_GRAPH = re.compile(
    r"\.(graphml|gml|stp|gr|graph|metis|mgraph|col|clq|dimacs|min|edges|edgelist|gexf|gv|dot|mtx|tsp)"
    r"(\.gz)?$",
    re.IGNORECASE,
)

_BUILT_IN = (*FILES, *GENERATORS, *HARD)

_FOR_TABLES = (
    *("item", "value", "time", "columns", "where", "every", "hold", "attributes", "missing"),
    *("failed", "decimal", "dates", "sheet", "header", "skip_bad_lines", "separator", "ignore"),
    *("time_format", "zone", "alike", "as_is"),
)

# A scenario goes to policies and to workers, so it does not carry its table itself.
_FITS: "WeakKeyDictionary[Scenario, Fit]" = WeakKeyDictionary()


def load(source: object = None, /, **keys: Any) -> Scenario:
    """Build a scenario.

    Args:
        source: A built-in scenario's name; the path of a TOML file, a table or a graph; a folder
            or a list of tables; a dict with a scenario file's keys; a data frame; an array with a
            column for each item; a NetworkX graph whose edges have a `length`; or a scenario, to
            change its keys. Without it, `keys` are the whole scenario.
        keys: Scenario keys to set, such as `problem`, `budget` or `timing={"parallel": 2}`.
            `set={"items.a.cost": 2}` takes dotted keys, as `--set` does. For a table, also
            the flags for tables, such as `item`, `value` and `missing`, and `dependence`; for a
            generator, `size` and `instance`; for a paper's example, `size`.
            None leaves a key as it is.

    Raises:
        InputError: The message names the source, the place in it and the cause.
    """
    return _loaded(source, _overrides(keys), drift=False)


def load_drifting(source: object, /, **keys: Any) -> Scenario:
    """As `load`, but a table whose rows line up in time is fitted with a drift."""
    return _loaded(source, _overrides(keys), drift=True)


def _loaded(source: object, overrides: dict[str, Any], drift: bool) -> Scenario:
    if isinstance(source, Scenario):
        if not overrides:
            return source
        with at(source.source):
            warnings = warnings_among(source.notes)
            return _built(document_of(source), overrides, source.source, warnings)
    if hasattr(source, "is_directed"):
        source = {"problem": "shortest-path", "graph": source}
    if isinstance(source, str | os.PathLike) and _GRAPH.search(os.fspath(source)):
        path = _locate(name := os.fspath(source), is_name=False)
        with at(name):
            return _built({"graph": path}, overrides, name)
    if source is None or isinstance(source, Mapping):
        with at("scenario"):
            return _built(source or {}, overrides, "scenario")
    if isinstance(source, str) and source in GENERATORS:
        with at(source):
            return _generated(source, overrides)
    if isinstance(source, str) and source in HARD:
        with at(source):
            return _built(_with_unit(hard.document(source), source), overrides, source)
    if isinstance(source, str) and source in RESIZABLE and "size" in overrides:
        with at(source):
            return _resized(source, overrides)
    if files := _several(source):
        with at(files.name):
            return _from_table(files, files.name, overrides, drift)
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        path = _locate(name, is_name=isinstance(source, str))
        with at(name):
            return _from_file(path, read_bytes(path), name, overrides, drift)
    if isinstance(source, Piped):
        with at(source.name):
            return _from_file(Path(source.name), source.raw, source.name, overrides, drift)
    if _is_frame(source):
        with at("table"):
            return _from_table(source, "table", overrides, drift)
    raise InputError(
        f"a source is a name, a path, a dict, a frame or an array, not {brief(source)}"
    )


def load_table(source: object, /, **keys: Any) -> tuple["Table", str]:
    """A table's measurements before anything is fitted to them, and its name."""
    overrides = _overrides(keys)
    if files := _several(source):
        with at(files.name):
            return _read_table(files, overrides), files.name
    if _is_frame(source):
        with at("table"):
            return _read_table(source, overrides), "table"
    if isinstance(source, Piped):
        with at(source.name):
            return _read_table(source.raw, overrides), source.name
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a path, a data frame or an array, not {brief(source)}")
    name = os.fspath(source)
    if name not in _BUILT_IN and not _GRAPH.search(name):
        path = _locate(name, is_name=False)
        with at(name):
            if not _is_toml(path, raw := read_bytes(path)):
                return _read_table(raw, overrides), name
    raise InputError(f"{name}: this needs a table of measurements, and that is a scenario")


def fit_table(
    table: "Table",
    name: str,
    rows: int | None = None,
    drift: bool = False,
    choice: "LawChoice | None" = None,
) -> "Fit":
    """With `rows`, nothing after that many has any part in it."""
    from simprobe.fitting.fit import Fit  # SciPy is slow to import.

    def build(document: Mapping[str, Any], notes: Sequence[Note]) -> Scenario:
        return replace(_built(document, table.overrides, name, notes, TABLE_KEYS), from_log=True)

    return Fit(table, build, rows, drift, choice)


def fitted(
    table: "Table", name: str, drift: bool = False, choice: "LawChoice | None" = None
) -> Scenario:
    """The scenario that a whole table implies."""
    fit = fit_table(table, name, None, drift, choice)
    scenario = replace(fit.scenario)  # A key that its own fit held on to would never be let go.
    if table.positions is None and not table.read.obstacle:
        _FITS[scenario] = fit
    return scenario


def fit_of(scenario: Scenario) -> "Fit | None":
    """How the scenario came from a table whose rows line up, if it did so in this process."""
    return _FITS.get(scenario)


def load_like(first: Scenario | None, source: object, keys: dict[str, Any]) -> Scenario:
    """As `load`. If `first` is of the same table and had its law chosen, this gets that law too."""
    fit = None if first is None or isinstance(source, Scenario) else fit_of(first)
    if fit is None or fit.choice is None:
        return load(source, **keys)
    table, name = load_table(source, **keys)
    with at(name):
        return fitted(table, name, choice=fit.choice)


def with_note(scenario: Scenario, note: Note) -> Scenario:
    noted = replace(scenario, notes=(*scenario.notes, note))
    if scenario in _FITS:
        _FITS[noted] = _FITS[scenario]
    return noted


def inputs_of(source: object, keys: dict[str, Any]) -> list[object]:
    """The files that a run reads, and so must never write."""
    dotted = keys.get("set")
    given = keys | dotted if isinstance(dotted, dict) else keys
    files = _several(source)
    return [*(files.paths if files else [source]), given.get("attributes"), given.get("graph")]


def rereadable(source: object) -> object:
    """The source in a form that can be loaded again and again, which a pipe cannot."""
    if not isinstance(source, str | os.PathLike):
        return source
    if (path := Path(source)) != STANDARD_INPUT and not (os.path.exists(path) and path.is_fifo()):
        return source
    with at(name := os.fspath(source)):
        return Piped(name, read_bytes(path))


def _several(source: object) -> Files | None:
    """A built-in scenario's name wins over a folder's, as over a file's."""
    is_built_in = isinstance(source, str) and source in _BUILT_IN
    return None if is_built_in else several_files(source)


def _overrides(keys: dict[str, Any]) -> dict[str, Any]:
    dotted = keys.pop("set", None) or {}
    if not isinstance(dotted, Mapping):
        raise InputError(f"set must be a dict of keys and values, not {brief(dotted)}")
    return {str(k): v for k, v in {**keys, **dotted}.items() if v is not None}


def _built(
    document: Mapping[str, Any],
    overrides: Mapping[str, Any],
    name: str,
    notes: Sequence[Note] = (),
    also: Sequence[str] = (),
    folder: Path = Path(),
) -> Scenario:
    """Dotted keys are set last, so that they reach the edges and items that shorthand makes."""
    if document.get("problem") in [*PROBLEMS] and not isinstance(overrides.get("problem", ""), str):
        # The score of a problem of one's own may be in any unit.
        document = {key: own for key, own in document.items() if key != "unit"}
    document = with_overrides(document, {k: v for k, v in overrides.items() if "." not in k})
    kind, read = named_problem(document), list[Note]()
    if (
        has_history(document, kind)
        and "history" not in overrides
        and not is_only_a_clock(document["history"])
        and overrides.keys() & {"correlation", kind.items_key}
    ):
        document = {key: own for key, own in document.items() if key not in ("history", "format")}
        text = "Left out the history, since it was fitted with the keys that are set."
        notes = [*notes, info("history-unused", text)]
    if "graph" in document:
        from simprobe.io.graphs.edges import with_graph  # NetworkX is slow to import.

        document, read = with_graph(document, kind, Path() if "graph" in overrides else folder)
    for key in _FOR_TABLES:
        if key in overrides and key in document and key not in kind.keys_type.model_fields:
            flag = key.replace("_", "-")
            raise InputError(f"--{flag} is for a table of measurements, and this is not one")
    document, assumed = with_items(document, kind, overrides)
    document = with_overrides(document, {k: v for k, v in overrides.items() if "." in k})
    return build_scenario(document, name, [*notes, *read, *assumed], also)


def _from_table(source: object, name: str, overrides: dict[str, Any], drift: bool) -> Scenario:
    from simprobe.fitting.clock import merged  # Arrow is slow to import.

    table = _read_table(source, overrides)
    table = merged(table).table if drift else table
    return fitted(table, name, drift and table.positions is None and not table.read.obstacle)


def _from_file(
    path: Path, raw: bytes, name: str, overrides: dict[str, Any], drift: bool
) -> Scenario:
    if not _is_toml(path, raw):
        if "problem" in overrides and _lists_edges(raw, overrides):
            return _built({"graph": Piped(os.fspath(path), raw)}, overrides, name)
        return _from_table(raw, name, overrides, drift)
    limits.check(len(raw), limits.SCENARIO_BYTES, "bytes")
    text, notes = as_utf8(raw, overrides.pop("encoding", None))
    return _built(parse_toml(text.decode()), overrides, name, notes, folder=path.parent)


def _lists_edges(raw: bytes, overrides: dict[str, Any]) -> bool:
    """Clients may be on a graph or at positions, and the header then tells which."""
    if (kind := named_problem(overrides)).needs_edges() or kind.setting != "places":
        return kind.needs_edges()
    from simprobe.io.graphs.edge_columns import names_ends

    return "," not in str(overrides.get("value")) and names_ends(raw)


def _generated(name: str, overrides: dict[str, Any]) -> Scenario:
    own = tuple(GeneratorKeys.model_fields)
    keys = GeneratorKeys.parse({key: overrides.pop(key) for key in own if key in overrides})
    problem, description = GENERATORS[name]
    document = generate(name.replace("-", "_"), keys) | {"problem": problem}
    note = info("description", f"{description} This is size={keys.size}, instance={keys.instance}.")
    return _described(_built(_with_unit(document, name), overrides, name, [note], also=own), note)


def _with_unit(document: dict[str, Any], name: str) -> dict[str, Any]:
    return document | {"unit": UNITS[name]} if name in UNITS else document


def _described(scenario: Scenario, description: Note) -> Scenario:
    """It is no key, since a saved run knows its scenario by the keys."""
    return replace(scenario, description=scenario.description or str(description))


def _resized(name: str, overrides: dict[str, Any]) -> Scenario:
    size = GeneratorKeys.parse({"size": overrides.pop("size")}).size
    document = getattr(paper_examples, name.replace("-", "_"))(size)
    text = f"Synthetic: a published example, with {RESIZABLE[name]} at {size:,}."
    note = info("description", text)
    return _described(_built(document, overrides, name, [note]), note)


def _locate(name: str, is_name: bool) -> Path:
    if is_name and name in FILES:
        return FILES[name]
    if name == str(STANDARD_INPUT) or os.path.exists(name):
        return Path(name)
    if not is_name or Path(name).suffix or os.sep in name:
        raise InputError(f"{name}: no such file")
    raise InputError(f"no such file, and {unknown('scenario', name, _BUILT_IN)}")


def _is_toml(path: Path, raw: bytes) -> bool:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".toml", ".csv", ".tsv") or is_binary_table(raw):
        return suffix == ".toml"
    head = raw[:100_000].replace(b"\0", b"")  # That makes UTF-16 searchable.
    return re.search(rb"(^|[\r\n\xbf\xfe\xff])\s*(format|problem)\s*=", head) is not None


def _is_frame(source: object) -> bool:
    return isinstance(source, np.ndarray) or hasattr(source, "columns")


def _read_table(source: Any, overrides: Mapping[str, Any]) -> "Table":
    from simprobe.io.tables.table import read_table  # Arrow is slow to import.

    return read_table(source, overrides)
