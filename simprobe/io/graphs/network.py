"""From a scenario's `edges` and `nodes` to a Network."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from simprobe.errors import InputError, at
from simprobe.model.keys import Amount, Keys
from simprobe.problems.network import Network, node_name
from simprobe.wording import brief


class _EdgeKeys(Keys):
    origin: Any = Field(alias="from")
    to: Any
    length: Amount = 1.0
    capacity: Amount | None = None
    name: Any = None


def read_network(document: Mapping[str, Any], also: tuple[str, ...] = ()) -> Network:
    """`also` are further keys that an edge may have."""
    entries, listed = document.get("edges"), document.get("nodes", [])
    if not isinstance(entries, list | tuple) or not (entries or listed):
        raise InputError("there are no edges; list them as edges = [{from, to, length}, ...]")
    if not isinstance(listed, list | tuple):
        raise InputError(f"nodes must be a list of names, not {brief(listed)}")
    with at("nodes"):
        nodes = {name: i for i, name in enumerate(dict.fromkeys(map(node_name, listed)))}
    ends, lengths, capacities = [], [], []
    for place, entry in enumerate(entries, 1):
        named = isinstance(entry, Mapping) and {"from", "to"} <= entry.keys()
        with at(f"edge '{entry['from']}-{entry['to']}'" if named else f"edge {place}"):
            endless = named and entry.get("capacity") == math.inf
            edge = _EdgeKeys.parse({**entry, "capacity": None} if endless else entry, also)
            names = map(node_name, (edge.origin, edge.to))
            ends.append([nodes.setdefault(name, len(nodes)) for name in names])
        lengths.append(edge.length)
        capacities.append(math.inf if edge.capacity is None else edge.capacity)
    pairs = np.array(ends, np.int64).reshape(-1, 2)
    return Network(tuple(nodes), pairs, np.array(lengths, float), np.array(capacities, float))
