"""Trying laws on rows that they were not fitted to, by the decisions that they lead to.

Each of a few blocks of rows is hidden in turn, and decided under each law as fitted to the others.
The policies are quick relatives of `search` and `lookahead`, the same for every law.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from simprobe.compiled import Floats, Ints
from simprobe.engine.drivers.batch import Player
from simprobe.engine.drivers.recorded import Decided, RecordedBlock
from simprobe.engine.waves import Waves
from simprobe.errors import Unsuitable
from simprobe.fitting.candidates import Candidates
from simprobe.fitting.screening import LONGEST_FILLED, carried_forward
from simprobe.io.scenario_files.document import build_scenario
from simprobe.io.tables.options import Law
from simprobe.io.tables.table import Document
from simprobe.model.distribution import Distribution
from simprobe.model.law import StoredWorlds
from simprobe.model.scenario import Scenario
from simprobe.model.timing import Timing
from simprobe.model.work import Ration
from simprobe.notes import Note
from simprobe.policies.adaptive.lookahead.batches import Batches
from simprobe.policies.adaptive.lookahead.picking import has_formula
from simprobe.policies.adaptive.lookahead.tree import Tree
from simprobe.policies.adaptive.rules import following
from simprobe.policies.nonadaptive.search import Climber
from simprobe.policies.planning.scored import Scored
from simprobe.policies.planning.shortlist import Shortlist
from simprobe.policies.rivals import Sticky

_FOLDS, _RUNS = 4, 6  # Under a drift, a fold's rows are played in so many runs side by side.
_MOST_ROWS, _FEWEST_FITTED, _MOST_CELLS = 6000, 600, 250_000  # The latest rows are tried.
FEWEST_ROWS, _FAIR_ROWS, _MOST_DECIDED = 100, 600, 3000
_FEWEST_JUDGED = 48
_MOST_SWAPS = 250  # With more to try, a plan stays as the greedy made it.
_PROMISING_WORLDS, _TYPICAL = 512, 0.5

Build = Callable[[Document, Sequence[Note]], Scenario]
"""Makes a scenario of these keys and notes, with the user's own keys set."""


class Record(NamedTuple):
    """How a law fared.

    Attributes:
        losses: On each held-out row, in the order of the table.
        gains: What its fixed plan gained on each over deciding at once. Empty if it says nothing of
            the promise, as under a drift.
        promised: What that plan gains on some of the law's own worlds.
    """

    losses: Floats
    gains: Floats
    promised: Floats


def _judged_rows(rows: Floats) -> tuple[Ints, Floats]:
    """The rows to judge by, and their values.

    They are the complete rows, unless those are few and filling short gaps gives many more.
    """
    complete = np.flatnonzero(~np.isnan(rows).any(axis=1))
    if len(complete) < FEWEST_ROWS:
        filled = carried_forward(rows.T, LONGEST_FILLED).T
        more = np.flatnonzero(~(np.isnan(filled).any(axis=1) | np.isnan(rows).all(axis=1)))
        if len(more) > 2 * len(complete):
            return more, filled[more]
    return complete, rows[complete]


def folds_of(places: Ints, rows: int, count: int) -> list[tuple[slice, Ints]]:
    """Blocks that cover all the rows and share these evenly: each, and which of these are in it."""
    parts = np.array_split(np.arange(len(places)), count)
    ends = [0, *(int(places[part[0]]) for part in parts[1:]), rows]
    return [(slice(*pair), part) for pair, part in zip(pairwise(ends), parts, strict=True)]


def recorded_worlds(scenario: Scenario, measured: str, rows: Floats) -> Floats:
    """Rows, shaped [row, item], with the items' sure quantities, shaped [quantity, item, row]."""
    values = np.repeat(scenario.law.prior_means[:, :, None], len(rows), axis=2)
    values[[one.name for one in scenario.problem.quantities].index(measured)] = rows.T
    return values


def tried(
    candidates: Candidates, laws: Sequence[Law], build: Build, measured: str
) -> tuple[dict[Law, Record], bool]:
    """Each law's record, and whether that is of the stand-ins of `_extremes`.

    Raises Unsuitable if the rows are too few.
    """
    most = int(np.clip(_MOST_CELLS / candidates.rows.shape[1], _FEWEST_FITTED, _MOST_ROWS))
    latest = slice(-most, None)
    rows = candidates.rows[latest]
    places, values = _judged_rows(rows)
    if len(places) < _FEWEST_JUDGED:
        raise Unsuitable("too few rows are complete")
    # Complete rows that are a minority may differ from the rest, and so cannot test a promise.
    is_typical, stands_in = len(places) >= _TYPICAL * len(rows), None
    records: dict[Law, list[Record]] = {law: [] for law in laws}
    for hidden, part in folds_of(places, len(rows), _FOLDS):
        fold = candidates.on(latest, hidden)
        built = [build(fold.document(law), ()) for law in laws]
        stands_in = any(map(_is_dear, built)) if stands_in is None else stands_in
        judges = [_extremes(one, measured) if stands_in else [one] for one in built]
        steps = None if fold.clock is None else fold.clock.steps[places[part]]
        quantity = "value" if stands_in else measured
        judge = _judge(list(chain.from_iterable(judges)), values[part], steps, quantity)
        for law, own in zip(laws, judges, strict=True):
            record = Record(
                *(np.sum(parts, axis=0) for parts in zip(*map(judge, own), strict=True))
            )
            records[law].append(record if is_typical else record._replace(gains=np.empty(0)))
    joined = (Record(*map(np.concatenate, zip(*own, strict=True))) for own in records.values())
    return dict(zip(laws, joined, strict=True)), bool(stands_in)


def _is_dear(scenario: Scenario) -> bool:
    """Nothing tells how long a user's own problem takes to decide."""
    affordable = Ration.LAW_TRIAL / _work(scenario)[0]
    return not scenario.problem.is_built_in or affordable < FEWEST_ROWS


def _extremes(scenario: Scenario, measured: str) -> list[Scenario]:
    """Picking its lowest item, and picking its highest. Some such tail matters to any problem."""
    written, items = scenario.written, scenario.items
    document = {key: written[key] for key in ("budget", "correlation", "bins") if key in written}
    document["items"] = [
        {"name": one.name, "value": one[measured], "cost": one.cost} for one in items
    ]
    document["timing"] = {
        "drift": scenario.timing.drift,
        "period": written.get("timing", {}).get("period"),
    }
    if scenario.timing.gets_next_round:
        document["scored"] = "next"
    if "history" in written:
        document["history"] = {**written["history"], "quantity": "value"}
    problems = "min-element", "max-element"
    return [build_scenario(document | {"problem": one}, scenario.source) for one in problems]


def _judge(
    scenarios: list[Scenario], rows: Floats, steps: Ints | None, measured: str
) -> Callable[[Scenario], Record]:
    """Plays any of these on as many of a fold's rows as the dearest of them can afford."""
    deciding, adapting = np.max(list(map(_work, scenarios)), axis=0)
    adapts = steps is not None or Ration.LAW_TRIAL / adapting >= _FAIR_ROWS
    ration = Ration.LAW_TRIAL * (1 if steps is None else 2)
    affordable = ration / (adapting if adapts else deciding)
    most = int(np.clip(affordable, FEWEST_ROWS, _MOST_DECIDED) / _FOLDS)

    def record(scenario: Scenario) -> Record:
        worlds = recorded_worlds(scenario, measured, rows)
        if steps is None:
            return _apart(scenario, worlds, most, adapts)
        return _carrying(scenario, worlds, steps, most)

    return record


def _work(scenario: Scenario) -> tuple[float, float]:
    """Of a row: only to decide it, and also to pick its probes one by one."""
    law, probes = scenario.law, scenario.most_probes
    deciding = scenario.workload.work(law, probes) + 1e3
    picks = scenario.problem.picks_the_best
    return deciding, 2 * deciding + picks * probes * law.outlook_work()


def _apart(given: Scenario, worlds: Floats, most: int, adapts: bool) -> Record:
    scenario = replace(given.timeless(), soft=False)
    law, plan, sign = scenario.law, _quick_plan(scenario), scenario.problem.sign
    if (rows := worlds.shape[2]) > most:
        worlds = worlds.take(np.arange(most) * rows // most, 2)

    def losses_of(chosen: Ints, values: Floats) -> Floats:
        belief, problem = law.after_probing(chosen, values.take(chosen, 1)), scenario.problem
        return sign * problem.score(problem.decide(belief).decisions, StoredWorlds(values))

    own = law.stratified(np.arange(law.count), min(most, _PROMISING_WORLDS))
    losses = losses_of(plan, worlds)
    gains, promised = (
        losses_of(plan[:0], worlds) - losses,
        losses_of(plan[:0], own) - losses_of(plan, own),
    )
    losses = losses + scenario.price * math.fsum(scenario.costs[plan])
    if adapts and len(scenario.candidates) and has_formula(scenario):
        tree = Tree(scenario, Shortlist.of(scenario.candidates, plan), is_fitted=True)
        played = Player(scenario, following(tree)).play_on(StoredWorlds(worlds), len(losses))
        losses = (losses + sign * played.score) / 2
    return Record(losses, gains, promised)


def _quick_plan(scenario: Scenario) -> Ints:
    items, sets = scenario.candidates, max(len(scenario.candidates) * scenario.most_probes, 1)
    objective = Scored(scenario, Ration.TRIAL_PLAN / sets / 2)
    climber = Climber(scenario, items, objective, 4 * Ration.TRIAL_PLAN)
    plan = climber.fill(frozenset())
    return np.array(sorted(climber.improve(plan) if sets <= _MOST_SWAPS else plan), np.int64)


def _carrying(given: Scenario, worlds: Floats, steps: Ints, most: int) -> Record:
    ahead = int(given.timing.gets_next_round)
    rows = len(steps) - ahead
    runs = np.arange(max(min(most, rows) // _RUNS, 1))[:, None] + np.arange(_RUNS) * rows // _RUNS
    instant, own = Distribution.certain(0.0), given.timing
    items = tuple(replace(item, latency=instant) for item in given.timeless().items)
    timing = Timing(
        drift=own.drift,
        period=own.period,
        rounds=int(steps[-1]) + 99,
        scored="next" if ahead else "same",
        feedback=own.feedback,
    )
    scenario = replace(given, items=items, timing=timing, soft=False)
    if has_formula(scenario) and len(scenario.candidates):
        rule: Waves = Batches(scenario, Shortlist.of(scenario.candidates))
    else:
        (sticky := Sticky(share=1.0)).plan(scenario)
        rule = sticky.planned
    block = RecordedBlock.numbered(scenario, 0, 0, runs.shape[1], with_averages=False)
    decided = Decided.joined([block.play(rule, steps[at], worlds.take(at, 2)) for at in runs])
    scores = decided.scores(scenario, worlds.take(runs.ravel() + ahead, 2)).reshape(runs.shape)
    return Record(scenario.problem.sign * scores.T.ravel(), np.empty(0), np.empty(0))
