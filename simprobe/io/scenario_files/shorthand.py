"""Keys that stand for items, or for a key of each, such as `terminals` and `present`."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simprobe.compiled import Flags, Floats
from simprobe.errors import InputError, at, unknown
from simprobe.io.graphs.network import read_network
from simprobe.model import Problem
from simprobe.model.keys import Keys
from simprobe.notes import Note, info
from simprobe.problems.network import node_name
from simprobe.wording import brief


class _ScenarioKeys(Keys):
    prob: Annotated[float, Field(ge=0, le=1)]
    active: Any
    name: str = ""


def with_items(
    document: Mapping[str, Any], kind: type[Problem], flags: Mapping[str, object]
) -> tuple[dict[str, Any], list[Note]]:
    """The document with its items spelt out, and notes on what was assumed.

    A key at the top level or in `[timing]` serves the items that give none. One of the `flags` sets
    every item, unless the items are among the flags too, and so were written with it.
    """
    flags = {} if flags.keys() & {kind.items_key, "graph"} else flags
    document, notes = dict(document), list[Note]()
    quantities = [quantity.name for quantity in kind.quantities]
    if quantities == ["demand"] and "demand" in document:
        if "items" in document and not ("demand" in flags and _is_one_item(document["items"])):
            raise InputError("give one demand, or items that each have one; not both")
        (only,) = document.get("items", [{"name": "demand"}])
        document["items"] = [{**only, "demand": document.pop("demand")}]
    on_nodes = kind.setting and kind.items_key == "items" and quantities != ["demand"]
    if on_nodes and "items" not in document and (nodes := _nodes(document, notes)):
        document["items"] = [{"name": node} for node in nodes]
    entries = document.get(kind.items_key)
    if isinstance(entries, list | tuple) and all(isinstance(one, Mapping) for one in entries):
        defaults = {key: document.pop(key) for key in ("battery",) if key in document}
        if "present" in quantities or (kind.setting and "present" in kind.item_keys):
            if "scenarios" in document and "present" in flags and "scenarios" not in flags:
                del document["scenarios"]
                text = "Left out the listed scenarios, since present is set."
                notes.append(info("scenarios-unused", text))
            if "scenarios" in document and any("present" in one for one in (document, *entries)):
                text = "The listed scenarios replace each item's chance of being present."
                notes.append(info("present-unused", text))
            defaults["present"] = document.pop("present", 1.0)
        if "location" in quantities and ("edges" in document or "points" in document):
            entries = [
                {"location": one["name"], **one} if "name" in one else one for one in entries
            ]
        of_timing = _timing_in(flags) - {*quantities, *kind.item_keys}  # A problem's own win.
        flagged = of_timing | (defaults.keys() & flags.keys())
        document[kind.items_key] = [
            defaults | {key: own for key, own in one.items() if key not in flagged}
            for one in entries
        ]
    return document, notes


def _timing_in(flags: Mapping[str, object]) -> set[str]:
    """Those of its keys that an item may have too."""
    whole = table if isinstance(table := flags.get("timing"), Mapping) else {}
    return {key for key in ("latency", "loss", "drift") if key in whole or f"timing.{key}" in flags}


def _is_one_item(items: object) -> bool:
    return isinstance(items, list | tuple) and len(items) == 1 and isinstance(items[0], Mapping)


def _nodes(document: dict[str, Any], notes: list[Note]) -> list[str]:
    terminals = document.pop("terminals", None)
    if "scenarios" in document:
        lists = [active for _, active in _listed(document["scenarios"])]
        terminals = [node for active in lists for node in active] or [document.get("root")]
    if terminals is None and "edges" in document:
        text = "Took every node as a client; list items or terminals to choose."
        notes.append(info("assumed-clients", text))
        terminals = read_network(document).names
    if not isinstance(terminals, list | tuple | None):
        raise InputError(f"terminals must be a list of nodes, not {brief(terminals)}")
    return list(dict.fromkeys(map(node_name, terminals or ())))


def _listed(given: object) -> list[tuple[float, list[Any]]]:
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"scenarios must be a list of {{prob, active}}, not {brief(given)}")
    found = []
    for place, entry in enumerate(given, 1):
        with at(f"scenario {place}"):
            keys = _ScenarioKeys.parse(entry)
            if not isinstance(keys.active, list | tuple | set | np.ndarray):
                raise InputError(f"active must be a list, not {brief(keys.active)}")
            found.append((keys.prob, list(keys.active)))
    return found


def patterns(
    given: object, names: Sequence[str], entries: Sequence[Mapping[str, Any]]
) -> tuple[Flags, Floats]:
    """Which items each of the listed `scenarios` has, and their chances."""
    listed = _listed(given)
    probs = np.array([prob for prob, _ in listed])
    if abs(math.fsum(probs) - 1) > 1e-6:
        raise InputError(f"scenarios: the probabilities sum to {math.fsum(probs):.8g}, not 1")
    numbers: dict[object, int] = {name: item for item, name in enumerate(names)}
    for item, entry in enumerate(entries):
        if "from" in entry:
            numbers.setdefault(frozenset((str(entry["from"]), str(entry["to"]))), item)
    active = np.zeros((len(listed), len(names)), bool)
    for row, (_, members) in enumerate(listed):
        for member in members:
            is_pair = isinstance(member, list | tuple)
            key = frozenset(map(str, member)) if is_pair else str(member)
            if key not in numbers:
                with at(f"scenario {row + 1}"):
                    if is_pair:
                        raise InputError(f"there is no edge {brief(member)}")
                    raise unknown("item", member, names)
            active[row, numbers[key]] = True
    return active, probs
