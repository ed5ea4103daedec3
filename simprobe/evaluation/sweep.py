"""Comparing across a setting, or a grid of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from hashlib import blake2b
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from simprobe.errors import InputError, at
from simprobe.evaluation.compare import PathLike, Run
from simprobe.evaluation.lineup import Lineup, Policies, made_policies
from simprobe.evaluation.public_results import Sweep
from simprobe.evaluation.running.chunks import Progress
from simprobe.evaluation.running.cluster import connected
from simprobe.evaluation.running.forecast import Forecast
from simprobe.evaluation.running.saved_runs import (
    RESULT,
    Store,
    check_not_in_use,
    claim,
    holding,
    loaded_as_begun,
)
from simprobe.io.writing import make_room
from simprobe.model import Scenario
from simprobe.results.sweep import Setting, as_json, setting_text, value_text
from simprobe.scenarios.loading import inputs_of, rereadable
from simprobe.wording import brief

_MOST_SETTINGS = 10_000


def sweep(
    source: object,
    over: Mapping[str, Iterable[Any]],
    policies: Policies = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    precision: float | str | None = None,
    reduce_variance: bool = False,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Sweep:
    """Compare the policies at every combination of the values in `over`, with the same seed.

    `over` maps keys, as `--set` writes them, to their values: `{"budget": [1, 2, 4]}`. The other
    arguments are as for `compare`. On a cluster, the workers also do the planning.
    """
    tell, label = progress, ""

    def labelled(doing: str, done: int, total: int) -> None:
        if tell is not None:
            tell(f"{label}: {doing}", done, total)

    run = Run(episodes, seed, engine, precision, reduce_variance, threads, labelled)
    check_not_in_use(out)
    make_room(out, report)
    Sweep.check_page(report, inputs_of(source, keys))
    settings, made, source = _grid(over), made_policies(policies), rereadable(source)
    scenarios = _scenarios(source, settings, keys, out)
    with holding(out):
        stores: list[Store | None] = [None] * len(settings)
        if out is not None:
            stores = _stores(Path(out), settings, scenarios, run)
        runs, forecast = [], Forecast("The other settings", "fewer, or fewer policies, take less")
        with connected(workers, scheduler, client) as cluster:
            jobs = [
                (scenario, made, engine, run.expecting, store.policies if store else ())
                for scenario, store in zip(scenarios, stores, strict=True)
            ]
            planning = [cluster.call(Lineup, *job) for job in jobs] if cluster else []
            for place, (setting, job, store) in enumerate(zip(settings, jobs, stores, strict=True)):
                with at(label := setting_text(setting)), holding(store.folder if store else None):
                    lineup = planning[place]() if cluster else Lineup(*job, labelled)
                    result = run.play(lineup, cluster, store, None)
                # The details hold every plan and its tables, which is too much to keep for all.
                runs.append(Setting(as_json(setting), replace(result, details=None)))
                forecast.reached(place + 1, len(settings))
        swept = Sweep(tuple(runs))
        for path in (report, out and Path(out) / RESULT):
            if path:
                swept.save(path)
    return swept


def _grid(over: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError(
            f"over gives keys their values, as in {{'budget': [1, 2]}}; not {brief(over)}"
        )
    axes = []
    for key, values in over.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        own = list(islice(values, _MOST_SETTINGS + 1)) if listed else []
        if not own:
            raise InputError(f"{key} needs a list of values to sweep over, not {brief(values)}")
        own = [one.item() if isinstance(one, np.generic) else one for one in own]
        axes.append(list({value_text(one): one for one in own}.values()))
    if math.prod(map(len, axes)) > _MOST_SETTINGS:
        raise InputError(f"the grid has more than {_MOST_SETTINGS:,} settings, which is the limit")
    return [dict(zip(over, values, strict=True)) for values in product(*axes)]


def _scenarios(
    source: object, settings: list[dict[str, Any]], keys: dict[str, Any], out: PathLike | None
) -> list[Scenario]:
    """All at once, since a wrong value should not wait for its turn.

    A table's law is chosen at the middle setting, so that no change of law passes for an effect.
    """
    dotted, middle = keys.get("set") or {}, len(settings) // 2

    def loaded(setting: dict[str, Any], like: Scenario | None) -> Scenario:
        with at(setting_text(setting)):
            folder = out and _folder_of(Path(out), setting)
            return loaded_as_begun(folder, source, keys | {"set": {**dotted, **setting}}, like)

    first = loaded(settings[middle], None)
    return [first if place == middle else loaded(one, first) for place, one in enumerate(settings)]


def _folder_of(folder: Path, setting: dict[str, Any]) -> Path:
    """Named after the setting, so that a wider sweep reuses a narrower one."""
    text = setting_text(dict(sorted(setting.items()))).encode(errors="replace")
    return folder / blake2b(text, digest_size=6).hexdigest()


def _stores(
    folder: Path, settings: list[dict[str, Any]], scenarios: list[Scenario], run: Run
) -> list[Any]:
    identity = {"kind": "sweep", "list of keys": sorted(settings[0]), "seed": run.seed}
    claim(folder, identity, write=True)
    return [
        Store(_folder_of(folder, setting), scenario, run.seed, run.expecting)
        for setting, scenario in zip(settings, scenarios, strict=True)
    ]
