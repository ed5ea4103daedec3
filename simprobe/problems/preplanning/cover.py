"""`preplan-cover`: buy vertices, at 1 each, to cover the edges that turn out to be present."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Entries, Item, JointLaw
from simprobe.model.goods import Goods
from simprobe.problems.layout import Graph, Layout, on_nodes
from simprobe.problems.network import Network
from simprobe.problems.preplanning.base import PRESENT, PreplanKeys, Preplanning
from simprobe.problems.preplanning.demands import Demands, Late
from simprobe.solvers.networks.hierarchies import pays_early
from simprobe.solvers.networks.paths import Adjacency
from simprobe.solvers.networks.vertex_cover import smallest_cover
from simprobe.solvers.programs.highs import SolveError
from simprobe.solvers.programs.program import Program

MOST_VARIABLES = 30_000
_LEAST_INFLATION = 3.15  # Below it the paper buys nothing (Section 5.2).


class PreplanCover(Preplanning, Layout):
    """The edges are the items."""

    name = "preplan-cover"
    quantities = (PRESENT,)
    keys_type = PreplanKeys
    items_key = "edges"
    item_keys = ("from", "to")
    setting = "network"

    def __init__(
        self, keys: Any, items: Sequence[Item], entries: Entries, network: Network
    ) -> None:
        super().__init__(keys, items, entries)
        self._network = network
        self.goods = Goods.singles(network.names, np.ones(len(network.names)))

    def graph(self) -> Graph:
        graph = Graph.of(self._network)
        return graph._replace(items=graph.edges, goods=on_nodes(np.arange(graph.nodes)))

    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        graph = self._network.adjacency, self._network.ends
        sizes, bounds, usage = _covers(*graph, bought, needs, limit)
        return Late(inflation * sizes, inflation * bounds, usage)

    def late_work(self, limit: float) -> float:
        vertices, edges = self.decision_size, float(self.law.prior_means[0].sum())
        core = min(vertices, max(2 * edges - vertices, 0))
        return 400 + 20.0 * (self.count + vertices) + min(core**3, limit + 4.0 * core**2)

    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        for needs, weight in zip(demands.needs, demands.late_weights(self.inflation), strict=True):
            ends = self._network.ends[needs > 0]
            vertices, which = np.unique(ends, return_inverse=True)
            late = program.variables(np.full(len(vertices), weight), 1, whole=True)
            rows = program.rows(1.0 + (ends[:, :1] == ends[:, 1:]))  # A loop counts its end twice.
            program.add(rows, early[ends])
            program.add(rows, late[which.reshape(ends.shape)])

    def program_size(self, demands: Demands) -> float:
        return float((demands.needs > 0).sum())

    def starts(self, law: JointLaw, demands: Demands) -> Iterator[Floats]:
        yield from super().starts(law, demands)
        yield self.tight_vertices(law.prior_means[0])
        if self.program_size(demands) <= MOST_VARIABLES:
            with suppress(SolveError):
                shares = self.by_program(demands, relaxed=True).amounts
                yield self.cheapest(roundings(shares), demands)

    def tight_vertices(self, chances: Floats) -> Floats:
        """Take edges greedily until a vertex's would be present with a chance of 1/λ.

        With one chance p for all, those are the tight vertices of a maximal k-matching for
        k = ⌈log(1 − 1/λ) / log(1 − p)⌉.
        """
        if (chances == 1).all() and self.inflation > 1:
            return self.hindsight(np.ones((1, self.count))).usage[0]  # type: ignore[no-any-return]
        touched, tight = np.zeros(self.decision_size), np.zeros(self.decision_size, bool)
        for ends, chance in zip(self._network.ends, chances, strict=True):
            if self.inflation >= _LEAST_INFLATION and not tight[ends].any():
                touched[ends] += chance * (1 - touched[ends])
                tight[ends] = pays_early(touched[ends], self.inflation)
        return tight.astype(float)


def roundings(shares: Floats) -> list[Floats]:
    """The relaxation's purchase rounded at 1/4, as printed, and then at every level up to 1/2."""
    shares = shares.round(7)  # The solver's tolerance.
    levels = np.unique(shares[(shares > 0) & (shares < 0.5)])
    return [(shares >= level).astype(float) for level in (0.25, 0.5, *levels)]


@kernel
def _covers(
    graph: Adjacency, ends: Ints, bought: Floats, needs: Floats, limit: float
) -> tuple[Floats, Floats, Floats]:
    worlds, n = len(needs), bought.shape[1]
    sizes, bounds, usage = np.zeros(worlds), np.empty(worlds), np.zeros((worlds, n))
    live, cover = np.empty(len(ends), np.bool_), np.empty(n, np.bool_)
    for world in range(worlds):
        early, used = bought[world if len(bought) > 1 else 0], usage[world]
        for edge in range(len(ends)):
            live[edge] = needs[world, edge] > 0 and early[ends[edge, 0]] + early[ends[edge, 1]] == 0
        bounds[world] = smallest_cover(graph, live, limit, cover)
        for vertex in range(n):
            sizes[world], used[vertex] = sizes[world] + cover[vertex], cover[vertex]
        for shared in (1.0, 2.0):  # First the edges that only one early vertex can cover.
            for edge in range(len(ends)):
                u, v = ends[edge, 0], ends[edge, 1]
                uncovered = needs[world, edge] > 0 and not used[u] + used[v]
                if uncovered and early[u] + early[v] == shared:
                    used[u if early[u] else v] = 1.0
    return sizes, bounds, usage
