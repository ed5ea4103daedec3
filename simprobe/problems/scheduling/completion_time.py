"""`completion-time`: order jobs on one machine, and score Σ weight × finish time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.errors import at
from simprobe.model import Belief, Choice, Entries, Item, JointLaw, Quantity, Scenario, Worlds
from simprobe.model.capabilities import Features, SetObjective
from simprobe.model.keys import Amount, Keys
from simprobe.model.work import MILLISECOND, Evaluation
from simprobe.problems.bounds import CLAIRVOYANT, ClairvoyantValue, Reference
from simprobe.problems.outliers import Outliers, OutlierSearch, Recombinant, Step
from simprobe.problems.withdrawal import Vanishing
from simprobe.solvers.scheduling.completion import urgency, with_outliers
from simprobe.solvers.sorting import sort_descending

_MOST_BOUNDED = 2000


class _JobKeys(Keys):
    weight: Amount = 1.0


class CompletionTime(Recombinant, Features, Vanishing):
    """Smith's rule on the expected sizes is the best order, under any law."""

    name = "completion-time"
    outlier_work = 0.1 * MILLISECOND
    trait_labels = ("weight",)
    quantities = (Quantity("size", may_be_negative=False),)
    keys_type = Keys
    item_keys = ("weight",)

    def __init__(self, keys: Keys, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self.decision_size = self.count
        self.weights = np.empty(self.count)
        for job, entry in enumerate(entries):
            with at(f"item {self.names[job]!r}"):
                self.weights[job] = _JobKeys.parse({"weight": entry.get("weight", 1.0)}).weight

    @cached_property
    def _usual_order(self) -> Ints:
        return np.argsort(-urgency(self.law.prior_means[0], self.weights), kind="stable")

    def solve(self, belief: Belief) -> Choice:
        beliefs = belief.items, belief.values[0], belief.means()
        orders, totals = _smith(*beliefs, self.weights, self._usual_order)
        return Choice(orders, totals, totals)

    def search_work(self, law: JointLaw, revealed: int, of: Evaluation) -> float:
        shuffling = min(revealed, 60) if law.independent else 60
        return 30.0 + (5.0 + 0.7 * shuffling) * self.count + law.work(revealed).means

    def score(self, decisions: Ints, worlds: Worlds) -> Floats:
        return _weighted_finishes(worlds.read(decisions)[0], decisions, self.weights)

    def encode(self, decision: object, belief: Belief) -> Ints:
        return self.permutation(decision)

    def describe(self, decision: Ints) -> list[str]:
        return [self.names[job] for job in decision]

    def promise(self, law: JointLaw) -> Floats:
        return law.prior_means[0]  # type: ignore[no-any-return]

    @property
    def scores_by_means(self) -> bool:
        return True

    def traits(self, law: JointLaw) -> Floats:
        return self.weights[None]

    def worth_probing(self, law: JointLaw) -> Flags:
        # A job without weight goes last whatever its size, though it may tell about others.
        return super().worth_probing(law) & ((self.weights > 0) | (not law.independent))

    def set_objective(self, law: JointLaw) -> SetObjective | None:
        return _ExpectedTotal(law, self.weights) if law.independent else None

    def outliers(self, search: OutlierSearch) -> Outliers:
        jobs, epsilon = (self.law.prior_means[0], self.weights), search.epsilon or 0.0
        found = with_outliers(*jobs, search.costs, search.limit, epsilon)
        rough = found.factor > 1 + epsilon + 1e-9
        caveat = f"the outlier problem was solved within a factor of {found.factor:.4g}"
        return Outliers(found.left_out, caveat=caveat if rough else "")

    def published_step(self, outliers: Outliers) -> Step:
        return self._smiths_rule

    def _smiths_rule(self, belief: Belief) -> tuple[Ints, float]:
        choice = self.solve(belief)
        return choice.decisions[:, 0], float(choice.expected[0])

    def swings(self, law: JointLaw) -> Floats:
        """A job's size counts for its own weight, and for that of the jobs after it."""
        return np.asarray(self.weights.sum() * (1 + 1e-12) - self.weights)

    def references(self, scenario: Scenario) -> list[Reference]:
        if not scenario.law.independent:
            return []
        everything = _ExpectedTotal(scenario.law, self.weights).loss(np.arange(self.count))
        bounds: list[Reference] = [ClairvoyantValue("bound", everything, CLAIRVOYANT)]
        if self.count <= _MOST_BOUNDED and math.isfinite(scenario.limit):
            # By Markov, at least half the episodes under a soft budget spend at most twice it.
            stretch = 2 if scenario.soft else 1
            jobs = scenario.law.prior_means[0], self.weights, scenario.costs
            found = with_outliers(*jobs, stretch * scenario.limit)
            exact = found.factor == stretch == 1
            method = "outlier problem" if exact else "relaxed outlier problem"
            bounds.append(Reference("bound", found.total / found.factor / stretch, method))
        return bounds


class _ExpectedTotal(SetObjective):
    """Two jobs cost wᵢ·wⱼ·min(αᵢ, αⱼ), where α is the size, or its mean, over the weight.

    With W(t) the expected weight of the jobs that have α above t, the pairs sum to the integral
    of W²/2, less each job's pairing with itself.
    """

    def __init__(self, law: JointLaw, weights: Floats) -> None:
        start, values, probs = law.outcomes
        jobs, means = np.arange(law.count), law.prior_means[0]
        self._own = float((weights * means).sum())
        # Each job has its outcomes, which count once it is probed, and its mean, until then.
        owner = np.concatenate((np.repeat(jobs, np.diff(start)), jobs))
        ratios = np.append(values[0], means) / np.where(weights > 0, weights, np.inf)[owner]
        order = np.argsort(-ratios, kind="stable")
        masses = np.append(probs, np.ones(law.count)) * weights[owner]
        self._atoms = owner[order], order < len(probs), ratios[order], masses[order]
        self._count = law.count

    def _pairs(self, chosen: Ints) -> tuple[float, Floats]:
        probed = np.zeros(self._count, bool)
        probed[chosen] = True
        return _pair_costs(*self._atoms, probed)

    def loss(self, chosen: Ints) -> float:
        return self._own + self._pairs(chosen)[0]

    def loss_with_each(self, chosen: Ints, candidates: Ints) -> Floats:
        total, changes = self._pairs(chosen)
        return np.asarray(self._own + total + changes[candidates])

    def work(self, size: int, candidates: int) -> float:
        return 5e3 + 8.0 * len(self._atoms[0])


@kernel
def _pair_costs(
    owner: Ints, is_outcome: Flags, ratios: Floats, masses: Floats, probed: Flags
) -> tuple[float, Floats]:
    """The sum over pairs, and what probing each unprobed job would add to it."""
    # An atom pairs with the other jobs' atoms: at its own ratio with those above, else at theirs.
    changes, total = np.zeros(len(probed)), 0.0
    own, everyone = np.zeros(len(probed)), 0.0
    for atom in range(len(owner)):
        job = owner[atom]
        cost = masses[atom] * ratios[atom] * (everyone - own[job])
        changes[job] += cost if is_outcome[atom] else -cost
        if is_outcome[atom] == probed[job]:
            total, everyone = total + cost, everyone + masses[atom]
            own[job] += masses[atom]
    own, everyone = np.zeros(len(probed)), 0.0
    for atom in range(len(owner) - 1, -1, -1):
        job = owner[atom]
        cost = masses[atom] * (everyone - own[job])
        changes[job] += cost if is_outcome[atom] else -cost
        if is_outcome[atom] == probed[job]:
            everyone += masses[atom] * ratios[atom]
            own[job] += masses[atom] * ratios[atom]
    return total, changes


@kernel
def _smith(
    items: Ints, values: Floats, means: Floats, weights: Floats, usual: Ints
) -> tuple[Ints, Floats]:
    (slots, episodes), n = items.shape, len(weights)
    orders, totals = np.empty((n, episodes), np.int64), np.empty(episodes)
    sizes, urgencies, order = np.empty(n), np.empty(n), usual.copy()
    for episode in range(episodes):
        row = episode if len(means) > 1 else 0
        for job in range(n):
            sizes[job], order[job] = means[row, 0, job], usual[job]
        for slot in range(slots):
            if items[slot, episode] >= 0:
                sizes[items[slot, episode]] = values[slot, episode]
        for job in range(n):
            urgencies[job] = weights[job] / sizes[job] if sizes[job] > 0 else np.inf
        sort_descending(order, urgencies, slots > 60 or len(means) > 1)
        finish = total = 0.0
        for place in range(n):
            orders[place, episode] = order[place]
            finish += sizes[order[place]]
            total += weights[order[place]] * finish
        totals[episode] = total
    return orders, totals


@kernel
def _weighted_finishes(sizes: Floats, orders: Ints, weights: Floats) -> Floats:
    finish, total = np.zeros(sizes.shape[1]), np.zeros(sizes.shape[1])
    for place in range(len(sizes)):
        for episode in range(len(total)):
            finish[episode] += sizes[place, episode]
            total[episode] += weights[orders[place, episode]] * finish[episode]
    return total
