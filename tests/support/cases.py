"""Seeded small scenarios, and helpers for running policies on them."""

import itertools
import os
import random
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import simprobe
from brute import Brute
from brute_outliers import ABSENT, CLIENTS, JOBS, WholeBrute, small_whole
from brute_preplanning import PREPLANNING, small_preplan
from simprobe.engine.episode import Episode

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real measurements are not here")
FIXTURES = ROOT / "tests" / "fixtures"
needs_learn = pytest.mark.skipif(
    not find_spec("sb3_contrib") and not os.environ.get("SIMPROBE_TEST_ALL"),
    reason="the learn extra is not installed",
)
ELEMENT = ("min-element", "max-element")
SELECTION = (*ELEMENT, "top-k", "knapsack", "shortest-path")
WHOLE = (*JOBS, *CLIENTS)
PROBING = (*SELECTION, *WHOLE)
EVERY = (*PROBING, *PREPLANNING)
# How a verdict begins where it finds no gain. Nothing else tells these two apart.
ADVISES_AGAINST, CANNOT_TELL = "Do not probe", "Too few rows"


def naming(parts):
    """A pattern for a message that names these parts in order, such as "line 3 ... 'a'"."""
    whole = (rf"(?<!\d){re.escape(part)}(?!\d)" for part in parts.split(" ... ") if part)
    return "(?s)" + ".*".join(whole)


def mentions(message, parts):
    return bool(re.search(naming(parts), str(message)))


def noted(source, code):
    """The text of the notes with this code, or "" if there are none."""
    return " ".join(note for note in source.notes if note.code == code)


def is_only_cause(disclaimer, cause):
    """Whether it names this condition of a theorem and no other. With no cause, it is empty."""
    return cause in disclaimer and " or " not in disclaimer if cause else not disclaimer


def brute_force(document):
    return (WholeBrute if document["problem"] in WHOLE else Brute)(document)


def uncertain(rng, low=0, high=20, most=3):
    size = rng.choice([1, *[rng.randint(2, most)] * 5])
    weights = [rng.random() ** 2 + 0.02 for _ in range(size)]
    values = rng.sample(range(low, high + 1), size)
    return {"values": values, "probs": [weight / sum(weights) for weight in weights]}


def small(seed, problem=None, plain=False, **keys):
    """A scenario dict. Unless `plain`, it may have a price, negative values and an `empty`."""
    if problem in PREPLANNING:
        return small_preplan(seed, problem, **keys)
    if problem in WHOLE:
        return small_whole(seed, problem, plain, **keys)
    rng = random.Random(seed)
    problem = problem or rng.choice(ELEMENT)
    n = rng.randint(2, 6)
    low = 0 if plain or rng.random() < 0.7 else -12
    document = {"problem": problem, "budget": rng.choice([1, 2, 2, 3, 3, 4, 2.5])}
    if problem == "shortest-path":
        pairs = [("s", "a"), ("a", "t"), ("s", "b"), ("b", "t")]
        pairs += rng.sample([("a", "b"), ("s", "t"), ("a", "c"), ("c", "t")], rng.randint(0, 3))
        entries = [{"from": u, "to": v, "length": uncertain(rng, 1)} for u, v in pairs]
        document |= {"source": "s", "sink": "t", "edges": entries}
    else:
        entries = [{"name": f"x{i}"} for i in range(n)]
        document |= {"items": entries, "backup": rng.random() < 0.5}
        which = rng.choice(["profit", "size", "both"])
        for entry in entries:
            if problem != "knapsack":
                entry["value"] = uncertain(rng, low)
                continue
            most = 2 if which == "both" else 3
            entry["profit"] = (
                rng.randint(1, 20) if which == "size" else uncertain(rng, low, 20, most)
            )
            entry["size"] = rng.randint(1, 8) if which == "profit" else uncertain(rng, 1, 8, most)
        if problem == "knapsack":
            document["capacity"] = rng.randint(8, 14)
        elif not plain and rng.random() < 0.15:
            document["empty"] = rng.randint(3, 15)
        if problem == "top-k":
            document["k"] = rng.randint(1, min(n, 3))
    if rng.random() < 0.5:
        for entry in entries:
            entry["cost"] = rng.choice([0, 0.5, 1, 1, 1.5, 2, 3])
    if not plain and rng.random() < 0.35:
        document["price"] = rng.choice([0.1, 0.5, 2])
        if rng.random() < 0.4:
            del document["budget"]
    return document | keys


def planned(name, source, **keys):
    policy = simprobe.make_policy(name)
    policy.plan(simprobe.load(source, **keys))
    return policy


def rows(result):
    return {row["name"]: row for row in result.to_dict()["policies"]}


def as_viewed(revealed):
    return {item: None if value == ABSENT else value for item, value in revealed.items()}


def walked(policy, document):
    """The exact score and spend of a deterministic policy, by showing it every world in turn."""
    brute, scenario = brute_force(document), policy.scenario
    score = spend = 0.0

    def walk(episode, revealed, spent, chance):
        nonlocal score, spend
        action, pending = policy.act(episode.view()), episode.pending
        if isinstance(action, simprobe.Probe):
            assert action.item not in (*revealed, *pending)
            assert spent + brute.costs[action.item] <= scenario.limit or document.get("soft")
            episode.take(action)
            walk(episode, revealed, spent + brute.costs[action.item], chance)
        elif isinstance(action, simprobe.Wait):
            for shown in itertools.product(*(brute.outcomes[item] for item in pending)):
                more = {item: value for item, (value, _) in zip(pending, shown, strict=True)}
                (twin := episode.copy()).take(action)
                for item, value in as_viewed(more).items():
                    twin.end_probe(item)
                    twin.hear(item, scenario.problem.coded(value), 0.0)
                walk(twin, revealed | more, spent, chance * np.prod([p for _, p in shown]))
        else:
            seen = tuple(revealed.get(item) for item in range(brute.n))
            score += chance * (brute.decided(seen) + brute.sign * brute.price * spent)
            spend += chance * spent

    walk(Episode.without_world(scenario), {}, 0.0, 1.0)
    return score, spend


def shortfall(document, score, best):
    """How much worse `score` is, as a share of the best score (or of 1, if that is tiny)."""
    return brute_force(document).sign * (score - best) / max(abs(best), 1.0)
