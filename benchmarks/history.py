"""Real histories: what the policies gain on later rows, and how fast a rolling replay is.

Set SIMPROBE_DATA to a folder with the tables that docs/benchmarks.md lists. Without it, only the
speeds are measured, on a synthetic table.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np

import simprobe
from benchmarks.common import seconds, side_by_side
from benchmarks.numpy_filter import NumpyFilter
from simprobe.evaluation.backtesting.history import History
from simprobe.evaluation.planned_policy import Entrant
from simprobe.scenarios.loading import load_table

BEIJING = "sensors/beijing_pm25_wide"
TABLES = {
    "history/traffic": ("min", 4),
    "history/tweets": ("max", 2),
    "history/wind": ("max", 2),
    "history/buses": ("max", 3),
    "history/seattle": ("min", 3),
    BEIJING: ("max", 4),
}
ROUTES = "doh_ohio", "dns_public", "llm_nim_august", "llm_ais3", "overlay_haifa_santiago"
HIGHEST = {"problem": "max-element", "budget": 4}


def rows_of(table: object) -> np.ndarray:
    return np.asarray(load_table(table)[0].read.series).T


def gains(path: Path, sense: str, probes: int) -> list[float]:
    """Of `search`, `lookahead` and rolling `lookahead`, over the item with the best earlier mean.

    Each is a percentage of the gain from knowing every value.
    """
    up, keys = 1 if sense == "max" else -1, {"problem": f"{sense}-element", "budget": probes}
    keys |= {"scored": "same", "gaps": "skip"}
    earlier, later = np.split(rows := up * rows_of(path), [round(len(rows) / 2)])
    later = later[~np.isnan(later).any(axis=1)]
    unprobed, best = later[:, np.nanmean(earlier, axis=0).argmax()].mean(), later.max(axis=1).mean()
    apart = {row.name: row for row in simprobe.backtest(path, ["search", "lookahead"], **keys).rows}
    (rolling,) = simprobe.backtest(path, "lookahead", rolling=True, refit=True, **keys).rows
    ranked = apart["search"], apart["lookahead"], rolling
    return [100 * (up * row.score.mean - unprobed) / (best - unprobed) for row in ranked]


def latencies(path: Path) -> list[float]:
    """Of never probing, `smoothed` and `lookahead` a row later, and of the last on its own row.

    Each is a ratio to the latency of the best single item in hindsight.
    """
    earlier, later = np.split(rows := rows_of(path), [round(len(rows) / 2)])
    means, keys = later[1:].mean(axis=0), {"budget": 2, "feedback": True, "missing": "none"}
    result = simprobe.backtest(path, ["smoothed", "lookahead"], rolling=True, **keys)
    smoothed, lookahead = sorted(result.rows, key=lambda row: not row.model_free)
    never = means[earlier.mean(axis=0).argmin()]
    figures = never, smoothed.next_row, lookahead.next_row, lookahead.same_row
    return [*(own / means.min() for own in figures), lookahead.switches]


def synthetic(rows: int, items: int = 36) -> np.ndarray:
    """Hourly values that share a slow part, and each have a daily wave and their own part."""
    rng, scores = np.random.default_rng(0), np.zeros((rows, items))
    shocks = 0.2 * (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, items)))
    for row in range(1, rows):
        scores[row] = np.linspace(0.8, 0.97, items) * scores[row - 1] + shocks[row]
    waves = np.sin(2 * np.pi * (np.arange(rows)[:, None] / 24 + rng.random(items)))
    return np.exp(scores + waves / 2)


def replay_speed(name: str, table: object) -> None:
    history, rows = History(*load_table(table, **HIGHEST), 0.5, 1, "skip"), rows_of(table)
    entrant, split = (
        Entrant(simprobe.make_policy("lookahead"), history.scenario),
        round(len(rows) / 2),
    )
    rival = partial(NumpyFilter(rows[:split], 24).replay, rows[split:], split, HIGHEST["budget"])
    ours, theirs = np.array(side_by_side([partial(history.replay, entrant, 0), rival])) / len(
        rival()
    )
    print(
        f"rolling lookahead on {name}: {ours * 1e3:.2f} ms a row, against {theirs * 1e3:.2f} for"
        f" the NumPy filter: {ours / theirs:.2f} times its time"
    )


def growth() -> None:
    short, long = (
        seconds(
            partial(simprobe.backtest, synthetic(rows), "lookahead", rolling=True, **HIGHEST), 1
        )
        for rows in (5000, 50_000)
    )
    print(f"a whole backtest of it: {short:.1f} s on 5,000 rows, {long:.1f} s on 50,000")


def main() -> None:
    replay_speed("a synthetic table", synthetic(5000))
    growth()
    if "SIMPROBE_DATA" not in os.environ:
        return
    folder = Path(os.environ["SIMPROBE_DATA"])
    replay_speed("Beijing", beijing := folder / f"{BEIJING}.csv")
    found = {name: gains(folder / f"{name}.csv", *own) for name, own in TABLES.items()}
    print(f"{'':28}search  lookahead  rolling")
    for name, own in (*found.items(), ("mean", np.mean(list(found.values()), axis=0))):
        print(f"{name:28}{own[0]:6.1f}{own[1]:11.1f}{own[2]:9.1f}")
    found = {name: latencies(folder / f"latency/prepared/{name}.csv") for name in ROUTES}
    print(f"{'':24}never  smoothed  lookahead  same row  switches")
    for name, own in (*found.items(), ("mean", np.mean(list(found.values()), axis=0))):
        print(f"{name:24}{own[0]:5.2f}{own[1]:10.2f}{own[2]:11.2f}{own[3]:10.2f}{own[4]:10.0%}")
    whole = seconds(partial(simprobe.backtest, beijing, rolling=True), 1)
    print(f"a default rolling backtest on Beijing: {whole:.0f} s")
