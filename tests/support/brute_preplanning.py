"""Plain brute force for preplanning, and seeded small scenarios of it."""

import itertools
import math
import random
from functools import cache

from brute import table
from brute_outliers import subsets

PREPLANNING = tuple(
    f"preplan-{name}" for name in ("flow", "bins", "cover", "steiner", "facility", "machines")
)


def partitions(things):
    if not things:
        yield []
        return
    for rest in partitions(things[1:]):
        yield [[things[0]], *rest]
        for place, group in enumerate(rest):
            yield [*rest[:place], [things[0], *group], *rest[place + 1 :]]


class PreplanBrute:
    """A world has a need or None for each item. Flows here have whole demands and capacities."""

    def __init__(self, document):
        self.document, self.inflation = document, document["inflation"]
        self.kind = document["problem"].removeprefix("preplan-")
        self.entries = document["edges" if self.kind == "cover" else "items"]
        self.edges = [(edge["from"], edge["to"]) for edge in document.get("edges", [])]
        self.worlds = [(world, p) for world, p in self._worlds() if p > 0]
        self.cost, self.best_given = cache(self._cost), cache(self._best_given)
        self.solutions = cache(getattr(self, f"_{self.kind}"))

    def _worlds(self):
        def needs(entry):
            return table(next((entry[k] for k in ("demand", "size", "location") if k in entry), 1))

        def is_active(entry, active):
            pair = [entry.get("from"), entry.get("to")]
            return entry.get("name") in active or pair in active or pair[::-1] in active

        listed = [
            (one["prob"], [is_active(entry, one["active"]) for entry in self.entries])
            for one in self.document.get("scenarios", [])
        ]
        for weight, chances in listed or [(1, [entry.get("present", 1) for entry in self.entries])]:
            options = [
                [(None, 1 - there), *((need, there * p) for need, p in needs(entry))]
                for entry, there in zip(self.entries, chances, strict=True)
            ]
            for world in itertools.product(*options):
                yield tuple(need for need, _ in world), weight * math.prod(p for _, p in world)

    def prices(self):
        if self.kind in ("flow", "steiner"):
            return [edge["length"] for edge in self.document["edges"]]
        return [self.document.get("opening", 1)] * len(self.goods())

    def goods(self):
        if self.kind == "cover":
            return list(dict.fromkeys(node for edge in self.edges for node in edge))
        return list(self.document["points"]) if self.kind == "facility" else self.edges or ["unit"]

    def purchases(self):
        if self.kind == "flow":  # Halves too, in case a fraction pays.
            most = [2 * edge["capacity"] + 1 for edge in self.document["edges"]]
            return (tuple(x / 2 for x in own) for own in itertools.product(*map(range, most)))
        if self.kind in ("bins", "machines"):
            return {(0,), *(own for world, _ in self.worlds for own, _ in self.solutions(world))}
        return itertools.product((0, 1), repeat=len(self.goods()))

    # Each lists the ways to serve a world: the amounts used, and a cost that is not inflated.

    def _flow(self, world):
        def balanced(flows):
            net = {self.document["source"]: -sum(world), self.document["sink"]: sum(world)}
            for (u, v), flow in zip(self.edges, flows, strict=True):
                net[u], net[v] = net.get(u, 0) + flow, net.get(v, 0) - flow
            return not any(net.values())

        return [(flows, 0) for flows in filter(balanced, self.purchases())]

    def _bins(self, world):
        room = self.document.get("capacity") or self.document.get("horizon") or 1
        ways = partitions([size for size in world if size is not None])
        return [((min(len(way) for way in ways if all(sum(g) <= room + 1e-9 for g in way)),), 0)]

    def _machines(self, world):
        if "horizon" in self.document:
            return self._bins(world)
        ways = partitions([size for size in world if size is not None])
        fitting = (way for way in ways if len(way) <= self.document["machines"])
        return [((min(max(map(sum, way), default=0) for way in fitting),), 0)]

    def _minimal(self, is_enough):
        goods, found = self.goods(), []
        for some in map(set, subsets(goods)):
            if not any(other <= some for other in found) and is_enough(some):
                found.append(some)
        return [(tuple(good in some for good in goods), 0) for some in found]

    def _cover(self, world):
        active = [edge for edge, need in zip(self.edges, world, strict=True) if need]
        return self._minimal(lambda some: all(some & set(edge) for edge in active))

    def _steiner(self, world):
        nodes = [entry["name"] for entry, need in zip(self.entries, world, strict=True) if need]
        nodes += [self.document["root"]] if "root" in self.document else []

        def joins(some):
            reached = set(nodes[:1])
            for _ in some:
                reached |= {node for edge in some if reached & set(edge) for node in edge}
            return reached >= set(nodes)

        return self._minimal(joins)

    def _facility(self, world):
        points, places = self.document["points"], [place for place in world if place is not None]
        return [
            (
                tuple(site in some for site in points),
                sum(min(math.dist(points[p], points[site]) for site in some) for p in places),
            )
            for some in subsets(list(points))
            if some or not places
        ]

    def _cost(self, purchase, world):
        prices = self.prices()
        return sum(p * x for p, x in zip(prices, purchase, strict=True)) + min(
            extra
            + self.inflation
            * sum(p * max(y - x, 0) for p, x, y in zip(prices, purchase, used, strict=True))
            for used, extra in self.solutions(world)
        )

    def _given(self, seen):
        return [(w, p) for w, p in self.worlds if all(w[item] == need for item, need in seen)]

    def value(self, purchase, seen=()):
        """Weighted by the chance of `seen`."""
        return sum(p * self.cost(tuple(purchase), world) for world, p in self._given(seen))

    def _best_given(self, seen):
        return min(self.value(purchase, seen) for purchase in self.purchases())

    def optimal(self, seen=frozenset()):
        costs = [entry.get("cost", 1) for entry in self.entries]
        left = self.document.get("budget", -1) - sum(costs[item] for item, _ in seen)
        options, worlds = [self.best_given(seen)], self._given(seen)
        for item in set(range(len(costs))) - {item for item, _ in seen}:
            if costs[item] <= left + 1e-9:
                fee = self.document.get("price", 0) * costs[item] * sum(p for _, p in worlds)
                needs = {world[item] for world, _ in worlds}
                options.append(fee + sum(self.optimal(seen | {(item, need)}) for need in needs))
        return min(options)

    def foreseen(self):
        return sum(
            p * min(self.cost(x, world) for x in self.purchases()) for world, p in self.worlds
        )


def _spread(rng, options):
    first = rng.uniform(0.1, 0.9)
    two = {"values": rng.sample(options, 2), "probs": [first, 1 - first]}
    return rng.choice([rng.choice(options), two])


def small_preplan(seed, problem, listed=None, **keys):
    rng, kind = random.Random(seed), problem.removeprefix("preplan-")
    document = {"problem": problem, "inflation": rng.choice([1.5, 2, 3, 4, 6, 10])}
    nodes = list("abcde")
    pairs = [(rng.choice(nodes[:i]), nodes[i]) for i in range(1, 5)]
    pairs += rng.sample(
        sorted(set(itertools.combinations(nodes, 2)) - set(pairs)), rng.randint(1, 3)
    )
    entries = [{"name": name} for name in nodes[: rng.randint(3, 4)]]
    if kind == "flow":
        arcs = ["sa", "at", "sb", "bt", rng.choice(["ab", "ba", "st"])]
        edges = [{"from": u, "to": v, "length": rng.randint(0, 6), "capacity": 1} for u, v in arcs]
        weights = [rng.random() for _ in range(3)]
        demand = {"values": [0, 1, 2], "probs": [w / sum(weights) for w in weights]}
        items = [{"name": "d", "demand": demand}]
        return document | {"source": "s", "sink": "t", "edges": edges, "items": items} | keys
    if kind == "cover":
        document["edges"] = entries = [{"from": u, "to": v} for u, v in pairs[:6]]
    else:
        document["items"] = entries
    if kind == "steiner":
        document["edges"] = [{"from": u, "to": v, "length": rng.randint(1, 12)} for u, v in pairs]
        document |= rng.choice([{}, {"root": "e"}, {"root": "a"}])
    if kind == "facility":
        document["points"] = {p: [rng.randint(0, 20), rng.randint(0, 20)] for p in "pqrs"}
        document["opening"] = rng.choice([1, 3, 8])
    if kind == "machines":
        document |= rng.choice([{"horizon": 1.1}, {"machines": 2}])
    for entry in entries:
        if kind in ("bins", "machines"):
            entry["size"] = _spread(rng, [0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 1])
        if kind == "facility":
            entry["location"] = _spread(rng, list("pqrs"))
    if rng.random() < 0.4 if listed is None else listed:
        names = [entry.get("name") or [entry["to"], entry["from"]] for entry in entries]
        weights = [rng.random() + 0.05 for _ in range(rng.randint(2, 6))]
        document["scenarios"] = [
            {"prob": w / sum(weights), "active": rng.sample(names, rng.randint(0, 3))}
            for w in weights
        ]
    else:
        for entry in entries:
            entry["present"] = rng.choice([0, 0.05, 0.1, 0.2, 0.2, 0.3, 0.5, 0.8, 1])
    return document | keys
