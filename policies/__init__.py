"""The built-in policies. Only this catalogue loads with `simprobe list`."""

from typing import NamedTuple


class Entry(NamedTuple):
    """`problems` is empty for a policy that runs on all of them."""

    home: str
    summary: str
    problems: tuple[str, ...] = ()


_MINIMUM = ("min-element",)
_ELEMENT = ("min-element", "max-element")
_PACKING = ("knapsack", "top-k", "max-element")
_OUTLIER = (
    *("completion-time", "makespan", "k-median", "k-center"),
    *("spanning-tree", "steiner-tree", "tour"),
)

POLICIES = {
    "none": Entry("baselines:NoProbes", "commit at once"),
    "random": Entry("baselines:RandomProbes", "spend the budget at random"),
    "best-mean": Entry("baselines:BestMean", "probe the items that look best on average"),
    "variance": Entry("baselines:HighestVariance", "probe the items that vary most"),
    "entropy": Entry("baselines:HighestEntropy", "probe the least predictable items"),
    "log-greedy": Entry(
        "nonadaptive.minimum:LogGreedy", "greedy on the log of the expected minimum", _MINIMUM
    ),
    "naive-greedy": Entry(
        "nonadaptive.minimum:NaiveGreedy", "greedy on the expected minimum", _MINIMUM
    ),
    "cip-greedy": Entry(
        "nonadaptive.covering:CipGreedy", "a covering program, then log-greedy", _MINIMUM
    ),
    "scaled-cip": Entry(
        "nonadaptive.covering:ScaledCip", "cip-greedy on power-of-two ranges", _MINIMUM
    ),
    "truncated-greedy": Entry(
        "nonadaptive.minimum:TruncatedGreedy", "log-greedy on truncated values", _MINIMUM
    ),
    "knapsack-greedy": Entry(
        "nonadaptive.packing:KnapsackGreedy", "greedy on the sampled fractional profit", _PACKING
    ),
    "heavy-tail": Entry(
        "nonadaptive.packing:HeavyTail", "the best of three, for rare huge profits", _PACKING
    ),
    "mixed": Entry(
        "nonadaptive.packing:Mixed", "heavy-tail, allowing for unprobed items", _PACKING
    ),
    "weitzman": Entry("adaptive.weitzman:Weitzman", "probe by index, and stop early", _ELEMENT),
    "fixed-order": Entry(
        "adaptive.fixed_order:FixedOrder", "probe or skip, in index order", _ELEMENT
    ),
    "outlier": Entry("outlier.outlier:Outlier", "probe what is costliest to keep", _OUTLIER),
    "truncated-median": Entry(
        "outlier.truncated_median:TruncatedMedian",
        "no probes; centres from a truncated k-median",
        ("k-center",),
    ),
    "search": Entry("nonadaptive.search:Search", "the strongest fixed plan that scales"),
    "lookahead": Entry("adaptive.lookahead:Lookahead", "the strongest adaptive policy that scales"),
    "best-fixed": Entry("nonadaptive.best_fixed:BestFixed", "the exact best fixed plan, if small"),
    "optimal": Entry("adaptive.optimal:Optimal", "the exact best adaptive policy, if small"),
}


def fitting(problem: str) -> list[str]:
    """The names of the policies that are meant for a problem."""
    return [name for name, entry in POLICIES.items() if problem in (entry.problems or (problem,))]
