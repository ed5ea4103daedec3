"""`min-element` and `max-element`: pick one item, and score its value."""

import numpy as np

from simprobe.compiled import Bits, Floats, Ints, kernel
from simprobe.laws.lazy_worlds import LazyWorlds, Sampler, lazy_rows, lazy_values
from simprobe.model import Belief, Choice, JointLaw
from simprobe.model.capabilities import SetObjective
from simprobe.model.work import Evaluation
from simprobe.problems.selection.base import total_of
from simprobe.problems.selection.picking import Picking, PickingKeys, by_mean, losses
from simprobe.solvers.probability.minimum import Variables

_TILE = 520  # Episodes at a time, so that their readings stay in the nearest cache.


class Element(Picking):
    """The best revealed item wins, unless an unprobed one has a strictly better expected value."""

    keys_type = PickingKeys
    compares_with_best = True

    def decide(self, belief: Belief) -> Choice:
        choice, loss = _best_revealed(belief.items, belief.values[0], self.sign)
        if self.backup:
            means = belief.means()
            shared = len(means) == 1 and belief.law.independent
            order = by_mean(belief.law, self.sign) if shared else np.empty(0, np.int64)
            _try_backups(belief.items, means, order, self.sign, choice, loss)
        _settle(choice, loss, self.worst_accepted, self.empty, self.sign)
        return Choice(choice[None], loss, loss)

    def fixed_scores(self, chosen: Ints, law: JointLaw, keys: Bits) -> Floats | None:
        if not law.independent or not isinstance(worlds := law.worlds(keys), LazyWorlds):
            return None
        order = by_mean(law, self.sign) if self.backup else np.empty(0, np.int64)
        rule = law.prior().means(), order, self.worst_accepted, self.empty, self.sign
        return _fixed_scores(keys, worlds.sampler, chosen, rule)

    def encode(self, decision: object, belief: Belief) -> Ints:
        return np.array(self._checked([decision], belief))

    def describe(self, decision: Ints) -> str | None:
        return self.names[decision[0]] if decision[0] >= 0 else None

    def as_committed(self, decision: Ints) -> int | None:
        return int(decision[0]) if decision[0] >= 0 else None

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        belief = law.work(revealed).means if self.backup else 0.0
        return 8.0 + 1.5 * revealed + belief

    def condense(self, belief: Belief) -> Belief:
        if not belief.law.independent or not len(belief.items):
            return belief
        values = np.where(belief.items >= 0, self.sign * self.best_loss(belief), np.nan)
        return belief.holding(belief.items, values[None] + 0.0)

    def set_objective(self, law: JointLaw) -> SetObjective | None:
        return _ExpectedBest(self, law) if law.independent else None

    def clairvoyant_loss(self, items: Variables, values: Floats) -> float:
        return items.expected_least(values, self.sign * self.empty)

    def best_loss(self, belief: Belief) -> Floats:
        """The lowest loss among the revealed items; infinite where there are none."""
        return _best_revealed(belief.items, belief.values[0], self.sign)[1]


class MinElement(Element):
    name = "min-element"
    sense = "min"


class MaxElement(Element):
    name = "max-element"
    sense = "max"


class _ExpectedBest(SetObjective):
    def __init__(self, problem: Element, law: JointLaw) -> None:
        self._losses = losses(law, problem.sign)
        self._empty = problem.sign * problem.empty
        self._backups: list[int] = by_mean(law, problem.sign).tolist() if problem.backup else []

    def loss(self, chosen: Ints) -> float:
        return self._losses.expected_minimum(chosen, self._fallback(chosen)[1])

    def loss_with_each(self, chosen: Ints, candidates: Ints) -> Floats:
        backup, cap = self._fallback(chosen)
        result = self._losses.expected_minimum_with_each(chosen, cap)
        if backup is not None:  # Once probed, the backup is no longer there to fall back on.
            result[backup] = self.loss(np.append(chosen, backup))
        return result[candidates]

    def work(self, size: int, candidates: int) -> float:
        outcomes = len(self._losses.values)
        return 15e3 + 2.0 * outcomes + 3.0 * size**2 * outcomes / self._losses.count

    def _fallback(self, chosen: Ints) -> tuple[int | None, float]:
        """The best unprobed item, and the loss that can be had without any probed one."""
        taken = set(chosen.tolist())
        for item in self._backups:
            if item not in taken:
                return item, min(float(self._losses.means[item]), self._empty)
        return None, self._empty


@kernel
def _fixed_scores(
    keys: Bits, sampler: Sampler, chosen: Ints, rule: tuple[Floats, Ints, float, float, float]
) -> Floats:
    """The kernels of `decide` and `score`, on tiles that stay in the nearest cache."""
    means, order, worst_accepted, empty, sign = rule
    scores, items = np.empty(len(keys)), np.empty((len(chosen), 0), np.int64)
    for first in range(0, len(keys), _TILE):
        own = keys[first : first + _TILE]
        if items.shape[1] != len(own):
            items = np.empty((len(chosen), len(own)), np.int64)
            for slot in range(len(chosen)):
                items[slot] = chosen[slot]
        choice, loss = _best_revealed(items, lazy_rows(own, chosen, sampler)[0], sign)
        seen = True
        if len(order):
            revealed = choice.copy()
            _try_backups(items, means, order, sign, choice, loss)
            for episode in range(len(own)):
                seen &= choice[episode] == revealed[episode]
        _settle(choice, loss, worst_accepted, empty, sign)
        if not seen:  # Otherwise each choice scores just what was expected of it.
            loss = total_of(lazy_values(own, choice.reshape(1, -1), sampler)[0], empty)
        out = scores[first : first + _TILE]
        for episode in range(len(own)):
            out[episode] = loss[episode] + 0.0
    return scores


@kernel
def _best_revealed(items: Ints, values: Floats, sign: float) -> tuple[Ints, Floats]:
    episodes = items.shape[1]
    choice, loss = np.full(episodes, -1), np.full(episodes, np.inf)
    for slot in range(len(items)):
        slot_items, slot_values = items[slot], values[slot]
        for episode in range(episodes):
            item, own = slot_items[episode], sign * slot_values[episode]
            held, best = choice[episode], loss[episode]
            better = (own < best) | ((own == best) & (item < held))
            choice[episode] = item if better else held
            loss[episode] = own if better else best
    return choice, loss


@kernel
def _try_backups(
    items: Ints, means: Floats, order: Ints, sign: float, choice: Ints, loss: Floats
) -> None:
    """`order` ranks the means when all episodes share them, and is empty otherwise."""
    ranked = len(order) > 0
    first = sign * means[0, 0, order[0]] if ranked else -np.inf
    for episode in range(len(choice)):
        if first >= loss[episode]:
            continue
        row = episode if len(means) > 1 else 0
        for rank in range(means.shape[2]):
            item = order[rank] if ranked else rank
            own = sign * means[row, 0, item]
            if own < loss[episode]:
                revealed = False
                for slot in range(len(items)):
                    revealed |= items[slot, episode] == item
                if not revealed:
                    choice[episode], loss[episode] = item, own
            elif ranked:
                break


@kernel
def _settle(choice: Ints, loss: Floats, worst_accepted: float, empty: float, sign: float) -> None:
    """Leave the place empty where that is best, and turn losses into scores."""
    for episode in range(len(choice)):
        item, own = choice[episode], loss[episode]
        refuse = (item < 0) | (own > worst_accepted)
        choice[episode] = -1 if refuse else item
        loss[episode] = empty if refuse else sign * own
