"""Policies that both engines can run: they send a wave of probes, wait for it all, and repeat."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeGuard

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.engine import averages
from simprobe.engine.policy import Policy, name_of
from simprobe.engine.timed.rule import Afresh, SameSet, TimedRule
from simprobe.engine.view import View
from simprobe.errors import PolicyError
from simprobe.model import Belief, Scenario
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.goods import Goods, Name
from simprobe.model.scenario import Selector
from simprobe.notes import Note
from simprobe.problems.selection.element import Element

_COMMIT = Commit()


class WavePolicy(Policy):
    """The rule is `wave`, a function of what is known. It keeps no state between calls.

    Attributes, set by `plan`:
        scenario: The scenario that it was planned for.
        exact: Its expected score, if that is known exactly.
        exact_spend: Its expected spend, if that is known exactly and matters.
        augmented: Whether `scenario` has a larger budget than the one it was given.
        notes: What a reader of its row should know, such as a guarantee that does not apply.
        episode_work: The work that its rule takes in each round of an episode.
        adapts: Whether its probes may depend on earlier answers.
        buys_blindly: Whether its purchases are its own, and not the problem's decision.
        in_time: The rule that it follows in place of `wave`, if any. It has one wherever the
            scenario has `events`.
    """

    scenario: Scenario
    exact: float | None = None
    exact_spend: float | None = None
    augmented = False
    notes: tuple[Note, ...] = ()
    episode_work: float = 0.0
    buys_blindly = False
    adapts = True
    in_time: TimedRule | None = None
    _latest: tuple[object, list[int]] = (None, [])
    _shopping: tuple[object, dict[Name, float]] = (None, {})

    def plan(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.exact = self.exact_spend = None
        self.augmented, self.notes, self._latest = False, (), (None, [])
        self._shopping, self.in_time = (None, {}), None
        self.prepare()
        if scenario.events and self.in_time is None:
            self.in_time = self.usual_rule_in_time()
        if self.in_time is not None and self.in_time.round_work:
            self.episode_work = self.in_time.round_work

    def usual_rule_in_time(self) -> TimedRule:
        """For a scenario with events, if `prepare` has made no rule for them."""
        return Afresh(self.wave)

    @abstractmethod
    def prepare(self) -> None:
        """Plan for `self.scenario`, or raise Unsuitable."""

    @abstractmethod
    def wave(self, belief: Belief, keys: Bits) -> Ints:
        """The items to probe next, shaped [row, episode] and padded at the end with −1.

        An episode with none commits. `keys` are the episodes' seeds for random choices.
        """

    def purchases(self, belief: Belief, keys: Bits) -> Floats:
        """In preplanning: what to buy once the probing is over, shaped [good, episode]."""
        return self.scenario.problem.decide(belief).decisions

    def act(self, view: View) -> Action:
        if self.sends_midway:
            wave = self.next_probes(view)
            return Probe(wave[0]) if wave else self.without_probing(view)
        if view.pending and not isinstance(view.last, Probe):
            return self.without_probing(view)
        wave, sent = self._wave_for(view), len(view.pending)
        # If the probes differ, someone else has had a hand in this episode.
        if sent < len(wave) and wave[:sent] == list(view.pending):
            return Probe(wave[sent])
        return Wait() if sent else self.without_probing(view)

    @property
    def sends_midway(self) -> bool:
        return self.in_time is not None and self.in_time.sends_midway

    def next_probes(self, view: View) -> list[int]:
        """The wave to send now."""
        if self.in_time is None:
            wave = self.wave(view.joint_belief, np.array([view.key], np.uint64))
        elif view.spent + self.scenario.least_cost > self.scenario.hard_limit:
            return []
        else:
            wave = self.in_time.next_wave(view.situation(self.in_time.reads_averages))
        return [item for item in wave[:, 0].tolist() if item >= 0]

    def keeps_waiting(self, view: View) -> bool:
        if self.in_time is None or self.in_time.waits_for_all:
            return bool(view.pending)
        return bool(self.in_time.keeps_waiting(view.situation(self.in_time.reads_averages))[0])

    def without_probing(self, view: View) -> Action:
        """What to do when there is no probe to send."""
        if self.keeps_waiting(view):
            return Wait()
        return self.closing(view)

    def closing(self, view: View) -> Action:
        """The next purchase, or the commit."""
        problem = self.scenario.problem
        if problem.goods is not None:
            return self._next_purchase(view, problem.goods)
        if (selector := self.scenario.selector) != view.scenario.selector and selector:
            return self._selection(view, selector)
        if not problem.decides_otherwise or problem is view.scenario.problem:
            return _COMMIT
        return Commit(problem.describe(problem.decide(view.joint_belief).decisions[:, 0]))

    def _selection(self, view: View, selector: Selector) -> Action:
        """In an episode of the scenario as it was given, which knows nothing of the selector."""
        if selector.weight != averages.weight_of(view.scenario):
            raise PolicyError(
                "this episode smooths its readings with another weight; make it of policy.scenario"
            )
        items = [item for item in view.selected(selector)[:, 0].tolist() if item >= 0]
        if not items:
            return _COMMIT
        return Commit(items[0] if isinstance(self.scenario.problem, Element) else items)

    def _next_purchase(self, view: View, goods: Goods) -> Action:
        state, latest = (view.key, view.revealed), self._shopping
        if latest[0] != state:
            amounts = self.purchases(view.joint_belief, np.array([view.key], np.uint64))[:, 0]
            wanted = {goods.names[good]: float(amounts[good]) for good in np.flatnonzero(amounts)}
            latest = self._shopping = ((view.key, dict(view.revealed)), wanted)
        for name, amount in latest[1].items():
            if (short := amount - view.bought.get(name, 0.0)) > 1e-12 * amount:
                return Buy(name, short)
        return Commit()

    def _wave_for(self, view: View) -> list[int]:
        """The same wave for each of its probes, without working it out again."""
        sent = sum(view.attempts.values()) - len(view.pending) if view.attempts else 0
        state, latest = (view.key, view.now, sent, dict(view.revealed)), self._latest
        if latest[0] != state:
            if not hasattr(self, "scenario"):
                raise PolicyError(f"call plan(scenario) on {name_of(self)} before act(view)")
            wave = self.next_probes(view.before_pending() if view.pending else view)
            latest = self._latest = (state, wave)
        return latest[1]


class FixedPlan(WavePolicy):
    """One set of probes, chosen in advance and sent at once."""

    chosen: Ints
    adapts = False
    _opening: list[int] | None = None

    def plan(self, scenario: Scenario) -> None:
        self._opening = None
        super().plan(scenario)

    def usual_rule_in_time(self) -> TimedRule:
        return SameSet(self.chosen)

    def next_probes(self, view: View) -> list[int]:
        if self.in_time is not None:
            if view.now or view.attempts or view.revealed or view.spent or view.barred:
                return super().next_probes(view)
            if self._opening is None:  # It is the same in every episode.
                self._opening = super().next_probes(view)
            return self._opening.copy()
        wanted = [item for item in self.chosen.tolist() if item not in view.revealed]
        if not (view.spent and wanted):  # The usual cases, which are worth a short cut.
            return wanted
        return [int(item) for item in SameSet(self.chosen).next_wave(view.situation())[:, 0]]

    def wave(self, belief: Belief, keys: Bits) -> Ints:
        return missing_from(self.chosen, belief, self.scenario)


def runs_in_batch(policy: Policy) -> TypeGuard[WavePolicy]:
    """Whether its rule is all there is to it, which a subclass with its own `act` may undo."""
    return type(policy).act is WavePolicy.act


def missing_from(wanted: Ints, belief: Belief, scenario: Scenario) -> Ints:
    """The wave of those `wanted` items that each episode has not seen and can still afford."""
    if not len(belief.items) or not len(wanted):
        return np.repeat(wanted[:, None], len(belief), axis=1)
    wave = np.full((len(wanted), len(belief)), -1)
    missing = ~belief.holds(wanted[:, None])
    if not missing.any():
        return wave
    spent = belief.spent(scenario.costs)
    for row in np.flatnonzero(missing.any(axis=1)):
        cost = scenario.costs[wanted[row]]
        send = missing[row] & (spent + cost <= scenario.limit)
        wave[row, send] = wanted[row]
        spent += send * cost
    return packed(wave)


def free_items_first(
    free: Ints, belief: Belief, scenario: Scenario, choose: Callable[[Belief], Ints]
) -> Ints:
    """The wave of the `free` items, or where those are all seen, of the one item that is chosen."""
    if not len(free):
        return choose(belief)[None]
    wave = missing_from(free, belief, scenario)
    ready = np.flatnonzero((wave < 0).all(axis=0))
    if len(ready):
        wave[0, ready] = choose(belief if len(ready) == len(belief) else belief.take(ready))
    return wave


def packed(wave: Ints) -> Ints:
    """The same wave with each episode's unused places moved to the end."""
    return np.take_along_axis(wave, np.argsort(wave < 0, axis=0, kind="stable"), 0)
