"""The cases of a batch where the decision is to pick the best items, all in compiled code.

A case is what each item is then expected to be, and the decision takes the k highest. So a probe
gains by how far its answer would cross its *rival*, the k-th best of the others. Under a
correlation the answer also moves the others, here in proportion to its standard score.

Values are turned so that higher is better.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.model import Belief, Scenario
from simprobe.model.belief import Outlook
from simprobe.model.work import Overhead
from simprobe.policies.adaptive.lookahead.cases import Cases, Future, Sizes, thin
from simprobe.problems.selection.picking import Picking

_POOL, _CASES, _LINKED_CASES = 32, 24, 8
_MOST_NUMBERS = 2e6  # In the cases that are held at once.
_KNOWN = 1e-9  # A score with less than this share of its variance left has nothing to tell.


class State(NamedTuple):
    """`held` and `takeable` are shaped [episode, case, item], and `chances` [episode, case]."""

    held: Floats
    takeable: Flags
    chances: Floats


class Decision(NamedTuple):
    """`usual` are the items' prior means, and `floor` is what an empty place is worth."""

    usual: Floats
    kept: Floats
    places: int
    floor: float

    @classmethod
    def of(cls, scenario: Scenario, future: Future) -> Self:
        problem, up = scenario.problem, -scenario.problem.sign
        assert isinstance(problem, Picking)
        usual = up * scenario.law.prior_means[0]
        return cls(usual, future.kept, problem.decision_size, up * problem.empty)


class PickingCases(Cases):
    def __init__(
        self, scenario: Scenario, sizes: Sizes, future: Future, belief: Belief, rounds_after: Ints
    ) -> None:
        problem, outlook = scenario.problem, belief.outlook()
        assert isinstance(problem, Picking)
        assert outlook is not None
        if scenario.timing.lead and not scenario.law.independent:
            outlook = _foreseen(outlook, belief, future.kept[0])
        up, self._most_cases = -problem.sign, sizes.cases
        self._outlook = outlook if up > 0 else Outlook(-outlook[0], -outlook[1], *outlook[2:])
        self._weights = future.weights_in(rounds_after)
        self._decision = Decision.of(scenario, future)
        takeable, chances = _one_case(*outlook.means.shape)
        if not problem.backup:
            takeable = ~np.isnan(belief.by_item())[:, None]
        self._state = State(self._outlook.means[:, None], takeable, chances)

    @staticmethod
    def suit(scenario: Scenario) -> bool:
        return isinstance(scenario.problem, Picking) and scenario.prior.outlook() is not None

    @staticmethod
    def sizes(scenario: Scenario, items: int, effort: float) -> Sizes:
        count, linked = scenario.law.count, not scenario.law.independent
        more, spans = max(effort, 1.0) ** 0.5, 1 if scenario.timing.rounds == 1 else 3
        pool = max(min(int(max(_POOL * more, 2 * scenario.most_probes)), items), 1)
        cases = int((_LINKED_CASES if linked else _CASES) * more)
        each = 4.0 + 1.0 * min(scenario.law.sizes.max(), 12)
        each += 6.0 * count * scenario.problem.decision_size * linked
        case_work = spans * (pool * each + 5.0 * count)
        first = Overhead.TIMED_ROUND / 2 + case_work + scenario.law.outlook_work()
        episodes = max(int(_MOST_NUMBERS / (count * (cases + 40 + count * linked))), 1)
        return Sizes(pool, cases, 0, 0, first, case_work * cases / 2, episodes)

    def gains(self, pool: Ints) -> Floats:
        weigh = linked_gains if self._outlook.links.size else own_gains
        return weigh(pool, self._state, self._outlook, self._weights, self._decision)

    def shortlist(self, usable: Flags, fees: Floats) -> Floats:
        everything = np.where(usable, np.arange(usable.shape[1]), -1)
        own = own_gains(everything, self._state, self._outlook, self._weights, self._decision)
        return np.asarray(fees - own)

    def add(self, items: Ints, odds: Floats) -> None:
        self._state = State(*_branched(items, odds, self._state, self._outlook, self._most_cases))


def _foreseen(outlook: Outlook, belief: Belief, kept: Floats) -> Outlook:
    """Moved so that what is `kept` of its means is what the belief expects a decision to get."""
    usual, expected = belief.law.prior_means[0], belief.expected_values()[0].T
    moves = usual + (expected - usual) / kept - outlook.means
    return outlook._replace(
        means=outlook.means + moves, answers=outlook.answers + moves[:, :, None]
    )


@kernel
def _one_case(episodes: int, count: int) -> tuple[Flags, Floats]:
    return np.ones((episodes, 1, count), np.bool_), np.ones((episodes, 1))


@kernel
def _ranked(held: Floats, takeable: Flags, decision: Decision, span: int, out: Floats) -> Floats:
    """Returns `out`: each item's worth to a decision in this span, and then the best, falling."""
    usual, kept, _, floor = decision
    count = len(usual)
    for place in range(count, len(out)):
        out[place] = floor
    for item in range(count):
        worth = usual[item] + kept[span, item] * (held[item] - usual[item])
        out[item] = worth = worth if takeable[item] else floor
        if worth > out[-1]:
            for place in range(count, len(out)):
                out[place], worth = max(out[place], worth), min(out[place], worth)
    return out


@kernel
def own_gains(
    pool: Ints, state: State, outlook: Outlook, weights: Floats, decision: Decision
) -> Floats:
    """From each answer's effect on its own item alone."""
    (held, takeable, chances), (usual, kept, places, _) = state, decision
    answers, probs = outlook.answers, outlook.probs
    gains, worth = np.zeros(pool.shape), np.empty(len(usual) + places + 1)
    for episode in range(len(pool)):
        for case in range(chances.shape[1]):
            for span in range(len(kept)):
                weight = chances[episode, case] * weights[episode, span]
                if weight == 0:
                    continue
                _ranked(held[episode, case], takeable[episode, case], decision, span, worth)
                for place in range(pool.shape[1]):
                    item = pool[episode, place]
                    if item < 0:
                        continue
                    # Summing only what crosses the rival keeps a gain of nothing exactly 0.
                    is_in = takeable[episode, case, item] and worth[item] >= worth[-2]
                    side, rival = (-1.0, worth[-1]) if is_in else (1.0, worth[-2])
                    gain, share = 0.0, kept[span, item]
                    for answer in range(answers.shape[2]):
                        after = usual[item] + share * (answers[episode, item, answer] - usual[item])
                        gain += probs[episode, item, answer] * max(side * (after - rival), 0.0)
                    gains[episode, place] += weight * gain
    return gains


@kernel
def _slopes(outlook: Outlook, episode: int, out: Floats) -> None:
    """How far each item's mean moves with its standard score."""
    means, answers, probs, _, scores = outlook
    for item in range(len(out)):
        out[item] = 0.0
        for answer in range(answers.shape[2]):
            own = episode, item, answer
            out[item] += probs[own] * (answers[own] - means[episode, item]) * scores[own]


@kernel
def linked_gains(
    pool: Ints, state: State, outlook: Outlook, weights: Floats, decision: Decision
) -> Floats:
    (held, takeable, chances), (usual, kept, places, floor) = state, decision
    means, answers, probs, links, scores = outlook
    count, ways = len(usual), answers.shape[2]
    gains, worth, slopes = np.zeros(pool.shape), np.empty(count + places + 1), np.empty(count)
    best, moves, is_rival = np.empty((places, ways)), np.empty(count), np.empty(count, np.bool_)
    for episode in range(len(pool)):
        _slopes(outlook, episode, slopes)
        for case in range(chances.shape[1]):
            for span in range(len(kept)):
                weight = chances[episode, case] * weights[episode, span]
                if weight == 0:
                    continue
                _ranked(held[episode, case], takeable[episode, case], decision, span, worth)
                for place in range(pool.shape[1]):
                    item = pool[episode, place]
                    if item < 0 or links[episode, item, item] < _KNOWN:
                        continue
                    spread = math.sqrt(links[episode, item, item])
                    lead = held[episode, case, item] - usual[item]
                    for way in range(ways):
                        news = spread * (answers[episode, item, way] - means[episode, item])
                        best[0, way] = max(usual[item] + kept[span, item] * (lead + news), floor)
                    best[1:], reach, leader = floor, 0.0, -1
                    for way in range(ways):
                        reach = max(reach, abs(scores[episode, item, way]))
                    for other in range(count):
                        moves[other] = (
                            kept[span, other] * slopes[other] * links[episode, item, other]
                        )
                        moves[other] /= spread
                        is_rival[other] = other != item and takeable[episode, case, other]
                        if is_rival[other] and (leader < 0 or worth[other] > worth[leader]):
                            leader = other
                    for other in range(count):
                        # Most of the others stay behind the leader whatever the answer is.
                        catching_up = reach * abs(moves[other] - moves[leader])
                        behind = places == 1 and worth[other] + catching_up < worth[leader]
                        for way in range(ways if is_rival[other] and not behind else 0):
                            offer = worth[other] + moves[other] * scores[episode, item, way]
                            for rank in range(places):
                                before = best[rank, way]
                                best[rank, way], offer = max(before, offer), min(before, offer)
                    for rank in range(places):
                        for way in range(ways):
                            rise = best[rank, way] - worth[count + rank]
                            gains[episode, place] += weight * probs[episode, item, way] * rise
    return gains


@kernel
def _branched(
    items: Ints, odds: Floats, state: State, outlook: Outlook, most: int
) -> tuple[Floats, Flags, Floats]:
    """The links lose, in place, what the new item explains."""
    (held, takeable, chances), (means, answers, probs, links, scores) = state, outlook
    (episodes, cases, count), ways = held.shape, answers.shape[2] + 1  # The last is silence.
    room = min(cases * ways, most)
    new_held, new_takeable = (
        np.empty((episodes, room, count)),
        np.empty((episodes, room, count), np.bool_),
    )
    new_chances, children = np.zeros((episodes, room)), np.empty(cases * ways)
    slopes, pulls = np.zeros(count), np.zeros(count)
    for episode, item in enumerate(items):
        if item < 0:
            continue
        for child in range(cases * ways):
            case, way = divmod(child, ways)
            silent = way == ways - 1
            share = 1 - odds[episode] if silent else odds[episode] * probs[episode, item, way]
            children[child] = chances[episode, case] * share
        thin(children, most)
        spread = 1.0
        if links.size:
            _slopes(outlook, episode, slopes)
            spread = math.sqrt(max(links[episode, item, item], _KNOWN))
            for other in range(count):
                pulls[other] = links[episode, item, other] / spread
            for row in range(count):
                for column in range(count):
                    links[episode, row, column] -= odds[episode] * pulls[row] * pulls[column]
        used = 0
        for child in range(cases * ways):
            if children[child] <= 0:
                continue
            case, way = divmod(child, ways)
            score = scores[episode, item, way] if links.size and way < ways - 1 else 0.0
            for other in range(count):
                moved = held[episode, case, other] + slopes[other] * pulls[other] * score
                new_held[episode, used, other] = moved
                new_takeable[episode, used, other] = takeable[episode, case, other]
            if way < ways - 1:
                news = spread * (answers[episode, item, way] - means[episode, item])
                new_held[episode, used, item] = held[episode, case, item] + news
                new_takeable[episode, used, item] = True
            new_chances[episode, used], used = children[child], used + 1
    return new_held, new_takeable, new_chances
