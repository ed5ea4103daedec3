"""From `points` or a graph, and each client's `location`, to places and distributions over them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints
from simprobe.errors import InputError, at, unknown
from simprobe.io.graphs.network import read_network
from simprobe.io.scenario_files.quantity import probabilities
from simprobe.model import Distribution, Item
from simprobe.model.distribution import KEPT_EXACTLY
from simprobe.model.keys import Keys
from simprobe.notes import Note, info
from simprobe.problems.clients.places import Places, checked_coordinates, name_at
from simprobe.problems.network import node_name
from simprobe.solvers.clustering.metric import NOWHERE, TABLE, Metric
from simprobe.wording import brief, counted

PLACE_KEYS = ("points", "metric", "edges", "nodes", "candidates")
MOST_NODES = 8000
_ALL_CANDIDATES, _FEWEST_CANDIDATES, _CANDIDATES_PER_CENTRE = 1200, 256, 20
_FORMS = "a point's name, its coordinates, {values, probs} or {samples}"


class _PlaceKeys(Keys):
    metric: Literal["euclidean", "haversine"] = "euclidean"
    present: Annotated[float, Field(ge=0, le=1)] = 1.0


class PlaceReader:
    """Coordinates that stand in for a name become further points."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = document
        metric = _PlaceKeys.parse({"metric": document.get("metric", "euclidean")}).metric
        self._on_globe = metric == "haversine"
        self._numbers: dict[str, int] = {}
        self._rows: list[Floats] = []
        self._table: Floats | None = None
        if "edges" in document:
            self._read_graph()
        elif "points" in document:
            self._read_points(document["points"])

    def _read_graph(self) -> None:
        if "points" in self._document or "metric" in self._document:
            raise InputError("clients stand on points with a metric, or on a graph; not both")
        network = read_network(self._document)
        if (nodes := len(network.names)) > MOST_NODES:
            raise InputError(f"the graph has {nodes:,} nodes; the most is {MOST_NODES:,}")
        self._numbers = {name: number for number, name in enumerate(network.names)}
        self._table = network.distances()

    def _read_points(self, points: object) -> None:
        if isinstance(points, list | tuple | np.ndarray):
            points = dict(enumerate(points))
        if not isinstance(points, Mapping):
            raise InputError(f"points must be a table of coordinates by name, not {brief(points)}")
        for name, given in points.items():
            with at(f"point {str(name)!r}"):
                if self._numbers.setdefault(str(name), len(self._rows)) != len(self._rows):
                    raise InputError("duplicate name")
                self._rows.append(self._checked([given])[0])

    def _checked(self, rows: object) -> Floats:
        return checked_coordinates(rows, self._on_globe, len(self._rows[0]) if self._rows else None)

    def _metric(self, rows: Sequence[Floats]) -> Metric:
        if self._table is not None:
            return Metric(TABLE, self._table)
        return Metric.of(np.array(rows), self._on_globe)

    def location(self, entry: Mapping[str, Any], bins: int) -> Distribution:
        present = _PlaceKeys.parse({"present": entry.get("present", 1.0)}).present
        with at("location"):
            values, probs = _listed(entry["location"])
            by_name = not isinstance(values[0], list | tuple | np.ndarray)
            if not by_name and self._table is not None:
                raise InputError("on a graph, a location is a node's name")
            codes: Any = np.array([*map(self._index, values)]) if by_name else self._checked(values)
            distinct, which = np.unique(codes[probs > 0], axis=0, return_inverse=True)
            probs = np.bincount(which.ravel(), probs[probs > 0]) / probs.sum()
        chances = np.append(probs * present, 1 - present)
        entropy = float(-(chances[chances > 0] * np.log(chances[chances > 0])).sum())
        if reduced := len(distinct) > max(KEPT_EXACTLY, bins):
            if self._table is not None:
                distinct, probs = self._metric([]).representatives(distinct, probs, bins)
            else:
                metric = self._metric([self._rows[p] for p in distinct] if by_name else [*distinct])
                kept, probs = metric.representatives(np.arange(len(distinct)), probs, bins)
                distinct = distinct[kept]
        points = distinct if by_name else [self._point_at(row) for row in distinct]
        codes, chances = np.append(points, NOWHERE), np.append(probs * present, 1 - present)
        made = Distribution.weighted(codes.astype(float), chances, 10**9)
        return replace(made, entropy=entropy, reduced=reduced, labels=True)

    def _index(self, name: object) -> int:
        if not self._numbers:
            raise InputError(f"{brief(name)} names a point, and there are no points or edges")
        if (name := node_name(name)) not in self._numbers:
            raise unknown("point" if self._table is None else "node", name, self._numbers)
        return self._numbers[name]

    def _point_at(self, row: Floats) -> int:
        number = self._numbers.setdefault(name_at(row), len(self._rows))
        if number == len(self._rows):
            self._rows.append(row)
        elif (self._rows[number] != row).any():
            raise InputError(f"the point named {name_at(row)!r} has other coordinates")
        return number

    def places(self, items: Sequence[Item]) -> tuple[Places, list[Note]]:
        """With notes on the choice of candidates."""
        names, metric = tuple(self._numbers), self._metric(self._rows)
        mass = np.zeros(len(names) + 1)
        for item in items:
            mass[item["location"].values.astype(int)] += item["location"].probs
        usable = self._joined(items, names, mass[:-1])
        given, notes = self._document.get("candidates"), []
        if isinstance(given, list | tuple | np.ndarray):
            with at("candidates"):
                candidates = np.intersect1d([self._index(name) for name in given], usable)
                if not len(candidates):
                    raise InputError("none is listed that the clients can reach")
        elif (most := self._most_candidates(given, len(usable))) >= len(usable):
            candidates = usable
        else:
            weights = mass[usable] + 1e-3 * len(items) / len(usable)
            candidates = np.sort(metric.representatives(usable, weights, most)[0])
            text = (
                f"Kept {len(candidates):,} of the {counted(len(usable), 'point')} as candidates,"
                " spread among the clients; --set candidates=N or candidates=all changes that."
            )
            notes.append(info("fewer-candidates", text))
        coordinates = None if self._table is not None else np.array(self._rows)
        return Places(names, metric, candidates.astype(np.int64), coordinates), notes

    def _most_candidates(self, given: object, points: int) -> int:
        if given == "all" or (given is None and points <= _ALL_CANDIDATES):
            return points
        if given is None:
            k: int = self._document.get("k", 1)
            return max(_FEWEST_CANDIDATES, _CANDIDATES_PER_CENTRE * k)
        if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 1:
            raise InputError(
                f"candidates is a list of points, a count or 'all', not {brief(given)}"
            )
        return int(given)

    def _joined(self, items: Sequence[Item], names: Sequence[str], mass: Floats) -> Ints:
        """The points that the clients can reach."""
        if self._table is None:
            return np.arange(len(names))
        first = int((mass > 0).argmax())
        reached = np.append(self._table[first] < np.inf, True)
        for item in items:
            for node in item["location"].values.astype(int).tolist():
                if not reached[node]:
                    raise InputError(
                        f"the graph is not connected: item {item.name!r} may be at"
                        f" {names[node]!r}, and no path joins that to {names[first]!r}"
                    )
        return np.flatnonzero(reached[:-1])


def location_keys(location: Distribution, places: Places) -> dict[str, Any]:
    """A location as a scenario file would give it. Absence is the key `present`'s to say."""
    there, probs = location.values != NOWHERE, location.probs
    if not there.any():
        return {"samples": [places.names[0]]}
    return {
        "values": [places.names[int(point)] for point in location.values[there]],
        "probs": (probs if there.all() else probs[there] / probs[there].sum()).tolist(),
    }


def _listed(given: object) -> tuple[Any, Floats]:
    """The places that a location lists, and their chances."""
    if not isinstance(given, Mapping):
        if not isinstance(given, str | int | np.integer | list | tuple | np.ndarray):
            raise InputError(f"must be {_FORMS}, not {brief(given)}")
        return [given], np.ones(1)
    for key in given:
        if key not in ("values", "probs", "samples"):
            raise unknown("key", key, ("values", "probs", "samples"))
    if set(given) not in ({"samples"}, {"values", "probs"}):
        raise InputError(f"must be {_FORMS}")
    values = given.get("samples", given.get("values"))
    if not isinstance(values, list | tuple | np.ndarray) or not len(values):
        raise InputError(f"must list some points, not {brief(values)}")
    if "samples" in given:
        return values, np.ones(len(values))
    return values, probabilities(given["probs"], len(values))
