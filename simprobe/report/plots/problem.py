"""A picture of the problem, with the decision of one episode in it."""

from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from simprobe.model.problem import Problem
from simprobe.problems.clients.places import Places
from simprobe.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    MOST_ROWS,
    ORANGE,
    PALE,
    RED,
    SKY,
    Plot,
    canvas,
    label,
    legend,
    rows_canvas,
)
from simprobe.results.details import Details
from simprobe.solvers.clustering.metric import GLOBE

Spots = dict[str, Any]
Pairs = Sequence[Sequence[Any]]
_MOST_LABELS, _MOST_SPRUNG, _MOST_POINTS = 16, 150, 2000


def picture(details: Details) -> Plot:
    problem = details.scenario.problem
    draw: Callable[[Details], tuple[Figure, str]] = _distributions
    if problem.name in ("completion-time", "makespan"):
        draw = _schedule
    elif problem.setting == "places":
        draw = _clients
    elif "edges" in details.scenario.written:
        draw = _graph
    figure, caption = draw(details)
    legend(figure)
    return Plot(
        "problem", "The problem", f"{caption} The episode is the one in the timeline.", figure
    )


def _distributions(details: Details) -> tuple[Figure, str]:
    scenario, values = details.scenario, details.episode.values
    problem, law = scenario.problem, scenario.law
    quantity = next(q for q, one in enumerate(problem.quantities) if not one.is_chance)
    if not law.prior_stds[quantity].any():
        quantity = law.width - 1
    decision = details.episode.decision
    chosen = (
        [decision] if isinstance(decision, str) else decision if isinstance(decision, list) else []
    )
    picked = np.array([name in chosen for name in scenario.names])
    items = np.sort(
        np.lexsort((-scenario.hints.promise(law), -details.rates[0], ~picked))[:MOST_ROWS]
    )
    figure, axes = rows_canvas(
        [scenario.names[i] for i in items], label(problem.quantities[quantity].name)
    )
    for place, item in enumerate(items):
        own = law.marginals[item][quantity]
        axes.scatter(
            own.values,
            [place] * len(own.values),
            6 + 130 * own.probs,
            SKY,
            alpha=0.6,
            linewidths=0,
            label="may be",
        )
        if (true := values[item]) is not None:
            true = true[quantity] if isinstance(true, tuple) else true
            style: dict[str, Any] = {
                "marker": "*",
                "color": RED,
                "label": "chosen",
                "markersize": 10,
            }
            style = (
                style
                if picked[item]
                else {"marker": "|", "color": INK, "label": "was", "markersize": 10}
            )
            axes.plot(true, place, linestyle="", **style)
    caption = "Each item's distribution; a larger dot is a likelier value."
    return figure, caption + f" {len(items)} of {law.count:,} items." * (len(items) < law.count)


def _schedule(details: Details) -> tuple[Figure, str]:
    names, (_, events, decision, values) = details.scenario.names, details.episode
    sizes = dict(zip(names, values, strict=True))
    probed = {
        names[event.item] for event in events if event.kind == "reveal" and event.item is not None
    }
    in_turn = details.scenario.problem.name == "completion-time"
    by_job = in_turn and len(names) <= MOST_ROWS
    machines = (
        [decision] if in_turn else sorted(decision, key=lambda own: -sum(sizes[job] for job in own))
    )
    shown = machines[:MOST_ROWS]
    rows = decision if by_job else [f"machine {place + 1}" for place in range(len(shown))]
    figure, axes = rows_canvas(rows, "time", 1.2 + 0.5 * (not by_job))
    longest = sum(sizes[job] for job in shown[0]) or 1.0
    for machine, jobs in enumerate(shown):
        lengths = np.array([sizes[job] for job in jobs])
        starts, lanes = lengths.cumsum() - lengths, np.arange(len(jobs)) * by_job + machine
        for known, colour, name in ((True, ORANGE, "probed"), (False, SKY, "not probed")):
            if (own := np.array([job in probed for job in jobs]) == known).any():
                edge: dict[str, Any] = {
                    "edgecolor": "w",
                    "linewidth": 0.8 * (len(jobs) < 60),
                    "hatch": ".." * known,
                }
                axes.barh(
                    lanes[own], lengths[own], 0.8, starts[own], color=colour, label=name, **edge
                )
        for job, start, length in zip(jobs, starts, lengths, strict=True):
            if not by_job and length / longest > 0.025 * (len(job) + 1):
                axes.text(start + length / 2, machine, label(job), ha="center", va="center", size=8)
    caption = "The schedule, with each job's true length."
    return figure, caption + f" The {len(shown)} busiest machines." * (len(shown) < len(machines))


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
    return dict(
        zip(graph, spots + np.random.default_rng(0).normal(0, 0.3, spots.shape), strict=True)
    )


def _edges(details: Details) -> Pairs:
    return [(str(edge["from"]), str(edge["to"])) for edge in details.scenario.written["edges"]]


def _lines(axes: Axes, pairs: Pairs, **style: Any) -> None:
    if len(pairs):
        axes.add_collection(LineCollection(list(np.array(pairs, float)), **style))


def _dots(axes: Axes, spots: Sequence[Any], marker: str, **style: Any) -> None:
    if len(spots):
        axes.plot(*np.array(spots, float).T, marker, **style)


def _name(axes: Axes, spots: Spots) -> None:
    together: dict[Any, list[str]] = {}
    for name, spot in spots.items() if len(spots) <= _MOST_LABELS else ():
        together.setdefault(tuple(spot), []).append(name)
    for spot, (name, *others) in together.items():
        shown = label(name, 14) + f" +{len(others)}" * bool(others)
        axes.annotate(shown, spot, (0, 7), textcoords="offset points", ha="center", size=8)
    axes.margins(0.12)


def _purchases(details: Details, late: bool) -> list[Any]:
    bought = (event.value for event in details.episode.events if event.kind == "buy")
    return [entry["what"] for entry in bought if entry.get("late", False) == late]


def _graph(details: Details) -> tuple[Figure, str]:
    scenario, edges = details.scenario, _edges(details)
    spots, (figure, axes) = _layout(edges, ()), canvas(height=4.2)
    _lines(axes, [(spots[u], spots[v]) for u, v in edges], color=PALE, linewidth=1)
    _dots(
        axes,
        list(spots.values())[:_MOST_POINTS],
        ".",
        color=GREY,
        markersize=6 if len(spots) < 100 else 2,
    )
    groups = [(_purchases(details, False), "bought early", BLUE, "solid", "s")]
    groups += [(_purchases(details, True), "bought late", RED, "dashed", "D")]
    if scenario.problem.goods is None:
        ends = dict(zip(scenario.names, edges, strict=True))
        probed = [
            edges[e.item]
            for e in details.episode.events
            if e.kind == "probe" and e.item is not None
        ]
        groups = [
            ([ends[edge] for edge in details.episode.decision], "the path", BLUE, "solid", "")
        ]
        groups += [(probed, "probed", ORANGE, "dotted", "")]
    for things, name, colour, dashes, marker in groups:
        links = [(spots[one[0]], spots[one[1]]) for one in things if not isinstance(one, str)]
        _lines(axes, links, color=colour, linewidth=2.5, linestyle=dashes, label=name)
        _dots(
            axes,
            [spots[one] for one in things if isinstance(one, str)],
            marker,
            color=colour,
            label=name,
            markersize=8,
        )
    _mark_demand(axes, scenario.problem, details.episode.values, spots, edges)
    _name(axes, spots)
    axes.set_axis_off()
    return figure, "The graph and the decision. Distances on the page mean nothing."


def _mark_demand(
    axes: Axes, problem: Problem, values: list[Any], spots: Spots, edges: Pairs
) -> None:
    came = [item for item, value in enumerate(values) if value]
    if problem.name == "preplan-steiner":
        clients = [spots[name] for item in came if (name := problem.names[item]) in spots]
        _dots(axes, clients, "o", color=ORANGE, label="came", markersize=8)
    elif problem.name == "preplan-cover":
        links = [(spots[edges[item][0]], spots[edges[item][1]]) for item in came]
        _lines(axes, links, color=ORANGE, linewidth=2.5, label="came")


def _clients(details: Details) -> tuple[Figure, str]:
    problem, (_, _, decision, values) = details.scenario.problem, details.episode
    places: Places = vars(problem)["places"]
    figure, axes, spots = _map(details, places)
    at = {
        name: spots[own] for name, own in zip(problem.names, values, strict=True) if own is not None
    }
    links: list[Any] = []
    small = len(at) > 100
    if problem.goods is not None:
        for late, marker, colour, name in (
            (False, "s", BLUE, "opened early"),
            (True, "D", RED, "opened late"),
        ):
            _dots(
                axes,
                [spots[one] for one in _purchases(details, late)],
                marker,
                color=colour,
                label=name,
                markersize=10,
            )
    elif isinstance(decision, dict):
        own = at if details.scenario.written.get("centers") == "clients" else spots
        links = [(at[u], own[v]) for u, v in decision.get("assignment", {}).items() if u in at]
        _dots(
            axes,
            [own[one] for one in decision["centers"]],
            "s",
            color=BLUE,
            label="centre",
            markersize=6 if small else 10,
        )
    else:
        pairs = (
            zip(decision, [*decision[1:], decision[0]], strict=True)
            if problem.name == "tour"
            else decision
        )
        links = [
            [at[end] if isinstance(end, str) else spots[end["point"]] for end in pair]
            for pair in pairs
        ]
    _lines(axes, links, color=BLUE, linewidth=0.6 if small else 1.3)
    _dots(
        axes, list(at.values()), "o", color=ORANGE, label="client", markersize=2.5 if small else 5.5
    )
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
    _dots(
        axes,
        others,
        ".",
        color=PALE,
        label="possible place",
        markersize=7 if len(others) < 100 else 3,
    )
    return figure, axes, spots
