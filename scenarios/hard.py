"""The scenarios of the hard suite, all synthetic. A released version never changes.

Each is the function with its name. Their random numbers are counter-based, so no library's upgrade
can move them, and a test pins each one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simprobe.compiled import Floats
from simprobe.model.streams import Purpose, episode_keys, uniforms
from simprobe.scenarios import HARD

Document = dict[str, Any]


def document(name: str) -> Document:
    story: Callable[[], Document] = globals()[name.replace("-", "_")]
    problem, summary = HARD[name]
    return {"problem": problem, "description": f"Synthetic: {summary}."} | story()


def _draws(instance: int, count: int, each: int) -> list[list[float]]:
    """For each of `count` things, so many numbers between 0 and 1."""
    keys = episode_keys(instance, Purpose.GENERATOR, 0, count)
    return np.column_stack([uniforms(keys, place) for place in range(each)]).tolist()  # type: ignore[no-any-return]


def _chances(values: list[float], weights: list[float]) -> Document:
    probs = [round(weight / sum(weights), 3) for weight in weights[1:]]
    return {"values": [round(v, 1) for v in values], "probs": [round(1 - sum(probs), 3), *probs]}


def _routes(instance: int, count: int) -> list[Document]:
    """The shorter a route is when idle, the more often it is congested."""
    items = []
    for number, (risk, jitter) in enumerate(_draws(instance, count, 2), 1):
        idle, congested = (8 + 40 * (1 - risk)) * (0.85 + 0.3 * jitter), 0.25 + 0.65 * risk
        values = [idle, idle + 12, idle + 50 + 40 * jitter, idle + 160]
        weights = [0.6 * (1 - congested), 0.4 * (1 - congested), 0.8 * congested, 0.2 * congested]
        items.append({"name": f"route{number}", "value": _chances(values, weights)})
    return items


def _sensors(instance: int, count: int) -> list[Document]:
    """The rarer a sensor's flares, the hotter they are."""
    items = []
    for number, (level, flare) in enumerate(_draws(instance, count, 2), 1):
        usual, chance = 18 + 10 * level, 0.05 + 0.25 * (1 - flare) ** 2
        values = [usual - 3, usual + 3, usual + 8 + 20 * flare, usual + 16 + 50 * flare]
        weights = [(1 - chance) / 2, (1 - chance) / 2, chance / 2, chance / 2]
        items.append({"name": f"sensor{number}", "value": _chances(values, weights)})
    return items


def _with_drifts(items: list[Document], instance: int, shortest: float, longest: float) -> None:
    """Each value lasts for its own mean time, within that range."""
    for item, (share,) in zip(items, _draws(instance, len(items), 1), strict=True):
        item["drift"] = round(1 / (shortest * (longest / shortest) ** share), 6)


def _by_distance(spots: Floats, reach: float) -> list[list[float]]:
    """A correlation that falls with distance."""
    gaps = np.linalg.norm(spots[:, None] - spots, axis=2)
    return (0.95 * np.exp(-gaps / reach) + 0.05 * np.eye(len(spots))).round(4).tolist()  # type: ignore[no-any-return]


def _grid(instance: int, side: int) -> Document:
    """Roads that may jam, crossed from corner to corner."""
    corners = [(row, column) for row in range(side) for column in range(side)]
    roads = [
        (f"r{row}c{column}", f"r{row + down}c{column + 1 - down}")
        for row, column in corners
        for down in (0, 1)
        if max(row + down, column + 1 - down) < side
    ]
    edges = []
    for (start, end), (free, jam, delay) in zip(
        roads, _draws(instance, len(roads), 3), strict=True
    ):
        clear, chance = 4 + 4 * free, 0.25 + 0.3 * jam
        length = _chances([clear, clear + 10 + 30 * delay], [1 - chance, chance])
        edges.append({"from": start, "to": end, "length": length})
    return {"source": "r0c0", "sink": f"r{side - 1}c{side - 1}", "edges": edges}


def _clients(instance: int, count: int, points: int) -> Document:
    """Each client is at home, or at one of two other points on a square of 100 km."""
    spots = {f"p{n}": [round(100 * x, 1), round(100 * y, 1)] for n, (x, y) in
             enumerate(_draws(instance, points, 2), 1)}  # fmt: skip
    items = []
    for number, (*order, away) in enumerate(_draws(instance + 1, count, points + 1), 1):
        places, chance = [f"p{n + 1}" for n in np.argsort(order)[:3]], round(0.1 + 0.5 * away**2, 2)
        probs = [round(1 - chance, 2), chance / 2, chance / 2]
        items.append({"name": f"client{number}", "location": {"values": places, "probs": probs}})
    return {"points": spots, "items": items}


def shared_backbones_15() -> Document:
    backbone = np.arange(15) % 3
    correlation = 0.7 * (backbone[:, None] == backbone) + 0.3 * np.eye(15)
    timing = {"rounds": 20, "period": 60, "latency": 1, "drift": 1 / 400}
    keys = {"budget": 2, "price": 1, "correlation": correlation.tolist()}
    return keys | {"items": _routes(3, 15), "timing": timing}


def lossy_race_20() -> Document:
    items = _routes(4, 20)
    for item, (slow, lossy) in zip(items, _draws(5, 20, 2), strict=True):
        usual = 10 + 25 * slow
        item["latency"] = _chances([usual, 1.5 * usual, 3 * usual], [0.6, 0.25, 0.15])
        item["loss"] = round(0.35 * lossy**2, 2)
    timing = {"parallel": 4, "timeout": 70, "deadline": 100, "delay_price": 0.1}
    return {"budget": 9, "items": items, "timing": timing}


def city_grid_60() -> Document:
    return {"budget": 8, **_grid(6, 6)}


def daily_drive_24() -> Document:
    roads = _grid(7, 4)
    _with_drifts(roads["edges"], 8, 120, 2400)
    timing = {"rounds": 20, "period": 60, "latency": 1}
    return {"budget": 4, "price": 1.5, **roads, "timing": timing}


def rushed_grid_24() -> Document:
    roads = _grid(30, 4)
    for edge, (slow, lossy) in zip(roads["edges"], _draws(31, 24, 2), strict=True):
        usual = 10 + 15 * slow
        edge["latency"] = _chances([usual, 2 * usual, 4 * usual], [0.6, 0.25, 0.15])
        edge["loss"] = round(0.2 * lossy, 2)
    return {"budget": 8, **roads, "timing": {"parallel": 3, "timeout": 70, "deadline": 100}}


def thin_batteries_16() -> Document:
    _with_drifts(items := _sensors(9, 16), 10, 120, 1800)
    timing = {"rounds": 40, "period": 60, "latency": 1}
    return {"budget": 3, "battery": 3, "items": items, "timing": timing}


def wide_field_64() -> Document:
    _with_drifts(items := _sensors(11, 64), 12, 120, 1800)
    timing = {"rounds": 24, "period": 60, "latency": 1}
    return {"k": 3, "budget": 4, "battery": 2, "items": items, "timing": timing}


def smog_map_50() -> Document:
    correlation = _by_distance(np.array(_draws(13, 50, 2)), 0.3)
    return {"k": 3, "budget": 6, "correlation": correlation, "items": _sensors(14, 50)}


def shifting_load_14() -> Document:
    items: list[Document] = []
    for number, (heavy, rate, bursty) in enumerate(_draws(15, 14, 3), 1):
        load, chance = 2 + int(7 * heavy), 0.45 - 0.3 * bursty
        usual = load * (4 + 2 * rate)
        values = [usual * (1 - bursty) / 2, usual, usual * (1.5 + 3 * bursty)]
        profit = _chances(values, [0.7 * (1 - chance), 0.3 * (1 - chance), chance])
        items.append({"name": f"query{number}", "size": load, "profit": profit})
    _with_drifts(items, 16, 90, 3000)
    timing = {"rounds": 30, "period": 60, "latency": 1}
    return {"capacity": 20, "budget": 3, "price": 6, "items": items, "timing": timing}


def rushed_queue_50() -> Document:
    items = []
    for number, (base, risk, scan, rank, slow) in enumerate(_draws(17, 50, 5), 1):
        quick, chance = 1 + 19 * base**2, 0.03 + 0.6 * risk**2
        size = _chances([quick, quick + 10 + 150 * scan**2], [1 - chance, chance])
        latency = _chances([2 + 8 * slow, 6 + 24 * slow], [0.7, 0.3])
        own = {"weight": 1 + int(4 * rank), "size": size, "latency": latency}
        items.append({"name": f"query{number}", **own})
    return {"budget": 12, "items": items, "timing": {"parallel": 3, "deadline": 25}}


def roaming_clients_14() -> Document:
    clients = _clients(19, 14, 10)
    _with_drifts(clients["items"], 21, 90, 3000)
    return {"k": 3, "budget": 2, **clients, "timing": {"rounds": 16, "period": 60, "latency": 1}}


def survey_first_12() -> Document:
    """Orders come by region, so a survey of one town tells about its neighbours."""
    spots = 100 * np.array(_draws(24, 13, 2))
    edges = []
    for town in range(1, 13):
        lengths = np.linalg.norm(spots[:town] - spots[town], axis=1)
        for other in np.argsort(lengths, kind="stable")[:2].tolist():
            ends = {"from": f"town{other}", "to": f"town{town}"}
            edges.append(ends | {"length": round(float(lengths[other]), 1)})
    scenarios = []
    for x, y, *luck in _draws(25, 40, 14):
        keen = 0.9 * np.exp(-((np.linalg.norm(spots[1:] - [100 * x, 100 * y], axis=1) / 35) ** 2))
        towns = np.flatnonzero(np.array(luck) < keen + 0.03) + 1
        scenarios.append({"prob": 1 / 40, "active": [f"town{town}" for town in towns]})
    items = [{"name": f"town{town}"} for town in range(1, 13)]
    keys = {"inflation": 4, "budget": 3, "root": "town0"}
    return keys | {"edges": edges, "items": items, "scenarios": scenarios}
