"""Tiny scenarios of every problem with numbers across many powers of ten, and their optima."""

import math
import random

from brute import coin
from brute_preplanning import PREPLANNING, PreplanBrute
from brute_soft import soft_preplanning_optimum, soft_probing_optimum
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
    if document["problem"] in PREPLANNING:
        brute = PreplanBrute(document)
        return soft_preplanning_optimum(brute) if document["soft"] else brute.optimal()
    return soft_probing_optimum(document) if document["soft"] else brute_force(document).optimal()
