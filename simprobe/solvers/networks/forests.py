"""Two classic ways to join given nodes within twice the least length."""

import networkx as nx
import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.solvers.networks.paths import Adjacency


def closure_tree(graph: Adjacency, ends: Ints, lengths: Floats, terminals: Ints) -> Flags:
    """The terminals' minimum spanning tree in the metric closure, each link a shortest path."""
    used, joined = np.zeros(len(lengths), bool), np.zeros(len(terminals), bool)
    gaps, parents = np.full(len(terminals), np.inf), terminals.copy()
    while not joined.all():
        nearest = np.where(joined, np.inf, gaps).argmin()
        distances, via = graph.paths(lengths, int(terminals[nearest]))
        node = parents[nearest]
        while node != terminals[nearest]:
            used[via[node]] = True
            node = ends[via[node]].sum() - node
        joined[nearest] = True
        closer = distances[terminals] < gaps
        gaps[closer], parents[closer] = distances[terminals][closer], terminals[nearest]
    return used


def steiner_forest(nodes: int, ends: Ints, lengths: Floats, pairs: Ints) -> Flags:
    """Components grow while they separate a pair. Edges on no pair's path are then deleted."""
    label, slack, forest = np.arange(nodes), lengths.copy(), nx.empty_graph(nodes)
    while len(split := label[pairs][label[pairs[:, 0]] != label[pairs[:, 1]]]):
        active = np.zeros(nodes)
        active[split] = 1.0
        rates = active[label[ends]].sum(axis=1) * (label[ends[:, 0]] != label[ends[:, 1]])
        waits = np.where(rates > 0, slack / np.maximum(rates, 1), np.inf)
        edge = int(waits.argmin())
        slack -= waits[edge] * rates
        forest.add_edge(*ends[edge].tolist(), edge=edge)
        label[label == label[ends[edge, 0]]] = label[ends[edge, 1]]
    used = np.zeros(len(lengths), bool)
    for pair in pairs.tolist():
        path = nx.shortest_path(forest, *pair)
        used[[forest.edges[step]["edge"] for step in nx.utils.pairwise(path)]] = True
    return used
