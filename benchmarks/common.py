"""Timing and instances that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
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


def side_by_side(works: Sequence[Callable[[], object]], repeats: int = 5) -> list[float]:
    """They take turns, so that a slow spell of the machine falls on all alike."""
    turns = [[seconds(work, 1) for work in works] for _ in range(repeats)]
    return np.min(turns, axis=0).tolist()


def in_new_process(*arguments: object, **variables: str) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, check=True
    ).stdout


def peak_megabytes() -> float:
    """This process's, on Linux."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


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
