"""The preplanning algorithms' factors, as printed and by default, beside the rules of thumb.

Every scenario meets its theorem's conditions, and every cost is an exact expectation.
"""

import itertools
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

import simprobe

SCENARIOS = 24
INFLATIONS = (4, 8, 16)
RULES_OF_THUMB = ("buy-expected", "none")
RANDOMISED = ("rent-or-buy", "tree-embedding", "boosted-sampling")

Document = dict[str, Any]
Maker = Callable[[np.random.Generator, int], Document]


def roads(rng: np.random.Generator, nodes: int) -> list[Document]:
    """A triangulation of random points in a square. Node 0 is a corner."""
    points = np.vstack(([0, 0], rng.random((nodes - 1, 2))))
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    return [
        {"from": u, "to": v, "length": float(np.linalg.norm(points[u] - points[v]))}
        for u, v in np.unique(np.sort(sides), axis=0).tolist()
    ]


def equally_likely(actives: list[list[Any]]) -> list[Document]:
    return [{"prob": 1 / len(actives), "active": active} for active in actives]


def bursty_flow(rng: np.random.Generator, inflation: int) -> Document:
    arcs = roads(rng, 20)
    arcs += [arc | {"from": arc["to"], "to": arc["from"]} for arc in arcs]
    arcs = [arc | {"capacity": int(rng.integers(10, 16))} for arc in arcs]
    demands = [{"values": [0, int(most)], "probs": [0.7, 0.3]} for most in (1, 2, 4, 13)]
    items = [{"name": item, "demand": demand} for item, demand in enumerate(demands)]
    return {"problem": "preplan-flow", "source": 0, "sink": 1, "edges": arcs, "items": items}


def parcels(rng: np.random.Generator, inflation: int) -> Document:
    items = [
        {"name": item, "present": rng.uniform(0.1, 0.4), "size": int(rng.integers(30, 90))}
        for item in range(12)
    ]
    return {"problem": "preplan-bins", "capacity": 100, "items": items}


def listed_cover(rng: np.random.Generator, inflation: int) -> Document:
    pairs = [list(pair) for pair in nx.barabasi_albert_graph(30, 3, int(rng.integers(1e9))).edges]
    return {
        "problem": "preplan-cover",
        "edges": [{"from": u, "to": v} for u, v in pairs],
        "scenarios": equally_likely([rng.choice(pairs, 10, False).tolist() for _ in range(24)]),
    }


def independent_cover(rng: np.random.Generator, inflation: int) -> Document:
    """Six separate graphs of eight edges, so that each can be solved and valued exactly."""
    graphs = [nx.gnm_random_graph(6, 8, int(rng.integers(1e9))) for _ in range(6)]
    pairs = nx.disjoint_union_all(graphs).edges
    edges = [{"from": u, "to": v, "present": 0.15} for u, v in pairs]
    return {"problem": "preplan-cover", "edges": edges}


def steiner(edges: list[Document], **keys: Any) -> Document:
    return {"problem": "preplan-steiner", "root": 0, "edges": edges, **keys}


def paths_to_root(rng: np.random.Generator, inflation: int) -> Document:
    clients = 1 + rng.choice(16, (14, 1), replace=False)
    return steiner(roads(rng, 17), scenarios=equally_likely(clients.tolist()))


def likely_clients(rng: np.random.Generator, inflation: int) -> Document:
    items = [{"name": node, "present": rng.uniform(1, 1.8) / inflation} for node in range(1, 6)]
    return steiner(roads(rng, 8), items=items)


def ultrametric(rng: np.random.Generator, inflation: int) -> Document:
    """Nodes in a row are as far apart as the widest gap between them. The root is far off."""
    gaps = np.append(40, rng.choice([1, 2, 5, 20], 39, p=[0.5, 0.25, 0.15, 0.1]))
    pairs = itertools.combinations(range(41), 2)
    edges = [{"from": u, "to": v, "length": int(gaps[u:v].max())} for u, v in pairs]
    items = [{"name": node, "present": rng.uniform(0.01, 0.08)} for node in range(1, 41)]
    return steiner(edges, items=items)


CASES: list[tuple[tuple[str, ...], Maker]] = [
    (("lp",), bursty_flow),
    (("threshold",), parcels),
    (("lp-rounding",), listed_cover),
    (("k-matching",), independent_cover),
    (RANDOMISED, paths_to_root),
    (("mst",), likely_clients),
    (("cluster", "ultrametric"), ultrametric),
]


def planned(name: str, scenario: simprobe.Scenario) -> Any:
    policy = simprobe.make_policy(name)
    policy.plan(scenario)
    if policy.notes:
        raise RuntimeError(f"{name}: {policy.notes[0]}")
    return policy


def pieces(document: Document, scenario: simprobe.Scenario) -> list[simprobe.Scenario]:
    """Scenarios whose costs add up to this one's, and whose worlds can be listed."""
    if scenario.problem.expects_exactly(scenario.law):
        return [scenario]
    edges = document["edges"]
    groups = nx.connected_components(nx.Graph([(edge["from"], edge["to"]) for edge in edges]))
    return [
        simprobe.load(document, edges=[edge for edge in edges if edge["from"] in group])
        for group in groups
    ]


def cost(name: str, scenario: simprobe.Scenario, parts: list[simprobe.Scenario]) -> float:
    policy = planned(name, scenario)
    if policy.exact is not None:
        return float(policy.exact)
    bought = {}
    if name != "none":
        bought = dict(zip(scenario.problem.goods.names, policy.amounts, strict=True))
    return sum(
        part.problem.exact_value(part.problem.goods.amounts(bought), part.law) for part in parts
    )


def best_for_paths(document: Document) -> float:
    """With one client at a time, the best purchase is a tree at the root: try every set of nodes.

    The extensive form is too slow to prove it at this size.
    """
    graph = nx.Graph([(edge["from"], edge["to"], edge) for edge in document["edges"]])
    nodes = len(graph)
    distances = nx.floyd_warshall_numpy(graph, range(nodes), "length")
    # A row for each set. The root is bit 0, and is joined from the start.
    waiting = (2 * np.arange(2 ** (nodes - 1))[:, None] >> np.arange(nodes)) % 2 == 1
    gaps, costs = np.tile(distances[0], (len(waiting), 1)), np.zeros(len(waiting))
    while len(sets := np.flatnonzero(waiting.any(axis=1))):
        nearest = np.where(waiting[sets], gaps[sets], np.inf).argmin(axis=1)
        costs[sets] += gaps[sets, nearest]
        gaps[sets] = np.minimum(gaps[sets], distances[nearest])
        waiting[sets, nearest] = False
    for one in document["scenarios"]:
        costs += document["inflation"] * one["prob"] * gaps[:, one["active"][0]]
    return float(costs.min())


def best_of_all_edges(scenario: simprobe.Scenario) -> float:
    """Try every purchase with few enough edges to be a forest."""
    problem = scenario.problem
    worlds, nodes = problem.support(scenario.law), len(problem.network.names)
    purchases = itertools.product((0.0, 1.0), repeat=problem.decision_size)
    return min(problem.value(np.array(one), worlds) for one in purchases if sum(one) < nodes)


def factors(names: tuple[str, ...], make: Maker, seed: int) -> list[list[float]]:
    """For each algorithm: as printed, by default, and the better rule of thumb."""
    inflation = INFLATIONS[seed % len(INFLATIONS)]
    document = make(np.random.default_rng(seed), inflation) | {"inflation": inflation}
    scenario = simprobe.load(document)
    parts = pieces(document, scenario)
    if make is paths_to_root:
        best = best_for_paths(document)
    elif make is likely_clients:
        best = best_of_all_edges(scenario)
    else:
        best = sum(planned("optimal,effort=100", part).exact for part in parts)
    thumb = min(cost(rule, scenario, parts) for rule in RULES_OF_THUMB)
    found = []
    for name in names:
        default = f"{name},seed={seed}" if name in RANDOMISED else name
        costs = [cost(one, scenario, parts) for one in (f"{default},printed=true", default)]
        found.append([one / best for one in (*costs, thumb)])
    return found


def main() -> None:
    print(f"mean and worst factor over {SCENARIOS} scenarios")
    print("policy | printed | default | rule of thumb")
    for names, make in CASES:
        found = np.array([factors(names, make, seed) for seed in range(SCENARIOS)])
        for name, columns in zip(names, found.transpose(1, 2, 0), strict=True):
            cells = (f"{column.mean():.3f}, {column.max():.2f}" for column in columns)
            print(name, *cells, sep=" | ", flush=True)
