"""The scenario that a table of measurements implies."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError, unknown
from simprobe.io.cells import Column
from simprobe.io.layout import Measurements, measurements
from simprobe.io.positions import positions_document
from simprobe.model.keys import Keys
from simprobe.problems import PROBLEMS, problem_class
from simprobe.wording import counted

TABLE_KEYS = ("item", "value", "time", "dependence", "quantity")
_MOST_CORRELATED = 1000


class _TableKeys(Keys):
    item: str | None = None
    value: str | None = None
    time: str | None = None
    quantity: str | None = None
    dependence: Literal["auto", "copula", "independent"] = "auto"


def table_document(
    columns: list[Column], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The keys of the scenario before `overrides`, and notes on what was read and assumed."""
    keys = _TableKeys.parse({key: overrides[key] for key in TABLE_KEYS if key in overrides})
    kind = problem_class(overrides.get("problem", "min-element"))
    if kind.items_key != "items" or kind.setting == "network":
        raise InputError(f"{kind.name} needs edges, so write it as a scenario file")
    if kind.setting == "places":
        placed, notes = positions_document(columns, keys.item, keys.value, keys.time)
        if keys.dependence == "copula":
            raise InputError("dependence is 'copula', which joins numbers, and these are places")
        return _with_budget({"problem": kind.name, **placed}, notes, overrides), notes
    names = [quantity.name for quantity in kind.quantities if not quantity.is_chance]
    measured = keys.quantity or names[0]
    if measured not in names:
        raise unknown(f"quantity of {kind.name}", measured, names)
    read = measurements(columns, keys.item, keys.value, keys.time)
    n, notes = len(read.names), list(read.notes)
    document: dict[str, Any] = {
        "problem": kind.name,
        "items": [
            {"name": name, **dict.fromkeys(names, 1), measured: {"samples": samples}}
            for name, samples in zip(read.names, read.samples, strict=True)
        ],
    }
    for other in (name for name in names if name != measured):
        notes.append(
            f"Took the measurements as each item's {measured}, and every {other} as 1;"
            f" --set quantity={other} swaps them, and --set items.NAME.{other}=2 sets one."
        )
    if "problem" not in overrides:
        notes.append("Assumed the problem min-element (lower is better); --problem changes it.")
    document = _with_budget(document, notes, overrides)
    if n == 1:
        notes.append("With one item there is nothing to choose between, so no probe can help.")
    elif "correlation" not in overrides:
        document["correlation"], note = _correlation(read, keys.dependence)
        notes.append(note)
    return document, notes


def _with_budget(
    document: dict[str, Any], notes: list[str], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    if PROBLEMS[document["problem"]].family == "preplan":
        if "present" not in overrides:
            notes.append("Took every item as sure to be present; --set present=0.5 changes that.")
        return document
    budget = math.isqrt(len(document["items"]) - 1) + 1
    if "budget" not in overrides:
        notes.append(f"Assumed a budget of {counted(budget, 'probe')}; --budget changes it.")
    return document | {"budget": budget}


def _correlation(read: Measurements, dependence: str) -> tuple[Floats | None, str]:
    if dependence == "independent":
        return None, "Took the items as independent, as asked."
    obstacle = read.why_not_lined_up
    if not obstacle and len(read.names) > _MOST_CORRELATED:
        obstacle = f"a copula joins at most {_MOST_CORRELATED:,} items"
    if obstacle or read.rows is None:
        if dependence == "copula":
            raise InputError(f"dependence is 'copula', which needs rows that line up: {obstacle}")
        return None, f"Took the items as independent: {obstacle}."
    from simprobe.io.dependence import fit_copula  # SciPy is slow to import.

    fit = fit_copula(read.rows)
    if dependence == "auto" and not fit.significant:
        return None, "Took the items as independent: the rows show no clear dependence."
    typical = np.abs(fit.correlation[np.triu_indices(len(read.names), 1)]).mean()
    return fit.correlation, (
        f"Fitted a Gaussian copula{', as the items move together' if fit.significant else ''}"
        f" (mean absolute correlation {typical:.2f}); --set dependence=independent turns it off."
    )
