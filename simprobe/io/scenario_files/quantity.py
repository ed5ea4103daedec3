"""The ways to write an uncertain quantity, each turned into a Distribution."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats
from simprobe.errors import InputError, unknown
from simprobe.model import Distribution
from simprobe.model.keys import LARGEST_VALUE, Keys
from simprobe.model.streams import Purpose, generator
from simprobe.wording import brief, counted

Bins = Annotated[int, Field(ge=2, le=4096)]

FUNCTION_DRAWS = 10_000
_FORMS = "a number, {values, probs}, {samples} or {dist, ...}"


class _OwnBins(Keys):
    bins: Bins


def distribution(given: object, bins: int, stream: int) -> Distribution:
    """`stream` tells apart the random numbers that different sampling functions get."""
    if isinstance(given, Distribution):
        return given
    if isinstance(given, Real | np.bool_):
        return Distribution.certain(number(given, "it") + 0.0)
    if isinstance(given, Mapping):
        if "bins" in given:
            bins = _OwnBins.parse({"bins": given["bins"]}).bins
        return _from_table({key: value for key, value in given.items() if key != "bins"}, bins)
    if type(given).__module__.startswith("scipy."):
        return _from_scipy(given, bins)
    if callable(given):
        return Distribution.of_samples(_draw(given, stream), bins)
    if isinstance(given, list | tuple | np.ndarray):
        raise InputError("a bare list is ambiguous; write {samples = [...]} or {values, probs}")
    raise InputError(f"must be {_FORMS}, not {brief(given)}")


def chance(given: object, what: str) -> Distribution:
    """1 with the given chance, and otherwise 0."""
    share = float(given) if isinstance(given, bool | np.bool_) else number(given, what)
    if not 0 <= share <= 1:
        raise InputError(f"{what} is a probability, so it must lie between 0 and 1, not {share:g}")
    return Distribution.weighted(np.array([0.0, 1.0]), np.array([1 - share, share]))


def number(given: object, what: str) -> float:
    if isinstance(given, bool | np.bool_ | np.timedelta64) or not isinstance(given, Real):
        raise InputError(f"{what} must be a number, not {brief(given)}")
    if isinstance(given, np.floating):  # A narrow one cannot hold the limit.
        given = float(given)
    if given != given:
        raise InputError(f"{what} is NaN")
    if abs(given) > LARGEST_VALUE:  # type: ignore[operator]
        raise InputError(f"{what} is infinite, or larger in size than {LARGEST_VALUE:g}")
    return float(given)


def numbers(given: Any, what: str) -> Floats:
    """A non-empty list of finite numbers."""
    if hasattr(given, "__array__"):
        given = np.asarray(given)
        plain = given.ndim == 1 and len(given) and given.dtype.kind in "fiu"
        if plain and (np.abs(given.astype(float)) <= LARGEST_VALUE).all():
            return np.array(given, float)
        given = given.tolist()
    if not isinstance(given, list | tuple | range):
        raise InputError(f"{what} must be a list of numbers, not {brief(given)}")
    if not given:
        raise InputError(f"{what} is empty")
    if all(type(one) is float and abs(one) <= LARGEST_VALUE for one in given):
        return np.array(given)
    return np.array([number(one, f"entry {place} of {what}") for place, one in enumerate(given, 1)])


def probabilities(given: object, outcomes: int) -> Floats:
    probs = numbers(given, "probs")
    if len(probs) != outcomes:
        sizes = f"{counted(outcomes, 'value')} but {counted(len(probs), 'prob')}"
        raise InputError(f"there are {sizes}")
    if probs.min() < 0:
        raise InputError(f"probs must not be negative, but one is {probs.min():g}")
    if abs(math.fsum(probs) - 1) > 1e-6:
        raise InputError(f"the probabilities in probs sum to {math.fsum(probs):.8g}, not 1")
    return probs


def _from_table(table: dict[str, Any], bins: int) -> Distribution:
    if "dist" in table:
        from simprobe.io.scenario_files import scipy_distributions

        parameters = {key: number(value, key) for key, value in table.items() if key != "dist"}
        return _from_scipy(scipy_distributions.named(table["dist"], parameters), bins)
    if "entropy" in table:  # What `fit` keeps of a distribution that it has reduced.
        entropy = number(table.pop("entropy"), "entropy")
        return replace(_from_table(table, bins), entropy=entropy)
    for key in table:
        if key not in ("values", "probs", "samples"):
            raise unknown("key", key, ("values", "probs", "samples", "dist", "bins"))
    if set(table) == {"samples"}:
        return Distribution.of_samples(numbers(table["samples"], "samples"), bins)
    if set(table) == {"values", "probs"}:
        values = numbers(table["values"], "values")
        return Distribution.weighted(values, probabilities(table["probs"], len(values)), bins)
    if len(table) == 1:
        raise InputError("values and probs go together; for equal chances write {samples = [...]}")
    raise InputError(f"must be one of {_FORMS}")


def _from_scipy(given: Any, bins: int) -> Distribution:
    from simprobe.io.scenario_files import scipy_distributions

    if hasattr(given, "freeze") and not given.shapes:
        given = given.freeze()
    if not hasattr(given, "dist"):
        raise InputError("give a frozen SciPy distribution, such as scipy.stats.lognorm(0.5)")
    made = scipy_distributions.discretise(given, bins)
    numbers(made.values, "the distribution")
    return made


def _draw(function: Callable[..., Any], stream: int) -> Floats:
    """Call `function(rng, size)` once, or `function(rng)` or `function()` many times."""
    rng, size = generator(0, Purpose.SAMPLING_FUNCTION, stream), FUNCTION_DRAWS
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    wanted = [one for one in positional if one.default is one.empty or one.name == "rng"]
    try:
        if len(wanted) >= 2:
            drawn = function(rng, size)
        else:
            drawn = [function(*[rng][: len(wanted)]) for _ in range(size)]
        drawn = np.asarray(drawn, float)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the sampling function failed: {cause}") from error
    return numbers(drawn, "what the sampling function returned")
