"""The published algorithms for Steiner predesign. Source: see `buying`."""

from abc import abstractmethod
from collections.abc import Iterable

from simprobe.compiled import Floats
from simprobe.errors import Unsuitable
from simprobe.policies.preplanning.buying import Buying
from simprobe.problems.preplanning.predesign import Predesign
from simprobe.problems.preplanning.steiner import PreplanSteiner
from simprobe.solvers.hierarchies import pays_early

_MOST_POINTS = 3000


class Designing(Buying):
    """A randomised algorithm is run ten times, and the best run on shared scenarios is kept."""

    needs_independence = True
    needs_distances = True

    @abstractmethod
    def designs(self, design: Predesign) -> Iterable[Floats]: ...

    def conditions(self, design: Predesign) -> dict[str, bool]:
        """What the theorem rules out, and whether the scenario has it."""
        dependent = self.needs_independence and not self.scenario.law.independent
        return {
            "a tree with no root": not design.rooted,
            "clients that are not independent": dependent,
        }

    def purchase(self, problem: PreplanSteiner) -> Floats:
        design = problem.predesign(self.scenario.law)
        if self.needs_distances and len(design.points) > _MOST_POINTS:
            raise Unsuitable("there are too many clients for a table of their distances")
        self.note_broken(self.conditions(design))
        first, *others = self.designs(design)
        return (
            problem.cheapest([first, *others], problem.demands(self.scenario.law))
            if others
            else first
        )


class RentOrBuy(Designing):
    """Mark each client or pair with chance min(1, λp), and join them (Section 6.1).

    The rule is that of Gupta, Kumar and Roughgarden.

    Guarantee: in expectation 4 for a path to a root, and O(1) for a path between a pair; twice
    that for independent clients of whom at most one is expected (Theorem 6.1).
    Time: one Steiner tree or forest for each run.
    """

    kind = "rent-or-buy"
    needs_distances = False

    def designs(self, design: Predesign) -> Iterable[Floats]:
        return design.rent_or_buy()

    def conditions(self, design: Predesign) -> dict[str, bool]:
        if design.is_paths:
            return {}
        crowd = design.chances[design.points[1:]].sum() > 1 + 1e-9
        return super().conditions(design) | {"more than one expected client": bool(crowd)}


class SpanningTree(Designing):
    """Buy a spanning tree of all the clients (Section 6.2).

    Guarantee: 2, if every client is present with a chance of at least 1/λ (Corollary 6.1).
    Time: O(clients) passes of Dijkstra's algorithm.
    """

    kind = "mst"
    needs_distances = False

    def designs(self, design: Predesign) -> Iterable[Floats]:
        return [design.spanning()]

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

    def designs(self, design: Predesign) -> Iterable[Floats]:
        return [design.clustered()]

    def conditions(self, design: Predesign) -> dict[str, bool]:
        other = not design.is_ultrametric
        return super().conditions(design) | {"a graph that is not an ultrametric": other}


class Ultrametric(Cluster):
    """Choose the hubs by dynamic programming over the nested clusters.

    Guarantee: optimal, on an ultrametric with a root and independent clients.
    Time: O(n²).
    """

    kind = "ultrametric"

    def designs(self, design: Predesign) -> Iterable[Floats]:
        return [design.by_hubs()]


class TreeEmbedding(Designing):
    """The threshold rule on a random tree metric, mapped back to paths (Section 6.4).

    Guarantee: O(log n) in expectation, with a root.
    Time: O(n²) for each level of each run.
    """

    kind = "tree-embedding"
    needs_independence = False

    def designs(self, design: Predesign) -> Iterable[Floats]:
        return design.embedded()


class BoostedSampling(Designing):
    """Join the clients of ⌈λ⌉ drawn scenarios (Gupta, Pál, Ravi and Sinha).

    Guarantee: 4·⌈λ⌉/λ in expectation, with a root.
    Time: one Steiner tree for each run.
    """

    kind = "boosted-sampling"
    needs_independence = needs_distances = False

    def designs(self, design: Predesign) -> Iterable[Floats]:
        return design.boosted()
