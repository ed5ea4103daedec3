"""A graph whose edges have sure lengths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, unknown
from simprobe.solvers.networks.paths import Adjacency, components
from simprobe.wording import brief


@dataclass(frozen=True, eq=False)
class Network:
    """`ends` has a row of two nodes for each edge."""

    names: tuple[str, ...]
    ends: Ints
    lengths: Floats
    capacities: Floats

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency.undirected(self.ends, len(self.names))

    @cached_property
    def pairs(self) -> tuple[tuple[str, ...], ...]:
        return tuple((self.names[u], self.names[v]) for u, v in self.ends.tolist())

    @cached_property
    def pieces(self) -> Ints:
        """The same number for the nodes that paths join."""
        return components(self.ends, len(self.names))

    def simple(self) -> "Network":
        """With no loops, and only the shortest of parallel edges."""
        order = np.argsort(self.lengths, kind="stable")
        first = np.unique(np.sort(self.ends[order], axis=1), axis=0, return_index=True)[1]
        kept = np.sort(order[first])
        kept = kept[self.ends[kept, 0] != self.ends[kept, 1]]
        return Network(self.names, self.ends[kept], self.lengths[kept], self.capacities[kept])

    def index(self, node: object) -> int:
        if (name := node_name(node)) not in self._numbers:
            raise unknown("node", name, self.names)
        return self._numbers[name]

    def distances(self) -> Floats:
        """Between all pairs; infinite where no path joins them."""
        nodes = range(len(self.names))
        table = np.array([self.adjacency.distances(self.lengths, node) for node in nodes])
        return np.asarray(np.minimum(table, table.T))


def node_name(node: object) -> str:
    if isinstance(node, bool | float | list | dict) or node is None:
        raise InputError(f"a node is named by text or a whole number, not {brief(node)}")
    return str(node)
