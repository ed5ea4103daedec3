"""`preplan-flow`: buy capacity on directed edges for a demand between two nodes."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.errors import InputError, at
from simprobe.model import Distribution, Entries, Item, JointLaw, Quantity
from simprobe.model.goods import Goods
from simprobe.problems.layout import Graph, Layout
from simprobe.problems.network import Network
from simprobe.problems.preplanning.base import PreplanKeys, Preplanning, Purchase
from simprobe.problems.preplanning.demands import Demands, Late
from simprobe.solvers.networks.flows import Arcs, cheapest_flow
from simprobe.solvers.networks.paths import Adjacency
from simprobe.solvers.probability.quantize import quantize
from simprobe.solvers.programs.highs import SolveError
from simprobe.solvers.programs.program import Program

MOST_VARIABLES = 150_000
# Many items' demands add up with about this much rounding, which a capacity need not hold.
_SUMMING_NOISE = 1e-12
# Of two purchases whose costs differ by less than this share, the rounder one is taken.
_SAME_COST = 1e-15
# Following the threshold property settles within a few rounds.
_THRESHOLD_ROUNDS = 4


class FlowKeys(PreplanKeys):
    source: Any
    sink: Any


class PreplanFlow(Preplanning, Layout):
    """The items' demands add up. Fractions may be bought, so the extensive form is linear."""

    name = "preplan-flow"
    quantities = (Quantity("demand", may_be_negative=False),)
    keys_type = FlowKeys
    setting = "network"

    def __init__(
        self, keys: Any, items: Sequence[Item], entries: Entries, network: Network
    ) -> None:
        super().__init__(keys, items, entries)
        with at("source"):
            source = network.index(keys.source)
        with at("sink"):
            sink = network.index(keys.sink)
        self._network, halves = network, Adjacency.of_halves(network.ends, len(network.names))
        self._arcs = Arcs(halves, network.ends, network.lengths, network.capacities, source, sink)
        self.goods = self._goods([item["demand"] for item in items])

    def graph(self) -> Graph:
        graph, arcs = Graph.of(self._network), self._arcs
        return graph._replace(goods=graph.edges, source=arcs.source, sink=arcs.sink)

    def _goods(self, demands: Sequence[Distribution]) -> Goods:
        network, highest = self._network, sum(float(one.values[-1]) for one in demands)
        if (short := self._unsent(highest)) > _SUMMING_NOISE * highest:
            source, sink = network.names[self._arcs.source], network.names[self._arcs.sink]
            raise InputError(
                f"the demand can be {highest:g}, which is above the capacity: at most"
                f" {highest - short:g} can flow from {source!r} to {sink!r}"
            )
        names, times = [], Counter[tuple[str, ...]]()
        for pair in network.pairs:
            times[pair] += 1
            names.append(pair if times[pair] == 1 else (*pair, str(times[pair])))
        useful = np.minimum(network.capacities, highest)
        return Goods(tuple(names), network.lengths, network.capacities, useful, False, True)

    def _unsent(self, demand: float) -> float:
        free, flows = np.zeros((2, len(self._arcs.ends)))
        return cheapest_flow(self._arcs, free, demand, flows)

    @cached_property
    def _most_flow(self) -> float:
        """What a program may ask for: a demand can be above the capacity by a rounding."""
        network, highest = self._network, sum(one.values[-1] for (one,) in self.law.marginals)
        if not self._unsent(highest * (1 + _SUMMING_NOISE)):
            return math.inf
        import networkx as nx  # Slow to import.

        graph = nx.DiGraph()
        for pair, capacity in zip(network.ends.tolist(), network.capacities, strict=True):
            parallel = graph.get_edge_data(*pair, {"capacity": 0})["capacity"]
            graph.add_edge(*pair, capacity=parallel + Fraction(min(capacity, 2 * highest)))
        exact = nx.maximum_flow_value(graph, self._arcs.source, self._arcs.sink)
        return float(exact) if float(exact) <= exact else math.nextafter(float(exact), 0.0)

    def under(self, law: JointLaw) -> Self:
        return self.changed(law=law, goods=self._goods([one for (one,) in law.marginals]))

    def needs(self, values: Floats) -> Floats:
        return np.cumsum(values[0], axis=0)[-1:].T.copy()

    def typical_needs(self) -> Floats:
        return self.needs(self.law.prior_means[:, :, None])

    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        inflated = self._arcs._replace(prices=inflation * self._arcs.prices)
        costs, flows = _routed(inflated, bought, needs[:, 0].copy())
        return Late(costs, costs, flows)

    def late_work(self, limit: float) -> float:
        edges = len(self._network.ends)
        return float(500 + 30.0 * edges * min(edges / 2, 3 * edges**0.5))

    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        network, amounts = self._network, np.minimum(demands.needs[:, 0], self._most_flow)
        prices = np.outer(demands.late_weights(self.inflation), network.lengths)
        most = np.minimum(network.capacities, amounts[:, None])
        flows, late = program.variables(0 * prices, most), program.variables(prices, most)
        covered = program.rows(0 * prices)
        for variables, factor in ((early, 1), (late, 1), (flows, -1)):
            program.add(covered, variables, factor)
        supply = np.zeros((len(amounts), len(network.names)))
        supply[:, self._arcs.source] += amounts
        supply[:, self._arcs.sink] -= amounts
        balance = program.rows(supply, supply)
        program.add(balance[:, network.ends[:, 0]], flows, 1)
        program.add(balance[:, network.ends[:, 1]], flows, -1)

    def by_program(
        self, demands: Demands, relaxed: bool = False, seconds: float = np.inf
    ) -> Purchase:
        found = super().by_program(demands, relaxed=True)
        # The solver's last digits are noise, but λ times a shortfall in them is not.
        rounded = np.array([float(f"{one:.12g}") for one in found.amounts])
        options = [np.minimum(rounded, self.goods.useful), found.amounts]
        amounts, cost = self._settled(options, demands)
        return Purchase(amounts, min(found.bound, cost))

    def _settled(self, starts: list[Floats], demands: Demands) -> tuple[Floats, float]:
        """The best start and its cost, after buying just what its flows use often enough."""
        best, least = starts[0], math.inf
        for amounts in {start.tobytes(): start for start in starts}.values():
            for _ in range(_THRESHOLD_ROUNDS):
                costs, _, usage = self.late(amounts, demands.needs)
                cost = float(amounts @ self.goods.prices + demands.probs @ costs)
                if cost < least * (1 - _SAME_COST):
                    best, least = amounts, cost
                amounts, before = demands.quantiles(usage, self.inflation), amounts
                if (amounts == before).all():
                    break
        return best, least

    def program_size(self, demands: Demands) -> float:
        return 2.0 * len(demands.probs) * len(self._network.ends)

    def program_work(self) -> float:
        return super().program_work() / 4

    def searched(self, law: JointLaw, work: float) -> Purchase:
        """The linear program, on fewer demand values if it would be too large."""
        demands = few = self.support(law) or self.demands(law)
        most = int(max(MOST_VARIABLES / 4 / max(len(self._network.ends), 1), 4))
        if len(demands.probs) > most:
            order = np.argsort(demands.needs[:, 0])
            values, probs = quantize(demands.needs[order, 0], demands.probs[order], most, False)
            few = Demands(values[:, None], probs, False)
        try:
            amounts, bound = self.by_program(few)
        except SolveError:
            return Purchase(self._settled([self.threshold(demands)], demands)[0])
        if few is not demands:  # Merging has blunted the tail, which a large λ cares about.
            amounts = self._settled([amounts], demands)[0]
        return Purchase(amounts, bound * few.exact)

    def _search_work(self, work: float) -> float:
        return min(self.program_work(), 3e9)


@kernel
def _routed(arcs: Arcs, bought: Floats, demands: Floats) -> tuple[Floats, Floats]:
    costs, flows = np.zeros(len(demands)), np.empty((len(demands), len(arcs.ends)))
    for world in range(len(demands)):
        free, own = bought[world if len(bought) > 1 else 0], flows[world]
        cheapest_flow(arcs, free, demands[world], own)
        for arc in range(len(own)):
            costs[world] += arcs.prices[arc] * max(own[arc] - free[arc], 0.0)
    return costs, flows
