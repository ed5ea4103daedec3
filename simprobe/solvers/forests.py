"""The primal-dual Steiner forest, which joins given pairs within twice the least length."""

import networkx as nx
import numpy as np

from simprobe.compiled import Flags, Floats, Ints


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
