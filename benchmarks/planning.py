"""Planning at scale: each size beside a tenth of it."""

from dataclasses import replace
from functools import partial

import simprobe
from benchmarks.common import random_routes, seconds


def planning_seconds(name: str, scenario: simprobe.Scenario) -> float:
    # A fresh copy each time, since a scenario's plans are remembered.
    return seconds(lambda: simprobe.make_policy(name).plan(replace(scenario)), 2)


def outlier_planning() -> None:
    for source, keys in (
        ("query-queue", {}),
        ("build-farm", {}),
        ("commuters", {}),
        ("drifters", {}),
        *(("field-teams", {"problem": name}) for name in ("spanning-tree", "steiner-tree", "tour")),
    ):
        simprobe.make_policy("outlier").plan(simprobe.load(source, size=40, **keys))
        scenario = simprobe.load(source, size=1000, **keys)
        taken = seconds(partial(simprobe.make_policy("outlier").plan, scenario), 1)
        print(f"outlier, {scenario.problem.name:<16} 1,000 items, 32 probes: {taken:5.1f} s")


def main() -> None:
    outlier_planning()
    routes = [simprobe.load(random_routes(n, values=8, probes=100)) for n in (1000, 10_000)]
    queries = [
        simprobe.load("load-shedding", size=n, budget=50, capacity=100, backup=False)
        for n in (1000, 10_000)
    ]
    for name, (small, large) in (
        ("log-greedy", routes),
        ("search", routes),
        ("knapsack-greedy", queries),
    ):
        tenth, whole = planning_seconds(name, small), planning_seconds(name, large)
        print(
            f"{name:<16} {small.budget:>3.0f} probes: 1,000 items {tenth:5.2f} s,"
            f" 10,000 items {whole:5.2f} s, {whole / tenth:.1f} times"
        )
