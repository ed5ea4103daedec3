"""How soon a `Controller` answers, and whether it lasts."""

import gc
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import simprobe
from benchmarks.common import peak_megabytes
from benchmarks.history import TABLES, rows_of, synthetic

ITEMS, PROBES = 30, 4
KEYS = {"problem": "max-element", "budget": PROBES}
FITTED, ROUNDS, LONG_RUN = 2000, 4000, 1_000_000


def written(timing: dict[str, float]) -> simprobe.Scenario:
    """Normal items, each pair with a correlation of 0.5."""
    items = [
        {"name": str(item), "value": {"dist": "norm", "loc": 50 + item / 10, "scale": 10}}
        for item in range(ITEMS)
    ]
    correlation = (np.eye(ITEMS) + 1) / 2
    return simprobe.load(**KEYS, items=items, correlation=correlation, timing=timing)


def wandering(rows: int, kept: float) -> np.ndarray:
    """Values that follow the law of `written`, and keep this share from one row to the next."""
    rng, scores = np.random.default_rng(0), np.empty((rows, ITEMS))
    shocks = (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, ITEMS))) / np.sqrt(2)
    scores[0] = shocks[0]
    for row in range(1, rows):
        scores[row] = kept * scores[row - 1] + np.sqrt(1 - kept**2) * shocks[row]
    return 50 + np.arange(ITEMS) / 10 + 10 * scores


def play(
    live: simprobe.Controller,
    row: list[float],
    now: float,
    note: Callable[[float], None],
    listener: simprobe.Controller | None = None,
) -> int:
    """One round. Notes the time of each `ask` with its `tell`s, which a `listener` hears too."""
    while True:
        began = time.perf_counter()
        step = live.ask(now=now)
        for name in step.probe:
            live.tell(name, row[int(name)], now=now)
        note(time.perf_counter() - began)
        for name in step.probe if listener else ():
            listener.tell(name, row[int(name)], now=now)
        if step.done:
            return int(step.commit)


def show(name: str, times: list[float], rounds: int) -> None:
    median, tail = 1e3 * np.percentile(times, (50, 99))
    print(f"{name:32}{median:8.3f}{tail:8.3f}{1e3 * sum(times) / rounds:9.2f}")


def latency(name: str, source: object, rows: np.ndarray, period: float = 1, **keys: object) -> None:
    live, times = simprobe.Controller(source, **keys), list[float]()
    gc.collect()
    for round, row in enumerate(rows.tolist()):
        play(live, row, round * period, times.append)
    show(name, times, len(rows))


def advisor_latency(rows: np.ndarray) -> None:
    advisor, times = simprobe.Advisor(written({})), []
    for row in rows.tolist():
        seen: dict[str | int, float] = {}
        while True:
            began = time.perf_counter()
            advice = advisor(seen)
            times.append(time.perf_counter() - began)
            if not advice.probe:
                break
            seen |= {name: row[int(name)] for name in advice.probe}
    show("Advisor, on still values", times, len(rows))


def warned(live: simprobe.Controller, rows: np.ndarray) -> np.ndarray:
    """For each row, whether its commit said to fit again."""
    found = []
    for now, row in enumerate(rows.tolist()):
        while not (step := live.ask(now=now)).done:
            for name in step.probe:
                value = row[int(name)]
                live.tell(name, None if np.isnan(value) else value, now=now)
        found.append(step.warning is not None and step.warning.code == "fit-again")
    return np.array(found)


def change_warning(name: str, rows: np.ndarray, **keys: object) -> None:
    """Fitted on the first half. The second is played as it is, and then scaled."""
    earlier, later = np.split(rows, [len(rows) // 2])
    scenario = simprobe.Controller(earlier, "none", **keys).scenario
    alarms, delays = warned(simprobe.Controller(scenario), later).sum(), []
    for factor in (2, 4):
        found = warned(simprobe.Controller(scenario), factor * later[:300])
        delays.append(f"{found.argmax() + 1 if found.any() else 'none'} at ×{factor}")
    print(f"{name:28}{alarms} of {len(later):,} rounds warn; first warning: {', '.join(delays)}")


def long_run(source: object, rows: np.ndarray, **keys: object) -> None:
    """The same rows again and again. Old readings fade, so a sound belief agrees with that of a
    new controller which has heard only the latest pass.
    """
    live, listed = simprobe.Controller(source, **keys), rows.tolist()
    usual, best = rows.mean(axis=0).max(), rows.max(axis=1).mean()
    passes = math.ceil(LONG_RUN / len(rows))
    for number in range(passes):
        is_checked = number in (1, passes // 2, passes - 1)
        new, picked = simprobe.Controller(live.scenario, "none") if is_checked else None, []
        for now, row in enumerate(listed, number * len(rows)):
            picked.append(row[play(live, row, now, bool, new)])
        if new:
            share = (np.mean(picked) - usual) / (best - usual)
            print(
                f"{now + 1:>10,} rounds: {peak_megabytes():.1f} MB; it gains {share:.2%}; its means"
                f" are within {np.abs(live.view.means - new.view.means).max():.0e} of a new one's"
            )


def main(long: bool = False) -> None:
    plain = wandering(ROUNDS, np.exp(-0.1))
    earlier, later = np.split(synthetic(FITTED + 4008, ITEMS), [FITTED])  # Whole days.
    instant = written({"drift": 0.1, "period": 1, "latency": 0})
    if long:
        long_run(instant, plain)
        long_run(earlier, later, **KEYS, dependence="memory")
        return
    print(f"{'ms for an ask and its tells':32}{'median':>8}{'99%':>8}{'a round':>9}")
    latency("copula, instant probes", instant, plain)
    latency("copula, timed probes", written({"drift": 0.01, "period": 10}), plain, 10)
    for law in ("memory", "rows", "blend"):
        latency(f"a table, under {law}", earlier, later, **KEYS, dependence=law)
    latency("copula, no drift", written({}), plain[:300])
    advisor_latency(plain[:300])
    change_warning("synthetic", synthetic(10_000, ITEMS), **KEYS)
    for name, (sense, probes) in TABLES.items() if "SIMPROBE_DATA" in os.environ else ():
        rows = rows_of(Path(os.environ["SIMPROBE_DATA"], f"{name}.csv"))
        change_warning(name, rows, problem=f"{sense}-element", budget=probes)


if __name__ == "__main__":
    main(long="long" in sys.argv)
