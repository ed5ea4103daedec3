"""The keys that a table implies, apart from those of its law."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simprobe.compiled import Floats
from simprobe.errors import InputError
from simprobe.fitting.screening import scarcity_warnings, without_timeouts
from simprobe.io.scenario_files.document import LONGEST_UNIT
from simprobe.io.tables.table import Document, Table
from simprobe.notes import Note, info
from simprobe.problems import problem_class
from simprobe.wording import counted, figure, listing

_IN_COLUMNS = ("size", "profit")


class Draft(NamedTuple):
    """The keys before `overrides`, and what to say before and after the notes on the law.

    `rows` is shaped [row, item], with NaN for a gap. It is None unless the readings line up.
    """

    document: Document
    notes: list[Note]
    warnings: list[Note]
    rows: Floats | None

    def with_samples(self, measured: str, columns: Iterable[Any]) -> "Draft":
        """With another measured quantity for each item, as a scenario file would give it."""
        pairs = zip(self.document["items"], columns, strict=True)
        items = [item | {measured: own} for item, own in pairs]
        return self._replace(document=self.document | {"items": items})

    def on_rows(self, measured: str, rows: Floats) -> "Draft":
        """From these rows alone. An item with no reading in them is taken to be like the rest."""
        samples = [_ascending(own) for own in rows.T]
        pooled = None if all(map(len, samples)) else _ascending(rows.ravel())
        columns = ({"samples": own if len(own) else pooled} for own in samples)
        return self.with_samples(measured, columns)._replace(rows=rows)


def drafted(table: Table, times: int | None = None, names: Sequence[str] | None = None) -> Draft:
    """With `times`, nothing after that many rows has any part in it."""
    notes, document = list(table.read.notes), Document(problem=table.problem)
    if table.positions is not None:
        return Draft(_with_defaults(table, document | table.positions, notes), notes, [], None)
    read, series = table.read, table.read.series
    if read.unit and _scores_what_is_measured(table):
        document["unit"] = read.unit[:LONGEST_UNIT]
    own_keys = problem_class(table.problem).keys_type.model_fields
    if isinstance(table.timeouts, float) and "timeouts" not in own_keys:
        document["timeouts"] = table.timeouts
    if times is not None:
        series = np.asarray(series)[:, :times]
    series = without_timeouts(series, table.timeouts, notes)
    samples = [_ascending(own) for own in series]
    wanted = set(read.names if names is None else names)
    kept = [i for i, own in enumerate(samples) if len(own) and read.names[i] in wanted]
    if not kept:
        raise InputError("there are no measurements: every cell is empty or holds no number")
    lost = [name for name, own in zip(read.names, samples, strict=True) if not len(own)]
    if names is None and lost:
        where = "" if times is None else " in the earlier rows"
        text = f"Left out {listing(map(repr, lost))}, with no measurements{where}."
        notes.append(info("unmeasured-items", text))
    names, samples = [read.names[i] for i in kept], [samples[i] for i in kept]
    document["items"] = _items(table, names, samples, notes)
    document = _with_defaults(table, document, notes)
    rows = None if read.obstacle else np.asarray(series)[kept if len(kept) < len(series) else ...].T
    if len(names) == 1:
        text = (
            f"The table has only one item, {names[0]!r}, so there is nothing to choose between"
            " and no probe can help. Add a column for each other item, or a column that names"
            " the item of each row."
        )
        notes.append(info("one-item", text))
    if read.recorded is not None:  # A hold would multiply them.
        samples = [read.recorded[i][np.isfinite(read.recorded[i])] for i in kept]
    return Draft(document, notes, scarcity_warnings(names, list(map(len, samples))), rows)


def _scores_what_is_measured(table: Table) -> bool:
    """A purchase's cost is in another unit, and so may be the score of a problem of one's own."""
    kind = problem_class(table.problem)
    is_built_in = isinstance(table.problem, str)
    return is_built_in and table.measured == kind.quantities[0].name


def _items(
    table: Table, names: list[str], samples: list[Floats], notes: list[Note]
) -> list[Document]:
    attributes = table.read.attributes
    quantities = [one.name for one in problem_class(table.problem).quantities if not one.is_chance]
    for other in (name for name in quantities if name not in (table.measured, *attributes)):
        hint = f", and a column {other!r} gives each its own" if other in _IN_COLUMNS else ""
        taken = f"Took the measurements as each item's {table.measured}, and every {other} as 1"
        notes.append(info("assumed-quantity", f"{taken}; --set quantity={other} swaps them{hint}."))
    return [
        {"name": name, **dict.fromkeys(quantities, 1), table.measured: {"samples": own}}
        | {role: by_name[name] for role, by_name in attributes.items() if name in by_name}
        for name, own in zip(names, samples, strict=True)
    ]


def _with_defaults(table: Table, document: Document, notes: list[Note]) -> Document:
    if "problem" not in table.overrides:
        text = "Assumed the problem min-element (lower is better); --problem changes it."
        notes.append(info("assumed-problem", text))
    if problem_class(table.problem).quantities[0].is_chance:
        if "present" not in (*table.overrides, *table.read.attributes):
            text = "Took every item as sure to be present; --set present=0.5 changes that."
            notes.append(info("assumed-present", text))
        return document
    probes = math.isqrt(len(document["items"]) - 1) + 1
    given = (one.get("cost", 1) for one in document["items"])
    costs = [cost for cost in given if isinstance(cost, float | int)]
    budget = probes if set(costs) <= {1} else float(f"{probes * np.mean(costs):.12g}")
    if "budget" not in table.overrides:
        enough = "" if budget == probes else f"{figure(budget)}, which on average buys "
        budget_text = enough + counted(probes, "probe")
        text = f"Assumed a budget of {budget_text}; --budget changes it."
        notes.append(info("assumed-budget", text))
    return document | {"budget": budget}


def _ascending(series: Floats) -> Floats:
    ordered = np.sort(series)
    return ordered[: np.searchsorted(ordered, np.nan)]
