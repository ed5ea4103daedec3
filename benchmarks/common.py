"""Timing and instances that the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def random_routes(items: int, values: int, probes: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    entries = [
        {
            "name": f"r{index}",
            "value": {
                "values": np.sort(rng.uniform(0, 100, values)).tolist(),
                "probs": rng.dirichlet(np.ones(values)).tolist(),
            },
        }
        for index in range(items)
    ]
    return {"problem": "min-element", "budget": probes, "items": entries}
