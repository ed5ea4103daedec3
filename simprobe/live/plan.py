"""What to do now, given what has been measured so far."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simprobe.engine.actions import Commit, Probe, Wait
from simprobe.engine.drivers.playing import blaming, finish
from simprobe.engine.drivers.simulation import Simulation
from simprobe.evaluation.planned_policy import Entrant, sole_entrant
from simprobe.evaluation.running import chunks
from simprobe.evaluation.running.chunks import Job
from simprobe.evaluation.statistics.moments import Moments
from simprobe.live.readings import seen_readings
from simprobe.model.streams import whole_number
from simprobe.notes import Note, info, notes_as_json
from simprobe.policies.lookup import PolicyLike, make_policy
from simprobe.policies.nonadaptive.fixed import Fixed
from simprobe.results.base import FORMAT
from simprobe.results.estimate import Estimate
from simprobe.scenarios.loading import load
from simprobe.wording import figure

_MOST_EPISODES = 20_000


@dataclass(frozen=True)
class Advice:
    """What `simprobe.plan` returns. `to_dict()` is the JSON of `simprobe plan --json`.

    Attributes:
        probe: The items to probe now. If there are none, it is time to commit.
        buy: In preplanning, what to buy now, each as `what` and `amount`.
        commit: The decision, once there is nothing to probe.
        expected: The episode's expected score from here, the price of past probes included.
        margin: Half the width of the 95% interval of `expected`; 0 if that is exact.
    """

    policy: str
    probe: list[str]
    buy: list[dict[str, Any]]
    commit: Any
    expected: float
    margin: float
    fixed: bool
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "policy": self.policy,
            "probe": self.probe,
            "buy": self.buy,
            "commit": self.commit,
            "expected": self.expected,
            "ci": Estimate(self.expected, self.margin).interval,
            **notes_as_json(self.notes),
        }


def plan(
    scenario: object,
    policy: PolicyLike = "search",
    *,
    seen: Mapping[str | int, Any] | None = None,
    seed: int = 0,
    **keys: Any,
) -> Advice:
    """Say what to probe now, or what to commit to.

    Args:
        scenario: A scenario, or a source for `simprobe.load`, which also gets `keys`.
        seen: What the probes so far showed, by item name or index. They count against the
            budget, and the policy plans afresh for what is left.
    """
    seed = whole_number("seed", seed)
    prior, made = load(scenario, **keys), make_policy(policy)
    prior, readings = seen_readings(prior.one_round(), seen or {})
    entrant = sole_entrant(made, prior.given(readings))
    simulation = Simulation(entrant.scenario, seed)
    _reveal(simulation, readings)
    sent, action = ([], Wait()) if simulation.done else entrant.opening(simulation)
    bought = [event.value for event in simulation.events if event.kind == "buy"]
    if not sent and not simulation.done:
        with blaming(made, entrant.name, "episode 0"):
            simulation.step(action)
    expected, commit = _expected(entrant, readings, seed), None if bought else simulation.decision
    paid = math.fsum(prior.costs[list(readings)])
    caveats = entrant.built_in.notes if entrant.built_in else ()
    notes = [*prior.notes, *(Note(f"{entrant.name}: {n}.", n.level, n.code) for n in caveats)]
    if readings and not prior.law.exact_beliefs:
        text = "The belief about the other items is approximate, and so is the score."
        notes.append(info("approximate-belief", text))
    commits_by_default = not sent and isinstance(action, Commit) and action.decision is None
    if readings and prior.drifts and commits_by_default:
        # What is left takes the readings as sure, but they fade until the commit takes effect.
        decisions, scores, _ = prior.problem.decide(prior.prior.told(readings))
        commit, delay = prior.problem.describe(decisions[:, 0]), prior.timing.commit_latency
        expected = Estimate(float(scores[0] + prior.charges(0.0, delay)), 0.0)
    elif prior.drift_rates[list(readings)].any():
        text = "Took the readings as lasting, though they drift, so the score is rough."
        notes.append(info("lasting-readings", text))
    if prior.drifts and prior.law.cycle:
        text = (
            "The values have a cycle, and this advice is for the step just after the recorded rows."
            " For any other time, use a Controller or simprobe serve."
        )
        notes.append(info("cycle", text))
    if paid > prior.limit > 0:
        text = f"The probes so far cost {figure(paid)}, which is over the budget."
        notes.append(info("over-budget", text))
    return Advice(
        policy=entrant.name,
        probe=[prior.names[item] for item in sent],
        buy=bought,
        commit=commit,
        expected=expected.mean + prior.problem.sign * prior.price * paid,
        margin=expected.margin or 0.0,
        fixed=entrant.is_fixed,
        notes=tuple(notes),
    )


def _reveal(simulation: Simulation, seen: Collection[int]) -> None:
    """In the scenario that is left, the seen items are certain, free and instant."""
    for item in seen:
        if not simulation.done:
            simulation.step(Probe(item))
            simulation.step(Wait())


def _expected(entrant: Entrant, seen: Collection[int], seed: int) -> Estimate:
    if entrant.built_in is None or (seen and entrant.scenario.time_matters):
        scores = np.empty(min(chunks.MOST_STEPPED_EPISODES, chunks.default_episodes([entrant])))
        for episode in range(len(scores)):
            _reveal(simulation := Simulation(entrant.scenario, seed, episode), seen)
            scores[episode] = finish(simulation, entrant.policy).score
        return Moments.of(scores, len(scores)).estimate()
    # The adaptive policies take free probes of their own accord.
    if seen and entrant.fixed_plan is not None and entrant.scenario.problem.goods is None:
        entrant = Entrant(Fixed(sorted({*entrant.fixed_plan, *seen})), entrant.scenario)
    if entrant.exact is not None:
        return Estimate(entrant.exact, 0.0)
    wanted = chunks.default_episodes([entrant]) // 4
    episodes = min(max(wanted, chunks.FEWEST_EPISODES), _MOST_EPISODES)
    tally = chunks.tally_of(Job([entrant], seed), episodes, 1, chunks.silently)
    return tally.score[0].estimate()
