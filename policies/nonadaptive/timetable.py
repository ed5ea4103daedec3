"""The schedule that `search` follows in a deployment: which items in which round.

It starts from rotas, in which each item comes round the more often the more it is worth. Where the
decision picks the best items, a formula values any schedule, and annealing improves the best rota.
Elsewhere, and to check a formula that is only rough, schedules are played on planning episodes.
"""

import math
from collections.abc import Iterator

import numpy as np

from simprobe.compiled import Flags, Floats, Ints
from simprobe.engine.block import Block
from simprobe.engine.state import NEVER
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves, packed, unread_this_round, within_budget
from simprobe.model import Scenario
from simprobe.model.scenario import TOLERANCE
from simprobe.model.timing import SAME_INSTANT
from simprobe.model.work import Ration
from simprobe.policies.planning.batteries import in_turn, pace
from simprobe.policies.planning.flights import answer_chances
from simprobe.policies.planning.shortlist import by_worth_alone, worth_alone
from simprobe.policies.planning.trials import Trial, clearly_lower, rounds_for_batteries, shortened
from simprobe.problems.selection.picking import Picking, losses
from simprobe.solvers.selection.timetables import Limits, Worth, annealed, total_worth

# A longer deployment repeats a cycle. Its length is a multiple of one that many rotas divide.
_LONGEST_WHOLE, _CYCLE, _LONGEST_CYCLE = 96, 60, 480
_MOST_ENTRIES = 4e6  # Of a table for still values.
_CELLS, _MOST_ITEMS = 48, 256  # Of the formula's grid, and the items that it weighs.
_EXACT_AGES, _AGE_GROWTH = 12, 1.25  # Older readings share stages, each so much longer.
_HEAT = 0.1  # The first temperature, as a share of what a probe gains.
_MOVES_PER_CHOICE = 400
_TWEAKS = 12  # Of single items' frequencies, where schedules are played.


class Timetable(Waves):
    """`table` is shaped [round, item], and starts over at its end. A lost probe is sent again."""

    def __init__(self, table: Flags) -> None:
        self.table = table
        self._waves = packed(np.where(table, np.arange(table.shape[1]), -1).T)
        self._waves = self._waves[: table.sum(axis=1).max()].copy()

    def rounds(self) -> list[list[int]]:
        return [np.flatnonzero(probed).tolist() for probed in self.table]

    def next_wave(self, views: Views) -> Ints:
        scenario, rounds, length = views.scenario, views.status["round"], len(self.table)
        usable = unread_this_round(views).copy()
        if length < scenario.timing.rounds:  # A battery may be too small to serve every cycle.
            passed = (rounds // length + 1) * length / scenario.timing.rounds * (1 - TOLERANCE)
            usable &= views.items["drained"] <= np.outer(passed, scenario.batteries)
        wanted = self._waves.take(rounds, 1, mode="wrap")
        return within_budget(views, wanted, usable, scenario.limit)


def best_timetable(scenario: Scenario, plan: Ints, effort: float) -> Timetable:
    """`plan` is the best set for a single round."""
    cycle = shortened(scenario, _length(scenario))
    rotas = list(_rotas(scenario, plan))
    if not scenario.problem.picks_the_best:
        return Timetable(_by_trial(cycle, rotas, None, effort))
    tables = [_table(cycle, *rota) for rota in rotas]
    best = _by_formula(cycle, tables, cycle is not scenario and scenario.drifts, effort)
    timing = scenario.timing
    unsure = scenario.loss_chances.any() or (scenario.quickest < scenario.slowest).any()
    fading = scenario.drift_rates.max() * scenario.slowest.max() > 0.1
    if scenario.law.independent and not (unsure or fading or timing.parallel):
        return Timetable(best)
    return Timetable(_by_trial(cycle, rotas, best, effort))


def _length(scenario: Scenario) -> int:
    """Long enough for readings to fade, and for each battery to pay for a few probes.

    Still values need only the time to read them all.
    """
    timing, rates, count = scenario.timing, scenario.drift_rates, len(scenario.items)
    if scenario.drifts:
        fading = 2 / (np.median(rates[rates > 0]) * timing.period)
        wanted = min(max(fading, rounds_for_batteries(scenario)), _LONGEST_CYCLE)
    else:
        each = min(scenario.limit / (scenario.costs.mean() or 1.0), count)
        wanted = min(2 * count / max(each, 1), max(_MOST_ENTRIES / count, _LONGEST_CYCLE))
    cycle = _CYCLE * max(math.ceil(wanted / _CYCLE), 1)
    return timing.rounds if timing.rounds <= max(cycle, _LONGEST_WHOLE) else cycle


Turns = tuple[Floats, float]
"""Each item's frequency, and the most that a round spends."""


def _rotas(scenario: Scenario, plan: Ints) -> Iterator[Turns]:
    items, budget = by_worth_alone(scenario), scenario.budget
    worth, planned = np.zeros((2, len(scenario.items)))
    if len(items):
        worth[items], planned[plan] = worth_alone(scenario, items), 1.0
        worth[items] = worth[items] / (worth.max() or 1.0) + 0.01
    rates = scenario.drift_rates * scenario.timing.period
    stale = np.where(rates > 0, -np.expm1(-rates), 1.0)
    by_root = np.sqrt(worth * stale / stale.max())
    yield by_root, budget
    yield np.sign(worth), budget  # In turn.
    yield worth * stale, budget
    yield worth**2 * stale, budget
    yield 1e6 * planned + worth, budget  # The same set, for as long as it can be had.
    yield planned + by_root / 3, budget
    if scenario.price or scenario.timing.delay_price:
        spend = math.fsum(scenario.costs[plan])
        yield 1e6 * planned + worth, min(spend, budget)
        cheapest = scenario.costs[items].min(initial=np.inf)
        for most in sorted({0.0, cheapest, spend / 2, spend} - {np.inf}):
            yield by_root, min(most, budget)


def _table(scenario: Scenario, frequencies: Floats, most: float) -> Flags:
    """In each round, the due items with the most frequency for their age."""
    rounds, count = scenario.timing.rounds, len(scenario.items)
    block, table = Block(scenario, np.zeros(1, np.uint64)), np.zeros((rounds, count), bool)
    read = block.state.items["read_round"]
    for round in range(rounds):
        block.open_round(block.all, np.array([round]))
        views = block.views(block.all)
        ages = np.where(read == NEVER, round + count / max(scenario.most_probes, 1), round - read)
        order = np.argsort(-frequencies * ages, axis=1, kind="stable")
        wave = in_turn(views, order, pace(views, frequencies > 0), most * (1 + TOLERANCE))
        block.send(block.all, wave)
        block.commit(block.all, None)
        table[round, wave[:, 0]], read[0, wave[:, 0]] = True, round
    return table


def _by_trial(
    scenario: Scenario, rotas: list[Turns], favourite: Flags | None, effort: float
) -> Flags:
    """The best rota, with some items' frequencies changed, or the `favourite` if it is as good."""
    trial = Trial(scenario, Ration.TIMETABLE * effort, len(rotas) + _TWEAKS + 1, 0.0)
    played: dict[bytes, Floats] = {}

    def losses_of(rota: Turns) -> Floats:
        table = _table(trial.scenario, *rota)
        if (key := table.tobytes()) not in played:
            played[key] = trial.losses(Timetable(table))
        return played[key]

    frequencies, most = min(rotas, key=lambda rota: losses_of(rota).mean())
    ranked = np.argsort(-frequencies, kind="stable")[: np.count_nonzero(frequencies)]
    for part in filter(len, np.array_split(ranked, _TWEAKS // 2)):
        for factor in (2.5, 0.3):
            tweaked = frequencies.copy()
            tweaked[part] *= factor
            if clearly_lower(losses_of((tweaked, most)), losses_of((frequencies, most))):
                frequencies = tweaked
                break
    if favourite is not None:
        own = trial.losses(Timetable(favourite))
        if not clearly_lower(losses_of((frequencies, most)), own):
            return favourite
    return _table(scenario, frequencies, most)


def _by_formula(scenario: Scenario, starts: list[Flags], cyclic: bool, effort: float) -> Flags:
    timing, problem = scenario.timing, scenario.problem
    used = np.flatnonzero(np.any(starts, axis=(0, 1)))
    items = np.arange(len(scenario.items))
    if len(items) > _MOST_ITEMS:  # The others are never read, and are seldom the best unread.
        promising = np.argsort(-scenario.hints.promise(scenario.law))[: 2 * problem.decision_size]
        items = np.union1d(used, np.append(by_worth_alone(scenario)[:_MOST_ITEMS], promising))
    costs, worth = scenario.costs[items], _worth(scenario, items)
    with np.errstate(all="ignore"):
        uses = np.where(costs > 0, scenario.battery_limits[items] // costs, np.inf)
    uses = np.where(
        scenario.drift_rates[items] > 0, np.nan_to_num(uses, nan=np.inf), uses.clip(max=1)
    )
    limits = Limits(
        costs,
        np.where(np.isin(items, scenario.candidates), uses, 0.0),
        scenario.price * costs,
        scenario.latencies[items],
        scenario.limit,
        timing.parallel or len(items),
        timing.cutoff * (1 + SAME_INSTANT),
        timing.delay_price,
        cyclic,
    )
    idle = np.zeros((timing.rounds, len(items)), bool)
    tables = [idle, *(start.take(items, 1) for start in starts)]
    totals = [total_worth(table, worth, limits) for table in tables]
    start, best = tables[int(np.argmax(totals))], np.zeros(starts[0].shape, bool)
    gain = (max(totals) - totals[0]) / max(start.sum(), 1)
    reach = min(timing.rounds, 4 + 4 * len(items) / max(scenario.most_probes, 1))
    each = 10.0 * timing.rounds + reach * len(items) * (8.0 + 8.0 * problem.decision_size)
    moves = min(Ration.TIMETABLE / each, _MOVES_PER_CHOICE * max(start.size, 50)) * effort
    # Heat undoes a good start, so it is only for a search that has the time to cool.
    heat = _HEAT * gain * min(moves / (_MOVES_PER_CHOICE * start.size), 1.0)
    best[:, items] = annealed(start, worth, limits, heat, int(moves))
    return best


def _worth(scenario: Scenario, items: Ints) -> Worth:
    problem, timing, law = scenario.problem, scenario.timing, scenario.law
    assert isinstance(problem, Picking)
    ages = list(range(min(_EXACT_AGES, timing.rounds)))
    while (older := math.ceil(ages[-1] * _AGE_GROWTH)) < timing.rounds and older > ages[-1]:
        ages.append(older)
    stages = np.append(np.searchsorted(ages, np.arange(timing.rounds), "right") - 1, len(ages))
    delays = timing.lead + timing.period * np.array(ages)
    variables, floor = losses(law, problem.sign), -problem.sign * problem.empty
    tables = [variables.table(item) for item in items]
    usual = -variables.means[items]
    levels = _levels([(-values, probs) for values, probs in tables], usual, floor, problem)
    odds = answer_chances(scenario, np.array([timing.cutoff]))[0]
    above = np.empty((len(items), len(ages) + 1, len(levels) - 1))
    for row, (item, (values, probs)) in enumerate(zip(items, tables, strict=True)):
        kept = np.exp(-scenario.drift_rates[item] * delays)
        believed = usual[row] + np.outer(kept, -values - usual[row])
        unread = _share_above(np.array(usual[row] if problem.backup else floor), levels)
        read = probs @ _share_above(believed, levels)
        above[row] = np.vstack((odds[item] * read + (1 - odds[item]) * unread, unread))
    return Worth(above, np.diff(levels), stages, problem.decision_size)


def _share_above(values: Floats, levels: Floats) -> Floats:
    """How much of each cell lies below each value. The cells are the last axis."""
    return np.asarray(((values[..., None] - levels[:-1]) / np.diff(levels)).clip(0, 1))


def _levels(
    tables: list[tuple[Floats, Floats]], usual: Floats, floor: float, problem: Picking
) -> Floats:
    """A grid over all that can count: evenly spaced, and denser where the best values fall."""
    values, probs = map(np.concatenate, zip(*tables, strict=True))
    lowest = np.sort([own.min() for own, _ in tables])[-min(problem.decision_size, len(tables))]
    low = max(lowest, floor) if problem.backup else floor
    order = np.argsort(-values)
    # The chance that too few values lie above each one to fill the places.
    short = np.exp(-np.cumsum(probs[order]) / problem.decision_size)
    dense = np.interp(np.linspace(0, 1, _CELLS // 3), short[::-1], values[order][::-1])
    high = max(values.max(), low)
    around = np.linspace(low, max(np.sort(usual)[-1], low), _CELLS // 3)
    levels = np.unique(np.concatenate((np.linspace(low, high, _CELLS // 3), dense, around)))
    return levels[levels >= low] if high > low else np.array([low, low + max(abs(low), 1.0)])
