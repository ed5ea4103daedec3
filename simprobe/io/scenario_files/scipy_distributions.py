"""SciPy's distributions as finite ones."""

import warnings
from typing import Any

import numpy as np
from scipy import special, stats

from simprobe.compiled import Floats
from simprobe.errors import InputError, unknown
from simprobe.model.distribution import Distribution
from simprobe.solvers.probability.quantize import quantize

_FAMILIES = (stats.rv_continuous, stats.rv_discrete)
_NEGLIGIBLE = 1e-13  # A tail with less chance than this is rounding.
_MOST_INTEGERS = 200_000
# Cells of equal width in normal scores reach far into both tails.
_CELL_EDGES = np.linspace(0.0, 7.3, 400)


def named(name: object, parameters: dict[str, float]) -> Any:
    """Freeze a SciPy distribution. Only distributions can be named, so no other code runs."""
    family = vars(stats).get(name) if isinstance(name, str) else None
    if not isinstance(family, _FAMILIES):
        names = (key for key, value in vars(stats).items() if isinstance(value, _FAMILIES))
        raise unknown("SciPy distribution", name, names)
    shapes = [shape.strip() for shape in (family.shapes or "").split(",") if shape]
    allowed = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    for key in parameters:
        if key not in allowed:
            raise unknown(f"parameter of {name}", key, allowed)
    for shape in shapes:
        if shape not in parameters:
            raise InputError(f"{name} needs the parameter {shape!r}")
    try:
        return family(**parameters)
    except (ArithmeticError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"SciPy rejects these parameters of {name}: {error}") from error


def discretise(frozen: Any, bins: int) -> Distribution:
    """At most `bins` values (or 64, if that is all there are) with the distribution's own mean."""
    name = frozen.dist.name
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # SciPy warns in far tails; what it returns is checked.
        try:
            low, high = (float(end) for end in frozen.support())
            if np.isnan(low) or np.isnan(high):
                raise InputError(f"these parameters are outside the range that {name} allows")
            mean = float(frozen.mean())
            if not np.isfinite(mean):
                raise InputError(f"{name} has no finite mean with these parameters")
            if isinstance(frozen.dist, stats.rv_discrete):
                return _discrete(frozen, mean, low, high, bins)
            values, probs = quantize(*_cells(frozen, mean), bins, keep_ends=False)
            return Distribution(values, probs, float(frozen.entropy()), True, _log_concave(frozen))
        except InputError:
            raise
        except (ArithmeticError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"SciPy cannot evaluate {name}: {error}") from error


def _discrete(frozen: Any, mean: float, low: float, high: float, bins: int) -> Distribution:
    if hasattr(frozen.dist, "xk"):
        shift = low - frozen.dist.xk[0]
        return Distribution.weighted(frozen.dist.xk + shift, frozen.dist.pk, bins)
    if high - low > _MOST_INTEGERS:
        # Doubling steps, since SciPy's own quantile search can take all memory on a heavy tail.
        centre = low + np.round(mean - low) if np.isfinite(low) else float(frozen.median())
        steps = 2.0 ** np.arange(18)
        ends = [centre + side * steps for side in (-1, 1)]
        faint = [(frozen.pmf(end) * steps < _NEGLIGIBLE) for end in ends]
        if not (faint[0].any() and faint[1].any()):
            raise InputError(f"{frozen.dist.name} spreads over too many integers; give samples")
        low, high = max(low, ends[0][faint[0].argmax()]), min(high, ends[1][faint[1].argmax()])
    values = low + np.arange(round(high - low) + 1, dtype=float)
    probs = frozen.pmf(values)
    if len(values) > 64:
        probs[probs < _NEGLIGIBLE**2] = 0.0
    if not abs(probs.sum() - 1) < 1e-6:
        raise InputError(f"SciPy's probabilities for {frozen.dist.name} do not sum to 1")
    return Distribution.weighted(values, probs, bins, keep_ends=False)


def _log_concave(frozen: Any) -> bool:
    tails = special.ndtr(np.linspace(3.0, -4.0, 40))
    slopes = np.diff(np.log(tails)) / np.diff(frozen.isf(tails))
    return bool((slopes[1:] <= slopes[:-1] * (1 - 1e-6)).all())


def _cells(frozen: Any, mean: float) -> tuple[Floats, Floats]:
    """A fine grid of quantiles, corrected to have exactly the given mean."""
    beyond = np.append(special.ndtr(-_CELL_EDGES), 0.0)
    half, middle = -np.diff(beyond), (beyond[:-1] + beyond[1:]) / 2
    values = np.concatenate((frozen.ppf(middle)[::-1], frozen.isf(middle)))
    probs = np.concatenate((half[::-1], half))
    sound = np.isfinite(values)
    if probs[~sound].sum() > 1e-6:
        raise InputError(f"SciPy gives no finite quantiles for this {frozen.dist.name}")
    values, which = np.unique(values[sound], return_inverse=True)
    probs = np.bincount(which, probs[sound]) / probs[sound].sum()
    above = np.maximum(values - mean, 0.0)
    spread, missing = (probs * above).sum(), mean - (probs * values).sum()
    if abs(missing) > 1e-3 * spread:  # A very heavy tail: the rest lies beyond the last cell.
        end = -1 if missing > 0 else 0
        values[end] += missing / probs[end]
    elif spread > 0:
        values += above * (missing / spread)
    low, high = frozen.support()
    return np.clip(values, low, high), probs
