"""The published algorithms' factors, on the tests' seeded small scenarios and within the budget."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality import SCENARIOS, planned, small
from test_preplanning_policies import independent, listed, paths_to_root, ultrametric

Maker = Callable[[int], dict[str, Any]]


def plain(problem: str, **keys: Any) -> Maker:
    return partial(small, problem=problem, plain=True, **keys)


def dear(make: Callable[[int, float, float], dict[str, Any]]) -> Maker:
    return lambda seed: make(seed, (4, 10, 40)[seed % 3], 1)


MINIMUM = "log-greedy naive-greedy cip-greedy scaled-cip truncated-greedy"
CASES: list[tuple[str, str, Maker]] = [
    (MINIMUM, "best-fixed", plain("min-element", backup=False)),
    ("knapsack-greedy heavy-tail", "best-fixed", plain("knapsack", backup=False)),
    ("mixed", "best-fixed", plain("knapsack", backup=True)),
    ("weitzman fixed-order", "optimal", plain("max-element", backup=True, budget=None, price=1)),
    ("lp", "optimal", plain("preplan-flow")),
    ("threshold", "optimal", plain("preplan-bins")),
    ("lp-rounding", "optimal", dear(listed("preplan-cover"))),
    ("k-matching", "optimal", dear(independent("preplan-cover", 0.2))),
    ("rent-or-buy", "optimal", dear(paths_to_root)),
    ("mst", "optimal", dear(independent("preplan-steiner", 0.25, root="e"))),
    ("cluster", "optimal", lambda seed: ultrametric(seed, 5, [0.05, 0.15, 0.3], 4)),
    ("tree-embedding", "optimal", dear(independent("preplan-steiner", 0.2, root="e"))),
    ("boosted-sampling", "optimal", dear(listed("preplan-steiner", root="e"))),
]


def main() -> None:
    print(f"mean and worst factor over {SCENARIOS} scenarios")
    for names, best, make in CASES:
        documents = [make(seed) for seed in range(SCENARIOS)]
        optima = np.array([planned(best, document).exact for document in documents])
        for name in names.split():
            scores = np.array([planned(name, document).exact for document in documents])
            factors = (scores + 1e-9) / (optima + 1e-9)
            worst = factors[np.abs(factors - 1).argmax()]
            print(f"{name} | {factors.mean():.3f}, {worst:.2f}", flush=True)
