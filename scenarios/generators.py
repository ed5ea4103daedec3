"""Synthetic scenarios of any size. The same `size` and `instance` always give the same one."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simprobe.errors import InputError
from simprobe.model.keys import Keys
from simprobe.model.streams import Purpose, generator
from simprobe.scenarios.neighbours import distances, nearest_earlier, neighbours_at

Document = dict[str, Any]
Story = Callable[[np.random.Generator, int], Document]


class GeneratorKeys(Keys):
    size: Annotated[int, Field(ge=1, le=1_000_000)] = 16
    instance: Annotated[int, Field(ge=0)] = 0


# These problems' decisions weigh each item against many others, so larger ones take minutes each.
_LIMITED = (
    *("build_farm", "commuters", "drifters", "field_teams"),
    *("parcels", "night_batch", "pop_up_shops", "fibre_rollout"),
)
_LARGEST = 20_000


def generate(function: str, keys: GeneratorKeys) -> Document:
    if keys.size > _LARGEST and function in _LIMITED:
        raise InputError(
            f"size must be at most {_LARGEST:,}, not {keys.size:,}: beyond that limit,"
            " this problem's decisions are too slow to compare"
        )
    story: Story = globals()[function]
    return story(generator(keys.instance, Purpose.GENERATOR), keys.size)


def _chances(values: list[float], weights: list[float]) -> Document:
    total = sum(weights)
    return {"values": [round(v, 1) for v in values], "probs": [w / total for w in weights]}


def _root(size: int) -> int:
    return math.isqrt(size - 1) + 1


def multi_homing(rng: np.random.Generator, size: int) -> Document:
    """The shorter a route is when idle, the more often it is congested."""
    items = []
    for number, (risk, jitter) in enumerate(rng.random((size, 2)).tolist(), 1):
        idle = (6 + 44 * (1 - risk)) * (0.85 + 0.3 * jitter)
        congested = 0.05 + 0.85 * risk**0.7
        values = [idle, idle * 1.25, idle + 50 + 60 * jitter, idle + 300 + 500 * risk]
        calm = 1 - congested
        weights = [0.6 * calm, 0.4 * calm, 0.85 * congested, 0.15 * congested]
        items.append({"name": f"route{number}", "value": _chances(values, weights)})
    return {"budget": _root(size), "items": items}


def battery_sensors(rng: np.random.Generator, size: int) -> Document:
    """A reading costs a unit of battery for each radio hop to the base."""
    items = []
    for number, (level, flare, far) in enumerate(rng.random((size, 3)).tolist(), 1):
        usual, chance = 18 + 14 * level, 0.03 + 0.3 * (1 - flare) ** 2
        values = [usual - 3, usual, usual + 3, usual + 12 + 45 * flare]
        weights = [*((1 - chance) * share for share in (0.25, 0.5, 0.25)), chance]
        cost = 1 + int(3 * far)
        items.append({"name": f"sensor{number}", "cost": cost, "value": _chances(values, weights)})
    return {"budget": 2 * _root(size), "items": items}


def load_shedding(rng: np.random.Generator, size: int) -> Document:
    """A query's output rate is its profit and its load is its size. A third of the load fits."""
    items: list[Document] = []
    for number, (heavy, rate, bursty) in enumerate(rng.random((size, 3)).tolist(), 1):
        load = 2 + int(9 * heavy)
        usual, chance = load * (4 + 4 * rate), 0.5 - 0.4 * bursty
        values = [usual * (1 - bursty) / 2, usual, usual * (1.2 + 4 * bursty)]
        weights = [0.7 * (1 - chance), 0.3 * (1 - chance), chance]
        items.append({"name": f"query{number}", "size": load, "profit": _chances(values, weights)})
    capacity = max(sum(item["size"] for item in items) // 3, 10)
    return {"budget": _root(size), "capacity": capacity, "items": items}


def anomaly_search(rng: np.random.Generator, size: int) -> Document:
    """Low utilisation marks a fault. Only a log that has been read can show one."""
    items = []
    for number, (busy, risk, depth, long) in enumerate(rng.random((size, 4)).tolist(), 1):
        usual, chance = 45 + 40 * busy, 0.01 + 0.25 * risk**2
        values = [30 * depth, usual - 8, usual + 8]
        weights = [chance, (1 - chance) / 2, (1 - chance) / 2]
        cost = 1 + int(2 * long)
        items.append({"name": f"log{number}", "cost": cost, "value": _chances(values, weights)})
    return {"budget": _root(size) + 1, "backup": False, "items": items}


def road_grid(rng: np.random.Generator, size: int) -> Document:
    """A square grid with at least `size` roads, crossed from corner to corner."""
    side = 2
    while 2 * side * (side - 1) < size:
        side += 1
    edges = []
    for row, column in np.ndindex(side, side):
        for to_row, to_column in ((row, column + 1), (row + 1, column)):
            if max(to_row, to_column) < side:
                clear, jam = 4 + 6 * rng.random(), 0.1 + 0.4 * rng.random()
                length = _chances([clear, clear + 8 + 30 * rng.random()], [1 - jam, jam])
                ends = {"from": f"r{row}c{column}", "to": f"r{to_row}c{to_column}"}
                edges.append(ends | {"length": length})
    sink = f"r{side - 1}c{side - 1}"
    return {"budget": _root(len(edges)), "source": "r0c0", "sink": sink, "edges": edges}


def query_queue(rng: np.random.Generator, size: int) -> Document:
    """A query is quick if it can use an index. Some users' queries weigh more."""
    items = []
    for number, (base, risk, scan, rank) in enumerate(rng.random((size, 4)).tolist(), 1):
        quick, chance = 1 + 19 * base**2, 0.03 + 0.6 * risk**2
        values = [quick, 2 * quick, quick + 10 + 150 * scan**2]
        run_time = _chances(values, [0.7 * (1 - chance), 0.3 * (1 - chance), chance])
        items.append({"name": f"query{number}", "weight": 1 + int(4 * rank), "size": run_time})
    return {"budget": _root(size), "items": items}


def build_farm(rng: np.random.Generator, size: int) -> Document:
    """The long builds are steady. The short ones take far longer when their cache is cold."""
    items = []
    for number, (length, cold) in enumerate(rng.random((size, 2)).tolist(), 1):
        warm, chance = 2 + 28 * length**2, 0.1 + 0.4 * cold
        run_time = _chances([warm, warm + 1 + 60 * (1 - length) ** 2], [1 - chance, chance])
        items.append({"name": f"build{number}", "size": run_time})
    return {"budget": _root(size), "machines": max(_root(size) - 1, 2), "items": items}


def _towns(rng: np.random.Generator, size: int) -> Document:
    """Points in a few clusters on a square of 100 km."""
    towns = 100 * rng.random((max(_root(size), 3), 2))
    spots = towns[np.arange(size + 2) % len(towns)] + 7 * rng.standard_normal((size + 2, 2))
    return {f"p{number}": spot for number, spot in enumerate(spots.round(1).tolist(), 1)}


def _wanderers(rng: np.random.Generator, size: int, name: str, points: Document) -> list[Document]:
    """Each has a home and two haunts, which for most of them are near."""
    names, spots = list(points), np.array(list(points.values()))
    reaches, absences = rng.random((size, 2)).T.tolist()
    far = np.array([2 + int((len(spots) - 2) * reach**3) for reach in reaches])
    haunts, items = neighbours_at(spots, np.column_stack((far // 2, far))), []
    for number, away in enumerate(absences):
        values = [names[point] for point in (number, *haunts[number])]
        chance = 0.2 + 0.5 * away
        location = {"values": values, "probs": [1 - chance, 0.3 * chance, 0.7 * chance]}
        items.append({"name": f"{name}{number + 1}", "location": location})
    return items


def commuters(rng: np.random.Generator, size: int) -> Document:
    points = _towns(rng, size)
    items = _wanderers(rng, size, "commuter", points)
    return {"budget": _root(size), "k": max(_root(size) - 1, 1), "points": points, "items": items}


def drifters(rng: np.random.Generator, size: int) -> Document:
    document = commuters(rng, size)
    for number, item in enumerate(document["items"], 1):
        item |= {"name": f"buoy{number}", "present": round(1 - 0.6 * rng.random() ** 2, 2)}
    return document


def field_teams(rng: np.random.Generator, size: int) -> Document:
    points = _towns(rng, size)
    return {"budget": _root(size), "points": points, "items": _wanderers(rng, size, "team", points)}


def parcels(rng: np.random.Generator, size: int) -> Document:
    """A van holds 100. A parcel comes in one of two sizes."""
    items = []
    for number, (chance, bulk) in enumerate(rng.random((size, 2)).tolist(), 1):
        present = round(0.15 + 0.7 * chance, 2)
        volume = _chances([round(15 + 35 * bulk), round(25 + 60 * bulk)], [0.7, 0.3])
        items.append({"name": f"parcel{number}", "present": present, "size": volume})
    return {"inflation": 4, "capacity": 100, "items": items}


def night_batch(rng: np.random.Generator, size: int) -> Document:
    """Jobs take hours, and the night has ten."""
    items = []
    for number, (chance, length) in enumerate(rng.random((size, 2)).tolist(), 1):
        present = round(0.3 + 0.7 * chance, 2)
        hours = _chances([0.5 + 3 * length, 1 + 8.9 * length], [0.75, 0.25])
        items.append({"name": f"job{number}", "present": present, "size": hours})
    return {"inflation": 5, "horizon": 10, "items": items}


def _roads(rng: np.random.Generator, size: int, each: int) -> list[Document]:
    """Towns on a square of 100 km, each linked to the nearest few of those before it."""
    spots, edges = 100 * rng.random((size, 2)), []
    for town, others in enumerate(nearest_earlier(spots, each)):
        lengths = distances(spots[others], spots[town]).tolist()
        for other, length in zip(others, lengths, strict=True):
            ends = {"from": f"town{other + 1}", "to": f"town{town + 1}"}
            edges.append(ends | {"length": round(length + 0.1, 1)})
    return edges


def patrols(rng: np.random.Generator, size: int) -> Document:
    edges = _roads(rng, size // 2 + 2, 2)[:size]
    for edge in edges:
        edge["present"] = round(0.03 + 0.5 * rng.random() ** 2, 2)
        del edge["length"]
    return {"inflation": 4, "edges": edges}


def pop_up_shops(rng: np.random.Generator, size: int) -> Document:
    points = _towns(rng, size)
    items = _wanderers(rng, size, "crowd", points)
    for item in items:
        item["present"] = round(0.1 + 0.7 * rng.random(), 2)
    return {"inflation": 3, "opening": 25, "points": points, "items": items}


def fibre_rollout(rng: np.random.Generator, size: int) -> Document:
    """The exchange is in the first town. Orders come in one of twelve regional patterns."""
    edges, towns = _roads(rng, size + 1, 3), np.arange(2, size + 2)
    keen = 0.5 * rng.random(size) ** 2 * min(1.0, 3 * size**-0.5)
    scenarios = []
    for mood in rng.random(12):
        ordering = towns[rng.random(size) < 2 * mood * keen]
        scenarios.append({"prob": 1 / 12, "active": [f"town{town}" for town in ordering]})
    items = [{"name": f"town{town}"} for town in towns]
    return {"inflation": 4, "root": "town1", "edges": edges, "items": items, "scenarios": scenarios}


def sensor_field(rng: np.random.Generator, size: int) -> Document:
    """A reading stays true for about five rounds, and a battery pays for one in every six."""
    document = battery_sensors(rng, size)
    for item in document["items"]:
        item |= {"cost": 1, "battery": 4}
    timing = {"rounds": 24, "period": 60, "latency": 1, "drift": 1 / 300}
    return document | {"budget": _root(size), "timing": timing}
