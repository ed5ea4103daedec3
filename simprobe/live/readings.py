"""A user's readings, checked and put in the problem's coding."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simprobe.errors import InputError, at, unknown
from simprobe.io.failures import are_durations, is_timeout
from simprobe.io.scenario_files.overrides import parse_value
from simprobe.io.scenario_files.quantity import number
from simprobe.model import Scenario
from simprobe.model.keys import LARGEST_VALUE
from simprobe.model.marginals import Reading
from simprobe.problems.clients.base import Clients
from simprobe.wording import brief, listing


def seen_readings(
    scenario: Scenario, seen: Mapping[str | int, Any]
) -> tuple[Scenario, dict[int, Reading]]:
    """With the scenario, which gains a point for each client seen at new coordinates."""
    if not isinstance(seen, Mapping):
        raise InputError(f"seen must be a dict of items and values, not {brief(seen)}")
    index = {name: place for place, name in enumerate(scenario.names)}
    readings: dict[int, Reading] = {}
    for key, given in seen.items():
        with at("seen"):
            if isinstance(key, int | np.integer) and 0 <= key < len(index):
                key = scenario.names[key]
            if key not in index:
                raise unknown("item", key, index)
        with at(f"seen {key!r}"):
            if isinstance(scenario.problem, Clients):
                problem, readings[index[key]] = scenario.problem.admitting(given)
                scenario = replace(scenario, problem=problem)
            else:
                if scenario.timeouts is not None and is_failure(scenario, given):
                    given = scenario.timeouts
                readings[index[key]] = reading_of(scenario, index[key], given)
    return scenario, readings


def is_failure(scenario: Scenario, given: object) -> bool:
    """Whether it says `timeout`, or is infinite. A place may have any name."""
    if isinstance(given, float | np.floating):
        return math.isinf(given)
    is_place = any(one.is_place for one in scenario.problem.quantities)
    return isinstance(given, str) and not is_place and is_timeout(given)


def reading_of(scenario: Scenario, index: int, given: object) -> Reading:
    """A client at new coordinates is taken to be at the nearest point that the scenario has."""
    problem = scenario.problem
    if isinstance(problem, Clients):
        wider, point = problem.admitting(given)
        if wider is problem:
            return point
        listed = np.arange(len(problem.places.names))
        return float(wider.places.metric.between(np.array([point], int), listed).argmin())
    if problem.quantities[0].is_chance:
        return _presence(scenario, index, given)
    return _numbers(scenario, index, given)


def _presence(scenario: Scenario, index: int, given: object) -> Reading:
    """Absent, or present with its size or its place. True stands for the only one it can have."""
    problem, (_, *others) = scenario.problem, scenario.law.marginals[index]
    word = given.strip().lower() if isinstance(given, str) else given
    if word is None or word is False or word in ("absent", "false", "no"):
        return problem.coded(None if others else 0)
    if word is True or word in ("present", "true", "yes"):
        if others and not others[0].is_certain:
            raise InputError(f"give its {problem.quantities[1].name}, or 'absent'")
        return (1.0, others[0].mean) if others else 1.0
    if problem.quantities[-1].is_place:
        return problem.coded(given)
    value = number(parse_value(given) if isinstance(given, str) else given, "it")
    if value < 0 or (not others and value not in (0, 1)):
        form = "a size" if others else "1, 0, present"
        raise InputError(f"must be {form} or absent, not {value:g}")
    return problem.coded(value)


def _numbers(scenario: Scenario, index: int, given: object) -> Reading:
    """A number for each of the item's quantities, or one number if only one is uncertain."""
    quantities, item = scenario.problem.quantities, scenario.items[index]
    if len(quantities) == 1 and isinstance(given, float) and 0 <= given <= LARGEST_VALUE:
        return float(given)  # The usual case, and a controller is in a hurry.
    if isinstance(given, str):
        given = [parse_value(part) for part in given.split(",")]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    values = list(given) if isinstance(given, list | tuple) else [given]
    uncertain = [one for one in quantities if not item[one.name].is_certain]
    if len(values) == len(uncertain) == 1:
        values = [values[0] if one in uncertain else item[one.name].mean for one in quantities]
    if len(values) != len(quantities):
        raise InputError(f"give its {listing(one.name for one in quantities)}, not {brief(given)}")
    pairs = zip(quantities, values, strict=True)
    checked = [number(value, f"its {one.name}") for one, value in pairs]
    if checked[0] < 0 and _reads_durations(scenario):
        raise InputError(
            f"{checked[0]:g} is negative, which no duration is; tell a failure as 'timeout', or a"
            " lost probe as None. If the values are no durations, set their unit, as in unit='°C'"
        )
    for one, value in zip(quantities, checked, strict=True):
        if value < 0 and not one.may_be_negative:
            raise InputError(f"its {one.name} must not be negative, but is {value:g}")
    return checked[0] if len(checked) == 1 else tuple(checked)


def _reads_durations(scenario: Scenario) -> bool:
    """A scenario whose own values go below zero has said that they may, whatever its unit.

    With no unit, what a person wrote may be any numbers, and only a log's are taken for durations.
    """
    if scenario.law.ranges[0, :, 0].min() < 0:
        return False
    return are_durations(scenario.unit, scenario.problem.name, not scenario.from_log)
