"""What a policy sees of a block of episodes."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, kernel, mask_of
from simprobe.engine import rules
from simprobe.engine.expectation import expected_now
from simprobe.engine.gain import exact_gains
from simprobe.engine.rules import LOOPING, OVER_BUDGET, Rules, time_since
from simprobe.engine.state import NEVER, QUEUED, State, Table, known_slots, pending_slots
from simprobe.errors import unknown
from simprobe.lazy import lazy
from simprobe.model import Belief, Problem, Scenario
from simprobe.model.belief import slots_where
from simprobe.model.timing import SAME_INSTANT
from simprobe.problems.withdrawal import expected_in_service, in_service

_BARRED = 255  # Beyond all the rules' own refusals.


class Restrictions(NamedTuple):
    """What a live deployment adds to the rules.

    Attributes:
        excluded: The items that may be neither probed nor chosen.
        barred: Those that may not be probed, the `excluded` among them.
        held: Those that are set aside, each with its latest reading, or None if it is silent.
        due: Those of them that are to be tried again, the longest overdue first.
        doubted: Those in use whose latest probe was bad, though not enough to set them aside.
        first: A tie goes to this item, or to the first after it.
    """

    excluded: frozenset[int] = frozenset()
    barred: frozenset[int] = frozenset()
    held: Mapping[int, float | None] = {}
    due: tuple[int, ...] = ()
    doubted: tuple[int, ...] = ()
    first: int = 0

    def on(self, belief: Belief, problem: Problem) -> Belief:
        """The belief to act on."""
        return in_service(belief, problem, self.excluded, self.held)


UNRESTRICTED = Restrictions()


class ItemBeliefs(NamedTuple):
    """In episode e an item is `values[k]` with the chance `probs[e, k]`. The values ascend."""

    values: Floats
    probs: Floats
    mean: Floats


class Views:
    """The members of a `View`, for many episodes at once. Each is an array with the episodes first.

    It lasts until the episodes' next move, and must not be changed. A place is its point's number.

    Attributes:
        wait: With `commit`, the numbers of those actions. Probes come before them, and goods after.
    """

    def __init__(
        self,
        scenario: Scenario,
        state: State,
        tracked: Belief | None,
        rows: Ints,
        restrictions: Restrictions = UNRESTRICTED,
    ) -> None:
        """Of these ascending `rows` of the state. `tracked` is as in `Block`."""
        self.scenario, self.restrictions = scenario, restrictions
        self._state, self._tracked, self._rows = state, tracked, rows
        self.wait = len(scenario.probes)
        self.commit = self.wait + 1

    def __len__(self) -> int:
        return len(self._rows)

    def take(self, episodes: Ints) -> Self:
        """Of some of its episodes, by their ascending places in it."""
        if len(episodes) == len(self):
            return self
        rows = self._rows[episodes]
        return type(self)(self.scenario, self._state, self._tracked, rows, self.restrictions)

    def snapshot(self) -> Self:
        """A copy that outlasts the episodes' next move."""
        state, rows = self._state.take(self._rows), np.arange(len(self))
        return type(self)(self.scenario, state, self._own_belief(), rows, self.restrictions)

    def under(self, scenario: Scenario) -> Self:
        """For a plan that was made for this simpler scenario, which may lack the further probes."""
        state, own = self._state, len(scenario.probes)
        if own < self.wait:  # No such plan sends a further probe.
            state = state._replace(probes=state.probes[:, :own].copy())
        return type(self)(scenario, state, self._tracked, self._rows, self.restrictions)

    # The state, as `engine.state` describes it.

    def _own(self, part: NDArray[Any]) -> NDArray[Any]:
        return part if len(part) == len(self._rows) else part.take(self._rows, 0)

    @lazy
    def status(self) -> Table:
        return self._own(self._state.status)

    @lazy
    def probes(self) -> Table:
        return self._own(self._state.probes)

    @lazy
    def items(self) -> Table:
        return self._own(self._state.items)

    @lazy
    def readings(self) -> Floats:
        return self._own(self._state.readings)

    @property
    def averages(self) -> Floats:
        return self._own(self._state.averages)

    @property
    def standing(self) -> Ints:
        """The latest decisions as a problem codes them, with the episodes last."""
        return self._own(self._state.standing).T

    @property
    def bought(self) -> Floats:
        """The amount of each of `scenario.problem.goods.names`."""
        return self._own(self._state.bought).copy()

    # One number for each episode.

    @property
    def episodes(self) -> Ints:
        """Their numbers, by which a policy can keep state."""
        return self.status["episode"].copy()

    @property
    def round(self) -> Ints:
        return self.status["round"].copy()

    @property
    def spent(self) -> Floats:
        return self.status["spent"].copy()

    @property
    def remaining(self) -> Floats:
        left = self.scenario.budget - self.status["spent"]
        return np.asarray(left if self.scenario.soft else np.maximum(left, 0.0))

    @property
    def elapsed(self) -> Floats:
        return self.status["clock"].copy()

    @property
    def now(self) -> Floats:
        return np.asarray(self.status["origin"] + self.status["clock"])

    @lazy
    def time_left(self) -> Floats:
        return np.asarray(np.maximum(self.scenario.timing.cutoff - self.status["clock"], 0.0))

    @lazy
    def rng(self) -> list[np.random.Generator]:
        """Each episode's own, so that what it draws does not depend on the others."""
        attempts, goods = self.attempts.sum(axis=1), np.count_nonzero(self.bought, axis=1)
        steps = np.column_stack((attempts, self.status["known"], self.status["pending"], goods))
        seeds = zip(self.status["key"].tolist(), steps.tolist(), strict=True)
        return [np.random.default_rng([key, *own]) for key, own in seeds]

    # A column for each item.

    @property
    def revealed(self) -> Floats:
        """The latest readings, or NaN. Several quantities make a last axis."""
        return (
            self.readings[:, :, 0].copy() if self.scenario.law.width == 1 else self.readings.copy()
        )

    @lazy
    def fresh(self) -> Flags:
        """The items that have been read in this round."""
        return np.asarray(self.items["read_round"] == self.status["round"][:, None])

    @lazy
    def paid_for(self) -> Flags:
        """The `fresh` items that were probed. A live deployment may read others for nothing."""
        return np.asarray(self.fresh & (self.probes["attempts"][:, : self.fresh.shape[1]] > 0))

    @lazy
    def ages(self) -> Floats:
        """Of each item's latest reading; infinite where there is none."""
        return _ages(self.status, self.items, float(self.scenario.timing.period))

    @lazy
    def batteries(self) -> Floats:
        return np.asarray(np.maximum(self.scenario.batteries - self.items["drained"], 0.0))

    @property
    def excluded(self) -> Flags:
        own = mask_of(list(self.restrictions.excluded), len(self.scenario.items))
        return np.tile(own, (len(self), 1))

    # A column for each probe.

    @property
    def attempts(self) -> Ints:
        return self.probes["attempts"].astype(np.int64)

    @property
    def pending(self) -> Flags:
        return np.asarray(~np.isnan(self.probes["launched"]))

    @property
    def in_flight(self) -> Floats:
        """How long each probe has been out; NaN if it is not under way, or is queued."""
        launched = self.probes["launched"]
        return np.where(launched == QUEUED, np.nan, self.status["clock"][:, None] - launched)

    @lazy
    def refusals(self) -> Table:
        """As the rules give them."""
        state, limits = self._state, self.scenario.once(Rules.of)
        found = rules.refusals(state, limits, self._rows, self._rows[:0])
        if barred := self.restrictions.barred:
            found[:, self.scenario.of_any_item(mask_of(list(barred), state.items.shape[1]))] = (
                _BARRED
            )
        return found

    @lazy
    def affordable(self) -> Flags:
        """The probes that may be sent now. A policy that loops is not told so, but is stopped."""
        return np.asarray(self.refusals <= LOOPING)

    @lazy
    def hopeful(self) -> Flags:
        """The probes that could bring news in time, and that nothing but the budget forbids."""
        scenario, timing = self.scenario, self.scenario.timing
        hopeful = self.refusals <= OVER_BUDGET
        if not scenario.events:
            return np.asarray(hopeful)
        hopeful &= self.probes["attempts"] < scenario.most_attempts
        if min(timing.cutoff, timing.timeout) < np.inf:
            reach = np.minimum(self.time_left * (1 + SAME_INSTANT), timing.timeout)
            hopeful &= scenario.quickest <= reach[:, None]
        if scenario.drifts and scenario.probe_kind.is_exact and not scenario.drift_rates.all():
            is_open = (self.items["read_round"] == NEVER) | (scenario.drift_rates > 0)
            hopeful &= scenario.of_any_item(is_open)
        return np.asarray(hopeful)

    @lazy
    def sent(self) -> Ints:
        """The pending probes in the order that they were sent, shaped [slot, episode]."""
        return pending_slots(self._state.status, self._state.sent, self._rows)

    def sent_by(self, episode: int) -> tuple[int, ...]:
        """The same for one episode."""
        state, row = self._state, self._rows[episode]
        return tuple(state.sent[row, : state.status[row]["pending"]].tolist())

    @property
    def under_way(self) -> tuple[Ints, Floats]:
        """The probes that are `sent`, and how long each has been out; 0 if it is queued."""
        times = self.in_flight[np.arange(len(self)), self.sent]
        return self.sent, np.where(self.sent >= 0, np.nan_to_num(times), 0.0)

    # What is believed.

    def _own_belief(self) -> Belief | None:
        tracked = self._tracked
        return tracked if tracked is None or len(tracked) == len(self) else tracked.take(self._rows)

    @lazy
    def slots(self) -> tuple[Ints, Floats]:
        """The latest readings, as a belief's `items` and `values`."""
        state = self._state
        return known_slots(state.status, state.order, state.readings, self._rows)

    @lazy
    def whole_belief(self) -> Belief:
        """With every item in service."""
        if (tracked := self._own_belief()) is None:
            return self.scenario.law.belief(*self.slots)
        return tracked.after(_silences(self.status, float(self.scenario.timing.period)))

    @lazy
    def joint_belief(self) -> Belief:
        """About all the items together, in the form that problems and built-in policies ask."""
        return self.restrictions.on(self.whole_belief, self.scenario.problem)

    def knowing(self, read: Flags) -> Belief:
        """The belief from the latest readings of these items alone, as if values held still."""
        return self.scenario.law.belief(*slots_where(read, self.readings))

    @lazy
    def means(self) -> Floats:
        """The expected values, were one to commit now, shaped [episode, quantity, item]."""
        return self.joint_belief.expected_values().transpose(2, 0, 1)

    def belief(self, item: int | str, quantity: str | None = None) -> ItemBeliefs:
        """An item's distribution at present. Of several quantities, the default is the first."""
        index, row = self.scenario.problem.item_index(item), quantity_row(self.scenario, quantity)
        episodes = np.arange(len(self))
        episode, values, chances = self.joint_belief.outcomes(episodes, np.full(len(self), index))
        listed, places = np.unique(values[row, chances > 0], return_inverse=True)
        probs = np.zeros((len(self), len(listed)))
        np.add.at(probs, (episode[chances > 0], places), chances[chances > 0])
        is_place = self.scenario.problem.quantities[row].is_place
        means = np.bincount(episode, values[row] * chances, len(self))
        return ItemBeliefs(listed, probs, np.where(is_place, np.nan, means))

    @lazy
    def expected_score(self) -> Floats:
        """Of committing now, before prices. In preplanning, that is with what has been bought."""
        if self.scenario.problem.goods is None:
            return self._best_expected
        return expected_now(self.scenario.problem, self.bought, self.joint_belief)

    @lazy
    def _best_expected(self) -> Floats:
        excluded = self.restrictions.excluded
        return expected_in_service(self.joint_belief, self.scenario.problem, excluded)

    def value_of(self, probe: int | str | None = None) -> Floats:
        """How much better the best decision is expected to score once this probe has answered.

        That is before prices, and as if the answer came at once and for sure. It is never below 0.
        With no probe given, there is a column for each.
        """
        wanted = slice(None) if probe is None else self.scenario.probe_number(probe)
        asked = self._could_tell & mask_of(wanted, self.wait)
        how = self._best_expected, asked, self.restrictions.excluded, self._contests
        return exact_gains(self.scenario, self.joint_belief, *how)[:, wanted]

    @lazy
    def _contests(self) -> tuple[Floats, Floats] | None:
        """They hold where a reading moves its own item alone."""
        scenario, belief = self.scenario, self.joint_belief
        is_plain = scenario.law.independent and scenario.has_plain_probes
        return (
            scenario.estimator.contests(belief)
            if is_plain and belief is self.whole_belief
            else None
        )

    @lazy
    def _could_tell(self) -> Flags:
        """The probes of an item that is in service, and not known for sure."""
        scenario = self.scenario
        is_sure = (self.ages == 0) | ((self.ages < np.inf) & (scenario.drift_rates == 0))
        return scenario.of_any_item(~(is_sure & scenario.probe_kind.is_exact) & ~self.excluded)


def quantity_row(scenario: Scenario, quantity: str | None) -> int:
    names = [one.name for one in scenario.problem.quantities]
    if quantity is not None and quantity not in names:
        raise unknown(f"quantity of {scenario.problem.name}", quantity, names)
    return names.index(quantity or names[0])


@kernel
def _silences(status: Table, period: float) -> Floats:
    """The time since each episode's latest reading, or since its start."""
    result = np.empty(len(status))
    for episode, now in enumerate(status):
        result[episode] = time_since(now.round, now.clock, now.read_round, now.read_clock, period)
    return result


@kernel
def _ages(status: Table, items: Table, period: float) -> Floats:
    ages = np.empty(items.shape)
    for episode, now in enumerate(status):
        for item in range(items.shape[1]):
            own = items[episode, item]
            age = time_since(now.round, now.clock, own.read_round, own.read_clock, period)
            ages[episode, item] = np.inf if own.read_round == NEVER else age
    return ages
