"""The built-in policies. Only this catalogue loads with `simprobe list`."""

from typing import NamedTuple

from simprobe.problems import PROBLEMS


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
_PREPLANNING = tuple(name for name, entry in PROBLEMS.items() if entry.family == "preplan")
_PROBING = tuple(name for name in PROBLEMS if name not in _PREPLANNING)
_COVER, _STEINER = ("preplan-cover",), ("preplan-steiner",)
GROUPS = {
    _PROBING: "not for preplanning",
    _PREPLANNING: "preplanning",
    _OUTLIER: "scheduling and clients",
}

POLICIES = {
    "none": Entry("baselines:NoProbes", "commit at once"),
    "random": Entry("baselines:RandomProbes", "spend the budget at random"),
    "best-mean": Entry("baselines:BestMean", "probe the items that look best on average", _PROBING),
    "variance": Entry("baselines:HighestVariance", "probe the items that vary most", _PROBING),
    "entropy": Entry("baselines:HighestEntropy", "probe the least predictable items", _PROBING),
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
    "buy-expected": Entry(
        "preplanning.buying:BuyExpected", "buy for the average world", _PREPLANNING
    ),
    "threshold": Entry(
        "preplanning.buying:Threshold", "buy what is used 1/λ of the time", _PREPLANNING
    ),
    "lp": Entry(
        "preplanning.programs:LinearProgram", "the exact linear program", ("preplan-flow",)
    ),
    "lp-rounding": Entry("preplanning.programs:LpRounding", "round the linear program", _COVER),
    "k-matching": Entry(
        "preplanning.programs:KMatching", "buy a k-matching's tight vertices", _COVER
    ),
    "rent-or-buy": Entry("preplanning.steiner:RentOrBuy", "join randomly marked clients", _STEINER),
    "mst": Entry("preplanning.steiner:SpanningTree", "join all the clients", _STEINER),
    "cluster": Entry("preplanning.steiner:Cluster", "join a hub of each likely cluster", _STEINER),
    "ultrametric": Entry(
        "preplanning.steiner:Ultrametric", "the best hubs on an ultrametric", _STEINER
    ),
    "tree-embedding": Entry(
        "preplanning.steiner:TreeEmbedding", "threshold on random trees", _STEINER
    ),
    "boosted-sampling": Entry(
        "preplanning.steiner:BoostedSampling", "join the clients of λ samples", _STEINER
    ),
    "search": Entry("nonadaptive.search:Search", "the strongest fixed plan that scales"),
    "lookahead": Entry(
        "adaptive.lookahead.policy:Lookahead", "the strongest adaptive policy that scales"
    ),
    "best-fixed": Entry("nonadaptive.best_fixed:BestFixed", "the exact best fixed plan, if small"),
    "optimal": Entry("adaptive.exact.optimal:Optimal", "the exact best adaptive policy, if small"),
}


def fitting(problem: str) -> list[str]:
    """The names of the policies that are meant for a problem."""
    return [name for name, entry in POLICIES.items() if problem in (entry.problems or (problem,))]
