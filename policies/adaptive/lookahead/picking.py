"""A formula for the gain of a probe, where the decision is to pick the best k items.

It is the gain of `gain.py`, many times quicker, from the belief's `outlook`. An answer moves its
own item, and under a correlation the others in proportion to its standard score. The probe gains
what the best k are then worth above the k that would be picked without it.
"""

import numpy as np

from simprobe.compiled import Floats, Ints, kernel
from simprobe.model import Belief, Scenario
from simprobe.problems.selection.picking import Picking

_KNOWN = 1e-9  # A score with less than this share of its variance left has nothing to tell.


def has_formula(scenario: Scenario) -> bool:
    picks = scenario.problem.picks_the_best and scenario.has_plain_probes
    return picks and scenario.prior.outlook() is not None


def answer_work(scenario: Scenario) -> float:
    law = scenario.law
    return 3.0 * (scenario.problem.decision_size + 2 if law.independent else law.count)


class Picks:
    """What each item is worth to the decision, in each case of a block. It starts with one each.

    Values are turned so that higher is better, and are as of when the decision gets them.

    Attributes:
        probs: Of the answers, shaped [episode, item, answer].
    """

    def __init__(self, scenario: Scenario, belief: Belief) -> None:
        problem, outlook, lead = scenario.problem, belief.outlook(), scenario.timing.lead
        assert isinstance(problem, Picking)
        assert outlook is not None
        means, answers, self.probs, self._links, self._scores = outlook
        up, self._count, self._places = -problem.sign, means.shape[1], problem.decision_size
        lasting = up * np.exp(-scenario.drift_rates * lead)
        self._news = (answers - means[:, :, None]) * lasting[:, None]
        self._slopes = means  # How far each item moves with its score. Only links make use of it.
        if self._links.size:
            self._slopes = (self.probs * self._news * self._scores).sum(axis=2)
        # The last k columns stand for places that are left empty.
        self._worth = np.full((len(means), self._count + self._places), up * problem.empty)
        self._worth[:, : self._count] = up * (belief.expected_values()[0].T if lead else means)
        self._is_barred = np.zeros(self._worth.shape, bool)
        if not problem.backup:
            self._is_barred[:, : self._count] = np.isnan(belief.by_item())

    def branch(self, items: Ints, parents: Ints, answers: Ints, owners: Ints) -> None:
        """Case j becomes `parents[j]` with `answers[j]` of the item of its episode, `owners[j]`."""
        episodes, shown = np.arange(len(items)), (owners, items[owners], answers)
        self._worth, own = self._worth[parents], (np.arange(len(parents)), items[owners])
        before, news = self._worth[own], self._news[shown]
        if self._links.size:
            spreads = np.sqrt(self._links[episodes, items, items].clip(_KNOWN))
            pulls, news = self._links[episodes, items] / spreads[:, None], news * spreads[owners]
            moves = (self._slopes * pulls)[owners] * self._scores[shown][:, None]
            self._worth[:, : self._count] += moves
            self._links = self._links - pulls[:, :, None] * pulls[:, None]
        self._worth[own], self._is_barred[episodes, items] = before + news, False

    def gains(self, pool: Ints, owners: Ints) -> Floats:
        """Shaped [case, place]."""
        offers = np.where(self._is_barred[owners], -np.inf, self._worth)
        ranked = np.argsort(-offers, axis=1, kind="stable")
        answers = self._news, self.probs, self._links, self._scores, self._slopes
        return _gains(pool, owners, self._worth, offers, ranked, self._places, *answers)


@kernel
def _gains(
    pool: Ints,
    owners: Ints,
    worth: Floats,
    offers: Floats,
    ranked: Ints,
    places: int,
    news: Floats,
    probs: Floats,
    links: Floats,
    scores: Floats,
    slopes: Floats,
) -> Floats:
    # With no links only the probed item moves, so no other can enter but the runner-up.
    linked, rivals = (links.shape[1], ranked.shape[1]) if links.size else (0, places + 1)
    found = np.zeros((len(owners), pool.shape[1]))
    best, moves = np.zeros(places), np.zeros(ranked.shape[1])
    for case in range(len(owners)):
        episode = owners[case]
        for place in range(pool.shape[1]):
            item = pool[episode, place]
            if item < 0 or (linked and links[episode, item, item] < _KNOWN):
                continue
            spread = links[episode, item, item] ** 0.5 if linked else 1.0
            for other in range(linked):
                moves[other] = slopes[episode, other] * links[episode, item, other] / spread
            for answer in range(news.shape[2]):
                score = scores[episode, item, answer] if linked else 0.0
                own = worth[case, item] + spread * news[episode, item, answer]
                # `best` starts as the present picks, and each of the others may replace its worst.
                # The probed item is offered last, unless it is among those picks.
                rise, worst, is_offered = 0.0, 0, False
                for rank in range(rivals + 1 if probs[episode, item, answer] > 0 else 0):
                    other = ranked[case, rank] if rank < rivals else item
                    offer = offers[case, other] + moves[other] * score
                    if other == item:
                        if is_offered or places <= rank < rivals:
                            continue
                        offer, is_offered = own, True
                    if rank < places:
                        best[rank] = offer
                        worst = rank if offer < best[worst] else worst
                    elif offer > best[worst]:
                        rise += offer - best[worst]
                        best[worst] = offer
                        for slot in range(places):
                            worst = slot if best[slot] < best[worst] else worst
                found[case, place] += probs[episode, item, answer] * rise
    return found
