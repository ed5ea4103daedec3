"""The built-in policies. Only this catalogue loads with `simprobe list`."""

from importlib import import_module
from typing import Any, NamedTuple

from simprobe.problems import PROBLEMS


class Entry(NamedTuple):
    """`home` is its class's module. `problems` is empty for a policy that runs on all of them."""

    home: str
    summary: str
    problems: tuple[str, ...] = ()


_MINIMUM = ("min-element",)
_ELEMENT = ("min-element", "max-element")
_PICKING = (*_ELEMENT, "top-k")
_PACKING = ("knapsack", "top-k", "max-element")
_OUTLIER = (
    *("completion-time", "makespan", "k-median", "k-center"),
    *("spanning-tree", "steiner-tree", "tour"),
)
_PREPLANNING = tuple(name for name, entry in PROBLEMS.items() if entry.family == "preplan")
PROBING = tuple(name for name in PROBLEMS if name not in _PREPLANNING)
_COVER, _STEINER = ("preplan-cover",), ("preplan-steiner",)
GROUPS = {
    PROBING: "not for preplanning",
    _PREPLANNING: "preplanning",
    _OUTLIER: "scheduling and clients",
}

POLICIES = {
    "none": Entry("baselines", "commit at once"),
    "random": Entry("baselines", "spend the budget at random"),
    "best-mean": Entry("baselines", "probe the items that look best on average", PROBING),
    "variance": Entry("baselines", "probe the items that vary most", PROBING),
    "entropy": Entry("baselines", "probe the least predictable items", PROBING),
    "round-robin": Entry("rivals", "over rounds: probe the stalest items", PROBING),
    "smoothed": Entry("rivals", "over rounds: decide on moving averages alone", _PICKING),
    "sticky": Entry("rivals", "over rounds: the present choice, and others in turn", PROBING),
    "ucb": Entry("rivals", "over rounds: discounted UCB, from readings alone", PROBING),
    "thompson": Entry("rivals", "over rounds: the best of a sample from the belief", PROBING),
    "log-greedy": Entry(
        "nonadaptive.minimum", "greedy on the log of the expected minimum", _MINIMUM
    ),
    "naive-greedy": Entry("nonadaptive.minimum", "greedy on the expected minimum", _MINIMUM),
    "cip-greedy": Entry("nonadaptive.covering", "a covering program, then log-greedy", _MINIMUM),
    "scaled-cip": Entry("nonadaptive.covering", "cip-greedy on power-of-two ranges", _MINIMUM),
    "truncated-greedy": Entry("nonadaptive.minimum", "log-greedy on truncated values", _MINIMUM),
    "knapsack-greedy": Entry(
        "nonadaptive.packing", "greedy on the sampled fractional profit", _PACKING
    ),
    "heavy-tail": Entry(
        "nonadaptive.packing", "the best of three, for rare huge profits", _PACKING
    ),
    "mixed": Entry("nonadaptive.packing", "heavy-tail, allowing for unprobed items", _PACKING),
    "weitzman": Entry("adaptive.weitzman", "probe by index, and stop early", _ELEMENT),
    "fixed-order": Entry("adaptive.fixed_order", "probe or skip, in index order", _ELEMENT),
    "outlier": Entry("outlier.outlier", "probe what is costliest to keep", _OUTLIER),
    "truncated-median": Entry(
        "outlier.truncated_median", "no probes; centres from a truncated k-median", ("k-center",)
    ),
    "buy-expected": Entry("preplanning.buying", "buy for the average world", _PREPLANNING),
    "threshold": Entry("preplanning.buying", "buy what is used 1/λ of the time", _PREPLANNING),
    "lp": Entry("preplanning.programs", "the exact linear program", ("preplan-flow",)),
    "lp-rounding": Entry("preplanning.programs", "round the linear program", _COVER),
    "k-matching": Entry("preplanning.programs", "buy a k-matching's tight vertices", _COVER),
    "rent-or-buy": Entry("preplanning.steiner", "join randomly marked clients", _STEINER),
    "mst": Entry("preplanning.steiner", "join all the clients", _STEINER),
    "cluster": Entry("preplanning.steiner", "join a hub of each likely cluster", _STEINER),
    "ultrametric": Entry("preplanning.steiner", "the best hubs on an ultrametric", _STEINER),
    "tree-embedding": Entry("preplanning.steiner", "threshold on random trees", _STEINER),
    "boosted-sampling": Entry("preplanning.steiner", "join the clients of λ samples", _STEINER),
    "fixed": Entry("nonadaptive.fixed", "probe the items that you name: fixed,items=a+b"),
    "search": Entry("nonadaptive.search", "the strongest fixed plan that scales"),
    "lookahead": Entry("adaptive.lookahead.policy", "the strongest adaptive policy that scales"),
    "best-fixed": Entry("nonadaptive.best_fixed", "the exact best fixed plan, if small"),
    "optimal": Entry("adaptive.exact.optimal", "the exact best adaptive policy, if small"),
}
_OVER_ROUNDS = tuple(name for name, entry in POLICIES.items() if entry.home == "rivals")
RIVALS = tuple(name for name in _OVER_ROUNDS if POLICIES[name].problems == PROBING)
"""They suit every problem that can have rounds."""


def class_name(policy: str) -> str:
    own = {"none": "NoProbes", "random": "RandomProbes"}
    return own.get(policy) or policy.title().replace("-", "")


def policy_class(policy: str) -> Any:
    return getattr(import_module(f"simprobe.policies.{POLICIES[policy].home}"), class_name(policy))


def fitting(problem: str, rounds: int = 1) -> list[str]:
    """The policies that are meant for a problem, but for `fixed`, which must be given its items."""
    meant = (name for name, entry in POLICIES.items() if problem in (entry.problems or (problem,)))
    names = {*meant, *RIVALS} if rounds > 1 else set(meant) - set(_OVER_ROUNDS)
    return [name for name in POLICIES if name in names and name != "fixed"]
