"""Each problem: the batch engine beside the SimPy one, and a tenfold scenario beside the usual."""

import json
import math
import sys
from functools import partial
from typing import Any

import simprobe
from benchmarks.common import in_new_process, peak_megabytes, random_routes, seconds
from simprobe.evaluation.planned_policy import Entrant

SOURCES: dict[str, tuple[str, dict[str, Any]]] = {
    "min-element": ("multi-homing", {}),
    "shortest-path": ("road-grid", {}),
    "max-element": ("battery-sensors", {}),
    "top-k": ("battery-sensors", {"k": 4}),
    "knapsack": ("load-shedding", {}),
    "completion-time": ("query-queue", {}),
    "makespan": ("build-farm", {}),
    "k-median": ("commuters", {}),
    "k-center": ("drifters", {}),
    "spanning-tree": ("field-teams", {}),
    "steiner-tree": ("field-teams", {}),
    "tour": ("field-teams", {}),
    "preplan-flow": ("", {}),
    "preplan-bins": ("parcels", {}),
    "preplan-cover": ("patrols", {}),
    "preplan-steiner": ("fibre-rollout", {}),
    "preplan-facility": ("pop-up-shops", {}),
    "preplan-machines": ("night-batch", {}),
}


def scenario_of(problem: str, size: int) -> simprobe.Scenario:
    source, keys = SOURCES[problem]
    if problem == "preplan-flow":
        grid = simprobe.load("road-grid", size=size).written
        edges = [edge | {"length": edge["length"].mean, "capacity": 4} for edge in grid["edges"]]
        keys = {"source": grid["source"], "sink": grid["sink"], "demand": {"samples": range(9)}}
        return simprobe.load(problem=problem, edges=edges, inflation=3, **keys)
    budget = {} if problem.startswith("preplan") else {"budget": 8}
    return simprobe.load(source, problem=problem, size=size, **keys, **budget)


def episode_seconds(entrant: Entrant) -> float:
    """Always on new episodes, and on enough of them to last a third of a second."""
    first, count = 0, 32
    entrant.play(0, 10**9, count)
    while (taken := seconds(partial(entrant.play, 0, first, count), 1)) < 0.3:
        first, count = first + count, count * min(math.ceil(0.4 / taken), 8)
    return taken / count


def growth(problem: str, size: int) -> None:
    """In a process of its own, after a small scenario has loaded the kernels."""
    Entrant(simprobe.make_policy("search"), scenario_of(problem, 20)).play(0, 0, 32)
    entrant = Entrant(simprobe.make_policy("search"), scenario_of(problem, size))
    print(json.dumps([entrant.plan_seconds, episode_seconds(entrant), peak_megabytes()]))


def engines(title: str, policy: str, scenario: Any) -> None:
    fast, stepped = (
        episode_seconds(Entrant(simprobe.make_policy(policy), scenario(), engine))
        for engine in ("fast", "simpy")
    )
    print(f"{title} | {fast * 1e6:,.2f} | {stepped * 1e6:,.0f} | {stepped / fast:,.1f}", flush=True)


def main() -> None:
    print("search at size 32 | batch µs | SimPy µs | ratio")
    for problem in SOURCES:
        engines(problem, "search", partial(scenario_of, problem, 32))
    engines("lookahead", "lookahead", lambda: simprobe.load(random_routes(32, 8, 8)))
    print("search at sizes 32 and 320 | plan s | episode µs | peak MB")
    for problem in SOURCES:
        small, large = (
            json.loads(in_new_process("-m", __name__, problem, size)) for size in (32, 320)
        )
        cells = (
            f"{unit * one:.3g}, {unit * other:.3g}"
            for unit, one, other in zip((1, 1e6, 1), small, large, strict=True)
        )
        print(problem, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    growth(sys.argv[1], int(sys.argv[2]))
