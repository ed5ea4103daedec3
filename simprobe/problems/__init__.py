"""The objectives, one to a file. Only this catalogue loads with `simprobe list`."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from simprobe.errors import unknown

if TYPE_CHECKING:
    from simprobe.model.problem import Problem


class Entry(NamedTuple):
    home: str
    family: str
    summary: str


PROBLEMS = {
    "min-element": Entry("element:MinElement", "routes", "pick the item with the lowest value"),
    "max-element": Entry("element:MaxElement", "sensors", "pick the item with the highest value"),
}


def problem_class(name: object) -> type["Problem"]:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise unknown("problem", name, PROBLEMS)
    module, _, attribute = PROBLEMS[name].home.partition(":")
    found: type[Problem] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return found
