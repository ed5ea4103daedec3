"""Deployments: the two engines, `lookahead`'s round, and how near it comes to the optimum."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

import simprobe
from benchmarks.common import in_new_process, random_routes, seconds, side_by_side
from benchmarks.engine import hand_written
from simprobe.evaluation.planned_policy import Entrant

_PEAK = """
import simprobe, sys
from benchmarks.common import peak_megabytes
episodes, rounds = map(int, sys.argv[1:])
batteries = {f"items.sensor{number}.battery": rounds // 6 for number in range(1, 17)}
keys = {"set": batteries, "timing": {"rounds": rounds}, "threads": 1}
simprobe.compare("sensor-field", ["search", "lookahead", "ucb"], episodes=episodes, **keys)
print(round(peak_megabytes()))
"""


def player(policy: str, scenario: simprobe.Scenario, engine: str, episodes: int) -> partial:
    entrant = Entrant(simprobe.make_policy(policy), scenario, engine)
    entrant.play(0, 0, 2)
    return partial(entrant.play, 0, 0, episodes)


def engines() -> None:
    for name, few, many in (("failover", 3000, 300_000), ("sensor-field", 50, 5000)):
        scenario = simprobe.load(name)
        plays = player("search", scenario, "simpy", few), player("search", scenario, "fast", many)
        stepped, batch = np.array(side_by_side(plays)) / (few, many) * 1e6
        print(
            f"search on {name}: {batch:.3g} µs an episode, {stepped:,.0f} on SimPy:"
            f" {stepped / batch:.0f} times"
        )


def rounds() -> None:
    by_hand = partial(hand_written, random_routes(32, 8, 8), list(range(8)), 3000)
    scenario = simprobe.load("sensor-field")
    rival, ours = side_by_side([by_hand, player("lookahead", scenario, "fast", 1000)])
    rival, ours = rival / 3000, ours / 1000 / scenario.timing.rounds
    print(
        f"a round of lookahead on sensor-field: {ours * 1e6:.3g} µs, {ours / rival:.2f} of a"
        f" hand-written SimPy episode ({rival * 1e6:.3g} µs)"
    )
    keys = {"budget": 4, "correlation": 0.5 * np.eye(30) + 0.5, "problem": "max-element"}
    items = [{"name": i, "value": {"dist": "lognorm", "s": 0.3 + i / 60}} for i in range(30)]
    timing = {"rounds": 50, "period": 1, "drift": 0.1, "latency": 0}
    joined, played = simprobe.load(items=items, timing=timing, **keys), iter(range(0, 10**6, 100))
    for engine, count in (("fast", 100), ("simpy", 4)):
        play = player("lookahead", joined, engine, count).func
        # New worlds each time, since those of a correlation are kept for the next policy.
        each = seconds(lambda play=play, count=count: play(0, next(played), count)) / count / 50
        print(f"with 30 correlated items, {engine}: {each * 1e6:,.0f} µs, {each / rival:.1f} of it")


def default_run() -> None:
    command = "-m", "simprobe", "compare", "sensor-field"
    episodes = json.loads(in_new_process(*command, "--json"))["episodes"]
    took = seconds(partial(in_new_process, *command))
    print(f"compare sensor-field: {episodes:,} episodes in {took:.1f} s")
    in_new_process("-c", _PEAK, 100, 24)
    for size in ((1000, 24), (100_000, 24), (4, 2400), (4, 24_000)):
        peak = in_new_process("-c", _PEAK, *size).strip()
        print(f"{size[0]:,} episodes of {size[1]:,} rounds: {peak} MB at the peak")


def tiny_deployments() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
    from brute_deployments import tiny

    names = ["optimal", "lookahead", "lookahead,exhaustive=false", "search"]
    for batteries in (False, True):
        shares = []
        for seed in range(40):
            result = simprobe.compare(tiny(seed, batteries), names, episodes=50_000)
            gains = {row.name: row.gain.mean for row in result.rows}
            if gains["optimal"] > 0:
                shares.append([gains[name] / gains["optimal"] for name in names[1:]])
        print(f"share of the optimum's gain, {len(shares)} tiny ones, batteries {batteries}:")
        for name, own in zip(names[1:], np.transpose(shares), strict=True):
            print(f"  {name:<27} mean {own.mean():.1%}, least {own.min():.1%}")


def main() -> None:
    engines()
    rounds()
    default_run()
    tiny_deployments()
