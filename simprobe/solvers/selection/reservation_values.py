"""Weitzman's reservation values, and the Lagrangian bound that is built on them."""

import math
from collections.abc import Callable

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.probability.minimum import Variables

_GOLDEN = (math.sqrt(5) - 1) / 2


def reservation_values(variables: Variables, fees: Floats) -> Floats:
    """For each variable X, the σ with E[(σ − X)⁺] = fee; its lowest value if the fee is 0."""
    return _reservation(variables.start, variables.values, variables.probs, fees, 1)


def surrogates(variables: Variables, fees: Floats, unseen_allowed: bool, never: Flags) -> Floats:
    """The variables' values with the fees folded in, so that looking is free.

    Choosing among the surrogates with full knowledge costs no more than any policy pays in
    values and fees.
    """
    floors, caps = surrogate_limits(variables, fees, unseen_allowed, never)
    return np.asarray(variables.values.clip(floors[variables.owner], caps[variables.owner]))


def surrogate_limits(
    variables: Variables, fees: Floats, unseen_allowed: bool, never: Flags
) -> tuple[Floats, Floats]:
    """What each variable X is clipped to. The floor is its reservation value, σ.

    If it may be chosen unseen, the cap is the β with E[(X − β)⁺] = fee, and both are just the mean
    when σ ≥ β. The variables in `never` cannot be looked at.
    """
    floors = np.where(never, np.inf, reservation_values(variables, fees))
    if not unseen_allowed:
        return floors, np.full(len(floors), np.inf)
    caps = _reservation(variables.start, variables.values, variables.probs, fees, -1)
    is_open, means = floors < caps, variables.means
    return np.where(is_open, floors, means), np.where(is_open, caps, means)


def best_multiplier(dual: Callable[[float], float], largest: float) -> tuple[float, float]:
    """The highest value of a concave function on [0, largest], and where it is."""
    best = (dual(0.0), 0.0)
    if not largest > 0:
        return best
    # The peak may lie at any scale, and far below it the function is flat to rounding.
    peak = largest
    for step in range(64):
        here = largest * 0.125**step
        value = dual(here)
        if value > best[0]:
            best, peak = (value, here), here
        elif best[1] > 0:
            break
    if best[1] == 0:
        return best
    low, high = peak / 8, peak * 8
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = dual(left), dual(right)
    for _ in range(56):
        if at_left < at_right:
            low, left, at_left = left, right, at_right
            at_right = dual(right := low + _GOLDEN * (high - low))
        else:
            high, right, at_right = right, left, at_left
            at_left = dual(left := high - _GOLDEN * (high - low))
    return max(best, (at_left, left), (at_right, right))


def look_chances(variables: Variables, order: Ints, thresholds: Floats, outside: float) -> Floats:
    """How often each variable in `order` is looked at, when `thresholds` ascend along it.

    One is looked at if `outside` and all earlier ones are above its threshold.
    """
    return _look_chances(
        variables.start, variables.values, variables.tails, order, thresholds, outside
    )


@kernel
def _reservation(start: Ints, values: Floats, probs: Floats, fees: Floats, side: int) -> Floats:
    result = np.empty(len(fees))
    for variable in range(len(fees)):
        first, last = start[variable], start[variable + 1] - 1
        outcome, end = (first, last) if side > 0 else (last, first)
        mass, left = probs[outcome], fees[variable]
        while outcome != end and mass * abs(values[outcome + side] - values[outcome]) < left:
            left -= mass * abs(values[outcome + side] - values[outcome])
            outcome += side
            mass += probs[outcome]
        result[variable] = values[outcome] + side * left / mass
    return result


@kernel
def _look_chances(
    start: Ints, values: Floats, tails: Floats, order: Ints, thresholds: Floats, outside: float
) -> Floats:
    chances = np.zeros(len(order))
    above = np.empty(len(order), np.int64)
    for place in range(len(order)):
        above[place] = start[order[place]]
        chance = 1.0 if outside > thresholds[place] else 0.0
        for earlier in range(place):
            stop = start[order[earlier] + 1]
            while above[earlier] < stop and values[above[earlier]] <= thresholds[place]:
                above[earlier] += 1
            chance *= tails[above[earlier]] if above[earlier] < stop else 0.0
        chances[place] = chance
        if chance < 1e-30:
            break
    return chances
