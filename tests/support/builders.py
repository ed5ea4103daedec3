"""Small hand-built scenarios and policies that the tests of several folders share."""

import itertools
import random

import numpy as np

import simprobe
from brute import coin, scenario
from brute_outliers import CLIENTS
from brute_preplanning import PREPLANNING
from cases import small
from simprobe.engine.actions import Commit, Probe, Wait


def on_a_line(problem, points, locations, **keys):
    def place(one):
        return {"samples": one} if isinstance(one, list) else one

    items = [{"name": f"c{i}", "location": place(one)} for i, one in enumerate(locations)]
    return {"problem": problem, "points": {x: [x] for x in points}, "items": items, **keys}


def jobs(problem, sizes, **keys):
    return {
        "problem": problem,
        "items": [{"name": f"j{i}", "size": s} for i, s in enumerate(sizes)],
        **keys,
    }


def tightness(size):
    """The instance of Theorem 4.5 in "How to Probe for an Extreme Value"."""
    v = {i: 2.0 ** (2**i) for i in range(1, size + 2)}
    xs = [
        {"values": [v[i], v[size + 1]], "probs": [1 - 2 / v[i + 1], 2 / v[i + 1]]}
        for i in range(1, size + 1)
    ]
    tails = [1, *(2 / v[i] for i in range(1, size + 1)), 0]
    y = {"values": list(v.values()), "probs": [a - b for a, b in itertools.pairwise(tails)]}
    return scenario("min-element", [*xs, y, y], budget=2, backup=False)


def certain(profits, sizes, capacity, **keys):
    items = [
        {"name": i, "profit": p, "size": s}
        for i, (p, s) in enumerate(zip(profits, sizes, strict=True))
    ]
    return {"problem": "knapsack", "capacity": capacity, "items": items, **keys}


def cover(pairs, chance, inflation):
    edges = [{"from": u, "to": v, "present": chance} for u, v in pairs]
    return {"problem": "preplan-cover", "inflation": inflation, "edges": edges}


def one_of(names):
    return [{"prob": 1 / len(names), "active": list(one)} for one in names]


def steiner(edges, chances, inflation=4, **keys):
    edges = [{"from": u, "to": v, "length": length} for u, v, length in edges]
    items = [{"name": name, "present": chance} for name, chance in chances.items()]
    return {
        "problem": "preplan-steiner",
        "inflation": inflation,
        "edges": edges,
        "items": items,
        **keys,
    }


def ultrametric(seed, clients, chances, inflation):
    """Two nodes are as far apart as the widest gap between them in a row."""
    rng = random.Random(seed)
    names = rng.sample(["r", *(f"c{i}" for i in range(clients))], clients + 1)
    gaps = [rng.choice([1, 2, 5, 20]) for _ in range(clients)]
    pairs = itertools.combinations(range(clients + 1), 2)
    edges = [(names[i], names[j], max(gaps[i:j])) for i, j in pairs]
    return steiner(
        edges, {f"c{i}": rng.choice(chances) for i in range(clients)}, inflation, root="r"
    )


def correlated(seed, problem=None):
    document = small(seed, problem)
    entries = document.get("items") or document["edges"]
    for entry in entries:
        if "profit" in entry and isinstance(entry["profit"], dict):
            entry["size"] = 4
    loadings = np.random.default_rng(seed).uniform(-0.95, 0.95, len(entries))
    return document | {"correlation": np.outer(loadings, loadings) + np.diag(1 - loadings**2)}


class FirstAffordable(simprobe.Policy):
    def act(self, view):
        if view.pending:
            return Wait()
        return Probe(view.affordable[0]) if view.affordable else Commit()


ROUGH = {
    "latency": {"values": [0, 0.5, 2, 9], "probs": [0.1, 0.5, 0.3, 0.1]},
    "parallel": 2,
    "loss": 0.2,
    "timeout": 3,
    "deadline": 5,
    "commit_latency": 0.5,
    "delay_price": 0.05,
    "drift": 0.05,
    "rounds": 3,
    "period": 6,
}


class Insistent(simprobe.Policy):
    """Probes every item at once, and again until each has answered."""

    def act(self, view):
        unseen = [item for item in view.affordable if item not in view.revealed]
        return Probe(unseen[0]) if unseen else Wait() if view.pending else Commit()


def coins(count=1, chance=0.5, budget=None, correlation=None, **timing):
    document = scenario("max-element", [coin(chance)] * count, backup=False)
    return simprobe.load(document, budget=budget, correlation=correlation, timing=timing)


def kinds(simulation):
    return [(event.time, event.kind) for event in simulation.events]


def in_random_time(seed, problem):
    """A small scenario with any mix of the keys of `[timing]`, and of an item's own."""
    rng = random.Random(f"{seed} {problem}")
    joined = problem not in (*CLIENTS, *PREPLANNING) and rng.random() < 0.35
    document = correlated(seed, problem) if joined else small(seed, problem)
    latencies = [0, 0.1, 0.2, 1, ROUGH["latency"], {"dist": "expon", "bins": 8}]
    timing = {"latency": rng.choice(latencies), "timeout": rng.choice([0.2, 2, 3, 3])}
    options = {
        "parallel": [1, 2],
        "loss": [0.2, 0.5],
        "deadline": [0, 0.3, 2, 3, 5],
        "commit_latency": [0.5],
        "delay_price": [0.02, 0.5],
    }
    own = {"latency": latencies, "loss": [0, 0.4, 1], "battery": [0, 1, 2, 3.5]}
    if problem in PREPLANNING:
        document["budget"] = 2
    else:
        options["drift"] = [0.02, 0.3]
        own["drift"] = [0.02] if joined else [0, 0.01, 2]
        timing |= {"rounds": rng.choice([1, 2, 4, 6]), "period": 6}
    timing |= {key: rng.choice(values) for key, values in options.items() if rng.random() < 0.5}
    entries = document.get("items") or document.get("edges") or []
    if joined:  # The rates must be close enough for the correlation.
        own["drift"] = [1.1 * timing["drift"]] if "drift" in timing else [0]
    for key, values in own.items():
        for entry in entries if rng.random() < 0.4 else ():
            entry |= {key: rng.choice(values)} if rng.random() < 0.7 else {}
    if "budget" in document and problem not in PREPLANNING and rng.random() < 0.1:
        document["soft"] = True
    return document | {"timing": timing}
