"""The objectives, one to a file. Only this catalogue loads with `simprobe list`."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from simprobe.errors import InputError, unknown

if TYPE_CHECKING:
    from simprobe.model.problem import Problem


class Entry(NamedTuple):
    home: str
    family: str
    summary: str


PROBLEMS = {
    "min-element": Entry(
        "selection.element:MinElement", "routes", "pick the item with the lowest value"
    ),
    "shortest-path": Entry(
        "selection.shortest_path:ShortestPath",
        "routes",
        "pick the shortest path; a probe reveals an edge's length",
    ),
    "max-element": Entry(
        "selection.element:MaxElement", "sensors", "pick the item with the highest value"
    ),
    "top-k": Entry("selection.top_k:TopK", "sensors", "pick the k items with the highest sum"),
    "knapsack": Entry(
        "selection.knapsack:Knapsack", "jobs", "pack the most profit within a capacity"
    ),
    "completion-time": Entry(
        "scheduling.completion_time:CompletionTime",
        "jobs",
        "order jobs for the least weighted finish time",
    ),
    "makespan": Entry(
        "scheduling.makespan:Makespan", "jobs", "share jobs among machines to finish soonest"
    ),
    "k-median": Entry(
        "clients.k_median:KMedian", "clients", "open k centres for the least total distance"
    ),
    "k-center": Entry(
        "clients.k_center:KCenter", "clients", "open k centres for the least largest distance"
    ),
    "spanning-tree": Entry(
        "clients.trees:SpanningTree", "clients", "join the clients by a shortest tree"
    ),
    "steiner-tree": Entry(
        "clients.trees:SteinerTree", "clients", "the same, and it may branch at points"
    ),
    "tour": Entry("clients.tour:Tour", "clients", "visit every client in a shortest round trip"),
    "preplan-flow": Entry("preplanning.flow:PreplanFlow", "preplan", "buy capacity for a demand"),
    "preplan-bins": Entry(
        "preplanning.bins:PreplanBins", "preplan", "buy bins for items that may come"
    ),
    "preplan-cover": Entry(
        "preplanning.cover:PreplanCover", "preplan", "buy vertices to cover edges"
    ),
    "preplan-steiner": Entry(
        "preplanning.steiner:PreplanSteiner", "preplan", "buy edges to join clients"
    ),
    "preplan-facility": Entry(
        "preplanning.facility:PreplanFacility", "preplan", "open facilities for clients"
    ),
    "preplan-machines": Entry(
        "preplanning.bins:PreplanMachines", "preplan", "reserve machines or time for jobs"
    ),
}


def problem_class(name: object) -> type["Problem"]:
    """By its name, or from Python a user's own class. Text never leads to a user's code."""
    if isinstance(name, type):
        from simprobe.problems.custom import checked_class

        return checked_class(name)
    if not isinstance(name, str) or name not in PROBLEMS:
        error = unknown("problem", name, PROBLEMS)
        own = "; for one of your own, add --problem file.py:Class"
        raise InputError(f"{error}{own * ('did you mean' not in str(error))}")
    module, _, attribute = PROBLEMS[name].home.partition(":")
    found: type[Problem] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return found
