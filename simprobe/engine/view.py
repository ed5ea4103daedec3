"""What a policy sees when it is asked to act."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, mask_of
from simprobe.engine import averages
from simprobe.engine.situation import (
    ITEM,
    NEVER,
    STATUS,
    UNRESTRICTED,
    Records,
    Restrictions,
    Situation,
    fill_items,
    run_of,
)
from simprobe.errors import unknown
from simprobe.model import Belief, Scenario
from simprobe.model.actions import Action
from simprobe.model.belief import as_readings
from simprobe.model.goods import Name
from simprobe.model.scenario import Selector
from simprobe.model.timing import RoundTime
from simprobe.problems.preplanning.base import Preplanning
from simprobe.problems.withdrawal import expected_in_service

# A gain below this share of the score is rounding.
_NOISE = 1e-12


class ItemBelief(NamedTuple):
    """An item is each of `values` with the chance in `probs`.

    Numbers ascend. Places are the points' names, or None for absence, and their `mean` is NaN.
    """

    values: NDArray[Any]
    probs: Floats
    mean: float


@dataclass(eq=False)
class View:
    """A snapshot with nothing hidden in it. Changing it changes nothing in the episode.

    Items are indices into `scenario.items`.

    Attributes:
        revealed: Each item's latest reading: a number, a tuple of them, or a point's name.
        pending: The probes that are in flight or queued, in the order they were sent.
        spent: The cost of the probes sent in this round.
        now: The time since the episode began.
        last: The action that led here, or None at the start of a round.
        key: The round's seed for the policy's own random choices; see `rng`.
        bought: The amount of each thing bought early, by its name or its edge's ends.
        round: The present round, from 0.
        elapsed: The time since this round began.
        attempts: How often each item has been probed in this round.
    """

    scenario: Scenario
    revealed: dict[int, Any]
    pending: tuple[int, ...]
    spent: float
    now: float
    last: Action | None
    key: int
    bought: dict[Name, float] = field(default_factory=dict)
    round: int = 0
    elapsed: float = 0.0
    attempts: dict[int, int] = field(default_factory=dict)
    _launched: dict[int, float] = field(default_factory=dict, repr=False)
    _seen_at: dict[int, RoundTime] = field(default_factory=dict, repr=False)
    _drained: dict[int, float] = field(default_factory=dict, repr=False)
    _tracked: Belief | None = field(default=None, repr=False)
    _awaited: tuple[int, ...] = field(default=(), repr=False)
    _averages: dict[int, Floats] = field(default_factory=dict, repr=False)
    _latest_reading: RoundTime = field(default=(0, 0.0), repr=False)
    restrictions: Restrictions = field(default=UNRESTRICTED, repr=False)
    _taken: tuple[int, ...] = field(default=(), repr=False)
    _smoothed: dict[int, float] = field(default_factory=dict, repr=False)

    @property
    def excluded(self) -> frozenset[int]:
        """The items that a `Controller` has taken out of service."""
        return self.restrictions.excluded

    @property
    def barred(self) -> frozenset[int]:
        """The `excluded` items, and those that a `Controller` has given up for this round."""
        return self.restrictions.barred

    @property
    def remaining(self) -> float:
        """What is left of this round's budget; infinite if there is none, below 0 only if soft."""
        left = self.scenario.budget - self.spent
        return left if self.scenario.soft else max(left, 0.0)

    @property
    def time_left(self) -> float:
        """Until the commit is forced; infinite if it never is."""
        return max(self.scenario.timing.cutoff - self.elapsed, 0.0)

    @cached_property
    def affordable(self) -> tuple[int, ...]:
        """The items that may be probed now, ascending."""
        return tuple(np.flatnonzero(self.allowed).tolist())

    @cached_property
    def ages(self) -> dict[int, float]:
        """How old each reading is."""
        between, now = self.scenario.timing.between, (self.round, self.elapsed)
        return {item: between(self._seen_at.get(item, now), now) for item in self.revealed}

    @cached_property
    def in_flight(self) -> dict[int, float]:
        """How long each probe that is not queued has been out."""
        launches = self._launched.items()
        return {item: self.elapsed - time for item, time in launches if not math.isnan(time)}

    @cached_property
    def batteries(self) -> Floats:
        """What each item's probes may still cost; infinite where it has no battery."""
        return np.maximum(self.scenario.batteries - self._used, 0.0)

    @cached_property
    def means(self) -> Floats:
        """The expected values, were one to commit now, shaped [quantity, item]. Not for places."""
        return self.joint_belief.expected_values()[:, :, 0]

    def belief(self, item: int | str, quantity: str | None = None) -> ItemBelief:
        """An item's distribution at present. Of several quantities, the default is the first."""
        problem = self.scenario.problem
        names = [one.name for one in problem.quantities]
        if quantity is not None and quantity not in names:
            raise unknown(f"quantity of {problem.name}", quantity, names)
        row = names.index(quantity or names[0])
        outcomes = self.joint_belief.outcomes(0, np.array([problem.item_index(item)]))
        if not problem.quantities[row].is_place:
            found = outcomes.distribution(0, row)
            return ItemBelief(found.values, found.probs, found.mean)
        places: dict[str | None, float] = {}
        for reading, chance in zip(as_readings(outcomes.values), outcomes.probs, strict=True):
            if chance > 0:
                place = problem.shown(reading)
                places[place] = places.get(place, 0.0) + chance
        return ItemBelief(np.array(list(places), object), np.array([*places.values()]), math.nan)

    @cached_property
    def expected_score(self) -> float:
        """Of committing now, before prices. In preplanning, that is with what has been bought."""
        problem = self.scenario.problem
        if isinstance(problem, Preplanning):
            amounts = problem.goods.amounts(self.bought)
            return problem.expected_cost(amounts, problem.law_given(self.joint_belief, 0))
        return self._best_expected

    def value_of(self, item: int | str) -> float:
        """How much better the best decision is expected to score once this item is read.

        That is before prices, and as if the answer came at once and for sure. It is never below 0.
        """
        scenario, index = self.scenario, self.scenario.problem.item_index(item)
        is_known = index in self.revealed and not scenario.drift_rates[index] * self.ages[index]
        if is_known or index in self.excluded:
            return 0.0
        _, values, probs = self.joint_belief.outcomes(0, np.array([index]))
        parents, items = np.zeros(len(probs), np.int64), np.full(len(probs), index)
        branched = self.joint_belief.branched(parents, items, values)
        after = expected_in_service(branched, scenario.problem, self.excluded)
        gain = float(scenario.problem.sign * (self._best_expected - after) @ probs)
        return gain if gain > _NOISE * abs(self._best_expected) else 0.0

    @cached_property
    def _best_expected(self) -> float:
        return float(
            expected_in_service(self.joint_belief, self.scenario.problem, self.excluded)[0]
        )

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for this step: the same in every run, and unrelated to the world."""
        steps = sum(self.attempts.values()), len(self.revealed), len(self.pending), len(self.bought)
        return np.random.default_rng([self.key, *steps])

    @cached_property
    def _used(self) -> Floats:
        used = np.zeros(len(self.scenario.items))
        used[list(self._drained)] = list(self._drained.values())
        return used

    @cached_property
    def allowed(self) -> Flags:
        """For each item, whether it is `affordable`."""
        scenario = self.scenario
        allowed = self.spent + scenario.costs <= scenario.hard_limit
        if scenario.events:
            allowed &= self._used + scenario.costs <= scenario.battery_limits
        allowed[[*self.pending, *self.barred, *(() if scenario.drifts else self.revealed)]] = False
        return allowed

    @cached_property
    def joint_belief(self) -> Belief:
        """About all the items together, in the form that problems and built-in policies ask."""
        scenario, coded = self.scenario, self.scenario.problem.coded
        if self._tracked is None:
            whole = scenario.prior.told({item: coded(one) for item, one in self.revealed.items()})
        else:
            silence = scenario.timing.between(self._latest_reading, (self.round, self.elapsed))
            whole = self._tracked.after(np.array([silence]))
        return self.restrictions.on(whole, scenario.problem)

    def selected(self, selector: Selector) -> Ints:
        """The decision on the moving averages, as a block of one."""
        smoothed = np.full((1, len(self.scenario.items)), np.nan)
        for item, average in (self.revealed | self._smoothed).items():
            smoothed[0, item] = average
        taken = mask_of(np.array(self._taken, np.int64), smoothed.size)[None]
        return averages.selected(self.scenario, selector, smoothed, taken, self.restrictions)

    def situation(self, with_averages: bool = False) -> Situation:
        """The same as a block of one episode, which is the form that built-in policies ask."""
        scenario, count = self.scenario, len(self.scenario.items)
        seen_at, width = self._seen_at, scenario.law.width
        if len(seen_at) < len(self.revealed):
            seen_at = dict.fromkeys(self.revealed, (self.round, self.elapsed)) | seen_at
        latest = self._latest_reading if seen_at else (NEVER, self._latest_reading[1])
        now = self.key, self.round, self.elapsed, self.spent, len(self.pending), *latest
        coded: Iterable[Any] = map(scenario.problem.coded, self.revealed.values())
        runs = chain(
            run_of(self.revealed, coded if width == 1 else chain.from_iterable(coded)),
            run_of(seen_at, chain.from_iterable(seen_at.values())),
            run_of(self._drained, self._drained.values()),
            run_of(self.attempts, self.attempts.values()),
            run_of(self.pending, [self._launched.get(item, math.nan) for item in self.pending]),
            run_of(self._awaited),
            run_of(self._taken),
        )
        items, readings = np.empty((1, count), ITEM), np.empty((1, count, width))
        fill_items(items, readings, np.fromiter(runs, float))
        kept = np.zeros((1, count * with_averages, *averages.SHAPE))
        for item, running in self._averages.items() if with_averages else ():
            kept[0, item] = running
        records = Records(np.array([now], STATUS), items, readings, kept)
        return Situation(scenario, records, self._tracked, np.zeros(1, np.int64), self.restrictions)

    @property
    def fresh(self) -> dict[int, Any]:
        """The readings of this round."""
        if not self._seen_at:
            return self.revealed
        seen = self._seen_at.items()
        return {item: self.revealed[item] for item, (round, _) in seen if round == self.round}

    def before_pending(self) -> "View":
        """As it was before the pending probes were sent, if no time has passed since."""
        costs, attempts, drained = self.scenario.costs, self.attempts.copy(), self._drained.copy()
        for item in self.pending:
            attempts[item] = attempts.get(item, 1) - 1
            drained[item] = drained.get(item, costs[item]) - costs[item]
        spent = max(self.spent - math.fsum(costs[list(self.pending)]), 0.0)
        attempts = {item: times for item, times in attempts.items() if times}
        return replace(
            self, pending=(), spent=spent, attempts=attempts, _drained=drained, _launched={}
        )
