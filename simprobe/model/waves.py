"""Policies that both engines can run: they send a wave of probes, wait for it all, and repeat."""

from abc import abstractmethod

import numpy as np

from simprobe.compiled import Bits, Floats, Ints
from simprobe.errors import PolicyError
from simprobe.model.actions import Action, Buy, Commit, Probe, Wait
from simprobe.model.goods import Goods, Name
from simprobe.model.knowledge import Knowledge
from simprobe.model.policy import Policy, name_of
from simprobe.model.scenario import Scenario
from simprobe.model.view import View


class WavePolicy(Policy):
    """The rule is `wave`, a function of what is known. It keeps no state between calls.

    Attributes, set by `plan`:
        scenario: The scenario that it was planned for.
        exact: Its expected score, if that is known exactly.
        exact_spend: Its expected spend, if that is known exactly and matters.
        augmented: Whether `scenario` has a larger budget than the one it was given.
        notes: What a reader of its row should know, such as a guarantee that does not apply.
        episode_work: Rough nanoseconds that its rule takes in each episode.
        buys_blindly: Whether its purchases are its own, and not the problem's decision.
    """

    scenario: Scenario
    exact: float | None = None
    exact_spend: float | None = None
    augmented = False
    notes: tuple[str, ...] = ()
    episode_work: float = 0.0
    buys_blindly = False
    _latest: tuple[object, list[int]] = (None, [])
    _shopping: tuple[object, dict[Name, float]] = (None, {})

    def plan(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.exact = self.exact_spend = None
        self.augmented, self.notes, self._latest = False, (), (None, [])
        self._shopping = (None, {})
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Plan for `self.scenario`, or raise Unsuitable."""

    @abstractmethod
    def wave(self, known: Knowledge, keys: Bits) -> Ints:
        """The items to probe next, shaped [row, episode] and padded at the end with −1.

        An episode with none commits. `keys` are the episodes' seeds for random choices.
        """

    def purchases(self, known: Knowledge, keys: Bits) -> Floats:
        """In preplanning: what to buy once the probing is over, shaped [good, episode]."""
        return self.scenario.problem.decide(known).decisions

    def act(self, view: View) -> Action:
        if view.pending and not isinstance(view.last, Probe):
            return Wait()
        wave = self._wave_for(view)
        sent = len(view.pending)
        if wave[:sent] != list(view.pending):  # Someone else has had a hand in this episode.
            return Wait()
        if sent < len(wave):
            return Probe(wave[sent])
        if sent:
            return Wait()
        problem = self.scenario.problem
        if problem.goods is not None:
            return self._next_purchase(view, problem.goods)
        if not problem.decides_otherwise or problem is view.scenario.problem:
            return Commit()
        return Commit(problem.describe(problem.decide(view._known).decisions[:, 0]))

    def _next_purchase(self, view: View, goods: Goods) -> Action:
        state, latest = (view.key, view.revealed), self._shopping
        if latest[0] != state:
            amounts = self.purchases(view._known, np.array([view.key], np.uint64))[:, 0]
            wanted = {goods.names[good]: float(amounts[good]) for good in np.flatnonzero(amounts)}
            latest = self._shopping = ((view.key, dict(view.revealed)), wanted)
        for name, amount in latest[1].items():
            if (short := amount - view.bought.get(name, 0.0)) > 1e-12 * amount:
                return Buy(name, short)
        return Commit()

    def _wave_for(self, view: View) -> list[int]:
        state = (view.key, view.revealed)
        latest = self._latest
        if latest[0] != state:
            if not hasattr(self, "scenario"):
                raise PolicyError(f"call plan(scenario) on {name_of(self)} before act(view)")
            wave = self.wave(view._known, np.array([view.key], np.uint64))[:, 0]
            latest = self._latest = ((view.key, dict(view.revealed)), wave[wave >= 0].tolist())
        return latest[1]


class FixedPlan(WavePolicy):
    """One set of probes, chosen in advance and sent at once."""

    chosen: Ints

    def wave(self, known: Knowledge, keys: Bits) -> Ints:
        return missing_from(self.chosen, known, self.scenario)


def missing_from(wanted: Ints, known: Knowledge, scenario: Scenario) -> Ints:
    """The wave of those `wanted` items that each episode has not seen and can still afford."""
    if not len(known.items) or not len(wanted):
        return np.repeat(wanted[:, None], len(known), axis=1)
    wave = np.full((len(wanted), len(known)), -1)
    missing = ~known.holds(wanted[:, None])
    if not missing.any():
        return wave
    spent = known.spent(scenario.costs)
    for row in np.flatnonzero(missing.any(axis=1)):
        cost = scenario.costs[wanted[row]]
        send = missing[row] & (spent + cost <= scenario.limit)
        wave[row, send] = wanted[row]
        spent += send * cost
    return packed(wave)


def packed(wave: Ints) -> Ints:
    """The same wave with each episode's unused places moved to the end."""
    return np.take_along_axis(wave, np.argsort(wave < 0, axis=0, kind="stable"), 0)
