"""Asking a policy what to do, also in states that no simulation reaches.

An item may be out of service, a probe lost where the scenario has no loss, or a reading come
unasked. The rules in time cope with those. For a policy that cannot, a stand-in picks the probes.
A `Controller` and a backtest both ask through a deputy, so that they do the same.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from simprobe.compiled import Ints
from simprobe.engine.playing import blaming
from simprobe.engine.timed.rule import TimedRule
from simprobe.engine.view import View
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Item
from simprobe.model.actions import Action, Commit, Probe, Wait
from simprobe.policies.adaptive.lookahead.batches import untuned
from simprobe.problems.selection.picking import Picking

_WAIT = Wait()


class Deputy:
    def __init__(self, entrant: Entrant) -> None:
        self.entrant, self._rule = entrant, entrant.rule
        rule = self._rule
        self._is_scripted = rule is not None and (rule.in_time is None or rule.in_time.is_scripted)

    @cached_property
    def _stand_in(self) -> TimedRule | None:
        if self._is_scripted and self._rule is not None and not self._rule.adapts:
            return self._rule.usual_rule_in_time()
        scenario = self.entrant.scenario
        return untuned(scenario) if scenario.problem.goods is None else None

    def moves(self, view: View) -> Sequence[Action]:
        """The next few actions, to be taken in turn."""
        if (item := self._second_chance(view)) is not None:
            return [Probe(item)]
        moves = self._coping_moves(view)
        return self._with_ties_broken(view, moves) if view.restrictions.first else moves

    def _second_chance(self, view: View) -> int | None:
        """A suspect that is to be tried again, which the policy might not do of its own accord."""
        entrant, limits = self.entrant, view.restrictions
        if view.attempts or not (limits.due or limits.doubted) or entrant.fixed_plan == []:
            return None
        wanted = [item for item in limits.due if limits.held.get(item) is None]
        if self._rule is not None and self._rule.adapts and entrant.scenario.selector is None:
            wanted = [*limits.doubted, *limits.due]
        return next(
            (item for item in wanted if view.allowed[item] and item not in view.fresh), None
        )

    def _with_ties_broken(self, view: View, moves: Sequence[Action]) -> Sequence[Action]:
        """Of unread items that are all alike, a built-in policy probes the one that is in turn."""
        rule, problem = self._rule, view.scenario.problem
        if rule is None or not rule.adapts or not isinstance(problem, Picking):
            return moves
        unread = view.allowed.copy()
        unread[[*view.revealed, *view.attempts]] = False
        in_turn, found = np.roll(np.arange(len(unread)), -view.restrictions.first), []
        for move in moves:
            if isinstance(move, Probe) and move.item not in (*view.revealed, *view.attempts):
                (means,), kinds = view.means, self._kinds
                alike = unread & (kinds == kinds[move.item]) & (means == means[move.item])
                move = Probe(int(in_turn[alike[in_turn].argmax()]))
                unread[move.item] = False
            found.append(move)
        return found

    @cached_property
    def _kinds(self) -> Ints:
        """A number for each item, which is the same for those that differ only in name."""
        known: dict[object, int] = {}
        return np.array(
            [known.setdefault(_traits(item), len(known)) for item in self.entrant.scenario.items]
        )

    def _coping_moves(self, view: View) -> Sequence[Action]:
        has_free_readings = not view.attempts.keys() >= view.fresh.keys()
        is_upset = bool(view.excluded or view.restrictions.held)
        if not (view.barred or has_free_readings or is_upset):
            return self._own_moves(view)
        if self._is_scripted and self._rule is not None and (is_upset or not self._rule.adapts):
            return self.stand_in_moves(view)
        moves = self._own_moves(view)
        first = moves[0]
        if isinstance(first, Probe) and first.item in range(len(view.allowed)):
            wave = _payable(view, [move.item for move in moves if isinstance(move, Probe)])
            waits = [move for move in moves if isinstance(move, Wait)]
            return [*map(Probe, wave), *waits] if wave else self.stand_in_moves(view)
        is_idle = not view.pending
        if is_idle and self._is_scripted and isinstance(first, Commit):
            return self.stand_in_moves(view)  # It may think that the budget is spent.
        if is_idle and self._rule is None and isinstance(first, Wait) and view.barred:
            return self.stand_in_moves(view)  # It may be waiting for a probe that was dropped.
        return moves

    def _own_moves(self, view: View) -> Sequence[Action]:
        """As `Driver.follow`."""
        rule = self._rule
        if rule is None or rule.sends_midway:
            return [self.entrant.policy.act(view)]
        if not view.pending and (wave := rule.next_probes(view)):
            return [*map(Probe, wave), _WAIT]
        return [rule.without_probing(view)]

    def stand_in_moves(self, view: View) -> Sequence[Action]:
        if view.pending:
            return [_WAIT]
        if self._stand_in is not None:
            wave = self._stand_in.next_wave(view.situation())[:, 0].tolist()
            if probes := [Probe(item) for item in wave if item >= 0]:
                return [*probes, _WAIT]
        return [self._rule.closing(view) if self._rule else Commit()]

    def blaming(self, round: int) -> AbstractContextManager[None]:
        return blaming(self.entrant.policy, self.entrant.name, f"round {round + 1}")


def _traits(item: Item) -> tuple[object, ...]:
    own = item.latency, *item.quantities.values()
    listed = (one.values.tobytes() + one.probs.tobytes() for one in own)
    return item.cost, item.battery, item.drift, item.loss, *listed


def _payable(view: View, wave: list[int]) -> list[int]:
    """Those of the wave that may be sent, while the budget lasts."""
    scenario, spent, sent = view.scenario, view.spent, []
    for item in wave:
        if view.allowed[item] and spent + scenario.costs[item] <= scenario.hard_limit:
            spent += scenario.costs[item]
            sent.append(item)
    return sent
