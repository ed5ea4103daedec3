"""The commands that rank policies: `compare`, `sweep`, `backtest` and `suite`."""

import re
import shlex
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import simprobe
from simprobe.cli import options
from simprobe.cli.options import Json, Keys, Policies, Seed, Source, Table, option
from simprobe.errors import InputError
from simprobe.io.scenario_files.overrides import parse_value
from simprobe.io.writing import make_room

if TYPE_CHECKING:
    from simprobe.evaluation.public_results import Result

_MOST_IN_RANGE = 10_000
_Shown = TypeVar("_Shown", bound="Result")

Verbose = Annotated[
    bool, typer.Option("--verbose", help="Show every row, percentile and note on a guarantee.")
]


@options.with_shared
def compare(
    keys: Keys,
    running: Keys,
    outputs: Keys,
    source: Source,
    policy: Policies = None,
    seed: Seed = 0,
    scores: Annotated[
        str | None, option("--scores", "FILE", "Write each episode's score as .parquet or .csv.")
    ] = None,
    no_held_out: Annotated[
        bool, typer.Option("--no-held-out", help="On a table, skip the check on held-out rows.")
    ] = False,
    verbose: Verbose = False,
    as_json: Json = False,
) -> None:
    """Rank policies on the same random worlds, against the optimum."""
    if scores is not None and scores == outputs["export"]:
        raise InputError("--scores and --export need different files")
    make_room(running.get("out"), *outputs.values())
    work = partial(simprobe.compare, source, policy or None, seed=seed, set=keys, **running)
    _present(
        partial(work, scores=scores, held_out=not no_held_out),
        _inputs(source, keys),
        outputs,
        as_json,
        verbose,
    )


@options.with_shared
def sweep(
    keys: Keys,
    running: Keys,
    outputs: Keys,
    source: Source,
    over: Annotated[
        list[str],
        option("--over", "KEY=V1,V2,...", "Values such as 1,2,4 or 1..8. Repeat for a grid."),
    ],
    policy: Policies = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare across a setting, such as the budget."""
    axes = dict(map(_axis, over))
    if len(axes) < len(over):
        raise InputError("--over names a key twice")
    make_room(running.get("out"), *outputs.values())
    work = partial(simprobe.sweep, source, axes, policy or None, seed=seed, set=keys, **running)
    _present(work, _inputs(source, keys), outputs, as_json)


def _axis(given: str) -> tuple[str, list[Any]]:
    key, equals, text = map(str.strip, given.partition("="))
    if not (key and equals and text):
        raise InputError(f"--over is written key=v1,v2,..., not {given!r}")
    if isinstance(listed := parse_value(f"[{text}]"), list):
        return key, listed
    values: list[Any] = []
    for part in filter(None, map(str.strip, text.split(","))):
        if ends := re.fullmatch(r"(-?\d{1,15})\.\.(-?\d{1,15})", part):
            values += range(int(ends[1]), int(ends[2]) + 1)[: _MOST_IN_RANGE + 1]
        else:
            values.append(parse_value(part))
    return key, values


@options.with_shared
def backtest(
    keys: Keys,
    outputs: Keys,
    table: Table,
    policy: Policies = None,
    train: Annotated[
        float, option("--train", "SHARE", "The share of the rows to fit on. Default: 0.5.")
    ] = 0.5,
    rolling: Annotated[
        bool,
        typer.Option("--rolling", help="Carry readings from row to row, as a controller does."),
    ] = False,
    refit: Annotated[
        bool,
        typer.Option(
            "--refit/--no-refit", help="With --rolling, fit again on values that were never probed."
        ),
    ] = False,
    gaps: Annotated[
        str | None,
        option("--gaps", "skip|fill", "Skip the rows with a blank, or fill in the last value."),
    ] = None,
    decisions: Annotated[
        str | None,
        option("--decisions", "FILE.csv", "Write each row's probes, decision and score."),
    ] = None,
    seed: Seed = 0,
    verbose: Verbose = False,
    as_json: Json = False,
) -> None:
    """Fit on the earlier rows, and replay the later ones as recorded."""
    export = outputs["export"]
    if decisions is not None and export and Path(decisions).resolve() == Path(export).resolve():
        raise InputError("--decisions and --export need different files")
    split: Keys = {"train": train, "rolling": rolling, "refit": refit, "gaps": gaps}
    work = partial(simprobe.backtest, table, policy or None, seed=seed, set=keys, **split)
    _present(partial(work, decisions=decisions), _inputs(table, keys), outputs, as_json, verbose)


@options.with_shared
def suite(
    outputs: Keys,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="standard, the default, or hard.")
    ] = None,
    only: Annotated[
        list[str] | None, option("--only", "NAME", "A scenario or a family. Repeatable.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        option(
            "--policy", "POLICY", "Repeatable. Default: random, search, lookahead and any rivals."
        ),
    ] = None,
    episodes: Annotated[
        int | None, option("--episodes", "N", "Default: the suite's own, for comparable results.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Score policies on a suite of scenarios."""
    which: Keys = {"name": name, "only": only or None, "episodes": episodes, "seed": seed}
    result = _present(partial(simprobe.suite, policy or None, **which), [], outputs, as_json)
    if result.failed_everywhere:
        raise typer.Exit(1)


def _inputs(source: list[str], keys: Keys) -> list[object]:
    from simprobe.scenarios.loading import inputs_of

    return inputs_of(source, keys)


def _present(
    work: Callable[..., _Shown],
    inputs: list[object],
    outputs: Keys,
    as_json: bool,
    verbose: bool = False,
) -> _Shown:
    from simprobe.cli.progress import showing_progress
    from simprobe.evaluation.public_results import Result

    Result.check_page(outputs["report"], inputs)
    Result.check_name(outputs["export"], inputs)
    with showing_progress() as progress, redirect_stdout(sys.stderr):
        result = work(progress=progress)
    # The result is printed first, so that a file that cannot be written does not lose it.
    print(options.json_text(result.to_dict()) if as_json else result.to_text(verbose), flush=True)
    for path in filter(None, outputs.values()):
        with showing_progress() as progress, redirect_stdout(sys.stderr):
            progress(f"Writing {path}", 0, 0)
            result.save(path, shlex.join(["simprobe", *sys.argv[1:]]))
    return result
