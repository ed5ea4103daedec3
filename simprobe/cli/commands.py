"""The commands. Each imports what it needs, so that `--help` and `list` start quickly."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

import simprobe
from simprobe.cli import options, ranking_commands
from simprobe.cli.options import Json, Keys, OnePolicy, Seed, Source, Table, option
from simprobe.errors import InputError
from simprobe.io import limits
from simprobe.notes import notes_as_json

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
    from simprobe.cli.catalogue import catalogue_dict, catalogue_text

    print(options.json_text(catalogue_dict()) if as_json else catalogue_text())


app.command()(ranking_commands.compare)
app.command()(ranking_commands.sweep)
app.command()(ranking_commands.backtest)
app.command()(ranking_commands.suite)


@app.command()
@options.with_shared
def plan(
    keys: Keys,
    source: Source,
    policy: OnePolicy = "search",
    seen: Annotated[
        list[str] | None, option("--seen", "ITEM=VALUE", "What a probe has shown. Repeatable.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Say what to probe now, or what to commit to."""
    from simprobe.cli.episode_text import advice_text
    from simprobe.cli.progress import showing_progress

    readings: dict[str | int, object] = {}
    for pair in seen or []:
        name, equals, text = pair.rpartition("=")
        if not equals:
            raise InputError(f"--seen is written item=value, not {pair!r}")
        if name.strip() in readings:
            raise InputError(f"--seen gives {name.strip()!r} twice")
        readings[name.strip()] = text.strip()
    with showing_progress(), redirect_stdout(sys.stderr):
        scenario = simprobe.load(source, set=keys)
        advice = simprobe.plan(scenario, policy, seen=readings, seed=seed)
    print(options.json_text(advice.to_dict()) if as_json else advice_text(advice))


@app.command()
@options.with_shared
def serve(
    keys: Keys,
    source: Source,
    policy: options.LivePolicy = "lookahead",
    seed: Annotated[int, option("--seed", "N", "For a policy's random choices. Default: 0.")] = 0,
    state: Annotated[
        str | None, option("--state", "FILE", "Keep the state there, and resume from it.")
    ] = None,
) -> None:
    """Run a policy live: one JSON object a line, in and out."""
    from simprobe.cli import serving

    serving.serve(source, policy, seed, state, keys)


@app.command()
@options.with_shared
def run(
    keys: Keys,
    source: Source,
    policy: OnePolicy = "search",
    episode: Annotated[int, option("--episode", "I", "Which episode. Default: 0.")] = 0,
    step: Annotated[bool, typer.Option("--step", help="Take each action yourself.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Show one episode, event by event."""
    from simprobe.cli.episode_text import TIMELINE_HEADER, moment_text, outcome_text
    from simprobe.cli.progress import showing_progress
    from simprobe.cli.stepper import HELP, Stepper
    from simprobe.evaluation.planned_policy import sole_entrant
    from simprobe.evaluation.trace import trace
    from simprobe.report.plain_text import paragraph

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
            scenario = simprobe.load(source, set=keys)
            if not step:
                limits.check_playable(scenario.timing.rounds, scenario.source)
            simprobe.Simulation(scenario, seed, episode)  # Check these before printing anything.
            entrant = sole_entrant(simprobe.make_policy(policy), scenario)
        if not as_json:
            what = f"{scenario.source}: {scenario.problem.name}"
            heading = f"{what}, {policy}, seed {seed}, episode {episode}"
            lines = [paragraph(line, "  ") for line in (heading, *scenario.notes, *[HELP] * step)]
            last = "best so far" if scenario.problem.goods is None else "bought early"
            print(*lines, "", TIMELINE_HEADER + last, sep="\n", file=out)
        watch, stepper = moments.append if as_json else show, [Stepper(out)] if step else []
        result = trace(entrant, seed, episode, watch, *stepper)
    print(options.json_text(result.to_dict(moments)) if as_json else outcome_text(result))


@app.command()
@options.with_shared
def fit(
    keys: Keys,
    table: Table,
    output: Annotated[str, option("--output", "FILE.toml", "Where to write the scenario.", "-o")],
    drift: Annotated[
        bool, typer.Option("--drift", help="Also fit how fast values change.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write the scenario that a table implies."""
    from simprobe.cli.progress import showing_progress
    from simprobe.report.plain_text import paragraph

    with showing_progress():
        scenario = simprobe.fit(table, output, drift=drift, set=keys)
    if as_json:
        summary = {"problem": scenario.problem.name, "items": len(scenario.items)}
        fitted = {"format": 1, "output": output, **summary, **notes_as_json(scenario.notes)}
        print(options.json_text(fitted))
    else:
        print(*(paragraph(line, "  ") for line in (*scenario.notes, f"Wrote {output}.")), sep="\n")


@app.command()
@options.with_shared
def train(
    keys: Keys,
    source: Source,
    output: Annotated[str, option("--output", "FILE.npz", "Where to write the policy.", "-o")],
    steps: Annotated[int | None, option("--steps", "N", "Default: 160,000.")] = None,
    warm_start: Annotated[bool, typer.Option(help="Imitate lookahead first.")] = True,
    resample: Annotated[
        bool, typer.Option("--resample", help="Draw ever new scenarios from a generator.")
    ] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Learn a policy. After an interruption, the same command resumes."""
    from simprobe.cli.progress import showing_progress
    from simprobe.cli.training_text import training_text
    from simprobe.training.stages import DEFAULT_STEPS, checkpoint_of

    steps = DEFAULT_STEPS if steps is None else steps
    how: Keys = {"warm_start": warm_start, "resample": resample, "seed": seed}
    try:
        with showing_progress() as progress, redirect_stdout(sys.stderr):
            result = simprobe.train(source, output, steps=steps, progress=progress, set=keys, **how)
    except KeyboardInterrupt:
        if (checkpoint := checkpoint_of(output)).exists():
            print(f"Stopped. The same command resumes from {checkpoint}.", file=sys.stderr)
        raise
    print(options.json_text(result.to_dict()) if as_json else training_text(result))
