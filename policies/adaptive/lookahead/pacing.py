"""`lookahead` where time matters: the choice of its settings.

Small batches adapt more, and large ones are over sooner. How far to look ahead, and how dear to
hold a battery, also depend on the whole scenario. So a few settings are played against one another.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from simprobe.engine.waves import Waves
from simprobe.model import Scenario
from simprobe.model.work import Ration
from simprobe.policies.adaptive.lookahead.batches import Batches
from simprobe.policies.adaptive.lookahead.foresight import FORESIGHTS, Thrift
from simprobe.policies.adaptive.lookahead.one_step import OneStep
from simprobe.policies.planning.batteries import need_pacing
from simprobe.policies.planning.plans import plan_of, rule_of
from simprobe.policies.planning.shortlist import Shortlist, by_worth_alone, shortlist
from simprobe.policies.planning.trials import Trial, clearly_lower, plays_for

# The first did best over many scenarios.
_THRIFTS = Thrift(0.8, 4), Thrift(0.8, 2), Thrift(1.1, 1), Thrift(0.3, 8), Thrift(0.1, 2)


def best_paced(scenario: Scenario, effort: float, batch: int | None) -> tuple[Waves, str]:
    """The rule, and a note on what it chose, if it had a choice of `batch`."""
    if (batch or 1) == 1 and OneStep.suits_rounds(scenario):
        return OneStep(scenario, by_worth_alone(scenario), scenario.candidates[:0]), ""
    items, rounds = shortlist(scenario, plan_of("search", scenario)), scenario.timing.rounds
    scarce = need_pacing(scenario)
    sizes = [min(batch, len(scenario.items))] if batch else _batch_sizes(scenario, items)
    choices: dict[str, Sequence[Any]] = {
        "thrift": _THRIFTS[: None if scarce else 1],
        "foresight": FORESIGHTS[: None if scarce or (rounds > 1 and scenario.price) else 1],
        "batch": sizes,
    }
    make: Callable[..., Batches] = partial(
        Batches, items=items, effort=effort, hurried=batch is None
    )
    usual = {name: own[0] for name, own in choices.items()}
    if plays_for(choices) == 1 and (batch or not _is_pressed(scenario)):
        return make(scenario, **usual), ""
    work = np.mean([make(scenario, **usual | {"batch": size}).round_work for size in sizes])
    trial = Trial(scenario, Ration.PACE_TRIAL * effort, plays_for(choices) + 1, float(work))
    settings, losses = trial.tuned(make, choices)
    if batch is None:
        rivals = trial.losses(rule_of("search", trial.scenario if scarce else scenario))
        # In a single round a fixed plan is the simpler of the two, so it wins a tie.
        if rivals.mean() < losses.mean() or (rounds == 1 and not clearly_lower(losses, rivals)):
            what = "follow the schedule of search" if rounds > 1 else "send a fixed plan at once"
            return rule_of("search", scenario), f"it chose to {what}"
    return make(scenario, **settings), f"it chose batches of {settings['batch']}" * (len(sizes) > 1)


def untuned(scenario: Scenario) -> Waves:
    """With the usual settings and no search, so it is quick to make, and copes with any state."""
    ranked = by_worth_alone(scenario)
    items = Shortlist(ranked, ranked[:0], ranked[:0])
    batch = _batch_sizes(scenario, items)[-1] if scenario.timing.delay_price else 1
    return Batches(scenario, items, 1.0, True, batch, FORESIGHTS[0], _THRIFTS[0], deeper=False)


def _is_pressed(scenario: Scenario) -> bool:
    """Whether there can be any harm in waiting for each answer."""
    timing = scenario.timing
    hurry = timing.delay_price or scenario.drifts or timing.deadline < math.inf
    return bool(hurry and scenario.latencies.any())


def _batch_sizes(scenario: Scenario, items: Shortlist) -> list[int]:
    """From fully adaptive to fully parallel."""
    probes = max(min(scenario.most_probes, len(items.order)), 1) if _is_pressed(scenario) else 1
    return sorted({1, min(2, probes), math.ceil(probes / 2), probes})
