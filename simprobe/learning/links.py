"""Which items and goods hear from one another in the network."""

from typing import Any

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.learning.observations.named import coordinates, whereabouts
from simprobe.learning.observations.observer import BaseObserver
from simprobe.problems.layout import Graph, Layout

RELATIONS = "correlated", "near"
_NEAREST = 6


def links_of(observer: BaseObserver) -> dict[str, Any]:
    """A sparse matrix for each relation that the scenario has. Its items come before its goods.

    Row u says how much unit u hears from each of the others.
    """
    law, layout = observer.scenario.law, Layout.of(observer.scenario.problem)
    graph, places, links = layout.graph(), layout.ground(), {}
    if not law.independent:
        # The square is how much of one's variance the other's reading takes away.
        shared = law.correlations() ** 2 - np.eye(law.count)
        shared /= max(shared.sum(axis=1).max(), 1.0)
        hearers, senders = np.nonzero(shared)
        links["correlated"] = hearers, senders, shared[hearers, senders]
    if graph:
        links["near"] = _averaging(*_sharing_a_node(graph, observer.items))
    elif places:
        spots = coordinates(places)
        items, points, chances = whereabouts(law.prior())
        totals = np.zeros((law.count, spots.shape[1]))
        np.add.at(totals, items, chances[:, None] * spots[points])
        means = totals / np.maximum(np.bincount(items, chances, law.count), 1e-300)[:, None]
        sites = spots[places.candidates if observer.goods else []]
        units = np.append(np.arange(law.count), observer.items + np.arange(len(sites)))
        links["near"] = _averaging(*units[_nearest(np.vstack((means, sites)))])
    size = observer.items + observer.goods
    return {name: _sparse(*own, (size, size)) for name, own in links.items()}


def heard_through(links: Any, units: Floats) -> Floats:
    """`units` are shaped [episode, unit, number]."""
    by_unit = units.swapaxes(0, 1)
    return np.reshape(links @ by_unit.reshape(len(by_unit), -1), by_unit.shape).swapaxes(0, 1)


def _sparse(rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # Slow to import, and most scenarios have no links.

    return sparse.csr_array((values, (rows, columns)), shape)


def _sharing_a_node(graph: Graph, items: int) -> tuple[Ints, Ints]:
    units = np.append(np.arange(len(graph.items)), items + np.arange(len(graph.goods)))
    nodes, shape = np.vstack((graph.items, graph.goods)).ravel(), (units.max() + 1, graph.nodes)
    touches = _sparse(units.repeat(2), nodes, np.ones(len(nodes)), shape)
    hearers, senders = (touches @ touches.T).nonzero()
    return hearers, senders


def _nearest(spots: Floats) -> Ints:
    from scipy.spatial import KDTree

    senders = KDTree(spots).query(spots, range(1, min(_NEAREST + 1, len(spots)) + 1))[1]
    return np.array((np.arange(len(spots)).repeat(senders.shape[1]), senders.ravel()))


def _averaging(hearers: Ints, senders: Ints) -> tuple[Ints, Ints, Floats]:
    others = hearers != senders
    hearers, senders = hearers[others], senders[others]
    return hearers, senders, 1 / np.bincount(hearers)[hearers]
