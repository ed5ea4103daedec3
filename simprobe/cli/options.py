"""The flags that every command with a source shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from simprobe.errors import InputError
from simprobe.io.overrides import parse_value

Keys = dict[str, Any]
"""A command's parameter `keys` stands for all the flags below, and gets them as `load`'s keys."""

_SHARED: dict[str, tuple[Any, str, str]] = {
    "problem": (str, "NAME", "The problem; see `simprobe list`."),
    "budget": (float, "COST", "The total that probes may cost."),
    "set": (list[str], "KEY=VALUE", "Set any scenario key, such as timing.loss=0.1. Repeatable."),
    "item": (str, "COLUMN", "A long table's column of item names."),
    "value": (str, "COLUMN", "A long table's column of values; lat,lon or x,y for clients."),
    "time": (str, "COLUMN", "A table's column of times."),
    "attributes": (str, "FILE", "A second table, with each item's cost, weight or size."),
    "missing": (list[str], "VALUE", "A number or a word that marks a missing value. Repeatable."),
    "timeouts": (str, "N|max|drop", "What inf and timeout count as. Default: max."),
    "decimal": (str, "point|comma", "A table's decimal mark, where it is not clear."),
    "dates": (str, "ORDER", "day-first or month-first, where it is not clear."),
    "encoding": (str, "NAME", "The file's encoding, such as cp1251."),
    "sheet": (str, "NAME", "A workbook's sheet. Default: the first."),
}


def option(flag: str, metavar: str, text: str, *others: str) -> Any:
    return typer.Option(flag, *others, metavar=metavar, help=text, show_default=False)


def with_keys(command: Callable[..., None]) -> Callable[..., None]:
    own = [one for one in inspect.signature(command).parameters.values() if one.name != "keys"]
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in own] + [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, option(f"--{name}", metavar, text)],
        )
        for name, (kind, metavar, text) in _SHARED.items()
    ]

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        flags, keys = {name: given.pop(name) for name in _SHARED}, Keys()
        for pair in flags.pop("set") or []:
            key, equals, text = pair.partition("=")
            if not equals or not key.strip():
                raise InputError(f"--set is written key=value, not {pair!r}")
            keys[key.strip()] = parse_value(text)
        keys |= {name: value for name, value in flags.items() if value not in (None, [])}
        command(keys=keys, **given)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper
