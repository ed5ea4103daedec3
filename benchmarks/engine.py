"""The batch engine beside a hand-written SimPy loop with a process per probe."""

import itertools
import random
import statistics
import subprocess
import sys
import tracemalloc
from collections.abc import Generator
from functools import partial
from typing import Any

import simpy

import simprobe
from benchmarks.common import random_routes, seconds

RIVAL_EPISODES, BATCH_EPISODES = 20_000, 30_000_000


def hand_written(document: dict[str, Any], chosen: list[int], episodes: int) -> float:
    """What a SimPy user would write for the same plan: probe, wait, take the best, score it."""
    tables = [item["value"] for item in document["items"]]
    values = [table["values"] for table in tables]
    cumulative = [list(itertools.accumulate(table["probs"])) for table in tables]
    means = [sum(v * p for v, p in zip(t["values"], t["probs"], strict=True)) for t in tables]
    backup = min(set(range(len(tables))) - set(chosen), key=means.__getitem__)
    rng, scores = random.Random(0), []

    def draw(item: int) -> float:
        return rng.choices(values[item], cum_weights=cumulative[item])[0]

    def probe(env: simpy.Environment, item: int) -> Generator[Any, Any, float]:
        yield env.timeout(1)
        return draw(item)

    def decide(env: simpy.Environment) -> Generator[Any, Any, None]:
        answers = yield env.all_of([env.process(probe(env, item)) for item in chosen])
        best = min(answers.values())
        scores.append(best if best <= means[backup] else draw(backup))

    for _ in range(episodes):
        env = simpy.Environment()
        env.process(decide(env))
        env.run()
    return statistics.fmean(scores)


def deployment_memory(rounds: int) -> float:
    """The resident peak of a process that steps one deployment with its history on."""
    script = (
        "import simprobe\n"
        f"timing = dict(rounds={rounds}, period=5, drift=0.1)\n"
        "scenario = simprobe.load('routes', budget=1, timing=timing)\n"
        "simulation, policy = simprobe.Simulation(scenario), simprobe.make_policy('best-mean')\n"
        "policy.plan(scenario)\n"
        "while not simulation.done: simulation.step(policy.act(simulation.view))\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return float(subprocess.check_output([sys.executable, "-c", script])) / 1024


def main() -> None:
    document = random_routes(items=32, values=8, probes=8)
    scenario = simprobe.load(document)

    def batch(episodes: int) -> Any:
        return simprobe.compare(scenario, ["best-mean"], episodes=episodes, threads=1).rows[0]

    row = batch(1000)
    chosen = [scenario.names.index(name) for name in row.probe]
    rival_mean = hand_written(document, chosen, RIVAL_EPISODES)
    print(f"mean score: exact {row.exact:.3f}, hand-written {rival_mean:.3f}")
    rival = RIVAL_EPISODES / seconds(lambda: hand_written(document, chosen, RIVAL_EPISODES))
    ours = BATCH_EPISODES / seconds(lambda: batch(BATCH_EPISODES))
    print(f"hand-written SimPy  {rival:>12,.0f} episodes/s")
    print(f"simprobe.compare    {ours:>12,.0f} episodes/s  {ours / rival:,.0f} times as many")
    on_simpy = partial(
        simprobe.compare, scenario, ["best-mean"], episodes=RIVAL_EPISODES, engine="simpy"
    )
    stepped = RIVAL_EPISODES / min(on_simpy().rows[0].run_seconds for _ in range(3))
    print(f"its SimPy engine    {stepped:>12,.0f} episodes/s  {stepped / rival:.2f} times as many")
    for rounds in (10**4, 10**6):
        print(f"peak memory at {rounds:>11,} rounds: {deployment_memory(rounds):.0f} MB")
    for episodes in (10**6, 10**8):
        tracemalloc.start()
        batch(episodes)
        peak = tracemalloc.get_traced_memory()[1]
        print(f"peak memory at {episodes:>11,} episodes: {peak / 1e6:.1f} MB")
        tracemalloc.stop()
    for values in (8, 64):
        twenty = simprobe.load(random_routes(items=20, values=values, probes=8))
        took = seconds(lambda: simprobe.make_policy("optimal").plan(twenty), 2)  # noqa: B023
        print(f"optimal, 20 items of {values} values, 8 probes: {took:.1f} s")
