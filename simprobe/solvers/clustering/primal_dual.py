"""Jain and Vazirani's primal-dual algorithm for k-median, with weights and penalties."""

import math

import numpy as np

from simprobe.compiled import Flags, Floats, Ints, kernel
from simprobe.solvers.clustering.medians import greedy_centres

# The search over prices covers at least this range, and more where some length is that small.
_PRICE_RANGE = 1e-12
# It ends at this relative width, or at a finer one for large k: its error is k times as much.
_PRICE_PRECISION = 1e-3
_RANDOM_ROUNDINGS = 16


class PrimalDual:
    """Clients are rows of `lengths`. `apart[a, b]` is the true distance between two centres."""

    def __init__(
        self, lengths: Floats, weights: Floats, apart: Floats, order: Ints | None = None
    ) -> None:
        """`order` sorts the flattened lengths, if that is known already."""
        self.lengths, self.weights, self._apart = lengths, weights, apart
        self._order = np.argsort(lengths, axis=None, kind="stable") if order is None else order

    def facilities(self, price: float, penalties: Floats) -> tuple[Ints, Floats]:
        """The centres that open at this price for each, and every client's dual value."""
        by_penalty = np.argsort(penalties, kind="stable")
        opened, duals = _grow(self.lengths, self._order, self.weights, penalties, by_penalty, price)
        return _independent(self.lengths, opened, duals), duals

    def medians(
        self,
        k: int,
        penalties: Floats | None = None,
        relaxed: Floats | None = None,
        printed: bool = False,
    ) -> Ints:
        """Exactly k centres, within 6 times the optimum on a metric.

        A client may be left out for its weight times its penalty; the factor then holds with the
        penalties tripled. If `lengths` are truncated at T, it holds for the `relaxed` ones that
        are truncated at 9T. Unless `printed`, some random roundings are tried too.
        """
        penalties = np.full(len(self.weights), np.inf) if penalties is None else penalties
        few, many = self._bracket(k, penalties)
        if len(many) <= k:
            return greedy_centres(self.lengths, k, many)
        caps = 3 * self.weights * penalties
        lengths = self.lengths if relaxed is None else relaxed
        costs = np.minimum(self.weights[:, None] * lengths, caps[:, None])
        partners, others = self._paired(few, many)
        extra = k - len(few)
        trials = [_with_best(base, others, extra, costs, caps) for base in (few, partners)]
        rng = np.random.default_rng(0)
        for _ in range(0 if printed else _RANDOM_ROUNDINGS):
            keep_few = rng.random() * (len(many) - len(few)) < len(many) - k
            drawn = rng.choice(others, extra, replace=False)
            trials.append(np.union1d(few if keep_few else partners, drawn))

        def rank(centres: Ints) -> tuple[float, float]:
            return costs[:, centres].min(axis=1).sum(), self.cost(centres, penalties)

        return min((greedy_centres(self.lengths, k, centres) for centres in trials), key=rank)

    def cost(self, centres: Ints, penalties: Floats | float = np.inf) -> float:
        nearest = np.minimum(self.lengths[:, centres].min(axis=1), penalties)
        return float((self.weights * nearest).sum())

    def _bracket(self, k: int, penalties: Floats) -> tuple[Ints, Ints]:
        """The centres at two close prices: fewer than k, and more. Or at most k, twice."""
        high = 2.0 * self.weights.sum() * self.lengths.max() or 1.0
        # At the lowest price, k centres must cost less than any one journey.
        costs = self.weights[:, None] * np.minimum(self.lengths, penalties[:, None])
        least = costs.min(initial=high, where=costs > 0)
        low = max(min(high * _PRICE_RANGE, least / (10 * k)), 1e-300)
        precision = _PRICE_PRECISION * min(100 / k, 1.0)
        many, few = self.facilities(low, penalties)[0], None
        while len(many) > k and high > low * (1 + precision):
            price = math.sqrt(low) * math.sqrt(high)
            centres = self.facilities(price, penalties)[0]
            if len(centres) >= k:
                low, many = price, centres
            else:
                high, few = price, centres
        if len(many) <= k:
            return many, many
        return self.facilities(high, penalties)[0] if few is None else few, many

    def _paired(self, few: Ints, many: Ints) -> tuple[Ints, Ints]:
        """`many` in two parts. The first is as large as `few`, and has the nearest to each."""
        partners = np.unique(many[self._apart[np.ix_(few, many)].argmin(axis=1)])
        padding, others = np.split(np.setdiff1d(many, partners), [len(few) - len(partners)])
        return np.concatenate((partners, padding)), others


def _with_best(base: Ints, others: Ints, count: int, costs: Floats, caps: Floats) -> Ints:
    """`base`, and the `count` others that save most for the clients nearest to them.

    That saves no less than the random choice of the proof does on average, so its factor is sure.
    """
    served = np.minimum(costs[:, base].min(axis=1, initial=np.inf), caps)
    savings = np.maximum(served - costs[:, others].min(axis=1), 0.0)
    saved = np.bincount(costs[:, others].argmin(axis=1), savings, len(others))
    return np.union1d(base, others[np.argsort(-saved, kind="stable")[:count]])


class ClientMedians:
    """`PrimalDual` on expected lengths, for clients who are there with the chances `presence`.

    A rare client's expected lengths are all short, which would make every two centres seem near.
    So it counts by its lengths when present, with its chance as its weight.
    """

    def __init__(self, lengths: Floats, presence: Floats, apart: Floats) -> None:
        self._ever = presence > 0
        self._weights = presence[self._ever]
        self._solver = PrimalDual(self._when_present(lengths), self._weights, apart)

    def medians(
        self, k: int, charges: Floats, relaxed: Floats | None = None, printed: bool = False
    ) -> Ints:
        """`charges` are what leaving each client out costs."""
        if not self._ever.any():
            return np.arange(k)
        with np.errstate(over="ignore"):
            penalties = charges[self._ever] / self._weights
        relaxed = None if relaxed is None else self._when_present(relaxed)
        return self._solver.medians(k, penalties, relaxed, printed)

    def _when_present(self, lengths: Floats) -> Floats:
        return np.asarray(lengths[self._ever] / self._weights[:, None])


@kernel
def _grow(
    lengths: Floats, order: Ints, weights: Floats, penalties: Floats, by_penalty: Ints, price: float
) -> tuple[Ints, Floats]:
    """Raise the duals until all are frozen. Returns the tentative centres in opening order."""
    n, m = lengths.shape
    duals, tight = np.full(n, np.inf), np.zeros((n, m), np.bool_)
    # At time t a centre has been paid fixed + rate·t, and it opens when that is the price.
    fixed, rate, payers = np.zeros(m), np.zeros(m), np.zeros(m, np.int64)
    due, is_open = np.full(m, np.inf), np.zeros(m, np.bool_)
    opened, freezing = np.empty(m, np.int64), np.empty(n, np.int64)
    count = edge = resigned = soonest = 0
    now, active = 0.0, n
    flat = lengths.ravel()
    while active:
        reach = flat[order[edge]] if edge < len(order) else np.inf
        give_up = penalties[by_penalty[resigned]] if resigned < n else np.inf
        now, frozen = max(now, min(reach, due[soonest], give_up)), 0
        if reach <= now and edge < len(order):
            client, centre = divmod(order[edge], m)
            edge += 1
            if duals[client] < np.inf:
                continue
            if not is_open[centre]:
                tight[client, centre] = True
                fixed[centre] -= weights[client] * reach
                rate[centre] += weights[client]
                payers[centre] += 1
                due[centre] = min(due[centre], (price - fixed[centre]) / rate[centre])
                soonest = centre if due[centre] < due[soonest] else soonest
                continue
            freezing[0], frozen = client, 1
        elif due[soonest] <= now and due[soonest] < np.inf:
            opened[count], is_open[soonest], due[soonest] = soonest, True, np.inf
            count += 1
            for client in range(n):
                if tight[client, soonest] and duals[client] == np.inf:
                    freezing[frozen] = client
                    frozen += 1
        elif now == np.inf:
            break
        else:
            freezing[0] = by_penalty[resigned]
            frozen, resigned = int(duals[freezing[0]] == np.inf), resigned + 1
        for client in freezing[:frozen]:
            duals[client] = now
            for centre in range(m):
                if tight[client, centre] and not is_open[centre]:
                    fixed[centre] += weights[client] * now
                    rate[centre] -= weights[client]
                    payers[centre] -= 1
                    paying = payers[centre] > 0 and rate[centre] > 0
                    due[centre] = (price - fixed[centre]) / rate[centre] if paying else np.inf
                    rate[centre] = rate[centre] if paying else 0.0
        active -= frozen
        for centre in range(m):
            soonest = centre if due[centre] < due[soonest] else soonest
    return opened[:count], duals


@kernel
def _independent(lengths: Floats, opened: Ints, duals: Floats) -> Ints:
    """Keep each centre unless a client pays both for it and for one already kept."""
    paying: Flags = np.zeros(len(duals), np.bool_)
    kept, count = opened.copy(), 0
    for centre in opened:
        clash = False
        for client in range(len(duals)):
            clash |= paying[client] and duals[client] > lengths[client, centre]
        if not clash:
            kept[count] = centre
            count += 1
            for client in range(len(duals)):
                paying[client] |= duals[client] > lengths[client, centre]
    return kept[:count]
