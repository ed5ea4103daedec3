"""A picture of the problem, with the decision of one episode in it."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from simprobe.problems.bounds import Bounds
from simprobe.problems.clients.places import Places
from simprobe.problems.scheduling.completion_time import CompletionTime
from simprobe.problems.scheduling.makespan import Makespan
from simprobe.report.plots.canvas import MOST_ROWS, Plot, canvas, label, legend, rows_canvas
from simprobe.report.plots.colours import BLUE, GREY, INK, ORANGE, PALE, RED, SKY
from simprobe.results.details import Details
from simprobe.solvers.clustering.metric import GLOBE

Spots = dict[str, Any]
Pairs = Sequence[Sequence[Any]]
# Beyond these, names would overlap, a spring layout would be slow, and dots would merge.
_MOST_LABELS, _MOST_SPRUNG, _MOST_POINTS = 16, 150, 2000
_JOB_STYLES = {True: (ORANGE, "..", "probed"), False: (SKY, "", "not probed")}


def picture(details: Details) -> Plot:
    problem = details.scenario.problem
    draw: Callable[[Details], tuple[Figure, str]] = _distributions
    if isinstance(problem, CompletionTime | Makespan):
        draw = _schedule
    elif problem.setting == "places":
        draw = _clients
    elif "edges" in details.scenario.written:
        draw = _graph
    figure, caption = draw(details)
    legend(figure)
    caption += f" It is the first decision of {details.episode.policy}."
    return Plot("problem", "The problem", caption, figure)


def _distributions(details: Details) -> tuple[Figure, str]:
    scenario, values = details.scenario, details.episode.values
    problem, law = scenario.problem, scenario.law
    quantity = next(q for q, one in enumerate(problem.quantities) if not one.is_chance)
    if not law.prior_stds[quantity].any():
        quantity = law.width - 1
    decision = details.episode.decision
    chosen = decision if isinstance(decision, list) else [decision]
    picked = np.array([name in chosen for name in scenario.names])
    ranked = np.lexsort((-scenario.hints.promise(law), -details.rates[0], ~picked))
    items, xlabel = np.sort(ranked[:MOST_ROWS]), problem.quantities[quantity].name
    if scenario.unit and Bounds.of(problem).sums_values and quantity == 0:
        xlabel += f" in {scenario.unit}"
    figure, axes = rows_canvas([scenario.names[i] for i in items], xlabel)
    for place, item in enumerate(items):
        own = law.marginals[item][quantity]
        row, areas = [place] * len(own.values), 6 + 130 * own.probs
        axes.scatter(own.values, row, areas, SKY, alpha=0.6, linewidths=0, label="may be")
        if (true := values[item]) is not None:
            true = true[quantity] if isinstance(true, tuple) else true
            marker, colour, name = ("*", RED, "chosen") if picked[item] else ("|", INK, "was")
            _dots(axes, [(true, place)], marker, colour, 10, name)
    caption = "Each item's distribution; a larger dot is a likelier value."
    if len(items) < law.count:
        caption += f" {len(items)} of {law.count:,} items."
    return figure, caption


def _schedule(details: Details) -> tuple[Figure, str]:
    names, (_, _, decision, values) = details.scenario.names, details.episode
    sizes = dict(zip(names, values, strict=True))
    probed = {names[item] for item in _items_in(details, "reveal")}
    in_turn = details.scenario.problem.name == "completion-time"
    by_job = in_turn and len(names) <= MOST_ROWS
    machines = [decision] if in_turn else list(decision)
    machines.sort(key=lambda jobs: -sum(sizes[job] for job in jobs))
    shown = machines[:MOST_ROWS]
    rows = decision if by_job else [f"machine {place + 1}" for place in range(len(shown))]
    xlabel = f"time in {unit}" if (unit := details.scenario.unit) else "time"
    figure, axes = rows_canvas(rows, xlabel, 1.2 + 0.5 * (not by_job))
    longest = sum(sizes[job] for job in shown[0]) or 1.0
    for machine, jobs in enumerate(shown):
        lengths = np.array([sizes[job] for job in jobs])
        starts, lanes = lengths.cumsum() - lengths, np.arange(len(jobs)) * by_job + machine
        outline = 0.8 if len(jobs) < 60 else 0.0
        for known, (colour, hatch, name) in _JOB_STYLES.items():
            if (own := np.array([job in probed for job in jobs]) == known).any():
                style: dict[str, Any] = {"color": colour, "hatch": hatch, "linewidth": outline}
                axes.barh(lanes[own], lengths[own], 0.8, starts[own], ec="w", label=name, **style)
        for job, start, length in zip(jobs, starts, lengths, strict=True):
            if not by_job and length / longest > 0.025 * (len(job) + 1):
                axes.text(start + length / 2, machine, label(job), ha="center", va="center", size=8)
    caption = "The schedule, with each job's true length."
    if len(shown) < len(machines):
        caption += f" The {len(shown)} busiest machines."
    return figure, caption


def _layout(edges: Pairs, names: Sequence[str]) -> Spots:
    graph = nx.Graph([(u, v) for u, v in edges])
    graph.add_nodes_from(names)
    if len(graph) <= _MOST_SPRUNG and nx.is_connected(graph):
        return dict(nx.kamada_kawai_layout(graph))
    # Hops from far-flung nodes, in their two main directions. It takes linear time.
    hops, nearest = [], np.full(len(graph), np.inf)
    for _ in range(12):
        found = nx.single_source_shortest_path_length(graph, list(graph)[int(nearest.argmax())])
        beyond = max(found.values()) + 1
        hops.append([found.get(node, beyond) for node in graph])
        nearest = np.minimum(nearest, hops[-1])
    centred = np.array(hops, float).T - np.mean(hops, axis=1)
    spots = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    spots += np.random.default_rng(0).normal(0, 0.3, spots.shape)
    return dict(zip(graph, spots, strict=True))


def _edges(details: Details) -> Pairs:
    return [(str(edge["from"]), str(edge["to"])) for edge in details.scenario.written["edges"]]


def _items_in(details: Details, kind: str) -> list[int]:
    return [one.item for one in details.episode.events if one.kind == kind and one.item is not None]


def _lines(axes: Axes, pairs: Pairs, **style: Any) -> None:
    if len(pairs):
        axes.add_collection(LineCollection(list(np.array(pairs, float)), **style))


def _dots(axes: Axes, spots: Pairs, marker: str, colour: str, size: float, name: str = "") -> None:
    if len(spots):
        axes.plot(*np.array(spots, float).T, marker, color=colour, markersize=size, label=name)


def _name(axes: Axes, spots: Spots) -> None:
    together: dict[Any, list[str]] = {}
    for name, spot in spots.items() if len(spots) <= _MOST_LABELS else ():
        together.setdefault(tuple(spot), []).append(name)
    for spot, (name, *others) in together.items():
        shown = label(name, 14) + (f" +{len(others)}" if others else "")
        axes.annotate(shown, spot, (0, 7), textcoords="offset points", ha="center", size=8)
    axes.margins(0.12)


def _purchases(details: Details, late: bool) -> list[Any]:
    bought = (event.value for event in details.episode.events if event.kind == "buy")
    return [entry["what"] for entry in bought if entry.get("late", False) == late]


def _graph(details: Details) -> tuple[Figure, str]:
    scenario, edges = details.scenario, _edges(details)
    spots, (figure, axes) = _layout(edges, ()), canvas(height=4.2)
    _lines(axes, [(spots[u], spots[v]) for u, v in edges], color=PALE, linewidth=1)
    _dots(axes, list(spots.values())[:_MOST_POINTS], ".", GREY, 6 if len(spots) < 100 else 2)
    groups = [(_purchases(details, False), "bought early", BLUE, "solid", "s")]
    groups += [(_purchases(details, True), "bought late", RED, "dashed", "D")]
    if scenario.problem.goods is None:
        ends = dict(zip(scenario.names, edges, strict=True))
        path = [ends[edge] for edge in details.episode.decision]
        probed = [edges[item] for item in _items_in(details, "probe")]
        groups = [(path, "the path", BLUE, "solid", ""), (probed, "probed", ORANGE, "dotted", "")]
    for things, name, colour, dashes, marker in groups:
        links = [(spots[one[0]], spots[one[1]]) for one in things if not isinstance(one, str)]
        _lines(axes, links, color=colour, linewidth=2.5, linestyle=dashes, label=name)
        _dots(axes, [spots[one] for one in things if isinstance(one, str)], marker, colour, 8, name)
    _mark_demand(axes, details, spots)
    _name(axes, spots)
    axes.set_axis_off()
    return figure, "The graph and the decision. Distances on the page mean nothing."


def _mark_demand(axes: Axes, details: Details, spots: Spots) -> None:
    problem, edges = details.scenario.problem, _edges(details)
    came = [item for item, value in enumerate(details.episode.values) if value]
    if problem.name == "preplan-steiner":
        clients = [spots[name] for item in came if (name := problem.names[item]) in spots]
        _dots(axes, clients, "o", ORANGE, 8, "came")
    elif problem.name == "preplan-cover":
        links = [(spots[edges[item][0]], spots[edges[item][1]]) for item in came]
        _lines(axes, links, color=ORANGE, linewidth=2.5, label="came")


def _clients(details: Details) -> tuple[Figure, str]:
    problem, (_, _, decision, values) = details.scenario.problem, details.episode
    places: Places = vars(problem)["places"]
    figure, axes, spots = _map(details, places)
    clients = zip(problem.names, values, strict=True)
    at = {name: spots[point] for name, point in clients if point is not None}
    links: list[Any] = []
    small = len(at) > 100
    if problem.goods is not None:
        early, late = ([spots[one] for one in _purchases(details, late)] for late in (False, True))
        _dots(axes, early, "s", BLUE, 10, "opened early")
        _dots(axes, late, "D", RED, 10, "opened late")
    elif isinstance(decision, dict):
        own = at if details.scenario.written.get("centers") == "clients" else spots
        links = [(at[u], own[v]) for u, v in decision.get("assignment", {}).items() if u in at]
        centres = [own[one] for one in decision["centers"]]
        _dots(axes, centres, "s", BLUE, 6 if small else 10, "centre")
    else:
        pairs = pairwise([*decision, decision[0]]) if problem.name == "tour" else decision
        for pair in pairs:
            links.append([at[end] if isinstance(end, str) else spots[end["point"]] for end in pair])
    _lines(axes, links, color=BLUE, linewidth=0.6 if small else 1.3)
    _dots(axes, list(at.values()), "o", ORANGE, 2.5 if small else 5.5, "client")
    _name(axes, at)
    return figure, "Where the clients were, and the decision."


def _map(details: Details, places: Places) -> tuple[Figure, Axes, Spots]:
    figure, axes = canvas(height=4.2)
    if places.coordinates is None:
        spots = _layout(edges := _edges(details), places.names)
        _lines(axes, [(spots[u], spots[v]) for u, v in edges], color=PALE, linewidth=1)
        axes.set_axis_off()
    else:
        flat = np.column_stack((places.coordinates, np.zeros(len(places.names))))[:, :2]
        if on_globe := places.metric.kind == GLOBE:
            axes.set(xlabel="longitude", ylabel="latitude")
        stretch = 1 / max(np.cos(np.radians(flat[:, 0].mean())), 0.2) if on_globe else 1.0
        axes.set_aspect(stretch, adjustable="datalim")
        spots = dict(zip(places.names, flat[:, ::-1] if on_globe else flat, strict=True))
    others = list(spots.values())[:: -(-len(spots) // _MOST_POINTS)]
    _dots(axes, others, ".", PALE, 7 if len(others) < 100 else 3, "possible place")
    return figure, axes, spots
