"""Plain brute force for jobs and clients, and seeded small scenarios of them."""

import itertools
import math
import random
from functools import cache

from brute import Brute, table

JOBS = ("completion-time", "makespan")
CLIENTS = ("k-median", "k-center", "spanning-tree", "steiner-tree", "tour")
ABSENT = "(absent)"


def spanning_length(nodes, length):
    joined, rest, total = list(nodes[:1]), list(nodes[1:]), 0.0
    while rest:
        step, node = min((length(u, v), v) for u in joined for v in rest)
        joined.append(node)
        rest.remove(node)
        total += step
    return total


def subsets(things):
    return itertools.chain.from_iterable(
        itertools.combinations(things, size) for size in range(len(things) + 1)
    )


def mean_maximum(variables):
    worlds = itertools.product(*variables)
    return sum(
        max((v for v, _ in world), default=0) * math.prod(p for _, p in world) for world in worlds
    )


class WholeBrute(Brute):
    """`least` tries every decision on clients or jobs with the given outcomes."""

    def __init__(self, document):
        super().__init__(document)
        self.best, self.sign = min, 1

    def _outcomes(self, entry):
        if self.problem in JOBS:
            return table(entry["size"])
        present = entry.get("present", 1)
        outcomes = [(v, p * present) for v, p in table(entry["location"])]
        return [*outcomes, (ABSENT, 1 - present)] if present < 1 else outcomes

    def _decided(self, seen):
        beliefs = [self.outcomes[i] if one is None else [(one, 1)] for i, one in enumerate(seen)]
        return self.least(dict(enumerate(beliefs)))

    def without(self, outliers, problem=None):
        kept = {i: self.outcomes[i] for i in range(self.n) if i not in outliers}
        return self.least(kept, problem)

    def outlier_optimum(self, problem=None):
        return min(self.without(chosen, problem) for chosen in self.sets())

    def least(self, beliefs, problem=None):
        method = getattr(self, "_" + (problem or self.problem).replace("-", "_"))
        return method(beliefs) if beliefs else 0.0

    def distance(self, p, q):
        points = self.document["points"]
        return 0.0 if ABSENT in (p, q) else math.dist(points[p], points[q])

    def mean_distance(self, one, other):
        return sum(p * q * self.distance(u, v) for u, p in one for v, q in other)

    def _completion_time(self, beliefs):
        def total(order):
            ends = itertools.accumulate(sum(v * p for v, p in beliefs[i]) for i in order)
            return sum(
                self.entries[i].get("weight", 1) * end for i, end in zip(order, ends, strict=True)
            )

        return min(map(total, itertools.permutations(beliefs)))

    def _makespan(self, beliefs):
        @cache
        def load(jobs):
            worlds = itertools.product(*(beliefs[i] for i in jobs))
            return [(sum(v for v, _ in w), math.prod(p for _, p in w)) for w in worlds]

        machines = range(self.document["machines"])
        schedules = {
            frozenset(
                tuple(i for i, own in zip(beliefs, chosen, strict=True) if own == m)
                for m in machines
            )
            for chosen in itertools.product(machines, repeat=len(beliefs))
        }
        return min(mean_maximum(map(load, schedule)) for schedule in schedules)

    def _centres(self):
        sites = self.document.get("candidates", list(self.document["points"]))
        return itertools.combinations(sites, min(self.document["k"], len(sites)))

    def _k_median(self, beliefs):
        if self.document.get("centers") == "clients":
            sure = [i for i, own in beliefs.items() if all(v != ABSENT for v, _ in own)]
            options = itertools.combinations(sure, min(self.document["k"], len(sure)))
            length = self._between(beliefs)
            return min(sum(min(length(i, c) for c in own) for i in beliefs) for own in options)
        return min(
            sum(min(self.mean_distance(own, [(c, 1)]) for c in centres) for own in beliefs.values())
            for centres in self._centres()
        )

    def _k_center(self, beliefs):
        def journey(own, centres):
            return [(min(self.distance(v, c) for c in centres), p) for v, p in own]

        def assigned(centres):
            options = [[journey(own, [c]) for c in centres] for own in beliefs.values()]
            return min(map(mean_maximum, itertools.product(*options)))

        def free(centres):
            return mean_maximum(journey(own, centres) for own in beliefs.values())

        return min(map(assigned if self.document.get("assigned", True) else free, self._centres()))

    def _between(self, beliefs):
        return cache(lambda i, j: 0.0 if i == j else self.mean_distance(beliefs[i], beliefs[j]))

    def _spanning_tree(self, beliefs):
        return spanning_length(list(beliefs), self._between(beliefs))

    def _steiner_tree(self, beliefs):
        points = {-1 - i: [(name, 1)] for i, name in enumerate(self.document["points"])}
        length = self._between(beliefs | points)
        return min(spanning_length([*beliefs, *some], length) for some in subsets(list(points)))

    def _tour(self, beliefs):
        length, (first, *rest) = self._between(beliefs), beliefs
        return min(
            sum(itertools.starmap(length, itertools.pairwise([first, *order, first])))
            for order in itertools.permutations(rest)
        )


def _spread(rng, options, most=3):
    size = min(rng.choice([1, *[rng.randint(2, most)] * 5]), len(options))
    weights = [rng.random() ** 2 + 0.03 for _ in range(size)]
    return {"values": rng.sample(options, size), "probs": [w / sum(weights) for w in weights]}


def small_whole(seed, problem, plain=False, n=None, points=None, **keys):
    """Unless `plain`, it may have a price, absent clients, zero weights and listed candidates."""
    rng = random.Random(seed)
    n = n or rng.randint(4 if problem == "tour" else 3, 4 if problem == "k-center" else 5)
    items = [{"name": f"x{i}"} for i in range(n)]
    document = {"problem": problem, "budget": rng.choice([1, 1, 2, 2, 2.5]), "items": items}
    if problem in JOBS:
        for item in items:
            item["size"] = _spread(rng, [0, 1, 2, 3, 5, 8, 13, 21, 34])
            if problem == "completion-time":
                item["weight"] = rng.choice([int(plain), 1, 1, 2, 5])
        if problem == "makespan":
            document["machines"] = rng.choice([2, 2, 3])
    else:
        names = [f"p{i}" for i in range(points or rng.randint(4, 5))]
        document["points"] = {name: [rng.randint(0, 30), rng.randint(0, 30)] for name in names}
        for item in items:
            item["location"] = _spread(rng, names)
        if problem.startswith("k-"):
            document["k"] = rng.choice([1, 2, 2])
            if not plain:
                for item in items[1:]:
                    item |= {"present": 0.6} if rng.random() < 0.25 else {}
                document |= {"candidates": names[:3]} if rng.random() < 0.2 else {}
                other = {"centers": "clients"} if problem == "k-median" else {"assigned": False}
                document |= other if rng.random() < 0.4 else {}
    if rng.random() < 0.5:
        for item in items:
            item["cost"] = rng.choice([0, 0.5, 1, 1, 1.5, 2])
    if not plain and rng.random() < 0.3:
        document["price"] = rng.choice([0.1, 0.5, 2])
    return document | keys
