"""What is promised to stay, as the public interface gives it. No heuristic's digits are pinned.

`python tests/support/pins.py KIND [CASE ...]` records cases again. Do that only for a new case, for
a change that the changelog announces, or to raise a floor.
"""

import json
import sys
import zlib
from functools import partial

import gymnasium
import numpy as np

import simprobe
from cases import FIXTURES, ROOT
from simprobe.policies.catalogue import fitting, policy_class
from simprobe.policies.published import Published
from simprobe.problems import PROBLEMS
from simprobe.scenarios import FILES, GENERATORS, HARD, suite

TABLE = ROOT / "examples" / "latency.csv"

DRIFTING = {"timing.drift": 0.1, "timing.rounds": 4, "timing.period": 6, "timing.commit_latency": 1}
UNRELIABLE = {"timing.loss": 0.2, "timing.timeout": 2, "timing.deadline": 3, "timing.parallel": 2}

# The built-ins as they come, and then the laws and the timings that few of them have.
SCENARIOS = {name: (name, {}) for name in (*FILES, *GENERATORS)} | {
    "routes, unreliable": ("routes", UNRELIABLE),
    "routes, delay priced": ("routes", {"timing.delay_price": 0.5}),
    "routes, rounds": ("routes", {"timing.rounds": 3, "timing.period": 5}),
    "routes, soft": ("routes", {"soft": True}),
    "routes, drifting": ("routes", DRIFTING),
    "routes, correlated": ("routes", {"correlation": 0.5}),
    "routes, correlated and drifting": ("routes", {"correlation": 0.5, **DRIFTING}),
    "detour, correlated and drifting": ("detour", {"correlation": 0.4, **DRIFTING}),
    "top-2, correlated": ("sensors", {"problem": "top-k", "k": 2, "correlation": 0.4}),
    "jobs, drifting": ("jobs", DRIFTING),
    "queries, correlated": ("query-queue", {"size": 5, "correlation": 0.4}),
    "builds, correlated": ("build-farm", {"size": 5, "correlation": 0.4}),
    "builds, drifting": ("build-farm", {"size": 5, **DRIFTING}),
    "loads, drifting": ("load-shedding", {"size": 5, **DRIFTING}),
    "clients, drifting": ("clients", DRIFTING),
    "drifters, drifting": ("drifters", {"size": 5, **DRIFTING}),
    "teams, drifting": ("field-teams", {"size": 5, **DRIFTING}),
    "trees, drifting": ("field-teams", {"size": 5, "problem": "spanning-tree", **DRIFTING}),
    "patrols, probed": ("patrols", {"size": 5, "budget": 1}),
    "patrols, correlated": ("patrols", {"size": 5, "budget": 1, "correlation": 0.4}),
    "table": (TABLE, {"budget": 2}),
}
# Four items of three values over four rounds: a deployment that `optimal` must always solve.
SMALL_DEPLOYMENT = {
    "problem": "min-element",
    "budget": 1,
    "timing": {"rounds": 4, "period": 2, "drift": 0.1},
    "items": [
        {"name": f"x{item}", "value": {"values": [item, 6, 12 - item], "probs": [0.3, 0.3, 0.4]}}
        for item in range(4)
    ],
}
SOURCES = SCENARIOS | {name: (name, {}) for name in HARD} | {"deployed": (SMALL_DEPLOYMENT, {})}


def loaded(name):
    source, keys = SOURCES[name]
    if "correlation" in keys:  # One number stands for every pair's.
        plain = {key: value for key, value in keys.items() if key != "correlation"}
        alone = np.eye(len(simprobe.load(source, set=plain).items))
        keys = plain | {"correlation": (alone + keys["correlation"] * (1 - alone)).tolist()}
    return simprobe.load(source, set=keys)


def checksums(array):
    """Two sums that any change of one entry moves."""
    flat = np.asarray(array, float).ravel()
    return [float(np.abs(flat).sum()), float(flat @ np.cos(np.arange(len(flat))))]


def environment_id(scenario):
    return f"simprobe/{PROBLEMS[scenario.problem.name].family.title()}-v0"


def observed(name):
    """Seeded legal actions, in one environment and in a vector of them."""
    scenario, rng = loaded(name), np.random.default_rng(0)
    env = gymnasium.make(environment_id(scenario), scenario=scenario, render_mode="ansi")
    (observation, info), seen, texts = env.reset(seed=1), [], []
    for _ in range(40):
        observation, reward, over, _, info = env.step(rng.choice(info["action_mask"].nonzero()[0]))
        seen += [*observation, reward, *info["action_mask"], info["now"]]
        texts.append(env.render())
        if over:
            observation, info = env.reset()
    many = gymnasium.make_vec(environment_id(scenario), 3, scenario=scenario, reward="expected")
    (observations, info), together = many.reset(seed=1), []
    for _ in range(12):
        actions = np.array([rng.choice(mask.nonzero()[0]) for mask in info["action_mask"]])
        observations, rewards, _, _, info = many.step(actions)
        together += [*observations.ravel(), *rewards]
    rendered = zlib.crc32("".join(texts).encode())
    return {"single": checksums(seen), "vector": checksums(together), "rendered": rendered}


def numbers(value):
    """Those in nested readings, with −1 for an item that is absent."""
    if isinstance(value, list | tuple):
        return [number for one in value for number in numbers(one)]
    if isinstance(value, str):
        return [zlib.crc32(value.encode()) % 1000]
    return [-1 if value is None else value]


def worlds(name):
    """The hidden values, and what a probe in each round shows and how long it takes."""
    scenario, hidden, answers = loaded(name), [], []
    for seed, episode in ((0, 0), (0, 1), (7, 1000)):
        simulation = simprobe.Simulation(scenario, seed, episode)
        while not simulation.done:
            started = simulation.round
            for item in list(simulation.view.affordable)[:1]:
                simulation.step(simprobe.Probe(item))
                view = simulation.step(simprobe.Wait())
                answers += [view.revealed.get(item), simulation.now]
            if simulation.round == started and not simulation.done:
                simulation.step(simprobe.Commit())
        hidden.append(simulation.hidden_values())
    return {"hidden": checksums(numbers(hidden)), "answers": checksums(numbers(answers))}


def exact_values(name):
    """Those that are known: of the policies that are defined exactly, and a proved optimum."""
    result = simprobe.compare(loaded(name), ["none", "best-fixed", "optimal"], episodes=2)
    found = {row.name: row.exact for row in result.rows if row.exact is not None}
    if result.reference and result.reference.kind == "optimum":
        found["optimum"] = result.reference.value
    return dict(sorted(found.items()))


def printed_plans(name):
    """What each published algorithm probes first and buys, and its exact score if it adapts."""
    scenario = loaded(name)
    meant = fitting(scenario.problem.name)
    printed = [f"{one},printed=true" for one in meant if issubclass(policy_class(one), Published)]
    rows = simprobe.compare(scenario, ["none", *printed], episodes=2).rows if printed else ()
    return {
        row.name.removesuffix(",printed=true"): [
            row.probe,
            row.buy and [list(one.values()) for one in row.buy],
            row.exact if row.adaptive else None,
        ]
        for row in sorted(rows, key=lambda row: row.name)
        if row.name != "none"
    }


def losses(result):
    """Each policy's mean, signed so that lower is better, and half the width of its interval."""
    sign = 1 if result["sense"] == "min" else -1
    rows = sorted(result["policies"], key=lambda row: row["name"])
    return {row["name"]: [sign * row["mean"], row["ci"][1] - row["mean"]] for row in rows}


def suite_losses(name, scenario):
    return losses(simprobe.suite(name=name, only=scenario).to_dict()["scenarios"][0])


def backtest_losses(**keys):
    return losses(simprobe.backtest(TABLE, budget=2, **keys).to_dict())


CASES = {
    "worlds": {name: partial(worlds, name) for name in SOURCES},
    "exact": {name: partial(exact_values, name) for name in (*SCENARIOS, "deployed")},
    "plans": {name: partial(printed_plans, name) for name in SCENARIOS},
    "observations": {f"observed: {name}": partial(observed, name) for name in SCENARIOS},
    "floors": {
        **{f"standard: {one}": partial(suite_losses, "standard", one) for one in suite.SCENARIOS},
        **{f"hard: {one}": partial(suite_losses, "hard", one) for one in suite.HARD_EPISODES},
        "backtest": backtest_losses,
        "backtest, rolling": partial(backtest_losses, rolling=True),
        "backtest, unreliable": partial(backtest_losses, set=UNRELIABLE),
    },
}
RECORDS = {kind: FIXTURES / "pins" / f"{kind}.json" for kind in CASES} | {
    "observations": FIXTURES / "digits.json"
}


def recorded(kind):
    return json.loads(RECORDS[kind].read_text("utf-8"))


def record(kind, found):
    """Writes these cases over those of their names, one to a line."""
    known = recorded(kind) | found
    names = (name for name in CASES[kind] if name in known)
    lines = (f"{json.dumps(name)}: {json.dumps(known[name])}" for name in names)
    RECORDS[kind].write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    kind, *names = sys.argv[1:]
    record(kind, {name: CASES[kind][name]() for name in names or CASES[kind]})
