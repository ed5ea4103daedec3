"""The scenario that a table of measurements implies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError, at, unknown
from simprobe.io.attributes import read_attributes
from simprobe.io.cells import Style
from simprobe.io.layout import find_layout
from simprobe.io.measurements import Measurements, gathered
from simprobe.io.positions import positions_document
from simprobe.io.quantity import number
from simprobe.io.screening import warnings_for, without_timeouts
from simprobe.io.sheets import read_columns
from simprobe.model.keys import Keys
from simprobe.problems import problem_class
from simprobe.wording import brief, counted, figure, listing

_MOST_CORRELATED = 1000
_FITTING_CELLS = 1e6


class TableKeys(Keys):
    item: str | int | None = None
    value: str | int | None = None
    time: str | int | None = None
    cost: str | None = None
    weight: str | None = None
    size: str | None = None
    profit: str | None = None
    quantity: str | None = None
    dependence: Literal["auto", "copula", "independent"] = "auto"
    decimal: Literal["point", "comma", ".", ","] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Any = ()
    timeouts: Any = None
    attributes: Any = None


TABLE_KEYS = tuple(TableKeys.model_fields)
Document = dict[str, Any]


@dataclass
class Table:
    """A table that has been read. `overrides` are the scenario keys that are left to set."""

    keys: TableKeys
    overrides: Document
    problem: Any
    measured: str
    read: Measurements
    positions: Document | None = None

    @property
    def timeouts(self) -> str | float | None:
        return _timeouts(self.keys.timeouts)

    def document(
        self, times: int | None = None, drift: bool = False, names: Sequence[str] | None = None
    ) -> tuple[Document, list[str]]:
        """The scenario's keys before `overrides`, and notes on what was read and assumed.

        With `times`, nothing after that many rows has any part in it.
        """
        notes, document = list(self.read.notes), Document(problem=self.problem)
        if self.positions is not None:
            if drift or self.keys.dependence == "copula":
                raise InputError("a copula or a drift is fitted to numbers, and these are places")
            return self._with_defaults(document | self.positions, notes), notes
        read, series = self.read, self.read.series
        if times is not None:
            series = np.asarray(series)[:, :times]
        series = without_timeouts(series, self.timeouts, notes)
        samples = [_ascending(own) for own in series]
        wanted = set(read.names if names is None else names)
        kept = [i for i, own in enumerate(samples) if len(own) and read.names[i] in wanted]
        if not kept:
            raise InputError("there are no measurements: every cell is empty or holds no number")
        if names is None and (
            lost := [n for n, own in zip(read.names, samples, strict=True) if not len(own)]
        ):
            where = "" if times is None else " in the earlier rows"
            notes.append(f"Left out {listing(map(repr, lost))}, with no measurements{where}.")
        names, samples = [read.names[i] for i in kept], [samples[i] for i in kept]
        document = self._with_defaults(
            document | {"items": self._items(names, samples, notes)}, notes
        )
        rows = (
            None
            if read.obstacle
            else np.asarray(series)[kept if len(kept) < len(series) else ...].T
        )
        if len(names) == 1:
            notes.append(
                f"The table has only one item, {names[0]!r}, so there is nothing to choose between"
                " and no probe can help. Add a column for each other item, or a column that names"
                " the item of each row."
            )
        elif "correlation" not in self.overrides:
            document["correlation"], note = self._correlation(rows)
            notes.append(note)
        if drift:
            document["timing"] = self._drift(rows, notes)
        return document, notes + warnings_for(names, samples)

    def _items(self, names: list[str], samples: list[Floats], notes: list[str]) -> list[Document]:
        attributes = self.read.attributes
        quantities = [
            one.name for one in problem_class(self.problem).quantities if not one.is_chance
        ]
        for other in (name for name in quantities if name not in (self.measured, *attributes)):
            notes.append(
                f"Took the measurements as each item's {self.measured}, and every {other} as 1;"
                f" --set quantity={other} swaps them, and a column {other!r} gives each its own."
            )
        return [
            {"name": name, **dict.fromkeys(quantities, 1), self.measured: {"samples": own}}
            | {role: by_name[name] for role, by_name in attributes.items() if name in by_name}
            for name, own in zip(names, samples, strict=True)
        ]

    def _with_defaults(self, document: Document, notes: list[str]) -> Document:
        if "problem" not in self.overrides:
            notes.append("Assumed the problem min-element (lower is better); --problem changes it.")
        if problem_class(self.problem).quantities[0].is_chance:
            if "present" not in (*self.overrides, *self.read.attributes):
                notes.append(
                    "Took every item as sure to be present; --set present=0.5 changes that."
                )
            return document
        probes = math.isqrt(len(document["items"]) - 1) + 1
        costs = [
            cost for one in document["items"] if isinstance(cost := one.get("cost", 1), float | int)
        ]
        budget = probes if set(costs) <= {1} else float(f"{probes * np.mean(costs):.12g}")
        if "budget" not in self.overrides:
            enough = "" if budget == probes else f"{figure(budget)}, which on average buys "
            notes.append(
                f"Assumed a budget of {enough}{counted(probes, 'probe')}; --budget changes it."
            )
        return document | {"budget": budget}

    def _correlation(self, rows: Floats | None) -> tuple[Floats | None, str]:
        dependence, obstacle = self.keys.dependence, self.read.obstacle
        if dependence == "independent":
            return None, "Took the items as independent, as asked."
        if rows is not None and rows.shape[1] > _MOST_CORRELATED:
            obstacle = f"a copula joins at most {_MOST_CORRELATED:,} items"
        if obstacle or rows is None:
            if dependence == "copula":
                raise InputError(
                    f"dependence is 'copula', which needs rows that line up: {obstacle}"
                )
            return None, f"Took the items as independent: {obstacle}."
        from simprobe.io.dependence import fit_copula  # SciPy is slow to import.

        fit = fit_copula(
            rows[:: math.ceil(len(rows) / max(_FITTING_CELLS / rows.shape[1], 10_000))]
        )
        if dependence == "auto" and not fit.significant:
            return None, "Took the items as independent: the rows show no clear dependence."
        typical = np.abs(fit.correlation[np.triu_indices(rows.shape[1], 1)]).mean()
        shrunk = f", shrunk by {fit.shrinkage:.0%} for the few rows" * (fit.shrinkage >= 0.02)
        return fit.correlation, (
            f"Fitted a Gaussian copula{', as the items move together' * fit.significant} (mean"
            f" absolute correlation {typical:.2f}{shrunk}); --set dependence=independent turns it"
            " off."
        )

    def _drift(self, rows: Floats | None, notes: list[str]) -> Document:
        from simprobe.io.dependence import fit_drift

        if rows is None:
            raise InputError(f"a drift needs rows that line up in time: {self.read.obstacle}")
        timing = self.overrides.get("timing")
        period = self.overrides.get(
            "timing.period", timing.get("period", 1) if isinstance(timing, dict) else 1
        )
        rate = fit_drift(rows)
        notes.append(
            f"Fitted a drift: a reading keeps {math.exp(-rate):.1%} of its worth from one row to"
            " the"
            " next. A row is one period, and probes answer at once."
        )
        with at("timing"):
            scale = number(period, "period")
        return {"drift": float(f"{rate / (scale or 1):.6g}"), "period": period, "latency": 0}


def read_table(source: Any, overrides: Mapping[str, Any]) -> Table:
    """`source` is a file's bytes, a data frame or an array."""
    keys = TableKeys.parse({key: overrides[key] for key in TABLE_KEYS if key in overrides})
    rest = {key: value for key, value in overrides.items() if key not in TABLE_KEYS}
    kind = problem_class(problem := overrides.get("problem", "min-element"))
    if kind.needs_edges():
        raise InputError(f"{kind.name} needs edges, so give it a graph file or a scenario file")
    quantities = [quantity.name for quantity in kind.quantities if not quantity.is_chance]
    if (measured := keys.quantity or quantities[0]) not in quantities:
        raise unknown(f"quantity of {kind.name}", measured, quantities)
    roles = ["cost", "latency", "battery", *kind.item_keys, *(one.name for one in kind.quantities)]
    roles.remove(measured)
    given = {
        role: getattr(keys, role)
        for role in ("item", "value", "time", "cost", "weight", "size", "profit")
    }
    given = {role: str(name) for role, name in given.items() if name is not None}
    if stray := given.keys() - {"item", "value", "time", *roles}:
        raise InputError(f"the items of {kind.name} have no {stray.pop()} besides what is measured")
    decimal = keys.decimal and {"point": ".", "comma": ","}.get(keys.decimal, keys.decimal)
    style = Style(decimal, keys.dates, _missing(keys.missing))
    columns = read_columns(
        source, style, keys.encoding, None if keys.sheet is None else str(keys.sheet)
    )
    positions = None
    if kind.setting == "places":
        positions, read = positions_document(columns, given, roles)
    else:
        read = gathered(find_layout(columns, given, roles), _timeouts(keys.timeouts))
    if keys.attributes is not None:
        read.attributes |= read_attributes(keys.attributes, read.names, roles, decimal, read.notes)
    for entry in positions["items"] if positions else ():
        entry |= {
            role: own[entry["name"]]
            for role, own in read.attributes.items()
            if entry["name"] in own
        }
    return Table(keys, rest, problem, measured, read, positions)


def _ascending(series: Floats) -> Floats:
    ordered = np.sort(series)
    return ordered[: np.searchsorted(ordered, np.nan)]


def _missing(given: Any) -> tuple[object, ...]:
    """Numbers as floats, and any other code as text."""
    codes = given if isinstance(given, list | tuple) else [given]
    found: list[object] = []
    for code in codes:
        try:
            found.append(float(code) if math.isfinite(float(code)) else str(code))
        except (TypeError, ValueError, OverflowError):
            found.append(str(code).strip())
    return tuple(found)


def _timeouts(given: Any) -> str | float | None:
    if given is None or given in ("drop", "max"):
        return given  # type: ignore[no-any-return]
    try:
        return number(float(given), "timeouts")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"timeouts is a finite number, 'max' or 'drop', not {brief(given)}"
        ) from None
