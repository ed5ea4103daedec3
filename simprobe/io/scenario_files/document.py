"""From a scenario's keys, as a file or Python gives them, to a checked Scenario."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats
from simprobe.errors import InputError, at, unknown
from simprobe.io import limits
from simprobe.io.graphs.network import read_network
from simprobe.io.scenario_files.places import PLACE_KEYS, PlaceReader, location_keys
from simprobe.io.scenario_files.quantity import FUNCTION_DRAWS, Bins, chance, distribution, numbers
from simprobe.io.scenario_files.shorthand import patterns
from simprobe.io.scenario_files.timing import (
    Chance,
    check_items_timing,
    read_latency,
    read_timing,
    with_period,
)
from simprobe.laws.independent import Independent
from simprobe.laws.listed import Listed
from simprobe.model import Distribution, Item, JointLaw, Problem, Scenario
from simprobe.model.distribution import DEFAULT_BINS, bins_for
from simprobe.model.keys import Amount, Keys, Number
from simprobe.model.timing import Scored
from simprobe.notes import Note, info
from simprobe.problems import PROBLEMS, problem_class
from simprobe.problems.layout import Layout
from simprobe.solvers.probability.definite import is_positive_definite
from simprobe.wording import brief, counted

FORMAT, HISTORY_FORMAT = 1, 2
"""A file has the second only if it has a `[history]`."""

LONGEST_UNIT = 40
_YIELDING = "unit", "scored", "feedback", "timeouts"  # To a problem's own key of that name.

_QUOTED = re.compile(r"""#[^\n]*|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'""")
_SETTING_KEYS = {None: (), "places": PLACE_KEYS, "network": ("edges", "nodes")}


class _ScenarioKeys(Keys):
    format: int = FORMAT
    description: str = ""
    unit: Annotated[str, Field(max_length=LONGEST_UNIT)] = ""
    budget: Amount | None = None
    soft: bool = False
    price: Amount = 0.0
    bins: Bins = DEFAULT_BINS
    scored: Scored | None = None
    feedback: bool = False
    timeouts: Number | None = None


class _ItemKeys(Keys):
    cost: Amount = 1.0
    battery: Amount | None = None
    drift: Amount | None = None
    loss: Chance | None = None


def parse_toml(text: str) -> dict[str, Any]:
    _check_nesting(text)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("lists or tables are nested too deeply") from None
    if not document:
        raise InputError("the file is empty apart from comments")
    return document


def _check_nesting(text: str) -> None:
    """Before parsing, since the parser takes quadratic time on long dotted keys."""
    bare = _QUOTED.sub("", text)
    marks = np.frombuffer(bare.encode(), np.uint8)
    marks = marks[np.isin(marks, list(b"[]{}"))]
    depth = np.cumsum(np.where(np.isin(marks, list(b"[{")), 1, -1)).max(initial=0)
    dotted = re.search(rf"\.(?:[\w \t-]*+\.){{{limits.NESTING}}}", bare)
    limits.check(math.inf if dotted else depth, limits.NESTING, "levels of nesting")


def build_scenario(
    document: Mapping[str, Any], source: str, notes: Sequence[Note] = (), also: Sequence[str] = ()
) -> Scenario:
    """`also` are keys that the source took for itself; a misspelt key may be one of them."""
    scenario = _as_written(document, source, notes, also)
    if "bins" not in document and (bins := _needed_bins(scenario, document)) > DEFAULT_BINS:
        # As a key, they are stored with the scenario, which then keeps its worlds under any budget.
        return _as_written({**document, "bins": bins}, source, notes, also)
    return scenario


def _needed_bins(scenario: Scenario, document: Mapping[str, Any]) -> int:
    """More than the default only if there are many readings, and the default lost something."""
    if not scenario.problem.takes_extremes:
        return DEFAULT_BINS
    given = (
        entry[name]
        for entry, item in zip(document[scenario.problem.items_key], scenario.items, strict=True)
        for name, made in item.quantities.items()
        if made.reduced and made is not entry[name]
    )
    if all(isinstance(one, Mapping) and "bins" in one for one in given):
        return DEFAULT_BINS
    count, rounds = len(scenario.items), 1 if scenario.drifts else scenario.timing.rounds
    return min(bins_for(min(scenario.most_probes * rounds, count)), limits.OUTCOMES // count)


def _as_written(
    document: Mapping[str, Any], source: str, notes: Sequence[Note], also: Sequence[str]
) -> Scenario:
    _check_format(document)
    kind = named_problem(document)
    own_keys = tuple(kind.keys_type.model_fields)
    parts = ("problem", "timing", "correlation", kind.items_key, *_SETTING_KEYS[kind.setting])
    if remembers := has_history(document, kind):
        parts += ("history",)
    if preplanning := kind.quantities[0].is_chance:
        parts += ("scenarios",)
    if unlimited := document.get("budget") == math.inf:
        document = {**document, "budget": None}
    if "dependence" in document:
        raise InputError("dependence is for tables; a scenario file gives a correlation")
    common = {k: v for k, v in document.items() if k not in _YIELDING or k not in own_keys}
    keys = _ScenarioKeys.parse(common, also=(*parts, *own_keys, *also))
    for key, field in kind.keys_type.model_fields.items():
        if field.is_required() and key not in document:
            raise InputError(f"{kind.name} needs the key {key!r}; add it, or pass --set {key}=...")
    problem_keys = kind.keys_type.parse({key: document[key] for key in own_keys if key in document})
    with at("timing"):
        timing, latency = read_timing(document.get("timing", {}), keys.bins)
    timing = replace(timing, scored=keys.scored or "same", feedback=keys.feedback)
    entries = document.get(kind.items_key)
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"there are no {kind.items_key}; list them as [[{kind.items_key}]] tables")
    limits.check(len(entries), limits.ITEMS, kind.items_key)
    reader = PlaceReader(document) if kind.setting == "places" else None
    items = _items(kind, entries, keys.bins, latency, reader)
    setting: object
    setting, thinned = reader.places(items) if reader else (None, [])
    if kind.setting == "network":
        item_keys = ("present", "latency", *_ItemKeys.model_fields)
        item_keys = item_keys if kind.items_key == "edges" else ()
        setting = read_network(document, item_keys)
    problem = kind(problem_keys, items, entries, *([setting] if kind.setting else []))
    notes = [*notes, *thinned] if problem.uses_candidates else notes
    law = _law(items, document.get("correlation"))
    if preplanning and "scenarios" in document:
        if "correlation" in document or remembers:
            raise InputError(
                f"give scenarios or a {'history' if remembers else 'correlation'}, not both"
            )
        law = Listed(law.marginals, *patterns(document["scenarios"], problem.names, entries))
        items = tuple(
            replace(item, quantities={**item.quantities, "present": own[0]})
            for item, own in zip(items, law.marginals, strict=True)
        )
    if remembers:
        from simprobe.io.scenario_files.history import with_history  # It needs SciPy.

        with at("history"):
            law, aside = with_history(document["history"], law, items, timing.drift, keys.bins)
        notes, document = [*notes, *aside], {**document, "format": HISTORY_FORMAT}
    problem, budget = problem.under(law), math.inf if keys.budget is None else keys.budget
    # With no budget given, preplanning offers not even a free probe.
    if problem.goods is not None and keys.budget is None and not unlimited:
        items, budget = tuple(replace(item, cost=item.cost or 1.0) for item in items), 0.0
    written = {**document, kind.items_key: list(map(_as_read, entries, items))}
    written |= {"budget": math.inf} if unlimited else {}
    if "latency" in document.get("timing", {}):
        written["timing"] = {**document["timing"], "latency": latency}
    description = info("description", keys.description)
    scenario = Scenario(
        problem=problem,
        items=items,
        law=law,
        budget=budget,
        soft=keys.soft and keys.budget is not None,
        price=keys.price,
        timing=timing,
        source=source,
        notes=(*filter(None, [description]), *notes, *_reductions(items, entries)),
        written=written,
        description=keys.description,
        unit=keys.unit,
        timeouts=keys.timeouts,
        from_log=remembers or keys.scored is not None,
    )
    check_items_timing(scenario)
    with at("timing"):
        return with_period(scenario)


def has_history(document: Mapping[str, Any], kind: type[Problem]) -> bool:
    """A problem's own key of that name wins."""
    return "history" in document and "history" not in kind.keys_type.model_fields


def _check_format(document: Mapping[str, Any]) -> None:
    version = document.get("format")
    if version not in (None, FORMAT, HISTORY_FORMAT):
        known = f"formats {FORMAT} and {HISTORY_FORMAT}"
        raise InputError(f"format is {brief(version)}, and this simprobe reads {known}")
    needed = HISTORY_FORMAT if has_history(document, named_problem(document)) else FORMAT
    if version not in (None, needed):
        which = "with a" if needed == HISTORY_FORMAT else "without a"
        raise InputError(f"format is {version}, and a file {which} [history] has format {needed}")


def _as_read(entry: Mapping[str, Any], item: Item) -> dict[str, Any]:
    """With distributions in place of samples and functions, which are large or do not pickle."""
    made = {"latency": item.latency, **item.quantities}
    return {k: made[k] if k in made and k != "present" else given for k, given in entry.items()}


def document_of(scenario: Scenario) -> dict[str, Any]:
    """Keys that build the same scenario again."""
    if "law" in scenario.written:
        raise InputError(
            f"its law, {scenario.written['law']}, was set in Python, so it cannot be saved or"
            " loaded with other keys; set the keys before with_law"
        )
    document, key = dict(scenario.written), scenario.problem.items_key
    if (places := Layout.of(scenario.problem).ground()) is not None:
        if places.coordinates is not None:
            document["points"] = dict(zip(places.names, places.coordinates.tolist(), strict=True))
        document[key] = [
            entry | {"location": location_keys(entry["location"], places)}
            for entry in document[key]
        ]
    return document


def named_problem(document: Mapping[str, Any]) -> type[Problem]:
    if "problem" in document:
        return problem_class(document["problem"])
    for key in document:
        if (error := unknown("key", key, ["problem"])).suggestion:
            raise error
    raise InputError(f"the key 'problem' is missing; choose from {', '.join(PROBLEMS)}")


def _items(
    kind: type[Problem],
    entries: Sequence[Any],
    bins: int,
    latency: Distribution,
    reader: PlaceReader | None,
) -> tuple[Item, ...]:
    items: dict[str, Item] = {}
    noun = kind.items_key.removesuffix("s")
    others = ("name", "latency", *(quantity.name for quantity in kind.quantities), *kind.item_keys)
    for place, entry in enumerate(entries):
        with at(f"{noun} {place + 1}"):
            if not isinstance(entry, Mapping):
                raise InputError(f"must be a table of keys, not {brief(entry)}")
            name = entry.get("name", kind.default_name(entry))
            common = {k: v for k, v in entry.items() if k not in others}  # A problem's own win.
            if name is None:
                _ItemKeys.parse(common, also=others)
                raise InputError("it has no name")
            if isinstance(name, bool) or not isinstance(name, str | int | np.integer) or name == "":
                raise InputError(f"its name must be some text, not {brief(name)}")
        name = str(name)
        with at(f"{noun} {name!r}"):
            if name in items:
                first = list(items).index(name) + 1
                raise InputError(f"duplicate name: {noun}s {first} and {place + 1} both have it")
            keys = _ItemKeys.parse(common, also=others)
            quantities = {}
            for index, quantity in enumerate(kind.quantities):
                if quantity.name not in entry:
                    raise InputError(f"the key {quantity.name!r} is missing")
                if reader and quantity.is_place:
                    own = {"location": entry["location"]} if "present" in quantities else entry
                    quantities[quantity.name] = reader.location(own, bins)
                    continue
                if quantity.is_chance:
                    quantities[quantity.name] = chance(entry[quantity.name], quantity.name)
                    continue
                with at(quantity.name):
                    made = distribution(entry[quantity.name], bins, stream=8 * place + index)
                    if made.values[0] < 0 and not quantity.may_be_negative:
                        raise InputError(f"must not be negative, but can be {made.values[0]:g}")
                quantities[quantity.name] = made
            delay = latency
            if "latency" in entry:
                delay = read_latency(entry["latency"], bins, 8 * place + 7)
        battery = math.inf if keys.battery is None else keys.battery
        items[name] = Item(
            name, quantities, keys.cost, delay, battery, drift=keys.drift, loss=keys.loss
        )
    return tuple(items.values())


def _law(items: Sequence[Item], correlation: object) -> JointLaw:
    marginals = [list(item.quantities.values()) for item in items]
    outcomes = sum(math.prod(len(one.values) for one in item) for item in marginals)
    limits.check(outcomes, limits.OUTCOMES, "values over all its items")
    if correlation is None:
        return Independent(marginals)
    with at("correlation"):
        matrix = _correlation_matrix(correlation, [item.name for item in items])
        uncertain = np.array([sum(not one.is_certain for one in item) for item in marginals])
        joined = (matrix != np.eye(len(items)))[uncertain > 0][:, uncertain > 0]
        if not joined.any():
            return Independent(marginals)
        if any(one.labels and not one.is_certain for item in marginals for one in item):
            raise InputError("it joins numbers, and a location is not one")
        if uncertain.max() > 1:
            name = items[int(uncertain.argmax())].name
            raise InputError(f"it joins items with one uncertain number each, but {name!r} has two")
    from simprobe.laws.gaussian.law import GaussianCopula  # Only this law needs SciPy.

    return GaussianCopula(marginals, matrix)


def _correlation_matrix(given: Any, names: list[str]) -> Floats:
    n = len(names)
    rows = given
    if hasattr(given, "__array__"):
        array = np.asarray(given)
        rows = list(array) if array.ndim == 2 else array.tolist()  # Arrays are checked faster.
    if not isinstance(rows, list | tuple) or len(rows) != n:
        raise InputError(f"must be a list of {counted(n, 'row')}, one for each item")
    matrix = np.empty((n, n))
    for index, name in enumerate(names):
        row = numbers(rows[index], f"the row of {name!r}")
        if len(row) != n:
            raise InputError(f"the row of {name!r} has {counted(len(row), 'number')}, not {n}")
        matrix[index] = row
    for wrong, cause in (
        (np.diag(np.abs(np.diag(matrix) - 1)), "must be 1"),
        (np.abs(matrix) - 1, "must lie between -1 and 1"),
        (np.abs(matrix - matrix.T), "must equal its mirror image: the matrix must be symmetric"),
    ):
        if wrong.max() > 1e-9:
            i, j = np.unravel_index(wrong.argmax(), wrong.shape)
            pair = f"{names[i]!r} and {names[j]!r}"
            raise InputError(f"the entry for {pair}, {matrix[i, j]:g}, {cause}")
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1.0)
    if not is_positive_definite(matrix) and (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-8 * n:
        raise InputError(
            "no joint law has these correlations: the matrix is not positive semidefinite"
            f" (its lowest eigenvalue is {lowest:.3g})"
        )
    return matrix


def _reductions(items: Sequence[Item], entries: Sequence[Mapping[str, Any]]) -> list[Note]:
    notes = []
    sampled = sum(
        any(callable(one) and not hasattr(one, "rvs") for one in entry.values())
        for entry in entries
    )
    if sampled:
        text = (
            f"Each sampling function stands for {FUNCTION_DRAWS:,} draws from it"
            f" ({counted(sampled, 'item')})."
        )
        notes.append(info("sampled-function", text))
    sizes = [[len(q.values) for q in item.quantities.values() if q.reduced] for item in items]
    if any(sizes):
        places = "location" in items[0].quantities
        kept = "places that keep the spread" if places else "values that keep the mean"
        text = (
            f"Reduced to {max(max(own) for own in sizes if own)} {kept} and"
            f" the tails: {counted(sum(map(bool, sizes)), 'item')}."
        )
        notes.append(info("reduced-values", text))
    return notes
