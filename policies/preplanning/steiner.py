"""The published algorithms for Steiner predesign. Source: see `buying`."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from simprobe.compiled import Floats
from simprobe.errors import Unsuitable
from simprobe.policies.base import with_options
from simprobe.policies.preplanning.buying import Buying
from simprobe.problems.preplanning.predesign import RUNS, Predesign
from simprobe.problems.preplanning.steiner import PreplanSteiner
from simprobe.solvers.networks.hierarchies import pays_early

_MOST_POINTS = 3000
_NO_ROOT, _DEPENDENT = "a tree with no root", "clients that are not independent"


class Designing(Buying):
    """An algorithm that chooses a Steiner tree's early edges."""

    needs_distances = True

    @abstractmethod
    def edges(self, problem: PreplanSteiner, design: Predesign) -> Floats: ...

    def conditions(self, design: Predesign) -> dict[str, bool]:
        """What the theorem rules out, and whether the scenario has it."""
        return {_NO_ROOT: not design.rooted, _DEPENDENT: self.dependent}

    def purchase(self, problem: PreplanSteiner) -> Floats:
        design = problem.predesign(self.scenario.law, self.printed)
        if self.needs_distances and len(design.points) > _MOST_POINTS:
            raise Unsuitable("there are too many clients for a table of their distances")
        self.disclaim(self.conditions(design))
        return self.edges(problem, design)


@with_options
class Randomised(Designing):
    """It is run several times, and the best run on shared scenarios is kept."""

    runs: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """The best of so many is kept. The default is 10, or 1 with `printed=true`."""
    seed: Annotated[int, Field(ge=0)] = 0

    @abstractmethod
    def designs(self, design: Predesign, runs: int, seed: int) -> Iterable[Floats]: ...

    def edges(self, problem: PreplanSteiner, design: Predesign) -> Floats:
        law = self.scenario.law
        runs = self.runs or (1 if self.printed else RUNS)
        found = list(self.designs(design, runs, self.seed))
        if runs == 1:
            return found[0]
        if (demands := problem.fine_demands(law)) is not None:
            return problem.cheapest(found, demands)
        # A coarse sample would favour the run that leaves out most, and so lose the guarantee.
        # Only a formula can then put another run before the first.
        costs = [problem.exact_value(amounts, law) for amounts in found]
        valued = [(cost, run) for run, cost in enumerate(costs) if cost is not None]
        return found[0 if costs[0] is None else min(valued)[1]]


class RentOrBuy(Randomised):
    """Mark each client or pair with chance min(1, λp), and join them (Section 6.1).

    The rule is that of Gupta, Kumar and Roughgarden.

    Guarantee: in expectation 4 for a path to a root, and O(1) for a path between a pair; twice
    that for independent clients of whom at most one is expected (Theorem 6.1).
    Time: one Steiner tree or forest for each run.
    """

    kind = "rent-or-buy"
    needs_distances = False

    def designs(self, design: Predesign, runs: int, seed: int) -> Iterable[Floats]:
        return design.rent_or_buy(runs, seed)

    def conditions(self, design: Predesign) -> dict[str, bool]:
        if design.is_paths:
            return {}
        crowd = design.chances[design.points[1:]].sum() > 1 + 1e-9
        return super().conditions(design) | {"more than one expected client": bool(crowd)}


class Mst(Designing):
    """Buy a spanning tree of all the clients (Section 6.2).

    Guarantee: 2, with a root and independent clients, each present with a chance of at least 1/λ
    (Corollary 6.1).
    Time: O(clients) passes of Dijkstra's algorithm.
    """

    kind = "mst"
    needs_distances = False

    def edges(self, problem: PreplanSteiner, design: Predesign) -> Floats:
        return design.spanning()

    def conditions(self, design: Predesign) -> dict[str, bool]:
        rare = not pays_early(design.chances[design.points], design.inflation).all()
        return super().conditions(design) | {"clients rarer than 1/λ": rare}


class Cluster(Designing):
    """Join a hub from each smallest cluster with a mass of at least 1/λ (Figure 3).

    The printed recursion lacks a base case and a root: a heavy point is its own hub, and the root
    has mass 1.

    Guarantee: 3, on an ultrametric with a root and independent clients (Section 6.3).
    Time: O(n²).
    """

    kind = "cluster"

    def edges(self, problem: PreplanSteiner, design: Predesign) -> Floats:
        return design.clustered()

    def conditions(self, design: Predesign) -> dict[str, bool]:
        other = not design.is_ultrametric
        return super().conditions(design) | {"a graph that is not an ultrametric": other}


class Ultrametric(Cluster):
    """Choose the hubs by dynamic programming over the nested clusters.

    Guarantee: optimal, on an ultrametric with a root and independent clients.
    Time: O(n²).
    """

    kind = "ultrametric"

    def edges(self, problem: PreplanSteiner, design: Predesign) -> Floats:
        return design.by_hubs()


class TreeEmbedding(Randomised):
    """The threshold rule on a random tree metric, mapped back to paths (Section 6.4).

    Guarantee: O(log n) in expectation, with a root, and independent clients or listed scenarios.
    Time: O(n²) for each level of each run.
    """

    kind = "tree-embedding"

    def designs(self, design: Predesign, runs: int, seed: int) -> Iterable[Floats]:
        return design.embedded(runs, seed)

    def conditions(self, design: Predesign) -> dict[str, bool]:
        unknown = self.dependent and not design.knows_joint_chances
        return {_NO_ROOT: not design.rooted, _DEPENDENT: unknown}


class BoostedSampling(Randomised):
    """Join the clients of ⌈λ⌉ drawn scenarios (Gupta, Pál, Ravi and Sinha).

    Guarantee: 4·⌈λ⌉/λ in expectation, with a root, under any joint law.
    Time: one Steiner tree for each run.
    """

    kind = "boosted-sampling"
    needs_distances = False

    def designs(self, design: Predesign, runs: int, seed: int) -> Iterable[Floats]:
        return design.boosted(runs, seed)

    def conditions(self, design: Predesign) -> dict[str, bool]:
        return {_NO_ROOT: not design.rooted}
