"""`preplan-steiner`: buy edges to join the clients that turn out to be present."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from simprobe.compiled import Floats, Ints, kernel, offsets
from simprobe.errors import InputError, at
from simprobe.model import Entries, Item, JointLaw
from simprobe.model.goods import Goods
from simprobe.model.work import Ration
from simprobe.problems.layout import Graph, Layout, on_nodes
from simprobe.problems.network import Network
from simprobe.problems.preplanning.base import PRESENT, PreplanKeys, Preplanning, Purchase
from simprobe.problems.preplanning.demands import Demands, Late
from simprobe.problems.preplanning.predesign import Predesign
from simprobe.solvers.networks import steiner
from simprobe.solvers.networks.hierarchies import pays_early
from simprobe.solvers.networks.paths import Adjacency
from simprobe.solvers.networks.shared_trees import MOST_RUINED, PASSES, annealed
from simprobe.solvers.programs.program import Program

_Priced = tuple[Adjacency, Ints, Floats]  # A graph, its edges' ends, and their prices.
_SHARING_ROUNDS = 16
_MOST_CLOSURE = 1500
_FEW_EDGES = 48  # On these, the search over purchases needs no help.
_STEPS_PER_EDGE = 60


class SteinerKeys(PreplanKeys):
    root: Any = None


class PreplanSteiner(Preplanning, Layout):
    """An item's name is its node. With a `root`, the clients must reach that too."""

    name = "preplan-steiner"
    quantities = (PRESENT,)
    keys_type = SteinerKeys
    setting = "network"
    _quickly_relaxed = 25_000

    def __init__(
        self, keys: Any, items: Sequence[Item], entries: Entries, network: Network
    ) -> None:
        super().__init__(keys, items, entries)
        self.network = network = network.simple()
        self.nodes = np.empty(self.count, np.int64)
        for item, name in enumerate(self.names):
            with at(f"item {name!r}"):
                self.nodes[item] = network.index(name)
        with at("root"):
            self.root = -1 if keys.root is None else network.index(keys.root)
        self.goods = Goods.singles(network.pairs, network.lengths)

    def graph(self) -> Graph:
        graph = Graph.of(self.network)
        return graph._replace(items=on_nodes(self.nodes), goods=graph.edges, source=self.root)

    def under(self, law: JointLaw) -> Self:
        pieces = self.network.pieces
        together = getattr(law, "patterns", law.prior_means[:1] > 0)
        for pattern in together:
            nodes = self.terminals(pattern)
            if len(apart := nodes[pieces[nodes] != pieces[nodes[:1]]]):
                client, first = self.network.names[apart[0]], self.network.names[nodes[0]]
                to = "the root" if self.root >= 0 else "the client"
                raise InputError(f"the client {client!r} is unreachable from {to} {first!r}")
        return self.changed(law=law)

    def terminals(self, needs: Any) -> Ints:
        nodes = self.nodes[(needs > 0) & (self.nodes != self.root)]
        return np.append(self.root, nodes) if self.root >= 0 else nodes

    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        network = self.network
        graph = network.adjacency, network.ends, inflation * network.lengths
        return Late(*_trees(graph, bought, needs, self.nodes, self.root, limit))

    def late_work(self, limit: float) -> float:
        size = len(self.network.names), len(self.network.ends)
        terminals = 1 + int(self.law.prior_means[0].sum() + (self.root >= 0))
        exact = steiner.exact_work(*size, terminals)
        return 1e3 + 3 * steiner.sweep_work(*size) + (exact if exact <= limit else limit / 2)

    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        """In each world, a tree directed from the first terminal carries a unit to each other."""
        ends, lengths = self.network.ends, self.network.lengths
        for needs, weight in zip(demands.needs, demands.late_weights(self.inflation), strict=True):
            if len(terminals := self.terminals(needs)) < 2:
                continue
            late = program.variables(weight * lengths, 1, whole=True)
            arcs = program.variables(np.zeros(ends.shape), 1)
            rows = program.rows(np.zeros((len(ends), 1)))
            for variables, factor in ((early[:, None], 1), (late[:, None], 1), (arcs, -1)):
                program.add(rows, variables, factor)
            flows = program.variables(np.zeros((len(terminals) - 1, *ends.shape)), 1)
            rows = program.rows(np.zeros(flows.shape))
            program.add(rows, arcs)
            program.add(rows, flows, -1)
            supply = np.zeros((len(flows), len(self.network.names)))
            supply[:, terminals[0]], supply[np.arange(len(flows)), terminals[1:]] = 1, -1
            balance = program.rows(supply, supply)
            program.add(balance[:, ends], flows, 1)
            program.add(balance[:, ends[:, ::-1]], flows, -1)

    def program_size(self, demands: Demands) -> float:
        others = (demands.needs > 0).sum(axis=1) - (self.root < 0)
        return float((2 * others + 3)[others > 0].sum() * len(self.network.ends))

    def predesign(self, law: JointLaw, printed: bool = False) -> Predesign:
        if law is self.law and not printed and "_predesign" in vars(self):
            return self._predesign
        return Predesign(self.network, self.nodes, self.root, self.inflation, law, printed)

    @cached_property
    def _predesign(self) -> Predesign:
        return self.predesign(self.law)

    def exact_value(self, amounts: Floats, law: JointLaw) -> float | None:
        value = super().exact_value(amounts, law)
        if value is None and (late := self.predesign(law).late_length(amounts)) is not None:
            return float((amounts * self.goods.prices).sum() + self.inflation * late)
        return value

    @cached_property
    def _has_formula(self) -> bool:
        return self._predesign.best() is not None

    def expects_exactly(self, law: JointLaw) -> bool:
        return super().expects_exactly(law) or self._has_formula

    def best_purchase(self, law: JointLaw) -> Purchase:
        if (amounts := self.predesign(law).best()) is None:
            return super().best_purchase(law)
        return Purchase(amounts, self.exact_value(amounts, law) or 0.0)

    def program_work(self) -> float:
        return 1e6 + 1e5 * len(self.network.names) if self._has_formula else super().program_work()

    def searched(self, law: JointLaw, work: float) -> Purchase:
        return self.best_purchase(law) if self._has_formula else super().searched(law, work)

    def starts(self, law: JointLaw, demands: Demands) -> Iterator[Floats]:
        yield from super().starts(law, demands)
        design = self.predesign(law)
        yield from (design.spanning(), self.cheapest(design.rent_or_buy(), demands))
        yield self.cheapest(design.boosted(), demands)
        if law is self.law and len(design.points) <= _MOST_CLOSURE:
            yield from (design.clustered(), design.by_hubs())
            yield self.cheapest(design.embedded(), demands)
        for steepness in (0.4, 0.75) if law is self.law else ():
            yield self._shared(demands, steepness)
        if law is self.law and len(self.network.ends) > _FEW_EDGES:
            yield from self._regrown(demands)

    def _regrown(self, demands: Demands) -> Iterator[Floats]:
        """Moves of single edges cannot shift a trunk that several worlds' trees hang from."""
        network, every = self.network, list(map(self.terminals, demands.needs))
        worlds = [world for world, own in enumerate(every) if len(own) > 1]
        each = MOST_RUINED / 2 * PASSES * self.late_work(0.0)
        steps = min(Ration.REGROWTH * self._effort / each, _STEPS_PER_EDGE * len(network.ends))
        if len(worlds) < 2 or steps < len(worlds):
            return
        graph = network.adjacency, network.ends, network.lengths
        terminals = [every[world] for world in worlds]
        joined = offsets(list(map(len, terminals))), np.concatenate(terminals)
        weights = self.inflation * demands.probs[worlds]
        trees = self.late(np.zeros(len(network.ends)), demands.needs, quick=True).usage
        shares = annealed(*graph, *joined, weights, trees[worlds] > 0, int(steps))
        yield pays_early(shares / self.inflation, self.inflation).astype(float)

    def _shared(self, demands: Demands, steepness: float) -> Floats:
        """Regrow each world's tree in turn, paying only what it adds to each edge's cost.

        An edge used with chance f costs min(1, λf). Early rounds raise that to a power below 1,
        which draws the trees together.
        """
        network, count = self.network, len(demands.probs)
        each = 4e4 + 20.0 * len(network.ends) + self.late_work(0.0)
        rounds = int(np.clip(Ration.SHARING / 2 / count / each, 3, _SHARING_ROUNDS))
        used, shares = np.zeros((count, len(network.ends)), bool), np.zeros(len(network.ends))
        for power in np.linspace(steepness, 1, rounds):
            for world, weight in enumerate(self.inflation * demands.probs):
                if len(terminals := self.terminals(demands.needs[world])) > 1:
                    shares = np.maximum(shares - weight * used[world], 0.0)
                    added = np.minimum(shares + weight, 1) ** power - np.minimum(shares, 1) ** power
                    lengths, used[world] = network.lengths * (added + 1e-3 * weight), False
                    steiner.extend(network.adjacency, network.ends, lengths, terminals, used[world])
                    shares += weight * used[world]
        return demands.quantiles(used.astype(float), self.inflation)


@kernel
def _trees(
    priced: _Priced, bought: Floats, needs: Floats, nodes: Ints, root: int, limit: float
) -> tuple[Floats, Floats, Floats]:
    (graph, ends, prices), worlds = priced, len(needs)
    costs, bounds, usage = np.empty(worlds), np.empty(worlds), np.empty((worlds, len(ends)))
    lengths, terminals = prices.copy(), np.full(len(nodes) + 1, root)
    for world in range(worlds):
        for edge in range(len(ends)):
            lengths[edge] = 0.0 if bought[world if len(bought) > 1 else 0, edge] else prices[edge]
        count, used = int(root >= 0), np.zeros(len(ends), np.bool_)
        for item in range(len(nodes)):
            terminals[count] = nodes[item]
            count += needs[world, item] > 0 and nodes[item] != root
        found = steiner.steiner_tree(graph, ends, lengths, terminals[:count], limit, used)
        costs[world], bounds[world] = found
        for edge in range(len(ends)):
            usage[world, edge] = used[edge]
    return costs, bounds, usage
