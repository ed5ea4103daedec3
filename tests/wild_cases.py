"""Tiny scenarios of every problem with numbers across many powers of ten, and their optima."""

import math
import random
from fractions import Fraction
from functools import cache

from brute import coin
from brute_preplanning import PREPLANNING, PreplanBrute
from cases import brute_force, small

_MOST_ITEMS = 4


def wild(seed, problem):
    """A small scenario with its values, chances, costs and price redrawn, and perhaps soft."""
    rng = random.Random(f"{problem}/{seed}")
    document = small(seed, problem)
    if problem not in PREPLANNING and "items" in document:
        del document["items"][_MOST_ITEMS:]
        if problem == "top-k":
            document["k"] = min(document["k"], len(document["items"]))
    reach = rng.choice([1, 3, 6])

    def scaled(number):
        return number * 10.0 ** rng.randint(-reach, reach)

    if problem == "preplan-flow":  # Two demands, so that a budget must choose between them.
        document["items"] = [{"name": name, "demand": coin(rng.random())} for name in "de"]
    entries = document.get("items") or document["edges"]
    if "scenarios" not in document:
        del entries[_MOST_ITEMS + 1 :]
    for entry in [*document.get("items", ()), *document.get("edges", ())]:
        for key, quantity in entry.items():
            # Sizes that must fit something keep their scale.
            stretches = key in ("value", "profit", "length") or (
                key == "size" and problem in ("completion-time", "makespan")
            )
            if isinstance(quantity, dict):
                weights = [p * 10.0 ** -rng.choice([0, 0, 0, 2, 5, 9]) for p in quantity["probs"]]
                quantity["probs"] = [weight / math.fsum(weights) for weight in weights]
                if stretches:
                    quantity["values"] = list(map(scaled, quantity["values"]))
            elif stretches or key == "weight":
                entry[key] = scaled(quantity)
    for name, point in document.get("points", {}).items():
        document["points"][name] = list(map(scaled, point))
    if problem in PREPLANNING:
        document |= {"opening": scaled(1)} if "opening" in document else {}
        document["inflation"] *= 10.0 ** rng.choice([0, 0, 1, reach])
    for entry in entries:
        entry["cost"] = rng.choice([0, 1, 1, 1, 2, 10.0 ** rng.randint(-4, 4)])
    costs = [entry["cost"] for entry in entries]
    document["budget"] = sum(rng.sample(costs, 2)) * rng.choice([0.3, 0.45, 1, 1])
    document["soft"] = rng.random() < 0.4
    document["price"] = rng.choice([0, 0, scaled(1)])
    return document


def optimum(document):
    """The best expected score of any policy, by brute force."""
    if not document["soft"]:
        preplanning = document["problem"] in PREPLANNING
        return (PreplanBrute if preplanning else brute_force)(document).optimal()
    sign, costs, stop, answers = _moves(document)
    price, budget = Fraction(document["price"]), Fraction(document["budget"])

    @cache
    def frontier(seen):
        """The corners of what policies can reach from here, as (mean spend, mean loss)."""
        options = [(0, Fraction(stop(seen)))]
        for item in set(range(len(costs))) - {item for item, _ in seen}:
            points = [(Fraction(costs[item]), price * Fraction(costs[item]))]
            for reading, chance in answers(seen, item):
                after, chance = frontier(seen | {(item, reading)}), Fraction(chance)
                points = _hull(
                    [(a + chance * c, b + chance * d) for a, b in points for c, d in after]
                )
            options += points
        return _hull(options)

    (spend, loss), *dearer = frontier(frozenset())
    for next_spend, next_loss in dearer:
        share = min(max((budget - spend) / (next_spend - spend), 0), 1)
        spend, loss = spend + share * (next_spend - spend), loss + share * (next_loss - loss)
        if share < 1:
            break
    return sign * float(loss)


def _moves(document):
    """The sign, the costs, the loss of stopping, and what a probe may show."""
    if document["problem"] not in PREPLANNING:
        brute = brute_force(document)

        def stop(seen):
            return brute.sign * brute.decided(tuple(map(dict(seen).get, range(brute.n))))

        return brute.sign, brute.costs, stop, lambda seen, item: brute.outcomes[item]
    brute = PreplanBrute(document)

    def chance(seen):
        return math.fsum(p for world, p in brute.worlds if all(world[i] == v for i, v in seen))

    def answers(seen, item):
        needs = {world[item] for world, _ in brute.worlds}
        return [(v, p / chance(seen)) for v in needs if (p := chance(seen | {(item, v)}))]

    costs = [entry["cost"] for entry in brute.entries]
    return 1, costs, lambda seen: brute.best_given(seen) / chance(seen), answers


def _hull(points):
    """The falling part of the lower convex hull."""
    hull = []
    for x, y in sorted(points):
        if hull and y >= hull[-1][1]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
