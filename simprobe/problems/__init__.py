"""The objectives, one to a file. Only this catalogue loads with `simprobe list`."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from simprobe.errors import InputError, unknown

if TYPE_CHECKING:
    from simprobe.model import Problem

_OWN_PROBLEM = "; for one of your own, add --problem file.py:Class"


class Entry(NamedTuple):
    """`home` is the module of its class, which is `TopK` for `top-k`."""

    home: str
    family: str
    summary: str


PROBLEMS = {
    "min-element": Entry("selection.element", "routes", "pick the item with the lowest value"),
    "shortest-path": Entry(
        "selection.shortest_path",
        "routes",
        "pick the shortest path; a probe reveals an edge's length",
    ),
    "max-element": Entry("selection.element", "sensors", "pick the item with the highest value"),
    "top-k": Entry("selection.top_k", "sensors", "pick the k items with the highest sum"),
    "knapsack": Entry("selection.knapsack", "jobs", "pack the most profit within a capacity"),
    "completion-time": Entry(
        "scheduling.completion_time", "jobs", "order jobs for the least weighted finish time"
    ),
    "makespan": Entry("scheduling.makespan", "jobs", "share jobs among machines to finish soonest"),
    "k-median": Entry("clients.k_median", "clients", "open k centres for the least total distance"),
    "k-center": Entry(
        "clients.k_center", "clients", "open k centres for the least largest distance"
    ),
    "spanning-tree": Entry("clients.trees", "clients", "join the clients by a shortest tree"),
    "steiner-tree": Entry("clients.trees", "clients", "join the clients by a tree that may branch"),
    "tour": Entry("clients.tour", "clients", "visit every client in a shortest round trip"),
    "preplan-flow": Entry("preplanning.flow", "preplan", "buy capacity for a demand"),
    "preplan-bins": Entry("preplanning.bins", "preplan", "buy bins for items that may come"),
    "preplan-cover": Entry("preplanning.cover", "preplan", "buy vertices to cover edges"),
    "preplan-steiner": Entry("preplanning.steiner", "preplan", "buy edges to join clients"),
    "preplan-facility": Entry("preplanning.facility", "preplan", "open facilities for clients"),
    "preplan-machines": Entry("preplanning.bins", "preplan", "reserve machines or time for jobs"),
}


def is_about_routes(problem: object) -> bool:
    return isinstance(problem, str) and problem in PROBLEMS and PROBLEMS[problem].family == "routes"


def problem_class(name: object) -> type["Problem"]:
    """By its name, or from Python a user's own class. Text never leads to a user's code."""
    if isinstance(name, type):
        from simprobe.problems.custom import checked_class

        return checked_class(name)
    if not isinstance(name, str) or name not in PROBLEMS:
        error = unknown("problem", name, PROBLEMS)
        raise error if error.suggestion else InputError(f"{error}{_OWN_PROBLEM}")
    module = import_module(f"{__name__}.{PROBLEMS[name].home}")
    found: type[Problem] = getattr(module, name.title().replace("-", ""))
    return found
