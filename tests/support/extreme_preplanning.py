"""Tiny preplanning scenarios whose numbers span many powers of ten, and exact values for flows."""

import itertools
import operator
import random
from fractions import Fraction

import networkx as nx

from brute_preplanning import PreplanBrute, small_preplan


def least_cost(costs, rows):
    """The dual simplex method in fractions. In a row (terms, b), the terms sum to b or more."""
    table = [
        {**{j: -Fraction(a) for j, a in terms.items()}, len(costs) + i: 1, "b": -Fraction(b)}
        for i, (terms, b) in enumerate(rows)
    ]
    reduced = {**dict(enumerate(costs)), "b": 0}
    basic = [len(costs) + i for i in range(len(rows))]
    while short := [i for i, row in enumerate(table) if row.get("b", 0) < 0]:
        leaving = min(short, key=basic.__getitem__)
        row = table[leaving]
        _, entering = min((reduced.get(j, 0) / -a, j) for j, a in row.items() if j != "b" and a < 0)
        row = table[leaving] = {j: Fraction(a) / row[entering] for j, a in row.items() if a}
        basic[leaving] = entering
        for other in (*table, reduced):
            if other is not row and (factor := other.get(entering)):
                for j, a in row.items():
                    other[j] = other.get(j, 0) - factor * a
    return -reduced["b"]


class FlowBrute(PreplanBrute):
    """Any demands and capacities, by a linear program over paths."""

    def _program(self, worlds, purchase=None):
        edges, lengths = self.document["edges"], list(map(Fraction, self.prices()))
        graph = nx.MultiDiGraph([(*pair, arc, {}) for arc, pair in enumerate(self.edges)])
        paths = [{arc for *_, arc in path} for path in nx.all_simple_edge_paths(graph, "s", "t")]
        mass = sum(Fraction(p) for _, p in worlds)
        costs, rows = [mass * length for length in lengths], []
        for world, p in worlds:
            flows = range(len(costs), len(costs) + len(paths))
            costs += [0] * len(paths)
            rows.append((dict.fromkeys(flows, 1), sum(world)))
            for arc, edge in enumerate(edges):
                using = {flow: -1 for flow, path in zip(flows, paths, strict=True) if arc in path}
                rows.append((using, -edge["capacity"]))
                if purchase is None:
                    rows.append((using | {arc: 1, len(costs): 1}, 0))
                else:
                    rows.append((using | {len(costs): 1}, -purchase[arc]))
                costs.append(Fraction(self.inflation) * Fraction(p) * lengths[arc])
        early = 0 if purchase is None else sum(map(operator.mul, lengths, map(Fraction, purchase)))
        return float(mass * early + least_cost(costs, rows))

    def value(self, purchase, seen=()):
        return self._program(self._given(seen), purchase)

    def _best_given(self, seen):
        return self._program(self._given(seen))


def extreme_brute(document):
    return (FlowBrute if document["problem"] == "preplan-flow" else PreplanBrute)(document)


def extreme_preplan(seed, problem, powers=12, **keys):
    """A small scenario in which some numbers are made huge, tiny or 0."""
    rng, document = random.Random(f"extreme {seed}"), small_preplan(seed, problem)

    def stretched(number, zero=True):
        factors = [1, 1, 1, 10.0 ** rng.randint(-powers, powers), 10.0**powers, *[0] * zero]
        return number * rng.choice(factors)

    def rare(chance):
        return chance * rng.choice([1, 1, 10.0 ** -rng.randint(1, powers + 3)])

    def spread(values):
        probs = [rare(rng.uniform(0.1, 0.9) / len(values)) for _ in values[1:]]
        return {"values": values, "probs": [1 - sum(probs), *probs]}

    document["inflation"] = rng.choice([document["inflation"], 10.0 ** rng.randint(0, 12), 1e12])
    for entry in (*document.get("edges", []), *document.get("items", [])):
        if "length" in entry:
            entry["length"] = stretched(entry["length"] or 1)
        if "present" in entry:
            entry["present"] = rare(entry["present"])
        if "size" in entry and "machines" in document:
            entry["size"] = spread([rng.randint(1, 5), stretched(7, zero=False)])
    if listed := document.get("scenarios"):
        for one, prob in zip(listed, spread(listed)["probs"], strict=True):
            one["prob"] = prob
    if "points" in document:
        document["opening"] = stretched(document["opening"])
        document["points"] = {p: list(map(stretched, at)) for p, at in document["points"].items()}
    if problem == "preplan-flow":

        def amount():
            """Sums of these are exact, so that no rounding decides whether a demand fits."""
            power = rng.choice([0, 0, rng.randint(-powers, powers), 2 * powers])
            return rng.randint(1, 7) * 2.0**power

        sizes = [3] if rng.random() < 0.5 else [2, 2]
        values = [
            sorted({rng.choice([0, amount()]), *(amount() for _ in range(n - 1))}) for n in sizes
        ]
        document["items"] = [{"name": f"d{i}", "demand": spread(v)} for i, v in enumerate(values)]
        highest = sum(own[-1] for own in values)
        wide = rng.choice([("sa", "at"), ("sb", "bt")])
        for edge in document["edges"]:
            is_wide = edge["from"] + edge["to"] in wide
            edge["capacity"] = (
                highest if is_wide else rng.choice([amount(), *itertools.chain(*values)])
            )
    return document | keys
