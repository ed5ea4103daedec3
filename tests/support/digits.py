"""The digits that a change of structure must leave alone, through the public interface only.

They detect change. That they are right is for the other tests to show. After a change that is meant
to move them, record them again with `python tests/support/digits.py`, and read the difference.
"""

import json
import zlib
from functools import partial

import gymnasium
import numpy as np

import simprobe
from cases import ROOT
from simprobe.problems import PROBLEMS
from simprobe.scenarios import FILES, GENERATORS

RECORD = ROOT / "tests" / "fixtures" / "digits.json"
TABLE = ROOT / "examples" / "latency.csv"
TRAINED = ROOT / "tests" / "fixtures" / "format-1" / "policy.npz"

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


def loaded(name):
    source, keys = SCENARIOS[name]
    if "correlation" in keys:  # One number stands for every pair's.
        plain = {key: value for key, value in keys.items() if key != "correlation"}
        alone = np.eye(len(simprobe.load(source, set=plain).items))
        keys = plain | {"correlation": (alone + keys["correlation"] * (1 - alone)).tolist()}
    return simprobe.load(source, set=keys)


def compared(name, engine):
    scenario = loaded(name)
    episodes = max(24 // scenario.timing.rounds, 2)
    return simprobe.compare(scenario, episodes=episodes, engine=engine, threads=1).to_dict()


def backtested(**keys):
    return simprobe.backtest(TABLE, budget=2, train=0.9, **keys).to_dict()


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


def advised(name):
    """`plan` and `Advisor`, told what one episode of `search` saw."""
    scenario, policy = loaded(name), simprobe.make_policy("search")
    policy.plan(scenario)
    simulation = simprobe.Simulation(scenario, seed=2)
    while not simulation.view.revealed and not simulation.done:
        simulation.step(policy.act(simulation.view))
    view = simulation.view
    seen = {scenario.names[item]: reading for item, reading in list(view.revealed.items())[:1]}
    advisor, advice = simprobe.Advisor(scenario), simprobe.plan(scenario, seen=seen).to_dict()
    del advice["note_details"]  # The record has the notes themselves.
    return {
        "means": checksums(view.means),
        "plan": advice,
        "advisor": [list(advisor(readings)) for readings in ({}, seen)],
    }


def trained(engine):
    result = simprobe.compare("routes", [TRAINED], episodes=100, engine=engine)
    return {"mean": result.rows[0].score.mean}


ADVISED = ("routes", "jobs", "clients", "backbone", "failover", "routes, correlated and drifting")
CASES = {
    **{f"batch: {name}": partial(compared, name, "auto") for name in SCENARIOS},
    **{f"simpy: {name}": partial(compared, name, "simpy") for name in SCENARIOS},
    **{f"observed: {name}": partial(observed, name) for name in SCENARIOS},
    **{f"advised: {name}": partial(advised, name) for name in ADVISED},
    "backtest": backtested,
    "backtest, rolling": partial(backtested, rolling=True),
    "backtest, rolling and independent": partial(
        backtested, rolling=True, dependence="independent"
    ),
    "backtest, unreliable": partial(backtested, set=UNRELIABLE),
    "trained, batch": partial(trained, "auto"),
    "trained, simpy": partial(trained, "simpy"),
}


def kept(found):
    """What the record holds of a case: of a comparison, the numbers that the rest follow from."""
    if "policies" not in found:
        return json.loads(json.dumps(found))
    keys = ("mean", "exact", "spend", "time", "predicted")
    rows = {row["name"]: [row.get(key) for key in keys] for row in found["policies"]}
    return {"reference": found["reference"] and found["reference"]["value"], **rows}


def write(record):
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write({name: kept(case()) for name, case in CASES.items()})
