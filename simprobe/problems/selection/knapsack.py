"""`knapsack`: pack items within a capacity, and score their profit."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Quantity, Scenario, Worlds
from simprobe.model.keys import Amount, Keys
from simprobe.model.marginals import MarginalLaw
from simprobe.model.scenario import TOLERANCE
from simprobe.model.work import Evaluation
from simprobe.problems.bounds import PRICED, Reference, most_gained
from simprobe.problems.selection.base import Selection
from simprobe.solvers.selection.knapsack import MOST_STATES, pack
from simprobe.solvers.selection.reservation_values import best_multiplier


class KnapsackKeys(Keys):
    capacity: Amount
    backup: bool = True


class Knapsack(Selection):
    """An item of uncertain size is packed only once revealed, so a packing fits.

    If sizes have drifted since, the items go in by their order, and one that does not fit is lost.
    """

    name = "knapsack"
    sense = "max"
    quantities = (Quantity("profit"), Quantity("size", may_be_negative=False))
    keys_type = KnapsackKeys

    def __init__(self, keys: KnapsackKeys, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.backup, self.capacity = keys.backup, keys.capacity
        self.room = keys.capacity * (1 + TOLERANCE)
        smallest = np.sort([item["size"].values[0] for item in items])
        fitting = np.searchsorted(np.cumsum(smallest), self.room * (1 + TOLERANCE), side="right")
        self.decision_size = max(int(fitting), 1)

    def decide(self, belief: Belief) -> Choice:
        return self._solve(belief, self.decision_size)

    def expected(self, belief: Belief) -> Floats:
        return self._solve(belief, 0).expected

    def expects_faded_exactly(self, law: JointLaw) -> bool:
        return bool(_ranking(law)[1].all())

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        profits, sizes = worlds.read(decisions)
        return _packed_profit(profits, sizes, self.room * (1 + TOLERANCE))

    def encode(self, decision: object, belief: Belief) -> Ints:
        items = self._checked(decision, belief)
        sizes = belief.law.prior_means[1].copy()
        sizes[belief.items[:, 0]] = belief.values[1, :, 0]
        for item in items:
            if item not in belief.items and not belief.law.marginals[item][1].is_certain:
                raise InputError(f"the size of {self.names[item]!r} is not revealed")
        if (total := math.fsum(sizes[items])) > self.room:
            raise InputError(f"the sizes sum to {total:g}, and the capacity is {self.capacity:g}")
        return np.array(items or [-1])

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        if not self.backup:
            return 250.0 + 5.0 * law.count + 60.0 * revealed
        # The time of its Shell sort grows a little faster than the items.
        sorting = math.pow(max(law.count / 1000, 1.0), 0.25)
        each = (22.0 + min(revealed, 60) / 2) * sorting
        return 250.0 + each * law.count + law.work(revealed).means

    def swings(self, law: JointLaw) -> Floats | None:
        return super().swings(law) if _ranking(law)[1].all() else None

    def references(self, scenario: Scenario) -> list[Reference]:
        """Let the capacity and the budget hold only on average, and put a rent on room.

        Each item then stands alone: it earns its profit less its rent, where that is above 0. A
        probe lets it choose for each outcome, and whether it is probed cannot depend on its own.
        """
        if not (law := scenario.law).independent:
            return []
        start, (profits, sizes), probs = law.outcomes
        chances, (means, usual_sizes) = probs * (sizes <= self.room), law.prior_means
        may_go_unseen = _ranking(law)[1] & self.backup & (usual_sizes <= self.room)

        def least_loss(rent: float) -> float:
            seen = np.add.reduceat(chances * np.maximum(profits - rent * sizes, 0.0), start[:-1])
            unseen = np.maximum(means - rent * usual_sizes, 0.0) * may_go_unseen
            gained = most_gained(np.maximum(seen - unseen, 0.0), scenario)
            return -(rent * self.room + math.fsum(unseen) + gained)

        with np.errstate(over="ignore"):
            highest = (profits[sizes > 0] / sizes[sizes > 0]).max(initial=0.0)
        loss, _ = best_multiplier(least_loss, min(highest, 1e280 / max(sizes.max(), self.room, 1)))
        return [Reference("bound", 0.0 - float(loss), PRICED)]

    def promise(self, law: JointLaw) -> Floats:
        return _density(law)

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        usual_size = float(law.prior_means[1].mean()) or 1.0
        return {"capacity": self.capacity / usual_size, "backup": self.backup}

    def break_even(self, belief: Belief) -> Floats:
        """The profit that its room would earn otherwise, if items could be split."""
        profits, sizes = belief.expected_values().swapaxes(1, 2).copy()
        if not self.backup:
            profits[np.isnan(belief.by_item())] = 0.0
        return _displaced(profits.clip(0), sizes, self.room)

    def _solve(self, belief: Belief, rows: int) -> Choice:
        law = belief.law
        means = belief.means() if self.backup else law.prior_means[None].copy()
        order, sure_size = _ranking(law)
        rule = order, sure_size & self.backup, self.room, rows
        return Choice(*_pack_all(belief.items, belief.values, means, *rule))


def _density(law: MarginalLaw) -> Floats:
    profit, size = law.prior_means
    with np.errstate(all="ignore"):
        return np.asarray(np.where(profit == 0, 0.0, profit / size))


@lru_cache(maxsize=8)
def _ranking(law: MarginalLaw) -> tuple[Ints, Flags]:
    sure_size = np.array([size.is_certain for _, size in law.marginals])
    return np.argsort(-_density(law), kind="stable"), sure_size


@kernel
def _pack_all(
    items: Ints, values: Floats, means: Floats, order: Ints, unseen: Flags, room: float, rows: int
) -> tuple[Ints, Floats, Floats]:
    """`unseen` marks the items that may be packed unprobed."""
    slots, episodes = items.shape
    n = len(order)
    decisions = np.full((rows, episodes), -1)
    expected, bound = np.empty(episodes), np.empty(episodes)
    profits, sizes, packed = np.empty(n), np.empty(n), np.empty(n, np.bool_)
    work, links = np.empty((2, 2, 2 * MOST_STATES)), np.empty((2, 2 * MOST_STATES), np.int64)
    for episode in range(episodes):
        row = episode if len(means) > 1 else 0
        for item in range(n):
            profits[item] = means[row, 0, item] if unseen[item] else 0.0
            sizes[item] = means[row, 1, item]
        for slot in range(slots):
            if items[slot, episode] >= 0:
                profits[items[slot, episode]] = values[0, slot, episode]
                sizes[items[slot, episode]] = values[1, slot, episode]
        shuffled = slots > 40 or len(means) > 1
        found = pack(profits, sizes, room, order, shuffled, packed, work, links)
        expected[episode], bound[episode] = found
        place = 0
        for item in range(n if rows else 0):
            if packed[item]:
                decisions[place, episode] = item
                place += 1
    return decisions, expected, bound


@kernel
def _packed_profit(profits: Floats, sizes: Floats, room: float) -> Floats:
    total, used = np.zeros(profits.shape[1]), np.zeros(profits.shape[1])
    for row in range(len(profits)):
        for episode in range(len(total)):
            if used[episode] + sizes[row, episode] <= room:
                total[episode] += profits[row, episode]
                used[episode] += sizes[row, episode]
    return total


@kernel
def _displaced(profits: Floats, sizes: Floats, room: float) -> Floats:
    found, count = np.empty(profits.shape), profits.shape[1]
    for episode in range(len(profits)):
        profit, size = profits[episode], sizes[episode]
        order = np.argsort(-profit / np.maximum(size, 1e-300), kind="mergesort")
        for item in range(count):
            lost = filled = 0.0
            for other in order:  # Those that lie in the last `size[item]` of the room.
                if filled >= room:
                    break
                if other != item and size[other] > 0:
                    overlap = min(filled + size[other], room) - max(filled, room - size[item])
                    lost += profit[other] * max(overlap, 0.0) / size[other]
                    filled += size[other]
            found[episode, item] = lost if size[item] <= room else np.inf
    return found
