"""`search` beside HiGHS on the extensive form, for Steiner predesign on a large graph."""

import time

import numpy as np
from scipy.spatial import Delaunay

import simprobe
from simprobe.solvers.programs.highs import SolveError

RIVAL_SECONDS = 600


def instance(nodes: int = 1000, scenarios: int = 200, clients: int = 5) -> simprobe.Scenario:
    rng = np.random.default_rng(0)
    points = rng.random((nodes, 2))
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    edges = [
        {"from": u, "to": v, "length": float(np.linalg.norm(points[u] - points[v]))}
        for u, v in np.unique(np.sort(sides), axis=0).tolist()
    ]
    listed = [
        {"prob": 1 / scenarios, "active": (1 + rng.choice(nodes - 1, clients, False)).tolist()}
        for _ in range(scenarios)
    ]
    return simprobe.load(
        problem="preplan-steiner", inflation=10, root=0, edges=edges, scenarios=listed
    )


def main() -> None:
    simprobe.make_policy("search").plan(instance(30, 5))
    scenario, search = instance(), simprobe.make_policy("search")
    began = time.perf_counter()
    search.plan(scenario)
    print(f"search: {search.exact:.4f} in {time.perf_counter() - began:.0f} s")
    problem, began = scenario.problem, time.perf_counter()
    demands = problem.support(scenario.law)
    nothing = problem.value(np.zeros(problem.decision_size), demands)
    print(f"search costs {search.exact / nothing:.3f} times as much as buying nothing")
    try:
        amounts, bound = problem.by_program(demands, seconds=RIVAL_SECONDS)
    except SolveError as error:
        print(f"{error}, after {time.perf_counter() - began:.0f} s")
        return
    # HiGHS's early purchase gets the same late solver, which can only flatter it.
    value, taken = problem.value(amounts, demands), time.perf_counter() - began
    print(
        f"HiGHS:  {value:.4f} in {taken:.0f} s, with {amounts.sum():.0f} edges; bound {bound:.4f}"
    )
    print(f"search costs {search.exact / value:.3f} times as much")
