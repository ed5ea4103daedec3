"""What real systems do from round to round. Each ranks the items, and probes down that ranking.

All but `smoothed` decide as every policy does, on the belief. An option that is left out is
tuned on planning episodes, so that beating them means something.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from simprobe.compiled import Flags, Ints, mask_of
from simprobe.engine.state import MEMORIES
from simprobe.engine.views import Views
from simprobe.engine.waves import Waves, joined
from simprobe.laws.independent import Independent
from simprobe.model import Belief, Scenario
from simprobe.model.keys import Amount
from simprobe.model.scenario import TOLERANCE, Selector
from simprobe.model.work import Overhead, Ration
from simprobe.policies.base import BuiltIn, with_options
from simprobe.policies.planning.batteries import Pace, in_turn, need_pacing, pace
from simprobe.policies.planning.sampled_worlds import drawn_worlds
from simprobe.policies.planning.trials import Settings, Trial, plays_for

Pacing = Literal["items", "rounds", "none"]
Choices = dict[str, Sequence[Any]]


class _DownRanking(Waves):
    """`rank` gives each episode's items, best first, shaped [episode, place]."""

    def __init__(
        self, scenario: Scenario, rank: Callable[[Views], Ints], pacing: Pacing, share: float
    ) -> None:
        self._rank, self._pacing = rank, pacing
        self._wanted = mask_of(scenario.candidates, len(scenario.items))
        whole = min(scenario.limit, scenario.costs[self._wanted].sum() * (1 + TOLERANCE))
        cheapest = scenario.costs[self._wanted].min(initial=np.inf)
        self._most = max(share * whole, min(cheapest, whole))

    def next_wave(self, views: Views) -> Ints:
        due, allowance = pace(views, self._wanted)
        if self._pacing != "items":
            due = views.hopeful & self._wanted
        paced = Pace(due, allowance + np.inf if self._pacing == "none" else allowance)
        # Ranking may be dear, and is of no use to a round that has all its readings.
        costs, fits = views.scenario.costs, due & ~views.fresh & views.affordable
        paid = (views.paid_for * costs).sum(axis=1, keepdims=True)
        fits &= paid + costs <= self._most * (1 + TOLERANCE)
        if not len(going := np.flatnonzero(fits.any(axis=1))):
            return np.empty((0, len(views)), np.int64)
        own, paced = views.take(going), Pace(paced.due[going], paced.allowance[going])
        return joined([(going, in_turn(own, self._rank(own), paced, self._most))], len(views))


@with_options
class Rival(BuiltIn):
    pacing: Pacing | None = None
    """Make each battery last, or only spread their total over the rounds, or neither."""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """Spend this much of the budget in a round."""
    ranks_by_averages: ClassVar[bool] = False
    decisions: ClassVar[int] = 0
    """How many it makes for a ranking, on a problem that selects items."""

    @abstractmethod
    def ranking(self, views: Views, **settings: Any) -> Ints:
        """Each episode's items, best first."""

    def own_choices(self) -> Choices:
        """The values to try for each of its own options, the usual one first."""
        return {}

    def prepare(self) -> Waves:
        scenario = self.scenario
        scarce = need_pacing(scenario)
        priced = scenario.price or scenario.timing.delay_price or scenario.timing.parallel
        tried: Choices = {
            "pacing": ("items", "rounds", "none") if scarce else ("none",),
            "share": (1.0, 0.5, 0.25, 0.1) if priced else (1.0,),
            **self.own_choices(),
        }
        given = {name: getattr(self, name) for name in tried}
        choices = {
            name: own if given[name] is None else [given[name]] for name, own in tried.items()
        }
        settings: Settings = {name: own[0] for name, own in choices.items()}
        if plays_for(choices) > 1 and scenario.timing.rounds > 1:
            trial = Trial(scenario, Ration.TUNING, plays_for(choices), self.ranking_work())
            settings = trial.tuned(self._rule, choices)[0]
            tuned = (f"{name}={settings[name]}" for name, own in choices.items() if len(own) > 1)
            self.note(f"it chose {', '.join(tuned)}", code="tuned")
        self._settings = settings
        return self._rule(scenario, **settings)

    def ranking_work(self) -> float:
        scenario, law = self.scenario, self.scenario.law
        deciding = scenario.problem.selects_items * scenario.workload.work(law, law.count)
        sorting = Overhead.ITEM * float(law.count + law.sizes.clip(max=64).sum() * self.decisions)
        return 4 * sorting + self.decisions * deciding

    def as_tuned(self) -> Self:
        """A twin of this planned policy, which keeps its settings under any other plan."""
        twin = copy.copy(self)
        vars(twin).update(self._settings)
        return twin

    def _rule(self, scenario: Scenario, pacing: Pacing, share: float, **own: Any) -> Waves:
        rule = _DownRanking(scenario, partial(self.ranking, **own), pacing, share)
        rule.reads_averages, rule.round_work = self.ranks_by_averages, self.ranking_work()
        return rule

    def _in_decision(self, belief: Belief) -> Flags:
        """The items that the decision takes, on a problem that takes some and leaves the others."""
        if not (problem := self.scenario.problem).selects_items:
            return np.zeros((len(belief), belief.law.count), bool)
        return problem.taken(problem.decide(belief).decisions)


def _highest_first(*keys: Any) -> Ints:
    """By the first key, and in a tie by the next; then by index."""
    return np.ascontiguousarray(np.lexsort([-1.0 * key for key in keys[::-1]]))


class RoundRobin(Rival):
    """Probe the items whose readings are stalest."""

    kind = "round-robin"
    adapts = False

    def ranking(self, views: Views, **settings: Any) -> Ints:
        return _highest_first(views.ages)


@with_options
class Smoothed(RoundRobin):
    """Probe the stalest items, and take those with the best moving averages of their readings.

    It has no model: an item's first reading starts its average, and until then it is passed over.
    """

    kind = "smoothed"
    adapts = True
    weight: Annotated[float, Field(gt=0, le=1)] = Selector().weight
    """That of each new reading. With 1, only the last counts."""
    tolerance: Amount = 0.0
    """How much better a rival must be than the present choice."""

    def prepare(self) -> Waves:
        selector = Selector(float(self.weight), float(self.tolerance))
        self.scenario = replace(self.scenario, selector=selector)
        return super().prepare()


class Sticky(Rival):
    """Probe the present choice, and with the rest of the budget the others in turn.

    Of a choice of many items, the stalest go first, and one probe is left for the others. Where a
    decision involves every item, as a schedule does, it is `round-robin`.
    """

    kind = "sticky"
    decisions = 1

    def ranking(self, views: Views, **settings: Any) -> Ints:
        chosen, rows = self._in_decision(views.joint_belief), np.arange(len(views))[:, None]
        watched = _highest_first(chosen, views.ages)[:, : max(self.scenario.most_probes - 1, 1)]
        first = np.zeros(chosen.shape, bool)
        first[rows, watched] = chosen[rows, watched]
        return _highest_first(first, views.ages)


@with_options
class Ucb(Rival):
    """Discounted UCB (Garivier and Moulines): probe where the readings allow the best value.

    An item's index is the discounted mean of its readings, plus a bonus that grows as their weight
    fades. The bonus is in units of how far the items' means lie apart, so it needs no model. Items
    that were never read come first. Places have no mean, so there the bonus alone counts.
    """

    kind = "ucb"
    memory: Literal[2, 8, 32, 128, 1024] | None = None
    """In rounds: a reading loses one part in so many of its weight in each."""
    bonus: Annotated[float, Field(ge=0, le=1e6)] | None = None
    ranks_by_averages: ClassVar[bool] = True

    def own_choices(self) -> Choices:
        return {"bonus": (1.0, 0.4, 0.15, 2.5, 6.0), "memory": (32, 8, 2, 128, 1024)}

    def ranking(self, views: Views, **settings: Any) -> Ints:
        problem, memory = self.scenario.problem, settings["memory"]
        running = views.averages[:, :, :, MEMORIES.index(memory)].transpose(2, 0, 1)
        weights, totals, as_of = np.ascontiguousarray(running)
        read, is_number = weights > 0, not problem.quantities[0].is_place
        with np.errstate(all="ignore"):
            means = np.where(read, -problem.sign * is_number * totals / weights, 0.0)
            counts = np.maximum(read.sum(axis=1, keepdims=True), 1)
            centres = means.sum(axis=1, keepdims=True) / counts
            unit = (np.abs(means - centres) * read).sum(axis=1, keepdims=True) / counts
            weights = weights * (1 - 1 / memory) ** (views.status["round"][:, None] - as_of)
            doubt = np.sqrt(np.log(2 + weights.sum(axis=1, keepdims=True)) / weights.clip(1e-100))
        index = means + settings["bonus"] * np.where(unit > 0, unit, 1.0) * doubt
        return _highest_first(np.where(read, index, np.inf))


@with_options
class Thompson(Rival):
    """Draw a world from the belief, and probe the items that are best in it.

    Where a decision involves every item, it probes those that the draw has moved the most.
    """

    kind = "thompson"
    decisions: ClassVar[int] = 3
    samples: Annotated[int, Field(ge=1, le=64)] | None = None
    """Take each item at its best in so many draws. More than one explores more."""

    def own_choices(self) -> Choices:
        return {"samples": (1, 3, 9)}

    def ranking(self, views: Views, **settings: Any) -> Ints:
        problem, belief = self.scenario.problem, views.joint_belief
        worlds = drawn_worlds(belief, views.status["key"].copy(), settings["samples"])
        if problem.quantities[0].is_place:
            moved = (worlds[:, 0] != views.readings[:, :, 0]).sum(axis=0)
            return _highest_first(moved, views.ages)
        if not problem.selects_items:
            surprise = np.abs(worlds - belief.expected_values().swapaxes(1, 2)).sum(axis=1)
            return _highest_first(surprise.max(axis=0), views.ages)
        best = (-problem.sign * worlds[:, 0]).max(axis=0)
        if problem.picks_the_best:
            return _highest_first(best, views.ages)
        law, everything = self._nothing_to_infer, np.arange(len(self.scenario.items))
        known = (law.after_probing(everything, world.swapaxes(1, 2).copy()) for world in worlds)
        return _highest_first(np.any(list(map(self._in_decision, known)), axis=0), views.ages)

    def prepare(self) -> Waves:
        self._nothing_to_infer = Independent(self.scenario.law.marginals)
        return super().prepare()
