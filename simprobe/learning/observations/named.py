"""The layout of `observation="dict"`: named arrays that tell all that is public."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, MultiDiscrete

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError
from simprobe.learning.observations.columns import QUANTILES, Column, Sight, value_of
from simprobe.learning.observations.observer import BaseObserver, rows_of
from simprobe.learning.observations.scaling import UNLIMITED, bounded, typical
from simprobe.model import Belief, Scenario
from simprobe.problems.clients.places import Places
from simprobe.problems.layout import Graph, Layout
from simprobe.solvers.clustering.metric import TABLE

_MOST_NUMBERS = 25_000_000
_AXES = 3


Named = dict[str, Any]

_STATE = "exists", "read", "read_this_round", "pending", "usable", "cost"
_MOMENTS = "mean", "spread", "prior_mean", "prior_spread"
_STAKES = "lead", "stake", "stake_share"
_TIMING = (
    *("latency", "latency_spread", "quickest", "slowest", "loss", "drift"),
    *("age", "kept", "time_out", "battery", "battery_per_round"),
)


class RowsObserver(BaseObserver):
    """For the layouts that have arrays of rows. `names` has the columns of each."""

    def __init__(self, scenario: Scenario, room: BaseObserver | None = None) -> None:
        super().__init__(scenario, room)
        items, goods, episode, labels = self.columns
        moments = (f"{label}.{name}" for label in labels for name in _MOMENTS)
        traits = (name for name in items if name.startswith("trait."))
        stakes = () if self.first_sight().break_even is None else _STAKES
        self.names: dict[str, tuple[str, ...]] = {
            "item_features": (*_STATE, *moments, *traits, *stakes),
            "quantiles": tuple(f"{label}.{name}" for label in labels for name in QUANTILES),
            "timing": _TIMING,
            "episode": tuple(episode),
            **({"goods": tuple(goods)} if goods else {}),
        }

    def rows(self, sight: Sight) -> Named:
        items, goods, episode, _ = self.columns
        count, bought = len(sight.masks), sight.views.bought.shape[1]
        by_item = items, (count, self.items), len(self.scenario.items)
        parts = {
            "episode": (episode, (count,), count),
            "goods": (goods, (count, self.goods), bought),
        }
        return {
            name: _stacked(sight, names, *parts.get(name, by_item))
            for name, names in self.names.items()
        }


def _stacked(
    sight: Sight,
    names: tuple[str, ...],
    table: dict[str, Column],
    shape: tuple[int, ...],
    used: int,
) -> Any:
    """Rows beyond those `used` are padding, and hold zeros."""
    planes = np.zeros((len(names), *shape), np.float32)
    with np.errstate(over="ignore"):
        for plane, name in zip(planes, names, strict=True):
            plane[..., :used] = value_of(table[name], sight)
    planes.clip(-UNLIMITED, UNLIMITED, out=planes)
    planes /= 1 + np.abs(planes)
    return np.moveaxis(planes, 0, -1).copy()


class NamedObserver(RowsObserver):
    """Arrays are in [−1, 1], but for those that number nodes. Padding is 0, or a spare node."""

    def __init__(self, scenario: Scenario, room: "NamedObserver | None" = None) -> None:
        super().__init__(scenario, room)
        layout = Layout.of(scenario.problem)
        graph, self._places = layout.graph(), layout.ground()
        points = len(self._places.names) if self._places else 0
        own = (graph.nodes, len(graph.edges), points) if graph else (0, 0, points)
        self.sizes: tuple[int, int, int] = room.sizes if room else own
        self.check_room(all(size <= most for size, most in zip(own, self.sizes, strict=True)))
        if (numbers := (self.items + points) ** 2) > _MOST_NUMBERS:
            raise InputError(
                f'observation="dict" relates every two items or points, which here takes about'
                f" {numbers:,} numbers; the most is {_MOST_NUMBERS:,}"
            )
        self.most_episodes = _MOST_NUMBERS // numbers
        self._fixed = {"correlation": _padded(scenario.law.correlations(), self.items, self.items)}
        self.column_names = dict(self.names)
        if graph:
            self._add_graph(graph)
        if self._places:
            self._add_points(self._places)

    def _add_graph(self, graph: Graph) -> None:
        (nodes, edges, _), numbers = self.sizes, np.arange(graph.nodes)
        roles = numbers >= 0, numbers == graph.source, numbers == graph.sink
        sizes = (own / typical(own[own < np.inf]) for own in (graph.lengths, graph.capacities))
        columns = np.ones(len(graph.edges)), *map(bounded, sizes)
        self._fixed["nodes"] = _padded(np.column_stack(roles), nodes)
        self._fixed["edges"] = _padded(np.column_stack(columns), edges)
        self.column_names |= {"nodes": ("exists", "source", "sink")}
        self.column_names |= {"edges": ("exists", "length", "capacity")}
        kinds = ("edge", graph.edges, edges), ("item", graph.items, self.items)
        for kind, ends, rows in (*kinds, ("good", graph.goods, self.goods)):
            for side, own in zip(("from", "to"), ends.T, strict=True) if len(ends) else ():
                self._fixed[f"{kind}_{side}"] = np.append(own, np.full(rows - len(own), nodes))

    def _add_points(self, places: Places) -> None:
        every, points = np.arange(len(places.names)), self.sizes[2]
        distances = places.metric.between(every, every)
        unit = typical(distances[distances < np.inf])
        spots = coordinates(places)
        spots = (spots - np.median(spots, axis=0)) / unit
        columns = np.ones(len(every)), np.isin(every, places.candidates), *bounded(spots).T
        self._fixed["points"] = _padded(np.column_stack(columns), points)
        self._fixed["distances"] = _padded(bounded(distances / unit), points, points)
        self.column_names["points"] = "exists", "candidate", "x", "y", "z"

    def space(self) -> Dict:
        first = rows_of(self.laid_out(self.first_sight()), 0)
        return Dict(
            {
                name: MultiDiscrete(np.full(len(own), self.sizes[0] + 1))
                if own.dtype == np.int64
                else Box(-1.0, 1.0, own.shape, np.float32)
                for name, own in first.items()
            }
        )

    def laid_out(self, sight: Sight) -> Named:
        named, masks = self.rows(sight), sight.masks
        named |= {name: own[None].repeat(len(masks), 0) for name, own in self._fixed.items()}
        if self._places:
            named["positions"] = np.zeros((len(masks), self.items, self.sizes[2]), np.float32)
            pairs, points, chances = whereabouts(sight.views.joint_belief)
            episodes, items = np.divmod(pairs, len(self.scenario.items))
            np.add.at(named["positions"], (episodes, items, points), chances)
            named["positions"].clip(max=1.0, out=named["positions"])
        return dict(sorted(named.items()))


def whereabouts(belief: Belief) -> tuple[Ints, Ints, Floats]:
    """Pairs of an episode and a client, numbered in turn, each with a point and its chance."""
    count = belief.law.count
    pairs, values, chances = belief.outcomes(*np.divmod(np.arange(len(belief) * count), count))
    # An absent client is nowhere, or in preplanning has a presence of 0 before its place.
    there = (values[-1] >= 0) & values[:-1].all(axis=0)
    return pairs[there], values[-1, there].astype(np.int64), chances[there]


def coordinates(places: Places) -> Floats:
    """Three for each point. Where it has none or more, they are distances to far-flung points."""
    kind, data = places.metric
    if kind != TABLE and data.shape[1] <= _AXES:
        return np.pad(data, ((0, 0), (0, _AXES - data.shape[1])))
    every, columns = np.arange(len(data)), list[Floats]()
    nearest = places.metric.between(places.candidates[:1], every)[0]
    reached = nearest < np.inf
    for _ in range(_AXES):
        farthest = np.array([np.where(reached, nearest, 0.0).argmax()])
        columns.append(np.where(reached, places.metric.between(farthest, every)[0], 0.0))
        nearest = np.min(columns, axis=0)
    return np.column_stack(columns)


def _padded(array: Any, rows: int, columns: int | None = None) -> Any:
    padded = np.zeros((rows, columns or array.shape[1]), np.float32)
    padded[: len(array), : array.shape[1]] = array
    return padded
