"""Where a problem's items and goods lie: on a graph, or at points. Named observations show it."""

from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.model.capabilities import Capability
from simprobe.problems.clients.places import Places
from simprobe.problems.network import Network

_NONE = np.empty((0, 2), np.int64)


class Graph(NamedTuple):
    """Each edge, item and good has a row of two nodes: the same twice if it stands on a node.

    Items or goods that do not lie on the graph have no rows. A root is a `source`; −1 is none.
    """

    nodes: int
    edges: Ints
    lengths: Floats
    capacities: Floats
    items: Ints = _NONE
    goods: Ints = _NONE
    source: int = -1
    sink: int = -1

    @classmethod
    def of(cls, network: Network) -> "Graph":
        return cls(len(network.names), network.ends, network.lengths, network.capacities)


def on_nodes(nodes: Ints) -> Ints:
    return np.column_stack((nodes, nodes))


class Layout(Capability):
    def graph(self) -> Graph | None:
        return None

    def ground(self) -> Places | None:
        """The points that the last quantity names. Any goods stand at the `candidates`."""
        return None
