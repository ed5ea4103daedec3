"""A problem, its items and their law, and the rules for probing them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from simprobe.compiled import Flags, Floats, Ints, frozen
from simprobe.errors import InputError
from simprobe.model.belief import Belief
from simprobe.model.capabilities import Estimator, Hints, Shortcuts
from simprobe.model.distribution import Distribution
from simprobe.model.goal import MEAN, Goal
from simprobe.model.item import Item
from simprobe.model.law import JointLaw
from simprobe.model.marginals import Outcomes, Reading
from simprobe.model.probes import EXACT, FurtherProbe, ProbeKind
from simprobe.model.problem import Problem
from simprobe.model.timing import SAME_INSTANT, Timing, most_attempts
from simprobe.model.work import Workload
from simprobe.notes import Note
from simprobe.wording import brief, counted, listing

# Lets three probes of 0.1 fit a budget of 0.3.
TOLERANCE = 1e-10

Result = TypeVar("Result")


class Selector(NamedTuple):
    """Deciding with no model, on a moving average of each item's readings.

    A reading has this `weight` in its average, and a rival must lead by over the `tolerance`.
    """

    weight: float = 0.2
    tolerance: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Everything that is public about an episode. Build one with `simprobe.load`.

    `budget` is for each round, and is infinite when there is none.
    `notes` say what was read and what was assumed. `written` holds the keys that it was built
    from, with each quantity as its distribution. `unit` is the score's, and only labels results.
    `timeouts` is what a failed measurement counts as, and `from_log` whether the law was fitted,
    and so may be wrong. A policy's own copy has a `selector` if it does not decide on the belief.
    """

    problem: Problem
    items: tuple[Item, ...]
    law: JointLaw
    budget: float = math.inf
    soft: bool = False
    price: float = 0.0
    timing: Timing = field(default_factory=Timing)
    source: str = "scenario"
    notes: tuple[Note, ...] = ()
    written: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""
    unit: str = ""
    timeouts: float | None = None
    from_log: bool = False
    selector: Selector | None = None
    probe_kind: ProbeKind = EXACT
    goal: Goal = MEAN

    def __repr__(self) -> str:
        size = counted(len(self.items), "item")
        return f"<Scenario {self.source!r}: {self.problem.name}, {size}, budget {self.budget:g}>"

    def __deepcopy__(self, memo: object) -> "Scenario":
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return self.problem.names

    @cached_property
    def prior(self) -> Belief:
        """What an episode believes at its start."""
        law, kind = self.law, self.probe_kind
        if not self.drifts:
            return kind.prior(law.prior())
        return kind.prior(law.drifting_prior(self.drift_rates, self.timing.lead))

    @cached_property
    def probes(self) -> tuple[Item | FurtherProbe, ...]:
        """An item stands for its own probe. Costs, latencies and losses are listed by probe."""
        return (*self.items, *self.probe_kind.further)

    @property
    def has_plain_probes(self) -> bool:
        """Whether they are the papers': one for each item, which shows its true value."""
        return type(self.probe_kind) is ProbeKind

    @cached_property
    def plans(self) -> dict[object, Any]:
        """What has been planned for it, for the policies that build on one another's plans."""
        return {}

    def once(self, function: Callable[["Scenario"], Result]) -> Result:
        """What this function gives for it, which is kept among its `plans`."""
        if (found := self.plans.get(function)) is None:
            found = self.plans[function] = function(self)
        return found

    def probe_number(self, given: object, by_name: bool = True) -> int:
        """A user's probe, checked. An item's own goes by the item's index or name."""
        for number, probe in enumerate(self.probe_kind.further, len(self.items)):
            is_number = isinstance(given, int | np.integer) and given == number
            if is_number or (by_name and isinstance(given, str) and given == probe.name):
                return number
        return self.problem.item_index(given, by_name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name != "plans"}

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator.of(self.problem)

    @cached_property
    def hints(self) -> Hints:
        return Hints.of(self.problem)

    @cached_property
    def shortcuts(self) -> Shortcuts:
        return Shortcuts.of(self.problem)

    @cached_property
    def workload(self) -> Workload:
        return Workload.of(self.problem)

    @cached_property
    def costs(self) -> Floats:
        return frozen(np.array([probe.cost for probe in self.probes], float))

    @cached_property
    def least_cost(self) -> float:
        return float(self.costs.min())

    @cached_property
    def latencies(self) -> Floats:
        """The means."""
        return frozen(np.array([probe.latency.mean for probe in self.probes], float))

    @cached_property
    def latency_outcomes(self) -> Outcomes:
        return Outcomes.of([[probe.latency] for probe in self.probes])

    @cached_property
    def latency_tables(self) -> list[tuple[list[float], list[float]]]:
        """For each probe, its latencies and the cumulative chances that part them."""
        own = (probe.latency for probe in self.probes)
        return [(one.values.tolist(), np.cumsum(one.probs)[:-1].tolist()) for one in own]

    @cached_property
    def batteries(self) -> Floats:
        return frozen(np.array([item.battery for item in self.items], float))

    @cached_property
    def has_batteries(self) -> bool:
        return bool(np.isfinite(self.batteries).any())

    @cached_property
    def battery_limits(self) -> Floats:
        return frozen(self.batteries * (1 + TOLERANCE))

    @cached_property
    def items_read(self) -> Ints:
        """Shaped [slot, probe]: the items that each probe reads, padded with −1."""
        return frozen(self.probe_kind.items_of(np.arange(len(self.probes)), len(self.items)))

    def most_by_probe(self, by_item: NDArray[Any]) -> NDArray[Any]:
        """The most among each probe's items, which are the last axis."""
        if not self.probe_kind.further:
            return by_item
        read = self.items_read
        return np.asarray(by_item[..., np.where(read >= 0, read, read[0])].max(axis=-2))

    def of_any_item(self, flags: Flags) -> Flags:
        """For each probe, whether any of its items is flagged."""
        return self.most_by_probe(flags)

    @cached_property
    def powered(self) -> Flags:
        """The probes that full batteries can pay for."""
        limits = np.append(self.battery_limits, np.inf)[self.items_read]
        return np.asarray(self.costs <= limits.min(axis=0))

    @cached_property
    def drift_rates(self) -> Floats:
        own = [self.timing.drift if item.drift is None else item.drift for item in self.items]
        return frozen(np.array(own, float))

    @cached_property
    def drifts(self) -> bool:
        """Whether any value does."""
        return bool(self.drift_rates.any())

    @cached_property
    def readings_repeat(self) -> bool:
        """Whether a second reading of an item could tell anything."""
        return self.drifts or not self.probe_kind.is_exact

    @cached_property
    def loss_chances(self) -> Floats:
        own = np.array([self.timing.loss if one.loss is None else one.loss for one in self.probes])
        own[np.flatnonzero([item.known for item in self.items])] = 0.0
        return frozen(own.astype(float))

    @cached_property
    def most_attempts(self) -> Ints:
        return frozen(np.array([most_attempts(loss) for loss in self.loss_chances.tolist()]))

    @cached_property
    def quickest(self) -> Floats:
        """Each probe's shortest latency."""
        return frozen(np.array([probe.latency.values[0] for probe in self.probes], float))

    @cached_property
    def slowest(self) -> Floats:
        return frozen(np.array([probe.latency.values[-1] for probe in self.probes], float))

    @property
    def answers_at_once(self) -> bool:
        """Whether no probe takes any time, or is ever lost."""
        return not (self.slowest.any() or self.loss_chances.any())

    @cached_property
    def events(self) -> str:
        """What can happen here besides sure answers in one round, if anything.

        With any of these, an episode's state is more than its readings.
        """
        timing = self.timing
        causes = {
            "drift": self.drifts,
            "rounds": timing.rounds > 1,
            "lost probes": self.loss_chances.any() or self.slowest.max() > timing.timeout,
            "a deadline": timing.deadline < math.inf,
            "random latency": (self.quickest < self.slowest).any(),
            "batteries": self.has_batteries,
            "probes of another kind": not self.has_plain_probes,
        }
        return listing(cause for cause, present in causes.items() if present)

    @cached_property
    def time_matters(self) -> bool:
        """Whether timing can change a score, so that values worked out without it are not exact."""
        timing = self.timing
        slowest = np.sort(self.slowest)[::-1]
        longest = slowest[: None if self.soft else self.most_probes].sum()
        changes = self.drifts or timing.rounds > 1 or timing.delay_price or self.loss_chances.any()
        late = slowest[0] > timing.timeout or longest >= timing.deadline
        return bool(changes or late or not self.has_plain_probes or not self.powered.all())

    def fees(self, price: float) -> Floats:
        """What each probe adds to the loss at this price, if it is sent and awaited alone."""
        return np.asarray(price * self.costs + self.timing.delay_price * self.latencies)

    def charges(self, spend: Any, time: Any) -> Any:
        """What the price of probes and of delay adds to the score."""
        return self.problem.sign * (self.price * spend + self.timing.delay_price * time)

    @cached_property
    def limit(self) -> float:
        """The most that a plan's costs may sum to, rounding included."""
        return self.budget * (1 + TOLERANCE)

    @cached_property
    def hard_limit(self) -> float:
        """The spend beyond which a probe is refused. A soft budget holds only on average."""
        return math.inf if self.soft else self.limit

    @cached_property
    def affords_all(self) -> bool:
        """Whether the budget pays for probing every item once."""
        return math.fsum(self.costs) <= self.limit

    @cached_property
    def candidates(self) -> Ints:
        """The probes that a plan could want: they can matter, answer and be paid for."""
        # An item that never changed in a log may yet do so.
        useful = self.hints.worth_probing(self.law) | (self.from_log & (self.drift_rates > 0))
        useful = self.of_any_item(useful)
        if self.events:
            in_time = min(self.timing.cutoff * (1 + SAME_INSTANT), self.timing.timeout)
            useful = useful & (self.quickest <= in_time)
            useful &= self.powered & (self.loss_chances < 1)
        return np.flatnonzero(useful & (self.costs <= self.limit))

    @cached_property
    def most_probes(self) -> int:
        return int(np.searchsorted(np.cumsum(np.sort(self.costs)), self.limit, side="right"))

    def repriced(self, extra: float) -> "Scenario":
        """With a higher price in place of the budget."""
        return replace(self, budget=math.inf, soft=False, price=self.price + extra)

    def one_round(self) -> "Scenario":
        """A single round of the deployment, which still ends in time for the next."""
        if self.timing.rounds == 1:
            return self
        return replace(self, timing=replace(self.timing, rounds=1, deadline=self.timing.cutoff))

    def still(self) -> "Scenario":
        """A single round, in which no value drifts."""
        single = self.one_round()
        items = tuple(replace(item, drift=None) for item in self.items)
        return replace(single, items=items, timing=replace(single.timing, drift=0.0))

    def timeless(self) -> "Scenario":
        """A single decision, as if the scenario said nothing of time, batteries or probes."""
        items = tuple(Item(one.name, one.quantities, one.cost) for one in self.items)
        return replace(self, items=items, timing=Timing(), probe_kind=EXACT)

    def without_events(self) -> "Scenario":
        """The same, but each probe still takes its mean latency, and a delay has its price."""
        if not self.events:
            return self
        timeless, own = self.timeless(), self.timing
        means = map(Distribution.certain, self.latencies.tolist())
        items = tuple(replace(a, latency=b) for a, b in zip(timeless.items, means, strict=False))
        timing = Timing(
            own.parallel, commit_latency=own.commit_latency, delay_price=own.delay_price
        )
        return replace(timeless, items=items, timing=timing)

    def with_law(self, law: JointLaw) -> "Scenario":
        """The same problem and rules under a law that no scenario file can name."""
        shape = len(self.items), len(self.problem.quantities)
        if not isinstance(law, JointLaw) or (law.count, law.width) != shape:
            size = f"{counted(shape[0], 'item')} with {counted(shape[1], 'number')} each"
            raise InputError(f"this scenario needs a JointLaw of {size}, not {brief(law)}")
        quantities = [quantity.name for quantity in self.problem.quantities]
        items = tuple(
            replace(item, quantities=dict(zip(quantities, marginals, strict=True)))
            for item, marginals in zip(self.items, law.marginals, strict=True)
        )
        written = {**self.written, "law": type(law).__name__}
        return replace(self, problem=self.problem.under(law), items=items, law=law, written=written)

    def with_probes(self, kind: ProbeKind) -> "Scenario":
        """The same with probes of another kind."""
        return replace(
            self, probe_kind=kind, written={**self.written, "probes": type(kind).__name__}
        )

    def with_goal(self, goal: Goal) -> "Scenario":
        """The same with another goal."""
        written = {**self.written, "goal": type(goal).__name__}
        return replace(self, problem=goal.posed(self.problem), goal=goal, written=written)

    def given(self, seen: Mapping[int, Reading]) -> "Scenario":
        """What is left to decide after these probes: they are certain, free and paid for."""
        if not seen:
            return self
        scenario = self.with_law(self.law.given(seen))
        items, instant = list(scenario.items), Distribution.certain(0.0)
        for index in seen:
            items[index] = replace(items[index], cost=0.0, latency=instant, known=True)
        left = self.budget - math.fsum(self.items[index].cost for index in seen)
        return replace(scenario, items=tuple(items), budget=max(left, 0.0), written=self.written)
