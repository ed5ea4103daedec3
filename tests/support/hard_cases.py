"""Scenarios on which the best fixed plan and a one-step greedy are both far from the optimum.

Finding them is slow, so they are stored. Running this file finds them again.
"""

import copy
import json
import random

from brute import Brute, table
from cases import FIXTURES, small

STORED = FIXTURES / "hard-cases.json"


def hardness(document):
    """How far off the better of the two is, as a share of the optimum."""
    brute = Brute(document)
    best = brute.optimal()
    rival = brute.best(brute.best_fixed(), brute.one_step_greedy())
    return brute.sign * (rival - best) / best if best > 0 else 0.0


def hill_climb(problem, seed, goal=0.2, steps=4000):
    """Mutate a random scenario until its hardness reaches `goal`. Returns the best one found."""
    rng = random.Random(seed)
    document = small(seed, problem, plain=True)
    score = hardness(document)
    for _ in range(steps):
        if score >= goal:
            break
        trial = copy.deepcopy(document)
        for _ in range(rng.randint(1, 3)):
            _mutate(trial, rng)
        if (new := hardness(trial)) >= score:
            document, score = trial, new
    return document, score


def _mutate(document, rng):
    entry = rng.choice(document.get("items") or document["edges"])
    key = rng.choice([key for key in ("value", "profit", "size", "length") if key in entry])
    pairs, move = [list(pair) for pair in table(entry[key])], rng.random()
    if move < 0.05:
        document["budget"] = rng.choice([2, 3, 4])
    elif move < 0.15:
        entry["cost"] = rng.choice([1, 1, 2, 3])
    elif move < 0.22 and len(pairs) < 3:
        pairs.append([rng.randint(0, 100), 0.2])
    elif move < 0.6:
        pair = rng.choice(pairs)
        pair[0] = min(round((pair[0] + 0.1) * rng.lognormvariate(0, 0.8), 1), 1000)
    else:
        rng.choice(pairs)[1] *= rng.lognormvariate(0, 0.8)
    if len({value for value, _ in pairs}) == len(pairs) > 1:
        total = sum(p for _, p in pairs)
        shares = [max(round(100 * p / total), 1) for _, p in pairs]
        entry[key] = {"values": [v for v, _ in pairs], "probs": [s / sum(shares) for s in shares]}
    elif len(pairs) == 1:
        entry[key] = pairs[0][0]


def hidden(document, seed, extra=100):
    """The same scenario among other items: slightly worse copies of its own, and poor ones.

    Adding items never worsens the optimum, so the original's is a target that can be met.
    """
    rng, document = random.Random(seed), copy.deepcopy(document)
    entries = document.get("items") or document["edges"]
    sign, originals = Brute(document).sign, list(entries)
    for number in range(extra):
        entry = copy.deepcopy(rng.choice(originals)) | {"name": f"other{number}"}
        key = next(key for key in ("value", "profit", "length") if key in entry)
        pairs = table(entry[key])
        worst = (max if sign > 0 else min)(value for value, _ in pairs)
        # Its good outcomes are rarer and worse than the original's.
        fade, rarer = rng.uniform(0.05, 0.9), rng.uniform(0.02, 0.5)
        values = [v + fade * (worst - v) for v, _ in pairs if v != worst]
        probs = [p * rarer for v, p in pairs if v != worst]
        worse = worst * (1 + fade) if sign > 0 else worst * (1 - fade) / 50
        entry[key] = {"values": [*values, worse], "probs": [*probs, 1 - sum(probs)]}
        entries.append(entry)
    rng.shuffle(entries)
    return document


def crowded(document, seed, extra=100):
    """The same scenario among near copies of the item that a one-step greedy likes best."""
    rng, document, brute = random.Random(seed), copy.deepcopy(document), Brute(document)
    entries, start = document.get("items") or document["edges"], (None,) * brute.n

    def rate(item):
        gain = brute.sign * (brute.decided(start) - brute.after(start, item, brute.decided))
        return gain / max(brute.costs[item], 1e-9)

    trap = entries[max(brute.probes(start), key=rate)]
    key = next(key for key in ("value", "profit", "length") if key in trap)
    for number in range(extra):
        scale = 1 + brute.sign * rng.uniform(0.01, 0.05)
        values, probs = zip(*table(trap[key]), strict=True)
        quantity = {"values": [value * scale for value in values], "probs": probs}
        entries.append(
            trap | {"name": f"copy{number}", "cost": trap.get("cost") or 1, key: quantity}
        )
    rng.shuffle(entries)
    return document


def climbed(problem):
    seeds = (seed for seed in range(40) if Brute(small(seed, problem, plain=True)).n in (4, 5))
    tops = (hill_climb(problem, seed, steps=1500) for seed in seeds)
    found = (document for document, score in tops if score >= 0.2)
    return [next(found) for _ in range(6)]


if __name__ == "__main__":
    STORED.write_text(json.dumps({one: climbed(one) for one in ("min-element", "shortest-path")}))
