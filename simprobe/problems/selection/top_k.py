"""`top-k`: pick k items, and score the sum of their values."""

from collections.abc import Sequence

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Belief, Choice, Entries, Item, JointLaw
from simprobe.model.capabilities import SetObjective
from simprobe.model.keys import Count
from simprobe.model.work import Evaluation
from simprobe.problems.selection.picking import Picking, PickingKeys, by_mean, losses
from simprobe.solvers.probability.minimum import Variables
from simprobe.solvers.probability.order_statistics import k_smallest
from simprobe.wording import counted

_CLAIRVOYANT_STEPS = 2e7


class TopKKeys(PickingKeys):
    k: Count


class TopK(Picking):
    name = "top-k"
    sense = "max"
    keys_type = TopKKeys

    def __init__(self, keys: TopKKeys, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        if keys.k > len(items):
            raise InputError(f"k is {keys.k}, which exceeds the {counted(len(items), 'item')}")
        self.k = self.decision_size = keys.k

    def decide(self, belief: Belief) -> Choice:
        law = belief.law
        means = belief.means() if self.backup else np.empty((1, 1, law.count))
        order = by_mean(law, self.sign)[: law.count * self.backup]
        rule = self.k, law.independent, -self.worst_accepted, self.empty
        decisions, expected = _top(belief.items, belief.values[0], means, order, rule)
        return Choice(decisions, expected, expected)

    def encode(self, decision: object, belief: Belief) -> Ints:
        items = self._checked(decision, belief)
        if len(items) > self.k:
            raise InputError(f"the decision has {len(items)} items, and k is {self.k}")
        return np.array(items + [-1] * (self.k - len(items)))

    def work(self, law: JointLaw, revealed: int, of: Evaluation = "decision") -> float:
        belief = law.work(revealed).means if self.backup else 0.0
        return 20.0 + 8.0 * self.k + revealed * (8.0 + 0.5 * self.k) + belief

    def condense(self, belief: Belief) -> Belief:
        if not belief.law.independent or not len(belief.items) or (belief.items < 0).any():
            return belief
        # Only the k highest readings matter, and not whose they are.
        ordered = np.sort(belief.values, axis=1)
        kth = ordered[:, max(len(belief.items) - self.k, 0), None]
        return belief.holding(np.sort(belief.items, axis=0), np.maximum(ordered, kth))

    def set_objective(self, law: JointLaw) -> SetObjective | None:
        return _ExpectedTop(self, law) if law.independent else None

    def clairvoyant_loss(self, items: Variables, values: Floats) -> float | None:
        if len(values) * (len(values) + items.count * self.k) > _CLAIRVOYANT_STEPS:
            return None
        empties = np.full(self.k, -self.empty)
        return k_smallest(items, np.arange(items.count), empties, self.k, values).total


class _ExpectedTop(SetObjective):
    def __init__(self, problem: TopK, law: JointLaw) -> None:
        self._losses, self._k = losses(law, problem.sign), problem.k
        self._empties = np.full(problem.k, -problem.empty)
        self._order = by_mean(law, problem.sign)[: law.count * problem.backup]

    def loss(self, chosen: Ints) -> float:
        return k_smallest(self._losses, chosen, self._constants(chosen)[1], self._k).total

    def loss_with_each(self, chosen: Ints, candidates: Ints) -> Floats:
        backups, constants = self._constants(chosen)
        total, values, probs = k_smallest(self._losses, chosen, constants, self._k)
        # A newcomer can only take the k-th place.
        result = total - (values * probs).sum() + self._losses.expected_against(values, probs)
        for backup in np.intersect1d(backups, candidates):
            result[backup] = self.loss(np.append(chosen, backup))
        return np.asarray(result[candidates])

    def work(self, size: int, candidates: int) -> float:
        outcomes = len(self._losses.values)
        own = (size + 1) * outcomes / self._losses.count
        once = 7e4 + (own + self._k) * (own + size * min(size, self._k)) / 2
        return 2.0 * outcomes + once * (1 + min(candidates - 1, self._k, len(self._order)))

    def _constants(self, chosen: Ints) -> tuple[Ints, Floats]:
        """The k best unprobed items, and the losses that can be had without a probe."""
        head, taken = self._order[: self._k + len(chosen)], set(chosen.tolist())
        backups = np.array([item for item in head.tolist() if item not in taken][: self._k], int)
        return backups, np.concatenate((self._losses.means[backups], self._empties))


@kernel
def _top(
    items: Ints, values: Floats, means: Floats, order: Ints, rule: tuple[int, bool, float, float]
) -> tuple[Ints, Floats]:
    """`order` lists the items that may serve unprobed; `ranked` if by falling mean."""
    k, ranked, lowest, empty = rule
    slots, episodes = items.shape
    n = means.shape[2]
    decisions, expected = np.full((k, episodes), -1), np.zeros(episodes)
    seen_in = np.full(n, -1)
    # Ties go to the lower tag: revealed items first, and then by index.
    top, tags = np.empty(k), np.empty(k, np.int64)
    for episode in range(episodes):
        for slot in range(slots):
            if items[slot, episode] >= 0:
                seen_in[items[slot, episode]] = episode
        row, held, offer = (episode if len(means) > 1 else 0), 0, 0
        while offer < len(order) + slots:
            if offer < len(order):
                tag, value = order[offer] + n, means[row, 0, order[offer]]
                usable = seen_in[order[offer]] != episode
                offer = len(order) if ranked and held + usable >= k else offer + 1
            else:
                tag, value = items[offer - len(order), episode], values[offer - len(order), episode]
                usable, offer = tag >= 0, offer + 1
            if not usable or value < lowest:
                continue
            place = held
            while place and (
                top[place - 1] < value or (top[place - 1] == value and tags[place - 1] > tag)
            ):
                if place < k:
                    top[place], tags[place] = top[place - 1], tags[place - 1]
                place -= 1
            if place < k:
                top[place], tags[place], held = value, tag, min(held + 1, k)
        for place in range(k):
            expected[episode] += top[place] if place < held else empty
            if place < held:
                decisions[place, episode] = tags[place] - (n if tags[place] >= n else 0)
    return decisions, expected
