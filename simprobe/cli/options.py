"""The flags that every command with a source shares."""

import functools
import inspect
import json
from collections.abc import Callable
from inspect import Parameter
from typing import Annotated, Any

import typer

import simprobe
from simprobe.errors import InputError, at
from simprobe.io.scenario_files.overrides import parse_value
from simprobe.io.user_code import users_class

Keys = dict[str, Any]

# A command's parameter with a group's name stands for all its flags, and gets their values.
_KEYS: dict[str, tuple[Any, str, str]] = {
    "problem": (str, "NAME", "A problem from `simprobe list`, or file.py:Class."),
    "budget": (float, "COST", "The total that probes may cost."),
    "scored": (str, "same|next", "Whether a decision gets the row that it probed, or the next."),
    "feedback": (bool, "", "The values that a decision gets are read for free."),
    "set": (list[str], "KEY=VALUE", "Set any scenario key, such as timing.loss=0.1. Repeatable."),
    "item": (str, "COLUMN", "A long table's column of item names, or several: origin,dest."),
    "value": (str, "COLUMN", "A long table's column of values; lat,lon or x,y for clients."),
    "time": (str, "COLUMN", "A table's column of times, or several: date,hour."),
    "columns": (str, "A,B,...", "The items of a wide table."),
    "ignore": (str, "A,B,...", "Columns to leave out."),
    "where": (list[str], "COLUMN=VALUE", "Keep only those rows; != leaves them out. Repeatable."),
    "every": (str, "STEP", "One row for each step, such as 5min: the mean of its readings."),
    "hold": (bool, "", "A reading lasts until the next, as in a log written on change."),
    "skip_bad_lines": (bool, "", "Leave out the lines that do not fit the header."),
    "header": (int, "LINE", "The line that the header is on, or 0 if there is none."),
    "attributes": (str, "FILE", "A second table, with each item's cost, weight or size."),
    "missing": (list[str], "VALUE", "A number or a word that marks a gap, or none. Repeatable."),
    "timeouts": (str, "N|drop", "What a failed measurement costs, in the table's unit."),
    "failed": (list[str], "[COLUMN=]VALUE", "The rows or cells that failed, or none. Repeatable."),
    "decimal": (str, "point|comma", "A table's decimal mark, where it is not clear."),
    "dates": (str, "ORDER", "day-first or month-first, where it is not clear."),
    "time_format": (str, "FORMAT", "How the times are spelt, such as %d.%m.%Y %H.%M, or label."),
    "zone": (str, "REGION", "Whose clock the times keep, such as Asia/Bangkok."),
    "separator": (str, "MARK", "A character, tab, space or spaces, where it is not clear."),
    "alike": (str, "merge|apart", "Names that differ only in case or punctuation."),
    "as_is": (list[str], "DOUBT", "Read the table as it is, despite that doubt. Repeatable."),
    "encoding": (str, "NAME", "The file's encoding, such as cp1251."),
    "sheet": (str, "NAME", "A workbook's sheet, where several hold numbers."),
}
_GROUPS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "running": {
        "episodes": (int, "N", "Default: up to 100,000, fewer if they are costly."),
        "precision": (
            str,
            "WIDTH",
            "Run until policies differ, or are known to 0.01 or 0.1%, say.",
        ),
        "reduce_variance": (bool, "", "Score each decision by its expectation."),
        "engine": (str, "auto|fast|simpy", "Default: auto."),
        "threads": (int, "N", "Default: one for each core, up to 8."),
        "workers": (int, "N", "Play on a local Dask cluster."),
        "scheduler": (str, "ADDRESS", "Play on an existing Dask cluster."),
        "out": (str, "DIR", "Keep the work there; the same command then resumes or extends it."),
    },
    "outputs": {
        "report": (str, "FILE.html", "Also write a page with plots."),
        "export": (str, "FILE", "Also write the table as .csv, .md or .json."),
    },
    "keys": _KEYS,
}


def option(flag: str, metavar: str, text: str, *others: str) -> Any:
    return typer.Option(flag, *others, metavar=metavar or None, help=text, show_default=False)


_SOURCE = "A built-in scenario, a TOML file, a table of measurements, or a folder or several."
_TABLE = "A table of measurements, a folder or several of them, or - for standard input."
Source = Annotated[list[str], typer.Argument(metavar="SOURCE", help=_SOURCE)]
Table = Annotated[list[str], typer.Argument(metavar="TABLE", help=_TABLE)]
Seed = Annotated[int, option("--seed", "N", "Picks the random worlds. Default: 0.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
_POLICY = "NAME[,key=value...], where NAME may be file.py:Class, module:Class or a .npz file."
Policies = Annotated[
    list[str] | None, option("--policy", "POLICY", f"{_POLICY} Repeatable. Default: all that fit.")
]
OnePolicy = Annotated[str, option("--policy", "POLICY", f"{_POLICY} Default: search.")]
LivePolicy = Annotated[str, option("--policy", "POLICY", f"{_POLICY} Default: lookahead.")]


def with_shared(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    groups = {group: flags for group, flags in _GROUPS.items() if group in own}
    keyword = Parameter.KEYWORD_ONLY
    parameters = [own[name].replace(kind=keyword) for name in own if name not in groups]
    for flags in groups.values():
        for name, (kind, metavar, text) in flags.items():
            flag = option(f"--{name.replace('_', '-')}", metavar, text)
            annotation = Annotated[kind | None, flag]  # type: ignore[valid-type]
            parameters.append(Parameter(name, keyword, default=None, annotation=annotation))

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        for group, flags in groups.items():
            values = {name: given.pop(name) for name in flags}
            used = {name: value for name, value in values.items() if value not in (None, [])}
            given[group] = values if group == "outputs" else used
        if "keys" in groups:
            given["keys"] = _keys(given["keys"])
        for name in given.keys() & {"source", "table"}:  # A list stands for several tables only.
            given[name] = given[name][0] if len(given[name]) == 1 else given[name]
        command(**given)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper


def _keys(flags: Keys) -> Keys:
    keys = Keys()
    for pair in flags.pop("set", []):
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set is written key=value, not {pair!r}")
        keys[key.strip()] = parse_value(text)
    keys |= flags
    if "timeouts" in flags:  # A fitted file takes it too, as a number.
        keys["timeouts"] = parse_value(flags["timeouts"])
    if isinstance(problem := keys.get("problem"), str) and ":" in problem:
        with at(f"problem {problem!r}"):
            keys["problem"] = users_class(problem, simprobe.Problem)
    return keys


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False)
