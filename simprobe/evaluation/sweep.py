"""Comparing across a setting, or a grid of them."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from hashlib import blake2b
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simprobe.errors import InputError, at
from simprobe.evaluation.compare import PathLike, Run
from simprobe.evaluation.lineup import Contest, Policies, made_policies
from simprobe.evaluation.presenting import Result
from simprobe.evaluation.result import FORMAT, Comparison, Row
from simprobe.evaluation.running.chunks import Progress
from simprobe.evaluation.running.cluster import connected
from simprobe.evaluation.running.locking import check_not_in_use
from simprobe.evaluation.running.saved_runs import RESULT, Store, claim, holding
from simprobe.io.writing import make_room
from simprobe.model.scenario import Scenario
from simprobe.scenarios.loading import inputs_of, load, rereadable
from simprobe.wording import brief, figure, listing

_MOST_SETTINGS = 10_000
_MOST_OF_THE_GAIN = 0.9


class Setting(NamedTuple):
    keys: dict[str, Any]
    result: Comparison

    @property
    def best(self) -> Row | None:
        """The row that the comparison's verdict is about."""
        benefit = self.result.benefit_of_probing
        return next(
            (row for row in self.result.rows if benefit and row.name == benefit.policy), None
        )


def value_text(value: object) -> str:
    return (
        value
        if isinstance(value, str)
        else json.dumps(_strict(value), ensure_ascii=False).strip('"')
    )


def setting_text(keys: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in keys.items())


def _strict(value: Any) -> Any:
    """As strict JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _strict(own) for key, own in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_strict, value))
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, str | int) else str(getattr(value, "name", value))


@dataclass(frozen=True)
class Sweep(Result):
    """What `simprobe.sweep` returns. `to_dict()` is the JSON of `simprobe sweep --json`."""

    runs: tuple[Setting, ...]

    @property
    def verdict(self) -> str:
        ranked = [(run, row) for run in self.runs if (row := run.best)]
        if not ranked:
            return "No policy could run on these settings."
        if len({(run.result.problem) for run in self.runs}) > 1:
            return "The settings are different problems, so their scores cannot be compared."
        sign = 1 if self.runs[0].result.sense == "min" else -1
        top, best = min(ranked, key=lambda pair: sign * pair[1].expected)
        if list(top.keys) == ["budget"]:
            return _budget_verdict(ranked)
        worst, last = max(ranked, key=lambda pair: sign * pair[1].expected)
        names = listing(dict.fromkeys(row.name for _, row in ranked), 4)
        return (
            f"The best expected score is {figure(best.expected)}, with {best.name} at"
            f" {setting_text(top.keys)}; at {setting_text(worst.keys)} it is"
            f" {figure(last.expected)}. Across the settings, choose"
            f" {names.replace(' and ', ' or ')}."
        )

    def to_dict(self) -> dict[str, Any]:
        runs = [{"setting": run.keys, **run.result.to_dict()} for run in self.runs]
        return {"format": FORMAT, "runs": runs, "verdict": self.verdict}

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> "Sweep":
        return cls(
            tuple(Setting(dict(run["setting"]), Comparison.from_dict(run)) for run in given["runs"])
        )

    def records(self) -> list[dict[str, Any]]:
        return [
            {f"setting.{key}" if key in row else key: own for key, own in run.keys.items()} | row
            for run in self.runs
            for row in run.result.records()
        ]


def _budget_verdict(ranked: list[tuple[Setting, Row]]) -> str:
    ranked = sorted(ranked, key=lambda pair: float(pair[0].keys["budget"]))
    benefits = [run.result.benefit_of_probing for run, _ in ranked]
    gains = [own.size.mean if own and not own.size.may_be_zero(0.0) else 0.0 for own in benefits]
    if (most := max(gains)) <= 0:
        return "No budget here is worth buying: no policy is clearly better than deciding at once."
    least = gains[0] if ranked[0][0].result.preplanning else 0.0  # Buying early gains by itself.
    enough = next(
        i for i, own in enumerate(gains) if own - least >= _MOST_OF_THE_GAIN * (most - least)
    )
    (run, row), (top, best) = ranked[enough], ranked[gains.index(most)]
    sentence = (
        f"A budget of {value_text(run.keys['budget'])} is worth buying: with {row.name} the"
        " expected"
        f" score is {figure(row.expected)}, a gain of {figure(gains[enough])}"
    )
    if top is not run:
        return (
            f"{sentence}, which is {gains[enough] / most:.0%} of the most here"
            f" ({figure(best.expected)} at a budget of {value_text(top.keys['budget'])})."
        )
    rising = run is ranked[-1][0]
    return (
        f"{sentence}. {'It is the largest tried, so try more' if rising else 'More adds nothing'}."
    )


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

    run = Run.checked(episodes, seed, engine, precision, reduce_variance, threads, labelled)
    check_not_in_use(out)
    make_room(out, report)
    Sweep.check_page(report, inputs_of(source, keys))
    settings, made, source = _grid(over), made_policies(policies), rereadable(source)
    scenarios, dotted = [], keys.pop("set", None) or {}
    for setting in settings:  # A wrong value should not wait for its turn.
        with at(setting_text(setting)):
            scenarios.append(load(source, **keys, set={**dotted, **setting}))
    with holding(out):
        stores: list[Store | None] = [None] * len(settings)
        if out is not None:
            stores = _stores(Path(out), settings, scenarios, run)
        runs = []
        with connected(workers, scheduler, client) as cluster:
            jobs = [(scenario, made, engine, run.expecting) for scenario in scenarios]
            planning = [cluster.call(Contest, *job) for job in jobs] if cluster else []
            for place, (setting, job, store) in enumerate(zip(settings, jobs, stores, strict=True)):
                with at(label := setting_text(setting)), holding(store.folder if store else None):
                    contest = planning[place]() if cluster else Contest(*job, labelled)
                    result = run.play(contest, cluster, store, None)
                # The details hold every plan and its tables, which is too much to keep for all.
                runs.append(Setting(_strict(setting), replace(result, _details=None)))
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


def _stores(
    folder: Path, settings: list[dict[str, Any]], scenarios: list[Scenario], run: Run
) -> list[Any]:
    """A folder for each setting, named after it, so that a wider sweep reuses a narrower one."""
    claim(
        folder, {"kind": "sweep", "list of keys": sorted(settings[0]), "seed": run.seed}, write=True
    )
    texts = [
        setting_text(dict(sorted(setting.items()))).encode(errors="replace") for setting in settings
    ]
    return [
        Store(folder / blake2b(text, digest_size=6).hexdigest(), scenario, run.seed, run.expecting)
        for text, scenario in zip(texts, scenarios, strict=True)
    ]
