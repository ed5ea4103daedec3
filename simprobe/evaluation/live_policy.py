"""Asking a policy what to do, also in states that no simulation reaches.

An item may be out of service, a probe lost where the scenario has no loss, or a reading come
unasked. The rules in time cope with those. For a policy that cannot, a stand-in picks the probes.
A `Controller` and a backtest both ask in this way, so that they do the same.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from simprobe.compiled import Ints
from simprobe.engine import policy
from simprobe.engine.actions import Action, Commit, Probe, Wait
from simprobe.engine.drivers.playing import blaming
from simprobe.engine.view import View
from simprobe.engine.waves import Waves, within_budget
from simprobe.evaluation.planned_policy import Entrant
from simprobe.model import Item
from simprobe.policies.adaptive.lookahead.batches import untuned

_WAIT = Wait()


class LivePolicy:
    def __init__(self, entrant: Entrant) -> None:
        self.entrant, self._built_in = entrant, entrant.built_in
        self._is_scripted = self._built_in is not None and self._built_in.planned.is_scripted

    @cached_property
    def _stand_in(self) -> Waves | None:
        scenario = self.entrant.scenario
        return untuned(scenario) if scenario.problem.goods is None else None

    def moves(self, view: View) -> Sequence[Action]:
        """The next few actions, to be taken in turn."""
        if (item := self._second_chance(view)) is not None:
            return [Probe(item)]
        moves = self._coping_moves(view)
        return self._with_ties_broken(view, moves) if view.as_block.restrictions.first else moves

    def _second_chance(self, view: View) -> int | None:
        """A suspect that is to be tried again, which the policy might not do of its own accord."""
        entrant, limits = self.entrant, view.as_block.restrictions
        if not (limits.due or limits.doubted) or view.attempts or entrant.fixed_plan == []:
            return None
        wanted = [item for item in limits.due if limits.held.get(item) is None]
        if (
            self._built_in is not None
            and self._built_in.adapts
            and entrant.scenario.selector is None
        ):
            wanted = [*limits.doubted, *limits.due]
        return next(
            (item for item in wanted if item in view.affordable and item not in view.fresh), None
        )

    def _with_ties_broken(self, view: View, moves: Sequence[Action]) -> Sequence[Action]:
        """Of unread items that are all alike, a built-in policy probes the one that is in turn."""
        rule, problem = self._built_in, view.scenario.problem
        if rule is None or not rule.adapts or not problem.picks_the_best:
            return moves
        unread = view.as_block.affordable[0].copy()
        unread[[*view.revealed, *view.attempts]] = False
        in_turn, found = np.roll(np.arange(len(unread)), -view.as_block.restrictions.first), []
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
        views, barred = view.as_block, view.as_block.restrictions.barred
        is_upset = bool(view.excluded or views.restrictions.held)
        if not (barred or is_upset or (views.fresh & ~views.paid_for).any()):
            return self._own_moves(view)
        if self._is_scripted and is_upset:
            return self._stand_in_moves(view)
        moves = self._own_moves(view)
        first = moves[0]
        if isinstance(first, Probe) and first.item in range(views.wait):
            wave = _payable(view, [move.item for move in moves if isinstance(move, Probe)])
            waits = [move for move in moves if isinstance(move, Wait)]
            return [*map(Probe, wave), *waits] if wave else self._stand_in_moves(view)
        is_idle = not view.pending
        if is_idle and self._is_scripted and isinstance(first, Commit):
            return self._stand_in_moves(view)  # It may think that the budget is spent.
        if is_idle and self._built_in is None and isinstance(first, Wait) and barred:
            return self._stand_in_moves(view)  # It may be waiting for a probe that was dropped.
        return moves

    def _own_moves(self, view: View) -> Sequence[Action]:
        return policy.moves(self.entrant.policy, view)

    def _stand_in_moves(self, view: View) -> Sequence[Action]:
        if self._stand_in is not None:
            *probes, last = policy.moves(self._stand_in, view)
            if not isinstance(last, Commit):
                return [*probes, last]
        elif view.pending:
            return [_WAIT]
        return self._built_in.closing(view) if self._built_in else [Commit()]

    def warm_up(self, view: View) -> None:
        """Runs the kernels that only an untidy round needs."""
        self._stand_in_moves(view)
        _payable(view, [0])

    def blaming(self, round: int) -> AbstractContextManager[None]:
        return blaming(self.entrant.policy, self.entrant.name, f"round {round + 1}")


def _traits(item: Item) -> tuple[object, ...]:
    own = item.latency, *item.quantities.values()
    listed = (one.values.tobytes() + one.probs.tobytes() for one in own)
    return item.cost, item.battery, item.drift, item.loss, *listed


def _payable(view: View, wave: list[int]) -> list[int]:
    """Those of the wave that may be sent, while the budget lasts."""
    views, wanted = view.as_block, np.array(wave, np.int64)[:, None]
    sent = within_budget(views, wanted, views.affordable, view.scenario.hard_limit)
    return list(sent[:, 0].tolist())
