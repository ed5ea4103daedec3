"""Local search over which goods to buy early, when each is bought once or not at all."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from simprobe.compiled import Floats
from simprobe.problems.preplanning.demands import Demands, Late

_NOISE, _NEARLY = 1e-12, 0.02
_FINALISTS, _SWAPS, _IDLE_KICKS = 3, 150, 30


class PurchaseSearch:
    """`complete` serves the demands given a purchase."""

    def __init__(
        self, complete: Callable[[Floats], Late], prices: Floats, inflation: float, demands: Demands
    ) -> None:
        self._complete, self._prices, self._inflation = complete, prices, inflation
        self._demands = demands
        self._seen: dict[bytes, tuple[float, Floats]] = {}
        self._settled: set[bytes] = set()

    def best(self, starts: list[Floats], trials: int) -> list[Floats]:
        """The best few purchases, the best first, from about `trials` calls of `complete`."""
        self._trials = max(trials, 4)
        found = sorted(starts, key=self._value)
        found = sorted(map(self._thresholded, found[: _FINALISTS + 1]), key=self._value)
        found = sorted(map(self._descended, found), key=self._value)
        rng, idle = np.random.default_rng(0), 0
        while self._trials > 0 and idle < _IDLE_KICKS and len(self._prices) > 1:
            trial = self._descended(self._thresholded(self._kicked(found[0], rng)))
            idle += 1
            if self._better(trial, found[0]):
                found, idle = [trial, *found], 0
        return list({one.tobytes(): one for one in found}.values())[:_FINALISTS]

    def _outcome(self, amounts: Floats) -> tuple[float, Floats]:
        """The expected cost, and how often each good is used."""
        if (key := amounts.tobytes()) not in self._seen:
            self._trials -= 1
            costs, _, usage = self._complete(amounts)
            probs = self._demands.probs
            value = (amounts * self._prices).sum() + (probs * costs).sum()
            self._seen[key] = float(value), (probs[:, None] * usage).sum(axis=0)
        return self._seen[key]

    def _value(self, amounts: Floats) -> float:
        return self._outcome(amounts)[0]

    def _better(self, amounts: Floats, than: Floats) -> bool:
        return self._value(amounts) < self._value(than) * (1 - _NOISE)

    def _thresholded(self, amounts: Floats) -> Floats:
        """Buy exactly what the present solutions use often enough, while that helps."""
        while self._trials > 0:
            trial = (self._outcome(amounts)[1] * self._inflation >= 1).astype(float)
            if not self._better(trial, amounts):
                break
            amounts = trial
        return amounts

    def _descended(self, amounts: Floats) -> Floats:
        while self._trials > 0 and (key := amounts.tobytes()) not in self._settled:
            self._settled.add(key)
            for goods in self._moves(amounts):
                trial = amounts.copy()
                trial[goods] = 1 - trial[goods]
                # A move that nearly pays may do so once the other goods follow it.
                if self._trials > 0 and self._value(trial) < self._value(amounts) * (1 + _NEARLY):
                    trial = self._thresholded(trial)
                    amounts = trial if self._better(trial, amounts) else amounts
        return amounts

    def _moves(self, amounts: Floats) -> Iterator[list[int]]:
        """Goods to buy or to drop, those nearest the threshold first, and then swaps."""
        margins = np.abs(np.log(self._outcome(amounts)[1] * self._inflation + 1e-9))
        order = np.argsort(margins, kind="stable")
        yield from ([good] for good in order.tolist())
        owned, others = (order[amounts[order] == side].tolist() for side in (1, 0))
        ranks = ((i, total - i) for total in range(len(order)) for i in range(total + 1))
        fitting = ((i, j) for i, j in ranks if i < len(owned) and j < len(others))
        most = min(_SWAPS, len(owned) * len(others))
        yield from ([owned[i], others[j]] for i, j in islice(fitting, most))

    def _kicked(self, amounts: Floats, rng: np.random.Generator) -> Floats:
        """Drop some goods, and buy all that one world then uses."""
        kept = amounts * (rng.random(len(amounts)) < rng.choice([0.0, 0.5, 0.8, 1.0]))
        self._trials -= 1
        usage = self._complete(kept).usage
        return np.asarray(np.maximum(kept, usage[rng.choice(len(usage), p=self._demands.probs)]))
