"""Starting up, memory over long runs, workers, and what the variance reduction saves."""

import os
import tempfile
from functools import partial

import distributed

import simprobe
from benchmarks.common import in_new_process, random_routes, seconds, side_by_side

SIMPY_EPISODES = 400_000
_MEMORY = "import simprobe\nfrom benchmarks.common import *\n{}\nprint(peak_megabytes())"


def starting() -> None:
    demo = partial(in_new_process, "-m", "simprobe", "compare", "routes")
    ours, rival = side_by_side([demo, partial(in_new_process, "-c", "import numba, gymnasium")])
    print(f"compare routes {ours:.2f} s, the two imports {rival:.2f} s: {ours / rival:.1f} times")
    for source in ("routes", "sensors", "jobs", "clients", "backbone"):
        with tempfile.TemporaryDirectory() as empty:
            first = partial(
                in_new_process, "-m", "simprobe", "compare", source, NUMBA_CACHE_DIR=empty
            )
            print(f"first run of {source}: {seconds(first, 1):.0f} s", flush=True)


def memory() -> None:
    for episodes in (10**6, 10**9):
        work = f"simprobe.compare(random_routes(32, 8, 8), 'best-mean', episodes={episodes})"
        print(f"{episodes:,} episodes: {float(in_new_process('-c', _MEMORY.format(work))):.0f} MB")
    for rounds in (10**4, 10**6):
        work = (
            f"timing = dict(rounds={rounds}, period=5, drift=0.1)\n"
            "scenario = simprobe.load('routes', budget=1, timing=timing)\n"
            "simulation, policy = simprobe.Simulation(scenario),"
            " simprobe.make_policy('best-mean')\n"
            "policy.plan(scenario)\n"
            "while not simulation.done: simulation.step(policy.act(simulation.view))"
        )
        print(f"{rounds:,} rounds: {float(in_new_process('-c', _MEMORY.format(work))):.0f} MB")


def workers() -> None:
    scenario, times = simprobe.load(random_routes(32, 8, 8)), []
    for count in (1, 2):
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with distributed.Client(n_workers=count, **local) as client:
            run = partial(simprobe.compare, scenario, "best-mean", engine="simpy", client=client)
            run(episodes=5000)
            began = os.times()
            times.append(seconds(partial(run, episodes=SIMPY_EPISODES), 2))
            driving = sum(os.times()[:2]) - sum(began[:2])
    print(
        f"SimPy engine: one worker {times[0]:.1f} s, two {times[1]:.1f} s:"
        f" {times[0] / times[1]:.2f} times"
    )
    print(f"the driver and the scheduler take {driving / 2 / times[0]:.1%} of the work")


def variance() -> None:
    for source in ("routes", "sensors", "jobs", "clients", "detour"):
        plain, reduced = (
            simprobe.compare(
                source, ["search", "random"], episodes=100_000, reduce_variance=own
            ).rows
            for own in (False, True)
        )
        mean, difference = (
            (one.margin / other.margin) ** 2
            for one, other in (
                (plain[0].score, reduced[0].score),
                (plain[1].behind, reduced[1].behind),
            )
        )
        print(
            f"{source}: {mean:.2f} times fewer episodes for a mean, {difference:.2f} for a"
            " difference"
        )


def main() -> None:
    for part in (starting, workers, variance, memory):
        part()
