"""Plain brute force on scenario dicts. It shares no code with simprobe."""

import itertools
import math
from functools import cache


def coin(p, high=1):
    return {"values": [0, high], "probs": [1 - p, p]}


def scenario(problem, values, costs=None, **keys):
    items = [{"name": f"x{i + 1}", "value": value} for i, value in enumerate(values)]
    for item, cost in zip(items, costs or [], strict=False):
        item["cost"] = cost
    return {"problem": problem, "items": items, **keys}


def table(quantity):
    if not isinstance(quantity, dict):
        return [(quantity, 1.0)]
    return [(v, p) for v, p in zip(quantity["values"], quantity["probs"], strict=True) if p > 0]


class Brute:
    """Values are scores. `seen` is a tuple with a reading or None for each item."""

    def __init__(self, document):
        self.document = document
        self.problem = document["problem"]
        self.entries = document.get("items") or document["edges"]
        self.n = len(self.entries)
        self.best = min if self.problem in ("min-element", "shortest-path") else max
        self.sign = 1 if self.best is min else -1
        self.costs = [entry.get("cost", 1) for entry in self.entries]
        self.budget = document.get("budget", math.inf)
        self.price = document.get("price", 0)
        self.backup = document.get("backup", True)
        self.outcomes = [self._outcomes(entry) for entry in self.entries]
        self.decided = cache(self._decided)
        self.onward = cache(self._onward)

    def _outcomes(self, entry):
        if self.problem == "knapsack":
            pairs = itertools.product(table(entry["profit"]), table(entry["size"]))
            return [((profit, size), p * q) for (profit, p), (size, q) in pairs]
        return table(entry["length" if self.problem == "shortest-path" else "value"])

    def _decided(self, seen):
        """The expected score of the best decision."""
        if self.problem == "knapsack":
            return self._packed(seen)
        usable = {
            i: sum(v * p for v, p in self.outcomes[i]) if seen[i] is None else seen[i]
            for i in range(self.n)
            if self.backup or seen[i] is not None
        }
        if self.problem == "shortest-path":
            return self._shortest(usable, self.document["source"], frozenset())
        every = [value for outcomes in self.outcomes for value, _ in outcomes]
        empty = self.document.get("empty", max(every) if self.best is min else min(0, *every))
        k = self.document.get("k", 1)
        return sum(sorted([*usable.values(), *[empty] * k], key=lambda v: self.sign * v)[:k])

    def _packed(self, seen):
        usable = []
        for i, entry in enumerate(self.entries):
            if seen[i] is not None:
                usable.append(seen[i])
            elif self.backup and len(table(entry["size"])) == 1:
                mean = sum(v * p for v, p in table(entry["profit"]))
                usable.append((mean, table(entry["size"])[0][0]))
        return max(
            sum(profit for profit, _ in subset)
            for size in range(len(usable) + 1)
            for subset in itertools.combinations(usable, size)
            if sum(size for _, size in subset) <= self.document["capacity"] + 1e-9
        )

    def _shortest(self, lengths, node, visited):
        if node == self.document["sink"]:
            return 0
        options = [math.inf]
        for i, edge in enumerate(self.entries):
            for here, there in ((edge["from"], edge["to"]), (edge["to"], edge["from"])):
                if here == node and there not in visited:
                    options.append(lengths[i] + self._shortest(lengths, there, visited | {node}))
        return min(options)

    def fits(self, chosen):
        return sum(self.costs[i] for i in chosen) <= self.budget + 1e-9

    def fixed(self, chosen):
        """The expected score of probing these items, price included."""
        total = self.sign * self.price * sum(self.costs[i] for i in chosen)
        for combination in itertools.product(*(self.outcomes[i] for i in chosen)):
            readings = {i: value for i, (value, _) in zip(chosen, combination, strict=True)}
            seen = tuple(readings.get(i) for i in range(self.n))
            total += math.prod(p for _, p in combination) * self.decided(seen)
        return total

    def sets(self):
        every = (itertools.combinations(range(self.n), size) for size in range(self.n + 1))
        return filter(self.fits, itertools.chain.from_iterable(every))

    def best_fixed(self):
        return self.best(map(self.fixed, self.sets()))

    def probes(self, seen):
        taken = [i for i in range(self.n) if seen[i] is not None]
        return [i for i in range(self.n) if seen[i] is None and self.fits([*taken, i])]

    def after(self, seen, i, value):
        """The mean of `value` once item i is probed, with its price."""
        return self.sign * self.price * self.costs[i] + sum(
            p * value((*seen[:i], reading, *seen[i + 1 :])) for reading, p in self.outcomes[i]
        )

    def _onward(self, seen):
        options = [self.after(seen, i, self.onward) for i in self.probes(seen)]
        return self.best([self.decided(seen), *options])

    def optimal(self):
        return self.onward((None,) * self.n)

    def one_step_greedy(self, seen=None):
        """Always probe the item with the best gain per cost, were it the last probe."""
        seen = seen or (None,) * self.n
        gains = {
            i: self.sign * (self.decided(seen) - self.after(seen, i, self.decided))
            for i in self.probes(seen)
        }
        if not gains or (self.price and max(gains.values()) <= 0):
            return self.decided(seen)
        item = max(gains, key=lambda i: gains[i] / max(self.costs[i], 1e-9))
        return self.after(seen, item, self.one_step_greedy)
