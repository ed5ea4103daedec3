"""What `simprobe.train` reaches with its defaults. It needs the `learn` extra."""

import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import simprobe

FAMILIES = ("routes", "sensors", "jobs", "clients", "backbone")
SEEDS = (0, 1, 2)


def gains(source: str, policies: list[Any], episodes: int, **keys: Any) -> list[float]:
    """Each policy's gain over `none`, on worlds that training never met."""
    made = list(map(simprobe.make_policy, policies))
    result = simprobe.compare(source, made, episodes=episodes, threads=1, **keys)
    by_name = {row.name: row.gain.mean for row in result.rows}
    return [by_name[policy.name] for policy in made]


def small(source: str, seed: int, warm_start: bool) -> tuple[float, float, float]:
    began = time.perf_counter()
    policy = simprobe.train(source, seed=seed, warm_start=warm_start).policy
    took = time.perf_counter() - began
    learned, fixed, best = gains(source, [policy, "best-fixed", "optimal"], 200_000)
    return learned / best, fixed / best, took


def transfer(source: str) -> str:
    began = time.perf_counter()
    policy = simprobe.train(source, size=(10, 20)).policy
    took = time.perf_counter() - began
    unseen = [gains(source, [policy, "lookahead"], 2000, size=50, instance=i) for i in range(5)]
    learned, best = map(sum, zip(*unseen, strict=True))
    return (
        f"{source}, 10 to 20 items, on five of 50: {learned / best:.1%} of lookahead; {took:.0f} s"
    )


def main(seeds: tuple[int, ...] = SEEDS, warm_start: bool = True) -> None:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        runs = {
            source: [pool.submit(small, source, seed, warm_start) for seed in seeds]
            for source in FAMILIES
        }
        transfers = pool.map(transfer, ("multi-homing", "battery-sensors") * warm_start)
        for source, own in runs.items():
            shares, fixed, times = zip(*(run.result() for run in own), strict=True)
            print(
                f"{source:<9} median {statistics.median(shares):.1%} of optimal's gain, lowest"
                f" {min(shares):.1%}; best-fixed {fixed[0]:.1%}; {max(times):.0f} s",
                flush=True,
            )
        print(*transfers, sep="\n")


if __name__ == "__main__":
    main(SEEDS[: int(sys.argv[1])], sys.argv[2] == "warm")
