"""The commands. Each imports what it needs, so that `--help` and `list` start quickly."""

import json
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simprobe
from simprobe.errors import InputError
from simprobe.io.overrides import parse_value

if TYPE_CHECKING:
    from simprobe.evaluation.trace import Moment

app = typer.Typer(
    help="Decide what to measure before you choose.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="A built-in scenario, a TOML file or a CSV table of measurements."
    ),
]
Problem = Annotated[str | None, _option("--problem", "NAME", "The problem; see `simprobe list`.")]
Budget = Annotated[float | None, _option("--budget", "COST", "The total that probes may cost.")]
Settings = Annotated[
    list[str] | None,
    _option("--set", "KEY=VALUE", "Set any scenario key, such as timing.parallel=2. Repeatable."),
]
Item = Annotated[str | None, _option("--item", "COLUMN", "A long table's column of item names.")]
Value = Annotated[
    str | None,
    _option("--value", "COLUMN", "A long table's column of values; lat,lon or x,y for clients."),
]
Time = Annotated[str | None, _option("--time", "COLUMN", "A table's column of times.")]
Seed = Annotated[int, _option("--seed", "N", "Picks the random worlds. Default: 0.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
_POLICY = "NAME[,key=value...], where NAME may be file.py:Class or module:Class."
OnePolicy = Annotated[str, _option("--policy", "POLICY", f"{_POLICY} Default: search.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"simprobe {simprobe.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command("list")
def list_names(as_json: Json = False) -> None:
    """Name the built-in scenarios, problems and policies."""
    from simprobe.report.catalogue import catalogue_dict, catalogue_text

    print(_json(catalogue_dict()) if as_json else catalogue_text())


@app.command()
def compare(
    source: Source,
    policy: Annotated[
        list[str] | None,
        _option("--policy", "POLICY", f"{_POLICY} Repeatable. Default: all that fit."),
    ] = None,
    episodes: Annotated[
        int | None, _option("--episodes", "N", "Default: up to 100,000, fewer if they are costly.")
    ] = None,
    engine: Annotated[str, _option("--engine", "auto|fast|simpy", "Default: auto.")] = "auto",
    threads: Annotated[
        int | None, _option("--threads", "N", "Default: one for each core, up to 8.")
    ] = None,
    problem: Problem = None,
    budget: Budget = None,
    settings: Settings = None,
    item: Item = None,
    value: Value = None,
    time: Time = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Rank policies on the same random worlds, against the optimum."""
    from simprobe.cli.progress import showing_progress

    with showing_progress() as progress, redirect_stdout(sys.stderr):
        scenario = _load(source, settings, problem, budget, item, value, time)
        result = simprobe.compare(
            scenario,
            policy or None,
            episodes=episodes,
            seed=seed,
            engine=engine,
            threads=threads,
            progress=progress,
        )
    print(_json(result.to_dict()) if as_json else result)


@app.command()
def plan(
    source: Source,
    policy: OnePolicy = "search",
    seen: Annotated[
        list[str] | None, _option("--seen", "ITEM=VALUE", "What a probe has shown. Repeatable.")
    ] = None,
    problem: Problem = None,
    budget: Budget = None,
    settings: Settings = None,
    item: Item = None,
    value: Value = None,
    time: Time = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Say what to probe now, or what to commit to."""
    from simprobe.cli.progress import showing_progress
    from simprobe.report.episode import advice_text

    readings: dict[str | int, object] = {}
    for pair in seen or []:
        name, equals, text = pair.rpartition("=")
        if not equals:
            raise InputError(f"--seen is written item=value, not {pair!r}")
        if name.strip() in readings:
            raise InputError(f"--seen gives {name.strip()!r} twice")
        readings[name.strip()] = text.strip()
    with showing_progress(), redirect_stdout(sys.stderr):
        scenario = _load(source, settings, problem, budget, item, value, time)
        advice = simprobe.plan(scenario, policy, seen=readings, seed=seed)
    print(_json(advice.to_dict()) if as_json else advice_text(advice))


@app.command()
def run(
    source: Source,
    policy: OnePolicy = "search",
    episode: Annotated[int, _option("--episode", "I", "Which episode. Default: 0.")] = 0,
    step: Annotated[bool, typer.Option("--step", help="Take each action yourself.")] = False,
    problem: Problem = None,
    budget: Budget = None,
    settings: Settings = None,
    item: Item = None,
    value: Value = None,
    time: Time = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Show one episode, event by event."""
    from simprobe.cli.progress import showing_progress
    from simprobe.cli.stepper import HELP, Stepper
    from simprobe.evaluation.entrant import sole_entrant
    from simprobe.evaluation.trace import trace
    from simprobe.report.episode import TIMELINE_HEADER, moment_text, outcome_text
    from simprobe.report.layout import paragraph

    if step and as_json:
        raise InputError("--step is for a person and --json for a program; choose one")
    out, moments = sys.stdout, list["Moment"]()

    def show(moment: "Moment") -> None:
        if scenario.timing.rounds > 1 and [moment.event.round] != [m.event.round for m in moments]:
            print(f"round {moment.event.round + 1}", file=out)
        moments[:] = [moment]
        print(moment_text(moment), file=out, flush=step)

    with redirect_stdout(sys.stderr):
        with showing_progress():
            scenario = _load(source, settings, problem, budget, item, value, time)
            simprobe.Simulation(scenario, seed, episode)  # Check these before printing anything.
            entrant = sole_entrant(simprobe.make_policy(policy), scenario)
        if not as_json:
            heading = f"{source}: {scenario.problem.name}, {policy}, seed {seed}, episode {episode}"
            lines = [paragraph(line, "  ") for line in (heading, *scenario.notes, *[HELP] * step)]
            last = "best so far" if scenario.problem.goods is None else "bought early"
            print(*lines, "", TIMELINE_HEADER + last, sep="\n", file=out)
        result = trace(
            entrant, seed, episode, moments.append if as_json else show, *[Stepper(out)] * step
        )
    print(_json(result.to_dict(moments)) if as_json else outcome_text(result))


def _load(
    source: str,
    settings: list[str] | None,
    problem: str | None,
    budget: float | None,
    item: str | None,
    value: str | None,
    time: str | None,
) -> "simprobe.Scenario":
    keys: dict[str, object] = {}
    for pair in settings or []:
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set is written key=value, not {pair!r}")
        keys[key.strip()] = parse_value(text)
    flags = {"problem": problem, "budget": budget, "item": item, "value": value, "time": time}
    return simprobe.load(source, set=keys | {k: v for k, v in flags.items() if v is not None})


def _json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False)
