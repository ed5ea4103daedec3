"""The published algorithms' factors within the budget, where the rules of thumb are visibly off.

Scenarios are drawn at random, and one is kept only if `best-mean`, `variance` and `entropy` are all
at least 5% from the exact optimum. No published algorithm has a part in that choice.
"""

import random
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import simprobe
from benchmarks import preplanning_factors

Document = dict[str, Any]
SCENARIOS, MOST_DRAWS, VISIBLY_OFF = 30, 3000, 0.05
RULES_OF_THUMB = ("best-mean", "variance", "entropy")


def spread(rng: random.Random, values: list[Any]) -> Document:
    weights = [rng.random() ** 2 + 0.02 for _ in values]
    return {"values": values, "probs": [weight / sum(weights) for weight in weights]}


def scales(rng: random.Random, powers: float, count: int = 3) -> Document:
    return spread(rng, [10 ** rng.uniform(0, powers) for _ in range(count)])


def items(rng: random.Random, count: int, keys: Callable[[], Document]) -> list[Document]:
    return [{"name": f"x{i}", "cost": rng.choice([1, 1, 2, 3]), **keys()} for i in range(count)]


def element(rng: random.Random, **keys: Any) -> Document:
    return {"items": items(rng, 20, lambda: {"value": scales(rng, 3, 4)}), "budget": 6, **keys}


def knapsack(rng: random.Random, **keys: Any) -> Document:
    entries = items(rng, 14, lambda: {"profit": scales(rng, 2), "size": rng.randint(2, 9)})
    return {"problem": "knapsack", "items": entries, "capacity": 10, "budget": 6, **keys}


def jobs(rng: random.Random, **keys: Any) -> Document:
    return {"items": items(rng, 8, lambda: {"size": scales(rng, 2, 2)}), "budget": 4, **keys}


def builds(rng: random.Random) -> Document:
    """Short jobs that are sometimes long, among steady long ones and rare giants."""

    def size() -> Document:
        usual, long, chance = rng.random(), rng.uniform(60, 100), rng.uniform(0.15, 0.35)
        kinds = [(usual, long, chance)] * 4 + [(long, long + 1, 0.5), (usual, 10 * long, 0.005)]
        low, high, chance = rng.choice(kinds)
        return {"size": {"values": [low, high], "probs": [1 - chance, chance]}}

    return {"problem": "makespan", "machines": 3, "items": items(rng, 8, size), "budget": 6}


def clients(rng: random.Random, **keys: Any) -> Document:
    """Eight clients, each at one of two points, among four towns of two points."""
    towns = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in range(4)]
    points = {f"p{i}": [x + rng.gauss(0, 3) for x in towns[i % 4]] for i in range(8)}
    entries = items(rng, 8, lambda: {"location": spread(rng, rng.sample(list(points), 2))})
    return {"points": points, "items": entries, "budget": 4, **keys}


class Family(NamedTuple):
    policies: str
    best: str
    draw: Callable[[random.Random], Document]


FAMILIES = [
    Family(
        "log-greedy naive-greedy cip-greedy scaled-cip truncated-greedy",
        "best-fixed",
        partial(element, problem="min-element", backup=False),
    ),
    Family("knapsack-greedy heavy-tail", "best-fixed", partial(knapsack, backup=False)),
    Family("mixed", "best-fixed", partial(knapsack, backup=True)),
    Family("weitzman fixed-order", "optimal", partial(element, problem="min-element")),
    Family("outlier", "optimal", partial(jobs, problem="completion-time")),
    Family("outlier", "optimal", builds),
    Family("outlier", "optimal", partial(clients, problem="k-median", k=3)),
    Family("outlier", "optimal", partial(clients, problem="k-center", k=2)),
    Family("outlier", "optimal", partial(clients, problem="spanning-tree")),
    Family("outlier", "optimal", partial(clients, problem="steiner-tree")),
    Family("outlier", "optimal", partial(clients, problem="tour")),
]


def exact(name: str, scenario: simprobe.Scenario) -> float:
    policy: Any = simprobe.make_policy(name)
    policy.plan(scenario)
    return float(policy.exact)


def telling(family: Family) -> Iterator[tuple[simprobe.Scenario, float, list[float]]]:
    """Each scenario that is kept, its optimum, and the factors of the rules of thumb."""
    for seed in range(MOST_DRAWS):
        scenario = simprobe.load(family.draw(random.Random(seed)))
        best = exact(f"{family.best},effort=20", scenario)
        factors = [exact(name, scenario) / best for name in RULES_OF_THUMB]
        if min(abs(factor - 1) for factor in factors) >= VISIBLY_OFF:
            yield scenario, best, factors


def cell(factors: Any) -> str:
    factors = np.asarray(factors)
    return f"{factors.mean():.3f}, {factors[np.abs(factors - 1).argmax()]:.2f}"


def measure(family: Family) -> None:
    scenarios, optima, rules = zip(*islice(telling(family), SCENARIOS), strict=True)
    rule = int(np.abs(np.mean(rules, axis=0) - 1).argmin())
    for name in family.policies.split():
        printed, default = (
            cell([exact(own, one) / best for one, best in zip(scenarios, optima, strict=True)])
            for own in (f"{name},printed=true", name)
        )
        thumb = f"{cell(np.array(rules)[:, rule])} ({RULES_OF_THUMB[rule]})"
        where = f"{name} on {len(scenarios)} of {scenarios[0].problem.name}"
        print(where, printed, default, thumb, sep=" | ", flush=True)


def measure_truncated_median() -> None:
    """It probes nothing, so its rule of thumb is to place the centres as for `k-median`."""
    rows = []
    for seed in range(MOST_DRAWS):
        document = clients(random.Random(seed), problem="k-center", k=3, budget=0)
        scenario = simprobe.load(document)
        best = exact("optimal", scenario)
        medians = simprobe.plan(document | {"problem": "k-median"}, "none").commit
        if (rule := expected_radius(document, medians["assignment"]) / best) >= 1 + VISIBLY_OFF:
            names = "truncated-median,printed=true", "truncated-median"
            rows.append([*(exact(name, scenario) / best for name in names), rule])
        if len(rows) == SCENARIOS:
            break
    print(f"truncated-median on {len(rows)}", *map(cell, np.transpose(rows)), sep=" | ")


def expected_radius(document: Document, assignment: dict[str, str]) -> float:
    points, radii, chances = document["points"], np.zeros(1), np.ones(1)
    for item in document["items"]:
        places = np.array([points[name] for name in item["location"]["values"]])
        lengths = np.hypot(*(places - points[assignment[item["name"]]]).T)
        radii = np.maximum.outer(radii, lengths).ravel()
        chances = np.outer(chances, item["location"]["probs"]).ravel()
    return float(radii @ chances)


def main() -> None:
    print("mean and worst factor | printed | default | the best rule of thumb")
    for family in FAMILIES:
        measure(family)
    measure_truncated_median()
    preplanning_factors.main()
