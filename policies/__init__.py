"""The built-in policies. Only this catalogue loads with `simprobe list`."""

from typing import NamedTuple


class Entry(NamedTuple):
    """`problems` is empty for a policy that runs on all of them."""

    home: str
    summary: str
    problems: tuple[str, ...] = ()


_MINIMUM = ("min-element",)

POLICIES = {
    "none": Entry("baselines:NoProbes", "commit at once"),
    "random": Entry("baselines:RandomProbes", "spend the budget at random"),
    "best-mean": Entry("baselines:BestMean", "probe the items that look best on average"),
    "variance": Entry("baselines:HighestVariance", "probe the items that vary most"),
    "entropy": Entry("baselines:HighestEntropy", "probe the least predictable items"),
    "log-greedy": Entry(
        "nonadaptive.minimum:LogGreedy", "greedy on the log of the expected minimum", _MINIMUM
    ),
    "search": Entry("nonadaptive.search:Search", "the strongest fixed plan that scales"),
    "best-fixed": Entry("nonadaptive.best_fixed:BestFixed", "the exact best fixed plan, if small"),
    "optimal": Entry("adaptive.optimal:Optimal", "the exact best adaptive policy, if small"),
}


def fitting(problem: str) -> list[str]:
    """The names of the policies that are meant for a problem."""
    return [name for name, entry in POLICIES.items() if problem in (entry.problems or (problem,))]
