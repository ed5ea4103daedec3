"""The keys of `[timing]`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from simprobe.errors import InputError, at
from simprobe.io.scenario_files.quantity import distribution
from simprobe.model import Distribution, Scenario
from simprobe.model.keys import LARGEST_AMOUNT, Amount, Count, Keys
from simprobe.model.timing import ENDLESS, SAME_INSTANT, Timing
from simprobe.notes import info
from simprobe.wording import figure

_MOST_CHANGES = 1e15
_NO_TIMEOUT = "loss needs a timeout, or a lost probe would be awaited for ever"
_NO_REFILL = info(
    "no-refill",
    "The batteries are never refilled, nor made to last. For both, set timing.rounds to the rounds"
    " that one charge must last.",
)

Chance = Annotated[float, Field(ge=0, le=1)]


class _TimingKeys(Keys):
    parallel: Count | None = None
    loss: Chance = 0.0
    timeout: Amount | None = None
    deadline: Amount | None = None
    commit_latency: Amount = 0.0
    delay_price: Amount = 0.0
    drift: Amount = 0.0
    rounds: Count = 1
    period: Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)] | None = None


def read_timing(table: object, bins: int) -> tuple[Timing, Distribution]:
    """With the latency of the items that give none."""
    if isinstance(table, dict):
        endless = [key for key in ("timeout", "deadline") if table.get(key) == math.inf]
        table = {key: value for key, value in table.items() if key not in endless}
    keys = _TimingKeys.parse(table, also=("latency",))
    if keys.loss and keys.timeout is None:
        raise InputError(_NO_TIMEOUT)
    assert isinstance(table, dict)
    latency = read_latency(table.get("latency", 1), bins, 2**40)
    return Timing(**keys.model_dump(exclude_none=True)), latency


def read_latency(given: object, bins: int, stream: int) -> Distribution:
    with at("latency"):
        latency = distribution(given, bins, stream)
        if latency.values[0] < 0:
            raise InputError(f"must not be negative, but can be {latency.values[0]:g}")
        if latency.values[-1] > LARGEST_AMOUNT:
            raise InputError(f"must be at most {LARGEST_AMOUNT:g}")
    return latency


def check_items_timing(scenario: Scenario) -> None:
    """What the items' own `loss` and `drift` ask of the rest."""
    lossy = next((item.name for item in scenario.items if item.loss), None)
    if lossy is not None and scenario.timing.timeout == math.inf:
        with at(f"{scenario.problem.items_key.removesuffix('s')} {lossy!r}"):
            raise InputError(f"{_NO_TIMEOUT}; set timing.timeout")
    with at("correlation"):
        scenario.law.check_drift(scenario.drift_rates, scenario.names)


def is_only_a_clock(history: object) -> bool:
    """Whether a `[history]` table has no law in it, and so just dates the scenario's time."""
    return isinstance(history, Mapping) and not history.keys() & {"rows", "memory"}


def with_rounds(scenario: Scenario, rounds: int) -> Scenario:
    with at("timing"):
        return with_period(replace(scenario, timing=replace(scenario.timing, rounds=rounds)))


def without_end(scenario: Scenario) -> Scenario:
    """What policies plan for in a deployment of this scenario. It may have a horizon of its own."""
    if scenario.timing.rounds > 1:
        return scenario
    limited = [item for item in scenario.items if item.cost and item.battery < math.inf]
    if limited:
        scenario = replace(scenario, notes=(*scenario.notes, _NO_REFILL))
    if not scenario.drifts:
        return scenario
    # Over a longer horizon than the batteries last, a policy would hoard them.
    rounds = min([ENDLESS, *(item.battery / item.cost for item in limited)])
    return with_rounds(scenario, max(math.floor(rounds), 2))


def with_period(scenario: Scenario) -> Scenario:
    """Checks that rounds do not overlap. The default period leaves time for any policy."""
    timing = scenario.timing
    if scenario.problem.goods is not None and (scenario.drifts or timing.rounds > 1):
        raise InputError(
            "preplanning is one decision on still values, so it has no drift or rounds"
        )
    slowest = math.inf if scenario.loss_chances.any() else float(scenario.slowest.max())
    slowest = min(slowest, timing.timeout)
    has_deadline = timing.deadline < math.inf
    longest = timing.deadline if has_deadline else slowest * (scenario.most_probes + 1)
    if timing.rounds > 1 and timing.period == math.inf:
        timing = replace(timing, period=longest + timing.commit_latency or 1.0)
        text = f"Assumed a period of {figure(timing.period)}; --set timing.period changes it."
        notes = *scenario.notes, info("assumed-period", text)
        scenario = replace(scenario, timing=timing, notes=notes)
    if timing.scored == "next" and timing.period == math.inf:
        raise InputError(
            "scored = next needs the time to the next round: fit the table with --drift, or set"
            " timing.period"
        )
    if timing.feedback and not scenario.problem.is_built_in:
        raise InputError("feedback needs a built-in problem, to tell which values a decision gets")
    needed = (timing.deadline if has_deadline else slowest) + timing.commit_latency
    if timing.rounds > 1 and needed > timing.period * (1 + SAME_INSTANT):
        cause = "the deadline" if has_deadline else "the slowest probe"
        raise InputError(
            f"rounds would overlap: {cause} and the commit_latency take {needed:g}, and the period"
            f" is {timing.period:g}; raise the period, or set a{' shorter' * has_deadline} deadline"
        )
    one_round = longest + timing.lead
    horizon = timing.rounds * timing.period if timing.rounds > 1 else one_round
    if scenario.drift_rates.max() * horizon > _MOST_CHANGES:
        raise InputError(f"drift times the length of an episode may be at most {_MOST_CHANGES:g}")
    return scenario
