"""`preplan-bins` and `preplan-machines`: reserve an amount of one good, at 1 a unit."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from simprobe.compiled import Floats, Ints, kernel
from simprobe.errors import InputError
from simprobe.model import Entries, Item, JointLaw, Quantity
from simprobe.model.goods import Goods
from simprobe.model.keys import LARGEST_AMOUNT, Count
from simprobe.model.scenario import TOLERANCE
from simprobe.model.work import Ration
from simprobe.problems.preplanning.base import PRESENT, PreplanKeys, Preplanning, Purchase
from simprobe.problems.preplanning.demands import ABSENT, Demands, Late
from simprobe.solvers.programs.program import Program
from simprobe.solvers.scheduling.balancing import rebalance
from simprobe.solvers.scheduling.bin_packing import fewest_bins
from simprobe.solvers.scheduling.exact_makespan import Sums, best_schedule
from simprobe.solvers.sorting import sort_descending

Positive = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
_FEWEST_SAMPLES, _MOST_SAMPLES = 500, 50_000


class BinKeys(PreplanKeys):
    capacity: Positive = 1.0


class MachineKeys(PreplanKeys):
    horizon: Positive | None = None
    machines: Count | None = None


class PreplanBins(Preplanning):
    """What a world needs does not depend on the purchase, so the best one is its quantile."""

    name = "preplan-bins"
    quantities = (PRESENT, Quantity("size", may_be_negative=False))
    keys_type: ClassVar[type[PreplanKeys]] = BinKeys
    _good, _limit_name = "bin", "the capacity of a bin"
    _machines = 0

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        super().__init__(keys, items, entries)
        self._capacity: float = getattr(keys, "capacity", None) or keys.horizon or np.inf

    def shown_keys(self, law: JointLaw) -> dict[str, float]:
        capacity = self._capacity / (float(law.prior_means[1].mean()) or 1.0)
        return super().shown_keys(law) | {"capacity": capacity, "machines": self._machines}

    def under(self, law: JointLaw) -> Self:
        largest = np.array([size.values[-1] * there.values[-1] for there, size in law.marginals])
        if largest.max() > self._capacity * (1 + TOLERANCE):
            raise InputError(
                f"item {self.names[largest.argmax()]!r}: its size can be {largest.max():g}, which"
                f" is larger than {self._limit_name}, {self._capacity:g}"
            )
        useful = np.array([self._units(largest[None], 1e5)[0][0] + (not self._machines)])
        goods = Goods((self._good,), np.ones(1), np.full(1, np.inf), useful, not self._machines)
        return self.changed(law=law, goods=goods)

    def _units(self, needs: Floats, limit: float) -> tuple[Floats, Floats]:
        if self._machines:
            return _makespans(needs, self._machines, limit)
        return _bins(needs, self._capacity * (1 + TOLERANCE), limit / 4)

    def typical_needs(self) -> Floats:
        """Every item, at its mean size with absence counted as 0."""
        present, sizes = self.law.prior_means
        return -np.sort(-np.where(present > 0, present * sizes, ABSENT))[None]

    def complete(self, bought: Floats, needs: Floats, inflation: float, limit: float) -> Late:
        units, least = self._units(needs, limit)
        costs, bounds = (inflation * np.maximum(own - bought[:, 0], 0.0) for own in (units, least))
        return Late(costs, bounds, units[:, None])

    def late_work(self, limit: float) -> float:
        present = float(self.law.prior_means[0].sum())
        searching = min(1.7 ** min(present, 60) * (30 if self._machines else 2), limit / 3)
        return 300 + 10.0 * self.count + present**2 * (6 if self._machines else 0.3) + searching

    def demands(self, law: JointLaw, work: float = Ration.QUANTILE) -> Demands:
        if (whole := self.support(law)) is not None:
            return whole
        each = self.late_work(self.late_limit) + 100.0 * self.count
        work = min(work, Ration.STATE_PURCHASE if self._is_sketch else Ration.QUANTILE)
        return self._sample(law, int(np.clip(work / each, _FEWEST_SAMPLES, _MOST_SAMPLES)))

    def by_program(
        self, demands: Demands, relaxed: bool = False, seconds: float = np.inf
    ) -> Purchase:
        """The program has one variable that matters, and a quantile solves it."""
        units, least = self._units(demands.needs, self.late_limit)
        amounts, floor = (demands.quantiles(own[:, None], self.inflation) for own in (units, least))
        late = (demands.probs * np.maximum(least - floor, 0.0)).sum()
        return Purchase(amounts, float(floor[0] + self.inflation * late))

    @property
    def _branches(self) -> bool:
        return False

    def extensive_form(self, program: Program, early: Ints, demands: Demands) -> None:
        rows = program.rows(self._units(demands.needs, self.late_limit)[1])
        program.add(rows, early)
        late = program.variables(demands.late_weights(self.inflation), self.goods.useful)
        program.add(rows, late)

    def program_size(self, demands: Demands) -> float:
        return len(demands.probs) * max(self.late_work(self.late_limit) / 3e4, 0.05)

    def program_work(self) -> float:
        return np.inf if self._support is None else self._search_work(np.inf)

    def searched(self, law: JointLaw, work: float) -> Purchase:
        demands = self.demands(law, work)
        amounts, bound = self.by_program(demands)
        return Purchase(amounts, bound * demands.exact)

    def _search_work(self, work: float) -> float:
        each = 2 * self.late_work(self.late_limit)
        if self._support:
            return 3e5 + len(self._support.probs) * each
        return 3e5 + max(work, _FEWEST_SAMPLES * each)


class PreplanMachines(PreplanBins):
    """Machines that must finish by the `horizon`, or time for a fixed number of `machines`."""

    name = "preplan-machines"
    keys_type = MachineKeys
    _limit_name = "the horizon"

    def __init__(self, keys: Any, items: Sequence[Item], entries: Entries) -> None:
        if (keys.horizon is None) == (keys.machines is None):
            raise InputError(
                "preplan-machines needs one of the keys 'horizon' and 'machines'; add it, or pass"
                " --set horizon=... or --set machines=..."
            )
        super().__init__(keys, items, entries)
        self._machines = min(keys.machines or 0, len(items))
        self._good = "time" if self._machines else "machine"


@kernel
def _positive(needs: Floats) -> Floats:
    """Those above 0, descending."""
    order = np.arange(len(needs))
    sort_descending(order, needs, False)
    sizes, count = np.empty(len(needs)), 0
    for item in order:
        sizes[count] = needs[item]
        count += needs[item] > 0
    return sizes[:count]


@kernel
def _bins(needs: Floats, capacity: float, limit: float) -> tuple[Floats, Floats]:
    units, least = np.empty(len(needs)), np.empty(len(needs))
    for world in range(len(needs)):
        bins, bound = fewest_bins(_positive(needs[world]), capacity, limit)
        something = int(needs[world].max() >= 0)
        units[world], least[world] = max(bins, something), max(bound, something)
    return units, least


@kernel
def _makespans(needs: Floats, machines: int, limit: float) -> tuple[Floats, Floats]:
    units, least = np.zeros(len(needs)), np.zeros(len(needs))
    sure = Sums(np.arange(2), np.zeros(1), np.full(1, 1.0))
    for world in range(len(needs)):
        sizes = _positive(needs[world])
        n = len(sizes)
        if not n:
            continue
        chosen, loads = np.empty(n, np.int64), np.zeros(machines)
        for job in range(n):
            chosen[job] = loads.argmin()
            loads[chosen[job]] += sizes[job]
        if n > 10:
            rebalance(sizes.reshape(n, 1), machines, chosen, 16, 12 * machines)
        allowed = limit if n <= 24 else -1.0
        certain = np.zeros(n, np.int64)
        units[world], work = best_schedule(sure, certain, sizes, machines, chosen, allowed)
        least[world] = units[world] if work <= allowed else max(sizes[0], sizes.sum() / machines)
    return units, least
