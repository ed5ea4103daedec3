"""Planning at scale: each size beside a tenth of it."""

from dataclasses import replace

import simprobe
from benchmarks.common import random_routes, seconds


def planning_seconds(name: str, scenario: simprobe.Scenario) -> float:
    # A fresh copy each time, since a scenario's plans are remembered.
    return seconds(lambda: simprobe.make_policy(name).plan(replace(scenario)), 2)


def main() -> None:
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
