"""The best mixture of all adaptive policies whose mean spend is within the budget, in fractions."""

import itertools
from fractions import Fraction
from functools import cache

from cases import brute_force


def soft_probing_optimum(document):
    brute = brute_force(document)

    def stop(seen):
        return brute.sign * brute.decided(tuple(map(dict(seen).get, range(brute.n))))

    def answers(seen, item):
        return brute.outcomes[item]

    return brute.sign * _least_loss(document, brute.costs, stop, answers)


def soft_preplanning_optimum(brute):
    def chance(seen):
        return sum(Fraction(p) for _, p in brute._given(seen))

    def stop(seen):
        return Fraction(brute.best_given(seen)) / chance(seen)

    def answers(seen, item):
        needs = {world[item] for world, _ in brute._given(seen)}
        return [(need, chance(seen | {(item, need)}) / chance(seen)) for need in needs]

    costs = [entry.get("cost", 1) for entry in brute.entries]
    return _least_loss(brute.document, costs, stop, answers)


def _least_loss(document, costs, stop, answers):
    """`stop` gives the loss of stopping, and `answers` a probe's readings with their chances."""
    budget, price = (Fraction(document.get(key, 0)) for key in ("budget", "price"))

    @cache
    def frontier(seen):
        """The corners of what policies can reach from here, as (mean spend, mean loss)."""
        options = [(0, Fraction(stop(seen)))]
        for item in set(range(len(costs))) - {item for item, _ in seen}:
            points = [(Fraction(costs[item]), price * Fraction(costs[item]))]
            for reading, chance in answers(seen, item):
                after, chance = frontier(seen | {(item, reading)}), Fraction(chance)
                points = _hull(
                    (a + chance * c, b + chance * d) for a, b in points for c, d in after
                )
            options += points
        return _hull(options)

    corners = frontier(frozenset())
    for (spend, loss), (next_spend, next_loss) in itertools.pairwise(corners):
        if spend <= budget < next_spend:
            return float(loss + (next_loss - loss) * (budget - spend) / (next_spend - spend))
    return float(corners[-1][1])


def _hull(points):
    """The falling part of the lower convex hull."""
    hull = []
    for x, y in sorted(points):
        if hull and y >= hull[-1][1]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
