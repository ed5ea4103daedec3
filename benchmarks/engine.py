"""The engines beside hand-written SimPy and a bare Numba loop, on one thread and on two."""

import itertools
import random
import statistics
from collections.abc import Generator
from functools import cache, partial
from typing import Any

import numba
import numpy as np
import simpy

import simprobe
from benchmarks.common import random_routes, seconds, side_by_side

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


def alias_table(probs: list[float]) -> tuple[list[float], list[int]]:
    """Vose's method."""
    shares, alias = [len(probs) * p for p in probs], list(range(len(probs)))
    small, large = ([i for i in alias if (shares[i] >= 1) == side] for side in (False, True))
    while small and large:
        poor, rich = small.pop(), large.pop()
        alias[poor], shares[rich] = rich, shares[rich] + shares[poor] - 1
        (large if shares[rich] >= 1 else small).append(rich)
    return shares, alias


@numba.njit(inline="always")
def _drawn(state: Any, row: int, cuts: Any, picks: Any) -> tuple[Any, float]:
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    column = bits & np.uint64(7)
    return state, picks[row, column, np.uint64((bits >> np.uint64(32)) >= cuts[row, column])]


@numba.njit
def bare_loop(cuts: Any, picks: Any, backup_mean: float, episodes: int) -> tuple[float, float]:
    """Eight probes of eight values each, and a backup in the ninth row. It has no generality."""
    state, total, squares = np.uint64(0), 0.0, 0.0
    for _ in range(episodes):
        best = np.inf
        for row in range(8):
            state, value = _drawn(state, row, cuts, picks)
            best = min(best, value)
        if best > backup_mean:
            state, best = _drawn(state, 8, cuts, picks)
        total += best
        squares += best * best
    return total / episodes, squares / episodes


def bare(scenario: simprobe.Scenario, chosen: list[int]) -> Any:
    means = scenario.law.prior_means[0]
    backup = min(set(range(len(means))) - set(chosen), key=means.__getitem__)
    laws = [scenario.items[item]["value"] for item in (*chosen, backup)]
    shares, aliases = zip(*(alias_table(law.probs.tolist()) for law in laws), strict=True)
    picks = [np.c_[law.values, law.values[own]] for law, own in zip(laws, aliases, strict=True)]
    cuts = (np.array(shares) * 2**32).astype(np.uint64)
    return partial(bare_loop, cuts, np.array(picks), means[backup])


def recursion(document: dict[str, Any]) -> float:
    """The optimum with no backup, as a Python programmer would write it."""
    laws = [list(zip(*item["value"].values(), strict=True)) for item in document["items"]]

    @cache
    def best(probed: int, lowest: float, left: int) -> float:
        if not left:
            return lowest
        return min(
            sum(p * best(probed | 1 << item, min(lowest, value), left - 1) for value, p in law)
            for item, law in enumerate(laws)
            if not probed >> item & 1
        )

    return best(0, np.inf, document["budget"])


def optimum() -> None:
    document = random_routes(items=14, values=8, probes=8) | {"backup": False}
    scenario, policy, found = simprobe.load(document), simprobe.make_policy("optimal"), []
    ours = seconds(partial(policy.plan, scenario), 9)
    rival = seconds(lambda: found.append(recursion(document)), 1)
    assert np.isclose(found[0], policy.exact)  # type: ignore[attr-defined]
    print(
        f"optimal, 14 items: {ours * 1e3:.1f} ms, recursion {rival:.2f} s: {rival / ours:.0f} times"
    )
    for values in (8, 64):
        twenty = simprobe.load(random_routes(items=20, values=values, probes=8))
        print(
            f"optimal, 20 items of {values} values: {seconds(partial(policy.plan, twenty), 2):.1f}"
            " s"
        )


def main() -> None:
    document = random_routes(items=32, values=8, probes=8)
    scenario = simprobe.load(document)
    batch = partial(simprobe.compare, scenario, "best-mean", episodes=BATCH_EPISODES, threads=1)
    row = batch(episodes=1000).rows[0]
    chosen = [scenario.names.index(name) for name in row.probe]
    by_hand = partial(hand_written, document, chosen, RIVAL_EPISODES)
    loop = partial(bare(scenario, chosen), BATCH_EPISODES)
    print(f"mean score: exact {row.exact:.3f}, SimPy {by_hand():.3f}, bare loop {loop()[0]:.3f}")
    stepping = partial(batch, episodes=RIVAL_EPISODES, engine="simpy")
    times = side_by_side([by_hand, stepping, loop, batch, partial(batch, threads=2)])
    rival, stepped, bare_rate, ours, two = (
        np.repeat([RIVAL_EPISODES, BATCH_EPISODES], [2, 3]) / times
    )
    for title, rate, ratio in (
        ("hand-written SimPy", rival, ""),
        ("SimPy engine", stepped, f"{stepped / rival:.2f} times that"),
        ("bare Numba loop", bare_rate, ""),
        (
            "batch engine",
            ours,
            f"{ours / rival:,.0f} times SimPy, {ours / bare_rate:.2f} of the loop",
        ),
        ("on two threads", two, f"{two / ours:.2f} times one"),
    ):
        print(f"{title:<19}{rate:>12,.0f} episodes/s  {ratio}")
    optimum()
